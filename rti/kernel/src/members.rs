//! The joined federates, and the queues through which callbacks reach them.

use std::collections::{BTreeSet, VecDeque};
use std::ops::{Index, IndexMut};

use muster_protocol::clock::Clock;
use muster_protocol::wire::{Applicant, Message};
use muster_protocol::{Advisory, Callback, FederateHandle, Object, ObjectClass, Order, Time};
use rustc_hash::FxHashMap;

use crate::Peer;
use crate::declaration::Publications;
use crate::time::Standing;

/// When something takes effect.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum When {
    /// On arrival.
    Now,
    /// At a moment of the timeline that is being committed.
    At(Time),
}

#[derive(Clone)]
pub(crate) struct Federate {
    pub peer: Peer,
    pub federate_type: String,
    pub terms: Vec<(String, String)>,
    pub guest: bool,
    pub clock: Clock,
    pub standing: Standing,
    pub publications: Publications,
    pub advisories: Vec<Advisory>,
    pub asynchronous_delivery: bool,
    /// The objects that it has been told of, each with the class it knows it by.
    pub known: FxHashMap<Object, ObjectClass>,
    /// Receive-order messages, held until it asks to advance.
    pub held: VecDeque<Callback>,
    /// Committed callbacks in timestamp order, held until their time is granted.
    pub ready: VecDeque<(Time, Callback)>,
    pub queued_bytes: usize,
    /// The least serial numbers that its next object and region may have.
    pub next_object: u64,
    pub next_region: u64,
    pub last_message: u64,
    /// Whether it has been in the same wait since stalls were last reported.
    pub seen_waiting: bool,
}

impl Federate {
    pub(crate) fn new(peer: Peer, applicant: Applicant, clock: Clock) -> Self {
        Self {
            peer,
            federate_type: applicant.federate_type,
            terms: applicant.terms,
            guest: applicant.guest,
            clock,
            standing: Standing::default(),
            publications: Publications::default(),
            advisories: vec![Advisory::OwnershipOffers],
            asynchronous_delivery: false,
            known: FxHashMap::default(),
            held: VecDeque::new(),
            ready: VecDeque::new(),
            queued_bytes: 0,
            next_object: 0,
            next_region: 0,
            last_message: 0,
            seen_waiting: false,
        }
    }

    pub(crate) fn wants(&self, advisory: Advisory) -> bool {
        self.advisories.contains(&advisory)
    }

    fn holds_messages(&self) -> bool {
        self.clock.is_constrained() && !self.asynchronous_delivery && !self.clock.is_advancing()
    }

    /// Sends a callback, unless it is about an object that the federate does not know.
    #[inline]
    fn release(&mut self, callback: Callback, output: &mut Vec<(Peer, Message)>) {
        let deliver = match &callback {
            Callback::Discover { object, class, .. } => {
                self.known.insert(*object, *class).is_none()
            }
            Callback::Remove { object, .. } => self.known.remove(object).is_some(),
            other => subject(other).is_none_or(|object| self.known.contains_key(&object)),
        };
        if deliver {
            output.push((self.peer, Message::Callback(callback)));
        }
    }
}

/// The object that a federate must know for a callback to make sense.
#[inline]
fn subject(callback: &Callback) -> Option<Object> {
    match callback {
        Callback::Reflect { object, .. }
        | Callback::Remove { object, .. }
        | Callback::InScope(object, _)
        | Callback::OutOfScope(object, _) => Some(*object),
        Callback::Interaction { target, .. } => *target,
        _ => None,
    }
}

#[inline]
fn size(callback: &Callback) -> usize {
    size_of::<(Time, Callback)>()
        + match callback {
            Callback::Reflect { values, receipt, .. } => values.size() + receipt.tag.len(),
            Callback::Interaction { values, receipt, .. } => values.size() + receipt.tag.len(),
            Callback::Remove { receipt, .. } => receipt.tag.len(),
            _ => 0,
        }
}

