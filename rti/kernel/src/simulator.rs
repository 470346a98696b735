//! The fault simulator. One seed picks the federates, their calls, the delays on their links, and
//! when they join, resign and crash. Then the faults stop, and every request must be granted.
//!
//! `MUSTER_SEEDS=500..100000 cargo test -p muster-kernel random_federations` picks other seeds.
//! With just one, every call and callback is printed. `guest`, `monitor` and `saves` add a guest,
//! the management object model, and saves and restores to the same runs.

mod checks;
mod guest;
mod monitor;
mod saves;
mod workload;

use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use checks::Checks;
use guest::Guest;
use monitor::Monitor;
use muster_protocol::wire::{Message, Reply, Request};
use muster_protocol::{Callback, TimeKind};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use workload::Actor;

use crate::planted::{Bug, PLANTED};
use crate::{Kernel, Peer};

const FAULTY_TICKS: usize = 2500;
const MOST_ACTORS: usize = 6;

/// How many rare paths there are: the kinds of callback in [`mark`], and a regulator's crash.
const RARE_PATHS: usize = 9;

/// How often each rare path was reached.
type Marks = BTreeMap<&'static str, u64>;

struct Simulation<'a> {
    random: ChaCha8Rng,
    kind: TimeKind,
    kernel: Kernel,
    actors: Vec<Actor>,
    joined: u64,
    verbose: bool,
    checks: Option<Checks>,
    monitor: Option<Monitor>,
    marks: &'a mut Marks,
    /// All that the actors have been sent, in order.
    transcript: Vec<(Peer, Message)>,
}

impl<'a> Simulation<'a> {
    fn new(seed: u64, verbose: bool, marks: &'a mut Marks) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let kind = if random.random() { TimeKind::Integer } else { TimeKind::Float };
        Self {
            random,
            kind,
            kernel: Kernel::default(),
            actors: Vec::new(),
            joined: 0,
            verbose,
            checks: Some(Checks::default()),
            monitor: None,
            marks,
            transcript: Vec::new(),
        }
    }

    fn add_monitor(&mut self) {
        self.monitor = Some(Monitor::join(&mut self.kernel, self.kind));
        self.carry_output();
    }

    fn tick(&mut self) {
        if self.actors.len() < 2
            || self.actors.len() < MOST_ACTORS && self.random.random_ratio(1, 150)
        {
            self.joined += 1;
            self.actors.push(Actor::new(Peer(self.joined), self.kind, &mut self.random));
        }
        let at = self.random.random_range(..self.actors.len());
        let actor = &mut self.actors[at];
        // Each link has its own speed, so some federates lag far behind.
        match self.random.random_range(0..1000) {
            0 => self.crash(at),
            1 => actor.resign(&mut self.random),
            2..300 => actor.act(&mut self.random),
            300..650 => {
                for _ in 0..actor.speed {
                    self.carry_request(at);
                }
            }
            _ => {
                for _ in 0..actor.speed {
                    actor.hear();
                }
            }
        }
        self.actors.retain(|actor| !actor.gone);
        if let Some(monitor) = &self.monitor {
            monitor.check_members(&self.actors);
        }
    }

    fn crash(&mut self, at: usize) {
        let actor = self.actors.swap_remove(at);
        *self.marks.entry("crash while regulating").or_default() +=
            u64::from(actor.clock.lookahead().is_some());
        if let Some(checks) = &mut self.checks {
            checks.left(actor.peer);
        }
        self.kernel.handle_loss(actor.peer, "crashed");
        self.carry_output();
    }

    /// Takes an actor's oldest call to the kernel, and says whether there was one.
    fn carry_request(&mut self, at: usize) -> bool {
        let actor = &mut self.actors[at];
        if actor.gone {
            return false;
        }
        let Some(request) = actor.calls.pop_front() else { return false };
        let outcome = self.kernel.call(actor.peer, request.clone());
        if let Ok(Reply::Joined { federate, .. }) = outcome {
            actor.welcome(federate);
        }
        if matches!(request, Request::Federation(_)) && self.kernel.identify(actor.peer).is_none() {
            actor.gone = true;
        }
        if self.verbose {
            println!("{} calls {request:?}: {:?}", actor.name, outcome.as_ref().map(drop));
        }
        if let Some(checks) = &mut self.checks {
            if actor.gone {
                checks.left(actor.peer);
            }
            checks.called(actor, &request, &outcome);
        }
        self.carry_output();
        true
    }

    fn carry_output(&mut self) {
        for (peer, message) in self.kernel.poll_output() {
            let messages: Vec<_> = match message {
                Message::Reflections(many) => many.map(Message::Callback).collect(),
                message => vec![message],
            };
            if peer == monitor::PEER
                && let Some(monitor) = &mut self.monitor
            {
                messages.iter().for_each(|message| monitor.hear(message));
            }
            let Some(actor) = self.actors.iter_mut().find(|actor| actor.peer == peer) else {
                continue;
            };
            for message in messages {
                if saves::is_about_a_save(actor, &message) {
                    continue;
                }
                if let Message::Callback(callback) = &message {
                    if self.verbose {
                        println!("{} gets {callback:?}", actor.name);
                    }
                    if let Some(checks) = &mut self.checks {
                        checks.told(actor, callback);
                    }
                    mark(self.marks, actor, callback);
                }
                self.transcript.push((peer, message.clone()));
                actor.inbox.push_back(message);
            }
        }
    }

