//! Matches the executive's replies to the requests that asked for them.
//!
//! Replies come in the order of their requests, so a request's *ticket* is its place in that order.
//! An async caller may give up on a call at any time, and the reply then still arrives. It is never
//! taken for the reply to another request.

use muster_protocol::wire::{ExecutiveRequest, OwnershipRequest, Reply, Request};
use muster_protocol::{Error, ErrorKind, Result};

use crate::channel::Channel;

/// The place of an answered request among those of its link, counted from 1.
pub(crate) type Ticket = u64;

#[derive(Default)]
pub(crate) struct Replies {
    last_sent: Ticket,
    last_answered: Ticket,
    /// The latest call that only asks, until its caller has taken the reply.
    query: Option<Call>,
    /// The latest call that must not be made twice, until its caller has taken the reply.
    command: Option<Call>,
}

struct Call {
    ticket: Ticket,
    request: Request,
    reply: Option<Result<Reply>>,
}

impl Replies {
    /// Queues a request. If it repeats one that was given up on and must not be made twice, the
    /// ticket is that of the first.
    pub(crate) fn ask(&mut self, channel: &mut Channel, request: Request) -> Result<Ticket> {
        if let Some(call) = &self.command
            && call.request == request
        {
            return Ok(call.ticket);
        }
        channel.queue(&request)?;
        self.last_sent += 1;
        let call = Call { ticket: self.last_sent, request, reply: None };
        if must_not_be_repeated(&call.request) {
            self.command = Some(call);
        } else {
            self.query = Some(call);
        }
        Ok(self.last_sent)
    }

    pub(crate) fn receive(&mut self, reply: Result<Reply>) {
        self.last_answered += 1;
        let mut calls = self.query.iter_mut().chain(&mut self.command);
        if let Some(call) = calls.find(|call| call.ticket == self.last_answered) {
            call.reply = Some(reply);
        }
    }

    /// Takes the reply to a request, if it has come.
    pub(crate) fn take(&mut self, ticket: Ticket) -> Option<Result<Reply>> {
        let is_ready = |call: &mut Call| call.ticket == ticket && call.reply.is_some();
        let call = self.query.take_if(is_ready).or_else(|| self.command.take_if(is_ready))?;
        call.reply
    }

    /// The ticket of the last request that the executive has answered.
    pub(crate) fn last_answered(&self) -> Ticket {
        self.last_answered
    }
}

/// Whether a second call would be refused because the first succeeded.
fn must_not_be_repeated(request: &Request) -> bool {
    matches!(
        request,
        Request::Executive(ExecutiveRequest::Create { .. } | ExecutiveRequest::Destroy { .. })
            | Request::Ownership(OwnershipRequest::DivestIfWanted { .. })
    )
}

/// The error for a reply that does not fit its request.
pub(crate) fn unexpected(reply: &Reply) -> Error {
    ErrorKind::ProtocolViolation.error(format_args!("the executive answered {reply:?}"))
}
