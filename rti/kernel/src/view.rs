//! What a transport may look up about one member.
//!
//! A client of the Federate Protocol keeps no state of its own, so the executive answers its
//! questions from here. Nothing here changes the federation.

use muster_fom::{Delivery, Model};
use muster_protocol::clock::Clock;
use muster_protocol::{
    Advisory, Attribute, AttributeSet, Blob, Extent, FederateHandle, InteractionClass, Object,
    ObjectClass, Region, ResignAction, Result, refuse,
};

use crate::management::ends_pause_for_another;
use crate::save::{Operation, Saves};
use crate::services::Services;
use crate::switches::Switch;

/// One member's view of its federation.
#[derive(Clone, Copy)]
pub struct MemberView<'a> {
    services: &'a Services,
    saves: &'a Saves,
    handle: FederateHandle,
    is_tapped: bool,
}

impl<'a> MemberView<'a> {
    pub(crate) fn new(
        services: &'a Services,
        saves: &'a Saves,
        handle: FederateHandle,
        is_tapped: bool,
    ) -> Self {
        Self { services, saves, handle, is_tapped }
    }

    /// Whether an inspector reads its calls and callbacks.
    pub fn is_tapped(self) -> bool {
        self.is_tapped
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
        match self.services.members.public_name(federate) {
            Some(name) => Ok(name),
            None => refuse!(InvalidFederateHandle, "{federate} has never been a member"),
        }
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

    /// Whether a member has said that it has begun its part of the save that is under way.
    pub fn has_begun_saving(self, federate: FederateHandle) -> bool {
        self.saves.pause().is_some_and(|pause| pause.has_begun(federate))
    }

    /// What its ambassador gave to the save that was restored last.
    pub fn kept_with_save(self) -> Blob {
        self.services.members[self.handle].kept_with_save.clone()
    }

    /// The member that has a name.
    pub fn member_named(self, name: &str) -> Result<FederateHandle> {
        match self.services.members.publicly_named(name) {
            Some(member) => Ok(member),
            None => refuse!(NameNotFound, "no federate {name:?}"),
        }
    }

    /// Whether one of its switches is on.
    pub fn switch(self, switch: Switch) -> bool {
        self.services.members[self.handle].switches.get(switch)
    }

    /// What becomes of its objects if it is lost.
    pub fn resign_action(self) -> ResignAction {
        self.services.members[self.handle].switches.resign_action
    }

    /// The updates a second that it wants of an attribute of an object, unless it wants all.
    pub fn update_rate(self, object: Object, attribute: Attribute) -> Option<f64> {
        let class = self.services.members[self.handle].mailbox.known_class(object)?;
        let name = self.services.declarations.interest(self.handle, class, attribute).rate?;
        self.model().update_rate(&name)
    }

    /// The name of the highest update rate at which others actively want some attributes of an
    /// object, unless one of them wants every update.
    pub fn highest_rate_wanted(self, object: Object, attributes: &AttributeSet) -> Option<String> {
        let mut names = Vec::new();
        let watchers = &self.services.objects.get(object)?.watchers;
        for watcher in watchers.iter().filter(|watcher| watcher.federate != self.handle) {
            for attribute in attributes.iter().filter(|own| watcher.scope.contains(*own)) {
                let declarations = &self.services.declarations;
                let interest = declarations.interest(watcher.federate, watcher.class, attribute);
                if !interest.passive {
                    names.push(interest.rate?);
                }
            }
        }
        let hertz = |name: &String| self.model().update_rate(name).unwrap_or_default();
        names.into_iter().max_by(|a, b| hertz(a).total_cmp(&hertz(b)))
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

    /// The interaction classes that it publishes as directed at a class of objects.
    pub fn published_directed(self, target: ObjectClass) -> Vec<InteractionClass> {
        let all = self.services.declarations.published_directed(self.handle).into_iter();
        all.filter(|(own, _)| *own == target).map(|(_, interaction)| interaction).collect()
    }

    /// The interaction classes that it subscribes to as directed at a class of objects.
    pub fn subscribed_directed(self, target: ObjectClass) -> Vec<InteractionClass> {
        let all = self.services.declarations.directed().map(|(directed, _)| directed);
        let own = all.filter(|own| own.subscriber == self.handle && own.target_class == target);
        own.map(|directed| directed.interaction).collect()
    }

    /// Whether owners are asked for the values of each object that is discovered.
    pub fn provides_automatically(self) -> bool {
        self.services.provides_automatically()
    }

    /// Fails if a save or a restore keeps it from sending an interaction of a class.
    pub fn check_may_send(self, class: InteractionClass) -> Result<()> {
        if ends_pause_for_another(self.model(), class) { Ok(()) } else { self.check_running() }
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
