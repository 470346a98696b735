//! The scene: the agents and the items that a gateway, or the reference, knows of at one step.
//!
//! Agents are listed first, and may still be rolled back. Once they are where they will be sensed,
//! [`index_agents`](Scene::index_agents) marks their cells, and only then may a [`Sight`] be taken.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use muster_resolver::Verdict;
use rustc_hash::{FxHashMap, FxHashSet};

use super::adapter::{Adapter, Body};
use super::sight::Sight;
use super::{Item, ItemRef, Stepped};
use crate::foundation::area::Area;
use crate::foundation::map::{Bitmap, Cell, Map};

/// Clearing the whole bitmap is quicker than clearing each agent's bit, once there is an agent for
/// every so many of its bytes.
const BYTES_AN_AGENT: usize = 64;

/// Who is in which cell.
struct Directory {
    /// The agents' indices in the scene, by cell and then by id.
    indices: Vec<u32>,
    /// Each occupied cell's part of those.
    by_cell: FxHashMap<Cell, Range<u32>>,
}

impl Directory {
    fn of(agents: &[impl Body]) -> Self {
        let mut sorted: Vec<(Cell, u32)> = agents.iter().map(Body::cell).zip(0..).collect();
        sorted.sort_unstable_by_key(|(cell, index)| {
            (cell.y, cell.x, agents[*index as usize].identity())
        });
        let mut by_cell = FxHashMap::with_capacity_and_hasher(sorted.len(), Default::default());
        for (position, (cell, _)) in (0..).zip(&sorted) {
            by_cell.entry(*cell).or_insert(position..position).end += 1;
        }
        Self { indices: sorted.into_iter().map(|(_, index)| index).collect(), by_cell }
    }
}

pub(crate) struct Scene<G: Adapter> {
    pub map: Arc<Map>,
    pub sensor_radius: u32,
    pub step: u64,
    pub agents: Vec<G::Agent>,
    pub occupied: Bitmap,
    /// Many games never ask who is in a cell, so this is made on demand.
    directory: OnceLock<Directory>,
    pub has_items: Bitmap,
    /// Each cell's items, by id.
    items: FxHashMap<Cell, Vec<Item<G::Item>>>,
    /// Items that were taken on the way to this step, and whose deletion is yet to come.
    pub taken: FxHashSet<u64>,
}

impl<G: Adapter> Scene<G> {
    pub(super) fn new(engine: &Stepped<G>) -> Self {
        let map = engine.scenario.map.clone();
        Self {
            occupied: Bitmap::new(map.width(), map.height()),
            has_items: Bitmap::new(map.width(), map.height()),
            map,
            sensor_radius: engine.sensor_radius,
            step: 0,
            agents: Vec::new(),
            directory: OnceLock::new(),
            items: FxHashMap::default(),
            taken: FxHashSet::default(),
        }
    }

    pub(super) fn clear_agents(&mut self) {
        if self.agents.len() > self.occupied.len_in_bytes() / BYTES_AN_AGENT {
            self.occupied.clear();
        } else {
            for agent in &self.agents {
                self.occupied.set(agent.cell(), false);
            }
        }
        self.agents.clear();
        self.directory.take();
    }

    /// Marks the cells of the agents, once they are where they will be sensed at a step.
    pub(super) fn index_agents(&mut self, step: u64) {
        self.step = step;
        for agent in &self.agents {
            self.occupied.set(agent.cell(), true);
        }
    }

    /// The indices of the agents in a cell, by id. Most cells that a sight asks about are empty, and
    /// with this out of line their test stays small enough to inline.
    #[inline(never)]
    pub(super) fn residents(&self, cell: Cell) -> &[u32] {
        let directory = self.directory.get_or_init(|| Directory::of(&self.agents));
        match directory.by_cell.get(&cell) {
            Some(part) => &directory.indices[part.start as usize..part.end as usize],
            None => &[],
        }
    }

    /// The items in a cell, by id, even those that have just gone.
    #[inline]
    pub(super) fn pile(&self, cell: Cell) -> &[Item<G::Item>] {
        self.items.get(&cell).map_or(&[], Vec::as_slice)
    }

    /// Whether an item of a pile has neither expired nor been taken.
    #[inline]
    pub(super) fn is_present(&self, item: &Item<G::Item>) -> bool {
        item.expires > self.step && !self.taken.contains(&item.id)
    }

    /// The items that are present in an area, in no particular order.
    pub(super) fn items_in(&self, area: Area) -> Vec<Item<G::Item>> {
        let mut items = Vec::new();
        if area.cell_count() < self.items.len() as u64 {
            items.extend(area.cells().flat_map(|cell| self.pile(cell)).cloned());
        } else {
            items.extend(
                self.items.values().flatten().filter(|item| area.contains(item.cell)).cloned(),
            );
        }
        items.retain(|item| self.is_present(item));
        items
    }

    pub(super) fn add_item(&mut self, item: Item<G::Item>) {
        self.has_items.set(item.cell, true);
        let pile = self.items.entry(item.cell).or_default();
        if let Err(index) = pile.binary_search_by_key(&item.id, |own| own.id) {
            pile.insert(index, item);
        }
    }

    pub(super) fn remove_item(&mut self, item: ItemRef) {
        let Some(pile) = self.items.get_mut(&item.cell) else { return };
        pile.retain(|own| own.id != item.id);
        if pile.is_empty() {
            self.items.remove(&item.cell);
            self.has_items.set(item.cell, false);
        }
    }

    #[inline]
    pub(super) fn sight<'a>(&'a self, me: &'a G::Agent, verdict: Option<Verdict>) -> Sight<'a, G> {
        Sight { scene: self, me, verdict }
    }
}
