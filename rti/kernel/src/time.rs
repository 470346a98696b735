//! Time management: who may advance, and how far.
//!
//! Each regulating federate *promises* to send nothing before some cut in time, and each waiting
//! federate *needs* everything before some cut. The least promise is the frontier. Moments behind
//! it are committed in order, and a need behind it is granted once its moments are. A federate that
//! asks for the next message promises by its whole request until a commit brings it one, so idle
//! federates jump from event to event.

use std::collections::BTreeSet;

use muster_protocol::clock::{Bound, Pending};
use muster_protocol::wire::{Message, Reply, TimeRequest};
use muster_protocol::{Advance, Callback, FederateHandle, Result, Time, TimeKind, refuse};

use crate::federation::Federation;
use crate::members::Federate;
use crate::planted::Bug;

/// A federate's entries in [`Promises`].
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Standing {
    promise: Option<Bound>,
    need: Option<Bound>,
    constrained: bool,
    /// It would take a message at the frontier itself, although more may follow.
    eager: bool,
    guest: bool,
}

impl Standing {
    fn of(federate: &Federate) -> Self {
        let standing = Self::of_member(federate);
        if federate.guest {
            return Self { promise: None, eager: false, guest: true, ..standing };
        }
        standing
    }

    fn of_member(federate: &Federate) -> Self {
        let clock = &federate.clock;
        let (promise, constrained) = (clock.promise(), clock.is_constrained());
        let idle = Self { promise, need: None, constrained, eager: false, guest: false };
        match clock.pending() {
            Some(Pending::Advance(advance, requested)) => {
                let next = federate.next_event().filter(|_| advance.may_stop_early());
                let time = next.map_or(requested, |next| requested.min(next).max(clock.time()));
                Self {
                    promise: clock.promise_at(advance, time),
                    need: Some(Bound { time, after: !advance.leaves_time_open() }),
                    eager: advance == Advance::NextMessageAvailable,
                    ..idle
                }
            }
            Some(Pending::Constraint) => Self { need: Some(Bound::before(clock.time())), ..idle },
            _ => idle,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Promises {
    promised: BTreeSet<(Bound, FederateHandle)>,
    needed: BTreeSet<(Bound, FederateHandle)>,
    /// A guest's need is met when it happens to be, and causes no commit.
    needed_by_guests: BTreeSet<(Bound, FederateHandle)>,
    pub constrained: usize,
    constrained_guests: usize,
    pub eager: usize,
    /// Everything before this is closed: committed, or in a constrained federate's past.
    horizon: Bound,
}

impl Promises {
    pub(crate) fn new(kind: TimeKind) -> Self {
        Self {
            promised: BTreeSet::new(),
            needed: BTreeSet::new(),
            needed_by_guests: BTreeSet::new(),
            constrained_guests: 0,
            constrained: 0,
            eager: 0,
            horizon: Bound::before(kind.zero()),
        }
    }

    fn replace(&mut self, federate: FederateHandle, old: Standing, new: Standing) {
        let mut needed = &mut self.needed;
        if old.guest || new.guest {
            needed = &mut self.needed_by_guests;
            self.constrained_guests += usize::from(new.constrained);
            self.constrained_guests -= usize::from(old.constrained);
        }
        for (set, old, new) in
            [(&mut self.promised, old.promise, new.promise), (needed, old.need, new.need)]
        {
            if old != new {
                old.map(|bound| set.remove(&(bound, federate)));
                new.map(|bound| set.insert((bound, federate)));
            }
        }
        self.constrained =
            self.constrained + usize::from(new.constrained) - usize::from(old.constrained);
        self.eager = self.eager + usize::from(new.eager) - usize::from(old.eager);
    }

    fn is_safe(&self, bound: Bound) -> bool {
        self.promised.first().is_none_or(|(frontier, _)| bound <= *frontier)
    }

    fn close(&mut self, bound: Bound) {
        self.horizon = self.horizon.max(bound);
    }
}

impl Federation {
    pub(crate) fn handle_time(
        &mut self,
        caller: FederateHandle,
        request: TimeRequest,
    ) -> Result<Reply> {
        let federate = &mut self.members[caller];
        if federate.misinformed {
            self.dismiss_for_its_time(caller);
            return Ok(Reply::Done);
        }
        match request {
            TimeRequest::Advance { advance, time } => {
                federate.clock.request(Pending::Advance(advance, time))?;
                let constrained = federate.clock.is_constrained();
                self.members.release_held(caller);
                match advance {
                    _ if !constrained => self.grant(caller, time),
                    Advance::FlushQueue => self.flush_queue(caller, time),
                    _ => {}
                }
            }
            TimeRequest::EnableRegulation { lookahead } => {
                federate.clock.request(Pending::Regulation(lookahead))?;
                let mut horizon = self.promises.horizon;
                if Bug::RegulatorJoinsInThePast.is_planted() {
                    horizon = Bound::before(federate.clock.time());
                }
                let time = federate.clock.time().max(horizon.time);
                self.grant(caller, time);
                self.members[caller].clock.raise_floor(horizon);
                self.members.send(caller, Message::Floor(horizon));
                self.members.notify(caller, Callback::RegulationEnabled(time));
            }
            TimeRequest::DisableRegulation => federate.clock.disable_regulation()?,
            TimeRequest::EnableConstraint => federate.clock.request(Pending::Constraint)?,
            TimeRequest::DisableConstraint => {
                federate.clock.disable_constraint()?;
                let pending = federate.clock.pending();
                self.members.release_held(caller);
                self.members.release_ready(caller, self.rules.time_kind.end());
                if let Some(Pending::Advance(_, time)) = pending {
                    self.grant(caller, time);
                }
            }
            TimeRequest::ModifyLookahead { lookahead } => {
                federate.clock.modify_lookahead(lookahead)?
            }
            TimeRequest::SetAsynchronousDelivery { enabled } => {
                match (std::mem::replace(&mut federate.asynchronous_delivery, enabled), enabled) {
                    (true, true) => refuse!(AsynchronousDeliveryAlreadyEnabled, "it is already on"),
                    (false, false) => {
                        refuse!(AsynchronousDeliveryAlreadyDisabled, "it is already off")
                    }
                    _ => self.members.release_held(caller),
                }
            }
            TimeRequest::Retract { message } => self.retract(caller, message)?,
            TimeRequest::QueryGalt => return Ok(Reply::Time(self.galt(caller, true))),
            TimeRequest::QueryLits => {
                let ready = federate.ready.front().map(|(time, _)| *time);
                let times = [ready, self.next_message_for(caller), self.galt(caller, true)];
                return Ok(Reply::Time(times.into_iter().flatten().min()));
            }
        }
        self.restand(caller);
        self.settle();
        Ok(Reply::Done)
    }

    pub(crate) fn restand(&mut self, handle: FederateHandle) {
        if let Some(federate) = self.members.get_mut(handle) {
            let standing = Standing::of(federate);
            self.promises.replace(
                handle,
                std::mem::replace(&mut federate.standing, standing),
                standing,
            );
        }
    }

    pub(crate) fn withdraw_promise(&mut self, leaver: FederateHandle, lost: bool) {
        let standing = self.members[leaver].standing;
        let promise =
            standing.promise.filter(|_| lost && Bug::LostFederateStillRegulates.is_planted());
        self.promises.replace(leaver, standing, Standing { promise, ..Standing::default() });
    }

    /// Commits and grants all that has become safe.
    pub(crate) fn settle(&mut self) {
        self.settle_members();
        while let Some(&(need, guest)) = self.promises.needed_by_guests.first()
            && self.promises.is_safe(need)
            && self.timeline.first().is_none_or(|moment| Bound::before(moment) >= need)
        {
            self.grant(guest, need.time);
            self.members[guest].guest_past = self.members[guest].guest_past.max(Some(need));
            self.restand(guest);
        }
    }

    fn settle_members(&mut self) {
        let nobody_is_constrained = self.promises.constrained == self.promises.constrained_guests;
        loop {
            let (need, moment) = (self.promises.needed.first().copied(), self.timeline.first());
            if let Some((need, federate)) = need
                && moment.is_none_or(|moment| moment > need.time)
            {
                if !self.promises.is_safe(need) {
                    return;
                }
                self.grant(federate, need.time);
                self.promises.close(need);
                self.restand(federate);
                continue;
            }
            // A moment that nobody has asked for stays open, so that a federate that begins to
            // regulate is not pushed past it.
            let Some(moment) = moment.filter(|_| need.is_some() || nobody_is_constrained) else {
                return;
            };
            let wanted_now =
                self.promises.eager > 0 || need.is_some_and(|n| n.0 == Bound::before(moment));
            if !self.promises.is_safe(Bound { time: moment, after: !wanted_now }) {
                return;
            }
            self.commit_at(moment);
        }
    }

    fn commit_at(&mut self, moment: Time) {
        self.commit();
        self.promises.close(Bound::before(moment));
        while let Some(woken) = self.members.woken.pop() {
            self.restand(woken);
        }
    }

    /// Completes a federate's outstanding request.
    fn grant(&mut self, handle: FederateHandle, time: Time) {
        self.members.release_ready(handle, time);
        let federate = &mut self.members[handle];
        let announcement = match federate.clock.pending() {
            Some(Pending::Advance(..)) => Some(Callback::Granted(time)),
            Some(Pending::Constraint) => Some(Callback::ConstraintEnabled(time)),
            _ => None,
        };
        federate.clock.grant(time);
        (federate.seen_waiting, federate.retracted) = (false, None);
        if let Some(announcement) = announcement {
            self.members.notify(handle, announcement);
        }
    }

    fn flush_queue(&mut self, caller: FederateHandle, requested: Time) {
        let guest = self.members[caller].guest;
        let time = loop {
            let limits = [self.members[caller].next_event(), self.galt(caller, false)];
            let time = limits.into_iter().flatten().fold(requested, Time::min);
            match self.timeline.first().filter(|moment| *moment < time) {
                Some(moment) if guest => break moment.max(self.members[caller].clock.time()),
                Some(moment) => self.commit_at(moment),
                None => break time.max(self.members[caller].clock.time()),
            }
        };
        self.flush_to(caller);
        self.members.release_ready(caller, self.rules.time_kind.end());
        self.grant(caller, time);
        if guest {
            let past = &mut self.members[caller].guest_past;
            *past = (*past).max(Some(Bound::before(time)));
        } else {
            self.promises.close(Bound::before(time));
        }
    }

    /// The earliest timestamp that another federate might yet send. One that waits for its next
    /// message could be woken by anything uncommitted, or by anybody's next message; by the
    /// caller's too, unless the caller is about to move to the answer.
    fn galt(&self, caller: FederateHandle, caller_may_wake: bool) -> Option<Time> {
        let others = || self.promises.promised.iter().filter(|(_, federate)| *federate != caller);
        let frontier =
            if caller_may_wake { self.promises.promised.first() } else { others().next() };
        let waking = self.timeline.first().into_iter().chain(frontier.map(|f| f.0.time)).min()?;
        let earliest = |&(promise, federate): &(Bound, FederateHandle)| {
            let clock = self.members.get(federate).map(|federate| &federate.clock);
            let woken = clock.and_then(|clock| match clock.pending() {
                Some(Pending::Advance(advance, _)) if advance.may_stop_early() => {
                    clock.promise_at(advance, waking.max(clock.time()))
                }
                _ => None,
            });
            woken.map_or(promise, |woken| woken.min(promise)).time
        };
        others().map(earliest).min()
    }

    /// The regulating federates that hold up a federate's request.
    pub(crate) fn blockers(&self, waiter: FederateHandle) -> impl Iterator<Item = FederateHandle> {
        let need = self.members[waiter].standing.need;
        let behind = self.promises.promised.iter().take_while(move |(p, _)| Some(*p) < need);
        let regulators = behind.map(|(_, federate)| *federate).filter(move |own| *own != waiter);
        let mut blockers: Vec<_> = regulators.collect();
        if blockers.is_empty() && need.is_some() && self.members[waiter].guest {
            // A moment stays open until a constrained member asks for it.
            blockers.extend(
                self.members.proper().filter(|own| self.members[*own].clock.is_constrained()),
            );
        }
        blockers.into_iter()
    }

    /// When a departing regulator's objects vanish: the first open time behind all that it sent.
    pub(crate) fn parting_time(&self, leaver: FederateHandle) -> Option<Time> {
        if self.members[leaver].guest {
            return None;
        }
        let (clock, horizon) = (&self.members[leaver].clock, self.promises.horizon);
        let next =
            clock.time().max(horizon.time).plus(clock.lookahead()?).max(horizon.first_time());
        let time = self.timeline.last_sent_by(leaver).map_or(next, |last| last.max(next));
        (Bound::before(time) >= horizon).then_some(time)
    }
}
