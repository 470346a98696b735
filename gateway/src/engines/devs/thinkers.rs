//! The deliberations that are running for one gateway, on threads or in an outside program.
//!
//! They follow the committed state alone, so nothing that was sent outside is ever rolled back.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use serde_json::json;

use super::effort::{self, Gauge};
use super::world::{Answer, Thought};
use super::{Devs, ModelId};
use crate::data::report::OutsideCounts;
use crate::data::scenario::TimeModel;
use crate::foundation::error::fail;
use crate::foundation::error::{Error, Result};
use crate::io::outside::program::Program;
use crate::io::outside::protocol::{Line, LineKind};
use crate::io::outside::{FaultPolicy, Outside};
use crate::runner::Control;
use crate::runner::Session;

/// How often an outside program's CPU time is read while it holds the world up.
const GLANCE: Duration = Duration::from_millis(2);

struct Running {
    thought: Thought,
    gauge: Arc<Gauge>,
    /// Its id with the outside program, and that program's CPU time when it began.
    outside: Option<(u32, Duration)>,
    work: f64,
}

impl Drop for Running {
    fn drop(&mut self) {
        self.gauge.cancel();
    }
}

pub(super) struct Thinkers<'a> {
    engine: &'a Devs,
    control: Control,
    running: BTreeMap<ModelId, Running>,
    answers: (Sender<Answer>, Receiver<Answer>),
    pub finished: Vec<Answer>,
    outside: Option<&'a Outside>,
    /// `None` also once it has failed.
    program: Option<Program>,
    last_id: u32,
    /// The serial of each model's deliberation that a fault has left without an answer.
    given_up: BTreeMap<ModelId, u64>,
    counts: OutsideCounts,
}

impl<'a> Thinkers<'a> {
    pub(super) fn start<'s: 'a>(
        engine: &'a Devs,
        session: &mut Session<'s>,
        rank: u32,
    ) -> Result<Self> {
        let (outside, control) =
            (session.options.outside.as_ref(), session.options.control.clone());
        let program = outside.map(|outside| Program::greet(outside, session, rank)).transpose()?;
        let (running, finished, given_up, counts) = Default::default();
        Ok(Self {
            engine,
            control,
            running,
            finished,
            answers: channel(),
            outside,
            program,
            last_id: 0,
            given_up,
            counts,
        })
    }

    pub(super) fn counts(&self) -> Option<OutsideCounts> {
        self.outside.map(|_| self.counts)
    }

    /// Starts or cancels, so that a model has this deliberation running and no other.
    pub(super) fn align(&mut self, model: ModelId, wanted: Option<&Thought>) -> Result<()> {
        let current =
            self.running.get(&model).map(|own| &own.thought.serial).or(self.given_up.get(&model));
        if current == wanted.map(|own| &own.serial) {
            return Ok(());
        }
        self.given_up.remove(&model);
        if let Some((id, _)) = self.running.remove(&model).and_then(|running| running.outside) {
            self.tell(&json!({ "type": "cancel", "agents": [{ "id": id }] }))?;
        }
        let Some(thought) = wanted.cloned() else { return Ok(()) };
        let Some(program) = &self.program else { return self.think_here(model, thought) };
        self.last_id = self.last_id.wrapping_add(1);
        let question =
            (self.engine.blueprint.thinkers[&*thought.kind].question_as_json)(&thought.question)?;
        let line = json!({
            "type": "percepts", "step": thought.started / self.engine.ticks,
            "agents": [{ "id": self.last_id, "kind": thought.kind, "percept": question }],
        });
        let outside = Some((self.last_id, self.cpu_time(program)));
        let gauge = Gauge::new(self.engine, thought.started);
        self.running.insert(model, Running { thought, gauge, outside, work: 0.0 });
        self.tell(&line)
    }

    fn cpu_time(&self, program: &Program) -> Duration {
        let charged = matches!(self.engine.time_model, TimeModel::Cpu(_));
        charged.then(|| program.cpu_time()).flatten().unwrap_or_default()
    }

    /// Thinks on a new thread, unless an outside program's fault is to leave the model idle.
    fn think_here(&mut self, model: ModelId, thought: Thought) -> Result<()> {
        if self.outside.is_some_and(|outside| outside.on_fault == FaultPolicy::Idle) {
            self.given_up.insert(model, thought.serial);
            return Ok(());
        }
        let (thinker, gauge) = (
            self.engine.blueprint.thinkers[&*thought.kind],
            Gauge::new(self.engine, thought.started),
        );
        let (question, shared) = (thought.clone(), gauge.clone());
        let (answers, control) = (self.answers.0.clone(), self.control.clone());
        let think = move || {
            let (time, value) = effort::think(thinker, &question, shared.clone(), control);
            _ = answers.send(Answer { model, serial: question.serial, time, value });
            shared.wake_simulator();
        };
        if let Err(error) = std::thread::Builder::new().name("deliberation".into()).spawn(think) {
            fail!(Failed, "there is no thread for the deliberation of {model}: {error}");
        }
        self.running.insert(model, Running { thought, gauge, outside: None, work: 0.0 });
        Ok(())
    }

