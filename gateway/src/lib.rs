//! Hosts agents on the Muster RTI, so that a game's author writes no networking code.
//!
//! Write a game, put it in a [`Catalog`], and load a [`Simulation`] from a scenario. It runs in one
//! process, in several, or on many machines, always to the same [`Report::digest`].
//!
//! | Implement | For agents that | Guide |
//! |---|---|---|
//! | [`Game`] | all sense and act once a step, on a grid | `docs/your-own-game.md` |
//! | [`devs::System`] | react to events, and think while the world goes on | `docs/deliberating-agents.md` |
//! | [`society::Society`] | converse, each at its own virtual time | `docs/conversing-agents.md` |

mod catalog;
mod clock;
pub mod devs;
mod dice;
mod error;
mod fingerprint;
mod frame;
mod map;
mod outside;
mod recording;
mod report;
mod run;
mod scenario;
pub mod society;
mod stepped;

pub use catalog::{Catalog, Simulation};
pub use dice::Dice;
pub use error::{Error, Result};
pub use frame::{
    AgentClock, AgentFrame, Area, ClaimFrame, Frame, ItemFrame, Look, Looks, Shape, Sink,
};
pub use map::{Cell, Map};
pub use muster_federate_sdk as sdk;
pub use muster_resolver as resolver;
pub use outside::{FaultPolicy, Outside};
pub use recording::{Recorder, Recording, StepSummary};
pub use report::{ItemCounts, MapSize, OutsideCounts, Report, Tally};
pub use run::{
    Check, Checkpoints, Control, FEDERATE_COMMAND, Link, Observer, Options, Trace, set_pace,
};
pub use scenario::{
    Arbiter, Clock, LatePolicy, Overrides, Placement, Scenario, SyncMode, TimeModel,
};
pub use stepped::{Agent, Claims, Data, Environment, Game, Item, ItemRef, Noticed, Senses, View};
