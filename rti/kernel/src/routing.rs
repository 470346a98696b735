//! The way of a message from its sender to its receivers.
//!
//! A message in receive order is *delivered* at once: its callbacks go to the receivers' mailboxes,
//! and it takes effect on its object. One in timestamp order goes onto the timeline, and is
//! delivered when its moment is committed. Unconstrained federates, and those that flush their
//! queue, get it *early*. Nobody gets a message twice, and only early receivers have to be told of
//! a retraction.

mod receivers;
mod runs;

use std::collections::BTreeSet;

use muster_fom::{Delivery, Model};
use muster_protocol::wire::Reflections;
use muster_protocol::{
    Attribute, Callback, Envelope, FederateHandle, MessageId, Object, Order, Receipt, Result, Time,
    Transport, refuse,
};
use receivers::Receivers;
use smallvec::SmallVec;

use crate::declaration::Declarations;
use crate::limits::check_tag;
use crate::members::{Entries, Federate, Members, When};
use crate::object::{Objects, Watcher};
use crate::region::Regions;
use crate::time::TimeBounds;
use crate::timeline::{Content, QueuedMessage, Timeline};

/// A deletion with a timestamp is always in timestamp order, and is never lost.
pub(crate) const DELETION: Delivery =
    Delivery { order: Order::Timestamp, transport: Transport::Reliable };

/// Larger values are shared between mailboxes instead of being copied into each.
const LARGEST_PACKED: usize = 1 << 10;

pub(crate) struct Router<'a> {
    pub model: &'a Model,
    pub declarations: &'a Declarations,
    pub bounds: &'a TimeBounds,
    pub members: &'a mut Members,
    pub regions: &'a mut Regions,
    pub objects: &'a mut Objects,
    pub timeline: &'a mut Timeline,
}

/// Sending.
impl Router<'_> {
    /// Sends a message: onto the timeline if it is in timestamp order, and otherwise at once.
    #[inline]
    pub(crate) fn send(
        &mut self,
        sender: FederateHandle,
        content: Content,
        delivery: Delivery,
        envelope: Envelope,
        serial: u64,
    ) -> Result<()> {
        check_tag(&envelope.tag)?;
        let Federate { clock, guest, .. } = &self.members[sender];
        let regulates = clock.lookahead().is_some() && !guest;
        let mut message = QueuedMessage::new(sender, content, delivery.transport, envelope);
        if let Some(time) = message.receipt.time {
            if regulates && delivery.order == Order::Timestamp {
                self.timeline.check_may_add(self.members, sender, time, message.size())?;
                message.receipt.serial = Some(serial);
                self.queue(time, message);
                return Ok(());
            }
            clock.check_time(time)?;
        }
        self.route(&message, When::Now);
        Ok(())
    }

    /// Deletes a departed federate's object, at a time if it was regulating.
    pub(crate) fn delete_for_departed(
        &mut self,
        leaver: FederateHandle,
        object: Object,
        time: Option<Time>,
    ) {
        let envelope = time.map_or_else(Envelope::now, Envelope::at);
        let content = Content::Delete { object };
        let message = QueuedMessage::new(leaver, content, DELETION.transport, envelope);
        match time {
            Some(time) => self.queue(time, message),
            None => self.route(&message, When::Now),
        }
    }

    #[inline]
    fn queue(&mut self, time: Time, mut message: QueuedMessage) {
        if let Some(object) = message.deleted_object() {
            self.objects[object].deletion_pending = true;
        }
        if self.bounds.constrained() < self.members.len() {
            let is_unconstrained = |federate| !self.members[federate].clock.is_constrained();
            for (receiver, callback) in self.receivers().callbacks(&message, is_unconstrained) {
                message.early_receivers.push(receiver);
                self.members.post(receiver, When::Now, callback);
            }
        }
        self.timeline.add_message(self.members, time, message);
    }

    #[inline]
    fn receivers(&self) -> Receivers<'_> {
        let Self { model, declarations, regions, objects, members, .. } = self;
        Receivers { model, declarations, regions, objects, members }
    }
}

