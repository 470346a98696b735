//! The environment, which is where a stepped game puts items on the map.
//!
//! An *item* lies on one cell and never changes, until an agent takes it or it expires. A *chain* is a
//! series of the environment's own events, of which only the next is ever queued.

mod ids_by_cell;

use std::collections::{BTreeMap, BTreeSet};

use ids_by_cell::IdsByCell;
use serde::{Deserialize, Serialize};

use super::adapter::Adapter;
use super::code::GameCode;
use super::digest;
use crate::data::frame::{Frame, ItemFrame, Look, Shape};
use crate::data::report::{ItemCounts, Summary};
use crate::foundation::call::Subject;
use crate::foundation::dice::Dice;
use crate::foundation::error::{Result, fail};
use crate::foundation::map::{Cell, Map};
use crate::foundation::warning::Mistake;

/// The stream of the environment's dice, which is no agent's.
const DICE_STREAM: u64 = u64::MAX;
/// No run counts this far.
const IMPOSSIBLE_COUNT: u64 = 1 << 62;

/// Something that lies on a cell until an agent takes it or its lifetime ends.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Item<I> {
    /// Its number, in the order of appearance.
    pub id: u64,
    /// Where it lies.
    pub cell: Cell,
    /// The first step at which it is gone.
    pub expires: u64,
    /// What it is.
    pub value: I,
}

/// Names an item in an action.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ItemRef {
    /// Its number.
    pub id: u64,
    /// Where it lies.
    pub cell: Cell,
}

impl<I> Item<I> {
    /// Its name in an action.
    pub fn reference(&self) -> ItemRef {
        ItemRef { id: self.id, cell: self.cell }
    }
}

/// Where a game puts items on the map.
///
/// It is a federate of its own, and cannot see agents. When it prepares a step, it has heard which
/// items were gone two steps before that.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Environment<I> {
    step: u64,
    next_id: u64,
    items: BTreeMap<u64, Item<I>>,
    /// Each item's id, after the step at which it expires.
    by_expiry: BTreeSet<(u64, u64)>,
    by_cell: IdsByCell,
    counts: ItemCounts,
    /// The step of each chain's next event, and the chain.
    events: BTreeSet<(u64, u32)>,
}

impl<I> Environment<I> {
    pub(super) fn new() -> Self {
        Self {
            step: 0,
            next_id: 0,
            items: BTreeMap::new(),
            by_expiry: BTreeSet::new(),
            by_cell: IdsByCell::default(),
            counts: ItemCounts::default(),
            events: BTreeSet::new(),
        }
    }

    /// The step at which what is spawned now appears.
    pub fn step(&self) -> u64 {
        self.step
    }

    /// How many items there are, as far as it has heard.
    pub fn count(&self) -> usize {
        self.items.len()
    }

    /// Whether a cell has no item, as far as it has heard.
    pub fn is_free(&self, cell: Cell) -> bool {
        !self.by_cell.has_any_at(cell)
    }

    /// Puts an item on a cell for `lifetime` steps, at least one.
    pub fn spawn(&mut self, cell: Cell, value: I, lifetime: u64) {
        let (id, expires) = (self.next_id, self.step.saturating_add(lifetime.max(1)));
        self.items.insert(id, Item { id, cell, expires, value });
        self.by_expiry.insert((expires, id));
        self.by_cell.insert(cell, id);
        self.next_id += 1;
        self.counts.spawned += 1;
    }

    /// Has [`Game::generate`](super::Game::generate) called for a chain of events, first in `delay` steps.
    pub fn start_chain(&mut self, chain: u32, delay: u64) {
        self.events.insert((self.step.saturating_add(delay), chain));
    }

