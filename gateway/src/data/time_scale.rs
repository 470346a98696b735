//! The one encoding of an engine's time as the federation's.
//!
//! The federation's logical time is a whole number of *stamps*. An engine counts *ticks*, one or more
//! of which make a step. Its [`TimeScale`] says how many stamps a tick takes, since an engine may
//! need room between two ticks, and which stamp stands for tick 0.

/// A point in the federation's logical time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Stamp(u64);

impl Stamp {
    pub(crate) fn new(time: i64) -> Self {
        Self(time.max(0) as u64)
    }

    /// Its value as a logical time.
    pub(crate) fn time(self) -> i64 {
        self.0 as i64
    }

    pub(crate) fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct TimeScale {
    /// The stamp of tick 0.
    pub origin: u64,
    pub stamps_a_tick: u64,
    pub ticks_a_step: u64,
}

impl TimeScale {
    /// The first stamp of a tick.
    pub(crate) fn stamp(self, tick: u64) -> Stamp {
        Stamp(self.origin + tick * self.stamps_a_tick)
    }

    /// The first tick that does not begin before a stamp.
    pub(crate) fn first_tick_from(self, stamp: Stamp) -> u64 {
        stamp.0.saturating_sub(self.origin).div_ceil(self.stamps_a_tick)
    }

    /// The step that a federate at this time has reached.
    pub(crate) fn step_at(self, stamp: Stamp) -> u64 {
        stamp.0.saturating_sub(self.origin) / self.stamps_a_tick / self.ticks_a_step
    }

    /// The most steps that fit in the federation's time, with room to spare.
    pub(crate) fn most_steps(self) -> u64 {
        i64::MAX as u64 / 2 / self.stamps_a_tick / self.ticks_a_step
    }
}
