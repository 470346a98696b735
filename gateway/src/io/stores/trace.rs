//! The trace is a run's history as text, for other programs to read.
//!
//! It has one line of JSON a step, with the agents after rollback and the claims that led there. It
//! says nothing of gateways or wall time, so every run of one history writes the same bytes.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use muster_resolver::{AgentId, Reason};
use serde::Serialize;

use crate::data::frame::Frame;
use crate::data::report::Report;
use crate::foundation::error::{Error, Result};
use crate::io::stores::sink::Sink;

/// Writes each frame's agents and claims as a line of JSON.
pub struct Trace {
    path: PathBuf,
    file: BufWriter<File>,
}

#[derive(Serialize)]
struct Line<'a> {
    step: u64,
    agents: Vec<AgentLine>,
    claims: Vec<ClaimLine<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    output: Vec<OutputLine<'a>>,
}

#[derive(Serialize)]
struct AgentLine {
    id: u64,
    x: i32,
    y: i32,
    priority: i32,
    /// The exact place, in continuous space.
    #[serde(skip_serializing_if = "Option::is_none")]
    point: Option<[f64; 2]>,
}

#[derive(Serialize)]
struct ClaimLine<'a> {
    agent: u64,
    resource: &'a str,
    won: bool,
    reason: Reason,
    winner: Option<u64>,
}

#[derive(Serialize)]
struct OutputLine<'a> {
    agent: AgentId,
    text: &'a str,
}

impl<'a> Line<'a> {
    fn of(frame: &'a Frame) -> Self {
        let details = frame.details.as_ref();
        let agents = frame.agents.iter().enumerate().map(|(place, agent)| AgentLine {
            id: frame.identity(place),
            x: agent.cell.x,
            y: agent.cell.y,
            priority: agent.priority,
            point: details.and_then(|details| details.agents.get(place)?.point),
        });
        let claims = frame.claims.iter().enumerate().map(|(place, claim)| {
            let whole = details.and_then(|details| details.claims.get(place));
            ClaimLine {
                agent: whole.map_or(claim.agent.into(), |whole| whole.agent),
                resource: &claim.resource,
                won: claim.verdict.won(),
                reason: claim.verdict.reason,
                winner: whole.map_or(claim.verdict.winner.map(u64::from), |whole| whole.winner),
            }
        });
        let output = frame.output.iter().map(|(agent, text)| OutputLine { agent: *agent, text });
        Self {
            step: frame.step,
            agents: agents.collect(),
            claims: claims.collect(),
            output: output.collect(),
        }
    }
}

impl Trace {
    /// Creates the file.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref().to_owned();
        match File::create(&path) {
            Ok(file) => Ok(Self { path, file: BufWriter::new(file) }),
            Err(error) => {
                Err(Error::Input(format!("cannot create the trace {}: {error}", path.display())))
            }
        }
    }

    fn failed(&self, error: impl std::fmt::Display) -> Error {
        Error::Failed(format!("cannot write the trace {}: {error}", self.path.display()))
    }
}

impl Sink for Trace {
    fn frame(&mut self, frame: &Frame) -> Result<()> {
        serde_json::to_writer(&mut self.file, &Line::of(frame))
            .map_err(|error| self.failed(error))?;
        writeln!(self.file).map_err(|error| self.failed(error))
    }

    fn finish(&mut self, _: Option<&Report>) -> Result<()> {
        self.file.flush().map_err(|error| self.failed(error))
    }
}
