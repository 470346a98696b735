//! Models: what a step means, that every feature has one history, and what a mistake is told.

mod chaos;
mod history;
#[path = "../mistakes/log.rs"]
mod log;
mod mistakes;
mod neighbours;
mod puppets;
mod setup;
mod steps;
