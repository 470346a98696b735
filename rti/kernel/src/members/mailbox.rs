//! The callbacks that one federate may not have yet, and the objects that it has been told of.
//!
//! A constrained federate has two queues. Receive-order messages are *held* until it asks to
//! advance. Callbacks of *committed* moments wait, in the order of their times, until it is granted
//! that time. To *release* a callback is to send it. Nothing about an object is released before its
//! discovery or after its removal.

use std::collections::VecDeque;

use muster_protocol::clock::{Bound, Clock};
use muster_protocol::wire::Message;
use muster_protocol::{Callback, FederateHandle, Object, ObjectClass, Order, Time};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::queued::{
    Entries, Pack, Queued, in_receive_order, is_message, sent_regions, size, subject,
};
use crate::peer::Peer;

type Output = Vec<(Peer, Message)>;

#[derive(Clone, Serialize, Deserialize)]
struct Committed {
    time: Time,
    queued: Queued,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Mailbox {
    #[serde(skip, default = "nobody")]
    pub peer: Peer,
    /// Whether it takes receive-order messages between advances too.
    pub asynchronous_delivery: bool,
    /// The objects that it has been told of, each with the class it knows it by.
    known: FxHashMap<Object, ObjectClass>,
    /// How many objects have left `known`.
    forgotten: u64,
    held: VecDeque<Callback>,
    committed: VecDeque<Committed>,
    /// The size of both queues.
    bytes: usize,
    /// The earliest message that was flushed to it and has been retracted since its last grant.
    earliest_retracted: Option<Time>,
    /// Where a guest's past ends. No regulator has to respect that, so messages can come too late.
    guest_past: Option<Bound>,
}

fn nobody() -> Peer {
    Peer::NOBODY
}

/// What the federate knows, and what waits for it.
impl Mailbox {
    pub(super) fn new(peer: Peer) -> Self {
        Self {
            peer,
            asynchronous_delivery: false,
            known: FxHashMap::default(),
            forgotten: 0,
            held: VecDeque::new(),
            committed: VecDeque::new(),
            bytes: 0,
            earliest_retracted: None,
            guest_past: None,
        }
    }

    /// The class by which it knows an object, if it does.
    #[inline]
    pub(crate) fn known_class(&self, object: Object) -> Option<ObjectClass> {
        self.known.get(&object).copied()
    }

    /// The objects that it knows, in no particular order.
    pub(crate) fn known(&self) -> impl Iterator<Item = (Object, ObjectClass)> {
        self.known.iter().map(|(object, class)| (*object, *class))
    }

    /// Notes that it knows an object, and says whether that is new.
    pub(crate) fn learn(&mut self, object: Object, class: ObjectClass) -> bool {
        self.known.insert(object, class).is_none()
    }

    /// Notes that it no longer knows an object, and says whether it did.
    pub(crate) fn unlearn(&mut self, object: Object) -> bool {
        self.forgotten += 1;
        self.known.remove(&object).is_some()
    }

    /// Forgets an object, and all that is queued about it.
    pub(crate) fn forget(&mut self, object: Object) {
        self.unlearn(object);
        let mut keep = |callback: &Callback| {
            if subject(callback) == Some(object) {
                self.bytes -= size(callback);
                return false;
            }
            true
        };
        self.held.retain(&mut keep);
        self.committed.retain(|entry| match &entry.queued {
            Queued::One(callback) => keep(callback),
            Queued::Pack(_) => true,
        });
    }

    #[inline]
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    /// How many of the callbacks that wait are in receive order.
    pub(crate) fn held_len(&self) -> usize {
        self.held.len()
    }

    /// How many callbacks wait.
    pub(crate) fn len(&self) -> usize {
        self.held.len() + self.committed.iter().map(|entry| entry.queued.count()).sum::<usize>()
    }

    /// The time of the first callback that waits for a grant.
    #[inline]
    pub(crate) fn first_committed(&self) -> Option<Time> {
        self.committed.front().map(|entry| entry.time)
    }

    /// Whether such a callback in receive order is held.
    pub(crate) fn holds(&self, is_meant: impl Fn(&Callback) -> bool) -> bool {
        self.held.iter().any(is_meant)
    }

    /// The time of the first such callback that waits for a grant.
    pub(crate) fn first_time_of(&self, is_meant: impl Fn(&Callback) -> bool) -> Option<Time> {
        let has_one = |entry: &&Committed| match &entry.queued {
            Queued::One(callback) => is_meant(callback),
            Queued::Pack(pack) => {
                pack.clone().unpack(entry.time, Order::Timestamp).any(|own| is_meant(&own))
            }
        };
        self.committed.iter().find(has_one).map(|entry| entry.time)
    }

    /// The time at which it next has something to act on. A retraction counts, since the federate
    /// may have to go back to that time.
    pub(crate) fn next_event(&self) -> Option<Time> {
        self.first_committed().into_iter().chain(self.earliest_retracted).min()
    }

    pub(crate) fn note_retraction(&mut self, time: Time) {
        self.earliest_retracted = Some(self.earliest_retracted.map_or(time, |own| own.min(time)));
    }

    pub(crate) fn clear_retractions(&mut self) {
        self.earliest_retracted = None;
    }

