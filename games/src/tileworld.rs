//! In Tileworld, agents carry tiles to holes while both come and go. This is the version that
//! Uhrmacher and Gugler ran on JAMES.
//!
//! ```text
//! agent --scan--> field --view--> agent --deliberates--> plan --one action at a time--> field
//!                 field --a hole has gone--> agent, which cancels a plan or a deliberation for it
//! ```
//!
//! At the end, every tile must be accounted for.

mod agent;
mod field;
mod planner;

use std::num::{NonZeroU8, NonZeroU16};

use muster_gateway::devs::{Builder, Port, System};
use muster_gateway::resolver::AgentId;
use muster_gateway::{Cell, Result, Scenario, Tally};
use serde::{Deserialize, Serialize};

const COMMANDS: Port<(AgentId, Command)> = Port::new("commands");
/// The field has one for each agent.
const REPLIES: Port<Reply> = Port::new("replies");
const HOLES_GONE: Port<Cell> = Port::new("holes gone");

/// The field is saved and hashed whole in each transition.
const MOST_AGENTS: u32 = 256;
const MOST_CELLS: u32 = 1 << 16;
const DIRECTIONS: [(i32, i32); 4] = [(0, -1), (1, 0), (0, 1), (-1, 0)];

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Tileworld {
    tiles: u16,
    holes: u16,
    obstacles: u16,
    stations: u16,
    depth: NonZeroU8,
    change_every: NonZeroU16,
    change_probability: f64,
    scan_range: u8,
    fuel: u16,
    action_time: NonZeroU16,
    window: u16,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Thing {
    Tile { shape: u8 },
    Hole { shape: u8, depth: u8 },
    Obstacle,
    Station,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Command {
    Scan,
    /// North, east, south or west, from 0.
    Step(u8),
    PickUp,
    Drop,
    Refuel,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Body {
    cell: Cell,
    fuel: u16,
    /// The shape of its tile.
    carrying: Option<u8>,
}

#[derive(Clone, Serialize, Deserialize)]
enum Reply {
    /// The cells in range that can be walked on, with what lies there.
    Seen(Body, Vec<(Cell, Option<Thing>)>),
    Done(Body),
    Failed,
}

fn score(tile: u8, hole: u8) -> u8 {
    if tile == hole { 3 } else { 1 }
}

impl System for Tileworld {
    const NAME: &str = "tileworld";
    const SCENARIO: &str = include_str!("../scenarios/tileworld.toml");
    const TICKS: u32 = 100;
    const CHECKPOINTS: bool = true;

    fn build(scenario: &Scenario, builder: &mut Builder) -> Result<()> {
        let rules: Self = scenario.rules()?;
        let agents = scenario.agents_that_fit(2, "agents")?;
        let map = &scenario.map;
        if agents > MOST_AGENTS || map.width() * map.height() > MOST_CELLS {
            let why =
                format_args!("Tileworld has room for {MOST_AGENTS} agents on {MOST_CELLS} cells");
            return Err(scenario.error("agents", why));
        }
        if !(0.0..=1.0).contains(&rules.change_probability) {
            return Err(scenario.error("rules.change_probability", "a probability is from 0 to 1"));
        }
        builder.deliberation::<planner::Problem>();
        let (field, bodies) = field::Field::new(rules, scenario, agents);
        let field = builder.atomic(Builder::ROOT, field);
        for (id, body) in (0..).zip(bodies) {
            let model = agent::Agent::new(id, body, rules, planner::budget(agents));
            let agent = builder.atomic(Builder::ROOT, model);
            builder.host(agent, id);
            builder.couple(Builder::ROOT, (agent, COMMANDS), (field, COMMANDS));
            builder.couple(Builder::ROOT, (field, REPLIES.numbered(id)), (agent, REPLIES));
            builder.couple(Builder::ROOT, (field, HOLES_GONE), (agent, HOLES_GONE));
        }
        Ok(())
    }

    fn conclude(tally: &mut Tally) -> Result<(), String> {
        match tally.remove("tiles_unaccounted_for") {
            0 => Ok(()),
            count => Err(format!("{count} tiles are unaccounted for")),
        }
    }
}
