//! Breadth-first search for the shortest plan with the best score on two holes.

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
    before: u32,
    command: Command,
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
        let stations: Vec<_> = (0..)
            .zip(&places)
            .filter(|(_, own)| own.thing == Some(Thing::Station))
            .map(|(at, _)| Some(at))
            .collect();
        // `None` is a source that leads to every station.
        let distances = pathfinding::prelude::dijkstra_all(&None, |at: &Option<u32>| match at {
            None => stations.iter().map(|station| (*station, 0)).collect::<Vec<_>>(),
            Some(at) => places[*at as usize]
                .neighbours
                .iter()
                .filter(|next| next.is_some())
                .map(|next| (*next, 1u32))
                .collect(),
        });
        for (at, place) in (0..).zip(&mut places) {
            place.reserve = distances.get(&Some(at)).map_or(0, |(_, moves)| *moves as u16);
        }
        places
    }

    /// What can be done without moving, and the fuel after it.
    fn act(&self, place: &Place, mut state: State, fuel: u16) -> Option<(Command, State, u16)> {
        match (place.thing?, place.number, state.carrying) {
            (Thing::Tile { shape }, Some(tile), None) if state.taken >> tile & 1 == 0 => Some((
                Command::PickUp,
                State { carrying: Some(shape), taken: state.taken | 1 << tile, ..state },
                fuel,
            )),
            (Thing::Hole { shape, depth }, Some(goal), Some(tile))
                if state.dropped[goal] < depth =>
            {
                state.dropped[goal] += 1;
                Some((
                    Command::Drop,
                    State {
                        carrying: None,
                        score: state.score + u16::from(score(tile, shape)),
                        ..state
                    },
                    fuel,
                ))
            }
            (Thing::Station, ..) if fuel < self.tank / 2 && !state.refuelled => {
                Some((Command::Refuel, State { refuelled: true, ..state }, self.tank))
            }
            _ => None,
        }
    }
}

impl Deliberation for Problem {
    const KIND: &str = "plan";
    type Answer = Vec<Command>;

    fn think(self, effort: &mut Effort) -> Vec<Command> {
        let (places, Body { cell, fuel, carrying }) = (self.places(), self.body);
        let Some(start) = self.cells.iter().position(|(own, _)| *own == cell) else {
            return Vec::new();
        };
        let state = State { place: start as u32, carrying, ..State::default() };
        let mut nodes = vec![Node { state, fuel, before: 0, command: Command::Scan }];
        let (mut seen, mut best, mut at) = (FxHashSet::from_iter([state]), 0, 0);
        let stranded = fuel < places[start].reserve;
        // Points come first, and then not being left with a low tank.
        let merit = |node: &Node| (node.state.score, node.fuel >= self.tank / 2);
        while at < nodes.len() && nodes.len() < self.most_states as usize && effort.spend(1) {
            let Node { state, fuel, .. } = nodes[at];
            let place = &places[state.place as usize];
            if merit(&nodes[at]) > merit(&nodes[best]) {
                best = at;
            }
            let step = |(way, next): (u8, Option<u32>)| {
                let (next, fuel) = (next?, fuel.checked_sub(1)?);
                (fuel >= places[next as usize].reserve || stranded).then_some((
                    Command::Step(way),
                    State { place: next, ..state },
                    fuel,
                ))
            };
            for (command, state, fuel) in
                (0..).zip(place.neighbours).filter_map(step).chain(self.act(place, state, fuel))
            {
                nodes.extend(seen.insert(state).then_some(Node {
                    state,
                    fuel,
                    before: at as u32,
                    command,
                }));
            }
            at += 1;
        }
        let way_back = std::iter::successors(Some(best), |at| Some(nodes[*at].before as usize));
        let mut plan: Vec<_> =
            way_back.take_while(|at| *at > 0).map(|at| nodes[at].command).collect();
        plan.reverse();
        plan
    }
}
