//! Objects and interactions.
//!
//! Every call here only queues a request. The federate numbers its own objects and messages, so it
//! has their handles at once. Values are bytes that the RTI never looks into.

use muster_protocol::plain::UpdateWriter;
use muster_protocol::wire::{Address, ObjectRequest, Subject};
use muster_protocol::{
    Attribute, AttributeSet, Blob, Envelope, Extent, InteractionClass, MessageId, Object,
    ObjectClass, Order, Parameter, Region, Result, Transport, Values,
};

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

/// Object management. A call that sends a message returns the id by which to retract it, when it
/// has a timestamp and this federate is regulating.
impl Federate {
    /// Registers an object. This federate owns the attributes that it publishes.
    pub fn register(&mut self, object: impl Into<NewObject>) -> Result<Object> {
        let NewObject { class, name, region } = object.into();
        let serial = self.ledger.serials.next_object;
        self.model.objects().check(class, [])?;
        self.post(ObjectRequest::Register { serial, class, name: name.clone(), region })?;
        self.ledger.serials.next_object += 1;
        let object = Object { creator: self.handle, serial };
        self.ledger.learn(object);
        self.typed.note_registered(object, class, name.as_deref());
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
        let values = values.into();
        let Numbered { serial, id } = self.number(&envelope)?;
        let is_best_effort = |key| self.ledger.is_best_effort_attribute(&self.model, object, key);
        let best_effort = envelope.time.is_none() && values.keys().all(is_best_effort);
        self.post_message(ObjectRequest::Update { object, values, envelope, serial }, best_effort)?;
        Ok(id)
    }

    /// Updates many objects in one envelope. Receivers get what they would from a call of
    /// [`update`](Self::update) for each, but with a timestamp this takes less time. It returns no ids
    /// to retract by. After an error, the updates before the one that failed are still sent.
    ///
    /// ```
    /// # use muster_federate_sdk::{Attribute, Envelope, Federate, Object, Result};
    /// fn report(federate: &mut Federate, cars: &[(Object, u32)], lap: Attribute) -> Result<()> {
    ///     let updates = cars.iter().map(|(car, laps)| (*car, [(lap, laps.to_be_bytes())]));
    ///     federate.update_many(updates, Envelope::at(7))
    /// }
    /// ```
    pub fn update_many<V: IntoIterator<Item = (Attribute, B)>, B: AsRef<[u8]>>(
        &mut self,
        updates: impl IntoIterator<Item = (Object, V)>,
        envelope: Envelope,
    ) -> Result<()> {
        let Some(time) = envelope.time else {
            for (object, values) in updates {
                self.update(object, Values::from_iter(values), envelope.clone())?;
            }
            return Ok(());
        };
        self.clock.check_time(time)?;
        let mut writer = UpdateWriter::new(&envelope);
        for (object, values) in updates {
            self.ledger.serials.last_message += 1;
            let serial = self.ledger.serials.last_message;
            self.channel.post_with(|unsent| writer.write(object, values, serial, unsent))?;
        }
        Ok(())
    }

    /// Sends an interaction.
    pub fn send(
        &mut self,
        interaction: Interaction,
        envelope: Envelope,
    ) -> Result<Option<MessageId>> {
        let Interaction { class, values, address } = interaction;
        self.model.interactions().check(class, values.keys())?;
        let Numbered { serial, id } = self.number(&envelope)?;
        let best_effort = self.ledger.is_best_effort_interaction(&self.model, class);
        let request = ObjectRequest::Send { class, values, address, envelope, serial };
        self.post_message(request, best_effort)?;
        Ok(id)
    }

    /// Deletes an object. This federate must own its privilege to delete.
    pub fn delete(&mut self, object: Object, envelope: Envelope) -> Result<Option<MessageId>> {
        let Numbered { serial, id } = self.number(&envelope)?;
        self.post_deletion(object, ObjectRequest::Delete { object, envelope, serial })?;
        self.ledger.forget(object);
        Ok(id)
    }

    /// Forgets an object. It is discovered again at its next update.
    pub fn local_delete(&mut self, object: Object) -> Result<()> {
        self.post_deletion(object, ObjectRequest::LocalDelete { object })?;
        self.ledger.forget(object);
        Ok(())
    }

    /// Asks for object names, all or none. [`NamesReserved`](crate::Callback::NamesReserved)
    /// answers.
    pub fn reserve_names(&mut self, names: &[&str]) -> Result<()> {
        self.post(ObjectRequest::ReserveNames { names: names.iter().map(|&n| n.into()).collect() })
    }

    /// Frees reserved names that no object has.
    pub fn release_names(&mut self, names: &[&str]) -> Result<()> {
        self.post(ObjectRequest::ReleaseNames { names: names.iter().map(|&n| n.into()).collect() })
    }

    /// Asks the owners of attributes to update them. They get
    /// [`ProvideUpdate`](crate::Callback::ProvideUpdate).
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
            self.ledger.choose_attribute_transport(object, &attributes, transport);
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
        if let Some(transport) = transport {
            self.ledger.choose_interaction_transport(class, transport);
        }
        self.post(ObjectRequest::SetInteractionDelivery { class, order, transport })
    }

    /// Numbers a message that has a timestamp. Whether that is early enough depends on the
    /// message's order, which the executive knows.
    #[inline]
    fn number(&mut self, envelope: &Envelope) -> Result<Numbered> {
        let Some(time) = envelope.time else { return Ok(Numbered { serial: 0, id: None }) };
        self.clock.check_time(time)?;
        self.ledger.serials.last_message += 1;
        let serial = self.ledger.serials.last_message;
        let id = MessageId { sender: self.handle, serial, time };
        Ok(Numbered { serial, id: self.clock.lookahead().is_some().then_some(id) })
    }

    #[inline]
    fn post_message(&mut self, request: ObjectRequest, best_effort: bool) -> Result<()> {
        if best_effort { self.channel.post_unreliably(&request.into()) } else { self.post(request) }
    }
}

struct Numbered {
    /// Zero if the message has no timestamp.
    serial: u64,
    /// What it can be retracted by, if it can.
    id: Option<MessageId>,
}
