//! Compares a run with its sequential reference, step by step.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread::JoinHandle;

use crate::catalog::Simulation;
use crate::data::frame::Frame;
use crate::data::report::Report;
use crate::data::report::Summary;
use crate::foundation::error::fail;
use crate::foundation::error::{Error, Result};
use crate::io::stores::sink::Sink;
use crate::runner::Control;

/// Runs the reference beside a run, and ends the run at the first step and agent that differ.
pub struct Check {
    frames: Receiver<Frame>,
    reference: Option<JoinHandle<Result<Summary>>>,
}

impl Check {
    /// Starts the reference of a simulation.
    pub fn against(simulation: Arc<Simulation>, control: &Control) -> Self {
        let control = control.follower();
        let (sender, frames) = sync_channel(1);
        let reference = std::thread::spawn(move || {
            let mut pass_on = |frame| sender.send(frame).map_err(|_| Error::Interrupted);
            simulation.engine.reference(&control, None, Some(&mut pass_on))
        });
        Self { frames, reference: Some(reference) }
    }

    fn result(&mut self) -> Result<Summary> {
        match self.reference.take().map(JoinHandle::join) {
            Some(Ok(outcome)) => outcome,
            _ => fail!(Failed, "the reference panicked"),
        }
    }
}

impl Sink for Check {
    fn frame(&mut self, frame: &Frame) -> Result<()> {
        // A resumed run starts later than the reference.
        let Some(expected) = self.frames.iter().find(|expected| expected.step >= frame.step) else {
            self.result()?;
            fail!(Failed, "the reference ended before step {}", frame.step);
        };
        match frame.difference(&expected) {
            Some(difference) if frame.has_outside_agents => fail!(
                Failed,
                "the run differs from the reference at {difference}. The reference decides for itself; \
                 to check outside agents or a machine's clock, record the run and replay it"
            ),
            Some(difference) => fail!(Failed, "the run differs from the reference at {difference}"),
            None => Ok(()),
        }
    }

    fn finish(&mut self, report: Option<&Report>) -> Result<()> {
        let Some(report) = report else { return Ok(()) };
        // A run that was resumed at its last step has shown no frame.
        self.frames.iter().for_each(drop);
        let expected = format!("{:016x}", self.result()?.digest);
        if expected != report.digest {
            fail!(Failed, "the digest is {}, and the reference's is {expected}", report.digest);
        }
        Ok(())
    }
}
