//! The delegate, which has an outside program decide for a gateway's outside agents.
//!
//! At each step it *asks* for the agents that are free to think, and then *listens* until no answer
//! can still be for that step. An answer becomes the agent's plan. Percepts are built only from the
//! world after rollback, so nothing that is sent outside ever has to be taken back.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use muster_resolver::AgentId;
use serde_json::value::RawValue;

use super::tickets::Tickets;
use crate::data::report::OutsideCounts;
use crate::data::scenario::{Clock, TimeModel, Timing};
use crate::engines::stepped::adapter::{Adapter, Body};
use crate::engines::stepped::code::GameCode;
use crate::engines::stepped::gateway::crowd::{Crowd, Turn};
use crate::engines::stepped::private::{Answered, Plan, Progress, check_admissible};
use crate::foundation::control::POLL;
use crate::foundation::error::{Error, Result};
use crate::io::exchange::Exchange;
use crate::io::outside::FaultPolicy;
use crate::io::outside::monitor::{Monitor, Placed, Usage};
use crate::io::outside::protocol::{
    Answer, Line, LineKind, Mishap, PERCEPTS_A_LINE, Percepts, Question,
};
use crate::io::outside::supervisor::{Breakdown, Supervisor};

/// How often a wait looks at the clocks.
const GLANCE: Duration = Duration::from_millis(2);

pub(super) struct Delegate<G: Adapter> {
    supervisor: Supervisor,
    monitor: Monitor<G::Percept>,
    tickets: Tickets,
    epoch: Instant,
}

/// The hosted outside agents of one step.
struct Outsiders<'a, G: Adapter> {
    code: GameCode<'a, G>,
    crowd: &'a mut Crowd<G>,
    step: u64,
    /// Each one's index in the crowd, by its ticket.
    indices: BTreeMap<AgentId, usize>,
}

impl<'a, G: Adapter> Outsiders<'a, G> {
    fn of(code: GameCode<'a, G>, crowd: &'a mut Crowd<G>, delegate: &mut Delegate<G>) -> Self {
        let agents = crowd.entries().iter().zip(&crowd.scene().agents).enumerate();
        let outsiders = agents
            .filter(|(_, (entry, agent))| entry.private().is_some() && code.is_outside(agent))
            .map(|(index, (_, agent))| (agent.identity(), index));
        let indices =
            delegate.tickets.issue(outsiders, |ticket| delegate.monitor.is_thinking(ticket));
        Self { code, step: crowd.scene().tick, crowd, indices }
    }
}

/// Why asking or listening ended early.
enum Trouble {
    /// The fault policy decides whether the run goes on.
    Program(Breakdown),
    Run(Error),
}

impl From<Breakdown> for Trouble {
    fn from(breakdown: Breakdown) -> Self {
        Self::Program(breakdown)
    }
}

impl From<Error> for Trouble {
    fn from(error: Error) -> Self {
        Self::Run(error)
    }
}

impl<G: Adapter> Delegate<G> {
    pub(super) fn new(supervisor: Supervisor, clock: &Clock) -> Self {
        Self {
            supervisor,
            monitor: Monitor::new(clock),
            tickets: Tickets::default(),
            epoch: Instant::now(),
        }
    }

    pub(super) fn counts(&self) -> OutsideCounts {
        self.supervisor.counts
    }

    /// Why the same seed and program may give another history.
    pub(super) fn caveat(&self) -> Option<String> {
        self.monitor.model().caveat().or(self.supervisor.caveat())
    }

    /// Gives each outside agent its move for this step.
    pub(super) fn deliberate(
        &mut self,
        code: GameCode<'_, G>,
        exchange: &mut Exchange,
        crowd: &mut Crowd<G>,
    ) -> Result<()> {
        let mut outsiders = Outsiders::of(code, crowd, self);
        let step = outsiders.step;
        self.supervisor.show_clock(step, exchange.clock.last_tick());
        let asked = self.ask(&mut outsiders);
        let heard = asked.and_then(|()| self.listen(exchange, &mut outsiders, step));
        self.survive(heard, &outsiders)?;
        for (&id, &index) in &outsiders.indices {
            if let Some(mut turn) = outsiders.crowd.turn(index) {
                let action = self.next_action(code, id, &mut turn);
                turn.take(action);
            }
        }
        Ok(())
    }

    /// Under a counted time model, waits for every answer, so that a checkpoint holds them all.
    /// Their steps do not depend on when they are read.
    pub(super) fn finish_thoughts(
        &mut self,
        code: GameCode<'_, G>,
        exchange: &mut Exchange,
        crowd: &mut Crowd<G>,
    ) -> Result<()> {
        if self.monitor.model().timing() == Timing::Measured {
            return Ok(());
        }
        let mut outsiders = Outsiders::of(code, crowd, self);
        let heard = self.listen(exchange, &mut outsiders, u64::MAX);
        self.survive(heard, &outsiders)
    }

