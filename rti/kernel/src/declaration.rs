//! What each federate publishes and subscribes to, and which advisories it wants.
//!
//! A *topic* is a class of objects or of interactions. A federate subscribes to a topic everywhere
//! or within regions. The regions themselves record what they are subscribed to, and the table here
//! counts them, so that it knows every subscriber of a topic without visiting a region.

mod service;

use std::collections::{BTreeMap, BTreeSet};

use muster_fom::{Delivery, Model};
use muster_protocol::wire::Audience;
use muster_protocol::{
    Advisory, Attribute, AttributeSet, FederateHandle, InteractionClass, ObjectClass, Result,
    refuse,
};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
pub(crate) use service::DeclarationService;

use crate::per_federate::PerFederate;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) enum Topic {
    Objects(ObjectClass),
    Interactions(InteractionClass),
}

/// Interactions are subscribed to whole. This stands in for their attributes, so that one table
/// serves both kinds of topic.
pub(crate) const WHOLE: [Attribute; 1] = [Attribute(0)];

/// What one federate has declared, apart from its subscriptions.
#[derive(Clone, Serialize, Deserialize)]
struct Publisher {
    objects: BTreeMap<ObjectClass, AttributeSet>,
    interactions: BTreeMap<InteractionClass, Delivery>,
    /// The publications behind those. Each is for everybody, or directed at a class of objects.
    purposes: BTreeSet<(InteractionClass, Option<ObjectClass>)>,
    advisories: Vec<Advisory>,
    /// The topics that it has been told somebody subscribes to.
    told_relevant: BTreeSet<Topic>,
}

impl Default for Publisher {
    fn default() -> Self {
        Self {
            objects: BTreeMap::new(),
            interactions: BTreeMap::new(),
            purposes: BTreeSet::new(),
            advisories: vec![Advisory::OwnershipOffers],
            told_relevant: BTreeSet::new(),
        }
    }
}

/// How much a subscriber wants what it subscribes to.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Interest {
    /// A passive subscription turns no publisher's advisories on.
    pub passive: bool,
    /// The name of the update rate that is enough for it, if it does not want every update.
    pub rate: Option<String>,
}

/// The subscribers of one topic.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Subscribers {
    pub everywhere: BTreeMap<FederateHandle, AttributeSet>,
    /// In how many regions each federate subscribes to each attribute.
    pub regional: BTreeMap<FederateHandle, BTreeMap<Attribute, usize>>,
    /// The interests that are not the default. An attribute's last subscription counts.
    interests: BTreeMap<(FederateHandle, Attribute), Interest>,
}

impl Subscribers {
    pub(crate) fn includes(&self, federate: FederateHandle) -> bool {
        self.everywhere.contains_key(&federate) || self.regional.contains_key(&federate)
    }

    fn wanted_by_others(&self, publisher: FederateHandle, offered: &AttributeSet) -> bool {
        let is_active = |federate, attribute| {
            federate != publisher
                && offered.contains(attribute)
                && !self.interest(federate, attribute).passive
        };
        let (mut everywhere, mut regional) = (self.everywhere.iter(), self.regional.iter());
        everywhere.any(|(who, wanted)| wanted.iter().any(|own| is_active(*who, own)))
            || regional.any(|(who, wanted)| wanted.keys().any(|own| is_active(*who, *own)))
    }

    /// Whether two others subscribe actively to all that a federate does. Every publisher then has a
    /// subscriber besides itself, whatever this one does.
    pub(crate) fn can_spare(&self, federate: FederateHandle) -> bool {
        self.wanted_by(federate).iter().all(|attribute| {
            let everywhere = self.everywhere.iter().filter(|(_, own)| own.contains(attribute));
            let regional = self.regional.iter().filter(|(_, own)| own.contains_key(&attribute));
            let mut others = (everywhere.map(|(who, _)| *who).chain(regional.map(|(who, _)| *who)))
                .filter(|who| *who != federate && !self.interest(*who, attribute).passive);
            others.next().is_some_and(|first| others.any(|second| second != first))
        })
    }

    pub(crate) fn interest(&self, federate: FederateHandle, attribute: Attribute) -> Interest {
        self.interests.get(&(federate, attribute)).cloned().unwrap_or_default()
    }

    /// The attributes that a federate subscribes to, anywhere.
    pub(crate) fn wanted_by(&self, federate: FederateHandle) -> AttributeSet {
        let mut wanted = self.everywhere.get(&federate).cloned().unwrap_or_default();
        wanted.extend(self.regional.get(&federate).into_iter().flat_map(BTreeMap::keys).copied());
        wanted
    }

    fn set_interest(&mut self, federate: FederateHandle, of: &AttributeSet, interest: &Interest) {
        for attribute in of.iter() {
            if *interest == Interest::default() {
                self.interests.remove(&(federate, attribute));
            } else {
                self.interests.insert((federate, attribute), interest.clone());
            }
        }
    }

    fn change_everywhere(
        &mut self,
        federate: FederateHandle,
        change: impl FnOnce(&mut AttributeSet),
    ) {
        let wanted = self.everywhere.entry(federate).or_default();
        change(wanted);
        if wanted.is_empty() {
            self.everywhere.remove(&federate);
        }
    }

