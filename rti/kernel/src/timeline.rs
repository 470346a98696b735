//! What has been sent for a later time, and what happens when that time comes.
//!
//! A moment is committed in a fixed order: regions move, attributes are divested, attributes are
//! acquired, messages are delivered by sender name and then as they were sent, and last, whatever
//! came into scope gets the values that those messages did not bring.

mod parcel;

use std::collections::BTreeMap;

use muster_fom::Delivery;
use muster_protocol::{
    AttributeSet, Blob, Callback, Envelope, FederateHandle, MessageId, Object, Order, Region,
    Result, Time, refuse,
};
pub(crate) use parcel::{Content, Parcel};

use crate::federation::Federation;
use crate::limits::check_tag;
use crate::members::{Federate, When};
use crate::ownership::Bid;

/// Something with a timestamp that is not a message.
#[derive(Clone)]
pub(crate) enum Change {
    /// The region holds the extent.
    Move(Region),
    Divest(Object, AttributeSet, Blob),
    Acquire(Bid),
}

/// What one federate has sent for one time.
#[derive(Clone)]
struct Lane {
    sender: FederateHandle,
    changes: Vec<Change>,
    parcels: Vec<Parcel>,
    bytes: usize,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Backlog {
    pub entries: usize,
    bytes: usize,
    /// The parcels in its last lane. The next step is usually as large.
    usual: usize,
}

#[derive(Clone, Default)]
pub(crate) struct Timeline {
    /// The lanes of each time, by their sender's name.
    moments: BTreeMap<Time, Vec<Lane>>,
    /// Where the last lane was found. A federate sends in bursts.
    recent_lane: usize,
    /// By sender's handle.
    backlogs: Vec<Backlog>,
    /// The last update that was packed.
    packed: Vec<u8>,
    bytes: usize,
    /// How many commits there have been.
    pub round: u64,
    committed: Option<Time>,
}

impl Timeline {
    pub(crate) fn first(&self) -> Option<Time> {
        self.moments.first_key_value().map(|(time, _)| *time)
    }

    pub(crate) fn last_sent_by(&self, sender: FederateHandle) -> Option<Time> {
        let mut latest_first = self.moments.iter().rev();
        latest_first.find(|(_, lanes)| lanes.iter().any(|lane| lane.sender == sender)).map(|m| *m.0)
    }

    /// The objects that a federate has deleted at times that have not come.
    pub(crate) fn deletions_by(&self, sender: FederateHandle) -> impl Iterator<Item = Object> {
        let lanes = self.moments.values().flatten().filter(move |lane| lane.sender == sender);
        lanes.flat_map(|lane| &lane.parcels).filter_map(|parcel| match parcel.content {
            Content::Delete(object) => Some(object),
            _ => None,
        })
    }

    pub(crate) fn backlog(&self, sender: FederateHandle) -> Backlog {
        self.backlogs.get(sender.0 as usize).copied().unwrap_or_default()
    }

    fn discharge(&mut self, sender: FederateHandle, entries: usize, bytes: usize) {
        let backlog = &mut self.backlogs[sender.0 as usize];
        backlog.usual = entries;
        backlog.entries -= entries;
        backlog.bytes -= bytes;
        self.bytes -= bytes;
    }
}

impl Federation {
    /// Sends a message: onto the timeline if it is in timestamp order, and otherwise at once.
    #[inline]
    pub(crate) fn dispatch(
        &mut self,
        sender: FederateHandle,
        content: Content,
        delivery: Delivery,
        envelope: Envelope,
        serial: u64,
    ) -> Result<()> {
        check_tag(&envelope.tag)?;
        let Federate { clock, guest, .. } = &self.members[sender];
        let ordered = delivery.order == Order::Timestamp && clock.lookahead().is_some() && !guest;
        let mut parcel = Parcel::new(sender, content, delivery, envelope);
        match parcel.receipt.time {
            Some(time) if ordered => {
                self.check_ahead(sender, time, parcel.size())?;
                parcel.receipt.serial = Some(serial);
                self.members[sender].last_message = serial;
                self.schedule_parcel(time, parcel);
            }
            time => {
                time.map_or(Ok(()), |time| clock.check_time(time))?;
                self.deliver(&parcel, When::Now);
            }
        }
        Ok(())
    }

