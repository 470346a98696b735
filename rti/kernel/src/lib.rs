//! Every service of the Muster RTI, as one state machine with no I/O, clock or task.
//!
//! A transport feeds a [`Kernel`] the requests of its peers, and carries away what
//! [`Kernel::poll_output`] yields. The same requests in the same order give the same output.
//!
//! Timestamped messages, region changes and acquisitions wait on one timeline per federation.
//! They are *committed*, a moment at a time, once no regulating federate can add to that moment.
//! Only then are they routed, so the outcome cannot depend on the order in which they arrived.

mod declaration;
mod federation;
mod interaction;
mod kernel;
mod limits;
mod members;
mod membership;
mod object;
mod ownership;
mod planted;
mod region;
mod save;
mod scope;
mod seat;
#[cfg(test)]
mod simulator;
mod spatial;
mod status;
mod sync_point;
mod time;
mod timeline;

pub use kernel::{Kernel, Peer};
pub use limits::Limits;
#[doc(hidden)]
pub use seat::Seat;