    /// Counts a change in one region's attributes. Says whether an attribute has thereby gained its
    /// first region or lost its last.
    fn recount(
        &mut self,
        federate: FederateHandle,
        before: &AttributeSet,
        after: &AttributeSet,
    ) -> bool {
        let counts = self.regional.entry(federate).or_default();
        let mut first_or_last = false;
        for attribute in after.without(before).iter() {
            let count = counts.entry(attribute).or_default();
            first_or_last |= *count == 0;
            *count += 1;
        }
        for attribute in before.without(after).iter() {
            counts.entry(attribute).and_modify(|count| *count -= 1);
        }
        first_or_last |= counts.values().any(|count| *count == 0);
        counts.retain(|_, count| *count > 0);
        if counts.is_empty() {
            self.regional.remove(&federate);
        }
        first_or_last
    }
}

/// A subscription to the interactions of a class that are directed at objects of a class.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Directed {
    pub subscriber: FederateHandle,
    pub target_class: ObjectClass,
    pub interaction: InteractionClass,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Declarations {
    publishers: PerFederate<Publisher>,
    topics: FxHashMap<Topic, Subscribers>,
    directed: BTreeMap<Directed, Audience>,
}

impl Declarations {
    #[inline]
    pub(crate) fn subscribers(&self, topic: Topic) -> Option<&Subscribers> {
        self.topics.get(&topic)
    }

    /// How much a federate wants an attribute of a class that it subscribes to.
    pub(crate) fn interest(
        &self,
        federate: FederateHandle,
        class: ObjectClass,
        attribute: Attribute,
    ) -> Interest {
        let subscribers = self.subscribers(Topic::Objects(class));
        subscribers.map(|own| own.interest(federate, attribute)).unwrap_or_default()
    }

    pub(crate) fn directed(&self) -> impl Iterator<Item = (&Directed, &Audience)> {
        self.directed.iter()
    }

    #[inline]
    pub(crate) fn wants(&self, federate: FederateHandle, advisory: Advisory) -> bool {
        self.publishers[federate].advisories.contains(&advisory)
    }

    /// The attributes of a class that a federate publishes, if it publishes the class.
    pub(crate) fn published(
        &self,
        federate: FederateHandle,
        class: ObjectClass,
    ) -> Option<&AttributeSet> {
        self.publishers[federate].objects.get(&class)
    }

    pub(crate) fn check_published(
        &self,
        model: &Model,
        caller: FederateHandle,
        class: ObjectClass,
    ) -> Result<&AttributeSet> {
        let name = model.objects().class_name(class)?;
        match self.published(caller, class) {
            Some(attributes) => Ok(attributes),
            None => refuse!(ObjectClassNotPublished, "this federate does not publish {name}"),
        }
    }

    /// How a federate's interactions of a class travel, if it publishes the class.
    #[inline]
    pub(crate) fn interaction_delivery(
        &self,
        federate: FederateHandle,
        class: InteractionClass,
    ) -> Option<Delivery> {
        self.publishers[federate].interactions.get(&class).copied()
    }

    pub(crate) fn check_interaction_published(
        &self,
        model: &Model,
        caller: FederateHandle,
        class: InteractionClass,
    ) -> Result<Delivery> {
        let name = model.interactions().class_name(class)?;
        match self.interaction_delivery(caller, class) {
            Some(delivery) => Ok(delivery),
            None => refuse!(InteractionClassNotPublished, "this federate does not publish {name}"),
        }
    }

    pub(crate) fn published_objects(
        &self,
        federate: FederateHandle,
    ) -> Vec<(ObjectClass, AttributeSet)> {
        self.publishers[federate].objects.clone().into_iter().collect()
    }

    /// The interaction classes that a federate publishes for everybody.
    pub(crate) fn published_interactions(&self, federate: FederateHandle) -> Vec<InteractionClass> {
        let purposes = self.publishers[federate].purposes.iter();
        purposes.filter(|(_, target)| target.is_none()).map(|(class, _)| *class).collect()
    }

    pub(crate) fn published_directed(
        &self,
        federate: FederateHandle,
    ) -> Vec<(ObjectClass, InteractionClass)> {
        let purposes = self.publishers[federate].purposes.iter();
        purposes.filter_map(|(class, target)| Some(((*target)?, *class))).collect()
    }

    /// The topics that a federate subscribes to, in order.
    pub(crate) fn topics_of(&self, federate: FederateHandle) -> BTreeMap<Topic, &Subscribers> {
        let own = self.topics.iter().filter(|(_, subscribers)| subscribers.includes(federate));
        own.map(|(topic, subscribers)| (*topic, subscribers)).collect()
    }

    pub(crate) fn forget(&mut self, leaver: FederateHandle) {
        self.publishers[leaver] = Publisher::default();
        for subscribers in self.topics.values_mut() {
            subscribers.everywhere.remove(&leaver);
            subscribers.regional.remove(&leaver);
            subscribers.interests.retain(|(federate, _), _| *federate != leaver);
        }
        self.directed.retain(|directed, _| directed.subscriber != leaver);
    }
}
