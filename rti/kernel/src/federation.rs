//! One federation, and the dispatcher that hands each request to its service.
//!
//! The rules of the services are in their own modules. The dispatcher knows only which service a
//! request is for, and that a save or a restore holds requests back until it is over. `managed`
//! shows the requests to the management object model, and `watched` to inspectors.
//!
//! A federation is *provisional* if a guest has created it and no member has come yet. The first
//! member may then still say how it is to run.

mod managed;
mod watched;

use muster_fom::{Model, Module};
use muster_protocol::plain::UpdateReader;
use muster_protocol::wire::{
    Applicant, FederationRequest, Message, ObjectRequest, Reply, Request, Rules,
};
use muster_protocol::{Error, FederateHandle, FederationStatus, LossPolicy, Result};

use crate::declaration::Interest;
use crate::inspection::Watch;
use crate::limits::Limits;
use crate::management::ServiceCall;
use crate::members::{Members, Outgoing};
use crate::origin::Origin;
use crate::peer::Peer;
use crate::save::{Call, Saves, Shelf};
use crate::services::Services;
use crate::view::MemberView;
use crate::{membership, status};

pub(crate) struct Federation {
    name: String,
    provisional: bool,
    services: Services,
    saves: Saves,
    watch: Watch,
}

/// The message that tells a federate of the refusal of a request that is not answered.
pub(crate) fn refusal_of(service: &str, error: Error) -> Message {
    Message::Refused(error.context(format_args!("{service} was refused")))
}

/// Requests.
impl Federation {
    pub(crate) fn handle(&mut self, caller: FederateHandle, request: Request) -> Result<Reply> {
        if self.saves.holds_back(&self.services, caller, &request) {
            self.saves.defer(caller, request)?;
            return Ok(Reply::Done);
        }
        if self.watch.is_on() {
            return self.handle_watched(caller, request);
        }
        self.carry_out(caller, request)
    }

    #[inline]
    fn carry_out(&mut self, caller: FederateHandle, request: Request) -> Result<Reply> {
        if self.services.management.is_counting {
            return self.handle_managed(caller, request);
        }
        self.dispatch(caller, request)
    }

    /// Takes the first of some updates as a run, and returns how many. It takes none while each
    /// request must be looked at, or may bring about a grant.
    pub(crate) fn handle_updates(
        &mut self,
        caller: FederateHandle,
        updates: &mut UpdateReader<'_>,
    ) -> usize {
        let services = &mut self.services;
        if self.saves.is_pausing()
            || services.management.is_counting
            || services.bounds.has_takers_of_open_moments()
        {
            return 0;
        }
        if !self.watch.is_on() {
            return services.router().queue_run(caller, updates.time, updates);
        }
        if self.watch.taps.have_room_for(caller) {
            return 0;
        }
        let count = services.router().queue_run(caller, updates.time, updates);
        self.watch.taps.note_skipped(caller, count);
        count
    }

    #[inline]
    fn dispatch(&mut self, caller: FederateHandle, request: Request) -> Result<Reply> {
        let services = &mut self.services;
        match request {
            Request::Object(request) => self.handle_object(caller, request)?,
            Request::Time(_) if services.members[caller].told_other_time_kind => {
                membership::dismiss_for_time_kind(services, caller);
            }
            Request::Time(request) => return services.time().handle(caller, request),
            Request::Region(request) => services.region().handle(caller, request)?,
            Request::Ownership(request) => return services.ownership().handle(caller, request),
            Request::Declaration(request) => {
                self.declare(caller, request, &Interest::default())?;
            }
            Request::Federation(request) => self.handle_federation(caller, request)?,
            Request::Save(request) => {
                self.saves.handle(services, caller, request)?;
                self.resume_if_pause_is_over();
            }
            Request::Executive(_) => unreachable!("the kernel serves these itself"),
        }
        Ok(Reply::Done)
    }

    #[inline]
    fn handle_object(&mut self, caller: FederateHandle, request: ObjectRequest) -> Result<()> {
        use ObjectRequest::*;
        let services = &mut self.services;
        match request {
            Update { object, values, envelope, serial } => {
                services.object().update(caller, object, values, envelope, serial)
            }
            Send { class, values, address, envelope, serial } => {
                services.interaction().send(caller, class, values, address, envelope, serial)
            }
            Register { serial, class, name, region } => {
                services.object().register(caller, serial, class, name, region)
            }
            Delete { object, envelope, serial } => {
                services.object().delete(caller, object, envelope, serial)
            }
            LocalDelete { object } => services.object().local_delete(caller, object),
            ReserveNames { names } => services.object().reserve_names(caller, names),
            ReleaseNames { names } => services.object().release_names(caller, &names),
            RequestUpdate { subject, attributes, tag } => {
                services.object().request_update(caller, subject, &attributes, &tag)
            }
            SetAttributeDelivery { object, attributes, order, transport } => {
                services.object().set_delivery(caller, object, &attributes, order, transport)
            }
            SetInteractionDelivery { class, order, transport } => {
                services.declaration().set_interaction_delivery(caller, class, order, transport)
            }
        }?;
        services.time().settle_after_message();
        Ok(())
    }

