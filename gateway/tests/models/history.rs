//! Random small models have the reference's history at every step, also across a checkpoint.

use std::collections::BTreeMap;
use std::num::NonZeroU64;
use std::sync::Arc;

use muster_gateway::model::{Grid, Network, Plane};
use muster_gateway::sdk::executive::Executive;
use muster_gateway::{
    Catalog, Check, Checkpoints, Dice, Frame, Options, Report, Result, Simulation, Sink,
};

use crate::chaos::Chaos;

const STEPS: u64 = 20;

/// A scenario without its steps and gateways. The map is tall, so that strips are further apart than
/// their margins.
fn random_scenario(dice: &mut Dice) -> String {
    let game = ["grid", "grid", "plane", "network"][dice.below(4) as usize];
    let (width, height) =
        (1 + dice.below(6), if dice.chance(0.2) { 1 + dice.below(8) } else { 40 + dice.below(90) });
    let mut distance = || f64::from(dice.below(3)) * if game == "plane" { 0.8 } else { 1.0 };
    let (vision, stride, reach) = (distance(), distance(), distance());
    format!(
        "game = '{game}'\nseed = {}\nagents = {}\nplacement = '{}'\n\
         map = {{ width = {width}, height = {height}, obstacles = {} }}\n\
         rules = {{ torus = {}, capacity = {}, vision = {vision:?}, stride = {stride:?}, reach = {reach:?}, \
         far = {}, phases = {}, enough = {} }}\n",
        dice.roll(),
        dice.below(width * height * 2 / 3 + 2),
        if dice.chance(0.15) { "scattered" } else { "strips" },
        if dice.chance(0.3) { 0.2 } else { 0.0 },
        dice.chance(0.5),
        dice.below(3),
        dice.chance(0.35),
        1 + dice.below(2),
        100 + dice.below(900),
    )
}

fn load(scenario: &str, steps: u64, gateways: u32) -> Arc<Simulation> {
    let catalog =
        Catalog::new().model::<Chaos<Grid>>().model::<Chaos<Plane>>().model::<Chaos<Network>>();
    let text = format!("steps = {steps}\ngateways = {gateways}\n{scenario}");
    Arc::new(catalog.parse("chaos.toml", &text, &Default::default()).unwrap())
}

/// Checks from the frames alone that no cell is over its capacity, and no identity is used twice.
struct Invariants {
    capacity: Option<usize>,
}

impl Sink for Invariants {
    fn frame(&mut self, frame: &Frame) -> Result<()> {
        let mut residents = BTreeMap::new();
        for agent in &frame.agents {
            *residents.entry(agent.cell).or_insert(0) += 1;
        }
        assert!(self.capacity.is_none_or(|most| residents.values().all(|count| *count <= most)));
        let agents = &frame.details.as_ref().unwrap().agents;
        assert!(agents.is_sorted_by(|a, b| a.id < b.id));
        Ok(())
    }

    fn finish(&mut self, _: Option<&Report>) -> Result<()> {
        Ok(())
    }
}

fn checked(scenario: &str, steps: u64, gateways: u32, options: &Options) -> Report {
    let simulation = load(scenario, steps, gateways);
    let has_capacity = |most: &usize| {
        scenario.contains("'grid'") && scenario.contains(&format!("capacity = {most}"))
    };
    let mut invariants = Invariants { capacity: (1..3).find(has_capacity) };
    let mut check = Check::against(simulation.clone(), &Default::default());
    let executive = Executive::start(Default::default()).unwrap();
    let report = simulation.run(&executive, options, &mut [&mut check, &mut invariants]);
    report.unwrap_or_else(|error| panic!("{error}\non {gateways} gateways, in:\n{scenario}"))
}

fn outcome(report: &Report) -> impl PartialEq + std::fmt::Debug + use<> {
    let Report { digest, steps, agents, conflicts, rollbacks, figures, statistics, caveat, .. } =
        report.clone();
    (digest, steps, agents, conflicts, rollbacks, figures, statistics, caveat)
}

/// `MUSTER_MODELS=5000` tries more than the usual number.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("MUSTER_MODELS").map_or(usual, |count| count.parse().unwrap())
}

#[test]
fn random_models_equal_their_reference_at_every_step() {
    let (mut ended_early, mut migrations, mut rollbacks) = (0, 0, 0);
    for seed in seeds(80) {
        let mut dice = Dice::named(seed, "history");
        let scenario = random_scenario(&mut dice);
        let mut options = Options::default();
        options.threads = 1 + usize::from(dice.chance(0.1));
        let report = checked(&scenario, STEPS, 1 + dice.below(7), &options);
        let reference = load(&scenario, STEPS, 1).run_reference(&options, &mut []).unwrap();
        assert_eq!(outcome(&report), outcome(&reference), "{scenario}");
        assert_eq!(report.caveat, None);
        ended_early += u32::from(report.steps < STEPS);
        migrations += report.migrations;
        rollbacks += report.rollbacks;
    }
    assert!(ended_early > 5 && migrations > 1000 && rollbacks > 1000);
}

#[test]
fn random_models_resume_on_another_number_of_gateways() {
    for seed in seeds(30) {
        let mut dice = Dice::named(seed, "resume");
        let scenario = random_scenario(&mut dice);
        let folder = tempfile::tempdir().unwrap();
        let mut options = Options::default();
        options.checkpoints = Some(Checkpoints::new(folder.path(), NonZeroU64::new(4).unwrap()));
        checked(&scenario, 10, 1 + dice.below(5), &options);
        options.checkpoints = None;
        options.resume = Some(folder.path().into());
        let resumed = checked(&scenario, STEPS, 1 + dice.below(5), &options);
        let reference =
            load(&scenario, STEPS, 1).run_reference(&Options::default(), &mut []).unwrap();
        assert_eq!(outcome(&resumed), outcome(&reference), "{scenario}");
    }
}

/// One gateway and the reference rearrange so many agents in memory, and each of five gateways has too
/// few for that.
#[test]
fn the_order_of_agents_in_memory_has_no_bearing_on_the_history() {
    for (game, far) in [("grid", false), ("grid", true), ("plane", false)] {
        let scenario = format!(
            "game = '{game}'\nagents = 8000\nmap = {{ width = 60, height = 300 }}\n\
             rules = {{ capacity = 2, far = {far}, phases = 2 }}"
        );
        let [one, five] = [1, 5].map(|count| checked(&scenario, 3, count, &Options::default()));
        assert_eq!(outcome(&one), outcome(&five), "{scenario}");
        assert!(one.agents > 4096, "{}", one.agents);
    }
}
