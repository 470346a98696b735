//! Ownership of attributes.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use muster_protocol::wire::{OwnershipRequest, Reply};
use muster_protocol::{
    Advisory, Attribute, AttributeSet, Blob, Callback, ErrorKind, FederateHandle, Object, Owner,
    Result, refuse,
};

use crate::federation::Federation;
use crate::limits::check_tag;
use crate::members::When;
use crate::object::AttributeState;
use crate::planted::Bug;
use crate::timeline::Change;

/// A change of owner that is under way.
#[derive(Clone, Default)]
pub(crate) struct Transfer {
    /// The owner has offered it in a negotiated divestiture.
    offered: bool,
    /// Those who want it, first come first.
    takers: Vec<Taker>,
}

#[derive(Clone)]
struct Taker {
    federate: FederateHandle,
    tag: Blob,
    /// It asked for a release, and does not merely take what is on offer.
    insists: bool,
}

/// A timestamped acquisition.
#[derive(Clone)]
pub(crate) struct Bid {
    bidder: FederateHandle,
    object: Object,
    attributes: AttributeSet,
    priority: i64,
}

impl AttributeState {
    pub(crate) fn is_wanted_by(&self, federate: FederateHandle) -> bool {
        self.takers().iter().any(|taker| taker.federate == federate)
    }

    fn takers(&self) -> &[Taker] {
        self.transfer.as_ref().map_or(&[], |transfer| &transfer.takers)
    }

    fn is_offered(&self) -> bool {
        self.transfer.as_ref().is_some_and(|transfer| transfer.offered)
    }

    fn transfer(&mut self) -> &mut Transfer {
        self.transfer.get_or_insert_default()
    }
}

type Notice = fn(Object, AttributeSet, Blob) -> Callback;

/// Callbacks about one object, gathered so that each federate gets one of a kind.
#[derive(Default)]
struct Notices(Vec<(FederateHandle, Kind, Blob, AttributeSet)>);

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Acquired,
    Unavailable,
    ReleaseRequested,
    Offered,
    ConfirmationRequested,
}

impl Notices {
    fn add(&mut self, to: FederateHandle, kind: Kind, tag: &Blob, attribute: Attribute) {
        match self.0.iter_mut().find(|n| (n.0, n.1, &n.2) == (to, kind, tag)) {
            Some(notice) => _ = notice.3.insert(attribute),
            None => self.0.push((to, kind, tag.clone(), [attribute].into())),
        }
    }
}

