//! Which federates know an object, and which of its attributes each has in scope.
//!
//! An attribute is *in scope* for a federate that subscribes to it, if their regions overlap or
//! either has none. A federate discovers an object when the first attribute comes into scope, and
//! is a *watcher* of it from then on. To *refresh* an object is to work its watchers' scopes out
//! anew. Whoever changes a subscription or a region refreshes the objects that it may affect, so
//! routing an update has only to read the list of watchers.

use muster_fom::Model;
use muster_protocol::{
    Advisory, Attribute, AttributeSet, Blob, Callback, FederateHandle, Object, ObjectClass,
    Receipt, Transport,
};
use smallvec::SmallVec;

use crate::declaration::{Declarations, Topic};
use crate::members::{Members, When};
use crate::object::{Instance, Latest, Objects, Watcher, in_stable_order};
use crate::region::{Regions, Used};

/// Attributes that a region has brought into a federate's scope. It is owed their latest values.
pub(crate) struct OwedValues {
    object: Object,
    federate: FederateHandle,
    attributes: AttributeSet,
}

/// Attributes of an object that one subscription reaches.
struct Match {
    federate: FederateHandle,
    /// The class that is subscribed to.
    class: ObjectClass,
    attributes: AttributeSet,
    /// Whether the subscription or the object has a region.
    regional: bool,
}

/// The latest value of an attribute.
struct LatestValue<'a> {
    attribute: Attribute,
    update: &'a Latest,
}

pub(crate) struct Scope<'a> {
    pub objects: &'a mut Objects,
    pub model: &'a Model,
    pub declarations: &'a Declarations,
    pub regions: &'a Regions,
    pub members: &'a mut Members,
}

