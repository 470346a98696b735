//! Holds the constrained members at the time of a save.
//!
//! While the *gate* is at a time, no later moment is committed, and no constrained member is
//! granted past it. The gate is *reached* when each of them waits there with every message up to
//! that time. The save is made then, and the gate is lifted when it is over.

use muster_protocol::clock::{Bound, Pending};
use muster_protocol::{Advance, FederateHandle, Result, Time, refuse};

use super::{TimeBounds, TimeService};

impl TimeBounds {
    /// Whether a member's request must wait for the save.
    #[inline]
    pub(super) fn is_behind_gate(&self, bound: Bound) -> bool {
        self.gate.is_some_and(|gate| bound >= Bound::after(gate))
    }
}

impl TimeService<'_> {
    /// Puts the gate at a time, wherever it was before.
    pub(crate) fn set_gate(&mut self, caller: FederateHandle, time: Time) -> Result<()> {
        let clock = &self.members[caller].clock;
        clock.check_time(time)?;
        let open = self.bounds.closed.max(Bound::before(clock.time()));
        if Bound::before(time) < open {
            refuse!(
                LogicalTimeAlreadyPassed,
                "a save must be for a time that is {open}, not {time}"
            );
        }
        self.bounds.gate = Some(time);
        self.resume_requests();
        Ok(())
    }

    pub(crate) fn is_gate_reached(&self) -> bool {
        let Some(gate) = self.bounds.gate else { return false };
        if self.bounds.constrained_members == 0 {
            return true;
        }
        let is_ready = |member| {
            let entry = self.bounds.entries[member];
            !entry.constrained || entry.requested.is_some_and(|own| self.bounds.is_behind_gate(own))
        };
        self.members.non_guests().all(is_ready)
            && self.bounds.is_safe(Bound::after(gate))
            && self.timeline.first().is_none_or(|moment| moment > gate)
    }

    /// Gives the members their messages up to the time of the gate, which they have reached.
    pub(crate) fn deliver_up_to_gate(&mut self) {
        let Some(gate) = self.bounds.gate else { return };
        for member in self.members.non_guests().collect::<Vec<_>>() {
            self.members.release_committed(member, gate);
        }
    }

    pub(crate) fn lift_gate(&mut self) {
        if self.bounds.gate.take().is_some() {
            self.resume_requests();
        }
    }

    /// Takes up the requests that the gate held where it was.
    fn resume_requests(&mut self) {
        for member in self.members.non_guests().collect::<Vec<_>>() {
            if let Some(Pending::Advance(Advance::FlushQueue, time)) =
                self.members[member].clock.pending()
            {
                self.flush_up_to_gate(member, time);
                self.bounds.update(self.members, member);
            }
        }
        self.settle();
    }

    /// A flush goes no further than the gate. From there, it waits like any other request.
    pub(super) fn flush_up_to_gate(&mut self, caller: FederateHandle, requested: Time) {
        let federate = &self.members[caller];
        match self.bounds.gate {
            Some(gate) if requested > gate && !federate.guest => {
                if federate.clock.time() < gate {
                    self.flush_queue(caller, gate);
                }
            }
            _ => self.flush_queue(caller, requested),
        }
    }
}
