//! The field's standard models: Wolf-Sheep, flocking and Schelling.
//!
//! A *case* is a model with a size, rules and a number of steps. In a *race*, the reference and a peer
//! step one case in turn, on one core. The *scale* part compares two gateways with the reference.

mod cases;
mod peers;
mod race;
mod scale;

use std::ffi::OsString;
use std::path::PathBuf;

use cases::{Case, Model};
use clap::{Args, ValueEnum, value_parser};
use muster_gateway::{Control, Error, Result};
use peers::Peer;
pub(crate) use race::Job;

use crate::findings::Findings;

const COLUMNS: &[(&str, &str)] = &[
    ("part", "part"),
    ("model", "model"),
    ("agents", "agents"),
    ("steps", "steps"),
    ("engine", "engine"),
    ("milliseconds", "ms"),
    ("agent_steps", "agent-steps"),
    ("agent_steps_per_second", "agent-steps a second"),
    ("spread_percent", "±%"),
    ("times_peer", "times the peer, a run"),
    ("times_peer_per_agent_step", "an agent-step"),
    ("times_reference", "times the reference"),
    ("peak_megabytes", "peak MB, all processes"),
];

/// Wolf-Sheep, flocking and Schelling: the reference against MASON and krABMaga, and two gateways against the reference
#[derive(Args)]
pub(crate) struct Flags {
    /// The parts to run
    #[arg(
        long,
        value_name = "PART,...",
        value_delimiter = ',',
        default_value = "standard,large,scale"
    )]
    parts: Vec<Part>,
    /// The models to run
    #[arg(
        long,
        value_name = "MODEL,...",
        value_delimiter = ',',
        default_value = "wolf-sheep,flocking,schelling"
    )]
    models: Vec<Model>,
    /// The numbers of agents in the part `scale`
    #[arg(long, value_name = "N,...", value_delimiter = ',', default_value = "100000,1000000", value_parser = value_parser!(u32).range(1..))]
    agents: Vec<u32>,
    /// How often each runs, turn about
    #[arg(long, value_name = "N", default_value = "3", value_parser = value_parser!(u32).range(1..))]
    repeats: u32,
    /// Also run MASON in the part `standard`. The class path has MASON and the compiled models of ABMFrameworksComparison
    #[arg(long, value_name = "CLASS_PATH")]
    mason: Option<OsString>,
    /// Also run krABMaga in the part `large`. The program is built from benches/peers/models_krabmaga.rs
    #[arg(long, value_name = "PROGRAM")]
    krabmaga: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// The six cases of ABMFrameworksComparison, on one core
    Standard,
    /// Wolf-Sheep and flocking with 128,000 agents, on one core
    Large,
    /// The reference and two gateways over QUIC, at one density
    Scale,
}

impl Flags {
    pub(crate) fn run(mut self, control: &Control) -> Result<Findings> {
        let only_large = self.parts.iter().all(|part| *part == Part::Large);
        if only_large && self.models.iter().all(|model| *model == Model::Schelling) {
            return Err(Error::Input("the part `large` has only wolf-sheep and flocking".into()));
        }
        self.agents.sort_unstable();
        self.agents.dedup();
        // A peer that cannot run should not be found out after minutes of measuring.
        let mason = self.mason.as_deref().map(Peer::mason).transpose()?;
        let krabmaga = self.krabmaga.as_deref().map(Peer::krabmaga).transpose()?;
        let title = format!("The standard models, median of {}", self.repeats);
        let mut findings = Findings::new(title, COLUMNS);
        for (part, mut races, peer) in
            [(Part::Standard, race::standard(), mason), (Part::Large, race::large(), krabmaga)]
        {
            races.list.retain(|race| self.models.contains(&race.case.model));
            if self.parts.contains(&part) && !races.list.is_empty() {
                races.run(peer.as_ref(), self.repeats, &mut findings, control)?;
            }
        }
        if self.parts.contains(&Part::Scale) {
            for model in Model::value_variants().iter().filter(|own| self.models.contains(own)) {
                let cases: Vec<_> = self.agents.iter().map(|&n| Case::scaled(*model, n)).collect();
                scale::run(&cases, self.repeats, &mut findings, control)?;
            }
        }
        Ok(findings)
    }
}
