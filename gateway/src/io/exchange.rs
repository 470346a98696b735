//! The exchange: all that this crate knows of the RTI.

pub(crate) mod link;
pub(crate) mod notes;
pub(crate) mod pieces;
pub(crate) mod player;
pub(crate) mod roster;
pub(crate) mod schema;
pub(crate) mod stopwatch;
