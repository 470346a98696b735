//! The coupled models that are compared, as plain data that either simulator can build.

use std::fmt;

use muster_gateway::devs::{Builder, System};
use muster_gateway::{Dice, Result, Scenario};
use serde::{Deserialize, Serialize};

use super::models::{INPUTS, OUTPUTS, Rambler, Stone};

/// One of DEVStone's three shapes, or a random tree.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub(super) enum Shape {
    Li,
    Hi,
    Ho,
    #[serde(rename = "random")]
    Random,
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Li => "LI",
            Self::Hi => "HI",
            Self::Ho => "HO",
            Self::Random => "random",
        })
    }
}

#[derive(Deserialize)]
pub(crate) struct Case {
    pub(super) shape: Shape,
    pub(super) size: u32,
    pub(super) seed: u32,
}

/// Nodes are known by their place in the list. Each has two input ports and two output ports.
#[derive(Serialize)]
pub(super) struct Network {
    nodes: Vec<Node>,
    couplings: Vec<Coupling>,
}

const ROOT: usize = 0;

#[derive(Serialize)]
struct Node {
    parent: usize,
    #[serde(flatten)]
    kind: Kind,
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
enum Kind {
    Coupled,
    Stone(Stone),
    Rambler(Rambler),
}

/// Where `within` is itself an end, its input is the start of the coupling, or its output the end.
#[derive(Serialize)]
struct Coupling {
    within: usize,
    from: End,
    to: End,
}

#[derive(Clone, Copy, Serialize)]
struct End {
    node: usize,
    port: usize,
}

fn first(node: usize) -> End {
    End { node, port: 0 }
}

fn second(node: usize) -> End {
    End { node, port: 1 }
}

impl Network {
    pub(super) fn of(case: &Case) -> Self {
        let root = Node { parent: ROOT, kind: Kind::Coupled };
        let mut network = Self { nodes: vec![root], couplings: Vec::new() };
        match case.shape {
            Shape::Random => {
                network.fill_at_random(ROOT, 0, &mut Dice::named(case.seed.into(), "network"))
            }
            shape => network.fill_with_devstone(shape, case.size),
        }
        network
    }

    fn add(&mut self, parent: usize, kind: Kind) -> usize {
        self.nodes.push(Node { parent, kind });
        self.nodes.len() - 1
    }

    fn couple(&mut self, within: usize, from: End, to: End) {
        self.couplings.push(Coupling { within, from, to });
    }

    /// Each level has the next one in it, and a row of atomic models. They have `xdevs`'s names.
    fn fill_with_devstone(&mut self, shape: Shape, size: u32) {
        let seeder = self.add(ROOT, Kind::Stone(Stone::seeder()));
        let mut level = self.add(ROOT, Kind::Coupled);
        self.couple(ROOT, first(seeder), first(level));
        self.couple(ROOT, first(seeder), second(level));
        for depth in (1..size).rev() {
            let inner = self.add(level, Kind::Coupled);
            self.couple(level, first(level), first(inner));
            self.couple(level, first(inner), first(level));
            let row = (0..size - 1).map(|place| Stone::named(format!("Atomic_{place}_{depth}")));
            let row: Vec<_> = row.map(|stone| self.add(level, Kind::Stone(stone))).collect();
            if shape != Shape::Li {
                row.windows(2).for_each(|pair| self.couple(level, first(pair[0]), first(pair[1])));
            }
            if shape == Shape::Ho {
                self.couple(level, first(level), second(inner));
                for &stone in &row {
                    self.couple(level, second(level), first(stone));
                    self.couple(level, first(stone), second(level));
                }
            } else {
                row.iter().for_each(|stone| self.couple(level, first(level), first(*stone)));
            }
            level = inner;
        }
        let last = self.add(level, Kind::Stone(Stone::named("Atomic_0_0".into())));
        self.couple(level, first(level), first(last));
        self.couple(level, first(last), first(level));
    }

    /// Two to four components, up to three levels deep, with loops and with fans in and out.
    fn fill_at_random(&mut self, within: usize, depth: u32, dice: &mut Dice) {
        let mut ends = if within == ROOT { Vec::new() } else { vec![within] };
        for _ in 0..2 + dice.below(3) {
            if depth < 2 && dice.chance(0.3) {
                let inner = self.add(within, Kind::Coupled);
                self.fill_at_random(inner, depth + 1, dice);
                ends.push(inner);
            } else {
                let rambler = Rambler::new(format!("node {}", self.nodes.len()), dice);
                ends.push(self.add(within, Kind::Rambler(rambler)));
            }
        }
        for _ in 0..3 * ends.len() {
            let [from, to] = [(); 2].map(|()| End {
                node: ends[dice.below(ends.len() as u32) as usize],
                port: dice.below(2) as usize,
            });
            // Parallel DEVS has no coupling of a model to itself.
            if from.node != to.node {
                self.couple(within, from, to);
            }
        }
    }
}

impl System for Case {
    const NAME: &str = "coupled";
    const SCENARIO: &str = "game = 'coupled'\nrules = { shape = 'LI', size = 5, seed = 0 }";

    fn build(scenario: &Scenario, builder: &mut Builder) -> Result<()> {
        let Network { nodes, couplings } = Network::of(&scenario.rules()?);
        let mut ids = vec![Builder::ROOT];
        for Node { parent, kind } in nodes.into_iter().skip(1) {
            let id = match kind {
                Kind::Coupled => builder.coupled(ids[parent]),
                Kind::Stone(stone) => builder.atomic(ids[parent], stone),
                Kind::Rambler(rambler) => builder.atomic(ids[parent], rambler),
            };
            builder.host(id, ids.len() as u32);
            ids.push(id);
        }
        for Coupling { within, from, to } in couplings {
            let from_ports = if from.node == within { INPUTS } else { OUTPUTS };
            let to_ports = if to.node == within { OUTPUTS } else { INPUTS };
            let from = (ids[from.node], from_ports[from.port]);
            builder.couple(ids[within], from, (ids[to.node], to_ports[to.port]));
        }
        Ok(())
    }
}