    /// Has everybody ask for a time past all that was sent, until nothing moves.
    fn heal(&mut self) {
        for at in 0..self.actors.len() {
            while self.carry_request(at) {}
        }
        let mut moved = true;
        while moved {
            moved = false;
            for at in 0..self.actors.len() {
                while self.carry_request(at)
                    || self.actors[at].hear()
                    || self.actors[at].head_for_the_end()
                {
                    moved = true;
                }
            }
        }
        self.actors.retain(|actor| !actor.gone);
        for actor in &self.actors {
            assert!(
                actor.is_at_the_end(),
                "{:?} is never granted\n{}",
                actor.peer,
                self.kernel.status(|_| 0)
            );
        }
        if let Some(checks) = &self.checks {
            checks.finish(&self.actors);
        }
        self.check_descriptions();
    }

    /// Has the monitor ask how the members stand, and compares that with what they have done.
    fn check_descriptions(&mut self) {
        let Some(monitor) = &self.monitor else { return };
        monitor.ask_for_values(&mut self.kernel);
        self.carry_output();
        if let (Some(monitor), Some(checks)) = (&self.monitor, &self.checks) {
            let descriptions = monitor.descriptions();
            for actor in &self.actors {
                checks.tallies.check(actor, &descriptions[&actor.name]);
            }
        }
    }
}

fn mark(marks: &mut Marks, actor: &Actor, callback: &Callback) {
    let path = match callback {
        Callback::Retracted(_) => "retraction after delivery",
        Callback::RegulationEnabled(time) if *time > actor.clock.time() => {
            "regulator moved forward"
        }
        Callback::Interaction { receipt, .. } if receipt.time == Some(actor.clock.time()) => {
            "message at the current time"
        }
        Callback::Remove { receipt, .. } if receipt.time.is_some() => "timestamped removal",
        Callback::OutOfScope(..) => "out of scope",
        Callback::OwnershipAcquired(..) => "acquired",
        Callback::DivestitureConfirmationRequested(..) => "negotiated divestiture",
        Callback::Reflect { receipt, .. } if receipt.serial.is_some() => "timestamped reflection",
        _ => return,
    };
    *marks.entry(path).or_default() += 1;
}

/// Returns what went wrong, if anything did.
fn outcome_of(run: impl FnOnce()) -> Option<String> {
    let outcome = catch_unwind(AssertUnwindSafe(run));
    outcome.err().map(|panic| panic.downcast_ref::<String>().cloned().unwrap_or_default())
}

fn simulate(seed: u64, verbose: bool, marks: &mut Marks) -> Option<String> {
    let mut simulation = Simulation::new(seed, verbose, marks);
    outcome_of(|| {
        for _ in 0..FAULTY_TICKS {
            simulation.tick();
        }
        simulation.heal();
    })
}

fn chosen_seeds(usual_count: u64) -> Range<u64> {
    let Ok(seeds) = std::env::var("MUSTER_SEEDS") else { return 0..usual_count };
    let (first, end) = seeds.split_once("..").expect("MUSTER_SEEDS is FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}

/// Runs a test's seeds, and checks that they have reached its rare paths.
fn check_seeds(
    test: &str,
    usual_count: u64,
    rare_paths: usize,
    run: fn(u64, bool, &mut Marks) -> Option<String>,
) {
    let seeds = chosen_seeds(usual_count);
    let count = seeds.end - seeds.start;
    let mut marks = Marks::new();
    for seed in seeds {
        if let Some(why) = run(seed, count == 1, &mut marks) {
            panic!(
                "seed {seed}: {why}\nreplay: MUSTER_SEEDS={seed}..{} cargo test -p muster-kernel \
                 {test}",
                seed + 1
            );
        }
    }
    println!("{marks:#?}");
    if count >= usual_count {
        assert_eq!(marks.len(), rare_paths, "{marks:#?}");
        assert!(marks.values().all(|reached| *reached > 10), "{marks:#?}");
    }
}

#[test]
fn random_federations_keep_every_rule() {
    check_seeds("random_federations", 1000, RARE_PATHS, simulate);
}

#[test]
fn planted_bugs_are_caught_by_the_checker_meant_for_them() {
    for (bug, complaint) in [
        (Bug::RegulatorJoinsInThePast, "in its past"),
        (Bug::AvailableIgnoresOwner, "has two owners"),
        (Bug::OldExtentForgotten, "brute force"),
        (Bug::LostFederateStillRegulates, "is never granted"),
    ] {
        PLANTED.set(Some(bug));
        let caught = (0..100)
            .filter_map(|seed| simulate(seed, false, &mut Marks::new()))
            .any(|why| why.contains(complaint));
        assert!(caught, "{bug:?} went unnoticed");
    }
}

/// The guest joins in both runs, because it takes a handle.
#[test]
fn members_are_sent_the_same_whatever_a_watching_guest_does() {
    let transcript = |seed, guest_acts: bool| {
        let mut marks = Marks::new();
        let mut simulation = Simulation::new(seed, false, &mut marks);
        let mut guest = Guest::join(&mut simulation.kernel, simulation.kind, seed);
        for _ in 0..FAULTY_TICKS {
            simulation.tick();
            if guest_acts {
                guest.act(&mut simulation.kernel);
                simulation.carry_output();
            }
        }
        simulation.heal();
        simulation.transcript
    };
    for seed in 0..200 {
        let (expected, found) = (transcript(seed, false), transcript(seed, true));
        for (expected, found) in expected.iter().zip(&found) {
            assert_eq!(expected, found, "seed {seed}");
        }
        assert_eq!(expected.len(), found.len(), "seed {seed}");
    }
}
