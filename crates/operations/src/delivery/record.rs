//! Stores how an attempt ended, together with what becomes of its job.

use std::sync::Arc;
use std::time::Duration;

use pasgate_lifecycle::{Command, Job, WorkflowState};
use pasgate_model::pas::{BusinessError, Request};
use pasgate_model::{Document, Issue};
use pasgate_store::Lease;
use uuid::Uuid;

use super::attempt::request_behind;
use super::{Attempt, Ending};
use crate::case::{CaseChange, Doubt, Message, MessageKind, MessageStatus, ReadAnswer, StoredCase};
use crate::documents::{Documents, encode, parse_authored, request_in};
use crate::error::Result;
use crate::jobs::{Delivery, Work, backoff, requested_pause};
use crate::respond::own_error;
use crate::{Error, Gateway, OnUnavailable};

/// Between attempts: soon after a blip, and without hammering a payer that stays down.
const RETRY_PAUSE: (Duration, Duration) = (Duration::from_secs(1), Duration::from_mins(5));
/// X12 reject reason for errors in the input.
const INPUT_ERRORS: &str = "33";

impl Gateway {
    pub(super) async fn record_attempt(
        &self,
        lease: &Lease,
        delivery: Delivery,
        mut stored: StoredCase,
        attempt: &Attempt,
        is_awaited: bool,
        documents: &mut Documents,
    ) -> Result<StoredCase> {
        loop {
            let mut change = CaseChange::of(self, stored);
            change.is_awaited = is_awaited;
            let message = change.message_mut(delivery.message)?.clone();
            if message.status == MessageStatus::Waiting {
                let bundle =
                    documents.get(self, request_behind(&change.case, &message)?.id).await?;
                change.end_attempt(
                    lease,
                    delivery,
                    &message,
                    attempt,
                    &request_in(&bundle)?,
                    documents,
                )?;
                self.restore_predecessor(&mut change).await?;
            } else {
                change.transaction.finish(lease);
            }
            match change.commit().await {
                Err(error) if error.is_conflict() => stored = self.load_case(delivery.case).await?,
                result => return result,
            }
        }
    }

    /// A rejected update supersedes nothing.
    pub(crate) async fn restore_predecessor(&self, change: &mut CaseChange<'_>) -> Result<()> {
        let Some(id) = change.case.supersedes.filter(|_| change.case.current_request().is_none())
        else {
            return Ok(());
        };
        let mut predecessor = CaseChange::of(self, self.load_case(id).await?);
        if predecessor.case.superseded_by == Some(change.case.id) {
            predecessor.case.superseded_by = None;
            predecessor
                .record("update.rejected", &[("successorId", &change.case.id.to_string())])?;
            change.include(predecessor)?;
        }
        Ok(())
    }
}

