//! The sequential twin: one list of messages, in order, with nothing saved and nothing undone.

use std::collections::BTreeMap;
use std::time::Instant;

use super::agent::{Agent, Chronicle};
use super::message::Key;
use super::{Conversing, Message, Society};
use crate::data::frame::Frame;
use crate::data::report::Summary;
use crate::foundation::control::Control;
use crate::foundation::error::Result;
use crate::session::bridge::FrameSink;

pub(super) struct Sequence<'a, S: Society> {
    engine: &'a Conversing<S>,
    agents: Vec<Agent<S>>,
    queue: BTreeMap<Key, Message<S::Content>>,
    pub chronicle: Chronicle,
}

impl<'a, S: Society> Sequence<'a, S> {
    pub(super) fn new(engine: &'a Conversing<S>) -> Self {
        let (ids, agents): (Vec<_>, _) = engine.population().unzip();
        let queue = ids.into_iter().map(Message::start).map(|start| (start.key(), start)).collect();
        Self { engine, agents, queue, chronicle: Chronicle::default() }
    }

    /// The step to play after one: the very next if frames are wanted, and else the next that has
    /// a message.
    pub(super) fn step_after(&self, step: u64) -> Option<u64> {
        let next = self.queue.keys().next().map(|key| key.time);
        if self.chronicle.observed {
            Some(step + 1).filter(|_| step < self.engine.steps)
        } else {
            next
        }
    }

    pub(super) fn play(&mut self, step: u64, control: &Control) -> Result<()> {
        control.reached(step);
        while let Some(first) = self.queue.first_entry().filter(|first| first.key().time <= step) {
            control.check()?;
            let (key, message) = first.remove_entry();
            let agent = &mut self.agents[key.receiver as usize];
            let (sent, effect) = self.engine.handle(agent, message);
            self.queue.extend(sent.into_iter().map(|message| (message.key(), message)));
            self.chronicle.commit(key, &agent.state, effect)?;
        }
        control.check()
    }

    pub(super) fn frame(&mut self, step: u64) -> Frame {
        let states = (0..).zip(self.agents.iter().map(|agent| &agent.state));
        self.chronicle.frame(self.engine, (step, 0), states)
    }

    pub(super) fn close(self) -> Summary {
        self.chronicle.close(self.engine, self.agents.iter().map(|agent| &agent.state))
    }
}

pub(super) fn play<S: Society>(
    engine: &Conversing<S>,
    control: &Control,
    mut frames: Option<FrameSink<'_>>,
) -> Result<Summary> {
    let (mut sequence, began, mut next) = (Sequence::new(engine), Instant::now(), Some(0));
    sequence.chronicle.observed = frames.is_some();
    while let Some(step) = next {
        sequence.play(step, control)?;
        frames.iter_mut().try_for_each(|show| show(sequence.frame(step).complete()))?;
        next = sequence.step_after(step);
    }
    Ok(Summary { seconds: began.elapsed().as_secs_f64(), ..sequence.close() })
}
