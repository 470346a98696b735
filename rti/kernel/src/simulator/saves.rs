//! Saves and restores in the middle of a random run, with faults of their own.
//!
//! A seed is run twice. The *plain* run makes no save. The other takes a *detour*: a save while
//! calls are in flight, and perhaps a *doomed future* that a restore takes back. Each member must be
//! sent exactly the same in both, so all that the checkers find of the first holds for the second.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use muster_protocol::wire::{Message, Request, SaveRequest};
use muster_protocol::{Callback, ErrorKind};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::monitor::{self, Description};
use super::workload::Actor;
use super::{FAULTY_TICKS, Marks, Simulation, check_seeds, outcome_of};
use crate::planted::{Bug, PLANTED};
use crate::{Kernel, Peer, SaveStore};

const LABEL: &str = "noon";
const DOOMED_TICKS: usize = 300;

/// The kinds of [`Detour`] and of [`Fault`], and a call in flight.
const RARE_PATHS: usize = 8;

#[derive(Clone, Copy)]
enum Detour {
    Save,
    FailedSave(Fault),
    /// The members that are left of the doomed future go back, and the others join again.
    Restore,
    /// All join a new kernel, which has only the save's bytes.
    RestoreElsewhere,
}

/// What a member does in place of reporting that it has done its part.
#[derive(Clone, Copy)]
enum Fault {
    Failure,
    Abort,
    Crash,
}

const FAULTS: [Fault; 3] = [Fault::Failure, Fault::Abort, Fault::Crash];

/// Holds one save.
#[derive(Default)]
struct Disk(Mutex<Option<Vec<u8>>>);

impl SaveStore for Disk {
    fn write(&self, _: &str, _: &str, bytes: &[u8]) -> Result<(), String> {
        *self.0.lock().unwrap() = Some(bytes.into());
        Ok(())
    }

    fn read(&self, _: &str, _: &str) -> Result<Option<(String, Vec<u8>)>, String> {
        Ok(self.0.lock().unwrap().clone().map(|bytes| ("the disk".into(), bytes)))
    }
}

/// One of the two runs of a seed.
struct Run<'a> {
    simulation: Simulation<'a>,
    /// Picks all that is about the detour, so the actors' calls do not depend on it.
    random: ChaCha8Rng,
    disk: Arc<Disk>,
}

