//! An action's claims, and the check that they stay within what the game has declared.
//!
//! Gateways hear only as far as the game's stride and its rules' reaches make necessary. So an action
//! that goes further would be missed by some gateways, and is an error on all.

use muster_resolver::{AgentId, Claim, Kind, Reach, Resolver, Resource, Verdict};

use super::adapter::{Adapter, Body, Outcome};
use super::code::GameCode;
use super::numbered::NumberedClaim;
use super::sight::Sight;
use super::{Agent, Game, GameAdapter, ItemRef};
use crate::data::frame::{ClaimFrame, Frame};
use crate::foundation::area::Area;
use crate::foundation::call::{Method, Subject};
use crate::foundation::error::{Error, Result, fail};
use crate::foundation::map::Cell;

/// Collects the claims of one action. Each method returns the claim, whose priority, time and
/// vector can still be set. An action with several claims needs
/// [`Resolver::all_or_nothing`].
pub struct Claims<'a> {
    step: u64,
    agent: AgentId,
    priority: i32,
    origin: Cell,
    list: &'a mut ClaimList,
}

/// Where a claim is, and how that is known.
#[derive(Clone, Copy)]
enum Place {
    /// The resource itself says so, as a cell or a point does.
    Inherent(Cell),
    /// The claim takes an item that lies there.
    OfItem(Cell),
    /// The game says so.
    Given(Cell),
    Nowhere,
}

impl Place {
    #[inline]
    fn cell(self) -> Option<Cell> {
        match self {
            Self::Inherent(cell) | Self::OfItem(cell) | Self::Given(cell) => Some(cell),
            Self::Nowhere => None,
        }
    }
}

/// A claim that takes an item if it wins.
#[derive(Clone, Copy)]
pub(crate) struct Take {
    /// The claim's index in its list.
    pub claim: usize,
    pub item: ItemRef,
}

impl Take {
    /// Fails unless the item is in the sight that the taker had when it chose.
    pub(super) fn check_seen<G: Adapter>(self, sight: Sight<'_, G>, step: u64) -> Result<()> {
        if !sight.has_item(self.item) {
            let (agent, item) = (sight.me.identity(), self.item.id);
            fail!(Failed, "step {step}: agent {agent} takes item {item}, which it does not see");
        }
        Ok(())
    }
}

/// The claims of many actions, in the order in which they were attempted.
#[derive(Default)]
pub(crate) struct ClaimList {
    pub claims: Vec<Claim>,
    pub takes: Vec<Take>,
    pub numbered: Vec<NumberedClaim>,
    /// Where the claims of the last action are.
    places: Vec<Place>,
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
        let claim = Claim::new(self.agent, Resource::cell(kind, cell.x, cell.y)).leaving(origin);
        self.add(claim, Place::Inherent(cell))
    }

    /// Claims an item, which leaves the map if the claim wins.
    pub fn take(&mut self, kind: Kind, item: ItemRef) -> &mut Claim {
        self.list.takes.push(Take { claim: self.list.claims.len(), item });
        self.add(Claim::new(self.agent, Resource::new(kind, item.id)), Place::OfItem(item.cell))
    }

    /// Claims a numbered resource. All who claim it in a step should give the same place, and the run
    /// fails if a place is beyond the reach of any of them. Items have numbers too, so give them a
    /// kind of their own.
    pub fn placed(&mut self, kind: Kind, key: u64, place: Cell) -> &mut Claim {
        self.add(Claim::new(self.agent, Resource::new(kind, key)), Place::Given(place))
    }

    /// Claims a resource with no position, whose kind has [`Reach::Anywhere`].
    pub fn named(&mut self, kind: Kind, name: &str) -> &mut Claim {
        self.add(Claim::new(self.agent, Resource::named(kind, name)), Place::Nowhere)
    }

    /// Claims a point in continuous space, where a cell is one unit wide.
    pub fn point(&mut self, kind: Kind, point: [f64; 2]) -> &mut Claim {
        let [x, y] = point.map(|axis| axis.floor() as i32);
        let claim = Claim::new(self.agent, Resource::new(kind, self.agent.into())).vector(point);
        self.add(claim, Place::Inherent(Cell::new(x, y)))
    }

    #[inline]
    fn add(&mut self, claim: Claim, place: Place) -> &mut Claim {
        self.list.places.push(place);
        self.list.claims.push_mut(claim.priority(self.priority))
    }
}

/// An agent's way in one step.
#[derive(Clone, Copy)]
struct Way {
    /// The step that it leads to.
    step: u64,
    agent: AgentId,
    origin: Cell,
    target: Cell,
}

impl ClaimList {
    pub(super) fn clear(&mut self) {
        self.claims.clear();
        self.takes.clear();
        self.numbered.clear();
    }