impl Federation {
    pub(crate) fn handle_ownership(
        &mut self,
        caller: FederateHandle,
        request: OwnershipRequest,
    ) -> Result<Reply> {
        use OwnershipRequest::*;
        match request {
            Acquire { object, attributes, tag } => {
                self.acquire(caller, object, &attributes, &tag, true)?
            }
            AcquireIfAvailable { object, attributes, tag } => {
                self.acquire(caller, object, &attributes, &tag, false)?;
            }
            AcquireAt { object, attributes, time, priority } => {
                self.check_acquirable(caller, object, &attributes)?;
                let bytes = attributes.len() * size_of::<Attribute>();
                let bid = Bid { bidder: caller, object, attributes, priority };
                if self.members[caller].guest {
                    self.settle_bids(vec![bid], When::Now);
                } else {
                    self.schedule_change(caller, time, Change::Acquire(bid), bytes)?;
                }
            }
            CancelAcquisition { object, attributes } => {
                self.cancel_acquisition(caller, object, attributes)?
            }
            Divest { object, attributes, envelope } => {
                self.check_divestible(caller, object, &attributes, &envelope.tag)?;
                match envelope.time {
                    Some(time) if !self.members[caller].guest => {
                        let bytes = attributes.len() * size_of::<Attribute>() + envelope.tag.len();
                        let change = Change::Divest(object, attributes, envelope.tag);
                        self.schedule_change(caller, time, change, bytes)?;
                    }
                    _ => self.release(object, &attributes, &envelope.tag, When::Now),
                }
            }
            Offer { object, attributes, tag } => self.offer(caller, object, &attributes, &tag)?,
            ConfirmDivestiture { object, attributes, tag } => {
                self.check_offered(caller, object, &attributes, &tag)?;
                let kind = ErrorKind::NoAcquisitionPending;
                self.forbid(object, &attributes, |s| s.takers().is_empty(), kind, "has no taker")?;
                self.release(object, &attributes, &tag, When::Now);
            }
            CancelOffer { object, attributes } => {
                self.check_offered(caller, object, &attributes, &Blob::default())?;
                self.amend(object, &attributes, |state, notices| {
                    let handle = state.handle;
                    state.transfer().offered = false;
                    for taker in state.transfer().takers.extract_if(.., |taker| !taker.insists) {
                        notices.add(taker.federate, Kind::Unavailable, &Blob::default(), handle);
                    }
                    if let Some(taker) = state.takers().first() {
                        notices.add(caller, Kind::ReleaseRequested, &taker.tag, handle);
                    }
                });
            }
            DivestIfWanted { object, attributes, tag } => {
                self.check_divestible(caller, object, &attributes, &tag)?;
                let instance = &self.objects[object];
                let wanted = attributes
                    .filter(|a| instance.attribute(a).is_some_and(|s| !s.takers().is_empty()));
                self.release(object, &wanted, &tag, When::Now);
                return Ok(Reply::Attributes(wanted));
            }
            DenyRelease { object, attributes, tag } => {
                self.check_divestible(caller, object, &attributes, &tag)?;
                self.amend(object, &attributes, |state, notices| {
                    for taker in std::mem::take(&mut state.transfer().takers) {
                        notices.add(taker.federate, Kind::Unavailable, &tag, state.handle);
                    }
                });
            }
            Query { object, attribute } => {
                let (instance, class) = self.check_known(caller, object)?;
                self.model.objects().check(class, [attribute])?;
                return Ok(Reply::Owner(
                    instance.owner(attribute).map_or(Owner::Nobody, Owner::Federate),
                ));
            }
        }
        Ok(Reply::Done)
    }

    fn check_acquirable(
        &self,
        caller: FederateHandle,
        object: Object,
        attributes: &AttributeSet,
    ) -> Result<()> {
        let (_, class) = self.check_known(caller, object)?;
        let classes = self.model.objects();
        classes.check(class, attributes.iter())?;
        let Some(published) = self.members[caller].publications.objects.get(&class) else {
            let name = classes.class_name(class)?;
            refuse!(ObjectClassNotPublished, "this federate does not publish {name}");
        };
        if let Some(attribute) = attributes.iter().find(|&a| !published.contains(a)) {
            let name = classes.member_name(class, attribute)?;
            refuse!(AttributeNotPublished, "this federate does not publish attribute {name:?}");
        }
        Ok(())
    }

    fn check_divestible(
        &self,
        caller: FederateHandle,
        object: Object,
        attributes: &AttributeSet,
        tag: &Blob,
    ) -> Result<()> {
        self.check_owned(caller, object, attributes.iter())?;
        check_tag(tag)
    }

    fn check_offered(
        &self,
        caller: FederateHandle,
        object: Object,
        attributes: &AttributeSet,
        tag: &Blob,
    ) -> Result<()> {
        self.check_divestible(caller, object, attributes, tag)?;
        let kind = ErrorKind::AttributeDivestitureWasNotRequested;
        self.forbid(object, attributes, |state| !state.is_offered(), kind, "is not on offer")
    }

    /// Refuses the call if any of the attributes is in a state that it cannot be in.
    fn forbid(
        &self,
        object: Object,
        attributes: &AttributeSet,
        wrong: impl Fn(&AttributeState) -> bool,
        kind: ErrorKind,
        complaint: &str,
    ) -> Result<()> {
        let instance = &self.objects[object];
        let is_wrong = |&attribute: &Attribute| match instance.attribute(attribute) {
            Some(state) => wrong(state),
            None => wrong(&AttributeState::new(attribute, &self.model)),
        };
        let Some(attribute) = attributes.iter().find(is_wrong) else { return Ok(()) };
        let name = self.model.objects().member_name(instance.class, attribute)?;
        Err(kind.error(format_args!("attribute {name:?} of {object} {complaint}")))
    }

