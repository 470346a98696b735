//! Parallel DEVS with variable structure, whose models can deliberate without blocking the world.
//!
//! A [`System`] builds a tree of coupled models with [`Atomic`] models at its leaves. A model can
//! change the coupled model that it is in, move to another, and start a [`Deliberation`], whose
//! answer arrives after as much simulation time as the time model makes of its effort.
//! `docs/deliberating-agents.md` has the rules.
//!
//! ```
//! use muster_gateway::devs::{Atomic, Builder, Context, Deliberation, Effort, Inputs, System};
//! use muster_gateway::{Catalog, Result, Scenario, Tally};
//! use serde::{Deserialize, Serialize};
//!
//! #[derive(Clone, Serialize, Deserialize)]
//! struct Factor(u64);
//!
//! impl Deliberation for Factor {
//!     const KIND: &str = "factor";
//!     type Answer = Option<u64>;
//!     fn think(self, effort: &mut Effort) -> Option<u64> {
//!         (2..self.0).take_while(|_| effort.spend(1)).find(|factor| self.0 % factor == 0)
//!     }
//! }
//!
//! #[derive(Clone, Default, Serialize, Deserialize)]
//! struct Thinker {
//!     started: bool,
//!     answered_at: i64,
//! }
//!
//! impl Atomic for Thinker {
//!     const KIND: &str = "thinker";
//!     fn time_advance(&self, _now: u64) -> Option<u64> {
//!         (!self.started).then_some(0)
//!     }
//!     fn internal(&mut self, context: &mut Context) {
//!         self.started = true;
//!         context.deliberate(Factor(41 * 43));
//!     }
//!     fn external(&mut self, inputs: &Inputs, context: &mut Context) {
//!         assert_eq!(inputs.answer::<Factor>(), Some(Some(41)));
//!         self.answered_at = context.now() as i64;
//!     }
//!     fn tally(&self, tally: &mut Tally) {
//!         tally.max("answered_at", self.answered_at);
//!     }
//! }
//!
//! struct Sums;
//!
//! impl System for Sums {
//!     const NAME: &str = "sums";
//!     const SCENARIO: &str = "game = 'sums'\nclock.time_model = 'work:2'";
//!     fn build(_: &Scenario, builder: &mut Builder) -> Result<()> {
//!         builder.deliberation::<Factor>();
//!         builder.atomic(Builder::ROOT, Thinker::default());
//!         Ok(())
//!     }
//! }
//!
//! let simulation = Catalog::new().system::<Sums>().load("sums", &Default::default())?;
//! let report = simulation.run_reference(&Default::default(), &mut [])?;
//! assert_eq!(report.figures["answered_at"], 80, "40 trials, at 2 steps each");
//! # Ok::<(), muster_gateway::Error>(())
//! ```

mod builder;
mod context;
mod effort;
mod gateway;
pub mod mobile;
mod model;
mod picture;
mod reference;
mod structure;
#[cfg(test)]
mod tests;
mod thinkers;
mod world;

pub use builder::Builder;
pub use context::Context;
pub use effort::Effort;
pub use model::{Atomic, Deliberation, Inputs, ModelId, Outputs, Port};
pub use picture::Picture;

use crate::data::report::Summary;
use crate::data::report::Tally;
use crate::data::scenario::{Scenario, SyncMode, TimeModel};
use crate::foundation::control::Control;
use crate::foundation::error::Result;
use crate::foundation::error::fail;
use crate::runner::Options;
use crate::session::bridge::{Engine, FrameSink, Script};
use crate::session::{Role, Session};

/// A game made of DEVS models.
pub trait System: 'static {
    /// The name by which it is run.
    const NAME: &'static str;
    /// Its own scenario, as for [`Game::SCENARIO`](crate::Game::SCENARIO).
    const SCENARIO: &'static str;
    /// The ticks in a step. Models count time in ticks; scenarios, clocks and frames in steps.
    const TICKS: u32 = 1;

    /// Builds the models as they are at time 0.
    fn build(scenario: &Scenario, builder: &mut Builder) -> Result<()>;

    /// Checks the figures of the whole run. An error fails it.
    fn conclude(_tally: &mut Tally) -> Result<(), String> {
        Ok(())
    }
}

pub(crate) struct Devs {
    name: &'static str,
    check: fn(&mut Tally) -> Result<(), String>,
    blueprint: Builder,
    sync: SyncMode,
    time_model: TimeModel,
    ticks: u64,
    /// The last tick.
    end: u64,
    seed: u64,
    /// The gateways that host models.
    hosts: u32,
}

impl Devs {
    pub(crate) fn new<S: System>(scenario: &Scenario) -> Result<Self> {
        use SyncMode::{Blocking, Conservative, Optimistic, Sequential};
        let sync = scenario.sync_among(&[Optimistic, Conservative, Sequential, Blocking])?;
        let (ticks, time_model) = (u64::from(S::TICKS.max(1)), scenario.clock.model());
        let most = i64::MAX as u64 / 2 / gateway::STAMPS_A_TICK / ticks;
        if scenario.steps > most {
            return Err(scenario
                .error("steps", format_args!("{} can run for at most {most} steps", S::NAME)));
        }
        if matches!(time_model, TimeModel::Cpu(_)) && effort::thread_cpu_time().is_none() {
            return Err(
                scenario.error("clock", "the time model `cpu` is not supported on this system")
            );
        }
        if time_model == TimeModel::Arrival && scenario.clock.paced().is_none() {
            let why = "the time model `arrival` needs a pace, or the world would outrun every deliberation";
            return Err(scenario.error("clock", why));
        }
        let mut blueprint = Builder::new();
        S::build(scenario, &mut blueprint)?;
        if let Some(why) = &blueprint.fault {
            fail!(Input, "{} cannot be built: {why}", S::NAME);
        }
        let hosts = if sync == Sequential { 1 } else { scenario.gateways };
        let (end, seed) = (scenario.steps * ticks, scenario.seed);
        Ok(Self {
            name: S::NAME,
            check: S::conclude,
            blueprint,
            sync,
            time_model,
            ticks,
            end,
            seed,
            hosts,
        })
    }

    /// The code for a thought. A model can start only those that were declared.
    fn thinker(&self, thought: &world::Thought) -> builder::Thinker {
        self.blueprint.thinkers[&*thought.kind]
    }
}

impl Engine for Devs {
    fn play(&self, session: &mut Session<'_>) -> Result<Summary> {
        match session.role {
            Role::Gateway(rank) if rank < self.hosts => gateway::play(self, session, rank),
            _ => session.stand_by(),
        }
    }

    fn reference(
        &self,
        control: &Control,
        script: Option<Script<'_>>,
        frames: Option<FrameSink<'_>>,
    ) -> Result<Summary> {
        reference::play(self, control, script, frames)
    }

    fn conclude(&self, summary: &mut Summary) -> Result<(), String> {
        summary.sync = Some(self.sync);
        summary.caveat = summary.caveat.take().or(self.time_model.caveat());
        (self.check)(&mut summary.tally)
    }

    fn check_options(&self, options: &Options) -> Result<()> {
        if options.uses_checkpoints() {
            fail!(Input, "checkpoints are not supported for {}", self.name);
        }
        Ok(())
    }

    fn step_at(&self, federation_time: u64) -> u64 {
        federation_time / gateway::STAMPS_A_TICK / self.ticks
    }
}
