//! One gateway's agents under Time Warp. This has no I/O: messages and cancellations go in, and
//! those for other gateways come out.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use muster_resolver::AgentId;
use rustc_hash::FxHashMap;

use super::agent::{AgentOf, Effect, Handler, Handling, population};
use super::history::History;
use super::message::Key;
use super::roles::Awaited;
use super::{Message, Society};
use crate::data::frame::{AgentClock, Frame};
use crate::data::report::Summary;
use crate::data::scenario::SyncMode;
use crate::foundation::error::Result;

/// An agent with this many uncommitted messages is held back, which bounds memory.
pub(super) const MOST_UNCOMMITTED: usize = 64;

/// So is every agent of a gateway that has this many.
const MOST_UNCOMMITTED_IN_ALL: usize = 1 << 16;
/// How many agents that wait are passed over in search of one that does not.
const MOST_PASSED_OVER: usize = 64;

pub(super) enum Mail<C> {
    Message(Message<C>),
    Cancel(Key),
}

/// A message that was handled and may yet be undone.
struct Handled<S: Society> {
    message: Message<S::Content>,
    before: AgentOf<S>,
    sent: Vec<Key>,
    effect: Effect,
}

struct Process<S: Society> {
    agent: AgentOf<S>,
    pending: BTreeMap<Key, Message<S::Content>>,
    handled: VecDeque<Handled<S>>,
    time: u64,
    rollbacks: u64,
}

/// Whether an agent takes its earliest message now.
#[derive(Clone, Copy, PartialEq)]
enum Readiness {
    Ready,
    /// It waits for a reply, and takes an unrelated message all the same.
    Overruled,
    Waiting,
    TooFarAhead,
}

/// Whether a message was handled before anything could undo it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Safety {
    Safe,
    Speculative,
}

#[derive(Default)]
struct Counts {
    rollbacks: u64,
    stragglers: i64,
    anti_messages: i64,
    cascades: i64,
    wasted: i64,
    overruled: i64,
    held_back: i64,
    most_uncommitted: usize,
}

pub(super) struct TimeWarp<'a, S: Society> {
    pub handler: Handler<'a, S>,
    processes: FxHashMap<AgentId, Process<S>>,
    /// Each agent's earliest pending message.
    fronts: BTreeSet<Key>,
    uncommitted: BTreeSet<Key>,
    /// Nothing before this step can still arrive or be cancelled by another gateway.
    pub safe_before: u64,
    pub outbox: Vec<Mail<S::Content>>,
    pub history: History<'a, S>,
    counts: Counts,
    rollbacks_shown: u64,
}

impl<S: Society> Process<S> {
    fn committed(&self) -> &S::State {
        &self.handled.front().map_or(&self.agent, |handled| &handled.before).state
    }

    /// Definitions 4 to 7 of Pawlaszczyk and Timm, for each awaited reply. A message that is let
    /// through takes the older buffered ones with it, since the earliest is always handled first.
    fn readiness(&self, front: Key, safe: bool, sync: SyncMode) -> Readiness {
        let lets_through = |reply: &Awaited| {
            let related =
                |m: &Message<_>| m.sender == reply.from || m.conversation == reply.conversation;
            self.pending.values().take(MOST_UNCOMMITTED).any(related)
        };
        let awaited = self.agent.dialogs.awaited.iter();
        let unmet = awaited.filter(|reply| sync == SyncMode::Hybrid && !lets_through(reply));
        match unmet.map(|reply| reply.earliest).min() {
            _ if !safe && self.handled.len() >= MOST_UNCOMMITTED => Readiness::TooFarAhead,
            None => Readiness::Ready,
            // No reply can precede it. Of agents that wait for each other in a ring, one always has such a message.
            Some(earliest) if safe || front.time < earliest => Readiness::Overruled,
            Some(_) => Readiness::Waiting,
        }
    }
}

impl<'a, S: Society> TimeWarp<'a, S> {
    pub(super) fn new(handler: Handler<'a, S>, rank: u32) -> Self {
        let (engine, probe) = (handler.engine, handler.probe);
        let mut own = Self {
            handler,
            processes: FxHashMap::default(),
            fronts: BTreeSet::new(),
            uncommitted: BTreeSet::new(),
            safe_before: 1,
            outbox: Vec::new(),
            history: History::new(engine, probe, rank),
            counts: Counts::default(),
            rollbacks_shown: 0,
        };
        for (id, agent) in population(engine).filter(|(id, _)| engine.host(*id) == rank) {
            let (pending, handled) = (BTreeMap::new(), VecDeque::new());
            own.processes.insert(id, Process { agent, pending, handled, time: 0, rollbacks: 0 });
            own.deliver(Mail::Message(Message::start(id)));
        }
        own
    }

    /// The step of the earliest message that is still to be handled.
    pub(super) fn earliest_pending(&self) -> Option<u64> {
        self.fronts.first().map(|key| key.time)
    }

    pub(super) fn earliest_uncommitted(&self) -> Option<u64> {
        self.uncommitted.first().map(|key| key.time)
    }

