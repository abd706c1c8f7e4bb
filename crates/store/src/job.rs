//! Jobs, leases, and the rules by which a stored job changes.

use bytes::Bytes;
use jiff::Timestamp;

use crate::error::Result;
use crate::wire::{Reader, malformed, put_bytes, put_number};

/// Work to do at or after a time. Only the payload is encrypted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Job {
    pub id: String,
    /// Jobs that wait on the same party share a lane, which a worker can skip as a whole.
    pub lane: String,
    pub due: Timestamp,
    pub payload: Bytes,
}

/// The right to run a job, until it ends or another holder takes it over.
#[derive(Clone, Debug)]
pub struct Lease {
    pub job: Job,
    /// The leases so far, this one included.
    pub attempts: u32,
    pub(crate) token: i64,
}

/// A job as it is stored just now.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct JobStatus {
    pub job: Job,
    /// The leases so far.
    pub attempts: u32,
    pub leased_until: Option<Timestamp>,
}

/// Stored times are nanoseconds since 1970, which reach the year 2262.
pub(crate) fn nanoseconds(time: Timestamp) -> i64 {
    time.as_nanosecond().clamp(i64::MIN.into(), i64::MAX.into()) as i64
}

pub(crate) fn timestamp(nanoseconds: i64) -> Timestamp {
    Timestamp::from_nanosecond(nanoseconds.into()).expect("a timestamp spans more than an i64")
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Plan {
    pub(crate) lane: String,
    pub(crate) due: i64,
    pub(crate) payload: Bytes,
}

impl Plan {
    pub(crate) fn of(job: &Job) -> Self {
        Self { lane: job.lane.clone(), due: nanoseconds(job.due), payload: job.payload.clone() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Holder {
    pub(crate) token: i64,
    pub(crate) until: i64,
}

impl Holder {
    pub(crate) fn until(until: Timestamp) -> Self {
        let (high, low) = uuid::Uuid::new_v4().as_u64_pair();
        Self { token: (high ^ low) as i64, until: nanoseconds(until) }
    }
}

/// What was asked for a job while it was leased. The numbers are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Meanwhile {
    Nothing = 0,
    Ensured = 1,
    Replaced = 2,
    Cancelled = 3,
}

impl Meanwhile {
    pub(crate) fn from_number(number: u64) -> Result<Self> {
        let all = [Self::Nothing, Self::Ensured, Self::Replaced, Self::Cancelled];
        all.into_iter().find(|each| *each as u64 == number).ok_or_else(malformed)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct JobRecord {
    pub(crate) plan: Plan,
    pub(crate) attempts: u32,
    pub(crate) holder: Option<Holder>,
    pub(crate) meanwhile: Meanwhile,
}

#[derive(Clone)]
pub(crate) enum JobChange {
    Schedule(Plan),
    Ensure(Plan),
    Start(Plan, Holder),
    Finish { token: i64 },
    Retry { token: i64, due: i64, payload: Bytes },
    Cancel,
}

impl JobChange {
    pub(crate) fn payload_mut(&mut self) -> Option<&mut Bytes> {
        match self {
            Self::Schedule(plan) | Self::Ensure(plan) | Self::Start(plan, _) => {
                Some(&mut plan.payload)
            }
            Self::Retry { payload, .. } => Some(payload),
            Self::Finish { .. } | Self::Cancel => None,
        }
    }

    /// The job after this change. The PostgreSQL schema has the same rules in SQL.
    pub(crate) fn apply(self, job: Option<JobRecord>) -> Option<JobRecord> {
        use Meanwhile::{Cancelled, Ensured, Nothing, Replaced};
        match (self, job) {
            (Self::Start(plan, holder), _) => Some(JobRecord::new(plan).leased(holder)),
            (Self::Schedule(plan) | Self::Ensure(plan), None) => Some(JobRecord::new(plan)),
            (Self::Schedule(plan), Some(job)) => Some(job.replaced(plan)),
            (Self::Ensure(plan), Some(job)) => Some(match job.meanwhile {
                Cancelled => job.replaced(plan),
                Nothing if job.holder.is_some() => JobRecord { meanwhile: Ensured, ..job },
                _ => job,
            }),
            (Self::Finish { token }, Some(job)) if job.is_held_by(token) => {
                matches!(job.meanwhile, Ensured | Replaced).then(|| JobRecord::new(job.plan))
            }
            (Self::Retry { token, due, payload }, Some(mut job)) if job.is_held_by(token) => {
                if job.meanwhile != Replaced {
                    (job.plan.due, job.plan.payload) = (due, payload);
                }
                job.freed()
            }
            (Self::Cancel, Some(job)) => {
                job.holder.is_some().then_some(JobRecord { meanwhile: Cancelled, ..job })
            }
            (Self::Finish { .. } | Self::Retry { .. } | Self::Cancel, job) => job,
        }
    }
}

impl JobRecord {
    fn new(plan: Plan) -> Self {
        Self { plan, attempts: 0, holder: None, meanwhile: Meanwhile::Nothing }
    }

    fn replaced(self, plan: Plan) -> Self {
        let meanwhile = self.holder.map_or(Meanwhile::Nothing, |_| Meanwhile::Replaced);
        Self { plan, attempts: 0, holder: self.holder, meanwhile }
    }

    pub(crate) fn leased(self, holder: Holder) -> Self {
        let attempts = self.attempts.saturating_add(1);
        Self { plan: self.plan, attempts, holder: Some(holder), meanwhile: Meanwhile::Nothing }
    }

    /// The job without its lease, unless only the lease kept it.
    pub(crate) fn freed(self) -> Option<Self> {
        let free = Self { holder: None, meanwhile: Meanwhile::Nothing, ..self };
        (self.meanwhile != Meanwhile::Cancelled).then_some(free)
    }

    pub(crate) fn is_held_by(&self, token: i64) -> bool {
        self.holder.is_some_and(|holder| holder.token == token)
    }

    /// When a worker may take the job.
    pub(crate) fn ready(&self) -> i64 {
        self.holder.map_or(self.plan.due, |holder| holder.until.max(self.plan.due))
    }

    pub(crate) fn encode(&self) -> Bytes {
        let mut out = Vec::with_capacity(32 + self.plan.lane.len() + self.plan.payload.len());
        put_bytes(&mut out, self.plan.lane.as_bytes());
        out.extend(self.plan.due.to_le_bytes());
        put_bytes(&mut out, &self.plan.payload);
        put_number(&mut out, self.attempts.into());
        if let Some(holder) = self.holder {
            out.extend(holder.token.to_le_bytes());
            out.extend(holder.until.to_le_bytes());
            put_number(&mut out, self.meanwhile as u64);
        }
        out.into()
    }

    pub(crate) fn decode(bytes: &Bytes) -> Result<Self> {
        let mut reader = Reader(bytes);
        let lane = str::from_utf8(reader.bytes()?).map_err(|_| malformed())?.to_owned();
        let due = i64::from_le_bytes(reader.array()?);
        let mut job = Self::new(Plan { lane, due, payload: bytes.slice_ref(reader.bytes()?) });
        job.attempts = reader.number()?.try_into().map_err(|_| malformed())?;
        if !reader.0.is_empty() {
            let token = i64::from_le_bytes(reader.array()?);
            job.holder = Some(Holder { token, until: i64::from_le_bytes(reader.array()?) });
            job.meanwhile = Meanwhile::from_number(reader.number()?)?;
        }
        Ok(job)
    }
}
