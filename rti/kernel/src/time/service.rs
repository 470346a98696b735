//! The requests of time management, and the grants that answer them.
//!
//! To *settle* is to commit and grant all that has become safe. Every request that can move a bound
//! ends by settling, so between requests nobody waits who could be granted.

use muster_fom::Model;
use muster_protocol::clock::{Bound, Pending};
use muster_protocol::wire::{Message, Reply, TimeRequest};
use muster_protocol::{Advance, Callback, FederateHandle, MessageId, Result, Time, refuse};

use super::{FederateBound, TimeBounds};
use crate::declaration::Declarations;
use crate::members::{Federate, Members};
use crate::object::Objects;
use crate::planted::Bug;
use crate::region::Regions;
use crate::routing::Router;
use crate::timeline::Timeline;

pub(crate) struct TimeService<'a> {
    pub bounds: &'a mut TimeBounds,
    pub timeline: &'a mut Timeline,
    pub model: &'a Model,
    pub declarations: &'a Declarations,
    pub members: &'a mut Members,
    pub regions: &'a mut Regions,
    pub objects: &'a mut Objects,
}

/// Requests.
impl TimeService<'_> {
    pub(crate) fn handle(&mut self, caller: FederateHandle, request: TimeRequest) -> Result<Reply> {
        let clock = &mut self.members[caller].clock;
        match request {
            TimeRequest::Advance { advance, time } => self.advance(caller, advance, time)?,
            TimeRequest::EnableRegulation { lookahead } => {
                self.enable_regulation(caller, lookahead)?;
            }
            TimeRequest::DisableRegulation => clock.disable_regulation()?,
            TimeRequest::EnableConstraint => clock.request(Pending::Constraint)?,
            TimeRequest::DisableConstraint => self.disable_constraint(caller)?,
            TimeRequest::ModifyLookahead { lookahead } => clock.modify_lookahead(lookahead)?,
            TimeRequest::SetAsynchronousDelivery { enabled } => {
                self.set_asynchronous_delivery(caller, enabled)?;
            }
            TimeRequest::Retract { message } => self.retract(caller, message)?,
            TimeRequest::QueryGalt => return Ok(Reply::Time(self.galt(caller))),
            TimeRequest::QueryLits => return Ok(Reply::Time(self.lits(caller))),
        }
        self.bounds.update(self.members, caller);
        self.settle();
        Ok(Reply::Done)
    }

    fn advance(&mut self, caller: FederateHandle, advance: Advance, time: Time) -> Result<()> {
        self.members[caller].clock.request(Pending::Advance(advance, time))?;
        self.members.release_held(caller);
        if !self.members[caller].clock.is_constrained() {
            self.grant(caller, time);
        } else if advance == Advance::FlushQueue {
            self.flush_up_to_gate(caller, time);
        }
        Ok(())
    }

    /// A new regulator is moved forward as far as it must be to send into nobody's past.
    fn enable_regulation(&mut self, caller: FederateHandle, lookahead: Time) -> Result<()> {
        let clock = &mut self.members[caller].clock;
        clock.request(Pending::Regulation(lookahead))?;
        let mut floor = self.bounds.closed;
        if Bug::RegulatorJoinsInThePast.is_planted() {
            floor = Bound::before(clock.time());
        }
        let time = clock.time().max(earliest_start(floor, lookahead));
        self.grant(caller, time);
        if self.members[caller].clock.is_constrained() {
            self.close_for(caller, Bound::before(time));
        }
        self.members[caller].clock.raise_floor(floor);
        self.members.send(caller, Message::Floor(floor));
        self.members.notify(caller, Callback::RegulationEnabled(time));
        Ok(())
    }

    fn disable_constraint(&mut self, caller: FederateHandle) -> Result<()> {
        self.members[caller].clock.disable_constraint()?;
        self.members.release_held(caller);
        self.members.release_committed(caller, self.bounds.kind.end());
        if let Some(Pending::Advance(_, time)) = self.members[caller].clock.pending() {
            self.grant(caller, time);
        }
        Ok(())
    }

    fn set_asynchronous_delivery(&mut self, caller: FederateHandle, enable: bool) -> Result<()> {
        let enabled = &mut self.members[caller].mailbox.asynchronous_delivery;
        if enable && *enabled {
            refuse!(AsynchronousDeliveryAlreadyEnabled, "it is already on");
        }
        if !enable && !*enabled {
            refuse!(AsynchronousDeliveryAlreadyDisabled, "it is already off");
        }
        *enabled = enable;
        self.members.release_held(caller);
        Ok(())
    }

    fn retract(&mut self, caller: FederateHandle, message: MessageId) -> Result<()> {
        let MessageId { sender, serial, time } = message;
        let clock = &self.members[caller].clock;
        let Some(Bound { time: nearest, .. }) = clock.promise() else {
            refuse!(TimeRegulationIsNotEnabled, "only a regulating federate can retract");
        };
        if sender != caller {
            refuse!(InvalidMessageRetractionHandle, "message {serial} is another federate's");
        }
        if clock.check_time(time).is_err() {
            refuse!(InvalidMessageRetractionHandle, "no message can have the timestamp {time}");
        }
        if time <= nearest {
            refuse!(MessageCanNoLongerBeRetracted, "its time, {time}, is not later than {nearest}");
        }
        for receiver in self.router().retract(message)? {
            if let Some(federate) = self.members.get_mut(receiver)
                && federate.clock.is_constrained()
            {
                federate.mailbox.note_retraction(time);
                self.bounds.update(self.members, receiver);
            }
        }
        Ok(())
    }

    /// Gives a federate every message that is on its way to it, and grants as much as is safe.
    pub(super) fn flush_queue(&mut self, caller: FederateHandle, requested: Time) {
        let guest = self.members[caller].guest;
        // Each commit may bring the caller an earlier event, or lower another federate's LBTS.
        let safe_time = loop {
            let next_event = self.members[caller].mailbox.next_event();
            let limits = [next_event, self.galt_after_grant(caller)];
            let limit = limits.into_iter().flatten().fold(requested, Time::min);
            match self.timeline.first().filter(|moment| *moment < limit) {
                Some(moment) if guest => break moment,
                Some(_) => self.commit(),
                None => break limit,
            }
        };
        let time = safe_time.max(self.members[caller].clock.time());
        self.router().flush_to(caller);
        self.members.release_committed(caller, self.bounds.kind.end());
        self.grant(caller, time);
        self.close_for(caller, Bound::before(time));
    }
}

