//! Regions: their extents, what they are used for, and which overlap.

use std::collections::BTreeSet;

use muster_protocol::wire::RegionRequest;
use muster_protocol::{
    AttributeSet, Dimension, Extent, FederateHandle, Object, Region, Result, Time, refuse,
};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::declaration::Topic;
use crate::federation::Federation;
use crate::limits::check_room;
use crate::planted::Bug;
use crate::spatial::SpatialIndex;
use crate::timeline::Change;

#[derive(Clone, Default)]
pub(crate) struct RegionState {
    pub extent: Extent,
    /// Moves whose time has not come, in order of time.
    scheduled: Vec<(Time, Extent)>,
    pub subscriptions: SmallVec<[(Topic, AttributeSet); 1]>,
    /// The objects with an attribute that is associated with it.
    objects: BTreeSet<Object>,
    /// Deleted, or its creator is gone. It stays while objects that are left behind use it.
    abandoned: bool,
}

impl RegionState {
    /// The extent that it will have at a time, by the moves made so far.
    pub(crate) fn extent_at(&self, time: Option<Time>) -> &Extent {
        let due = self.scheduled.partition_point(|(at, _)| Some(*at) <= time);
        self.scheduled[..due].last().map_or(&self.extent, |(_, extent)| extent)
    }

    fn is_update(&self) -> bool {
        !self.objects.is_empty()
    }

    fn is_subscription(&self) -> bool {
        !self.subscriptions.is_empty()
    }
}

#[derive(Clone, Default)]
pub(crate) struct Regions {
    all: FxHashMap<Region, RegionState>,
    updates: SpatialIndex,
    subscriptions: SpatialIndex,
}

impl Regions {
    pub(crate) fn len(&self) -> usize {
        self.all.len()
    }

    pub(crate) fn extent(&self, region: Region) -> &Extent {
        &self.all[&region].extent
    }

    /// A region that the caller may use.
    pub(crate) fn own(&self, caller: FederateHandle, region: Region) -> Result<&RegionState> {
        match self.all.get(&region).filter(|state| !state.abandoned) {
            None => refuse!(InvalidRegion, "there is no {region}"),
            Some(_) if region.creator != caller => {
                refuse!(RegionNotCreatedByThisFederate, "{region} is another federate's")
            }
            Some(state) => Ok(state),
        }
    }

    /// Visits the subscription regions that overlap an extent.
    pub(crate) fn subscriptions_over(
        &self,
        extent: &Extent,
        mut visit: impl FnMut(FederateHandle, &RegionState),
    ) {
        self.subscriptions.candidates(extent, |region| {
            let state = &self.all[&region];
            if state.extent.overlaps(extent) {
                visit(region.creator, state);
            }
        });
    }

    /// Collects the objects whose update regions overlap a region.
    pub(crate) fn objects_near(&self, region: Region, found: &mut Vec<Object>) {
        let extent = self.extent(region);
        self.updates.candidates(extent, |other| {
            let state = &self.all[&other];
            if state.extent.overlaps(extent) {
                found.extend(&state.objects);
            }
        });
    }

    /// Changes what a region is used for, and keeps the indexes in step.
    fn change_use<T>(&mut self, region: Region, change: impl FnOnce(&mut RegionState) -> T) -> T {
        let state = self.all.get_mut(&region).expect("a region in use exists");
        let was = (state.is_update(), state.is_subscription());
        let outcome = change(state);
        for (index, was, is) in [
            (&mut self.updates, was.0, state.is_update()),
            (&mut self.subscriptions, was.1, state.is_subscription()),
        ] {
            match (was, is) {
                (false, true) => index.insert(region, &state.extent),
                (true, false) => index.remove(region, &state.extent),
                _ => {}
            }
        }
        if state.abandoned && !state.is_update() {
            self.all.remove(&region);
        }
        outcome
    }

    /// Changes the attributes of a topic that a region subscribes to; returns them before and after.
    pub(crate) fn resubscribe(
        &mut self,
        region: Region,
        topic: Topic,
        change: impl FnOnce(&mut AttributeSet),
    ) -> (AttributeSet, AttributeSet) {
        self.change_use(region, |state| {
            let at = state.subscriptions.iter().position(|(own, _)| *own == topic);
            let before = at.map(|at| state.subscriptions.remove(at).1).unwrap_or_default();
            let mut after = before.clone();
            change(&mut after);
            if !after.is_empty() {
                state.subscriptions.push((topic, after.clone()));
            }
            (before, after)
        })
    }

    /// Records whether any attribute of an object is associated with a region.
    pub(crate) fn link(&mut self, region: Region, object: Object, linked: bool) {
        self.change_use(region, |state| match linked {
            true => state.objects.insert(object),
            false => state.objects.remove(&object),
        });
    }

    fn abandon(&mut self, region: Region) {
        self.change_use(region, |state| {
            state.subscriptions.clear();
            state.abandoned = true;
        });
    }

    pub(crate) fn abandon_all(&mut self, leaver: FederateHandle) {
        let own: Vec<_> = self.all.keys().filter(|r| r.creator == leaver).copied().collect();
        own.into_iter().for_each(|region| self.abandon(region));
    }

