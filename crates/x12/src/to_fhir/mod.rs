//! X12 to FHIR.

mod answer;
mod asked;
mod claim;
mod decision;
mod event;
mod grant;
mod identity;
mod item;
mod lines;
mod party;
mod remarks;
mod response;
mod service;

use jiff::civil::{Date, Time};
use pasgate_model::pas::url;
use pasgate_model::pas::write::{concept, derived_id, extension, urn};
use pasgate_model::{Document, Json, json};
use uuid::Uuid;

pub use asked::Asked;
pub(crate) use party::{document_reference, name_identifier};
pub use response::Response;

use crate::codes;
use crate::review::Loop;
use crate::syntax::{Party, Segment};
use crate::{Context, Error, ErrorKind};

/// Ids of these resources start here, clear of those that the PAS builders derive.
const FIRST_RESOURCE: u32 = 0x10_0000;

/// Stands in for a loop that a response with an error lacks.
static NO_LOOP: Loop = Loop(Vec::new());

/// The resources that a Claim or a ClaimResponse refers to.
struct Resources<'x> {
    context: Context<'x>,
    entries: Vec<(Uuid, Json<'x>)>,
}

impl<'x> Resources<'x> {
    fn new(context: Context<'x>) -> Self {
        Self { context, entries: Vec::new() }
    }

    /// Adds a resource, and returns the Reference to it.
    fn add(&mut self, resource: Json<'x>) -> Json<'x> {
        let id = derived_id(self.context.id, FIRST_RESOURCE + self.entries.len() as u32);
        self.entries.push((id, resource.with("id", id.to_string())));
        json!({ "reference": urn(id) })
    }
}

/// Stands in for an element that PAS requires and the X12 does not state.
fn unknown() -> Json<'static> {
    json!({ "extension": [extension(url::DATA_ABSENT_REASON, "valueCode", "unknown")] })
}

/// Sets a required primitive, or marks it as unknown.
fn with_required<'x>(owner: Json<'x>, key: &'static str, value: Option<&'x str>) -> Json<'x> {
    match value {
        Some(value) => owner.with(key, value),
        None => owner.with(format!("_{key}"), unknown()),
    }
}

fn coded<'x>(system: &'x str, code: Option<impl AsRef<str>>) -> Json<'x> {
    code.map(|code| concept(system, code.as_ref().to_ascii_uppercase())).unwrap_or_default()
}

fn coded_extension<'x>(url: &'x str, system: &'x str, code: Option<impl AsRef<str>>) -> Json<'x> {
    extension(url, "valueCodeableConcept", coded(system, code))
}

/// A system URI that ends in a value of the X12, less what a URI cannot hold.
fn system_of(prefix: &str, value: &str) -> String {
    prefix
        .chars()
        .chain(
            value
                .chars()
                .filter(|character| character.is_ascii_alphanumeric() || "-.".contains(*character)),
        )
        .collect()
}

/// The Identifier for a TRN.
fn trace_identifier(trace: &Segment) -> Option<Json<'_>> {
    Some(json!({
        "extension": [extension(url::IDENTIFIER_SUB_DEPARTMENT, "valueString", trace.get(4))],
        "system": system_of(codes::TRACE_SYSTEM, trace.get(3).unwrap_or("unknown")),
        "value": trace.get(2)?,
    }))
}

/// The extensions for REF BB and REF NT, from the first of the loops that has each.
fn numbers<'x>(loops: &[&'x Loop]) -> Vec<Json<'x>> {
    let rows = codes::NUMBERS.0.iter();
    rows.map(|(qualifier, url)| {
        extension(url, "valueString", loops.iter().find_map(|own| own.reference(qualifier)))
    })
    .collect()
}

fn transmission_identifiers<'x>(
    (sender, receiver): &'x (Party, Party),
    context: Context<'_>,
) -> Option<Json<'x>> {
    let is_whole = !sender.application.is_empty() && !receiver.application.is_empty();
    (context.has_newer_extensions() && is_whole).then(|| {
        json!({
            "url": url::TRANSMISSION_IDENTIFIERS,
            "extension": [
                extension("applicationSenderCode", "valueString", &sender.application),
                extension("applicationReceiverCode", "valueString", &receiver.application),
                extension("interchangeSenderID", "valueString", &sender.id),
                extension("interchangeReceiverID", "valueString", &receiver.id),
            ],
        })
    })
}

fn date(digits: &str, segment: &Segment, element: usize) -> Result<Date, Error> {
    let date = Some(digits)
        .filter(|digits| digits.len() == 8 && digits.bytes().all(|byte| byte.is_ascii_digit()));
    let date = date.and_then(|digits| digits.parse::<Date>().ok()).filter(|date| date.year() > 0);
    date.ok_or_else(|| segment.fault(element, "this is not a date of the form CCYYMMDD"))
}

/// BHT04 and BHT05. X12 states no time zone, so they are read as UTC.
fn created(header: &Segment, context: Context<'_>) -> Result<jiff::Timestamp, Error> {
    let Some(digits) = header.get(4) else { return Ok(context.now) };
    let clock = header.get(5).unwrap_or("0000");
    let time = Time::strptime("%H%M%S", format!("{clock:0<6.6}"));
    let time = time.map_err(|_| header.fault(5, "this is not a time of the form HHMM"))?;
    let instant = jiff::tz::Offset::UTC.to_timestamp(date(digits, header, 4)?.to_datetime(time));
    instant.map_err(|_| header.fault(4, "this date is out of range"))
}

/// The value of a DTP.
#[derive(Clone, Copy, PartialEq)]
struct Days {
    first: Date,
    last: Option<Date>,
}

impl Days {
    fn read(own: &Loop, qualifier: &str) -> Result<Option<Self>, Error> {
        let Some(segment) = own.qualified("DTP", qualifier) else { return Ok(None) };
        let value = segment.require(3, "the date")?;
        let (first, last) =
            value.split_once('-').map_or((value, None), |(first, last)| (first, Some(last)));
        let (first, last) =
            (date(first, segment, 3)?, last.map(|last| date(last, segment, 3)).transpose()?);
        if last.is_some_and(|last| last < first) {
            return Err(segment.fault(3, "the range ends before it starts"));
        }
        Ok(Some(Self { first, last }))
    }

    /// Sets a choice element: `{name}{day_type}` for a day, `{name}Period` for a range.
    fn set<'x>(self, owner: Json<'x>, name: &str, day_type: &str) -> Json<'x> {
        match self.last {
            Some(last) => owner.with(
                format!("{name}Period"),
                json!({ "start": self.first.to_string(), "end": last.to_string() }),
            ),
            None => owner.with(format!("{name}{day_type}"), self.first.to_string()),
        }
    }

    fn extension<'x>(self, url: &'x str, day_type: &str) -> Json<'x> {
        self.set(json!({ "url": url }), "value", day_type)
    }
}

pub(crate) fn document(json: &Json<'_>) -> Result<Document, Error> {
    json.to_document()
        .map_err(|_| Error::new(ErrorKind::Content, "the FHIR for this interchange is too large"))
}