impl Run<'_> {
    fn members(&self) -> Vec<Peer> {
        let actors = self.simulation.actors.iter();
        actors.filter(|actor| actor.is_member()).map(|actor| actor.peer).collect()
    }

    fn position(&self, peer: Peer) -> usize {
        self.simulation.actors.iter().position(|actor| actor.peer == peer).unwrap()
    }

    fn mark(&mut self, path: &'static str) {
        *self.simulation.marks.entry(path).or_default() += 1;
    }

    fn call(&mut self, peer: Peer, request: impl Into<Request>) {
        self.simulation.kernel.call(peer, request.into()).unwrap();
    }

    /// The callers of the calls that are to be in flight, in the order of their arrival. A call
    /// that is answered is never in flight, since its caller waits.
    fn pick_callers(&mut self) -> Vec<Peer> {
        let mut callers = Vec::new();
        for actor in self.simulation.actors.iter().filter(|actor| actor.is_member()) {
            let unanswered = actor.calls.iter().take_while(|call| !call.is_answered());
            callers.extend(unanswered.map(|_| actor.peer));
        }
        callers.shuffle(&mut self.random);
        callers
    }

    /// Begins a save, and lets the calls that are in flight arrive.
    fn begin_save(&mut self, callers: &[Peer]) {
        self.call(self.members()[0], SaveRequest::Save { label: LABEL.into() });
        for &caller in callers {
            self.mark("call in flight");
            self.simulation.carry_request(self.position(caller));
        }
    }

    fn finish_save(&mut self) {
        let mut members = self.members();
        members.shuffle(&mut self.random);
        for member in members {
            self.call(member, SaveRequest::SaveDone { failure: None });
        }
    }

    fn fail_save(&mut self, culprit: Peer, fault: Fault) {
        let others: Vec<_> = self.members().into_iter().filter(|own| *own != culprit).collect();
        for member in others {
            self.call(member, SaveRequest::SaveDone { failure: None });
        }
        match fault {
            Fault::Failure => {
                self.call(culprit, SaveRequest::SaveDone { failure: Some("no".into()) })
            }
            Fault::Abort => self.call(culprit, SaveRequest::AbortSave),
            Fault::Crash => self.simulation.crash(self.position(culprit)),
        }
        assert!(self.disk.0.lock().unwrap().is_none(), "a save that failed was stored");
    }

    /// Lets copies of the actors go on, with other luck. Returns the peers that are then joined.
    fn live_doomed_future(&mut self) -> Vec<Peer> {
        let mut marks = Marks::new();
        let mut doomed = Simulation::new(self.random.random(), false, &mut marks);
        doomed.kind = self.simulation.kind;
        doomed.joined = self.simulation.joined;
        doomed.actors = self.simulation.actors.clone();
        doomed.checks = None;
        std::mem::swap(&mut doomed.kernel, &mut self.simulation.kernel);
        doomed.carry_output();
        for _ in 0..DOOMED_TICKS {
            doomed.tick();
        }
        std::mem::swap(&mut doomed.kernel, &mut self.simulation.kernel);
        doomed.actors.iter().filter(|actor| actor.is_member()).map(|actor| actor.peer).collect()
    }

    /// Joins the saved members that are missing, in another order than at first.
    fn join_again(&mut self) {
        let Simulation { kernel, actors, kind, .. } = &mut self.simulation;
        for actor in actors.iter().rev().filter(|actor| actor.is_member()) {
            if kernel.identify(actor.peer).is_none() {
                kernel.call(actor.peer, Actor::join(&actor.name, *kind)).unwrap();
            }
        }
    }

    fn restore(&mut self, fault: Option<Fault>) {
        self.join_again();
        let members = self.members();
        self.call(members[0], SaveRequest::Restore { label: LABEL.into() });
        let (&last, others) = members.split_last().unwrap();
        for &member in others {
            self.call(member, SaveRequest::RestoreDone { failure: None });
        }
        self.simulation.kernel.poll_output().for_each(drop);
        match fault {
            None => self.call(last, SaveRequest::RestoreDone { failure: None }),
            Some(Fault::Failure) => {
                self.call(last, SaveRequest::RestoreDone { failure: Some("no".into()) });
            }
            Some(Fault::Abort) => self.call(last, SaveRequest::AbortRestore),
            Some(Fault::Crash) => self.simulation.kernel.handle_loss(last, "crashed"),
        }
    }

    fn take(&mut self, detour: Detour, callers: &[Peer], culprit: Peer) {
        self.begin_save(callers);
        if let Detour::FailedSave(fault) = detour {
            self.mark(match fault {
                Fault::Failure => "save that a member failed",
                Fault::Abort => "aborted save",
                Fault::Crash => "crash during a save",
            });
            return self.fail_save(culprit, fault);
        }
        self.finish_save();
        if let Detour::Save = detour {
            return self.mark("save");
        }
        let (survivors, members) = (self.live_doomed_future(), self.members());
        if let Detour::RestoreElsewhere = detour {
            self.mark("restore in a new kernel");
            self.simulation.kernel = Kernel::default();
            self.simulation.kernel.store_saves_in(self.disk.clone());
        } else {
            self.mark("restore");
            for newcomer in survivors.into_iter().filter(|peer| !members.contains(peer)) {
                self.simulation.kernel.handle_loss(newcomer, "it came after the save");
            }
        }
        if self.random.random() {
            self.mark("restore that failed at first");
            let fault = FAULTS.choose(&mut self.random).copied();
            self.restore(fault);
        }
        self.restore(None);
    }

    /// Does what the detour amounts to for the members.
    fn stay_on_course(&mut self, detour: Detour, callers: &[Peer], culprit: Peer) {
        if let Detour::FailedSave(Fault::Crash) = detour {
            // Its calls in flight are lost with it.
            self.simulation.crash(self.position(culprit));
        }
        for &caller in callers {
            if self.members().contains(&caller) {
                self.simulation.carry_request(self.position(caller));
            }
        }
    }
}

