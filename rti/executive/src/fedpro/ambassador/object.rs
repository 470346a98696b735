//! Serves the calls that register, update and delete objects, and those that send interactions.
//!
//! The kernel expects a federate to number its own objects and messages, so the ambassador does
//! that for its client. A message that was sent in timestamp order gets a handle that retracts it.

use muster_protocol::wire::{Address, ObjectRequest, ObjectRequest::*, Subject};
use muster_protocol::{AttributeSet, Blob, Envelope, FederateHandle, MessageId, Parameter, Values};

use super::member::{DefaultDelivery, Reservation};
use super::*;
use crate::fedpro::messages::Names;

type Attributes = Values<Attribute>;
pub(super) type Parameters = Values<Parameter>;

/// Whether a message was sent in timestamp order, and the handle that retracts it if so.
pub(super) struct Sent {
    is_ordered: bool,
    message: MessageId,
}

impl Describe for Sent {
    fn describe(&self, arguments: &mut Vec<muster_kernel::Argument>) {
        self.is_ordered.then_some(self.message).describe(arguments);
    }
}

impl Write for Sent {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        (self.is_ordered, &self.message).write(field, out);
    }
}

calls! { rti, Object;
    56 reserveObjectInstanceName(name: String) => rti.reserve(vec![name], Reservation::Single);
    57 releaseObjectInstanceName(name: String) => rti.request(ReleaseNames { names: vec![name] });
    58 reserveMultipleObjectInstanceNames(names: Names)
        => rti.reserve(names.0, Reservation::Multiple);
    59 releaseMultipleObjectInstanceNames(names: Names)
        => rti.request(ReleaseNames { names: names.0 });
    60 registerObjectInstance(class: ObjectClass) => rti.register(class, None, None);
    61 registerObjectInstanceWithName(class: ObjectClass, name: String)
        => rti.register(class, Some(name), None);
    62 updateAttributeValues(object: Object, values: Attributes, tag: Blob)
        => rti.post(tag, None, |envelope, serial| Update { object, values, envelope, serial })
            .map(drop);
    63 updateAttributeValuesWithTime(object: Object, values: Attributes, tag: Blob, time: Moment)
        => rti.post(tag, Some(time), |envelope, serial| Update { object, values, envelope, serial });
    64 sendInteraction(class: InteractionClass, values: Parameters, tag: Blob)
        => rti.send(class, values, Address::Everybody, tag, None).map(drop);
    65 sendInteractionWithTime(class: InteractionClass, values: Parameters, tag: Blob, time: Moment)
        => rti.send(class, values, Address::Everybody, tag, Some(time));
    66 sendDirectedInteraction(
        class: InteractionClass, object: Object, values: Parameters, tag: Blob
    ) => rti.send(class, values, Address::Object(object), tag, None).map(drop);
    67 sendDirectedInteractionWithTime(
        class: InteractionClass, object: Object, values: Parameters, tag: Blob, time: Moment
    ) => rti.send(class, values, Address::Object(object), tag, Some(time));
    68 deleteObjectInstance(object: Object, tag: Blob) => rti.delete(object, tag, None).map(drop);
    69 deleteObjectInstanceWithTime(object: Object, tag: Blob, time: Moment)
        => rti.delete(object, tag, Some(time));
    70 localDeleteObjectInstance(object: Object)
        => rti.request(LocalDelete { object }).map(|()| _ = rti.member.forget(object));
    71 requestInstanceAttributeValueUpdate(object: Object, attributes: AttributeSet, tag: Blob)
        => rti.request(RequestUpdate { subject: Subject::Object(object), attributes, tag });
    72 requestClassAttributeValueUpdate(class: ObjectClass, attributes: AttributeSet, tag: Blob)
        => rti.request(RequestUpdate { subject: Subject::Class(class), attributes, tag });
    73 requestAttributeTransportationTypeChange(
        object: Object, attributes: AttributeSet, transport: Transport
    ) => rti.change_attribute_transport(object, attributes, transport);
    74 changeDefaultAttributeTransportationType(
        class: ObjectClass, attributes: AttributeSet, transport: Transport
    ) => rti.change_defaults(class, &attributes, None, Some(transport));
    75 queryAttributeTransportationType(object: Object, attribute: Attribute)
        => rti.report_attribute_transport(object, attribute);
    76 requestInteractionTransportationTypeChange(class: InteractionClass, transport: Transport)
        => rti.change_interaction_transport(class, transport);
    77 queryInteractionTransportationType(sender: FederateHandle, class: InteractionClass)
        => rti.report_interaction_transport(sender, class);
}

impl Ambassador {
    fn reserve(&mut self, names: Vec<String>, reservation: Reservation) -> Answer {
        self.request(ReserveNames { names })?;
        self.member.reservations.push_back(reservation);
        Ok(())
    }

