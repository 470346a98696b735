//! Tells the client of discoveries, and of messages: reflections, interactions and removals.
//!
//! A message with a *stamp* has a callback of its own, with its time, its orders and perhaps the
//! handle that would retract it.

use muster_kernel::Switch;
use muster_protocol::wire::Subject;
use muster_protocol::{AttributeSet, Blob, FederateHandle, MessageId, Parameter, Receipt, Values};

use super::Notice::*;
use super::*;

struct Stamp {
    time: Time,
    sent: Order,
    received: Order,
    id: Option<MessageId>,
}

/// The producer of a discovery. A client reads a handle with no bytes as none.
struct Producer(Option<FederateHandle>);

impl Write for Producer {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        match self.0 {
            Some(federate) => federate.write(field, out),
            None => ().write(field, out),
        }
    }
}

impl Describe for Producer {
    fn describe(&self, arguments: &mut Vec<muster_kernel::Argument>) {
        self.0.describe(arguments);
    }
}

impl Ambassador {
    /// The stamp that a message is delivered with. During a flush, it lowers the optimistic time.
    fn stamp(&mut self, receipt: &Receipt) -> Option<Stamp> {
        let (time, received) = (receipt.time?, receipt.order);
        if received == Order::Timestamp
            && let Some(least) = &mut self.member.optimistic_time
        {
            *least = time.min(*least);
        }
        let sent = if receipt.serial.is_some() { Order::Timestamp } else { received };
        match received {
            _ if !self.is_like_portico() => Some(Stamp { time, sent, received, id: receipt.id() }),
            Order::Timestamp => Some(Stamp { time, sent, received, id: None }),
            Order::Receive => None,
        }
    }

    pub(super) fn reflect(
        &mut self,
        object: Object,
        values: &Values<Attribute>,
        receipt: &Receipt,
    ) {
        let regions = self.member.sent_regions.take();
        let values = self.within_update_rates(object, values, receipt);
        if values.is_empty() {
            return;
        }
        let Receipt { tag, transport, sender, .. } = receipt;
        match self.stamp(receipt) {
            None => {
                self.tell(ReflectAttributeValues, (object, values, tag, transport, sender, regions))
            }
            Some(Stamp { time, sent, received, id }) => self.tell(
                ReflectAttributeValuesWithTime,
                (object, values, tag, transport, sender, regions, time, sent, received, id),
            ),
        }
    }

    /// Leaves out the values that come sooner than their update rate allows. Only what is best
    /// effort and in receive order may be left out, so no history depends on the wall clock.
    fn within_update_rates(
        &mut self,
        object: Object,
        values: &Values<Attribute>,
        receipt: &Receipt,
    ) -> Values<Attribute> {
        let may_be_lost =
            receipt.transport == Transport::BestEffort && receipt.order == Order::Receive;
        if !may_be_lost || !self.member.settings.has_update_rates {
            return values.clone();
        }
        let mut due = AttributeSet::new();
        for attribute in values.keys() {
            let rate =
                self.look(|view| Ok(view.update_rate(object, attribute))).unwrap_or_default();
            if rate.is_none_or(|hertz| self.member.is_due(object, attribute, hertz)) {
                due.insert(attribute);
            }
        }
        values.filter(|attribute| due.contains(attribute))
    }

    pub(super) fn receive(
        &mut self,
        class: InteractionClass,
        target: Option<Object>,
        values: &Values<Parameter>,
        receipt: &Receipt,
    ) {
        let regions = self.member.sent_regions.take();
        let Receipt { tag, transport, sender, .. } = receipt;
        match (target, self.stamp(receipt)) {
            (None, None) => {
                self.tell(ReceiveInteraction, (class, values, tag, transport, sender, regions))
            }
            (None, Some(Stamp { time, sent, received, id })) => self.tell(
                ReceiveInteractionWithTime,
                (class, values, tag, transport, sender, regions, time, sent, received, id),
            ),
            (Some(target), None) => {
                self.tell(
                    ReceiveDirectedInteraction,
                    (class, target, values, tag, transport, sender),
                );
            }
            (Some(target), Some(Stamp { time, sent, received, id })) => self.tell(
                ReceiveDirectedInteractionWithTime,
                (class, target, values, tag, transport, sender, time, sent, received, id),
            ),
        }
    }

    pub(super) fn remove(&mut self, object: Object, receipt: &Receipt) {
        self.member.remove(object);
        let Receipt { tag, sender, .. } = receipt;
        match self.stamp(receipt) {
            None => self.tell(RemoveObjectInstance, (object, tag, sender)),
            Some(Stamp { time, sent, received, id }) => {
                self.tell(
                    RemoveObjectInstanceWithTime,
                    (object, tag, sender, time, sent, received, id),
                );
            }
        }
    }

    pub(super) fn discover(&mut self, object: Object, class: ObjectClass, name: Option<String>) {
        let name = self.member.learn(object, class, name);
        let is_conveyed = self.look(|view| Ok(view.switch(Switch::ConveyProducer))).unwrap_or(true);
        let producer = Producer(is_conveyed.then_some(object.creator));
        self.tell(DiscoverObjectInstance, (object, class, name, producer));
        // The RTI's objects come with their values anyway.
        if object.creator != FederateHandle::RTI
            && let Ok(true) = self.look(|view| Ok(view.provides_automatically()))
            && let Ok(attributes) = self.look(|view| Ok(view.scope(object)))
        {
            let (subject, tag) = (Subject::Object(object), Blob::default());
            // The object may be gone again already.
            _ = self.request(ObjectRequest::RequestUpdate { subject, attributes, tag });
        }
    }
}
