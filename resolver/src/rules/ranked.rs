//! This rule lets the best claims on a resource win.
//!
//! Each claim has a *score*, from its priority, its time or a lottery. Claims are accepted from the
//! highest score down, until the *capacity* is used up. Priority and then id order equal scores, so
//! the ranking is total.

use std::cmp::Reverse;

use crate::{Claim, Contest, Reason, Rule, Scope};

#[derive(Clone, Copy)]
enum Ranking {
    Priority,
    Earliest,
    Lottery(u64),
}

type Constraint = Box<dyn Fn(&[Claim]) -> bool + Send + Sync>;

/// Ranks the claims on a resource and accepts the best, one unless a capacity says otherwise.
/// Equals are ordered by priority and then by id, the higher first.
pub struct Ranked {
    ranking: Ranking,
    capacity: usize,
    ties_lose: bool,
    constraint: Option<Constraint>,
}

impl Ranked {
    /// The highest priority wins.
    pub fn by_priority() -> Self {
        Self { ranking: Ranking::Priority, capacity: 1, ties_lose: false, constraint: None }
    }

    /// The earliest request wins.
    pub fn by_earliest() -> Self {
        Self { ranking: Ranking::Earliest, ..Self::by_priority() }
    }

    /// Lots are drawn from the seed, the round, the resource and the agent, so over many rounds
    /// each claimant wins an equal share.
    pub fn by_lottery(seed: u64) -> Self {
        Self { ranking: Ranking::Lottery(seed), ..Self::by_priority() }
    }

    /// Accepts up to this many claims.
    pub fn capacity(self, capacity: usize) -> Self {
        Self { capacity, ..self }
    }

    /// When equals do not all fit, neither they nor those below them are accepted.
    pub fn nobody_wins_a_tie(self) -> Self {
        Self { ties_lose: true, ..self }
    }

    /// Goes down the ranking, and accepts a claim only if the accepted set, with it as the last,
    /// passes the test. Raise the [`capacity`](Self::capacity) to let the test decide alone.
    pub fn constraint(self, holds: impl Fn(&[Claim]) -> bool + Send + Sync + 'static) -> Self {
        Self { constraint: Some(Box::new(holds)), ..self }
    }
}

impl Rule for Ranked {
    fn score(&self, round: u64, claim: &Claim) -> i64 {
        match self.ranking {
            Ranking::Priority => claim.priority.into(),
            // Unlike negation, this reverses the order without overflow.
            Ranking::Earliest => !claim.time,
            Ranking::Lottery(seed) => {
                let who = u64::from(claim.agent) << 8 | u64::from(claim.resource.kind().0);
                let ticket = [round, claim.resource.key(), who].map(u64::to_le_bytes);
                xxhash_rust::xxh3::xxh3_64_with_seed(ticket.as_flattened(), seed) as i64
            }
        }
    }

    fn decide(&self, contest: &mut Contest<'_>) {
        let (claims, round) = (contest.claims(), contest.round());
        let score = |at: usize| self.score(round, &claims[at]);
        let mut order: Vec<usize> = (0..claims.len()).collect();
        order.sort_by_cached_key(|&at| Reverse((score(at), claims[at].rank())));
        let mut accepted = Vec::new();
        let mut losers = Vec::new();
        let mut closed = false;
        // Unless ties lose, each claim is taken by itself.
        for equals in order.chunk_by(|&a, &b| self.ties_lose && score(a) == score(b)) {
            let room = if closed { 0 } else { self.capacity - accepted.len() };
            if equals.len() > room {
                let reason = if room > 0 { Reason::Tied } else { Reason::Outranked };
                losers.extend(equals.iter().map(|&at| (at, reason)));
                closed = true;
                continue;
            }
            for &at in equals {
                accepted.push(claims[at]);
                if self.constraint.as_ref().is_some_and(|holds| !holds(&accepted)) {
                    accepted.pop();
                    losers.push((at, Reason::Constraint));
                }
            }
        }
        for (at, reason) in losers {
            contest.lose(at, reason, accepted.first().map(|claim| claim.agent));
        }
    }

    #[inline]
    fn scope(&self) -> Scope {
        if self.capacity == 0 || self.constraint.is_some() {
            // Even a lone claim can lose.
            Scope::Resource
        } else if self.capacity == 1 && !self.ties_lose {
            Scope::Exclusive
        } else {
            Scope::Contested
        }
    }
}
