use std::num::NonZeroU32;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// A token bucket, kept as the moment at which it will be full again.
pub(crate) struct Rate {
    interval: Duration,
    burst: Duration,
    full_at: Mutex<Instant>,
}

impl Rate {
    pub fn new(per_second: NonZeroU32, burst: NonZeroU32) -> Self {
        let interval = Duration::from_secs(1) / per_second.get();
        Self { interval, burst: interval * burst.get(), full_at: Mutex::new(Instant::now()) }
    }

    /// Takes one turn, or says how long it is until the next. A refusal takes none.
    pub fn take(&self, now: Instant) -> Result<(), Duration> {
        let mut full_at = self.full_at.lock();
        let owed = full_at.saturating_duration_since(now) + self.interval;
        if owed > self.burst {
            return Err(owed - self.burst);
        }
        *full_at = now + owed;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_passes_and_then_the_rate_holds() {
        let rate = Rate::new(10.try_into().unwrap(), 3.try_into().unwrap());
        let start = Instant::now();
        let at = |milliseconds| start + Duration::from_millis(milliseconds);
        let passed = |now| (0..10).filter(|_| rate.take(now).is_ok()).count();
        assert_eq!(passed(at(0)), 3);
        assert_eq!(rate.take(at(40)), Err(Duration::from_millis(60)));
        assert_eq!(passed(at(100)), 1);
        assert_eq!(passed(at(60_000)), 3);
    }
}
