//! The floor of plain data: what goes into a run, and what comes out of it.

pub(crate) mod frame;
pub(crate) mod pacer;
pub(crate) mod report;
pub(crate) mod role;
pub(crate) mod scenario;
pub(crate) mod time_scale;
pub(crate) mod wire;
