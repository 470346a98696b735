//! The throttle bounds a gateway's optimism by the waste that it measures.
//!
//! Its *allowance* is how many events the gateway may have handled ahead of what is safe. An event
//! that is undone takes one off, and one that stands adds a fraction. So the allowance settles where a
//! fixed share of such events is wasted, whatever a game's steps and events are like.

use std::time::Duration;

/// An event that takes less than this, with the saving of its agent, gains less than it costs to commit.
const CHEAP_EVENT: Duration = Duration::from_nanos(1500);
/// What an event that stands adds. With this, about one speculative event in seventeen is undone.
const GAIN: f64 = 1.0 / 16.0;
/// What a round adds while there is no allowance, so that optimism is tried again now and then.
const RECOVERY: f64 = 1.0 / 8.0;
const FIRST_ALLOWANCE: f64 = 4.0;

pub(super) struct Throttle {
    allowance: f64,
    /// Whether it has held the gateway back in this round or in the one before. An allowance that is
    /// not used does not grow.
    holds_back: bool,
    held_back: bool,
}

impl Throttle {
    pub(super) fn new() -> Self {
        Self { allowance: FIRST_ALLOWANCE, holds_back: false, held_back: false }
    }

    /// Whether a gateway with so many uncommitted events may handle one more.
    pub(super) fn allows(&mut self, uncommitted: usize) -> bool {
        let is_allowed = uncommitted < self.allowance as usize;
        self.holds_back |= !is_allowed;
        is_allowed
    }

    pub(super) fn note_committed(&mut self) {
        if self.holds_back || self.held_back {
            self.allowance += GAIN;
        }
    }

    pub(super) fn note_undone(&mut self, events: usize) {
        self.allowance = (self.allowance - events as f64).max(0.0);
    }

    /// Hears how long some speculation took. Too cheap an event is as good as wasted.
    pub(super) fn note_cost(&mut self, events: u32, time: Duration) {
        if time < CHEAP_EVENT * events {
            self.note_undone(events as usize);
        }
    }

    pub(super) fn start_round(&mut self) {
        self.held_back = std::mem::take(&mut self.holds_back);
        if self.allowance < 1.0 {
            self.allowance += RECOVERY;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The events that are handled ahead in each of many rounds, if all past the first `sure` of a
    /// round are undone.
    fn depths(sure: usize) -> Vec<usize> {
        let mut throttle = Throttle::new();
        let round = |_| {
            throttle.start_round();
            let depth = (0..).take_while(|ahead| throttle.allows(*ahead)).count();
            (0..depth.min(sure)).for_each(|_| throttle.note_committed());
            throttle.note_undone(depth.saturating_sub(sure));
            depth
        };
        (0..1000).map(round).collect()
    }

    #[test]
    fn it_settles_near_the_depth_that_pays() {
        for sure in [20, 5000] {
            let last = *depths(sure).last().unwrap();
            assert!((sure..=sure + sure / 8).contains(&last), "{last} for {sure}");
        }
    }

    #[test]
    fn events_that_cost_next_to_nothing_are_not_worth_speculating_on() {
        let allows_after = |time| {
            let mut throttle = Throttle::new();
            throttle.note_cost(4, time);
            throttle.allows(0)
        };
        assert!(allows_after(Duration::from_micros(40)) && !allows_after(Duration::from_micros(2)));
    }

    #[test]
    fn optimism_that_never_pays_is_tried_in_one_round_of_eight() {
        assert_eq!(depths(0)[200..].iter().sum::<usize>(), 100);
    }
}
