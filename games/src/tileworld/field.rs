//! The field is Tileworld's grid and all that is on it, the agents' bodies included.
//!
//! A *thing* is a tile, a hole, an obstacle or a fuel station, and a cell holds at most one. The field
//! answers each command with one reply. It answers at once, except that the claims on tiles are
//! gathered for a *window* of time, and then settled together by lottery.

use std::collections::BTreeMap;
use std::mem::discriminant;
use std::sync::Arc;

use muster_gateway::devs::{Atomic, Context, Inputs, Outputs, Picture, System};
use muster_gateway::resolver::{AgentId, Claim, Kind, Ranked, Reach, Resolver, Resource, Window};
use muster_gateway::{Cell, Dice, Look, Map, Scenario, Shape, Tally};
use serde::{Deserialize, Serialize};

use super::{Body, COMMANDS, Command, DIRECTIONS, HOLES_GONE, REPLIES, Reply, Thing, Tileworld};

const TILE: Kind = Kind(0);
const SHAPES: u32 = 2;

#[derive(Clone, Default, Serialize, Deserialize)]
struct Counts {
    score: i64,
    holes_filled: i64,
    tiles_appeared: i64,
    tiles_vanished: i64,
    tiles_dropped: i64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Field {
    rules: Tileworld,
    seed: u64,
    map: Arc<Map>,
    things: BTreeMap<Cell, Thing>,
    bodies: Vec<Body>,
    next_change: u64,
    claims: Window,
    replies: Vec<(AgentId, Reply)>,
    holes_gone: Vec<Cell>,
    counts: Counts,
}

/// A shape and a depth are drawn for every kind of thing, also where they are not needed.
fn random_thing_like(example: Thing, deepest: u8, dice: &mut Dice) -> Thing {
    let shape = dice.below(SHAPES) as u8;
    let depth = 1 + dice.below(deepest.into()) as u8;
    match example {
        Thing::Hole { .. } => Thing::Hole { shape, depth },
        Thing::Tile { .. } => Thing::Tile { shape },
        Thing::Station | Thing::Obstacle => example,
    }
}

impl Field {
    pub(super) fn new(rules: Tileworld, scenario: &Scenario, agents: u32) -> (Self, Vec<Body>) {
        let (seed, map) = (scenario.seed, scenario.map.clone());
        let body = |cell| Body { cell, fuel: rules.fuel, carrying: None };
        let bodies: Vec<_> = map.scatter(agents, Dice::named(seed, "agents")).map(body).collect();
        let mut field = Self {
            rules,
            seed,
            map,
            things: BTreeMap::new(),
            bodies: bodies.clone(),
            next_change: 0,
            claims: Window::new(rules.window.into()),
            replies: Vec::new(),
            holes_gone: Vec::new(),
            counts: Counts::default(),
        };
        field.replenish(1.0, &mut Dice::named(seed, "things"));
        (field, bodies)
    }

    /// Each missing thing appears with a probability, and the next change is scheduled.
    fn replenish(&mut self, probability: f64, dice: &mut Dice) {
        let Tileworld { tiles, holes, obstacles, stations, depth, change_every, .. } = self.rules;
        let taken = |cell: &Cell| {
            self.things.contains_key(cell) || self.bodies.iter().any(|body| body.cell == *cell)
        };
        let mut free: Vec<_> = self.map.cells().filter(|cell| !taken(cell)).collect();
        let quotas = [
            (Thing::Station, stations),
            (Thing::Hole { shape: 0, depth: 0 }, holes),
            (Thing::Tile { shape: 0 }, tiles),
            (Thing::Obstacle, obstacles),
        ];
        for (example, wanted) in quotas {
            let is_alike = |thing: &&Thing| discriminant(*thing) == discriminant(&example);
            let present = self.things.values().filter(is_alike).count();
            for _ in present..wanted.into() {
                if dice.chance(probability) && !free.is_empty() {
                    let thing = random_thing_like(example, depth.get(), dice);
                    let cell = free.swap_remove(dice.below(free.len() as u32) as usize);
                    self.counts.tiles_appeared += i64::from(matches!(thing, Thing::Tile { .. }));
                    self.things.insert(cell, thing);
                }
            }
        }
        self.next_change += u64::from(change_every.get()) * u64::from(Tileworld::TICKS);
    }

    fn change(&mut self, dice: &mut Dice) {
        let probability = self.rules.change_probability;
        let vanishes =
            |_: &Cell, thing: &mut Thing| *thing != Thing::Station && dice.chance(probability);
        for (cell, thing) in self.things.extract_if(.., vanishes) {
            match thing {
                Thing::Tile { .. } => self.counts.tiles_vanished += 1,
                Thing::Hole { .. } => self.holes_gone.push(cell),
                Thing::Obstacle | Thing::Station => {}
            }
        }
        self.replenish(probability, dice);
    }

    fn is_open(&self, cell: Cell) -> bool {
        self.map.is_passable(cell) && self.things.get(&cell) != Some(&Thing::Obstacle)
    }

    /// The open cells in range of a cell, with what lies there.
    fn scan(&self, middle: Cell) -> Vec<(Cell, Option<Thing>)> {
        let range = i32::from(self.rules.scan_range);
        let mut seen = Vec::new();
        for dy in -range..=range {
            for dx in -range..=range {
                let cell = middle.offset((dx, dy));
                if self.is_open(cell) {
                    seen.push((cell, self.things.get(&cell).copied()));
                }
            }
        }
        seen
    }

