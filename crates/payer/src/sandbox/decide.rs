//! Applies the rules to a request, and writes the answer.

use std::time::Duration;

use jiff::ToSpan;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use pasgate_model::pas::write::extension;
use pasgate_model::pas::{
    Action, AnswerBuilder, BusinessError, InformationRequest, Item, Reason, Request, Review, url,
};
use pasgate_model::{Json, json};
use uuid::Uuid;

use super::detail::{Detail, append, authorized_detail, period};
use super::rules::{Decision, ErrorRule, Rule, Rules};
use super::{PayerEvent, SandboxAnswer, Situation};

const AUTHORIZED_DAYS: i32 = 90;

pub(super) fn answer<'a>(
    rules: &Rules,
    request: &Request<'a>,
    situation: &Situation,
) -> SandboxAnswer<'a> {
    let member = request.member();
    let approve = Rule::default();
    let rule_of =
        |item| rules.rule.iter().find(|rule| rule.matches(&member, item)).unwrap_or(&approve);
    let ruled: Vec<_> = request.items().map(|item| (item, rule_of(item))).collect();
    let builder = AnswerBuilder::new(request, situation.version, Uuid::new_v4(), situation.now);
    let today = TimeZone::UTC.to_datetime(situation.now).date();
    let is_detailed = rules.detailed_members.iter().any(|id| member.has_id(id));
    let detail = is_detailed.then(|| Detail::new(request, situation));
    let mut answer = Answering { builder, situation, today, detail, changes_in: None };
    if let Some(error) = ruled.iter().find_map(|(_, rule)| rule.error.as_ref()) {
        answer.error(error, request);
    } else {
        if request.cancels_everything() && ruled.is_empty() {
            answer.builder.claim_review(&Review::new("C"));
        }
        for (item, rule) in ruled {
            if request.cancels_everything() || item.is_cancelled() {
                answer.item(item, &Review::new("C"));
            } else {
                answer.decide(item, rule);
                answer.note(rule);
            }
        }
        answer.words_of_event();
    }
    let bundle = match answer.detail {
        Some(detail) => detail.finish(answer.builder, situation, today),
        None => answer.builder.finish(),
    };
    SandboxAnswer { bundle, changes_in: answer.changes_in }
}

struct Answering<'a, 's> {
    builder: AnswerBuilder<'a>,
    situation: &'s Situation,
    today: Date,
    detail: Option<Detail<'a, 's>>,
    changes_in: Option<Duration>,
}

