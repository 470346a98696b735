//! One gateway's agents under Time Warp. This has no I/O: letters and cancellations go in, and those
//! for other gateways come out.
//!
//! A step is *safe* once nothing can still arrive for it. Its letters are played in order, with nothing
//! saved. To *speculate* is to handle a later letter after saving the agent, so that a *straggler*, which
//! is an earlier letter that comes afterwards, can roll the agent back.

mod shard;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use muster_resolver::AgentId;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::agent::{AgentOf, Effect, Handler, Handling, population};
use super::dialogs::Awaited;
use super::history::History;
use super::message::{Key, Letter};
use super::throttle::Throttle;
use super::{Message, Society};
use crate::data::frame::{AgentClock, Frame};
use crate::data::report::Summary;
use crate::data::scenario::SyncMode;
use crate::data::table::Table;
use crate::foundation::error::Result;

/// An agent with this many uncommitted letters is held back, which bounds memory.
pub(super) const MOST_UNCOMMITTED: usize = 64;
/// So is every agent of a gateway that has this many.
const MOST_UNCOMMITTED_IN_ALL: usize = 1 << 16;
/// How many of the earliest letters are searched for one to speculate on.
const LETTERS_SEARCHED: usize = 64;

/// It crosses the wire by position, so the variants keep their order.
#[derive(Serialize, Deserialize)]
pub(super) enum Mail<C> {
    Letter(Letter<C>),
    /// An anti-message.
    Cancel(Key),
}

impl<C> Mail<C> {
    pub(super) fn key(&self) -> Key {
        match self {
            Self::Letter(letter) => letter.key(),
            Self::Cancel(key) => *key,
        }
    }
}

/// A letter that was handled and may yet be undone.
struct Handled<S: Society> {
    letter: Letter<S::Content>,
    before: AgentOf<S>,
    sent: Vec<Key>,
    effect: Effect,
}

/// A logical process: an agent, with what it needs to go back.
struct Process<S: Society> {
    agent: AgentOf<S>,
    handled: VecDeque<Handled<S>>,
    time: u64,
    rollbacks: u64,
    /// Whether an outside program plays it. It then never speculates.
    is_outside: bool,
}

impl<S: Society> Process<S> {
    fn new(agent: AgentOf<S>) -> Self {
        Self { agent, handled: VecDeque::new(), time: 0, rollbacks: 0, is_outside: false }
    }

    fn committed(&self) -> &S::State {
        &self.handled.front().map_or(&self.agent, |handled| &handled.before).state
    }
}

/// Whether an agent speculates on its earliest letter now.
#[derive(Clone, Copy, PartialEq)]
enum Readiness {
    Ready,
    /// It waits for a reply, and takes an unrelated message all the same.
    Overruled,
    Waiting,
    TooFarAhead,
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
    pending: BTreeMap<Key, Letter<S::Content>>,
    uncommitted: BTreeSet<Key>,
    pub throttle: Throttle,
    outbox: Vec<Mail<S::Content>>,
    pub history: History<'a, S>,
    /// What the steps before a resumed checkpoint add to the result.
    past: Summary,
    counts: Counts,
    rollbacks_shown: u64,
}

/// Its agents, and their mail.
impl<'a, S: Society> TimeWarp<'a, S> {
    pub(super) fn new(handler: Handler<'a, S>, rank: u32) -> Self {
        let Handler { engine, probe, .. } = handler;
        let mut own = Self {
            handler,
            processes: FxHashMap::default(),
            pending: BTreeMap::new(),
            uncommitted: BTreeSet::new(),
            throttle: Throttle::new(),
            outbox: Vec::new(),
            history: History::new(engine, probe, rank),
            past: Summary::default(),
            counts: Counts::default(),
            rollbacks_shown: 0,
        };
        for (id, agent) in population(engine).filter(|(id, _)| engine.host(*id) == rank) {
            own.processes.insert(id, Process::new(agent));
            own.deliver(Mail::Letter(Letter::plain(Message::start(id))));
        }
        own
    }

    /// Marks the agents that the society gives to an outside program.
    pub(super) fn mark_outside_agents(&mut self) {
        for (id, process) in &mut self.processes {
            process.is_outside = self.handler.is_outside(*id);
        }
    }

    pub(super) fn hosts(&self, agent: AgentId) -> bool {
        self.processes.contains_key(&agent)
    }

    /// An agent that it hosts, as it is now.
    pub(super) fn agent(&self, id: AgentId) -> &AgentOf<S> {
        &self.processes[&id].agent
    }

    /// The step of the earliest letter that is still to be handled.
    pub(super) fn earliest_pending(&self) -> Option<u64> {
        self.pending.keys().next().map(|key| key.time)
    }

