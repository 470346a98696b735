//! Deliberation by an outside program.
//!
//! Percepts are built only from the world after rollback, so nothing that is sent outside ever has
//! to be taken back.

use std::time::{Duration, Instant};

use muster_resolver::AgentId;
use rustc_hash::FxHashMap;

use super::{Entry, Move};
use crate::data::report::OutsideCounts;
use crate::data::scenario::{TimeModel, Timing};
use crate::engines::stepped::scene::Scene;
use crate::engines::stepped::{Game, Stepped};
use crate::foundation::error::{Error, Result};
use crate::io::outside::monitor::{Monitor, Placed, Usage};
use crate::io::outside::protocol::{Answer, LineKind, Mishap, Percepts, Question};
use crate::io::outside::supervisor::{Breakdown, Supervisor};
use crate::io::outside::{FaultPolicy, Outside};
use crate::session::Session;

/// Percepts in one line.
const BATCH: usize = 1024;
/// How often a wait looks at the clocks, and how often at the federation.
const GLANCE: Duration = Duration::from_millis(2);
const LOOK_AROUND: Duration = Duration::from_millis(100);

pub(super) struct Delegate<G: Game> {
    supervisor: Supervisor,
    monitor: Monitor<G::Percept>,
    epoch: Instant,
}

/// One step's agents, as a delegate needs them.
pub(super) struct Hosted<'a, G: Game> {
    pub engine: &'a Stepped<G>,
    pub scene: &'a Scene<G>,
    pub entries: &'a mut [Entry<G>],
}

/// Where each outside agent is among the entries.
type Places = FxHashMap<AgentId, usize>;

impl<G: Game> Hosted<'_, G> {
    fn outsiders(&self) -> Places {
        let hosted =
            self.scene.agents.iter().enumerate().filter(|(at, _)| self.entries[*at].mind.is_some());
        hosted
            .filter(|(_, agent)| self.engine.game.is_outside(agent))
            .map(|(at, agent)| (agent.id, at))
            .collect()
    }
}

enum Trouble {
    Program(Breakdown),
    Run(Error),
}

impl From<Breakdown> for Trouble {
    fn from(why: Breakdown) -> Self {
        Self::Program(why)
    }
}

impl From<Error> for Trouble {
    fn from(error: Error) -> Self {
        Self::Run(error)
    }
}

impl<G: Game> Delegate<G> {
    /// Starts the program and waits for its hello, before any clock runs.
    pub(super) fn start(outside: &Outside, session: &mut Session<'_>, rank: u32) -> Result<Self> {
        let scenario = session.scenario;
        let stay_in_touch = || session.poll_within(Duration::ZERO).map(drop);
        let supervisor = Supervisor::start(outside, scenario, rank, stay_in_touch)?;
        Ok(Self { supervisor, monitor: Monitor::new(&scenario.clock), epoch: Instant::now() })
    }

    pub(super) fn counts(&self) -> OutsideCounts {
        self.supervisor.counts
    }

    /// Why the same seed and program may give another history.
    pub(super) fn caveat(&self) -> Option<String> {
        self.monitor.model().caveat().or(self.supervisor.counts.caveat())
    }

    /// Under a counted time model, waits for every answer, so that a checkpoint holds them all.
    /// Their steps do not depend on when they are read.
    pub(super) fn finish_thoughts(
        &mut self,
        session: &mut Session<'_>,
        mut hosted: Hosted<'_, G>,
    ) -> Result<()> {
        if self.monitor.model().timing() == Timing::Measured {
            return Ok(());
        }
        let places = hosted.outsiders();
        let heard = self.listen(session, &mut hosted, &places, u64::MAX);
        self.survive(heard, hosted.scene.step, &places)
    }

    /// Applies the policy if the program has failed.
    fn survive(&mut self, outcome: Result<(), Trouble>, step: u64, places: &Places) -> Result<()> {
        let why = match outcome {
            Ok(()) => return Ok(()),
            Err(Trouble::Run(error)) => return Err(error),
            Err(Trouble::Program(why)) => why,
        };
        let agent = self.supervisor.oldest_question().or(places.keys().min().copied());
        let whose = agent
            .map_or("the agent program".into(), |agent| format!("the program of agent {agent}"));
        self.monitor.forget_all();
        self.supervisor.dismiss(&format!("step {step}: {whose}"), why)
    }

