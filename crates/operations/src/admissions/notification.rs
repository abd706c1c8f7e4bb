//! Reads a notification's message Bundle.

use pasgate_model::pas::Member;
use pasgate_model::{Bundle, Document, Issue, Node};
use url::Url;

use crate::Error;
use crate::error::Result;
use crate::time_span::TimeSpan;

/// Each event code that is taken, with the topic that it is recorded under.
const EVENTS: [(&str, &str); 3] = [
    ("notification-admit", "patient.admitted"),
    ("notification-transfer", "patient.transferred"),
    ("notification-discharge", "patient.discharged"),
];
const HEADER: &str = "Bundle.entry[0].resource";
/// Of one value in an event.
const MAX_CHARACTERS: usize = 500;

pub(super) struct Notification<'a> {
    pub topic: &'static str,
    pub member: Member,
    /// From the admission to the discharge, as far as they have happened.
    pub stay: TimeSpan,
    bundle: Bundle<'a>,
    header: Node<'a>,
    encounter: Node<'a>,
}

/// The message in a body, which may wrap it in Parameters.
pub(super) fn message_in(body: &Document) -> Result<Node<'_>> {
    let bundle = body.root().unwrap_parameters();
    let starts_with_header =
        bundle.at(&["entry", "resource"]).is_some_and(|first| first.is_resource("MessageHeader"));
    if bundle.is_resource("Bundle") && bundle.str("type") == Some("message") && starts_with_header {
        return Ok(bundle);
    }
    let advice = "send a Bundle of type message whose first entry is the MessageHeader";
    Err(Error::Malformed(vec![Issue::error("structure", advice)]))
}

impl<'a> Notification<'a> {
    pub fn read(message: Node<'a>) -> Result<Self> {
        let fault =
            |code, advice: &str, path: String| Error::invalid(Issue::error(code, advice).at(path));
        let bundle = Bundle::new(message);
        let header = message.at(&["entry", "resource"]).unwrap_or(message);
        let event = header.str_at(&["eventCoding", "code"]);
        let &(_, topic) =
            EVENTS.iter().find(|(code, _)| Some(*code) == event).ok_or_else(|| {
                let advice = format!("the events taken are {}", EVENTS.map(|row| row.0).join(", "));
                fault("not-supported", &advice, format!("{HEADER}.event"))
            })?;
        let mut foci = header.list("focus").filter_map(|focus| bundle.resolve(focus));
        let encounter = foci.find(|focus| focus.is_resource("Encounter")).ok_or_else(|| {
            let advice = "the focus must refer to an Encounter in the Bundle";
            fault("required", advice, format!("{HEADER}.focus"))
        })?;
        let in_encounter = |name| format!("{}.{name}", message.path_to("Bundle", encounter));
        let member = member_of(&bundle, encounter);
        if member.ids.is_empty() {
            let advice = "the subject must be a Patient in the Bundle that has the member id, or whose Coverage has it";
            return Err(fault("required", advice, in_encounter("subject")));
        }
        let stay = stay_of(encounter, message.str("timestamp")).ok_or_else(|| {
            fault("required", "the Encounter needs the start of its period", in_encounter("period"))
        })?;
        Ok(Self { topic, member, stay, bundle, header, encounter })
    }

    /// The data of the event.
    pub fn details(&self) -> Vec<(&'static str, String)> {
        let (encounter, endpoint) = (self.encounter, self.endpoint());
        let name_of = |reference: Option<Node<'a>>| {
            let named = self.bundle.resolve(reference?).and_then(|party| party.str("name"));
            named.or(reference?.str("display"))
        };
        let place = encounter.list("location").last().and_then(|place| place.get("location"));
        let disposition = encounter.at(&["hospitalization", "dischargeDisposition"]);
        let of_endpoint = |path: &[&str]| endpoint?.str_at(path);
        let address = of_endpoint(&["address"]).and_then(without_secrets);
        let details = [
            ("messageId", self.header.str("id")),
            ("sentAt", self.bundle.node().str("timestamp")),
            ("sender", name_of(self.header.get("sender"))),
            ("encounterId", encounter.str_at(&["identifier", "value"]).or(encounter.str("id"))),
            ("encounterClass", encounter.str_at(&["class", "code"])),
            ("start", encounter.str_at(&["period", "start"])),
            ("end", encounter.str_at(&["period", "end"])),
            ("facility", name_of(encounter.get("serviceProvider"))),
            ("location", name_of(place)),
            ("dischargeDisposition", disposition.and_then(Node::code)),
            // Never `Endpoint.header`: it holds credentials, and pasgate does not call the sender.
            ("endpointStatus", of_endpoint(&["status"])),
            ("endpointConnectionType", of_endpoint(&["connectionType", "code"])),
            ("endpointAddress", address.as_deref()),
        ];
        let short = |value: &str| value.chars().take(MAX_CHARACTERS).collect();
        details.into_iter().filter_map(|(name, value)| Some((name, short(value?)))).collect()
    }

    /// The Endpoint that is the message's source, or the sender's, or the only one.
    fn endpoint(&self) -> Option<Node<'a>> {
        let source = self.header.str_at(&["source", "endpoint"]);
        let entries = self.bundle.entries().iter();
        let all: Vec<_> = entries.filter(|entry| entry.resource.is_resource("Endpoint")).collect();
        let is_source = |entry: &&&pasgate_model::Entry<'a>| {
            source.is_some() && [entry.full_url(), entry.resource.str("address")].contains(&source)
        };
        let of_sender =
            || self.bundle.follow(self.bundle.follow(self.header, &["sender"])?, &["endpoint"]);
        let only = all.first().filter(|_| all.len() == 1);
        (all.iter().find(is_source).map(|entry| entry.resource))
            .or_else(of_sender)
            .or(only.map(|entry| entry.resource))
    }
}

fn member_of<'a>(bundle: &Bundle<'a>, encounter: Node<'a>) -> Member {
    let patient = bundle.follow(encounter, &["subject"]);
    let is_own = |coverage: &Node<'a>| {
        patient.is_some() && bundle.follow(*coverage, &["beneficiary"]) == patient
    };
    let subject = patient.or(encounter.get("subject"));
    let coverages = bundle.resources_of("Coverage").filter(is_own).take(MAX_COVERAGES);
    let mut member = Member::read(subject, None);
    for of_coverage in coverages.map(|coverage| Member::read(subject, Some(coverage))) {
        let further: Vec<_> = of_coverage.ids.into_iter().filter(|id| !member.has_id(id)).collect();
        member.ids.extend(further);
    }
    member
}

/// Primary, secondary and tertiary, with room to spare.
const MAX_COVERAGES: usize = 8;

fn stay_of(encounter: Node<'_>, sent_at: Option<&str>) -> Option<TimeSpan> {
    let end = |name| encounter.str_at(&["period", name]);
    let start = end("start").or(end("end")).or(sent_at)?;
    TimeSpan::of_period(Some(start), end("end").or(Some(start)))
}

/// An address may hold credentials too.
fn without_secrets(address: &str) -> Option<String> {
    let mut url = Url::parse(address).ok()?;
    url.set_query(None);
    url.set_fragment(None);
    if url.has_host() {
        url.set_password(None).and_then(|()| url.set_username("")).ok()?;
    }
    Some(url.into())
}
