//! The event-driven games: one history in every mode, on any number of gateways.

use std::sync::Arc;

use muster_gateway::devs::{
    Atomic, Builder, Context, Deliberation, Effort, Inputs, Outputs, Port, System,
};
use muster_gateway::sdk::executive::Executive;
use muster_gateway::society::{Post, Society, Turn};
use muster_gateway::{
    Catalog, Check, Checkpoints, Looks, Options, Report, Result, Scenario, Simulation,
};
use serde::{Deserialize, Serialize};

fn load(text: &str) -> Arc<Simulation> {
    let catalog =
        muster_games::catalog().unlisted(Catalog::new().society::<Gossip>().system::<Debater>());
    Arc::new(catalog.parse("test.toml", text, &Default::default()).unwrap())
}

fn reference(text: &str) -> Report {
    load(text).run_reference(&Options::default(), &mut []).unwrap()
}

/// Runs on the RTI, and with `checked` compares every step with the reference's.
fn run(text: &str, checked: bool) -> Report {
    let simulation = load(text);
    let options = Options::default();
    let executive = Executive::start(Default::default()).unwrap();
    let outcome = if checked {
        let mut check = Check::against(simulation.clone(), &options.control);
        simulation.run(&executive, &options, &mut [&mut check])
    } else {
        simulation.run(&executive, &options, &mut [])
    };
    outcome.unwrap_or_else(|error| panic!("{error}\n{text}"))
}

const MODES: [&str; 4] = ["sequential", "conservative", "timewarp", "hybrid"];

#[test]
fn the_market_commits_one_history_in_every_mode_on_one_to_five_gateways() {
    for gateways in 1..=5 {
        let placement = ["strips", "scattered"][gateways % 2];
        let market = format!(
            "game = 'market'\nseed = {gateways}\nsteps = 250\nplacement = '{placement}'\nrules = \
             {{ latency = {}, reasoning = 500 }}",
            1 + gateways % 3
        );
        let expected = reference(&market);
        for (turn, sync) in MODES.iter().enumerate() {
            let report = run(
                &format!("{market}\ngateways = {gateways}\nclock.sync = '{sync}'"),
                (turn + gateways) % 2 == 0,
            );
            assert_eq!(
                (&report.digest, &report.figures),
                (&expected.digest, &expected.figures),
                "{sync} on {gateways}"
            );
            assert!(turn > 1 || report.rollbacks == 0);
        }
    }
}

#[test]
fn the_markets_own_scenario_has_over_2000_messages() {
    let report = reference("game = 'market'");
    assert!(
        report.agents == 30
            && report.counts["messages"] > 2000
            && report.figures["units_sold"] > 1000,
        "{report}"
    );
}

/// Now and then takes a while, by no seed.
fn dawdle() {
    let luck = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), 0);
    std::thread::sleep(std::time::Duration::from_micros(if luck.is_multiple_of(16) {
        luck / 16 % 3000
    } else {
        0
    }));
}

#[derive(Clone, Serialize, Deserialize)]
struct Rumour(u64);

impl Looks for Rumour {}

/// Each agent's state depends on the order of all that it hears, and handlers take a random time.
struct Gossip;

impl Society for Gossip {
    const NAME: &str = "gossip";
    const SCENARIO: &str = "game = 'gossip'\nsteps = 60\nplacement = 'scattered'";
    type State = Rumour;
    type Content = u64;

    fn new(_: &Scenario) -> Result<Self> {
        Ok(Self)
    }

    fn agents(&self) -> Vec<Rumour> {
        (0..10).map(Rumour).collect()
    }

    fn handle(&self, own: &mut Rumour, turn: Turn<u64>, post: &mut Post<u64>) {
        dawdle();
        own.0 = own.0.wrapping_mul(31).wrapping_add(post.message().content.unwrap_or(0));
        post.wait((own.0 % 3) as u32);
        match turn {
            Turn::Requested(task, _) => task.agree(post).done(post, own.0),
            Turn::Start | Turn::Ended(_) => _ = post.request((own.0 / 7 % 10) as u32, own.0),
            _ => {}
        }
    }
}

#[test]
fn random_delays_cause_stragglers_and_cascades_and_never_change_the_history() {
    let (mut stragglers, mut cascades) = (0, 0);
    let expected = reference("game = 'gossip'").digest;
    for (gateways, sync) in (1..=5).flat_map(|gateways| MODES.map(|sync| (gateways, sync))) {
        let report =
            run(&format!("game = 'gossip'\ngateways = {gateways}\nclock.sync = '{sync}'"), false);
        assert_eq!(report.digest, expected, "{sync} on {gateways}");
        stragglers += report.counts.get("stragglers").unwrap_or(&0);
        cascades += report.counts.get("cascading_rollbacks").unwrap_or(&0);
    }
    assert!(stragglers > 0 && cascades > 0, "{stragglers} and {cascades}");
}

#[test]
fn tileworld_has_one_history_in_every_mode_on_one_two_and_four_gateways() {
    let world = "game = 'tileworld'\nagents = 5\nsteps = 220\nclock.time_model = 'work:0.004'\nrules = { tiles = 5, window = 300 }";
    let expected = reference(world);
    assert!(
        expected.figures["score"] > 0
            && expected.conflicts > 0
            && expected.counts["deliberations_cancelled"] > 0,
        "{expected}"
    );
    let runs = [
        (1, "optimistic"),
        (2, "optimistic"),
        (4, "optimistic"),
        (2, "conservative"),
        (4, "sequential"),
        (2, "blocking"),
    ];
    for (turn, (gateways, sync)) in runs.into_iter().enumerate() {
        let report =
            run(&format!("{world}\ngateways = {gateways}\nclock.sync = '{sync}'"), turn % 2 == 1);
        assert_eq!(
            (&report.digest, report.conflicts),
            (&expected.digest, expected.conflicts),
            "{sync} on {gateways}"
        );
        assert_eq!(report.rollbacks > 0, sync == "optimistic");
    }
}