    /// Applies the fault policy if the program has broken down.
    fn survive(
        &mut self,
        outcome: Result<(), Trouble>,
        outsiders: &Outsiders<'_, G>,
    ) -> Result<()> {
        let breakdown = match outcome {
            Ok(()) => return Ok(()),
            Err(Trouble::Run(error)) => return Err(error),
            Err(Trouble::Program(breakdown)) => breakdown,
        };
        let step = outsiders.step;
        let who =
            match self.supervisor.oldest_question().or(outsiders.indices.keys().next().copied()) {
                Some(agent) => format!("step {step}: the program of agent {agent}"),
                None => format!("step {step}: the agent program"),
            };
        self.monitor.forget_all();
        self.supervisor.dismiss(&who, breakdown)
    }

    fn next_action(
        &mut self,
        code: GameCode<'_, G>,
        id: AgentId,
        turn: &mut Turn<'_, G>,
    ) -> G::Action {
        if !self.supervisor.is_running() && self.supervisor.policy() == FaultPolicy::Builtin {
            // Recordings hold this action too, as if the program had given it.
            turn.private.agenda().answered =
                Some(Answered { asked: turn.sight.tick(), seconds: 0.0 });
            return turn.private.choose(code, turn.sight);
        }
        match turn.private.follow_plan(code, turn.sight) {
            Progress::Due(action) => action,
            Progress::Waiting => {
                // One that is thinking, or has a plan, has had its percept.
                if turn.private.has_plan() || self.monitor.is_thinking(id) {
                    turn.private.forget_verdict();
                }
                G::Action::default()
            }
            Progress::Stale(_) => {
                self.supervisor.counts.stale_actions += 1;
                G::Action::default()
            }
        }
    }

    fn usage(&mut self, at: Instant) -> Usage {
        Usage { wall: at - self.epoch, cpu: self.supervisor.cpu_time() }
    }

    /// Sends the percepts of the agents that are free to think.
    fn ask(&mut self, outsiders: &mut Outsiders<'_, G>) -> Result<(), Trouble> {
        if !self.supervisor.is_running() {
            return Ok(());
        }
        let mut questions = Vec::new();
        for (&id, &index) in &outsiders.indices {
            if !self.monitor.is_thinking(id)
                && let Some(turn) = outsiders.crowd.turn(index)
            {
                questions.extend(question(outsiders.code, id, turn));
            }
            if questions.len() == PERCEPTS_A_LINE {
                self.send(outsiders.step, std::mem::take(&mut questions))?;
            }
        }
        if !questions.is_empty() {
            self.send(outsiders.step, questions)?;
        }
        Ok(())
    }

    fn send(&mut self, step: u64, questions: Vec<Question<G::Percept>>) -> Result<(), Breakdown> {
        let began = self.usage(Instant::now());
        let ids = questions.iter().map(|question| question.id);
        self.supervisor.ask(ids, &Percepts { step, agents: &questions })?;
        for question in questions {
            self.monitor.ask(question.id, step, question.percept, began);
        }
        Ok(())
    }

    /// Takes answers until none can still be for the step `until`, or an earlier one.
    fn listen(
        &mut self,
        exchange: &mut Exchange,
        outsiders: &mut Outsiders<'_, G>,
        until: u64,
    ) -> Result<(), Trouble> {
        self.wait_while_open(exchange, outsiders.step)?;
        let mut patience = Duration::ZERO;
        let mut last_in_touch = Instant::now();
        // Since when no answer has been awaited.
        let mut closed_since = None;
        while self.supervisor.is_running() {
            let now = self.usage(Instant::now());
            let received = self.supervisor.receive(patience)?;
            if let Some(received) = &received {
                let usage = self.usage(received.arrived);
                self.take_line(&received.line, usage, outsiders)?;
            }
            if self.monitor.holding_up(until, now).is_some() {
                closed_since = None;
                patience = GLANCE;
            } else {
                // All that had arrived counts, and a program that chatters cannot keep the step open.
                let closed = *closed_since.get_or_insert_with(Instant::now);
                if received.is_none_or(|received| received.arrived > closed) {
                    break;
                }
                patience = Duration::ZERO;
            }
            if last_in_touch.elapsed() > POLL {
                self.supervisor.check_silence()?;
                exchange.catch_up()?;
                last_in_touch = Instant::now();
            }
        }
        Ok(self.supervisor.check_silence()?)
    }

