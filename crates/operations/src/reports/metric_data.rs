//! PAS Metric Data: one record for each version of a request, made from what its case holds.

use std::collections::BTreeMap;

use futures_util::StreamExt;
use jiff::Timestamp;
use pasgate_model::pas::url::{self, system};
use pasgate_model::pas::write::unknown;
use pasgate_model::pas::{Action, Answer, BusinessError, Item, ItemAnswer, Request};
use pasgate_model::{Json, Node, json};

use crate::admissions::INPATIENT_PLACES;
use crate::case::{Artifact, Case, DocumentRequest, Message, MessageKind, MessageStatus};
use crate::documents::{Documents, request_in};
use crate::error::Result;
use crate::export::{Export, push_line};
use crate::{Caller, Error, Gateway, OnUnavailable};

/// Place of service.
const HOME: &str = "12";

/// One version of a request, with what happened until the next.
struct Round<'a> {
    case: &'a Case,
    message: &'a Message,
    received_at: Timestamp,
    next_at: Timestamp,
    answers: Vec<&'a Artifact>,
}

impl Gateway {
    /// The records of the cases that changed at or after `since`, then those of the calls since
    /// then that made no case.
    pub fn export_metric_data(&self, caller: &Caller, since: Option<Timestamp>) -> Export {
        let of_cases = self.export_cases(caller, since, |gateway, case| async move {
            gateway.metric_lines(&case).await
        });
        of_cases.chain(self.export_unstored_calls(caller, since)).boxed()
    }

    async fn metric_lines(&self, case: &Case) -> Result<Vec<u8>> {
        let (mut lines, mut first_sent) = (Vec::new(), BTreeMap::new());
        for (number, message) in case.requests().enumerate() {
            let round = Round::of(case, message);
            let mut documents = Documents::default();
            let bundle = documents.get(self, message.id).await?;
            let answer = match &message.answer {
                Some(answer) => Some(documents.get(self, answer.id).await?),
                None => None,
            };
            let answer = answer.as_ref().map(|answer| Answer::read(answer.root())).transpose();
            let answer = answer.map_err(Error::unreadable("a stored answer"))?;
            let request = request_in(&bundle)?;
            for item in request.items() {
                first_sent.entry(item.sequence).or_insert(round.received_at);
            }
            let kind = match exchange_type(&request) {
                "initial" if number > 0 => "subsequent",
                kind => kind,
            };
            let errors = answer.as_ref().map(Answer::errors).unwrap_or_default();
            let record = record_of(&request, &case.organization)
                .with("exchange", self.exchanges(&round, kind))
                .with(
                    "issue",
                    json!([..message.refusal.iter().map(|_| json!({ "code": "processing" }))]),
                )
                .with("aaaCodes", aaa_codes(&errors, None))
                .with("itemDetail", round.items(&request, answer.as_ref(), &errors, &first_sent))
                .with("supportingDoc", questionnaire_of(&request))
                .with("requestedDoc", round.requested_documents());
            push_line(&mut lines, &record.to_vec());
        }
        Ok(lines)
    }

    fn exchanges(&self, round: &Round<'_>, kind: &'static str) -> Json<'static> {
        let (message, payer) = (round.message, self.payer(&round.case.payer));
        let rejects = payer.is_some_and(|own| own.policy.on_unavailable == OnUnavailable::Reject);
        let status = match message.status {
            _ if !message.refusal.is_empty() => "422",
            MessageStatus::Abandoned if rejects => "503",
            _ => "200",
        };
        let channel = round.case.state.submission_channel.as_deref();
        let method = match channel.or(payer.map(crate::Payer::channel)) {
            Some("x12") => "x12",
            Some("fhir") => "restful",
            _ => "other",
        };
        // A case keeps whether the payer took a message, but not the HTTP status.
        let with_payer = |kind, sent_at, answered_at| {
            exchange(kind, "payer", method, sent_at, answered_at).with("_httpResponse", unknown())
        };
        let following = round.case.messages.iter().skip_while(|other| other.id != message.id);
        let own_messages = following.skip(1).take_while(|other| other.kind != MessageKind::Request);
        let later = own_messages.filter_map(|other| {
            let kind = match other.kind {
                MessageKind::BundleCopy => "initialDocToPayer",
                MessageKind::Withdrawal => "cancel",
                _ => return None,
            };
            Some(with_payer(kind, other.since, None))
        });
        let answered_at = round.answers.first().map(|answer| answer.created_at);
        json!([
            exchange(kind, "provider", "restful", round.received_at, None)
                .with("httpResponse", status),
            with_payer(kind, round.received_at, answered_at),
            ..later,
        ])
    }
}

impl<'a> Round<'a> {
    fn of(case: &'a Case, message: &'a Message) -> Self {
        let mut artifacts = case.artifacts.iter().skip_while(|other| other.id != message.id);
        let received_at = artifacts.next().map_or(message.since, |own| own.created_at);
        let is_request = |artifact: &&Artifact| artifact.kind == "request_bundle";
        let next = artifacts.clone().find(is_request);
        // The answer to this version may have come after the next one was queued.
        let is_own = |artifact: &&Artifact| {
            message.answer.as_ref().is_some_and(|latest| artifact.created_at <= latest.at)
                && !case.requests().any(|other| {
                    other.id != message.id
                        && other.answer.as_ref().is_some_and(|answer| answer.id == artifact.id)
                })
        };
        let answers = artifacts.filter(|artifact| artifact.kind == "payer_answer").filter(is_own);
        let next_at = next.map_or(Timestamp::MAX, |next| next.created_at);
        Self { case, message, received_at, next_at, answers: answers.collect() }
    }