pub(crate) fn receipt_mut(callback: &mut Callback) -> Option<&mut muster_protocol::Receipt> {
    match callback {
        Callback::Reflect { receipt, .. }
        | Callback::Interaction { receipt, .. }
        | Callback::Remove { receipt, .. } => Some(receipt),
        _ => None,
    }
}

fn in_receive_order(mut callback: Callback) -> Callback {
    if let Some(receipt) = receipt_mut(&mut callback) {
        receipt.order = Order::Receive;
    }
    callback
}

#[derive(Clone)]
pub(crate) struct Members {
    /// By handle. Handles are not used again, so a departed federate leaves a gap.
    seats: Vec<Option<Box<Federate>>>,
    /// By handle. A name outlives its federate, because it orders the messages left behind.
    names: Vec<Box<str>>,
    present: BTreeSet<FederateHandle>,
    queue_limit: usize,
    /// Those whose `ready` queue has just got its first entry.
    pub woken: Vec<FederateHandle>,
    /// Those whose queues have passed the limit. The kernel drops them.
    pub overflowed: Vec<Peer>,
    pub output: Vec<(Peer, Message)>,
}

impl Members {
    pub(crate) fn new(queue_limit: usize) -> Self {
        Self {
            seats: Vec::new(),
            names: Vec::new(),
            present: BTreeSet::new(),
            queue_limit,
            woken: Vec::new(),
            overflowed: Vec::new(),
            output: Vec::new(),
        }
    }

    pub(crate) fn admit(&mut self, name: &str, federate: Federate) -> FederateHandle {
        let handle = FederateHandle(self.seats.len() as u32);
        self.seats.push(Some(Box::new(federate)));
        self.names.push(name.into());
        self.present.insert(handle);
        handle
    }

    pub(crate) fn remove(&mut self, handle: FederateHandle) {
        self.seats[handle.0 as usize] = None;
        self.present.remove(&handle);
    }

    pub(crate) fn joins(&self) -> usize {
        self.seats.len()
    }

    pub(crate) fn len(&self) -> usize {
        self.present.len()
    }

    pub(crate) fn handles(&self) -> impl Iterator<Item = FederateHandle> {
        self.present.iter().copied()
    }

    #[inline]
    pub(crate) fn get(&self, handle: FederateHandle) -> Option<&Federate> {
        self.seats.get(handle.0 as usize)?.as_deref()
    }

    #[inline]
    pub(crate) fn get_mut(&mut self, handle: FederateHandle) -> Option<&mut Federate> {
        self.seats.get_mut(handle.0 as usize)?.as_deref_mut()
    }

    pub(crate) fn name(&self, handle: FederateHandle) -> &str {
        &self.names[handle.0 as usize]
    }

    /// The names of some federates, sorted.
    pub(crate) fn names(&self, handles: impl IntoIterator<Item = FederateHandle>) -> Vec<String> {
        let names: BTreeSet<_> = handles.into_iter().map(|handle| self.name(handle)).collect();
        names.into_iter().map(Into::into).collect()
    }

    /// Sends a message at once.
    pub(crate) fn send(&mut self, to: FederateHandle, message: Message) {
        if let Some(federate) = self.get(to) {
            self.output.push((federate.peer, message));
        }
    }

    /// Sends a callback at once, whatever the federate's time.
    pub(crate) fn notify(&mut self, to: FederateHandle, callback: Callback) {
        if let Some(federate) = &mut self.seats[to.0 as usize] {
            federate.release(callback, &mut self.output);
        }
    }

    pub(crate) fn notify_all(&mut self, callback: &Callback) {
        for handle in self.present.clone() {
            self.notify(handle, callback.clone());
        }
    }

