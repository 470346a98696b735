//! Pacing: holding simulation time to the wall clock.

use std::time::Duration;

pub(crate) fn check_pace(pace: f64) -> Result<(), String> {
    match (1e-6..=1e9).contains(&pace) {
        true => Ok(()),
        false => Err(format!("a pace is from 0.000001 to 1000000000 steps a second, not {pace}")),
    }
}

/// A virtual clock. It is given the wall time, and never reads it.
///
/// Every deadline is worked out from the last change of pace and not from the deadline before it,
/// so lateness does not add up.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pacer {
    /// Steps a second; 0 while paused.
    pace: f64,
    anchor: (Duration, f64),
}

impl Pacer {
    pub(crate) fn new(pace: f64, now: Duration, step: u64) -> Self {
        Self { pace, anchor: (now, step as f64) }
    }

    pub(crate) fn pace(&self) -> f64 {
        self.pace
    }

    pub(crate) fn read(&self, now: Duration) -> f64 {
        self.anchor.1 + now.saturating_sub(self.anchor.0).as_secs_f64() * self.pace
    }

    /// Goes on at another pace, from no later than `step`, so that a pause holds at once and the
    /// old pace's lag is not made up at the new one.
    pub(crate) fn change(&mut self, pace: f64, now: Duration, step: u64) {
        *self = Self { pace, anchor: (now, self.read(now).min(step as f64)) };
    }

    /// The wall time at which a step is due, unless the clock is paused.
    pub(crate) fn due(&self, step: u64) -> Option<Duration> {
        let ahead = Duration::try_from_secs_f64((step as f64 - self.anchor.1).max(0.0) / self.pace);
        self.anchor.0.checked_add(ahead.ok()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds(count: f64) -> Duration {
        Duration::from_secs_f64(count)
    }

    #[test]
    fn oversleeping_does_not_add_up() {
        let (pacer, mut now) = (Pacer::new(100.0, seconds(5.0), 0), seconds(5.0));
        for step in 1..=100_000 {
            now = now.max(pacer.due(step).unwrap()) + seconds(0.003);
        }
        assert!((now.as_secs_f64() - 1005.003).abs() < 1e-6, "{now:?}");
    }

    #[test]
    fn the_pace_can_change_and_pause() {
        let mut pacer = Pacer::new(10.0, seconds(0.0), 0);
        pacer.change(0.0, seconds(1.25), 13);
        assert_eq!((pacer.read(seconds(60.0)), pacer.due(13)), (12.5, None));
        pacer.change(0.5, seconds(60.0), 13);
        assert_eq!((pacer.read(seconds(62.0)), pacer.due(14)), (13.5, Some(seconds(63.0))));
    }
}
