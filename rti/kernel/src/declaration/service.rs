//! The requests of declaration management.
//!
//! A published class is *relevant* while another federate subscribes actively to it or to
//! an ancestor. After every request, the scope of the objects that it affects is up to date, and each
//! publisher that wants to know has been told whether its classes are relevant.

use muster_fom::Model;
use muster_protocol::inspection::OBSERVER;
use muster_protocol::wire::{Audience, DeclarationRequest};
use muster_protocol::{
    Advisory, Attribute, AttributeSet, Blob, Callback, FederateHandle, InteractionClass, Object,
    ObjectClass, Order, Region, Result, Transport, refuse,
};

use super::{Declarations, Directed, Interest, Publisher, Topic, WHOLE};
use crate::members::{Members, When};
use crate::object::{Objects, in_stable_order};
use crate::ownership::OwnershipService;
use crate::region::Regions;
use crate::scope::Scope;
use crate::timeline::Timeline;

pub(crate) struct DeclarationService<'a> {
    pub declarations: &'a mut Declarations,
    pub model: &'a Model,
    pub members: &'a mut Members,
    pub regions: &'a mut Regions,
    pub objects: &'a mut Objects,
    pub timeline: &'a mut Timeline,
}

impl DeclarationService<'_> {
    pub(crate) fn handle(
        &mut self,
        caller: FederateHandle,
        request: DeclarationRequest,
        interest: &Interest,
    ) -> Result<()> {
        use DeclarationRequest::*;
        let subscribed = match request {
            Subscribe { class, .. } | Unsubscribe { class, .. } => Some(Topic::Objects(class)),
            SubscribeInteraction { class, .. } => Some(Topic::Interactions(class)),
            _ => None,
        };
        let can_spare_caller = |declarations: &Declarations| {
            let subscribers = subscribed.and_then(|topic| declarations.subscribers(topic));
            subscribers.is_none_or(|subscribers| subscribers.can_spare(caller))
        };
        let could_spare_caller = can_spare_caller(self.declarations);
        match request {
            Publish { class, attributes } => self.publish(caller, class, &attributes),
            Unpublish { class, attributes } => self.unpublish(caller, class, attributes),
            Subscribe { class, attributes, region } => {
                self.subscribe(caller, class, &attributes, region, interest)
            }
            Unsubscribe { class, attributes, region } => {
                self.unsubscribe(caller, class, attributes, region)
            }
            PublishInteraction { class, publish } => {
                self.publish_interaction(caller, class, None, publish)
            }
            SubscribeInteraction { class, region, subscribe } => {
                self.subscribe_interaction(caller, class, region, subscribe.then_some(interest))
            }
            SubscribeDirected { class, interaction, audience } => {
                let directed = Directed { subscriber: caller, target_class: class, interaction };
                self.subscribe_directed(directed, audience)
            }
        }?;
        // Looking at every publisher at every call would make a large federation slow to start.
        if could_spare_caller && can_spare_caller(self.declarations) {
            self.advise(caller);
        } else {
            self.advise_publishers();
        }
        Ok(())
    }

    fn publish(
        &mut self,
        caller: FederateHandle,
        class: ObjectClass,
        attributes: &AttributeSet,
    ) -> Result<()> {
        self.model.objects().check(class, attributes.iter())?;
        if !attributes.is_empty() {
            let published = self.declarations.publishers[caller].objects.entry(class);
            let privilege = || [Attribute::PRIVILEGE_TO_DELETE].into();
            published.or_insert_with(privilege).extend(attributes.iter());
        }
        Ok(())
    }

    /// Stops publishing attributes, and divests those of them that the caller owns.
    fn unpublish(
        &mut self,
        caller: FederateHandle,
        class: ObjectClass,
        named: Option<AttributeSet>,
    ) -> Result<()> {
        let attributes = self.named_or_all(class, named)?;
        let Some(published) = self.declarations.published(caller, class) else { return Ok(()) };
        let mut kept = published.without(&attributes);
        if kept == [Attribute::PRIVILEGE_TO_DELETE].into() {
            kept = AttributeSet::new();
        }
        let dropped = published.without(&kept);
        let objects = self.known_as(caller, class);
        for &object in &objects {
            let mut states = dropped.iter().filter_map(|own| self.objects[object].attribute(own));
            if states.any(|state| state.is_wanted_by(caller)) {
                refuse!(OwnershipAcquisitionPending, "an acquisition of {object} is under way");
            }
        }

        let publications = &mut self.declarations.publishers[caller].objects;
        if kept.is_empty() {
            publications.remove(&class);
        } else {
            publications.insert(class, kept);
        }
        for object in objects {
            let owned = self.objects[object].owned_by(caller, &dropped);
            self.ownership().release(object, &owned, &Blob::default(), When::Now);
        }
        Ok(())
    }

    /// The existing objects that a federate knows by a class.
    fn known_as(&self, federate: FederateHandle, class: ObjectClass) -> Vec<Object> {
        let mut objects = Vec::new();
        for (object, known_class) in self.members[federate].mailbox.known() {
            if known_class == class && self.objects.get(object).is_some() {
                objects.push(object);
            }
        }
        in_stable_order(objects, self.members)
    }

    fn named_or_all(
        &self,
        class: ObjectClass,
        named: Option<AttributeSet>,
    ) -> Result<AttributeSet> {
        self.model.objects().check(class, named.iter().flat_map(AttributeSet::iter))?;
        Ok(named.unwrap_or_else(|| self.model.objects().members(class).collect()))
    }

    pub(crate) fn publish_interaction(
        &mut self,
        caller: FederateHandle,
        class: InteractionClass,
        target: Option<ObjectClass>,
        publish: bool,
    ) -> Result<()> {
        self.model.interactions().check(class, [])?;
        if let Some(target) = target {
            self.model.objects().check(target, [])?;
        }
        let Publisher { interactions: published, purposes, .. } =
            &mut self.declarations.publishers[caller];
        if publish {
            purposes.insert((class, target));
        } else {
            purposes.remove(&(class, target));
        }
        let has_purpose = purposes.range((class, None)..).next().is_some_and(|own| own.0 == class);
        if has_purpose && let Some(delivery) = self.model.interactions().delivery(class) {
            published.entry(class).or_insert(delivery);
        } else {
            published.remove(&class);
        }
        Ok(())
    }

    pub(crate) fn set_interaction_delivery(
        &mut self,
        caller: FederateHandle,
        class: InteractionClass,
        order: Option<Order>,
        transport: Option<Transport>,
    ) -> Result<()> {
        let mut delivery =
            self.declarations.check_interaction_published(self.model, caller, class)?;
        delivery.order = order.unwrap_or(delivery.order);
        delivery.transport = transport.unwrap_or(delivery.transport);
        self.declarations.publishers[caller].interactions.insert(class, delivery);
        Ok(())
    }

    fn subscribe(
        &mut self,
        caller: FederateHandle,
        class: ObjectClass,
        attributes: &AttributeSet,
        region: Option<Region>,
        interest: &Interest,
    ) -> Result<()> {
        self.model.objects().check(class, attributes.iter())?;
        self.set_interest(caller, Topic::Objects(class), region, attributes, interest)?;
        let add = |wanted: &mut AttributeSet| wanted.extend(attributes.iter());
        self.change_subscription(caller, Topic::Objects(class), region, add)
    }

    fn unsubscribe(
        &mut self,
        caller: FederateHandle,
        class: ObjectClass,
        named: Option<AttributeSet>,
        region: Option<Region>,
    ) -> Result<()> {
        let attributes = self.named_or_all(class, named)?;
        let remove = |wanted: &mut AttributeSet| *wanted = wanted.without(&attributes);
        self.change_subscription(caller, Topic::Objects(class), region, remove)
    }

    fn subscribe_interaction(
        &mut self,
        caller: FederateHandle,
        class: InteractionClass,
        region: Option<Region>,
        interest: Option<&Interest>,
    ) -> Result<()> {
        self.model.interactions().check(class, [])?;
        if let Some(interest) = interest {
            self.set_interest(caller, Topic::Interactions(class), region, &WHOLE.into(), interest)?;
        }
        let replace = |wanted: &mut AttributeSet| {
            *wanted = if interest.is_some() { WHOLE.into() } else { AttributeSet::new() };
        };
        self.change_subscription(caller, Topic::Interactions(class), region, replace)
    }

    /// Subscribes an observer of the root class to the classes that the model has gained. If it had to ask,
    /// the joiner's first objects and interactions would reach it as of a superclass, without their values.
    pub(crate) fn keep_observer_subscribed(
        &mut self,
        guest: FederateHandle,
        before: &Model,
    ) -> Result<()> {
        let of_root = self.declarations.subscribers(Topic::Objects(ObjectClass(0)));
        if self.members[guest].federate_type != OBSERVER
            || !of_root.is_some_and(|subscribers| subscribers.includes(guest))
        {
            return Ok(());
        }
        let (objects, interactions) = (self.model.objects(), self.model.interactions());
        let interest = Interest::default();
        for class in objects.classes().skip(before.objects().classes().count()) {
            self.subscribe(guest, class, &objects.members(class).collect(), None, &interest)?;
        }
        for class in interactions.classes().skip(before.interactions().classes().count()) {
            self.subscribe_interaction(guest, class, None, Some(&interest))?;
        }
        Ok(())
    }

    /// Records the interest of a subscription that is about to be made, unless that will be refused.
    fn set_interest(
        &mut self,
        caller: FederateHandle,
        topic: Topic,
        region: Option<Region>,
        attributes: &AttributeSet,
        interest: &Interest,
    ) -> Result<()> {
        if let Some(region) = region {
            self.regions.check_usable(self.model, caller, region, topic)?;
        }
        self.declarations
            .topics
            .entry(topic)
            .or_default()
            .set_interest(caller, attributes, interest);
        Ok(())
    }

    fn subscribe_directed(&mut self, directed: Directed, audience: Option<Audience>) -> Result<()> {
        self.model.objects().check(directed.target_class, [])?;
        self.model.interactions().check(directed.interaction, [])?;
        match audience {
            Some(audience) => self.declarations.directed.insert(directed, audience),
            None => self.declarations.directed.remove(&directed),
        };
        Ok(())
    }

    /// Changes the attributes that a federate subscribes to, in one region or everywhere.
    fn change_subscription(
        &mut self,
        caller: FederateHandle,
        topic: Topic,
        region: Option<Region>,
        change: impl FnOnce(&mut AttributeSet),
    ) -> Result<()> {
        // The region near which scope can change, unless it can change anywhere.
        let mut only_near = None;
        if let Some(region) = region {
            self.regions.check_usable(self.model, caller, region, topic)?;
            let before = self.regions.subscribed(region, topic);
            let mut after = before.clone();
            change(&mut after);
            let subscribers = self.declarations.topics.entry(topic).or_default();
            // An attribute with no region of its own is in scope of any regional subscription.
            if !subscribers.recount(caller, &before, &after) {
                only_near = Some(region);
            }
            self.regions.set_subscribed(region, topic, after);
        } else {
            self.declarations.topics.entry(topic).or_default().change_everywhere(caller, change);
        }

        if let Topic::Objects(class) = topic {
            let mut affected = Vec::new();
            match only_near {
                Some(region) => self.regions.objects_near(self.model, region, &mut affected),
                None => affected.extend(self.objects.instances_of(self.model, class)),
            }
            self.scope().refresh_after_change_by(caller, affected);
        }
        Ok(())
    }

    pub(crate) fn set_advisory(&mut self, caller: FederateHandle, advisory: Advisory, on: bool) {
        let advisories = &mut self.declarations.publishers[caller].advisories;
        advisories.retain(|own| *own != advisory);
        if on {
            advisories.push(advisory);
        }
        self.advise(caller);
        if advisory == Advisory::AttributeRelevance {
            let known = self.members[caller].mailbox.known().map(|(object, _)| object).collect();
            for object in in_stable_order(known, self.members) {
                self.scope().advise_owners(object);
            }
        }
    }

    /// Tells publishers whose classes have gained a first subscriber or lost the last.
    pub(crate) fn advise_publishers(&mut self) {
        for publisher in self.members.handles().collect::<Vec<_>>() {
            self.advise(publisher);
        }
    }

    fn advise(&mut self, publisher: FederateHandle) {
        for (topic, relevant) in self.relevance_for(publisher) {
            let told = &mut self.declarations.publishers[publisher].told_relevant;
            let is_news = if relevant { told.insert(topic) } else { told.remove(&topic) };
            if is_news {
                let advice = match topic {
                    Topic::Objects(class) => Callback::ClassRelevance(class, relevant),
                    Topic::Interactions(class) => Callback::InteractionRelevance(class, relevant),
                };
                self.members.notify(publisher, advice);
            }
        }
    }

    /// The topics on which a publisher wants advice, and whether each is relevant.
    fn relevance_for(&self, publisher: FederateHandle) -> Vec<(Topic, bool)> {
        let is_wanted = |topic, offered: &AttributeSet| {
            let subscribers = self.declarations.subscribers(topic);
            subscribers.is_some_and(|subscribers| subscribers.wanted_by_others(publisher, offered))
        };
        let published = &self.declarations.publishers[publisher];
        let mut relevance = Vec::new();
        if self.declarations.wants(publisher, Advisory::ClassRelevance) {
            for (&class, offered) in &published.objects {
                let mut lineage = self.model.objects().lineage(class).map(Topic::Objects);
                let relevant = lineage.any(|topic| is_wanted(topic, offered));
                relevance.push((Topic::Objects(class), relevant));
            }
        }
        if self.declarations.wants(publisher, Advisory::InteractionRelevance) {
            for &class in published.interactions.keys() {
                let mut lineage = self.model.interactions().lineage(class).map(Topic::Interactions);
                let relevant = lineage.any(|topic| is_wanted(topic, &WHOLE.into()));
                relevance.push((Topic::Interactions(class), relevant));
            }
        }
        relevance
    }

    fn scope(&mut self) -> Scope<'_> {
        let Self { declarations, model, members, regions, objects, .. } = self;
        Scope { objects, model, declarations, regions, members }
    }

    fn ownership(&mut self) -> OwnershipService<'_> {
        let Self { declarations, model, members, regions, objects, timeline } = self;
        OwnershipService { objects, model, declarations, members, regions, timeline }
    }
}