    /// The first step that has a letter to handle or to commit.
    pub(super) fn next_step(&self) -> Option<u64> {
        let uncommitted = self.uncommitted.first().map(|key| key.time);
        uncommitted.into_iter().chain(self.earliest_pending()).min()
    }

    /// Takes mail for any agent, and all that follows from it here.
    pub(super) fn deliver(&mut self, mail: Mail<S::Content>) {
        let mut cancellations = VecDeque::new();
        self.deliver_one(mail, &mut cancellations);
        while let Some(key) = cancellations.pop_front() {
            self.deliver_one(Mail::Cancel(key), &mut cancellations);
        }
    }

    fn deliver_one(&mut self, mail: Mail<S::Content>, cancellations: &mut VecDeque<Key>) {
        let key = mail.key();
        let Some(process) = self.processes.get_mut(&key.receiver) else {
            return self.outbox.push(mail);
        };
        let mut undone = 0;
        while let Some(last) = process.handled.pop_back_if(|last| last.letter.key() >= key) {
            self.uncommitted.remove(&last.letter.key());
            self.counts.anti_messages += last.sent.len() as i64;
            cancellations.extend(last.sent);
            process.agent = last.before;
            process.time = key.time;
            self.pending.insert(last.letter.key(), last.letter);
            undone += 1;
        }
        if undone > 0 {
            self.throttle.note_undone(undone);
            process.rollbacks += 1;
            self.counts.rollbacks += 1;
            self.counts.wasted += undone as i64;
            match mail {
                Mail::Letter(_) => self.counts.stragglers += 1,
                Mail::Cancel(_) => self.counts.cascades += 1,
            }
        }
        match mail {
            Mail::Letter(letter) => self.pending.insert(key, letter),
            Mail::Cancel(_) => self.pending.remove(&key),
        };
    }

    /// The mail for other gateways. A letter and its anti-message both vanish if neither has left.
    pub(super) fn empty_outbox(&mut self) -> Vec<Mail<S::Content>> {
        let mut mail = std::mem::take(&mut self.outbox);
        if mail.iter().any(|mail| matches!(mail, Mail::Cancel(_))) {
            let mut is_kept = vec![true; mail.len()];
            let mut letters = FxHashMap::default();
            for (place, mail) in mail.iter().enumerate() {
                if let Mail::Letter(letter) = mail {
                    letters.insert(letter.key(), place);
                } else if let Some(letter) = letters.remove(&mail.key()) {
                    is_kept[letter] = false;
                    is_kept[place] = false;
                }
            }
            let mut is_kept = is_kept.into_iter();
            mail.retain(|_| is_kept.next() == Some(true));
        }
        mail
    }
}

/// Safe steps.
impl<S: Society> TimeWarp<'_, S> {
    /// Takes out the next letter of a safe step, and commits all that comes before it.
    pub(super) fn take_safe(&mut self, step: u64) -> Result<Option<Letter<S::Content>>> {
        let next = self.pending.first_entry().filter(|first| first.key().time <= step);
        let letter = next.map(|first| first.remove());
        let next_key = letter.as_ref().map(Letter::key);
        while let Some(&key) = self.uncommitted.first()
            && key.time <= step
            && next_key.is_none_or(|next| key < next)
        {
            self.commit(key)?;
        }
        Ok(letter)
    }

    /// Commits an agent's oldest speculation, and frees its saved state.
    fn commit(&mut self, key: Key) -> Result<()> {
        self.uncommitted.remove(&key);
        self.throttle.note_committed();
        if let Some(process) = self.processes.get_mut(&key.receiver)
            && let Some(handled) = process.handled.pop_front()
        {
            self.history.commit(key, process.committed(), handled.effect)?;
        }
        Ok(())
    }

    pub(super) fn is_for_outside(&self, letter: &Letter<S::Content>) -> bool {
        self.processes[&letter.message.receiver].is_outside
    }

    /// Has the society's handler act on a letter of a safe step.
    pub(super) fn play(&mut self, letter: Letter<S::Content>) -> Result<()> {
        self.play_with(letter.key(), |handler, agent| handler.handle(agent, letter))
    }

    /// Commits what somebody makes of the letter with a key.
    pub(super) fn play_with(
        &mut self,
        key: Key,
        handle: impl FnOnce(&mut Handler<'_, S>, &mut AgentOf<S>) -> Handling<S::Content>,
    ) -> Result<()> {
        let process =
            self.processes.get_mut(&key.receiver).expect("its letters are for its agents");
        let Handling { sent, effect } = handle(&mut self.handler, &mut process.agent);
        process.time = key.time;
        self.history.commit(key, &process.agent.state, effect)?;
        sent.into_iter().for_each(|letter| self.deliver(Mail::Letter(letter)));
        Ok(())
    }
}

