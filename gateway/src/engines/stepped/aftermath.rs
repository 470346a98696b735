//! The *aftermath* of a tick is what follows once its claims are settled.
//!
//! The newborn arrive, and then messages and deposits are delivered, by sender and then as sent. After
//! a step's last tick every agent has its upkeep, and then every patch grows. None of that is rolled
//! back, and none of it reads an agent's memory, so a gateway works it out for its visitors too.

use rustc_hash::FxHashMap;

use super::adapter::{Adapter, Body};
use super::code::GameCode;
use super::effects::{Deposit, EffectList, Letter, Turnover};
use super::field::Field;
use super::samples::Sampler;
use super::scene::Scene;
use super::totals;
use crate::foundation::error::Result;
use crate::foundation::map::Cell;
use crate::foundation::warning::Mistake;

/// The agents that an aftermath works on: a gateway's crowd, or the reference's whole world.
pub(super) trait Population<G: Adapter> {
    fn scene(&mut self) -> &mut Scene<G>;

    /// The cell in which the scene's agent at an index began the tick.
    fn origin(&self, index: usize) -> Cell;

    /// Adds the newborn to the scene and to all that is kept beside it, and takes the dead out.
    fn turn_over(&mut self, turnover: &Turnover<G::Agent>);

    /// See [`Scene::renew_order`].
    fn renew_order(&mut self);
}

/// One tick's aftermath, as far as one gateway works it out.
pub(super) struct Aftermath<'a, 's, G: Adapter> {
    pub code: GameCode<'a, G>,
    pub tick: u64,
    /// How far each row is from the gateway's strip.
    pub distances: &'s [u32],
    pub sampler: &'s mut Sampler<'a, G>,
}

impl<G: Adapter> Aftermath<'_, '_, G> {
    pub(super) fn play(
        mut self,
        population: &mut impl Population<G>,
        effects: &mut EffectList<G>,
    ) -> Result<()> {
        self.turn_over(population, effects.take_births())?;
        let killed = self.deliver_letters(population, &mut effects.letters)?;
        self.turn_over(population, killed)?;
        self.deliver_deposits(&mut population.scene().field, &mut effects.deposits)?;
        if self.tick.is_multiple_of(self.code.engine.setting.phases) {
            // Jumps wear the order at once, and upkeep is the first to look around after them.
            if self.code.engine.setting.is_far() {
                population.renew_order();
            }
            let turnover = self.keep_up(population.scene())?;
            self.turn_over(population, turnover)?;
            self.grow(population.scene());
        }
        Ok(())
    }

    #[inline]
    fn is_within(&self, zone: u32, row: i32) -> bool {
        self.distances[row as usize] <= zone
    }

    fn turn_over(
        &self,
        population: &mut impl Population<G>,
        turnover: Turnover<G::Agent>,
    ) -> Result<()> {
        let known = population.scene().agents.len() + turnover.births.len();
        totals::check_growth(&self.code.engine.setting, self.tick, known)?;
        if !turnover.is_empty() {
            population.turn_over(&turnover);
        }
        Ok(())
    }

    /// Returns who is killed. Such an agent still gets the rest of its messages.
    fn deliver_letters(
        &mut self,
        population: &mut impl Population<G>,
        letters: &mut Vec<Letter<G::Message>>,
    ) -> Result<Turnover<G::Agent>> {
        let mut killed = Turnover::default();
        if letters.is_empty() {
            return Ok(killed);
        }
        letters.sort_by_key(|letter| (letter.recipient, letter.sender.identity));
        let bundles = letters.chunk_by(|a, b| a.recipient == b.recipient);
        let mut by_recipient: FxHashMap<_, _> =
            bundles.map(|own| (own[0].recipient, own)).collect();
        let zone = self.code.engine.zones.effects;
        for index in 0..population.scene().agents.len() {
            let agent = &population.scene().agents[index];
            if !by_recipient.contains_key(&agent.identity())
                || !self.is_within(zone, agent.cell().y)
            {
                continue;
            }
            let bundle = by_recipient.remove(&agent.identity()).unwrap_or_default();
            let origin = population.origin(index);
            let agent = &mut population.scene().agents[index];
            let mut is_killed = false;
            for letter in bundle {
                if letter.cell.is_some_and(|cell| cell != origin) {
                    self.note_undelivered(letter);
                } else if let Some(message) = &letter.message {
                    self.sampler.before_delivery(self.tick, agent, message)?;
                    self.code.receive(message, agent);
                } else {
                    is_killed = true;
                }
            }
            if is_killed {
                killed.deaths.push(index as u32);
            }
        }
        by_recipient.into_values().flatten().for_each(|letter| self.note_undelivered(letter));
        letters.clear();
        Ok(killed)
    }

    /// Only the gateway of a letter's cell can be sure that the recipient was not there.
    fn note_undelivered(&self, letter: &Letter<G::Message>) {
        if let Some(cell) = letter.cell.filter(|cell| self.is_within(0, cell.y)) {
            let (step, sender) =
                (self.code.engine.setting.step_of(self.tick), letter.sender.identity);
            self.code.engine.warnings.once(Mistake::StaleReference, || {
                format!(
                    "step {step}: an effect of agent {sender} does not reach agent {}, which is no \
                     longer at {cell}; only in a far world do effects follow an agent",
                    letter.recipient
                )
            });
        }
    }

    fn deliver_deposits(
        &mut self,
        field: &mut Field<G::Patch>,
        deposits: &mut Vec<Deposit<G::Message>>,
    ) -> Result<()> {
        deposits.sort_by_key(|own| (own.cell.y, own.cell.x, own.sender.identity));
        for Deposit { cell, message, .. } in deposits.drain(..) {
            if let Some(patch) = field.get_mut(cell)
                && self.is_within(self.code.engine.zones.effects, cell.y)
            {
                self.sampler.before_deposit(self.tick, patch, &message)?;
                self.code.absorb(&message, patch);
            }
        }
        Ok(())
    }

    /// Every agent sees the others as they were before any upkeep.
    fn keep_up(&mut self, scene: &mut Scene<G>) -> Result<Turnover<G::Agent>> {
        let zone = self.code.engine.zones.upkeep;
        let distances = self.distances;
        self.sampler.before_upkeep(scene, |row| distances[row as usize] <= zone)?;
        let mut turnover = Turnover::default();
        let mut next = scene.take_spare();
        next.reserve(scene.agents.len());
        for (index, agent) in (0..).zip(&scene.agents) {
            let copy = next.push_mut(agent.clone());
            if self.is_within(zone, agent.cell().y) {
                G::upkeep(self.code, scene.sight(agent, None), index, copy, &mut turnover)?;
            }
        }
        scene.replace_states(next);
        Ok(turnover)
    }

    fn grow(&self, scene: &mut Scene<G>) {
        if !Field::<G::Patch>::EXISTS {
            return;
        }
        let zone = self.code.engine.zones.upkeep;
        let rows = (0..self.distances.len() as i32).filter(|row| self.is_within(zone, *row));
        scene.field.renew(rows, |field, y, row| {
            self.code.grow(self.tick, field, Cell::new(0, y), row);
        });
    }
}
