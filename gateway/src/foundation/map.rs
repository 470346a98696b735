//! A map is the grid that a world is played on.
//!
//! Each of its cells is either *passable*, so that an agent can stand there, or an obstacle. Every
//! cell off the map counts as an obstacle. A map never changes once it is made.

mod bitmap;
mod read;

pub(crate) use bitmap::Bitmap;
use serde::{Deserialize, Serialize};

use crate::foundation::dice::Dice;

/// A column and a row, from 0 at the top left. It may lie off the map.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Cell {
    /// The column.
    pub x: i32,
    /// The row.
    pub y: i32,
}

impl Cell {
    /// The offsets of the eight neighbours, clockwise from north.
    pub const AROUND: [(i32, i32); 8] =
        [(0, -1), (1, -1), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1)];

    /// The offsets of the four neighbours that share a side, clockwise from north.
    pub const SIDES: [(i32, i32); 4] = [(0, -1), (1, 0), (0, 1), (-1, 0)];

    /// The cell at a column and a row.
    #[inline]
    pub const fn new(x: i32, y: i32) -> Self {
        Self { x, y }
    }

    /// The cell at an offset from this one.
    #[inline]
    pub fn offset(self, (dx, dy): (i32, i32)) -> Self {
        Self { x: self.x.wrapping_add(dx), y: self.y.wrapping_add(dy) }
    }

    /// The distance along the axis on which the two are further apart.
    #[inline]
    pub fn distance(self, other: Self) -> u32 {
        self.x.abs_diff(other.x).max(self.y.abs_diff(other.y))
    }
}

impl std::fmt::Display for Cell {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "({}, {})", self.x, self.y)
    }
}

/// Which cells of a grid can be walked on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Packed", into = "Packed")]
pub struct Map {
    width: u32,
    height: u32,
    passable: u32,
    bits: Bitmap,
}

/// A map as it is stored.
#[derive(Serialize, Deserialize)]
struct Packed {
    width: u32,
    height: u32,
    /// One bit a cell, row by row, low bits first, in hexadecimal.
    bits: String,
}

impl Map {
    /// The most cells that a map may have.
    pub(crate) const MAX_CELLS: u64 = 1 << 28;

    pub(crate) fn check_size(width: u64, height: u64) -> Result<(), String> {
        match width.saturating_mul(height) {
            1..=Self::MAX_CELLS => Ok(()),
            _ => Err(format!("a map has 1 to {} cells, not {width} by {height}", Self::MAX_CELLS)),
        }
    }

    /// The size must have been checked, and `cells` must cover it.
    fn from_cells(width: u32, height: u32, cells: impl Iterator<Item = bool>) -> Self {
        let mut bits = Bitmap::new(width, height);
        let mut passable = 0;
        for (cell, open) in grid(width, height).zip(cells) {
            bits.set(cell, open);
            passable += u32::from(open);
        }
        Self { width, height, passable, bits }
    }

    pub(crate) fn generate(width: u32, height: u32, obstacles: f64, seed: u64) -> Self {
        let mut dice = Dice::named(seed, "map");
        Self::from_cells(width, height, (0..width * height).map(|_| !dice.chance(obstacles)))
    }

    /// The number of columns.
    pub fn width(&self) -> u32 {
        self.width
    }

    /// The number of rows.
    pub fn height(&self) -> u32 {
        self.height
    }

    /// The number of cells that can be walked on.
    pub fn passable(&self) -> u32 {
        self.passable
    }

    /// Whether any cell cannot be walked on.
    #[inline]
    pub(crate) fn has_walls(&self) -> bool {
        self.passable < self.width * self.height
    }

    /// A cell's number, counting row by row, if it is on the map.
    #[inline]
    pub fn index(&self, cell: Cell) -> Option<usize> {
        let (x, y) = (cell.x as u32, cell.y as u32);
        (x < self.width && y < self.height).then(|| y as usize * self.width as usize + x as usize)
    }

    /// Whether a cell is on the map and can be walked on.
    #[inline]
    pub fn is_passable(&self, cell: Cell) -> bool {
        self.bits.get(cell)
    }

    /// Which neighbours of a cell of the map can be walked on: bit `n` is for `Cell::AROUND[n]`.
    #[inline]
    pub fn passable_around(&self, cell: Cell) -> u8 {
        self.bits.around(cell)
    }

    /// The cells that can be walked on, row by row.
    pub fn cells(&self) -> impl Iterator<Item = Cell> + Clone {
        grid(self.width, self.height).filter(|cell| self.is_passable(*cell))
    }

    /// `count` different passable cells at random, row by row, or all if there are fewer.
    pub fn scatter(&self, mut count: u32, mut dice: Dice) -> impl Iterator<Item = Cell> {
        let mut left = self.passable;
        self.cells().filter(move |_| {
            let chosen = dice.below(left) < count;
            left -= 1;
            count -= u32::from(chosen);
            chosen
        })
    }

    /// Any cell of the map, passable or not.
    pub fn random_cell(&self, dice: &mut Dice) -> Cell {
        Cell::new(dice.below(self.width) as i32, dice.below(self.height) as i32)
    }
}

fn grid(width: u32, height: u32) -> impl Iterator<Item = Cell> + Clone {
    (0..height as i32).flat_map(move |y| (0..width as i32).map(move |x| Cell { x, y }))
}

impl From<Map> for Packed {
    fn from(map: Map) -> Self {
        let mut bits = vec![0u8; (map.width as usize * map.height as usize).div_ceil(8)];
        for index in map.cells().filter_map(|cell| map.index(cell)) {
            bits[index / 8] |= 1 << (index % 8);
        }
        Self { width: map.width, height: map.height, bits: hex::encode(bits) }
    }
}

impl TryFrom<Packed> for Map {
    type Error = String;

    fn try_from(Packed { width, height, bits }: Packed) -> Result<Self, String> {
        Self::check_size(width.into(), height.into())?;
        let cells = width as usize * height as usize;
        let bits = hex::decode(bits).ok().filter(|bits| bits.len() == cells.div_ceil(8));
        let bits = bits.ok_or("the map's cells do not match its size")?;
        let is_passable = |index: usize| (bits[index / 8] >> (index % 8)) & 1 == 1;
        Ok(Self::from_cells(width, height, (0..cells).map(is_passable)))
    }
}
