//! The objects that exist, with their latest values and their names.
//!
//! An object's state is an [`Instance`]. The latest value of each attribute is kept, so that a
//! federate into whose scope it comes can be sent it. The bytes of those values are counted against
//! a limit, and a name belongs to one object at most.

mod habits;
mod instance;
mod latest;
mod names;
mod pages;
mod service;

use std::ops::{Index, IndexMut};

use habits::Habits;
pub(crate) use habits::{Habit, Place, Receivers, SHORTEST_STRETCH};
pub(crate) use instance::{AttributeState, Instance, Latest, Watcher};
use muster_fom::Model;
use muster_protocol::{Attribute, FederateHandle, Object, ObjectClass, Result, refuse};
use names::Names;
use pages::Pages;
use serde::{Deserialize, Serialize};
pub(crate) use service::ObjectService;

use crate::limits::Limits;
use crate::members::Members;
use crate::per_federate::PerFederate;

/// An object that a federate knows.
pub(crate) struct Known<'a> {
    pub instance: &'a Instance,
    /// The class that the federate knows it by.
    pub class: ObjectClass,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Objects {
    all: Pages<Instance>,
    names: Names,
    /// The least number that each federate's next object may have.
    next_serials: PerFederate<u64>,
    stored_bytes: usize,
    /// How many commits of the timeline have begun.
    round: u64,
    most_objects: usize,
    most_stored_bytes: usize,
    /// Their values are stored for a save.
    #[serde(skip)]
    pub habits: Habits,
}

/// Looking up.
impl Objects {
    pub(crate) fn new(limits: &Limits) -> Self {
        Self {
            all: Pages::default(),
            names: Names::new(limits.objects),
            next_serials: PerFederate::default(),
            stored_bytes: 0,
            round: 0,
            most_objects: limits.objects,
            most_stored_bytes: limits.stored_bytes,
            habits: Habits::default(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.all.len()
    }

    pub(crate) fn next_serial(&self, creator: FederateHandle) -> u64 {
        self.next_serials[creator]
    }

    /// All of them, in no particular order.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (Object, &Instance)> {
        self.all.iter()
    }

    /// Some thousands of them in order, from one on, and where the next such slice starts.
    pub(crate) fn some_from(
        &self,
        first: Option<Object>,
    ) -> (Vec<(Object, &Instance)>, Option<Object>) {
        self.all.some_from(first.unwrap_or(Object { creator: FederateHandle(0), serial: 0 }))
    }

    pub(crate) fn named(&self, name: &str) -> Option<Object> {
        self.names.bearer(name)
    }

    #[inline]
    pub(crate) fn get(&self, object: Object) -> Option<&Instance> {
        self.all.get(object)
    }

    #[inline]
    pub(crate) fn get_mut(&mut self, object: Object) -> Option<&mut Instance> {
        self.drop_habits();
        self.all.get_mut(object)
    }

    /// The objects of a class or of its subclasses.
    pub(crate) fn instances_of(
        &self,
        model: &Model,
        class: ObjectClass,
    ) -> impl Iterator<Item = Object> {
        let found = self.iter().filter(move |(_, own)| model.objects().is_a(own.class, class));
        found.map(|(object, _)| object)
    }

    pub(crate) fn watched_by(&self, federate: FederateHandle) -> impl Iterator<Item = Object> {
        let found = self.iter().filter(move |(_, own)| own.watcher(federate).is_some());
        found.map(|(object, _)| object)
    }

    pub(crate) fn check_known(
        &self,
        members: &Members,
        caller: FederateHandle,
        object: Object,
    ) -> Result<Known<'_>> {
        match (self.get(object), members[caller].mailbox.known_class(object)) {
            (Some(instance), Some(class)) => Ok(Known { instance, class }),
            _ => refuse!(ObjectInstanceNotKnown, "{object} is deleted or was never discovered"),
        }
    }

    /// Checks that the caller knows an object, and owns all these attributes of it.
    pub(crate) fn check_owned(
        &self,
        model: &Model,
        members: &Members,
        caller: FederateHandle,
        object: Object,
        attributes: impl IntoIterator<Item = Attribute>,
    ) -> Result<()> {
        let Known { instance, class } = self.check_known(members, caller, object)?;
        for attribute in attributes {
            let owner = match instance.owner(attribute) {
                Some(owner) if owner == caller => continue,
                Some(owner) => format!("{:?}", members.name(owner)),
                None => "nobody".into(),
            };
            let name = model.objects().member_name(class, attribute)?;
            refuse!(AttributeNotOwned, "attribute {name:?} of {object} is owned by {owner}");
        }
        Ok(())
    }
}

/// Removing, and names.
impl Objects {
    pub(crate) fn remove(&mut self, object: Object) -> Option<Instance> {
        self.drop_habits();
        let instance = self.all.remove(object)?;
        self.stored_bytes -= instance.attributes.iter().map(AttributeState::stored).sum::<usize>();
        if let Some(name) = &instance.name {
            self.names.take_from(object, name);
        }
        Some(instance)
    }

    /// Lets another object have the name of one whose deletion can no longer be retracted.
    pub(crate) fn free_name_of(&mut self, object: Object) {
        if let Some(Instance { name: Some(name), .. }) = self.all.get(object) {
            self.names.take_from(object, name);
        }
    }

    /// Whether an object that awaits its deletion has a successor of the same name.
    pub(crate) fn is_superseded(&self, object: Object) -> bool {
        let bearer = self[object].name.as_ref().and_then(|name| self.names.bearer(name));
        bearer.is_some_and(|bearer| bearer != object)
    }

    pub(crate) fn release_names_of(&mut self, leaver: FederateHandle) {
        self.names.release_all_of(leaver);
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

/// Sorts objects by their creator's name and drops repeats. Handles depend on join order, so
/// callbacks about several objects go in this order.
pub(crate) fn in_stable_order(mut objects: Vec<Object>, members: &Members) -> Vec<Object> {
    objects.sort_unstable();
    objects.dedup();
    let mut by_creator: Vec<_> = objects.chunk_by(|a, b| a.creator == b.creator).collect();
    if by_creator.len() < 2 {
        return objects;
    }
    by_creator.sort_by_key(|own| members.name(own[0].creator));
    by_creator.concat()
}