/// Refreshing.
impl Scope<'_> {
    pub(crate) fn refresh_now(&mut self, objects: Vec<Object>) {
        let owed = self.refresh(objects, When::Now);
        self.send_owed_values(owed, When::Now);
    }

    /// Refreshes objects after a federate has changed its subscriptions or regions.
    pub(crate) fn refresh_after_change_by(&mut self, caller: FederateHandle, objects: Vec<Object>) {
        let guest = self.members[caller].guest.then_some(caller);
        let owed = self.refresh_all(objects, When::Now, guest);
        self.send_owed_values(owed, When::Now);
    }

    /// Refreshes objects and announces what changed. The caller sends the values that are owed.
    pub(crate) fn refresh(&mut self, objects: Vec<Object>, when: When) -> Vec<OwedValues> {
        self.refresh_all(objects, when, None)
    }

    fn refresh_all(
        &mut self,
        objects: Vec<Object>,
        when: When,
        caused_by_guest: Option<FederateHandle>,
    ) -> Vec<OwedValues> {
        let (mut owed, mut matches) = (Vec::new(), Vec::new());
        for object in in_stable_order(objects, self.members) {
            let Some(instance) = self.objects.get(object) else { continue };
            self.find_matches(instance, &mut matches);
            // A guest must not make members discover again what they have deleted locally.
            let stays_outdated = instance.scope_outdated && caused_by_guest.is_some();
            if stays_outdated {
                matches.retain(|found| Some(found.federate) == caused_by_guest);
            }
            for of_one_federate in matches.chunk_by(|a, b| a.federate == b.federate) {
                owed.extend(self.apply_matches(object, of_one_federate, when));
            }
            self.objects[object].scope_outdated = stays_outdated;
            self.advise_owners(object);
        }
        owed
    }

    /// Brings one federate's view of an object in line with its matches.
    fn apply_matches(
        &mut self,
        object: Object,
        matches: &[Match],
        when: When,
    ) -> Option<OwedValues> {
        let federate = matches[0].federate;
        let instance = &self.objects[object];
        let position = instance.watcher_position(federate);
        let class = match position {
            Ok(at) => instance.watchers[at].class,
            Err(_) if instance.deletion_pending && self.objects.is_superseded(object) => {
                return None;
            }
            Err(_) => self.nearest_subscribed_class(instance.class, federate)?,
        };
        // Whoever subscribes to the root class has not asked for the management object model.
        if object.creator == FederateHandle::RTI && self.model.objects().lineage(class).count() == 1
        {
            return None;
        }
        let (mut scope, mut regional) = (AttributeSet::new(), false);
        for found in matches.iter().filter(|found| found.class == class) {
            scope.extend(found.attributes.iter());
            regional |= found.regional;
        }
        let unchanged = match position {
            Ok(at) => instance.watchers[at].scope == scope,
            Err(_) => scope.is_empty(),
        };
        if unchanged {
            return None;
        }

        let entered = self.set_scope(object, Watcher { federate, class, scope }, when);
        if !regional || entered.is_empty() {
            return None;
        }
        Some(OwedValues { object, federate, attributes: entered })
    }

    /// Records a watcher's new scope and tells it. Returns the attributes that have come into
    /// scope.
    fn set_scope(&mut self, object: Object, watcher: Watcher, when: When) -> AttributeSet {
        let Watcher { federate, class, .. } = watcher;
        let now = watcher.scope.clone();
        let instance = &mut self.objects[object];
        let before = match instance.watcher_position(federate) {
            Ok(at) => std::mem::replace(&mut instance.watchers[at], watcher).scope,
            Err(at) => {
                instance.watchers.insert(at, watcher);
                let name = instance.name.clone();
                self.members.post(federate, when, Callback::Discover { object, class, name });
                AttributeSet::new()
            }
        };
        // An owner is not told about its own attributes.
        let is_foreign = |attribute| instance.owner(attribute) != Some(federate);
        let left = before.without(&now).filter(is_foreign);
        let entered = now.without(&before).filter(is_foreign);
        if self.declarations.wants(federate, Advisory::Scope) {
            if !left.is_empty() {
                self.members.post(federate, when, Callback::OutOfScope(object, left));
            }
            if !entered.is_empty() {
                self.members.post(federate, when, Callback::InScope(object, entered.clone()));
            }
        }
        entered
    }

    /// Reflects the latest values of what came into scope, but for those that the moment being
    /// committed has just delivered. Each sender's values make one reflection.
    pub(crate) fn send_owed_values(&mut self, owed: Vec<OwedValues>, when: When) {
        let time = match when {
            When::Now => None,
            When::At(time) => Some(time),
        };
        if !owed.is_empty() {
            self.objects.store_deferred();
        }
        for OwedValues { object, federate, attributes } in owed {
            let Some(instance) = self.objects.get(object) else { continue };
            let mut latest = SmallVec::<[LatestValue<'_>; 4]>::new();
            for state in attributes.iter().filter_map(|attribute| instance.attribute(attribute)) {
                let Some(update) = &state.latest else { continue };
                if when == When::Now || !self.objects.is_from_this_round(update) {
                    latest.push(LatestValue { attribute: state.handle, update });
                }
            }
            latest.sort_by_key(|value| self.members.name(value.update.sender));
            for of_one_sender in latest.chunk_by(|a, b| a.update.sender == b.update.sender) {
                let values =
                    of_one_sender.iter().filter_map(|LatestValue { attribute, update }| {
                        Some((*attribute, update.values.get(*attribute)?))
                    });
                let sender = of_one_sender[0].update.sender;
                let receipt = Receipt::new(sender, time, Transport::Reliable, Blob::default());
                let reflection = Callback::Reflect { object, values: values.collect(), receipt };
                self.members.post(federate, when, reflection);
            }
        }
    }

    /// Tells owners whose attributes have come into somebody's scope, or gone out of everybody's.
    pub(crate) fn advise_owners(&mut self, object: Object) {
        let Some(Instance { attributes, watchers, .. }) = self.objects.get_mut(object) else {
            return;
        };
        for owner in watchers.iter().map(|watcher| watcher.federate) {
            if !self.declarations.wants(owner, Advisory::AttributeRelevance) {
                continue;
            }
            let (mut turned_on, mut turned_off) = (AttributeSet::new(), AttributeSet::new());
            for state in attributes.iter_mut().filter(|state| state.owner == Some(owner)) {
                let mut others = watchers.iter().filter(|watcher| watcher.federate != owner);
                let relevant = others.any(|Watcher { federate, class, scope }| {
                    scope.contains(state.handle)
                        && !self.declarations.interest(*federate, *class, state.handle).passive
                });
                if relevant && !state.told_relevant {
                    turned_on.insert(state.handle);
                } else if !relevant && state.told_relevant {
                    turned_off.insert(state.handle);
                }
                state.told_relevant = relevant;
            }
            if !turned_off.is_empty() {
                self.members.notify(owner, Callback::AttributeRelevance(object, turned_off, false));
            }
            if !turned_on.is_empty() {
                self.members.notify(owner, Callback::AttributeRelevance(object, turned_on, true));
            }
        }
    }
}

