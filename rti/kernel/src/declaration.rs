//! What each federate publishes and subscribes to, and the advisories that follow from it.

use std::collections::{BTreeMap, BTreeSet};

use muster_fom::Delivery;
use muster_protocol::wire::{Audience, DeclarationRequest};
use muster_protocol::{
    Advisory, Attribute, AttributeSet, Blob, Callback, FederateHandle, InteractionClass,
    ObjectClass, Region, Result, refuse,
};
use rustc_hash::FxHashMap;

use crate::federation::Federation;
use crate::members::When;

/// A class that can be subscribed to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Topic {
    Objects(ObjectClass),
    Interactions(InteractionClass),
}

/// Interactions are subscribed to whole. This stands in for their attributes, so that one table
/// serves both kinds of topic.
const WHOLE: [Attribute; 1] = [Attribute(0)];

#[derive(Clone, Default)]
pub(crate) struct Publications {
    pub objects: BTreeMap<ObjectClass, AttributeSet>,
    pub interactions: BTreeMap<InteractionClass, Delivery>,
    /// The topics that it has been told somebody subscribes to.
    relevant: BTreeSet<Topic>,
}

impl Publications {
    pub(crate) fn has(&self, class: ObjectClass, attribute: Attribute) -> bool {
        self.objects.get(&class).is_some_and(|published| published.contains(attribute))
    }
}

/// The subscribers of one topic.
#[derive(Clone, Default)]
pub(crate) struct Subscribers {
    pub everywhere: BTreeMap<FederateHandle, AttributeSet>,
    /// In how many regions each federate subscribes to each attribute. The regions hold the rest.
    pub regional: BTreeMap<FederateHandle, BTreeMap<Attribute, usize>>,
}

impl Subscribers {
    pub(crate) fn includes(&self, federate: FederateHandle) -> bool {
        self.everywhere.contains_key(&federate) || self.regional.contains_key(&federate)
    }

    fn wanted_by_others(&self, publisher: FederateHandle, offered: &AttributeSet) -> bool {
        let mut everywhere = self.everywhere.iter().filter(|(who, _)| **who != publisher);
        let mut regional = self.regional.iter().filter(|(who, _)| **who != publisher);
        everywhere.any(|(_, wanted)| wanted.iter().any(|attribute| offered.contains(attribute)))
            || regional
                .any(|(_, wanted)| wanted.keys().any(|attribute| offered.contains(*attribute)))
    }
}

#[derive(Clone, Default)]
pub(crate) struct Subscriptions {
    pub topics: FxHashMap<Topic, Subscribers>,
    pub directed: BTreeMap<(FederateHandle, ObjectClass, InteractionClass), Audience>,
}

impl Subscriptions {
    pub(crate) fn forget(&mut self, leaver: FederateHandle) {
        for subscribers in self.topics.values_mut() {
            subscribers.everywhere.remove(&leaver);
            subscribers.regional.remove(&leaver);
        }
        self.directed.retain(|(federate, ..), _| *federate != leaver);
    }
}

impl Federation {
    pub(crate) fn handle_declaration(
        &mut self,
        caller: FederateHandle,
        request: DeclarationRequest,
    ) -> Result<()> {
        match request {
            DeclarationRequest::Publish { class, attributes } => {
                self.model.objects().check(class, attributes.iter())?;
                if !attributes.is_empty() {
                    let published = self.members[caller].publications.objects.entry(class);
                    let privilege = || [Attribute::PRIVILEGE_TO_DELETE].into();
                    published.or_insert_with(privilege).extend(attributes.iter());
                }
            }
            DeclarationRequest::Unpublish { class, attributes } => {
                let attributes = self.named_or_all(class, attributes)?;
                self.unpublish(caller, class, &attributes)?;
            }
            DeclarationRequest::Subscribe { class, attributes, region } => {
                self.model.objects().check(class, attributes.iter())?;
                let add = |held: &mut AttributeSet| held.extend(attributes.iter());
                self.resubscribe(caller, Topic::Objects(class), region, add)?;
            }
            DeclarationRequest::Unsubscribe { class, attributes, region } => {
                let attributes = self.named_or_all(class, attributes)?;
                let remove = |held: &mut AttributeSet| *held = held.without(&attributes);
                self.resubscribe(caller, Topic::Objects(class), region, remove)?;
            }
            DeclarationRequest::PublishInteraction { class, publish } => {
                self.model.interactions().check(class, [])?;
                let published = &mut self.members[caller].publications.interactions;
                match self.model.interactions().delivery(class).filter(|_| publish) {
                    Some(delivery) => _ = published.entry(class).or_insert(delivery),
                    None => _ = published.remove(&class),
                }
            }
            DeclarationRequest::SubscribeInteraction { class, region, subscribe } => {
                self.model.interactions().check(class, [])?;
                let wanted = if subscribe { WHOLE.into() } else { AttributeSet::new() };
                self.resubscribe(caller, Topic::Interactions(class), region, |held| {
                    *held = wanted
                })?;
            }
            DeclarationRequest::SubscribeDirected { class, interaction, audience } => {
                self.model.objects().check(class, [])?;
                self.model.interactions().check(interaction, [])?;
                let key = (caller, class, interaction);
                match audience {
                    Some(audience) => self.subscriptions.directed.insert(key, audience),
                    None => self.subscriptions.directed.remove(&key),
                };
            }
        }
        self.advise_publishers();
        Ok(())
    }