impl<'a> Answering<'a, '_> {
    fn error(&mut self, rule: &ErrorRule, request: &Request<'a>) {
        let mut error = BusinessError::new(&rule.code, rule.text.as_deref());
        error.follow_up.clone_from(&rule.follow_up);
        error.element.clone_from(&rule.element);
        let patient =
            request.follow(&["patient"]).and_then(|patient| request.bundle().entry_of(patient));
        error.path =
            patient.map(|entry| format!("Bundle.entry[{}].resource.identifier", entry.index));
        self.builder.error(&error);
    }

    fn decide(&mut self, item: Item<'a>, rule: &Rule) {
        let situation = self.situation;
        let waited = Duration::try_from(situation.now.duration_since(situation.received_at))
            .unwrap_or_default();
        let left =
            rule.approve_after_s.map(|seconds| Duration::from_secs(seconds).saturating_sub(waited));
        let is_released = left == Some(Duration::ZERO)
            || (rule.request.is_some() && situation.has_final_attachment);
        match (rule.decision, &situation.event) {
            (Decision::Deny, _) => self.withhold(item, "A3", rule.reason.as_ref()),
            (Decision::Approve, _) => self.grant(item, rule.max_quantity, None),
            (Decision::Pend, Some(PayerEvent::Approval { number, .. })) => {
                self.grant(item, rule.max_quantity, number.clone())
            }
            (Decision::Pend, Some(PayerEvent::Denial { reason })) => {
                self.withhold(item, "A3", Some(reason))
            }
            (Decision::Pend, Some(PayerEvent::MoreInfoRequest { .. })) => {
                self.withhold(item, "A4", rule.reason.as_ref())
            }
            (Decision::Pend, None) if is_released => self.grant(item, rule.max_quantity, None),
            (Decision::Pend, None) => {
                self.withhold(item, "A4", rule.reason.as_ref());
                self.changes_in = self.changes_in.into_iter().chain(left).min();
                if let Some(wanted) = &rule.request {
                    self.ask(&InformationRequest::new(wanted.clone(), Some(item.sequence)));
                }
            }
        }
    }

    fn ask(&mut self, wanted: &InformationRequest) {
        let communication = self.builder.request_information(wanted);
        if let Some(detail) = &mut self.detail {
            detail.communication(communication, wanted);
        }
    }

    /// Adds the rule's note to the item that was answered last.
    fn note(&mut self, rule: &Rule) {
        let Some(text) = rule.note.as_ref().filter(|text| !text.trim().is_empty()) else { return };
        let number = self.builder.note(text.clone());
        if let Some(line) = self.builder.response().member("item").items_mut().last_mut() {
            line.set("noteNumber", json!([number]));
        }
    }

    fn words_of_event(&mut self) {
        let (requests, note) = match &self.situation.event {
            Some(PayerEvent::Approval { note, .. }) => (&[][..], note),
            Some(PayerEvent::MoreInfoRequest { requests, note }) => (&requests[..], note),
            Some(PayerEvent::Denial { .. }) | None => return,
        };
        for request in requests {
            self.ask(request);
        }
        if let Some(note) = note.as_ref().filter(|note| !note.trim().is_empty()) {
            self.builder.note(note.clone());
        }
    }

    fn withhold(&mut self, item: Item<'a>, code: &str, reason: Option<&Reason>) {
        let mut review = Review::new(code);
        review.reasons.extend(reason.cloned());
        self.item(item, &review);
    }

    fn grant(&mut self, item: Item<'a>, max_quantity: Option<u32>, number: Option<String>) {
        let mut review = Review::new("A1");
        review.number = number.or_else(|| Some(self.number('A')));
        let Some(max_quantity) = max_quantity else {
            self.item(item, &review);
            return;
        };
        let service = item.node.get("productOrService");
        let quantity = Json::from(item.node.get("quantity")).with("value", max_quantity);
        let mut modified = review.clone();
        modified.code = "A6".to_owned();
        let grants_in_add_item = self.situation.version.dialect().grants_in_add_item;
        let line = self.item(item, &modified);
        if !grants_in_add_item {
            append(line, json!([authorized_detail(item, quantity.clone())]));
        }
        let (validity, case_number) = (self.validity(item), self.number('R'));
        let added = self.builder.add_item(item.sequence, service, &review);
        added.set("quantity", quantity);
        if let Some(detail) = &self.detail {
            detail.added_item(added, item, validity, case_number);
        }
    }

    fn item(&mut self, item: Item<'a>, review: &Review) -> &mut Json<'a> {
        let extensions = match review.action() {
            Action::Cancelled => Json::Absent,
            action if action.grants() => self.validity(item),
            _ => json!([extension(
                url::ADMINISTRATION_REFERENCE_NUMBER,
                "valueString",
                self.number('R')
            )]),
        };
        let line = self.builder.item(item, review);
        append(line, extensions);
        if let Some(detail) = &mut self.detail {
            detail.item(
                line,
                item,
                review,
                review.action().grants().then(|| authorized_days(item, self.today)),
            );
        }
        line
    }

    /// The extensions that say when a grant was made and when it holds.
    fn validity(&self, item: Item<'_>) -> Json<'static> {
        json!([
            extension(url::ITEM_PRE_AUTH_ISSUE_DATE, "valueDate", self.today.to_string()),
            extension(
                url::ITEM_PRE_AUTH_PERIOD,
                "valuePeriod",
                period(authorized_days(item, self.today))
            ),
        ])
    }

    /// The low bits of a case's id are random.
    fn number(&self, prefix: char) -> String {
        format!("{prefix}{:012X}", self.situation.case_id.as_u128() & 0xFFFF_FFFF_FFFF)
    }
}

/// The first and the last day of a grant.
fn authorized_days(item: Item<'_>, today: Date) -> (Date, Date) {
    let start =
        item.dates().and_then(|dates| dates.start?.parse().ok()).unwrap_or(today).max(today);
    (start, start.saturating_add(AUTHORIZED_DAYS.days()))
}
