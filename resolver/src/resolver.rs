//! The rules of a world, and the grouping of claims for them.

use crate::cascade::Links;
use crate::crowding::Crowding;
use crate::exclusive::Exclusive;
use crate::{AgentId, Claim, Contest, Kind, Reason, Resource, Rule, Scope, Verdict, Verdicts};

/// How far from an agent a resource that it claims can be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    /// Within this many cells, along each axis.
    Within(u32),
    /// The resource has no position, so everybody must hear claims on it.
    Anywhere,
}

/// Claims that cannot be resolved.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No rule was given for a claim's kind.
    #[error("agent {0} claims a resource of kind {kind}, which has no rule", kind = .1.0)]
    NoRule(AgentId, Kind),
    /// An agent claims one resource twice.
    #[error("agent {0} claims {1} twice")]
    Repeated(AgentId, String),
    /// A claim came after its window could have closed.
    #[error("agent {0} claims at time {1}, and windows up to time {2} are closed")]
    Late(AgentId, i64, i64),
    /// There are more claims than can be numbered.
    #[error("over {} claims", u32::MAX)]
    TooMany,
}

struct Entry {
    name: String,
    rule: Box<dyn Rule>,
    scope: Scope,
    reach: Reach,
}

/// A rule for each kind of resource. It keeps its buffers from one round to the next.
#[derive(Default)]
pub struct Resolver {
    kinds: Vec<Option<Entry>>,
    bundle_depth: Option<u8>,
    verdicts: Verdicts,
    crowding: Crowding,
    exclusive: Exclusive,
    /// A packed resource, then a place in the input.
    suspects: Vec<u128>,
    links: Links,
}

impl Resolver {
    /// A resolver with no rules.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the rule for a kind of resource. The name appears in traces and messages.
    pub fn rule(mut self, kind: Kind, name: &str, rule: impl Rule, reach: Reach) -> Self {
        let at = usize::from(kind.0);
        self.kinds.resize_with(self.kinds.len().max(at + 1), || None);
        let scope = rule.scope();
        self.kinds[at] = Some(Entry { name: name.into(), rule: Box::new(rule), scope, reach });
        self
    }

    /// Makes each agent win all its claims or none. A resource that it gives up this way goes to
    /// nobody, which keeps verdicts local. A claim that hangs on more than `depth` others, counting
    /// those of its partners and of whoever it follows, loses with [`Reason::TooDeep`].
    pub fn all_or_nothing(self, depth: u8) -> Self {
        Self { bundle_depth: Some(depth), ..self }
    }

    /// Whether [`all_or_nothing`](Self::all_or_nothing) was set.
    #[doc(hidden)]
    pub fn is_all_or_nothing(&self) -> bool {
        self.bundle_depth.is_some()
    }

    /// The reach of a kind that has a rule.
    #[inline]
    pub fn reach(&self, kind: Kind) -> Option<Reach> {
        self.entry(kind).map(|entry| entry.reach)
    }

    /// How far from an agent, before or after its move, the claims that decide its verdicts can
    /// lie. Claims on resources with no position must be heard besides.
    pub fn horizon(&self) -> Reach {
        let (mut furthest, depth) = (0, self.depth() as u32);
        for entry in self.entries() {
            match entry.reach {
                Reach::Within(reach) => {
                    furthest = reach.saturating_add(entry.rule.spread()).max(furthest)
                }
                // It ties together agents whose other claims can be anywhere.
                Reach::Anywhere
                    if depth > 0 && (entry.rule.combines() || entry.rule.depth() > 0) =>
                {
                    return Reach::Anywhere;
                }
                Reach::Anywhere => {}
            }
        }
        // Two claims of one agent can lie on opposite sides of it.
        let link = if self.is_all_or_nothing() { 2 } else { 1 };
        Reach::Within(furthest.saturating_mul(1 + link * depth))
    }

    /// The names of the kinds whose rule does not simply pick one winner.
    #[doc(hidden)]
    pub fn shared_kinds(&self) -> impl Iterator<Item = &str> {
        self.entries().filter(|entry| entry.scope != Scope::Exclusive).map(|entry| &*entry.name)
    }

    /// A resource as text: `cell:3,4` or `mine:7`.
    pub fn describe(&self, resource: Resource) -> String {
        let name = self.entry(resource.kind()).map_or("?", |entry| &entry.name);
        match resource.as_cell() {
            Some((x, y)) => format!("{name}:{x},{y}"),
            None => format!("{name}:{}", resource.key()),
        }
    }

