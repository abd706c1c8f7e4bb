//! Random transactions against a plain map, on both stores.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use super::*;
use crate::job::{Holder, JobRecord, Meanwhile, timestamp};
use crate::transaction::{Action, Operation};
use crate::{Row, StoreError};

both_stores!(rows_behave_like_a_map, jobs_follow_their_rules);

/// The same steps in every run.
fn steps<S: Strategy>(step: S, count: usize) -> Vec<S::Value> {
    let steps = prop::collection::vec(step, count).new_tree(&mut TestRunner::deterministic());
    steps.expect("nothing is filtered").current()
}

async fn rows_behave_like_a_map(location: &str) -> Result<()> {
    let key = || prop::collection::vec(prop::sample::select(vec![0u8, 1, 2, 255]), 0..4);
    let changes = prop::collection::vec((0..8, key(), 1..3u64, 0..130usize), 1..5);
    let mut store = open(location).await?;
    let mut model = BTreeMap::<Vec<u8>, Row>::new();
    let steps = steps((changes, key(), any::<bool>(), 1..30usize), 600);
    for (step, (changes, after, reverse, limit)) in steps.into_iter().enumerate() {
        let (mut tx, mut next, mut holds) = (Transaction::default(), model.clone(), true);
        for (kind, key, version, length) in changes {
            let (old, value) = (next.get(&key).map(|row| row.version), noise(length));
            let row = Row { key: key.clone().into(), value, version: old.unwrap_or(0) + 1 };
            match kind {
                0 => tx.insert(THINGS, key.clone(), row.value.clone()),
                1 => tx.update(THINGS, key.clone(), version, row.value.clone()),
                2..5 => tx.put(THINGS, key.clone(), row.value.clone()),
                _ => tx.delete(THINGS, key.clone()),
            }
            holds &= (kind != 0 || old.is_none()) && (kind != 1 || old == Some(version));
            if kind < 5 {
                next.insert(key, row)
            } else {
                next.remove(&key)
            };
        }
        assert_eq!(store.commit(tx).await, holds.then_some(()).ok_or(StoreError::Conflict));
        model = if holds { next } else { model };
        if step % 150 == 149 {
            drop(store);
            store = open(location).await?;
        }
        let scan = Scan::new(THINGS, b"", limit).after(&after);
        let (scan, expected): (_, Vec<_>) = if reverse {
            (scan.reverse(), model.range(..after.clone()).rev().take(limit).collect())
        } else {
            (scan, model.iter().filter(|(key, _)| **key > after).take(limit).collect())
        };
        assert!(store.scan(scan).await?.iter().eq(expected.into_iter().map(|(_, row)| row)));
        assert_eq!(store.get(THINGS, &after).await?.as_ref(), model.get(&after));
    }
    Ok(())
}

/// Holds the SQL, and sled's entries by time, to [`crate::job::JobChange::apply`].
async fn jobs_follow_their_rules(location: &str) -> Result<()> {
    let store = open(location).await?;
    let (mut model, mut leases) = (BTreeMap::<String, JobRecord>::new(), Vec::<Lease>::new());
    let steps = steps((0..9, 0..3u8, 0..2u8, 0..12i64, 0..3usize), 1500);
    for (now, (kind, id, lane, delay, pick)) in (0..).zip(steps) {
        let (due, payload) = (at(now + delay), noise(4));
        let job = Job { id: id.to_string(), lane: lane.to_string(), due, payload: payload.clone() };
        let mut tx = Transaction::default();
        match (kind, leases.iter().rev().nth(pick).cloned()) {
            (0, _) => tx.schedule(job),
            (1 | 2, _) => tx.ensure(job),
            (3, _) => leases.push(tx.schedule_leased(job, at(now + 9))),
            (4, _) => tx.cancel_job(&job.id),
            (5, Some(lease)) => tx.finish(&lease),
            (6, Some(lease)) => tx.retry(&lease, due, payload),
            _ => leases.extend(lease_as_modelled(&store, &mut model, now).await?),
        }
        for Operation { address, action } in tx.operations.clone() {
            let Action::Job(change) = action else { continue };
            let id = String::from_utf8_lossy(&address[1..]).into_owned();
            let changed = change.apply(model.remove(&id));
            model.extend(changed.map(|job| (id, job)));
        }
        store.commit(tx).await?;
        let stored = store.jobs("", None, 9).await?.into_iter().map(|status| {
            let Job { id, lane, due, payload } = status.job;
            (id, lane, due, payload, status.attempts, status.leased_until)
        });
        let live =
            model.clone().into_iter().filter(|(_, job)| job.meanwhile != Meanwhile::Cancelled);
        let modelled = live.map(|(id, JobRecord { plan, attempts, holder, .. })| {
            let until = holder.map(|holder| timestamp(holder.until));
            (id, plan.lane, timestamp(plan.due), plan.payload, attempts, until)
        });
        assert_eq!(stored.collect::<Vec<_>>(), modelled.collect::<Vec<_>>(), "at step {now}");
    }
    Ok(())
}

async fn lease_as_modelled(
    store: &Store,
    model: &mut BTreeMap<String, JobRecord>,
    now: i64,
) -> Result<Vec<Lease>> {
    let leases = store.lease_due(at(now), at(now + 9), 9, &[]).await?;
    let is_ready = |_: &String, job: &mut JobRecord| timestamp(job.ready()) <= at(now);
    let ready = model.extract_if(.., is_ready);
    let mut due: Vec<_> =
        ready.filter_map(|(id, job)| Some((job.ready(), id, job.freed()?))).collect();
    due.sort_by_key(|(ready, ..)| *ready);
    assert_eq!(ids(&leases), due.iter().map(|(_, id, _)| id).collect::<Vec<_>>());
    for ((_, id, job), lease) in due.into_iter().zip(&leases) {
        model.insert(id, job.leased(Holder { token: lease.token, ..Holder::until(at(now + 9)) }));
    }
    Ok(leases)
}
