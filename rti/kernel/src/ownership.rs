//! Ownership management: which federate may update each attribute.
//!
//! An attribute has one owner at most. The owner *divests* it, either outright or by *offering* it
//! and confirming once there is an acquirer. Others *acquire* it, either by asking the owner to
//! release it or only if it is available. A *bid* is an acquisition with a timestamp and a
//! priority. Whatever the way, an attribute leaves its owner in [`OwnershipService::release`], and
//! gets the next in `assign`.

mod acquisition;
mod divestiture;
mod notices;
mod transfer;

use muster_fom::Model;
use muster_protocol::wire::{OwnershipRequest, Reply};
use muster_protocol::{
    Advisory, Attribute, AttributeSet, Blob, ErrorKind, FederateHandle, Object, Owner, Result,
};
use notices::{Notice, Notices};
use transfer::Manner;
pub(crate) use transfer::Transfer;

use crate::declaration::Declarations;
use crate::members::{Members, When};
use crate::object::{AttributeState, Objects};
use crate::region::Regions;
use crate::scope::Scope;
use crate::timeline::Timeline;

pub(crate) struct OwnershipService<'a> {
    pub objects: &'a mut Objects,
    pub model: &'a Model,
    pub declarations: &'a Declarations,
    pub members: &'a mut Members,
    pub regions: &'a mut Regions,
    pub timeline: &'a mut Timeline,
}

/// Who makes a request, and about which attributes.
struct Target {
    caller: FederateHandle,
    object: Object,
    attributes: AttributeSet,
}

impl OwnershipService<'_> {
    pub(crate) fn handle(
        &mut self,
        caller: FederateHandle,
        request: OwnershipRequest,
    ) -> Result<Reply> {
        use OwnershipRequest::*;
        let target = |object, attributes| Target { caller, object, attributes };
        match request {
            Acquire { object, attributes, tag } => {
                self.acquire(&target(object, attributes), &tag, Manner::AskForRelease)?;
            }
            AcquireIfAvailable { object, attributes, tag } => {
                self.acquire(&target(object, attributes), &tag, Manner::IfAvailable)?;
            }
            AcquireAt { object, attributes, time, priority } => {
                self.bid(target(object, attributes), time, priority)?;
            }
            CancelAcquisition { object, attributes } => {
                self.cancel_acquisition(target(object, attributes))?;
            }
            Divest { object, attributes, envelope } => {
                self.divest(target(object, attributes), envelope)?;
            }
            Offer { object, attributes, tag } => self.offer(&target(object, attributes), &tag)?,
            ConfirmDivestiture { object, attributes, tag } => {
                self.confirm_divestiture(&target(object, attributes), &tag)?;
            }
            CancelOffer { object, attributes } => self.cancel_offer(&target(object, attributes))?,
            DenyRelease { object, attributes, tag } => {
                self.deny_release(&target(object, attributes), &tag)?;
            }
            DivestIfWanted { object, attributes, tag } => {
                let divested = self.divest_if_wanted(&target(object, attributes), &tag)?;
                return Ok(Reply::Attributes(divested));
            }
            Query { object, attribute } => {
                return Ok(Reply::Owner(self.query(caller, object, attribute)?));
            }
        }
        Ok(Reply::Done)
    }

    fn query(&self, caller: FederateHandle, object: Object, attribute: Attribute) -> Result<Owner> {
        let known = self.objects.check_known(self.members, caller, object)?;
        self.model.objects().check(known.class, [attribute])?;
        Ok(known.instance.owner(attribute).map_or(Owner::Nobody, Owner::Federate))
    }

    /// Refuses a request if any of its attributes is in a state that it must not be in.
    fn forbid(
        &self,
        target: &Target,
        is_wrong: impl Fn(&AttributeState) -> bool,
        kind: ErrorKind,
        complaint: &str,
    ) -> Result<()> {
        let object = target.object;
        let instance = &self.objects[object];
        for attribute in target.attributes.iter() {
            let wrong = match instance.attribute(attribute) {
                Some(state) => is_wrong(state),
                None => is_wrong(&AttributeState::new(attribute, self.model)),
            };
            if wrong {
                let name = self.model.objects().member_name(instance.class, attribute)?;
                return Err(kind.error(format_args!("attribute {name:?} of {object} {complaint}")));
            }
        }
        Ok(())
    }
}