    /// Gives each claim its verdict. `round` is the step or the time, for rules that draw lots.
    pub fn resolve(&mut self, round: u64, claims: &[Claim]) -> Result<&Verdicts, Error> {
        u32::try_from(claims.len()).map_err(|_| Error::TooMany)?;
        self.find_suspects(round, claims)?;
        self.hold_contests(round, claims)?;
        if self.is_all_or_nothing() {
            self.links.bundle(claims);
        }
        let depth = self.depth();
        self.links.spread_losses(claims, &mut self.verdicts.each, depth);
        Ok(&self.verdicts)
    }

    /// The verdicts of the last round.
    pub fn verdicts(&self) -> &Verdicts {
        &self.verdicts
    }

    /// Settles the exclusive claims, lets the others win for now, and lists those that a rule must see.
    fn find_suspects(&mut self, round: u64, claims: &[Claim]) -> Result<(), Error> {
        let mut always_seen = [None; 256];
        for (slot, entry) in always_seen.iter_mut().zip(&self.kinds) {
            *slot = entry.as_ref().map(|e| matches!(e.scope, Scope::Resource | Scope::Kind));
        }
        self.crowding.reset(claims.len());
        self.verdicts.each.clear();
        self.verdicts.each.extend(claims.iter().map(|claim| {
            let always = always_seen[usize::from(claim.resource.kind().0)];
            self.crowding.add(claim.resource, always != Some(false));
            Verdict { reason: Reason::Uncontested, winner: Some(claim.agent) }
        }));
        let suspects = self.crowding.suspects();
        self.suspects.clear();
        self.exclusive.reset(suspects.len());
        for &place in suspects {
            let claim = &claims[place as usize];
            match self.kinds.get(usize::from(claim.resource.kind().0)) {
                Some(Some(entry)) if entry.scope == Scope::Exclusive => {
                    self.exclusive.add(place, claim, entry.rule.score(round, claim));
                }
                Some(Some(_)) => {
                    self.suspects.push(claim.resource.packed() << 32 | u128::from(place))
                }
                _ => return Err(Error::NoRule(claim.agent, claim.resource.kind())),
            }
        }
        self.suspects.sort_unstable();
        let repeated =
            self.exclusive.settle(&mut self.verdicts.each).map_err(|place| claims[place as usize]);
        repeated.map_err(|claim| Error::Repeated(claim.agent, self.describe(claim.resource)))
    }

    fn hold_contests(&mut self, round: u64, claims: &[Claim]) -> Result<(), Error> {
        self.verdicts.totals.clear();
        self.links.edges.clear();
        self.links.groups.clear();
        let (mut places, mut rivals) = (Vec::new(), Vec::<Claim>::new());
        let kind_of = |suspect: &u128| (suspect >> 97) as usize;
        for of_kind in self.suspects.chunk_by(|a, b| kind_of(a) == kind_of(b)) {
            let Some(entry) = &self.kinds[kind_of(&of_kind[0])] else { continue };
            let mut resources = of_kind.chunk_by(|a, b| a >> 32 == b >> 32).peekable();
            while let Some(on_one) = resources.next() {
                if on_one.len() == 1 && entry.scope == Scope::Contested {
                    continue;
                }
                let first = places.len();
                places.extend(on_one.iter().map(|suspect| *suspect as u32));
                places[first..].sort_unstable_by_key(|place| claims[*place as usize].agent);
                rivals.extend(places[first..].iter().map(|place| claims[*place as usize]));
                if let Some(twice) = rivals[first..].windows(2).find(|w| w[0].agent == w[1].agent) {
                    return Err(Error::Repeated(twice[0].agent, self.describe(twice[0].resource)));
                }
                for place in places[first..].iter().filter(|_| on_one.len() > 1) {
                    self.verdicts.each[*place as usize].reason = Reason::Chosen;
                }
                if entry.scope != Scope::Kind || resources.peek().is_none() {
                    entry.rule.decide(&mut Contest {
                        round,
                        claims: &rivals,
                        places: &places,
                        verdicts: &mut self.verdicts.each,
                        totals: &mut self.verdicts.totals,
                        links: &mut self.links,
                    });
                    places.clear();
                    rivals.clear();
                }
            }
        }
        Ok(())
    }

    fn depth(&self) -> usize {
        let depths = self.entries().map(|entry| entry.rule.depth());
        depths.chain(self.bundle_depth).max().unwrap_or(0).into()
    }

    #[inline]
    fn entry(&self, kind: Kind) -> Option<&Entry> {
        self.kinds.get(usize::from(kind.0))?.as_ref()
    }

    fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.kinds.iter().flatten()
    }
}
