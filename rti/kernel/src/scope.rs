//! Which federates know an object, and which of its attributes each has in scope.

use muster_protocol::{
    Advisory, AttributeSet, Callback, FederateHandle, Object, ObjectClass, Receipt, Transport,
};
use smallvec::SmallVec;

use crate::declaration::Topic;
use crate::federation::Federation;
use crate::members::When;
use crate::object::Instance;

/// A federate that knows an object, or will once its queue reaches the discovery.
#[derive(Clone)]
pub(crate) struct Watcher {
    pub federate: FederateHandle,
    /// The class that it knows the object by. That never changes.
    pub class: ObjectClass,
    pub scope: AttributeSet,
}

/// Attributes that a region has brought into a federate's scope. It is owed their values.
pub(crate) struct Arrival {
    object: Object,
    federate: FederateHandle,
    attributes: AttributeSet,
}

/// Attributes of an object that one subscription reaches.
struct Match {
    federate: FederateHandle,
    class: ObjectClass,
    attributes: AttributeSet,
    regional: bool,
}

impl Federation {
    /// Sorts objects by their creator's name and drops repeats. Handles depend on join order.
    pub(crate) fn in_stable_order(&self, mut objects: Vec<Object>) -> Vec<Object> {
        objects.sort_unstable();
        objects.dedup();
        let mut by_creator: Vec<_> = objects.chunk_by(|a, b| a.creator == b.creator).collect();
        if by_creator.len() < 2 {
            return objects;
        }
        by_creator.sort_by_key(|own| self.members.name(own[0].creator));
        by_creator.concat()
    }

    pub(crate) fn refresh_now(&mut self, objects: Vec<Object>) {
        let arrivals = self.refresh(objects, When::Now);
        self.send_arrivals(arrivals, When::Now);
    }

    /// Refreshes objects after a federate has changed its subscriptions or regions. A guest's change
    /// must not make members discover again what they have deleted locally.
    pub(crate) fn refresh_for(&mut self, caller: FederateHandle, objects: Vec<Object>) {
        let guest = self.members[caller].guest.then_some(caller);
        let arrivals = self.refresh_as(guest, objects, When::Now);
        self.send_arrivals(arrivals, When::Now);
    }

    /// Works out the scope of objects anew, and announces what changed.
    pub(crate) fn refresh(&mut self, objects: Vec<Object>, when: When) -> Vec<Arrival> {
        self.refresh_as(None, objects, when)
    }

    fn refresh_as(
        &mut self,
        guest: Option<FederateHandle>,
        objects: Vec<Object>,
        when: When,
    ) -> Vec<Arrival> {
        let (mut arrivals, mut matches) = (Vec::new(), Vec::new());
        for object in self.in_stable_order(objects) {
            let Some(instance) = self.objects.get(object) else { continue };
            matches.clear();
            self.find_matches(instance, &mut matches);
            // A watcher that nothing matches any more must be visited too.
            matches.extend(instance.watchers.iter().filter(|w| !w.scope.is_empty()).map(
                |watcher| {
                    let Watcher { federate, class, .. } = *watcher;
                    Match { federate, class, attributes: AttributeSet::new(), regional: false }
                },
            ));
            let stays_stale = instance.stale && guest.is_some();
            if stays_stale {
                matches.retain(|found| Some(found.federate) == guest);
            }
            matches.sort_unstable_by_key(|found| found.federate);
            for own in matches.chunk_by(|a, b| a.federate == b.federate) {
                arrivals.extend(self.rescope(object, own, when));
            }
            self.objects[object].stale = stays_stale;
            self.advise_owners(object);
        }
        arrivals
    }

    fn find_matches(&self, instance: &Instance, matches: &mut Vec<Match>) {
        let mut add = |federate, class, attributes: AttributeSet, regional| {
            if !attributes.is_empty() {
                matches.push(Match { federate, class, attributes, regional });
            }
        };
        let placed = |region| !self.regions.extent(region).ranges().is_empty();
        let unbounded = |a| instance.attribute(a).is_some_and(|state| state.regions.is_empty());
        let somewhere =
            |a| instance.attribute(a).is_some_and(|s| s.regions.iter().copied().any(placed));
        let regions = instance.regions();
        let any_unbounded = instance.attributes.iter().any(|state| state.regions.is_empty());

        for class in self.model.objects().lineage(instance.class) {
            let Some(subscribers) = self.subscriptions.topics.get(&Topic::Objects(class)) else {
                continue;
            };
            for (&federate, wanted) in &subscribers.everywhere {
                let reached = wanted.filter(|a| unbounded(a) || somewhere(a));
                add(federate, class, reached, !regions.is_empty());
            }
            for (&federate, wanted) in subscribers.regional.iter().take_while(|_| any_unbounded) {
                add(
                    federate,
                    class,
                    wanted.keys().copied().filter(|a| unbounded(*a)).collect(),
                    true,
                );
            }
        }
        for region in regions {
            let associated = |a| instance.attribute(a).is_some_and(|s| s.regions.contains(&region));
            self.regions.subscriptions_over(self.regions.extent(region), |federate, state| {
                for (topic, wanted) in &state.subscriptions {
                    if let Topic::Objects(class) = *topic
                        && self.model.objects().is_a(instance.class, class)
                    {
                        add(federate, class, wanted.filter(associated), true);
                    }
                }
            });
        }
    }

