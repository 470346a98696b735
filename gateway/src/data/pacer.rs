//! The arithmetic of pacing, which holds simulation time to the wall clock.
//!
//! A paced run has a *virtual clock*, which counts steps at the run's *pace*. The environment
//! federate keeps that clock with a [`Pacer`], and tells the gateways of it in [`Tick`]s.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

/// The virtual clock, as the environment federate announces it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Tick {
    /// The steps before this one take no more actions.
    pub open: u64,
    /// The clock's reading, in steps.
    pub time: f64,
    /// Steps a second; 0 while paused.
    pub pace: f64,
}

/// A tick, and when it arrived.
#[derive(Clone, Copy)]
pub(crate) struct HeardTick {
    pub tick: Tick,
    pub arrived: Instant,
}

impl HeardTick {
    /// What the virtual clock reads by now, in steps.
    pub(crate) fn time_now(&self) -> f64 {
        self.tick.time + self.arrived.elapsed().as_secs_f64() * self.tick.pace
    }
}

pub(crate) fn check_pace(pace: f64) -> Result<(), String> {
    if !(1e-6..=1e9).contains(&pace) {
        return Err(format!("a pace is from 0.000001 to 1000000000 steps a second, not {pace}"));
    }
    Ok(())
}

/// A virtual clock. It is given the wall time, and never reads it.
///
/// Every deadline is worked out from the last change of pace and not from the deadline before it,
/// so lateness does not add up.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pacer {
    /// Steps a second; 0 while paused.
    pace: f64,
    /// The wall time of the last change of pace, and the clock's reading then.
    changed_at: Duration,
    reading: f64,
}

impl Pacer {
    pub(crate) fn new(pace: f64, now: Duration, step: u64) -> Self {
        Self { pace, changed_at: now, reading: step as f64 }
    }

    pub(crate) fn pace(&self) -> f64 {
        self.pace
    }

    pub(crate) fn read(&self, now: Duration) -> f64 {
        self.reading + now.saturating_sub(self.changed_at).as_secs_f64() * self.pace
    }

    /// Goes on at another pace, from no later than `step`, so that a pause holds at once and the
    /// old pace's lag is not made up at the new one.
    pub(crate) fn change(&mut self, pace: f64, now: Duration, step: u64) {
        *self = Self { pace, changed_at: now, reading: self.read(now).min(step as f64) };
    }

    /// The wall time at which a step is due, unless the clock is paused.
    pub(crate) fn due(&self, step: u64) -> Option<Duration> {
        let ahead = Duration::try_from_secs_f64((step as f64 - self.reading).max(0.0) / self.pace);
        self.changed_at.checked_add(ahead.ok()?)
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
