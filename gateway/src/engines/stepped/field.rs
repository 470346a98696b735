//! A *field* has one value for each cell, which is called a *patch*.
//!
//! It is kept by rows. A gateway has only the rows that it hears, and the reference has them all.

use serde::{Deserialize, Serialize};

use crate::foundation::map::Cell;

/// One row, as it crosses the wire and is stored. `T` is its patches, or a reference to them.
#[derive(Serialize, Deserialize)]
pub(crate) struct Row<T> {
    pub y: i32,
    pub patches: T,
}

pub(crate) struct Field<P> {
    /// A row that is not known is empty.
    rows: Vec<Vec<P>>,
    /// The rows that are being worked out from those.
    next: Vec<Vec<P>>,
}

impl<P: Clone> Field<P> {
    /// Whether a patch holds anything. If not, no row is ever made.
    pub(crate) const EXISTS: bool = size_of::<P>() > 0;

    pub(super) fn new(height: u32) -> Self {
        let height = if Self::EXISTS { height as usize } else { 0 };
        Self { rows: vec![Vec::new(); height], next: Vec::new() }
    }

    #[inline]
    pub(crate) fn row(&self, y: i32) -> &[P] {
        self.rows.get(y as usize).map_or(&[], Vec::as_slice)
    }

    #[inline]
    pub(crate) fn get(&self, cell: Cell) -> Option<&P> {
        self.row(cell.y).get(cell.x as usize)
    }

    #[inline]
    pub(super) fn get_mut(&mut self, cell: Cell) -> Option<&mut P> {
        self.rows.get_mut(cell.y as usize)?.get_mut(cell.x as usize)
    }

    pub(super) fn set_row(&mut self, y: i32, patches: Vec<P>) {
        self.rows[y as usize] = patches;
    }

    /// Changes some rows at once. `change` gets the field as it was, and a copy of each row.
    pub(super) fn renew(
        &mut self,
        rows: impl Iterator<Item = i32> + Clone,
        mut change: impl FnMut(&Self, i32, &mut [P]),
    ) {
        let mut next = std::mem::take(&mut self.next);
        next.resize(self.rows.len(), Vec::new());
        for y in rows.clone() {
            let row = &mut next[y as usize];
            row.clone_from(&self.rows[y as usize]);
            change(self, y, row);
        }
        for y in rows {
            std::mem::swap(&mut self.rows[y as usize], &mut next[y as usize]);
        }
        self.next = next;
    }
}
