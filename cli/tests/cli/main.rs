//! The `muster` binary, as a user runs it.
//!
//! The ignored tests need more than Rust: root, other programs, or the public data in the folder
//! `shared` beside the repository. `.ci/run` provides those and runs them.

mod chat;
#[cfg(target_os = "linux")]
mod checkpoints;
mod commands;
mod conversing;
mod data;
mod events;
#[cfg(target_os = "linux")]
mod faults;
mod fedpro;
mod golden;
mod harness;
mod inspector;
#[cfg(target_os = "linux")]
mod machines;
mod models;
#[cfg(target_os = "linux")]
mod network;
mod outside;
mod ranks;
mod recordings;
#[cfg(target_os = "linux")]
mod signals;
#[cfg(target_os = "linux")]
mod slurm;
mod sweeps;
