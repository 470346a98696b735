//! One agent handles one message here, and nowhere else is a society's handler called.
//!
//! What that comes to is only returned. The caller decides whether it stands, so a mistake in a
//! handling that is rolled back fails nothing.

use muster_resolver::AgentId;
use serde::{Deserialize, Serialize};

use super::roles::Dialogs;
use super::samples::Sample;
use super::{Conversing, Message, Post, Society};
use crate::engines::spot_check::{Budget, Schedule, Sharing, SpotChecks};
use crate::foundation::call::{Method, Subject};
use crate::foundation::dice::Dice;
use crate::foundation::error::{Error, Result, fail};
use crate::foundation::watch::Probe;

/// All that a rollback restores. `T` and `C` are the society's state and content.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::engines) struct Agent<T, C> {
    pub(super) state: T,
    pub(super) dialogs: Dialogs<C>,
    /// How many messages it has handled.
    handled: u64,
}

pub(super) type AgentOf<S> = Agent<<S as Society>::State, <S as Society>::Content>;

/// What handling a message came to.
pub(super) struct Handling<C> {
    /// The messages that arrive before the end of the run.
    pub sent: Vec<Message<C>>,
    pub effect: Effect,
}

/// The lines that an agent put out, or its mistake. Either counts only if the message is committed.
pub(super) type Effect = Result<Vec<String>, Error>;

/// The agents at time 0, with their ids.
pub(super) fn population<S: Society>(
    engine: &Conversing<S>,
) -> impl Iterator<Item = (AgentId, AgentOf<S>)> {
    let agent =
        |state: &S::State| Agent { state: state.clone(), dialogs: Dialogs::default(), handled: 0 };
    (0..).zip(engine.states.iter().map(agent))
}

/// Runs the handler on a message.
pub(super) fn handle<S: Society>(
    engine: &Conversing<S>,
    probe: &Probe,
    agent: &mut AgentOf<S>,
    message: Message<S::Content>,
) -> Handling<S::Content> {
    let (step, id) = (message.time, message.receiver);
    let turn = agent.dialogs.hear(&message);
    let mut post = Post {
        dice: Dice::new(engine.scenario.seed, id.into(), agent.handled),
        message,
        dialogs: std::mem::take(&mut agent.dialogs),
        latency: engine.latency,
        delay: 0,
        sent: Vec::new(),
        output: Vec::new(),
    };
    probe.at_step(step);
    let handled = probe.guard(|| {
        let handle = || engine.society.handle(&mut agent.state, turn, &mut post);
        probe.call(Method::Handle, Subject::Agent(id), handle);
        match post.sent.iter().find(|sent| sent.receiver as usize >= engine.states.len()) {
            Some(Message { receiver, .. }) => {
                fail!(
                    Failed,
                    "step {step}, agent {id}: it wrote to agent {receiver}, and there is none"
                )
            }
            None => Ok(()),
        }
    });
    let Post { dialogs, mut sent, output, .. } = post;
    agent.dialogs = dialogs;
    agent.handled += 1;
    sent.retain(|message| message.time <= engine.scenario.steps && handled.is_ok());
    Handling { sent, effect: handled.map(|()| output) }
}

/// Handles the messages of one thread, with a spot check now and then.
pub(super) struct Handler<'a, S: Society> {
    pub engine: &'a Conversing<S>,
    pub probe: &'a Probe,
    pub checks: SpotChecks<'a, Conversing<S>>,
    sampling: Schedule,
}

impl<'a, S: Society> Handler<'a, S> {
    pub(super) fn new(engine: &'a Conversing<S>, probe: &'a Probe, sharing: Sharing) -> Self {
        let mut checks = SpotChecks::new(engine, probe, sharing);
        _ = checks.examine_after_call(Sample::Declarations);
        Self { engine, probe, checks, sampling: Schedule::new(Budget::MAIN) }
    }

    pub(super) fn handle(
        &mut self,
        agent: &mut AgentOf<S>,
        message: Message<S::Content>,
    ) -> Handling<S::Content> {
        let Some(pick) = self.checks.pick(&mut self.sampling, 1) else {
            return handle(self.engine, self.probe, agent, message);
        };
        let sample = Sample::Turn { agent: agent.clone(), message: message.clone() };
        let handling = handle(self.engine, self.probe, agent, message);
        if handling.effect.is_ok() && !self.checks.examine_after_call(sample) {
            self.sampling.give_up();
        } else {
            self.sampling.charge(pick);
        }
        handling
    }
}
