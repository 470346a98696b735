//! The grid and all that is on it, the agents' bodies included.

use std::collections::BTreeMap;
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

impl Field {
    pub(super) fn new(rules: Tileworld, scenario: &Scenario, agents: u32) -> (Self, Vec<Body>) {
        let (seed, map) = (scenario.seed, scenario.map.clone());
        let body = |cell| Body { cell, fuel: rules.fuel, carrying: None };
        let bodies: Vec<_> = map.scatter(agents, Dice::named(seed, "agents")).map(body).collect();
        let (things, replies, holes_gone, counts) = Default::default();
        let claims = Window::new(rules.window.into());
        let mut field = Self {
            rules,
            seed,
            map,
            things,
            bodies: bodies.clone(),
            next_change: 0,
            claims,
            replies,
            holes_gone,
            counts,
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
        for (kind, wanted) in [stations, holes, tiles, obstacles].into_iter().enumerate() {
            let make = |shape, depth| {
                [
                    Thing::Station,
                    Thing::Hole { shape, depth },
                    Thing::Tile { shape },
                    Thing::Obstacle,
                ][kind]
            };
            let alike = |thing: &&Thing| {
                std::mem::discriminant(*thing) == std::mem::discriminant(&make(0, 0))
            };
            for _ in self.things.values().filter(alike).count()..wanted.into() {
                if dice.chance(probability) && !free.is_empty() {
                    let thing =
                        make(dice.below(SHAPES) as u8, 1 + dice.below(depth.get().into()) as u8);
                    self.counts.tiles_appeared += i64::from(matches!(thing, Thing::Tile { .. }));
                    self.things
                        .insert(free.swap_remove(dice.below(free.len() as u32) as usize), thing);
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
            self.counts.tiles_vanished += i64::from(matches!(thing, Thing::Tile { .. }));
            self.holes_gone.extend(matches!(thing, Thing::Hole { .. }).then_some(cell));
        }
        self.replenish(probability, dice);
    }

    fn is_open(&self, cell: Cell) -> bool {
        self.map.is_passable(cell) && self.things.get(&cell) != Some(&Thing::Obstacle)
    }

    /// Carries out a command. A claim on a tile is answered when its window closes.
    fn obey(&mut self, agent: AgentId, command: Command, now: u64) -> Option<Reply> {
        let mut body = self.bodies[agent as usize];
        match (command, self.things.get(&body.cell).copied(), body.carrying) {
            (Command::Scan, ..) => {
                let range = i32::from(self.rules.scan_range);
                let cells = (-range..=range)
                    .flat_map(|dy| (-range..=range).map(move |dx| body.cell.offset((dx, dy))));
                let seen = cells
                    .filter(|cell| self.is_open(*cell))
                    .map(|cell| (cell, self.things.get(&cell).copied()));
                return Some(Reply::Seen(body, seen.collect()));
            }
            (Command::Step(way), ..) => {
                let target =
                    DIRECTIONS.get(usize::from(way)).map(|offset| body.cell.offset(*offset));
                match target.filter(|cell| self.is_open(*cell) && body.fuel > 0) {
                    Some(cell) => (body.cell, body.fuel) = (cell, body.fuel - 1),
                    None => return Some(Reply::Failed),
                }
            }
            (Command::PickUp, Some(Thing::Tile { .. }), None) => {
                let claim = Claim::new(agent, Resource::cell(TILE, body.cell.x, body.cell.y));
                return self.claims.add(claim.at(now as i64)).err().map(|_| Reply::Failed);
            }
            (Command::Drop, Some(Thing::Hole { shape, depth }), Some(tile)) => {
                body.carrying = None;
                self.counts.tiles_dropped += 1;
                self.counts.score += i64::from(super::score(tile, shape));
                self.things.insert(body.cell, Thing::Hole { shape, depth: depth - 1 });
                if depth == 1 {
                    self.things.remove(&body.cell);
                    self.holes_gone.push(body.cell);
                    self.counts.holes_filled += 1;
                }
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
        self.replies
            .iter()
            .for_each(|(agent, reply)| outputs.send(REPLIES.numbered(*agent), reply));
        self.holes_gone.iter().for_each(|cell| outputs.send(HOLES_GONE, cell));
    }

    fn internal(&mut self, context: &mut Context<'_>) {
        (self.replies, self.holes_gone) = Default::default();
        while let Some((_, claims)) = self.claims.close_next(context.now() as i64 - 1) {
            self.settle(&claims, context);
        }
        if context.now() == self.next_change {
            self.change(context.dice());
        }
    }

    fn external(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        for (agent, command) in inputs.on(COMMANDS) {
            let reply = self.obey(agent, command, context.now());
            self.replies.extend(reply.map(|reply| (agent, reply)));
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
