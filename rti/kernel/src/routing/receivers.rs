//! Who gets a message, and what each gets of it. Nothing here changes any state.
//!
//! An update or a deletion goes to the object's watchers. An interaction goes to the subscribers of
//! its class or of an ancestor, and each gets it once, as the nearest class that it subscribes to.

use std::collections::BTreeSet;

use muster_fom::Model;
use muster_protocol::wire::Audience;
use muster_protocol::{
    Attribute, Callback, Extent, FederateHandle, InteractionClass, Object, Receipt, Values,
};
use smallvec::SmallVec;

use crate::declaration::{Declarations, Subscribers, Topic};
use crate::members::Members;
use crate::object::{Objects, Watcher};
use crate::region::{Regions, Used};
use crate::timeline::{Content, Destination, QueuedMessage};

/// A subscription that an interaction reaches.
struct Subscriber {
    federate: FederateHandle,
    class: InteractionClass,
}

type Reached = SmallVec<[Subscriber; 8]>;

pub(super) struct Receivers<'a> {
    pub model: &'a Model,
    pub declarations: &'a Declarations,
    pub regions: &'a Regions,
    pub objects: &'a Objects,
    pub members: &'a Members,
}

impl Receivers<'_> {
    /// The callbacks that a message gives those chosen federates that have not had it.
    pub(super) fn callbacks(
        &self,
        message: &QueuedMessage,
        is_chosen: impl Fn(FederateHandle) -> bool,
    ) -> Vec<(FederateHandle, Callback)> {
        let is_due = |federate| message.is_due_to(federate) && is_chosen(federate);
        let mut callbacks = Vec::new();
        match message.content {
            Content::Update { object, ref values } => {
                for watcher in self.watchers(object).iter().filter(|own| is_due(own.federate)) {
                    let values = values.filter(|attribute| watcher.scope.contains(attribute));
                    if !values.is_empty() {
                        let sent_in = || self.update_regions(object, &values);
                        let receipt = self.receipt_for(watcher.federate, message, sent_in);
                        let reflection = Callback::Reflect { object, values, receipt };
                        callbacks.push((watcher.federate, reflection));
                    }
                }
            }
            Content::Delete { object } => {
                for watcher in self.watchers(object).iter().filter(|own| is_due(own.federate)) {
                    let receipt = message.receipt.clone();
                    callbacks.push((watcher.federate, Callback::Remove { object, receipt }));
                }
            }
            Content::Interaction { class, ref values, ref destination } => {
                let target = match destination {
                    Destination::Object(object) => Some(*object),
                    _ => None,
                };
                for Subscriber { federate, class } in self.subscribers(class, destination) {
                    if is_due(federate) {
                        let values = values.filter(|own| self.model.interactions().has(class, own));
                        let receipt = self.receipt_for(federate, message, || match destination {
                            Destination::Within(extents) => extents.clone(),
                            _ => Vec::new(),
                        });
                        let interaction = Callback::Interaction { class, target, values, receipt };
                        callbacks.push((federate, interaction));
                    }
                }
            }
        }
        callbacks
    }

    /// A message's receipt, with the regions that it was sent in if the receiver takes them.
    fn receipt_for(
        &self,
        receiver: FederateHandle,
        message: &QueuedMessage,
        sent_in: impl FnOnce() -> Vec<Extent>,
    ) -> Receipt {
        let mut receipt = message.receipt.clone();
        if self.members[receiver].takes_sent_regions() {
            let extents = sent_in();
            if !extents.is_empty() {
                receipt.regions = Some(extents.into());
            }
        }
        receipt
    }

    fn update_regions(&self, object: Object, values: &Values<Attribute>) -> Vec<Extent> {
        let states = values.keys().filter_map(|own| self.objects[object].attribute(own));
        let regions: BTreeSet<_> = states.flat_map(|state| &state.regions).collect();
        regions.into_iter().map(|region| self.regions.extent(*region).clone()).collect()
    }

    fn watchers(&self, object: Object) -> &[Watcher] {
        self.objects.get(object).map_or(&[], |instance| &instance.watchers)
    }

    /// The subscribers that an interaction reaches, each with the nearest class it subscribes to.
    fn subscribers(&self, class: InteractionClass, destination: &Destination) -> Reached {
        let mut reached = Reached::new();
        match destination {
            Destination::Everybody => self.add_all(class, &mut reached),
            Destination::Within(extents) => self.add_within(class, extents, &mut reached),
            Destination::Object(object) => self.add_directed(class, *object, &mut reached),
        }
        let distance = |to| self.model.interactions().lineage(class).position(|own| own == to);
        reached.sort_unstable_by(|a, b| {
            a.federate.cmp(&b.federate).then_with(|| distance(a.class).cmp(&distance(b.class)))
        });
        reached.dedup_by_key(|own| own.federate);
        reached
    }

    /// Those of a class and its ancestors that have subscribers.
    fn subscribed_lineage(
        &self,
        class: InteractionClass,
    ) -> impl Iterator<Item = (InteractionClass, &Subscribers)> {
        self.model.interactions().lineage(class).filter_map(|class| {
            Some((class, self.declarations.subscribers(Topic::Interactions(class))?))
        })
    }

    fn add_all(&self, sent: InteractionClass, reached: &mut Reached) {
        for (class, subscribers) in self.subscribed_lineage(sent) {
            let all = subscribers.everywhere.keys().chain(subscribers.regional.keys());
            reached.extend(all.map(|&federate| Subscriber { federate, class }));
        }
    }

    fn add_within(&self, sent: InteractionClass, extents: &[Extent], reached: &mut Reached) {
        let is_nowhere = extents.iter().all(|extent| extent.ranges().is_empty());
        if is_nowhere {
            return;
        }
        for (class, subscribers) in self.subscribed_lineage(sent) {
            let everywhere = subscribers.everywhere.keys();
            reached.extend(everywhere.map(|&federate| Subscriber { federate, class }));
        }
        for extent in extents {
            let used = Used { extent, topic: Topic::Interactions(sent) };
            self.regions.subscriptions_over(self.model, used, |federate, subscription| {
                if let Topic::Interactions(class) = subscription.topic
                    && self.model.interactions().is_a(sent, class)
                {
                    reached.push(Subscriber { federate, class });
                }
            });
        }
    }

    fn add_directed(&self, sent: InteractionClass, target: Object, reached: &mut Reached) {
        let Some(instance) = self.objects.get(target) else { return };
        for (directed, audience) in self.declarations.directed() {
            let Some(watcher) = instance.watcher(directed.subscriber) else { continue };
            if self.model.objects().is_a(watcher.class, directed.target_class)
                && self.model.interactions().is_a(sent, directed.interaction)
                && (*audience == Audience::Known || instance.has_owner(watcher.federate))
            {
                reached
                    .push(Subscriber { federate: watcher.federate, class: directed.interaction });
            }
        }
    }
}