    fn named_or_all(
        &self,
        class: ObjectClass,
        named: Option<AttributeSet>,
    ) -> Result<AttributeSet> {
        self.model.objects().check(class, named.iter().flat_map(AttributeSet::iter))?;
        Ok(named.unwrap_or_else(|| self.model.objects().members(class).collect()))
    }

    fn unpublish(
        &mut self,
        caller: FederateHandle,
        class: ObjectClass,
        attributes: &AttributeSet,
    ) -> Result<()> {
        let Some(published) = self.members[caller].publications.objects.get(&class) else {
            return Ok(());
        };
        let mut kept = published.without(attributes);
        if kept == [Attribute::PRIVILEGE_TO_DELETE].into() {
            kept = AttributeSet::new();
        }
        let dropped = published.without(&kept);
        let known = self.members[caller].known.iter().filter(|(_, known_as)| **known_as == class);
        let objects = known.map(|(object, _)| *object).filter(|o| self.objects.get(*o).is_some());
        let objects = self.in_stable_order(objects.collect());
        for &object in &objects {
            let mut states = dropped.iter().filter_map(|a| self.objects[object].attribute(a));
            if states.any(|state| state.is_wanted_by(caller)) {
                refuse!(OwnershipAcquisitionPending, "an acquisition of {object} is under way");
            }
        }
        let publications = &mut self.members[caller].publications.objects;
        match kept.is_empty() {
            true => publications.remove(&class),
            false => publications.insert(class, kept),
        };
        for object in objects {
            let owned = dropped.filter(|a| self.objects[object].owner(a) == Some(caller));
            self.release(object, &owned, &Blob::default(), When::Now);
        }
        Ok(())
    }

    /// Changes the attributes that a federate subscribes to, in one region or everywhere.
    fn resubscribe(
        &mut self,
        caller: FederateHandle,
        topic: Topic,
        region: Option<Region>,
        change: impl FnOnce(&mut AttributeSet),
    ) -> Result<()> {
        if let Some(region) = region {
            self.check_region_for(caller, region, topic)?;
        }
        let subscribers = self.subscriptions.topics.entry(topic).or_default();
        let mut reaches_all_objects = region.is_none();
        if let Some(region) = region {
            let (before, after) = self.regions.resubscribe(region, topic, change);
            let counts = subscribers.regional.entry(caller).or_default();
            for attribute in after.without(&before).iter() {
                let count = counts.entry(attribute).or_default();
                reaches_all_objects |= *count == 0;
                *count += 1;
            }
            for attribute in before.without(&after).iter() {
                counts.entry(attribute).and_modify(|count| *count -= 1);
            }
            reaches_all_objects |= counts.extract_if(.., |_, count| *count == 0).count() > 0;
            if counts.is_empty() {
                subscribers.regional.remove(&caller);
            }
        } else {
            let held = subscribers.everywhere.entry(caller).or_default();
            change(held);
            if held.is_empty() {
                subscribers.everywhere.remove(&caller);
            }
        }
        if let Topic::Objects(class) = topic {
            let mut affected = Vec::new();
            match region.filter(|_| !reaches_all_objects) {
                Some(region) => self.regions.objects_near(region, &mut affected),
                None => affected.extend(self.instances_of(class)),
            }
            self.refresh_for(caller, affected);
        }
        Ok(())
    }

    pub(crate) fn set_advisory(&mut self, caller: FederateHandle, advisory: Advisory, on: bool) {
        let advisories = &mut self.members[caller].advisories;
        advisories.retain(|own| *own != advisory);
        advisories.extend(on.then_some(advisory));
        self.advise_publishers();
        if advisory == Advisory::AttributeRelevance {
            for object in self.in_stable_order(self.members[caller].known.keys().copied().collect())
            {
                self.advise_owners(object);
            }
        }
    }

    /// Tells publishers whose classes have gained a first subscriber or lost the last.
    pub(crate) fn advise_publishers(&mut self) {
        let mut changes = Vec::new();
        for publisher in self.members.handles() {
            let federate = &self.members[publisher];
            let wanted = |topic, offered: &AttributeSet| {
                let subscribers = self.subscriptions.topics.get(&topic);
                subscribers.is_some_and(|s| s.wanted_by_others(publisher, offered))
            };
            let mut note = |topic, relevant| {
                if federate.publications.relevant.contains(&topic) != relevant {
                    changes.push((publisher, topic, relevant));
                }
            };
            if federate.wants(Advisory::ClassRelevance) {
                for (&class, offered) in &federate.publications.objects {
                    let mut lineage = self.model.objects().lineage(class).map(Topic::Objects);
                    note(Topic::Objects(class), lineage.any(|topic| wanted(topic, offered)));
                }
            }
            if federate.wants(Advisory::InteractionRelevance) {
                for &class in federate.publications.interactions.keys() {
                    let mut lineage = self.model.interactions().lineage(class);
                    let relevant = lineage.any(|c| wanted(Topic::Interactions(c), &WHOLE.into()));
                    note(Topic::Interactions(class), relevant);
                }
            }
        }
        for (publisher, topic, relevant) in changes {
            let told = &mut self.members[publisher].publications.relevant;
            _ = if relevant { told.insert(topic) } else { told.remove(&topic) };
            let advice = match topic {
                Topic::Objects(class) => Callback::ClassRelevance(class, relevant),
                Topic::Interactions(class) => Callback::InteractionRelevance(class, relevant),
            };
            self.members.notify(publisher, advice);
        }
    }
}
