//! The items of a scene, kept where they lie. A *pile* is the items of one cell, by id.
//!
//! An item leaves when it expires, or when it is removed because it was taken. A gateway that works
//! out a taking at the edge of its hearing may be wrong, so it only *hides* the item for one step,
//! until the taker's gateway has told. A cell is *marked* exactly while it has an item that is not
//! hidden, so most looks at a cell never reach its pile.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Item, ItemRef};
use crate::foundation::area::Area;
use crate::foundation::map::{Bitmap, Cell, Map};

/// So many entries for items that have gone are never worth a sweep.
const FEW_STALE: usize = 1024;

struct Lying<I> {
    item: Item<I>,
    is_hidden: bool,
}

pub(crate) struct Piles<I> {
    pub marked: Bitmap,
    piles: FxHashMap<Cell, SmallVec<[Lying<I>; 1]>>,
    hidden: Vec<ItemRef>,
    count: usize,
    /// The items by the step at which they expire. Those that go sooner stay listed for a while.
    expiries: BTreeMap<u64, Vec<ItemRef>>,
    listed: usize,
}

impl<I> Piles<I> {
    pub(super) fn new(map: &Map) -> Self {
        Self {
            marked: Bitmap::new(map.width(), map.height()),
            piles: FxHashMap::default(),
            hidden: Vec::new(),
            count: 0,
            expiries: BTreeMap::new(),
            listed: 0,
        }
    }

    /// The items in a cell that are not hidden, by id.
    #[inline]
    pub(super) fn at(&self, cell: Cell) -> impl Iterator<Item = &Item<I>> {
        let pile = if self.marked.get(cell) { self.pile(cell) } else { &[] };
        pile.iter().filter(|lying| !lying.is_hidden).map(|lying| &lying.item)
    }

    fn pile(&self, cell: Cell) -> &[Lying<I>] {
        self.piles.get(&cell).map_or(&[], |pile| pile)
    }

    /// Those in an area, in no particular order.
    pub(super) fn within(&self, area: Area) -> Vec<&Item<I>> {
        if area.cell_count() < self.piles.len() as u64 {
            return area.cells().flat_map(|cell| self.at(cell)).collect();
        }
        let cells = self.piles.keys().filter(|cell| area.contains(**cell));
        cells.flat_map(|cell| self.at(*cell)).collect()
    }

    /// Adds an item, unless it is there.
    pub(super) fn add(&mut self, item: Item<I>) {
        let pile = self.piles.entry(item.cell).or_default();
        if let Err(index) = pile.binary_search_by_key(&item.id, |lying| lying.item.id) {
            self.marked.set(item.cell, true);
            self.expiries.entry(item.expires).or_default().push(item.reference());
            self.listed += 1;
            self.count += 1;
            pile.insert(index, Lying { item, is_hidden: false });
        }
    }

    pub(super) fn remove(&mut self, item: ItemRef) {
        self.change_pile(item.cell, |pile| pile.retain(|lying| lying.item.id != item.id));
    }

    /// Hides these items, and shows those again that were hidden before.
    pub(super) fn hide_only(&mut self, items: Vec<ItemRef>) {
        for item in std::mem::take(&mut self.hidden) {
            self.set_hidden(item, false);
        }
        for item in &items {
            self.set_hidden(*item, true);
        }
        self.hidden = items;
    }

    fn set_hidden(&mut self, item: ItemRef, is_hidden: bool) {
        self.change_pile(item.cell, |pile| {
            if let Some(lying) = pile.iter_mut().find(|lying| lying.item.id == item.id) {
                lying.is_hidden = is_hidden;
            }
        });
    }

    /// Removes the items that are gone at a step.
    pub(super) fn expire(&mut self, step: u64) {
        while let Some(due) = self.expiries.first_entry().filter(|first| *first.key() <= step) {
            for item in due.remove() {
                self.listed -= 1;
                self.remove(item);
            }
        }
        if self.listed > 2 * self.count + FEW_STALE {
            self.list_expiries_anew();
        }
    }

    fn list_expiries_anew(&mut self) {
        self.expiries.clear();
        for Lying { item, .. } in self.piles.values().flatten() {
            self.expiries.entry(item.expires).or_default().push(item.reference());
        }
        self.listed = self.count;
    }

    /// Removes the items outside an area, or all.
    pub(super) fn keep_within(&mut self, area: Option<Area>) {
        let is_outside = |cell: &Cell, _: &mut _| area.is_none_or(|area| !area.contains(*cell));
        for (cell, pile) in self.piles.extract_if(is_outside) {
            self.marked.set(cell, false);
            self.count -= pile.len();
        }
    }

    fn change_pile(&mut self, cell: Cell, change: impl FnOnce(&mut SmallVec<[Lying<I>; 1]>)) {
        let Some(pile) = self.piles.get_mut(&cell) else { return };
        let before = pile.len();
        change(pile);
        self.count -= before - pile.len();
        self.marked.set(cell, pile.iter().any(|lying| !lying.is_hidden));
        if pile.is_empty() {
            self.piles.remove(&cell);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HERE: Cell = Cell { x: 1, y: 1 };

    fn item(id: u64, expires: u64) -> Item<()> {
        Item { id, cell: HERE, expires, value: () }
    }

    fn seen(piles: &Piles<()>) -> Vec<u64> {
        let ids: Vec<_> = piles.at(HERE).map(|item| item.id).collect();
        assert_eq!(piles.marked.get(HERE), !ids.is_empty());
        ids
    }

    #[test]
    fn an_item_is_hidden_for_one_step_and_gone_once_it_expires() {
        let mut piles = Piles::new(&Map::generate(3, 3, 0.0, 1));
        [item(2, 5), item(1, 9), item(2, 5)].into_iter().for_each(|own| piles.add(own));
        assert_eq!(seen(&piles), [1, 2]);
        piles.hide_only(vec![item(1, 9).reference(), item(2, 5).reference()]);
        assert_eq!(seen(&piles), [0; 0]);
        piles.hide_only(Vec::new());
        piles.expire(4);
        assert_eq!(seen(&piles), [1, 2]);
        piles.expire(5);
        assert_eq!(seen(&piles), [1]);
        piles.keep_within(Some(Area::of(Cell::new(0, 0))));
        assert_eq!((seen(&piles), piles.count), (vec![], 0));
    }

    #[test]
    fn items_that_are_taken_long_before_they_expire_leave_nothing_that_grows() {
        let mut piles = Piles::new(&Map::generate(3, 3, 0.0, 1));
        piles.add(item(0, 10_000));
        for step in 1..10_000 {
            piles.add(item(step, u64::MAX));
            piles.remove(item(step, u64::MAX).reference());
            piles.expire(step);
        }
        assert!(piles.expiries.values().flatten().count() < 2 * FEW_STALE);
        piles.expire(10_000);
        assert_eq!(seen(&piles), [0; 0]);
    }
}
