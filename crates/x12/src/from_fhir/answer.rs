//! One ClaimResponse as an event and its lines.

use super::paperwork::message;
use super::response::echo;
use super::{Mapper, numbers};
use crate::Error;
use crate::codes::{self, bare};
use crate::rejection;
use crate::review::{Case, Level, Loop, Tier};
use crate::syntax::{Segment, segment};
use pasgate_model::Node;
use pasgate_model::pas::{
    Action, Answer, InformationRequest, ItemAnswer, Review as Decision, Wanted, url,
};
use std::collections::BTreeMap;

pub(super) struct Writer<'r, 'a> {
    pub mapper: Mapper<'r, 'a>,
    pub answer: &'r Answer<'a>,
    pub lines: BTreeMap<u32, &'r Level>,
    pub items: BTreeMap<u32, ItemAnswer>,
    pub wanted: Vec<InformationRequest>,
}

/// A level, and the item that it answers.
pub(super) type Answered = (Option<u32>, Level);

impl<'a> Writer<'_, 'a> {
    pub(super) fn event(&mut self, case: &Case<'_>, is_inquiry: bool) -> Result<Level, Error> {
        let response = self.answer.response();
        let mut event =
            case.event.map_or_else(|| Level::new(Tier::Event, Loop::default(), Vec::new()), echo);
        if is_inquiry {
            event.own.0.retain(|segment| segment.is("TRN"));
            event.names.clear();
        }
        self.ask(None, &mut event.own);
        let submitted =
            response.get("request").into_iter().flat_map(|request| request.list("identifier"));
        let (echoed, own): (Vec<_>, Vec<_>) = match submitted.collect::<Vec<_>>() {
            submitted if submitted.is_empty() => (
                response.list("identifier").take(1).collect(),
                response.list("identifier").skip(1).collect(),
            ),
            submitted => (submitted, response.list("identifier").collect()),
        };
        self.add_traces(&mut event.own, "2", echoed);
        self.add_traces(&mut event.own, "1", own);
        if event.own.find("UM").is_none() && !is_inquiry {
            event.own.add([segment!("UM", 1 => "HS", 2 => "I")]);
        }
        let whole =
            self.answer.claim_review().map(|whole| whole.review).or_else(|| summary(&self.items));
        event.own.add(whole.as_ref().map(decision));
        event.own.add(
            self.answer
                .administration_number()
                .map(|number| segment!("REF", 1 => "NT", 2 => bare(number))),
        );
        event.own.add(self.validity(response.get("preAuthPeriod"))?);
        let of_items: Vec<_> = response
            .list("item")
            .chain(response.list("addItem"))
            .flat_map(|item| super::sequences(item, "noteNumber"))
            .collect();
        let texts: Vec<_> = response
            .str("disposition")
            .into_iter()
            .chain(self.notes(|number| !of_items.contains(&number)))
            .collect();
        let errors = self.answer.errors();
        let reasons = errors.iter().map(|error| &error.reason).filter(|reason| {
            reason.code.as_deref().and_then(rejection::cause_of).map(|cause| cause.text)
                != reason.text.as_deref()
        });
        let reasons = reasons.filter_map(|reason| reason.text.as_deref());
        let texts: Vec<_> = reasons
            .chain(texts.into_iter().filter(|text| !text.starts_with(codes::EVENT_NOTE)))
            .collect();
        event.own.add(message(&texts));
        Ok(event)
    }

    /// A modified item is one line with what is granted. Each further grant is a line of its own.
    pub(super) fn lines(&mut self) -> Result<Vec<Answered>, Error> {
        let response = self.answer.response();
        let number = |node: Node<'_>| node.at(&["itemSequence"]).and_then(Node::as_u32);
        let mut entries: BTreeMap<u32, (Option<Node<'a>>, Vec<Node<'a>>)> =
            self.lines.keys().map(|&sequence| (sequence, Default::default())).collect();
        for (sequence, item) in
            response.list("item").filter_map(|item| number(item).zip(Some(item)))
        {
            // An item that this request does not hold would be taken for an added line.
            if self.lines.is_empty() || self.lines.contains_key(&sequence) {
                entries.entry(sequence).or_default().0 = Some(item);
            }
        }
        for (sequence, added) in
            response.list("addItem").filter_map(|added| number(added).zip(Some(added)))
        {
            entries.entry(sequence).or_default().1.push(added);
        }
        let mut lines = Vec::new();
        for (sequence, (item, grants)) in entries {
            let replaced = grants.is_empty()
                || item
                    .and_then(Decision::read)
                    .is_some_and(|own| own.action() == Action::Modified);
            let mut grants = grants.into_iter();
            if item.is_some() || self.lines.contains_key(&sequence) {
                let mut line =
                    self.line(sequence, item, if replaced { grants.next() } else { None })?;
                self.ask(Some(sequence), &mut line.own);
                lines.push((Some(sequence), line));
            }
            for grant in grants {
                let mut line = self.line(sequence, Some(grant), Some(grant))?;
                self.add_traces(
                    &mut line.own,
                    "2",
                    item.into_iter().flat_map(item_traces).collect(),
                );
                lines.push((None, line));
            }
        }
        Ok(lines)
    }

    fn line(
        &mut self,
        sequence: u32,
        item: Option<Node<'a>>,
        grant: Option<Node<'a>>,
    ) -> Result<Level, Error> {
        let mut line = self.lines.get(&sequence).map_or_else(
            || Level::new(Tier::Service, Loop::default(), Vec::new()),
            |line| echo(line),
        );
        let Some(item) = item else { return Ok(line) };
        self.add_traces(&mut line.own, "2", item_traces(item).collect());
        let mut own = Decision::read(item);
        if let Some(own) = &mut own {
            own.number = own.number.take().or_else(|| Decision::read(grant?)?.number);
        }
        line.own.add(own.as_ref().map(decision));
        line.own.add(numbers(item));
        let stated = |url| item.extension_value(url).or_else(|| grant?.extension_value(url));
        line.own.add(self.mapper.dates("102", stated(url::ITEM_PRE_AUTH_ISSUE_DATE))?);
        line.own.add(self.validity(stated(url::ITEM_PRE_AUTH_PERIOD))?);
        if line.own.qualified("DTP", "472").is_none() {
            line.own.add(self.mapper.dates("472", stated(url::ITEM_REQUESTED_SERVICE_DATE))?);
        }
        // Before 2.1.0 the grant is an extension of the item; later that extension repeats the request.
        let is_modified = own.as_ref().is_some_and(|own| own.action() == Action::Modified);
        let detail = item
            .extension(url::ITEM_AUTHORIZED_DETAIL)
            .filter(|_| is_modified || line.own.service().is_none());
        if let Some(granted) = grant.or(detail) {
            let claim_type = self.answer.response().get("type").and_then(Node::code);
            let details = self.mapper.service_details(granted, claim_type, &[])?;
            let is_replaced = |old: &Segment| {
                details.0.iter().any(|new| {
                    new.id()[..2] == old.id()[..2] && (!old.is("DTP") || old.has(1, "472"))
                })
            };
            line.own.0.retain(|old| !is_replaced(old));
            line.own.add(details.0);
        }
        // A reason's words travel only where they say more than its code.
        let reasons = own.iter().flat_map(|own| &own.reasons).filter(|reason| {
            reason.code.as_deref().and_then(|code| codes::DECISION_REASONS.fhir(code))
                != reason.text.as_deref()
        });
        let mut texts: Vec<_> = reasons.filter_map(|reason| reason.text.as_deref()).collect();
        self.notes(|number| super::sequences(item, "noteNumber").any(|own| own == number))
            .for_each(|text| texts.push(text));
        line.own.add(message(&texts));
        Ok(line)
    }

    fn notes(&self, is_wanted: impl Fn(u32) -> bool) -> impl Iterator<Item = &'a str> {
        let notes = self.answer.response().list("processNote");
        notes
            .filter(move |note| note.get("number").and_then(Node::as_u32).is_none_or(&is_wanted))
            .filter_map(|note| note.str("text"))
    }

    /// A level of a response has room for three trace numbers.
    fn add_traces(&mut self, level: &mut Loop, kind: &str, identifiers: Vec<Node<'_>>) {
        for identifier in identifiers {
            let trace = self
                .mapper
                .trace(kind, identifier, None)
                .and_then(|trace| self.mapper.if_spellable(trace));
            let is_new = |trace: &Segment| {
                level.all("TRN").count() < 3
                    && level.all("TRN").all(|known| known.get(2) != trace.get(2))
            };
            let trace = trace.filter(is_new);
            level.add(trace);
        }
    }

    /// DTP 007 for a period, or DTP 036 for one that has only an end.
    fn validity(&mut self, period: Option<Node<'_>>) -> Result<Option<Segment>, Error> {
        match period.filter(|period| period.get("start").is_none()) {
            Some(period) => self.mapper.dates("036", period.get("end")),
            None => self.mapper.dates("007", period),
        }
    }

    /// PWK and HI for what the payer wants to see for one item, or for the event.
    fn ask(&mut self, line: Option<u32>, level: &mut Loop) {
        let mut loinc_codes = Vec::new();
        for request in self.wanted.iter().filter(|request| request.line == line).take(10) {
            let (report, text) = match &request.wanted {
                Wanted::Report(code) => (code.as_str(), None),
                Wanted::Described(text) => ("77", Some(text)),
                Wanted::Document(code) => {
                    loinc_codes.push(code.as_str());
                    ("77", None)
                }
                Wanted::Questionnaire(context) => {
                    loinc_codes.push(codes::QUESTIONNAIRE);
                    let trace = segment!("TRN", 1 => "1", 2 => bare(context), 3 => self.mapper.settings.assigner());
                    level.add(self.mapper.if_spellable(trace));
                    ("77", None)
                }
                _ => ("77", None),
            };
            let number = request.control_number.as_deref().map(bare);
            level.add([segment!("PWK", 1 => report, 2 => "EL", 5 => number.map(|_| "AC"), 6 => number, 7 => text)]);
        }
        if !loinc_codes.is_empty() {
            level.0.retain(|segment| !segment.is("HI"));
            level.add([(1..)
                .zip(loinc_codes)
                .fold(Segment::new("HI"), |hi, (at, code)| hi.with(at, ["LOI", code]))]);
        }
    }
}

