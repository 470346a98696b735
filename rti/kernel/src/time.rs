//! Time management: who may advance, and how far.
//!
//! A *bound* is a cut through time, just before a timestamp or just after it. Each regulating
//! member has an *LBTS*, the lower bound on the timestamps that it may still send. The least of
//! these is the federation's *GALT*, the greatest available logical time. Each waiting federate has
//! a *requested* bound, before which it wants every message. A bound is *safe* when it is not past
//! the GALT.
//!
//! Safe moments are committed in order, and a safe request is granted once its moments are. So no
//! member ever gets a message in its past. A federate that asks for the next message has the LBTS
//! of its whole request until a commit brings it one, so idle federates jump from event to event.
//!
//! A guest has no LBTS. Its request is granted when the members' progress happens to allow it, and
//! causes no commit.

mod commit;
mod gate;
mod service;

use std::collections::{BTreeMap, BTreeSet};

use muster_protocol::clock::{Bound, Pending};
use muster_protocol::{Advance, FederateHandle, Time, TimeKind};
use serde::{Deserialize, Serialize};
pub(crate) use service::TimeService;

use crate::members::{Federate, Members};
use crate::per_federate::PerFederate;
use crate::planted::Bug;

/// What one federate's clock and mailbox mean for the others.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Entry {
    lbts: Option<Bound>,
    requested: Option<Bound>,
    constrained: bool,
    /// It would take a message at the GALT itself, although more may follow.
    takes_open_moment: bool,
    guest: bool,
}

impl Entry {
    fn of(federate: &Federate) -> Self {
        let clock = &federate.clock;
        let mut entry = Self {
            lbts: clock.promise(),
            requested: None,
            constrained: clock.is_constrained(),
            takes_open_moment: false,
            guest: federate.guest,
        };
        match clock.pending() {
            Some(Pending::Advance(advance, mut time)) => {
                if advance.may_stop_early()
                    && let Some(next_event) = federate.mailbox.next_event()
                {
                    time = time.min(next_event).max(clock.time());
                }
                entry.lbts = clock.promise_at(advance, time);
                entry.requested = Some(Bound { time, after: !advance.leaves_time_open() });
                entry.takes_open_moment = advance == Advance::NextMessageAvailable;
            }
            Some(Pending::Constraint) => entry.requested = Some(Bound::before(clock.time())),
            Some(Pending::Regulation(_)) | None => {}
        }
        if federate.guest {
            entry.lbts = None;
            entry.takes_open_moment = false;
        }
        entry
    }
}

/// A federate's bound. These sort by bound.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct FederateBound {
    bound: Bound,
    federate: FederateHandle,
}

/// Every federate's entry, and the same entries sorted and counted.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct TimeBounds {
    kind: TimeKind,
    entries: PerFederate<Entry>,
    lbts: BTreeSet<FederateBound>,
    member_requests: BTreeSet<FederateBound>,
    guest_requests: BTreeSet<FederateBound>,
    constrained_members: usize,
    constrained_guests: usize,
    taking_open_moments: usize,
    /// Everything before this is closed: committed, or in a constrained member's past.
    closed: Bound,
    /// Where the past of each member ends, if it has been granted anything while constrained.
    pasts: BTreeMap<FederateHandle, Bound>,
    /// The last moment that was committed since the federation was without constrained members.
    last_commit: Option<Time>,
    /// The time of a save that is waited for.
    gate: Option<Time>,
}

/// Keeping the entries.
impl TimeBounds {
    pub(crate) fn new(kind: TimeKind) -> Self {
        Self {
            kind,
            entries: PerFederate::default(),
            lbts: BTreeSet::new(),
            member_requests: BTreeSet::new(),
            guest_requests: BTreeSet::new(),
            constrained_members: 0,
            constrained_guests: 0,
            taking_open_moments: 0,
            closed: Bound::before(kind.zero()),
            pasts: BTreeMap::new(),
            last_commit: None,
            gate: None,
        }
    }

    /// To be called whenever a federate's clock or next event may have changed.
    fn update(&mut self, members: &Members, handle: FederateHandle) {
        if let Some(federate) = members.get(handle) {
            self.replace(handle, Entry::of(federate));
        }
    }

    pub(crate) fn forget(&mut self, leaver: FederateHandle, lost: bool) {
        let old = self.entries[leaver];
        let mut nothing = Entry { guest: old.guest, ..Entry::default() };
        if lost && Bug::LostFederateStillRegulates.is_planted() {
            nothing.lbts = old.lbts;
        }
        self.replace(leaver, nothing);
    }

