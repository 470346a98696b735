//! An action's claims, and the check that they stay within the declared reach.

use muster_resolver::{AgentId, Claim, Kind, Reach, Resolver, Resource, Verdict};

use super::{Agent, Game, ItemRef, Stepped};
use crate::data::frame::ClaimFrame;
use crate::foundation::area::Area;
use crate::foundation::error::Result;
use crate::foundation::error::fail;
use crate::foundation::map::Cell;

/// Collects the claims of one action. Each method returns the claim, whose priority, time and
/// vector can still be set.
pub struct Claims<'a> {
    step: u64,
    agent: AgentId,
    priority: i32,
    origin: Cell,
    list: &'a mut ClaimList,
}

/// The claims of many actions.
#[derive(Default)]
pub(super) struct ClaimList {
    pub claims: Vec<Claim>,
    /// The claims that take an item when they win.
    pub takes: Vec<(usize, ItemRef)>,
    /// Where the claims of the last action are.
    places: Vec<Option<Cell>>,
}

impl Claims<'_> {
    /// The step that the action leads to.
    pub fn step(&self) -> u64 {
        self.step
    }

    /// Claims a cell. For the movement rule this is a step from the agent's cell, or a stay in it.
    #[inline]
    pub fn cell(&mut self, kind: Kind, cell: Cell) -> &mut Claim {
        let origin = Resource::cell(kind, self.origin.x, self.origin.y);
        self.add(
            Claim::new(self.agent, Resource::cell(kind, cell.x, cell.y)).leaving(origin),
            Some(cell),
        )
    }

    /// Claims an item, which leaves the map if the claim wins.
    pub fn take(&mut self, kind: Kind, item: ItemRef) -> &mut Claim {
        self.list.takes.push((self.list.claims.len(), item));
        self.placed(kind, item.id, item.cell)
    }

    /// Claims a numbered resource. All who claim it in a step must give the same place.
    pub fn placed(&mut self, kind: Kind, key: u64, place: Cell) -> &mut Claim {
        self.add(Claim::new(self.agent, Resource::new(kind, key)), Some(place))
    }

    /// Claims a resource with no position, whose kind has [`Reach::Anywhere`].
    pub fn named(&mut self, kind: Kind, name: &str) -> &mut Claim {
        self.add(Claim::new(self.agent, Resource::named(kind, name)), None)
    }

    /// Claims a point in continuous space, where a cell is one unit wide.
    pub fn point(&mut self, kind: Kind, point: [f64; 2]) -> &mut Claim {
        let [x, y] = point.map(|axis| axis.floor() as i32);
        let claim = self.placed(kind, self.agent.into(), Cell::new(x, y));
        claim.vector = point;
        claim
    }

    #[inline]
    fn add(&mut self, claim: Claim, place: Option<Cell>) -> &mut Claim {
        self.list.places.push(place);
        self.list.claims.push_mut(claim.priority(self.priority))
    }
}

impl<G: Game> Stepped<G> {
    /// Changes an agent as if its action had succeeded on the way to `step`, and adds the claims to
    /// a list. The area covers its origin, target and claims: whoever hears any of it needs them.
    #[inline]
    pub(super) fn attempt(
        &self,
        step: u64,
        agent: &mut Agent<G::State>,
        action: &G::Action,
        resolver: &Resolver,
        list: &mut ClaimList,
    ) -> Result<Area> {
        let (id, origin, priority, first) =
            (agent.id, agent.cell, agent.priority, list.claims.len());
        list.places.clear();
        self.game.act(action, agent, &mut Claims { step, agent: id, priority, origin, list });
        let (places, target) = (&list.places, agent.cell);
        agent.id = id;
        if origin.distance(target) > self.game.stride() || self.map.index(target).is_none() {
            let stride = self.game.stride();
            fail!(
                Failed,
                "step {step}: agent {id} moves from {origin} to {target}, off the map or beyond \
                 its stride of {stride}"
            );
        }
        if places.len() > 1 && !resolver.is_all_or_nothing() {
            fail!(
                Failed,
                "step {step}: agent {id} makes several claims, so the resolver must be all-or-nothing"
            );
        }
        let mut area = Area::of(origin).with(Area::of(target));
        for (claim, place) in list.claims[first..].iter().zip(places) {
            area = match (resolver.reach(claim.resource.kind()), *place) {
                (Some(Reach::Within(reach)), Some(place))
                    if place.distance(origin).max(place.distance(target)) <= reach =>
                {
                    area.with(Area::of(place))
                }
                (Some(Reach::Within(reach)), _) => {
                    let resource = resolver.describe(claim.resource);
                    fail!(
                        Failed,
                        "step {step}: agent {id}, going from {origin} to {target}, claims \
                         {resource}, beyond the declared reach of {reach}"
                    );
                }
                (Some(Reach::Anywhere), _) => area.around(u32::MAX, &self.map),
                (None, _) => {
                    return Err(muster_resolver::Error::NoRule(id, claim.resource.kind()).into());
                }
            };
        }
        Ok(area)
    }

    /// An action's claims as a frame shows them.
    pub(super) fn describe_claims(
        &self,
        step: u64,
        before: &Agent<G::State>,
        action: &G::Action,
        resolver: &Resolver,
        verdicts: &[Verdict],
    ) -> Result<impl Iterator<Item = ClaimFrame>> {
        let mut list = ClaimList::default();
        self.attempt(step, &mut before.clone(), action, resolver, &mut list)?;
        Ok(list.claims.into_iter().zip(list.places).zip(verdicts).map(
            |((claim, place), &verdict)| ClaimFrame {
                agent: claim.agent,
                resource: resolver.describe(claim.resource),
                place,
                verdict,
            },
        ))
    }
}

/// What an agent is told of its claims: the one that was refused, if any was.
#[inline]
pub(super) fn overall(verdicts: &[Verdict]) -> Option<Verdict> {
    match verdicts {
        [only] => Some(*only),
        _ => verdicts.iter().min_by_key(|verdict| (!verdict.was_refused(), verdict.won())).copied(),
    }
}