    /// Drops a tile into the hole at a cell, which is gone when it is full.
    fn fill_hole(&mut self, cell: Cell, shape: u8, depth: u8, tile: u8) {
        self.counts.tiles_dropped += 1;
        self.counts.score += i64::from(super::score(tile, shape));
        if depth > 1 {
            self.things.insert(cell, Thing::Hole { shape, depth: depth - 1 });
        } else {
            self.things.remove(&cell);
            self.holes_gone.push(cell);
            self.counts.holes_filled += 1;
        }
    }

    /// Carries out a command. A claim on a tile has no reply until its window closes.
    fn obey(&mut self, agent: AgentId, command: Command, now: u64) -> Option<Reply> {
        let mut body = self.bodies[agent as usize];
        match (command, self.things.get(&body.cell).copied(), body.carrying) {
            (Command::Scan, ..) => return Some(Reply::Seen(body, self.scan(body.cell))),
            (Command::Step(way), ..) => {
                let Some(offset) = DIRECTIONS.get(usize::from(way)) else {
                    return Some(Reply::Failed);
                };
                let target = body.cell.offset(*offset);
                if !self.is_open(target) || body.fuel == 0 {
                    return Some(Reply::Failed);
                }
                body.cell = target;
                body.fuel -= 1;
            }
            (Command::PickUp, Some(Thing::Tile { .. }), None) => {
                let claim = Claim::new(agent, Resource::cell(TILE, body.cell.x, body.cell.y));
                return match self.claims.add(claim.at(now as i64)) {
                    Ok(_) => None,
                    Err(_) => Some(Reply::Failed),
                };
            }
            (Command::Drop, Some(Thing::Hole { shape, depth }), Some(tile)) => {
                body.carrying = None;
                self.fill_hole(body.cell, shape, depth, tile);
            }
            (Command::Refuel, Some(Thing::Station), _) => body.fuel = self.rules.fuel,
            _ => return Some(Reply::Failed),
        }
        self.bodies[agent as usize] = body;
        Some(Reply::Done(body))
    }

    fn settle(&mut self, claims: &[Claim], context: &mut Context<'_>) {
        let mut resolver =
            Resolver::new().rule(TILE, "tile", Ranked::by_lottery(self.seed), Reach::Anywhere);
        for (claim, verdict) in claims.iter().zip(context.resolve(&mut resolver, claims)) {
            let body = &mut self.bodies[claim.agent as usize];
            let reply = match self.things.get(&body.cell) {
                Some(&Thing::Tile { shape }) if verdict.won() => {
                    self.things.remove(&body.cell);
                    body.carrying = Some(shape);
                    Reply::Done(*body)
                }
                _ => Reply::Failed,
            };
            self.replies.push((claim.agent, reply));
        }
    }
}

impl Atomic for Field {
    const KIND: &str = "field";

    fn time_advance(&self, now: u64) -> Option<u64> {
        // A tick after a window's end, no more claims can fall into it.
        let closing = self.claims.next_closing().map_or(u64::MAX, |time| time as u64 + 1);
        let has_news = !self.replies.is_empty() || !self.holes_gone.is_empty();
        Some(if has_news { 0 } else { closing.min(self.next_change) - now })
    }

    fn output(&self, outputs: &mut Outputs) {
        for (agent, reply) in &self.replies {
            outputs.send(REPLIES.numbered(*agent), reply);
        }
        for cell in &self.holes_gone {
            outputs.send(HOLES_GONE, cell);
        }
    }

    fn internal(&mut self, context: &mut Context<'_>) {
        self.replies.clear();
        self.holes_gone.clear();
        while let Some((_, claims)) = self.claims.close_next(context.now() as i64 - 1) {
            self.settle(&claims, context);
        }
        if context.now() == self.next_change {
            self.change(context.dice());
        }
    }

    fn external(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        for (agent, command) in inputs.on(COMMANDS) {
            if let Some(reply) = self.obey(agent, command, context.now()) {
                self.replies.push((agent, reply));
            }
        }
    }

    fn show(&self, picture: &mut Picture<'_>) {
        picture.sensor_radius(self.rules.scan_range.into());
        for (cell, thing) in &self.things {
            let look = match thing {
                Thing::Tile { .. } => Look::new(Shape::Diamond, "tile"),
                Thing::Hole { .. } => Look::new(Shape::Ring, "hole"),
                Thing::Obstacle => Look::new(Shape::Square, "obstacle"),
                Thing::Station => Look::new(Shape::Marked, "fuel station"),
            };
            picture.item(self.map.index(*cell).unwrap_or(0) as u64, *cell, look);
        }
    }

    fn tally(&self, tally: &mut Tally) {
        let Counts { score, holes_filled, tiles_appeared, tiles_vanished, tiles_dropped } =
            self.counts;
        let lying =
            self.things.values().filter(|thing| matches!(thing, Thing::Tile { .. })).count();
        let carried = self.bodies.iter().filter(|body| body.carrying.is_some()).count();
        tally.add("score", score);
        tally.add("holes_filled", holes_filled);
        tally.add(
            "tiles_unaccounted_for",
            tiles_appeared - tiles_vanished - tiles_dropped - (lying + carried) as i64,
        );
    }
}