    fn replace(&mut self, federate: FederateHandle, new: Entry) {
        let old = std::mem::replace(&mut self.entries[federate], new);
        let (requests, constrained) = if new.guest {
            (&mut self.guest_requests, &mut self.constrained_guests)
        } else {
            (&mut self.member_requests, &mut self.constrained_members)
        };
        move_bound(&mut self.lbts, federate, old.lbts, new.lbts);
        move_bound(requests, federate, old.requested, new.requested);
        recount(constrained, old.constrained, new.constrained);
        recount(&mut self.taking_open_moments, old.takes_open_moment, new.takes_open_moment);
    }

    fn close_past(&mut self, member: FederateHandle, bound: Bound) {
        // An "available" request for the time that it is at does not open that time again.
        self.pasts.entry(member).and_modify(|past| *past = bound.max(*past)).or_insert(bound);
        self.closed = self.closed.max(bound);
    }

    fn close_moment(&mut self, time: Time) {
        self.last_commit = Some(time);
        self.closed = self.closed.max(Bound::before(time));
    }

    /// Opens the time that was closed only for the sake of a member who has left.
    pub(crate) fn reopen_after(&mut self, leaver: FederateHandle) {
        self.pasts.remove(&leaver);
        if self.pasts.is_empty() {
            self.last_commit = None;
        }
        let committed = Bound::before(self.last_commit.unwrap_or(self.kind.zero()));
        self.closed = self.pasts.values().copied().fold(committed, Bound::max);
    }
}

/// What follows from them.
impl TimeBounds {
    /// How many members and guests are constrained.
    #[inline]
    pub(crate) fn constrained(&self) -> usize {
        self.constrained_members + self.constrained_guests
    }

    /// Whether some federate would take a message at the GALT itself.
    #[inline]
    pub(crate) fn has_takers_of_open_moments(&self) -> bool {
        self.taking_open_moments > 0
    }

    fn is_safe(&self, bound: Bound) -> bool {
        self.lbts.first().is_none_or(|galt| bound <= galt.bound)
    }

    /// Whether the earliest moment, which no member's request comes before, is to be committed.
    fn may_commit(&self, moment: Time) -> bool {
        if self.is_behind_gate(Bound::before(moment)) {
            return false;
        }
        let request = self.member_requests.first();
        // A moment that nobody has asked for stays open, so that a federate that begins to
        // regulate is not pushed past it.
        if request.is_none() && self.constrained_members > 0 {
            return false;
        }
        let wanted_while_open = self.taking_open_moments > 0
            || request.is_some_and(|request| request.bound == Bound::before(moment));
        self.is_safe(if wanted_while_open { Bound::before(moment) } else { Bound::after(moment) })
    }

    /// The members that hold up a federate's request.
    pub(crate) fn blockers(
        &self,
        waiter: FederateHandle,
        members: &Members,
    ) -> Vec<FederateHandle> {
        let Entry { requested: Some(requested), guest, .. } = self.entries[waiter] else {
            return Vec::new();
        };
        let behind = self.lbts.iter().take_while(|lbts| lbts.bound < requested);
        let mut blockers: Vec<_> = behind.map(|lbts| lbts.federate).collect();
        blockers.retain(|federate| *federate != waiter);
        if !guest && self.is_behind_gate(requested) {
            let is_short_of_gate = |entry: Entry| {
                entry.constrained && entry.requested.is_none_or(|own| !self.is_behind_gate(own))
            };
            blockers
                .extend(members.non_guests().filter(|own| is_short_of_gate(self.entries[*own])));
        }
        if guest && blockers.is_empty() {
            // It waits for a moment that stays open until a constrained member asks for it.
            blockers.extend(members.non_guests().filter(|own| self.entries[*own].constrained));
        }
        blockers
    }
}

fn move_bound(
    set: &mut BTreeSet<FederateBound>,
    federate: FederateHandle,
    old: Option<Bound>,
    new: Option<Bound>,
) {
    if old == new {
        return;
    }
    if let Some(bound) = old {
        set.remove(&FederateBound { bound, federate });
    }
    if let Some(bound) = new {
        set.insert(FederateBound { bound, federate });
    }
}

fn recount(count: &mut usize, was_counted: bool, is_counted: bool) {
    *count = *count + usize::from(is_counted) - usize::from(was_counted);
}