    /// Gives each outside agent its action for this step.
    pub(super) fn deliberate(
        &mut self,
        session: &mut Session<'_>,
        mut hosted: Hosted<'_, G>,
    ) -> Result<()> {
        let (Hosted { engine, scene, .. }, places) = (&hosted, hosted.outsiders());
        let (engine, scene) = (*engine, *scene);
        let asked = self.ask(session, &mut hosted, &places);
        let heard = asked.and_then(|()| self.listen(session, &mut hosted, &places, scene.step));
        self.survive(heard, scene.step, &places)?;
        for &at in places.values() {
            let (Entry { last, mind: Some(mind) }, agent) =
                (&mut hosted.entries[at], &scene.agents[at])
            else {
                continue;
            };
            let view = scene.view(agent, mind.verdict);
            let action = if !self.supervisor.is_running()
                && self.supervisor.policy() == FaultPolicy::Builtin
            {
                mind.agenda.get_or_insert_default().answered = Some((scene.step, 0.0));
                engine.choose(&view, mind)
            } else {
                let agenda = mind.agenda.get_or_insert_default();
                let due = agenda.planned.as_ref().is_some_and(|(due, _)| *due <= scene.step);
                let action = engine.carry_on(&view, agenda);
                self.supervisor.counts.stale_actions += u64::from(due && action.is_none());
                action.unwrap_or_default()
            };
            *last = Move { before: agent.clone(), action: Some(action), denied: false };
        }
        Ok(())
    }

    fn usage(&mut self, at: Instant) -> Usage {
        Usage { wall: at - self.epoch, cpu: self.supervisor.cpu_time() }
    }

    fn show_clock(&self, session: &Session<'_>, step: u64) {
        self.supervisor.show_clock(step, session.tick);
    }

    /// Sends the percepts of the agents that are free to think.
    fn ask(
        &mut self,
        session: &Session<'_>,
        hosted: &mut Hosted<'_, G>,
        places: &Places,
    ) -> Result<(), Trouble> {
        let (step, Hosted { engine, scene, entries }) = (hosted.scene.step, hosted);
        self.show_clock(session, step);
        if !self.supervisor.is_running() {
            return Ok(());
        }
        let mut free: Vec<_> =
            places.iter().filter(|(id, _)| !self.monitor.is_thinking(**id)).collect();
        free.sort_unstable();
        for batch in free.chunks(BATCH) {
            let mut asked = Vec::new();
            for &(&id, &at) in batch {
                let Some(mind) = &mut entries[at].mind else { continue };
                let (view, agenda) = (
                    scene.view(&scene.agents[at], mind.verdict),
                    mind.agenda.get_or_insert_default(),
                );
                if agenda.planned.is_none()
                    && agenda.asleep_until <= step
                    && engine.senses_now(&view)
                {
                    asked.push((
                        id,
                        engine.dice(&view).roll(),
                        engine.game.sense(&view),
                        agenda.notes.clone(),
                        agenda.mishap.take(),
                    ));
                }
            }
            let questions = asked.iter().map(|(id, roll, percept, notes, last_action)| {
                let memory = notes.as_ref().and_then(|notes| serde_json::from_str(notes).ok());
                Question { id: *id, roll: *roll, percept, memory, last_action: *last_action }
            });
            let began = self.usage(Instant::now());
            if !asked.is_empty() {
                let line = Percepts { step, agents: questions.collect::<Vec<_>>() };
                self.supervisor.ask(asked.iter().map(|(id, ..)| *id), &line)?;
            }
            asked
                .into_iter()
                .for_each(|(id, _, percept, ..)| self.monitor.ask(id, step, percept, began));
        }
        Ok(())
    }

