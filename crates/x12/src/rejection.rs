//! What AAA03 means, and which element it is about.

use crate::review::Tier::{self, Dependent, Event, Payer, Requester, Service, Subscriber};

/// A reason for rejection.
pub(crate) struct Cause {
    code: &'static str,
    /// Where a payer usually states it.
    tier: Tier,
    pub text: &'static str,
    /// The X12 element, without its loop.
    pub element: &'static str,
    /// The FHIR element, below the resource or the item that the loop stands for.
    pub path: &'static str,
}

const fn cause(
    code: &'static str,
    tier: Tier,
    text: &'static str,
    element: &'static str,
    path: &'static str,
) -> Cause {
    Cause { code, tier, text, element, path }
}

#[rustfmt::skip]
const CAUSES: &[Cause] = &[
    cause("04", Payer, "More was asked for than the payer allows", "", ""),
    cause("41", Payer, "Access is restricted", "", ""),
    cause("42", Payer, "The payer cannot answer just now", "", ""),
    cause("79", Payer, "The participant's id is not valid", "NM109", "identifier"),
    cause("80", Payer, "The payer got no answer from the system behind it", "", ""),
    cause("T4", Payer, "The payer's name or id is missing", "NM103", "name"),
    cause("35", Requester, "The provider is out of network", "NM109", "identifier"),
    cause("43", Requester, "The provider's id is missing or not valid", "NM109", "identifier"),
    cause("44", Requester, "The provider's name is missing or not valid", "NM103", "name"),
    cause("45", Requester, "The provider's specialty is missing or not valid", "PRV03", ""),
    cause("46", Requester, "The provider's phone number is missing or not valid", "PER04", "telecom"),
    cause("47", Requester, "The provider's state is missing or not valid", "N402", "address"),
    cause("49", Requester, "The provider is not the primary care physician", "NM109", "identifier"),
    cause("51", Requester, "The payer does not know the provider", "NM109", "identifier"),
    cause("97", Requester, "The provider's address is missing or not valid", "N301", "address"),
    cause("58", Subscriber, "The birth date is missing or not valid", "DMG02", "birthDate"),
    cause("64", Subscriber, "The patient's id is missing or not valid", "NM109", "identifier"),
    cause("65", Subscriber, "The patient's name is missing or not valid", "NM103", "name"),
    cause("66", Subscriber, "The patient's gender is missing or not valid", "DMG03", "gender"),
    cause("67", Subscriber, "The patient was not found", "NM109", "identifier"),
    cause("68", Subscriber, "Several patients have this id", "NM109", "identifier"),
    cause("71", Subscriber, "The birth date differs from the payer's record", "DMG02", "birthDate"),
    cause("72", Subscriber, "The subscriber's id is missing or not valid", "NM109", "identifier"),
    cause("73", Subscriber, "The subscriber's name is missing or not valid", "NM103", "name"),
    cause("74", Subscriber, "The subscriber's gender is missing or not valid", "DMG03", "gender"),
    cause("75", Subscriber, "The subscriber was not found", "NM109", "identifier"),
    cause("76", Subscriber, "Several subscribers have this id", "NM109", "identifier"),
    cause("77", Subscriber, "The subscriber was found, but not the patient", "NM103", "name"),
    cause("78", Subscriber, "The subscriber is not in that plan", "NM109", "identifier"),
    cause("95", Subscriber, "The patient is not eligible", "NM109", "identifier"),
    cause("15", Event, "Required data is missing", "", ""),
    cause("33", Event, "The request has errors", "", ""),
    cause("52", Event, "The dates lie outside the provider's enrollment", "DTP03", "serviced"),
    cause("57", Event, "The dates of service are missing or not valid", "DTP03", "serviced"),
    cause("60", Event, "The patient was born after the date of service", "DTP03", "serviced"),
    cause("61", Event, "The patient died before the date of service", "DTP03", "serviced"),
    cause("62", Event, "The date of service lies outside the allowed period", "DTP03", "serviced"),
    cause("AA", Event, "The authorization number was not found", "REF02", "extension"),
    cause("AF", Event, "A diagnosis is missing or not valid", "HI01", "diagnosis"),
    cause("AI", Event, "The accident date is missing or not valid", "DTP03", "accident"),
    cause("AM", Event, "The admission date is missing or not valid", "DTP03", "supportingInfo"),
    cause("AN", Event, "The discharge date is missing or not valid", "DTP03", "supportingInfo"),
    cause("CI", Event, "The authorization does not match", "REF02", "extension"),
    cause("IP", Event, "The provider's role is not appropriate", "NM101", ""),
    cause("NC", Event, "No authorization was found", "", ""),
    cause("T5", Event, "Certification data is missing", "", ""),
    cause("AG", Service, "The procedure code is missing or not valid", "SV101", "productOrService"),
];

pub(crate) fn cause_of(code: &str) -> Option<&'static Cause> {
    CAUSES.iter().find(|cause| cause.code == code)
}

/// The level in which an error is written, and whether in its 2010 loop. `element` is for instance
/// `2010C-NM109`.
pub(crate) fn place(code: &str, element: Option<&str>) -> (Tier, bool) {
    let stated = element.and_then(|element| {
        let tiers = [Payer, Requester, Subscriber, Dependent, Event, Service];
        let tier = tiers.into_iter().find(|tier| element.chars().nth(4) == Some(tier.letter()))?;
        Some((tier, element.starts_with("2010") || (Requester..Event).contains(&tier)))
    });
    let usual = cause_of(code).map_or(Event, |cause| cause.tier);
    stated.unwrap_or((usual, usual < Event))
}
