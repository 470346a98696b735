//! A model whose agents do what a test tells them, on a grid with a wall at (4, 0).

use std::cell::Cell as Slot;

use muster_gateway::model::*;
use muster_gateway::sdk::executive::Executive;
use muster_gateway::{Catalog, Cell, Dice, Looks, Options, Report, Result, Scenario, Tally};
use serde::{Deserialize, Serialize};

/// What a test has the model do. A state and a patch are a list of digits.
#[derive(Clone, Copy)]
pub(crate) struct Script {
    pub world: fn(Grid) -> World<Grid>,
    pub starts: &'static [(i32, i32)],
    pub look: fn(&View<Puppets>),
    /// It gets the other agents in sight.
    pub act: fn(&mut Agent<Puppets>, &[AgentRef<Cell>], &mut Effects<Puppets>),
    pub upkeep: fn(&mut Digits, &View<Puppets>, &mut Life<Puppets>),
    pub grow: fn(&mut i64, &Plot<Puppets>),
    pub is_over: fn(&Tally) -> bool,
    pub steps: u64,
}

pub(crate) const IDLE: Script = Script {
    world: World::new,
    starts: &[(1, 1)],
    look: |_| {},
    act: |_, _, _| {},
    upkeep: |_, _, _| {},
    grow: |_, _| {},
    is_over: |_| false,
    steps: 1,
};

thread_local! {
    static SCRIPT: Slot<Script> = const { Slot::new(IDLE) };
}

pub(crate) struct Puppets(Script);

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Digits(pub i64);

impl Looks for Digits {}

impl Model for Puppets {
    const NAME: &str = "puppets";
    const SCENARIO: &str =
        "game = 'puppets'\nmap.rows = '''\n....@\n.....\n.....\n.....\n.....\n'''";
    type Space = Grid;
    type State = Digits;
    type Action = Vec<AgentRef<Cell>>;
    type Message = i64;
    type Patch = i64;
    type Memory = ();

    fn new(scenario: &Scenario) -> Result<(Self, World<Grid>)> {
        let script = SCRIPT.get();
        Ok((Self(script), (script.world)(Grid::bounded(scenario))))
    }

    fn agents(&self, _: &Grid, _: Dice) -> impl Iterator<Item = (Cell, Digits)> {
        self.0.starts.iter().map(|&(x, y)| (Cell::new(x, y), Digits(0)))
    }

    fn decide(&self, view: &View<Self>, _: &mut (), _: &mut Dice) -> Self::Action {
        (self.0.look)(view);
        view.neighbours().map(Agent::reference).collect()
    }

    fn act(&self, others: &Self::Action, me: &mut Agent<Self>, effects: &mut Effects<Self>) {
        (self.0.act)(me, others, effects);
    }

    fn receive(&self, digit: &i64, state: &mut Digits) {
        state.0 = state.0 * 10 + digit;
    }

    fn upkeep(&self, state: &mut Digits, view: &View<Self>, life: &mut Life<Self>) {
        (self.0.upkeep)(state, view, life);
    }

    fn absorb(&self, digit: &i64, patch: &mut i64) {
        *patch = *patch * 10 + digit;
    }

    fn grow(&self, patch: &mut i64, plot: &Plot<Self>) {
        (self.0.grow)(patch, plot);
    }

    /// Each of the first agents has a figure for its state, and one for its cell as two digits.
    fn tally(&self, agent: &Agent<Self>, totals: &mut Tally) {
        let name = if agent.id().0 < 100 { agent.id().0.to_string() } else { "newborn".into() };
        totals.max(&format!("state {name}"), agent.state.0);
        totals.max(&format!("cell {name}"), agent.place.x * 10 + agent.place.y);
    }

    fn tally_patch(&self, patch: &i64, totals: &mut Tally) {
        totals.add("patches", *patch);
    }

    fn is_over(&self, totals: &Tally) -> bool {
        (self.0.is_over)(totals)
    }
}

/// Plays a script in the reference and on three gateways, which must come to the same.
pub(crate) fn play(script: Script) -> Result<Report, String> {
    crate::log::keep();
    SCRIPT.set(script);
    let text = format!("game = 'puppets'\ngateways = 3\nsteps = {}", script.steps);
    let simulation =
        Catalog::new().model::<Puppets>().parse("puppets.toml", &text, &Default::default());
    let simulation = simulation.map_err(|error| error.to_string())?;
    let executive = Executive::start(Default::default()).unwrap();
    let reference = simulation.run_reference(&Options::default(), &mut []);
    let report = simulation.run(&executive, &Options::default(), &mut []);
    let outcome =
        |report: &Result<Report>| report.clone().map(|own| (own.digest, own.steps, own.figures));
    assert_eq!(outcome(&report), outcome(&reference));
    report.map_err(|error| error.to_string())
}
