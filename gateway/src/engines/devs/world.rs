//! The core of the DEVS engine: one gateway's atomic models, with no I/O.
//!
//! A round of Parallel DEVS has three phases. The *imminent* models, whose time has come, give their
//! outputs. They and those that get inputs make their transitions. Then the changes of structure that
//! they have asked for are made. Until that last phase, which commits the round, it can be undone.

mod shard;

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::code::{ModelCode, Surroundings};
use super::model::{Delivery, Reply, StoredModel};
use super::round::{Answer, Component, Delivered, Life, Round, Thought};
use super::samples::Sample;
use super::structure::{Change, Endpoint, Moved, Request, Structure};
use super::{Builder, Devs, Inputs, ModelId};
use crate::data::frame::{Frame, Input};
use crate::data::report::Summary;
use crate::data::scenario::Timing;
use crate::data::table::{Rows, Table};
use crate::engines::spot_check::{Budget, Schedule, Sharing, SpotChecks};
use crate::foundation::error::{Result, fail};

/// More rounds than this at one instant are taken for an endless loop.
const MOST_ROUNDS: u32 = 100_000;

/// A model on its way to another gateway, or in a checkpoint. The fields keep their order.
#[derive(Serialize, Deserialize)]
pub(super) struct Migrant {
    id: ModelId,
    model: StoredModel,
    life: Life,
    answer: Option<Answer>,
}

/// What a committed round leaves to do.
pub(super) struct Aftermath {
    /// The models whose deliberation may have begun or ended.
    pub touched: Vec<ModelId>,
    /// Whether any model, anywhere, changes gateways.
    pub anybody_migrates: bool,
    /// Those that leave this gateway, each after the rank of its new one.
    pub emigrants: Vec<(u32, Migrant)>,
}

/// Whether a round may have to be undone, so that its models' states are saved first.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Certainty {
    Safe,
    Speculative,
}

pub(super) struct World<'a> {
    code: ModelCode<'a>,
    rank: u32,
    hosts: u32,
    structure: Structure,
    components: BTreeMap<ModelId, Component>,
    /// The tick of each model's next internal transition, and the model.
    schedule: BTreeSet<(u64, ModelId)>,
    /// Those that are known and still to be delivered. A rollback leaves them.
    answers: BTreeMap<ModelId, Answer>,
    /// The time of the last committed round, and how many there were at that time.
    pub now: u64,
    rounds: u32,
    /// Whether frames are wanted.
    pub is_observed: bool,
    /// Whether frames must hold the answers, because a replay could not work them out again.
    pub records_answers: bool,
    frame: Frame,
    pub checks: SpotChecks<'a, Devs>,
    sampling: Schedule,
    /// The kinds of model whose stored form cannot make a transition.
    unchecked_kinds: BTreeSet<&'static str>,
    summary: Summary,
}

impl<'a> World<'a> {
    /// The models at time 0 of the gateway `rank`, among so many `hosts`.
    pub(super) fn new(code: ModelCode<'a>, rank: u32, hosts: u32, sharing: Sharing) -> Self {
        let engine = code.engine;
        let mut world = Self {
            code,
            rank,
            hosts,
            structure: engine.blueprint.structure.clone(),
            components: BTreeMap::new(),
            schedule: BTreeSet::new(),
            answers: BTreeMap::new(),
            now: 0,
            rounds: 0,
            is_observed: false,
            records_answers: engine.time_model.timing() == Timing::Measured,
            frame: Frame::default(),
            checks: SpotChecks::new(engine, code.probe, sharing),
            sampling: Schedule::new(Budget::MAIN),
            unchecked_kinds: BTreeSet::new(),
            summary: Summary::default(),
        };
        _ = world.checks.examine_after_call(Sample::Blueprint);
        code.at(0);
        for (id, model) in &engine.blueprint.models {
            if world.rank_of(*id) == Some(rank) {
                world.put(code.bring_to_life(*id, model.duplicate(), 0));
            }
        }
        world
    }

    pub(super) fn rank_of(&self, model: ModelId) -> Option<u32> {
        self.structure.host(model).map(|host| host % self.hosts)
    }

    fn put(&mut self, component: Component) {
        if let Some(next) = component.life.next {
            self.schedule.insert((next, component.id));
        }
        self.components.insert(component.id, component);
    }

    fn take(&mut self, id: ModelId) -> Option<Component> {
        let component = self.components.remove(&id)?;
        if let Some(next) = component.life.next {
            self.schedule.remove(&(next, id));
        }
        Some(component)
    }

    fn thought_of(&self, model: ModelId) -> Option<&Thought> {
        self.components.get(&model)?.life.thought.as_ref()
    }

    /// A model's deliberation, if its answer is not known yet.
    pub(super) fn unanswered(&self, model: ModelId) -> Option<&Thought> {
        if self.answers.contains_key(&model) { None } else { self.thought_of(model) }
    }

    pub(super) fn note(&mut self, answer: Answer) {
        self.answers.insert(answer.model, answer);
    }

