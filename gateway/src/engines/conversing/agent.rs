//! One agent's handling of one message, and the record of those that stand.

use std::panic::{AssertUnwindSafe, catch_unwind};

use muster_resolver::AgentId;

use super::message::Key;
use super::roles::Dialogs;
use super::{Conversing, Message, Post, Society};
use crate::data::frame::{AgentFrame, Frame, Look, Looks, Shape};
use crate::data::report::Summary;
use crate::foundation::dice::Dice;
use crate::foundation::digest::fingerprint;
use crate::foundation::error::Result;
use crate::foundation::error::fail;
use crate::foundation::map::Cell;

/// All that a rollback restores.
pub(super) struct Agent<S: Society> {
    pub state: S::State,
    pub dialogs: Dialogs<S::Content>,
    handled: u64,
}

impl<S: Society> Clone for Agent<S> {
    fn clone(&self) -> Self {
        Self { state: self.state.clone(), dialogs: self.dialogs.clone(), handled: self.handled }
    }
}

/// What handling a message came to, apart from the messages that it sent.
pub(super) struct Effect {
    output: Vec<String>,
    /// It counts only if the message is committed.
    fault: Option<String>,
}

/// The committed history: its digest, and the frame that is being filled.
#[derive(Default)]
pub(super) struct Chronicle {
    pub summary: Summary,
    events: i64,
    /// The events that came from another agent.
    messages: i64,
    frame: Frame,
    /// Whether frames are wanted.
    pub observed: bool,
}

impl<S: Society> Conversing<S> {
    pub(super) fn population(&self) -> impl Iterator<Item = (AgentId, Agent<S>)> {
        let agent = |state: &S::State| Agent {
            state: state.clone(),
            dialogs: Dialogs::default(),
            handled: 0,
        };
        (0..).zip(self.states.iter().map(agent))
    }

    /// Runs the handler, and returns the messages that arrive before the end of the run.
    pub(super) fn handle(
        &self,
        agent: &mut Agent<S>,
        message: Message<S::Content>,
    ) -> (Vec<Message<S::Content>>, Effect) {
        let turn = agent.dialogs.hear(&message);
        let mut post = Post {
            dice: Dice::new(self.seed, message.receiver.into(), agent.handled),
            message,
            dialogs: std::mem::take(&mut agent.dialogs),
            latency: self.latency,
            delay: 0,
            sent: Vec::new(),
            output: Vec::new(),
        };
        let handle = AssertUnwindSafe(|| self.society.handle(&mut agent.state, turn, &mut post));
        let panicked = catch_unwind(handle).err().map(|_| "its handler panicked".into());
        let Post { dialogs, mut sent, output, .. } = post;
        (agent.dialogs, agent.handled) = (dialogs, agent.handled + 1);
        let stray = sent.iter().find(|message| message.receiver as usize >= self.states.len());
        let fault = panicked
            .or(stray.map(|m| format!("it wrote to agent {}, and there is none", m.receiver)));
        sent.retain(|message| message.time <= self.steps && fault.is_none());
        (sent, Effect { output, fault })
    }
}

impl Chronicle {
    /// Adds a message, with its receiver's state after it.
    pub(super) fn commit(
        &mut self,
        key: Key,
        after: &impl serde::Serialize,
        effect: Effect,
    ) -> Result<()> {
        let Key { time, sender, serial, receiver } = key;
        if let Some(why) = effect.fault {
            fail!(Failed, "step {time}, agent {receiver}: {why}");
        }
        let hash = fingerprint(&(time, sender, serial, receiver, after, &effect.output));
        self.summary.digest = self.summary.digest.wrapping_add(hash);
        (self.events, self.messages) =
            (self.events + 1, self.messages + i64::from(sender != receiver));
        if self.observed {
            self.frame.history = self.frame.history.wrapping_add(hash);
            self.frame.messages.extend((sender != receiver).then_some((sender, receiver)));
            self.frame.output.extend(effect.output.into_iter().map(|line| (receiver, line)));
        }
        Ok(())
    }

    /// The frame of a step whose messages are all committed.
    pub(super) fn frame<'a, S: Society>(
        &mut self,
        engine: &Conversing<S>,
        (step, gateway): (u64, u32),
        states: impl Iterator<Item = (AgentId, &'a S::State)>,
    ) -> Frame {
        let mut frame = Frame { step, ..std::mem::take(&mut self.frame) };
        let (width, height) = (engine.map.width(), engine.map.height());
        for (id, state) in states {
            let in_rows = Cell::new((id % width) as i32, (id / width % height) as i32);
            let cell = engine.society.place(id).unwrap_or(in_rows);
            let look = frame.look(state.look().unwrap_or(Look::new(Shape::Disc, "agent")));
            let hash = fingerprint(state) as u32;
            frame.agents.push(AgentFrame {
                id,
                cell,
                priority: 0,
                gateway,
                look,
                state: hash,
                sensor: 0,
            });
            engine.society.tally(state, &mut frame.figures);
        }
        frame
    }

    pub(super) fn close<'a, S: Society>(
        mut self,
        engine: &Conversing<S>,
        states: impl Iterator<Item = &'a S::State>,
    ) -> Summary {
        for state in states {
            self.summary.agents += 1;
            engine.society.tally(state, &mut self.summary.tally);
        }
        self.summary.counts.add("events", self.events);
        self.summary.counts.add("messages", self.messages);
        self.summary
    }
}
