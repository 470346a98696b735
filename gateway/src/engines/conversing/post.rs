//! The post, which is an agent's only way to affect the world.
//!
//! It only collects what a handler sends and says. The engine decides when that takes effect, and can
//! take it all back.

use muster_resolver::AgentId;

use super::dialogs::{Awaited, Dialogs};
use super::message::{Deadline, Letter};
use super::roles::ReplyAddress;
use super::{Conversation, Message, Performative, Protocol};
use crate::foundation::dice::Dice;

/// What a handler sends, and what it may know of the moment.
pub struct Post<C> {
    pub(super) letter: Letter<C>,
    pub(super) dialogs: Dialogs<C>,
    pub(super) dice: Dice,
    pub(super) latency: u64,
    /// The steps that the handler has waited.
    pub(super) delay: u64,
    /// The steps within which answers must come.
    pub(super) patience: Option<u64>,
    pub(super) sent: Vec<Letter<C>>,
    pub(super) output: Vec<String>,
}

impl<C: Clone> Post<C> {
    /// The agent that is acting.
    pub fn me(&self) -> AgentId {
        self.letter.message.receiver
    }

    /// Its virtual time.
    pub fn now(&self) -> u64 {
        self.letter.message.time
    }

    /// The message that it acts on.
    pub fn message(&self) -> &Message<C> {
        &self.letter.message
    }

    /// The step by which the answer to that message must have arrived, if its sender has set one.
    pub fn reply_by(&self) -> Option<u64> {
        match self.letter.deadline {
            Deadline::ReplyBy(step) => Some(step),
            Deadline::None | Deadline::Passed => None,
        }
    }

    /// Random numbers that depend only on the seed, the agent and how many messages it has had.
    pub fn dice(&mut self) -> &mut Dice {
        &mut self.dice
    }

    /// Has all that is sent from here on leave this many steps later.
    pub fn wait(&mut self, steps: u32) {
        self.delay += u64::from(steps);
    }

    /// Gives a deadline to all that is sent from here on and needs an answer: FIPA's *reply-by*. The
    /// last answer must arrive within this many steps of the message's leaving. Otherwise the
    /// conversation ends as [`Outcome::TimedOut`](super::Outcome::TimedOut), and a call for proposals
    /// goes on with the bids that it has.
    pub fn reply_within(&mut self, steps: u32) {
        self.patience = Some(self.latency.max(steps.into()));
    }

    /// Puts out a line for the trace and the viewer. It is released once it cannot be rolled back.
    pub fn say(&mut self, line: impl Into<String>) {
        self.output.push(line.into());
    }

    /// Sends something that needs no answer. It arrives as [`Turn::Told`](super::Turn::Told).
    pub fn tell(&mut self, to: AgentId, content: C) {
        self.open(None, Performative::Inform, &[to], content);
    }

    /// Tells the agent itself something after this many steps, or the latency if that is more.
    pub fn remind(&mut self, after: u32, content: C) {
        let before = self.delay;
        self.delay += u64::from(after).saturating_sub(self.latency);
        self.tell(self.me(), content);
        self.delay = before;
    }

    /// Asks for an action, by the Request protocol.
    pub fn request(&mut self, to: AgentId, content: C) -> Conversation {
        self.open(Some(Protocol::Request), Performative::Request, &[to], content)
    }

    /// Asks for a fact, by the Query protocol.
    pub fn query(&mut self, to: AgentId, content: C) -> Conversation {
        self.open(Some(Protocol::Query), Performative::Query, &[to], content)
    }

    /// Makes an offer, by the Propose protocol.
    pub fn propose(&mut self, to: AgentId, content: C) -> Conversation {
        self.open(Some(Protocol::Propose), Performative::Propose, &[to], content)
    }

    /// Asks for bids, by the Contract Net protocol. They come together, as
    /// [`Turn::Bids`](super::Turn::Bids), once everybody has answered or the deadline has passed.
    pub fn call_for_proposals(&mut self, to: &[AgentId], content: C) -> Conversation {
        let (protocol, asked) = (Protocol::ContractNet, Performative::CallForProposals);
        let conversation = self.open(Some(protocol), asked, to, content);
        if to.is_empty() {
            // It refuses its own call, so that it still learns that there are no bids.
            let (from, serial) = (self.me(), conversation.serial);
            let earliest = self.now();
            self.dialogs.awaited.push(Awaited {
                conversation,
                from,
                asked,
                earliest,
                deadline: None,
            });
            let address = ReplyAddress { to: from, protocol, conversation, serial };
            self.reply(&address, Performative::Refuse, None);
        }
        conversation
    }

    fn open(
        &mut self,
        protocol: Option<Protocol>,
        performative: Performative,
        receivers: &[AgentId],
        content: C,
    ) -> Conversation {
        let conversation = Conversation { initiator: self.me(), serial: self.dialogs.sent + 1 };
        for &receiver in receivers {
            let content = Some(content.clone());
            self.send(Message {
                performative,
                protocol,
                conversation,
                content,
                ..Message::start(receiver)
            });
        }
        conversation
    }

    pub(super) fn reply(
        &mut self,
        address: &ReplyAddress,
        performative: Performative,
        content: Option<C>,
    ) {
        self.send(Message {
            performative,
            protocol: Some(address.protocol),
            conversation: address.conversation,
            in_reply_to: Some(address.serial),
            content,
            ..Message::start(address.to)
        });
    }

    fn send(&mut self, mut message: Message<C>) {
        self.dialogs.sent += 1;
        let leaves = self.now() + self.delay;
        message.time = leaves + self.latency;
        message.sender = self.me();
        message.serial = self.dialogs.sent;
        let mut letter = Letter::plain(message);
        if letter.message.expects_reply() {
            let deadline = self.patience.map(|steps| leaves + steps);
            self.dialogs.awaited.push(Awaited {
                conversation: letter.message.conversation,
                from: letter.message.receiver,
                asked: letter.message.performative,
                earliest: letter.message.time + self.latency,
                deadline,
            });
            if let Some(step) = deadline {
                letter.deadline = Deadline::ReplyBy(step);
                self.sent.push(letter.message.timeout(step));
            }
        }
        self.sent.push(letter);
    }
}
