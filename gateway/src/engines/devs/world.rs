//! One gateway's atomic models, and the round of Parallel DEVS: outputs, transitions, and then
//! changes of structure. A round can be undone until it is committed.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind};

use serde::{Deserialize, Serialize};

use super::model::{Model, Parcel};
use super::structure::{Change, Structure};
use super::{Context, Devs, Inputs, ModelId, Outputs, Picture};
use crate::data::frame::Input;
use crate::data::frame::{ClaimFrame, Frame};
use crate::data::report::Summary;
use crate::data::scenario::Timing;
use crate::foundation::dice::Dice;
use crate::foundation::digest::fingerprint;
use crate::foundation::error::fail;
use crate::foundation::error::{Error, Result};

/// More rounds than this at one instant are taken for an endless loop.
const MOST_ROUNDS: u32 = 100_000;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Thought {
    pub kind: String,
    pub question: Vec<u8>,
    pub started: u64,
    /// Tells it from the model's other thoughts.
    pub serial: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Answer {
    pub model: ModelId,
    pub serial: u64,
    pub time: u64,
    /// A failure counts only if the model is still waiting at that time.
    pub value: Result<Vec<u8>>,
}

/// What the simulator knows of an atomic model.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Life {
    last: u64,
    next: Option<u64>,
    pub transitions: u64,
    pub offspring: u64,
    pub thought: Option<Thought>,
}

struct Slot {
    model: Box<dyn Model>,
    life: Life,
}

/// A model on its way to another gateway.
#[derive(Serialize, Deserialize)]
pub(super) struct Migrant {
    id: ModelId,
    kind: String,
    state: Vec<u8>,
    life: Life,
    answer: Option<Answer>,
}

#[derive(Default)]
pub(super) struct Counts {
    internal: i64,
    external: i64,
    confluent: i64,
    answered: i64,
    pub cancelled: i64,
    pub thinking: i64,
}

/// The transitions of one instant.
#[derive(Default)]
pub(super) struct Round {
    pub time: u64,
    /// The one saved state of each model that took part.
    saved: Vec<(ModelId, Slot)>,
    pub changes: Vec<(ModelId, Change)>,
    pub born: Vec<(ModelId, Box<dyn Model>)>,
    pub claims: Vec<ClaimFrame>,
    pub conflicts: u64,
    pub counts: Counts,
    touched: Vec<ModelId>,
    answers: Vec<(u64, Answer)>,
    digest: u64,
    /// It counts only if the round is committed.
    fault: Option<Error>,
}

/// What a committed round leaves to do.
pub(super) struct Aftermath {
    /// The models whose deliberation may have begun or ended.
    pub touched: Vec<ModelId>,
    /// Whether any model, anywhere, changes gateways.
    pub anybody_migrates: bool,
    pub emigrants: Vec<(u32, Migrant)>,
}

pub(super) struct World<'a> {
    engine: &'a Devs,
    rank: u32,
    hosts: u32,
    structure: Structure,
    slots: BTreeMap<ModelId, Slot>,
    schedule: BTreeSet<(u64, ModelId)>,
    /// Those that are known and still to be delivered. A rollback leaves them.
    answers: BTreeMap<ModelId, Answer>,
    /// The time of the last committed round, and how many there were at that time.
    pub now: u64,
    rounds: u32,
    /// Whether frames are wanted, and whether they must hold the answers.
    pub observed: bool,
    pub keeps_answers: bool,
    frame: Frame,
    pub summary: Summary,
}

impl Round {
    pub(super) fn at(time: u64) -> Self {
        Self { time, ..Self::default() }
    }

    /// Runs a model's own code, and keeps the first fault.
    fn guard(
        &mut self,
        (id, kind): (ModelId, &str),
        code: impl FnOnce(&mut Self) -> Result<(), String>,
    ) {
        let outcome = catch_unwind(AssertUnwindSafe(|| code(self)));
        if let Err(why) = outcome.unwrap_or_else(|_| Err("it panicked".into())) {
            self.fault
                .get_or_insert(Error::Failed(format!("tick {}, {id} ({kind}): {why}", self.time)));
        }
    }
}

