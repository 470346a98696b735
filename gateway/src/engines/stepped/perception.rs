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
        let (dx, dy, steps) =
            (i64::from(cell.x - eye.x), i64::from(cell.y - eye.y), i64::from(eye.distance(cell)));
        let ahead = |(x, y): (i32, i32)| {
            dx * i64::from(x) + dy * i64::from(y) >= (dx * i64::from(y) - dy * i64::from(x)).abs()
        };
        let along = |delta: i64, step: i64| {
            ((2 * delta * step + steps * delta.signum()) / (2 * steps)) as i32
        };
        let clear = || {
            (1..steps).all(|step| map.is_passable(eye.offset((along(dx, step), along(dy, step)))))
        };
        eye.distance(cell) <= self.radius
            && self.facing.is_none_or(ahead)
            && (!self.occluded || clear())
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
        let (eye, mut things) = (self.me().cell, Vec::new());
        for cell in self.cells().filter(|cell| senses.reaches(self.map(), eye, *cell)) {
            let others = self.agents_at(cell).filter(|other| other.id != self.me().id);
            let agents = others.map(|other| (senses.interest(&other.state), Noticed::Agent(other)));
            let items =
                self.items_at(cell).map(|item| (senses.interest(&item.value), Noticed::Item(item)));
            things.extend(
                agents
                    .chain(items)
                    .filter_map(|(interest, thing)| Some(((interest?, eye.distance(cell)), thing))),
            );
        }
        things.sort_by_key(|(rank, _)| *rank);
        things.into_iter().take(senses.bandwidth).map(|(_, thing)| thing).collect()
    }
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