const FLOOR: Port<u64> = Port::new("floor");

/// It thinks, speaks, and sometimes starts to think anew when another speaks.
#[derive(Clone, Serialize, Deserialize)]
struct Debater {
    opinion: u64,
    speaks: bool,
}

impl Deliberation for Rumour {
    const KIND: &str = "rumour";
    type Answer = u64;

    fn think(self, effort: &mut Effort) -> u64 {
        (0..self.0 % 13).inspect(|_| dawdle()).take_while(|_| effort.spend(1)).for_each(drop);
        self.0 / 13
    }
}

impl Atomic for Debater {
    const KIND: &str = "debater";

    fn time_advance(&self, _: u64) -> Option<u64> {
        self.speaks.then_some(self.opinion % 2)
    }

    fn output(&self, outputs: &mut Outputs) {
        outputs.send(FLOOR, &self.opinion);
    }

    fn internal(&mut self, context: &mut Context<'_>) {
        (self.speaks, self.opinion) = (false, self.opinion ^ u64::from(context.dice().roll()));
        context.deliberate(Rumour(self.opinion));
    }

    fn external(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        let answer = inputs.answer::<Rumour>();
        self.opinion = inputs
            .on(FLOOR)
            .chain(answer)
            .fold(self.opinion, |own, heard| own.wrapping_mul(31) ^ heard);
        self.speaks |= answer.is_some();
        if !self.speaks && self.opinion.is_multiple_of(5) {
            context.deliberate(Rumour(self.opinion));
        }
    }
}

impl System for Debater {
    const NAME: &str = "debate";
    const SCENARIO: &str = "game = 'debate'\nsteps = 80\nclock.time_model = 'work:1'";

    fn build(_: &Scenario, builder: &mut Builder) -> Result<()> {
        builder.deliberation::<Rumour>();
        let all: Vec<_> = (0..5)
            .map(|opinion| builder.atomic(Builder::ROOT, Self { opinion, speaks: true }))
            .collect();
        for (number, &debater) in (0..).zip(&all) {
            builder.host(debater, number);
            all.iter()
                .for_each(|other| builder.couple(Builder::ROOT, (debater, FLOOR), (*other, FLOOR)));
        }
        Ok(())
    }
}

#[test]
fn the_timing_of_threads_never_changes_a_counted_history() {
    for seed in 1..=4 {
        let expected = reference(&format!("game = 'debate'\nseed = {seed}"));
        assert!(
            expected.counts["deliberations_cancelled"] > 5
                && expected.counts["deliberations_answered"] > 20,
            "{expected}"
        );
        for (gateways, sync) in
            [(1, "optimistic"), (2, "optimistic"), (4, "optimistic"), (4, "conservative")]
        {
            let report = run(
                &format!(
                    "game = 'debate'\nseed = {seed}\ngateways = {gateways}\nclock.sync = '{sync}'"
                ),
                seed == 4,
            );
            assert_eq!(report.digest, expected.digest, "{sync} on {gateways}, seed {seed}");
        }
    }
}

#[test]
fn migration_beats_remote_calls_when_there_is_much_to_ask() {
    let shop = |items: i64, migrate| {
        let report = run(
            &format!(
                "game = 'shopper'\ngateways = 3\nrules = {{ items = {items}, migrate = {migrate} }}"
            ),
            true,
        );
        let (calls, moves) = (report.figures["remote_calls"], report.figures["agent_moves"]);
        assert_eq!((calls, moves), if migrate { (0, 2 * 5) } else { (2 * 4 * items, 0) });
        assert_eq!(report.migrations > 0, migrate);
        assert_eq!(report.figures["most_threads"], 2, "a shop serves both shoppers at once");
        report.figures["finished_at"]
    };
    assert!(shop(1, false) < shop(1, true) && shop(10, true) < shop(10, false));
}

#[test]
fn what_an_engine_does_not_support_is_refused() {
    let error = |text| {
        muster_games::catalog().parse("s.toml", text, &Default::default()).unwrap_err().to_string()
    };
    assert_eq!(
        error("game = 'market'\n[clock]\nsync = 'blocking'"),
        "s.toml:2: market has no mode blocking; choose from hybrid, timewarp, conservative, sequential"
    );
    assert!(error("game = 'paths'\nclock.sync = 'hybrid'").contains("goes step by step"));
    assert!(
        error("game = 'tileworld'\narbiter = 'ownership'")
            .starts_with("s.toml:2: tileworld is event-driven")
    );
    let mut options = Options::default();
    options.resume = Some("anywhere".into());
    assert_eq!(
        load("game = 'debate'").prepare(&options).unwrap_err().to_string(),
        "checkpoints are not supported for debate"
    );
    options.checkpoints = Some(Checkpoints::new("anywhere", 1.try_into().unwrap()));
    let refusal = load("game = 'debate'").prepare(&options).unwrap_err().to_string();
    assert!(refusal.contains("its `System` lacks `const CHECKPOINTS: bool = true`"), "{refusal}");
}