impl Slot {
    fn new(model: Box<dyn Model>, now: u64) -> Self {
        let next = model.ticks_left(now).map(|ticks| now.saturating_add(ticks));
        Self { model, life: Life { last: now, next, ..Life::default() } }
    }
}

impl<'a> World<'a> {
    pub(super) fn new(engine: &'a Devs, rank: u32, hosts: u32) -> Self {
        let (slots, schedule, answers, frame, summary) = Default::default();
        let (structure, keeps_answers) =
            (engine.blueprint.structure.clone(), engine.time_model.timing() == Timing::Measured);
        let mut world = Self {
            engine,
            rank,
            hosts,
            structure,
            slots,
            schedule,
            answers,
            now: 0,
            rounds: 0,
            observed: false,
            keeps_answers,
            frame,
            summary,
        };
        for (id, model) in &engine.blueprint.models {
            if world.rank_of(*id) == Some(rank) {
                world.put(*id, Slot::new(model.duplicate(), 0));
            }
        }
        world
    }

    pub(super) fn rank_of(&self, model: ModelId) -> Option<u32> {
        self.structure.host(model).map(|host| host % self.hosts)
    }

    fn put(&mut self, id: ModelId, slot: Slot) {
        self.schedule.extend(slot.life.next.map(|next| (next, id)));
        self.slots.insert(id, slot);
    }

    fn take(&mut self, id: ModelId) -> Option<Slot> {
        let slot = self.slots.remove(&id)?;
        slot.life.next.map(|next| self.schedule.remove(&(next, id)));
        Some(slot)
    }

    /// A model's deliberation, if its answer is not known yet.
    pub(super) fn unanswered(&self, model: ModelId) -> Option<&Thought> {
        self.slots.get(&model)?.life.thought.as_ref().filter(|_| !self.answers.contains_key(&model))
    }

    pub(super) fn note(&mut self, answer: Answer) {
        self.answers.insert(answer.model, answer);
    }

    fn is_awaited(&self, answer: &Answer) -> bool {
        let thought = self.slots.get(&answer.model).and_then(|slot| slot.life.thought.as_ref());
        thought.is_some_and(|thought| thought.serial == answer.serial)
    }

    /// The time of the next event that is known here, if `round` stands.
    pub(super) fn next(&self, round: &Round) -> Option<u64> {
        let answers = self.answers.values().filter(|answer| self.is_awaited(answer));
        let born = round.born.iter().filter_map(|(_, model)| model.ticks_left(round.time));
        let born = born.map(|ticks| round.time.saturating_add(ticks));
        answers
            .map(|answer| answer.time)
            .chain(born)
            .chain(self.schedule.first().map(|first| first.0))
            .min()
    }

    fn imminent(&self, time: u64) -> impl Iterator<Item = ModelId> {
        self.schedule.iter().take_while(move |(next, _)| *next <= time).map(|(_, id)| *id)
    }

    pub(super) fn outputs(&self, round: &mut Round) -> Vec<Parcel> {
        let mut parcels = Vec::new();
        for (from, model) in self.imminent(round.time).map(|id| (id, &self.slots[&id].model)) {
            round.guard((from, model.kind()), |_| {
                let mut outputs = Outputs(Ok(Vec::new()));
                model.emit(&mut outputs);
                for (port, value) in outputs.0.map_err(|error| error.to_string())? {
                    self.structure.route((from, port), |to, port| {
                        parcels.push(Parcel { to, from, port, value: value.clone() })
                    });
                }
                Ok(())
            });
        }
        parcels
    }

