//! The check that all who claim a numbered resource can hear each other.
//!
//! A numbered resource has only the place that each claimant gives it. If two give places far apart,
//! one gateway would hear both claims, and two gateways would each let their own agent win. So every
//! place that is given to a resource must be within the reach of all its claimants. Gateways send each
//! other all their given places, so this fails on any number of them, or on none.

use muster_resolver::{AgentId, Reach, Resolver, Resource, Scope};
use serde::{Deserialize, Serialize};

use crate::foundation::area::Area;
use crate::foundation::error::{Result, fail};
use crate::foundation::map::Cell;

/// A claim on a numbered resource, with the way of its agent.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct NumberedClaim {
    pub resource: Resource,
    pub agent: AgentId,
    pub place: Cell,
    pub origin: Cell,
    pub target: Cell,
    /// An item has one true place, so such claims cannot disagree among themselves and are not sent.
    pub takes_item: bool,
}

impl NumberedClaim {
    fn reaches(&self, cell: Cell, reach: u32) -> bool {
        cell.distance(self.origin).max(cell.distance(self.target)) <= reach
    }

    /// The reach of its resource, if that is limited and its number matters.
    pub(super) fn reach(&self, rules: &Resolver) -> Option<u32> {
        let rule = rules.rule_of(self.resource.kind())?;
        // Such a rule goes by how near claims are to each other, whatever their numbers.
        let goes_by_distance = rule.scope() == Scope::Kind && rule.spread() > 0;
        match rules.reach(self.resource.kind())? {
            Reach::Within(reach) if !goes_by_distance => Some(reach),
            _ => None,
        }
    }
}

/// Checks one step's claims. It may change their order.
pub(super) fn check(claims: &mut [NumberedClaim], rules: &Resolver, step: u64) -> Result<()> {
    if claims.iter().all(|claim| claim.takes_item) {
        return Ok(());
    }
    claims.sort_unstable_by_key(|claim| (claim.resource, claim.agent));
    for rivals in claims.chunk_by(|a, b| a.resource == b.resource) {
        let Some(reach) = rivals[0].reach(rules) else { continue };
        if let Some((one, other)) = out_of_reach(rivals, reach) {
            fail!(
                Failed,
                "step {step}: {} is claimed at {} by agent {} and at {} by agent {}, which is too far \
                 apart for its reach of {reach}; give it one place, or `Reach::Anywhere`",
                rules.describe(one.resource),
                one.place,
                one.agent,
                other.place,
                other.agent
            );
        }
    }
    Ok(())
}

/// A claim, and a rival whose place is beyond its reach.
fn out_of_reach(rivals: &[NumberedClaim], reach: u32) -> Option<(&NumberedClaim, &NumberedClaim)> {
    let places = rivals.iter().map(|claim| Area::of(claim.place)).reduce(Area::with)?;
    let reaches_all = |claim: &NumberedClaim| {
        claim.reaches(places.min, reach) && claim.reaches(places.max, reach)
    };
    let one = rivals.iter().find(|claim| !reaches_all(claim))?;
    let other = rivals.iter().find(|other| !one.reaches(other.place, reach))?;
    Some((one, other))
}
