//! Saving a federation, and taking it back to a save.
//!
//! A save is a copy of the services' state, kept on a shelf. While the members do their own part of
//! a save or a restore, the federation is in a *pause*: only guests, who take no part, may call
//! other services.
//!
//! Calls do not wait for replies, so some are *in flight* when a save begins. Their callers count
//! them as made. They are therefore saved too, and carried out after the save and after a restore.

mod file;
mod restore;
mod shelf;

use std::collections::{BTreeMap, BTreeSet};

pub use file::SaveStore;
use muster_protocol::wire::{FederationRequest, ObjectRequest, Request, SaveRequest};
use muster_protocol::{
    Blob, Callback, Error, ErrorKind, FederateHandle, Result, SaveFailure, Time, refuse,
};
use serde::{Deserialize, Serialize};
pub(crate) use shelf::Shelf;

use crate::limits::{Limits, check_name, check_tag};
use crate::management::ends_pause_for_another;
use crate::members::Members;
use crate::planted::Bug;
use crate::services::Services;

/// The bytes of time requests that are kept when other calls no longer are.
const ROOM_FOR_TIME_REQUESTS: usize = 1 << 20;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Call {
    pub caller: FederateHandle,
    pub request: Request,
}

/// A save's label, and its logical time if it has one.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SaveName {
    pub label: String,
    pub time: Option<Time>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Save {
    name: SaveName,
    services: Box<Services>,
    in_flight: Vec<Call>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Operation {
    Save,
    Restore,
}

/// A save or a restore that is under way.
pub(crate) struct Pause {
    operation: Operation,
    /// The state being saved, or being gone back to.
    save: Save,
    /// The members that have not reported.
    awaited: BTreeSet<FederateHandle>,
    /// Those that have said that they have begun to save.
    begun: BTreeSet<FederateHandle>,
    /// Who failed first, and why.
    failure: Option<String>,
    deferred: Vec<Call>,
    deferred_bytes: usize,
}

impl Pause {
    pub(crate) fn operation(&self) -> Operation {
        self.operation
    }

    pub(crate) fn label(&self) -> &str {
        &self.save.name.label
    }

    pub(crate) fn awaited(&self) -> impl Iterator<Item = FederateHandle> {
        self.awaited.iter().copied()
    }

    pub(crate) fn awaits(&self, member: FederateHandle) -> bool {
        self.awaited.contains(&member)
    }

    pub(crate) fn has_begun(&self, member: FederateHandle) -> bool {
        self.begun.contains(&member)
    }

    /// Notes that a member has done its part, has failed, or is gone. The others still finish
    /// theirs, so that no report of theirs is refused.
    fn note_report(
        &mut self,
        members: &Members,
        member: FederateHandle,
        failure: Option<SaveFailure<'_>>,
    ) {
        self.awaited.remove(&member);
        if let Some(failure) = failure {
            self.failure.get_or_insert_with(|| failure.to_text(members.name(member)));
        }
    }
}

pub(crate) struct Saves {
    pub shelf: Shelf,
    /// The save that waits for its logical time.
    pub next: Option<SaveName>,
    /// The last save that succeeded.
    pub last: Option<SaveName>,
    pause: Option<Pause>,
    most_deferred_bytes: usize,
}

/// What a pause means for other requests.
impl Saves {
    pub(crate) fn new(shelf: Shelf, limits: &Limits) -> Self {
        Self {
            shelf,
            next: None,
            last: None,
            pause: None,
            most_deferred_bytes: limits.sent_ahead_bytes,
        }
    }

    pub(crate) fn pause(&self) -> Option<&Pause> {
        self.pause.as_ref()
    }

    /// Whether a save or a restore is under way.
    #[inline]
    pub(crate) fn is_pausing(&self) -> bool {
        self.pause.is_some()
    }

    pub(crate) fn check_running(&self) -> Result<()> {
        let Some(pause) = &self.pause else { return Ok(()) };
        let label = pause.label();
        match pause.operation {
            Operation::Save => refuse!(SaveInProgress, "{label:?} is being saved"),
            Operation::Restore => refuse!(RestoreInProgress, "{label:?} is being restored"),
        }
    }

    /// Only a guest may join during a save, and nobody during a restore.
    pub(crate) fn check_may_join(&self, guest: bool) -> Result<()> {
        if guest && self.pause().is_some_and(|pause| pause.operation == Operation::Save) {
            return Ok(());
        }
        self.check_running()
    }

    /// Whether a request cannot be carried out now, and must go to [`defer`](Self::defer).
    #[inline]
    pub(crate) fn holds_back(
        &self,
        services: &Services,
        caller: FederateHandle,
        request: &Request,
    ) -> bool {
        if self.pause.is_none() || services.members[caller].guest {
            return false;
        }
        match request {
            Request::Save(_) | Request::Federation(FederationRequest::Resign { .. }) => false,
            Request::Object(ObjectRequest::Send { class, .. }) => {
                !ends_pause_for_another(services.model.merged(), *class)
            }
            _ => true,
        }
    }

    /// Keeps a call that was in flight, and refuses any other. A time request is always kept,
    /// because the SDK's clock has already taken it as made.
    pub(crate) fn defer(&mut self, caller: FederateHandle, request: Request) -> Result<()> {
        let pause = self.pause.as_mut().expect("only a pause holds requests back");
        let in_flight = pause.awaits(caller);
        let about_time = matches!(request, Request::Time(_));
        if request.is_answered() || !(in_flight || about_time) {
            return self.check_running();
        }
        let encoded_bytes = postcard::to_stdvec(&request).map_or(0, |bytes| bytes.len());
        let deferred_bytes = pause.deferred_bytes + size_of::<Request>() + encoded_bytes;
        let extra_room = if about_time { ROOM_FOR_TIME_REQUESTS } else { 0 };
        if deferred_bytes > self.most_deferred_bytes.saturating_add(extra_room) {
            return self.check_running();
        }
        pause.deferred_bytes = deferred_bytes;
        let call = Call { caller, request };
        if in_flight
            && pause.operation == Operation::Save
            && !Bug::CallsInFlightNotSaved.is_planted()
        {
            pause.save.in_flight.push(call.clone());
        }
        pause.deferred.push(call);
        Ok(())
    }
}

/// The course of a save or a restore.
impl Saves {
    pub(crate) fn handle(
        &mut self,
        services: &mut Services,
        caller: FederateHandle,
        request: SaveRequest,
    ) -> Result<()> {
        let members = &services.members;
        if members[caller].guest {
            refuse!(Unsupported, "a guest takes no part in saves and restores");
        }
        match request {
            SaveRequest::Save { label } => {
                self.begin_save(services, SaveName { label, time: None })
            }
            SaveRequest::Restore { label } => self.begin_restore(services, &label),
            SaveRequest::SaveDone { failure } => {
                self.report(members, caller, Operation::Save, failure.as_deref())
            }
            SaveRequest::RestoreDone { failure } => {
                self.report(members, caller, Operation::Restore, failure.as_deref())
            }
            SaveRequest::AbortSave => self.abort(members, caller, Operation::Save),
            SaveRequest::AbortRestore => self.abort(members, caller, Operation::Restore),
        }
    }

    /// Has a save wait for a logical time, in place of any that waited before.
    pub(crate) fn schedule(
        &mut self,
        services: &mut Services,
        caller: FederateHandle,
        label: String,
        time: Time,
    ) -> Result<()> {
        check_name(&label, "a label")?;
        self.check_running()?;
        services.time().set_gate(caller, time)?;
        self.next = Some(SaveName { label, time: Some(time) });
        Ok(())
    }

    /// Begins the save that waits for a logical time, if that has come.
    pub(crate) fn begin_if_due(&mut self, services: &mut Services) {
        let is_running = self.pause.is_none();
        if let Some(name) = self.next.take_if(|_| is_running && services.time().is_gate_reached()) {
            services.time().deliver_up_to_gate();
            self.begin_save(services, name).expect("it was checked when it was scheduled");
        }
    }

    fn begin_save(&mut self, services: &mut Services, name: SaveName) -> Result<()> {
        check_name(&name.label, "a label")?;
        self.check_running()?;
        self.next = None;
        services.timeline.unpack_runs();
        services.objects.store_deferred();
        // What is on its way to the kernel is no part of the state.
        let outgoing = std::mem::take(&mut services.members.outgoing);
        let copy = Box::new(services.clone());
        services.members.outgoing = outgoing;

        for member in by_name(&services.members).into_values() {
            if let Some(time) = name.time
                && services.members[member].has_ambassador()
            {
                services.members.notify(member, Callback::SaveTime(time));
            }
            services.members.notify(member, Callback::SaveInitiated(name.label.clone()));
        }
        let save = Save { name, services: copy, in_flight: Vec::new() };
        self.begin_pause(Operation::Save, save, &services.members);
        Ok(())
    }

    pub(crate) fn note_begun(&mut self, caller: FederateHandle) -> Result<()> {
        self.save_that_awaits(caller)?.begun.insert(caller);
        Ok(())
    }

    pub(crate) fn keep(&mut self, caller: FederateHandle, state: Blob) -> Result<()> {
        self.save_that_awaits(caller)?.save.services.members[caller].kept_with_save = state;
        Ok(())
    }

    fn save_that_awaits(&mut self, member: FederateHandle) -> Result<&mut Pause> {
        match &mut self.pause {
            Some(pause) if pause.operation == Operation::Save && pause.awaits(member) => Ok(pause),
            _ => Err(unexpected(Operation::Save)),
        }
    }

    fn begin_restore(&mut self, services: &mut Services, label: &str) -> Result<()> {
        check_name(label, "a label")?;
        self.check_running()?;
        let save = self.shelf.get(label)?;
        for (member, federate) in restore::places(&save, services)? {
            services
                .members
                .notify(member, Callback::RestoreInitiated { label: label.into(), federate });
        }
        self.begin_pause(Operation::Restore, save, &services.members);
        Ok(())
    }

    fn begin_pause(&mut self, operation: Operation, save: Save, members: &Members) {
        self.pause = Some(Pause {
            operation,
            save,
            awaited: members.non_guests().collect(),
            begun: BTreeSet::new(),
            failure: None,
            deferred: Vec::new(),
            deferred_bytes: 0,
        });
    }

    fn report(
        &mut self,
        members: &Members,
        caller: FederateHandle,
        operation: Operation,
        failure: Option<&str>,
    ) -> Result<()> {
        check_tag(failure.unwrap_or_default().as_bytes())?;
        match &mut self.pause {
            Some(pause) if pause.operation == operation && pause.awaits(caller) => {
                pause.note_report(members, caller, failure.map(SaveFailure::Reported));
                Ok(())
            }
            _ => Err(unexpected(operation)),
        }
    }

    /// A member may abort even after it has reported.
    fn abort(
        &mut self,
        members: &Members,
        caller: FederateHandle,
        operation: Operation,
    ) -> Result<()> {
        match &mut self.pause {
            Some(pause) if pause.operation == operation => {
                pause.note_report(members, caller, Some(SaveFailure::Aborted));
                Ok(())
            }
            _ => Err(unexpected(operation)),
        }
    }

    /// A member that leaves makes a save or a restore fail.
    pub(crate) fn note_departure(&mut self, members: &Members, leaver: FederateHandle) {
        if let Some(pause) = &mut self.pause {
            pause.note_report(members, leaver, Some(SaveFailure::Departed));
        }
    }

    /// Ends the pause if every member has reported, and returns the calls to carry out now.
    pub(crate) fn conclude(&mut self, services: &mut Services) -> Vec<Call> {
        let Some(pause) = self.pause.take_if(|pause| pause.awaited.is_empty()) else {
            return Vec::new();
        };
        let Pause { operation, save, failure, deferred, .. } = pause;
        let label = save.name.label.clone();
        match operation {
            Operation::Save => {
                let failure = failure.or_else(|| self.shelve(save, &mut services.members));
                announce(&mut services.members, &Callback::Saved { label, failure });
                services.time().lift_gate();
                deferred
            }
            Operation::Restore if failure.is_none() => {
                self.next = None;
                let in_flight = restore::go_back_to(save, services);
                services.time().lift_gate();
                in_flight
            }
            Operation::Restore => {
                announce(&mut services.members, &Callback::Restored { label, failure });
                deferred
            }
        }
    }

    /// Keeps a save that every member has done its part of. Returns the failure if that fails.
    fn shelve(&mut self, save: Save, members: &mut Members) -> Option<String> {
        let name = save.name.clone();
        let Err(why) = self.shelf.put(save) else {
            self.last = Some(name);
            return None;
        };
        members.outgoing.log.push(format!("{:?} could not be saved: {why}", name.label));
        Some(SaveFailure::Reported(&why).to_text(members.name(FederateHandle::RTI)))
    }
}

fn unexpected(operation: Operation) -> Error {
    match operation {
        Operation::Save => ErrorKind::SaveNotInitiated.error("no save waits for this federate"),
        Operation::Restore => {
            ErrorKind::RestoreNotRequested.error("no restore waits for this federate")
        }
    }
}

/// The members by name. Guests are left out.
fn by_name(members: &Members) -> BTreeMap<String, FederateHandle> {
    members.non_guests().map(|member| (members.name(member).to_owned(), member)).collect()
}

fn announce(members: &mut Members, callback: &Callback) {
    for member in by_name(members).into_values() {
        members.notify(member, callback.clone());
    }
}
