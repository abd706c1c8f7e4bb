//! FHIR to X12.

mod answer;
mod contact;
mod event;
mod paperwork;
mod party;
mod quantity;
mod request;
mod response;
mod service;

use pasgate_model::pas::{Dates, url};
use pasgate_model::{Bundle, Node};

pub(crate) use paperwork::Document;
pub use request::Submission;
pub(crate) use response::{write_answers, write_response};

use crate::codes::{self, bare};
use crate::syntax::{Party, Segment, segment};
use crate::{Context, Error, ErrorKind, Settings};

/// Turns the resources of one Bundle into segments.
struct Mapper<'r, 'a> {
    bundle: &'r Bundle<'a>,
    settings: &'r Settings,
    is_inquiry: bool,
    notes: Vec<String>,
}

impl<'r, 'a> Mapper<'r, 'a> {
    fn new(bundle: &'r Bundle<'a>, settings: &'r Settings) -> Self {
        Self { bundle, settings, is_inquiry: false, notes: Vec::new() }
    }

    fn note(&mut self, note: impl Into<String>) {
        self.notes.push(note.into());
    }

    /// Keeps as many entries as X12 has room for.
    fn limit<T>(&mut self, entries: &mut Vec<T>, most: usize, what: &str) {
        if entries.len() > most {
            self.note(format!("only the first {most} of {} {what} fit", entries.len()));
            entries.truncate(most);
        }
    }

    /// TRN for an Identifier. `kind` is 1 for the sender's own number and 2 for an echo.
    fn trace(
        &self,
        kind: &str,
        identifier: Node<'_>,
        fallback_assigner: Option<&str>,
    ) -> Option<Segment> {
        let in_system =
            identifier.str("system").and_then(|system| system.strip_prefix(codes::TRACE_SYSTEM));
        let named =
            [in_system, identifier.str_at(&["assigner", "identifier", "value"]), fallback_assigner];
        let assigner = named.into_iter().flatten().find(|assigner| assigner.len() == 10);
        Some(segment!("TRN", 1 => kind, 2 => bare(identifier.str("value")?),
            3 => assigner.unwrap_or(self.settings.assigner()),
            4 => text_of(identifier, url::IDENTIFIER_SUB_DEPARTMENT)))
    }

    /// BHT, with the Bundle's identifier and the clock time of its timestamp.
    fn header(&self, purpose: &str, kind: Option<&str>, context: Context<'_>) -> Segment {
        let bundle = self.bundle.node();
        let id = bundle.str_at(&["identifier", "value"]).or(bundle.str("id")).map(bare);
        let stamped =
            bundle.str("timestamp").and_then(|text| text.trim_end_matches('Z').parse().ok());
        let time: jiff::civil::DateTime = stamped.unwrap_or(context.clock());
        segment!("BHT", 1 => "0007", 2 => purpose, 3 => id.map_or_else(|| context.id.to_string(), str::to_owned),
            4 => time.strftime("%Y%m%d").to_string(), 5 => time.strftime("%H%M").to_string(), 6 => kind)
    }

    /// The ends of the interchange: as configured, else as the resource says, else the parties' ids.
    fn ends(
        &self,
        resource: Node<'_>,
        sender: Option<&str>,
        receiver: Option<&str>,
    ) -> (Party, Party) {
        let stated = |name| text_of(resource.extension(url::TRANSMISSION_IDENTIFIERS)?, name);
        let end = |[qualifier, id, application]: [&Option<String>; 3],
                   names: [_; 2],
                   party: Option<&str>| {
            let party = party.filter(|id| (2..=15).contains(&id.len())).unwrap_or("UNKNOWN");
            let [stated_id, stated_application] = names.map(stated);
            let chosen = id.as_deref().or(stated_id).or(stated_application).unwrap_or(party);
            Party {
                qualifier: qualifier.as_deref().unwrap_or("ZZ").to_owned(),
                id: chosen.to_owned(),
                application: application
                    .as_deref()
                    .or(id.as_deref())
                    .or(stated_application)
                    .unwrap_or(chosen)
                    .to_owned(),
            }
        };
        let Settings { sender_qualifier, sender_id, application_sender, .. } = self.settings;
        let Settings { receiver_qualifier, receiver_id, application_receiver, .. } = self.settings;
        (
            end(
                [sender_qualifier, sender_id, application_sender],
                ["interchangeSenderID", "applicationSenderCode"],
                sender,
            ),
            end(
                [receiver_qualifier, receiver_id, application_receiver],
                ["interchangeReceiverID", "applicationReceiverCode"],
                receiver,
            ),
        )
    }

    /// DTP for a date, a dateTime or a Period.
    fn dates(
        &mut self,
        qualifier: &str,
        value: Option<Node<'_>>,
    ) -> Result<Option<Segment>, Error> {
        let Some(Dates { start, end }) = value.and_then(Dates::read) else { return Ok(None) };
        let Some(start) = start else {
            self.note(format!("DTP {qualifier}: a period without a start has no place"));
            return Ok(None);
        };
        let (start, end) = (day(&start)?, end.as_deref().map(day).transpose()?);
        Ok(Some(match end.filter(|end| *end != start) {
            Some(end) => segment!("DTP", 1 => qualifier, 2 => "RD8", 3 => format!("{start}-{end}")),
            None => segment!("DTP", 1 => qualifier, 2 => "D8", 3 => start),
        }))
    }
}

/// REF BB and REF NT from the extensions of a Claim, an answer or an item.
fn numbers(owner: Node<'_>) -> impl Iterator<Item = Segment> {
    let rows = codes::NUMBERS.0.iter();
    rows.filter_map(move |(qualifier, url)| {
        Some(segment!("REF", 1 => qualifier, 2 => bare(text_of(owner, url)?)))
    })
}

/// CCYYMMDD.
fn day(date: &str) -> Result<String, Error> {
    let day = date.get(..10).and_then(|day| day.parse::<jiff::civil::Date>().ok());
    day.map(|day| day.strftime("%Y%m%d").to_string()).ok_or_else(|| {
        unmappable("a date must be a real day with year, month and day: X12 has no other form")
    })
}

fn code_of<'a>(owner: Node<'a>, url: &str) -> Option<&'a str> {
    owner.extension_value(url)?.code()
}

fn text_of<'a>(owner: Node<'a>, url: &str) -> Option<&'a str> {
    owner.extension_value(url)?.as_str()
}

fn flag_of(owner: Node<'_>, url: &str) -> Option<&'static str> {
    Some(if owner.extension_value(url)?.as_bool()? { "Y" } else { "N" })
}

/// The sequence numbers that an item lists under `key`.
fn sequences(item: Node<'_>, key: &str) -> impl Iterator<Item = u32> {
    item.list(key).filter_map(Node::as_u32)
}

fn sequence(entry: Node<'_>) -> Option<u32> {
    entry.get("sequence")?.as_u32()
}

fn unmappable(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Unmappable, message)
}
