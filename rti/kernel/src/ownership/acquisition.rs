//! The requests of federates that want attributes.
//!
//! A federate must know the object and publish the attributes. An unowned attribute is its own at
//! once. For an owned one it joins the attribute's transfer, or learns that it is unavailable. Bids
//! wait on the timeline, and those of one moment are settled together, whatever their arrival.

use std::cmp::Reverse;

use muster_protocol::{
    Attribute, Blob, Callback, ErrorKind, FederateHandle, Object, Result, Time, refuse,
};

use super::notices::{Notice, Notices};
use super::transfer::{self, Acquirer, Manner};
use super::{OwnershipService, Target};
use crate::limits::check_tag;
use crate::members::When;
use crate::object::AttributeState;
use crate::planted::Bug;
use crate::timeline::{Bid, Change};

impl OwnershipService<'_> {
    fn check_acquirable(&self, target: &Target) -> Result<()> {
        let class = self.objects.check_known(self.members, target.caller, target.object)?.class;
        self.model.objects().check(class, target.attributes.iter())?;
        let published = self.declarations.check_published(self.model, target.caller, class)?;
        if let Some(attribute) = target.attributes.iter().find(|own| !published.contains(*own)) {
            let name = self.model.objects().member_name(class, attribute)?;
            refuse!(AttributeNotPublished, "this federate does not publish attribute {name:?}");
        }
        Ok(())
    }

    pub(super) fn acquire(&mut self, target: &Target, tag: &Blob, manner: Manner) -> Result<()> {
        let caller = target.caller;
        self.check_acquirable(target)?;
        check_tag(tag)?;
        let is_its_own = |state: &AttributeState| state.owner == Some(caller);
        self.forbid(target, is_its_own, ErrorKind::FederateOwnsAttributes, "is already its own")?;
        if manner == Manner::IfAvailable {
            let kind = ErrorKind::AttributeAlreadyBeingAcquired;
            self.forbid(target, |state| state.is_wanted_by(caller), kind, "is already asked for")?;
        }

        let ignores_owner =
            manner == Manner::IfAvailable && Bug::AvailableIgnoresOwner.is_planted();
        let mut notices = Notices::default();
        for attribute in target.attributes.iter() {
            if self.objects[target.object].owner(attribute) == Some(FederateHandle::RTI) {
                notices.add(caller, Notice::Unavailable, &Blob::default(), attribute);
            } else if let Some(state) = self.objects[target.object].attribute_mut(attribute)
                && let Some(owner) = state.owner
                && !ignores_owner
            {
                let acquirer = Acquirer { federate: caller, tag: tag.clone(), manner };
                transfer::add_acquirer(state, owner, acquirer, &mut notices);
            } else {
                self.assign(target.object, attribute, caller, &Blob::default(), &mut notices);
            }
        }
        self.announce(target.object, notices, When::Now);
        Ok(())
    }

    /// Makes a member the owner of an attribute, or no longer, and tells nobody.
    pub(crate) fn impose(
        &mut self,
        member: FederateHandle,
        object: Object,
        attribute: Attribute,
        owned: bool,
    ) -> Result<()> {
        let target = Target { caller: member, object, attributes: [attribute].into() };
        self.check_acquirable(&target)?;
        let is_the_rtis = |state: &AttributeState| state.owner == Some(FederateHandle::RTI);
        self.forbid(&target, is_the_rtis, ErrorKind::AttributeNotOwned, "is the RTI's")?;

        let mut notices = Notices::default();
        if let Some(state) = self.objects[object].attribute_mut(attribute)
            && owned != (state.owner == Some(member))
        {
            transfer::remove_acquirer(state, member);
            transfer::turn_all_away(state, &Blob::default(), &mut notices);
            (state.owner, state.transfer) = (None, None);
        }
        if owned && self.objects[object].owner(attribute).is_none() {
            self.assign(object, attribute, member, &Blob::default(), &mut Notices::default());
        }
        self.announce(object, notices, When::Now);
        Ok(())
    }

    pub(super) fn cancel_acquisition(&mut self, target: Target) -> Result<()> {
        let Target { caller, object, .. } = target;
        let class = self.objects.check_known(self.members, caller, object)?.class;
        self.model.objects().check(class, target.attributes.iter())?;
        let is_its_own = |state: &AttributeState| state.owner == Some(caller);
        self.forbid(&target, is_its_own, ErrorKind::AttributeAlreadyOwned, "is already its own")?;
        let kind = ErrorKind::AttributeAcquisitionWasNotRequested;
        self.forbid(&target, |state| !state.is_wanted_by(caller), kind, "was not asked for")?;

        for state in self.objects[object].attributes_mut(&target.attributes) {
            transfer::remove_acquirer(state, caller);
        }
        self.announce(object, Notices::default(), When::Now);
        self.members.notify(caller, Callback::AcquisitionCancelled(object, target.attributes));
        Ok(())
    }

    pub(super) fn bid(&mut self, target: Target, time: Time, priority: i64) -> Result<()> {
        self.check_acquirable(&target)?;
        let Target { caller, object, attributes } = target;
        let bytes = attributes.len() * size_of::<Attribute>();
        let bid = Bid { bidder: caller, object, attributes, priority };
        if self.members[caller].guest {
            self.settle_bids(vec![bid], When::Now);
            return Ok(());
        }
        self.timeline.add_change(self.members, caller, time, Change::Acquire(bid), bytes)
    }

    /// Gives each unowned attribute to the highest priority, and then to the last name. The bids
    /// come in the order of their senders' names.
    pub(crate) fn settle_bids(&mut self, mut bids: Vec<Bid>, when: When) {
        bids.reverse();
        bids.sort_by_key(|bid| Reverse(bid.priority));
        for Bid { bidder, object, attributes, .. } in bids {
            if self.members.get(bidder).is_none() {
                continue;
            }
            // It may have forgotten the object or stopped publishing since it bid.
            let target = Target { caller: bidder, object, attributes };
            let eligible = self.check_acquirable(&target).is_ok();
            let mut notices = Notices::default();
            for attribute in target.attributes.iter() {
                if eligible && self.objects[object].owner(attribute).is_none() {
                    self.assign(object, attribute, bidder, &Blob::default(), &mut notices);
                } else {
                    notices.add(bidder, Notice::Unavailable, &Blob::default(), attribute);
                }
            }
            self.announce(object, notices, when);
        }
    }
}
