//! When the next spot check is due.
//!
//! Checks start dense, so that a short run gets some at every stage, and thin out until they have
//! used a small allowance. From then on they take a fixed share of the run's time. The clock decides
//! only how many calls are checked, and so has no bearing on the history.

use std::time::{Duration, Instant};

use crate::foundation::dice::mix;

/// While the allowance lasts, the gap between two checks is the calls so far divided by this.
const THINNING: u64 = 8;
/// A check that the system held up looks costly. So that it cannot put an end to checking, the gap is
/// at most half the calls so far, or this many.
const SURE_GAP: u64 = 128;

/// What one kind of check may cost.
#[derive(Clone, Copy)]
pub(in crate::engines) struct Budget {
    allowance: Duration,
    /// Its share of the run's time.
    share: f64,
}

impl Budget {
    /// For the agents' behaviour, where most mistakes are made.
    pub(in crate::engines) const MAIN: Self =
        Self { allowance: Duration::from_micros(800), share: 0.006 };
    pub(in crate::engines) const MINOR: Self =
        Self { allowance: Duration::from_micros(200), share: 0.001 };
}

pub(in crate::engines) struct Schedule {
    budget: Budget,
    /// When the first call was counted.
    began: Option<Instant>,
    calls: u64,
    /// A check is due once there have been more calls than this.
    next: u64,
    checks: u64,
    spent: Duration,
}

/// A call that is to be checked.
pub(in crate::engines) struct Pick {
    /// Its place among the calls that were counted with it.
    pub offset: usize,
    began: Instant,
}

impl Schedule {
    pub(in crate::engines) fn new(budget: Budget) -> Self {
        Self { budget, began: None, calls: 0, next: 0, checks: 0, spent: Duration::ZERO }
    }

    #[inline]
    pub(super) fn pick(&mut self, calls: usize) -> Option<Pick> {
        self.calls += calls as u64;
        if self.calls <= self.next || calls == 0 {
            return None;
        }
        let began = Instant::now();
        self.began.get_or_insert(began);
        Some(Pick { offset: (mix(self.calls) % calls as u64) as usize, began })
    }

    /// Notes that a check is over, and sets the next by what this one cost.
    pub(in crate::engines) fn charge(&mut self, pick: Pick) {
        let elapsed = self.began.unwrap_or(pick.began).elapsed();
        self.reschedule(pick.began.elapsed(), elapsed);
    }

    /// Has no more checks come due.
    pub(in crate::engines) fn give_up(&mut self) {
        self.next = u64::MAX;
    }

    fn reschedule(&mut self, cost: Duration, elapsed: Duration) {
        self.checks += 1;
        self.spent += cost;
        let gap = if self.spent < self.budget.allowance {
            self.calls / THINNING
        } else {
            let seconds_a_call =
                elapsed.saturating_sub(self.spent).as_secs_f64() / self.calls as f64;
            let affordable = cost.as_secs_f64() / self.budget.share / seconds_a_call;
            (affordable as u64).min(SURE_GAP.max(self.calls / 2))
        };
        self.next = self.calls + gap;
    }
}

impl Drop for Schedule {
    fn drop(&mut self) {
        let Self { checks, calls, spent, .. } = *self;
        if checks > 0 {
            tracing::debug!(checks, calls, seconds = spent.as_secs_f64(), "spot checks made");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The number of checks in a run of calls that each take `call`, and the checks' share of its time.
    fn simulate(calls: u32, call: Duration, check: Duration) -> (u32, f64) {
        let mut schedule = Schedule::new(Budget::MAIN);
        let mut checks = 0;
        for done in 0..calls {
            if schedule.pick(1).is_some() {
                checks += 1;
                schedule.reschedule(check, call * done + check * checks);
            }
        }
        (checks, (check * checks).as_secs_f64() / (call * calls).as_secs_f64())
    }

    #[test]
    fn checks_keep_to_their_share_whether_calls_are_cheap_or_costly() {
        let (cheap, costly) = (Duration::from_nanos(100), Duration::from_secs(1));
        let (checks, share) = simulate(5_000_000, cheap, Duration::from_micros(10));
        assert!(checks > 300 && share < 0.01, "{checks} checks take {share}");
        let (checks, share) = simulate(1000, costly, 2 * costly);
        assert!(checks >= 5 && share < 0.015, "{checks} checks take {share}");
    }

    #[test]
    fn a_short_cheap_run_is_checked_often() {
        let (checks, _) = simulate(400, Duration::from_nanos(100), Duration::from_micros(10));
        assert!(checks > 30, "{checks}");
    }
}
