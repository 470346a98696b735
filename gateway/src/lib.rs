//! Hosts agents on the Muster RTI, so that a game's author writes no networking code.
//!
//! Implement [`Game`], put it in a [`Catalog`], and load a [`Simulation`] from a scenario. It runs
//! in one process, in several, or on many machines, always to the same [`Report::digest`].
//!
//! A step flows one way: grant, resolve, roll back the losers, sense, deliberate, act, publish and
//! ask for the next time. `docs/your-own-game.md` walks through a whole game.

mod catalog;
mod clock;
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
mod stepped;

pub use catalog::{Catalog, Simulation};
pub use dice::Dice;
pub use error::{Error, Result};
pub use frame::{AgentFrame, Area, ClaimFrame, Frame, ItemFrame, Look, Looks, Shape, Sink};
pub use map::{Cell, Map};
pub use muster_federate_sdk as sdk;
pub use muster_resolver as resolver;
pub use outside::{FaultPolicy, Outside};
pub use recording::{Recorder, Recording, StepFigures};
pub use report::{ItemCounts, MapSize, OutsideCounts, Report, Tally};
pub use run::{
    Check, Checkpoints, Control, FEDERATE_COMMAND, Link, Observer, Options, Trace, set_pace,
};
pub use scenario::{Arbiter, LatePolicy, Overrides, Placement, Scenario, TimeModel, Timing};
pub use stepped::{Agent, Claims, Data, Environment, Game, Item, ItemRef, Noticed, Senses, View};