impl CaseChange<'_> {
    fn end_attempt(
        &mut self,
        lease: &Lease,
        delivery: Delivery,
        message: &Message,
        attempt: &Attempt,
        request: &Request<'_>,
        documents: &mut Documents,
    ) -> Result<()> {
        // Attempts that fail alike are kept once.
        if message.failure.is_none()
            || !matches!(attempt.ending, Ending::Failed { .. } | Ending::Unusable { .. })
        {
            self.keep_transcripts(&attempt.transcripts);
        }
        let is_request = message.kind == MessageKind::Request;
        match &attempt.ending {
            Ending::Failed { reason, doubt, retry_after } => {
                return self.fail(lease, delivery, reason, *doubt, *retry_after);
            }
            Ending::Unusable { reason, content } => {
                self.flag_answer(reason, content.as_ref())?;
                if is_request {
                    self.message_mut(message.id)?.unusable_answers += 1;
                    let reason = format!("the payer's answer is not usable: {reason}");
                    return self.fail(lease, delivery, &reason, Some(Doubt::AnswerUnusable), None);
                }
                self.taken(message.id)?;
            }
            Ending::Answered(answer) if is_request => {
                documents.add(
                    self.record_answer(message.id, request, answer)?,
                    Arc::clone(&answer.document),
                );
            }
            Ending::Answered(answer) => self.withdrawal_answered(
                message.id,
                &answer.document,
                answer.is_rejection(request),
            )?,
            Ending::Taken => self.taken(message.id)?,
            Ending::Refused(issues) => self.refused(message, issues, request)?,
        }
        self.transaction.finish(lease);
        Ok(())
    }

    fn taken(&mut self, id: Uuid) -> Result<()> {
        let now = self.now;
        let message = self.message_mut(id)?;
        (message.status, message.since, message.doubt, message.failure) =
            (MessageStatus::Delivered, now, None, None);
        if let MessageKind::Attachment { .. } = message.kind {
            self.record("attachments.forwarded", &[])?;
            self.add_job(Job::Poll);
        }
        if self.case.requests().any(Message::is_undelivered) {
            Ok(())
        } else {
            self.confirm_if_all_is_sent(id)
        }
    }

    fn confirm_if_all_is_sent(&mut self, latest: Uuid) -> Result<()> {
        let is_request = self.case.requests().any(|request| request.id == latest);
        if is_request || !self.case.messages.iter().any(Message::is_undelivered) {
            self.confirm_submission()
        } else {
            Ok(())
        }
    }

    fn withdrawal_answered(
        &mut self,
        id: Uuid,
        answer: &Document,
        is_rejected: bool,
    ) -> Result<()> {
        let artifact =
            self.keep("payer_answer", "application/fhir+json", answer.bytes()).to_string();
        self.message_mut(id)?.status =
            if is_rejected { MessageStatus::Rejected } else { MessageStatus::Delivered };
        self.record(
            if is_rejected { "withdrawal.rejected" } else { "withdrawal.confirmed" },
            &[("artifactId", &artifact)],
        )
    }

    fn refused(
        &mut self,
        message: &Message,
        issues: &[Issue],
        request: &Request<'_>,
    ) -> Result<()> {
        let stored = self.message_mut(message.id)?;
        stored.refusal =
            issues.iter().map(|issue| (issue.message.clone(), issue.expression.clone())).collect();
        if message.kind != MessageKind::Request {
            stored.status = MessageStatus::Rejected;
            let reasons: Vec<_> = issues.iter().map(|issue| issue.message.as_str()).collect();
            return self.report_failure(
                message.kind,
                format!("the payer refused a message: {}", reasons.join("; ")),
            );
        }
        // Inquiries and notifications can only carry a refusal as a response Bundle.
        let errors = issues.iter().map(|issue| {
            let mut error = BusinessError::new(INPUT_ERRORS, Some(&issue.message));
            (error.follow_up, error.path) = (Some("C".into()), issue.expression.clone());
            error
        });
        let answer =
            parse_authored(&own_error(request, self.case.version, message.id, self.now, errors))?;
        let answer = ReadAnswer::new(Arc::new(answer), request).map_err(Error::Internal)?;
        self.record_answer(message.id, request, &answer).map(drop)
    }

    fn fail(
        &mut self,
        lease: &Lease,
        delivery: Delivery,
        reason: &str,
        doubt: Option<Doubt>,
        retry_after: Option<Duration>,
    ) -> Result<()> {
        tracing::warn!(case = %self.case.id, payer = self.case.payer, reason, "a message was not delivered");
        let policy = self
            .gateway
            .payer(&self.case.payer)
            .map(|payer| payer.policy.clone())
            .unwrap_or_default();
        let (now, is_awaited) = (self.now, self.is_awaited);
        let message = self.message_mut(delivery.message)?;
        let is_first_failure = message.failure.replace(reason.to_owned()).is_none();
        message.doubt = doubt;
        let (kind, deadline) = (message.kind, message.since + policy.retry_for);
        let is_left_to_client = is_awaited
            && policy.on_unavailable == OnUnavailable::Reject
            && doubt != Some(Doubt::AnswerUnusable);
        if is_left_to_client || now >= deadline {
            message.status = MessageStatus::Abandoned;
            self.transaction.finish(lease);
            return self.report_failure(kind, reason.to_owned());
        }
        let own_pause = backoff(message.since, now, RETRY_PAUSE);
        let due = (now + own_pause).min(deadline).max(now + requested_pause(retry_after));
        let payload =
            encode(&Work::Deliver(Delivery { recorded_attempts: lease.attempts, ..delivery }));
        self.transaction.retry(lease, due, payload);
        if is_first_failure {
            self.record("submission.delayed", &[("reason", reason)])
        } else {
            Ok(())
        }
    }

    fn report_failure(&mut self, kind: MessageKind, reason: String) -> Result<()> {
        let blocks_decision = kind != MessageKind::BundleCopy;
        match self.case.state.workflow {
            WorkflowState::Submitting | WorkflowState::PendingPayer if blocks_decision => {
                self.apply(Command::FailSubmission { reason })
            }
            _ => self.record("message.undelivered", &[("reason", &reason)]),
        }
    }
}
