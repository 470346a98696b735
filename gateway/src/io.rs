//! The floor that touches the world outside the process.
//!
//! The [`exchange`] knows the RTI, [`outside`] supervises agents that are separate programs,
//! [`children`] keeps child processes, and the [`stores`] read and write files.

pub(crate) mod children;
pub(crate) mod exchange;
pub(crate) mod outside;
pub(crate) mod stores;
