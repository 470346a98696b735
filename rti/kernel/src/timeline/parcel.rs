//! A message on its way, and its routing.

use muster_fom::Delivery;
use muster_protocol::wire::Reflections;
use muster_protocol::{
    Attribute, Callback, Envelope, FederateHandle, InteractionClass, Object, Parameter, Receipt,
    Transport, Values,
};
use smallvec::SmallVec;

use crate::federation::Federation;
use crate::interaction::Destination;
use crate::members::{Federate, When};

/// What a queued entry is charged besides its payload. It covers a moment and a lane of its own.
pub(super) const OVERHEAD: usize = 512;

/// Larger values are shared between queues instead of being copied into each.
const LARGEST_PACKED: usize = 1 << 10;

#[derive(Clone)]
pub(crate) enum Content {
    Update(Object, Values<Attribute>),
    Interaction(InteractionClass, Values<Parameter>, Destination),
    Delete(Object),
}

#[derive(Clone)]
pub(crate) struct Parcel {
    pub content: Content,
    pub receipt: Receipt,
    /// Those who got it before its time: unconstrained federates, and those that flushed.
    pub early: SmallVec<[FederateHandle; 4]>,
}

impl Parcel {
    #[inline]
    pub(crate) fn new(
        sender: FederateHandle,
        content: Content,
        delivery: Delivery,
        envelope: Envelope,
    ) -> Self {
        let Envelope { time, tag, .. } = envelope;
        let transport = delivery.transport;
        let receipt = Receipt::new(sender, time, transport, tag);
        Self { content, receipt, early: SmallVec::new() }
    }

    #[inline]
    pub(super) fn size(&self) -> usize {
        let payload = match &self.content {
            Content::Update(_, values) => values.size(),
            Content::Interaction(_, values, Destination::Within(extents)) => {
                values.size()
                    + extents
                        .iter()
                        .map(|e| size_of_val(e) + size_of_val(e.ranges()))
                        .sum::<usize>()
            }
            Content::Interaction(_, values, _) => values.size(),
            Content::Delete(_) => 0,
        };
        OVERHEAD + payload + self.receipt.tag.len()
    }

    #[inline]
    fn is_due_to(&self, federate: FederateHandle) -> bool {
        federate != self.receipt.sender && !self.early.contains(&federate)
    }
}

impl Federation {
    /// The callbacks that a parcel gives those chosen federates that have not had it.
    pub(super) fn route(
        &self,
        parcel: &Parcel,
        chosen: impl Fn(FederateHandle) -> bool,
    ) -> Vec<(FederateHandle, Callback)> {
        let due = |federate| parcel.is_due_to(federate) && chosen(federate);
        let receipt = || parcel.receipt.clone();
        let watchers = |object| {
            let all = self.objects.get(object).into_iter().flat_map(|instance| &instance.watchers);
            all.filter(|watcher| due(watcher.federate))
        };
        match &parcel.content {
            &Content::Update(object, ref values) => watchers(object)
                .map(|watcher| (watcher.federate, values.filter(|a| watcher.scope.contains(a))))
                .filter(|(_, values)| !values.is_empty())
                .map(|(to, values)| (to, Callback::Reflect { object, values, receipt: receipt() }))
                .collect(),
            &Content::Delete(object) => watchers(object)
                .map(|watcher| (watcher.federate, Callback::Remove { object, receipt: receipt() }))
                .collect(),
            Content::Interaction(class, values, destination) => {
                let target = match destination {
                    Destination::Object(object) => Some(*object),
                    _ => None,
                };
                let hearers = self.hearers(*class, destination).into_iter();
                let hear = |(to, class)| {
                    let values = values.filter(|p| self.model.interactions().has(class, p));
                    (to, Callback::Interaction { class, target, values, receipt: receipt() })
                };
                hearers.filter(|(federate, _)| due(*federate)).map(hear).collect()
            }
        }
    }

    /// Delivers a parcel to everybody who has not had it, and lets it take effect.
    #[inline]
    pub(crate) fn deliver(&mut self, parcel: &Parcel, when: When) {
        if !self.deliver_packed(parcel, when) {
            for (receiver, callback) in self.route(parcel, |_| true) {
                self.members.post(receiver, when, callback);
            }
        }
        let sender = parcel.receipt.sender;
        match &parcel.content {
            Content::Update(object, values) => {
                let round = (when != When::Now).then_some(self.timeline.round);
                self.objects.store(*object, values, sender, round);
            }
            Content::Delete(object) => self.destroy(*object, sender),
            Content::Interaction(..) => {}
        }
    }

    /// Delivers the usual update of a step, encoded once for all. Says whether this was one.
    #[inline]
    fn deliver_packed(&mut self, parcel: &Parcel, when: When) -> bool {
        let Receipt { sender, serial, transport, ref tag, .. } = parcel.receipt;
        let (Content::Update(object, values), When::At(time), Some(serial)) =
            (&parcel.content, when, serial)
        else {
            return false;
        };
        let plain =
            transport == Transport::Reliable && tag.is_empty() && values.size() <= LARGEST_PACKED;
        // Some who watch a doomed object may already have been told that it is gone.
        let Some(instance) = self.objects.get(*object).filter(|own| plain && !own.doomed) else {
            return false;
        };
        let keys: SmallVec<[Attribute; 4]> = values.keys().collect();
        let entry = &mut self.timeline.packed;
        entry.clear();
        Reflections::pack(*object, sender, serial, values, entry);
        for watcher in instance.watchers.iter().filter(|watcher| parcel.is_due_to(watcher.federate))
        {
            let whole = keys.iter().all(|key| watcher.scope.contains(*key));
            if whole && self.members[watcher.federate].clock.is_constrained() {
                self.members.post_packed(watcher.federate, time, entry);
            } else if keys.iter().any(|key| watcher.scope.contains(*key)) {
                let (values, receipt) =
                    (values.filter(|a| watcher.scope.contains(a)), parcel.receipt.clone());
                self.members.post(
                    watcher.federate,
                    when,
                    Callback::Reflect { object: *object, values, receipt },
                );
            }
        }
        true
    }

    /// Delivers a parcel to some federates before its time.
    pub(super) fn deliver_early(
        &mut self,
        parcel: &mut Parcel,
        when: When,
        chosen: impl Fn(FederateHandle, &Federate) -> bool,
    ) {
        for (receiver, callback) in self.route(parcel, |to| chosen(to, &self.members[to])) {
            parcel.early.push(receiver);
            self.members.post(receiver, when, callback);
        }
    }
}
