//! What a step means, in cases whose right outcome can be worked out by hand.

use muster_gateway::model::{Grid, World};
use muster_gateway::{Cell, Report};

use crate::puppets::{Digits, IDLE, Script, play};

fn figures<const N: usize>(report: &Report, names: [&str; N]) -> [Option<i64>; N] {
    names.map(|name| report.figures.get(name).copied())
}

fn one_a_cell(grid: Grid) -> World<Grid> {
    World::new(grid.capacity(1))
}

#[test]
fn of_two_wolves_one_gets_the_sheep_and_the_other_has_no_effects() {
    let report = play(Script {
        starts: &[(1, 1), (1, 3), (1, 2)],
        act: |me, others, effects| {
            if me.id().0 < 2 {
                effects.priority(-(me.id().0 as i32));
                effects.claim_agent(others[0]);
                effects.kill(others[0]);
                effects.deposit(me.place, 1 + me.id().0 as i64);
                effects.give_birth(me.place, Digits(me.id().0 as i64));
                me.state.0 = 7;
            }
        },
        ..IDLE
    });
    let report = report.unwrap();
    let names = ["state 0", "state 1", "state 2", "state newborn", "patches", "births", "deaths"];
    assert_eq!(
        figures(&report, names),
        [Some(7), Some(0), None, Some(0), Some(1), Some(1), Some(1)]
    );
    assert_eq!((report.conflicts, report.rollbacks), (1, 1));
}

#[test]
fn effects_come_by_sender_and_then_as_sent_near_or_far() {
    for world in [World::new, |grid| World::new(grid).far()] {
        let script = Script {
            world,
            starts: &[(1, 3), (1, 1), (1, 2)],
            act: |me, others, effects| {
                for digit in [1, 2]
                    .map(|digit| digit + 2 * me.id().0 as i64)
                    .into_iter()
                    .filter(|own| *own < 5)
                {
                    effects.send(others[0], digit);
                    effects.deposit(others[0].place, digit);
                }
            },
            ..IDLE
        };
        assert_eq!(figures(&play(script).unwrap(), ["state 2", "patches"]), [Some(1234); 2]);
    }
}

#[test]
fn a_victims_own_action_stands_so_two_can_kill_each_other() {
    let duel = Script {
        starts: &[(1, 1), (1, 2)],
        act: |_, others, effects| effects.kill(others[0]),
        ..IDLE
    };
    assert_eq!(play(duel).unwrap().agents, 0);
}

#[test]
fn an_agent_that_leaves_makes_no_room_until_the_next_phase() {
    let queue = Script {
        world: one_a_cell,
        starts: &[(0, 0), (0, 1)],
        act: |me, _, _| me.place.y += 1,
        ..IDLE
    };
    let cells = |script| figures(&play(script).unwrap(), ["cell 0", "cell 1"]);
    assert_eq!(cells(queue), [Some(0), Some(2)]);
    assert_eq!(
        cells(Script { world: |grid| one_a_cell(grid).phases(2), ..queue }),
        [Some(1), Some(3)]
    );
}

#[test]
fn a_cell_takes_as_many_as_it_has_room_for() {
    let rush = Script {
        world: |grid| World::new(grid.capacity(3)),
        starts: &[(1, 1), (2, 1), (3, 1), (2, 2)],
        act: |me, _, effects| {
            effects.priority(me.id().0 as i32);
            me.place = Cell::new(2, 2);
        },
        ..IDLE
    };
    let cells = figures(&play(rush).unwrap(), ["cell 0", "cell 1", "cell 2", "cell 3"]);
    assert_eq!(cells, [11, 22, 22, 22].map(Some));
}

#[test]
fn a_jump_is_as_likely_to_end_in_any_free_cell() {
    // The jumper has 21 cells to go to, and counts how often it is in the row that has only two of them.
    let script = Script {
        world: |grid| one_a_cell(grid).far(),
        starts: &[(4, 4), (0, 0), (1, 0)],
        act: |me, _, effects| {
            if me.id().0 == 0 {
                effects.jump();
            }
        },
        upkeep: |state, view, _| state.0 += i64::from(view.me().place.y == 0),
        steps: 1100,
        ..IDLE
    };
    let report = play(script).unwrap();
    assert!((75..125).contains(&report.figures["state 0"]), "{report}");
    assert_eq!(report.rollbacks, 0);
}

#[test]
fn upkeep_and_growth_see_the_others_as_they_were() {
    let script = Script {
        starts: &[(1, 1), (1, 2)],
        act: |me, _, effects| {
            me.state.0 = 1 + me.id().0 as i64;
            effects.deposit(me.place, 1 - me.id().0 as i64);
        },
        upkeep: |state, view, _| state.0 = view.neighbours().map(|other| other.state.0).sum(),
        grow: |patch, plot| *patch = plot.neighbours().sum(),
        ..IDLE
    };
    assert_eq!(
        figures(&play(script).unwrap(), ["state 0", "state 1", "patches"]),
        [2, 1, 8].map(Some)
    );
}

#[test]
fn a_run_ends_at_the_very_step_whose_totals_say_so_and_agents_read_those_before() {
    let script = Script {
        look: |view| {
            assert_eq!(view.totals().get("patches"), 25 * view.step().saturating_sub(1) as i64)
        },
        grow: |patch, _| *patch += 1,
        is_over: |totals| totals.get("patches") >= 100,
        steps: 50,
        ..IDLE
    };
    let report = play(script).unwrap();
    assert_eq!((report.steps, report.figures["patches"]), (4, 100));
}
