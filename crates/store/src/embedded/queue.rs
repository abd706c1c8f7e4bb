//! The job queue of a sled store. Each job has an entry under its lane and time, and one more
//! while it is leased.

use std::collections::HashMap;

use bytes::Bytes;

use super::stage::Stage;
use super::tree::Tree;
use crate::backend::{LeaseRequest, Stored};
use crate::error::Result;
use crate::job::{Holder, JobRecord};
use crate::space::{self, Range};
use crate::wire::{Reader, put_bytes};

/// Flipping the sign bit makes the bytes of a time sort as the times do.
const SIGN: u64 = 1 << 63;

fn sortable(time: i64) -> [u8; 8] {
    (time as u64 ^ SIGN).to_be_bytes()
}

fn lane_prefix(lane: &[u8]) -> Vec<u8> {
    let mut prefix = Vec::with_capacity(lane.len() + 64);
    prefix.push(space::DUE);
    put_bytes(&mut prefix, lane);
    prefix
}

/// The addresses that are derived from a job.
pub(crate) fn job_entries(address: &[u8], job: Option<&JobRecord>) -> Vec<Vec<u8>> {
    let (Some(job), Some(id)) = (job, address.get(1..)) else { return Vec::new() };
    let mut due = lane_prefix(job.plan.lane.as_bytes());
    due.extend(sortable(job.ready()));
    due.extend_from_slice(id);
    [Some(due), job.holder.map(|_| [&[space::LEASED], id].concat())].into_iter().flatten().collect()
}

struct Due<'a> {
    lane: &'a [u8],
    ready: i64,
    id: &'a [u8],
}

impl<'a> Due<'a> {
    fn parse(address: &'a [u8]) -> Result<Self> {
        let mut reader = Reader(&address[1..]);
        let (lane, ready) = (reader.bytes()?, u64::from_be_bytes(reader.array()?));
        Ok(Self { lane, ready: (ready ^ SIGN) as i64, id: reader.0 })
    }
}

/// For each lane with jobs, a time before which none of them is ready.
#[derive(Default)]
pub(super) struct Lanes(HashMap<Vec<u8>, i64>);

impl Lanes {
    pub(super) fn load(tree: &Tree) -> Result<Self> {
        let mut lanes = Self::default();
        let mut range = Range::prefix(vec![space::DUE]);
        while let Some((first, _)) = tree.scan(&range, 1)?.pop() {
            lanes.note(&first)?;
            range.start = Range::prefix(lane_prefix(Due::parse(&first)?.lane)).end;
        }
        Ok(lanes)
    }

    /// Takes note of a new entry in [`space::DUE`].
    pub(super) fn note(&mut self, address: &[u8]) -> Result<()> {
        let due = Due::parse(address)?;
        match self.0.get_mut(due.lane) {
            Some(earliest) => *earliest = due.ready.min(*earliest),
            None => drop(self.0.insert(due.lane.to_vec(), due.ready)),
        }
        Ok(())
    }

    /// The addresses of up to `limit` committed jobs from each lane that are ready, earliest first.
    fn ready(&mut self, tree: &Tree, request: &LeaseRequest) -> Result<Vec<Vec<u8>>> {
        let (mut found, mut empty) = (Vec::new(), Vec::new());
        for (lane, earliest) in &mut self.0 {
            let is_skipped = || request.skip_lanes.iter().any(|skip| skip.as_bytes() == lane);
            if *earliest > request.now || is_skipped() {
                continue;
            }
            // Starting at `earliest` passes over the traces of the jobs that are done.
            let mut range = Range::prefix(lane_prefix(lane));
            range.start.extend(sortable(*earliest));
            let entries = tree.scan(&range, request.limit.max(1))?;
            match entries.first() {
                Some((first, _)) => *earliest = Due::parse(first)?.ready,
                None => empty.push(lane.clone()),
            }
            for (address, _) in &entries {
                let due = Due::parse(address)?;
                if due.ready <= request.now {
                    found.push((due.ready, [&[space::JOB], due.id].concat()));
                }
            }
        }
        for lane in empty {
            self.0.remove(&lane);
        }
        found.sort_unstable();
        Ok(found.into_iter().map(|(_, address)| address).collect())
    }
}

impl Stage<'_> {
    pub(super) fn job(&self, address: &[u8]) -> Result<Option<JobRecord>> {
        self.value(address)?.map(|value| JobRecord::decode(&value)).transpose()
    }

    pub(super) fn set_job(
        &mut self,
        address: &[u8],
        old: Option<&JobRecord>,
        new: Option<&JobRecord>,
    ) {
        if old == new {
            return;
        }
        let (before, after) = (job_entries(address, old), job_entries(address, new));
        for entry in before.iter().filter(|entry| !after.contains(entry)) {
            self.set(entry.clone(), None, false);
        }
        for entry in after.into_iter().filter(|entry| !before.contains(entry)) {
            self.set(entry, Some(Stored { version: 1, value: Bytes::new() }), true);
        }
        let stored = new.map(|job| Stored { version: 1, value: job.encode() });
        self.set(address.to_vec(), stored, old.is_none());
        self.frees_job |= new.is_some_and(|job| job.holder.is_none());
    }

    pub(super) fn lease(
        &mut self,
        lanes: &mut Lanes,
        request: &LeaseRequest,
    ) -> Result<Vec<(Bytes, JobRecord)>> {
        let mut leased = Vec::new();
        for address in lanes.ready(self.tree, request)? {
            if leased.len() == request.limit {
                break;
            }
            // An earlier request of this group may have changed the job.
            let is_ready = |job: &JobRecord| {
                job.ready() <= request.now && !request.skip_lanes.contains(&job.plan.lane)
            };
            let Some(old) = self.job(&address)?.filter(is_ready) else { continue };
            let new = old.clone().freed().map(|job| job.leased(request.holder));
            self.set_job(&address, Some(&old), new.as_ref());
            leased.extend(new.map(|job| (address.into(), job)));
        }
        Ok(leased)
    }

    pub(super) fn extend(&mut self, address: &[u8], holder: Holder) -> Result<bool> {
        let Some(old) = self.job(address)?.filter(|job| job.is_held_by(holder.token)) else {
            return Ok(false);
        };
        self.set_job(address, Some(&old), Some(&JobRecord { holder: Some(holder), ..old.clone() }));
        Ok(true)
    }

    /// Frees every lease, for when the one process that could hold any is gone.
    pub(super) fn free_leases(&mut self) -> Result<()> {
        for (entry, _) in self.tree.scan(&Range::prefix(vec![space::LEASED]), usize::MAX)? {
            let address = [&[space::JOB], &entry[1..]].concat();
            let old = self.job(&address)?;
            self.set_job(&address, old.as_ref(), old.clone().and_then(JobRecord::freed).as_ref());
        }
        Ok(())
    }
}
