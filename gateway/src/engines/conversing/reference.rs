//! The sequential twin: one list of messages, in order, with nothing saved and nothing undone.
//!
//! It is independent of Time Warp and of the conservative mode, with which it shares only the handling
//! of one message. The mode `sequential` is this very code on gateway 0, so comparing those two proves
//! nothing.

use std::collections::BTreeMap;
use std::time::Instant;

use super::agent::{AgentOf, Handler, Handling, population};
use super::history::History;
use super::message::Key;
use super::{Conversing, Message, Society};
use crate::data::frame::Frame;
use crate::data::report::Summary;
use crate::engines::ReferenceRun;
use crate::engines::spot_check::Sharing;
use crate::foundation::control::Control;
use crate::foundation::error::Result;
use crate::foundation::watch::Probe;

pub(super) struct Sequence<'a, S: Society> {
    handler: Handler<'a, S>,
    /// By id.
    agents: Vec<AgentOf<S>>,
    queue: BTreeMap<Key, Message<S::Content>>,
    pub history: History<'a, S>,
}

impl<'a, S: Society> Sequence<'a, S> {
    pub(super) fn new(engine: &'a Conversing<S>, probe: &'a Probe) -> Self {
        let (ids, agents): (Vec<_>, _) = population(engine).unzip();
        let queue = ids.into_iter().map(Message::start).map(|start| (start.key(), start)).collect();
        let handler = Handler::new(engine, probe, Sharing::Local);
        Self { handler, agents, queue, history: History::new(engine, probe, 0) }
    }

    /// The step to play after one: the very next if frames are wanted, and else the next that has
    /// a message.
    pub(super) fn step_after(&self, step: u64) -> Option<u64> {
        if !self.history.is_observed {
            self.queue.keys().next().map(|key| key.time)
        } else if step < self.handler.engine.scenario.steps {
            Some(step + 1)
        } else {
            None
        }
    }

    /// Handles and commits every message up to a step.
    pub(super) fn play(&mut self, step: u64, control: &Control) -> Result<()> {
        control.reached(step);
        while let Some(first) = self.queue.first_entry().filter(|first| first.key().time <= step) {
            control.check()?;
            let (key, message) = first.remove_entry();
            let agent = &mut self.agents[key.receiver as usize];
            let Handling { sent, effect } = self.handler.handle(agent, message);
            self.queue.extend(sent.into_iter().map(|message| (message.key(), message)));
            self.history.commit(key, &agent.state, effect)?;
        }
        control.check()
    }

    pub(super) fn frame(&mut self, step: u64) -> Frame {
        self.history.frame(step, (0..).zip(self.agents.iter().map(|agent| &agent.state)))
    }

    pub(super) fn close(self) -> Summary {
        let summary = self.history.close((0..).zip(self.agents.iter().map(|agent| &agent.state)));
        Summary { caveat: self.handler.checks.caveat, ..summary }
    }
}

pub(super) fn play<S: Society>(
    engine: &Conversing<S>,
    mut run: ReferenceRun<'_>,
) -> Result<Summary> {
    let mut sequence = Sequence::new(engine, run.probe);
    sequence.history.is_observed = run.show.is_some();
    let began = Instant::now();
    let mut next = Some(0);
    while let Some(step) = next {
        sequence.play(step, run.control)?;
        if let Some(show) = &mut run.show {
            show(sequence.frame(step).complete())?;
        }
        next = sequence.step_after(step);
    }
    Ok(Summary { seconds: began.elapsed().as_secs_f64(), ..sequence.close() })
}
