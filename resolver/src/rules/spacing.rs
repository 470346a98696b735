//! This rule is for points in continuous space that must keep apart.
//!
//! Space is cut into *squares* as wide as the distance, so all the rivals of a point lie in its own
//! square and the eight around it. A claim's verdict depends on those rivals alone.

use std::collections::BTreeMap;

use crate::{Claim, Contest, Reason, Rule, Scope};

/// Each claim is for the point in its [`vector`](crate::Claim::vector), whatever its resource's
/// key. It loses to any claim nearer than a distance that has a higher priority, or the same and a
/// higher id, even if that one loses too. So no two winners are nearer than the distance.
#[derive(Clone, Debug)]
pub struct Spacing {
    distance: f64,
}

impl Spacing {
    /// Winners are at least this far apart. In a game the unit is one cell.
    pub fn new(distance: f64) -> Self {
        Self { distance }
    }

    fn square(&self, claim: &Claim) -> [i64; 2] {
        claim.vector.map(|axis| (axis / self.distance).floor() as i64)
    }

    fn are_too_near(&self, one: &Claim, other: &Claim) -> bool {
        let dx = other.vector[0] - one.vector[0];
        let dy = other.vector[1] - one.vector[1];
        dx * dx + dy * dy < self.distance * self.distance
    }
}

/// A square and the eight around it.
fn block_around([x, y]: [i64; 2]) -> impl Iterator<Item = [i64; 2]> {
    (0..9).map(move |n| [x.saturating_add(n % 3 - 1), y.saturating_add(n / 3 - 1)])
}

impl Rule for Spacing {
    fn decide(&self, contest: &mut Contest<'_>) {
        let claims = contest.claims();
        let mut squares = BTreeMap::<_, Vec<&Claim>>::new();
        for claim in claims {
            squares.entry(self.square(claim)).or_default().push(claim);
        }
        for (at, claim) in claims.iter().enumerate() {
            if !claim.vector.iter().all(|axis| axis.is_finite()) {
                contest.lose(at, Reason::Constraint, None);
                continue;
            }
            let nearby = block_around(self.square(claim)).filter_map(|square| squares.get(&square));
            let rivals = nearby.flatten().filter(|other| self.are_too_near(claim, other));
            if let Some(best) = rivals.max_by_key(|rival| rival.rank())
                && best.rank() > claim.rank()
            {
                contest.lose(at, Reason::Outranked, Some(best.agent));
            }
        }
    }

    fn scope(&self) -> Scope {
        Scope::Kind
    }

    fn spread(&self) -> u32 {
        self.distance.ceil() as u32
    }
}