/// Grants.
impl TimeService<'_> {
    pub(crate) fn settle(&mut self) {
        self.settle_members();
        while let Some(&request) = self.bounds.guest_requests.first()
            && self.bounds.is_safe(request.bound)
            && self.timeline.first().is_none_or(|moment| Bound::before(moment) >= request.bound)
        {
            self.grant_request(request);
        }
    }

    /// A message moves no bound, but one at the GALT is just what an "available" request waits for.
    #[inline]
    pub(crate) fn settle_after_message(&mut self) {
        if self.bounds.has_takers_of_open_moments() {
            self.settle();
        }
    }

    /// Takes the earliest request or the earliest moment, whichever is first, for as long as it is
    /// safe.
    fn settle_members(&mut self) {
        loop {
            let moment = self.timeline.first();
            if let Some(&request) = self.bounds.member_requests.first()
                && moment.is_none_or(|moment| moment > request.bound.time)
            {
                if !self.bounds.is_safe(request.bound) || self.bounds.is_behind_gate(request.bound)
                {
                    return;
                }
                self.grant_request(request);
            } else if moment.is_some_and(|moment| self.bounds.may_commit(moment)) {
                self.commit();
            } else {
                return;
            }
        }
    }

    fn grant_request(&mut self, request: FederateBound) {
        self.grant(request.federate, request.bound.time);
        self.close_for(request.federate, request.bound);
        self.bounds.update(self.members, request.federate);
    }

    /// Completes a federate's outstanding request, behind the callbacks that are due by its time.
    fn grant(&mut self, handle: FederateHandle, time: Time) {
        self.members.release_committed(handle, time);
        let federate = &mut self.members[handle];
        let announcement = match federate.clock.pending() {
            Some(Pending::Advance(..)) => Some(Callback::Granted(time)),
            Some(Pending::Constraint) => Some(Callback::ConstraintEnabled(time)),
            Some(Pending::Regulation(_)) | None => None,
        };
        federate.clock.grant(time);
        federate.mailbox.clear_retractions();
        federate.seen_waiting = false;
        if let Some(announcement) = announcement {
            self.members.notify(handle, announcement);
        }
    }

    /// Notes that all before a bound is in a constrained federate's past. Only a member's past is
    /// closed to new regulators.
    fn close_for(&mut self, handle: FederateHandle, bound: Bound) {
        let federate = &mut self.members[handle];
        if federate.guest {
            federate.mailbox.extend_guest_past(bound);
        } else {
            self.bounds.close_past(handle, bound);
        }
    }

    #[inline]
    pub(super) fn router(&mut self) -> Router<'_> {
        let Self { bounds, timeline, model, declarations, members, regions, objects } = self;
        Router { model, declarations, bounds, members, regions, objects, timeline }
    }
}

