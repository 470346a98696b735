//! The joined federates, and the queues through which callbacks reach them.

mod queued;

use std::collections::{BTreeSet, VecDeque};
use std::ops::{Index, IndexMut};

use muster_protocol::clock::{Bound, Clock};
use muster_protocol::wire::{Applicant, Message};
use muster_protocol::{Advisory, Callback, FederateHandle, Object, ObjectClass, Order, Time};
use queued::{Queued, RUN_BYTES, Run, in_receive_order, receipt_mut, size, subject};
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
    /// A guest's past. No regulator has to respect it, so messages may still come for it.
    pub guest_past: Option<Bound>,
    /// It is a guest that was told another kind of time than the members then chose.
    pub misinformed: bool,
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
    pub ready: VecDeque<(Time, Queued)>,
    /// The earliest message that was flushed to it and has been retracted since its last grant.
    pub retracted: Option<Time>,
    /// How many objects have left `known`.
    forgotten: u64,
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
            guest_past: None,
            misinformed: false,
            clock,
            standing: Standing::default(),
            publications: Publications::default(),
            advisories: vec![Advisory::OwnershipOffers],
            asynchronous_delivery: false,
            known: FxHashMap::default(),
            held: VecDeque::new(),
            ready: VecDeque::new(),
            retracted: None,
            forgotten: 0,
            queued_bytes: 0,
            next_object: 0,
            next_region: 0,
            last_message: 0,
            seen_waiting: false,
        }
    }

    /// The time at which it next has something to act on. A retraction counts, since the federate
    /// may have to go back to that time.
    pub(crate) fn next_event(&self) -> Option<Time> {
        self.ready.front().map(|(time, _)| *time).into_iter().chain(self.retracted).min()
    }

    pub(crate) fn wants(&self, advisory: Advisory) -> bool {
        self.advisories.contains(&advisory)
    }

    #[inline]
    fn charge(&mut self, bytes: usize, limit: usize, overflowed: &mut Vec<Peer>) {
        self.queued_bytes += bytes;
        if self.queued_bytes > limit && !overflowed.contains(&self.peer) {
            overflowed.push(self.peer);
        }
    }

    fn release_held(&mut self, output: &mut Vec<(Peer, Message)>) {
        while let Some(callback) = self.held.pop_front() {
            self.queued_bytes -= size(&callback);
            self.release(callback, output);
        }
    }

    /// Says whether it knew the object.
    pub(crate) fn unlearn(&mut self, object: Object) -> bool {
        self.forgotten += 1;
        self.known.remove(&object).is_some()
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
            Callback::Remove { object, .. } => self.unlearn(*object),
            other => subject(other).is_none_or(|object| self.known.contains_key(&object)),
        };
        if deliver {
            output.push((self.peer, Message::Callback(callback)));
        }
    }
}

