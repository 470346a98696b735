//! A continuous plane, as wide and as high as the scenario's map.

use std::ops::{Add, AddAssign, Div, Mul, Sub, SubAssign};

use serde::{Deserialize, Serialize};

use super::{Geometry, Space, square_around};
use crate::data::scenario::Scenario;
use crate::engines::stepped::index::{Around, Fit, Index};
use crate::engines::stepped::setting::{Terrain, Topology};
use crate::foundation::dice::Dice;
use crate::foundation::map::Cell;

/// A step of exactly the stride may come out longer by rounding.
const ROUNDING: f64 = 1e-6;

/// A place on a [`Plane`], or the way from one to another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Point {
    /// To the right.
    pub x: f64,
    /// Downward.
    pub y: f64,
}

impl Point {
    /// The point with these coordinates.
    #[inline]
    pub const fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    /// Its distance from the origin.
    #[inline]
    pub fn length(self) -> f64 {
        self.length_squared().sqrt()
    }

    /// The square of that, which is quicker to get.
    #[inline]
    pub fn length_squared(self) -> f64 {
        self.x * self.x + self.y * self.y
    }
}

impl Add for Point {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl Sub for Point {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y)
    }
}

impl Mul<f64> for Point {
    type Output = Self;

    #[inline]
    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor)
    }
}

impl Div<f64> for Point {
    type Output = Self;

    #[inline]
    fn div(self, divisor: f64) -> Self {
        Self::new(self.x / divisor, self.y / divisor)
    }
}

impl AddAssign for Point {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Point {
    #[inline]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl std::fmt::Display for Point {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "({}, {})", self.x, self.y)
    }
}

/// Continuous space, from the origin to just short of the width and the height of the scenario's map. Each
/// cell of the map is a unit square, which has one patch, and in which no agent can stand if it is a wall.
#[derive(Clone, Debug)]
pub struct Plane {
    terrain: Terrain,
    size: Point,
    /// How far along each axis the way round the edge becomes the shorter. It is infinite if there is none.
    halfway: Point,
}

impl Plane {
    /// A plane that ends at its edges.
    pub fn bounded(scenario: &Scenario) -> Self {
        let terrain = Terrain { map: scenario.map.clone(), topology: Topology::Bounded };
        Self { terrain, halfway: Point::new(f64::INFINITY, f64::INFINITY), ..Self::torus(scenario) }
    }

    /// A plane whose opposite edges are joined. A point beyond an edge stands for the one that it wraps to.
    pub fn torus(scenario: &Scenario) -> Self {
        let size = Point::new(scenario.map.width().into(), scenario.map.height().into());
        let terrain = Terrain { map: scenario.map.clone(), topology: Topology::Torus };
        Self { terrain, size, halfway: size / 2.0 }
    }

    /// Its width and its height.
    pub fn size(&self) -> Point {
        self.size
    }

    /// Whether an agent can stand at a point.
    pub fn is_passable(&self, point: Point) -> bool {
        self.locate(point).is_some_and(|point| self.is_open(point))
    }

    /// The shortest way from one point of the plane to another.
    #[inline]
    pub fn offset(&self, from: Point, to: Point) -> Point {
        let along = |direct: f64, halfway: f64, size: f64| {
            if direct.abs() > halfway { direct - size.copysign(direct) } else { direct }
        };
        let direct = to - from;
        Point::new(
            along(direct.x, self.halfway.x, self.size.x),
            along(direct.y, self.halfway.y, self.size.y),
        )
    }

    /// Any passable point at random. A map that has none gives one in a wall.
    pub fn random_point(&self, dice: &mut Dice) -> Point {
        loop {
            let point = Point::new(dice.fraction() * self.size.x, dice.fraction() * self.size.y);
            if self.is_open(point) || self.terrain.map.passable() == 0 {
                return point;
            }
        }
    }

    /// How many cells apart along an axis two points can be, if they are within a distance.
    #[inline]
    fn cells(distance: f64) -> u32 {
        ((distance + 2.0 * ROUNDING) as u32).saturating_add(1)
    }
}

impl Space for Plane {
    type Place = Point;
}

impl Geometry<Point> for Plane {
    const IS_DISCRETE: bool = false;

    fn terrain(&self) -> Terrain {
        self.terrain.clone()
    }

    #[inline]
    fn cell(place: Point) -> Cell {
        Cell::new(place.x as i32, place.y as i32)
    }

    fn middle(cell: Cell) -> Point {
        Point::new(f64::from(cell.x) + 0.5, f64::from(cell.y) + 0.5)
    }

    fn point(place: Point) -> Option<[f64; 2]> {
        Some([place.x, place.y])
    }

    #[inline]
    fn locate(&self, place: Point) -> Option<Point> {
        let along = |position: f64, size: f64| {
            if (0.0..size).contains(&position) {
                return Some(position);
            }
            // What is just short of 0 rounds up to the size itself.
            (self.terrain.wraps() && position.is_finite()).then(|| position.rem_euclid(size) % size)
        };
        Some(Point::new(along(place.x, self.size.x)?, along(place.y, self.size.y)?))
    }

    #[inline]
    fn is_open(&self, place: Point) -> bool {
        !self.terrain.map.has_walls() || self.terrain.map.is_passable(Self::cell(place))
    }

    #[inline]
    fn is_within(&self, a: Point, b: Point, distance: f64) -> bool {
        self.offset(a, b).length_squared() <= (distance + ROUNDING) * (distance + ROUNDING)
    }

    fn rows(&self, distance: f64) -> u32 {
        Self::cells(distance).min(self.terrain.map.height())
    }

    /// A few bands then cover what an agent sees, and not much more.
    fn band_shift(&self, vision: f64) -> u32 {
        (vision as u32).clamp(1, self.terrain.map.height()).ilog2()
    }

    fn cells_around(&self, place: Point, distance: f64) -> impl Iterator<Item = Cell> + Clone {
        square_around(&self.terrain, Self::cell(place), Self::cells(distance))
    }

    #[inline(always)]
    fn agents_around<'a, A>(
        &'a self,
        index: &'a Index,
        agents: &'a [A],
        place: Point,
        distance: f64,
        wanted: impl Fn(&A) -> bool + Clone + 'a,
    ) -> impl Iterator<Item = &'a A> + Clone + 'a {
        let along = |position: f64, size: f64| {
            let radius = (distance + 2.0 * ROUNDING).min(size);
            // A cast rounds down only what is positive.
            (position - radius + size) as i32 - size as i32..(position + radius) as i32 + 1
        };
        let square = [along(place.x, self.size.x), along(place.y, self.size.y)];
        Around::new(index, &self.terrain, square, Fit::Buckets).sift(agents, wanted)
    }
}
