//! A federate that has joined, and the state that it keeps on its side of the link.
//!
//! Each group of services adds its methods in a submodule, and `receive` turns the executive's
//! messages into callbacks. The executive has the last word on everything. The state here only lets
//! the SDK number things, and refuse some calls, without a round trip.

mod backlog;
mod declaration;
mod federation;
mod ledger;
mod object;
mod ownership;
mod receive;
mod region;
mod save;
mod sync_point;
mod time;
mod typed;

use std::collections::BTreeMap;

use backlog::Backlog;
use ledger::Ledger;
use muster_fom::Model;
use muster_protocol::clock::{Bound, Clock};
use muster_protocol::wire::{Reflections, Request};
use muster_protocol::{FederateHandle, Result, TimeKind};
pub use object::{Interaction, NewObject};
pub(crate) use typed::Listener;
use typed::Typed;

use crate::channel::{Channel, Traffic};
use crate::replies::Replies;

/// A member of a federation.
///
/// Calls that are not `async` only queue a request. The queue leaves in one write when the
/// federate next waits or calls [`flush`](Self::flush). What can be checked here is refused at
/// once; any other refusal comes back in order from [`next_callback`](Self::next_callback), names
/// the call, and leaves the federate usable.
///
/// Dropping a federate that has not resigned counts as losing it.
pub struct Federate {
    pub(crate) channel: Channel,
    handle: FederateHandle,
    name: String,
    model: Model,
    clock: Clock,
    /// The least LBTS that it may have as a new regulator. It applies with the next grant.
    floor: Option<Bound>,
    others: BTreeMap<FederateHandle, String>,
    backlog: Backlog,
    /// What remains of the last message that carried many reflections.
    reflections: Option<Reflections>,
    replies: Replies,
    sync_attempts: sync_point::Attempts,
    /// `enable_time` has begun, and has not yet returned a time.
    enabling_time: bool,
    /// It has resigned, and `resign` has not yet returned success.
    resigned_unreported: bool,
    ledger: Ledger,
    typed: Typed,
}

impl Federate {
    pub(crate) fn new(
        channel: Channel,
        handle: FederateHandle,
        name: String,
        time_kind: TimeKind,
        model: Model,
    ) -> Self {
        Self {
            channel,
            handle,
            name,
            model,
            clock: Clock::new(time_kind),
            floor: None,
            others: BTreeMap::new(),
            backlog: Backlog::default(),
            reflections: None,
            replies: Replies::default(),
            sync_attempts: sync_point::Attempts::default(),
            enabling_time: false,
            resigned_unreported: false,
            ledger: Ledger::default(),
            typed: Typed::default(),
        }
    }

    /// This federate's handle.
    pub fn handle(&self) -> FederateHandle {
        self.handle
    }

    /// This federate's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The federation's object model, which turns names into handles.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// What has crossed the link so far.
    pub fn traffic(&self) -> Traffic {
        self.channel.traffic
    }

    /// Sends the queued requests. It waits while a receiver is too far behind.
    pub async fn flush(&mut self) -> Result<()> {
        self.channel.flush().await
    }

    /// Queues a request that is not answered.
    #[inline]
    fn post(&mut self, request: impl Into<Request>) -> Result<()> {
        self.channel.post(&request.into())
    }
}

impl std::fmt::Debug for Federate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Federate({:?} at time {})", self.name, self.time())
    }
}
