//! A *subject* is what the inspector looks at: a live federation, or a recording of one.

use std::collections::BTreeMap;
use std::sync::Arc;

use muster_gateway::Result;
use muster_gateway::sdk::Object;
use muster_gateway::sdk::fom::Model;
use muster_gateway::sdk::inspection::{Log, LogRequest, ObjectRow, Overview, Reason, Scan};
use serde::Serialize;

pub(crate) trait Subject: Send {
    fn overview(&mut self) -> Result<Overview>;
    fn model(&mut self) -> Result<Arc<Model>>;
    fn scan(&mut self, scan: Scan) -> Result<Found>;
    fn log(&mut self, request: LogRequest) -> Result<Log>;
    fn why_not(&mut self, federate: &str, name: &str) -> Result<Verdict>;

    /// Where a recording stands.
    fn tape(&self) -> Option<Tape> {
        None
    }

    /// Has a recording stand behind so many events.
    fn seek(&mut self, _position: u64) -> Result<()> {
        Ok(())
    }

    /// A number of an object through a whole recording.
    fn series(&mut self, _object: Object, _path: &str) -> Result<Option<Series>> {
        Ok(None)
    }
}

/// The result of a whole scan.
pub(crate) struct Found {
    pub rows: Vec<ObjectRow>,
    /// The matches of each class.
    pub counts: BTreeMap<String, u64>,
    pub model: Arc<Model>,
}

impl Found {
    pub(super) fn total(&self) -> u64 {
        self.counts.values().sum()
    }
}

#[derive(Serialize)]
pub(crate) struct Verdict {
    /// `None` if nothing is in the way.
    pub reason: Option<Reason>,
    pub explanation: String,
}

#[derive(Serialize)]
pub(crate) struct Tape {
    pub position: u64,
    pub events: u64,
    pub is_cut_off: bool,
}

#[derive(Serialize)]
pub(crate) struct Series {
    pub axis: &'static str,
    pub points: Vec<[f64; 2]>,
}
