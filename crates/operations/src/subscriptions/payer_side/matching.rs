//! Finds the case that a notified answer is about, and whether the answer is news.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use pasgate_lifecycle::WorkflowState;
use pasgate_model::pas::Answer;
use pasgate_model::pas::url::profile;
use pasgate_model::{Document, Node, PasVersion};
use pasgate_payer::Transcript;
use pasgate_store::Transaction;

use super::Source;
use super::sweep::poll_at;
use crate::case::{Case, Message, MessageStatus, ReadAnswer, Transcripts};
use crate::documents::{Documents, request_in};
use crate::error::Result;
use crate::subscriptions::channel::FHIR_JSON;
use crate::{Caller, Error};

/// More cases than this under one member and number cannot be told apart anyway.
const MAX_CANDIDATES: usize = 200;
/// The same answer is likely on its way in the case's own version, and says more than an inquiry.
const WAIT_FOR_OWN_VERSION: Duration = Duration::from_secs(5);
const CHANGED_AFTER_CLOSE: &str =
    "the payer changed its decision after the authorization was completed";

struct Match<'c> {
    case: &'c Case,
    message: &'c Message,
    request: Arc<Document>,
    answer: ReadAnswer,
}

impl Source<'_> {
    /// False if no case of this payer is known to be the one.
    pub async fn take(
        &self,
        caller: &Caller,
        document: Arc<Document>,
        version: PasVersion,
    ) -> Result<bool> {
        let Ok(view) = Answer::read(document.root()) else { return Ok(false) };
        let cases = self.candidates(&view).await?;
        let mut matches = Vec::new();
        for case in &cases {
            matches.extend(self.matching(case, &view, &document, version).await?);
        }
        // A successor has the numbers of the authorization that it supersedes.
        if matches.len() > 1 {
            matches.retain(|found| found.case.superseded_by.is_none());
        }
        if let [found] = &matches[..] {
            caller.note_access(found.case.id);
            return self.take_match(found, version).await.map(|()| true);
        }
        if cases.iter().any(is_being_submitted) {
            let reason = "it has not answered the request yet; send the notification again";
            return Err(Error::PayerUnavailable(reason.to_owned()));
        }
        let pended: Vec<_> = cases.iter().filter(|case| case.awaits_decision()).collect();
        self.inquire_about(&pended, Duration::ZERO).await?;
        Ok(!pended.is_empty())
    }

    /// The member's cases with a number or a name that the answer has, or else all that are open.
    async fn candidates(&self, answer: &Answer<'_>) -> Result<Vec<Case>> {
        let (response, member, numbers) =
            (answer.response(), answer.member(), answer.reference_numbers());
        let names = response.list("request").chain([response]).flat_map(Node::identifiers);
        let terms: Vec<_> = names
            .map(|identifier| identifier.value)
            .chain(response.str_at(&["request", "reference"]))
            .chain(numbers.iter().map(String::as_str))
            .collect();
        let is_own = |case: &Case| case.payer == self.id();
        let mut found = self.gateway.find_cases(&member, &terms, MAX_CANDIDATES, is_own).await?;
        if found.is_empty() {
            let is_open = |case: &Case| is_own(case) && !case.state.workflow.is_terminal();
            found = self.gateway.find_cases(&member, &[], MAX_CANDIDATES, is_open).await?;
        }
        Ok(found.into_iter().map(|stored| stored.case).collect())
    }

    /// No exchange ties a notification to a request, so the answer itself must show what it is about.
    async fn matching<'c>(
        &self,
        case: &'c Case,
        view: &Answer<'_>,
        document: &Arc<Document>,
        version: PasVersion,
    ) -> Result<Option<Match<'c>>> {
        let message = case.current_request().filter(|own| own.status == MessageStatus::Delivered);
        let Some(message) = message else { return Ok(None) };
        let bundle = Documents::default().get(self.gateway, message.id).await?;
        let request = request_in(&bundle)?;
        let answer = self.gateway.read_answer(
            Arc::clone(document),
            &request,
            version,
            profile::RESPONSE_BUNDLE,
        );
        let is_tied = |answer: &ReadAnswer| {
            view.is_traceable_to(&request)
                || answer.numbers().iter().any(|number| case.numbers.contains(number))
        };
        let answers = answer.into_iter().filter(is_tied).collect();
        let answer = self.gateway.choose_answer(answers, case, message, &request).await?;
        Ok(answer.map(|answer| Match { case, message, request: Arc::clone(&bundle), answer }))
    }

    async fn take_match(&self, found: &Match<'_>, version: PasVersion) -> Result<()> {
        let Match { case, message, answer, .. } = found;
        if answer.repeats(message.answer.as_ref()) {
            return Ok(());
        }
        if version != case.version {
            return self.inquire_about(&[case], WAIT_FOR_OWN_VERSION).await;
        }
        let request = request_in(&found.request)?;
        // A rejection here may be that of an update, and must not undo the version that stands.
        let is_about_update = answer.is_rejection(&request) && case.requests().count() > 1;
        if answer.is_temporary_failure() || is_about_update || self.may_be_late(found).await? {
            return self.inquire_about(&[case], Duration::ZERO).await;
        }
        if case.awaits_decision() {
            let transcripts = Transcripts::default();
            self.gateway.take_answer(case.id, message.id, &request, answer, &transcripts).await?;
        } else if case.state.workflow == WorkflowState::Completed
            && case.superseded_by.is_none()
            && answer.is_decision()
        {
            let content = Transcript { content_type: FHIR_JSON, content: answer.document.bytes() };
            self.gateway
                .change_case(case.id, |change| {
                    change.flag_answer(CHANGED_AFTER_CLOSE, Some(&content))
                })
                .await?;
        }
        Ok(())
    }

    /// Compares the payer's times with each other, and never with pasgate's clock.
    async fn may_be_late(&self, Match { case, message, answer, .. }: &Match<'_>) -> Result<bool> {
        let mut earlier = case.requests().filter(|other| other.id != message.id);
        let has_namesake = case.supersedes.is_some()
            || earlier.any(|other| {
                other.claim_names.iter().any(|name| message.claim_names.contains(name))
            });
        let stored = match &message.answer {
            Some(stored) => written_at(&*Documents::default().get(self.gateway, stored.id).await?),
            None => None,
        };
        Ok(match written_at(&answer.document).zip(stored) {
            Some((notified, stored)) if notified != stored => notified < stored,
            _ => has_namesake,
        })
    }

    async fn inquire_about(&self, cases: &[&Case], after: Duration) -> Result<()> {
        let mut transaction = Transaction::default();
        for case in cases.iter().filter(|case| case.awaits_decision()) {
            transaction.schedule(poll_at(self.gateway, case, Timestamp::now() + after));
        }
        Ok(self.gateway.store().commit(transaction).await?)
    }
}

/// A notification may overtake the answer to `$submit`.
fn is_being_submitted(case: &Case) -> bool {
    let is_under_way =
        |own: &Message| own.status == MessageStatus::Waiting && own.failure.is_none();
    case.requests().any(|own| case.delivering == Some(own.id) && is_under_way(own))
}

fn written_at(response: &Document) -> Option<Timestamp> {
    response.root().unwrap_parameters().str("timestamp")?.parse().ok()
}