/// Delivering.
impl Router<'_> {
    /// Delivers a message to everybody who has not had it, and lets it take effect.
    #[inline]
    pub(crate) fn route(&mut self, message: &QueuedMessage, when: When) {
        if !self.route_packed(message, when) {
            for (receiver, callback) in self.callbacks_of(message) {
                self.members.post(receiver, when, callback);
            }
        }
        let sender = message.receipt.sender;
        match &message.content {
            Content::Update { object, values } => self.objects.store(*object, values, sender, when),
            Content::Delete { object } => self.remove_object(*object, sender),
            Content::Interaction { .. } => {}
        }
    }

    /// The callback for each federate that has not had a message.
    pub(crate) fn callbacks_of(&self, message: &QueuedMessage) -> Vec<(FederateHandle, Callback)> {
        self.receivers().callbacks(message, |_| true)
    }

    /// Delivers an update that is small, reliable, untagged and in timestamp order, encoded once for
    /// all. Says whether this was one.
    #[inline]
    fn route_packed(&mut self, message: &QueuedMessage, when: When) -> bool {
        let Content::Update { object, ref values } = message.content else { return false };
        let When::At(time) = when else { return false };
        let Receipt { sender, serial: Some(serial), transport, ref tag, .. } = message.receipt
        else {
            return false;
        };
        if transport != Transport::Reliable || !tag.is_empty() || values.size() > LARGEST_PACKED {
            return false;
        }
        // Early receivers of a pending deletion have been told that the object is gone.
        let Some(instance) = self.objects.get(object).filter(|own| !own.deletion_pending) else {
            return false;
        };
        let takes_regions = |watcher: &Watcher| self.members[watcher.federate].takes_sent_regions();
        if instance.attributes.iter().any(|state| !state.regions.is_empty())
            && instance.watchers.iter().any(takes_regions)
        {
            return false;
        }

        let attributes: SmallVec<[Attribute; 4]> = values.keys().collect();
        let entry = &mut self.timeline.scratch;
        entry.clear();
        Reflections::pack(object, sender, serial, values, entry);
        for watcher in instance.watchers.iter().filter(|own| message.is_due_to(own.federate)) {
            let in_scope = |attribute: &Attribute| watcher.scope.contains(*attribute);
            let receiver = watcher.federate;
            if attributes.iter().all(in_scope) && self.members[receiver].clock.is_constrained() {
                self.members.post_packed(receiver, time, Entries::Borrowed(entry), 1);
            } else if attributes.iter().any(in_scope) {
                let values = values.filter(|attribute| in_scope(&attribute));
                let receipt = message.receipt.clone();
                self.members.post(receiver, when, Callback::Reflect { object, values, receipt });
            }
        }
        true
    }

    /// Forgets an object whose removal has been posted.
    fn remove_object(&mut self, object: Object, deleter: FederateHandle) {
        let Some(instance) = self.objects.remove(object) else { return };
        if let Some(deleter) = self.members.get_mut(deleter) {
            deleter.mailbox.unlearn(object);
        }
        for region in instance.regions() {
            self.regions.set_associated(region, object, false);
        }
    }
}

/// Messages that are still on the timeline.
impl Router<'_> {
    /// Gives a federate every uncommitted message that is for it, in timestamp order.
    pub(crate) fn flush_to(&mut self, receiver: FederateHandle) {
        let Self { model, declarations, regions, objects, members, timeline, .. } = self;
        for (time, message) in timeline.messages_mut() {
            let receivers = Receivers { model, declarations, regions, objects, members };
            for (_, callback) in receivers.callbacks(message, |federate| federate == receiver) {
                message.early_receivers.push(receiver);
                members.post(receiver, When::At(time), callback);
            }
        }
    }

    /// The times of the uncommitted messages that are for a federate, in order.
    pub(crate) fn times_of_messages_for(
        &self,
        receiver: FederateHandle,
    ) -> impl Iterator<Item = Time> {
        let is_for_it = move |message| {
            !self.receivers().callbacks(message, |federate| federate == receiver).is_empty()
        };
        self.timeline.messages().filter(move |(_, own)| is_for_it(own)).map(|(time, _)| time)
    }

    /// Takes a message off the timeline. Tells its early receivers, and returns them.
    pub(crate) fn retract(&mut self, id: MessageId) -> Result<BTreeSet<FederateHandle>> {
        let parts = self.timeline.take_message(id);
        if parts.is_empty() {
            let MessageId { serial, time, .. } = id;
            refuse!(
                InvalidMessageRetractionHandle,
                "no message {serial} is queued for time {time}"
            );
        }
        let told: BTreeSet<_> =
            parts.iter().flat_map(|part| &part.early_receivers).copied().collect();
        for &receiver in &told {
            self.members.notify(receiver, Callback::Retracted(id));
        }
        for part in &parts {
            if let Some(object) = part.deleted_object() {
                self.undo_deletion(object, &part.early_receivers);
            }
        }
        Ok(told)
    }

    /// Those who were already told of the deletion discover the object again.
    fn undo_deletion(&mut self, object: Object, told: &[FederateHandle]) {
        let Some(instance) = self.objects.get_mut(object) else { return };
        instance.deletion_pending = false;
        for watcher in instance.watchers.iter().filter(|watcher| told.contains(&watcher.federate)) {
            let (class, name) = (watcher.class, instance.name.clone());
            self.members.notify(watcher.federate, Callback::Discover { object, class, name });
        }
    }
}
