//! The objects that exist, their attributes' state, and their names.

use std::ops::{Index, IndexMut};

use muster_fom::{Delivery, Model};
use muster_protocol::{
    Attribute, FederateHandle, Object, ObjectClass, Region, Result, Values, refuse,
};
use smallvec::SmallVec;

use super::pages::Pages;
use crate::limits::{check_name, check_room};
use crate::ownership::Transfer;
use crate::scope::Watcher;

#[derive(Clone)]
pub(crate) struct Instance {
    pub class: ObjectClass,
    pub name: Option<String>,
    /// Those that have ever had an owner, by handle.
    pub attributes: SmallVec<[AttributeState; 2]>,
    /// By federate.
    pub watchers: SmallVec<[Watcher; 4]>,
    /// A timestamped deletion is on its way.
    pub doomed: bool,
    /// Its scope must be worked out again before its next update, as after a local delete.
    pub stale: bool,
}

#[derive(Clone)]
pub(crate) struct AttributeState {
    pub handle: Attribute,
    pub owner: Option<FederateHandle>,
    pub delivery: Delivery,
    /// Whether the owner has been told that somebody has it in scope.
    pub relevant: bool,
    /// None means everywhere. They stay while it is unowned, for updates that are still queued.
    pub regions: SmallVec<[Region; 1]>,
    pub latest: Option<Latest>,
    pub transfer: Option<Box<Transfer>>,
}

/// The last update that carried an attribute.
#[derive(Clone)]
pub(crate) struct Latest {
    pub values: Values<Attribute>,
    pub sender: FederateHandle,
    /// The round of the timeline that delivered it.
    pub round: Option<u64>,
}

impl AttributeState {
    pub(crate) fn new(handle: Attribute, model: &Model) -> Self {
        Self {
            handle,
            owner: None,
            delivery: model.objects().delivery(handle).expect("the attribute was checked"),
            relevant: false,
            regions: SmallVec::new(),
            latest: None,
            transfer: None,
        }
    }

    /// The bytes that its latest value keeps alive. An update's attributes share them.
    fn stored(&self) -> usize {
        self.latest.as_ref().map_or(0, |latest| latest.values.size())
    }
}

impl Instance {
    pub(crate) fn new(
        class: ObjectClass,
        name: Option<String>,
        attributes: SmallVec<[AttributeState; 2]>,
        registrant: Watcher,
    ) -> Self {
        Self {
            class,
            name,
            attributes,
            watchers: smallvec::smallvec![registrant],
            doomed: false,
            stale: false,
        }
    }

    #[inline]
    pub(crate) fn position(&self, attribute: Attribute) -> Result<usize, usize> {
        self.attributes.binary_search_by_key(&attribute, |state| state.handle)
    }

    #[inline]
    pub(crate) fn attribute(&self, attribute: Attribute) -> Option<&AttributeState> {
        self.position(attribute).ok().map(|at| &self.attributes[at])
    }

    #[inline]
    pub(crate) fn attribute_mut(&mut self, attribute: Attribute) -> Option<&mut AttributeState> {
        self.position(attribute).ok().map(|at| &mut self.attributes[at])
    }

    pub(crate) fn owner(&self, attribute: Attribute) -> Option<FederateHandle> {
        self.attribute(attribute)?.owner
    }

    pub(crate) fn has_owner(&self, federate: FederateHandle) -> bool {
        self.attributes.iter().any(|state| state.owner == Some(federate))
    }

    pub(crate) fn watcher(&self, federate: FederateHandle) -> Option<&Watcher> {
        let at = self.watchers.binary_search_by_key(&federate, |watcher| watcher.federate);
        at.ok().map(|at| &self.watchers[at])
    }

    pub(crate) fn uses(&self, region: Region) -> bool {
        self.attributes.iter().any(|state| state.regions.contains(&region))
    }

    /// Its update regions, each once.
    pub(crate) fn regions(&self) -> SmallVec<[Region; 2]> {
        let mut all: SmallVec<_> =
            self.attributes.iter().flat_map(|s| &s.regions).copied().collect();
        all.sort_unstable();
        all.dedup();
        all
    }
}

#[derive(Clone)]
struct Name {
    holder: Option<FederateHandle>,
    /// The object that has the name.
    bearer: Option<Object>,
}

#[derive(Clone, Default)]
pub(crate) struct Objects {
    all: Pages<Instance>,
    names: std::collections::HashMap<String, Name>,
    stored_bytes: usize,
}

impl Objects {
    pub(crate) fn len(&self) -> usize {
        self.all.len()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Object, &Instance)> {
        self.all.iter()
    }

    #[inline]
    pub(crate) fn get(&self, object: Object) -> Option<&Instance> {
        self.all.get(object)
    }

    #[inline]
    pub(crate) fn get_mut(&mut self, object: Object) -> Option<&mut Instance> {
        self.all.get_mut(object)
    }

