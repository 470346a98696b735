//! Saving a federation, and taking it back to a save.
//!
//! A save is a copy of the federation's state, kept in memory. While the members do their own
//! part the federation stands still: only guests, who take no part, may call other services.
//!
//! Calls do not wait for replies, so some are on their way when a save begins. Their callers count
//! them as made. They are therefore saved too, and carried out after the save and after a restore.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use muster_protocol::clock::Pending;
use muster_protocol::wire::{
    FederationRequest, Message, ObjectRequest, RegionRequest, Request, Restoration, SaveRequest,
    TimeRequest,
};
use muster_protocol::{Callback, FederateHandle, Result, refuse};

use crate::federation::Federation;
use crate::limits::{check_name, check_tag};

/// The saves of one federation, oldest first.
pub(crate) type Saves = VecDeque<(String, Save)>;

/// The bytes of time requests that are kept when other calls no longer are.
const ROOM_FOR_TIME_REQUESTS: usize = 1 << 20;

type Calls = Vec<(FederateHandle, Request)>;

#[derive(Clone)]
pub(crate) struct Save {
    federation: Box<Federation>,
    in_flight: Calls,
}

/// A save or a restore that is under way.
#[derive(Clone)]
pub(crate) struct Pause {
    pub restoring: bool,
    pub label: String,
    pub awaited: BTreeSet<FederateHandle>,
    /// The state being saved, or being gone back to.
    state: Save,
    failure: Option<String>,
    deferred: Calls,
    deferred_bytes: usize,
}

impl Federation {
    #[inline]
    pub(crate) fn is_paused_for(&self, caller: FederateHandle, request: &Request) -> bool {
        self.pause.is_some()
            && !matches!(
                request,
                Request::Save(_) | Request::Federation(FederationRequest::Resign { .. })
            )
            && !self.members[caller].guest
    }

    /// Keeps a call that was on its way, and refuses any other. A time request is always kept,
    /// because the SDK's clock has already taken it as made.
    pub(crate) fn defer(&mut self, caller: FederateHandle, request: Request) -> Result<()> {
        let in_flight = self.pause.as_ref().is_some_and(|pause| pause.awaited.contains(&caller));
        let keeps = !request.is_answered() && (in_flight || matches!(request, Request::Time(_)));
        let Some(pause) = self.pause.as_mut().filter(|_| keeps) else {
            return self.check_running();
        };
        let bytes =
            size_of::<Request>() + postcard::to_stdvec(&request).map_or(0, |bytes| bytes.len());
        let mut limit = self.limits.sent_ahead_bytes;
        if matches!(request, Request::Time(_)) {
            limit = limit.saturating_add(ROOM_FOR_TIME_REQUESTS);
        }
        if pause.deferred_bytes + bytes > limit {
            return self.check_running();
        }
        pause.deferred_bytes += bytes;
        if in_flight && !pause.restoring {
            pause.state.in_flight.push((caller, request.clone()));
        }
        pause.deferred.push((caller, request));
        Ok(())
    }

    fn catch_up(&mut self, calls: Calls) {
        for (caller, request) in calls {
            let service = request.service();
            if let Some(Err(error)) =
                self.members.get(caller).is_some().then(|| self.handle(caller, request))
            {
                self.members.send(
                    caller,
                    Message::Refused(error.context(format_args!("{service} was refused"))),
                );
            }
        }
    }

    fn pause(&mut self, restoring: bool, label: String, state: Save) {
        let awaited = self.participants().into_values().collect();
        self.pause = Some(Pause {
            restoring,
            label,
            awaited,
            state,
            failure: None,
            deferred: Calls::new(),
            deferred_bytes: 0,
        });
        self.end_pause_if_done();
    }

    pub(crate) fn check_running(&self) -> Result<()> {
        match &self.pause {
            None => Ok(()),
            Some(Pause { restoring: true, label, .. }) => {
                refuse!(RestoreInProgress, "{label:?} is being restored")
            }
            Some(Pause { label, .. }) => refuse!(SaveInProgress, "{label:?} is being saved"),
        }
    }

