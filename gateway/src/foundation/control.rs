//! A *control* is the handle by which one thread watches and stops a run on others.
//!
//! Controls form a tree. Stopping one stops those below it, and never those above.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use super::error::{Error, Result};

/// How often a thread that waits looks whether it was told to stop.
pub(crate) const POLL: Duration = Duration::from_millis(100);

/// Shows how far a run is, and stops it. Clones share their state.
#[derive(Clone, Debug, Default)]
pub struct Control {
    step: Arc<AtomicU64>,
    stopped: Arc<AtomicBool>,
    parent: Option<Arc<Control>>,
}

impl Control {
    /// The step that the run has reached.
    pub fn step(&self) -> u64 {
        self.step.load(Relaxed)
    }

    /// Has the run's federates resign, and end with [`Error::Interrupted`].
    pub fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }

    /// Fails with [`Error::Interrupted`] once the run was told to stop.
    pub fn check(&self) -> Result<()> {
        if self.stopped.load(Relaxed) {
            return Err(Error::Interrupted);
        }
        self.parent.as_ref().map_or(Ok(()), |parent| parent.check())
    }

    pub(crate) fn reached(&self, step: u64) {
        self.step.store(step, Relaxed);
    }

    /// As a child, but its progress is its own.
    pub(crate) fn follower(&self) -> Self {
        Self { step: Arc::default(), ..self.child() }
    }

    /// A control that stops with this one, and can stop without it.
    pub(crate) fn child(&self) -> Self {
        Self {
            step: self.step.clone(),
            stopped: Arc::default(),
            parent: Some(Arc::new(self.clone())),
        }
    }
}
