//! The fault simulator. One seed picks the federates, their calls, the delays on their links, and
//! when they join, resign and crash. Then the faults stop, and every request must be granted.
//!
//! `MUSTER_SEEDS=500..100000 cargo test -p muster-kernel random_federations` picks other seeds.
//! With just one, every call and callback is printed.

mod checks;
mod workload;

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use checks::Checks;
use muster_protocol::wire::{Message, Reply, Request};
use muster_protocol::{Callback, TimeKind};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use workload::Actor;

use crate::planted::{Bug, PLANTED};
use crate::{Kernel, Peer};

const FAULTY_TICKS: usize = 2500;
const MOST_ACTORS: usize = 6;

/// How often each rare path was reached.
type Marks = BTreeMap<&'static str, u64>;

struct Simulation<'a> {
    random: ChaCha8Rng,
    kind: TimeKind,
    kernel: Kernel,
    actors: Vec<Actor>,
    joined: u64,
    verbose: bool,
    checks: Checks,
    marks: &'a mut Marks,
}

impl Simulation<'_> {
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
            300..650 => (0..actor.speed).for_each(|_| _ = self.carry_request(at)),
            _ => (0..actor.speed).for_each(|_| _ = actor.hear()),
        }
        self.actors.retain(|actor| !actor.gone);
    }

    fn crash(&mut self, at: usize) {
        let actor = self.actors.swap_remove(at);
        *self.marks.entry("crash while regulating").or_default() +=
            u64::from(actor.clock.lookahead().is_some());
        self.checks.left(actor.peer);
        self.kernel.handle_loss(actor.peer, "crashed");
        self.carry_output();
    }

    fn carry_request(&mut self, at: usize) -> bool {
        let actor = &mut self.actors[at];
        let Some(request) = actor.calls.pop_front().filter(|_| !actor.gone) else { return false };
        let outcome = self.kernel.call(actor.peer, request.clone());
        if let Ok(Reply::Joined { federate, .. }) = outcome {
            actor.welcome(federate);
        }
        if matches!(request, Request::Federation(_)) && self.kernel.identify(actor.peer).is_none() {
            actor.gone = true;
            self.checks.left(actor.peer);
        }
        if self.verbose {
            println!("{} calls {request:?}: {:?}", actor.name, outcome.as_ref().map(drop));
        }
        self.checks.called(actor, &request, &outcome);
        self.carry_output();
        true
    }

    fn carry_output(&mut self) {
        for (peer, message) in self.kernel.poll_output() {
            let messages: Vec<_> = match message {
                Message::Reflections(many) => many.map(Message::Callback).collect(),
                message => vec![message],
            };
            let Some(actor) = self.actors.iter_mut().find(|actor| actor.peer == peer) else {
                continue;
            };
            for message in messages {
                if let Message::Callback(callback) = &message {
                    if self.verbose {
                        println!("{} gets {callback:?}", actor.name);
                    }
                    self.checks.told(actor, callback);
                    mark(self.marks, actor, callback);
                }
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
        while std::mem::take(&mut moved) {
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
        self.checks.finish(&self.actors);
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
fn simulate(seed: u64, verbose: bool, marks: &mut Marks) -> Option<String> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let kind = if random.random() { TimeKind::Integer } else { TimeKind::Float };
    let (kernel, checks) = Default::default();
    let mut simulation =
        Simulation { random, kind, kernel, actors: Vec::new(), joined: 0, verbose, checks, marks };
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        (0..FAULTY_TICKS).for_each(|_| simulation.tick());
        simulation.heal();
    }));
    outcome.err().map(|panic| panic.downcast_ref::<String>().cloned().unwrap_or_default())
}

#[test]
fn random_federations_keep_every_rule() {
    let seeds = std::env::var("MUSTER_SEEDS").unwrap_or("0..1000".into());
    let (first, end) = seeds.split_once("..").expect("MUSTER_SEEDS is FIRST..END");
    let (seeds, mut marks) = (first.parse().unwrap()..end.parse::<u64>().unwrap(), Marks::new());
    for seed in seeds.clone() {
        if let Some(why) = simulate(seed, seeds.end - seeds.start == 1, &mut marks) {
            panic!(
                "seed {seed}: {why}\nreplay: MUSTER_SEEDS={seed}..{} cargo test -p muster-kernel \
                 random_federations",
                seed + 1
            );
        }
    }
    println!("{marks:#?}");
    assert!(
        seeds.count() < 100 || marks.len() == 9 && marks.values().all(|count| *count > 10),
        "{marks:#?}"
    );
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
