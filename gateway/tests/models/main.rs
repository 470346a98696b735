//! Models: what a step means, that every feature has one history, and what a mistake is told.

mod chaos;
mod history;
mod mistakes;
mod neighbours;
mod puppets;
mod steps;
