//! `Claim/$submit`.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use pasgate_lifecycle::{Command, WorkflowState};
use pasgate_model::json::{NumberForm, write_canonical};
use pasgate_model::pas::url::profile;
use pasgate_model::pas::{BusinessError, Relay, Request};
use pasgate_model::{Document, Issue, Node, PasVersion};
use pasgate_store::Lease;
use tokio::time::{Instant, sleep, timeout_at};
use uuid::Uuid;

use crate::case::{Case, CaseChange, MessageStatus, StoredCase, Summary, retry_on_conflict};
use crate::checks::{bundle_in, own_requester_ids};
use crate::documents::{Documents, parse_authored};
use crate::error::Result;
use crate::jobs::Delivery;
use crate::respond::{Occasion, own_error, relayed};
use crate::tables::SUBMISSIONS;
use crate::{Audience, Caller, Error, Gateway, OnUnavailable, Payer};

/// PAS allows 15 s from end to end.
pub(crate) const PATIENCE: Duration = Duration::from_millis(13_500);
/// How often a request looks for the answer that another one is fetching.
const LOOK_AGAIN: (Duration, Duration) = (Duration::from_millis(2), Duration::from_millis(200));

/// A request that is safely stored.
struct Accepted {
    stored: StoredCase,
    message: Uuid,
    /// Present if it is this caller's turn to deliver it.
    lease: Option<Lease>,
}

struct Submission<'a> {
    caller: &'a Caller,
    request: &'a Request<'a>,
    organization: &'a str,
    payer: &'a Payer,
    version: PasVersion,
    /// The same for the same client and content.
    key: [u8; 16],
}

impl Gateway {
    /// Takes a request Bundle and returns the response Bundle. Once this returns, whatever it
    /// says, the request is not lost.
    pub async fn submit(
        &self,
        caller: &Caller,
        audience: &Audience,
        body: Document,
    ) -> Result<Vec<u8>> {
        let deadline = Instant::now() + PATIENCE;
        let bundle = Arc::new(bundle_in(body)?);
        let request = self.check_request(&bundle, audience.version, profile::REQUEST_BUNDLE)?;
        let submission = Submission {
            caller,
            request: &request,
            organization: own_requester_ids(caller, &request)?[0],
            payer: self.route(&request)?,
            version: audience.version,
            key: self.store().index_key(&[
                b"submission",
                caller.client_id.as_bytes(),
                &content_digest(bundle.root()),
            ]),
        };
        let accepted = match self.accept(&submission).await? {
            Ok(accepted) => accepted,
            Err(error) => return refusal_of_update(&request, audience, error),
        };
        caller.note_access(accepted.stored.case.id);
        let message = accepted.message;
        let mut documents = Documents::default();
        documents.add(message, Arc::clone(&bundle));
        let stored = self.await_answer(accepted, deadline, &mut documents).await?;
        tracing::debug!(case = %stored.case.id, state = stored.case.state.workflow.as_str(), "submitted");
        self.current_response(stored, message, submission.payer, audience, documents).await
    }

    /// Nearly every request is new, so the store is first asked to insert it, not for it.
    async fn accept(&self, submission: &Submission<'_>) -> Result<Result<Accepted, BusinessError>> {
        if !submission.request.is_update() {
            match self.enter_new(submission).await {
                Err(error) if error.is_conflict() => {}
                entered => return entered.map(Ok),
            }
        }
        retry_on_conflict(|| async {
            if let Some(row) = self.store().get(SUBMISSIONS, &submission.key).await? {
                return self.resume(&row.value).await.map(Ok);
            }
            if !submission.request.is_update() {
                return self.enter_new(submission).await.map(Ok);
            }
            let change = match self
                .predecessor(submission.caller, submission.payer, submission.request)
                .await?
            {
                Ok(predecessor) => self.revision(submission, predecessor)?,
                Err(error) => return Ok(Err(error)),
            };
            self.enter(change, submission).await.map(Ok)
        })
        .await
    }

    async fn enter_new(&self, submission: &Submission<'_>) -> Result<Accepted> {
        self.enter(self.new_case(submission, Summary::of(submission.request))?, submission).await
    }

    fn new_case(&self, submission: &Submission<'_>, summary: Summary) -> Result<CaseChange<'_>> {
        let Submission { caller, organization, payer, version, .. } = *submission;
        let mut change =
            CaseChange::create(self, caller, organization, payer, version, summary, true);
        change.apply(Command::Submit { issues: Vec::new() })?;
        Ok(change)
    }

    /// An open case takes the new version itself. An approved one is terminal, and gets a successor.
    fn revision(
        &self,
        submission: &Submission<'_>,
        predecessor: StoredCase,
    ) -> Result<CaseChange<'_>> {
        let mut earlier = CaseChange::of(self, predecessor);
        if earlier.case.state.workflow != WorkflowState::Completed {
            earlier.apply(Command::Revise)?;
            return Ok(earlier);
        }
        let mut summary = earlier.case.summary.clone();
        summary.adopt(submission.request);
        let mut successor = self.new_case(submission, summary)?;
        successor.case.supersedes = Some(earlier.case.id);
        successor.case.numbers.clone_from(&earlier.case.numbers);
        earlier.case.superseded_by = Some(successor.case.id);
        earlier.record(
            "authorization.superseded",
            &[("successorId", &successor.case.id.to_string())],
        )?;
        successor.include(earlier)?;
        Ok(successor)
    }