    fn acquire(
        &mut self,
        caller: FederateHandle,
        object: Object,
        attributes: &AttributeSet,
        tag: &Blob,
        insists: bool,
    ) -> Result<()> {
        self.check_acquirable(caller, object, attributes)?;
        check_tag(tag)?;
        let kind = ErrorKind::FederateOwnsAttributes;
        self.forbid(object, attributes, |s| s.owner == Some(caller), kind, "is already its own")?;
        if !insists {
            let kind = ErrorKind::AttributeAlreadyBeingAcquired;
            self.forbid(
                object,
                attributes,
                |s| s.is_wanted_by(caller),
                kind,
                "is already asked for",
            )?;
        }
        let mut notices = Notices::default();
        for attribute in attributes.iter() {
            let state = self.objects[object].attribute_mut(attribute);
            let held = state.and_then(|state| Some((state.owner?, state)));
            let Some((owner, state)) =
                held.filter(|_| insists || !Bug::AvailableIgnoresOwner.is_planted())
            else {
                self.assign(object, attribute, caller, &Blob::default(), &mut notices);
                continue;
            };
            if !insists && !state.is_offered() {
                notices.add(caller, Kind::Unavailable, &Blob::default(), attribute);
                continue;
            }
            let Transfer { offered, takers } = state.transfer();
            match takers.iter_mut().find(|taker| taker.federate == caller) {
                Some(taker) => taker.insists = true,
                None => takers.push(Taker { federate: caller, tag: tag.clone(), insists }),
            }
            match *offered {
                false => notices.add(owner, Kind::ReleaseRequested, tag, attribute),
                true if takers.len() == 1 => {
                    notices.add(owner, Kind::ConfirmationRequested, tag, attribute)
                }
                true => {}
            }
        }
        self.announce(object, notices, When::Now);
        Ok(())
    }

    fn cancel_acquisition(
        &mut self,
        caller: FederateHandle,
        object: Object,
        attributes: AttributeSet,
    ) -> Result<()> {
        let (_, class) = self.check_known(caller, object)?;
        self.model.objects().check(class, attributes.iter())?;
        let kind = ErrorKind::AttributeAlreadyOwned;
        self.forbid(object, &attributes, |s| s.owner == Some(caller), kind, "is already its own")?;
        let kind = ErrorKind::AttributeAcquisitionWasNotRequested;
        self.forbid(object, &attributes, |s| !s.is_wanted_by(caller), kind, "was not asked for")?;
        self.amend(object, &attributes, |s, _| {
            s.transfer().takers.retain(|t| t.federate != caller)
        });
        self.members.notify(caller, Callback::AcquisitionCancelled(object, attributes));
        Ok(())
    }

    fn offer(
        &mut self,
        caller: FederateHandle,
        object: Object,
        attributes: &AttributeSet,
        tag: &Blob,
    ) -> Result<()> {
        self.check_divestible(caller, object, attributes, tag)?;
        let kind = ErrorKind::AttributeAlreadyBeingDivested;
        self.forbid(object, attributes, AttributeState::is_offered, kind, "is already on offer")?;
        let mut notices = Notices::default();
        for attribute in attributes.iter() {
            let Some(state) = self.objects[object].attribute_mut(attribute) else { continue };
            state.transfer().offered = true;
            match state.takers().first() {
                Some(taker) => {
                    notices.add(caller, Kind::ConfirmationRequested, &taker.tag, attribute)
                }
                None => self.seek_takers(object, attribute, caller, tag, &mut notices),
            }
        }
        self.announce(object, notices, When::Now);
        Ok(())
    }