    /// Sends a callback, or queues it, as the federate's place in time demands.
    #[inline]
    pub(crate) fn post(&mut self, to: FederateHandle, when: When, callback: Callback) {
        let Some(federate) = &mut self.seats[to.0 as usize] else { return };
        let bytes = size(&callback);
        match when {
            When::At(time) if federate.clock.is_constrained() => {
                if federate.ready.is_empty() {
                    self.woken.push(to);
                }
                federate.ready.push_back((time, callback));
            }
            _ => {
                let mut callback = in_receive_order(callback);
                if let Some(unknown) =
                    subject(&callback).filter(|o| !federate.known.contains_key(o))
                {
                    // Its discovery may still be waiting for a grant; this must follow it.
                    let discovers = |queued: &Callback| match queued {
                        Callback::Discover { object, .. } => *object == unknown,
                        _ => false,
                    };
                    let Some(&(time, _)) = federate.ready.iter().find(|(_, c)| discovers(c)) else {
                        return;
                    };
                    let behind = federate.ready.partition_point(|(queued, _)| *queued <= time);
                    federate.ready.insert(behind, (time, callback));
                } else if federate.holds_messages() && receipt_mut(&mut callback).is_some() {
                    federate.held.push_back(callback);
                } else {
                    return federate.release(callback, &mut self.output);
                }
            }
        }
        federate.queued_bytes += bytes;
        if federate.queued_bytes > self.queue_limit && !self.overflowed.contains(&federate.peer) {
            self.overflowed.push(federate.peer);
        }
    }

    /// Sends the held receive-order messages, if the federate can take them now.
    pub(crate) fn release_held(&mut self, to: FederateHandle) {
        let Some(federate) = &mut self.seats[to.0 as usize] else { return };
        if !federate.holds_messages() {
            while let Some(callback) = federate.held.pop_front() {
                federate.queued_bytes -= size(&callback);
                federate.release(callback, &mut self.output);
            }
        }
    }

    /// Sends the committed callbacks up to and at a time.
    pub(crate) fn release_ready(&mut self, to: FederateHandle, until: Time) {
        let Some(federate) = &mut self.seats[to.0 as usize] else { return };
        let constrained = federate.clock.is_constrained();
        while let Some((_, callback)) = federate.ready.pop_front_if(|(time, _)| *time <= until) {
            federate.queued_bytes -= size(&callback);
            let callback = if constrained { callback } else { in_receive_order(callback) };
            federate.release(callback, &mut self.output);
        }
    }

    /// Makes a federate forget an object, and all that is queued about it.
    pub(crate) fn forget(&mut self, who: FederateHandle, object: Object) {
        let Federate { known, held, ready, queued_bytes, .. } = &mut self[who];
        known.remove(&object);
        let mut keep = |callback: &Callback| {
            let keep = subject(callback) != Some(object);
            *queued_bytes -= if keep { 0 } else { size(callback) };
            keep
        };
        held.retain(&mut keep);
        ready.retain(|(_, callback)| keep(callback));
    }

    /// Restores the order by sender among the messages at `time`, after a moment was committed in
    /// several rounds. A message never passes a change of scope or a deletion.
    pub(crate) fn merge_rounds(&mut self, time: Time) {
        let sender = |(at, callback): &(Time, Callback)| match callback {
            Callback::Reflect { receipt, .. } | Callback::Interaction { receipt, .. } => {
                receipt.serial.filter(|_| *at == time).map(|_| receipt.sender)
            }
            _ => None,
        };
        for handle in &self.present {
            let Some(federate) = &mut self.seats[handle.0 as usize] else { continue };
            let first = federate.ready.partition_point(|(at, _)| *at < time);
            for run in federate.ready.make_contiguous()[first..].split_mut(|e| sender(e).is_none())
            {
                run.sort_by_key(|entry| sender(entry).map(|sender| &self.names[sender.0 as usize]));
            }
        }
    }
}

impl Index<FederateHandle> for Members {
    type Output = Federate;

    #[inline]
    fn index(&self, handle: FederateHandle) -> &Federate {
        self.get(handle).expect("the federate is a member")
    }
}

impl IndexMut<FederateHandle> for Members {
    #[inline]
    fn index_mut(&mut self, handle: FederateHandle) -> &mut Federate {
        self.get_mut(handle).expect("the federate is a member")
    }
}