impl Mapper<'_, '_> {
    /// A trace number that X12 cannot spell was in no 278 request, so nobody waits for its echo.
    fn if_spellable(&mut self, trace: Segment) -> Option<Segment> {
        let fits = trace
            .get(2)
            .is_some_and(|number| number.len() <= 50 && self.settings.delimiters.can_spell(number));
        if !fits {
            self.note("TRN: an identifier of the response that X12 cannot spell is left out");
        }
        fits.then_some(trace)
    }
}

fn item_traces(item: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    item.extensions(url::ITEM_TRACE_NUMBER).filter_map(|trace| trace.choice("value"))
}

fn decision(review: &Decision) -> Segment {
    let reasons: Vec<_> =
        review.reasons.iter().filter_map(|reason| reason.code.as_deref()).take(5).collect();
    let second_opinion = review.second_opinion.map(|is_needed| if is_needed { "Y" } else { "N" });
    segment!("HCR", 1 => &review.code, 2 => review.number.as_deref().map(bare))
        .with_repeats(3, &reasons)
        .with(4, second_opinion)
}

/// The event's decision where the answer has only those of its items.
fn summary(items: &BTreeMap<u32, ItemAnswer>) -> Option<Decision> {
    let all = || items.values().map(|item| &item.review);
    let standing = || all().filter(|review| review.action() != Action::Cancelled);
    let first = standing().next().or(all().next())?;
    let mut whole = match standing().find(|review| review.action().is_open()) {
        Some(open) => open.clone(),
        None if standing().all(|review| review.code == first.code) => first.clone(),
        None => Decision::new("A2"),
    };
    whole.number = whole
        .number
        .filter(|number| standing().all(|review| review.number.as_ref() == Some(number)));
    Some(whole)
}