    #[inline]
    fn check_ahead(&self, sender: FederateHandle, time: Time, bytes: usize) -> Result<()> {
        self.members[sender].clock.check_timestamp(time)?;
        let limit = self.limits.sent_ahead_bytes;
        if self.timeline.backlog(sender).bytes + bytes > limit
            || self.timeline.bytes > limit.saturating_mul(8)
        {
            refuse!(
                LimitExceeded,
                "the limit of {limit} bytes sent ahead of their time is reached"
            );
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn schedule_parcel(&mut self, time: Time, mut parcel: Parcel) {
        if let Content::Delete(object) = parcel.content {
            self.objects[object].doomed = true;
        }
        if self.promises.constrained < self.members.len() {
            self.deliver_early(&mut parcel, When::Now, |_, federate| {
                !federate.clock.is_constrained()
            });
        }
        self.lane(parcel.receipt.sender, time, parcel.size()).parcels.push(parcel);
    }

    pub(crate) fn schedule_change(
        &mut self,
        sender: FederateHandle,
        time: Time,
        change: Change,
        extra_bytes: usize,
    ) -> Result<()> {
        let bytes = parcel::OVERHEAD + extra_bytes;
        self.check_ahead(sender, time, bytes)?;
        self.lane(sender, time, bytes).changes.push(change);
        Ok(())
    }

    /// The sender's lane at a time, charged for one more entry.
    #[inline]
    fn lane(&mut self, sender: FederateHandle, time: Time, bytes: usize) -> &mut Lane {
        let Timeline { moments, recent_lane, backlogs, bytes: total, .. } = &mut self.timeline;
        backlogs.resize(backlogs.len().max(sender.0 as usize + 1), Backlog::default());
        let backlog = &mut backlogs[sender.0 as usize];
        backlog.entries += 1;
        backlog.bytes += bytes;
        *total += bytes;

        let lanes = moments.entry(time).or_default();
        if lanes.get(*recent_lane).is_none_or(|lane| lane.sender != sender) {
            let rank = |handle| (self.members.name(handle), handle);
            let found = lanes.binary_search_by_key(&rank(sender), |lane| rank(lane.sender));
            *recent_lane = found.unwrap_or_else(|at| {
                let parcels = Vec::with_capacity(std::mem::take(&mut backlog.usual));
                lanes.insert(at, Lane { sender, changes: Vec::new(), parcels, bytes: 0 });
                at
            });
        }
        lanes[*recent_lane].bytes += bytes;
        &mut lanes[*recent_lane]
    }

    /// Carries out the earliest moment.
    pub(crate) fn commit(&mut self) {
        let Some((time, mut lanes)) = self.timeline.moments.pop_first() else { return };
        let when = When::At(time);
        self.timeline.round += 1;
        let (mut moves, mut divestitures, mut bids) = (Vec::new(), Vec::new(), Vec::new());
        for lane in &mut lanes {
            self.timeline.discharge(
                lane.sender,
                lane.changes.len() + lane.parcels.len(),
                lane.bytes,
            );
            for change in lane.changes.drain(..) {
                match change {
                    Change::Move(region) => {
                        moves
                            .extend(self.regions.take_scheduled(region, time).map(|e| (region, e)));
                    }
                    Change::Divest(object, attributes, tag) => {
                        divestitures.push((lane.sender, object, attributes, tag));
                    }
                    Change::Acquire(bid) => bids.push(bid),
                }
            }
        }
        let mut affected = Vec::new();
        self.regions.move_all(moves, &mut affected);
        let arrivals = self.refresh(affected, when);
        for (owner, object, attributes, tag) in divestitures {
            let Some(instance) = self.objects.get(object) else { continue };
            let owned = attributes.filter(|attribute| instance.owner(attribute) == Some(owner));
            self.release(object, &owned, &tag, when);
        }
        self.settle_bids(bids, when);
        for parcel in lanes.iter().flat_map(|lane| &lane.parcels) {
            self.deliver(parcel, when);
        }
        self.send_arrivals(arrivals, when);
        if self.timeline.committed.replace(time) == Some(time) {
            self.members.merge_rounds(time);
        }
    }

    /// Gives a federate every uncommitted message that is for it, in timestamp order.
    pub(crate) fn flush_to(&mut self, receiver: FederateHandle) {
        let mut moments = std::mem::take(&mut self.timeline.moments);
        for (time, lanes) in &mut moments {
            for parcel in lanes.iter_mut().flat_map(|lane| &mut lane.parcels) {
                self.deliver_early(parcel, When::At(*time), |handle, _| handle == receiver);
            }
        }
        self.timeline.moments = moments;
    }

    /// The time of the first uncommitted message that is for a federate.
    pub(crate) fn next_message_for(&self, receiver: FederateHandle) -> Option<Time> {
        let reaches = |parcel: &Parcel| !self.route(parcel, |handle| handle == receiver).is_empty();
        let mut moments = self.timeline.moments.iter();
        moments.find(|(_, lanes)| lanes.iter().flat_map(|l| &l.parcels).any(reaches)).map(|m| *m.0)
    }

    pub(crate) fn retract(&mut self, caller: FederateHandle, message: MessageId) -> Result<()> {
        let MessageId { sender, serial, time } = message;
        let clock = &self.members[caller].clock;
        let Some(promise) = clock.promise() else {
            refuse!(TimeRegulationIsNotEnabled, "only a regulating federate can retract");
        };
        if sender != caller {
            refuse!(InvalidMessageRetractionHandle, "message {serial} is another federate's");
        }
        if clock.check_time(time).is_err() {
            refuse!(InvalidMessageRetractionHandle, "no message can have the timestamp {time}");
        }
        if time <= promise.time {
            let nearest = promise.time;
            refuse!(MessageCanNoLongerBeRetracted, "its time, {time}, is not later than {nearest}");
        }
        let lanes = self.timeline.moments.get_mut(&time);
        let mut retracted = Vec::new();
        if let Some(lane) = lanes.and_then(|lanes| lanes.iter_mut().find(|l| l.sender == caller)) {
            retracted.extend(lane.parcels.extract_if(.., |p| p.receipt.serial == Some(serial)));
            lane.bytes -= retracted.iter().map(Parcel::size).sum::<usize>();
        }
        if retracted.is_empty() {
            refuse!(
                InvalidMessageRetractionHandle,
                "no message {serial} is queued for time {time}"
            );
        }
        self.timeline.discharge(caller, retracted.len(), retracted.iter().map(Parcel::size).sum());
        if let Some(lanes) = self.timeline.moments.get_mut(&time) {
            lanes.retain(|lane| lane.bytes > 0);
            if lanes.is_empty() {
                self.timeline.moments.remove(&time);
            }
        }
        let told: std::collections::BTreeSet<_> = retracted.iter().flat_map(|p| &p.early).collect();
        for &receiver in told {
            self.members.notify(receiver, Callback::Retracted(message));
            if let Some(federate) =
                self.members.get_mut(receiver).filter(|f| f.clock.is_constrained())
            {
                federate.retracted = Some(federate.retracted.map_or(time, |first| first.min(time)));
                self.restand(receiver);
            }
        }
        for parcel in retracted {
            if let Content::Delete(object) = parcel.content {
                self.revive(object, &parcel.early);
            }
        }
        Ok(())
    }

    /// Undoes a deletion. Those who were already told of it discover the object again.
    fn revive(&mut self, object: Object, told: &[FederateHandle]) {
        let Some(instance) = self.objects.get_mut(object) else { return };
        instance.doomed = false;
        for watcher in instance.watchers.iter().filter(|watcher| told.contains(&watcher.federate)) {
            let (class, name) = (watcher.class, instance.name.clone());
            self.members.notify(watcher.federate, Callback::Discover { object, class, name });
        }
    }
}
