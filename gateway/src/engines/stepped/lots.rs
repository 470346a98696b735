//! Claims that are settled by priority and then by lot, for agents whose identities are too wide for
//! the resolver.
//!
//! An agent's *lot* is a number that it draws anew at each tick, and that no other agent draws. The
//! resolver is told each claim's place in the list instead of its agent, and never needs that to rank.

use muster_resolver::{Claim, Contest, Kind, Reach, Reason, Resolver, Resource, Rule, Scope};

use crate::foundation::dice::mix;

pub(super) const AGENT: Kind = Kind(0);
pub(super) const PLACE: Kind = Kind(1);
pub(super) const NAMED: Kind = Kind(2);
/// Room in a cell that has a capacity. The claim's amount is how much room there is.
pub(super) const ROOM: Kind = Kind(3);
/// Room in a cell that has none.
pub(super) const NO_ROOM: Kind = Kind(4);
/// Room in a cell that is yet to be drawn. Its key is 64 random bits, and no resolver sees it.
pub(super) const ANY_ROOM: Kind = Kind(5);

#[inline]
pub(super) fn lot(seed: u64, tick: u64, identity: u64) -> u64 {
    mix(identity ^ mix(seed ^ mix(!tick)))
}

/// A claim with its place in the list. It is yet to be [`rank`]ed.
#[inline]
pub(super) fn claim(place: usize, resource: Resource) -> Claim {
    Claim::new(place as u32, resource)
}

/// The resolver compares scores and then priorities, which between them hold all 96 bits.
#[inline]
pub(super) fn rank(claim: &mut Claim, priority: i32, lot: u64) {
    claim.time = i64::from(priority) << 32 | (lot >> 32) as i64;
    claim.priority = lot as i32;
}

pub(super) fn resolver(capacity: Option<u16>) -> Resolver {
    let room = if capacity == Some(1) { Scope::Exclusive } else { Scope::Contested };
    let kinds = [
        (AGENT, "agent", Scope::Exclusive),
        (PLACE, "place", Scope::Exclusive),
        (NAMED, "resource", Scope::Exclusive),
        (ROOM, "room", room),
        (NO_ROOM, "room", Scope::Resource),
    ];
    // The engine checks reach itself, and has its own margin.
    kinds.into_iter().fold(Resolver::new(), |resolver, (kind, name, scope)| {
        resolver.rule(kind, name, ByLot(scope), Reach::Within(0))
    })
}

struct ByLot(Scope);

impl Rule for ByLot {
    fn scope(&self) -> Scope {
        self.0
    }

    fn score(&self, _: u64, claim: &Claim) -> i64 {
        claim.time
    }

    fn decide(&self, contest: &mut Contest<'_>) {
        let claims = contest.claims();
        let room = claims[0].vector[0] as usize;
        let mut order: Vec<_> = (0..claims.len()).collect();
        order.sort_by_key(|at| std::cmp::Reverse((claims[*at].time, claims[*at].priority)));
        for &loser in order.iter().skip(room) {
            if room == 0 {
                contest.lose(loser, Reason::Occupied, None);
            } else {
                contest.lose(loser, Reason::Outranked, Some(claims[order[0]].agent));
            }
        }
    }
}
