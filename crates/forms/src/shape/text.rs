//! Kinds of text. Each one's description completes "Expected ..." when a value does not fit.

use serde::{Deserialize, Deserializer, Serialize};
use utoipa::openapi::RefOr;
use utoipa::openapi::schema::{ObjectBuilder, Schema, SchemaFormat, Type};

/// Text that is copied from a web page often ends in a no-break space.
const PADDING: [char; 5] = [' ', '\t', '\r', '\n', '\u{a0}'];

fn schema(description: &str, pattern: &str, longest: usize, format: Option<&str>) -> RefOr<Schema> {
    let text = ObjectBuilder::new().schema_type(Type::String).description(Some(description));
    let format = format.map(|format| SchemaFormat::Custom(format.into()));
    text.pattern(Some(pattern)).max_length(Some(longest)).format(format).into()
}

macro_rules! texts {
    ($($name:ident($longest:literal, $format:expr, $pattern:literal): $description:literal;)*) => {$(
        #[doc = $description]
        #[derive(Clone, PartialEq, Eq, Serialize)]
        pub struct $name(String);

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer).map(|text| Self(text.trim_matches(PADDING).to_owned()))
            }
        }

        impl std::ops::Deref for $name {
            type Target = str;

            fn deref(&self) -> &str {
                &self.0
            }
        }

        impl utoipa::PartialSchema for $name {
            fn schema() -> RefOr<Schema> {
                schema($description, $pattern, $longest, $format)
            }
        }

        impl utoipa::ToSchema for $name {}
    )*};
}

texts! {
    Line(255, None, r"^[ \xa0]*[^\x00-\x20\x7f\xa0][^\x00-\x1f\x7f]*$"):
        "One line of text that is not blank.";
    Paragraphs(20_000, None, r"^[ \t\r\n\xa0]*[^\x00-\x20\x7f\xa0][^\x00-\x08\x0b\x0c\x0e-\x1f\x7f]*$"):
        "Text that is not blank and has no control characters other than tabs and line breaks.";
    Npi(10, None, "^[0-9]{10}$"):
        "A National Provider Identifier of ten digits.";
    TaxId(10, None, "^[0-9]{2}-?[0-9]{7}$"):
        "An employer identification number of nine digits, such as 12-3456789.";
    Phone(40, None, r"^\+?[ (]*([0-9][ ()./-]{0,3}){7,15}((x|ext\.?) ?[0-9]{1,6})?$"):
        "A telephone number, such as 555-010-0123 or +1 (555) 010-0123 x45.";
    Email(254, None, r"^[^\x00-\x20\x7f@]+@[^\x00-\x20\x7f@]+$"):
        "An email address.";
    Day(10, Some("date"), "^(19|2[0-9])[0-9]{2}-[0-9]{2}-[0-9]{2}$"):
        "A date of the calendar, written YYYY-MM-DD.";
    Moment(35, Some("date-time"), r"^(19|2[0-9])[0-9]{2}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-5][0-9](\.[0-9]{1,9})?(Z|[+-](0[0-9]|1[0-3]):[0-5][0-9]|\+14:00)$"):
        "A date and time with its zone, such as 2026-03-12T09:00:00-05:00.";
    Clock(8, None, "^([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]$"):
        "A time of day, written HH:MM:SS.";
    Uri(2000, None, r"^[A-Za-z][A-Za-z0-9+.-]*:[!-~]+$"):
        "An absolute URI.";
    ServiceCode(11, None, "^([0-9A-Z]{5}|[0-9A-Z]{7}|[0-9]{11})$"):
        "A CPT, HCPCS, ICD-10-PCS or NDC code in capitals and digits, such as 72148 or J1745.";
    Modifier(2, None, "^[0-9A-Z]{2}$"):
        "A procedure modifier of two capitals or digits, such as RT.";
    DiagnosisCode(8, None, r"^[A-Z][0-9][0-9A-Z](\.?[0-9A-Z]{1,4})?$"):
        "An ICD-10-CM code, such as M54.16.";
    PlaceOfService(2, None, "^[0-9]{2}$"):
        "A CMS place of service code of two digits, such as 11 (office) or 22 (outpatient hospital).";
    MediaType(200, None, r"^[A-Za-z0-9][A-Za-z0-9.+_-]*/[A-Za-z0-9][A-Za-z0-9.+_-]*(; ?[A-Za-z0-9-]+=[A-Za-z0-9._-]+)*$"):
        "A media type, such as application/pdf.";
    Loinc(10, None, "^[0-9]{1,8}-[0-9]$"):
        "A LOINC code, such as 11506-3.";
    X12Code(2, None, "^[0-9A-Z]{1,2}$"):
        "An X12 code of one or two capitals or digits.";
    State(2, None, "^[A-Z]{2}$"):
        "A state or territory in two capitals, such as MD.";
    PostalCode(10, None, "^[0-9]{5}(-?[0-9]{4})?$"):
        "A ZIP code of five or nine digits.";
}

/// Ten digits that pass the Luhn check behind the prefix 80840.
pub(crate) fn passes_npi_check(text: &str) -> bool {
    let digits: Option<Vec<_>> =
        "80840".chars().chain(text.chars()).map(|c| c.to_digit(10)).collect();
    let weigh = |(at, digit): (usize, u32)| match at % 2 {
        0 => digit,
        _ => digit * 2 / 10 + digit * 2 % 10,
    };
    let sum = digits.map(|digits| digits.into_iter().rev().enumerate().map(weigh).sum::<u32>());
    text.len() == 10 && sum.is_some_and(|sum| sum % 10 == 0)
}

impl DiagnosisCode {
    /// With the dot, which billing systems drop and FHIR demands.
    pub(crate) fn dotted(&self) -> String {
        match self.split_at_checked(3) {
            Some((category, rest)) if !rest.is_empty() && !rest.starts_with('.') => {
                format!("{category}.{rest}")
            }
            _ => self.0.clone(),
        }
    }
}