    /// Makes the transitions of an instant, with `saving` if they may have to be undone.
    pub(super) fn transitions(
        &mut self,
        round: &mut Round,
        mut parcels: Vec<Parcel>,
        saving: bool,
    ) {
        let time = round.time;
        let mut active: BTreeMap<_, Option<Inputs>> =
            self.imminent(time).map(|id| (id, None)).collect();
        parcels.sort_by_key(|parcel| parcel.from);
        for parcel in parcels {
            active.entry(parcel.to).or_default().get_or_insert_default().parcels.push(parcel);
        }
        for answer in self.answers.values().filter(|answer| answer.time == time) {
            active.entry(answer.model).or_default().get_or_insert_default();
        }
        for (id, inputs) in active {
            let Some(mut slot) = self.take(id) else { continue };
            if saving {
                round
                    .saved
                    .push((id, Slot { model: slot.model.duplicate(), life: slot.life.clone() }));
            }
            round.guard((id, slot.model.kind()), |round| {
                self.transition(id, &mut slot, inputs, round)
            });
            round.touched.push(id);
            self.put(id, slot);
        }
    }

    fn transition(
        &self,
        id: ModelId,
        slot: &mut Slot,
        mut inputs: Option<Inputs>,
        round: &mut Round,
    ) -> Result<(), String> {
        let (time, Slot { model, life }) = (round.time, slot);
        let imminent = life.next == Some(time);
        if let Some(answer) = self.answers.get(&id).filter(|answer| answer.time == time)
            && let Some(thought) = life.thought.take()
        {
            let value = answer.value.clone().map_err(|error| error.to_string())?;
            inputs.get_or_insert_default().answer = Some((thought.kind, value));
            round.counts.answered += 1;
            round.counts.thinking += (time - thought.started) as i64;
            round.answers.extend(
                (self.observed && self.keeps_answers).then(|| (thought.started, answer.clone())),
            );
        }
        *match (imminent, &inputs) {
            (_, None) => &mut round.counts.internal,
            (false, _) => &mut round.counts.external,
            (true, _) => &mut round.counts.confluent,
        } += 1;
        life.transitions += 1;
        let mut context = Context {
            id,
            within: self.structure.parent(id).unwrap_or(super::Builder::ROOT),
            elapsed: time - life.last,
            dice: Dice::new(self.engine.seed, id.0, life.transitions),
            life,
            round,
            structure: &self.structure,
            blueprint: &self.engine.blueprint,
            successor: None,
            admitted: Vec::new(),
            fault: None,
        };
        model.transition(imminent, inputs.as_ref(), &mut context);
        let Context { successor, fault, .. } = context;
        successor.into_iter().for_each(|successor| *model = successor);
        (life.last, life.next) =
            (time, model.ticks_left(time).map(|ticks| time.saturating_add(ticks)));
        let event = (id, time, life.transitions, model.hash(), self.structure.parent(id));
        round.digest = round.digest.wrapping_add(fingerprint(&event));
        let mistyped = inputs.and_then(|inputs| inputs.mistyped.get());
        fault
            .or(mistyped.map(|port| format!("a value on its port {port:?} is of another type")))
            .map_or(Ok(()), Err)
    }

    /// Goes back to the saved states. The round's changes of structure are dropped with it.
    pub(super) fn undo(&mut self, round: Round) {
        self.summary.rollbacks += u64::from(!round.saved.is_empty());
        self.frame.rollbacks += u64::from(self.observed && !round.saved.is_empty());
        for (_, change) in &round.changes {
            match change {
                Change::Create { .. } => self.summary.counts.add("creations_undone", 1),
                Change::Delete(_) => self.summary.counts.add("deletions_undone", 1),
                Change::Admit(_) => self.summary.counts.add("moves_undone", 1),
                _ => {}
            }
        }
        for (id, slot) in round.saved {
            self.take(id);
            self.put(id, slot);
        }
    }

