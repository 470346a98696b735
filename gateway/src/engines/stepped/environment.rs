//! The items on the map, as the environment knows them.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{Event, Game, Stepped};
use crate::data::frame::{Frame, ItemFrame, Look, Looks, Shape};
use crate::data::report::ItemCounts;
use crate::data::report::Summary;
use crate::foundation::dice::Dice;
use crate::foundation::error::Result;
use crate::foundation::error::fail;
use crate::foundation::map::Cell;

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
    by_expiry: BTreeSet<(u64, u64)>,
    by_cell: BTreeSet<(Cell, u64)>,
    counts: ItemCounts,
    /// The step of each chain's next event.
    events: BTreeSet<(u64, u32)>,
}

impl<I> Environment<I> {
    pub(super) fn new() -> Self {
        let (items, by_expiry, by_cell, counts, events) = Default::default();
        Self { step: 0, next_id: 0, items, by_expiry, by_cell, counts, events }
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
        self.by_cell.range((cell, 0)..=(cell, u64::MAX)).next().is_none()
    }

    /// Puts an item on a cell for `lifetime` steps, at least one.
    pub fn spawn(&mut self, cell: Cell, value: I, lifetime: u64) {
        let (id, expires) = (self.next_id, self.step.saturating_add(lifetime.max(1)));
        self.items.insert(id, Item { id, cell, expires, value });
        self.by_expiry.insert((expires, id));
        self.by_cell.insert((cell, id));
        self.next_id += 1;
        self.counts.spawned += 1;
    }

    /// Has [`Game::generate`] called for a chain of events, first in `delay` steps.
    pub fn start_chain(&mut self, chain: u32, delay: u64) {
        self.events.insert((self.step.saturating_add(delay), chain));
    }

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
        expired.iter().for_each(|id| self.counts.expired += u64::from(self.remove(*id)));
        expired
    }

    fn remove(&mut self, id: u64) -> bool {
        let Some(item) = self.items.remove(&id) else { return false };
        self.by_expiry.remove(&(item.expires, id)) && self.by_cell.remove(&(item.cell, id))
    }

    /// Whether one that was read from a file is one that this code could have written.
    pub(super) fn is_sound(&self, map: &crate::foundation::map::Map) -> bool {
        let ItemCounts { spawned, taken, expired, .. } = self.counts;
        let fits = |(id, item): (&u64, &Item<I>)| {
            *id == item.id && *id < self.next_id && map.index(item.cell).is_some()
        };
        self.items.iter().all(fits)
            && [self.next_id, spawned, taken, expired].iter().all(|count| *count < 1 << 62)
    }

    pub(super) fn counts(&self) -> ItemCounts {
        ItemCounts { remaining: self.items.len() as u64, ..self.counts }
    }
}

impl<G: Game> Stepped<G> {
    /// Gives the game's environment its turn for a step, and returns the id of the first new item.
    pub(super) fn tend(
        &self,
        environment: &mut Environment<G::Item>,
        step: u64,
        summary: &mut Summary,
    ) -> Result<u64> {
        let first = environment.next_id;
        environment.step = step;
        let mut dice = Dice::new(self.seed, u64::MAX, step);
        self.game.tend(environment, &mut dice);
        // What an event starts for this very step waits for the next, so the step ends.
        let due: Vec<_> = environment.events.extract_if(..=(step, u32::MAX), |_| true).collect();
        for (_, chain) in due {
            if let Some(delay) = self.game.generate(chain, environment, &mut dice) {
                environment.start_chain(chain, delay);
            }
        }
        for item in environment.items_from(first) {
            if self.map.index(item.cell).is_none() {
                fail!(
                    Failed,
                    "step {step}: item {} is spawned at {}, which is off the map",
                    item.id,
                    item.cell
                );
            }
            summary.digest(&Event::<(), _>::Spawned(step, item));
        }
        Ok(first)
    }
}

impl Frame {
    pub(super) fn add_items<'a, I: Looks + 'a>(
        &mut self,
        items: impl Iterator<Item = &'a Item<I>>,
    ) {
        let step = self.step;
        for item in items.filter(|item| item.expires > step) {
            let look = self.look(item.value.look().unwrap_or(Look::new(Shape::Diamond, "item")));
            self.items.push(ItemFrame { id: item.id, cell: item.cell, look });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_saved_item_off_the_map_or_an_absurd_count_is_unsound() {
        let (map, mut environment) =
            (crate::foundation::map::Map::generate(3, 3, 0.0, 1), Environment::new());
        environment.spawn(Cell::new(2, 2), (), 5);
        assert!(environment.is_sound(&map));
        assert!(!Environment { next_id: u64::MAX, ..environment.clone() }.is_sound(&map));
        environment.spawn(Cell::new(-1, 2), (), 5);
        assert!(!environment.is_sound(&map));
    }
}