    /// Takes mail for any agent, and all that follows from it here.
    pub(super) fn deliver(&mut self, mail: Mail<S::Content>) {
        let mut work = VecDeque::from([mail]);
        while let Some(mail) = work.pop_front() {
            let key = match &mail {
                Mail::Message(message) => message.key(),
                Mail::Cancel(key) => *key,
            };
            let Some(process) = self.processes.get_mut(&key.receiver) else {
                self.outbox.push(mail);
                continue;
            };
            if let Some(front) = process.pending.keys().next() {
                self.fronts.remove(front);
            }
            let before = process.handled.len();
            while let Some(undone) = process.handled.pop_back_if(|last| last.message.key() >= key) {
                self.uncommitted.remove(&undone.message.key());
                self.counts.anti_messages += undone.sent.len() as i64;
                work.extend(undone.sent.into_iter().map(Mail::Cancel));
                (process.agent, process.time) = (undone.before, key.time);
                process.pending.insert(undone.message.key(), undone.message);
            }
            let undone = before - process.handled.len();
            self.counts.wasted += undone as i64;
            process.rollbacks += u64::from(undone > 0);
            self.counts.rollbacks += u64::from(undone > 0);
            match mail {
                Mail::Message(message) => {
                    self.counts.stragglers += i64::from(undone > 0);
                    process.pending.insert(key, message);
                }
                Mail::Cancel(_) => {
                    self.counts.cascades += i64::from(undone > 0);
                    process.pending.remove(&key);
                }
            }
            self.fronts.extend(process.pending.keys().next());
        }
    }

    /// Handles the earliest message that the mode allows, and says whether that was safe.
    pub(super) fn handle_next(&mut self) -> Option<Safety> {
        let sync = self.handler.engine.sync;
        let mut held_back = false;
        let is_safe = |key: &Key| key.time < self.safe_before;
        let may_speculate =
            sync != SyncMode::Conservative && self.uncommitted.len() < MOST_UNCOMMITTED_IN_ALL;
        let allowed = self
            .fronts
            .iter()
            .take(MOST_PASSED_OVER)
            .take_while(|key| may_speculate || is_safe(key));
        let found = allowed
            .map(|key| (*key, self.processes[&key.receiver].readiness(*key, is_safe(key), sync)))
            .inspect(|(_, readiness)| held_back |= *readiness == Readiness::TooFarAhead)
            .find(|(_, readiness)| matches!(readiness, Readiness::Ready | Readiness::Overruled));
        self.counts.held_back += i64::from(held_back);
        let (key, readiness) = found?;
        self.counts.overruled += i64::from(readiness == Readiness::Overruled);

        let process = self.processes.get_mut(&key.receiver)?;
        let (message, before) = (process.pending.remove(&key)?, process.agent.clone());
        self.fronts.remove(&key);
        self.fronts.extend(process.pending.keys().next());
        let Handling { sent, effect } = self.handler.handle(&mut process.agent, message.clone());
        let keys = sent.iter().map(Message::key).collect();
        process.handled.push_back(Handled { message, before, sent: keys, effect });
        process.time = key.time;
        self.uncommitted.insert(key);
        self.counts.most_uncommitted = self.counts.most_uncommitted.max(self.uncommitted.len());
        sent.into_iter().for_each(|message| self.deliver(Mail::Message(message)));
        Some(if key.time < self.safe_before { Safety::Safe } else { Safety::Speculative })
    }

    /// Commits the messages up to a step, and frees their saved states.
    pub(super) fn commit(&mut self, step: u64) -> Result<()> {
        while let Some(&key) = self.uncommitted.first().filter(|key| key.time <= step) {
            self.uncommitted.remove(&key);
            if let Some(process) = self.processes.get_mut(&key.receiver)
                && let Some(handled) = process.handled.pop_front()
            {
                self.history.commit(key, process.committed(), handled.effect)?;
            }
        }
        Ok(())
    }

    pub(super) fn frame(&mut self, step: u64) -> Frame {
        let states = self.processes.iter().map(|(id, process)| (*id, process.committed()));
        let mut frame = self.history.frame(step, states);
        let clock = |(&agent, process): (&AgentId, &Process<S>)| AgentClock {
            agent,
            time: process.time,
            rollbacks: process.rollbacks,
        };
        frame.clocks = self.processes.iter().map(clock).collect();
        let rollbacks = self.counts.rollbacks;
        frame.rollbacks = rollbacks - std::mem::replace(&mut self.rollbacks_shown, rollbacks);
        frame
    }

    pub(super) fn close(self) -> Summary {
        let states = self.processes.iter().map(|(id, process)| (*id, &process.agent.state));
        let counts = self.counts;
        let mut summary = self.history.close(states);
        summary.rollbacks = counts.rollbacks;
        summary.caveat = self.handler.checks.caveat;
        if self.handler.engine.sync != SyncMode::Conservative {
            summary.counts.add("stragglers", counts.stragglers);
            summary.counts.add("anti_messages", counts.anti_messages);
            summary.counts.add("cascading_rollbacks", counts.cascades);
            summary.counts.add("wasted_events", counts.wasted);
            summary.counts.add("waits_overruled", counts.overruled);
            summary.counts.add("times_held_back", counts.held_back);
            summary.counts.max("most_saved_states", counts.most_uncommitted as i64);
        }
        summary
    }
}
