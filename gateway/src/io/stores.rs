//! The *stores* are the files that a run writes and reads back: recordings, traces and checkpoints.
//!
//! What one release has stored, every later one must read. So recordings and checkpoints carry a
//! version.

pub(crate) mod checkpoint;
pub(crate) mod data_files;
pub(crate) mod figure_columns;
pub(crate) mod recording;
pub(crate) mod sink;
pub(crate) mod trace;
