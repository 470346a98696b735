//! A recording keeps a run, so that it can be replayed, compared and viewed.
//!
//! It is an MCAP file with Zstandard chunks, in which a message's log time is its step. Each kind
//! of message has a *channel*, whose number and encoding never change within a version.
//!
//! | Channel | Topic | Encoding | Holds |
//! |---|---|---|---|
//! | 1 | `header` | JSON | the format's version, the federation's name, and any scenario |
//! | 2 | `frame` | postcard | a [`Frame`] a step |
//! | 3 | `figures` | JSON | a [`StepSummary`] a step |
//! | 4 | `status` | JSON | who waits for whom, a few times a second |
//! | 5 | `event` | JSON | each callback, when the federation is not a game |
//! | 6 | `report` | JSON | the [`Report`](crate::Report), when the run ended well |
//! | 7 | `modules` | postcard | the object model, when the federation is not a game |

mod chunks;
mod compare;
mod export;
mod read;
mod write;

use std::collections::BTreeMap;

pub use compare::{Comparison, Verifier};
pub use read::{Happening, Recording};
use serde::{Deserialize, Serialize};
pub use write::Recorder;

use crate::data::frame::Frame;
use crate::data::report::Statistics;
use crate::data::scenario::Scenario;

const VERSION: u32 = 1;

#[derive(Clone, Copy, PartialEq)]
enum Channel {
    Header = 1,
    Frame,
    Figures,
    Status,
    Event,
    Report,
    Modules,
}

/// The name of each [`Channel`], in their order.
const TOPICS: [&str; 7] = ["header", "frame", "figures", "status", "event", "report", "modules"];

#[derive(Serialize, Deserialize)]
struct Header {
    version: u32,
    federation: String,
    scenario: Option<Scenario>,
}

/// The figures of one step.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StepSummary {
    /// The step.
    pub step: u64,
    /// Its conflicts.
    pub conflicts: u64,
    /// Its rollbacks.
    pub rollbacks: u64,
    /// The wall time since the step before.
    pub seconds: f64,
    /// The game's own, over its agents.
    pub figures: BTreeMap<String, i64>,
    /// The game's own measures of floats.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub statistics: BTreeMap<String, Statistics>,
}

impl From<&Frame> for StepSummary {
    fn from(frame: &Frame) -> Self {
        let Frame { step, conflicts, rollbacks, seconds, .. } = *frame;
        let figures = frame.figures.iter().map(|(name, value)| (name.into(), value)).collect();
        let statistics = frame.figures.all_statistics();
        Self { step, conflicts, rollbacks, seconds, figures, statistics }
    }
}
