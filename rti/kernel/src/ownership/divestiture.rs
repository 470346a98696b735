//! The requests of federates that own attributes: to give them up, to offer them, or to keep them.
//!
//! The caller must own every attribute that it names, or the whole request is refused. It stays the
//! owner of an attribute that it has offered, or has divested for a later time.

use muster_protocol::{Attribute, AttributeSet, Blob, Envelope, ErrorKind, Result};

use super::notices::Notices;
use super::{OwnershipService, Target, transfer};
use crate::limits::check_tag;
use crate::members::When;
use crate::timeline::{Change, Divestiture};

impl OwnershipService<'_> {
    fn check_divestible(&self, target: &Target, tag: &Blob) -> Result<()> {
        let Target { caller, object, ref attributes } = *target;
        self.objects.check_owned(self.model, self.members, caller, object, attributes.iter())?;
        check_tag(tag)
    }

    fn check_offered(&self, target: &Target, tag: &Blob) -> Result<()> {
        self.check_divestible(target, tag)?;
        let kind = ErrorKind::AttributeDivestitureWasNotRequested;
        self.forbid(target, |state| !transfer::is_offered(state), kind, "is not on offer")
    }

    pub(super) fn divest(&mut self, target: Target, envelope: Envelope) -> Result<()> {
        let Envelope { time, tag, .. } = envelope;
        self.check_divestible(&target, &tag)?;
        let Target { caller, object, attributes } = target;
        match time {
            Some(time) if !self.members[caller].guest => {
                let bytes = attributes.len() * size_of::<Attribute>() + tag.len();
                let change = Change::Divest(Divestiture { owner: caller, object, attributes, tag });
                self.timeline.add_change(self.members, caller, time, change, bytes)?;
            }
            _ => self.release(object, &attributes, &tag, When::Now),
        }
        Ok(())
    }

    /// Carries out a timestamped divestiture, for those of its attributes that are still the
    /// owner's.
    pub(crate) fn commit_divestiture(&mut self, divestiture: &Divestiture, when: When) {
        let Divestiture { owner, object, ref attributes, ref tag } = *divestiture;
        if let Some(instance) = self.objects.get(object) {
            let owned = instance.owned_by(owner, attributes);
            self.release(object, &owned, tag, when);
        }
    }

    pub(super) fn offer(&mut self, target: &Target, tag: &Blob) -> Result<()> {
        let Target { caller, object, .. } = *target;
        self.check_divestible(target, tag)?;
        let kind = ErrorKind::AttributeAlreadyBeingDivested;
        self.forbid(target, transfer::is_offered, kind, "is already on offer")?;

        let mut notices = Notices::default();
        for attribute in target.attributes.iter() {
            let Some(state) = self.objects[object].attribute_mut(attribute) else { continue };
            transfer::offer(state, caller, &mut notices);
            if !transfer::is_wanted(state) {
                self.offer_around(object, attribute, caller, tag, &mut notices);
            }
        }
        self.announce(object, notices, When::Now);
        Ok(())
    }

    pub(super) fn confirm_divestiture(&mut self, target: &Target, tag: &Blob) -> Result<()> {
        self.check_offered(target, tag)?;
        let kind = ErrorKind::NoAcquisitionPending;
        self.forbid(target, |state| !transfer::is_wanted(state), kind, "has no taker")?;
        self.release(target.object, &target.attributes, tag, When::Now);
        Ok(())
    }

    pub(super) fn cancel_offer(&mut self, target: &Target) -> Result<()> {
        self.check_offered(target, &Blob::default())?;
        let mut notices = Notices::default();
        for state in self.objects[target.object].attributes_mut(&target.attributes) {
            transfer::cancel_offer(state, target.caller, &mut notices);
        }
        self.announce(target.object, notices, When::Now);
        Ok(())
    }

    pub(super) fn deny_release(&mut self, target: &Target, tag: &Blob) -> Result<()> {
        self.check_divestible(target, tag)?;
        let mut notices = Notices::default();
        for state in self.objects[target.object].attributes_mut(&target.attributes) {
            transfer::turn_all_away(state, tag, &mut notices);
        }
        self.announce(target.object, notices, When::Now);
        Ok(())
    }

    /// Returns the attributes that were divested.
    pub(super) fn divest_if_wanted(&mut self, target: &Target, tag: &Blob) -> Result<AttributeSet> {
        self.check_divestible(target, tag)?;
        let instance = &self.objects[target.object];
        let is_wanted = |attribute| instance.attribute(attribute).is_some_and(transfer::is_wanted);
        let wanted = target.attributes.filter(is_wanted);
        self.release(target.object, &wanted, tag, When::Now);
        Ok(wanted)
    }
}
