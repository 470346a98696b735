//! A *space* says what a place is, and how far two places are apart.
//!
//! To the engine, every place lies in a cell. [`Geometry`] is the translation.

mod grid;
mod network;
mod plane;

use std::fmt::Display;
use std::ops::Range;

pub use grid::Grid;
pub use plane::{Plane, Point};

use crate::data::wire::Data;
use crate::engines::stepped::index::{Index, spans};
use crate::engines::stepped::setting::Terrain;
use crate::foundation::map::Cell;

/// A [`Grid`], a [`Plane`] or a [`Network`](super::Network). There can be no others.
#[expect(private_bounds, reason = "the engine's side of a space is not for users")]
pub trait Space: Geometry<<Self as Space>::Place> + Send + Sync + 'static {
    /// A place in it.
    type Place: Data + Copy + PartialEq + Display;
}

/// What the engine needs of a space with places `P`.
pub(crate) trait Geometry<P> {
    fn terrain(&self) -> Terrain;

    fn capacity(&self) -> Option<u16> {
        None
    }

    /// The cell of a place that has been [located](Self::locate).
    fn cell(place: P) -> Cell;

    /// The place in the middle of a cell.
    fn middle(cell: Cell) -> P;

    /// The exact coordinates of a place, if its cell does not say all.
    fn point(_place: P) -> Option<[f64; 2]> {
        None
    }

    /// A place's own name in the space, if it is in it. A torus has every place, under one name.
    fn locate(&self, place: P) -> Option<P>;

    /// Whether an agent can stand at a place that has been located.
    fn is_open(&self, place: P) -> bool;

    /// Whether two places that have been located are no further apart than a distance.
    fn is_within(&self, a: P, b: P, distance: f64) -> bool;

    /// How many rows apart two places can be, if they are within a distance.
    fn rows(&self, distance: f64) -> u32;

    /// See [`Setting::band_shift`](crate::engines::stepped::setting::Setting::band_shift).
    fn band_shift(&self, _vision: f64) -> u32 {
        0
    }

    /// The cells that have places within a distance, and perhaps some more.
    fn cells_around(&self, place: P, distance: f64) -> impl Iterator<Item = Cell> + Clone;

    /// The `wanted` agents in those cells. Unless `IS_DISCRETE`, it is asked of others too.
    fn agents_around<'a, A>(
        &'a self,
        index: &'a Index,
        agents: &'a [A],
        place: P,
        distance: f64,
        wanted: impl Fn(&A) -> bool + Clone + 'a,
    ) -> impl Iterator<Item = &'a A> + Clone + 'a;

    /// Whether each cell is one place.
    const IS_DISCRETE: bool = true;
}

/// The columns and the rows within some cells of one. They may go beyond the edge.
#[inline(always)]
fn square(terrain: &Terrain, cell: Cell, radius: u32) -> [Range<i32>; 2] {
    let along = |position: i32, size: u32| {
        let radius = radius.min(size) as i32;
        position - radius..position + radius + 1
    };
    [along(cell.x, terrain.map.width()), along(cell.y, terrain.map.height())]
}

/// The cells of the map in that square.
#[inline]
fn square_around(
    terrain: &Terrain,
    cell: Cell,
    radius: u32,
) -> impl Iterator<Item = Cell> + Clone + use<> {
    let [columns, rows] = square(terrain, cell, radius);
    let [rows, wrapped_rows] = spans(rows, terrain.map.height(), terrain.wraps());
    let [columns, wrapped_columns] = spans(columns, terrain.map.width(), terrain.wraps());
    let columns = columns.chain(wrapped_columns);
    rows.chain(wrapped_rows).flat_map(move |y| columns.clone().map(move |x| Cell::new(x, y)))
}
