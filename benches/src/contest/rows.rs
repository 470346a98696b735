//! What the contest plays. A *row* is one scenario, and a *sweep* is the rows of one chart.

use std::time::Duration;

use serde_json::{Value, json};

use super::game;
use crate::relay::Faults;

/// The federates and the agents of the paper's Table 1. Agents are dealt out evenly.
const TABLE_1: [(u32, u32); 10] =
    [(2, 2), (2, 4), (2, 6), (2, 8), (3, 4), (3, 6), (3, 8), (4, 4), (4, 6), (4, 8)];

/// The soldiers of each whole game, and how many of its steps count as ten cycles.
const GAMES: [(u32, u32); 3] = [(100, 15), (1000, 8), (10_000, 1)];
const GAME_GATEWAYS: u32 = 4;

/// The whole game has a mine for every 50 cells, and a soldier for every 10.
const SOLDIERS_A_MINE: u32 = 5;

#[derive(Clone, Copy)]
pub(super) enum Row {
    /// One of the paper's two tests.
    Test(Test),
    /// The whole game of minesweeper.
    Game { soldiers: u32, steps: u32 },
}

#[derive(Clone, Copy)]
pub(super) struct Test {
    name: &'static str,
    federates: u32,
    agents: u32,
    /// How many agents contend for each resource.
    rivals: u32,
    delay_ms: u64,
    pub cycles: u32,
}

pub(super) struct Sweep {
    pub title: &'static str,
    /// Each with its label.
    pub rows: Vec<(String, Row)>,
}

impl Sweep {
    fn of_tests(title: &'static str, tests: &[Test], label: fn(&Test) -> String) -> Self {
        Self { title, rows: tests.iter().map(|test| (label(test), Row::Test(*test))).collect() }
    }
}

impl Test {
    fn new(name: &'static str, (federates, agents): (u32, u32), cycles: u32) -> Self {
        Self { name, federates, agents, rivals: agents, delay_ms: 0, cycles }
    }

    fn distribution(&self) -> String {
        let share = |rank: u32| ((self.agents + rank) / self.federates).to_string();
        match self.federates {
            ..=4 => (0..self.federates).map(share).collect::<Vec<_>>().join("+"),
            federates => format!("{federates} x {}", share(0)),
        }
    }
}

/// The paper's rows, and the whole game.
pub(super) fn paper(cycles: u32) -> Vec<Sweep> {
    let sweep = |title, name| {
        let tests = TABLE_1.map(|size| Test::new(name, size, cycles));
        Sweep::of_tests(title, &tests, Test::distribution)
    };
    let games = GAMES.map(|(soldiers, steps)| {
        let steps = cycles.div_ceil(10).saturating_mul(steps);
        (format!("{soldiers} soldiers"), Row::Game { soldiers, steps })
    });
    vec![
        sweep("Stepping to the same cell", "cell"),
        sweep("Picking up the same mine", "mine"),
        Sweep { title: "The whole game of minesweeper", rows: games.into() },
    ]
}

pub(super) fn extended(cycles: u32) -> Vec<Sweep> {
    let sizes = [(2, 64), (4, 128), (8, 256), (16, 512), (32, 1024)];
    let sizes = sizes.map(|size| Test::new("cell", size, cycles));
    let contention =
        [1, 2, 8, 32, 256].map(|rivals| Test { rivals, ..Test::new("cell", (4, 256), cycles) });
    let delays = ["cell", "mine"].map(|name| {
        [0, 1, 10].map(|delay_ms| Test { delay_ms, ..Test::new(name, (4, 8), cycles) })
    });
    vec![
        Sweep::of_tests("One cell, more federates", &sizes, Test::distribution),
        Sweep::of_tests("256 agents on 4 federates", &contention, |test| {
            format!("{} a cell", test.rivals)
        }),
        Sweep::of_tests("Link delay, each way", delays.as_flattened(), |test| {
            format!("{} ms, {}", test.delay_ms, test.name)
        }),
    ]
}

impl Row {
    pub(super) fn test_name(self) -> &'static str {
        match self {
            Self::Test(test) => test.name,
            Self::Game { .. } => "game",
        }
    }

    /// Its scenario, which names no arbiter.
    pub(super) fn scenario(self) -> String {
        match self {
            Self::Test(Test { name, federates, agents, rivals, cycles, .. }) => {
                game::scenario(name, federates, agents, rivals, cycles)
            }
            Self::Game { soldiers, steps } => format!(
                "game = 'minesweeper'\ngateways = {GAME_GATEWAYS}\nagents = {soldiers}\n\
                 steps = {steps}\nrules.mines = {}",
                soldiers / SOLDIERS_A_MINE
            ),
        }
    }

    pub(super) fn link(self) -> Faults {
        match self {
            Self::Test(test) => Faults { delay: Duration::from_millis(test.delay_ms), loss: 0.0 },
            Self::Game { .. } => Faults::default(),
        }
    }

    pub(super) fn to_json(self) -> Value {
        match self {
            Self::Test(test) => json!({
                "test": test.name,
                "federates": test.federates,
                "agents": test.agents,
                "distribution": test.distribution(),
                "rivals": test.rivals,
                "delay_ms": test.delay_ms,
                "cycles": test.cycles,
            }),
            Self::Game { soldiers, steps } => json!({
                "test": self.test_name(),
                "federates": GAME_GATEWAYS,
                "agents": soldiers,
                "distribution": format!("{soldiers} soldiers"),
                "mines": soldiers / SOLDIERS_A_MINE,
                "steps": steps,
            }),
        }
    }
}
