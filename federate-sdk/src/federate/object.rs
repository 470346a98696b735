//! Objects and interactions.

use muster_fom::Delivery;
use muster_protocol::wire::{Address, ObjectRequest, Subject};
use muster_protocol::{
    Attribute, AttributeSet, Blob, Callback, Envelope, Extent, InteractionClass, MessageId, Object,
    ObjectClass, Order, Parameter, Region, Result, Transport, Values,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Federate;

/// An object to register. A bare [`ObjectClass`] converts into one.
#[derive(Clone, Debug)]
pub struct NewObject {
    class: ObjectClass,
    name: Option<String>,
    region: Option<Region>,
}

impl NewObject {
    /// An object of a class, with no name and no region.
    pub fn of(class: ObjectClass) -> Self {
        Self { class, name: None, region: None }
    }

    /// Gives it a name that this federate has reserved.
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Associates all its attributes with an update region from the start.
    pub fn within(self, region: Region) -> Self {
        Self { region: Some(region), ..self }
    }
}

impl From<ObjectClass> for NewObject {
    fn from(class: ObjectClass) -> Self {
        Self::of(class)
    }
}

/// An interaction to send.
#[derive(Clone, Debug)]
pub struct Interaction {
    class: InteractionClass,
    values: Values<Parameter>,
    address: Address,
}

impl Interaction {
    /// An interaction for every subscriber of its class.
    pub fn new(class: InteractionClass, values: impl Into<Values<Parameter>>) -> Self {
        Self { class, values: values.into(), address: Address::Everybody }
    }

    /// Only for subscriptions that overlap one of these regions, as they are at its timestamp.
    pub fn within_regions(self, regions: &[Region]) -> Self {
        Self { address: Address::Regions(regions.into()), ..self }
    }

    /// Only for subscriptions that overlap an extent, which needs no region.
    pub fn within_extent(self, extent: Extent) -> Self {
        Self { address: Address::Extent(Box::new(extent)), ..self }
    }

    /// Only for those with a directed subscription to an object.
    pub fn directed_at(self, object: Object) -> Self {
        Self { address: Address::Object(object), ..self }
    }
}

/// What the SDK must remember to number things and to choose datagrams.
#[derive(Default)]
pub(super) struct Ledger {
    registered: u64,
    sent: u64,
    discovered: FxHashSet<Object>,
    attribute_transports: FxHashMap<Object, FxHashMap<Attribute, Transport>>,
    pub interaction_transports: FxHashMap<InteractionClass, Transport>,
    /// Changes of transport from before a restore are not known, so all goes on the stream.
    restored: bool,
}

impl Ledger {
    pub(super) fn restored(registered: u64, sent: u64, discovered: FxHashSet<Object>) -> Self {
        Self { registered, sent, discovered, restored: true, ..Self::default() }
    }

    /// The refused call may have been a change to best effort. The stream is always right.
    pub(super) fn doubt_best_effort(&mut self) {
        let attributes =
            self.attribute_transports.values_mut().flat_map(|changed| changed.values_mut());
        attributes
            .chain(self.interaction_transports.values_mut())
            .for_each(|own| *own = Transport::Reliable);
    }

    /// Whether to deliver a callback. A datagram can come before a discovery or after a removal.
    #[inline]
    pub(super) fn note(&mut self, callback: &Callback) -> bool {
        match callback {
            Callback::Reflect { object, receipt, .. }
            | Callback::Interaction { target: Some(object), receipt, .. } => {
                return receipt.transport == Transport::Reliable
                    || self.discovered.contains(object);
            }
            Callback::Discover { object, .. } => _ = self.discovered.insert(*object),
            Callback::Remove { object, .. } => self.forget(*object),
            Callback::OwnershipAcquired(object, attributes, _) => {
                if let Some(changed) = self.attribute_transports.get_mut(object) {
                    changed.retain(|attribute, _| !attributes.contains(*attribute));
                }
            }
            _ => {}
        }
        true
    }

    fn forget(&mut self, object: Object) {
        self.discovered.remove(&object);
        self.attribute_transports.remove(&object);
    }
}

/// Object management. A call that sends a message returns the id by which to retract it, when it
/// has a timestamp and this federate is regulating.
impl Federate {
    /// Registers an object. This federate owns the attributes that it publishes.
    pub fn register(&mut self, object: impl Into<NewObject>) -> Result<Object> {
        let (NewObject { class, name, region }, serial) = (object.into(), self.objects.registered);
        self.model.objects().check(class, [])?;
        self.post(ObjectRequest::Register { serial, class, name, region })?;
        self.objects.registered += 1;
        let object = Object { creator: self.handle, serial };
        self.objects.discovered.insert(object);
        Ok(object)
    }

    /// Sends new values of attributes that this federate owns.
    #[inline]
    pub fn update(
        &mut self,
        object: Object,
        values: impl Into<Values<Attribute>>,
        envelope: Envelope,
    ) -> Result<Option<MessageId>> {
        let (values, (serial, id)) = (values.into(), self.number(&envelope)?);
        let unreliable = envelope.time.is_none()
            && values
                .keys()
                .all(|key| self.transport_of(object, key) == Some(Transport::BestEffort));
        self.dispatch(ObjectRequest::Update { object, values, envelope, serial }, unreliable)?;
        Ok(id)
    }

    /// Sends an interaction.
    pub fn send(
        &mut self,
        interaction: Interaction,
        envelope: Envelope,
    ) -> Result<Option<MessageId>> {
        let Interaction { class, values, address } = interaction;
        self.model.interactions().check(class, values.keys())?;
        let (serial, id) = self.number(&envelope)?;
        let declared = || Some(self.model.interactions().delivery(class)?.transport);
        let transport = self.objects.interaction_transports.get(&class).copied().or_else(declared);
        let request = ObjectRequest::Send { class, values, address, envelope, serial };
        self.dispatch(request, transport == Some(Transport::BestEffort))?;
        Ok(id)
    }

    /// Deletes an object. This federate must own its privilege to delete.
    pub fn delete(&mut self, object: Object, envelope: Envelope) -> Result<Option<MessageId>> {
        let (serial, id) = self.number(&envelope)?;
        self.post(ObjectRequest::Delete { object, envelope, serial })?;
        self.objects.forget(object);
        Ok(id)
    }

    /// Forgets an object. It is discovered again at its next update.
    pub fn local_delete(&mut self, object: Object) -> Result<()> {
        self.post(ObjectRequest::LocalDelete { object })?;
        self.objects.forget(object);
        Ok(())
    }

    /// Asks for object names, all or none. [`Callback::NamesReserved`] answers.
    pub fn reserve_names(&mut self, names: &[&str]) -> Result<()> {
        self.post(ObjectRequest::ReserveNames { names: names.iter().map(|&n| n.into()).collect() })
    }

    /// Frees reserved names that no object has.
    pub fn release_names(&mut self, names: &[&str]) -> Result<()> {
        self.post(ObjectRequest::ReleaseNames { names: names.iter().map(|&n| n.into()).collect() })
    }

    /// Asks the owners of attributes to update them. They get [`Callback::ProvideUpdate`].
    pub fn request_update(
        &mut self,
        subject: Subject,
        attributes: impl Into<AttributeSet>,
        tag: impl Into<Blob>,
    ) -> Result<()> {
        let (attributes, tag) = (attributes.into(), tag.into());
        self.post(ObjectRequest::RequestUpdate { subject, attributes, tag })
    }

    /// Changes the order and the transport of attributes, until their owner changes.
    pub fn set_attribute_delivery(
        &mut self,
        object: Object,
        attributes: impl Into<AttributeSet>,
        order: Option<Order>,
        transport: Option<Transport>,
    ) -> Result<()> {
        let attributes = attributes.into();
        if let Some(transport) = transport {
            let changed = self.objects.attribute_transports.entry(object).or_default();
            changed.extend(attributes.iter().map(|attribute| (attribute, transport)));
        }
        self.post(ObjectRequest::SetAttributeDelivery { object, attributes, order, transport })
    }

    /// Changes the order and the transport of the interactions of a class that this federate sends.
    pub fn set_interaction_delivery(
        &mut self,
        class: InteractionClass,
        order: Option<Order>,
        transport: Option<Transport>,
    ) -> Result<()> {
        self.objects.interaction_transports.extend(transport.map(|transport| (class, transport)));
        self.post(ObjectRequest::SetInteractionDelivery { class, order, transport })
    }

    fn transport_of(&self, object: Object, attribute: Attribute) -> Option<Transport> {
        let changed =
            self.objects.attribute_transports.get(&object).and_then(|c| c.get(&attribute));
        let declared = self.model.objects().delivery(attribute);
        changed.copied().or(declared.map(|Delivery { transport, .. }| transport))
    }

    /// Numbers a message. Whether its timestamp is early enough depends on its order, which the
    /// executive knows.
    #[inline]
    fn number(&mut self, envelope: &Envelope) -> Result<(u64, Option<MessageId>)> {
        let Some(time) = envelope.time else { return Ok((0, None)) };
        self.clock.check_time(time)?;
        self.objects.sent += 1;
        let id = MessageId { sender: self.handle, serial: self.objects.sent, time };
        Ok((id.serial, self.clock.lookahead().map(|_| id)))
    }

    #[inline]
    fn dispatch(&mut self, request: ObjectRequest, unreliable: bool) -> Result<()> {
        match unreliable && !self.objects.restored {
            true => self.channel.post_unreliably(&request.into()),
            false => self.post(request),
        }
    }
}
