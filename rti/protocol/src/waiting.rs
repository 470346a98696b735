//! How a thread waits for another on its machine: it spins briefly, and then sleeps.
//!
//! Waking a thread costs more than a whole step through shared memory. So a waiter first looks
//! again and again, and offers its core to other threads between looks. That only pays while the
//! core is spare, or is wanted by others who wait too. If the core stays away for long, it is
//! *crowded*: somebody computes on it, and a sleeper would have got it back sooner. The waiter then
//! *rests* from spinning, for twice as long each time that it finds the core still crowded.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};
use std::task::{Wake, Waker};
use std::time::{Duration, Instant};

/// How often one wait offers its core. On a spare core, that takes about a tenth of a millisecond.
const MOST_TURNS: u32 = 200;
/// A core that stays away for this long is crowded.
const CROWDED: Duration = Duration::from_millis(1);
/// A rest lasts at most this many times as long as the core was away.
const LONGEST_REST: u32 = 64;

/// Decides, for one waiter, between looking again and sleeping.
#[derive(Debug)]
pub struct Spinner {
    /// How many turns the wait that is under way has had.
    turns: u32,
    rests_until: Instant,
    /// How many times as long as the core was away the last rest lasted.
    rest_factor: u32,
}

impl Default for Spinner {
    fn default() -> Self {
        Self { turns: 0, rests_until: Instant::now(), rest_factor: 0 }
    }
}

impl Spinner {
    /// Offers the core to others once. It returns `false` instead if it is time to sleep, and goes
    /// on doing so until [`reset`](Self::reset).
    #[inline]
    pub fn take_turn(&mut self) -> bool {
        if self.turns >= MOST_TURNS {
            return false;
        }
        let before = Instant::now();
        if before < self.rests_until {
            return false;
        }
        std::thread::yield_now();
        self.note_turn(before, before.elapsed());
        true
    }

    #[inline]
    fn note_turn(&mut self, began: Instant, away: Duration) {
        self.turns += 1;
        if away >= CROWDED {
            let is_still_crowded = began - self.rests_until < 4 * away;
            self.rest_factor =
                if is_still_crowded { (2 * self.rest_factor).clamp(1, LONGEST_REST) } else { 1 };
            self.rests_until = began + away + away.min(10 * CROWDED) * self.rest_factor;
        }
    }

    /// Notes that what was waited for has come.
    #[inline]
    pub fn reset(&mut self) {
        self.turns = 0;
    }

    /// Spins until a condition holds, or until it is time to sleep.
    #[inline]
    pub fn spin_until(&mut self, mut condition: impl FnMut() -> bool) {
        while !condition() && self.take_turn() {}
    }
}

/// A flag that a waker raises, so that a spinner can look at it without taking a lock.
#[derive(Debug)]
pub struct Signal {
    is_raised: AtomicBool,
    /// Who is woken besides, in case the spinner sleeps.
    sleeper: Waker,
}

impl Signal {
    /// A signal that starts raised, and the waker that raises it again.
    pub fn new(sleeper: Waker) -> (Arc<Self>, Waker) {
        let signal = Arc::new(Self { is_raised: AtomicBool::new(true), sleeper });
        (signal.clone(), signal.into())
    }

    /// Whether it is raised.
    #[inline]
    pub fn is_raised(&self) -> bool {
        self.is_raised.load(Acquire)
    }

    /// Lowers it, and says whether it was raised.
    #[inline]
    pub fn take(&self) -> bool {
        self.is_raised() && self.is_raised.swap(false, AcqRel)
    }
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.is_raised.store(true, Release);
        self.sleeper.wake_by_ref();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_in_vain_ends_in_sleep_and_the_next_spins_only_after_a_reset() {
        let mut spinner = Spinner::default();
        for _ in 0..MOST_TURNS {
            spinner.note_turn(Instant::now(), Duration::ZERO);
        }
        assert!(!spinner.take_turn());
        spinner.reset();
        assert!(spinner.take_turn());
    }

    #[test]
    fn rests_grow_while_the_core_is_crowded_and_shrink_once_it_was_not() {
        let mut spinner = Spinner::default();
        let mut rest_after = |calm: Duration| {
            let began = spinner.rests_until + calm;
            spinner.note_turn(began, CROWDED);
            (spinner.rests_until - began - CROWDED).as_millis()
        };
        assert_eq!([(); 8].map(|()| rest_after(Duration::ZERO)), [1, 2, 4, 8, 16, 32, 64, 64]);
        assert_eq!(rest_after(Duration::from_secs(1)), 1);
    }
}
