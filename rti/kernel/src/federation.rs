//! One federation: the state of every service, and the routing of a request to its service.

use muster_fom::{Model, Module};
use muster_protocol::wire::{FederationRequest, Reply, Request, Rules};
use muster_protocol::{Blob, FederateHandle, Result};

use crate::Limits;
use crate::declaration::Subscriptions;
use crate::members::Members;
use crate::object::Objects;
use crate::region::Regions;
use crate::save::{Pause, Saves};
use crate::sync_point::SyncPoints;
use crate::time::Promises;
use crate::timeline::Timeline;

#[derive(Clone)]
pub(crate) struct Federation {
    pub name: String,
    pub rules: Rules,
    pub limits: Limits,
    pub model: Model,
    /// The model as joiners get it.
    pub packed_model: Blob,
    pub members: Members,
    pub sync_points: SyncPoints,
    pub subscriptions: Subscriptions,
    pub objects: Objects,
    pub regions: Regions,
    pub promises: Promises,
    pub timeline: Timeline,
    pub pause: Option<Pause>,
    pub saves: Saves,
    /// A restore has changed which handle each peer has.
    pub reseated: bool,
    /// A guest created it, and no member has come yet to say how it is to run.
    pub provisional: bool,
    /// The guests whose links have just been closed.
    pub dismissed: Vec<crate::Peer>,
}

impl Federation {
    pub(crate) fn new(name: String, rules: Rules, model: Model, limits: Limits) -> Result<Self> {
        Ok(Self {
            name,
            rules,
            packed_model: Module::pack(model.modules())?,
            model,
            members: Members::new(limits.queued_bytes),
            sync_points: SyncPoints::default(),
            subscriptions: Subscriptions::default(),
            objects: Objects::default(),
            regions: Regions::default(),
            promises: Promises::new(rules.time_kind),
            timeline: Timeline::default(),
            pause: None,
            saves: Saves::default(),
            reseated: false,
            provisional: false,
            dismissed: Vec::new(),
            limits,
        })
    }

    pub(crate) fn handle(&mut self, caller: FederateHandle, request: Request) -> Result<Reply> {
        if self.is_paused_for(caller, &request) {
            return self.defer(caller, request).map(|()| Reply::Done);
        }
        match request {
            Request::Save(request) => self.handle_save(caller, request)?,
            Request::Object(request) => {
                self.handle_object(caller, request)?;
                // A message at the frontier is just what an "available" request waits for.
                if self.promises.eager > 0 {
                    self.settle();
                }
            }
            Request::Time(request) => return self.handle_time(caller, request),
            Request::Region(request) => self.handle_region(caller, request)?,
            Request::Ownership(request) => return self.handle_ownership(caller, request),
            Request::Declaration(request) => self.handle_declaration(caller, request)?,
            Request::Federation(request) => match request {
                FederationRequest::Resign { action } => self.resign(caller, action)?,
                FederationRequest::RegisterSyncPoint { label, tag, members } => {
                    self.register_sync_point(caller, label, tag, members)?;
                }
                FederationRequest::AchieveSyncPoint { label, success } => {
                    self.achieve_sync_point(caller, &label, success)?;
                }
                FederationRequest::SetAdvisory { advisory, enabled } => {
                    self.set_advisory(caller, advisory, enabled);
                }
            },
            Request::Executive(_) => unreachable!("the kernel serves these itself"),
        }
        Ok(Reply::Done)
    }
}
