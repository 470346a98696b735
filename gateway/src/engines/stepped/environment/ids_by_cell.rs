//! Which items lie on which cell, as the environment knows it.
//!
//! Items come and go at random places, where a tree would miss the cache at every level. So this is a
//! hash table. A checkpoint stores it as the sorted pairs of a cell and an id.

use std::collections::BTreeSet;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::foundation::map::Cell;

type Pairs = BTreeSet<(Cell, u64)>;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "Pairs", into = "Pairs")]
pub(super) struct IdsByCell(FxHashMap<Cell, SmallVec<[u64; 1]>>);

impl IdsByCell {
    pub(super) fn has_any_at(&self, cell: Cell) -> bool {
        self.0.contains_key(&cell)
    }

    /// The id must be higher than any on that cell.
    pub(super) fn insert(&mut self, cell: Cell, id: u64) {
        self.0.entry(cell).or_default().push(id);
    }

    /// Returns whether the item was there.
    pub(super) fn remove(&mut self, cell: Cell, id: u64) -> bool {
        let Entry::Occupied(mut ids) = self.0.entry(cell) else { return false };
        let Ok(index) = ids.get().binary_search(&id) else { return false };
        ids.get_mut().remove(index);
        if ids.get().is_empty() {
            ids.remove();
        }
        true
    }
}

impl From<Pairs> for IdsByCell {
    fn from(pairs: Pairs) -> Self {
        let mut index = Self::default();
        pairs.into_iter().for_each(|(cell, id)| index.insert(cell, id));
        index
    }
}

impl From<IdsByCell> for Pairs {
    fn from(index: IdsByCell) -> Self {
        let cells = index.0.into_iter();
        cells.flat_map(|(cell, ids)| ids.into_iter().map(move |id| (cell, id))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_stored_as_sorted_pairs_and_a_cell_is_free_when_its_last_item_goes() {
        let (here, there) = (Cell::new(4, 1), Cell::new(0, 2));
        let stored = postcard::to_stdvec(&Pairs::from([(here, 7), (there, 1), (here, 3)])).unwrap();
        let mut index: IdsByCell = postcard::from_bytes(&stored).unwrap();
        assert_eq!(postcard::to_stdvec(&index).unwrap(), stored);
        assert!(index.remove(here, 3) && !index.remove(here, 3) && index.has_any_at(here));
        assert!(index.remove(here, 7) && !index.has_any_at(here));
    }
}
