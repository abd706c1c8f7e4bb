//! A transaction as one call of `pasgate_commit`.

use deadpool_postgres::Object;
use tokio_postgres::error::SqlState;

use crate::error::Result;
use crate::job::{JobChange, Plan};
use crate::transaction::{Action, Operation};

const COMMIT: &str = "SELECT pasgate_commit($1, $2, $3, $4, $5, $6, $7)";

#[derive(Default)]
struct Step<'a> {
    action: &'static str,
    value: &'a [u8],
    number: i64,
    lane: &'a [u8],
    due: i64,
    until: i64,
}

/// Tells whether a job may have become free.
pub(super) async fn commit(client: &Object, operations: &[Operation]) -> Result<bool> {
    // Changes to different addresses commute, and locking them in one order prevents deadlocks.
    let mut operations: Vec<_> = operations.iter().collect();
    operations.sort_by_key(|operation| &operation.address);
    let keys: Vec<_> = operations.iter().map(|operation| &operation.address).collect();
    let steps: Vec<_> = operations.iter().map(|operation| step(&operation.action)).collect();
    let actions: Vec<_> = steps.iter().map(|step| step.action).collect();
    let values: Vec<_> = steps.iter().map(|step| step.value).collect();
    let numbers: Vec<_> = steps.iter().map(|step| step.number).collect();
    let lanes: Vec<_> = steps.iter().map(|step| step.lane).collect();
    let dues: Vec<_> = steps.iter().map(|step| step.due).collect();
    let untils: Vec<_> = steps.iter().map(|step| step.until).collect();
    let statement = client.prepare_cached(COMMIT).await?;
    loop {
        let call = [
            &actions as _,
            &keys as _,
            &values as _,
            &numbers as _,
            &lanes as _,
            &dues as _,
            &untils as _,
        ];
        match client.query_one(&statement, &call).await {
            // Other users of the database can still cause one, and it rolled this call back.
            Err(error) if error.code() == Some(&SqlState::T_R_DEADLOCK_DETECTED) => {}
            row => return Ok(row?.try_get(0)?),
        }
    }
}

fn step(action: &Action) -> Step<'_> {
    let named = |action| Step { action, ..Step::default() };
    match action {
        Action::Insert(value) => Step { value, ..named("insert") },
        Action::Update(version, value) => {
            Step { value, number: *version as i64, ..named("update") }
        }
        Action::Put(value) => Step { value, ..named("put") },
        Action::Delete => named("delete"),
        Action::Expect(None) => named("absent"),
        Action::Expect(Some(version)) => Step { number: *version as i64, ..named("expect") },
        Action::Blob(value) => Step { value, ..named("blob") },
        Action::Job(JobChange::Schedule(plan)) => planned("schedule", plan),
        Action::Job(JobChange::Ensure(plan)) => planned("ensure", plan),
        Action::Job(JobChange::Start(plan, holder)) => {
            Step { number: holder.token, until: holder.until, ..planned("start", plan) }
        }
        Action::Job(JobChange::Finish { token }) => Step { number: *token, ..named("finish") },
        Action::Job(JobChange::Retry { token, due, payload }) => {
            Step { number: *token, due: *due, value: payload, ..named("retry") }
        }
        Action::Job(JobChange::Cancel) => named("cancel"),
    }
}

fn planned<'a>(action: &'static str, plan: &'a Plan) -> Step<'a> {
    let lane = plan.lane.as_bytes();
    Step { action, value: &plan.payload, lane, due: plan.due, ..Step::default() }
}
