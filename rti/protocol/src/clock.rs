//! A clock is one federate's place in logical time.
//!
//! A *cut* lies just before or just after a time. A regulating federate has a lower bound on the
//! timestamps that it may still send, its *LBTS*, which is a cut and never moves back.
//! [`Clock::promise`] returns it.
//!
//! The kernel and the SDK both keep a clock, so that the SDK refuses at once, and in the same
//! words, what the kernel would refuse a round trip later.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Advance, ErrorKind, Result, Time, TimeKind, refuse};

/// A cut through logical time: just before a time, or just after it. It lets zero lookahead work
/// without an epsilon.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Bound {
    /// The time at which the cut lies.
    pub time: Time,
    /// Whether the cut is after that time.
    pub after: bool,
}

impl Bound {
    /// The cut just before a time.
    pub fn before(time: Time) -> Self {
        Self { time, after: false }
    }

    /// The cut just after a time.
    pub fn after(time: Time) -> Self {
        Self { time, after: true }
    }

    /// The first time past the cut, or the final time if there is none.
    pub fn first_time(self) -> Time {
        if !self.after {
            return self.time;
        }
        match self.time {
            Time::Integer(time) => Time::Integer(time.saturating_add(1)),
            Time::Float(time) => Time::Float(time.next_up().min(f64::MAX)),
        }
    }
}

impl fmt::Display for Bound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.after {
            write!(f, "later than {}", self.time)
        } else {
            write!(f, "{} or later", self.time)
        }
    }
}

/// What a federate has asked of time management and not yet been given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Pending {
    /// To become regulating, with this lookahead.
    Regulation(Time),
    /// To become constrained.
    Constraint,
    /// A later time.
    Advance(Advance, Time),
}

/// A federate's time, roles and outstanding request.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Clock {
    time: Time,
    lookahead: Option<Time>,
    /// The LBTS as of the last grant. It outlasts a shortened lookahead.
    floor: Bound,
    constrained: bool,
    pending: Option<Pending>,
}

impl Clock {
    /// The clock of a federate that has just joined.
    pub fn new(kind: TimeKind) -> Self {
        let time = kind.zero();
        Self {
            time,
            lookahead: None,
            floor: Bound::before(time),
            constrained: false,
            pending: None,
        }
    }

    /// The time last granted.
    pub fn time(&self) -> Time {
        self.time
    }

    /// The lookahead, while the federate is regulating.
    pub fn lookahead(&self) -> Option<Time> {
        self.lookahead
    }

    /// Whether the federate receives messages in timestamp order.
    pub fn is_constrained(&self) -> bool {
        self.constrained
    }

    /// The outstanding request.
    pub fn pending(&self) -> Option<Pending> {
        self.pending
    }

    /// Whether the federate is waiting for a grant.
    pub fn is_advancing(&self) -> bool {
        matches!(self.pending, Some(Pending::Advance(..)))
    }

    /// The cut before which a regulating federate would send nothing, were it granted `time`.
    pub fn promise_at(&self, advance: Advance, time: Time) -> Option<Bound> {
        let earliest = time.plus(self.lookahead?);
        // A lookahead lost to rounding or to the end of time acts as zero.
        let after = earliest == time && !advance.leaves_time_open();
        Some(self.floor.max(Bound { time: earliest, after }))
    }

    /// The cut before which a regulating federate may send nothing now.
    #[inline]
    pub fn promise(&self) -> Option<Bound> {
        match self.pending {
            Some(Pending::Advance(advance, time)) => self.promise_at(advance, time),
            _ if self.lookahead.is_some() => Some(self.floor),
            _ => None,
        }
    }

    /// Checks that a time is valid in this federation.
    #[inline]
    pub fn check_time(&self, time: Time) -> Result<()> {
        time.check(self.time.kind(), ErrorKind::InvalidLogicalTime)
    }

    /// Checks a timestamp on something that must take effect in timestamp order.
    #[inline]
    pub fn check_timestamp(&self, time: Time) -> Result<()> {
        self.check_time(time)?;
        let Some(lbts) = self.promise() else { return Err(not_regulating()) };
        if Bound::before(time) < lbts {
            refuse!(
                InvalidLogicalTime,
                "timestamp {time} is too early: at time {}, with its lookahead and any \
                 outstanding request, this federate may send {lbts}",
                self.time
            );
        }
        Ok(())
    }

    /// Records a request, if the federate may make it now.
    pub fn request(&mut self, request: Pending) -> Result<()> {
        self.check_idle()?;
        match request {
            Pending::Regulation(_) if self.lookahead.is_some() => {
                refuse!(TimeRegulationAlreadyEnabled, "this federate is already regulating")
            }
            Pending::Regulation(lookahead) => {
                lookahead.check(self.time.kind(), ErrorKind::InvalidLookahead)?;
            }
            Pending::Constraint if self.constrained => {
                refuse!(TimeConstrainedAlreadyEnabled, "this federate is already constrained")
            }
            Pending::Constraint => {}
            Pending::Advance(_, time) => {
                self.check_time(time)?;
                if time < self.time {
                    refuse!(LogicalTimeAlreadyPassed, "asked for {time} at time {}", self.time);
                }
            }
        }
        self.pending = Some(request);
        Ok(())
    }

    /// Completes the outstanding request at `time`.
    pub fn grant(&mut self, time: Time) {
        match self.pending.take() {
            Some(Pending::Regulation(lookahead)) => {
                self.lookahead = Some(lookahead);
                self.floor = Bound::before(time.plus(lookahead));
            }
            Some(Pending::Constraint) => self.constrained = true,
            Some(Pending::Advance(advance, _)) => {
                self.floor = self.promise_at(advance, time).unwrap_or(self.floor);
            }
            None => {}
        }
        self.time = time;
    }

    /// Raises the LBTS, for a new regulator that must not reopen a closed time.
    pub fn raise_floor(&mut self, floor: Bound) {
        self.floor = self.floor.max(floor);
    }

    /// Changes the lookahead. A shorter one takes effect gradually, as time advances.
    pub fn modify_lookahead(&mut self, lookahead: Time) -> Result<()> {
        self.check_idle()?;
        if self.lookahead.is_none() {
            return Err(not_regulating());
        }
        lookahead.check(self.time.kind(), ErrorKind::InvalidLookahead)?;
        self.lookahead = Some(lookahead);
        self.raise_floor(Bound::before(self.time.plus(lookahead)));
        Ok(())
    }

    /// Stops regulating.
    pub fn disable_regulation(&mut self) -> Result<()> {
        if self.lookahead.is_none() {
            return Err(not_regulating());
        }
        self.lookahead = None;
        Ok(())
    }

    /// Stops being constrained.
    pub fn disable_constraint(&mut self) -> Result<()> {
        if !self.constrained {
            refuse!(TimeConstrainedIsNotEnabled, "this federate is not constrained");
        }
        self.constrained = false;
        Ok(())
    }

    fn check_idle(&self) -> Result<()> {
        match self.pending {
            None => Ok(()),
            Some(Pending::Regulation(_)) => {
                refuse!(RequestForTimeRegulationPending, "still waiting to become regulating")
            }
            Some(Pending::Constraint) => {
                refuse!(RequestForTimeConstrainedPending, "still waiting to become constrained")
            }
            Some(Pending::Advance(_, time)) => {
                refuse!(InTimeAdvancingState, "still waiting for a grant of {time}")
            }
        }
    }
}

fn not_regulating() -> crate::Error {
    ErrorKind::TimeRegulationIsNotEnabled.error("this federate is not regulating")
}
