//! Points in continuous space that must keep apart.

use std::collections::BTreeMap;

use crate::{Contest, Reason, Rule, Scope};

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
}

impl Rule for Spacing {
    fn decide(&self, contest: &mut Contest<'_>) {
        let claims = contest.claims();
        let square =
            |at: usize| claims[at].vector.map(|axis| (axis / self.distance).floor() as i64);
        let mut squares = BTreeMap::<_, Vec<usize>>::new();
        for at in 0..claims.len() {
            squares.entry(square(at)).or_default().push(at);
        }
        for (at, claim) in claims.iter().enumerate() {
            if !claim.vector.iter().all(|axis| axis.is_finite()) {
                contest.lose(at, Reason::Constraint, None);
                continue;
            }
            let [x, y] = square(at);
            let around = (0..9).map(|n| [x.saturating_add(n % 3 - 1), y.saturating_add(n / 3 - 1)]);
            let near =
                around.filter_map(|square| squares.get(&square)).flatten().filter(|&&other| {
                    let [dx, dy] =
                        [0, 1].map(|axis| claims[other].vector[axis] - claim.vector[axis]);
                    dx * dx + dy * dy < self.distance * self.distance
                });
            let best = near.map(|&other| claims[other].rank()).max();
            if let Some((_, winner)) = best.filter(|best| *best > claim.rank()) {
                contest.lose(at, Reason::Outranked, Some(winner));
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
