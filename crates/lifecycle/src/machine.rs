//! The transitions.

use jiff::Timestamp;

use crate::WorkflowState::{
    ActionRequired, Cancelled, Completed, NeedsInput, PendingPayer, ReadyToSubmit, Submitting,
};
use crate::{
    Action, ActionKind, Authorization, Command, DecisionState, Event, EventKind, Finding, Job,
    Outcome, Rejection, Resolution, WorkflowState,
};

/// The result of a command.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transition {
    pub state: Authorization,
    pub events: Vec<Event>,
    pub jobs: Vec<Job>,
}

type Step = Result<(), Rejection>;

impl Authorization {
    /// A new authorization. Missing data opens no action until the first update or submission.
    pub fn create(is_complete: bool, now: Timestamp) -> Transition {
        let workflow = if is_complete { ReadyToSubmit } else { NeedsInput };
        let mut transition = Transition::from(Self {
            workflow,
            decision: DecisionState::Unknown,
            actions: Vec::new(),
            created_at: now,
            updated_at: now,
            submitted_at: None,
            closed_at: None,
            submission_channel: None,
            event_count: 0,
        });
        transition.emit(EventKind::Created { workflow_state: workflow });
        transition
    }

    pub fn apply(&self, command: Command, now: Timestamp) -> Result<Transition, Rejection> {
        // Nodes' clocks differ; the log still runs forward.
        let mut next =
            Transition::from(Self { updated_at: now.max(self.updated_at), ..self.clone() });
        match command {
            Command::Update { issues } => next.update(issues),
            Command::AddAttachments { ids } => {
                next.change_attachments(EventKind::AttachmentsAdded { attachment_ids: ids })
            }
            Command::RemoveAttachment { id } => {
                next.change_attachments(EventKind::AttachmentsRemoved { attachment_ids: vec![id] })
            }
            Command::Submit { issues } => next.submit(issues),
            Command::ConfirmSubmission { channel } => next.confirm_submission(channel),
            Command::FailSubmission { reason } => next.fail_submission(reason),
            Command::Revise => next.revise(),
            Command::ForwardAttachments { ids, is_final } => {
                next.forward_attachments(ids, is_final)
            }
            Command::PayerAnswered { outcome } => next.payer_answered(outcome),
            Command::ResolveAction { number, attachment_ids } => {
                next.resolve_action(number, &attachment_ids)
            }
            Command::Cancel => next.cancel(),
            Command::Record { topic, details } => {
                next.emit(EventKind::Recorded { topic, details });
                Ok(())
            }
        }?;
        Ok(next)
    }
}

impl From<Authorization> for Transition {
    fn from(state: Authorization) -> Self {
        Self { state, events: Vec::new(), jobs: Vec::new() }
    }
}

impl Transition {
    fn update(&mut self, issues: Vec<Finding>) -> Step {
        self.require(WorkflowState::is_mutable, Rejection::NotUpdatable)?;
        self.emit(EventKind::Updated {});
        self.replace_actions(ActionKind::ValidationIssue, issues);
        self.move_to(self.unless_blocked(ReadyToSubmit), self.state.decision);
        Ok(())
    }

    fn change_attachments(&mut self, event: EventKind) -> Step {
        self.require(WorkflowState::is_mutable, Rejection::AttachmentsNotMutable)?;
        self.emit(event);
        Ok(())
    }

    fn submit(&mut self, issues: Vec<Finding>) -> Step {
        self.require(
            |state| matches!(state, NeedsInput | ReadyToSubmit),
            Rejection::NotSubmittable,
        )?;
        self.replace_actions(ActionKind::ValidationIssue, issues);
        self.move_to(self.unless_blocked(Submitting), self.state.decision);
        if self.state.workflow == Submitting {
            self.jobs.push(Job::Forward);
        }
        Ok(())
    }

    fn confirm_submission(&mut self, channel: String) -> Step {
        self.require(|state| state == Submitting, Rejection::NotAwaitingPayer)?;
        self.state.submitted_at.get_or_insert(self.state.updated_at);
        self.state.submission_channel = Some(channel.clone());
        self.emit(EventKind::Submitted { channel });
        self.move_to(PendingPayer, DecisionState::Pending);
        self.jobs.push(Job::Poll);
        Ok(())
    }

    fn fail_submission(&mut self, reason: String) -> Step {
        // Attachments travel while the case is with the payer, and can fail there too.
        self.require(
            |state| matches!(state, Submitting | PendingPayer),
            Rejection::NotAwaitingPayer,
        )?;
        self.emit(EventKind::SubmissionFailed { reason });
        self.move_to(ReadyToSubmit, self.state.decision);
        self.jobs.push(Job::Notify);
        Ok(())
    }

    fn revise(&mut self) -> Step {
        self.require(|state| !state.is_terminal(), Rejection::NotUpdatable)?;
        self.emit(EventKind::Updated {});
        self.resolve_where(|_| true, &[]);
        self.move_to(Submitting, self.state.decision);
        self.jobs.push(Job::Forward);
        Ok(())
    }

    fn forward_attachments(&mut self, ids: Vec<String>, is_final: bool) -> Step {
        self.require(|state| state != Cancelled, Rejection::AttachmentsNotMutable)?;
        self.emit(EventKind::AttachmentsAdded { attachment_ids: ids.clone() });
        if is_final && self.state.open_request_for_information().is_some() {
            self.resolve_where(
                |action| action.kind == ActionKind::PayerRequestForInformation,
                &ids,
            );
            self.move_to(self.unless_blocked(PendingPayer), self.state.decision);
        }
        self.jobs.push(Job::Forward);
        Ok(())
    }