    async fn enter(
        &self,
        mut change: CaseChange<'_>,
        submission: &Submission<'_>,
    ) -> Result<Accepted> {
        change.case.version = submission.version;
        let message = change.queue_request(submission.request);
        if self.settings().hold_unsolicited {
            self.join_held(&mut change, submission.request).await?;
        }
        let names = [*change.case.id.as_bytes(), *message.as_bytes()].concat();
        change.transaction.insert(SUBMISSIONS, submission.key.to_vec(), names);
        let (stored, lease) = change.commit_leasing(true).await?;
        Ok(Accepted { stored, message, lease })
    }

    /// A retry sends nothing, unless pasgate had given the request up.
    async fn resume(&self, names: &[u8]) -> Result<Accepted> {
        let &[case, message] = names.as_chunks().0 else {
            return Err(Error::Internal("a stored submission cannot be read".into()));
        };
        let (stored, message) =
            (self.load_case(Uuid::from_bytes(case)).await?, Uuid::from_bytes(message));
        let is_given_up =
            stored.case.requests().any(|request| request.status == MessageStatus::Abandoned);
        if !is_given_up || stored.case.state.workflow != WorkflowState::ReadyToSubmit {
            return Ok(Accepted { stored, message, lease: None });
        }
        let mut change = CaseChange::of(self, stored);
        change.apply(Command::Submit { issues: Vec::new() })?;
        let (stored, lease) = change.commit_leasing(true).await?;
        Ok(Accepted { stored, message, lease })
    }

    /// The case once the payer has answered, an attempt has failed, or time is up.
    async fn await_answer(
        &self,
        accepted: Accepted,
        deadline: Instant,
        documents: &mut Documents,
    ) -> Result<StoredCase> {
        let Accepted { mut stored, message, lease } = accepted;
        if let (Some(lease), Some(first)) = (lease, stored.case.delivering) {
            let delivery = Delivery { case: stored.case.id, message: first, recorded_attempts: 0 };
            let attempt = self.deliver_now(lease, delivery, stored.clone(), documents.clone());
            match timeout_at(deadline, attempt).await {
                Ok(Ok(attempted)) => (stored, *documents) = attempted?,
                _ => return Ok(stored),
            }
        }
        let mut pause = LOOK_AGAIN.0;
        while is_under_way(&stored.case, message) && Instant::now() + pause < deadline {
            sleep(pause).await;
            pause = (pause * 2).min(LOOK_AGAIN.1);
            stored = self.load_case(stored.case.id).await?;
        }
        Ok(stored)
    }

    async fn current_response(
        &self,
        stored: StoredCase,
        message: Uuid,
        payer: &Payer,
        audience: &Audience,
        mut documents: Documents,
    ) -> Result<Vec<u8>> {
        let missing = || Error::Internal("a case has lost its request".into());
        let own = stored.case.message(message).ok_or_else(missing)?;
        if !own.refusal.is_empty() {
            return Err(Error::Invalid(own.refusal.iter().map(payer_issue).collect()));
        }
        if own.status == MessageStatus::Abandoned
            && payer.policy.on_unavailable == OnUnavailable::Reject
        {
            return Err(Error::PayerUnavailable(own.failure.clone().unwrap_or_default()));
        }
        if own.status == MessageStatus::Rejected {
            return self
                .response(&stored.case, own, audience, Occasion::Submission, &mut documents)
                .await;
        }
        let case = self.standing_of(stored).await?.case;
        let current = case.current_request().ok_or_else(missing)?;
        self.response(&case, current, audience, Occasion::Submission, &mut documents).await
    }
}

fn is_under_way(case: &Case, message: Uuid) -> bool {
    let is_going_well = case
        .delivering
        .and_then(|id| case.message(id))
        .is_some_and(|first| first.failure.is_none());
    is_going_well && case.message(message).is_some_and(|own| own.status == MessageStatus::Waiting)
}

fn payer_issue((text, path): &(String, Option<String>)) -> Issue {
    let mut issue =
        Issue::error("processing", format!("the payer cannot take this request: {text}"));
    issue.expression.clone_from(path);
    issue
}

/// The same for Bundles that differ only in `id`, `meta`, `timestamp` and formatting.
pub(crate) fn content_digest(resource: Node<'_>) -> [u8; 32] {
    let envelope = ["id", "meta", "timestamp"].map(|name| resource.get(name));
    let mut canonical = Vec::with_capacity(resource.raw().len());
    write_canonical(
        resource,
        NumberForm::AsSent,
        &|node| envelope.contains(&Some(node)),
        &mut canonical,
    );
    openssl::sha::sha256(&canonical)
}

/// An update that has nothing to change is answered, and not stored.
fn refusal_of_update(
    request: &Request<'_>,
    audience: &Audience,
    error: BusinessError,
) -> Result<Vec<u8>> {
    let (id, now) = (Uuid::new_v4(), Timestamp::now());
    let answer = parse_authored(&own_error(request, audience.version, id, now, [error]))?;
    relayed(&Relay::new(audience.version, id, now, &audience.attachment_url()), request, &answer)
}
