//! What a transport may look up about one member, to answer questions that change nothing.

use muster_fom::{Delivery, Model};
use muster_protocol::clock::Clock;
use muster_protocol::{
    Advisory, Attribute, AttributeSet, Extent, FederateHandle, InteractionClass, Object,
    ObjectClass, Region, Result, refuse,
};

use crate::federation::Federation;
use crate::members::Federate;

/// One member's view of its federation.
#[derive(Clone, Copy)]
pub struct Seat<'a> {
    pub(crate) federation: &'a Federation,
    pub(crate) handle: FederateHandle,
}

impl<'a> Seat<'a> {
    fn member(self) -> &'a Federate {
        &self.federation.members[self.handle]
    }

    /// Its handle.
    pub fn handle(self) -> FederateHandle {
        self.handle
    }

    /// The federation's object model.
    pub fn model(self) -> &'a Model {
        &self.federation.model
    }

    /// Its place in time.
    pub fn clock(self) -> &'a Clock {
        &self.member().clock
    }

    /// The members, this one included.
    pub fn members(self) -> impl Iterator<Item = FederateHandle> {
        self.federation.members.proper()
    }

    /// The name of a federate that is or was a member.
    pub fn name_of(self, federate: FederateHandle) -> Result<&'a str> {
        if federate.0 as usize >= self.federation.members.joins() {
            refuse!(InvalidFederateHandle, "{federate} has never been a member");
        }
        Ok(self.federation.members.name(federate))
    }

    /// Fails while the federation is saving or restoring.
    pub fn check_running(self) -> Result<()> {
        self.federation.check_running()
    }

    /// Whether a save, or a restore, still waits for a member. `None` if none is under way.
    pub fn is_awaited(self, federate: FederateHandle, restoring: bool) -> Option<bool> {
        let pause = self.federation.pause.as_ref().filter(|pause| pause.restoring == restoring);
        pause.map(|pause| pause.awaited.contains(&federate))
    }

    /// The least numbers that its next object and its next region may have, and the number of the
    /// last message that it sent in timestamp order.
    pub fn serials(self) -> [u64; 3] {
        [self.member().next_object, self.member().next_region, self.member().last_message]
    }

    /// Whether it has an advisory switched on.
    pub fn wants(self, advisory: Advisory) -> bool {
        self.member().wants(advisory)
    }

    /// The attributes of a class that it publishes.
    pub fn published(self, class: ObjectClass) -> AttributeSet {
        self.member().publications.objects.get(&class).cloned().unwrap_or_default()
    }

    /// The attributes of an object that are in its scope.
    pub fn scope(self, object: Object) -> AttributeSet {
        let watcher = self.federation.objects.get(object).and_then(|own| own.watcher(self.handle));
        watcher.map(|watcher| watcher.scope.clone()).unwrap_or_default()
    }

    /// The extent of one of its regions.
    pub fn extent(self, region: Region) -> Result<&'a Extent> {
        Ok(self.federation.regions.own(self.handle, region)?.extent_at(None))
    }

    /// How an attribute of an object that it knows travels now.
    pub fn attribute_delivery(
        self,
        object: Object,
        attribute: Attribute,
    ) -> Result<Option<Delivery>> {
        let (instance, class) = self.federation.check_known(self.handle, object)?;
        self.model().objects().check(class, [attribute])?;
        let changed = instance.attribute(attribute).map(|state| state.delivery);
        Ok(changed.or(self.model().objects().delivery(attribute)))
    }

    /// How a member's interactions of a class travel now.
    pub fn interaction_delivery(
        self,
        sender: FederateHandle,
        class: InteractionClass,
    ) -> Result<Option<Delivery>> {
        self.model().interactions().check(class, [])?;
        let changed = self
            .federation
            .members
            .get(sender)
            .and_then(|own| own.publications.interactions.get(&class));
        Ok(changed.copied().or(self.model().interactions().delivery(class)))
    }
}
