//! Changes a case: its state, events, indexes and jobs go into one transaction.

use bytes::Bytes;
use jiff::Timestamp;
use pasgate_lifecycle::{Authorization, Command, Event, Job, Transition, WorkflowState};
use pasgate_model::PasVersion;
use pasgate_model::pas::Request;
use pasgate_store::{Lease, Transaction};
use uuid::Uuid;

use super::{
    Artifact, Case, Doubt, Message, MessageKind, MessageStatus, Summary, claim_names, lookup,
};
use crate::documents::{decode, encode};
use crate::error::Result;
use crate::tables::{CASES, EVENTS};
use crate::{Caller, Error, Gateway, Link, Payer, jobs};

/// Each conflict means that somebody else's change went through, so more are rare.
const MAX_CONFLICTS: usize = 64;
pub(crate) const FHIR_JSON: &str = "application/fhir+json";

#[derive(Clone)]
pub(crate) struct StoredCase {
    pub case: Case,
    pub version: u64,
}

pub(crate) struct CaseChange<'g> {
    pub gateway: &'g Gateway,
    pub case: Case,
    /// For rows of other tables that must change with the case.
    pub transaction: Transaction,
    pub now: Timestamp,
    /// The requester learns the result from the answer it is waiting for, and needs no notification.
    pub is_awaited: bool,
    /// The row's version and its index entries, unless the case is new.
    before: Option<(u64, lookup::Entries)>,
    events: Vec<Event>,
    jobs: Vec<Job>,
}

impl<'g> CaseChange<'g> {
    /// A new case, in `ready_to_submit` if it is complete and else in `needs_input`.
    pub fn create(
        gateway: &'g Gateway,
        caller: &Caller,
        organization: &str,
        payer: &Payer,
        version: PasVersion,
        summary: Summary,
        is_complete: bool,
    ) -> Self {
        let now = Timestamp::now();
        let Transition { state, events, jobs, .. } = Authorization::create(is_complete, now);
        let case = Case {
            id: Uuid::now_v7(),
            client: caller.client_id.to_string(),
            organization: organization.to_owned(),
            payer: payer.id.clone(),
            version,
            state,
            summary,
            messages: Vec::new(),
            delivering: None,
            artifacts: Vec::new(),
            numbers: Vec::new(),
            administration_number: None,
            document_requests: Vec::new(),
            supersedes: None,
            superseded_by: None,
            flag: None,
        };
        Self {
            gateway,
            case,
            transaction: Transaction::default(),
            now,
            is_awaited: false,
            before: None,
            events,
            jobs,
        }
    }

    pub fn of(gateway: &'g Gateway, stored: StoredCase) -> Self {
        Self {
            gateway,
            before: Some((stored.version, lookup::Entries::of(&stored.case))),
            case: stored.case,
            transaction: Transaction::default(),
            now: Timestamp::now(),
            is_awaited: false,
            events: Vec::new(),
            jobs: Vec::new(),
        }
    }

    pub fn apply(&mut self, command: Command) -> Result<()> {
        let transition = self.case.state.apply(command, self.now)?;
        self.case.state = transition.state;
        self.events.extend(transition.events);
        self.jobs.extend(transition.jobs);
        Ok(())
    }

    /// Adds the event `prior_auth.{topic}`.
    pub fn record(&mut self, topic: &str, details: &[(&str, &str)]) -> Result<()> {
        let details = details.iter().map(|(key, value)| ((*key).to_owned(), (*value).to_owned()));
        self.apply(Command::Record { topic: topic.to_owned(), details: details.collect() })
    }

    /// Asks for a job that no transition gives.
    pub fn add_job(&mut self, job: Job) {
        self.jobs.push(job);
    }