    pub(super) fn register(
        &mut self,
        class: ObjectClass,
        name: Option<String>,
        region: Option<Region>,
    ) -> Answer<Object> {
        let name = name.filter(|name| !(name.is_empty() && self.is_like_portico()));
        let object = self.look(|view| {
            Ok(Object { creator: view.handle(), serial: view.next_object_serial() })
        })?;
        self.request(Register { serial: object.serial, class, name: name.clone(), region })?;
        self.member.learn(object, class, name);
        self.apply_defaults(object, &self.look(|view| Ok(view.published(class)))?);
        Ok(object)
    }

    /// Makes the request for a message, with its envelope and the next serial number.
    fn post(
        &self,
        tag: Blob,
        time: Option<Moment>,
        request: impl FnOnce(Envelope, u64) -> ObjectRequest,
    ) -> Answer<Sent> {
        let (sender, serial, now) = self.look(|view| {
            Ok((view.handle(), view.last_message_serial() + 1, view.clock().time()))
        })?;
        let time = time.map(|time| time.of(now.kind()));
        let envelope = time.map_or_else(Envelope::now, Envelope::at).tagged(tag);
        self.request(request(envelope, serial))?;
        // The kernel uses the serial number up only for a message in timestamp order.
        let is_ordered =
            time.is_some() && self.look(|view| Ok(view.last_message_serial()))? == serial;
        let serial = if is_ordered { serial } else { 0 };
        Ok(Sent { is_ordered, message: MessageId { sender, serial, time: time.unwrap_or(now) } })
    }

    pub(super) fn send(
        &self,
        class: InteractionClass,
        values: Parameters,
        address: Address,
        tag: Blob,
        time: Option<Moment>,
    ) -> Answer<Sent> {
        self.post(tag, time, |envelope, serial| Send { class, values, address, envelope, serial })
    }

    pub(super) fn delete(
        &mut self,
        object: Object,
        tag: Blob,
        time: Option<Moment>,
    ) -> Answer<Sent> {
        let sent = self.post(tag, time, |envelope, serial| Delete { object, envelope, serial })?;
        if sent.is_ordered {
            self.member.remove_retractably(object, sent.message.serial);
        } else {
            self.member.forget(object);
        }
        Ok(sent)
    }

    pub(super) fn change_defaults(
        &mut self,
        class: ObjectClass,
        attributes: &AttributeSet,
        order: Option<Order>,
        transport: Option<Transport>,
    ) -> Answer {
        self.look(|view| {
            view.model().objects().check(class, attributes.iter()).and(view.check_running())
        })?;
        for attribute in attributes.iter() {
            let default = self.member.settings.defaults.entry((class, attribute)).or_default();
            default.order = order.or(default.order);
            default.transport = transport.or(default.transport);
        }
        Ok(())
    }

    /// Gives attributes that have just become this federate's the defaults that it has set.
    pub(super) fn apply_defaults(&self, object: Object, attributes: &AttributeSet) {
        let Ok(known) = self.member.known(object) else { return };
        if self.is_like_portico() {
            let (attributes, order) = (attributes.clone(), Some(Order::Timestamp));
            _ = self.request(SetAttributeDelivery { object, attributes, order, transport: None });
        }
        for attribute in attributes.iter() {
            if let Some(&DefaultDelivery { order, transport }) =
                self.member.settings.defaults.get(&(known.class, attribute))
            {
                // It may have lost them again already.
                _ = self.request(SetAttributeDelivery {
                    object,
                    attributes: [attribute].into(),
                    order,
                    transport,
                });
            }
        }
    }

    fn change_attribute_transport(
        &mut self,
        object: Object,
        attributes: AttributeSet,
        transport: Transport,
    ) -> Answer {
        self.request(SetAttributeDelivery {
            object,
            attributes: attributes.clone(),
            order: None,
            transport: Some(transport),
        })?;
        self.answer(
            Notice::ConfirmAttributeTransportationTypeChange,
            (object, attributes, transport),
        )
    }

    fn change_interaction_transport(
        &mut self,
        class: InteractionClass,
        transport: Transport,
    ) -> Answer {
        self.request(SetInteractionDelivery { class, order: None, transport: Some(transport) })?;
        self.answer(Notice::ConfirmInteractionTransportationTypeChange, (class, transport))
    }

    fn report_attribute_transport(&mut self, object: Object, attribute: Attribute) -> Answer {
        let delivery = self.look(|view| view.attribute_delivery(object, attribute))?;
        let transport = delivery.map_or(Transport::Reliable, |own| own.transport);
        self.answer(Notice::ReportAttributeTransportationType, (object, attribute, transport))
    }

    fn report_interaction_transport(
        &mut self,
        sender: FederateHandle,
        class: InteractionClass,
    ) -> Answer {
        let delivery = self.look(|view| view.interaction_delivery(sender, class))?;
        let transport = delivery.map_or(Transport::Reliable, |own| own.transport);
        self.answer(Notice::ReportInteractionTransportationType, (sender, class, transport))
    }
}
