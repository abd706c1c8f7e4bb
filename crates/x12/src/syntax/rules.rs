//! What each element that pasgate writes may hold.

use Rule::{Composite, Id, Number, Repeated, Text};

#[derive(Clone, Copy)]
pub(super) enum Rule {
    /// A code, date or identifier of this least and greatest length. It is written unchanged or refused.
    Id(usize, usize),
    /// Prose or a name of this greatest length. It is made to fit.
    Text(usize),
    /// A decimal of at most this many digits.
    Number(usize),
    Composite(&'static [Rule]),
    Repeated(&'static Rule),
}

/// An element's rule, and what it holds in words that a FHIR sender understands.
pub(super) type Element = (Rule, &'static str);

const fn code(least: usize, most: usize) -> Element {
    (Id(least, most), "the code")
}

const fn text(most: usize) -> Element {
    (Text(most), "the text")
}

const UNUSED: Element = (Id(0, 0), "an unused element");
const FLAG: Element = code(1, 1);
const DATE: Element = (Id(8, 8), "the date");
const TIME: Element = (Id(4, 8), "the time");
const DATES: Element = (Id(8, 17), "the date");
const COUNT: Element = (Number(10), "the count");
const AMOUNT: Element = (Number(18), "the amount");
const QUANTITY: Element = (Number(15), "the quantity");
const CONTACT: Element = (Id(1, 256), "the contact number");
const MODIFIER: Rule = Id(2, 2);
const PROCEDURE: Element = (
    Composite(&[Id(2, 2), Id(1, 48), MODIFIER, MODIFIER, MODIFIER, MODIFIER, Text(80), Id(1, 48)]),
    "the procedure code or a modifier",
);
const DIAGNOSIS: Element =
    (Composite(&[Id(1, 3), Id(1, 30), Id(2, 3), Id(8, 17)]), "the diagnosis");

/// The elements of a segment, and the numbers of those that it cannot do without.
#[rustfmt::skip]
pub(super) fn of(segment: &str) -> Option<(&'static [Element], &'static [usize])> {
    macro_rules! table {
        ($($id:literal $required:tt => $elements:expr,)*) => {
            match segment {
                $($id => Some((const { &$elements }, &$required)),)*
                _ => None,
            }
        };
    }
    table! {
        "AAA" [1] => [FLAG, UNUSED, (Id(2, 2), "the error code"), FLAG],
        "AK1" [1, 2] => [code(2, 2), (Id(1, 9), "the control number"), code(1, 12)],
        "AK2" [1, 2] => [code(3, 3), (Id(1, 9), "the control number"), code(1, 35)],
        "AK9" [1, 2, 3, 4] => [FLAG, COUNT, COUNT, COUNT, code(1, 3)],
        "BDS" [1, 2] => [code(3, 3), (Number(15), "the length")],
        "BGN" [1, 2, 3] => [code(2, 2), (Id(1, 50), "the transaction's identifier"), DATE, TIME],
        "BHT" [1, 2, 3] => [code(4, 4), code(2, 2), (Id(1, 50), "the Bundle's identifier"), DATE, TIME, code(2, 2)],
        "BIN" [1] => [(Number(15), "the length")],
        "CAT" [] => [code(2, 2), code(1, 2)],
        "CL1" [] => [(Id(1, 1), "the admission type"), (Id(1, 1), "the admission source"), (Id(1, 2), "the patient status"), FLAG],
        "CR6" [1, 2] => [(Id(1, 1), "the prognosis"), DATE, code(2, 3), DATES, UNUSED, UNUSED, FLAG, FLAG],
        "CRC" [1, 2, 3] => [code(2, 2), FLAG, code(2, 3), code(2, 3), code(2, 3), code(2, 3), code(2, 3)],
        "DMG" [1, 2] => [code(2, 3), DATE, FLAG],
        "DTP" [1, 2, 3] => [code(3, 3), code(2, 3), DATES],
        "EFI" [1] => [code(2, 2)],
        "GS" [1, 2, 3, 4, 5, 6, 7, 8] => [code(2, 2), (Id(2, 15), "the application sender code"), (Id(2, 15), "the application receiver code"), DATE, TIME, COUNT, code(1, 2), code(1, 12)],
        "GE" [1, 2] => [COUNT, COUNT],
        "HCR" [1] => [(Id(1, 2), "the review action"), (Id(1, 50), "the authorization number"), (Repeated(&Id(1, 30)), "the reason code"), FLAG],
        "HI" [1] => [DIAGNOSIS; 12],
        "HL" [1, 3, 4] => [COUNT, COUNT, code(1, 2), FLAG],
        "HSD" [] => [code(2, 2), QUANTITY, code(2, 2), (Number(6), "the period"), code(1, 2), (Number(3), "the duration"), code(1, 2), FLAG],
        "IEA" [1, 2] => [COUNT, (Id(9, 9), "the control number")],
        "IK3" [1, 2] => [code(2, 3), COUNT, code(1, 4), code(1, 3)],
        "IK4" [1, 3] => [COUNT, UNUSED, code(1, 3)],
        "IK5" [1] => [FLAG, code(1, 3)],
        "INS" [1, 2] => [FLAG, (Id(2, 2), "the relationship"), UNUSED, UNUSED, UNUSED, UNUSED, UNUSED, (Id(2, 2), "the military status"), UNUSED, UNUSED, UNUSED, UNUSED, UNUSED, UNUSED, UNUSED, UNUSED, (Number(9), "the birth order")],
        "LX" [1] => [COUNT],
        "MSG" [1] => [text(264)],
        "N3" [1] => [text(55), text(55)],
        "N4" [1] => [text(30), (Id(2, 2), "the state"), (Id(3, 15), "the postal code"), (Id(2, 3), "the country")],
        "NM1" [1, 2] => [(Id(2, 3), "the role"), FLAG, (Text(60), "the name"), (Text(35), "the given name"), (Text(25), "the middle name"), text(10), text(10), code(1, 2), (Id(2, 80), "the identifier of a person or an organization"), code(2, 2), code(2, 3)],
        "OOI" [1, 2, 3] => [code(1, 2), code(1, 3), code(1, 256)],
        "PER" [1] => [code(2, 2), text(60), code(2, 2), CONTACT, code(2, 2), CONTACT, code(2, 2), CONTACT],
        "PRV" [1] => [code(1, 3), code(2, 3), (Id(1, 50), "the taxonomy code")],
        "PWK" [1, 2] => [(Id(2, 2), "the report type"), (Id(1, 2), "the transmission method"), UNUSED, UNUSED, code(1, 2), (Id(2, 80), "the attachment control number"), text(80)],
        "REF" [1, 2] => [code(2, 3), (Id(1, 50), "the reference number"), text(80)],
        "SE" [1, 2] => [COUNT, code(4, 9)],
        "ST" [1, 2] => [code(3, 3), code(4, 9), code(1, 35)],
        "STC" [1] => [(Composite(&[Id(1, 30), Id(1, 30), Id(2, 3), Id(1, 3)]), "the document code")],
        "SV1" [1] => [PROCEDURE, AMOUNT, code(2, 2), QUANTITY, UNUSED, UNUSED, (Composite(&[Number(2); 4]), "the diagnosis pointer"), UNUSED, UNUSED, UNUSED, FLAG, UNUSED, UNUSED, UNUSED, UNUSED, UNUSED, UNUSED, UNUSED, UNUSED, (Id(1, 1), "the level of care")],
        "SV2" [] => [(Id(1, 48), "the revenue code"), PROCEDURE, AMOUNT, code(2, 2), QUANTITY, (Number(10), "the unit rate"), UNUSED, UNUSED, (Id(1, 1), "the residential status"), (Id(1, 1), "the level of care")],
        "SV3" [1, 6] => [PROCEDURE, AMOUNT, UNUSED, (Composite(&[Id(1, 3); 5]), "the oral cavity area"), FLAG, QUANTITY, text(80)],
        "TA1" [1, 2, 3, 4, 5] => [(Id(9, 9), "the control number"), (Id(6, 6), "the date"), (Id(4, 4), "the time"), FLAG, code(3, 3)],
        "TOO" [1, 2] => [code(1, 3), (Id(1, 30), "the tooth"), (Composite(&[Id(1, 2); 5]), "the tooth surface")],
        "TRN" [1, 2] => [code(1, 2), (Id(1, 50), "the trace number"), (Id(10, 10), "the trace number's assigner"), (Id(1, 50), "the trace number's sub-department")],
        "UM" [1] => [(Id(1, 2), "the request type"), (Id(1, 1), "the certification type"), (Id(1, 2), "the service category"), (Composite(&[Id(1, 2), Id(1, 2)]), "the location"), (Composite(&[Id(2, 3), Id(2, 3), Id(2, 3), Id(2, 2), Id(2, 3)]), "the accident"), (Id(1, 3), "the level of service"), FLAG, FLAG, FLAG, code(1, 2)],
    }
}