    /// Gives the game its turn for a step, digests what it spawns, and returns the first new id.
    pub(super) fn take_turn<G: Adapter<Item = I>>(
        &mut self,
        code: GameCode<'_, G>,
        step: u64,
        summary: &mut Summary,
    ) -> Result<u64>
    where
        I: Serialize,
    {
        let first_new = self.next_id;
        self.step = step;
        code.probe.at_step(step);
        let mut dice = Dice::new(code.engine.scenario.seed, DICE_STREAM, step);
        code.tend(self, &mut dice);
        // What an event starts for this very step waits for the next, so the step ends.
        let due: Vec<_> = self.events.extract_if(..=(step, u32::MAX), |_| true).collect();
        for (_, chain) in due {
            if let Some(delay) = code.generate(chain, self, &mut dice) {
                self.start_chain(chain, delay);
            }
        }
        for item in self.items_from(first_new) {
            let Item { id, cell, .. } = *item;
            if code.map().index(cell).is_none() {
                fail!(Failed, "step {step}: item {id} is spawned at {cell}, which is off the map");
            }
            if !code.map().is_passable(cell) {
                code.engine.warnings.once(Mistake::ItemInWall, || {
                    format!("step {step}: item {id} is spawned at {cell}, which is a wall")
                });
            }
            digest::add_spawned(summary, step, item);
        }
        Ok(first_new)
    }

    /// The chains' next events.
    pub(super) fn events(&self) -> &impl Serialize {
        &self.events
    }

    /// The items with this id or a later one.
    pub(super) fn items_from(&self, first: u64) -> impl Iterator<Item = &Item<I>> {
        self.items.range(first..).map(|(_, item)| item)
    }

    pub(super) fn note_taken(&mut self, id: u64) {
        self.counts.taken += u64::from(self.remove(id));
    }

    /// Removes the items that had expired by a step whose takings are all known.
    pub(super) fn retire(&mut self, known: u64) -> Vec<u64> {
        let expired: Vec<_> =
            self.by_expiry.range(..=(known, u64::MAX)).map(|(_, id)| *id).collect();
        for id in &expired {
            self.counts.expired += u64::from(self.remove(*id));
        }
        expired
    }

    fn remove(&mut self, id: u64) -> bool {
        let Some(item) = self.items.remove(&id) else { return false };
        self.by_expiry.remove(&(item.expires, id)) && self.by_cell.remove(item.cell, id)
    }

    /// Whether one that was read from a file is one that this code could have written.
    pub(super) fn is_sound(&self, map: &Map) -> bool {
        let ItemCounts { spawned, taken, expired, .. } = self.counts;
        let fits = |(id, item): (&u64, &Item<I>)| {
            *id == item.id && *id < self.next_id && map.index(item.cell).is_some()
        };
        self.items.iter().all(fits)
            && [self.next_id, spawned, taken, expired].iter().all(|count| *count < IMPOSSIBLE_COUNT)
    }

    pub(super) fn counts(&self) -> ItemCounts {
        ItemCounts { remaining: self.items.len() as u64, ..self.counts }
    }
}

/// Adds the items that have not expired to a frame.
pub(super) fn add_items<'a, G: Adapter>(
    frame: &mut Frame,
    code: GameCode<'_, G>,
    items: impl Iterator<Item = &'a Item<G::Item>>,
) {
    for item in items {
        if item.expires > frame.step {
            let look = code.look(Subject::Game, &item.value);
            let look = frame.look(look.unwrap_or(Look::new(Shape::Diamond, "item")));
            frame.items.push(ItemFrame { id: item.id, cell: item.cell, look });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_saved_item_off_the_map_or_an_absurd_count_is_unsound() {
        let (map, mut environment) = (Map::generate(3, 3, 0.0, 1), Environment::new());
        environment.spawn(Cell::new(2, 2), (), 5);
        assert!(environment.is_sound(&map));
        assert!(!Environment { next_id: u64::MAX, ..environment.clone() }.is_sound(&map));
        environment.spawn(Cell::new(-1, 2), (), 5);
        assert!(!environment.is_sound(&map));
    }
}
