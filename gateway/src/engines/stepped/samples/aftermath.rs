//! Samples of the calls that follow a tick's verdicts, and of what a decision sees of the field.

use serde::{Deserialize, Serialize};

use super::{Decision, Repetition, Sample, Sampler};
use crate::data::report::Tally;
use crate::engines::stepped::adapter::{Adapter, Body};
use crate::engines::stepped::effects::Turnover;
use crate::engines::stepped::field::Field;
use crate::engines::stepped::scene::Scene;
use crate::engines::stepped::sight::Sight;
use crate::foundation::call::{Method, Subject};
use crate::foundation::error::Result;
use crate::foundation::map::Cell;

/// All that an agent sees beside agents and items.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Surroundings<P> {
    patches: Vec<(Cell, P)>,
    totals: Tally,
}

impl<P: Clone + Default> Surroundings<P> {
    pub(super) fn of<G: Adapter<Patch = P>>(game: &G, sight: Sight<'_, G>) -> Self {
        let mut cells = Vec::new();
        if Field::<P>::EXISTS {
            cells.extend(game.cells_in_sight(sight));
            cells.extend(sight.scene.terrain.adjacent(sight.me.cell()));
        }
        let patch = |cell| Some((cell, sight.scene.field.get(cell)?.clone()));
        Self {
            patches: cells.into_iter().filter_map(patch).collect(),
            totals: sight.scene.totals.clone(),
        }
    }

    pub(super) fn furnish<G: Adapter<Patch = P>>(self, scene: &mut Scene<G>) {
        scene.totals = self.totals;
        for (cell, patch) in self.patches {
            if scene.field.row(cell.y).is_empty() && scene.terrain.map.index(cell).is_some() {
                scene.field.set_row(cell.y, vec![P::default(); scene.terrain.map.width() as usize]);
            }
            if let Some(own) = scene.field.get_mut(cell) {
                *own = patch;
            }
        }
    }
}

impl<G: Adapter> Sampler<'_, G> {
    #[inline]
    pub(in crate::engines::stepped) fn before_delivery(
        &mut self,
        tick: u64,
        agent: &G::Agent,
        message: &G::Message,
    ) -> Result<()> {
        let Some(pick) = self.checks.pick(&mut self.deliveries, 1) else { return Ok(()) };
        let (agent, message) = (agent.clone(), message.clone());
        self.checks.examine(Sample::Delivery { tick, agent, message })?;
        self.deliveries.charge(pick);
        Ok(())
    }

    #[inline]
    pub(in crate::engines::stepped) fn before_deposit(
        &mut self,
        tick: u64,
        patch: &G::Patch,
        message: &G::Message,
    ) -> Result<()> {
        let Some(pick) = self.checks.pick(&mut self.deliveries, 1) else { return Ok(()) };
        let (patch, message) = (patch.clone(), message.clone());
        self.checks.examine(Sample::Deposit { tick, patch, message })?;
        self.deliveries.charge(pick);
        Ok(())
    }

    /// Checks the upkeep of one agent in a row that `is_known` well enough, and the growth of its patch.
    pub(in crate::engines::stepped) fn before_upkeep(
        &mut self,
        scene: &Scene<G>,
        is_known: impl Fn(i32) -> bool,
    ) -> Result<()> {
        if let Some(pick) = self.checks.pick(&mut self.upkeeps, scene.agents.len())
            && is_known(scene.agents[pick.offset].cell().y)
        {
            let (game, sight) =
                (&self.code.engine.game, scene.sight(&scene.agents[pick.offset], None));
            let decision = Decision::of(game, sight, G::Memory::default());
            self.checks.examine(Sample::Upkeep(decision, Surroundings::of(game, sight)))?;
            self.upkeeps.charge(pick);
        }
        Ok(())
    }
}

impl<G: Adapter> Repetition<'_, '_, G> {
    pub(super) fn delivery(
        &mut self,
        tick: u64,
        mut agent: G::Agent,
        message: &G::Message,
    ) -> Result<()> {
        self.code.probe.at_step(self.code.engine.setting.step_of(tick));
        self.code.receive(message, &mut agent);
        self.recorder.record_digested(Method::Receive, agent.subject(), &agent);
        Ok(())
    }

    pub(super) fn deposit(
        &mut self,
        tick: u64,
        mut patch: G::Patch,
        message: &G::Message,
    ) -> Result<()> {
        self.code.probe.at_step(self.code.engine.setting.step_of(tick));
        self.code.absorb(message, &mut patch);
        self.recorder.record_digested(Method::Absorb, Subject::Game, &patch);
        Ok(())
    }

    pub(super) fn upkeep(&mut self, scene: &Scene<G>, agent: &G::Agent) -> Result<()> {
        let tick = scene.tick + 1;
        self.code.probe.at_step(self.code.engine.setting.step_of(tick));
        let (mut copy, mut turnover) = (agent.clone(), Turnover::default());
        G::upkeep(self.code, scene.sight(agent, None), 0, &mut copy, &mut turnover)?;
        let newborn: Vec<_> = turnover.births.iter().map(|birth| &birth.agent).collect();
        let outcome = (&copy, newborn, &turnover.deaths);
        self.recorder.record_digested(Method::Upkeep, agent.subject(), &outcome);
        if let Some(patch) = scene.field.get(agent.cell()) {
            let mut patches = [patch.clone()];
            self.code.grow(tick, &scene.field, agent.cell(), &mut patches);
            self.recorder.record_digested(Method::Grow, Subject::Game, &patches);
        }
        Ok(())
    }
}
