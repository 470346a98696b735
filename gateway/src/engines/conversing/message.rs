//! Messages, in the terms of FIPA's agent communication language.
//!
//! A message's *key* is its time, its sender and the sender's serial number. Every mode handles an
//! agent's messages in the order of their keys, which is why all commit one history.

use muster_resolver::AgentId;
use serde::{Deserialize, Serialize};

/// What a message does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Performative {
    /// It states something, or a result.
    Inform,
    /// It asks for an action.
    Request,
    /// It asks for a fact.
    Query,
    /// It asks for bids.
    CallForProposals,
    /// It makes an offer or a bid.
    Propose,
    /// It takes an offer or a bid.
    AcceptProposal,
    /// It turns an offer or a bid down.
    RejectProposal,
    /// It promises a result.
    Agree,
    /// It declines to act or to bid.
    Refuse,
    /// It says that an attempt came to nothing.
    Failure,
}

/// The rules of a conversation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Protocol {
    /// A request, perhaps an agreement, and a result or a refusal: 2 or 3 messages.
    Request,
    /// The same, for a fact.
    Query,
    /// An offer and its answer: 2 messages.
    Propose,
    /// A call, bids, awards and results: 2 to 5 messages for each participant.
    ContractNet,
}

/// Ties the messages of one conversation together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Conversation {
    pub(super) initiator: AgentId,
    pub(super) serial: u64,
}

/// A message from one agent to another.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Message<C> {
    /// The step at which it arrives.
    pub time: u64,
    /// Who sent it.
    pub sender: AgentId,
    /// Its number among the sender's messages, from 1.
    pub serial: u64,
    /// Whom it is for.
    pub receiver: AgentId,
    /// What it does.
    pub performative: Performative,
    /// The rules that it follows, if any.
    pub protocol: Option<Protocol>,
    /// What it is part of.
    pub conversation: Conversation,
    /// The serial of the message that it answers.
    pub in_reply_to: Option<u64>,
    /// What it carries.
    pub content: Option<C>,
}

/// A message as the engine carries it. Games may keep a [`Message`] in their state, where another
/// field would change their digests, so what has been added to messages is here.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::engines) struct Letter<C> {
    pub(super) message: Message<C>,
    pub(super) deadline: Deadline,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Deadline {
    None,
    /// The answer must have arrived by this step.
    ReplyBy(u64),
    /// The letter is a *timeout*: an agent's note to itself, which stands for a reply that is overdue.
    Passed,
}

/// The sender in a timeout's key. It makes a timeout the last event of its step, so that a reply at
/// that very step is in time.
const TIMER: AgentId = AgentId::MAX;

impl<C> Letter<C> {
    pub(super) fn plain(message: Message<C>) -> Self {
        Self { message, deadline: Deadline::None }
    }

    pub(super) fn is_timeout(&self) -> bool {
        self.deadline == Deadline::Passed
    }

    pub(super) fn key(&self) -> Key {
        let Message { time, sender, serial, receiver, .. } = self.message;
        Key { time, sender: if self.is_timeout() { TIMER } else { sender }, serial, receiver }
    }
}

/// A message's identity, which is also its place in the history.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) struct Key {
    pub time: u64,
    pub sender: AgentId,
    pub serial: u64,
    pub receiver: AgentId,
}

impl Key {
    pub(super) fn is_from_another_agent(self) -> bool {
        self.sender != self.receiver && self.sender != TIMER
    }
}

impl<C> Message<C> {
    /// What wakes an agent at time 0.
    pub(super) fn start(agent: AgentId) -> Self {
        Self {
            time: 0,
            sender: agent,
            serial: 0,
            receiver: agent,
            performative: Performative::Inform,
            protocol: None,
            conversation: Conversation { initiator: agent, serial: 0 },
            in_reply_to: None,
            content: None,
        }
    }

    /// What its sender gets in place of the reply, at the deadline.
    pub(super) fn timeout(&self, deadline: u64) -> Letter<C> {
        let message = Self {
            time: deadline,
            sender: self.receiver,
            serial: self.serial,
            receiver: self.sender,
            performative: Performative::Failure,
            protocol: self.protocol,
            conversation: self.conversation,
            in_reply_to: Some(self.serial),
            content: None,
        };
        Letter { message, deadline: Deadline::Passed }
    }

    pub(super) fn expects_reply(&self) -> bool {
        use Performative::{AcceptProposal, CallForProposals, Propose, Query, Request};
        match self.performative {
            Request | Query | CallForProposals | Propose => true,
            AcceptProposal => self.protocol == Some(Protocol::ContractNet),
            _ => false,
        }
    }
}
