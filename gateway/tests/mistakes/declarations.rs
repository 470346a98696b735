//! Nothing that a game declares is dropped or changed in silence, under either arbiter.

use muster_gateway::Error;

use crate::harness::*;

const OWNERSHIP: &str = "arbiter = 'ownership'\n";

fn rivals(rules: &str) -> String {
    format!("game = 'rivals'\nrules = {{ {rules} }}")
}

fn figures<const N: usize>(host: Host, text: &str, names: [&str; N]) -> [i64; N] {
    let report = run(host, text).unwrap();
    names.map(|name| report.figures[name])
}

#[test]
fn a_verdict_waits_until_the_agent_next_senses() {
    let seen = ["saw_won", "saw_lost", "saw_nothing"];
    for host in EVERYWHERE {
        assert_eq!(figures(host, &rivals("every = 2"), seen), [50, 50, 0]);
        assert_eq!(figures(host, &rivals("every = 5, duration = 2"), seen), [20, 20, 0]);
        let idle_claims = rivals("prize = 'cell_and_own', every = 5, duration = 2");
        assert_eq!(figures(host, &idle_claims, seen), [20, 20, 0], "idle steps claim too");
    }
    let owned = OWNERSHIP.to_owned() + &rivals("every = 2");
    assert_eq!(figures(Host::Gateways(2), &owned, seen), [50, 50, 0]);
}

#[test]
fn a_resource_with_places_too_far_apart_is_an_error_on_any_gateways() {
    for host in EVERYWHERE {
        assert_eq!(
            error(host, &rivals("prize = 'key', rows = [0, 31]")),
            "step 1: ground:0 is claimed at (5, 0) by agent 0 and at (5, 31) by agent 1, which is too \
             far apart for its reach of 1; give it one place, or `Reach::Anywhere`"
        );
        let error = error(host, &rivals("prize = 'item_or_key', rows = [4, 31]"));
        assert!(error.contains("at (5, 5) by agent 0 and at (5, 31) by agent 1"), "{error}");
    }
}

#[test]
fn places_within_everybodys_reach_give_one_history() {
    for host in EVERYWHERE {
        let text = rivals("prize = 'key', rows = [4, 5]");
        assert_eq!(figures(host, &text, ["wins_of_0", "wins_of_1"]), [0, 100]);
    }
}

#[test]
fn ownership_denies_nobody_who_has_no_rival() {
    for (prize, gateways) in [("layers", 1), ("layers", 2), ("in_turn", 2)] {
        let text = OWNERSHIP.to_owned() + &rivals(&format!("prize = '{prize}'"));
        let wins = figures(Host::Gateways(gateways), &text, ["wins_of_0", "wins_of_1"]);
        assert_eq!(wins, [100, 100], "{prize}");
    }
}

#[test]
fn ownership_has_one_winner_and_one_conflict_for_each_contest() {
    let report = run(Host::Gateways(2), &(OWNERSHIP.to_owned() + &rivals(""))).unwrap();
    let wins = report.figures["wins_of_0"] + report.figures["wins_of_1"];
    assert_eq!((wins, report.conflicts, report.rollbacks), (100, 100, 100));
}

#[test]
fn ownership_refuses_what_it_cannot_express() {
    let refusals = [
        ("lottery", "the rule for raffle:5,5, which does not go by priority"),
        ("earliest", "the rule for queue:5,5, which does not go by priority"),
        ("item_in_layers", "two kinds of claim on item 0"),
    ];
    for host in [Host::Gateways(1), Host::Gateways(2)] {
        for (prize, what) in refusals {
            let text = OWNERSHIP.to_owned() + &rivals(&format!("prize = '{prize}'"));
            let error = run(host, &text).unwrap_err();
            assert!(matches!(&error, Error::Input(why) if why.contains(what)), "{error:?}");
        }
        for arbiter in ["", OWNERSHIP] {
            let error = error(host, &(arbiter.to_owned() + &rivals("prize = 'twice'")));
            assert!(error.ends_with("claims ground:5,5 twice"), "{error}");
        }
    }
}

#[test]
fn an_agent_in_a_wall_is_named_and_the_run_goes_on() {
    for (row, host) in EVERYWHERE.into_iter().enumerate() {
        let rows = "@@@@\n".repeat(row) + ".@@@";
        let text = format!(
            "game = 'walkers'\nagents = 1\nsteps = 2\nrules.quirk = 'east'\nmap.rows = '''\n{rows}'''"
        );
        assert_eq!(run(host, &text).unwrap().figures["steps"], 2);
        assert_logged(&format!("step 1: agent 0 stands at (1, {row}), which is a wall"));
    }
}

#[test]
fn what_the_engine_cannot_take_as_declared_is_logged() {
    let warnings = [
        ("game = 'walkers'\nrules.quirk = 'far_sighted'".into(), "agent 3 have a radius of 9"),
        (
            "game = 'walkers'\nrules.quirk = 'slow_leap'".into(),
            "step 2: the long action of agent 0 is dropped",
        ),
        (rivals("every = 0"), "senses every 0 steps"),
        (rivals("duration = 0"), "takes 0 steps"),
        (rivals("prize = 'one_kind_twice'"), r#"the rules "air" and "water" have one kind"#),
    ];
    for (text, warning) in warnings {
        run(Host::Gateways(1), &text).unwrap();
        assert_logged(warning);
    }
}

#[test]
fn a_figure_that_is_both_a_sum_and_a_maximum_is_an_error() {
    for host in EVERYWHERE {
        let error = error(host, "game = 'walkers'\nrules.quirk = 'mixed_figure'");
        let fault = "is both a sum and a maximum, or one of those and a measure";
        assert!(error.ends_with(&format!(r#"the figure "steps" {fault}"#)), "{error}");
    }
}