/// Whether a message is about a save or a restore, and so is sent in only one of the two runs. The
/// plain run's refusals are returned, not sent.
pub(super) fn is_about_a_save(actor: &Actor, message: &Message) -> bool {
    use Callback::{RestoreInitiated, Restored, SaveInitiated, Saved};
    match message {
        Message::Restored(restoration) => {
            assert_eq!(Some(restoration.federate), actor.handle, "{} is restored", actor.name);
            true
        }
        Message::Refused(error) => {
            assert_ne!(error.kind(), ErrorKind::SaveInProgress, "a call in flight was dropped");
            true
        }
        Message::Callback(
            SaveInitiated(_) | Saved { .. } | RestoreInitiated { .. } | Restored { .. },
        ) => true,
        _ => false,
    }
}

/// What the members were sent, and how the management objects describe them at the end.
type History = (Vec<(Peer, Message)>, BTreeMap<String, Description>);

fn history(seed: u64, takes_detour: bool, verbose: bool, marks: &mut Marks) -> History {
    let mut random = ChaCha8Rng::seed_from_u64(!seed);
    let failed = Detour::FailedSave(*FAULTS.choose(&mut random).unwrap());
    let detours = [Detour::Save, failed, Detour::Restore, Detour::RestoreElsewhere];
    let detour = *detours.choose(&mut random).unwrap();
    let noon = random.random_range(..FAULTY_TICKS);

    let simulation = Simulation::new(seed, verbose, marks);
    let mut run = Run { simulation, random, disk: Arc::default() };
    run.simulation.kernel.store_saves_in(run.disk.clone());
    run.simulation.add_monitor();
    if takes_detour {
        // They would take a call in flight for one that has been carried out.
        run.simulation.checks = None;
    }
    for _ in 0..noon {
        run.simulation.tick();
    }
    if let Some(&culprit) = run.members().choose(&mut run.random) {
        let callers = run.pick_callers();
        // A restore closes a guest's link, so in both runs a new monitor takes over.
        run.simulation.monitor = None;
        if takes_detour {
            run.take(detour, &callers, culprit);
        } else {
            run.stay_on_course(detour, &callers, culprit);
        }
        run.simulation.kernel.handle_loss(monitor::PEER, "it makes way");
        run.simulation.carry_output();
        run.simulation.add_monitor();
    }
    for _ in noon..FAULTY_TICKS {
        run.simulation.tick();
    }
    run.simulation.heal();
    let descriptions = run.simulation.monitor.unwrap().descriptions();
    (run.simulation.transcript, descriptions)
}

/// Returns what went wrong, if anything did.
fn compare(seed: u64, verbose: bool, marks: &mut Marks) -> Option<String> {
    outcome_of(|| {
        let (expected, expected_counts) = history(seed, false, verbose, &mut Marks::new());
        let (found, counts) = history(seed, true, verbose, marks);
        for (expected, found) in expected.iter().zip(&found) {
            assert_eq!(expected, found, "the detour changed the history");
        }
        assert_eq!(expected.len(), found.len(), "the detour changed the history");
        assert_eq!(expected_counts, counts, "the detour changed the management objects");
    })
}

#[test]
fn saves_and_restores_leave_the_history_as_it_was() {
    check_seeds("saves_and_restores", 300, super::RARE_PATHS + RARE_PATHS, compare);
}

#[test]
fn planted_bugs_of_saves_and_management_objects_are_caught() {
    for (bug, complaint) in [
        (Bug::CallsInFlightNotSaved, "the detour changed the history"),
        (Bug::DepartedFederateStillDescribed, "the management objects describe"),
    ] {
        PLANTED.set(Some(bug));
        let caught = (0..100)
            .filter_map(|seed| compare(seed, false, &mut Marks::new()))
            .any(|why| why.contains(complaint));
        assert!(caught, "{bug:?} went unnoticed");
    }
}
