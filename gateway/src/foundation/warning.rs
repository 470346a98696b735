//! Warnings about a game's mistakes that the run can go on from. Each kind is logged only once,
//! because the same mistake is usually made by every agent at every step.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

#[derive(Clone, Copy)]
pub(crate) enum Mistake {
    AgentInWall,
    ItemInWall,
    SightBeyondSensor,
    ZeroInterval,
    ZeroDuration,
    DroppedAction,
    StaleReference,
    OverAtStart,
}

/// A bit for each kind that has been logged.
#[derive(Default)]
pub(crate) struct Warnings(AtomicU8);

impl Warnings {
    /// Warnings that are never logged.
    pub(crate) fn muted() -> Self {
        Self(AtomicU8::new(u8::MAX))
    }

    #[cold]
    pub(crate) fn once(&self, mistake: Mistake, message: impl FnOnce() -> String) {
        let bit = 1 << mistake as u8;
        if self.0.load(Relaxed) & bit == 0 && self.0.fetch_or(bit, Relaxed) & bit == 0 {
            tracing::warn!("{} (only the first such case is logged)", message());
        }
    }
}
