//! What a response says besides its decisions: errors, notes and requests for information.

use pasgate_model::pas::url::system;
use pasgate_model::pas::{BusinessError, InformationRequest, Item, Wanted};
use pasgate_model::{Node, json};

use super::answer::AnswerWriter;
use super::coded;
use super::party::contact_points;
use crate::codes;
use crate::rejection::{self, Cause};
use crate::review::{Level, Loop, Tier};
use crate::syntax::Segment;

const CLAIM: &str = "Bundle.entry[0].resource";

/// X12 allows a level three. Those of the event are repeated on each item, so they need a bound.
const MOST_NOTES: usize = 20;

impl<'x> AnswerWriter<'x> {
    pub(super) fn errors(&mut self, level: &'x Level, item: Option<Item<'x>>) {
        let loops =
            [(&level.own, false)].into_iter().chain(level.names.iter().map(|name| (name, true)));
        for (segment, is_name) in
            loops.flat_map(|(own, is_name)| own.all("AAA").map(move |segment| (segment, is_name)))
        {
            // 33 is "the request has errors", which is all that an AAA without a reason says.
            let code = segment.code(3).unwrap_or("33".into());
            let cause = rejection::cause_of(&code);
            let mut error = BusinessError::new(&code, cause.map(|cause| cause.text));
            error.follow_up = segment.code(4);
            error.element = Some(element(level, is_name, cause));
            error.path =
                Some(self.path(level.tier, is_name, item, cause.map_or("", |cause| cause.path)));
            error.item_sequence = item.map(|item| item.sequence);
            self.builder.error(&error);
        }
    }

    /// The FHIRPath in the request of what an error is about, as exactly as that can be told.
    fn path(&self, tier: Tier, is_name: bool, item: Option<Item<'x>>, element: &str) -> String {
        let of_party =
            ["identifier", "name", "birthDate", "gender", "address", "telecom"].contains(&element);
        let of_item = ["serviced", "productOrService"].contains(&element);
        let below = |base: String, applies: bool| {
            if applies && !element.is_empty() { format!("{base}.{element}") } else { base }
        };
        let position =
            item.and_then(|item| self.request.items().position(|own| own.node == item.node));
        match (tier, position) {
            (Tier::Payer, _) => {
                below(self.party_path("insurer", self.request.follow(&["insurer"])), of_party)
            }
            (Tier::Requester, _) => {
                let party = self.request.follow(&["provider"]);
                let person =
                    party.and_then(|role| self.request.bundle().follow(role, &["practitioner"]));
                below(self.party_path("provider", person.or(party)), of_party)
            }
            (Tier::Subscriber | Tier::Dependent, _) => {
                let holder = self
                    .request
                    .coverage()
                    .and_then(|coverage| self.request.bundle().follow(coverage, &["subscriber"]));
                let person = holder
                    .filter(|_| tier == Tier::Subscriber)
                    .or(self.request.follow(&["patient"]));
                below(self.party_path("patient", person), of_party)
            }
            _ if is_name => format!("{CLAIM}.careTeam"),
            (_, Some(at)) => below(format!("{CLAIM}.item[{at}]"), of_item),
            _ if of_item => below(format!("{CLAIM}.item"), true),
            _ => below(CLAIM.into(), !of_party),
        }
    }

    /// Without the request, only the Claim's place in the Bundle is known.
    fn party_path(&self, reference: &str, resource: Option<Node<'x>>) -> String {
        match resource
            .and_then(|resource| self.request.bundle().entry_of(resource))
            .filter(|entry| self.sent.is_some() && entry.index > 0)
        {
            Some(entry) => format!("Bundle.entry[{}].resource", entry.index),
            None => format!("{CLAIM}.{reference}.resolve()"),
        }
    }

    /// Adds a level's notes and its requests for information. Returns the numbers of the notes.
    pub(super) fn remarks(
        &mut self,
        level: &'x Level,
        sent: Option<&Level>,
        line: Option<u32>,
    ) -> Vec<usize> {
        self.request_information(level, line);
        let messages = level.own.all("MSG").filter_map(|message| message.get(1)).map(str::to_owned);
        let asked = sent.and_then(|sent| sent.own.find("HSD")).map(schedule);
        let granted = level
            .own
            .find("HSD")
            .map(schedule)
            .filter(|granted| !granted.is_empty() && Some(granted) != asked.as_ref());
        let granted = granted.map(|granted| format!("Quantity in the payer's answer: {granted}."));
        let addresses =
            level.names.iter().filter(|name| name.get("NM1", 1) == Some("L5")).map(addressee);
        messages
            .chain(granted)
            .chain(addresses)
            .take(MOST_NOTES)
            .map(|text| self.builder.note(text))
            .collect()
    }

