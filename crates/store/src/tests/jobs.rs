use futures_util::FutureExt;
use futures_util::future::try_join_all;

use super::*;

both_stores!(
    due_jobs_are_leased_earliest_first,
    a_lost_lease_changes_nothing,
    a_retry_keeps_the_attempts,
    a_job_scheduled_while_leased_waits_for_the_holder,
    an_ensured_job_runs_once_more,
    a_cancelled_job_is_gone_but_never_runs_twice_at_once,
    racing_workers_get_each_job_once,
    only_free_jobs_wake_the_worker,
    jobs_are_listed_by_prefix,
);

async fn store_with(location: &str, jobs: &[Job]) -> Result<Store> {
    let store = open(location).await?;
    change(&store, |tx| jobs.iter().for_each(|job| tx.schedule(job.clone()))).await?;
    Ok(store)
}

/// A store whose one job, `a`, is leased until second 100.
async fn leased(location: &str) -> Result<(Store, Lease)> {
    let store = store_with(location, &[job("a", "x", 0, "first")]).await?;
    let held = lease(&store, 0).await?.remove(0);
    Ok((store, held))
}

/// The jobs that a worker gets at `now`, with their attempts.
async fn runs(store: &Store, now: i64) -> Result<Vec<(Job, u32)>> {
    Ok(lease(store, now).await?.into_iter().map(|lease| (lease.job, lease.attempts)).collect())
}

async fn due_jobs_are_leased_earliest_first(location: &str) -> Result<()> {
    let jobs = [("a", "x", 3), ("b", "y", 2), ("c", "x", -1), ("d", "", 4), ("e", "y", 11)];
    let store = store_with(location, &jobs.map(|(id, lane, due)| job(id, lane, due, ""))).await?;
    assert!(store.lease_due(at(10), at(50), 0, &[]).await?.is_empty());
    assert_eq!(ids(&store.lease_due(at(10), at(50), 2, &[]).await?), ["c", "b"]);
    assert_eq!(ids(&store.lease_due(at(10), at(50), 9, &["x".into()]).await?), ["d"]);
    assert_eq!(ids(&lease(&store, 10).await?), ["a"]);
    assert_eq!(ids(&lease(&store, 49).await?), ["e"]);
    assert_eq!(ids(&lease(&store, 50).await?), ["b", "c", "d"]);
    Ok(())
}

async fn a_lost_lease_changes_nothing(location: &str) -> Result<()> {
    let (store, first) = leased(location).await?;
    assert!(store.extend(&first, at(200)).await?);
    assert_eq!(runs(&store, 199).await?, []);
    let second = lease(&store, 200).await?.remove(0);
    assert!(!store.extend(&first, at(900)).await?);
    change(&store, |tx| {
        tx.retry(&first, at(0), "stale");
        tx.finish(&first);
        tx.put(THINGS, "still", "written");
    })
    .await?;
    assert_eq!(things(&store).await?, ["still=written@1"]);
    let status = store.job("a").await?.map(|s| (s.job, s.attempts, s.leased_until));
    assert_eq!(status, Some((job("a", "x", 0, "first"), 2, Some(at(300)))));
    change(&store, |tx| tx.finish(&second)).await?;
    assert_eq!((store.job("a").await?, runs(&store, 999).await?), (None, vec![]));
    Ok(())
}

async fn a_retry_keeps_the_attempts(location: &str) -> Result<()> {
    let store = open(location).await?;
    let mut tx = Transaction::default();
    let inline = tx.schedule_leased(job("a", "x", 0, "first"), at(100));
    store.commit(tx).await?;
    assert_eq!((inline.attempts, runs(&store, 99).await?), (1, vec![]));
    change(&store, |tx| tx.retry(&inline, at(7), "second")).await?;
    assert_eq!(runs(&store, 6).await?, []);
    assert_eq!(runs(&store, 7).await?, [(job("a", "x", 7, "second"), 2)]);
    Ok(())
}

async fn a_job_scheduled_while_leased_waits_for_the_holder(location: &str) -> Result<()> {
    let (store, mut held) = leased(location).await?;
    let endings: [fn(&mut Transaction, &Lease); 2] =
        [Transaction::finish, |tx, held| tx.retry(held, at(99), "stale")];
    for end in endings {
        change(&store, |tx| tx.schedule(job("a", "y", 5, "new"))).await?;
        assert_eq!(runs(&store, 50).await?, []);
        change(&store, |tx| end(tx, &held)).await?;
        held = lease(&store, 5).await?.remove(0);
        assert_eq!((&held.job, held.attempts), (&job("a", "y", 5, "new"), 1));
    }
    Ok(())
}

