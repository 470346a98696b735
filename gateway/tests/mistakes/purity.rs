//! `reproducible` is earned: impure code gets a caveat, and ranks whose code differs stop.

use std::num::NonZeroU64;

use muster_gateway::{Checkpoints, Options};

use crate::harness::*;

fn game(name: &str, quirk: &str, method: &str) -> String {
    format!("game = '{name}'\nrules = {{ quirk = '{quirk}', method = '{method}' }}")
}

#[track_caller]
fn assert_caveat(text: &str, expected: &[&str]) {
    for host in EVERYWHERE {
        let report = run(host, text).unwrap();
        let caveat = report.caveat.clone().unwrap_or_default();
        assert!(!report.reproducible, "{host:?}: {text}");
        assert!(expected.iter().all(|part| caveat.contains(part)), "{host:?}: {caveat}");
    }
}

/// The walkers keep a hash set and a field that is not serialized in their memory, and use neither.
#[test]
fn a_sound_game_has_one_digest_and_no_caveat() {
    for name in ["walkers", "clockwork", "chatter"] {
        let text = game(name, "", "");
        let expected = run(Host::Reference, &text).unwrap().digest;
        let alone = EVERYWHERE.map(|host| run(host, &text));
        for report in alone.into_iter().chain(run_ranks(&text, false)).map(Result::unwrap) {
            assert_eq!((&report.digest, &report.caveat), (&expected, &None), "{name}");
        }
    }
}

#[test]
fn global_state_is_caught_in_whichever_method() {
    let methods = [
        ("walkers", "sense"),
        ("walkers", "decide"),
        ("walkers", "act"),
        ("walkers", "agents"),
        ("walkers", "tend"),
        ("walkers", "generate"),
        ("clockwork", "internal"),
        ("chatter", "handle"),
    ];
    for (name, method) in methods {
        let cause = "gives different results for the same arguments";
        assert_caveat(&game(name, "global", method), &[&format!("`{method}`"), cause]);
    }
}

#[test]
fn a_game_that_is_built_differently_each_time_is_caught() {
    let builders = [
        ("walkers", "new"),
        ("clockwork", "build"),
        ("clockwork", "couple"),
        ("chatter", "agents"),
    ];
    for (name, method) in builders {
        assert_caveat(&game(name, "global", method), &["two instances of the game"]);
    }
}

#[test]
fn a_game_that_can_be_built_only_once_still_runs() {
    assert!(run(Host::Gateways(2), &game("walkers", "only_once", "")).unwrap().reproducible);
}

#[test]
fn hash_order_is_caught_in_the_state_and_in_the_behaviour() {
    assert_caveat(&game("walkers", "hash_map", ""), &["`act` gives a state with a hash map"]);
    assert_caveat(&game("walkers", "iterates", ""), &["`decide`", "the order of a hash map"]);
}

#[test]
fn memory_that_a_migration_would_lose_is_caught() {
    assert_caveat(&game("walkers", "skips", ""), &["`decide`", "loses something"]);
}

#[test]
fn impure_ranks_are_not_taken_for_different_builds() {
    for text in [game("walkers", "global", "decide"), game("walkers", "hash_map", "")] {
        for report in run_ranks(&text, false) {
            assert!(!report.unwrap().reproducible);
        }
    }
}

#[test]
fn a_checkpoint_keeps_the_caveat() {
    let folder = tempfile::tempdir().unwrap();
    let text = game("walkers", "global", "decide");
    let mut options = Options::default();
    options.checkpoints = Some(Checkpoints::new(folder.path(), NonZeroU64::new(60).unwrap()));
    let first = run_with(Host::Gateways(2), &text, &options).unwrap();
    // It resumes at its last step, so no decision is left to check.
    options.resume = Some(folder.path().into());
    let resumed = run_with(Host::Gateways(2), &text, &options).unwrap();
    assert_eq!((resumed.digest, resumed.reproducible), (first.digest, false));
}

#[test]
fn ranks_whose_code_differs_all_stop_and_name_the_method() {
    let differences = [
        (game("walkers", "", "sense"), "`sense`"),
        (game("walkers", "", "decide"), "`decide`"),
        (game("walkers", "", "act"), "`act`"),
        (game("walkers", "", "tally"), "`tally`"),
        (game("walkers", "", "agents"), "`agents`"),
        (game("walkers", "", "sensor_radius"), "`sensor_radius`"),
        (game("walkers", "", "rule"), "a rule of the resolver"),
        (game("clockwork", "", "build"), "`build`"),
        (game("clockwork", "", "couple"), "`build`"),
        (game("clockwork", "by_rank", ""), "`internal`"),
        (game("chatter", "", "handle"), "`handle`"),
    ];
    for (text, method) in differences {
        for outcome in run_ranks(&text, true) {
            let error = outcome.expect_err(&text).to_string();
            assert!(
                error.contains("the ranks' game code differs") && error.contains(method),
                "{error}"
            );
        }
    }
}