    pub(crate) fn insert(&mut self, object: Object, instance: Instance) -> Result<()> {
        if let Some(name) = &instance.name {
            self.reserved_by(object.creator, name)?.bearer = Some(object);
        }
        self.all.insert(object, instance);
        Ok(())
    }

    pub(crate) fn remove(&mut self, object: Object) -> Option<Instance> {
        let instance = self.all.remove(object)?;
        self.stored_bytes -= instance.attributes.iter().map(AttributeState::stored).sum::<usize>();
        if let Some(name) = &instance.name {
            self.take_name_from(object, name);
        }
        Some(instance)
    }

    /// Lets another object have the name of one whose deletion can no longer be retracted.
    pub(crate) fn free_name_of(&mut self, object: Object) {
        if let Some(name) = self.get(object).and_then(|instance| instance.name.clone()) {
            self.take_name_from(object, &name);
        }
    }

    /// Whether an object that awaits its deletion has a successor of the same name.
    pub(crate) fn is_superseded(&self, object: Object) -> bool {
        let entry = self[object].name.as_ref().and_then(|name| self.names.get(name));
        entry.and_then(|entry| entry.bearer).is_some_and(|bearer| bearer != object)
    }

    fn take_name_from(&mut self, object: Object, name: &str) {
        let Some(entry) = self.names.get_mut(name) else { return };
        entry.bearer.take_if(|bearer| *bearer == object);
        if entry.holder.is_none() && entry.bearer.is_none() {
            self.names.remove(name);
        }
    }

    /// Checks that an update would not take the stored values past a limit.
    #[inline]
    pub(crate) fn check_room_for(
        &self,
        instance: Option<&Instance>,
        values: &Values<Attribute>,
        limit: usize,
    ) -> Result<()> {
        let grows =
            |a| instance.and_then(|i| i.attribute(a)).is_some_and(|s| s.stored() < values.size());
        if self.stored_bytes + values.size() > limit && values.keys().any(grows) {
            refuse!(LimitExceeded, "the limit of {limit} bytes of attribute values is reached");
        }
        Ok(())
    }

    /// Keeps an update as the latest value of its attributes.
    #[inline]
    pub(crate) fn store(
        &mut self,
        object: Object,
        values: &Values<Attribute>,
        sender: FederateHandle,
        round: Option<u64>,
    ) {
        let Some(instance) = self.all.get_mut(object) else { return };
        for attribute in values.keys() {
            if let Some(state) = instance.attribute_mut(attribute) {
                self.stored_bytes = self.stored_bytes + values.size() - state.stored();
                state.latest = Some(Latest { values: values.clone(), sender, round });
            }
        }
    }

    /// Reserves all the names or none, and says which. A name that no object has is taken from a
    /// holder that `yields`.
    pub(crate) fn reserve(
        &mut self,
        caller: FederateHandle,
        names: &[String],
        limit: usize,
        yields: impl Fn(FederateHandle) -> bool,
    ) -> Result<bool> {
        check_room(self.names.len() + names.len().saturating_sub(1), limit, "reserved names")?;
        let can_be_taken = |name: &Name| name.bearer.is_none() && name.holder.is_some_and(&yields);
        let free = names.iter().all(|name| self.names.get(name).is_none_or(can_be_taken));
        for name in names.iter().filter(|_| free) {
            self.names.insert(name.clone(), Name { holder: Some(caller), bearer: None });
        }
        Ok(free)
    }

    pub(crate) fn release_names(&mut self, caller: FederateHandle, names: &[String]) -> Result<()> {
        names.iter().try_for_each(|name| self.reserved_by(caller, name).map(drop))?;
        names.iter().for_each(|name| _ = self.names.remove(name));
        Ok(())
    }

    pub(crate) fn release_names_of(&mut self, leaver: FederateHandle) {
        self.names.retain(|_, name| {
            name.holder.take_if(|holder| *holder == leaver);
            name.holder.is_some() || name.bearer.is_some()
        });
    }

    /// A name that the caller has reserved and that no object has.
    fn reserved_by(&mut self, caller: FederateHandle, name: &str) -> Result<&mut Name> {
        check_name(name, "an object's name")?;
        match self.names.get_mut(name) {
            Some(Name { bearer: Some(_), .. }) => {
                refuse!(ObjectInstanceNameInUse, "an object is named {name:?}")
            }
            Some(entry) if entry.holder == Some(caller) => Ok(entry),
            _ => refuse!(ObjectInstanceNameNotReserved, "this federate has not reserved {name:?}"),
        }
    }
}

impl Index<Object> for Objects {
    type Output = Instance;

    fn index(&self, object: Object) -> &Instance {
        self.get(object).expect("the object was checked")
    }
}

impl IndexMut<Object> for Objects {
    fn index_mut(&mut self, object: Object) -> &mut Instance {
        self.get_mut(object).expect("the object was checked")
    }
}