    fn handle_federation(
        &mut self,
        caller: FederateHandle,
        request: FederationRequest,
    ) -> Result<()> {
        let services = &mut self.services;
        match request {
            FederationRequest::Resign { action } => {
                let guest = services.members[caller].guest;
                membership::check_resignation(services, caller, action)?;
                self.manager().report_call(caller, || ServiceCall::of_resignation(action));
                membership::resign(&mut self.services, caller, action);
                self.note_departure(caller, guest);
            }
            FederationRequest::RegisterSyncPoint { label, tag, members } => {
                services.sync_point().register(caller, label, tag, members)?;
            }
            FederationRequest::AchieveSyncPoint { label, success } => {
                services.sync_point().achieve(caller, &label, success)?;
            }
            FederationRequest::SetAdvisory { advisory, enabled } => {
                services.declaration().set_advisory(caller, advisory, enabled);
            }
        }
        Ok(())
    }

    pub(crate) fn join(
        &mut self,
        peer: Peer,
        origin: Origin,
        applicant: Applicant,
    ) -> Result<(FederateHandle, Reply)> {
        let guest = applicant.guest;
        self.saves.check_may_join(guest)?;
        let joined = membership::join(&mut self.services, &self.name, peer, origin, applicant)?;
        if !guest {
            self.provisional = false;
        }
        self.manager().note_join(joined.0);
        self.watch.taps.find_federates(&self.services.members);
        self.services.members.outgoing.needs_ticks |= self.watch.is_on();
        Ok(joined)
    }

    pub(crate) fn lose(&mut self, leaver: FederateHandle, reason: &str) {
        let guest = self.services.members[leaver].guest;
        self.manager().report_loss(leaver, reason);
        membership::lose(&mut self.services, leaver, reason);
        self.note_departure(leaver, guest);
    }

    fn note_departure(&mut self, leaver: FederateHandle, guest: bool) {
        self.manager().note_departure(leaver);
        if !guest {
            self.saves.note_departure(&self.services.members, leaver);
            self.resume_if_pause_is_over();
        }
    }

    /// Carries out the calls that a save or a restore has held back, if it is over.
    fn resume_if_pause_is_over(&mut self) {
        for Call { caller, request } in self.saves.conclude(&mut self.services) {
            if self.services.members.get(caller).is_none() {
                continue;
            }
            let service = request.service();
            if let Err(error) = self.handle(caller, request) {
                self.services.members.send(caller, refusal_of(service, error));
            }
        }
    }
}

/// Its life, and what can be asked about it.
impl Federation {
    pub(crate) fn new(
        name: &str,
        rules: Rules,
        model: Model,
        shelf: Shelf,
        limits: &Limits,
    ) -> Result<Self> {
        Ok(Self {
            name: name.into(),
            provisional: false,
            services: Services::new(rules, model, limits)?,
            saves: Saves::new(shelf, limits),
            watch: Watch::default(),
        })
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn members(&self) -> &Members {
        &self.services.members
    }

    #[inline]
    pub(crate) fn outgoing(&mut self) -> &mut Outgoing {
        &mut self.services.members.outgoing
    }

    pub(crate) fn is_provisional(&self) -> bool {
        self.provisional
    }

    pub(crate) fn mark_provisional(&mut self) {
        self.provisional = true;
    }

    /// Makes a provisional federation into the one that a member asks for.
    pub(crate) fn adopt(&mut self, rules: Rules, modules: &[Module]) -> Result<()> {
        membership::adopt(&mut self.services, rules, modules.to_vec())?;
        self.provisional = false;
        Ok(())
    }

    pub(crate) fn dismiss_guests(&mut self, why: &str) {
        membership::dismiss_guests(&mut self.services, why);
    }

    pub(crate) fn is_temporary(&self) -> bool {
        self.services.rules.temporary
    }

    /// Whether those for whom it was created have all left.
    pub(crate) fn is_deserted(&self) -> bool {
        let members = self.members();
        if self.provisional {
            members.len() == 0
        } else {
            members.member_joins() > 0 && members.non_guests().next().is_none()
        }
    }

    pub(crate) fn stops_on_loss_of(&self, federate: FederateHandle) -> bool {
        self.services.rules.on_loss == LossPolicy::Stop && !self.members()[federate].guest
    }

    /// The saves that outlive it, if any do. A guest's rules cannot discard what members have
    /// saved.
    pub(crate) fn take_lasting_saves(&mut self) -> Option<Shelf> {
        let saves = self.saves.shelf.take();
        if self.provisional || !self.is_temporary() { saves } else { None }
    }

    pub(crate) fn view(&self, federate: FederateHandle) -> MemberView<'_> {
        MemberView::new(&self.services, &self.saves, federate, self.watch.taps.are_on(federate))
    }

    pub(crate) fn status(&self, unread_bytes: impl Fn(Peer) -> u64) -> FederationStatus {
        status::describe(&self.name, &self.services, &self.saves, unread_bytes)
    }

    pub(crate) fn report_stalls(&mut self) -> Vec<String> {
        status::report_stalls(&self.name, &mut self.services, &self.saves)
    }
}
