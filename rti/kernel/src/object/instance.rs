//! The state of one object.
//!
//! Routing an update needs the owners, the watchers and the latest values together, so they are
//! kept in one record although three services write them. `ownership` writes the owners and
//! transfers, `scope` the watchers, and the object service the rest. Every owner but the RTI is
//! also a watcher.

use muster_fom::{Delivery, Model};
use muster_protocol::{Attribute, AttributeSet, FederateHandle, ObjectClass, Region, Values};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::ownership::Transfer;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Instance {
    pub class: ObjectClass,
    pub name: Option<String>,
    /// Those that have ever had an owner, sorted by handle.
    pub attributes: SmallVec<[AttributeState; 2]>,
    /// Sorted by federate.
    pub watchers: SmallVec<[Watcher; 4]>,
    /// A timestamped deletion is on the timeline.
    pub deletion_pending: bool,
    /// Its scope must be worked out again before its next update, as after a local delete.
    pub scope_outdated: bool,
}

/// A federate that knows an object, or will once its mailbox reaches the discovery.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Watcher {
    pub federate: FederateHandle,
    /// The class that it knows the object by. That never changes.
    pub class: ObjectClass,
    /// The attributes whose updates it gets.
    pub scope: AttributeSet,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct AttributeState {
    pub handle: Attribute,
    pub owner: Option<FederateHandle>,
    pub delivery: Delivery,
    /// Whether the owner has been told that somebody has it in scope.
    pub told_relevant: bool,
    /// None means everywhere. They stay while it is unowned, for updates that are still queued.
    pub regions: SmallVec<[Region; 1]>,
    pub latest: Option<Latest>,
    pub transfer: Option<Box<Transfer>>,
}

/// The last update that carried an attribute.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Latest {
    pub values: Values<Attribute>,
    pub sender: FederateHandle,
    /// Which commit delivered it, if one did.
    pub(super) round: Option<u64>,
}

impl AttributeState {
    /// An attribute that nobody owns.
    pub(crate) fn new(handle: Attribute, model: &Model) -> Self {
        Self {
            handle,
            owner: None,
            delivery: model.objects().delivery(handle).expect("the attribute was checked"),
            told_relevant: false,
            regions: SmallVec::new(),
            latest: None,
            transfer: None,
        }
    }

    /// Whether a federate has an acquisition of it under way.
    pub(crate) fn is_wanted_by(&self, federate: FederateHandle) -> bool {
        self.transfer.as_ref().is_some_and(|transfer| transfer.is_wanted_by(federate))
    }

    /// The bytes that its latest value keeps alive. An update's attributes share them.
    #[inline]
    pub(super) fn stored(&self) -> usize {
        self.latest.as_ref().map_or(0, |latest| latest.values.size())
    }
}

impl Instance {
    /// Where an attribute's state is, or else where it would go.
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

    pub(crate) fn attributes_mut(
        &mut self,
        wanted: &AttributeSet,
    ) -> impl Iterator<Item = &mut AttributeState> {
        self.attributes.iter_mut().filter(|state| wanted.contains(state.handle))
    }

    pub(crate) fn owner(&self, attribute: Attribute) -> Option<FederateHandle> {
        self.attribute(attribute)?.owner
    }

    /// Whether a federate owns any of its attributes.
    pub(crate) fn has_owner(&self, federate: FederateHandle) -> bool {
        self.attributes.iter().any(|state| state.owner == Some(federate))
    }

    /// Those of some attributes that a federate owns.
    pub(crate) fn owned_by(&self, federate: FederateHandle, among: &AttributeSet) -> AttributeSet {
        among.filter(|attribute| self.owner(attribute) == Some(federate))
    }

    pub(crate) fn may_be_deleted_by(&self, federate: FederateHandle) -> bool {
        self.owner(Attribute::PRIVILEGE_TO_DELETE) == Some(federate)
    }

    /// Whether a federate has an acquisition of any of its attributes under way.
    pub(crate) fn is_wanted_by(&self, federate: FederateHandle) -> bool {
        self.attributes.iter().any(|state| state.is_wanted_by(federate))
    }

    /// Where a federate is among the watchers, or else where it would go.
    #[inline]
    pub(crate) fn watcher_position(&self, federate: FederateHandle) -> Result<usize, usize> {
        self.watchers.binary_search_by_key(&federate, |watcher| watcher.federate)
    }

    pub(crate) fn watcher(&self, federate: FederateHandle) -> Option<&Watcher> {
        self.watcher_position(federate).ok().map(|at| &self.watchers[at])
    }

    pub(crate) fn remove_watcher(&mut self, federate: FederateHandle) {
        self.watchers.retain(|watcher| watcher.federate != federate);
    }

    pub(crate) fn uses(&self, region: Region) -> bool {
        self.attributes.iter().any(|state| state.regions.contains(&region))
    }

    /// Its update regions, each once.
    pub(crate) fn regions(&self) -> SmallVec<[Region; 2]> {
        let mut all: SmallVec<_> =
            self.attributes.iter().flat_map(|state| &state.regions).copied().collect();
        all.sort_unstable();
        all.dedup();
        all
    }
}