    fn items<'r>(
        &self,
        request: &Request<'r>,
        answer: Option<&Answer<'_>>,
        errors: &[BusinessError],
        first_sent: &BTreeMap<u32, Timestamp>,
    ) -> Json<'r> {
        let own = answer.map(Answer::items).unwrap_or_default();
        let whole = answer.and_then(Answer::claim_review);
        let answered_at = self.message.answer.as_ref().map(|answer| answer.at);
        let details = request.items().map(|item| {
            let answer = own.get(&item.sequence).or(whole.as_ref());
            let result = answer.map(result_of);
            let denial = answer.filter(|_| result == Some("denied"));
            let reasons = denial.into_iter().flat_map(|answer| &answer.review.reasons);
            let is_final = result.is_some_and(|result| result != "pended");
            json!({
                "item": item.node.get("productOrService"),
                "assertionId": assertion_id(request, item),
                "initialSubmissionTime": first_sent.get(&item.sequence).copied().map(instant),
                "finalResponseTime": answered_at.filter(|_| is_final).map(instant),
                "responsesRequired": self.answers.len(),
                "aaaCodes": aaa_codes(errors, Some(item.sequence)),
                "locationType": location_type(item),
                "result": result,
                "denialReason": reasons.filter_map(|reason| reason.code.clone()).next(),
            })
        });
        details.collect()
    }

    fn requested_documents(&self) -> Json<'static> {
        let requested = |request: &DocumentRequest| {
            let action = self.case.action(request.action)?;
            let sent = action.resolution.as_ref().filter(|end| !end.attachment_ids.is_empty());
            (self.received_at..self.next_at).contains(&action.opened_at).then(|| {
                json!({
                    "docRequest": [..request.wanted.iter().map(|one| one.document_concept())],
                    "timeRequested": instant(action.opened_at),
                    "timeSubmitted": sent.map(|sent| instant(sent.at)),
                })
            })
        };
        self.case.document_requests.iter().map(requested).collect()
    }
}

/// The start of a record: who asked whom.
pub(super) fn record_of<'a>(request: &Request<'a>, organization: &str) -> Json<'a> {
    let npi = |value: String| json!({ "system": system::NPI, "value": value });
    let practitioners = request.bundle().resources_of("Practitioner").flat_map(Node::identifiers);
    let practitioners: Vec<_> =
        practitioners.filter(|id| id.system == Some(system::NPI)).map(|id| id.value).collect();
    let parties = [request.requester_ids(), request.performer_ids()].concat();
    let person = parties.into_iter().find(|id| practitioners.contains(id));
    json!({
        "source": "intermediary-src",
        "providerId": npi(person.unwrap_or(organization).to_owned()),
        "groupId": npi(organization.to_owned()),
        "payerId": request.insurer_by_identifier().member("identifier").clone(),
    })
}

pub(super) fn exchange_type(request: &Request<'_>) -> &'static str {
    match (request.cancels_everything(), request.is_update()) {
        (true, _) => "cancel",
        (false, true) => "update",
        (false, false) => "initial",
    }
}

pub(super) fn exchange(
    kind: &'static str,
    with: &'static str,
    method: &'static str,
    requested_at: Timestamp,
    answered_at: Option<Timestamp>,
) -> Json<'static> {
    json!({
        "type": kind,
        "with": with,
        "method": method,
        "requestTime": instant(requested_at),
        "responseTime": answered_at.map(instant),
    })
}

fn instant(at: Timestamp) -> String {
    format!("{at:.3}")
}

fn result_of(answer: &ItemAnswer) -> &'static str {
    match answer.review.action() {
        Action::Approved | Action::NotRequired => "approved",
        Action::Modified | Action::PartlyApproved => "modified",
        Action::Denied => "denied",
        Action::Cancelled => "cancelled",
        _ => "pended",
    }
}

fn aaa_codes(errors: &[BusinessError], item: Option<u32>) -> Json<'static> {
    let codes = errors.iter().filter(|error| error.item_sequence == item).map(|error| {
        let in_loop = error.element.as_ref().and_then(|element| element.split('-').next());
        Some(json!({
            "loopID": in_loop.map(str::to_owned),
            "_loopID": in_loop.is_none().then(unknown),
            "aaaCode": error.reason.code.clone()?,
        }))
    });
    codes.collect()
}

fn location_type(item: Item<'_>) -> Option<&'static str> {
    Some(match item.node.get("locationCodeableConcept")?.code()? {
        HOME => "home",
        place if INPATIENT_PLACES.contains(&place) => "inpatient",
        _ => "outpatient",
    })
}

/// The id of CRD's coverage information on the order behind an item.
fn assertion_id<'a>(request: &Request<'a>, item: Item<'a>) -> Option<&'a str> {
    let order = request.bundle().resolve(item.node.extension_value(url::REQUESTED_SERVICE)?)?;
    order.list("extension").find_map(|information| {
        information.extension_value("coverage-assertion-id").and_then(Node::as_str)
    })
}

fn questionnaire_of<'a>(request: &Request<'a>) -> Option<&'a str> {
    let mut responses = request.bundle().resources_of("QuestionnaireResponse");
    responses.find_map(|response| response.str("questionnaire"))
}
