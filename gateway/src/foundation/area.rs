//! An *area* is a rectangle of cells, with both corners in it.
//!
//! Gateways address their moves to areas, and subscribe to the areas that they must hear.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::map::{Cell, Map};

/// A rectangle of cells, with both corners in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Area {
    /// The top left cell.
    pub min: Cell,
    /// The bottom right cell.
    pub max: Cell,
}

impl Area {
    #[inline]
    pub(crate) fn of(cell: Cell) -> Self {
        Self { min: cell, max: cell }
    }

    /// Some rows of a map from side to side, unless they are none.
    pub(crate) fn across(rows: Range<i32>, map: &Map) -> Option<Self> {
        let max = Cell::new(map.width() as i32 - 1, rows.end - 1);
        (!rows.is_empty()).then_some(Self { min: Cell::new(0, rows.start), max })
    }

    /// The least area that covers both.
    #[inline]
    pub(crate) fn with(self, other: Self) -> Self {
        let min = Cell::new(self.min.x.min(other.min.x), self.min.y.min(other.min.y));
        Self { min, max: Cell::new(self.max.x.max(other.max.x), self.max.y.max(other.max.y)) }
    }

    /// Grown by a margin on every side, and cut to a map.
    #[inline]
    pub(crate) fn around(self, margin: u32, map: &Map) -> Self {
        let on_map = |x: i32, y: i32| {
            Cell::new(x.clamp(0, map.width() as i32 - 1), y.clamp(0, map.height() as i32 - 1))
        };
        let (min, max) = (self.min, self.max);
        Self {
            min: on_map(
                min.x.saturating_sub_unsigned(margin),
                min.y.saturating_sub_unsigned(margin),
            ),
            max: on_map(
                max.x.saturating_add_unsigned(margin),
                max.y.saturating_add_unsigned(margin),
            ),
        }
    }

    /// Its cells, row by row.
    pub(crate) fn cells(self) -> impl Iterator<Item = Cell> {
        let Self { min, max } = self;
        (min.y..=max.y).flat_map(move |y| (min.x..=max.x).map(move |x| Cell { x, y }))
    }

    pub(crate) fn cell_count(self) -> u64 {
        let side = |min: i32, max: i32| u64::from(max.abs_diff(min)) + 1;
        side(self.min.x, self.max.x) * side(self.min.y, self.max.y)
    }

    /// Whether a cell is in it.
    #[inline]
    pub fn contains(&self, cell: Cell) -> bool {
        (self.min.x..=self.max.x).contains(&cell.x) && (self.min.y..=self.max.y).contains(&cell.y)
    }
}
