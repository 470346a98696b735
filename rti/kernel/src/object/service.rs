//! The requests of object management: registering, updating and deleting objects.
//!
//! This service checks that the caller may do what it asks. An update or a deletion then goes to
//! the [`Router`], and changes the object only when it is delivered, which may be at a later time.

use muster_fom::{Delivery, Model};
use muster_protocol::plain::PlainUpdate;
use muster_protocol::wire::Subject;
use muster_protocol::{
    Attribute, AttributeSet, Blob, Callback, Envelope, FederateHandle, Object, ObjectClass, Order,
    Region, Result, Transport, Values, refuse,
};
use smallvec::smallvec;

use super::{AttributeState, Instance, Objects, Watcher, in_stable_order};
use crate::declaration::{Declarations, Topic};
use crate::limits::{check_room, check_tag};
use crate::members::Members;
use crate::region::{Regions, Used};
use crate::routing::{DELETION, Router};
use crate::scope::Scope;
use crate::time::TimeBounds;
use crate::timeline::{Content, Timeline};

pub(crate) struct ObjectService<'a> {
    pub objects: &'a mut Objects,
    pub model: &'a Model,
    pub declarations: &'a Declarations,
    pub bounds: &'a TimeBounds,
    pub members: &'a mut Members,
    pub regions: &'a mut Regions,
    pub timeline: &'a mut Timeline,
}