    pub(crate) fn handle_save(
        &mut self,
        caller: FederateHandle,
        request: SaveRequest,
    ) -> Result<()> {
        if self.members[caller].guest {
            refuse!(Unsupported, "a guest takes no part in saves and restores");
        }
        let (restoring, aborts, failure) = match request {
            SaveRequest::Save { label } => return self.begin_save(label),
            SaveRequest::Restore { label } => return self.begin_restore(label),
            SaveRequest::SaveDone { failure } => (false, false, failure),
            SaveRequest::RestoreDone { failure } => (true, false, failure),
            SaveRequest::AbortSave => (false, true, Some("it was aborted".into())),
            SaveRequest::AbortRestore => (true, true, Some("it was aborted".into())),
        };
        check_tag(failure.as_deref().unwrap_or_default().as_bytes())?;
        let expected = |pause: &Pause| {
            pause.restoring == restoring && (aborts || pause.awaited.contains(&caller))
        };
        match self.pause.as_ref().is_some_and(expected) {
            true => self.report_to_pause(caller, failure.as_deref()),
            false if restoring => {
                refuse!(RestoreNotRequested, "no restore waits for this federate")
            }
            false => refuse!(SaveNotInitiated, "no save waits for this federate"),
        }
        Ok(())
    }

    fn participants(&self) -> BTreeMap<String, FederateHandle> {
        let members = self.members.handles().filter(|member| !self.members[*member].guest);
        members.map(|member| (self.members.name(member).to_owned(), member)).collect()
    }

    fn begin_save(&mut self, label: String) -> Result<()> {
        check_name(&label, "a label")?;
        self.check_running()?;
        let aside = (std::mem::take(&mut self.saves), std::mem::take(&mut self.members.output));
        let state = Save { federation: Box::new(self.clone()), in_flight: Calls::new() };
        (self.saves, self.members.output) = aside;
        for member in self.participants().into_values() {
            self.members.notify(member, Callback::SaveInitiated(label.clone()));
        }
        self.pause(false, label, state);
        Ok(())
    }

    fn begin_restore(&mut self, label: String) -> Result<()> {
        check_name(&label, "a label")?;
        self.check_running()?;
        let Some((_, state)) = self.saves.iter().find(|(own, _)| *own == label) else {
            let known: Vec<_> = self.saves.iter().map(|(label, _)| label).collect();
            refuse!(CouldNotInitiateRestore, "there is no save {label:?}; there are {known:?}");
        };
        let (state, present) = (state.clone(), self.members.names(self.members.proper()));
        let saved = state.federation.participants();
        if !saved.keys().eq(&present) {
            let saved: Vec<_> = saved.keys().collect();
            refuse!(
                CouldNotInitiateRestore,
                "{label:?} was saved by {saved:?}, and the members are {present:?}"
            );
        }
        for member in self.participants().into_values() {
            let (label, federate) = (label.clone(), saved[self.members.name(member)]);
            self.members.notify(member, Callback::RestoreInitiated { label, federate });
        }
        self.pause(true, label, state);
        Ok(())
    }

    /// Notes that a member has done its part, has failed, or is gone. The others still finish
    /// theirs, so that no report of theirs is refused.
    pub(crate) fn report_to_pause(&mut self, member: FederateHandle, failure: Option<&str>) {
        let Some(pause) = &mut self.pause else { return };
        pause.awaited.remove(&member);
        if let Some(why) = failure {
            pause.failure.get_or_insert_with(|| format!("{:?}: {why}", self.members.name(member)));
        }
        self.end_pause_if_done();
    }