    /// Lets a round stand, with the changes of structure that other gateways asked for in it.
    pub(super) fn commit(
        &mut self,
        mut round: Round,
        mut changes: Vec<(ModelId, Change)>,
    ) -> Result<Aftermath> {
        round.fault.take().map_or(Ok(()), Err)?;
        self.rounds = if round.time == self.now { self.rounds + 1 } else { 1 };
        self.now = round.time;
        if let Some(model) = round.touched.first().filter(|_| self.rounds > MOST_ROUNDS) {
            fail!(
                Failed,
                "time stands still at tick {}: {model} is active after {MOST_ROUNDS} rounds",
                self.now
            );
        }
        self.account(&mut round)?;
        for (id, model) in round.born {
            self.put(id, Slot::new(model, round.time));
        }
        changes.append(&mut round.changes);
        let upheaval = self.structure.change(changes);
        let mut after =
            Aftermath { touched: round.touched, anybody_migrates: false, emigrants: Vec::new() };
        for id in upheaval.deleted {
            after.touched.extend(self.take(id).map(|_| id));
        }
        for id in &after.touched {
            if self.answers.get(id).is_some_and(|answer| !self.is_awaited(answer)) {
                self.answers.remove(id);
            }
        }
        for (id, former) in upheaval.moved {
            let Some(rank) = self.rank_of(id).filter(|rank| *rank != former % self.hosts) else {
                continue;
            };
            after.anybody_migrates = true;
            if let Some(Slot { model, life }) = self.take(id) {
                let (kind, state, answer) =
                    (model.kind().into(), model.encode()?, self.answers.remove(&id));
                after.emigrants.push((rank, Migrant { id, kind, state, life, answer }));
                after.touched.push(id);
                self.summary.migrations += 1;
            }
        }
        Ok(after)
    }

    pub(super) fn receive(&mut self, migrant: Migrant) -> Result<ModelId> {
        let Migrant { id, kind, state, life, answer } = migrant;
        let Some(decode) = self.engine.blueprint.kinds.get(kind.as_str()) else {
            fail!(Failed, "{id} arrived, and its kind {kind:?} is not known here");
        };
        self.put(id, Slot { model: decode(&state)?, life });
        self.answers.extend(answer.map(|answer| (id, answer)));
        Ok(id)
    }

    fn account(&mut self, round: &mut Round) -> Result<()> {
        let (summary, counts) = (&mut self.summary, &round.counts);
        summary.digest = summary.digest.wrapping_add(round.digest);
        summary.conflicts += round.conflicts;
        for (name, count) in [
            ("internal_transitions", counts.internal),
            ("external_transitions", counts.external),
            ("confluent_transitions", counts.confluent),
            ("deliberations_answered", counts.answered),
            ("deliberations_cancelled", counts.cancelled),
            ("ticks_deliberated", counts.thinking),
        ] {
            summary.counts.add(name, count);
        }
        if self.observed {
            self.frame.history = self.frame.history.wrapping_add(round.digest);
            self.frame.conflicts += round.conflicts;
            self.frame.claims.append(&mut round.claims);
        }
        for (started, answer) in &round.answers {
            let (action, asked) = (postcard::to_stdvec(answer)?, started / self.engine.ticks);
            self.frame.inputs.push(Input { agent: 0, action, asked, seconds: 0.0 });
        }
        Ok(())
    }

    /// The frame of a step whose rounds are all committed.
    pub(super) fn frame(&mut self, step: u64) -> Frame {
        let mut frame = Frame {
            step,
            has_outside_agents: self.keeps_answers,
            ..std::mem::take(&mut self.frame)
        };
        for Slot { model, .. } in self.slots.values() {
            model.describe(&mut Picture {
                frame: &mut frame,
                gateway: self.rank,
                state: model.hash() as u32,
            });
        }
        frame
    }

    pub(super) fn close(mut self) -> Summary {
        let last = self.frame(0);
        Summary { agents: last.agents.len() as u64, tally: last.figures, ..self.summary }
    }
}