    /// When actions are taken as they arrive, a paced step is open until the environment closes it.
    fn wait_while_open(&mut self, exchange: &mut Exchange, step: u64) -> Result<()> {
        if self.monitor.model() != TimeModel::Arrival || !exchange.clock.is_paced() {
            return Ok(());
        }
        while exchange.clock.last_tick().is_none_or(|heard| heard.tick.open <= step) {
            exchange.poll_within(POLL)?;
            self.supervisor.show_clock(step, exchange.clock.last_tick());
        }
        Ok(())
    }

    fn take_line(
        &mut self,
        line: &Line,
        now: Usage,
        outsiders: &mut Outsiders<'_, G>,
    ) -> Result<()> {
        for answer in &line.agents {
            if line.kind != LineKind::Actions {
                self.monitor.note_progress(answer);
            } else if let Some(placed) = self.monitor.place(answer, outsiders.step, now)
                && let Some(&index) = outsiders.indices.get(&answer.id)
                && let Some(turn) = outsiders.crowd.turn(index)
            {
                self.plan(outsiders.code, turn, answer, placed)?;
            }
        }
        Ok(())
    }

    /// Makes an answer its agent's plan, or what the policies put in its place.
    fn plan(
        &mut self,
        code: GameCode<'_, G>,
        mut turn: Turn<'_, G>,
        answer: &Answer,
        mut placed: Placed<G::Percept>,
    ) -> Result<()> {
        let action = match self.legal_action(code, &turn, answer, &placed.percept) {
            Ok(_) if placed.mishap == Some(Mishap::Void) => G::Action::default(),
            Ok(action) => action,
            Err(why) => {
                placed.mishap = Some(Mishap::Illegal);
                self.replace_illegal(code, &mut turn, answer, &placed, &why)?
            }
        };
        let counts = &mut self.supervisor.counts;
        counts.late_actions +=
            u64::from(matches!(placed.mishap, Some(Mishap::Late | Mishap::Void)));
        counts.void_actions += u64::from(placed.mishap == Some(Mishap::Void));

        let due = placed.due.saturating_add(code.delay(turn.sight.me, placed.asked, &action));
        let agenda = turn.private.agenda();
        agenda.plan = Some(Plan { due, action });
        agenda.asleep_until = answer.wake.unwrap_or(0);
        agenda.mishap = placed.mishap;
        agenda.answered =
            Some(Answered { asked: placed.asked, seconds: placed.took.as_secs_f64() });
        if let Some(memory) = &answer.memory {
            agenda.notes = Some(memory.get().into());
        }
        Ok(())
    }

    /// The action of an answer, or why it is illegal for the percept that it answers.
    fn legal_action(
        &self,
        code: GameCode<'_, G>,
        turn: &Turn<'_, G>,
        answer: &Answer,
        percept: &G::Percept,
    ) -> Result<G::Action, String> {
        answer.check()?;
        let action = match &answer.action {
            Some(json) => serde_json::from_str(json.get()).map_err(|error| error.to_string())?,
            None => G::Action::default(),
        };
        code.check(turn.sight.me, percept, &action)?;
        // Elsewhere the world may have moved on, and the action is checked when it is due.
        if self.monitor.model() == TimeModel::Constant(0) {
            check_admissible(code, turn.sight, &action)?;
        }
        Ok(action)
    }

    fn replace_illegal(
        &mut self,
        code: GameCode<'_, G>,
        turn: &mut Turn<'_, G>,
        answer: &Answer,
        placed: &Placed<G::Percept>,
        why: &str,
    ) -> Result<G::Action> {
        let (id, asked) = (answer.id, placed.asked);
        let text = answer.action_text();
        self.supervisor.reject_answer(&format!(
            "step {asked}: the action {text:.120} of agent {id} is illegal: {why}"
        ))?;
        if self.supervisor.policy() == FaultPolicy::Builtin {
            return Ok(code.decide(turn.sight, asked, &placed.percept, &mut turn.private.memory));
        }
        Ok(G::Action::default())
    }
}

/// An agent's question, unless it has a plan, is asleep or does not sense at this step.
fn question<G: Adapter>(
    code: GameCode<'_, G>,
    id: AgentId,
    turn: Turn<'_, G>,
) -> Option<Question<G::Percept>> {
    let step = turn.sight.tick();
    let agenda = turn.private.agenda();
    if agenda.plan.is_some() || agenda.asleep_until > step || !code.senses_at(step, turn.sight.me) {
        return None;
    }
    Some(Question {
        id,
        roll: code.dice(turn.sight.me, step).roll(),
        percept: code.sense(turn.sight),
        memory: agenda.notes.clone().and_then(|notes| RawValue::from_string(notes).ok()),
        last_action: agenda.mishap.take(),
    })
}