    /// Takes answers until none can still be for the step `until`, or an earlier one.
    fn listen(
        &mut self,
        session: &mut Session<'_>,
        hosted: &mut Hosted<'_, G>,
        places: &Places,
        until: u64,
    ) -> Result<(), Trouble> {
        let step = hosted.scene.step;
        let flows =
            self.monitor.model() == TimeModel::Arrival && session.scenario.clock.paced().is_some();
        while flows && session.tick.is_none_or(|heard| heard.tick.open <= step) {
            session.poll()?;
            self.show_clock(session, step);
        }
        let (mut patience, mut looked, mut closed) = (Duration::ZERO, Instant::now(), None);
        loop {
            if !self.supervisor.is_running() {
                return Ok(());
            }
            let now = self.usage(Instant::now());
            let line = self.supervisor.receive(patience)?;
            if let Some(received) = &line {
                let usage = self.usage(received.arrived);
                for answer in &received.line.agents {
                    match received.line.kind {
                        LineKind::Actions => self.accept(answer, usage, hosted, places)?,
                        _ => self.monitor.note_progress(answer),
                    }
                }
            }
            let awaited = self.monitor.holding_up(until, now).is_some();
            // All that had arrived counts, and a program that chatters cannot keep the step open.
            closed = closed.or_else(|| Some(Instant::now())).filter(|_| !awaited);
            if closed.is_some_and(|closed| line.is_none_or(|line| line.arrived > closed)) {
                return Ok(self.supervisor.check_silence()?);
            }
            patience = if awaited { GLANCE } else { Duration::ZERO };
            if looked.elapsed() > LOOK_AROUND {
                self.supervisor.check_silence()?;
                while session.poll_within(Duration::ZERO)? {}
                looked = Instant::now();
            }
        }
    }

    fn accept(
        &mut self,
        answer: &Answer,
        now: Usage,
        hosted: &mut Hosted<'_, G>,
        places: &Places,
    ) -> Result<(), Trouble> {
        let (Hosted { engine, scene, entries }, id) = (hosted, answer.id);
        let Some(placed) = self.monitor.place(answer, scene.step, now) else { return Ok(()) };
        let Placed { percept, asked, took, due, mishap } = placed;
        let Some((&at, mind)) =
            places.get(&id).and_then(|at| Some((at, entries[*at].mind.as_mut()?)))
        else {
            return Ok(());
        };
        let view = scene.view(&scene.agents[at], mind.verdict);
        let text = answer.action.as_ref().map(|action| action.get());
        let legal = text
            .map_or(Ok(G::Action::default()), serde_json::from_str)
            .map_err(|e| e.to_string())
            .and_then(|action| {
                engine.game.check(&percept, &action)?;
                // Elsewhere the world may have moved on, and the action is checked when it is due.
                if self.monitor.model() == TimeModel::Constant(0) {
                    engine.admits(&view, &action).map(|()| action)
                } else {
                    Ok(action)
                }
            });
        let (action, mishap) = match legal {
            Ok(action) => (Some(action).filter(|_| mishap != Some(Mishap::Void)), mishap),
            Err(why) => {
                let text: String = text.unwrap_or_default().chars().take(120).collect();
                self.supervisor.reject_answer(&format!(
                    "step {asked}: the action {text} of agent {id} is illegal: {why}"
                ))?;
                let builtin = self.supervisor.policy() == FaultPolicy::Builtin;
                (
                    builtin.then(|| {
                        let mut dice =
                            crate::foundation::dice::Dice::new(engine.seed, id.into(), asked);
                        engine.game.decide(&percept, &mut mind.memory, &mut dice)
                    }),
                    Some(Mishap::Illegal),
                )
            }
        };
        self.supervisor.counts.late_actions +=
            u64::from(matches!(mishap, Some(Mishap::Late | Mishap::Void)));
        self.supervisor.counts.void_actions += u64::from(mishap == Some(Mishap::Void));

        let agenda = mind.agenda.get_or_insert_default();
        let action = action.unwrap_or_default();
        agenda.planned = Some((
            due.saturating_add(engine.game.duration(&action).saturating_sub(1).into()),
            action,
        ));
        (agenda.asleep_until, agenda.mishap) = (answer.wake.unwrap_or(0), mishap);
        agenda.answered = Some((asked, took.as_secs_f64()));
        agenda.notes =
            answer.memory.as_ref().map(|memory| memory.get().into()).or(agenda.notes.take());
        Ok(())
    }
}