impl ObjectService<'_> {
    pub(crate) fn register(
        &mut self,
        caller: FederateHandle,
        serial: u64,
        class: ObjectClass,
        name: Option<String>,
        region: Option<Region>,
    ) -> Result<()> {
        let object = Object { creator: caller, serial };
        let published = self.declarations.check_published(self.model, caller, class)?;
        if serial < self.objects.next_serial(caller) || serial == u64::MAX {
            refuse!(ProtocolViolation, "object number {serial} does not rise");
        }
        check_room(self.objects.len(), self.objects.most_objects, "objects")?;
        if let Some(region) = region {
            self.regions.check_usable(self.model, caller, region, Topic::Objects(class))?;
        }
        match &name {
            Some(name) if self.members[caller].origin.dialect.like_portico => {
                self.objects.names.give_unreserved(object, name)?;
            }
            Some(name) => self.objects.names.give_to(object, name)?,
            None => {}
        }

        let owned = |attribute| AttributeState {
            owner: Some(caller),
            regions: region.into_iter().collect(),
            ..AttributeState::new(attribute, self.model)
        };
        let instance = Instance {
            class,
            name,
            attributes: published.iter().map(owned).collect(),
            watchers: smallvec![Watcher { federate: caller, class, scope: AttributeSet::new() }],
            deletion_pending: false,
            scope_outdated: false,
        };
        self.objects.all.insert(object, instance);
        self.objects.next_serials[caller] = serial + 1;
        if let Some(region) = region {
            self.regions.set_associated(region, object, true);
        }
        self.members[caller].mailbox.learn(object, class);
        self.scope().refresh_now(vec![object]);
        Ok(())
    }

    /// Registers an object of the management object model. The RTI owns all its attributes.
    pub(crate) fn register_for_rti(&mut self, object: Object, class: ObjectClass, name: String) {
        let owned = |attribute| AttributeState {
            owner: Some(FederateHandle::RTI),
            ..AttributeState::new(attribute, self.model)
        };
        let attributes: AttributeSet = self.model.objects().members(class).collect();
        let instance = Instance {
            class,
            name: Some(name),
            attributes: attributes.iter().map(owned).collect(),
            watchers: smallvec![],
            deletion_pending: false,
            scope_outdated: false,
        };
        self.objects.all.insert(object, instance);
        self.scope().refresh_now(vec![object]);
    }

    #[inline]
    pub(crate) fn update(
        &mut self,
        caller: FederateHandle,
        object: Object,
        values: Values<Attribute>,
        envelope: Envelope,
        serial: u64,
    ) -> Result<()> {
        if let Some(time) = envelope.time
            && envelope.tag.is_empty()
        {
            let update = std::iter::once(PlainUpdate::new(object, serial, &values));
            if self.router().queue_run(caller, time, update) == 1 {
                return Ok(());
            }
        }
        let (mut shared_delivery, mut scope_outdated) = (None, false);
        if let Some(instance) = self.objects.get(object) {
            self.objects.check_room_for(instance, &values)?;
            shared_delivery = shared_delivery_of(instance, caller, &values);
            scope_outdated = instance.scope_outdated;
        }
        // A shared delivery proves ownership, which spares the usual update a second look.
        if shared_delivery.is_none() {
            self.objects.check_owned(self.model, self.members, caller, object, values.keys())?;
        }
        if scope_outdated {
            self.scope().refresh_now(vec![object]);
        }
        match shared_delivery {
            Some(delivery) => {
                let content = Content::Update { object, values };
                self.router().send(caller, content, delivery, envelope, serial)
            }
            None => self.update_in_parts(caller, object, &values, &envelope, serial),
        }
    }

    /// Sends a message for each pairing of order and transport that the attributes have.
    fn update_in_parts(
        &mut self,
        caller: FederateHandle,
        object: Object,
        values: &Values<Attribute>,
        envelope: &Envelope,
        serial: u64,
    ) -> Result<()> {
        // Timestamp order goes first, so that a bad timestamp refuses the whole update.
        for order in [Order::Timestamp, Order::Receive] {
            for transport in [Transport::Reliable, Transport::BestEffort] {
                let delivery = Delivery { order, transport };
                let instance = &self.objects[object];
                let part = values.filter(|attribute| {
                    instance.attribute(attribute).is_some_and(|state| state.delivery == delivery)
                });
                if !part.is_empty() {
                    let content = Content::Update { object, values: part };
                    self.router().send(caller, content, delivery, envelope.clone(), serial)?;
                }
            }
        }
        Ok(())
    }

    pub(crate) fn delete(
        &mut self,
        caller: FederateHandle,
        object: Object,
        envelope: Envelope,
        serial: u64,
    ) -> Result<()> {
        let instance = self.objects.check_known(self.members, caller, object)?.instance;
        if !instance.may_be_deleted_by(caller) {
            refuse!(DeletePrivilegeNotHeld, "this federate may not delete {object}");
        }
        self.router().send(caller, Content::Delete { object }, DELETION, envelope, serial)
    }

    pub(crate) fn local_delete(&mut self, caller: FederateHandle, object: Object) -> Result<()> {
        let instance = self.objects.check_known(self.members, caller, object)?.instance;
        if instance.has_owner(caller) {
            refuse!(FederateOwnsAttributes, "this federate owns attributes of {object}");
        }
        if instance.is_wanted_by(caller) {
            refuse!(OwnershipAcquisitionPending, "an acquisition of {object} is under way");
        }
        self.members[caller].mailbox.forget(object);
        let instance = &mut self.objects[object];
        instance.remove_watcher(caller);
        instance.scope_outdated = true;
        Ok(())
    }

    pub(crate) fn reserve_names(
        &mut self,
        caller: FederateHandle,
        names: Vec<String>,
    ) -> Result<()> {
        let reserved = self.objects.names.reserve(self.members, caller, &names)?;
        self.members.notify(caller, Callback::NamesReserved { names, reserved });
        Ok(())
    }

    pub(crate) fn release_names(&mut self, caller: FederateHandle, names: &[String]) -> Result<()> {
        self.objects.names.release(caller, names)
    }

    pub(crate) fn set_delivery(
        &mut self,
        caller: FederateHandle,
        object: Object,
        attributes: &AttributeSet,
        order: Option<Order>,
        transport: Option<Transport>,
    ) -> Result<()> {
        self.objects.check_owned(self.model, self.members, caller, object, attributes.iter())?;
        for AttributeState { delivery, .. } in self.objects[object].attributes_mut(attributes) {
            delivery.order = order.unwrap_or(delivery.order);
            delivery.transport = transport.unwrap_or(delivery.transport);
        }
        Ok(())
    }

    /// Asks the owners of attributes to update them.
    pub(crate) fn request_update(
        &mut self,
        caller: FederateHandle,
        subject: Subject,
        attributes: &AttributeSet,
        tag: &Blob,
    ) -> Result<()> {
        check_tag(tag)?;
        let objects = self.objects_of(caller, subject, attributes)?;
        let (count, limit) = (objects.len(), self.timeline.byte_limit());
        if count.saturating_mul(tag.len()) > limit {
            refuse!(
                LimitExceeded,
                "this tag, once for each of {count} objects, is over {limit} bytes"
            );
        }
        for object in in_stable_order(objects, self.members) {
            let instance = &self.objects[object];
            for watcher in instance.watchers.iter().filter(|watcher| watcher.federate != caller) {
                let owned = instance.owned_by(watcher.federate, attributes);
                if !owned.is_empty() {
                    let request = Callback::ProvideUpdate(object, owned, tag.clone());
                    self.members.notify(watcher.federate, request);
                }
            }
        }
        Ok(())
    }

    /// The objects that a request for updates is about.
    fn objects_of(
        &self,
        caller: FederateHandle,
        subject: Subject,
        attributes: &AttributeSet,
    ) -> Result<Vec<Object>> {
        let (class, objects) = match subject {
            Subject::Object(object) => {
                (self.objects.check_known(self.members, caller, object)?.class, vec![object])
            }
            Subject::Class(class) => {
                (class, self.objects.instances_of(self.model, class).collect())
            }
            Subject::ClassIn(class, region) => {
                let topic = Topic::Objects(class);
                self.regions.check_usable(self.model, caller, region, topic)?;
                let asked = Used { extent: self.regions.extent(region), topic };
                let all = self.objects.instances_of(self.model, class);
                (class, all.filter(|own| self.is_within(*own, attributes, asked)).collect())
            }
        };
        self.model.objects().check(class, attributes.iter())?;
        Ok(objects)
    }

    /// Whether updates of any of these attributes of an object would reach a region.
    fn is_within(&self, object: Object, attributes: &AttributeSet, asked: Used<'_>) -> bool {
        let topic = Topic::Objects(self.objects[object].class);
        let overlaps = |own: &Region| {
            asked.overlaps(Used { extent: self.regions.extent(*own), topic }, self.model)
        };
        self.objects[object].attributes.iter().any(|state| {
            attributes.contains(state.handle)
                && (state.regions.is_empty() || state.regions.iter().any(overlaps))
        })
    }

    fn scope(&mut self) -> Scope<'_> {
        let Self { objects, model, declarations, members, regions, .. } = self;
        Scope { objects, model, declarations, regions, members }
    }

    #[inline]
    fn router(&mut self) -> Router<'_> {
        let Self { objects, model, declarations, bounds, members, regions, timeline } = self;
        Router { model, declarations, bounds, members, regions, objects, timeline }
    }
}

/// How an update travels, if the sender owns all its attributes and they all travel alike.
#[inline]
fn shared_delivery_of(
    instance: &Instance,
    sender: FederateHandle,
    values: &Values<Attribute>,
) -> Option<Delivery> {
    let mut shared = None;
    for attribute in values.keys() {
        let state = instance.attribute(attribute)?;
        if state.owner != Some(sender) || shared.is_some_and(|shared| shared != state.delivery) {
            return None;
        }
        shared = Some(state.delivery);
    }
    shared
}