/// Questions.
impl TimeService<'_> {
    /// The GALT as one federate sees it: the earliest timestamp that another might yet send.
    pub(crate) fn galt(&self, caller: FederateHandle) -> Option<Time> {
        self.earliest_from_others(caller, self.bounds.lbts.first())
    }

    /// The same for a caller that is about to move to the answer, and so wakes nobody before it.
    fn galt_after_grant(&self, caller: FederateHandle) -> Option<Time> {
        let least = self.bounds.lbts.iter().find(|lbts| lbts.federate != caller);
        self.earliest_from_others(caller, least)
    }

    /// A federate that waits for its next message may send before its LBTS. It could be woken by
    /// anything on the timeline, or by a new message from the holder of the `least` LBTS.
    fn earliest_from_others(
        &self,
        caller: FederateHandle,
        least: Option<&FederateBound>,
    ) -> Option<Time> {
        let wakers = [self.timeline.first(), least.map(|lbts| lbts.bound.time)];
        let waking_time = wakers.into_iter().flatten().min()?;
        let earliest = |lbts: &FederateBound| {
            let federate = self.members.get(lbts.federate);
            let if_woken = federate.and_then(|federate| lbts_if_woken(federate, waking_time));
            if_woken.map_or(lbts.bound, |woken| woken.min(lbts.bound)).time
        };
        self.bounds.lbts.iter().filter(|lbts| lbts.federate != caller).map(earliest).min()
    }

    /// The least incoming timestamp: the GALT, or the first queued message if that is earlier.
    pub(crate) fn lits(&mut self, caller: FederateHandle) -> Option<Time> {
        let committed = self.members[caller].mailbox.first_committed();
        self.timeline.unpack_runs();
        let uncommitted = self.router().times_of_messages_for(caller).next();
        [committed, uncommitted, self.galt(caller)].into_iter().flatten().min()
    }

    /// When a departing regulator's objects vanish: the first open time behind all that it sent.
    /// With no such time they vanish at once.
    pub(crate) fn time_of_last_deletions(&self, leaver: FederateHandle) -> Option<Time> {
        let Federate { clock, guest, .. } = &self.members[leaver];
        if *guest {
            return None;
        }
        let closed = self.bounds.closed;
        let next = clock.time().max(closed.time).plus(clock.lookahead()?).max(closed.first_time());
        let time = self.timeline.last_time_of(leaver).map_or(next, |last| last.max(next));
        (Bound::before(time) >= closed).then_some(time)
    }
}

/// The least time from which a lookahead reaches past what is closed. It is never past the closed
/// time itself: from there, a regulator with no lookahead is kept out by its floor.
fn earliest_start(closed: Bound, lookahead: Time) -> Time {
    let start = match closed.first_time() {
        Time::Integer(first) => Time::Integer(first - lookahead.as_i64()),
        Time::Float(first) => {
            let start = first - lookahead.as_f64();
            let is_rounded_down = start + lookahead.as_f64() < first;
            Time::Float(if is_rounded_down { start.next_up() } else { start })
        }
    };
    start.min(closed.time)
}

/// The LBTS that a federate would have if a message at a time cut its request short.
fn lbts_if_woken(federate: &Federate, time: Time) -> Option<Bound> {
    let clock = &federate.clock;
    match clock.pending() {
        Some(Pending::Advance(advance, _)) if advance.may_stop_early() => {
            clock.promise_at(advance, time.max(clock.time()))
        }
        _ => None,
    }
}
