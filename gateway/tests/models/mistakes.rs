//! A model that breaks what it has declared is stopped, with the agent and the step named.

use muster_gateway::Cell;
use muster_gateway::model::{Plot, World};

use crate::log::assert_logged;
use crate::puppets::{Digits, IDLE, Puppets, Script, play};

#[track_caller]
fn assert_fails(script: Script, message: &str) {
    let error = play(script).unwrap_err();
    assert!(error.starts_with(message), "{error}");
}

#[test]
fn walls_edges_and_strides_hold() {
    let walk = |starts| Script { starts, act: |me, _, _| me.place.x += 1, steps: 5, ..IDLE };
    assert_fails(walk(&[(2, 0)]), "step 2: agent 0 moves from (3, 0) to (4, 0), which is a wall");
    assert_fails(
        walk(&[(0, 2), (4, 1)]),
        "step 1: agent 1 moves from (4, 1) to (5, 1), which is off",
    );
    assert_fails(
        Script { act: |me, _, _| me.place.y += 2, ..IDLE },
        "step 1: agent 0 moves from (1, 1) to (1, 3), beyond its stride of 1",
    );
}

#[test]
fn reach_and_vision_hold() {
    assert_fails(
        Script { act: |_, _, effects| effects.deposit(Cell::new(3, 1), 1), ..IDLE },
        "step 1: agent 0 deposits on (3, 1) from (1, 1), beyond its reach of 1",
    );
    assert_fails(
        Script { look: |view| _ = view.patch(Cell::new(1, 3)), ..IDLE },
        "step 0, agent 0: `decide` panicked: it looks from (1, 1) at (1, 3), beyond its vision of 1",
    );
    assert_fails(
        Script { act: |_, _, effects| effects.claim_named("pen"), ..IDLE },
        "step 1: agent 0 claims \"pen\", which has no place",
    );
    assert_fails(
        Script { act: |_, _, effects| effects.jump(), ..IDLE },
        "step 1: agent 0 jumps, so",
    );
}

#[test]
fn claims_that_could_not_be_settled_are_refused() {
    let twice = Script {
        act: |me, _, effects| {
            effects.claim(me.place);
            effects.claim(me.place);
        },
        ..IDLE
    };
    assert_fails(twice, "step 1: agent 0 claims the same thing twice");
    let far = Script { world: |grid| World::new(grid).far(), ..twice };
    assert_fails(far, "step 1: agent 0 makes several claims");
}

#[test]
fn a_capacity_holds_from_the_start_and_in_upkeep() {
    let narrow = Script { world: |grid| World::new(grid.capacity(1)), ..IDLE };
    assert_fails(
        Script { starts: &[(1, 1), (1, 1)], ..narrow },
        "step 0: agent 1 starts at (1, 1), which is full",
    );
    assert_fails(
        Script { starts: &[(4, 0)], ..narrow },
        "step 0: agent 0 starts at (4, 0), which is a wall",
    );
    assert_fails(
        Script { upkeep: |_, _, life| life.give_birth(Digits(0)), ..narrow },
        "step 1: agent 0 gives birth in its upkeep, where it can claim no room",
    );
}

#[test]
fn a_population_that_explodes_meets_its_limit() {
    let rabbits = Script {
        world: |grid| World::new(grid).vision(0).most_agents(100),
        upkeep: |_, _, life| life.give_birth(Digits(0)),
        steps: 100,
        ..IDLE
    };
    assert_fails(rabbits, "step 7: the population has passed its limit of 100 agents");
    let endless = Script {
        upkeep: |_, _, life| {
            loop {
                life.give_birth(Digits(0));
            }
        },
        ..rabbits
    };
    assert_fails(endless, "step 1, agent 0: `upkeep` panicked: its children alone pass the limit");
}

#[test]
fn a_message_to_where_an_agent_no_longer_is_gets_a_warning() {
    let script = Script {
        starts: &[(3, 3), (3, 4)],
        act: |_, others, effects| {
            let mut stale = others[0];
            stale.place = Cell::new(2, 3);
            effects.send(stale, 7);
        },
        ..IDLE
    };
    assert_eq!(play(script).unwrap().figures["state 1"], 0);
    assert_logged("does not reach agent 0, which is no longer at (2, 3)");
}

#[test]
fn a_run_that_is_over_before_it_begins_gets_a_warning() {
    let script = Script { is_over: |totals| totals.get("misspelt") == 0, ..IDLE };
    assert_eq!(play(script).unwrap().steps, 0);
    assert_logged("`is_over` ends the run at step 0");
}

#[test]
fn a_patch_sees_only_those_beside_it() {
    let grow =
        |patch: &mut i64, plot: &Plot<Puppets>| *patch = plot.beside((0, -1)).map_or(1, |_| 0);
    assert_eq!(play(Script { grow, ..IDLE }).unwrap().figures["patches"], 5);
    assert_fails(
        Script { grow: |_, plot| _ = plot.beside((2, 0)), ..IDLE },
        "step 1: `grow` panicked: it looks at the patch at offset (2, 0), which is not beside it",
    );
}