/// Matching subscriptions against an object.
impl Scope<'_> {
    /// Replaces `matches` by those of an object, sorted by federate.
    fn find_matches(&self, instance: &Instance, matches: &mut Vec<Match>) {
        matches.clear();
        self.match_without_overlap(instance, matches);
        self.match_by_overlap(instance, matches);
        // A watcher that nothing matches any more must be visited too.
        for watcher in instance.watchers.iter().filter(|watcher| !watcher.scope.is_empty()) {
            let Watcher { federate, class, .. } = *watcher;
            matches.push(Match {
                federate,
                class,
                attributes: AttributeSet::new(),
                regional: false,
            });
        }
        matches.sort_unstable_by_key(|found| found.federate);
    }

    /// Finds the matches in which the subscription or the attribute has no region.
    fn match_without_overlap(&self, instance: &Instance, matches: &mut Vec<Match>) {
        let regions_of = |attribute| instance.attribute(attribute).map(|state| &state.regions);
        let is_everywhere = |attribute| regions_of(attribute).is_some_and(|own| own.is_empty());
        let is_somewhere = |attribute| {
            let mut regions = regions_of(attribute).into_iter().flatten();
            regions.any(|region| !self.regions.extent(*region).ranges().is_empty())
        };
        let any_has_regions = instance.attributes.iter().any(|state| !state.regions.is_empty());
        let any_is_everywhere = instance.attributes.iter().any(|state| state.regions.is_empty());

        for class in self.model.objects().lineage(instance.class) {
            let Some(subscribers) = self.declarations.subscribers(Topic::Objects(class)) else {
                continue;
            };
            for (&federate, wanted) in &subscribers.everywhere {
                let attributes = wanted.filter(|own| is_everywhere(own) || is_somewhere(own));
                add(matches, Match { federate, class, attributes, regional: any_has_regions });
            }
            if any_is_everywhere {
                for (&federate, wanted) in &subscribers.regional {
                    let attributes =
                        wanted.keys().copied().filter(|own| is_everywhere(*own)).collect();
                    add(matches, Match { federate, class, attributes, regional: true });
                }
            }
        }
    }

    /// Finds the matches in which a subscription region overlaps an update region.
    fn match_by_overlap(&self, instance: &Instance, matches: &mut Vec<Match>) {
        for region in instance.regions() {
            let is_associated = |attribute| {
                instance.attribute(attribute).is_some_and(|state| state.regions.contains(&region))
            };
            let topic = Topic::Objects(instance.class);
            self.regions.subscriptions_over(
                self.model,
                Used { extent: self.regions.extent(region), topic },
                |federate, subscription| {
                    if let Topic::Objects(class) = subscription.topic
                        && self.model.objects().is_a(instance.class, class)
                    {
                        let attributes = subscription.attributes.filter(is_associated);
                        add(matches, Match { federate, class, attributes, regional: true });
                    }
                },
            );
        }
    }

    /// The class by which a federate discovers an object of a class.
    fn nearest_subscribed_class(
        &self,
        class: ObjectClass,
        federate: FederateHandle,
    ) -> Option<ObjectClass> {
        self.model.objects().lineage(class).find(|&class| {
            let subscribers = self.declarations.subscribers(Topic::Objects(class));
            subscribers.is_some_and(|subscribers| subscribers.includes(federate))
        })
    }
}

fn add(matches: &mut Vec<Match>, found: Match) {
    if !found.attributes.is_empty() {
        matches.push(found);
    }
}
