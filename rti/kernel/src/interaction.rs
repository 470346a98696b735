//! Interactions, and who hears them.

use muster_fom::Delivery;
use muster_protocol::wire::{Address, Audience};
use muster_protocol::{
    Envelope, Extent, FederateHandle, InteractionClass, Object, Parameter, Result, Values, refuse,
};
use smallvec::SmallVec;

use crate::declaration::Topic;
use crate::federation::Federation;
use crate::timeline::Content;

/// An [`Address`] whose regions have been read, so that nothing done to them later matters.
#[derive(Clone)]
pub(crate) enum Destination {
    Everybody,
    Within(Vec<Extent>),
    Object(Object),
}

impl Federation {
    pub(crate) fn check_interaction_published(
        &self,
        caller: FederateHandle,
        class: InteractionClass,
    ) -> Result<Delivery> {
        let name = self.model.interactions().class_name(class)?;
        match self.members[caller].publications.interactions.get(&class) {
            Some(delivery) => Ok(*delivery),
            None => refuse!(InteractionClassNotPublished, "this federate does not publish {name}"),
        }
    }

    pub(crate) fn send_interaction(
        &mut self,
        caller: FederateHandle,
        class: InteractionClass,
        values: Values<Parameter>,
        address: Address,
        envelope: Envelope,
        serial: u64,
    ) -> Result<()> {
        let delivery = self.check_interaction_published(caller, class)?;
        self.model.interactions().check(class, values.keys())?;
        let destination = match address {
            Address::Everybody => Destination::Everybody,
            Address::Object(object) => {
                self.check_known(caller, object)?;
                Destination::Object(object)
            }
            Address::Extent(extent) => {
                self.model.check_extent(&extent)?;
                Destination::Within(vec![*extent])
            }
            Address::Regions(mut regions) => {
                regions.sort_unstable();
                regions.dedup();
                let extent = |r| Ok(self.regions.own(caller, r)?.extent_at(envelope.time).clone());
                Destination::Within(regions.into_iter().map(extent).collect::<Result<_>>()?)
            }
        };
        if let Destination::Within(extents) = &destination {
            extents.iter().try_for_each(|e| self.check_context(e, Topic::Interactions(class)))?;
        }
        let content = Content::Interaction(class, values, destination);
        self.dispatch(caller, content, delivery, envelope, serial)
    }

    /// The subscribers that an interaction reaches, each with the nearest class it subscribes to.
    pub(crate) fn hearers(
        &self,
        class: InteractionClass,
        destination: &Destination,
    ) -> SmallVec<[(FederateHandle, InteractionClass); 8]> {
        let classes = self.model.interactions();
        let mut hearers = SmallVec::<[_; 8]>::new();
        let subscribed = classes.lineage(class).filter_map(|class| {
            Some((class, self.subscriptions.topics.get(&Topic::Interactions(class))?))
        });
        match destination {
            Destination::Everybody => {
                for (class, subscribers) in subscribed {
                    let all = subscribers.everywhere.keys().chain(subscribers.regional.keys());
                    hearers.extend(all.map(|federate| (*federate, class)));
                }
            }
            Destination::Within(extents) => {
                let somewhere = extents.iter().any(|extent| !extent.ranges().is_empty());
                for (class, subscribers) in subscribed.filter(|_| somewhere) {
                    hearers
                        .extend(subscribers.everywhere.keys().map(|federate| (*federate, class)));
                }
                for extent in extents {
                    self.regions.subscriptions_over(extent, |federate, region| {
                        for (topic, _) in &region.subscriptions {
                            if let Topic::Interactions(heard) = *topic
                                && classes.is_a(class, heard)
                            {
                                hearers.push((federate, heard));
                            }
                        }
                    });
                }
            }
            Destination::Object(object) => {
                let Some(instance) = self.objects.get(*object) else { return hearers };
                for (&(federate, of, heard), audience) in &self.subscriptions.directed {
                    let known_as = instance.watcher(federate).map(|watcher| watcher.class);
                    if known_as.is_some_and(|known_as| self.model.objects().is_a(known_as, of))
                        && classes.is_a(class, heard)
                        && (*audience == Audience::Known || instance.has_owner(federate))
                    {
                        hearers.push((federate, heard));
                    }
                }
            }
        }
        // A subclass has a higher handle than its ancestors.
        hearers.sort_unstable_by_key(|&(federate, class)| (federate, std::cmp::Reverse(class)));
        hearers.dedup_by_key(|(federate, _)| *federate);
        hearers
    }
}