    /// Brings one federate's view of an object in line with its matches.
    fn rescope(&mut self, object: Object, matches: &[Match], when: When) -> Option<Arrival> {
        let federate = matches[0].federate;
        let superseded = self.objects[object].doomed && self.objects.is_superseded(object);
        let instance = &mut self.objects[object];
        let at = instance.watchers.binary_search_by_key(&federate, |watcher| watcher.federate);
        let class = match at {
            Ok(at) => instance.watchers[at].class,
            Err(_) => self.model.objects().lineage(instance.class).find(|&class| {
                let subscribers = self.subscriptions.topics.get(&Topic::Objects(class));
                subscribers.is_some_and(|subscribers| subscribers.includes(federate))
            })?,
        };
        let (mut scope, mut regional) = (AttributeSet::new(), false);
        for found in matches.iter().filter(|found| found.class == class) {
            scope.extend(found.attributes.iter());
            regional |= found.regional;
        }
        let before = match at {
            Ok(at) if instance.watchers[at].scope == scope => return None,
            Ok(at) => std::mem::replace(&mut instance.watchers[at].scope, scope.clone()),
            Err(_) if scope.is_empty() || superseded => return None,
            Err(at) => {
                instance.watchers.insert(at, Watcher { federate, class, scope: scope.clone() });
                let name = instance.name.clone();
                self.members.post(federate, when, Callback::Discover { object, class, name });
                AttributeSet::new()
            }
        };
        let foreign = |set: AttributeSet| set.filter(|a| instance.owner(a) != Some(federate));
        let (left, entered) = (foreign(before.without(&scope)), foreign(scope.without(&before)));
        if self.members[federate].wants(Advisory::Scope) {
            if !left.is_empty() {
                self.members.post(federate, when, Callback::OutOfScope(object, left));
            }
            if !entered.is_empty() {
                self.members.post(federate, when, Callback::InScope(object, entered.clone()));
            }
        }
        (regional && !entered.is_empty()).then_some(Arrival {
            object,
            federate,
            attributes: entered,
        })
    }

    /// Reflects the latest values of what came into scope, but for those that the moment being
    /// committed has just delivered.
    pub(crate) fn send_arrivals(&mut self, arrivals: Vec<Arrival>, when: When) {
        let (time, round) = match when {
            When::Now => (None, None),
            When::At(time) => (Some(time), Some(self.timeline.round)),
        };
        for Arrival { object, federate, attributes } in arrivals {
            let Some(instance) = self.objects.get(object) else { continue };
            let mut owed: SmallVec<[_; 4]> = attributes
                .iter()
                .filter_map(|handle| Some((handle, instance.attribute(handle)?.latest.as_ref()?)))
                .filter(|(_, latest)| round.is_none() || latest.round != round)
                .collect();
            owed.sort_by_key(|(_, latest)| self.members.name(latest.sender));
            for from_one in owed.chunk_by(|a, b| a.1.sender == b.1.sender) {
                let values = from_one.iter().filter_map(|(a, l)| Some((*a, l.values.get(*a)?)));
                let receipt = Receipt::new(
                    from_one[0].1.sender,
                    time,
                    Transport::Reliable,
                    Default::default(),
                );
                let reflect = Callback::Reflect { object, values: values.collect(), receipt };
                self.members.post(federate, when, reflect);
            }
        }
    }

    /// Tells owners whose attributes have gained a first watcher or lost the last.
    pub(crate) fn advise_owners(&mut self, object: Object) {
        let Some(Instance { attributes, watchers, .. }) = self.objects.get_mut(object) else {
            return;
        };
        for owner in watchers.iter().map(|watcher| watcher.federate) {
            if !self.members[owner].wants(Advisory::AttributeRelevance) {
                continue;
            }
            let mut changed = [AttributeSet::new(), AttributeSet::new()];
            for state in attributes.iter_mut().filter(|state| state.owner == Some(owner)) {
                let mut others = watchers.iter().filter(|watcher| watcher.federate != owner);
                let relevant = others.any(|watcher| watcher.scope.contains(state.handle));
                if std::mem::replace(&mut state.relevant, relevant) != relevant {
                    changed[usize::from(relevant)].insert(state.handle);
                }
            }
            for (attributes, relevant) in changed.into_iter().zip([false, true]) {
                if !attributes.is_empty() {
                    let advice = Callback::AttributeRelevance(object, attributes, relevant);
                    self.members.notify(owner, advice);
                }
            }
        }
    }
}
