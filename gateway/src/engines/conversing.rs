//! Agents that act on messages, each at its own virtual time.
//!
//! The author of a [`Society`] writes a state and a handler. Saving states, rolling back,
//! cancelling messages and reclaiming memory are the engine's business, and every
//! [`SyncMode`] commits the same history. `docs/conversing-agents.md` has the rules.
//!
//! ```
//! use muster_gateway::society::{Outcome, Post, Society, Turn};
//! use muster_gateway::{Catalog, Looks, Result, Scenario, Tally};
//!
//! #[derive(Clone, serde::Serialize, serde::Deserialize)]
//! struct Sum(i64);
//! impl Looks for Sum {}
//!
//! struct Squares;
//!
//! impl Society for Squares {
//!     const NAME: &str = "squares";
//!     const SCENARIO: &str = "game = 'squares'\ngateways = 2";
//!     type State = Sum;
//!     type Content = i64;
//!
//!     fn new(_: &Scenario) -> Result<Self> {
//!         Ok(Self)
//!     }
//!     fn agents(&self) -> Vec<Sum> {
//!         vec![Sum(0); 4]
//!     }
//!     fn handle(&self, sum: &mut Sum, turn: Turn<i64>, post: &mut Post<i64>) {
//!         match turn {
//!             Turn::Start => _ = post.query((post.me() + 1) % 4, post.me().into()),
//!             Turn::Queried(task, number) => task.done(post, number * number),
//!             Turn::Ended(Outcome::Done(square)) => sum.0 += square,
//!             _ => {}
//!         }
//!     }
//!     fn tally(&self, sum: &Sum, tally: &mut Tally) {
//!         tally.add("sum", sum.0);
//!     }
//! }
//!
//! let simulation = Catalog::new().society::<Squares>().load("squares", &Default::default())?;
//! let executive = muster_gateway::sdk::executive::Executive::start(Default::default())?;
//! assert_eq!(simulation.run(&executive, &Default::default(), &mut [])?.figures["sum"], 14);
//! # Ok::<(), muster_gateway::Error>(())
//! ```

mod agent;
mod gateway;
mod message;
mod post;
mod reference;
mod roles;
#[cfg(test)]
mod tests;
mod timewarp;

use std::sync::Arc;

pub use message::{Conversation, Message, Performative, Protocol};
use muster_resolver::AgentId;
pub use post::Post;
pub use roles::{Call, Offer, Outcome, Task, Turn};

use crate::data::frame::Looks;
use crate::data::report::Summary;
use crate::data::report::Tally;
use crate::data::scenario::{Placement, Scenario, SyncMode};
use crate::data::wire::Data;
use crate::foundation::control::Control;
use crate::foundation::error::Result;
use crate::foundation::error::fail;
use crate::foundation::map::{Cell, Map};
use crate::runner::Options;
use crate::session::bridge::{Engine, FrameSink, Script};
use crate::session::{Role, Session};

/// A game whose agents exchange timestamped messages. Its time is counted in steps.
///
/// A handler may run more than once for a message, and on messages that are later taken back. So
/// it must be a pure function of its arguments, and speak only through its [`Post`].
pub trait Society: Sized + Send + Sync + 'static {
    /// The name by which it is run.
    const NAME: &'static str;
    /// Its own scenario, as for [`Game::SCENARIO`](crate::Game::SCENARIO).
    const SCENARIO: &'static str;

    /// All that one agent knows.
    type State: Data + Looks;
    /// What messages carry.
    type Content: Data;

    /// Reads the scenario.
    fn new(scenario: &Scenario) -> Result<Self>;

    /// The agents at time 0. An agent's id is its place here.
    fn agents(&self) -> Vec<Self::State>;

    /// Acts on one message.
    fn handle(
        &self,
        state: &mut Self::State,
        turn: Turn<Self::Content>,
        post: &mut Post<Self::Content>,
    );

    /// The steps that every message takes, at least 1. More lets gateways run further apart.
    fn latency(&self) -> u32 {
        1
    }

    /// Where the viewer draws an agent. Unless this says, they fill the map's rows.
    fn place(&self, _agent: AgentId) -> Option<Cell> {
        None
    }

    /// Adds an agent to the game's figures.
    fn tally(&self, _state: &Self::State, _tally: &mut Tally) {}

    /// Checks the figures of the whole run. An error fails it.
    fn conclude(&self, _tally: &mut Tally) -> Result<(), String> {
        Ok(())
    }
}

pub(crate) struct Conversing<S: Society> {
    society: S,
    states: Vec<S::State>,
    latency: u64,
    sync: SyncMode,
    map: Arc<Map>,
    seed: u64,
    steps: u64,
    gateways: u32,
    placement: Placement,
}

impl<S: Society> Conversing<S> {
    pub(crate) fn new(scenario: &Scenario) -> Result<Self> {
        use SyncMode::{Conservative, Hybrid, Sequential, TimeWarp};
        let sync = scenario.sync_among(&[Hybrid, TimeWarp, Conservative, Sequential])?;
        if scenario.clock.time_model.is_some() {
            return Err(scenario.error("clock", "this game has no use for a time model"));
        }
        let society = S::new(scenario)?;
        let (states, latency) = (society.agents(), society.latency().max(1).into());
        let Scenario { map, seed, steps, gateways, placement, .. } = scenario.clone();
        Ok(Self { society, states, latency, sync, map, seed, steps, gateways, placement })
    }

    /// The rank of an agent's gateway.
    fn host(&self, agent: AgentId) -> u32 {
        match self.placement {
            Placement::Scattered => agent % self.gateways,
            Placement::Strips => {
                (u64::from(agent) * u64::from(self.gateways) / self.states.len() as u64) as u32
            }
        }
    }
}

impl<S: Society> Engine for Conversing<S> {
    fn play(&self, session: &mut Session<'_>) -> Result<Summary> {
        match (session.role, self.sync) {
            (Role::Gateway(0), SyncMode::Sequential) => gateway::play_alone(self, session),
            (Role::Environment, _) | (_, SyncMode::Sequential) => session.stand_by(),
            (Role::Gateway(rank), _) => gateway::play(self, session, rank),
        }
    }

    fn reference(
        &self,
        control: &Control,
        _: Option<Script<'_>>,
        frames: Option<FrameSink<'_>>,
    ) -> Result<Summary> {
        reference::play(self, control, frames)
    }

    fn conclude(&self, summary: &mut Summary) -> Result<(), String> {
        summary.sync = Some(self.sync);
        self.society.conclude(&mut summary.tally)
    }

    fn check_options(&self, options: &Options) -> Result<()> {
        if options.uses_checkpoints() || options.outside.is_some() {
            fail!(Input, "neither checkpoints nor outside agents are supported for {}", S::NAME);
        }
        Ok(())
    }

    fn step_at(&self, federation_time: u64) -> u64 {
        federation_time / gateway::STAMPS_A_STEP
    }
}