#[derive(Clone)]
pub(crate) struct Members {
    /// By handle. Handles are not used again, so a departed federate leaves a gap.
    seats: Vec<Option<Box<Federate>>>,
    /// By handle. A name outlives its federate, because it orders the messages left behind.
    names: Vec<Box<str>>,
    present: BTreeSet<FederateHandle>,
    guest_joins: usize,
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
            guest_joins: 0,
            queue_limit,
            woken: Vec::new(),
            overflowed: Vec::new(),
            output: Vec::new(),
        }
    }

    pub(crate) fn admit(&mut self, name: &str, federate: Federate) -> FederateHandle {
        let handle = FederateHandle(self.seats.len() as u32);
        self.guest_joins += usize::from(federate.guest);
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

    /// How many guests have ever joined, or how many members have.
    pub(crate) fn joins_of(&self, guests: bool) -> usize {
        if guests { self.guest_joins } else { self.seats.len() - self.guest_joins }
    }

    /// The federates that are not guests.
    pub(crate) fn proper(&self) -> impl Iterator<Item = FederateHandle> {
        self.handles().filter(|handle| !self[*handle].guest)
    }

    pub(crate) fn guests(&self) -> impl Iterator<Item = FederateHandle> {
        self.handles().filter(|handle| self[*handle].guest)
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
                federate.ready.push_back((time, Queued::One(callback)));
            }
            _ => {
                let mut callback = in_receive_order(callback);
                if let Some(unknown) =
                    subject(&callback).filter(|o| !federate.known.contains_key(o))
                {
                    // Its discovery may still be waiting for a grant; this must follow it.
                    let Some(&(time, _)) =
                        federate.ready.iter().find(|(_, c)| c.discovers(unknown))
                    else {
                        return;
                    };
                    let behind = federate.ready.partition_point(|(queued, _)| *queued <= time);
                    federate.ready.insert(behind, (time, Queued::One(callback)));
                } else if federate.holds_messages() && receipt_mut(&mut callback).is_some() {
                    federate.held.push_back(callback);
                } else {
                    return federate.release(callback, &mut self.output);
                }
            }
        }
        federate.charge(bytes, self.queue_limit, &mut self.overflowed);
    }

    /// Queues a packed reflection for a constrained federate, at a moment that is being committed.
    #[inline]
    pub(crate) fn post_packed(&mut self, to: FederateHandle, time: Time, entry: &[u8]) {
        let Some(federate) = &mut self.seats[to.0 as usize] else { return };
        let (forgotten, mut bytes) = (federate.forgotten, entry.len());
        match federate.ready.back_mut() {
            Some((at, Queued::Run(run))) if *at == time && run.entries.len() < RUN_BYTES => {
                run.entries.extend_from_slice(entry);
                run.count += 1;
            }
            last => {
                self.woken.extend(last.is_none().then_some(to));
                let run = Queued::Run(Run { entries: entry.into(), count: 1, forgotten });
                bytes = run.size();
                federate.ready.push_back((time, run));
            }
        }
        federate.charge(bytes, self.queue_limit, &mut self.overflowed);
    }

    /// Sends the held receive-order messages, if the federate can take them now.
    pub(crate) fn release_held(&mut self, to: FederateHandle) {
        let Some(federate) = &mut self.seats[to.0 as usize] else { return };
        if !federate.holds_messages() {
            federate.release_held(&mut self.output);
        }
    }

    /// Sends the committed callbacks up to and at a time.
    pub(crate) fn release_ready(&mut self, to: FederateHandle, until: Time) {
        let Some(federate) = &mut self.seats[to.0 as usize] else { return };
        // Becoming regulating moves time too, and a removal must not overtake what was held.
        if federate.ready.front().is_some_and(|(time, _)| *time <= until) {
            federate.release_held(&mut self.output);
        }
        while let Some((time, queued)) = federate.ready.pop_front_if(|(time, _)| *time <= until) {
            federate.queued_bytes -= queued.size();
            let late = federate.guest_past.is_some_and(|past| Bound::before(time) < past);
            let in_order = federate.clock.is_constrained() && !late;
            let order = if in_order { Order::Timestamp } else { Order::Receive };
            match queued {
                Queued::Run(run) if run.forgotten == federate.forgotten => {
                    self.output
                        .push((federate.peer, Message::Reflections(run.into_message(time, order))));
                }
                Queued::Run(run) => {
                    run.into_message(time, order)
                        .for_each(|one| federate.release(one, &mut self.output));
                }
                Queued::One(callback) if order == Order::Timestamp => {
                    federate.release(callback, &mut self.output)
                }
                Queued::One(callback) => {
                    federate.release(in_receive_order(callback), &mut self.output)
                }
            }
        }
    }

    /// Makes a federate forget an object, and all that is queued about it.
    pub(crate) fn forget(&mut self, who: FederateHandle, object: Object) {
        self[who].unlearn(object);
        let Federate { held, ready, queued_bytes, .. } = &mut self[who];
        let mut keep = |callback: &Callback| {
            let keep = subject(callback) != Some(object);
            *queued_bytes -= if keep { 0 } else { size(callback) };
            keep
        };
        held.retain(&mut keep);
        ready.retain(|(_, queued)| !matches!(queued, Queued::One(callback) if !keep(callback)));
    }

    /// Restores the order by sender among the messages at `time`, after a moment was committed in
    /// several rounds. A message never passes a change of scope or a deletion.
    pub(crate) fn merge_rounds(&mut self, time: Time) {
        let sender = |(at, queued): &(Time, Queued)| queued.sender().filter(|_| *at == time);
        for handle in &self.present {
            let Some(federate) = &mut self.seats[handle.0 as usize] else { continue };
            let first = federate.ready.partition_point(|(at, _)| *at < time);
            for (at, queued) in federate.ready.split_off(first) {
                let Queued::Run(run) = &queued else {
                    federate.ready.push_back((at, queued));
                    continue;
                };
                for callback in run.clone().into_message(at, Order::Timestamp) {
                    federate.queued_bytes += size(&callback);
                    federate.ready.push_back((at, Queued::One(callback)));
                }
                federate.queued_bytes -= queued.size();
            }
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
