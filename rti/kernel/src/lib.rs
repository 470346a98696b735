//! Every service of the Muster RTI, as one state machine with no I/O, clock or task.
//!
//! A transport feeds a [`Kernel`] the requests of its peers, and carries away what
//! [`Kernel::poll_output`] yields. The same requests in the same order give the same output.
//!
//! Timestamped messages, region changes and acquisitions wait on one *timeline* per federation. All
//! that has one timestamp is a *moment*. A moment is *committed* once no regulating federate can
//! add to it. Only then are its messages routed, so the outcome cannot depend on the order in which
//! they arrived.
//!
//! # The map
//!
//! `kernel` finds the federation that a peer has joined, and `federation` hands the request to a
//! service. Each service keeps its state in a type of its own. While it handles a request it
//! borrows what it needs of the others' state, and its struct lists those borrows. `services` holds
//! the state and lends it out.
//!
//! | Module | Its state | Its job |
//! |---|---|---|
//! | `members` | each federate's name, clock and mailbox | holds callbacks until their receiver may have them |
//! | `declaration` | publications, subscriptions and advisory switches | declaration management |
//! | `region` | regions, and an index of where they are | data distribution management |
//! | `object` | objects, their latest values and their names | object management |
//! | `interaction` | | sends interactions |
//! | `scope` | who watches each object, kept with the object | discovery, and coming into and out of scope |
//! | `ownership` | each attribute's owner and pending transfer, kept with the object | ownership management |
//! | `timeline` | what was sent for a later time | keeps it in a fixed order |
//! | `routing` | | takes a message to its receivers, now or by way of the timeline |
//! | `time` | how far each federate may send and wants to go | time management: commits and grants |
//! | `sync_point` | the open points | synchronization points |
//! | `membership` | | joining and leaving, which concern every service |
//! | `save` | copies of all the above | saving and restoring |
//! | `management` | counts, and the timers of periodic updates | the management object model |
//! | `inspection` | what passes while an inspector watches | answers inspectors |
//! | `status`, `view` | | answer questions, such as who waits for whom |
//!
//! # One update, from its request to its reflection
//!
//! A regulating federate updates an object for time 5 and asks for that time. So does a constrained
//! subscriber. The SDK's documentation tells what happens before and after these steps.
//!
//! 1. [`Kernel::handle`] passes the update to `Federation::handle`, which passes it to
//!    `ObjectService::update`. That checks that the sender owns the attributes.
//! 2. `Router::send` checks the timestamp, and puts the update on the `Timeline` as a
//!    `QueuedMessage`. Nobody has been chosen to receive it yet.
//! 3. Each time request reaches `TimeService::handle`, which notes the federate's new bounds and
//!    calls `TimeService::settle`. When the last regulator has asked for time 5, none can send for
//!    that time any more, and `TimeService::commit` takes the moment off the timeline.
//! 4. `Router::route` gives the update to the object's *watchers*: the federates that know the
//!    object, each with the attributes that it has in scope. `scope` has kept that list up to date.
//!    The reflection now waits in the subscriber's `Mailbox`.
//! 5. `TimeService::grant` releases the mailbox up to time 5, and adds the grant behind it.
//!    [`Kernel::poll_output`] yields both.
//!
//! An update with no timestamp goes from step 2 straight to step 4, and needs no grant.
//! Small updates usually take a shorter way, in `routing/runs.rs`. They are encoded once for all
//! watchers, wait on the timeline in *runs*, and leave as a `Message::Reflections`.

mod declaration;
mod directory;
mod extra;
mod federation;
mod inspection;
mod interaction;
mod kernel;
mod limits;
mod management;
mod members;
mod membership;
mod model;
mod object;
mod origin;
mod ownership;
mod peer;
mod per_federate;
mod planted;
mod region;
mod routing;
mod save;
mod scope;
mod services;
#[cfg(test)]
mod simulator;
mod status;
mod switches;
mod sync_point;
mod time;
mod timeline;
mod view;

pub use kernel::Kernel;
pub use limits::Limits;
pub use peer::Peer;
#[doc(hidden)]
pub use {
    declaration::Interest,
    extra::Extra,
    inspection::LinkState,
    management::{Argument, ServiceCall, ServiceGroup},
    members::UNNAMED_PREFIX,
    origin::{Api, Dialect, Origin},
    save::SaveStore,
    switches::Switch,
    view::{MemberView, MemberView as Seat},
};
