//! Random walkers, with a choice of mistakes and of the method in which they are made.

use std::collections::{HashMap, HashSet};
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use muster_gateway::resolver::{AgentId, Kind, Ranked, Reach, Resolver};
use muster_gateway::*;
use serde::{Deserialize, Serialize};

use crate::harness::IS_OTHER_BUILD;

const CELL: Kind = Kind(0);

/// A bit for each `token` whose game has begun to hang.
pub(crate) static HANGING: AtomicU64 = AtomicU64::new(0);

/// A mistake, the method in which it is made, and a number by which a test knows its own hang.
#[derive(Clone, Deserialize, Serialize)]
pub(crate) struct Quirk {
    quirk: String,
    method: String,
    token: u32,
    #[serde(default)]
    is_other_build: bool,
}

impl Quirk {
    pub(crate) fn of(scenario: &Scenario) -> Result<Self> {
        Ok(Self { is_other_build: IS_OTHER_BUILD.get(), ..scenario.rules()? })
    }

    pub(crate) fn is(&self, quirk: &str) -> bool {
        self.quirk == quirk
    }

    /// Makes the mistake if this is its method, and returns a number for the method to use. That is 0
    /// in a sound game. A panic or a hang comes only when it `is_due`.
    pub(crate) fn strike(&self, method: &str, is_due: bool) -> u32 {
        static CALLS: AtomicU32 = AtomicU32::new(1);
        if self.method != method {
            return 0;
        }
        match self.quirk.as_str() {
            "panic" if is_due => panic!("a mistake in the model"),
            "hang" if is_due => loop {
                HANGING.fetch_or(1 << self.token, Relaxed);
                std::thread::park();
            },
            "global" => CALLS.fetch_add(1, Relaxed),
            _ => self.is_other_build.into(),
        }
    }
}

pub(crate) struct Walkers {
    scenario: Scenario,
    quirk: Quirk,
    /// Drawn when the game is built.
    luck: u32,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Walker {
    steps: u32,
    score: u32,
    visits: HashMap<u32, u32>,
}

impl Looks for Walker {}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Coin(u32);

impl Looks for Coin {}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Memory {
    known: HashSet<u32>,
    #[serde(skip)]
    forgotten_on_the_wire: u32,
}

#[derive(Serialize)]
pub(crate) struct Sight {
    me: AgentId,
    step: u64,
    here: Cell,
    bonus: u32,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Walk {
    to: Option<Cell>,
    bonus: u32,
}

impl Game for Walkers {
    const NAME: &str = "walkers";
    const SCENARIO: &str = "game = 'walkers'\nsteps = 60\nagents = 100\nmap.width = 14\n\
        rules = { quirk = '', method = '', token = 0 }";
    type State = Walker;
    type Memory = Memory;
    type Item = Coin;
    type Percept = Sight;
    type Action = Walk;

    fn new(scenario: &Scenario) -> Result<Self> {
        let quirk = Quirk::of(scenario)?;
        if quirk.is("only_once") {
            static SET_UP: OnceLock<()> = OnceLock::new();
            SET_UP.set(()).unwrap();
        }
        Ok(Self { scenario: scenario.clone(), luck: quirk.strike("new", true), quirk })
    }

    fn agents(&self) -> impl Iterator<Item = Agent<Walker>> {
        let Scenario { map, agents, seed, .. } = &self.scenario;
        let cells = map.scatter(agents.unwrap_or(0), Dice::named(*seed, "walkers"));
        cells.zip(0..).map(|(cell, id)| {
            let score = self.quirk.strike("agents", id == 7);
            Agent::new(cell, id % 3, Walker { score, ..Walker::default() })
        })
    }

    fn resolver(&self) -> Resolver {
        let rule = Ranked::by_priority().capacity(1 + self.quirk.strike("rule", false) as usize);
        Resolver::new().rule(CELL, "cell", rule, Reach::Within(1))
    }

    fn sensor_radius(&self) -> u32 {
        1 + self.quirk.strike("sensor_radius", true)
    }

    fn senses(&self, walker: &Agent<Walker>) -> Senses {
        let mut senses = Senses::default();
        if self.quirk.is("far_sighted") && walker.id() == 3 {
            senses.radius = 9;
        }
        senses
    }

    fn sense(&self, view: &View<Self>) -> Sight {
        let (me, step) = (view.me().id(), view.step());
        let bonus = self.quirk.strike("sense", me == 7 && step == 5);
        Sight { me, step, here: view.me().cell, bonus }
    }

    fn decide(&self, sight: &Sight, memory: &mut Memory, dice: &mut Dice) -> Walk {
        let mut bonus = self.quirk.strike("decide", sight.me == 7 && sight.step == 5);
        memory.known.extend([(); 4].map(|()| dice.below(50)));
        memory.forgotten_on_the_wire += 1;
        if self.quirk.is("iterates") {
            bonus += memory.known.iter().next().unwrap_or(&0);
        }
        if self.quirk.is("skips") {
            bonus += memory.forgotten_on_the_wire;
        }
        let around = Cell::AROUND.iter().map(|offset| sight.here.offset(*offset));
        let mut to = dice.pick(around.filter(|cell| self.scenario.map.is_passable(*cell)));
        if self.quirk.is("east") || self.quirk.is("slow_leap") {
            let cells = if self.quirk.is("east") { 1 } else { 2 };
            to = Some(sight.here.offset((cells, 0)));
        }
        Walk { to, bonus: bonus.wrapping_add(sight.bonus).wrapping_add(self.luck) }
    }

    fn duration(&self, _: &Walk) -> u32 {
        if self.quirk.is("slow_leap") { 3 } else { 1 }
    }

    fn act(&self, walk: &Walk, walker: &mut Agent<Walker>, claims: &mut Claims) {
        let bonus = self.quirk.strike("act", walker.id() == 7 && claims.step() == 5);
        walker.state.steps += 1;
        walker.state.score = walker.state.score.wrapping_add(walk.bonus).wrapping_add(bonus);
        if self.quirk.is("hash_map") {
            walker.state.visits.extend((0..4).map(|more| (4 * walker.state.steps + more, 1)));
        }
        if let Some(to) = walk.to {
            walker.cell = to;
            claims.cell(CELL, to);
        }
    }

    fn tend(&self, environment: &mut Environment<Coin>, _: &mut Dice) {
        let value = self.quirk.strike("tend", environment.step() == 5);
        environment.spawn(self.scenario.map.cells().next().unwrap(), Coin(value), 2);
        if environment.step() == 0 {
            environment.start_chain(0, 0);
        }
    }

    fn generate(&self, _: u32, _: &mut Environment<Coin>, _: &mut Dice) -> Option<u64> {
        Some(1 + u64::from(self.quirk.strike("generate", false)))
    }

    fn tally(&self, walker: &Agent<Walker>, tally: &mut Tally) {
        tally.add("steps", walker.state.steps + self.quirk.strike("tally", walker.id() == 7));
        if self.quirk.is("mixed_figure") {
            tally.max("steps", walker.state.steps);
        }
    }

    fn conclude(&self, _: &mut Tally, _: ItemCounts) -> Result<(), String> {
        self.quirk.strike("conclude", true);
        Ok(())
    }
}