    fn is_awaited(&self, answer: &Answer) -> bool {
        self.thought_of(answer.model).is_some_and(|thought| thought.serial == answer.serial)
    }

    /// The time of the next event that is known here, if `round` stands.
    pub(super) fn next(&self, round: &Round) -> Option<u64> {
        let awaited = self.answers.values().filter(|answer| self.is_awaited(answer));
        let answers = awaited.map(|answer| answer.time);
        let born = round.born.iter().filter_map(|component| component.life.next);
        let scheduled = self.schedule.first().map(|(time, _)| *time);
        answers.chain(born).chain(scheduled).min()
    }

    fn imminent(&self, time: u64) -> impl Iterator<Item = ModelId> {
        self.schedule.iter().take_while(move |(next, _)| *next <= time).map(|(_, id)| *id)
    }

    /// The first phase: the imminent models' outputs, routed to the atomic models that they reach.
    pub(super) fn outputs(&self, round: &mut Round) -> Vec<Delivery> {
        self.code.at(round.time);
        let mut deliveries = Vec::new();
        for from in self.imminent(round.time) {
            let component = &self.components[&from];
            round.guard(self.code.probe, from, component.model.kind(), |_| {
                for output in self.code.output(component)? {
                    self.structure.route(Endpoint { model: from, port: output.port }, |to| {
                        let value = output.value.clone();
                        deliveries.push(Delivery { to: to.model, from, port: to.port, value });
                    });
                }
                Ok(())
            });
        }
        deliveries
    }

    /// The second phase: the transitions of the imminent models, and of those with inputs.
    pub(super) fn transitions(
        &mut self,
        round: &mut Round,
        deliveries: Vec<Delivery>,
        certainty: Certainty,
    ) {
        self.code.at(round.time);
        for (id, inputs) in self.active_models(round.time, deliveries) {
            let Some(mut component) = self.take(id) else { continue };
            if certainty == Certainty::Speculative {
                round.saved.push(component.duplicate());
            }
            round.guard(self.code.probe, id, component.model.kind(), |round| {
                self.transition(&mut component, inputs, round)
            });
            round.touched.push(id);
            self.put(component);
        }
    }

    /// The models that make a transition at a time, each with its inputs unless it is only imminent.
    fn active_models(
        &self,
        time: u64,
        mut deliveries: Vec<Delivery>,
    ) -> BTreeMap<ModelId, Option<Inputs>> {
        let mut active: BTreeMap<_, Option<Inputs>> =
            self.imminent(time).map(|id| (id, None)).collect();
        deliveries.sort_by_key(|delivery| delivery.from);
        for delivery in deliveries {
            active
                .entry(delivery.to)
                .or_default()
                .get_or_insert_default()
                .deliveries
                .push(delivery);
        }
        for answer in self.answers.values().filter(|answer| answer.time == time) {
            active.entry(answer.model).or_default().get_or_insert_default();
        }
        active
    }

    fn transition(
        &mut self,
        component: &mut Component,
        mut inputs: Option<Inputs>,
        round: &mut Round,
    ) -> Result<(), String> {
        if let Some(reply) = self.end_thought(component, round)? {
            inputs.get_or_insert_default().reply = Some(reply);
        }
        let inputs = inputs.as_ref();
        let parent = self.structure.parent(component.id).unwrap_or(Builder::ROOT);
        let kind = component.model.kind();
        let mut due = None;
        if let Some(pick) = self.checks.pick(&mut self.sampling, 1)
            && !self.unchecked_kinds.contains(kind)
        {
            due = Some((pick, Sample::before(component, inputs, parent, round.time)));
        }
        let surroundings = Surroundings { structure: &self.structure, parent };
        self.code.transition(component, inputs, surroundings, round)?;
        if let Some((pick, sample)) = due {
            if !sample.is_some_and(|sample| self.checks.examine_after_call(sample)) {
                self.unchecked_kinds.insert(kind);
            }
            self.sampling.charge(pick);
        }
        Ok(())
    }

    /// Ends a model's deliberation, if its answer is for this round.
    fn end_thought(
        &self,
        component: &mut Component,
        round: &mut Round,
    ) -> Result<Option<Reply>, String> {
        let answer = self.answers.get(&component.id).filter(|answer| answer.time == round.time);
        let Some(answer) = answer else { return Ok(None) };
        let Some(Thought { kind, started, .. }) = component.life.thought.take() else {
            return Ok(None);
        };
        let value = answer.value.clone().map_err(|error| error.to_string())?;
        round.counts.answered += 1;
        round.counts.ticks_deliberated += (round.time - started) as i64;
        if self.is_observed && self.records_answers {
            round.delivered.push(Delivered { answer: answer.clone(), started });
        }
        Ok(Some(Reply { kind, value }))
    }