    /// Moves the deliberations that have ended to `finished`.
    pub(super) fn collect(&mut self) -> Result<()> {
        while self.listen(Duration::ZERO)? {}
        for answer in self.answers.1.try_iter() {
            if self
                .running
                .get(&answer.model)
                .is_some_and(|own| own.thought.serial == answer.serial)
            {
                self.running.remove(&answer.model);
                self.finished.push(answer);
            }
        }
        // One that gave up because the run was stopped has no true answer.
        self.control.check()
    }

    /// A model whose deliberation could still end by `tick`, and the longest to sleep for it.
    pub(super) fn holding_up(&self, tick: u64) -> Option<(ModelId, Duration)> {
        self.running.iter().find_map(|(model, own)| Some((*model, own.gauge.holds_up(tick)?)))
    }

    pub(super) fn any(&self) -> Option<ModelId> {
        self.running.keys().next().copied()
    }

    /// Sleeps until a deliberation has news.
    pub(super) fn sleep(&mut self, longest: Duration) -> Result<()> {
        let Some((program, outside)) = self.program.as_ref().zip(self.outside) else {
            std::thread::park_timeout(longest);
            return Ok(());
        };
        let cpu = self.cpu_time(program);
        for (model, Running { gauge, outside: began, work, .. }) in &self.running {
            let Some((_, began)) = began else { continue };
            gauge.charge(gauge.began.elapsed(), cpu.saturating_sub(*began), *work);
            if gauge.began.elapsed() > outside.timeout {
                return self.lose_program(format!(
                    "it did not answer {model} within {:?}",
                    outside.timeout
                ));
            }
        }
        self.listen(longest.min(GLANCE)).map(drop)
    }

    /// Takes one line from the outside program, and says whether one came.
    fn listen(&mut self, timeout: Duration) -> Result<bool> {
        let Some(program) = &self.program else { return Ok(false) };
        let (Line { kind, agents, .. }, arrived) = match program.receive(timeout) {
            Ok(Some(line)) => line,
            Ok(None) => return Ok(false),
            Err(why) => return self.lose_program(why).map(|()| false),
        };
        let cpu = self.cpu_time(program);
        for entry in agents {
            let asked =
                |own: &Running| own.outside.filter(|(id, _)| *id == entry.id).map(|(_, cpu)| cpu);
            // The answer to a cancelled question may have been on its way.
            let Some((began, &model, own)) =
                self.running.iter_mut().find_map(|(model, own)| Some((asked(own)?, model, own)))
            else {
                continue;
            };
            own.work = own.work.max(entry.work);
            let time = own.gauge.charge(
                arrived.saturating_duration_since(own.gauge.began),
                cpu.saturating_sub(began),
                own.work,
            );
            if kind != LineKind::Actions {
                continue;
            }
            (own.outside, self.counts.actions) = (None, self.counts.actions + 1);
            let (thought, text) =
                (own.thought.clone(), entry.action.as_ref().map_or("null", |json| json.get()));
            match (self.engine.blueprint.thinkers[&*thought.kind].answer_from_json)(text) {
                Ok(value) => {
                    self.running.remove(&model);
                    self.finished.push(Answer {
                        model,
                        serial: thought.serial,
                        time,
                        value: Ok(value),
                    });
                }
                Err(why) => {
                    let stderr = self.program.as_ref().map(Program::stderr).unwrap_or_default();
                    self.fault(format!(
                        "its answer {text:.120} to {model} is illegal: {why}{stderr}"
                    ))?;
                    self.running.remove(&model);
                    self.think_here(model, thought)?;
                }
            }
        }
        Ok(true)
    }

    fn tell(&mut self, line: &serde_json::Value) -> Result<()> {
        match self.program.as_ref().map(|program| program.send(line)) {
            Some(Err(why)) => self.lose_program(why),
            _ => Ok(()),
        }
    }

    fn lose_program(&mut self, why: String) -> Result<()> {
        let ending = self.program.take().map(|mut program| program.end()).unwrap_or_default();
        let orphans: Vec<_> = self.running.extract_if(.., |_, own| own.outside.is_some()).collect();
        let victim = orphans
            .first()
            .map_or(String::new(), |(model, _)| format!(" while it thought for {model}"));
        self.fault(format!("{why}{victim}{ending}"))?;
        orphans.into_iter().try_for_each(|(model, own)| self.think_here(model, own.thought.clone()))
    }

    fn fault(&mut self, why: String) -> Result<()> {
        self.counts.faults += 1;
        let message = format!("the agent program failed: {why}");
        if self.outside.is_some_and(|outside| outside.on_fault == FaultPolicy::Stop) {
            return Err(Error::Failed(message));
        }
        tracing::warn!("{message}");
        Ok(())
    }
}
