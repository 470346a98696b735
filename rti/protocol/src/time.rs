//! Logical time.

use std::cmp::Ordering;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{ErrorKind, Result};

/// How a federation counts time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum TimeKind {
    /// `HLAinteger64Time`.
    #[default]
    Integer,
    /// `HLAfloat64Time`.
    Float,
}

impl TimeKind {
    /// The initial time, which is also the zero interval.
    pub fn zero(self) -> Time {
        match self {
            Self::Integer => Time::Integer(0),
            Self::Float => Time::Float(0.0),
        }
    }

    /// The final time.
    pub fn end(self) -> Time {
        match self {
            Self::Integer => Time::Integer(i64::MAX),
            Self::Float => Time::Float(f64::MAX),
        }
    }
}

/// A point in logical time, or an interval such as a lookahead. Valid values are finite and not
/// negative, and all those of one federation are of one [`TimeKind`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Time {
    /// A time in an integer federation.
    Integer(i64),
    /// A time in a float federation.
    Float(f64),
}

impl Time {
    /// Which kind of time this is.
    pub fn kind(self) -> TimeKind {
        match self {
            Self::Integer(_) => TimeKind::Integer,
            Self::Float(_) => TimeKind::Float,
        }
    }

    /// The value as an integer; a float is rounded towards zero.
    pub fn as_i64(self) -> i64 {
        match self {
            Self::Integer(time) => time,
            Self::Float(time) => time as i64,
        }
    }

    /// The value as a float.
    pub fn as_f64(self) -> f64 {
        match self {
            Self::Integer(time) => time as f64,
            Self::Float(time) => time,
        }
    }

    /// This time plus an interval, stopping at the final time.
    pub fn plus(self, interval: Time) -> Time {
        match self {
            Self::Integer(time) => Self::Integer(time.saturating_add(interval.as_i64())),
            Self::Float(time) => Self::Float((time + interval.as_f64()).min(f64::MAX)),
        }
    }

    #[inline]
    pub(crate) fn check(self, kind: TimeKind, refusal: ErrorKind) -> Result<()> {
        if self.kind() != kind {
            let given = self.kind();
            return Err(refusal.error(format_args!(
                "{self} is of kind {given:?}, and this federation's time is of kind {kind:?}"
            )));
        }
        if !(0.0..=f64::MAX).contains(&self.as_f64()) {
            return Err(refusal.error(format_args!("{self} is negative or not finite")));
        }
        Ok(())
    }
}

impl Ord for Time {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Integer(a), Self::Integer(b)) => a.cmp(b),
            // Adding zero turns -0.0 into 0.0, which `total_cmp` would tell apart.
            (Self::Float(a), Self::Float(b)) => (a + 0.0).total_cmp(&(b + 0.0)),
            (Self::Integer(_), Self::Float(_)) => Ordering::Less,
            (Self::Float(_), Self::Integer(_)) => Ordering::Greater,
        }
    }
}

impl PartialOrd for Time {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Time {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Time {}

impl Default for Time {
    fn default() -> Self {
        TimeKind::default().zero()
    }
}

impl From<i64> for Time {
    fn from(time: i64) -> Self {
        Self::Integer(time)
    }
}

impl From<f64> for Time {
    fn from(time: f64) -> Self {
        Self::Float(time)
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            time if *time == time.kind().end() => f.write_str("the end of time"),
            Self::Integer(time) => write!(f, "{time}"),
            Self::Float(time) => write!(f, "{time:?}"),
        }
    }
}

/// The five ways to ask for a later time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Advance {
    /// Go to the time, with every message up to and at it.
    Time,
    /// Go to the time. More messages at that very time may follow.
    TimeAvailable,
    /// Go to the time or to the next message, whichever is first, with every message at it.
    NextMessage,
    /// As `NextMessage`, but more messages at the granted time may follow.
    NextMessageAvailable,
    /// Take every queued message now, safe or not, and go as far as is safe.
    FlushQueue,
}

impl Advance {
    /// Whether messages at the granted time may still be sent and received after the grant.
    pub fn leaves_time_open(self) -> bool {
        !matches!(self, Self::Time | Self::NextMessage)
    }

    /// Whether the grant can be earlier than the request.
    pub fn may_stop_early(self) -> bool {
        !matches!(self, Self::Time | Self::TimeAvailable)
    }
}
