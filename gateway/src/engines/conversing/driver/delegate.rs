//! The delegate, which has an outside program play a gateway's outside agents.
//!
//! It is given only the letters of a safe step, so nothing that the program is told is ever taken back.
//! All agents that have a letter at that step are asked at once, and one that has several is asked about
//! each in turn.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use muster_resolver::AgentId;

use crate::data::frame::Input;
use crate::data::report::OutsideCounts;
use crate::engines::conversing::Society;
use crate::engines::conversing::agent::Effect;
use crate::engines::conversing::message::Letter;
use crate::engines::conversing::outside::{self, BUILTIN, Decision};
use crate::engines::conversing::timewarp::TimeWarp;
use crate::foundation::control::POLL;
use crate::foundation::error::Result;
use crate::io::exchange::Exchange;
use crate::io::outside::FaultPolicy;
use crate::io::outside::protocol::{Answer, LineKind, PERCEPTS_A_LINE, Percepts};
use crate::io::outside::supervisor::{Breakdown, Supervisor};

pub(super) struct Delegate {
    supervisor: Supervisor,
}

/// An answer, and how long it took.
struct Heard {
    answer: Answer,
    took: Duration,
}

impl Delegate {
    pub(super) fn new(supervisor: Supervisor) -> Self {
        Self { supervisor }
    }

    pub(super) fn counts(&self) -> OutsideCounts {
        self.supervisor.counts
    }

    pub(super) fn caveat(&self) -> Option<String> {
        self.supervisor.caveat()
    }

    /// Has the program act on the letters of one step, which are in order, and commits them.
    pub(super) fn play<S: Society>(
        &mut self,
        agents: &mut TimeWarp<'_, S>,
        letters: Vec<Letter<S::Content>>,
        exchange: &mut Exchange,
    ) -> Result<()> {
        let mut queues = BTreeMap::<AgentId, VecDeque<_>>::new();
        for letter in letters {
            queues.entry(letter.message.receiver).or_default().push_back(letter);
        }
        while !queues.is_empty() {
            let firsts: Vec<_> = queues.values_mut().filter_map(VecDeque::pop_front).collect();
            queues.retain(|_, queue| !queue.is_empty());
            let mut answers = self.consult(agents, &firsts, exchange)?;
            for letter in firsts {
                let heard = answers.remove(&letter.message.receiver);
                self.decide(agents, letter, heard)?;
            }
        }
        Ok(())
    }

    /// Asks about a letter of each of some agents. Some answers are missing if the program breaks down.
    fn consult<S: Society>(
        &mut self,
        agents: &TimeWarp<'_, S>,
        letters: &[Letter<S::Content>],
        exchange: &mut Exchange,
    ) -> Result<BTreeMap<AgentId, Heard>> {
        let step = letters.first().map_or(0, |letter| letter.message.time);
        let question = |letter: &Letter<_>| {
            outside::question(agents.handler.engine, agents.agent(letter.message.receiver), letter)
        };
        let questions: Vec<_> = letters.iter().filter_map(question).collect();
        self.supervisor.show_clock(step, exchange.clock.last_tick());
        let asked = Instant::now();
        let mut outcome = questions.chunks(PERCEPTS_A_LINE).try_for_each(|agents| {
            self.supervisor.ask(agents.iter().map(|own| own.id), &Percepts { step, agents })
        });
        let mut answers = BTreeMap::new();
        let mut last_in_touch = asked;
        while outcome.is_ok() && self.supervisor.is_running() && answers.len() < questions.len() {
            outcome = self.listen(asked, &mut answers);
            if last_in_touch.elapsed() >= POLL {
                outcome = outcome.and_then(|()| self.supervisor.check_silence());
                exchange.catch_up()?;
                last_in_touch = Instant::now();
            }
        }
        if let Err(breakdown) = outcome {
            let who = match self.supervisor.oldest_question() {
                Some(agent) => format!("step {step}: the program of agent {agent}"),
                None => format!("step {step}: the agent program"),
            };
            self.supervisor.dismiss(&who, breakdown)?;
        }
        Ok(answers)
    }

    fn listen(
        &mut self,
        asked: Instant,
        answers: &mut BTreeMap<AgentId, Heard>,
    ) -> Result<(), Breakdown> {
        if let Some(received) = self.supervisor.receive(POLL)?
            && received.line.kind == LineKind::Actions
        {
            let took = received.arrived.saturating_duration_since(asked);
            for answer in received.line.agents {
                answers.insert(answer.id, Heard { answer, took });
            }
        }
        Ok(())
    }

    /// Commits an answer, or what the fault policy puts in its place.
    fn decide<S: Society>(
        &mut self,
        agents: &mut TimeWarp<'_, S>,
        letter: Letter<S::Content>,
        heard: Option<Heard>,
    ) -> Result<()> {
        let (id, step) = (letter.message.receiver, letter.message.time);
        let turn = agents.agent(id).handled;
        if let Some(Heard { answer, took }) = heard {
            let time_model = agents.handler.engine.scenario.clock.model();
            let decision = Decision {
                turn,
                delay: time_model.steps(took, Duration::ZERO, answer.work).unwrap_or(0.0) as u32,
                action: answer.action_text().into(),
                memory: answer.memory.as_ref().map(|json| json.get().into()),
            };
            let tried = match answer.check() {
                Ok(()) => try_decision(agents, &letter, &decision, took)?,
                Err(why) => Err(why),
            };
            let Err(why) = tried else { return Ok(()) };
            let text = &decision.action;
            self.supervisor.reject_answer(&format!(
                "step {step}: the action {text:.120} of agent {id} is illegal: {why}"
            ))?;
        }
        let action = if self.supervisor.policy() == FaultPolicy::Builtin { BUILTIN } else { "[]" };
        let decision = Decision { turn, delay: 0, action: action.into(), memory: None };
        try_decision(agents, &letter, &decision, Duration::ZERO).map(drop)
    }
}

/// Commits a decision if it is legal. The inner result says why it is not.
fn try_decision<S: Society>(
    agents: &mut TimeWarp<'_, S>,
    letter: &Letter<S::Content>,
    decision: &Decision,
    took: Duration,
) -> Result<Result<(), String>> {
    let key = letter.key();
    let mut after = agents.agent(key.receiver).clone();
    let handler = &agents.handler;
    let handling = decision.carry_out(handler.engine, handler.probe, &mut after, letter.clone());
    match &handling.effect {
        // A mistake of the society's own handler is not the program's.
        Effect::Mistake(why) if decision.action != BUILTIN => return Ok(Err(why.to_string())),
        Effect::Mistake(_) | Effect::Nothing => {}
        Effect::Output(_) => agents.history.note_input(Input {
            agent: key.receiver,
            action: postcard::to_stdvec(decision)?,
            asked: key.time,
            seconds: took.as_secs_f64(),
        }),
    }
    agents.play_with(key, |_, agent| {
        *agent = after;
        handling
    })?;
    Ok(Ok(()))
}
