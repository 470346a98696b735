//! What the SDK must remember to number things, and to choose between the stream and a datagram.
//!
//! A federate numbers its own objects, regions and timestamped messages, so that making one needs
//! no round trip. It sends a datagram only when it is sure that the executive takes the message as
//! best effort. In any doubt the message goes on the stream, which is always right.

use muster_fom::Model;
use muster_protocol::{Attribute, AttributeSet, Callback, InteractionClass, Object, Transport};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub(super) struct Serials {
    pub next_object: u64,
    pub next_region: u64,
    pub last_message: u64,
}

#[derive(Default)]
pub(super) struct Ledger {
    pub serials: Serials,
    known: FxHashSet<Object>,
    /// The transports that this federate has chosen in place of the model's.
    attribute_transports: FxHashMap<Object, FxHashMap<Attribute, Transport>>,
    interaction_transports: FxHashMap<InteractionClass, Transport>,
    /// The choices from before a restore are not known.
    restored: bool,
}

impl Ledger {
    pub(super) fn restored(serials: Serials, known: FxHashSet<Object>) -> Self {
        Self { serials, known, restored: true, ..Self::default() }
    }

    pub(super) fn learn(&mut self, object: Object) {
        self.known.insert(object);
    }

    pub(super) fn forget(&mut self, object: Object) {
        self.known.remove(&object);
        self.attribute_transports.remove(&object);
    }

    /// Says whether to deliver a callback. A datagram can come before a discovery or after a
    /// removal.
    #[inline]
    pub(super) fn note_arrival(&mut self, callback: &Callback) -> bool {
        match callback {
            Callback::Reflect { object, receipt, .. }
            | Callback::Interaction { target: Some(object), receipt, .. } => {
                return receipt.transport == Transport::Reliable || self.known.contains(object);
            }
            Callback::Discover { object, .. } => self.learn(*object),
            Callback::Remove { object, .. } => self.forget(*object),
            // A new owner starts with the model's transport.
            Callback::OwnershipAcquired(object, attributes, _) => {
                if let Some(chosen) = self.attribute_transports.get_mut(object) {
                    chosen.retain(|attribute, _| !attributes.contains(*attribute));
                }
            }
            _ => {}
        }
        true
    }

    pub(super) fn choose_attribute_transport(
        &mut self,
        object: Object,
        attributes: &AttributeSet,
        transport: Transport,
    ) {
        let chosen = self.attribute_transports.entry(object).or_default();
        chosen.extend(attributes.iter().map(|attribute| (attribute, transport)));
    }

    pub(super) fn choose_interaction_transport(
        &mut self,
        class: InteractionClass,
        transport: Transport,
    ) {
        self.interaction_transports.insert(class, transport);
    }

    pub(super) fn reset_interaction_transport(&mut self, class: InteractionClass) {
        self.interaction_transports.remove(&class);
    }

    /// Takes back every choice of best effort, because a call was refused and may have been one.
    pub(super) fn doubt_best_effort(&mut self) {
        let of_attributes = self.attribute_transports.values_mut().flat_map(FxHashMap::values_mut);
        for transport in of_attributes.chain(self.interaction_transports.values_mut()) {
            *transport = Transport::Reliable;
        }
    }

    pub(super) fn is_best_effort_attribute(
        &self,
        model: &Model,
        object: Object,
        attribute: Attribute,
    ) -> bool {
        let chosen = self.attribute_transports.get(&object).and_then(|own| own.get(&attribute));
        let declared = model.objects().delivery(attribute).map(|delivery| delivery.transport);
        !self.restored && chosen.copied().or(declared) == Some(Transport::BestEffort)
    }

    pub(super) fn is_best_effort_interaction(
        &self,
        model: &Model,
        class: InteractionClass,
    ) -> bool {
        let chosen = self.interaction_transports.get(&class);
        let declared = model.interactions().delivery(class).map(|delivery| delivery.transport);
        !self.restored && chosen.copied().or(declared) == Some(Transport::BestEffort)
    }
}