    fn request_information(&mut self, level: &'x Level, line: Option<u32>) {
        // Some payers repeat the request's own PWK, which asks for nothing.
        let announced = || {
            self.sent
                .into_iter()
                .flat_map(|sent| sent.levels())
                .flat_map(|level| level.own.all("PWK"))
        };
        let is_echo = |paper: &Segment| {
            paper.has(2, "AA")
                || paper.get(6).is_some_and(|number| {
                    announced().any(|sent| sent.has(6, number) && sent.code(1) == paper.code(1))
                })
        };
        let papers = level.own.all("PWK").filter(|paper| !is_echo(paper));
        let composites = level.own.all("HI").flat_map(|codes| {
            (1..=12).filter_map(move |at| codes.component(at, 1).zip(codes.component(at, 2)))
        });
        let loinc_codes: Vec<_> = composites
            .filter(|(qualifier, _)| qualifier.eq_ignore_ascii_case("LOI"))
            .map(|(_, code)| code)
            .collect();
        // A PWK for any report, beside LOINC codes, only says how to send what the codes name.
        let (carriers, reports): (Vec<_>, Vec<_>) = papers.partition(|paper| {
            !loinc_codes.is_empty() && paper.has(1, "77") && paper.get(7).is_none()
        });
        let mut loops =
            [Some(level), self.case.event].into_iter().flatten().map(|level| &level.own);
        let context = loops.find_map(|own| own.qualified("TRN", "1").or(own.find("TRN"))?.get(2));
        let by_code = loinc_codes.iter().enumerate().map(|(at, &code)| {
            let wanted = match code {
                codes::QUESTIONNAIRE => Wanted::Questionnaire(context.unwrap_or(code).to_owned()),
                _ => Wanted::Document(code.to_owned()),
            };
            (wanted, carriers.get(at).or(carriers.first()).copied())
        });
        let by_report = reports.into_iter().map(|paper| {
            match (paper.code(1).unwrap_or("77".into()), paper.get(7)) {
                (report, Some(text)) if report == "77" => {
                    (Wanted::Described(text.to_owned()), Some(paper))
                }
                (report, _) => (Wanted::Report(report), Some(paper)),
            }
        });
        for (wanted, paper) in by_code.chain(by_report) {
            let mut request = InformationRequest::new(wanted, line);
            request.control_number = paper.and_then(|paper| paper.get(6)).map(str::to_owned);
            let written = self.builder.request_information(&request);
            if let Some(paper) = paper {
                written.set(
                    "medium",
                    json!([coded(system::X12_TRANSMISSION, paper.get(2).or(Some("EL")))]),
                );
                written.set("note", json!([{ "text": paper.get(7) }]));
            }
        }
    }
}

/// The loop and the element, such as `2010C-NM109`.
fn element(level: &Level, is_name: bool, cause: Option<&Cause>) -> String {
    let provider = if is_name && level.tier >= Tier::Event { "A" } else { "" };
    let name = format!("20{}0{}{provider}", u8::from(is_name), level.tier.letter());
    match (cause.map_or("", |cause| cause.element), level.own.service().map(Segment::id)) {
        ("", _) => name,
        ("SV101", Some("SV2")) => format!("{name}-SV202"),
        ("SV101", Some("SV3")) => format!("{name}-SV301"),
        (element, _) => format!("{name}-{element}"),
    }
}

/// HSD in words.
fn schedule(delivery: &Segment) -> String {
    #[rustfmt::skip]
    const UNITS: codes::Table = codes::Table(&[
        ("DA", "day"), ("WK", "week"), ("MO", "month"), ("6", "hour"), ("7", "day"),
        ("21", "year"), ("26", "episode"), ("27", "visit"), ("34", "month"), ("35", "week"),
    ]);
    let counted =
        |count: &str, unit: &str| format!("{count} {unit}{}", if count == "1" { "" } else { "s" });
    let unit = |element| delivery.get(element).and_then(|code| UNITS.fhir(code));
    let amount = delivery.get(2).map(|count| {
        counted(
            count,
            delivery.get(1).and_then(|code| codes::DELIVERY_UNITS.fhir(code)).unwrap_or("unit"),
        )
    });
    let rate = unit(3).map(|unit| format!("in {}", counted(delivery.get(4).unwrap_or("1"), unit)));
    let duration = delivery.get(6).and_then(|count| match unit(5) {
        Some(unit) => Some(format!("for {}", counted(count, unit))),
        None => delivery.has(5, "29").then(|| format!("{count} remaining")),
    });
    [amount, rate, duration].into_iter().flatten().collect::<Vec<_>>().join(" ")
}

/// Loop 2010EB or 2010FB in words.
fn addressee(name: &Loop) -> String {
    let places =
        [("NM1", 4), ("NM1", 3), ("PER", 2), ("N3", 1), ("N3", 2), ("N4", 1), ("N4", 2), ("N4", 3)];
    let parts =
        places.into_iter().filter_map(|(id, element)| name.get(id, element)).map(str::to_owned);
    let contacts =
        contact_points(name).into_iter().map(|(system, value)| format!("{system} {value}"));
    format!("Send the information to: {}.", parts.chain(contacts).collect::<Vec<_>>().join(", "))
}
