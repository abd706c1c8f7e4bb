//! One case of a 278 response as the answer to a Claim.

use pasgate_model::pas::url::{self, system};
use pasgate_model::pas::write::{concept, extension};
use pasgate_model::pas::{Action, AnswerBuilder, Item, Reason, Request, Review as Decision};
use pasgate_model::{Json, json};

use super::lines::{self, Pairing};
use super::service::{self, Details, Service};
use super::{
    Days, Resources, coded, coded_extension, created, numbers, trace_identifier,
    transmission_identifiers,
};
use crate::review::{Case, Level, Loop};
use crate::{Context, Error, Response, codes};

pub(super) struct AnswerWriter<'x> {
    pub request: &'x Request<'x>,
    pub case: &'x Case<'x>,
    /// The request as it was sent. Without it the Claim was made from the response's own echo.
    pub sent: Option<&'x Case<'x>>,
    pub builder: AnswerBuilder<'x>,
    resources: Resources<'x>,
    event_decision: Option<Decision>,
    event_providers: Vec<Json<'x>>,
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
            event_notes: Vec::new(),
        };
        writer
            .builder
            .response()
            .set("extension", json!([transmission_identifiers(&response.ends, context)]));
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
            if item.is_cancelled() && decision.action().grants() {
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

    /// The line's loop and then the event's, which holds for what the line does not state.
    fn loops(&self, line: Option<&'x Level>) -> Vec<&'x Loop> {
        line.into_iter().chain(self.case.event).map(|level| &level.own).collect()
    }

    /// The first of these dates that the line or the event states.
    fn days(&self, line: Option<&'x Level>, qualifiers: &[&str]) -> Result<Option<Days>, Error> {
        let loops = self.loops(line);
        let mut all = loops
            .iter()
            .flat_map(|own| qualifiers.iter().map(|qualifier| Days::read(own, qualifier)));
        all.find_map(Result::transpose).transpose()
    }

    /// The extensions that an item and an `addItem` share.
    fn extensions(
        &self,
        line: Option<&'x Level>,
        decision: &Decision,
    ) -> Result<Vec<Json<'x>>, Error> {
        let loops = self.loops(line);
        let own_traces = line
            .into_iter()
            .flat_map(|line| line.own.all("TRN"))
            .filter(|trace| !trace.has(1, "2"));
        let mut extensions: Vec<_> = own_traces
            .map(|trace| {
                extension(url::ITEM_TRACE_NUMBER, "valueIdentifier", trace_identifier(trace))
            })
            .collect();
        extensions.extend(numbers(&loops));
        extensions.push(extension(
            url::ITEM_PRE_AUTH_ISSUE_DATE,
            "valueDate",
            self.days(line, &["102"])?.map(|days| days.first.to_string()),
        ));
        let periods = loops.iter().map(|own| validity(own, decision.action().grants()));
        let period =
            periods.collect::<Result<Vec<_>, _>>()?.into_iter().find(|period| !period.is_absent());
        extensions.push(extension(url::ITEM_PRE_AUTH_PERIOD, "valuePeriod", period));
        if self.resources.context.has_newer_extensions() {
            extensions.extend(
                self.days(line, &["435"])?.map(|days| days.extension(url::ADMISSION_DATES, "Date")),
            );
            extensions.push(extension(
                url::DISCHARGE_DATE,
                "valueDate",
                self.days(line, &["096"])?.map(|days| days.first.to_string()),
            ));
        }
        Ok(extensions)
    }

    fn item_extensions(
        &mut self,
        line: Option<&'x Level>,
        has_detail: bool,
    ) -> Result<Vec<Json<'x>>, Error> {
        let mut extensions = line.map(|line| self.providers(line)).unwrap_or_default();
        if extensions.is_empty() {
            extensions.clone_from(&self.event_providers);
        }
        extensions.extend(
            self.days(line, &["472", "AAH", "435"])?
                .map(|days| days.extension(url::ITEM_REQUESTED_SERVICE_DATE, "DateTime")),
        );
        if has_detail {
            extensions.push(self.details(line)?.authorized_detail());
        }
        Ok(extensions)
    }

    /// The service of a line. The event's HSD is the quantity of a Claim's only item.
    fn details(&self, line: Option<&'x Level>) -> Result<Details<'x>, Error> {
        let settings = self.resources.context.settings;
        let mut details =
            line.map(|line| Details::read(&line.own, settings)).transpose()?.unwrap_or_default();
        let is_whole_event = details.product.is_absent() && self.request.items().nth(1).is_none();
        let mut levels = line.into_iter().chain(self.case.event.filter(|_| is_whole_event));
        if let Some(delivery) =
            levels.find_map(|level| level.own.find("HSD")).filter(|_| details.quantity.is_absent())
        {
            details.quantity = service::delivered_total(delivery)?;
        }
        Ok(details)
    }

    fn add_item(
        &mut self,
        sequence: u32,
        item: Option<Item<'x>>,
        line: Option<&'x Level>,
        decision: &Decision,
    ) -> Result<&mut Json<'x>, Error> {
        let details = self.details(line)?;
        let code = line.and_then(lines::code);
        // X12 does not tell CPT from HCPCS, so the request's own coding is the better one.
        let asked = item.filter(|item| {
            code.is_none() || item.service().map(|service| service.code) == code.as_deref()
        });
        let products = [
            asked.and_then(|item| item.node.get("productOrService")).into(),
            details.product.clone(),
            coded(
                codes::SERVICE_TYPE,
                self.loops(line).into_iter().find_map(|own| own.get("UM", 3)),
            ),
            concept(system::DATA_ABSENT_REASON, "not-applicable"),
        ];
        let extensions = json!([
            ..self.extensions(line, decision)?,
            ..details.extensions.clone(),
            details.revenue_extension()
        ]);
        let added = self.builder.add_item(
            sequence,
            products.into_iter().find(|product| !product.is_absent()),
            decision,
        );
        added.set("extension", extensions);
        added.set("quantity", details.quantity.clone());
        if let Some(line) = line {
            *added = details.set_on(std::mem::take(added), &line.own)?;
        }
        Ok(added)
    }

    fn providers(&mut self, level: &'x Level) -> Vec<Json<'x>> {
        let providers = level.providers().map(|name| {
            json!({
                "url": url::ITEM_AUTHORIZED_PROVIDER,
                "extension": [
                    extension("provider", "valueReference", self.resources.party(name)),
                    coded_extension(url::AUTHORIZED_PROVIDER_TYPE, codes::ENTITY, name.get("NM1", 1)),
                ],
            })
        });
        // X12 allows fourteen, and those of the event are repeated on each item.
        providers.take(14).collect()
    }
}

