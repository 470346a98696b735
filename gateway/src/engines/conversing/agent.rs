//! One agent handles one message here, and nowhere else is a society's handler called.
//!
//! What that comes to is only returned. The caller decides whether it stands, so a mistake in a
//! handling that is rolled back fails nothing.

use muster_resolver::AgentId;
use serde::{Deserialize, Serialize};

use super::dialogs::{Dialogs, Meaning};
use super::message::Letter;
use super::outside::Notebook;
use super::samples::Sample;
use super::{Conversing, Post, Society, Turn};
use crate::engines::spot_check::{Budget, Schedule, Sharing, SpotChecks};
use crate::foundation::call::{Method, Subject};
use crate::foundation::dice::Dice;
use crate::foundation::error::{Error, Result, fail};
use crate::foundation::watch::Probe;

/// All that a rollback restores. `T` and `C` are the society's state and content. Checkpoints store it
/// by position, so the fields keep their order.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::engines) struct Agent<T, C> {
    pub(super) state: T,
    pub(super) dialogs: Dialogs<C>,
    /// How many messages it has handled.
    pub(super) handled: u64,
    /// `None` until an outside program has played it.
    pub(super) notebook: Option<Box<Notebook>>,
}

pub(super) type AgentOf<S> = Agent<<S as Society>::State, <S as Society>::Content>;

/// What handling a letter came to.
pub(super) struct Handling<C> {
    pub sent: Vec<Letter<C>>,
    pub effect: Effect,
}

/// It counts only if the letter is committed.
pub(super) enum Effect {
    /// The lines that the agent put out.
    Output(Vec<String>),
    Mistake(Error),
    /// The letter meant nothing, so it is no event of the history.
    Nothing,
}

/// The agents at time 0, with their ids.
pub(super) fn population<S: Society>(
    engine: &Conversing<S>,
) -> impl Iterator<Item = (AgentId, AgentOf<S>)> {
    let agent = |state: &S::State| Agent {
        state: state.clone(),
        dialogs: Dialogs::default(),
        handled: 0,
        notebook: None,
    };
    (0..).zip(engine.states.iter().map(agent))
}

/// Runs the society's handler on a letter.
pub(super) fn handle<S: Society>(
    engine: &Conversing<S>,
    probe: &Probe,
    agent: &mut AgentOf<S>,
    letter: Letter<S::Content>,
) -> Handling<S::Content> {
    take_turn(engine, agent, letter, |agent, turn, post| {
        call_handler(engine, probe, &mut agent.state, turn, post)
    })
}

pub(super) fn call_handler<S: Society>(
    engine: &Conversing<S>,
    probe: &Probe,
    state: &mut S::State,
    turn: Turn<S::Content>,
    post: &mut Post<S::Content>,
) -> Result<()> {
    probe.at_step(post.now());
    probe.guard(|| {
        let subject = Subject::Agent(post.me());
        probe.call(Method::Handle, subject, || engine.society.handle(state, turn, post));
        Ok(())
    })
}

/// Makes a turn of a letter, has somebody `act` on it, and collects what that sends.
pub(super) fn take_turn<S: Society>(
    engine: &Conversing<S>,
    agent: &mut AgentOf<S>,
    letter: Letter<S::Content>,
    act: impl FnOnce(&mut AgentOf<S>, Turn<S::Content>, &mut Post<S::Content>) -> Result<()>,
) -> Handling<S::Content> {
    let (turn, late_bid) = match agent.dialogs.hear(&letter) {
        Meaning::Turn(turn) => (turn, None),
        Meaning::LateBid(bid) => (Turn::Pending, Some(bid)),
        Meaning::Nothing => return Handling { sent: Vec::new(), effect: Effect::Nothing },
    };
    let mut post = Post {
        dice: Dice::new(engine.scenario.seed, letter.message.receiver.into(), agent.handled),
        letter,
        dialogs: std::mem::take(&mut agent.dialogs),
        latency: engine.latency,
        delay: 0,
        patience: None,
        sent: Vec::new(),
        output: Vec::new(),
    };
    if let Some(bid) = late_bid {
        bid.reject(&mut post);
    }
    let acted = act(agent, turn, &mut post).and_then(|()| check_receivers(engine, &post));
    agent.dialogs = post.dialogs;
    agent.handled += 1;
    match acted {
        Ok(()) => Handling { sent: post.sent, effect: Effect::Output(post.output) },
        Err(mistake) => Handling { sent: Vec::new(), effect: Effect::Mistake(mistake) },
    }
}

fn check_receivers<S: Society>(engine: &Conversing<S>, post: &Post<S::Content>) -> Result<()> {
    for receiver in post.sent.iter().map(|letter| letter.message.receiver) {
        if receiver as usize >= engine.states.len() {
            let (step, id) = (post.now(), post.me());
            fail!(
                Failed,
                "step {step}, agent {id}: it wrote to agent {receiver}, and there is none"
            );
        }
    }
    Ok(())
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

    pub(super) fn is_outside(&self, agent: AgentId) -> bool {
        let ask = || self.engine.society.is_outside(agent);
        self.probe.call(Method::IsOutside, Subject::Agent(agent), ask)
    }

    pub(super) fn handle(
        &mut self,
        agent: &mut AgentOf<S>,
        letter: Letter<S::Content>,
    ) -> Handling<S::Content> {
        let Some(pick) = self.checks.pick(&mut self.sampling, 1) else {
            return handle(self.engine, self.probe, agent, letter);
        };
        let sample = Sample::Turn { agent: agent.clone(), letter: letter.clone() };
        let handling = handle(self.engine, self.probe, agent, letter);
        if matches!(handling.effect, Effect::Output(_)) && !self.checks.examine_after_call(sample) {
            self.sampling.give_up();
        } else {
            self.sampling.charge(pick);
        }
        handling
    }
}
