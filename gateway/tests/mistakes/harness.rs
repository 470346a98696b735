//! Runs the test games in every way that a user can.

use std::cell::Cell;
use std::time::{Duration, Instant};

use muster_gateway::sdk::executive::Executive;
use muster_gateway::{Catalog, Error, Link, Options, Report, Result, Simulation};

use crate::events::{Chatter, Clockwork};
pub(crate) use crate::log::assert_logged;
use crate::rivals::Rivals;
use crate::walkers::Walkers;

thread_local! {
    /// A game that is loaded while this is set stands for one that was built from other source.
    pub(crate) static IS_OTHER_BUILD: Cell<bool> = const { Cell::new(false) };
}

pub(crate) fn until(condition: impl Fn() -> bool) {
    let began = Instant::now();
    while !condition() {
        assert!(began.elapsed() < Duration::from_secs(60), "the condition never came true");
        std::thread::sleep(Duration::from_millis(2));
    }
}

pub(crate) fn try_load(text: &str) -> Result<Simulation> {
    crate::log::keep();
    let stepped = Catalog::new().game::<Walkers>().game::<Rivals>();
    stepped.system::<Clockwork>().society::<Chatter>().parse("test.toml", text, &Default::default())
}

/// Where a simulation is played.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Host {
    Reference,
    Gateways(u32),
}

pub(crate) const EVERYWHERE: [Host; 3] = [Host::Reference, Host::Gateways(1), Host::Gateways(2)];

pub(crate) fn run_with(host: Host, text: &str, options: &Options) -> Result<Report> {
    match host {
        Host::Reference => try_load(text)?.run_reference(options, &mut []),
        Host::Gateways(count) => {
            let simulation = try_load(&format!("gateways = {count}\n{text}"))?;
            simulation.run(&Executive::start(Default::default())?, options, &mut [])
        }
    }
}

pub(crate) fn run(host: Host, text: &str) -> Result<Report> {
    run_with(host, text, &Options::default())
}

#[track_caller]
pub(crate) fn error(host: Host, text: &str) -> String {
    run(host, text).unwrap_err().to_string()
}

/// Plays three ranks, each with a game of its own. The last is of the other build, if that is asked for.
pub(crate) fn run_ranks(text: &str, with_other_build: bool) -> Vec<Result<Report, Error>> {
    let executive = Executive::start(Default::default()).unwrap();
    let play = |rank: u32| {
        IS_OTHER_BUILD.set(with_other_build && rank == 2);
        let simulation = try_load(&format!("gateways = 3\n{text}"))?;
        simulation.join(Link::Embedded(&executive), rank, &Options::default(), &mut [])
    };
    std::thread::scope(|threads| {
        let ranks = [0, 1, 2].map(|rank| threads.spawn(move || play(rank)));
        ranks.into_iter().map(|rank| rank.join().unwrap()).collect()
    })
}
