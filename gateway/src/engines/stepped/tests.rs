//! What only the inside can show: that the margin is needed, and that undeclared reach is caught.

use std::sync::Arc;

use muster_federate_sdk::executive::Executive;
use muster_resolver::{Kind, Ranked, Reach, Reason, Resolver, Verdict};

use super::*;
use crate::catalog::Catalog;
use crate::data::report::Report;
use crate::data::scenario::Overrides;
use crate::engines::spot_check::Sharing;
use crate::foundation::dice::Dice;
use crate::foundation::map::Cell;
use crate::io::exchange::player::WITH_AN_EARLIER_RELEASE;
use crate::runner::{Check, Options, Simulation};

/// Agents that stay where they are, and take whatever item they see.
struct Forage(Scenario);

impl Game for Forage {
    const NAME: &'static str = "forage";
    const SCENARIO: &'static str = "game = 'forage'\nsteps = 30\ngateways = 3\nmap = { width = 9 }";
    type State = ();
    type Memory = ();
    type Item = ();
    type Percept = Option<ItemRef>;
    type Action = Option<ItemRef>;

    fn new(scenario: &Scenario) -> Result<Self> {
        Ok(Self(scenario.clone()))
    }

    fn agents(&self) -> impl Iterator<Item = Agent<()>> {
        self.0.map.scatter(12, Dice::named(1, "agents")).map(|cell| Agent::new(cell, 0, ()))
    }

    fn resolver(&self) -> Resolver {
        Resolver::new().rule(Kind(0), "item", Ranked::by_priority(), Reach::Within(1))
    }

    fn sense(&self, view: &View<'_, Self>) -> Option<ItemRef> {
        view.items().next().map(Item::reference)
    }

    fn decide(&self, seen: &Option<ItemRef>, _: &mut (), _: &mut Dice) -> Option<ItemRef> {
        *seen
    }

    fn act(&self, wanted: &Option<ItemRef>, _: &mut Agent<()>, claims: &mut Claims<'_>) {
        if let Some(item) = wanted {
            claims.take(Kind(0), *item);
        }
    }

    fn tend(&self, environment: &mut Environment<()>, dice: &mut Dice) {
        for _ in environment.count()..30 {
            environment.spawn(self.0.map.random_cell(dice), (), 4);
        }
    }
}

#[test]
fn beside_an_earlier_release_items_are_objects_and_the_history_is_the_same() {
    let simulation = Catalog::new().game::<Forage>().load("forage", &Overrides::default()).unwrap();
    let expected = simulation.run_reference(&Options::default(), &mut []).unwrap();
    let [batched, as_objects] = ["current", WITH_AN_EARLIER_RELEASE].map(|federation| {
        let executive = Executive::start(Default::default()).unwrap();
        let options = Options { federation: federation.into(), ..Options::default() };
        let report = simulation.run(&executive, &options, &mut []).unwrap();
        assert_eq!((&report.digest, report.conflicts), (&expected.digest, expected.conflicts));
        executive.counters().requests
    });
    assert!(expected.conflicts > 0 && as_objects > 2 * batched, "{as_objects}, {batched}");
}

/// Agents that step at random into cells that look empty, `leap` cells away.
struct Walk {
    scenario: Scenario,
    leap: i32,
}

impl Game for Walk {
    const NAME: &'static str = "walk";
    const SCENARIO: &'static str = "game = 'walk'\nsteps = 30\nagents = 200\ngateways = 8\n\
        placement = 'scattered'\nmap = { width = 24 }\nrules = { leap = 1 }";
    type State = ();
    type Memory = ();
    type Item = ();
    type Percept = Vec<Cell>;
    type Action = Option<Cell>;

    fn new(scenario: &Scenario) -> Result<Self> {
        let rules: std::collections::BTreeMap<String, i32> = scenario.rules()?;
        Ok(Self { scenario: scenario.clone(), leap: rules["leap"] })
    }

    fn agents(&self) -> impl Iterator<Item = Agent<()>> {
        let cells = self
            .scenario
            .map
            .scatter(self.scenario.agents.unwrap(), Dice::named(self.scenario.seed, "agents"));
        cells.map(|cell| Agent::new(cell, 0, ()))
    }

    fn resolver(&self) -> Resolver {
        Resolver::new().rule(Kind(0), "cell", Ranked::by_priority(), Reach::Within(1))
    }

    fn sense(&self, view: &View<'_, Self>) -> Vec<Cell> {
        view.cells().filter(|cell| !view.is_occupied(*cell)).collect()
    }

    fn decide(&self, empty: &Vec<Cell>, _: &mut (), dice: &mut Dice) -> Option<Cell> {
        dice.pick(empty.iter().copied())
    }

    fn act(&self, target: &Option<Cell>, agent: &mut Agent<()>, claims: &mut Claims<'_>) {
        if let Some(target) = target {
            agent.cell = *target;
            claims.cell(Kind(0), target.offset((self.leap - 1, 0)));
        }
    }
}

fn checked(
    overrides: &Overrides,
    change: impl FnOnce(&mut Stepped<GameAdapter<Walk>>),
) -> Result<Report> {
    let scenario = Catalog::new().game::<Walk>().load("walk", overrides)?.scenario;
    let mut engine = Stepped::<GameAdapter<Walk>>::new(&scenario, &Probe::unwatched())?;
    change(&mut engine);
    let simulation = Arc::new(Simulation { scenario, engine: Arc::new(engine) });
    let executive = Executive::start(Default::default())?;
    simulation.run(
        &executive,
        &Options::default(),
        &mut [&mut Check::against(simulation.clone(), &Default::default())],
    )
}

#[test]
fn without_the_margin_sensors_differ_from_the_reference() {
    for seed in 1..=3 {
        let overrides = Overrides { seed: Some(seed), agents: Some(100), ..Overrides::default() };
        assert!(checked(&overrides, |_| {}).unwrap().rollbacks > 0);
        let error =
            checked(&overrides, |engine| engine.margin = engine.game.sensor_radius()).unwrap_err();
        assert!(
            error.to_string().starts_with("the run differs from the reference at step"),
            "{error}"
        );
    }
}

#[test]
fn a_migrant_from_the_first_release_does_not_sense_its_verdict_twice() {
    let scenario =
        Catalog::new().game::<Walk>().load("walk", &Overrides::default()).unwrap().scenario;
    let probe = &Probe::unwatched();
    let code = code::GameCode {
        engine: &Stepped::<GameAdapter<Walk>>::new(&scenario, probe).unwrap(),
        probe,
    };
    let mut gateway = gateway::Gateway::new(code, 0, 1, Sharing::Local).unwrap();
    let lost = Some(Verdict { reason: Reason::Outranked, winner: Some(9) });
    // An entry as that release wrote it: its move, and then its memory, verdict and agenda.
    let stays = (Agent::new(Cell::new(1, 1), 0, ()), Some(None::<Cell>), false);
    let entry = postcard::to_stdvec(&(stays, Some(((), lost, None::<()>)))).unwrap();
    gateway.hear_migrants(5, &entry).unwrap();
    assert_eq!(gateway.crowd.entries()[0].private().unwrap().verdict(), None);
}

#[test]
fn a_claim_beyond_the_declared_reach_is_an_error() {
    let overrides = Overrides { rules: vec![("leap".into(), "3".into())], ..Overrides::default() };
    let error = checked(&overrides, |_| {}).unwrap_err().to_string();
    assert!(
        error.starts_with("step 1: agent") && error.ends_with("beyond the declared reach of 1"),
        "{error}"
    );
}