    fn payer_answered(&mut self, outcome: Outcome) -> Step {
        // A payer that has the request may decide at any time, whatever the client is doing.
        let is_with_payer = self.state.submitted_at.is_some();
        self.require(
            |state| is_with_payer && !state.is_terminal() && state != Submitting,
            Rejection::NotAwaitingPayer,
        )?;
        self.emit(EventKind::ResponseReceived { outcome: outcome.as_str().to_owned() });
        match outcome {
            Outcome::Pended => self.move_to(self.state.workflow, DecisionState::Pending),
            Outcome::NeedsInformation(request) => {
                self.replace_actions(ActionKind::PayerRequestForInformation, vec![request]);
                self.move_to(ActionRequired, DecisionState::Pending);
            }
            Outcome::Approved => self.close(Completed, DecisionState::Approved),
            Outcome::Denied => self.close(Completed, DecisionState::Denied),
            Outcome::Cancelled => self.close(Cancelled, DecisionState::Unknown),
            Outcome::Rejected(findings) => {
                self.resolve_where(
                    |action| action.kind == ActionKind::PayerRequestForInformation,
                    &[],
                );
                self.replace_actions(ActionKind::ValidationIssue, findings);
                self.move_to(self.unless_blocked(ReadyToSubmit), DecisionState::Unknown);
            }
        }
        self.jobs.push(Job::Notify);
        Ok(())
    }

    fn resolve_action(&mut self, number: u32, attachment_ids: &[String]) -> Step {
        let action = self.state.actions.iter().find(|action| action.number == number);
        match action.ok_or(Rejection::ActionNotFound)? {
            action if action.kind == ActionKind::ValidationIssue => {
                return Err(Rejection::ActionNotResolvable);
            }
            action if !action.is_open() => return Err(Rejection::ActionAlreadyResolved),
            _ if attachment_ids.is_empty() => return Err(Rejection::AttachmentRequired),
            _ => {}
        }
        self.resolve_where(|action| action.number == number, attachment_ids);
        self.move_to(self.unless_blocked(ReadyToSubmit), self.state.decision);
        Ok(())
    }

    fn cancel(&mut self) -> Step {
        self.require(
            |state| !state.is_terminal() && state != Submitting,
            Rejection::NotCancellable,
        )?;
        if self.state.decision == DecisionState::Pending {
            self.jobs.push(Job::Withdraw);
        }
        self.close(Cancelled, DecisionState::Unknown);
        self.jobs.push(Job::Notify);
        Ok(())
    }

    fn require(
        &self,
        allows: impl Fn(WorkflowState) -> bool,
        rejection: fn(WorkflowState) -> Rejection,
    ) -> Step {
        if allows(self.state.workflow) { Ok(()) } else { Err(rejection(self.state.workflow)) }
    }

    fn unless_blocked(&self, state: WorkflowState) -> WorkflowState {
        if self.state.open_actions().next().is_some() { ActionRequired } else { state }
    }

    fn close(&mut self, workflow: WorkflowState, decision: DecisionState) {
        self.resolve_where(|_| true, &[]);
        self.move_to(workflow, decision);
        self.state.closed_at = Some(self.state.updated_at);
        if workflow == Completed {
            self.emit(EventKind::Completed { decision_state: decision });
        }
    }

    fn move_to(&mut self, workflow: WorkflowState, decision: DecisionState) {
        let previous = (self.state.workflow, self.state.decision);
        if previous != (workflow, decision) {
            (self.state.workflow, self.state.decision) = (workflow, decision);
            self.emit(EventKind::StatusChanged {
                previous_workflow_state: previous.0,
                workflow_state: workflow,
                previous_decision_state: previous.1,
                decision_state: decision,
            });
        }
    }

    /// Makes the open actions of a kind those of `findings`, keeping each that still holds.
    fn replace_actions(&mut self, kind: ActionKind, findings: Vec<Finding>) {
        self.resolve_where(
            |action| action.kind == kind && !findings.contains(&action.finding),
            &[],
        );
        for finding in findings {
            if !self
                .state
                .open_actions()
                .any(|action| action.kind == kind && action.finding == finding)
            {
                let number = self.state.actions.len() as u32 + 1;
                let opened_at = self.state.updated_at;
                self.state.actions.push(Action {
                    number,
                    kind,
                    finding,
                    opened_at,
                    resolution: None,
                });
                self.emit(EventKind::ActionRequired { action_number: number, action_type: kind });
            }
        }
    }

    fn resolve_where(&mut self, is_resolved: impl Fn(&Action) -> bool, attachment_ids: &[String]) {
        for index in 0..self.state.actions.len() {
            let action = &mut self.state.actions[index];
            if action.is_open() && is_resolved(action) {
                action.resolution = Some(Resolution {
                    at: self.state.updated_at,
                    attachment_ids: attachment_ids.to_vec(),
                });
                let event = EventKind::ActionResolved {
                    action_number: action.number,
                    action_type: action.kind,
                };
                self.emit(event);
            }
        }
    }

    fn emit(&mut self, kind: EventKind) {
        self.state.event_count += 1;
        self.events.push(Event { number: self.state.event_count, at: self.state.updated_at, kind });
    }
}
