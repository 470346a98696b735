//! Schelling's model of segregation. An agent with too few of its own group around it moves away.

use muster_gateway::Shape::{Disc, Square};
use muster_gateway::model::{Agent, Effects, Grid, Life, Model, View, World};
use muster_gateway::{Cell, Dice, Look, Looks, Result, Scenario, Tally};
use serde::{Deserialize, Serialize};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Schelling {
    radius: u32,
    wanted: usize,
    #[serde(skip)]
    agents: u32,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Resident {
    is_red: bool,
    is_happy: bool,
}

impl Looks for Resident {
    fn look(&self) -> Option<Look> {
        let (shape, name) = if self.is_red { (Disc, "red") } else { (Square, "blue") };
        Some(Look::new(shape, name))
    }
}

impl Schelling {
    #[inline]
    fn is_happy(&self, view: &View<Self>) -> bool {
        let is_red = view.me().state.is_red;
        view.neighbours().filter(|other| other.state.is_red == is_red).count() >= self.wanted
    }
}

impl Model for Schelling {
    const NAME: &str = "schelling";
    const SCENARIO: &str = include_str!("../scenarios/schelling.toml");
    type Space = Grid;
    type State = Resident;
    /// Whether it moves away.
    type Action = bool;
    type Message = ();
    type Patch = ();
    type Memory = ();

    fn new(scenario: &Scenario) -> Result<(Self, World<Grid>)> {
        let model = Self { agents: scenario.agents_that_fit(0, "residents")?, ..scenario.rules()? };
        let world = World::new(Grid::bounded(scenario).capacity(1)).vision(model.radius).far();
        Ok((model, world))
    }

    fn agents(&self, grid: &Grid, mut dice: Dice) -> impl Iterator<Item = (Cell, Resident)> {
        let cells = grid.map().scatter(self.agents, Dice::new(dice.roll().into(), 0, 0));
        cells.map(move |cell| (cell, Resident { is_red: dice.chance(0.5), is_happy: false }))
    }

    fn decide(&self, view: &View<Self>, _: &mut (), _: &mut Dice) -> bool {
        if view.step() == 0 { !self.is_happy(view) } else { !view.me().state.is_happy }
    }

    fn act(&self, moves_away: &bool, _: &mut Agent<Self>, effects: &mut Effects<Self>) {
        if *moves_away {
            effects.jump();
        }
    }

    fn upkeep(&self, me: &mut Resident, view: &View<Self>, _: &mut Life<Self>) {
        me.is_happy = self.is_happy(view);
    }

    fn tally(&self, agent: &Agent<Self>, totals: &mut Tally) {
        totals.add("happy", agent.state.is_happy);
    }
}
