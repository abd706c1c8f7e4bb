//! One case of a 278 response as the answer to a Claim.

use std::collections::HashMap;

use pasgate_model::pas::{Action, AnswerBuilder, Item, Request, Review as Decision};
use pasgate_model::{Json, json};

use super::decision::{combine, decision, differs_in_count, validity};
use super::lines::Pairing;
use super::{Resources, created, trace_identifier, transmission_identifiers};
use crate::review::{Case, Level};
use crate::{Context, Error, Response, codes};

pub(super) struct AnswerWriter<'x> {
    pub request: &'x Request<'x>,
    pub case: &'x Case<'x>,
    /// The request as it was sent. Without it the Claim was made from the response's own echo.
    pub sent: Option<&'x Case<'x>>,
    pub builder: AnswerBuilder<'x>,
    pub resources: Resources<'x>,
    event_decision: Option<Decision>,
    pub event_providers: Vec<Json<'x>>,
    /// By kind, names and identifier.
    pub known_providers: HashMap<[Option<&'x str>; 4], Json<'x>>,
    event_notes: Vec<usize>,
}

impl<'x> AnswerWriter<'x> {
    pub fn write(
        response: &'x Response,
        request: &'x Request<'x>,
        (case, sent): (&'x Case<'x>, Option<&'x Case<'x>>),
        pairing: Pairing<'x>,
        context: Context<'x>,
    ) -> Result<Json<'x>, Error> {
        if !case.has_decision() && !case.levels().any(Level::has_error) {
            return Err(response
                .review
                .header
                .fault(0, "the response holds neither a decision (HCR) nor an error (AAA)"));
        }
        let mut writer = Self {
            request,
            case,
            sent,
            builder: AnswerBuilder::new(
                request,
                context.version,
                context.id,
                created(&response.review.header, context)?,
            ),
            resources: Resources::new(context),
            event_decision: case.event.and_then(decision),
            event_providers: Vec::new(),
            known_providers: HashMap::new(),
            event_notes: Vec::new(),
        };
        writer
            .builder
            .response()
            .set("extension", json!([transmission_identifiers(&response.ends, context)]));
        let header = writer.builder.response();
        header.set("type", request.claim().get("type"));
        header.set("use", "preauthorization");
        header.set("insurer", request.reference_to("insurer"));
        writer.event()?;
        for (at, (item, lines)) in request.items().zip(&pairing.answers).enumerate() {
            writer.item(item, sent.and_then(|sent| sent.services.get(at).copied()), lines)?;
        }
        let last = request.items().map(|item| item.sequence).max().unwrap_or_default();
        for (sequence, line) in (1..).map(|offset| last.saturating_add(offset)).zip(&pairing.added)
        {
            writer.errors(line, None);
            if let Some(decision) = writer.decision_on(line)? {
                let notes = writer.remarks(line, None, Some(sequence));
                writer.add_item(sequence, None, Some(line), &decision)?.set("noteNumber", notes);
            }
        }
        Ok(writer.finish())
    }

    fn finish(mut self) -> Json<'x> {
        let proceeds = |level: &Level| {
            decision(level).is_some_and(|own| own.action().grants() || own.action().is_open())
        };
        if self.case.levels().any(Level::has_error) && self.case.levels().any(proceeds) {
            self.builder.response().set("outcome", "partial");
        }
        for (id, resource) in self.resources.entries {
            self.builder.resource(id, resource);
        }
        self.builder.finish()
    }

    fn event(&mut self) -> Result<(), Error> {
        self.case.heads().for_each(|level| self.errors(level, None));
        let Some(event) = self.case.event else { return Ok(()) };
        let is_echo = |number| {
            self.request.claim().identifiers().any(|sent| Some(codes::bare(sent.value)) == number)
        };
        let own_traces =
            event.own.all("TRN").filter(|trace| !trace.has(1, "2") && !is_echo(trace.get(2)));
        own_traces.for_each(|trace| {
            self.builder.response().member("identifier").push(trace_identifier(trace))
        });
        self.event_notes = self.remarks(event, self.sent.and_then(|sent| sent.event), None);
        self.event_providers = self.providers(event);
        let Some(whole) = &self.event_decision else { return Ok(()) };
        // The guide's extension for the action code is not allowed on the response as a whole, so
        // the items carry the event's decision wherever there are items.
        if self.request.items().next().is_none() {
            self.builder.claim_review(whole);
        } else if self
            .case
            .services
            .iter()
            .any(|line| line.action().is_some_and(|own| own != whole.code))
        {
            let reasons = whole.reasons.iter().filter_map(|reason| reason.code.as_ref());
            let reasons: String = reasons.map(|code| format!(", reason {code}")).collect();
            let meaning = whole.action().name().replace('_', " ");
            self.builder.note(format!("{}{meaning} ({}{reasons}).", codes::EVENT_NOTE, whole.code));
        }
        if whole.action().grants() {
            self.builder.response().set("preAuthRef", whole.number.clone());
            self.builder.response().set("preAuthPeriod", validity(&event.own, true)?);
        }
        Ok(())
    }

    /// A line's own decision, or else the event's.
    fn decision_on(&self, line: &Level) -> Result<Option<Decision>, Error> {
        let Some(mut own) = decision(line) else {
            return if line.has_error() { Ok(None) } else { self.inherited() };
        };
        let whole = self
            .event_decision
            .as_ref()
            .filter(|whole| whole.action().grants() && own.action().grants());
        own.number = own.number.or_else(|| whole?.number.clone());
        Ok(Some(own))
    }

    fn inherited(&self) -> Result<Option<Decision>, Error> {
        let is_partial = self
            .event_decision
            .as_ref()
            .is_some_and(|whole| whole.action() == Action::PartlyApproved);
        match self.case.event {
            Some(event)
                if is_partial && self.case.services.iter().any(|line| line.action().is_some()) =>
            {
                Err(event.header.fault(
                    0,
                    "the event is approved in part (A2), and an item has no decision of its own",
                ))
            }
            _ => Ok(self.event_decision.clone()),
        }
    }

    fn item(
        &mut self,
        item: Item<'x>,
        sent: Option<&'x Level>,
        lines: &[&'x Level],
    ) -> Result<(), Error> {
        let mut notes = Vec::new();
        let mut decided = Vec::new();
        for &line in lines {
            self.errors(line, Some(item));
            notes.extend(self.remarks(line, sent, Some(item.sequence)));
            decided.extend(self.decision_on(line)?.map(|decision| (Some(line), decision)));
        }
        if lines.is_empty() {
            decided.extend(self.inherited()?.map(|decision| (None, decision)));
        }
        let Some((line, mut decision)) = combine(&decided, sent) else { return Ok(()) };
        if line.is_none_or(|line| line.action().is_none()) {
            notes.extend(&self.event_notes);
            let is_cancelled = item.is_cancelled() || self.request.cancels_everything();
            if is_cancelled && decision.action().grants() {
                decision = Decision::new("C");
            }
        }
        let is_changed = decision.action() == Action::Modified
            || line.zip(sent).is_some_and(|(line, sent)| differs_in_count(line, sent));
        let in_add_item = is_changed
            && decision.action().grants()
            && self.resources.context.version.dialect().grants_in_add_item;
        let mut extensions = self.extensions(line, &decision)?;
        extensions.extend(self.item_extensions(line, !in_add_item)?);
        let written = self.builder.item(item, &decision);
        extensions.into_iter().for_each(|extension| written.member("extension").push(extension));
        written.set("noteNumber", notes);
        for (line, mut granted) in
            decided.into_iter().filter(|(_, own)| in_add_item && own.action().grants())
        {
            if granted.action() == Action::Modified {
                granted.code = "A1".into();
            }
            self.add_item(item.sequence, Some(item), line, &granted)?;
        }
        Ok(())
    }
}
