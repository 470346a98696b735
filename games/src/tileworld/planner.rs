//! The planner searches breadth first for the shortest plan with the best score on two holes.
//!
//! A *place* is a cell in view, known by its position in the problem's list. A *state* is where the
//! agent is and what it has done so far. Each state is searched once, by the shortest way to it, and
//! costs one unit of effort.

use std::collections::VecDeque;

use muster_gateway::Cell;
use muster_gateway::devs::{Deliberation, Effort};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::{Body, Command, DIRECTIONS, Thing, score};

pub(super) const GOALS: usize = 2;
const MOST_TILES: usize = 32;

/// The states that each of so many agents may search. All may search at once, so this bounds memory.
pub(super) fn budget(agents: u32) -> u32 {
    8_000_000 / agents.max(4)
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Problem {
    pub body: Body,
    pub tank: u16,
    /// The search ends here, with the best plan so far.
    pub most_states: u32,
    pub goals: Vec<Cell>,
    /// The cells in view that can be walked on, with what lies there.
    pub cells: Vec<(Cell, Option<Thing>)>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct State {
    place: u32,
    carrying: Option<u8>,
    /// A bit for each tile that has been picked up.
    taken: u32,
    dropped: [u8; 2],
    score: u16,
    refuelled: bool,
}

/// A state, as the shortest way reached it.
struct Node {
    state: State,
    fuel: u16,
    /// The node from which `command` led here.
    before: u32,
    command: Command,
}

/// One command, and what it leads to.
struct Move {
    command: Command,
    state: State,
    fuel: u16,
}

/// A cell in view.
struct Place {
    neighbours: [Option<u32>; 4],
    thing: Option<Thing>,
    /// The number of its tile, or of its goal.
    number: Option<usize>,
    /// The moves to the nearest station, or 0 if none is in reach.
    reserve: u16,
}

impl Problem {
    fn places(&self) -> Vec<Place> {
        let index: FxHashMap<_, _> = self.cells.iter().map(|(cell, _)| *cell).zip(0..).collect();
        let mut tiles = 0..MOST_TILES;
        let place = |&(cell, thing): &(Cell, Option<Thing>)| Place {
            neighbours: DIRECTIONS.map(|offset| index.get(&cell.offset(offset)).copied()),
            thing,
            number: match thing {
                Some(Thing::Tile { .. }) => tiles.next(),
                _ => self.goals.iter().position(|goal| *goal == cell),
            },
            reserve: 0,
        };
        let mut places: Vec<_> = self.cells.iter().map(place).collect();
        set_reserves(&mut places);
        places
    }

    /// What can be done without moving.
    fn act(&self, place: &Place, mut state: State, fuel: u16) -> Option<Move> {
        match (place.thing?, place.number, state.carrying) {
            (Thing::Tile { shape }, Some(tile), None) if state.taken >> tile & 1 == 0 => {
                state.carrying = Some(shape);
                state.taken |= 1 << tile;
                Some(Move { command: Command::PickUp, state, fuel })
            }
            (Thing::Hole { shape, depth }, Some(goal), Some(tile))
                if state.dropped[goal] < depth =>
            {
                state.carrying = None;
                state.dropped[goal] += 1;
                state.score += u16::from(score(tile, shape));
                Some(Move { command: Command::Drop, state, fuel })
            }
            (Thing::Station, ..) if fuel < self.tank / 2 && !state.refuelled => {
                state.refuelled = true;
                Some(Move { command: Command::Refuel, state, fuel: self.tank })
            }
            _ => None,
        }
    }

    /// Points come first, and then not being left with a low tank.
    fn is_better(&self, node: &Node, than: &Node) -> bool {
        let merit = |node: &Node| (node.state.score, node.fuel >= self.tank / 2);
        merit(node) > merit(than)
    }
}

/// Gives each place its distance from the nearest station.
fn set_reserves(places: &mut [Place]) {
    let mut reached: Vec<_> =
        places.iter().map(|place| place.thing == Some(Thing::Station)).collect();
    let mut queue: VecDeque<_> = (0..places.len()).filter(|at| reached[*at]).collect();
    while let Some(at) = queue.pop_front() {
        for next in places[at].neighbours.into_iter().flatten() {
            let next = next as usize;
            if !reached[next] {
                reached[next] = true;
                places[next].reserve = places[at].reserve + 1;
                queue.push_back(next);
            }
        }
    }
}

/// The steps from a state that leave fuel to reach a station. One that is stranded takes any.
fn steps(
    places: &[Place],
    state: State,
    fuel: u16,
    is_stranded: bool,
) -> impl Iterator<Item = Move> {
    let neighbours = places[state.place as usize].neighbours;
    (0..).zip(neighbours).filter_map(move |(way, next)| {
        let place = next?;
        let fuel = fuel.checked_sub(1)?;
        if fuel < places[place as usize].reserve && !is_stranded {
            return None;
        }
        Some(Move { command: Command::Step(way), state: State { place, ..state }, fuel })
    })
}

/// The commands that lead from the first node to another.
fn plan_to(nodes: &[Node], mut at: usize) -> Vec<Command> {
    let mut plan = Vec::new();
    while at > 0 {
        plan.push(nodes[at].command);
        at = nodes[at].before as usize;
    }
    plan.reverse();
    plan
}

impl Deliberation for Problem {
    const KIND: &str = "plan";
    type Answer = Vec<Command>;

    fn think(self, effort: &mut Effort) -> Vec<Command> {
        let places = self.places();
        let Body { cell, fuel, carrying } = self.body;
        let Some(start) = self.cells.iter().position(|(own, _)| *own == cell) else {
            return Vec::new();
        };
        let is_stranded = fuel < places[start].reserve;
        let state = State { place: start as u32, carrying, ..State::default() };
        // The nodes from `at` on are the search's queue.
        let mut nodes = vec![Node { state, fuel, before: 0, command: Command::Scan }];
        let mut seen = FxHashSet::from_iter([state]);
        let mut best = 0;
        let mut at = 0;
        while at < nodes.len() && nodes.len() < self.most_states as usize && effort.spend(1) {
            if self.is_better(&nodes[at], &nodes[best]) {
                best = at;
            }
            let Node { state, fuel, .. } = nodes[at];
            let action = self.act(&places[state.place as usize], state, fuel);
            let moves = steps(&places, state, fuel, is_stranded).chain(action);
            for Move { command, state, fuel } in moves {
                if seen.insert(state) {
                    nodes.push(Node { state, fuel, before: at as u32, command });
                }
            }
            at += 1;
        }
        plan_to(&nodes, best)
    }
}
