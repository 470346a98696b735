//! The state of every service of one federation, which is also what a save copies.
//!
//! Each field is a type that keeps its own invariants. The methods here do nothing but lend a
//! service its own state, together with what it needs of the others'.

use muster_fom::Model;
use muster_protocol::Result;
use muster_protocol::wire::Rules;
use serde::{Deserialize, Serialize};

use crate::declaration::{DeclarationService, Declarations};
use crate::interaction::InteractionService;
use crate::limits::Limits;
use crate::management::Management;
use crate::members::Members;
use crate::model::ObjectModel;
use crate::object::{ObjectService, Objects};
use crate::ownership::OwnershipService;
use crate::region::{RegionService, Regions};
use crate::routing::Router;
use crate::sync_point::{SyncPointService, SyncPoints};
use crate::time::{TimeBounds, TimeService};
use crate::timeline::Timeline;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Services {
    pub rules: Rules,
    pub model: ObjectModel,
    pub members: Members,
    pub declarations: Declarations,
    pub regions: Regions,
    pub objects: Objects,
    pub timeline: Timeline,
    pub bounds: TimeBounds,
    pub sync_points: SyncPoints,
    pub management: Management,
}

impl Services {
    pub(crate) fn new(rules: Rules, model: Model, limits: &Limits) -> Result<Self> {
        Ok(Self {
            rules,
            model: ObjectModel::new(model)?,
            members: Members::new(limits),
            declarations: Declarations::default(),
            regions: Regions::new(limits),
            objects: Objects::new(limits),
            timeline: Timeline::new(limits),
            bounds: TimeBounds::new(rules.time_kind),
            sync_points: SyncPoints::new(limits),
            management: Management::default(),
        })
    }

    /// Whether owners are asked for the values of each object that is discovered.
    pub(crate) fn provides_automatically(&self) -> bool {
        let stated = || self.model.merged().is_switched_on("autoProvide");
        self.management.auto_provide.unwrap_or_else(stated)
    }

    pub(crate) fn declaration(&mut self) -> DeclarationService<'_> {
        let Self { model, members, declarations, regions, objects, timeline, .. } = self;
        let model = model.merged();
        DeclarationService { declarations, model, members, regions, objects, timeline }
    }

    #[inline]
    pub(crate) fn region(&mut self) -> RegionService<'_> {
        let Self { model, members, declarations, regions, objects, timeline, .. } = self;
        RegionService { regions, model: model.merged(), declarations, members, objects, timeline }
    }

    #[inline]
    pub(crate) fn object(&mut self) -> ObjectService<'_> {
        let Self { model, members, declarations, regions, objects, timeline, bounds, .. } = self;
        let model = model.merged();
        ObjectService { objects, model, declarations, bounds, members, regions, timeline }
    }

    #[inline]
    pub(crate) fn interaction(&mut self) -> InteractionService<'_> {
        InteractionService { router: self.router() }
    }

    pub(crate) fn ownership(&mut self) -> OwnershipService<'_> {
        let Self { model, members, declarations, regions, objects, timeline, .. } = self;
        let model = model.merged();
        OwnershipService { objects, model, declarations, members, regions, timeline }
    }

    #[inline]
    pub(crate) fn router(&mut self) -> Router<'_> {
        let Self { model, members, declarations, regions, objects, timeline, bounds, .. } = self;
        Router { model: model.merged(), declarations, bounds, members, regions, objects, timeline }
    }

    #[inline]
    pub(crate) fn time(&mut self) -> TimeService<'_> {
        let Self { model, members, declarations, regions, objects, timeline, bounds, .. } = self;
        let model = model.merged();
        TimeService { bounds, timeline, model, declarations, members, regions, objects }
    }

    pub(crate) fn sync_point(&mut self) -> SyncPointService<'_> {
        SyncPointService { points: &mut self.sync_points, members: &mut self.members }
    }
}
