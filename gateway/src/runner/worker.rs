//! A thread that runs a game's code, and that a stopped run can walk away from.
//!
//! No thread can be ended from outside, and a game's method may never return. So a worker borrows
//! nothing from its caller. Once the run has been told to stop and the worker has stalled in the
//! game's code, the caller logs where, leaves the thread behind and goes on.

use std::fmt::Display;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};

use crate::foundation::control::{Control, POLL};
use crate::foundation::error::{Error, Result, fail};
use crate::foundation::watch::{Probe, Watch};

/// A game's code gets the stack that a main thread usually has.
const STACK_BYTES: usize = 8 << 20;

pub(super) struct Worker<T> {
    outcome: Receiver<Result<T>>,
    watch: Watch,
    control: Control,
}

impl<T: Send + 'static> Worker<T> {
    /// Starts the work. If that fails or panics, `control` is stopped, and with it the rest of the run.
    pub(super) fn spawn(
        name: impl Display,
        control: &Control,
        work: impl FnOnce(&Probe) -> Result<T> + Send + 'static,
    ) -> Result<Self> {
        let watch = Watch::start();
        let (sender, outcome) = channel();
        let probe = watch.probe();
        let run = control.clone();
        let thread = std::thread::Builder::new().name(name.to_string()).stack_size(STACK_BYTES);
        let spawned = thread.spawn(move || {
            _ = sender.send(probe.guard(|| work(&probe)).inspect_err(|_| run.stop()));
        });
        if let Err(error) = spawned {
            control.stop();
            fail!(Failed, "there is no thread for {name}: {error}");
        }
        Ok(Self { outcome, watch, control: control.clone() })
    }

    /// Waits for the work to end, or gives up on it.
    pub(super) fn wait(&self) -> Result<T> {
        loop {
            match self.outcome.recv_timeout(POLL) {
                Err(RecvTimeoutError::Disconnected) => return Err(Error::Interrupted),
                Ok(outcome) => return outcome,
                Err(RecvTimeoutError::Timeout) => self.give_up_if_stalled()?,
            }
        }
    }

    /// Fails if the run has been told to stop, and the game's code does not return.
    pub(super) fn give_up_if_stalled(&self) -> Result<()> {
        if self.control.check().is_err() && self.watch.give_up_on_stalled_thread() {
            return Err(Error::Interrupted);
        }
        Ok(())
    }
}
