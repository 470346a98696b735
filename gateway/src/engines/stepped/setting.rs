//! The *setting* is what an adapter declares of its world: its shape, and how far effects go.
//!
//! To the engine every world is rows of cells. A cell of a plane is one unit wide, and a network is a
//! single column with a row for each node.

use std::ops::Range;
use std::sync::Arc;

use crate::foundation::map::{Cell, Map};
use crate::foundation::network::{Network, Node};

/// Which cells are next to each other.
#[derive(Clone, Debug)]
pub(crate) enum Topology {
    Bounded,
    /// Opposite edges are joined.
    Torus,
    Network(Network),
}

#[derive(Clone, Debug)]
pub(crate) struct Terrain {
    pub map: Arc<Map>,
    pub topology: Topology,
}

impl Terrain {
    #[inline]
    pub(crate) fn wraps(&self) -> bool {
        matches!(self.topology, Topology::Torus)
    }

    pub(crate) fn is_network(&self) -> bool {
        matches!(self.topology, Topology::Network(_))
    }

    /// How far each row is from the nearest of some rows, or `u32::MAX` if there is no way.
    pub(super) fn distances_from(&self, rows: Range<i32>) -> Vec<u32> {
        let height = self.map.height();
        if let Topology::Network(network) = &self.topology {
            return network.hops_from(rows.map(|row| Node(row as u32)));
        }
        if rows.is_empty() {
            return vec![u32::MAX; height as usize];
        }
        let to_edge = |row: i32, edge: i32| {
            let direct = row.abs_diff(edge);
            if self.wraps() { direct.min(height - direct) } else { direct }
        };
        let distance = |row| {
            if rows.contains(&row) {
                0
            } else {
                to_edge(row, rows.start).min(to_edge(row, rows.end - 1))
            }
        };
        (0..height as i32).map(distance).collect()
    }

    /// A cell's own place on the map. On a torus, every cell has one.
    #[inline]
    pub(crate) fn locate(&self, cell: Cell) -> Option<Cell> {
        if self.map.index(cell).is_some() {
            return Some(cell);
        }
        let (width, height) = (self.map.width() as i32, self.map.height() as i32);
        self.wraps().then(|| Cell::new(cell.x.rem_euclid(width), cell.y.rem_euclid(height)))
    }

    /// The cells that touch a cell, or that it is linked to.
    #[inline]
    pub(crate) fn adjacent(&self, cell: Cell) -> impl Iterator<Item = Cell> + Clone {
        let (offsets, links) = match &self.topology {
            Topology::Network(network) => (&[][..], network.links(Node(cell.y as u32))),
            _ => (&Cell::AROUND[..], &[][..]),
        };
        let touching = offsets.iter().filter_map(move |offset| self.locate(cell.offset(*offset)));
        touching.chain(links.iter().map(|node| Cell::new(0, node.0 as i32)))
    }
}

/// How far from an agent its claims and effects may be.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Spread {
    Rows(u32),
    /// Claims are settled at the home of their resource, in a round trip of their own.
    Anywhere,
}

#[derive(Clone)]
pub(crate) struct Setting {
    pub terrain: Terrain,
    /// How often the agents decide and act in a step. Each time is a *tick*.
    pub phases: u64,
    pub spread: Spread,
    /// How many agents fit in a cell, if there is a limit.
    pub capacity: Option<u16>,
    /// The index of agents takes two to the power of this many rows together.
    pub band_shift: u32,
    pub most_agents: u64,
}

impl Setting {
    /// A bounded grid on which agents have no effects.
    pub(crate) fn plain(map: Arc<Map>) -> Self {
        Self {
            terrain: Terrain { map, topology: Topology::Bounded },
            phases: 1,
            spread: Spread::Rows(0),
            capacity: None,
            band_shift: 0,
            most_agents: u64::MAX,
        }
    }

    /// The step that a tick leads to.
    #[inline]
    pub(crate) fn step_of(&self, tick: u64) -> u64 {
        if self.phases == 1 { tick } else { tick.div_ceil(self.phases) }
    }

    pub(crate) fn is_far(&self) -> bool {
        self.spread == Spread::Anywhere
    }
}

/// How many rows past its strip a gateway works out each stage of a tick. A stage needs the one before
/// it to be right a little further out, and is not run where that is not so.
#[derive(Clone, Copy, Default)]
pub(super) struct Zones {
    /// Where upkeep and growth are run: all that its agents will sense.
    pub upkeep: u32,
    /// Where effects are delivered: all that upkeep and growth look at.
    pub effects: u32,
    /// Where moves are heard: every sender of those effects, and every rival of such a sender.
    pub moves: u32,
}

impl Zones {
    pub(super) fn of(vision: u32, stride: u32, spread: Spread) -> Self {
        // How far from its origin an agent, its newborn or its claim can be once moves are sent.
        let extent = match spread {
            Spread::Rows(reach) => reach.max(stride),
            Spread::Anywhere => 0,
        };
        let upkeep = extent.saturating_add(vision);
        let effects = upkeep.saturating_add(vision.max(1));
        // To a target's origin, on to a sender, on to its claim, and on to a rival.
        let moves = effects.saturating_add(stride).saturating_add(extent.saturating_mul(3));
        Self { upkeep, effects, moves }
    }
}
