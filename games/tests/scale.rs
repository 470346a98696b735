//! What a run costs grows with its work. These tests count bytes and requests, and time nothing.

use muster_gateway::sdk::executive::{self, Counters, Executive};
use muster_gateway::{Overrides, Report, Simulation};

fn load(game: &str, keys: &str) -> Simulation {
    let text = format!("game = '{game}'\n{keys}");
    muster_games::catalog().parse("test.toml", &text, &Overrides::default()).unwrap()
}

fn run(simulation: &Simulation, options: executive::Options) -> (Report, Counters) {
    let executive = Executive::start(options).unwrap();
    let report = simulation.run(&executive, &Default::default(), &mut []).unwrap();
    let expected = simulation.run_reference(&Default::default(), &mut []).unwrap();
    assert_eq!((&report.digest, &report.figures), (&expected.digest, &expected.figures));
    (report, executive.counters())
}

#[test]
fn items_meet_no_limit_of_the_executive_and_cost_it_no_request_each() {
    let mut options = executive::Options::default();
    options.limits.objects = 10;
    options.limits.regions = 30;
    options.limits.sent_ahead_bytes = 200_000;
    options.limits.queued_bytes = 200_000;
    options.unread_bytes = 100_000;
    let keys = "steps = 3\ngateways = 3\nagents = 500\nmap.width = 900\nrules.mines = 300000";
    let (report, counters) = run(&load("minesweeper", keys), options);
    assert!(report.figures["mines_laid"] > 290_000);
    assert!(counters.requests < 500, "{counters:?}");
}

#[test]
fn twice_the_gateways_send_about_twice_as_much_besides_their_introductions() {
    for (game, steps) in [("minesweeper", 3), ("wolf-sheep", 6), ("tileworld", 10)] {
        let sent = |gateways: u64| {
            let simulation = load(game, &format!("steps = {steps}\ngateways = {gateways}"));
            let (_, counters) = run(&simulation, Default::default());
            // Each player is told of each other's coming, and perhaps of its going, in about 20 bytes.
            counters.bytes_sent.saturating_sub(gateways * gateways * 50)
        };
        let (few, many) = (sent(64), sent(128));
        assert!(many < 3 * few, "{game}: {few} bytes, and then {many}");
    }
}

#[test]
fn a_model_whose_totals_the_environment_adds_up_has_the_history_of_its_reference() {
    for model in ["schelling", "sugarscape", "rumour", "flocking"] {
        run(&load(model, "steps = 40\ngateways = 17"), Default::default());
    }
}
