//! Synchronization points, at which members wait for each other.
//!
//! A point is *open* from its registration until the last member that it awaits has achieved it or
//! has left. Guests are told when a point opens and closes, but they open none and none awaits
//! them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeBounds;

use muster_protocol::{Blob, Callback, FederateHandle, Result, refuse};
use serde::{Deserialize, Serialize};

use crate::limits::{Limits, check_name, check_room, check_tag};
use crate::members::Members;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SyncPoint {
    tag: Blob,
    /// Whether late joiners are added.
    for_everybody: bool,
    awaited: BTreeSet<FederateHandle>,
    /// Those that have arrived, and whether each reported success.
    arrived: BTreeMap<FederateHandle, bool>,
    guests: BTreeSet<FederateHandle>,
}

impl SyncPoint {
    pub(crate) fn awaited(&self) -> impl Iterator<Item = FederateHandle> {
        self.awaited.iter().copied()
    }

    pub(crate) fn is_reached_by(&self, federate: FederateHandle) -> bool {
        self.arrived.contains_key(&federate)
    }

    fn announce(&mut self, label: &str, to: FederateHandle, members: &mut Members) {
        if members[to].guest {
            self.guests.insert(to);
        } else {
            self.awaited.insert(to);
        }
        let announcement =
            Callback::SyncPointAnnounced { label: label.into(), tag: self.tag.clone() };
        members.notify(to, announcement);
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SyncPoints {
    open: BTreeMap<String, SyncPoint>,
    limit: usize,
}

impl SyncPoints {
    pub(crate) fn new(limits: &Limits) -> Self {
        Self { open: BTreeMap::new(), limit: limits.sync_points }
    }

    /// The open points, by label.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (&String, &SyncPoint)> {
        self.open.iter()
    }
}

pub(crate) struct SyncPointService<'a> {
    pub points: &'a mut SyncPoints,
    pub members: &'a mut Members,
}

impl SyncPointService<'_> {
    /// Opens a point for some federates, or for everybody if none are named.
    pub(crate) fn register(
        &mut self,
        caller: FederateHandle,
        label: String,
        tag: Blob,
        named: Vec<FederateHandle>,
    ) -> Result<()> {
        check_name(&label, "a label")?;
        check_tag(&tag)?;
        let registered = !self.members[caller].guest && !self.points.open.contains_key(&label);
        if registered {
            check_room(self.points.open.len(), self.points.limit, "synchronization points")?;
        }
        if let Some(absent) = named.iter().find(|member| self.members.get(**member).is_none()) {
            refuse!(InvalidFederateHandle, "{absent} is not a member");
        }
        let answer = Callback::SyncPointRegistered { label: label.clone(), registered };
        self.members.notify(caller, answer);
        if registered {
            self.open(label, tag, named);
        }
        Ok(())
    }

    fn open(&mut self, label: String, tag: Blob, named: Vec<FederateHandle>) {
        let for_everybody = named.is_empty();
        let mut invited: BTreeSet<_> = named.into_iter().collect();
        if for_everybody {
            invited.extend(self.members.handles());
        }
        let mut point = SyncPoint {
            tag,
            for_everybody,
            awaited: BTreeSet::new(),
            arrived: BTreeMap::new(),
            guests: BTreeSet::new(),
        };
        for federate in invited {
            point.announce(&label, federate, self.members);
        }
        self.points.open.insert(label.clone(), point);
        self.close_if_finished(&label);
    }

    pub(crate) fn achieve(
        &mut self,
        caller: FederateHandle,
        label: &str,
        success: bool,
    ) -> Result<()> {
        check_name(label, "a label")?;
        // The point may have closed without it, which is no fault of the guest's.
        if self.members[caller].guest {
            return Ok(());
        }
        let open = &mut self.points.open;
        let Some(point) = open.get_mut(label).filter(|point| point.awaited.contains(&caller))
        else {
            let expected = open.iter().filter(|(_, point)| point.awaited.contains(&caller));
            let expected: Vec<_> = expected.map(|(label, _)| label).collect();
            refuse!(
                SynchronizationPointLabelNotAnnounced,
                "this federate is not expected at {label:?}; it is expected at {expected:?}"
            );
        };
        point.awaited.remove(&caller);
        point.arrived.insert(caller, success);
        self.members[caller].seen_waiting = false;
        self.close_if_finished(label);
        Ok(())
    }

    pub(crate) fn add_joiner(&mut self, joiner: FederateHandle) {
        for (label, point) in &mut self.points.open {
            if point.for_everybody {
                point.announce(label, joiner, self.members);
            }
        }
    }

    pub(crate) fn forget(&mut self, leaver: FederateHandle) {
        for point in self.points.open.values_mut() {
            point.awaited.remove(&leaver);
            point.arrived.remove(&leaver);
            point.guests.remove(&leaver);
        }
        self.close_finished(..);
    }

    fn close_if_finished(&mut self, label: &str) {
        self.close_finished(label.to_owned()..=label.to_owned());
    }

    fn close_finished(&mut self, labels: impl RangeBounds<String>) {
        let finished = self.points.open.extract_if(labels, |_, point| point.awaited.is_empty());
        for (label, point) in finished {
            let failed = point.arrived.iter().filter(|(_, success)| !**success);
            let failed = failed.map(|(member, _)| *member).collect();
            let synchronized = Callback::Synchronized { label, failed };
            for &federate in point.arrived.keys().chain(&point.guests) {
                self.members.notify(federate, synchronized.clone());
            }
        }
    }
}
