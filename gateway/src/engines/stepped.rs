//! The stepped engine: every agent senses and acts once a step, on a grid.
//!
//! The world at step `s` is what the gateways have after the grant of logical time `s + 1`. The
//! first grant carries the agents' starting places to the neighbouring gateways.

mod arbiter;
mod claims;
mod environment;
mod game;
mod gateway;
mod mind;
mod partition;
mod perception;
mod reference;
mod scene;
mod stereotypes;
mod steward;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use claims::Claims;
pub use environment::{Environment, Item, ItemRef};
pub use game::{Agent, Game};
use muster_resolver::{Reach, Resolver};
pub use perception::{Noticed, Senses};
pub use scene::View;

use crate::data::report::Summary;
use crate::data::scenario::{Arbiter, Scenario};
use crate::foundation::control::Control;
use crate::foundation::error::Result;
use crate::foundation::error::fail;
use crate::foundation::map::Map;
use crate::session::bridge::{Engine, FrameSink, Script};
use crate::session::{Role, Session};

/// What a digest is made of.
#[derive(serde::Serialize)]
enum Event<'a, S, I> {
    Agent(u64, &'a Agent<S>),
    /// Items never change, so their start and their end cover every step of them.
    Spawned(u64, &'a Item<I>),
    Taken(u64, u64),
}

pub(crate) struct Stepped<G> {
    game: G,
    /// For looking up reaches and names. Whoever resolves has one of their own.
    rules: Resolver,
    stereotypes: stereotypes::Stereotypes,
    map: Arc<Map>,
    seed: u64,
    steps: u64,
    arbiter: Arbiter,
    /// How far around an agent's origin and target its gateway must hear.
    margin: u32,
}

impl<G: Game> Stepped<G> {
    pub(crate) fn new(scenario: &Scenario) -> Result<Self> {
        if scenario.clock.sync.is_some() {
            let why = format_args!("{} goes step by step, and has no other mode", G::NAME);
            return Err(scenario.error("clock.sync", why));
        }
        let game = G::new(scenario)?;
        let resolver = game.resolver();
        if let Some(kind) =
            resolver.shared_kinds().next().filter(|_| scenario.arbiter == Arbiter::Ownership)
        {
            let why = format_args!(
                "ownership gives a resource to one agent, and cannot express the rule for {kind:?}"
            );
            return Err(scenario.error("arbiter", why));
        }
        // A loser can be rolled back into view from a contest out of view.
        let margin = match resolver.horizon() {
            Reach::Within(horizon) => game.sensor_radius().saturating_add(horizon),
            Reach::Anywhere => u32::MAX,
        };
        let Scenario { map, seed, steps, arbiter, .. } = scenario.clone();
        let stereotypes = stereotypes::Stereotypes::new(&game.stereotypes())?;
        Ok(Self { game, rules: resolver, stereotypes, map, seed, steps, arbiter, margin })
    }

    /// The agents at step 0, with their ids.
    fn population(&self) -> impl Iterator<Item = Result<Agent<G::State>>> {
        (0..).zip(self.game.agents()).map(|(id, agent)| match self.map.index(agent.cell) {
            Some(_) => Ok(Agent { id, ..agent }),
            None => fail!(Input, "agent {id} starts at {}, which is off the map", agent.cell),
        })
    }
}

impl<G: Game> Engine for Stepped<G> {
    fn play(&self, session: &mut Session<'_>) -> Result<Summary> {
        match session.role {
            Role::Gateway(rank) => gateway::play(self, session, rank),
            Role::Environment => steward::play(self, session),
        }
    }

    fn reference(
        &self,
        control: &Control,
        script: Option<Script<'_>>,
        frames: Option<FrameSink<'_>>,
    ) -> Result<Summary> {
        if self.arbiter == Arbiter::Ownership {
            fail!(Input, "the ownership arbiter goes by order of arrival, so it has no reference");
        }
        reference::play(self, control, script, frames)
    }

    fn check_options(&self, _: &crate::runner::Options) -> Result<()> {
        Ok(())
    }

    fn step_at(&self, federation_time: u64) -> u64 {
        federation_time.saturating_sub(1)
    }

    fn conclude(&self, summary: &mut Summary) -> Result<(), String> {
        if self.arbiter == Arbiter::Ownership {
            summary.caveat = Some("ownership goes by the order in which requests arrive".into());
        }
        self.game.conclude(&mut summary.tally, summary.items.unwrap_or_default())
    }
}