    fn end_pause_if_done(&mut self) {
        let Some(pause) = self.pause.take_if(|pause| pause.awaited.is_empty()) else { return };
        let Pause { restoring, label, state, failure, mut deferred, .. } = pause;
        let mut absent_guests = Vec::new();
        match (restoring, &failure) {
            (_, Some(_)) => {}
            (true, None) => {
                for guest in self.members.guests().collect::<Vec<_>>() {
                    let why = format!("the federation went back to {label:?}; join again");
                    self.dismiss(guest, &why);
                }
                absent_guests = self.go_back_to(*state.federation, &state.in_flight);
                deferred = state.in_flight;
            }
            (false, None) => {
                self.saves.retain(|(own, _)| *own != label);
                self.saves.push_back((label.clone(), state));
                self.saves.drain(..self.saves.len().saturating_sub(self.limits.saves));
            }
        }
        let end = match restoring {
            true => Callback::Restored { label, failure },
            false => Callback::Saved { label, failure },
        };
        for member in self.participants().into_values() {
            self.members.notify(member, end.clone());
        }
        for guest in absent_guests {
            self.lose(guest, "a guest is not restored");
        }
        self.catch_up(deferred);
    }

    /// Returns the saved guests, whose links are long gone.
    fn go_back_to(&mut self, mut saved: Federation, in_flight: &Calls) -> Vec<FederateHandle> {
        let (now, mut guests) = (self.participants(), Vec::new());
        for handle in saved.members.handles().collect::<Vec<_>>() {
            match now.get(saved.members.name(handle)).filter(|_| !saved.members[handle].guest) {
                Some(&current) => saved.members[handle].peer = self.members[current].peer,
                None => {
                    saved.members[handle].peer = crate::Peer::NOBODY;
                    guests.push(handle);
                }
            }
        }
        saved.saves = std::mem::take(&mut self.saves);
        saved.members.output = std::mem::take(&mut self.members.output);
        saved.dismissed = std::mem::take(&mut self.dismissed);
        saved.reseated = true;
        *self = saved;
        for federate in self.participants().into_values() {
            let member = &self.members[federate];
            let others = self.members.proper().filter(|other| *other != federate);
            let name = |object| self.objects.get(object).and_then(|instance| instance.name.clone());
            let mut restoration = Restoration {
                federate,
                clock: member.clock.clone(),
                modules: self.packed_model.clone(),
                others: others.map(|other| (other, self.members.name(other).into())).collect(),
                known: member
                    .known
                    .iter()
                    .map(|(&object, &class)| (object, class, name(object)))
                    .collect(),
                serials: [member.next_object, member.next_region, member.last_message],
            };
            for (_, request) in in_flight.iter().filter(|(caller, _)| *caller == federate) {
                note_as_made(&mut restoration, request);
            }
            self.members.send(federate, Message::Restored(Box::new(restoration)));
        }
        guests
    }
}

/// Does to a restored SDK what making a call did to the saved one.
fn note_as_made(Restoration { clock, serials, .. }: &mut Restoration, request: &Request) {
    use ObjectRequest::{Delete, Register, Send, Update};
    let mut used = |which: usize, serial: u64| serials[which] = serials[which].max(serial);
    match *request {
        Request::Object(Register { serial, .. }) => used(0, serial.saturating_add(1)),
        Request::Region(RegionRequest::Create { serial, .. }) => used(1, serial.saturating_add(1)),
        Request::Object(Update { serial, .. } | Send { serial, .. } | Delete { serial, .. }) => {
            used(2, serial)
        }
        Request::Time(ref request) => {
            _ = match *request {
                TimeRequest::Advance { advance, time } => {
                    clock.request(Pending::Advance(advance, time))
                }
                TimeRequest::EnableRegulation { lookahead } => {
                    clock.request(Pending::Regulation(lookahead))
                }
                TimeRequest::EnableConstraint => clock.request(Pending::Constraint),
                TimeRequest::DisableRegulation => clock.disable_regulation(),
                TimeRequest::DisableConstraint => clock.disable_constraint(),
                TimeRequest::ModifyLookahead { lookahead } => clock.modify_lookahead(lookahead),
                _ => Ok(()),
            }
        }
        _ => {}
    }
}
