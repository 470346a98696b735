//! The sequential twin: one list of letters, in order, with nothing saved and nothing undone.
//!
//! It is independent of every mode on gateways, with which it shares only the handling of one letter.

use std::collections::BTreeMap;
use std::time::Instant;

use super::agent::{AgentOf, Handler, Handling, population};
use super::history::History;
use super::message::{Key, Letter};
use super::{Conversing, Message, Society};
use crate::data::report::Summary;
use crate::engines::ReferenceRun;
use crate::engines::spot_check::Sharing;
use crate::foundation::control::Control;
use crate::foundation::error::Result;

struct Sequence<'a, S: Society> {
    handler: Handler<'a, S>,
    /// By id.
    agents: Vec<AgentOf<S>>,
    queue: BTreeMap<Key, Letter<S::Content>>,
    history: History<'a, S>,
}

impl<S: Society> Sequence<'_, S> {
    /// Handles and commits the letters of a step.
    fn play(&mut self, step: u64, control: &Control) -> Result<()> {
        control.reached(step);
        while let Some(first) = self.queue.first_entry().filter(|first| first.key().time <= step) {
            control.check()?;
            let (key, letter) = first.remove_entry();
            let agent = &mut self.agents[key.receiver as usize];
            let Handling { sent, effect } = self.handler.handle(agent, letter);
            self.queue.extend(sent.into_iter().map(|letter| (letter.key(), letter)));
            self.history.commit(key, &agent.state, effect)?;
        }
        control.check()
    }
}

pub(super) fn play<S: Society>(
    engine: &Conversing<S>,
    mut run: ReferenceRun<'_>,
) -> Result<Summary> {
    let (ids, agents): (Vec<_>, _) = population(engine).unzip();
    let starts = ids.into_iter().map(Message::start).map(Letter::plain);
    let mut sequence = Sequence {
        handler: Handler::new(engine, run.probe, Sharing::Local),
        agents,
        queue: starts.map(|letter| (letter.key(), letter)).collect(),
        history: History::new(engine, run.probe, 0),
    };
    sequence.history.is_observed = run.show.is_some();
    let began = Instant::now();
    let mut step = 0;
    while step <= engine.scenario.steps {
        sequence.play(step, run.control)?;
        if let Some(show) = &mut run.show {
            let states = (0..).zip(sequence.agents.iter().map(|agent| &agent.state));
            show(sequence.history.frame(step, states).complete())?;
            step += 1;
        } else {
            step = sequence.queue.keys().next().map_or(u64::MAX, |key| key.time);
        }
    }
    let states = (0..).zip(sequence.agents.iter().map(|agent| &agent.state));
    Ok(Summary {
        seconds: began.elapsed().as_secs_f64(),
        caveat: sequence.handler.checks.caveat,
        ..sequence.history.close(states)
    })
}
