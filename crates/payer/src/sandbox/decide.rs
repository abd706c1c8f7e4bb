//! Applies the rules to a request, and writes the answer.

use std::time::Duration;

use jiff::ToSpan;
use jiff::tz::TimeZone;
use pasgate_model::pas::write::extension;
use pasgate_model::pas::{
    Action, AnswerBuilder, BusinessError, InformationRequest, Item, Reason, Request, Review, url,
};
use pasgate_model::{Json, json};
use uuid::Uuid;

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
    let mut answer = Answering { builder, situation, changes_in: None };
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
            }
        }
        answer.words_of_event();
    }
    SandboxAnswer { bundle: answer.builder.finish(), changes_in: answer.changes_in }
}

struct Answering<'a, 's> {
    builder: AnswerBuilder<'a>,
    situation: &'s Situation,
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
                    self.builder.request_information(&InformationRequest::new(
                        wanted.clone(),
                        Some(item.sequence),
                    ));
                }
            }
        }
    }

    fn words_of_event(&mut self) {
        let (requests, note) = match &self.situation.event {
            Some(PayerEvent::Approval { note, .. }) => (&[][..], note),
            Some(PayerEvent::MoreInfoRequest { requests, note }) => (&requests[..], note),
            Some(PayerEvent::Denial { .. }) | None => return,
        };
        for request in requests {
            self.builder.request_information(request);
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
            let detail = json!([
                extension("productOrServiceCode", "valueCodeableConcept", service),
                extension("quantity", "valueQuantity", quantity.clone()),
            ]);
            line.member("extension")
                .push(json!({ "url": url::ITEM_AUTHORIZED_DETAIL, "extension": detail }));
        }
        self.builder.add_item(item.sequence, service, &review).set("quantity", quantity);
    }

    fn item(&mut self, item: Item<'a>, review: &Review) -> &mut Json<'a> {
        let today = TimeZone::UTC.to_datetime(self.situation.now).date();
        let details = match review.action() {
            Action::Cancelled => vec![],
            action if action.grants() => {
                let start = item
                    .dates()
                    .and_then(|dates| dates.start?.parse().ok())
                    .unwrap_or(today)
                    .max(today);
                let period = json!({ "start": start.to_string(), "end": start.saturating_add(AUTHORIZED_DAYS.days()).to_string() });
                vec![
                    extension(url::ITEM_PRE_AUTH_ISSUE_DATE, "valueDate", today.to_string()),
                    extension(url::ITEM_PRE_AUTH_PERIOD, "valuePeriod", period),
                ]
            }
            _ => vec![extension(
                url::ADMINISTRATION_REFERENCE_NUMBER,
                "valueString",
                self.number('R'),
            )],
        };
        let line = self.builder.item(item, review);
        line.member("extension").items_mut().extend(details);
        line
    }

    /// The low bits of a case's id are random.
    fn number(&self, prefix: char) -> String {
        format!("{prefix}{:012X}", self.situation.case_id.as_u128() & 0xFFFF_FFFF_FFFF)
    }
}