    /// Changes an agent as if its action had succeeded on the way to `step`, and adds the claims.
    /// The area covers its origin, target and claims: whoever hears any of it needs the move.
    #[inline(always)]
    pub(super) fn attempt<G: Game>(
        &mut self,
        code: GameCode<'_, GameAdapter<G>>,
        step: u64,
        agent: &mut Agent<G::State>,
        action: &G::Action,
    ) -> Result<Area> {
        let Agent { id, priority, cell: origin, .. } = *agent;
        let first = self.claims.len();
        self.places.clear();
        let claims = &mut Claims { step, agent: id, priority, origin, list: self };
        code.probe.call(Method::Act, Subject::Agent(id), || {
            code.engine.game.0.act(action, agent, claims)
        });
        // The game may have replaced the whole agent with a new one.
        agent.id = id;
        let way = Way { step, agent: id, origin, target: agent.cell };
        if origin.distance(way.target) > code.engine.stride
            || code.map().index(way.target).is_none()
        {
            return Err(way.too_long(code.engine.stride));
        }
        if self.places.len() > 1 && !code.engine.rules.is_all_or_nothing() {
            return Err(way.with_several_claims());
        }
        let mut area = Area::of(origin).with(Area::of(way.target));
        for (claim, &place) in self.claims[first..].iter().zip(&self.places) {
            area = match (code.engine.rules.reach(claim.resource.kind()), place.cell()) {
                (Some(Reach::Within(reach)), Some(cell)) if way.reaches(cell, reach) => {
                    area.with(Area::of(cell))
                }
                (Some(Reach::Anywhere), _) => area.around(u32::MAX, code.map()),
                _ => return Err(way.with_bad_claim(claim, &code.engine.rules)),
            };
            if let Place::OfItem(cell) | Place::Given(cell) = place {
                self.numbered.push(NumberedClaim {
                    resource: claim.resource,
                    agent: id,
                    place: cell,
                    origin,
                    target: way.target,
                    takes_item: matches!(place, Place::OfItem(_)),
                });
            }
        }
        Ok(area)
    }

    /// Where the claims of the last action are.
    pub(super) fn last_places(&self) -> impl Iterator<Item = Option<Cell>> {
        self.places.iter().map(|place| place.cell())
    }
}

/// The errors are kept out of line. Formatting them within `attempt` makes it keep its values in
/// memory, which cost a crowd a tenth of its speed.
impl Way {
    #[inline]
    fn reaches(self, cell: Cell, reach: u32) -> bool {
        cell.distance(self.origin).max(cell.distance(self.target)) <= reach
    }

    #[cold]
    #[inline(never)]
    fn too_long(self, stride: u32) -> Error {
        let Self { step, agent, origin, target } = self;
        Error::Failed(format!(
            "step {step}: agent {agent} moves from {origin} to {target}, off the map or beyond its \
             stride of {stride}"
        ))
    }

    #[cold]
    #[inline(never)]
    fn with_several_claims(self) -> Error {
        let Self { step, agent, .. } = self;
        Error::Failed(format!(
            "step {step}: agent {agent} makes several claims, so the resolver must be all-or-nothing"
        ))
    }

    /// The error for a claim that has no rule, or is beyond its rule's reach.
    #[cold]
    #[inline(never)]
    fn with_bad_claim(self, claim: &Claim, rules: &Resolver) -> Error {
        let Self { step, agent, origin, target } = self;
        let kind = claim.resource.kind();
        let Some(Reach::Within(reach)) = rules.reach(kind) else {
            return muster_resolver::Error::NoRule(agent, kind).into();
        };
        Error::Failed(format!(
            "step {step}: agent {agent}, going from {origin} to {target}, claims {}, beyond the \
             declared reach of {reach}",
            rules.describe(claim.resource)
        ))
    }
}

/// Adds an action's claims to the frame of the step that it led to.
pub(super) fn portray<G: Game>(
    code: GameCode<'_, GameAdapter<G>>,
    Outcome { tick, before, action, verdicts, .. }: Outcome<'_, GameAdapter<G>>,
    frame: &mut Frame,
) -> Result<()> {
    let mut list = ClaimList::default();
    list.attempt(code, tick, &mut before.clone(), action)?;
    for ((claim, place), &verdict) in list.claims.iter().zip(list.last_places()).zip(verdicts) {
        let resource = code.engine.rules.describe(claim.resource);
        frame.claims.push(ClaimFrame { agent: claim.agent, resource, place, verdict });
    }
    Ok(())
}

/// What an agent is told of its claims: one that was refused, or else one that lost, or else the first.
#[inline]
pub(super) fn overall(verdicts: &[Verdict]) -> Option<Verdict> {
    if let [only] = verdicts {
        return Some(*only);
    }
    let refused = verdicts.iter().find(|verdict| verdict.was_refused());
    let lost = || verdicts.iter().find(|verdict| !verdict.won());
    refused.or_else(lost).or(verdicts.first()).copied()
}