    /// Takes attributes from their owner, and gives each to its first taker or offers it around.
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
            let mut takers =
                state.transfer.take().map(|t| t.takers).unwrap_or_default().into_iter();
            let Some(first) = takers.next() else {
                self.seek_takers(object, attribute, last_owner, tag, &mut notices);
                continue;
            };
            for taker in takers {
                if taker.insists {
                    notices.add(first.federate, Kind::ReleaseRequested, &taker.tag, attribute);
                    state.transfer().takers.push(taker);
                } else {
                    notices.add(taker.federate, Kind::Unavailable, &Blob::default(), attribute);
                }
            }
            self.assign(object, attribute, first.federate, tag, &mut notices);
        }
        self.announce(object, notices, when);
    }

    /// Gives up all that a departed federate owned or wanted of an object.
    pub(crate) fn abandon(&mut self, leaver: FederateHandle, object: Object) {
        let Some(instance) = self.objects.get_mut(object) else { return };
        for transfer in instance.attributes.iter_mut().filter_map(|state| state.transfer.as_mut()) {
            transfer.takers.retain(|taker| taker.federate != leaver);
        }
        let owned = instance.attributes.iter().filter(|state| state.owner == Some(leaver));
        let owned = owned.map(|state| state.handle).collect();
        self.release(object, &owned, &Blob::default(), When::Now);
    }

    /// Gives each unowned attribute to the highest priority, and then to the last name. The bids
    /// come in the order of their senders' names.
    pub(crate) fn settle_bids(&mut self, bids: Vec<Bid>, when: When) {
        let mut by_rank = BTreeMap::new();
        for (place, bid) in bids.into_iter().enumerate() {
            by_rank.insert(Reverse((bid.priority, place)), bid);
        }
        for Bid { bidder, object, attributes, .. } in by_rank.into_values() {
            if self.members.get(bidder).is_none() {
                continue;
            }
            // It may have forgotten the object or stopped publishing since it bid.
            let eligible = self.check_acquirable(bidder, object, &attributes).is_ok();
            let mut notices = Notices::default();
            for attribute in attributes.iter() {
                match eligible && self.objects[object].owner(attribute).is_none() {
                    true => self.assign(object, attribute, bidder, &Blob::default(), &mut notices),
                    false => notices.add(bidder, Kind::Unavailable, &Blob::default(), attribute),
                }
            }
            self.announce(object, notices, when);
        }
    }

    fn seek_takers(
        &self,
        object: Object,
        attribute: Attribute,
        except: FederateHandle,
        tag: &Blob,
        notices: &mut Notices,
    ) {
        let instance = &self.objects[object];
        for watcher in instance.watchers.iter().filter(|w| w.federate != except && !instance.doomed)
        {
            let federate = &self.members[watcher.federate];
            if federate.wants(Advisory::OwnershipOffers)
                && federate.publications.has(watcher.class, attribute)
                && federate.known.contains_key(&object)
            {
                notices.add(watcher.federate, Kind::Offered, tag, attribute);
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
        notices.add(owner, Kind::Acquired, tag, attribute);
        let fresh =
            AttributeState { owner: Some(owner), ..AttributeState::new(attribute, &self.model) };
        let instance = &mut self.objects[object];
        match instance.position(attribute) {
            Ok(at) => {
                let state = &mut instance.attributes[at];
                (state.owner, state.delivery, state.relevant) =
                    (fresh.owner, fresh.delivery, false);
                for region in std::mem::take(&mut state.regions) {
                    self.regions.link(region, object, instance.uses(region));
                    instance.stale = true;
                }
            }
            Err(at) => {
                instance.attributes.insert(at, fresh);
                instance.stale = true;
            }
        }
    }

    /// Changes the transfers of attributes that the caller has checked.
    fn amend(
        &mut self,
        object: Object,
        attributes: &AttributeSet,
        change: impl Fn(&mut AttributeState, &mut Notices),
    ) {
        let mut notices = Notices::default();
        for state in
            self.objects[object].attributes.iter_mut().filter(|s| attributes.contains(s.handle))
        {
            change(state, &mut notices);
        }
        self.announce(object, notices, When::Now);
    }

    fn announce(&mut self, object: Object, mut notices: Notices, when: When) {
        // A new owner learns that it owns before it is asked to release.
        notices.0.sort_by_key(|notice| notice.1 != Kind::Acquired);
        for (to, kind, tag, attributes) in notices.0 {
            let notice: Notice = match kind {
                Kind::Acquired => Callback::OwnershipAcquired,
                Kind::Unavailable => Callback::OwnershipUnavailable,
                Kind::ReleaseRequested => Callback::ReleaseRequested,
                Kind::Offered => Callback::OwnershipOffered,
                Kind::ConfirmationRequested => Callback::DivestitureConfirmationRequested,
            };
            self.members.post(to, when, notice(object, attributes, tag));
        }
        if self.objects.get(object).is_some_and(|instance| instance.stale) {
            let arrivals = self.refresh(vec![object], when);
            self.send_arrivals(arrivals, when);
        }
        self.advise_owners(object);
    }
}