    /// Notes that a guest has been granted all before a bound.
    pub(crate) fn extend_guest_past(&mut self, bound: Bound) {
        self.guest_past = self.guest_past.max(Some(bound));
    }
}

/// Queueing and releasing.
impl Mailbox {
    pub(super) fn holds_messages(&self, clock: &Clock) -> bool {
        clock.is_constrained() && !self.asynchronous_delivery && !clock.is_advancing()
    }

    #[inline]
    pub(super) fn queue_for_grant(&mut self, time: Time, callback: Callback) {
        self.bytes += size(&callback);
        self.committed.push_back(Committed { time, queued: Queued::One(callback) });
    }

    #[inline]
    pub(super) fn queue_packed(&mut self, time: Time, entries: Entries<'_>, count: usize) {
        if let Some(Committed { time: last_time, queued: Queued::Pack(pack) }) =
            self.committed.back_mut()
            && *last_time == time
            && pack.try_push(entries, count)
        {
            self.bytes += entries.bytes().len();
        } else {
            let queued = Queued::Pack(Pack::new(entries, count, self.forgotten));
            self.bytes += queued.size();
            self.committed.push_back(Committed { time, queued });
        }
    }

    #[inline]
    pub(super) fn post_in_receive_order(
        &mut self,
        callback: Callback,
        clock: &Clock,
        output: &mut Output,
    ) {
        let callback = in_receive_order(callback);
        if let Some(object) = subject(&callback)
            && !self.known.contains_key(&object)
        {
            self.queue_behind_discovery(object, callback);
        } else if self.holds_messages(clock) && is_message(&callback) {
            self.bytes += size(&callback);
            self.held.push_back(callback);
        } else {
            self.release(callback, output);
        }
    }

    /// Has a callback follow a discovery that still waits for a grant. If none does, it is dropped.
    fn queue_behind_discovery(&mut self, object: Object, callback: Callback) {
        let discovery = self.committed.iter().find(|entry| entry.queued.discovers(object));
        let Some(&Committed { time, .. }) = discovery else { return };
        let behind = self.committed.partition_point(|entry| entry.time <= time);
        self.bytes += size(&callback);
        self.committed.insert(behind, Committed { time, queued: Queued::One(callback) });
    }

    /// Sends a callback, unless it is about an object that the federate does not know.
    #[inline]
    pub(super) fn release(&mut self, callback: Callback, output: &mut Output) {
        let makes_sense = match &callback {
            Callback::Discover { object, class, .. } => self.learn(*object, *class),
            Callback::Remove { object, .. } => self.unlearn(*object),
            other => subject(other).is_none_or(|object| self.known.contains_key(&object)),
        };
        if makes_sense {
            if let Some(regions) = sent_regions(&callback) {
                output.push((self.peer, Message::Callback(Callback::SentRegions(regions.into()))));
            }
            output.push((self.peer, Message::Callback(callback)));
        }
    }

    pub(super) fn release_held(&mut self, output: &mut Output) {
        while let Some(callback) = self.held.pop_front() {
            self.bytes -= size(&callback);
            self.release(callback, output);
        }
    }

    pub(super) fn release_committed(&mut self, until: Time, clock: &Clock, output: &mut Output) {
        // Becoming regulating moves time too, and a removal must not overtake what was held.
        if self.first_committed().is_some_and(|time| time <= until) {
            self.release_held(output);
        }
        while let Some(entry) = self.committed.pop_front_if(|entry| entry.time <= until) {
            let Committed { time, queued } = entry;
            self.bytes -= queued.size();
            let is_late = self.guest_past.is_some_and(|past| Bound::before(time) < past);
            let in_order = clock.is_constrained() && !is_late;
            let order = if in_order { Order::Timestamp } else { Order::Receive };
            match queued {
                Queued::One(callback) if in_order => self.release(callback, output),
                Queued::One(callback) => self.release(in_receive_order(callback), output),
                Queued::Pack(pack) if pack.forgotten_before == self.forgotten => {
                    output.push((self.peer, Message::Reflections(pack.unpack(time, order))));
                }
                Queued::Pack(pack) => {
                    for callback in pack.unpack(time, order) {
                        self.release(callback, output);
                    }
                }
            }
        }
    }

    /// Sorts the messages at a time by their senders' names, which are given by handle. A message
    /// never passes a change of scope or a deletion.
    pub(super) fn sort_by_sender(&mut self, time: Time, names: &[Box<str>]) {
        let first = self.committed.partition_point(|entry| entry.time < time);
        self.unpack_from(first);
        let sender = |entry: &Committed| -> Option<FederateHandle> {
            if entry.time == time { entry.queued.sender() } else { None }
        };
        let entries = &mut self.committed.make_contiguous()[first..];
        for messages in entries.split_mut(|entry| sender(entry).is_none()) {
            messages.sort_by_key(|entry| sender(entry).map(|sender| &names[sender.0 as usize]));
        }
    }

    /// Replaces the packs from a position on by their reflections.
    fn unpack_from(&mut self, first: usize) {
        for Committed { time, queued } in self.committed.split_off(first) {
            self.bytes -= queued.size();
            match queued {
                Queued::One(callback) => self.queue_for_grant(time, callback),
                Queued::Pack(pack) => {
                    for callback in pack.unpack(time, Order::Timestamp) {
                        self.queue_for_grant(time, callback);
                    }
                }
            }
        }
    }
}
