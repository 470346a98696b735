//! An agent's *dialogs* are its open conversations: the replies that it awaits, and the bids that it
//! has so far. They decide which turn a message becomes.

use std::collections::BTreeMap;

use muster_resolver::AgentId;
use serde::{Deserialize, Serialize};

use super::message::Letter;
use super::roles::ReplyAddress;
use super::{Call, Conversation, Message, Offer, Outcome, Performative, Protocol, Task, Turn};

/// A reply that a protocol promises.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Awaited {
    pub conversation: Conversation,
    pub from: AgentId,
    pub asked: Performative,
    /// It cannot arrive before this step.
    pub earliest: u64,
    pub deadline: Option<u64>,
}

/// They are rolled back with the agent's state. Checkpoints store them by position.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Dialogs<C> {
    /// How many messages it has sent.
    pub sent: u64,
    pub awaited: Vec<Awaited>,
    /// The bids so far, for each of its calls that somebody has yet to answer.
    bids: BTreeMap<Conversation, Vec<(Offer, C)>>,
    /// Whether any of its waits has timed out. It keeps no list of those, because a participant that
    /// never answers would make that grow for good.
    has_timed_out: bool,
}

/// What a letter means to its receiver.
pub(super) enum Meaning<C> {
    Turn(Turn<C>),
    /// A bid after the deadline, which the protocol rejects.
    LateBid(Offer),
    /// The timeout of a reply that came in time.
    Nothing,
}

impl<C> Default for Dialogs<C> {
    fn default() -> Self {
        Self { sent: 0, awaited: Vec::new(), bids: BTreeMap::new(), has_timed_out: false }
    }
}

impl<C: Clone> Dialogs<C> {
    /// Notes a letter in its conversation, and says what it means.
    pub(super) fn hear(&mut self, letter: &Letter<C>) -> Meaning<C> {
        let message = &letter.message;
        let &Message { sender, serial, conversation, performative, .. } = message;
        let content = message.content.clone();
        let Some(protocol) = message.protocol else {
            return Meaning::Turn(content.map_or(Turn::Start, Turn::Told));
        };
        let address = ReplyAddress { to: sender, protocol, conversation, serial };
        if message.in_reply_to.is_none() {
            return Meaning::Turn(turn_of(address, performative, content));
        }
        if performative == Performative::Agree {
            return Meaning::Turn(Turn::Pending);
        }
        let asked = self.close_wait(letter);
        self.has_timed_out |= letter.is_timeout() && asked.is_some();
        let turn = match asked {
            Some(Performative::CallForProposals) => self.hear_bid(address, content),
            Some(_) if letter.is_timeout() => Turn::Ended(Outcome::TimedOut),
            Some(_) => turn_of(address, performative, content),
            None if letter.is_timeout() => return Meaning::Nothing,
            None if self.has_timed_out => return late(turn_of(address, performative, content)),
            // It answers something that was rolled back.
            None => Turn::Pending,
        };
        Meaning::Turn(turn)
    }

    /// Ends the wait that a reply or a timeout is for, and returns what had been asked.
    fn close_wait(&mut self, letter: &Letter<C>) -> Option<Performative> {
        let reply = &letter.message;
        let is_answered = |own: &Awaited| {
            own.conversation == reply.conversation
                && own.from == reply.sender
                && (!letter.is_timeout() || own.deadline == Some(reply.time))
        };
        let place = self.awaited.iter().position(is_answered)?;
        Some(self.awaited.remove(place).asked)
    }

    /// Keeps a bid, or notes that there is none. The last answer to a call brings all its bids.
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

fn turn_of<C>(address: ReplyAddress, performative: Performative, content: Option<C>) -> Turn<C> {
    use Performative::*;
    match (performative, content) {
        (Request, Some(content)) => Turn::Requested(Task(address), content),
        (Query, Some(content)) => Turn::Queried(Task(address), content),
        (CallForProposals, Some(content)) => Turn::Called(Call(address), content),
        (Propose, Some(content)) => Turn::Proposed(Offer(address), content),
        (AcceptProposal, Some(terms)) if address.protocol == Protocol::ContractNet => {
            Turn::Awarded(Task(address), terms)
        }
        (AcceptProposal, Some(terms)) => Turn::Ended(Outcome::Accepted(terms)),
        (Inform, Some(result)) => Turn::Ended(Outcome::Done(result)),
        (RejectProposal, _) => Turn::Ended(Outcome::Rejected),
        (Refuse, _) => Turn::Ended(Outcome::Refused),
        _ => Turn::Ended(Outcome::Failed),
    }
}

/// What a reply means when it comes after its deadline.
fn late<C>(in_time: Turn<C>) -> Meaning<C> {
    match in_time {
        Turn::Proposed(bid, _) => Meaning::LateBid(bid),
        Turn::Ended(outcome) => Meaning::Turn(Turn::Late(outcome)),
        // The manager waits for the result of its award, so that is still a duty.
        award => Meaning::Turn(award),
    }
}
