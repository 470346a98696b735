//! Races the reference against a peer, on one core.
//!
//! In a *turn*, a new process warms up and then times the steps of each seed. A side's figure is the
//! median of its turns' medians. The two sides' populations can differ, so each counts its own
//! agent-steps, in runs that are not timed.

use muster_gateway::{Control, Result};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::cases::{self, Case};
use super::peers::Peer;
use crate::findings::{Chart, Findings, Spread};
use crate::workers;

pub(super) struct Race {
    pub case: Case,
    /// What tells it from the model's other races.
    pub size: &'static str,
    /// Each side runs the seeds from 1 to this in a turn.
    pub seeds: u32,
}

/// The races of one part.
pub(super) struct Races {
    part: &'static str,
    title: &'static str,
    pub list: Vec<Race>,
}

pub(super) fn standard() -> Races {
    let list = vec![
        Race { case: cases::WOLF_SHEEP_SMALL, size: "small", seeds: 20 },
        // One of MASON's runs takes over a second.
        Race { case: cases::WOLF_SHEEP_LARGE, size: "large", seeds: 5 },
        Race { case: cases::FLOCKING_SMALL, size: "small", seeds: 20 },
        Race { case: cases::FLOCKING_LARGE, size: "large", seeds: 20 },
        Race { case: cases::SCHELLING_SMALL, size: "small", seeds: 20 },
        Race { case: cases::SCHELLING_LARGE, size: "large", seeds: 20 },
    ];
    Races { part: "standard", title: "The standard cases, on one core", list }
}

pub(super) fn large() -> Races {
    let list = vec![
        Race { case: cases::WOLF_SHEEP_128K, size: "128k", seeds: 1 },
        Race { case: cases::FLOCKING_128K, size: "128k", seeds: 1 },
    ];
    Races { part: "large", title: "128,000 agents, on one core", list }
}

/// A turn of the reference.
#[derive(Serialize, Deserialize)]
pub(crate) struct Job {
    warm_up: String,
    scenarios: Vec<String>,
}

impl Job {
    /// The seconds that each scenario's steps took.
    pub(crate) fn run(self, control: &Control) -> Result<Vec<f64>> {
        let options = crate::options(control);
        let seconds = |scenario: &String| {
            Ok(crate::load(scenario)?.run_reference(&options, &mut [])?.seconds)
        };
        seconds(&self.warm_up)?;
        self.scenarios.iter().map(seconds).collect()
    }
}

/// What one side of a race measured.
struct Side {
    name: &'static str,
    /// Those of each seed.
    agent_steps: Vec<f64>,
    /// The seconds of each seed, in each turn.
    turns: Vec<Vec<f64>>,
}

impl Side {
    fn new(name: &'static str, agent_steps: Vec<f64>) -> Self {
        Self { name, agent_steps, turns: Vec::new() }
    }

    fn seconds(&self) -> Spread {
        Spread::over(&self.turns, |turn| Spread::of(turn.iter().copied()).median)
    }

    /// Agent-steps a second.
    fn rate(&self) -> Spread {
        Spread::over(&self.turns, |turn| {
            let runs = self.agent_steps.iter().zip(turn);
            Spread::of(runs.map(|(agent_steps, seconds)| agent_steps / seconds)).median
        })
    }

    fn row(&self, part: &str, race: &Race) -> Value {
        json!({
            "part": part,
            "model": race.case.model.to_string(),
            "agents": race.case.agents,
            "steps": race.case.steps,
            "engine": self.name,
            "runs": self.turns.len() * self.agent_steps.len(),
            "milliseconds": self.seconds().median * 1e3,
            "agent_steps": Spread::of(self.agent_steps.iter().copied()).median,
            "agent_steps_per_second": self.rate().median,
            "spread_percent": self.rate().percent(),
        })
    }
}

impl Race {
    /// Returns the reference's side, and the peer's.
    fn run(
        &self,
        peer: Option<&Peer>,
        repeats: u32,
        control: &Control,
    ) -> Result<(Side, Option<Side>)> {
        let Self { case, seeds, .. } = *self;
        crate::announce(format_args!("the agent-steps of {case}"));
        let counts = (1..=seeds).map(|seed| case.agent_steps(seed, control));
        let mut ours = Side::new("reference", counts.collect::<Result<_>>()?);
        let mut theirs = None;
        if let Some(peer) = peer {
            theirs = Some(Side::new(peer.name(), peer.agent_steps(self, control)?));
        }
        for repeat in 1..=repeats {
            crate::announce(format_args!("{case}, turn {repeat} of {repeats}"));
            let scenarios = (1..=seeds).map(|seed| case.scenario(seed)).collect();
            let job = Job { warm_up: case.scenario(0), scenarios };
            ours.turns.push(workers::run_on_one_core(workers::Job::Models(job), control)?);
            if let (Some(peer), Some(theirs)) = (peer, &mut theirs) {
                theirs.turns.push(peer.seconds(self, control)?);
            }
        }
        Ok((ours, theirs))
    }
}

impl Races {
    pub(super) fn run(
        &self,
        peer: Option<&Peer>,
        repeats: u32,
        findings: &mut Findings,
        control: &Control,
    ) -> Result<()> {
        let mut chart = Chart::new(self.title, "million agent-steps a second");
        for race in &self.list {
            let (ours, theirs) = race.run(peer, repeats, control)?;
            let group = format!("{} {}", race.case.model, race.size);
            chart.bar(&group, ours.name, ours.rate().scaled(1e-6));
            let mut row = ours.row(self.part, race);
            let Some(theirs) = theirs else {
                findings.row(row);
                continue;
            };
            let per_run = theirs.seconds().median / ours.seconds().median;
            let per_agent_step = ours.rate().median / theirs.rate().median;
            row["times_peer"] = per_run.into();
            row["times_peer_per_agent_step"] = per_agent_step.into();
            findings.row(row);
            findings.row(theirs.row(self.part, race));
            chart.bar(&group, theirs.name, theirs.rate().scaled(1e-6));
            let (model, peer) = (race.case.model.key(), theirs.name.to_lowercase());
            let key = format!("{model}_{}_times_{peer}", race.size);
            findings.headline(&key, per_run);
            findings.headline(&format!("{key}_per_agent_step"), per_agent_step);
        }
        findings.chart(chart);
        Ok(())
    }
}
