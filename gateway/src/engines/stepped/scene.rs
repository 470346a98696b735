//! The scene: all that a gateway, or the reference, knows of the world at one tick.
//!
//! Agents are listed first, and may still be rolled back. Once they are where they will be sensed,
//! [`index_agents`](Scene::index_agents) marks their cells, and only then may a [`Sight`] be taken.

use std::sync::{Mutex, OnceLock, PoisonError};

use muster_resolver::Verdict;

use super::Stepped;
use super::adapter::{Adapter, Body};
use super::effects::Turnover;
use super::field::Field;
use super::index::Index;
use super::order::{self, Order};
use super::piles::Piles;
use super::setting::Terrain;
use super::sight::Sight;
use crate::data::report::Tally;
use crate::foundation::map::{Bitmap, Cell};

/// Clearing the whole bitmap is quicker than clearing each agent's bit, once there is an agent for
/// every so many of its bytes.
const BYTES_AN_AGENT: usize = 64;

pub(crate) struct Scene<G: Adapter> {
    pub terrain: Terrain,
    band_shift: u32,
    pub sensor_radius: u32,
    pub tick: u64,
    /// The phase of the next tick, and how many a step has.
    pub phase: u32,
    phases: u64,
    pub agents: Vec<G::Agent>,
    /// A list whose memory upkeep can use.
    spare: Vec<G::Agent>,
    pub field: Field<G::Patch>,
    /// The totals that agents read.
    pub totals: Tally,
    /// It is only kept where agents have no effects, since a model asks the index.
    pub occupied: Bitmap,
    /// Many games never ask who is in a cell, so this is made on demand.
    index: OnceLock<Index>,
    /// One that is out of date, whose memory the next can use.
    spare_index: Mutex<Index>,
    pub items: Piles<G::Item>,
}

impl<G: Adapter> Scene<G> {
    pub(super) fn new(engine: &Stepped<G>) -> Self {
        let terrain = engine.setting.terrain.clone();
        let map = &terrain.map;
        Self {
            occupied: Bitmap::new(map.width(), map.height()),
            items: Piles::new(map),
            field: Field::new(map.height()),
            terrain,
            band_shift: engine.setting.band_shift,
            spare: Vec::new(),
            totals: Tally::default(),
            sensor_radius: engine.sensor_radius,
            tick: 0,
            phase: 0,
            phases: engine.setting.phases,
            agents: Vec::new(),
            index: OnceLock::new(),
            spare_index: Mutex::default(),
        }
    }

    /// To be called before any agent is moved, added or taken out.
    pub(super) fn unindex_agents(&mut self) {
        if let Some(index) = self.index.take() {
            self.spare_index = index.into();
        }
        if G::HAS_EFFECTS {
            return;
        }
        if self.agents.len() > self.occupied.len_in_bytes() / BYTES_AN_AGENT {
            self.occupied.clear();
        } else {
            for agent in &self.agents {
                self.occupied.set(agent.cell(), false);
            }
        }
    }

    /// Marks the cells of the agents, once they are where they will be sensed at a tick. The items that
    /// have expired by then go.
    pub(super) fn index_agents(&mut self, tick: u64) {
        self.tick = tick;
        self.phase = (tick % self.phases) as u32;
        if G::HAS_EFFECTS {
            return;
        }
        self.items.expire(tick);
        for agent in &self.agents {
            self.occupied.set(agent.cell(), true);
        }
    }

    #[inline]
    pub(super) fn index(&self) -> &Index {
        self.index.get_or_init(|| {
            let mut spare = self.spare_index.lock().unwrap_or_else(PoisonError::into_inner);
            spare.rebuild(&self.agents, self.terrain.map.width(), self.band_shift);
            std::mem::take(&mut spare)
        })
    }

    /// Lists the agents in the index's order, if theirs is worn. The caller must apply the result to
    /// the list that it keeps beside them.
    pub(super) fn renew_order(&mut self) -> Option<Order> {
        if !order::is_worn(&self.agents, self.band_shift) {
            return None;
        }
        self.index();
        let order = Order(self.index.get_mut()?.take_order());
        let mut agents = self.take_spare();
        agents.extend(order.0.iter().map(|place| self.agents[*place as usize].clone()));
        self.replace_states(agents);
        Some(order)
    }

    /// The agents in a cell, by id. Most cells that a sight asks about are empty, and with this out of
    /// line their test stays small enough to inline.
    #[inline(never)]
    pub(super) fn residents(&self, cell: Cell) -> &[u32] {
        self.index().at(cell)
    }

    pub(super) fn turn_over(&mut self, turnover: &Turnover<G::Agent>) {
        self.unindex_agents();
        turnover.apply(&mut self.agents, |_, newborn| newborn.clone());
    }

    /// An empty list for [`replace_states`](Self::replace_states).
    pub(super) fn take_spare(&mut self) -> Vec<G::Agent> {
        self.spare.clear();
        std::mem::take(&mut self.spare)
    }

    /// Takes the same agents at the same places, in other states.
    pub(super) fn replace_states(&mut self, agents: Vec<G::Agent>) {
        self.spare = std::mem::replace(&mut self.agents, agents);
    }

    #[inline]
    pub(super) fn sight<'a>(&'a self, me: &'a G::Agent, verdict: Option<Verdict>) -> Sight<'a, G> {
        Sight { scene: self, me, verdict }
    }
}
