//! Counts what each federate sends and receives.
//!
//! A message is counted as received when it leaves the kernel.

use std::collections::BTreeMap;
use std::time::Duration;

use muster_protocol::wire::{Address, ObjectRequest};
use muster_protocol::{Callback, FederateHandle, InteractionClass, Object, ObjectClass, Transport};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::Manager;
use crate::services::Services;

/// Messages, by transport and class.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Messages<C: Ord> {
    reliable: BTreeMap<C, u64>,
    best_effort: BTreeMap<C, u64>,
}

impl<C: Ord> Default for Messages<C> {
    fn default() -> Self {
        Self { reliable: BTreeMap::new(), best_effort: BTreeMap::new() }
    }
}

impl<C: Ord> Messages<C> {
    fn add(&mut self, class: C, transport: Transport) {
        let counts = match transport {
            Transport::Reliable => &mut self.reliable,
            Transport::BestEffort => &mut self.best_effort,
        };
        *counts.entry(class).or_default() += 1;
    }

    pub(super) fn by_transport(&self) -> [(Transport, &BTreeMap<C, u64>); 2] {
        [(Transport::Reliable, &self.reliable), (Transport::BestEffort, &self.best_effort)]
    }

    pub(super) fn total(&self) -> u64 {
        self.reliable.values().chain(self.best_effort.values()).sum()
    }
}

/// Distinct objects, by class.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Instances {
    /// Those that are counted already, for as long as they could come again.
    counted: FxHashSet<Object>,
    pub by_class: BTreeMap<ObjectClass, u64>,
}

impl Instances {
    fn add(&mut self, object: Object, class: ObjectClass) {
        if self.counted.insert(object) {
            *self.by_class.entry(class).or_default() += 1;
        }
    }

    pub(super) fn total(&self) -> u64 {
        self.by_class.values().sum()
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Counts {
    pub updates_sent: Messages<ObjectClass>,
    pub reflections_received: Messages<ObjectClass>,
    pub interactions_sent: Messages<InteractionClass>,
    pub interactions_received: Messages<InteractionClass>,
    pub directed_sent: Messages<InteractionClass>,
    pub directed_received: Messages<InteractionClass>,
    pub updated: Instances,
    pub reflected: Instances,
    pub registered: u64,
    pub deleted: u64,
    pub discovered: u64,
    pub removed: u64,
    /// The reports of its calls and callbacks, which number them.
    pub service_reports: u64,
    pub time_granted: Duration,
    pub time_advancing: Duration,
}

impl Counts {
    pub(super) fn spend(&mut self, elapsed: Duration, is_advancing: bool) {
        if is_advancing {
            self.time_advancing += elapsed;
        } else {
            self.time_granted += elapsed;
        }
    }

    fn forget(&mut self, object: Object) {
        self.updated.counted.remove(&object);
        self.reflected.counted.remove(&object);
    }
}

impl Manager<'_> {
    pub(super) fn count_sent(&mut self, sender: FederateHandle, request: &ObjectRequest) {
        let Services { management, objects, declarations, .. } = self.services;
        let counts = &mut management.counts[sender];
        match request {
            ObjectRequest::Update { object, values, .. } => {
                let Some(instance) = objects.get(*object) else { return };
                let first = values.keys().next().and_then(|own| instance.attribute(own));
                let transport = first.map_or(Transport::Reliable, |own| own.delivery.transport);
                counts.updates_sent.add(instance.class, transport);
                counts.updated.add(*object, instance.class);
            }
            ObjectRequest::Send { class, address, .. } => {
                let Some(delivery) = declarations.interaction_delivery(sender, *class) else {
                    return;
                };
                counts.interactions_sent.add(*class, delivery.transport);
                if let Address::Object(_) = address {
                    counts.directed_sent.add(*class, delivery.transport);
                }
            }
            ObjectRequest::Register { .. } => counts.registered += 1,
            ObjectRequest::Delete { object, .. } => {
                counts.deleted += 1;
                counts.forget(*object);
            }
            ObjectRequest::LocalDelete { object } => counts.forget(*object),
            _ => {}
        }
    }

    pub(super) fn count_received(&mut self, receiver: FederateHandle, callback: &Callback) {
        let Services { management, members, objects, .. } = self.services;
        let counts = &mut management.counts[receiver];
        match callback {
            Callback::Reflect { object, receipt, .. } => {
                let known = members[receiver].mailbox.known_class(*object);
                let registered = objects.get(*object).map(|instance| instance.class);
                let like_portico = members[receiver].origin.dialect.like_portico;
                let class = if like_portico { known } else { registered.or(known) };
                // If its removal has left just behind it, only the root class is known.
                let class = class.unwrap_or(ObjectClass(0));
                counts.reflections_received.add(class, receipt.transport);
                counts.reflected.add(*object, class);
            }
            Callback::Interaction { class, target, receipt, .. } => {
                counts.interactions_received.add(*class, receipt.transport);
                if target.is_some() {
                    counts.directed_received.add(*class, receipt.transport);
                }
            }
            Callback::Discover { .. } => counts.discovered += 1,
            Callback::Remove { object, .. } => {
                counts.removed += 1;
                counts.forget(*object);
            }
            _ => {}
        }
    }
}
