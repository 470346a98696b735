//! Objects: registering, updating and deleting them.

mod pages;
mod store;

use muster_fom::Delivery;
use muster_protocol::wire::{ObjectRequest, Subject};
use muster_protocol::{
    Attribute, AttributeSet, Blob, Callback, Envelope, FederateHandle, Object, ObjectClass, Order,
    Region, Result, Time, Transport, Values, refuse,
};
pub(crate) use store::{AttributeState, Instance, Objects};

use crate::declaration::Topic;
use crate::federation::Federation;
use crate::limits::{check_name, check_room, check_tag};
use crate::members::When;
use crate::scope::Watcher;
use crate::timeline::{Content, Parcel};

impl Federation {
    #[inline]
    pub(crate) fn handle_object(
        &mut self,
        caller: FederateHandle,
        request: ObjectRequest,
    ) -> Result<()> {
        match request {
            ObjectRequest::Update { object, values, envelope, serial } => {
                self.update(caller, object, values, envelope, serial)
            }
            ObjectRequest::Send { class, values, address, envelope, serial } => {
                self.send_interaction(caller, class, values, address, envelope, serial)
            }
            ObjectRequest::Register { serial, class, name, region } => {
                self.register(Object { creator: caller, serial }, class, name, region)
            }
            ObjectRequest::Delete { object, envelope, serial } => {
                let (instance, _) = self.check_known(caller, object)?;
                if instance.owner(Attribute::PRIVILEGE_TO_DELETE) != Some(caller) {
                    refuse!(DeletePrivilegeNotHeld, "this federate may not delete {object}");
                }
                self.dispatch(caller, Content::Delete(object), DELETION, envelope, serial)
            }
            ObjectRequest::LocalDelete { object } => self.local_delete(caller, object),
            ObjectRequest::ReserveNames { names } => {
                for name in &names {
                    check_name(name, "an object's name")?;
                    if name.starts_with("HLA") {
                        refuse!(IllegalName, "{name:?}: names that start with HLA are the RTI's");
                    }
                }
                let is_guest = |federate| self.members[federate].guest;
                let yields = |holder| is_guest(holder) && !is_guest(caller);
                let reserved = self.objects.reserve(caller, &names, self.limits.objects, yields)?;
                self.members.notify(caller, Callback::NamesReserved { names, reserved });
                Ok(())
            }
            ObjectRequest::ReleaseNames { names } => self.objects.release_names(caller, &names),
            ObjectRequest::RequestUpdate { subject, attributes, tag } => {
                self.request_update(caller, subject, &attributes, &tag)
            }
            ObjectRequest::SetAttributeDelivery { object, attributes, order, transport } => {
                self.check_owned(caller, object, attributes.iter())?;
                let states = self.objects[object].attributes.iter_mut();
                for state in states.filter(|state| attributes.contains(state.handle)) {
                    amend(&mut state.delivery, order, transport);
                }
                Ok(())
            }
            ObjectRequest::SetInteractionDelivery { class, order, transport } => {
                let mut delivery = self.check_interaction_published(caller, class)?;
                amend(&mut delivery, order, transport);
                self.members[caller].publications.interactions.insert(class, delivery);
                Ok(())
            }
        }
    }

    /// An object that the caller knows, and the class that it knows it by.
    pub(crate) fn check_known(
        &self,
        caller: FederateHandle,
        object: Object,
    ) -> Result<(&Instance, ObjectClass)> {
        match self.objects.get(object).zip(self.members[caller].known.get(&object)) {
            Some((instance, class)) => Ok((instance, *class)),
            None => refuse!(ObjectInstanceNotKnown, "{object} is deleted or was never discovered"),
        }
    }

    /// An object of which the caller owns all these attributes.
    pub(crate) fn check_owned(
        &self,
        caller: FederateHandle,
        object: Object,
        attributes: impl IntoIterator<Item = Attribute>,
    ) -> Result<&Instance> {
        let (instance, class) = self.check_known(caller, object)?;
        if let Some(attribute) = attributes.into_iter().find(|&a| instance.owner(a) != Some(caller))
        {
            let name = self.model.objects().member_name(class, attribute)?;
            let owner = instance.owner(attribute).map(|owner| self.members.name(owner));
            let owner = owner.map_or("nobody".into(), |name| format!("{name:?}"));
            refuse!(AttributeNotOwned, "attribute {name:?} of {object} is owned by {owner}");
        }
        Ok(instance)
    }

    pub(crate) fn instances_of(&self, class: ObjectClass) -> impl Iterator<Item = Object> {
        let instances = self.objects.iter();
        instances.filter(move |(_, i)| self.model.objects().is_a(i.class, class)).map(|(o, _)| o)
    }

    fn register(
        &mut self,
        object: Object,
        class: ObjectClass,
        name: Option<String>,
        region: Option<Region>,
    ) -> Result<()> {
        let caller = object.creator;
        let class_name = self.model.objects().class_name(class)?;
        let Some(published) = self.members[caller].publications.objects.get(&class) else {
            refuse!(ObjectClassNotPublished, "this federate does not publish {class_name}");
        };
        if !(self.members[caller].next_object..u64::MAX).contains(&object.serial) {
            refuse!(ProtocolViolation, "object number {} does not rise", object.serial);
        }
        check_room(self.objects.len(), self.limits.objects, "objects")?;
        if let Some(region) = region {
            self.check_region_for(caller, region, Topic::Objects(class))?;
        }
        let owned = |handle| AttributeState {
            owner: Some(caller),
            regions: region.into_iter().collect(),
            ..AttributeState::new(handle, &self.model)
        };
        let registrant = Watcher { federate: caller, class, scope: AttributeSet::new() };
        let instance =
            Instance::new(class, name, published.iter().map(owned).collect(), registrant);
        self.objects.insert(object, instance)?;
        if let Some(region) = region {
            self.regions.link(region, object, true);
        }
        self.members[caller].next_object = object.serial + 1;
        self.members[caller].known.insert(object, class);
        self.refresh_now(vec![object]);
        Ok(())
    }

