//! The committed history of one gateway: its digest, its counts, and the frame that is being filled.
//!
//! A message is *committed* once nothing can undo it. Only then do its output and its mistakes count.

use muster_resolver::AgentId;

use super::agent::Effect;
use super::message::Key;
use super::{Conversing, Society};
use crate::data::frame::{AgentFrame, Frame, Input, Look, Looks, Shape};
use crate::data::report::{Summary, Tally};
use crate::data::table::{Rows, Table};
use crate::foundation::call::{Method, Subject};
use crate::foundation::digest::fingerprint;
use crate::foundation::error::Result;
use crate::foundation::map::Cell;
use crate::foundation::watch::Probe;

pub(super) struct History<'a, S: Society> {
    engine: &'a Conversing<S>,
    probe: &'a Probe,
    rank: u32,
    digest: u64,
    events: i64,
    /// The events that came from another agent.
    messages: i64,
    frame: Frame,
    /// Whether frames are wanted.
    pub is_observed: bool,
}

impl<'a, S: Society> History<'a, S> {
    pub(super) fn new(engine: &'a Conversing<S>, probe: &'a Probe, rank: u32) -> Self {
        let frame = Frame::default();
        Self { engine, probe, rank, digest: 0, events: 0, messages: 0, frame, is_observed: false }
    }

    /// Adds a message, with its receiver's state after it.
    pub(super) fn commit(&mut self, key: Key, after: &S::State, effect: Effect) -> Result<()> {
        let Key { time, sender, serial, receiver } = key;
        let output = match effect {
            Effect::Output(lines) => lines,
            Effect::Mistake(mistake) => return Err(mistake),
            Effect::Nothing => return Ok(()),
        };
        let hash = fingerprint(&(time, sender, serial, receiver, after, &output));
        self.digest = self.digest.wrapping_add(hash);
        self.events += 1;
        self.messages += i64::from(key.is_from_another_agent());
        if self.is_observed {
            self.frame.history = self.frame.history.wrapping_add(hash);
            if key.is_from_another_agent() {
                self.frame.messages.push((sender, receiver));
            }
            self.frame.output.extend(output.into_iter().map(|line| (receiver, line)));
        }
        Ok(())
    }

    /// Keeps an outside program's decision, so that a recording can be replayed without it.
    pub(super) fn note_input(&mut self, input: Input) {
        if self.is_observed {
            self.frame.inputs.push(input);
        }
    }

    /// The frame of a step whose messages are all committed, given the agents' committed states.
    pub(super) fn frame<'s>(
        &mut self,
        step: u64,
        states: impl Iterator<Item = (AgentId, &'s S::State)>,
    ) -> Frame {
        let mut frame = Frame { step, ..std::mem::take(&mut self.frame) };
        self.probe.at_step(step);
        for (id, state) in states {
            let look = self.probe.call(Method::Look, Subject::Agent(id), || state.look());
            let look = frame.look(look.unwrap_or(Look::new(Shape::Disc, "agent")));
            frame.agents.push(AgentFrame {
                id,
                cell: self.place(id),
                priority: 0,
                gateway: self.rank,
                look,
                state: fingerprint(state) as u32,
                sensor: 0,
            });
            self.tally(id, state, &mut frame.figures);
        }
        frame
    }

    /// The table of such a step.
    pub(super) fn table<'s>(
        &self,
        step: u64,
        states: impl Iterator<Item = (AgentId, &'s S::State)>,
    ) -> Result<Table> {
        let mut figures = Tally::default();
        let mut rows = Rows::new();
        self.probe.at_step(step);
        for (id, state) in states {
            rows.add(id.into());
            rows.put_cell(self.place(id));
            rows.put_state(state);
            self.tally(id, state, &mut figures);
        }
        Ok(Table { step, conflicts: 0, figures, agents: rows.finish()? })
    }

    fn place(&self, id: AgentId) -> Cell {
        let map = &self.engine.scenario.map;
        let in_rows =
            Cell::new((id % map.width()) as i32, (id / map.width() % map.height()) as i32);
        let place =
            self.probe.call(Method::Place, Subject::Agent(id), || self.engine.society.place(id));
        place.unwrap_or(in_rows)
    }

    fn tally(&self, id: AgentId, state: &S::State, tally: &mut Tally) {
        self.probe
            .call(Method::Tally, Subject::Agent(id), || self.engine.society.tally(state, tally));
    }

    /// The digest and the counts of what is committed.
    pub(super) fn so_far(&self) -> Summary {
        let mut summary = Summary { digest: self.digest, ..Summary::default() };
        summary.counts.add("events", self.events);
        summary.counts.add("messages", self.messages);
        summary
    }

    /// This gateway's share of the result, given the agents' last states.
    pub(super) fn close<'s>(
        &self,
        states: impl Iterator<Item = (AgentId, &'s S::State)>,
    ) -> Summary {
        let mut summary = self.so_far();
        self.probe.at_step(self.engine.scenario.steps);
        for (id, state) in states {
            summary.agents += 1;
            self.tally(id, state, &mut summary.tally);
        }
        summary
    }
}