/// Speculation.
impl<S: Society> TimeWarp<'_, S> {
    /// Handles the earliest letter that the mode allows, up to a last step, and says whether there was one.
    pub(super) fn speculate(&mut self, last_step: u64) -> bool {
        let may_go_further = match self.handler.engine.sync {
            SyncMode::TimeWarp => true,
            SyncMode::Hybrid => self.throttle.allows(self.uncommitted.len()),
            _ => false,
        };
        if !may_go_further || self.uncommitted.len() >= MOST_UNCOMMITTED_IN_ALL {
            return false;
        }
        let Some(key) = self.choose(last_step) else { return false };
        let (Some(letter), Some(process)) =
            (self.pending.remove(&key), self.processes.get_mut(&key.receiver))
        else {
            unreachable!("it was chosen among the letters for its agents")
        };
        let before = process.agent.clone();
        let Handling { sent, effect } = self.handler.handle(&mut process.agent, letter.clone());
        let keys = sent.iter().map(Letter::key).collect();
        process.handled.push_back(Handled { letter, before, sent: keys, effect });
        process.time = key.time;
        self.uncommitted.insert(key);
        self.counts.most_uncommitted = self.counts.most_uncommitted.max(self.uncommitted.len());
        sent.into_iter().for_each(|letter| self.deliver(Mail::Letter(letter)));
        true
    }

    fn choose(&mut self, last_step: u64) -> Option<Key> {
        // An agent takes its letters in order, so one that waits is passed over for all of them.
        let mut passed_over = Vec::new();
        let earliest = self.pending.keys().take(LETTERS_SEARCHED);
        for &key in earliest.take_while(|key| key.time <= last_step) {
            if passed_over.contains(&key.receiver) {
                continue;
            }
            match self.readiness(key) {
                Readiness::Ready => return Some(key),
                Readiness::Overruled => {
                    self.counts.overruled += 1;
                    return Some(key);
                }
                Readiness::Waiting => {}
                Readiness::TooFarAhead => self.counts.held_back += 1,
            }
            passed_over.push(key.receiver);
        }
        None
    }

    /// Definitions 4 to 7 of Pawlaszczyk and Timm, for each awaited reply. A message that is let
    /// through takes the older buffered ones with it, since the earliest is always handled first.
    fn readiness(&self, front: Key) -> Readiness {
        let process = &self.processes[&front.receiver];
        if process.is_outside {
            return Readiness::Waiting;
        }
        if process.handled.len() >= MOST_UNCOMMITTED {
            return Readiness::TooFarAhead;
        }
        if self.handler.engine.sync != SyncMode::Hybrid {
            return Readiness::Ready;
        }
        let lets_through = |reply: &Awaited| {
            self.pending.values().take(LETTERS_SEARCHED).any(|letter| {
                let Message { receiver, sender, conversation, .. } = letter.message;
                let is_related = sender == reply.from || conversation == reply.conversation;
                receiver == front.receiver && is_related && !letter.is_timeout()
            })
        };
        let unmet = process.agent.dialogs.awaited.iter().filter(|reply| !lets_through(reply));
        match unmet.map(|reply| reply.earliest).min() {
            None => Readiness::Ready,
            // No reply can precede it. Of agents that wait for each other in a ring, one has such a message.
            Some(earliest) if front.time < earliest => Readiness::Overruled,
            Some(_) => Readiness::Waiting,
        }
    }
}

/// What it shows.
impl<S: Society> TimeWarp<'_, S> {
    pub(super) fn frame(&mut self, step: u64) -> Frame {
        let states = self.processes.iter().map(|(id, process)| (*id, process.committed()));
        let mut frame = self.history.frame(step, states);
        if self.handler.engine.sync != SyncMode::Sequential {
            let clock = |(&agent, process): (&AgentId, &Process<S>)| AgentClock {
                agent,
                time: process.time,
                rollbacks: process.rollbacks,
            };
            frame.clocks = self.processes.iter().map(clock).collect();
        }
        frame.rollbacks = self.counts.rollbacks - self.rollbacks_shown;
        self.rollbacks_shown = self.counts.rollbacks;
        frame
    }

    pub(super) fn table(&self, step: u64) -> Result<Table> {
        self.history
            .table(step, self.processes.iter().map(|(id, process)| (*id, process.committed())))
    }

    /// What optimism has cost so far.
    fn costs(&self) -> Summary {
        let counts = &self.counts;
        let mut summary = Summary { rollbacks: counts.rollbacks, ..Summary::default() };
        if matches!(self.handler.engine.sync, SyncMode::TimeWarp | SyncMode::Hybrid) {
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

    pub(super) fn close(self) -> Summary {
        let states = self.processes.iter().map(|(id, process)| (*id, &process.agent.state));
        let summary = self.history.close(states).merge(self.costs()).merge(self.past);
        Summary { caveat: self.handler.checks.caveat, ..summary }
    }
}
