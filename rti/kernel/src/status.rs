//! Who waits for whom.

use muster_protocol::clock::Pending;
use muster_protocol::wire::Message;
use muster_protocol::{FederateHandle, FederateStatus, FederationStatus, SyncPointStatus};

use crate::Peer;
use crate::federation::Federation;

impl Federation {
    pub(crate) fn status(&self, unread_bytes: impl Fn(Peer) -> u64) -> FederationStatus {
        let mut status = FederationStatus::default();
        (status.name, status.time_kind) = (self.name.clone(), self.rules.time_kind);
        (status.objects, status.regions) = (self.objects.len() as u64, self.regions.len() as u64);
        for handle in self.members.handles() {
            let mut federate = self.federate_status(handle);
            federate.unread_bytes = unread_bytes(self.members[handle].peer);
            status.federates.push(federate);
        }
        status.federates.sort_by(|a, b| a.name.cmp(&b.name));
        let open = |label: &String, awaited: &std::collections::BTreeSet<_>| {
            let mut point = SyncPointStatus::default();
            (point.label, point.waiting_for) =
                (label.clone(), self.members.names(awaited.iter().copied()));
            point
        };
        status
            .sync_points
            .extend(self.sync_points.iter().map(|(label, point)| open(label, &point.awaited)));
        if let Some(pause) = &self.pause {
            let field = if pause.restoring { &mut status.restoring } else { &mut status.saving };
            *field = Some(open(&pause.label, &pause.awaited));
        }
        status
    }

    fn federate_status(&self, handle: FederateHandle) -> FederateStatus {
        let (federate, mut status) = (&self.members[handle], FederateStatus::default());
        let clock = &federate.clock;
        (status.name, status.federate_type) =
            (self.members.name(handle).into(), federate.federate_type.clone());
        (status.time, status.lookahead, status.constrained) =
            (clock.time(), clock.lookahead(), clock.is_constrained());
        if let Some(Pending::Advance(_, time)) = clock.pending() {
            status.requested = Some(time);
        }
        status.waiting_for = self.members.names(self.awaited_by(handle));
        status.sent_ahead = self.timeline.backlog(handle).entries as u64;
        let ready = federate.ready.iter().map(|(_, queued)| queued.count());
        status.queued = (federate.held.len() + ready.sum::<usize>()) as u64;
        status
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
