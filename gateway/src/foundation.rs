//! The lowest floor: space, dice, digests, errors, and the means to watch and stop a run.
//! It imports nothing else of this crate.

pub(crate) mod area;
pub(crate) mod call;
pub(crate) mod control;
pub(crate) mod cpu_time;
pub(crate) mod dice;
pub(crate) mod digest;
pub(crate) mod error;
pub(crate) mod exact_sum;
pub(crate) mod map;
pub(crate) mod network;
pub(crate) mod warning;
pub(crate) mod watch;
