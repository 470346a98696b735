//! What a transport may look up about one member.
//!
//! A client of the Federate Protocol keeps no state of its own, so the executive answers its
//! questions from here. Nothing here changes the federation.

use muster_fom::{Delivery, Model};
use muster_protocol::clock::Clock;
use muster_protocol::{
    Advisory, Attribute, AttributeSet, Extent, FederateHandle, InteractionClass, Object,
    ObjectClass, Region, Result, refuse,
};

use crate::save::{Operation, Saves};
use crate::services::Services;

/// One member's view of its federation.
#[derive(Clone, Copy)]
pub struct MemberView<'a> {
    services: &'a Services,
    saves: &'a Saves,
    handle: FederateHandle,
}

impl<'a> MemberView<'a> {
    pub(crate) fn new(services: &'a Services, saves: &'a Saves, handle: FederateHandle) -> Self {
        Self { services, saves, handle }
    }

    /// Its handle.
    pub fn handle(self) -> FederateHandle {
        self.handle
    }

    /// The federation's object model.
    pub fn model(self) -> &'a Model {
        self.services.model.merged()
    }

    /// Its place in time.
    pub fn clock(self) -> &'a Clock {
        &self.services.members[self.handle].clock
    }

    /// The members, this one included. Guests are left out.
    pub fn members(self) -> impl Iterator<Item = FederateHandle> {
        self.services.members.non_guests()
    }

    /// The name of a federate that is or was a member.
    pub fn name_of(self, federate: FederateHandle) -> Result<&'a str> {
        if !self.services.members.has_ever_joined(federate) {
            refuse!(InvalidFederateHandle, "{federate} has never been a member");
        }
        Ok(self.services.members.name(federate))
    }

    /// Fails while the federation is saving or restoring.
    pub fn check_running(self) -> Result<()> {
        self.saves.check_running()
    }

    /// Whether a save, or a restore, still waits for a member. `None` if none is under way.
    pub fn is_awaited(self, federate: FederateHandle, restoring: bool) -> Option<bool> {
        let operation = if restoring { Operation::Restore } else { Operation::Save };
        let pause = self.saves.pause().filter(|pause| pause.operation() == operation)?;
        Some(pause.awaits(federate))
    }

    /// The least number that its next object may have.
    pub fn next_object_serial(self) -> u64 {
        self.services.objects.next_serial(self.handle)
    }

    /// The least number that its next region may have.
    pub fn next_region_serial(self) -> u64 {
        self.services.regions.next_serial(self.handle)
    }

    /// The number of the last message that it sent in timestamp order.
    pub fn last_message_serial(self) -> u64 {
        self.services.timeline.last_serial(self.handle)
    }

    /// Those three numbers, in that order.
    pub fn serials(self) -> [u64; 3] {
        [self.next_object_serial(), self.next_region_serial(), self.last_message_serial()]
    }

    /// Whether it has an advisory switched on.
    pub fn wants(self, advisory: Advisory) -> bool {
        self.services.declarations.wants(self.handle, advisory)
    }

    /// The attributes of a class that it publishes.
    pub fn published(self, class: ObjectClass) -> AttributeSet {
        self.services.declarations.published(self.handle, class).cloned().unwrap_or_default()
    }

    /// The attributes of an object that are in its scope.
    pub fn scope(self, object: Object) -> AttributeSet {
        let watcher = self.services.objects.get(object).and_then(|own| own.watcher(self.handle));
        watcher.map(|watcher| watcher.scope.clone()).unwrap_or_default()
    }

    /// The extent of one of its regions.
    pub fn extent(self, region: Region) -> Result<&'a Extent> {
        Ok(self.services.regions.own(self.handle, region)?.extent_at(None))
    }

    /// How an attribute of an object that it knows travels now.
    pub fn attribute_delivery(
        self,
        object: Object,
        attribute: Attribute,
    ) -> Result<Option<Delivery>> {
        let Services { objects, members, .. } = self.services;
        let known = objects.check_known(members, self.handle, object)?;
        self.model().objects().check(known.class, [attribute])?;
        let changed = known.instance.attribute(attribute).map(|state| state.delivery);
        Ok(changed.or(self.model().objects().delivery(attribute)))
    }

    /// How a member's interactions of a class travel now.
    pub fn interaction_delivery(
        self,
        sender: FederateHandle,
        class: InteractionClass,
    ) -> Result<Option<Delivery>> {
        self.model().interactions().check(class, [])?;
        let changed = self.services.declarations.interaction_delivery(sender, class);
        Ok(changed.or(self.model().interactions().delivery(class)))
    }
}
