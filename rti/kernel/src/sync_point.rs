//! Synchronization points.

use std::collections::{BTreeMap, BTreeSet};

use muster_protocol::{Blob, Callback, FederateHandle, Result, refuse};

use crate::federation::Federation;
use crate::limits::{check_name, check_room, check_tag};

pub(crate) type SyncPoints = BTreeMap<String, SyncPoint>;

#[derive(Clone)]
pub(crate) struct SyncPoint {
    tag: Blob,
    /// Whether late joiners are added.
    for_everybody: bool,
    pub awaited: BTreeSet<FederateHandle>,
    /// Those that have arrived, and whether each reported success.
    pub arrived: BTreeMap<FederateHandle, bool>,
    /// The guests that were told of it. They are told of its end too, and nobody waits for them.
    guests: BTreeSet<FederateHandle>,
}

impl Federation {
    pub(crate) fn register_sync_point(
        &mut self,
        caller: FederateHandle,
        label: String,
        tag: Blob,
        members: Vec<FederateHandle>,
    ) -> Result<()> {
        check_name(&label, "a label")?;
        check_tag(&tag)?;
        if self.members[caller].guest {
            self.members.notify(caller, Callback::SyncPointRegistered { label, registered: false });
            return Ok(());
        }
        if !self.sync_points.contains_key(&label) {
            check_room(self.sync_points.len(), self.limits.sync_points, "synchronization points")?;
        }
        if let Some(absent) = members.iter().find(|member| self.members.get(**member).is_none()) {
            refuse!(InvalidFederateHandle, "{absent} is not a member");
        }
        let registered = !self.sync_points.contains_key(&label);
        self.members
            .notify(caller, Callback::SyncPointRegistered { label: label.clone(), registered });
        if registered {
            let for_everybody = members.is_empty();
            let mut awaited: BTreeSet<_> = match for_everybody {
                true => self.members.handles().collect(),
                false => members.into_iter().collect(),
            };
            for &member in &awaited {
                let (label, tag) = (label.clone(), tag.clone());
                self.members.notify(member, Callback::SyncPointAnnounced { label, tag });
            }
            let guests = awaited.extract_if(.., |member| self.members[*member].guest).collect();
            let point = SyncPoint { tag, for_everybody, awaited, arrived: BTreeMap::new(), guests };
            self.sync_points.insert(label, point);
            self.close_sync_points();
        }
        Ok(())
    }

    pub(crate) fn achieve_sync_point(
        &mut self,
        caller: FederateHandle,
        label: &str,
        success: bool,
    ) -> Result<()> {
        check_name(label, "a label")?;
        if self.members[caller].guest {
            return Ok(());
        }
        let Some(point) = self.sync_points.get_mut(label).filter(|p| p.awaited.contains(&caller))
        else {
            let open = self.sync_points.iter().filter(|(_, point)| point.awaited.contains(&caller));
            let known: Vec<_> = open.map(|(label, _)| label).collect();
            refuse!(
                SynchronizationPointLabelNotAnnounced,
                "this federate is not expected at {label:?}; it is expected at {known:?}"
            );
        };
        point.awaited.remove(&caller);
        point.arrived.insert(caller, success);
        self.members[caller].seen_waiting = false;
        self.close_sync_points();
        Ok(())
    }

    pub(crate) fn announce_sync_points(&mut self, joiner: FederateHandle) {
        for (label, point) in self.sync_points.iter_mut().filter(|(_, point)| point.for_everybody) {
            if self.members[joiner].guest {
                point.guests.insert(joiner);
            } else {
                point.awaited.insert(joiner);
            }
            let (label, tag) = (label.clone(), point.tag.clone());
            self.members.notify(joiner, Callback::SyncPointAnnounced { label, tag });
        }
    }

    pub(crate) fn excuse_from_sync_points(&mut self, leaver: FederateHandle) {
        for point in self.sync_points.values_mut() {
            point.awaited.remove(&leaver);
            point.arrived.remove(&leaver);
            point.guests.remove(&leaver);
        }
        self.close_sync_points();
    }

    fn close_sync_points(&mut self) {
        for (label, point) in self.sync_points.extract_if(.., |_, point| point.awaited.is_empty()) {
            let failed = point.arrived.iter().filter(|(_, success)| !**success);
            let done =
                Callback::Synchronized { label, failed: failed.map(|(who, _)| *who).collect() };
            for &member in point.arrived.keys().chain(&point.guests) {
                self.members.notify(member, done.clone());
            }
        }
    }
}
