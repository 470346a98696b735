//! The files that a run writes and reads back.

pub(crate) mod checkpoint;
pub(crate) mod recording;
pub(crate) mod sink;
pub(crate) mod trace;
