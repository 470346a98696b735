//! Which way is downhill, from every cell to the nearest of some goals.

use std::collections::VecDeque;
use std::sync::Arc;

use muster_gateway::{Cell, Map};

const UNREACHED: u8 = 0;
const GOAL: u8 = 4;

/// Neighbours' distances differ by at most one, so a distance modulo 3 is enough to tell which is
/// nearer. A cell holds 1, 2 or 3 for that, which keeps a map of ten million cells small.
pub(crate) struct Slope {
    map: Arc<Map>,
    moves: &'static [(i32, i32)],
    levels: Vec<u8>,
}

impl Slope {
    pub(crate) fn new(map: Arc<Map>, moves: &'static [(i32, i32)]) -> Self {
        Self { levels: vec![UNREACHED; map.width() as usize * map.height() as usize], map, moves }
    }

    /// Spreads from goals over the cells that have none yet, and visits each cell it reaches.
    pub(crate) fn spread(
        &mut self,
        goals: impl IntoIterator<Item = Cell>,
        mut visit: impl FnMut(Cell),
    ) {
        let mut frontier: VecDeque<_> =
            goals.into_iter().filter(|goal| self.mark(*goal, GOAL)).collect();
        while let Some(cell) = frontier.pop_front() {
            visit(cell);
            let further = self.level(cell) % 3 + 1;
            for next in self.moves.iter().map(|offset| cell.offset(*offset)) {
                if self.mark(next, further) {
                    frontier.push_back(next);
                }
            }
        }
    }

    pub(crate) fn forget(&mut self, cells: &[Cell]) {
        for at in cells.iter().filter_map(|cell| self.map.index(*cell)) {
            self.levels[at] = UNREACHED;
        }
    }

    #[inline]
    fn mark(&mut self, cell: Cell, level: u8) -> bool {
        let fresh = self
            .map
            .index(cell)
            .filter(|at| self.levels[*at] == UNREACHED && self.map.is_passable(cell));
        fresh.inspect(|at| self.levels[*at] = level).is_some()
    }

    #[inline]
    fn level(&self, cell: Cell) -> u8 {
        self.map.index(cell).map_or(UNREACHED, |at| self.levels[at])
    }

    #[inline]
    pub(crate) fn reaches(&self, cell: Cell) -> bool {
        self.level(cell) != UNREACHED
    }

    #[inline]
    pub(crate) fn is_goal(&self, cell: Cell) -> bool {
        self.level(cell) == GOAL
    }

    /// Whether a step to a neighbour leads nearer to a goal.
    #[inline]
    pub(crate) fn descends(&self, from: Cell, to: Cell) -> bool {
        self.reaches(to) && self.level(to) % 3 + 1 == self.level(from)
    }
}