    #[inline]
    fn update(
        &mut self,
        caller: FederateHandle,
        object: Object,
        values: Values<Attribute>,
        envelope: Envelope,
        serial: u64,
    ) -> Result<()> {
        let instance = self.objects.get(object);
        let delivery_of = |attribute| {
            let state = instance?.attribute(attribute)?;
            (state.owner == Some(caller)).then_some(state.delivery)
        };
        let first = values.keys().next().and_then(delivery_of);
        let uniform = first.filter(|_| values.keys().skip(1).all(|a| delivery_of(a) == first));
        let stale = instance.is_some_and(|instance| instance.stale);
        self.objects.check_room_for(instance, &values, self.limits.stored_bytes)?;
        if uniform.is_none() {
            self.check_owned(caller, object, values.keys())?;
        }
        if stale {
            self.refresh_now(vec![object]);
        }
        if let Some(delivery) = uniform {
            return self.dispatch(
                caller,
                Content::Update(object, values),
                delivery,
                envelope,
                serial,
            );
        }
        // Each pairing of order and transport is a message of its own. Timestamp order goes
        // first, so that a bad timestamp refuses the whole update.
        for order in [Order::Timestamp, Order::Receive] {
            for transport in [Transport::Reliable, Transport::BestEffort] {
                let delivery = Delivery { order, transport };
                let instance = &self.objects[object];
                let part = values
                    .filter(|a| instance.attribute(a).is_some_and(|s| s.delivery == delivery));
                if !part.is_empty() {
                    let content = Content::Update(object, part);
                    self.dispatch(caller, content, delivery, envelope.clone(), serial)?;
                }
            }
        }
        Ok(())
    }

    /// Deletes a departed federate's object: behind its last message if it was regulating.
    pub(crate) fn delete_on_parting(
        &mut self,
        leaver: FederateHandle,
        object: Object,
        time: Option<Time>,
    ) {
        let envelope = time.map_or_else(Envelope::now, Envelope::at);
        let parcel = Parcel::new(leaver, Content::Delete(object), DELETION, envelope);
        match time {
            Some(time) => self.schedule_parcel(time, parcel),
            None => self.deliver(&parcel, When::Now),
        }
    }

    /// Forgets an object whose removal has been posted.
    pub(crate) fn destroy(&mut self, object: Object, deleter: FederateHandle) {
        let Some(instance) = self.objects.remove(object) else { return };
        if let Some(deleter) = self.members.get_mut(deleter) {
            deleter.unlearn(object);
        }
        for region in instance.regions() {
            self.regions.link(region, object, false);
        }
    }

    fn local_delete(&mut self, caller: FederateHandle, object: Object) -> Result<()> {
        let (instance, _) = self.check_known(caller, object)?;
        if instance.has_owner(caller) {
            refuse!(FederateOwnsAttributes, "this federate owns attributes of {object}");
        }
        if instance.attributes.iter().any(|state| state.is_wanted_by(caller)) {
            refuse!(OwnershipAcquisitionPending, "an acquisition of {object} is under way");
        }
        self.members.forget(caller, object);
        let instance = &mut self.objects[object];
        instance.watchers.retain(|watcher| watcher.federate != caller);
        instance.stale = true;
        Ok(())
    }

    fn request_update(
        &mut self,
        caller: FederateHandle,
        subject: Subject,
        attributes: &AttributeSet,
        tag: &Blob,
    ) -> Result<()> {
        check_tag(tag)?;
        let (class, objects) = match subject {
            Subject::Object(object) => (self.check_known(caller, object)?.1, vec![object]),
            Subject::Class(class) => (class, self.instances_of(class).collect()),
            Subject::ClassIn(class, region) => {
                self.check_region_for(caller, region, Topic::Objects(class))?;
                let extent = self.regions.extent(region);
                let overlaps = |own: &Region| self.regions.extent(*own).overlaps(extent);
                let reached = |state: &AttributeState| {
                    attributes.contains(state.handle)
                        && (state.regions.is_empty() || state.regions.iter().any(overlaps))
                };
                let inside = |object: &Object| self.objects[*object].attributes.iter().any(reached);
                (class, self.instances_of(class).filter(inside).collect())
            }
        };
        self.model.objects().check(class, attributes.iter())?;
        let (count, limit) = (objects.len(), self.limits.sent_ahead_bytes);
        if count.saturating_mul(tag.len()) > limit {
            refuse!(
                LimitExceeded,
                "this tag, once for each of {count} objects, is over {limit} bytes"
            );
        }
        for object in self.in_stable_order(objects) {
            let instance = &self.objects[object];
            for owner in instance.watchers.iter().map(|w| w.federate).filter(|w| *w != caller) {
                let owned = attributes.filter(|attribute| instance.owner(attribute) == Some(owner));
                if !owned.is_empty() {
                    self.members.notify(owner, Callback::ProvideUpdate(object, owned, tag.clone()));
                }
            }
        }
        Ok(())
    }
}

/// A deletion with a timestamp is always in timestamp order, and is never lost.
const DELETION: Delivery = Delivery { order: Order::Timestamp, transport: Transport::Reliable };

fn amend(delivery: &mut Delivery, order: Option<Order>, transport: Option<Transport>) {
    delivery.order = order.unwrap_or(delivery.order);
    delivery.transport = transport.unwrap_or(delivery.transport);
}
