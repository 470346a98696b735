//! The floor that touches the world outside the process.

pub(crate) mod children;
pub(crate) mod outside;
pub(crate) mod stores;
