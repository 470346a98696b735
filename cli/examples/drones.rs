//! Resources that are not cells. Drones fly in continuous space and land on points that must be
//! apart, and they take turns on one radio channel, which is nowhere in particular.
//!
//! ```text
//! cargo run --example drones -- run drones --gateways 5 --check
//! ```

use muster_cli::gateway::resolver::{Kind, Ranked, Reach, Resolver, Spacing};
use muster_cli::gateway::*;
use serde::{Deserialize, Serialize};

const AIRSPACE: Kind = Kind(0);
const RADIO: Kind = Kind(1);

struct Drones(Scenario);

#[derive(Clone, Serialize, Deserialize)]
struct Drone {
    point: [f64; 2],
    reports: u32,
}

impl Looks for Drone {}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Action {
    shift: [f64; 2],
    reports: bool,
}

impl Game for Drones {
    const NAME: &'static str = "drones";
    const SCENARIO: &'static str = "# Drones keep apart and share a radio.\ngame = 'drones'";
    type State = Drone;
    type Memory = ();
    type Item = ();
    type Percept = ();
    type Action = Action;

    fn new(scenario: &Scenario) -> Result<Self> {
        Ok(Self(scenario.clone()))
    }

    fn agents(&self) -> impl Iterator<Item = Agent<Drone>> {
        let cells =
            self.0.map.scatter(self.0.agents.unwrap_or(100), Dice::named(self.0.seed, "drones"));
        cells.map(|cell| {
            let point = [cell.x, cell.y].map(|axis| f64::from(axis) + 0.5);
            Agent::new(cell, 0, Drone { point, reports: 0 })
        })
    }

    fn resolver(&self) -> Resolver {
        Resolver::new()
            .rule(AIRSPACE, "airspace", Spacing::new(1.5), Reach::Within(1))
            .rule(RADIO, "radio", Ranked::by_lottery(self.0.seed), Reach::Anywhere)
            .all_or_nothing(1)
    }

    fn sense(&self, _: &View<Self>) {}

    fn decide(&self, _: &(), _: &mut (), dice: &mut Dice) -> Action {
        Action { shift: [(); 2].map(|()| dice.fraction() * 2.0 - 1.0), reports: dice.chance(0.05) }
    }

    fn act(&self, action: &Action, drone: &mut Agent<Drone>, claims: &mut Claims) {
        let size = [self.0.map.width(), self.0.map.height()].map(f64::from);
        let point = [0, 1].map(|axis| {
            (drone.state.point[axis] + action.shift[axis]).clamp(0.0, size[axis] - 0.01)
        });
        (drone.state.point, drone.cell) = (point, Cell::new(point[0] as i32, point[1] as i32));
        claims.point(AIRSPACE, point);
        if action.reports {
            drone.state.reports += 1;
            claims.named(RADIO, "channel 16");
        }
    }

    fn tally(&self, drone: &Agent<Drone>, tally: &mut Tally) {
        tally.add("reports", drone.state.reports);
    }
}

fn main() -> std::process::ExitCode {
    muster_cli::main(Catalog::new().game::<Drones>())
}
