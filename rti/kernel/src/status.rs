//! Who waits for whom.

use muster_protocol::clock::Pending;
use muster_protocol::wire::Message;
use muster_protocol::{FederateHandle, FederateStatus, FederationStatus, SyncPointStatus};

use crate::Peer;
use crate::federation::Federation;

impl Federation {
    pub(crate) fn status(&self, unread_bytes: impl Fn(Peer) -> u64) -> FederationStatus {
        let describe = |handle| FederateStatus {
            unread_bytes: unread_bytes(self.members[handle].peer),
            ..self.federate_status(handle)
        };
        let mut federates: Vec<_> = self.members.handles().map(describe).collect();
        federates.sort_by(|a, b| a.name.cmp(&b.name));
        let sync_points = self.sync_points.iter().map(|(label, point)| SyncPointStatus {
            label: label.clone(),
            waiting_for: self.members.names(point.awaited.iter().copied()),
        });
        let pause = |restoring| {
            let pause = self.pause.as_ref().filter(|pause| pause.restoring == restoring)?;
            let waiting_for = self.members.names(pause.awaited.iter().copied());
            Some(SyncPointStatus { label: pause.label.clone(), waiting_for })
        };
        FederationStatus {
            saving: pause(false),
            restoring: pause(true),
            name: self.name.clone(),
            time_kind: self.rules.time_kind,
            federates,
            sync_points: sync_points.collect(),
            objects: self.objects.len() as u64,
            regions: self.regions.len() as u64,
        }
    }

    fn federate_status(&self, handle: FederateHandle) -> FederateStatus {
        let federate = &self.members[handle];
        FederateStatus {
            name: self.members.name(handle).to_owned(),
            federate_type: federate.federate_type.clone(),
            time: federate.clock.time(),
            requested: match federate.clock.pending() {
                Some(Pending::Advance(_, time)) => Some(time),
                _ => None,
            },
            lookahead: federate.clock.lookahead(),
            constrained: federate.clock.is_constrained(),
            waiting_for: self.members.names(self.awaited_by(handle)),
            sent_ahead: self.timeline.backlog(handle).entries as u64,
            queued: federate
                .ready
                .iter()
                .fold(federate.held.len(), |sum, (_, queued)| sum + queued.count())
                as u64,
            unread_bytes: 0,
        }
    }

    fn awaited_by(&self, handle: FederateHandle) -> impl Iterator<Item = FederateHandle> {
        let reached = self.sync_points.values().filter(move |p| p.arrived.contains_key(&handle));
        let done = self.pause.iter().filter(move |pause| !pause.awaited.contains(&handle));
        let awaited = reached.map(|point| &point.awaited).chain(done.map(|pause| &pause.awaited));
        self.blockers(handle).chain(awaited.flatten().copied())
    }

    pub(crate) fn report_stalls(&mut self) -> Vec<String> {
        let mut reports = Vec::new();
        for handle in self.members.handles().collect::<Vec<_>>() {
            let waiting = self.awaited_by(handle).next().is_some();
            if std::mem::replace(&mut self.members[handle].seen_waiting, waiting) && waiting {
                let mut report = format!("in {:?}, {}", self.name, self.federate_status(handle));
                let (reached, others): (Vec<_>, Vec<_>) = self
                    .sync_points
                    .keys()
                    .partition(|label| self.sync_points[*label].arrived.contains_key(&handle));
                if !reached.is_empty() {
                    report +=
                        &format!("; it has reached {reached:?}; other open points: {others:?}");
                }
                for blocker in self.blockers(handle).take(3) {
                    let (name, time) =
                        (self.members.name(blocker), self.members[blocker].clock.time());
                    report += &format!("; {name:?} is at time {time}");
                }
                self.members.send(handle, Message::Stalled(report.clone()));
                reports.push(report);
            }
        }
        reports
    }
}
