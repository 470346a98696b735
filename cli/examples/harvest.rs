//! Farmers pick fruit that is too heavy for one.

use muster_cli::gateway::resolver::{Combined, Kind, Reach, Resolver};
use muster_cli::gateway::*;
use serde::{Deserialize, Serialize};

const FRUIT: Kind = Kind(0);

struct Harvest(Scenario);

#[derive(Clone, Default, Serialize, Deserialize)]
struct Farmer {
    picked: u32,
}

impl Looks for Farmer {}

#[derive(Clone, Default, Serialize, Deserialize)]
enum Action {
    #[default]
    Rest,
    Walk(Cell),
    Pick(ItemRef),
}

impl Game for Harvest {
    const NAME: &'static str = "harvest";
    const SCENARIO: &'static str = "# Farmers pick heavy fruit.\ngame = 'harvest'\ngateways = 2";
    type State = Farmer;
    type Memory = ();
    type Item = ();
    type Percept = (Cell, Option<ItemRef>);
    type Action = Action;

    fn new(scenario: &Scenario) -> Result<Self> {
        Ok(Self(scenario.clone()))
    }

    fn agents(&self) -> impl Iterator<Item = Agent<Farmer>> {
        let Scenario { map, agents, seed, .. } = &self.0;
        let cells = map.scatter(agents.unwrap_or(60), Dice::named(*seed, "farmers"));
        cells.map(|cell| Agent::new(cell, 0, Farmer::default()))
    }

    fn resolver(&self) -> Resolver {
        Resolver::new().rule(FRUIT, "fruit", Combined::quorum(2), Reach::Within(1))
    }

    fn sense(&self, view: &View<Self>) -> Self::Percept {
        (view.me().cell, view.items().next().map(Item::reference))
    }

    fn decide(&self, &(here, fruit): &Self::Percept, _: &mut (), dice: &mut Dice) -> Action {
        let around = Cell::AROUND.iter().map(|offset| here.offset(*offset));
        let way = dice.pick(around.filter(|cell| self.0.map.is_passable(*cell)));
        fruit.map(Action::Pick).or(way.map(Action::Walk)).unwrap_or_default()
    }

    fn act(&self, action: &Action, farmer: &mut Agent<Farmer>, claims: &mut Claims) {
        match *action {
            Action::Rest => {}
            Action::Walk(cell) => farmer.cell = cell,
            Action::Pick(fruit) => {
                // A farmer who gets no help is rolled back, and has picked nothing.
                farmer.state.picked += 1;
                claims.take(FRUIT, fruit);
            }
        }
    }

    fn tend(&self, orchard: &mut Environment<()>, dice: &mut Dice) {
        orchard.spawn(self.0.map.random_cell(dice), (), 20);
    }

    fn tally(&self, farmer: &Agent<Farmer>, tally: &mut Tally) {
        tally.add("pickings", farmer.state.picked);
    }
}

fn main() -> std::process::ExitCode {
    muster_cli::main(Catalog::new().game::<Harvest>())
}
