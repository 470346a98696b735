//! The sequential twin: one list of letters, in order, with nothing saved and nothing undone.
//!
//! It is independent of every mode on gateways, with which it shares only the handling of one letter.

use std::collections::BTreeMap;
use std::time::Instant;

use super::agent::{AgentOf, Handler, Handling, population};
use super::history::History;
use super::message::{Key, Letter};
use super::outside::Recorded;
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
    /// Handles and commits the letters of a step. Some turns may have `recorded` decisions.
    fn play(&mut self, step: u64, recorded: &Recorded, control: &Control) -> Result<()> {
        let Handler { engine, probe, .. } = self.handler;
        control.reached(step);
        while let Some(first) = self.queue.first_entry().filter(|first| first.key().time <= step) {
            control.check()?;
            let (key, letter) = first.remove_entry();
            let agent = &mut self.agents[key.receiver as usize];
            let Handling { sent, effect } = match recorded.decision(key.receiver, agent.handled) {
                Some(decision) => decision.carry_out(engine, probe, agent, letter),
                None => self.handler.handle(agent, letter),
            };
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
        let recorded = match &mut run.script {
            Some(script) => Recorded::read(script(step)?)?,
            None => Recorded::default(),
        };
        sequence.play(step, &recorded, run.control)?;
        let states = || (0..).zip(sequence.agents.iter().map(|agent| &agent.state));
        if let Some(show) = &mut run.show {
            show(sequence.history.frame(step, states()).complete())?;
        }
        if run.table_steps.contains(step) {
            (run.tabulate)(sequence.history.table(step, states())?)?;
        }
        let next_letter = sequence.queue.keys().next().map_or(u64::MAX, |key| key.time);
        step = run.first_wanted_step(step + 1).unwrap_or(u64::MAX).min(next_letter);
    }
    let states = (0..).zip(sequence.agents.iter().map(|agent| &agent.state));
    Ok(Summary {
        seconds: began.elapsed().as_secs_f64(),
        caveat: sequence.handler.checks.caveat,
        ..sequence.history.close(states)
    })
}