    /// Goes back to the saved states. The round's changes of structure are dropped with it.
    pub(super) fn undo(&mut self, round: Round) {
        if !round.saved.is_empty() {
            self.summary.rollbacks += 1;
            self.frame.rollbacks += u64::from(self.is_observed);
        }
        for request in &round.requests {
            match request.change {
                Change::Create { .. } => self.summary.counts.add("creations_undone", 1),
                Change::Delete(_) => self.summary.counts.add("deletions_undone", 1),
                Change::Admit(_) => self.summary.counts.add("moves_undone", 1),
                _ => {}
            }
        }
        for component in round.saved {
            self.take(component.id);
            self.put(component);
        }
    }

    /// The third phase: lets a round stand, with the changes that other gateways' models asked for in it.
    pub(super) fn commit(
        &mut self,
        mut round: Round,
        mut requests: Vec<Request>,
    ) -> Result<Aftermath> {
        if let Some(fault) = round.fault.take() {
            return Err(fault);
        }
        self.advance_clock(&round)?;
        self.account(&mut round)?;
        for component in round.born {
            self.put(component);
        }
        requests.append(&mut round.requests);
        let changes = self.structure.change(requests);
        let mut after =
            Aftermath { touched: round.touched, anybody_migrates: false, emigrants: Vec::new() };
        for id in changes.deleted {
            if self.take(id).is_some() {
                after.touched.push(id);
            }
        }
        for id in &after.touched {
            if self.answers.get(id).is_some_and(|answer| !self.is_awaited(answer)) {
                self.answers.remove(id);
            }
        }
        for moved in changes.moved {
            self.emigrate(moved, &mut after)?;
        }
        Ok(after)
    }

    fn advance_clock(&mut self, round: &Round) -> Result<()> {
        self.rounds = if round.time == self.now { self.rounds + 1 } else { 1 };
        self.now = round.time;
        if self.rounds > MOST_ROUNDS
            && let Some(model) = round.touched.first()
        {
            let now = self.now;
            fail!(
                Failed,
                "time stands still at tick {now}: {model} is active after {MOST_ROUNDS} rounds"
            );
        }
        Ok(())
    }

    /// Adds a committed round to the summary, and to the frame that is being filled.
    fn account(&mut self, round: &mut Round) -> Result<()> {
        self.summary.digest = self.summary.digest.wrapping_add(round.digest);
        self.summary.conflicts += round.conflicts;
        round.counts.add_to(&mut self.summary.counts);
        if self.is_observed {
            self.frame.history = self.frame.history.wrapping_add(round.digest);
            self.frame.conflicts += round.conflicts;
            self.frame.claims.append(&mut round.claims);
        }
        for Delivered { answer, started } in &round.delivered {
            let action = postcard::to_stdvec(answer)?;
            let asked = started / self.code.engine.ticks;
            self.frame.inputs.push(Input { agent: 0, action, asked, seconds: 0.0 });
        }
        Ok(())
    }

    /// Packs a model that has moved, if that takes it from this gateway to another.
    fn emigrate(&mut self, moved: Moved, after: &mut Aftermath) -> Result<()> {
        let Moved { id, former_host } = moved;
        let Some(rank) = self.rank_of(id) else { return Ok(()) };
        if rank == former_host % self.hosts {
            return Ok(());
        }
        after.anybody_migrates = true;
        if let Some(Component { model, life, .. }) = self.take(id) {
            let answer = self.answers.remove(&id);
            after.emigrants.push((rank, Migrant { id, model: model.store()?, life, answer }));
            after.touched.push(id);
            self.summary.migrations += 1;
        }
        Ok(())
    }

    pub(super) fn receive(&mut self, migrant: Migrant) -> Result<ModelId> {
        let Migrant { id, model, life, answer } = migrant;
        self.put(Component { id, model: self.code.engine.blueprint.load(id, &model)?, life });
        if let Some(answer) = answer {
            self.note(answer);
        }
        Ok(id)
    }

    /// The frame of a step whose rounds are all committed.
    pub(super) fn frame(&mut self, step: u64) -> Frame {
        let mut frame = std::mem::take(&mut self.frame);
        frame.step = step;
        frame.has_outside_agents = self.records_answers;
        self.code.at(step * self.code.engine.ticks);
        for component in self.components.values() {
            self.code.describe(component, self.rank, &mut frame);
        }
        frame
    }

    /// The table of such a step. Each agent that a model draws has a row, with that model's state.
    pub(super) fn table(&self, step: u64) -> Result<Table> {
        let mut frame = Frame::default();
        let mut rows = Rows::new();
        self.code.at(step * self.code.engine.ticks);
        for component in self.components.values() {
            self.code.describe(component, self.rank, &mut frame);
            for agent in frame.agents.drain(..) {
                rows.add(agent.id.into());
                rows.put_cell(agent.cell);
                component.model.tabulate(&mut rows);
            }
        }
        let conflicts = self.summary.conflicts;
        Ok(Table { step, conflicts, figures: frame.figures, agents: rows.finish()? })
    }

    pub(super) fn close(mut self) -> Summary {
        let last = self.frame(self.code.engine.end / self.code.engine.ticks);
        Summary {
            agents: last.agents.len() as u64,
            tally: last.figures,
            caveat: self.checks.caveat,
            ..self.summary
        }
    }
}
