//! A DEVS system and a society, with the walkers' choice of mistakes.

use muster_gateway::devs::{
    Atomic, Builder, Context, Deliberation, Effort, Inputs, Outputs, Port, System,
};
use muster_gateway::society::{Post, Society, Turn};
use muster_gateway::{Looks, Result, Scenario, Tally};
use serde::{Deserialize, Serialize};

use crate::harness::IS_OTHER_BUILD;
use crate::walkers::Quirk;

/// Three counters, each on a gateway of its own. The second starts to think at tick 5.
pub(crate) struct Clockwork;

#[derive(Clone, Serialize, Deserialize)]
struct Counter {
    quirk: Quirk,
    is_second: bool,
    ticks: u32,
    sum: u32,
}

impl Counter {
    /// A model has no game to differ in, so in the other build it is the thread that differs.
    fn strike(&self, method: &str) -> u32 {
        let is_other_rank =
            self.quirk.is("by_rank") && std::thread::current().name() == Some("gateway-2");
        self.quirk.strike(method, self.is_second && self.ticks == 4) + u32::from(is_other_rank)
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Puzzle(Quirk);

impl Deliberation for Puzzle {
    const KIND: &str = "puzzle";
    type Answer = u32;

    fn think(self, _: &mut Effort) -> u32 {
        self.0.strike("think", true)
    }
}

impl Atomic for Counter {
    const KIND: &str = "counter";

    fn time_advance(&self, now: u64) -> Option<u64> {
        self.strike("time_advance");
        Some(u64::from(self.ticks) + 1 - now)
    }

    fn output(&self, _: &mut Outputs) {
        self.strike("output");
    }

    fn internal(&mut self, context: &mut Context) {
        self.sum = self.sum.wrapping_add(self.strike("internal"));
        self.ticks += 1;
        if self.is_second && self.ticks == 5 {
            context.deliberate(Puzzle(self.quirk.clone()));
        }
    }

    fn external(&mut self, inputs: &Inputs, _: &mut Context) {
        self.sum += inputs.answer::<Puzzle>().unwrap_or(0);
    }
}

impl System for Clockwork {
    const NAME: &str = "clockwork";
    const SCENARIO: &str = "game = 'clockwork'\nsteps = 300\nclock.time_model = 'work:1'\n\
        rules = { quirk = '', method = '', token = 0 }";
    const CHECKPOINTS: bool = true;

    fn build(scenario: &Scenario, builder: &mut Builder) -> Result<()> {
        let is_other_build = IS_OTHER_BUILD.replace(false);
        let quirk = Quirk::of(scenario)?;
        IS_OTHER_BUILD.set(is_other_build);
        let sum = Quirk::of(scenario)?.strike("build", true);
        builder.deliberation::<Puzzle>();
        for number in 0..3 {
            let counter = Counter { quirk: quirk.clone(), is_second: number == 1, ticks: 0, sum };
            let id = builder.atomic(Builder::ROOT, counter);
            builder.host(id, number);
            let port =
                Port::<()>::new("wire").numbered(Quirk::of(scenario)?.strike("couple", false));
            builder.couple(Builder::ROOT, (id, port), (id, port));
        }
        builder.atomic(Builder::ROOT, Unreadable { ticks: Anything::Number(0) });
        Ok(())
    }
}

/// A model that postcard cannot read back. It must not keep the others from being checked.
#[derive(Clone, Serialize, Deserialize)]
struct Unreadable {
    ticks: Anything,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(untagged)]
enum Anything {
    Number(u32),
}

impl Atomic for Unreadable {
    const KIND: &str = "unreadable";

    fn time_advance(&self, _: u64) -> Option<u64> {
        matches!(self.ticks, Anything::Number(0)).then_some(0)
    }

    fn internal(&mut self, _: &mut Context) {
        self.ticks = Anything::Number(1);
    }
}

/// Nine agents that pass numbers round a ring.
pub(crate) struct Chatter(Quirk);

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Sum(u32);

impl Looks for Sum {}

impl Society for Chatter {
    const NAME: &str = "chatter";
    const SCENARIO: &str =
        "game = 'chatter'\nsteps = 100\nrules = { quirk = '', method = '', token = 0 }";
    type State = Sum;
    type Content = u32;

    fn new(scenario: &Scenario) -> Result<Self> {
        Quirk::of(scenario).map(Self)
    }

    fn agents(&self) -> Vec<Sum> {
        vec![Sum(self.0.strike("agents", true)); 9]
    }

    fn handle(&self, sum: &mut Sum, turn: Turn<u32>, post: &mut Post<u32>) {
        if let Turn::Told(number) = turn {
            sum.0 = sum.0.wrapping_add(number);
        }
        let number = 1 + self.0.strike("handle", post.me() == 7 && post.now() == 5);
        post.tell((post.me() + 1) % 9, number);
    }

    fn tally(&self, sum: &Sum, tally: &mut Tally) {
        tally.add("sum", sum.0);
    }
}