/// Changes of owner.
impl OwnershipService<'_> {
    /// Takes attributes from their owner, and gives each to its first acquirer or offers it around.
    pub(crate) fn release(
        &mut self,
        object: Object,
        attributes: &AttributeSet,
        tag: &Blob,
        when: When,
    ) {
        let mut notices = Notices::default();
        for attribute in attributes.iter() {
            let Some(state) = self.objects[object].attribute_mut(attribute) else { continue };
            let Some(last_owner) = state.owner.take() else { continue };
            match transfer::choose_next_owner(state, &mut notices) {
                Some(next_owner) => self.assign(object, attribute, next_owner, tag, &mut notices),
                None => self.offer_around(object, attribute, last_owner, tag, &mut notices),
            }
        }
        self.announce(object, notices, when);
    }

    /// Gives up all that a departed federate owned or wanted of an object.
    pub(crate) fn abandon(&mut self, leaver: FederateHandle, object: Object) {
        let Some(instance) = self.objects.get_mut(object) else { return };
        let mut owned = AttributeSet::new();
        for state in &mut instance.attributes {
            transfer::remove_acquirer(state, leaver);
            if state.owner == Some(leaver) {
                owned.insert(state.handle);
            }
        }
        self.release(object, &owned, &Blob::default(), When::Now);
    }

    /// Tells those who could own an attribute that it can be had.
    fn offer_around(
        &self,
        object: Object,
        attribute: Attribute,
        last_owner: FederateHandle,
        tag: &Blob,
        notices: &mut Notices,
    ) {
        let instance = &self.objects[object];
        if instance.deletion_pending {
            return;
        }
        for watcher in &instance.watchers {
            let federate = watcher.federate;
            let publishes = || {
                let published = self.declarations.published(federate, watcher.class);
                published.is_some_and(|published| published.contains(attribute))
            };
            if federate != last_owner
                && self.declarations.wants(federate, Advisory::OwnershipOffers)
                && publishes()
                && self.members[federate].mailbox.known_class(object).is_some()
            {
                notices.add(federate, Notice::Offered, tag, attribute);
            }
        }
    }

    /// Makes a federate the owner. It starts with the model's delivery and no regions.
    fn assign(
        &mut self,
        object: Object,
        attribute: Attribute,
        owner: FederateHandle,
        tag: &Blob,
        notices: &mut Notices,
    ) {
        notices.add(owner, Notice::Acquired, tag, attribute);
        let mut fresh = AttributeState::new(attribute, self.model);
        fresh.owner = Some(owner);
        let instance = &mut self.objects[object];
        match instance.position(attribute) {
            Ok(at) => {
                let state = &mut instance.attributes[at];
                state.owner = fresh.owner;
                state.delivery = fresh.delivery;
                state.told_relevant = false;
                for region in std::mem::take(&mut state.regions) {
                    self.regions.set_associated(region, object, instance.uses(region));
                    instance.scope_outdated = true;
                }
            }
            Err(at) => {
                instance.attributes.insert(at, fresh);
                instance.scope_outdated = true;
            }
        }
    }

    /// Ends every request: sends its notices, and brings the object's scope up to date.
    fn announce(&mut self, object: Object, notices: Notices, when: When) {
        notices.post(object, when, self.members);
        let Self { objects, model, declarations, members, regions, .. } = self;
        let mut scope = Scope { objects, model, declarations, regions, members };
        if scope.objects.get(object).is_some_and(|instance| instance.scope_outdated) {
            let owed = scope.refresh(vec![object], when);
            scope.send_owed_values(owed, when);
        }
        scope.advise_owners(object);
    }
}
