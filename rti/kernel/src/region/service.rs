//! The requests of data distribution management.
//!
//! A move with a timestamp is kept by its region, and the timeline only names the region. That way
//! an interaction can be addressed by the extent that the region will have at its timestamp.

use muster_fom::Model;
use muster_protocol::wire::RegionRequest;
use muster_protocol::{AttributeSet, Extent, FederateHandle, Object, Region, Result, Time, refuse};

use super::{Move, RegionState, Regions, ScheduledMove};
use crate::declaration::{Declarations, Topic};
use crate::limits::check_room;
use crate::members::Members;
use crate::object::Objects;
use crate::scope::Scope;
use crate::timeline::{Change, Timeline};

pub(crate) struct RegionService<'a> {
    pub regions: &'a mut Regions,
    pub model: &'a Model,
    pub declarations: &'a Declarations,
    pub members: &'a mut Members,
    pub objects: &'a mut Objects,
    pub timeline: &'a mut Timeline,
}

impl RegionService<'_> {
    pub(crate) fn handle(&mut self, caller: FederateHandle, request: RegionRequest) -> Result<()> {
        match request {
            RegionRequest::Move { region, extent, time } => {
                self.move_region(caller, region, extent, time)
            }
            RegionRequest::Create { serial, extent } => self.create(caller, serial, extent),
            RegionRequest::Delete { region } => self.delete(caller, region),
            RegionRequest::Associate { object, attributes, region, associate } => {
                self.set_associated(caller, object, &attributes, region, associate)
            }
        }
    }

    fn create(&mut self, caller: FederateHandle, serial: u64, extent: Extent) -> Result<()> {
        self.model.check_extent(&extent)?;
        check_room(self.regions.len(), self.regions.limit, "regions")?;
        if serial < self.regions.next_serial(caller) || serial == u64::MAX {
            refuse!(ProtocolViolation, "region number {serial} does not rise");
        }
        self.regions.next_serials[caller] = serial + 1;
        let state = RegionState { extent, ..RegionState::default() };
        self.regions.all.insert(Region { creator: caller, serial }, state);
        Ok(())
    }

    fn move_region(
        &mut self,
        caller: FederateHandle,
        region: Region,
        extent: Extent,
        time: Option<Time>,
    ) -> Result<()> {
        self.regions.own(caller, region)?;
        self.model.check_extent(&extent)?;
        match time {
            Some(time) if !self.members[caller].guest => {
                let bytes = size_of_val(extent.ranges());
                self.timeline.add_change(
                    self.members,
                    caller,
                    time,
                    Change::Move(region),
                    bytes,
                )?;
                let state = self.regions.all.get_mut(&region).expect("the region was checked");
                state.scheduled.insert(state.moves_due_by(time), ScheduledMove { time, extent });
            }
            _ => {
                let affected = self.regions.move_all(self.model, vec![Move { region, extent }]);
                self.scope().refresh_after_change_by(caller, affected);
            }
        }
        Ok(())
    }

    fn delete(&mut self, caller: FederateHandle, region: Region) -> Result<()> {
        let state = self.regions.own(caller, region)?;
        let still_uses_it = |object: &Object| {
            let instance = &self.objects[*object];
            let mut owned = instance.attributes.iter().filter(|own| own.owner == Some(caller));
            !instance.deletion_pending && owned.any(|own| own.regions.contains(&region))
        };
        if state.is_subscription() || state.objects.iter().any(still_uses_it) {
            refuse!(RegionInUseForUpdateOrSubscription, "{region} is in use");
        }
        self.regions.abandon(region);
        Ok(())
    }

    fn set_associated(
        &mut self,
        caller: FederateHandle,
        object: Object,
        attributes: &AttributeSet,
        region: Region,
        associate: bool,
    ) -> Result<()> {
        self.objects.check_owned(self.model, self.members, caller, object, attributes.iter())?;
        let instance = &mut self.objects[object];
        self.regions.check_usable(self.model, caller, region, Topic::Objects(instance.class))?;
        for state in instance.attributes_mut(attributes) {
            state.regions.retain(|own| *own != region);
            if associate {
                state.regions.push(region);
            }
        }
        self.regions.set_associated(region, object, instance.uses(region));
        self.scope().refresh_now(vec![object]);
        Ok(())
    }

    fn scope(&mut self) -> Scope<'_> {
        let Self { regions, model, declarations, members, objects, .. } = self;
        Scope { objects, model, declarations, regions, members }
    }
}
