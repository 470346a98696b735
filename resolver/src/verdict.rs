//! A verdict says what became of a claim, why, and who prevailed.
//!
//! Its reason alone tells whether the claim won. Every claim of a round gets exactly one verdict.

use std::ops::Deref;

use serde::{Deserialize, Serialize};

use crate::{AgentId, Resource};

/// Why a claim won or lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reason {
    /// Won: nobody else claimed the resource.
    Uncontested,
    /// Won: the rule chose it among several.
    Chosen,
    /// Won: together, the claims were enough.
    Combined,
    /// Lost: others ranked higher.
    Outranked,
    /// Lost: it tied, and nobody wins a tie.
    Tied,
    /// Lost: accepting it would break a constraint.
    Constraint,
    /// Lost: together, the claims were not enough.
    Insufficient,
    /// Lost: somebody is in the cell, and stays or may not be followed.
    Occupied,
    /// Lost: two agents may not swap places.
    Swap,
    /// Lost: agents may not move in a ring.
    Rotation,
    /// Lost: a claim that it hangs on lost.
    Dependency,
    /// Lost: it hangs on more claims than the declared depth.
    TooDeep,
}

/// The outcome of one claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Verdict {
    /// Why.
    pub reason: Reason,
    /// Who prevailed: a winner itself, the highest of a combined group, whoever beat a loser, or
    /// whoever beat the claim that a loser hangs on.
    pub winner: Option<AgentId>,
}

impl Verdict {
    /// Whether the claim won.
    #[inline]
    pub fn won(&self) -> bool {
        matches!(self.reason, Reason::Uncontested | Reason::Chosen | Reason::Combined)
    }

    /// Whether the claim lost at its own resource, and not through another claim.
    pub fn was_refused(&self) -> bool {
        !self.won() && !matches!(self.reason, Reason::Dependency | Reason::TooDeep)
    }
}

/// What a group of claims came to.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Total {
    /// How many claims were combined.
    pub count: usize,
    /// The sum of their vectors, taken in the order of their agents.
    pub sum: [f64; 2],
}

/// One verdict for each claim, in the order of the claims.
#[derive(Clone, Debug, Default)]
pub struct Verdicts {
    pub(crate) each: Vec<Verdict>,
    /// Sorted by resource.
    pub(crate) totals: Vec<(Resource, Total)>,
}

impl Verdicts {
    /// What the combined claims on a resource came to.
    pub fn total(&self, resource: Resource) -> Option<Total> {
        let at = self.totals.binary_search_by_key(&resource, |(own, _)| *own).ok()?;
        Some(self.totals[at].1)
    }
}

impl Deref for Verdicts {
    type Target = [Verdict];

    fn deref(&self) -> &[Verdict] {
        &self.each
    }
}