    /// Stores an artifact of the case.
    pub fn keep(&mut self, kind: &str, content_type: &str, content: Bytes) -> Uuid {
        let id = Uuid::now_v7();
        let (kind, content_type) = (kind.to_owned(), content_type.to_owned());
        self.case.artifacts.push(Artifact {
            id,
            kind,
            content_type,
            size: content.len(),
            created_at: self.now,
        });
        self.transaction.put_blob(id, content);
        id
    }

    /// Stores a request Bundle and lines it up for the payer. The state must become `submitting`.
    pub fn queue_request(&mut self, request: &Request<'_>) -> Uuid {
        let id = self.keep("request_bundle", FHIR_JSON, request.bundle().node().document().bytes());
        self.queue(id, MessageKind::Request).claim_names =
            claim_names(request.claim(), request.claim_entry().full_url());
        let link = self.gateway.payer(&self.case.payer).map(|payer| &payer.link);
        if matches!(link, Some(Link::Remote { connector, .. }) if connector.sends_bundle_copy(request))
        {
            self.queue(Uuid::now_v7(), MessageKind::BundleCopy);
        }
        id
    }

    pub fn queue(&mut self, id: Uuid, kind: MessageKind) -> &mut Message {
        self.case.messages.push_mut(Message::new(id, kind, self.now))
    }

    pub fn message_mut(&mut self, id: Uuid) -> Result<&mut Message> {
        let message = self.case.messages.iter_mut().find(|message| message.id == id);
        message.ok_or_else(|| Error::Internal(format!("the case has no message {id}")))
    }

    /// Tries the messages again that pasgate had given up on.
    pub fn revive_messages(&mut self) {
        for message in self
            .case
            .messages
            .iter_mut()
            .filter(|message| message.status == MessageStatus::Abandoned)
        {
            (message.status, message.since, message.failure) =
                (MessageStatus::Waiting, self.now, None);
            // Somebody asked for this attempt, which is reason enough to send again.
            message.doubt = message.doubt.and(Some(Doubt::AnswerLost));
        }
    }

    pub fn confirm_submission(&mut self) -> Result<()> {
        if self.case.state.workflow != WorkflowState::Submitting {
            return Ok(());
        }
        let channel = self.gateway.payer_of(&self.case.payer)?.channel().to_owned();
        self.apply(Command::ConfirmSubmission { channel })
    }

    pub async fn commit(self) -> Result<StoredCase> {
        Ok(self.commit_leasing(false).await?.0)
    }

    /// With `is_inline`, a delivery that starts with this change is leased to the caller.
    pub async fn commit_leasing(self, is_inline: bool) -> Result<(StoredCase, Option<Lease>)> {
        let gateway = self.gateway;
        let (transaction, stored, lease) = self.seal(is_inline)?;
        gateway.store().commit(transaction).await?;
        Ok((stored, lease))
    }

    /// Makes another case's change part of this one's transaction.
    pub fn include(&mut self, other: CaseChange<'_>) -> Result<()> {
        self.transaction.append(other.seal(false)?.0);
        Ok(())
    }

    fn seal(mut self, is_inline: bool) -> Result<(Transaction, StoredCase, Option<Lease>)> {
        self.arrange_messages()?;
        let lease = self.schedule_delivery(is_inline);
        if self.jobs.contains(&Job::Poll) && self.case.awaits_decision() {
            self.transaction.schedule(jobs::first_poll(self.gateway, &self.case, self.now));
            self.watch_payer();
        }
        if self.jobs.contains(&Job::Notify) && !self.is_awaited {
            self.store_notices(self.before.as_ref().map_or(1, |before| before.0 + 1));
        }
        let Self { gateway, case, mut transaction, before, events, .. } = self;
        let key = case.id.as_bytes().to_vec();
        if let Some(first) = events.first() {
            transaction.put(
                EVENTS,
                [&key[..], &first.number.to_be_bytes()].concat(),
                encode(&events),
            );
        }
        lookup::update(gateway, &case, before.as_ref().map(|before| &before.1), &mut transaction);
        match before {
            Some((version, _)) => transaction.update(CASES, key, version, encode(&case)),
            None => transaction.insert(CASES, key, encode(&case)),
        }
        Ok((
            transaction,
            StoredCase { case, version: before.map_or(1, |before| before.0 + 1) },
            lease,
        ))
    }

