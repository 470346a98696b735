//! A *world* is a space, with what a model declares of how far its agents see, move and reach.
//!
//! Gateways hear as far as those declarations make necessary, and the engine holds every agent to them.

use super::Space;
use crate::data::scenario::{Arbiter, Scenario, TimeModel};
use crate::engines::stepped::setting::{Setting, Spread};
use crate::foundation::error::{Result, fail};

const MOST_PHASES: u32 = 64;
const USUAL_MOST_AGENTS: u32 = 10_000_000;
/// Lists of agents are indexed in 32 bits, and a gateway may know of twice the limit.
const MOST_AGENTS: u32 = 1 << 30;

/// A space, and how far its agents see, move and reach.
///
/// A distance is in cells along each axis on a grid, straight on a plane, and in links on a network.
/// Each is 1 unless it is set. Smaller ones make gateways hear less.
#[derive(Clone, Debug)]
pub struct World<S> {
    pub(super) space: S,
    pub(super) vision: f64,
    pub(super) stride: f64,
    pub(super) reach: f64,
    pub(super) is_far: bool,
    pub(super) phases: u32,
    pub(super) most_agents: u32,
}

impl<S: Space> World<S> {
    /// A world on a space.
    pub fn new(space: S) -> Self {
        Self {
            space,
            vision: 1.0,
            stride: 1.0,
            reach: 1.0,
            is_far: false,
            phases: 1,
            most_agents: USUAL_MOST_AGENTS,
        }
    }

    /// How far an agent sees.
    pub fn vision(self, distance: impl Into<f64>) -> Self {
        Self { vision: distance.into(), ..self }
    }

    /// How far an agent can move in a phase.
    pub fn stride(self, distance: impl Into<f64>) -> Self {
        Self { stride: distance.into(), ..self }
    }

    /// How far an action's claims and effects can be from where its agent begins the phase.
    pub fn reach(self, distance: impl Into<f64>) -> Self {
        Self { reach: distance.into(), ..self }
    }

    /// Lets moves, claims and effects go anywhere, whatever the stride and the reach. An action can
    /// then make only one claim, and each phase takes a second round trip.
    pub fn far(self) -> Self {
        Self { is_far: true, ..self }
    }

    /// Has the agents decide and act this often in a step, up to 64 times.
    pub fn phases(self, count: u32) -> Self {
        Self { phases: count, ..self }
    }

    /// The population at which the run fails. It is ten million unless set, and at most 2^30.
    pub fn most_agents(self, count: u32) -> Self {
        Self { most_agents: count, ..self }
    }

    pub(super) fn check(&self, name: &str, scenario: &Scenario) -> Result<()> {
        for (what, distance) in
            [("vision", self.vision), ("stride", self.stride), ("reach", self.reach)]
        {
            if distance.is_nan() || distance < 0.0 {
                fail!(Input, "the {what} of {name} is {distance}, and must be 0 or more");
            }
        }
        if !(1..=MOST_PHASES).contains(&self.phases) {
            fail!(
                Input,
                "a step has 1 to {MOST_PHASES} phases, and {name} asks for {}",
                self.phases
            );
        }
        if self.most_agents > MOST_AGENTS {
            fail!(Input, "{name} asks for a limit above the greatest, {MOST_AGENTS} agents");
        }
        if self.space.capacity() == Some(0) {
            fail!(Input, "the capacity of a cell of {name} must be 1 or more");
        }
        if scenario.file("edges").is_some() && !self.space.terrain().is_network() {
            let why = format_args!("{name} is not on a network, so it has no use for an edge list");
            return Err(scenario.error("files.edges", why));
        }
        if scenario.arbiter != Arbiter::Resolver {
            let why = format_args!("{name} is a model, whose claims only the resolver can settle");
            return Err(scenario.error("arbiter", why));
        }
        if self.phases > 1 && scenario.clock.model() != TimeModel::Constant(0) {
            let why =
                format_args!("{name} has several phases, so its agents must think in lockstep");
            return Err(scenario.error("clock", why));
        }
        Ok(())
    }

    pub(super) fn setting(&self) -> Setting {
        Setting {
            terrain: self.space.terrain(),
            phases: self.phases.into(),
            spread: if self.is_far {
                Spread::Anywhere
            } else {
                Spread::Rows(self.space.rows(self.reach))
            },
            capacity: self.space.capacity(),
            band_shift: self.space.band_shift(self.vision),
            most_agents: self.most_agents.into(),
        }
    }
}
