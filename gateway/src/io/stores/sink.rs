//! A *sink* is where the frames of a run go: a recording, a trace, tables, the viewer or a check.
//!
//! It only watches, so a run has the same history with sinks as without.

use std::num::NonZeroU64;

use crate::data::frame::Frame;
use crate::data::report::Report;
use crate::data::table::{Table, TableSteps};
use crate::foundation::error::Result;

/// Takes the frames of a run, in order. A slow one slows the run, and an error ends it.
pub trait Sink: Send {
    /// Takes one frame.
    fn frame(&mut self, frame: &Frame) -> Result<()>;

    /// Frames are costly, so none are made unless some sink wants them.
    #[doc(hidden)]
    fn wants_frames(&self) -> bool {
        true
    }

    /// Asks for the tables of the steps that are multiples of a number.
    #[doc(hidden)]
    fn wants_tables_every(&self) -> Option<NonZeroU64> {
        None
    }

    /// Takes one table, which another sink may have asked for.
    #[doc(hidden)]
    fn table(&mut self, _table: &Table) -> Result<()> {
        Ok(())
    }

    /// Writes out the tables that it has had. A checkpoint waits until this returns.
    #[doc(hidden)]
    fn flush_tables(&mut self) -> Result<()> {
        Ok(())
    }

    /// Hears that the run goes on from the checkpoint of a step. The run waits until this returns.
    #[doc(hidden)]
    fn resume(&mut self, _step: u64) -> Result<()> {
        Ok(())
    }

    /// Takes the federation's status, a few times a second.
    fn status(&mut self, _status: &muster_federate_sdk::FederationStatus) -> Result<()> {
        Ok(())
    }

    /// Takes one callback of a federation that is not a game, as JSON.
    fn event(&mut self, _event: &serde_json::Value) -> Result<()> {
        Ok(())
    }

    /// Takes the modules of a federation that is not a game, again whenever it has more.
    #[doc(hidden)]
    fn modules(&mut self, _modules: &[muster_federate_sdk::fom::Module]) -> Result<()> {
        Ok(())
    }

    /// The run is over, and has a report unless it failed.
    fn finish(&mut self, report: Option<&Report>) -> Result<()>;
}

/// What the sinks of a run ask for between them.
#[derive(Clone, Default)]
pub(crate) struct Wants {
    pub frames: bool,
    pub tables: TableSteps,
}

impl Wants {
    pub(crate) fn of(sinks: &[&mut dyn Sink]) -> Self {
        let mut wants = Self::default();
        for sink in sinks {
            wants.frames |= sink.wants_frames();
            if let Some(every) = sink.wants_tables_every() {
                wants.tables.add(every);
            }
        }
        wants
    }

    pub(crate) fn only_frames() -> Self {
        Self { frames: true, tables: TableSteps::default() }
    }
}
