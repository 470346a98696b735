//! A modeller's mistakes, made through the public API: none gives a wrong result in silence.

mod declarations;
mod events;
mod failures;
mod harness;
mod log;
mod purity;
mod rivals;
mod storing;
mod walkers;
