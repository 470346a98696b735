//! A panic or a hang names the step, the agent and the method, and one stop ends a hang.

use std::sync::atomic::Ordering::Relaxed;

use muster_gateway::{Error, Options};

use crate::harness::*;
use crate::walkers::HANGING;

#[test]
fn a_panic_names_its_call_on_every_engine() {
    let calls = [
        ("walkers", "new", "the game's `new`"),
        ("walkers", "agents", "agent 7: `agents`"),
        ("walkers", "sense", "step 5, agent 7: `sense`"),
        ("walkers", "decide", "step 5, agent 7: `decide`"),
        ("walkers", "act", "step 5, agent 7: `act`"),
        ("walkers", "tend", "step 5: `tend`"),
        ("walkers", "tally", "agent 7: `tally`"),
        ("walkers", "conclude", "the game's `conclude`"),
        ("clockwork", "time_advance", "step 4, tick 4, model 2: `time_advance`"),
        ("clockwork", "output", "step 5, tick 5, model 2: `output`"),
        ("clockwork", "internal", "step 5, tick 5, model 2: `internal`"),
        ("clockwork", "think", "step 5, tick 5, model 2: `think`"),
        ("chatter", "handle", "step 5, agent 7: `handle`"),
    ];
    for (game, method, call) in calls {
        let text = format!("game = '{game}'\nrules = {{ quirk = 'panic', method = '{method}' }}");
        for host in EVERYWHERE {
            let error = error(host, &text);
            assert!(
                error.contains(&format!("{call} panicked: a mistake in the model")),
                "{host:?}: {error}"
            );
        }
    }
}

#[test]
fn a_panic_on_another_thread_or_rank_is_named_too() {
    let text = "game = 'walkers'\nrules = { quirk = 'panic', method = 'decide' }";
    let mut options = Options::default();
    options.threads = 3;
    let threaded = run_with(Host::Gateways(1), text, &options);
    for outcome in run_ranks(text, false).into_iter().chain([threaded]) {
        let error = outcome.unwrap_err().to_string();
        assert!(error.contains("step 5, agent 7: `decide` panicked"), "{error}");
    }
}

/// Each case hangs in a call of its own, so that its line in the log is not another's.
#[test]
fn one_stop_ends_a_hang_and_its_call_is_logged() {
    let hangs = [
        (Host::Reference, 1, "walkers", "decide", "step 5, agent 7: `decide`"),
        (Host::Gateways(2), 1, "walkers", "act", "step 5, agent 7: `act`"),
        (Host::Gateways(2), 3, "walkers", "sense", "step 5, agent 7: `sense`"),
        (Host::Gateways(2), 1, "walkers", "tend", "step 5: `tend`"),
        (Host::Gateways(1), 1, "walkers", "conclude", "the game's `conclude`"),
        (Host::Reference, 1, "clockwork", "output", "step 5, tick 5, model 2: `output`"),
        (Host::Gateways(2), 1, "clockwork", "internal", "step 5, tick 5, model 2: `internal`"),
        (Host::Reference, 1, "clockwork", "think", "step 5, tick 5, model 2: `think`"),
        (Host::Gateways(2), 1, "chatter", "handle", "step 5, agent 7: `handle`"),
    ];
    std::thread::scope(|scope| {
        for (token, (host, threads, game, method, call)) in hangs.into_iter().enumerate() {
            let mut options = Options::default();
            options.threads = threads;
            let control = options.control.clone();
            scope.spawn(move || {
                until(|| HANGING.load(Relaxed) >> token & 1 == 1);
                control.stop();
            });
            scope.spawn(move || {
                let rules = format!("quirk = 'hang', method = '{method}', token = {token}");
                let text = format!("game = '{game}'\nrules = {{ {rules} }}");
                assert_eq!(run_with(host, &text, &options).unwrap_err(), Error::Interrupted);
                assert_logged(&format!("{call} has not returned, and the run stops without it"));
            });
        }
    });
}
