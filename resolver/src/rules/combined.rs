//! This rule is for claims that add up, as when several agents lift one load.
//!
//! The claims on a resource are measured against a *threshold*. Those that take part win or lose
//! together.

use std::cmp::Reverse;

use crate::{Contest, Reason, Rule};

#[derive(Clone, Copy, Debug)]
enum Threshold {
    Count(usize),
    Sum(f64),
    Length(f64),
}

/// The claims on a resource win together if they are enough, and otherwise all lose.
/// [`Verdicts::total`](crate::Verdicts::total) says what they came to.
#[derive(Clone, Debug)]
pub struct Combined {
    threshold: Threshold,
    most: usize,
}

impl Combined {
    /// At least this many must claim.
    pub fn quorum(count: usize) -> Self {
        Self { threshold: Threshold::Count(count), most: usize::MAX }
    }

    /// The amounts must add up to at least this.
    pub fn sum(amount: f64) -> Self {
        Self { threshold: Threshold::Sum(amount), most: usize::MAX }
    }

    /// The sum of the vectors must be at least this long, so opposite pulls cancel.
    pub fn vector_sum(length: f64) -> Self {
        Self { threshold: Threshold::Length(length), most: usize::MAX }
    }

    /// Only this many take part, by priority and then by id.
    pub fn at_most(self, most: usize) -> Self {
        Self { most, ..self }
    }
}

impl Rule for Combined {
    fn decide(&self, contest: &mut Contest<'_>) {
        let claims = contest.claims();
        let mut order: Vec<usize> = (0..claims.len()).collect();
        order.sort_unstable_by_key(|&at| Reverse(claims[at].rank()));
        let (taking_part, surplus) = order.split_at(self.most.min(order.len()));
        for &at in surplus {
            contest.lose(at, Reason::Outranked, taking_part.first().map(|&at| claims[at].agent));
        }
        let total = contest.total();
        let [x, y] = total.sum;
        let enough = match self.threshold {
            Threshold::Count(count) => total.count >= count,
            Threshold::Sum(amount) => x >= amount,
            // `hypot` differs in its last bit between platforms; `sqrt` does not.
            Threshold::Length(length) => (x * x + y * y).sqrt() >= length,
        };
        if enough {
            contest.combine();
        } else {
            for at in order {
                contest.lose(at, Reason::Insufficient, None);
            }
        }
    }

    fn combines(&self) -> bool {
        true
    }
}