    /// Takes the last move that was scheduled for a time.
    pub(crate) fn take_scheduled(&mut self, region: Region, time: Time) -> Option<Extent> {
        let scheduled = &mut self.all.get_mut(&region)?.scheduled;
        let due = scheduled.partition_point(|(at, _)| *at <= time);
        scheduled.drain(..due).next_back().map(|(_, extent)| extent)
    }

    /// Moves regions all at once, and collects the objects whose scope that may change.
    pub(crate) fn move_all(&mut self, moves: Vec<(Region, Extent)>, affected: &mut Vec<Object>) {
        // An object that is not moved itself is found from where the subscriptions were and are.
        let watches_objects = |state: &RegionState| {
            state.subscriptions.iter().any(|(topic, _)| matches!(topic, Topic::Objects(_)))
        };
        let watching: Vec<_> =
            moves.iter().map(|m| m.0).filter(|region| watches_objects(&self.all[region])).collect();
        if !Bug::OldExtentForgotten.is_planted() {
            watching.iter().for_each(|&region| self.objects_near(region, affected));
        }
        let rebuild = moves.len() > 16 && moves.len() > self.all.len() / 8;
        for (region, extent) in moves {
            let state = self.all.get_mut(&region).expect("a moved region exists");
            for (index, used) in [
                (&mut self.updates, state.is_update()),
                (&mut self.subscriptions, state.is_subscription()),
            ] {
                if used && !rebuild {
                    index.remove(region, &state.extent);
                    index.insert(region, &extent);
                }
            }
            state.extent = extent;
            affected.extend(&state.objects);
        }
        if rebuild {
            let build = |used: fn(&RegionState) -> bool| {
                let used = self.all.iter().filter(|(_, state)| used(state));
                SpatialIndex::build(used.map(|(region, state)| (*region, &state.extent)))
            };
            (self.updates, self.subscriptions) =
                (build(RegionState::is_update), build(RegionState::is_subscription));
        }
        watching.iter().for_each(|&region| self.objects_near(region, affected));
    }
}

impl Federation {
    pub(crate) fn handle_region(
        &mut self,
        caller: FederateHandle,
        request: RegionRequest,
    ) -> Result<()> {
        match request {
            RegionRequest::Create { serial, extent } => {
                self.model.check_extent(&extent)?;
                check_room(self.regions.len(), self.limits.regions, "regions")?;
                let next = &mut self.members[caller].next_region;
                if !(*next..u64::MAX).contains(&serial) {
                    refuse!(ProtocolViolation, "region number {serial} does not rise");
                }
                *next = serial + 1;
                let state = RegionState { extent, ..RegionState::default() };
                self.regions.all.insert(Region { creator: caller, serial }, state);
            }
            RegionRequest::Move { region, extent, time } => {
                self.regions.own(caller, region)?;
                self.model.check_extent(&extent)?;
                let (Some(time), false) = (time, self.members[caller].guest) else {
                    let mut affected = Vec::new();
                    self.regions.move_all(vec![(region, extent)], &mut affected);
                    self.refresh_for(caller, affected);
                    return Ok(());
                };
                let bytes = size_of_val(extent.ranges());
                self.schedule_change(caller, time, Change::Move(region), bytes)?;
                self.regions.change_use(region, |state| {
                    let behind = state.scheduled.partition_point(|(at, _)| *at <= time);
                    state.scheduled.insert(behind, (time, extent));
                });
            }
            RegionRequest::Delete { region } => {
                let state = self.regions.own(caller, region)?;
                let in_use = |object: &Object| {
                    let instance = &self.objects[*object];
                    let mut owned = instance.attributes.iter().filter(|a| a.owner == Some(caller));
                    !instance.doomed && owned.any(|state| state.regions.contains(&region))
                };
                if state.is_subscription() || state.objects.iter().any(in_use) {
                    refuse!(RegionInUseForUpdateOrSubscription, "{region} is in use");
                }
                self.regions.abandon(region);
            }
            RegionRequest::Associate { object, attributes, region, associate } => {
                let class = self.check_owned(caller, object, attributes.iter())?.class;
                self.check_region_for(caller, region, Topic::Objects(class))?;
                let instance = &mut self.objects[object];
                for state in
                    instance.attributes.iter_mut().filter(|s| attributes.contains(s.handle))
                {
                    state.regions.retain(|own| *own != region);
                    state.regions.extend(associate.then_some(region));
                }
                self.regions.link(region, object, instance.uses(region));
                self.refresh_now(vec![object]);
            }
        }
        Ok(())
    }

    /// Checks that the caller may use a region with a class.
    pub(crate) fn check_region_for(
        &self,
        caller: FederateHandle,
        region: Region,
        topic: Topic,
    ) -> Result<()> {
        self.check_context(&self.regions.own(caller, region)?.extent, topic)
    }

    /// Checks that an extent has only dimensions that a class may be routed by.
    pub(crate) fn check_context(&self, extent: &Extent, topic: Topic) -> Result<()> {
        let available: SmallVec<[Dimension; 8]> = match topic {
            Topic::Objects(class) => self.model.objects().dimensions(class).collect(),
            Topic::Interactions(class) => self.model.interactions().dimensions(class).collect(),
        };
        for (dimension, _) in extent.ranges().iter().filter(|_| !available.is_empty()) {
            if !available.contains(dimension) {
                let (name, _) = self.model.describe_dimension(*dimension)?;
                refuse!(InvalidRegionContext, "the class has no dimension {name:?}");
            }
        }
        Ok(())
    }
}
