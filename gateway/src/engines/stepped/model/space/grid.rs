//! A grid of cells, which is the scenario's map.

use super::{Geometry, Space, square, square_around};
use crate::data::scenario::Scenario;
use crate::engines::stepped::index::{Around, Fit, Index};
use crate::engines::stepped::setting::{Terrain, Topology};
use crate::foundation::dice::Dice;
use crate::foundation::map::{Cell, Map};

/// The cells of the scenario's map. No agent can stand in a wall. The distance of two cells is the
/// greater of those along the two axes, so a cell has eight neighbours.
#[derive(Clone, Debug)]
pub struct Grid {
    terrain: Terrain,
    capacity: Option<u16>,
}

impl Grid {
    /// A grid that ends at its edges.
    pub fn bounded(scenario: &Scenario) -> Self {
        Self {
            terrain: Terrain { map: scenario.map.clone(), topology: Topology::Bounded },
            capacity: None,
        }
    }

    /// A grid whose opposite edges are joined. A cell beyond an edge stands for the one that it wraps to.
    pub fn torus(scenario: &Scenario) -> Self {
        Self {
            terrain: Terrain { map: scenario.map.clone(), topology: Topology::Torus },
            capacity: None,
        }
    }

    /// Lets only so many agents be in a cell. A move or a birth into a cell then claims room there, of
    /// which there is as much as when the phase began.
    pub fn capacity(self, agents: u16) -> Self {
        Self { capacity: Some(agents), ..self }
    }

    /// Its map.
    #[inline]
    pub fn map(&self) -> &Map {
        &self.terrain.map
    }

    /// Whether an agent can stand in a cell.
    #[inline]
    pub fn is_passable(&self, cell: Cell) -> bool {
        self.terrain.locate(cell).is_some_and(|cell| self.map().is_passable(cell))
    }

    /// The columns and rows from one cell to another, the shortest way.
    #[inline]
    pub fn offset(&self, from: Cell, to: Cell) -> (i32, i32) {
        let along = |from: i32, to: i32, size: u32| {
            let (direct, size) = (to.wrapping_sub(from), size as i32);
            if direct.unsigned_abs() <= size as u32 / 2 || !self.terrain.wraps() {
                return direct;
            }
            let forward = direct.rem_euclid(size);
            if forward <= size / 2 { forward } else { forward - size }
        };
        (along(from.x, to.x, self.map().width()), along(from.y, to.y, self.map().height()))
    }

    /// `count` different passable cells at random and in random order, or all if there are fewer.
    pub fn scatter(&self, count: u32, mut dice: Dice) -> impl Iterator<Item = Cell> {
        let choice = Dice::new(dice.roll().into(), 0, 0);
        let mut cells: Vec<_> = self.map().scatter(count, choice).collect();
        for last in 1..cells.len() {
            cells.swap(last, dice.below(last as u32 + 1) as usize);
        }
        cells.into_iter()
    }

    /// Any passable cell at random. A map that has none gives a wall.
    pub fn random_cell(&self, dice: &mut Dice) -> Cell {
        loop {
            let cell = self.map().random_cell(dice);
            if self.map().is_passable(cell) || self.map().passable() == 0 {
                return cell;
            }
        }
    }
}

impl Space for Grid {
    type Place = Cell;
}

impl Geometry<Cell> for Grid {
    fn terrain(&self) -> Terrain {
        self.terrain.clone()
    }

    #[inline]
    fn capacity(&self) -> Option<u16> {
        self.capacity
    }

    #[inline]
    fn cell(place: Cell) -> Cell {
        place
    }

    #[inline]
    fn middle(cell: Cell) -> Cell {
        cell
    }

    #[inline]
    fn locate(&self, place: Cell) -> Option<Cell> {
        self.terrain.locate(place)
    }

    #[inline]
    fn is_open(&self, place: Cell) -> bool {
        !self.map().has_walls() || self.map().is_passable(place)
    }

    #[inline]
    fn is_within(&self, a: Cell, b: Cell, distance: f64) -> bool {
        let (dx, dy) = self.offset(a, b);
        f64::from(dx.abs().max(dy.abs())) <= distance
    }

    fn rows(&self, distance: f64) -> u32 {
        (distance as u32).min(self.map().height())
    }

    #[inline]
    fn cells_around(&self, place: Cell, distance: f64) -> impl Iterator<Item = Cell> + Clone {
        square_around(&self.terrain, place, distance as u32)
    }

    #[inline(always)]
    fn agents_around<'a, A>(
        &'a self,
        index: &'a Index,
        agents: &'a [A],
        place: Cell,
        distance: f64,
        wanted: impl Fn(&A) -> bool + Clone + 'a,
    ) -> impl Iterator<Item = &'a A> + Clone + 'a {
        let square = square(&self.terrain, place, distance as u32);
        Around::new(index, &self.terrain, square, Fit::Columns).sift(agents, wanted)
    }
}
