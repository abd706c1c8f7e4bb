//! What holds after any sequence of commands.

use jiff::Timestamp;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::tests::finding;
use crate::*;

fn command() -> impl Strategy<Value = Command> {
    let findings = || prop::collection::vec("[abc]".prop_map(|code| finding(&code)), 0..3);
    let ids = || prop::collection::vec("[xy]", 0..2);
    let outcome = prop_oneof![
        3 => Just(Outcome::Pended),
        4 => "[abc]".prop_map(|code| Outcome::NeedsInformation(finding(&code))),
        2 => findings().prop_map(Outcome::Rejected),
        1 => Just(Outcome::Approved),
        1 => Just(Outcome::Denied),
        1 => Just(Outcome::Cancelled),
    ];
    prop_oneof![
        4 => findings().prop_map(|issues| Command::Update { issues }),
        2 => ids().prop_map(|ids| Command::AddAttachments { ids }),
        2 => findings().prop_map(|issues| Command::Submit { issues }),
        6 => Just(Command::Submit { issues: vec![] }),
        8 => Just(Command::ConfirmSubmission { channel: "fhir".into() }),
        2 => Just(Command::FailSubmission { reason: "down".into() }),
        2 => Just(Command::Revise),
        3 => (ids(), any::<bool>()).prop_map(|(ids, is_final)| Command::ForwardAttachments { ids, is_final }),
        8 => outcome.prop_map(|outcome| Command::PayerAnswered { outcome }),
        4 => (0..4u32, ids()).prop_map(|(number, attachment_ids)| Command::ResolveAction { number, attachment_ids }),
        1 => Just(Command::Cancel),
    ]
}

fn check_state(state: &Authorization) {
    assert_eq!(
        state.workflow == WorkflowState::ActionRequired,
        state.open_actions().next().is_some()
    );
    let is_decided = matches!(state.decision, DecisionState::Approved | DecisionState::Denied);
    assert_eq!(state.workflow == WorkflowState::Completed, is_decided);
    assert_eq!(state.workflow.is_terminal(), state.closed_at.is_some());
    assert!(state.decision == DecisionState::Unknown || state.submitted_at.is_some());
    let stored = serde_json::to_string(state).expect("a state serializes");
    assert_eq!(serde_json::from_str(&stored).ok().as_ref(), Some(state));
}

fn check_step(before: &Authorization, step: &Transition) {
    let after = &step.state;
    let numbers: Vec<_> = step.events.iter().map(|event| event.number).collect();
    assert_eq!(numbers, (before.event_count + 1..=after.event_count).collect::<Vec<_>>());
    assert!(!numbers.is_empty() && after.updated_at >= before.updated_at);
    assert!(before.submitted_at.is_none() || before.submitted_at == after.submitted_at);
    if before.workflow.is_terminal() {
        assert_eq!((before.workflow, before.decision), (after.workflow, after.decision));
    }
    if after.workflow == WorkflowState::Submitting {
        assert!(step.jobs.contains(&Job::Forward), "a case would wait with nobody to send it");
    }
    let replayed = step.events.iter().fold((before.workflow, before.decision), |state, event| {
        match event.kind {
            EventKind::StatusChanged {
                previous_workflow_state,
                workflow_state,
                previous_decision_state,
                decision_state,
            } => {
                assert_eq!(state, (previous_workflow_state, previous_decision_state));
                (workflow_state, decision_state)
            }
            _ => state,
        }
    });
    assert_eq!(replayed, (after.workflow, after.decision));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 512, rng_seed: RngSeed::Fixed(278), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_history_keeps_the_invariants(is_complete: bool, steps in prop::collection::vec((command(), 0..1000i64), 0..40)) {
        let mut state = Authorization::create(is_complete, Timestamp::UNIX_EPOCH).state;
        for (command, second) in steps {
            if let Ok(step) = state.apply(command, Timestamp::from_second(second).unwrap()) {
                check_step(&state, &step);
                state = step.state;
            }
            check_state(&state);
        }
    }
}
