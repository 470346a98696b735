//! The roles of the four protocols. Each message becomes a turn, which offers only the answers that
//! its protocol allows.

use std::collections::BTreeMap;

use muster_resolver::AgentId;
use serde::{Deserialize, Serialize};

use super::{Conversation, Message, Performative, Post, Protocol};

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
    /// Everybody has answered this agent's call. Accept or reject each bid.
    Bids(Vec<(Offer, C)>),
    /// This agent's bid was accepted.
    Awarded(Task, C),
    /// Something that this agent asked for or offered has had its last answer.
    Ended(Outcome<C>),
    /// A conversation went on, with nothing to decide yet.
    Pending,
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
pub struct Task(ReplyAddress);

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
pub struct Offer(ReplyAddress);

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
pub struct Call(ReplyAddress);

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

/// A reply that a protocol promises.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Awaited {
    pub conversation: Conversation,
    pub from: AgentId,
    pub asked: Performative,
    /// It cannot arrive before this step.
    pub earliest: u64,
}

/// One agent's open conversations. They are rolled back with its state.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Dialogs<C> {
    /// How many messages it has sent.
    pub sent: u64,
    pub awaited: Vec<Awaited>,
    /// The bids so far, for each of its calls that somebody has yet to answer.
    bids: BTreeMap<Conversation, Vec<(Offer, C)>>,
}

impl<C> Default for Dialogs<C> {
    fn default() -> Self {
        Self { sent: 0, awaited: Vec::new(), bids: BTreeMap::new() }
    }
}

impl<C: Clone> Dialogs<C> {
    /// Notes a message in its conversation, and says what it means.
    pub(super) fn hear(&mut self, message: &Message<C>) -> Turn<C> {
        use Performative::*;
        let &Message { sender, serial, conversation, performative, .. } = message;
        let content = message.content.clone();
        let Some(protocol) = message.protocol else {
            return content.map_or(Turn::Start, Turn::Told);
        };
        let address = ReplyAddress { to: sender, protocol, conversation, serial };
        if message.in_reply_to.is_some() {
            match self.close_wait(message) {
                None => return Turn::Pending,
                Some(CallForProposals) => return self.hear_bid(address, content),
                Some(_) => {}
            }
        }
        match (performative, content) {
            (Request, Some(content)) => Turn::Requested(Task(address), content),
            (Query, Some(content)) => Turn::Queried(Task(address), content),
            (CallForProposals, Some(content)) => Turn::Called(Call(address), content),
            (Propose, Some(content)) => Turn::Proposed(Offer(address), content),
            (AcceptProposal, Some(terms)) if protocol == Protocol::ContractNet => {
                Turn::Awarded(Task(address), terms)
            }
            (AcceptProposal, Some(terms)) => Turn::Ended(Outcome::Accepted(terms)),
            (Inform, Some(result)) => Turn::Ended(Outcome::Done(result)),
            (RejectProposal, _) => Turn::Ended(Outcome::Rejected),
            (Refuse, _) => Turn::Ended(Outcome::Refused),
            _ => Turn::Ended(Outcome::Failed),
        }
    }

    /// Ends the wait that a reply is for, and returns what had been asked. An agreement ends none, and
    /// nor does the reply to something that was rolled back.
    fn close_wait(&mut self, reply: &Message<C>) -> Option<Performative> {
        if reply.performative == Performative::Agree {
            return None;
        }
        let is_answered =
            |own: &Awaited| own.conversation == reply.conversation && own.from == reply.sender;
        let place = self.awaited.iter().position(is_answered)?;
        Some(self.awaited.remove(place).asked)
    }

    /// Keeps a bid, or notes a refusal. The last answer to a call brings all its bids.
    fn hear_bid(&mut self, address: ReplyAddress, bid: Option<C>) -> Turn<C> {
        let conversation = address.conversation;
        if let Some(bid) = bid {
            self.bids.entry(conversation).or_default().push((Offer(address), bid));
        }
        let is_open = |own: &Awaited| {
            own.conversation == conversation && own.asked == Performative::CallForProposals
        };
        if self.awaited.iter().any(is_open) {
            return Turn::Pending;
        }
        Turn::Bids(self.bids.remove(&conversation).unwrap_or_default())
    }
}
