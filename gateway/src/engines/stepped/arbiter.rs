//! The ownership arbiter: an agent may act once its gateway owns what it claims.
//!
//! A cell is an attribute of a tile object, and an item is its object's privilege to delete. All
//! of a step's requests leave in one write, and the releases ride with the next step's.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use muster_federate_sdk::{Attribute, AttributeSet, Callback, Envelope, Object};
use muster_resolver::{Claim, Reason, Resource, Verdict};
use rustc_hash::{FxHashMap, FxHashSet};

use super::claims::ClaimList;
use crate::foundation::error::Result;
use crate::foundation::error::fail;
use crate::foundation::map::{Cell, Map};
use crate::session::{Session, TILE};

/// Registers the tiles, row by row. Their cells start unowned.
pub(super) fn lay_tiles(session: &mut Session<'_>, map: &Map) -> Result<()> {
    session.federate.publish(session.schema.tile, [Attribute::PRIVILEGE_TO_DELETE])?;
    for _ in 0..map.width().div_ceil(TILE as u32) * map.height().div_ceil(TILE as u32) {
        session.federate.register(session.schema.tile)?;
    }
    Ok(())
}

#[derive(Default)]
pub(super) struct Owner {
    pub tiles: Vec<Object>,
    held: BTreeMap<Object, AttributeSet>,
}

impl Owner {
    pub(super) fn declare(session: &mut Session<'_>) -> Result<()> {
        let Session { federate, schema, .. } = session;
        federate.publish(schema.tile, schema.cells)?;
        Ok(federate.subscribe(schema.tile, [Attribute::PRIVILEGE_TO_DELETE], None)?)
    }

    pub(super) fn holds(&self, item: Object) -> bool {
        self.held.contains_key(&item)
    }

    /// Says whether an item is held, and keeps it from being released.
    pub(super) fn keep(&mut self, item: Object) -> bool {
        self.held.remove(&item).is_some()
    }

    /// Asks for everything that is claimed, and returns the places of the claims that got nothing.
    pub(super) fn acquire(
        &mut self,
        session: &mut Session<'_>,
        list: &ClaimList,
        items: &FxHashMap<u64, Object>,
    ) -> Result<Vec<usize>> {
        for (object, attributes) in std::mem::take(&mut self.held) {
            session.federate.divest(object, attributes, Envelope::now())?;
        }
        let mut wanted = Vec::with_capacity(list.claims.len());
        for (at, claim) in list.claims.iter().enumerate() {
            let take = list.takes.binary_search_by_key(&at, |(own, _)| *own).ok();
            let item = take.and_then(|take| items.get(&list.takes[take].1.id));
            let item = item.map(|object| (*object, Attribute::PRIVILEGE_TO_DELETE));
            let Some(target) = item.or_else(|| self.cell(session, claim.resource)) else {
                fail!(
                    Failed,
                    "agent {} claims something that is neither a cell of the map nor an item, \
                     which the ownership arbiter does not support",
                    claim.agent
                );
            };
            wanted.push((target, Reverse((claim.priority, claim.agent)), at));
        }
        // A federate can ask only once, so its best agent stands for it.
        wanted.sort_unstable();
        let mut unanswered = 0;
        for of_object in wanted.chunk_by(|a, b| a.0.0 == b.0.0) {
            let attributes: AttributeSet = of_object.iter().map(|want| want.0.1).collect();
            unanswered += attributes.len();
            session.federate.acquire_if_available(of_object[0].0.0, attributes, "")?;
        }
        while unanswered > 0 {
            let answers = |callback: &Callback| {
                matches!(callback, Callback::OwnershipAcquired(object, ..) | Callback::OwnershipUnavailable(object, ..)
                    if wanted.binary_search_by_key(object, |want| want.0.0).is_ok())
            };
            match session.wait_for(answers)? {
                Callback::OwnershipAcquired(object, attributes, _) => {
                    unanswered -= attributes.len();
                    self.held.entry(object).or_default().extend(attributes.iter());
                }
                Callback::OwnershipUnavailable(_, attributes, _) => unanswered -= attributes.len(),
                _ => {}
            }
        }
        let denied = wanted.chunk_by(|a, b| a.0 == b.0).flat_map(|rivals| {
            let (object, attribute) = rivals[0].0;
            let got = self.held.get(&object).is_some_and(|held| held.contains(attribute));
            rivals[usize::from(got)..].iter().map(|want| want.2)
        });
        Ok(denied.collect())
    }

    fn cell(&self, session: &Session<'_>, resource: Resource) -> Option<(Object, Attribute)> {
        let (map, (x, y)) = (&session.scenario.map, resource.as_cell()?);
        map.index(Cell::new(x, y))?;
        let tile =
            (y / TILE) as usize * map.width().div_ceil(TILE as u32) as usize + (x / TILE) as usize;
        Some((*self.tiles.get(tile)?, session.schema.cells[(y % TILE * TILE + x % TILE) as usize]))
    }
}

/// Verdicts for claims that ownership has already settled, so that losers learn who won.
pub(super) fn verdicts(
    claims: &[Claim],
    denied: impl Iterator<Item = bool> + Clone,
) -> Vec<Verdict> {
    let settled = || claims.iter().zip(denied.clone());
    let contested: FxHashSet<_> =
        settled().filter(|(_, denied)| *denied).map(|(c, _)| c.resource).collect();
    let granted =
        settled().filter(|(claim, denied)| !denied && contested.contains(&claim.resource));
    let winners: FxHashMap<_, _> =
        granted.map(|(claim, _)| (claim.resource, claim.agent)).collect();
    let verdict =
        |(claim, denied): (&Claim, bool)| match (denied, winners.get(&claim.resource).copied()) {
            (false, None) => Verdict { reason: Reason::Uncontested, winner: Some(claim.agent) },
            (false, winner) => Verdict { reason: Reason::Chosen, winner },
            (true, None) => Verdict { reason: Reason::Dependency, winner: None },
            (true, winner) => Verdict { reason: Reason::Outranked, winner },
        };
    settled().map(verdict).collect()
}