    fn arrange_messages(&mut self) -> Result<()> {
        let is_aside = |message: &Message| {
            !matches!(message.kind, MessageKind::Request | MessageKind::Withdrawal)
        };
        let stuck = self.case.messages.iter().find(|message| {
            is_aside(message) && message.is_undelivered() && message.failure.is_some()
        });
        let stuck = stuck.map(|message| message.id);
        if self.case.state.workflow == WorkflowState::Submitting
            && self.jobs.contains(&Job::Forward)
        {
            self.revive_messages();
            if !self.case.messages.iter().any(Message::is_undelivered)
                && self.case.awaits_decision()
            {
                self.confirm_submission()?;
            }
        }
        let is_cancelled_now = self.case.state.workflow == WorkflowState::Cancelled
            && self.case.state.closed_at == Some(self.now);
        let may_have_it = self
            .case
            .current_request()
            .is_some_and(|request| request.is_undelivered() && request.doubt.is_some());
        if self.jobs.contains(&Job::Withdraw) || (is_cancelled_now && may_have_it) {
            self.queue(Uuid::now_v7(), MessageKind::Withdrawal);
        }
        // Documents that the payer does not take must not hold up an update or a cancellation.
        if let Some(at) = self.case.messages.iter().position(|message| Some(message.id) == stuck) {
            self.case.messages[at..].sort_by_key(is_aside);
        }
        Ok(())
    }

    /// Messages go one at a time and in order: only the first that waits has a job.
    fn schedule_delivery(&mut self, is_inline: bool) -> Option<Lease> {
        let is_cancelled = self.case.state.workflow == WorkflowState::Cancelled;
        let blocks = |message: &&Message| match message.status {
            MessageStatus::Abandoned => message.kind == MessageKind::Request && !is_cancelled,
            status => status == MessageStatus::Waiting,
        };
        let next = self
            .case
            .messages
            .iter()
            .find(blocks)
            .filter(|next| next.status == MessageStatus::Waiting);
        let next = next.map(|next| next.id);
        let had_job = std::mem::replace(&mut self.case.delivering, next) == next;
        let job = jobs::delivery(&self.case, next.filter(|_| !had_job)?, self.now);
        if is_inline {
            return Some(
                self.transaction.schedule_leased(job, self.now + self.gateway.lease_time()),
            );
        }
        self.transaction.schedule(job);
        None
    }
}

/// Runs `attempt` again while its commit conflicts with somebody else's.
pub(crate) async fn retry_on_conflict<T, F: Future<Output = Result<T>>>(
    mut attempt: impl FnMut() -> F,
) -> Result<T> {
    for _ in 0..MAX_CONFLICTS {
        match attempt().await {
            Err(error) if error.is_conflict() => {}
            result => return result,
        }
    }
    attempt().await
}

impl Gateway {
    pub(crate) async fn load_case(&self, id: Uuid) -> Result<StoredCase> {
        let row = self
            .store()
            .get(CASES, id.as_bytes())
            .await?
            .ok_or(Error::NotFound("authorization"))?;
        Ok(StoredCase { case: decode(&row.value)?, version: row.version })
    }

    /// Loads a case, edits it and commits; on a conflict `edit` runs again on the newer case.
    pub(crate) async fn change_case<T>(
        &self,
        id: Uuid,
        edit: impl Fn(&mut CaseChange<'_>) -> Result<T>,
    ) -> Result<(Case, T)> {
        retry_on_conflict(|| async {
            let mut change = CaseChange::of(self, self.load_case(id).await?);
            let result = edit(&mut change)?;
            Ok((change.commit().await?.case, result))
        })
        .await
    }
}
