//! Perception in two halves, after Anderson's DGensim: what the world lets an agent see, and what
//! the agent attends to.

use serde::Serialize;

use super::{Agent, Game, Item, View};
use crate::data::frame::Looks;
use crate::foundation::map::{Cell, Map};

/// An agent's senses. The default perceives all within the sensor radius, at every step.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Senses {
    /// How far it can see, if less than the sensor radius.
    pub radius: u32,
    /// The way it faces. It then sees only what is within 45 degrees of that.
    pub facing: Option<(i32, i32)>,
    /// Whether obstacles hide what is behind them.
    pub occluded: bool,
    /// The labels of the looks that it attends to, the most interesting first. None means all.
    pub focus: &'static [&'static str],
    /// How many things it can notice at once.
    pub bandwidth: usize,
    /// It senses and decides only at every so many steps.
    pub every: u32,
}

impl Default for Senses {
    #[inline]
    fn default() -> Self {
        Self {
            radius: u32::MAX,
            facing: None,
            occluded: false,
            focus: &[],
            bandwidth: usize::MAX,
            every: 1,
        }
    }
}

/// Something that an agent has noticed.
#[derive(Serialize)]
#[serde(rename_all = "snake_case", bound = "")]
#[non_exhaustive]
pub enum Noticed<'a, G: Game> {
    /// Another agent.
    Agent(&'a Agent<G::State>),
    /// An item.
    Item(&'a Item<G::Item>),
}

impl Senses {
    /// The world's half: whether light gets from a cell to the eye.
    fn reaches(&self, map: &Map, eye: Cell, cell: Cell) -> bool {
        eye.distance(cell) <= self.radius
            && self.facing.is_none_or(|facing| is_ahead(eye, facing, cell))
            && (!self.occluded || line_between(eye, cell).all(|between| map.is_passable(between)))
    }

    /// The agent's half: its interest in a look, where less is more.
    fn interest(&self, thing: &impl Looks) -> Option<usize> {
        match self.focus {
            [] => Some(0),
            focus => {
                thing.look().and_then(|look| focus.iter().position(|label| *label == look.label))
            }
        }
    }
}

impl<'a, G: Game> View<'a, G> {
    /// What gets through an agent's senses: by its focus, then the nearest first, and no more than
    /// its bandwidth.
    pub fn noticed(&self, senses: &Senses) -> Vec<Noticed<'a, G>> {
        let eye = self.me().cell;
        let mut candidates = Vec::new();
        for cell in self.cells().filter(|cell| senses.reaches(self.map(), eye, *cell)) {
            let distance = eye.distance(cell);
            for other in self.agents_at(cell).filter(|other| other.id != self.me().id) {
                if let Some(interest) = senses.interest(&other.state) {
                    candidates.push(Candidate { interest, distance, thing: Noticed::Agent(other) });
                }
            }
            for item in self.items_at(cell) {
                if let Some(interest) = senses.interest(&item.value) {
                    candidates.push(Candidate { interest, distance, thing: Noticed::Item(item) });
                }
            }
        }
        candidates.sort_by_key(|candidate| (candidate.interest, candidate.distance));
        candidates.into_iter().take(senses.bandwidth).map(|candidate| candidate.thing).collect()
    }
}

/// Something that competes for an agent's attention.
struct Candidate<'a, G: Game> {
    interest: usize,
    distance: u32,
    thing: Noticed<'a, G>,
}

/// Whether a cell is within 45 degrees of the way that an eye faces.
fn is_ahead(eye: Cell, (x, y): (i32, i32), cell: Cell) -> bool {
    let (dx, dy) = (i64::from(cell.x - eye.x), i64::from(cell.y - eye.y));
    let forward = dx * i64::from(x) + dy * i64::from(y);
    let sideways = dx * i64::from(y) - dy * i64::from(x);
    forward >= sideways.abs()
}

/// The cells that the straight line from one cell to another passes, without either end.
fn line_between(from: Cell, to: Cell) -> impl Iterator<Item = Cell> {
    let steps = i64::from(from.distance(to));
    // A share of the way along one axis, rounded to the nearest cell.
    let along = move |delta: i32, step: i64| {
        let delta = i64::from(delta);
        ((2 * delta * step + steps * delta.signum()) / (2 * steps)) as i32
    };
    (1..steps)
        .map(move |step| from.offset((along(to.x - from.x, step), along(to.y - from.y, step))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn range_direction_and_obstacles_each_hide_cells() {
        let map = Map::parse("m", "width 6\nheight 5\nmap\n......\n......\n...@..\n......\n......")
            .unwrap();
        let seen = |senses: Senses| {
            let mark = |cell| if senses.reaches(&map, Cell::new(1, 2), cell) { 'o' } else { '.' };
            (0..5)
                .map(|y| (0..6).map(|x| mark(Cell::new(x, y))).collect::<String>())
                .collect::<Vec<_>>()
                .join(" ")
        };
        assert_eq!(
            seen(Senses { radius: 1, ..Senses::default() }),
            "...... ooo... ooo... ooo... ......"
        );
        assert_eq!(
            seen(Senses { facing: Some((1, 0)), ..Senses::default() }),
            "...ooo ..oooo .ooooo ..oooo ...ooo"
        );
        assert_eq!(
            seen(Senses { occluded: true, ..Senses::default() }),
            "oooooo oooooo oooo.. oooooo oooooo"
        );
    }
}