async fn an_ensured_job_runs_once_more(location: &str) -> Result<()> {
    let (store, held) = leased(location).await?;
    let ensure = || change(&store, |tx| tx.ensure(job("a", "y", 1, "ensured")));
    ensure().await?;
    change(&store, |tx| tx.retry(&held, at(30), "backing off")).await?;
    ensure().await?;
    assert_eq!(runs(&store, 29).await?, []);
    let held = lease(&store, 30).await?.remove(0);
    assert_eq!(held.attempts, 2);
    ensure().await?;
    change(&store, |tx| tx.finish(&held)).await?;
    let held = lease(&store, 30).await?.remove(0);
    assert_eq!((&held.job, held.attempts), (&job("a", "x", 30, "backing off"), 1));
    change(&store, |tx| tx.finish(&held)).await?;
    ensure().await?;
    assert_eq!(runs(&store, 1).await?, [(job("a", "y", 1, "ensured"), 1)]);
    Ok(())
}

async fn a_cancelled_job_is_gone_but_never_runs_twice_at_once(location: &str) -> Result<()> {
    let (store, held) = leased(location).await?;
    change(&store, |tx| tx.cancel_job("a")).await?;
    assert_eq!((store.job("a").await?, store.jobs("", None, 9).await?), (None, vec![]));
    change(&store, |tx| tx.ensure(job("a", "x", 1, "new"))).await?;
    assert_eq!(runs(&store, 50).await?, []);
    change(&store, |tx| tx.finish(&held)).await?;
    assert_eq!(runs(&store, 50).await?, [(job("a", "x", 1, "new"), 1)]);
    change(&store, |tx| tx.cancel_job("a")).await?;
    assert_eq!(runs(&store, 999).await?, []);
    Ok(())
}

async fn racing_workers_get_each_job_once(location: &str) -> Result<()> {
    let jobs: Vec<_> =
        (0..200).map(|n| job(&format!("{n:03}"), ["x", "y", "z"][n % 3], 0, "")).collect();
    let store = store_with(location, &jobs).await?;
    let workers = (0..8).map(async |_| -> Result<Vec<Job>> {
        let mut done = Vec::new();
        while let leases @ [_, ..] = &store.lease_due(at(0), at(9), 5, &[]).await?[..] {
            change(&store, |tx| leases.iter().for_each(|lease| tx.finish(lease))).await?;
            done.extend(leases.iter().map(|lease| lease.job.clone()));
        }
        Ok(done)
    });
    let mut done = try_join_all(workers).await?.concat();
    done.sort_by(|one, other| one.id.cmp(&other.id));
    assert_eq!(done, jobs);
    Ok(())
}

async fn only_free_jobs_wake_the_worker(location: &str) -> Result<()> {
    let store = open(location).await?;
    let is_woken = || store.job_scheduled().now_or_never().is_some();
    let mut tx = Transaction::default();
    let inline = tx.schedule_leased(job("inline", "x", 0, ""), at(100));
    store.commit(tx).await?;
    change(&store, |tx| tx.finish(&inline)).await?;
    assert!(!is_woken());
    change(&store, |tx| tx.schedule(job("a", "x", 0, ""))).await?;
    assert!(is_woken() && !is_woken());
    let held = lease(&store, 0).await?.remove(0);
    change(&store, |tx| tx.ensure(job("a", "x", 0, ""))).await?;
    is_woken();
    change(&store, |tx| tx.finish(&held)).await?;
    assert!(is_woken());
    Ok(())
}

async fn jobs_are_listed_by_prefix(location: &str) -> Result<()> {
    let jobs = ["a/1", "a/2", "a/3", "a/\0é", "b/1"].map(|id| job(id, "x", 0, "payload"));
    let store = store_with(location, &jobs).await?;
    lease(&store, 0).await?;
    change(&store, |tx| tx.cancel_job("a/2")).await?;
    let list = async |after, limit| -> Result<Vec<String>> {
        Ok(store.jobs("a/", after, limit).await?.into_iter().map(|each| each.job.id).collect())
    };
    assert_eq!(list(None, 3).await?, ["a/\0é", "a/1", "a/3"]);
    assert_eq!(list(Some("a/1"), 9).await?, ["a/3"]);
    Ok(())
}
