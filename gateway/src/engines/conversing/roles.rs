//! The roles of the four protocols. Each message becomes a turn, which offers only the answers that
//! its protocol allows.

use muster_resolver::AgentId;
use serde::{Deserialize, Serialize};

use super::{Conversation, Performative, Post, Protocol};

/// What a message means to its receiver. [`Post::message`] has the message itself.
#[derive(Debug)]
#[non_exhaustive]
pub enum Turn<C> {
    /// It is time 0.
    Start,
    /// A reminder, or something that needs no answer.
    Told(C),
    /// Somebody asks for an action.
    Requested(Task, C),
    /// Somebody asks for a fact.
    Queried(Task, C),
    /// Somebody makes an offer.
    Proposed(Offer, C),
    /// Somebody asks for a bid.
    Called(Call, C),
    /// Everybody has answered this agent's call, or its deadline has passed. Accept or reject each bid.
    Bids(Vec<(Offer, C)>),
    /// This agent's bid was accepted.
    Awarded(Task, C),
    /// Something that this agent asked for or offered has had its last answer.
    Ended(Outcome<C>),
    /// A conversation went on, with nothing to decide yet.
    Pending,
    /// The last answer in a conversation that has already timed out.
    Late(Outcome<C>),
}

/// How a conversation ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome<C> {
    /// The task was done, with this result.
    Done(C),
    /// The task was declined.
    Refused,
    /// The task was tried in vain.
    Failed,
    /// The offer was taken.
    Accepted(C),
    /// The offer or the bid was turned down.
    Rejected,
    /// The last answer has not come by the deadline that [`Post::reply_within`] set.
    TimedOut,
}

/// Where an answer goes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct ReplyAddress {
    pub to: AgentId,
    pub protocol: Protocol,
    pub conversation: Conversation,
    pub serial: u64,
}

/// The duty to answer a request, a query or an award. It can be kept in the state for later.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use = "the other agent waits for an answer"]
pub struct Task(pub(super) ReplyAddress);

impl Task {
    /// Promises a result.
    pub fn agree<C: Clone>(self, post: &mut Post<C>) -> Self {
        post.reply(&self.0, Performative::Agree, None);
        self
    }

    /// Gives the result.
    pub fn done<C: Clone>(self, post: &mut Post<C>, result: C) {
        post.reply(&self.0, Performative::Inform, Some(result));
    }

    /// Declines.
    pub fn refuse<C: Clone>(self, post: &mut Post<C>) {
        post.reply(&self.0, Performative::Refuse, None);
    }

    /// Says that there will be no result.
    pub fn fail<C: Clone>(self, post: &mut Post<C>) {
        post.reply(&self.0, Performative::Failure, None);
    }
}

/// The duty to answer an offer or a bid.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use = "the other agent waits for an answer"]
pub struct Offer(pub(super) ReplyAddress);

impl Offer {
    /// Who made it.
    pub fn maker(&self) -> AgentId {
        self.0.to
    }

    /// Takes it, on these terms.
    pub fn accept<C: Clone>(self, post: &mut Post<C>, terms: C) {
        post.reply(&self.0, Performative::AcceptProposal, Some(terms));
    }

    /// Turns it down.
    pub fn reject<C: Clone>(self, post: &mut Post<C>) {
        post.reply(&self.0, Performative::RejectProposal, None);
    }
}

/// The duty to answer a call for proposals.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use = "the other agent waits for an answer"]
pub struct Call(pub(super) ReplyAddress);

impl Call {
    /// Makes a bid.
    pub fn bid<C: Clone>(self, post: &mut Post<C>, bid: C) {
        post.reply(&self.0, Performative::Propose, Some(bid));
    }

    /// Declines to bid.
    pub fn refuse<C: Clone>(self, post: &mut Post<C>) {
        post.reply(&self.0, Performative::Refuse, None);
    }
}