fn decision(level: &Level) -> Option<Decision> {
    let segment = level.own.find("HCR")?;
    let mut decision = Decision::new(segment.code(1)?);
    decision.number = segment.get(2).map(str::to_owned);
    decision.reasons = segment
        .repeats(3)
        .map(|code| Reason {
            code: Some(code.to_ascii_uppercase()),
            text: codes::DECISION_REASONS.fhir(code).map(str::to_owned),
        })
        .collect();
    decision.second_opinion = segment.get(4).map(|flag| flag.eq_ignore_ascii_case("Y"));
    Some(decision)
}

/// The decision on an item, from those on its lines, and the line that states it. A grant of
/// another service, or beside another line, is a modification.
fn combine<'x>(
    decided: &[(Option<&'x Level>, Decision)],
    sent: Option<&Level>,
) -> Option<(Option<&'x Level>, Decision)> {
    let first = |test: fn(Action) -> bool| decided.iter().find(|(_, own)| test(own.action()));
    let (line, mut decision) =
        first(Action::is_open).or(first(Action::grants)).or(decided.first())?.clone();
    let is_other_service = line
        .and_then(lines::code)
        .zip(sent.and_then(lines::code))
        .is_some_and(|(theirs, ours)| theirs != ours);
    if decision.action().grants() && (decided.len() > 1 || is_other_service) {
        decision.code = "A6".into();
    }
    Some((line, decision))
}

fn differs_in_count(line: &Level, sent: &Level) -> bool {
    let count = |level: &Level| Service::of(&level.own)?.count().ok().flatten();
    let delivered = |level: &Level| service::number(level.own.find("HSD")?, 2).ok().flatten();
    count(line)
        .zip(count(sent))
        .or(delivered(line).zip(delivered(sent)))
        .is_some_and(|(theirs, ours)| theirs != ours)
}

/// When an authorization holds: DTP 007 and 036, or else the range of dates that a grant gives its event.
fn validity(own: &Loop, is_granted: bool) -> Result<Json<'static>, Error> {
    let (effective, expires) = (Days::read(own, "007")?, Days::read(own, "036")?);
    let event = Days::read(own, "AAH")?
        .filter(|days| is_granted && days.last.is_some() && expires.is_none());
    let from = effective.or(event);
    let end =
        expires.map(|days| days.last.unwrap_or(days.first)).or(from.and_then(|days| days.last));
    if let Some(segment) = own
        .qualified("DTP", "036")
        .filter(|_| from.zip(end).is_some_and(|(from, end)| end < from.first))
    {
        return Err(segment.fault(3, "the authorization expires before it takes effect"));
    }
    Ok(
        json!({ "start": from.map(|days| days.first.to_string()), "end": end.map(|date| date.to_string()) }),
    )
}
