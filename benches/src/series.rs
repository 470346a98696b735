//! Runs one large scenario on several engines, turn about, and measures their rates and memory.
//!
//! An *engine* is the reference, or some gateways with a process each, over QUIC. A *series* is the
//! repeated runs of one engine. Every run of every series must reach the same digest.

use std::fmt;

use muster_gateway::{Control, Report, Result};
use serde::{Deserialize, Serialize};

use crate::findings::Spread;
use crate::relay::Faults;
use crate::{failed, workers};

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Engine {
    Reference,
    Gateways(u32),
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Reference => write!(f, "reference"),
            Self::Gateways(1) => write!(f, "1 gateway"),
            Self::Gateways(count) => write!(f, "{count} gateways"),
        }
    }
}

/// One run. It has a process of its own, so that its peak memory owes nothing to earlier runs.
#[derive(Serialize, Deserialize)]
pub(crate) struct Job {
    scenario: String,
    engine: Engine,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Run {
    report: Report,
    /// The peak memory of the job's process, which holds the executive or the reference.
    own_peak_bytes: Option<u64>,
}

impl Job {
    pub(crate) fn run(self, control: &Control) -> Result<Run> {
        let scenario = |gateways: u32| format!("gateways = {gateways}\n{}", self.scenario);
        let report = match self.engine {
            Engine::Reference => {
                crate::load(&scenario(1))?.run_reference(&crate::options(control), &mut [])?
            }
            Engine::Gateways(count) => crate::play(&scenario(count), Faults::default(), control)?,
        };
        Ok(Run { report, own_peak_bytes: own_peak_bytes() })
    }
}

/// The most memory that this process has held, which only Linux tells.
fn own_peak_bytes() -> Option<u64> {
    let kilobytes: u64 = workers::own_status("VmHWM")?.strip_suffix(" kB")?.parse().ok()?;
    Some(kilobytes * 1024)
}

/// What every engine runs.
pub(crate) struct Workload {
    /// What the user is told that it is.
    pub name: String,
    /// It must not set `gateways`.
    pub scenario: String,
    pub agent_steps: f64,
}

impl Workload {
    pub(crate) fn compare<const N: usize>(
        &self,
        engines: [Engine; N],
        repeats: u32,
        control: &Control,
    ) -> Result<[Series; N]> {
        let agent_steps = self.agent_steps;
        let mut all = engines.map(|engine| Series { engine, agent_steps, runs: Vec::new() });
        let mut first_digest = None;
        for repeat in 1..=repeats {
            crate::announce(format_args!("{}, run {repeat} of {repeats}", self.name));
            for Series { engine, runs, .. } in &mut all {
                let job = Job { scenario: self.scenario.clone(), engine: *engine };
                let run: Run = workers::run([workers::Job::Series(job)], control)?;
                let digest = &run.report.digest;
                if first_digest.get_or_insert_with(|| digest.clone()) != digest {
                    return Err(failed(format_args!(
                        "{engine} gave another digest than the {}",
                        engines[0]
                    )));
                }
                runs.push(run);
            }
        }
        Ok(all)
    }
}

pub(crate) struct Series {
    pub engine: Engine,
    agent_steps: f64,
    runs: Vec<Run>,
}

impl Series {
    /// Agent-steps a second.
    pub(crate) fn rate(&self) -> Spread {
        Spread::over(&self.runs, |run| self.agent_steps / run.report.seconds)
    }

    /// The report of the first run.
    pub(crate) fn report(&self) -> &Report {
        &self.runs[0].report
    }

    /// The peaks of all processes added up, in the run where that is most.
    pub(crate) fn peak_megabytes(&self) -> Option<f64> {
        self.megabytes(|run| Some(run.own_peak_bytes? + run.report.peak_memory_bytes.unwrap_or(0)))
    }

    /// The same without the process of the executive.
    pub(crate) fn federates_peak_megabytes(&self) -> Option<f64> {
        self.megabytes(|run| run.report.peak_memory_bytes)
    }

    fn megabytes(&self, bytes: impl Fn(&Run) -> Option<u64>) -> Option<f64> {
        self.runs.iter().filter_map(bytes).max().map(|most| most as f64 / 1e6)
    }
}
