//! Who waits for whom.
//!
//! A federate can wait for a grant, at a synchronization point, or for the end of a save or a
//! restore. It is *stalled* if it is in the same wait at two reports in a row. The status and the
//! report of a stall name the same federates as the cause.

use muster_protocol::clock::Pending;
use muster_protocol::wire::Message;
use muster_protocol::{FederateHandle, FederateStatus, FederationStatus, SyncPointStatus};

use crate::peer::Peer;
use crate::save::{Operation, Saves};
use crate::services::Services;

/// The most federates whose times a report of a stall gives.
const BLOCKERS_SHOWN: usize = 3;

pub(crate) fn describe(
    name: &str,
    services: &Services,
    saves: &Saves,
    unread_bytes: impl Fn(Peer) -> u64,
) -> FederationStatus {
    let members = &services.members;
    let mut status = FederationStatus::default();
    status.name = name.into();
    status.time_kind = services.rules.time_kind;
    let managed =
        if services.management.is_active() { 1 + members.non_guests().count() } else { 0 };
    status.objects = (services.objects.len() - managed) as u64;
    status.regions = services.regions.len() as u64;
    for handle in members.handles() {
        let mut federate = describe_federate(services, saves, handle);
        federate.unread_bytes = unread_bytes(members[handle].peer());
        status.federates.push(federate);
    }
    status.federates.sort_by(|a, b| a.name.cmp(&b.name));
    for (label, point) in services.sync_points.iter() {
        status.sync_points.push(describe_point(label, members.names(point.awaited())));
    }
    if let Some(pause) = saves.pause() {
        let point = describe_point(pause.label(), members.names(pause.awaited()));
        match pause.operation() {
            Operation::Save => status.saving = Some(point),
            Operation::Restore => status.restoring = Some(point),
        }
    }
    status
}

fn describe_point(label: &str, waiting_for: Vec<String>) -> SyncPointStatus {
    let mut point = SyncPointStatus::default();
    point.label = label.into();
    point.waiting_for = waiting_for;
    point
}

fn describe_federate(services: &Services, saves: &Saves, handle: FederateHandle) -> FederateStatus {
    let federate = &services.members[handle];
    let mut status = FederateStatus::default();
    status.name = services.members.name(handle).into();
    status.federate_type = federate.federate_type.clone();
    status.time = federate.clock.time();
    status.lookahead = federate.clock.lookahead();
    status.constrained = federate.clock.is_constrained();
    if let Some(Pending::Advance(_, time)) = federate.clock.pending() {
        status.requested = Some(time);
    }
    status.waiting_for = services.members.names(awaited_by(services, saves, handle));
    status.sent_ahead = services.timeline.entries_of(handle) as u64;
    status.queued = federate.mailbox.len() as u64;
    status
}

fn awaited_by(services: &Services, saves: &Saves, waiter: FederateHandle) -> Vec<FederateHandle> {
    let mut awaited = services.bounds.blockers(waiter, &services.members);
    for (_, point) in services.sync_points.iter() {
        if point.is_reached_by(waiter) {
            awaited.extend(point.awaited());
        }
    }
    if let Some(pause) = saves.pause()
        && !pause.awaits(waiter)
    {
        awaited.extend(pause.awaited());
    }
    awaited
}

/// Tells each stalled federate whom it is waiting for, and returns the same lines.
pub(crate) fn report_stalls(name: &str, services: &mut Services, saves: &Saves) -> Vec<String> {
    let mut reports = Vec::new();
    for handle in services.members.handles().collect::<Vec<_>>() {
        let waiting = !awaited_by(services, saves, handle).is_empty();
        let was_waiting = std::mem::replace(&mut services.members[handle].seen_waiting, waiting);
        if waiting && was_waiting {
            let report = format!("in {name:?}, {}", explain_stall(services, saves, handle));
            services.members.send(handle, Message::Stalled(report.clone()));
            reports.push(report);
        }
    }
    reports
}

fn explain_stall(services: &Services, saves: &Saves, handle: FederateHandle) -> String {
    let mut report = describe_federate(services, saves, handle).to_string();
    let (mut reached, mut others) = (Vec::new(), Vec::new());
    for (label, point) in services.sync_points.iter() {
        if point.is_reached_by(handle) {
            reached.push(label);
        } else {
            others.push(label);
        }
    }
    if !reached.is_empty() {
        report += &format!("; it has reached {reached:?}; other open points: {others:?}");
    }
    let members = &services.members;
    for blocker in services.bounds.blockers(handle, members).into_iter().take(BLOCKERS_SHOWN) {
        let (name, time) = (members.name(blocker), members[blocker].clock.time());
        report += &format!("; {name:?} is at time {time}");
    }
    report
}
