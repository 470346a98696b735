//! The lowest floor: space, dice, digests, errors, and the means to watch and stop a run.
//! It imports nothing else of this crate.

pub(crate) mod area;
pub(crate) mod control;
pub(crate) mod dice;
pub(crate) mod digest;
pub(crate) mod error;
pub(crate) mod map;
