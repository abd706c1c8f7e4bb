//! One test for each row of the transition table, and for the rules around it.

use jiff::Timestamp;

use crate::WorkflowState::*;
use crate::*;

const NOW: Timestamp = Timestamp::UNIX_EPOCH;

pub(crate) fn finding(code: &str) -> Finding {
    Finding { code: code.into(), message: "text".into(), field: None }
}

fn submit() -> Command {
    Command::Submit { issues: vec![] }
}

fn confirm() -> Command {
    Command::ConfirmSubmission { channel: "fhir".into() }
}

fn answer(outcome: Outcome) -> Command {
    Command::PayerAnswered { outcome }
}

fn after(state: Authorization, commands: impl IntoIterator<Item = Command>) -> Authorization {
    commands.into_iter().fold(state, |state, command| {
        state.apply(command, NOW).expect("the command is allowed").state
    })
}

fn in_state(workflow: WorkflowState) -> Authorization {
    let state = match workflow {
        NeedsInput => Authorization::create(false, NOW).state,
        ReadyToSubmit => Authorization::create(true, NOW).state,
        Submitting => after(in_state(ReadyToSubmit), [submit()]),
        PendingPayer => after(in_state(Submitting), [confirm()]),
        ActionRequired => {
            after(in_state(PendingPayer), [answer(Outcome::NeedsInformation(finding("note")))])
        }
        Completed => after(in_state(PendingPayer), [answer(Outcome::Approved)]),
        Cancelled => after(in_state(NeedsInput), [Command::Cancel]),
    };
    assert_eq!(state.workflow, workflow);
    state
}

fn types(transition: &Transition) -> Vec<String> {
    transition
        .events
        .iter()
        .map(|event| event.kind.type_name().replace("prior_auth.", ""))
        .collect()
}

#[test]
fn each_command_is_allowed_in_exactly_the_states_of_the_table() {
    let mutable = vec![NeedsInput, ReadyToSubmit, ActionRequired];
    let table = [
        (Command::Update { issues: vec![] }, mutable.clone()),
        (Command::AddAttachments { ids: vec!["a".into()] }, mutable.clone()),
        (Command::RemoveAttachment { id: "a".into() }, mutable),
        (submit(), vec![NeedsInput, ReadyToSubmit]),
        (confirm(), vec![Submitting]),
        (answer(Outcome::Denied), vec![PendingPayer, ActionRequired]),
        (Command::Cancel, vec![NeedsInput, ReadyToSubmit, PendingPayer, ActionRequired]),
        (
            Command::Revise,
            vec![NeedsInput, ReadyToSubmit, Submitting, PendingPayer, ActionRequired],
        ),
    ];
    for (command, expected) in table {
        let allowed = WorkflowState::ALL
            .into_iter()
            .filter(|state| in_state(*state).apply(command.clone(), NOW).is_ok());
        assert_eq!(allowed.collect::<Vec<_>>(), expected, "{command:?}");
    }
}

#[test]
fn an_update_opens_and_clears_validation_actions() {
    for start in [NeedsInput, ReadyToSubmit] {
        let blocked =
            after(in_state(start), [Command::Update { issues: vec![finding("a"), finding("b")] }]);
        assert_eq!((blocked.workflow, blocked.open_actions().count()), (ActionRequired, 2));
        let half = after(blocked, [Command::Update { issues: vec![finding("b")] }]);
        assert_eq!(half.open_actions().map(|action| action.number).collect::<Vec<_>>(), [2]);
        assert_eq!(after(half, [Command::Update { issues: vec![] }]).workflow, ReadyToSubmit);
    }
    assert_eq!(
        after(in_state(NeedsInput), [Command::Update { issues: vec![] }]).workflow,
        ReadyToSubmit
    );
}

#[test]
fn a_submission_with_issues_opens_actions_and_sends_nothing() {
    let refused =
        in_state(NeedsInput).apply(Command::Submit { issues: vec![finding("a")] }, NOW).unwrap();
    assert_eq!((refused.state.workflow, refused.jobs.len()), (ActionRequired, 0));
    let resolve = Command::ResolveAction { number: 1, attachment_ids: vec!["a".into()] };
    assert_eq!(refused.state.apply(resolve, NOW), Err(Rejection::ActionNotResolvable));
}

#[test]
fn a_submission_is_forwarded_confirmed_and_polled() {
    let submitting = in_state(ReadyToSubmit).apply(submit(), NOW).unwrap();
    assert_eq!(submitting.jobs, [Job::Forward]);
    let pending = submitting.state.apply(confirm(), NOW).unwrap();
    assert_eq!(types(&pending), ["submission.submitted", "status.changed"]);
    assert_eq!(
        (pending.state.decision, pending.state.submitted_at),
        (DecisionState::Pending, Some(NOW))
    );
    assert_eq!(pending.jobs, [Job::Poll]);
}

#[test]
fn a_failed_submission_can_be_made_again() {
    let failed =
        in_state(Submitting).apply(Command::FailSubmission { reason: "down".into() }, NOW).unwrap();
    assert_eq!(types(&failed), ["submission.failed", "status.changed"]);
    assert_eq!((failed.state.workflow, &failed.jobs[..]), (ReadyToSubmit, &[Job::Notify][..]));
}

#[test]
fn a_decision_completes_the_authorization() {
    for (outcome, decision) in
        [(Outcome::Approved, DecisionState::Approved), (Outcome::Denied, DecisionState::Denied)]
    {
        let done = in_state(PendingPayer).apply(answer(outcome), NOW).unwrap();
        assert_eq!(types(&done), ["payer.response_received", "status.changed", "completed"]);
        assert_eq!((done.state.workflow, done.state.decision), (Completed, decision));
    }
}

#[test]
fn a_request_for_information_is_resolved_once_and_with_an_attachment() {
    let resolve = |number, ids: &[&str]| Command::ResolveAction {
        number,
        attachment_ids: ids.iter().map(|id| (*id).into()).collect(),
    };
    let asked = in_state(ActionRequired);
    assert_eq!(asked.apply(resolve(2, &["a"]), NOW), Err(Rejection::ActionNotFound));
    assert_eq!(asked.apply(resolve(1, &[]), NOW), Err(Rejection::AttachmentRequired));
    let resolved = after(asked, [resolve(1, &["a"])]);
    assert_eq!(resolved.workflow, ReadyToSubmit);
    assert_eq!(resolved.apply(resolve(1, &["a"]), NOW), Err(Rejection::ActionAlreadyResolved));
}

#[test]
fn only_a_final_attachment_returns_the_case_to_the_payer() {
    let forward = |is_final| Command::ForwardAttachments { ids: vec!["a".into()], is_final };
    assert_eq!(after(in_state(ActionRequired), [forward(false)]).workflow, ActionRequired);
    assert_eq!(after(in_state(ActionRequired), [forward(true)]).workflow, PendingPayer);
}

#[test]
fn only_a_request_that_the_payer_has_is_withdrawn() {
    let jobs = |state| in_state(state).apply(Command::Cancel, NOW).unwrap().jobs;
    assert_eq!(jobs(ReadyToSubmit), [Job::Notify]);
    assert_eq!(jobs(PendingPayer), [Job::Withdraw, Job::Notify]);
}

#[test]
fn a_rejection_by_the_payer_is_no_decision() {
    let rejected = after(in_state(PendingPayer), [answer(Outcome::Rejected(vec![finding("75")]))]);
    assert_eq!((rejected.workflow, rejected.decision), (ActionRequired, DecisionState::Unknown));
}
