//! Holds the rules of a world, and takes each round's claims through them.
//!
//! A claim is named by its *place* in the input. A round has three stages. First every claim wins
//! for now, and a filter picks the *suspects*, which may be contested. Then each suspect is
//! settled, by rank if its rule is exclusive and otherwise in a *contest* that the rule decides.
//! Last, losses propagate to the claims that hang on them. Rules see claims sorted by resource and
//! agent, so the order of the input decides nothing.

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

struct KindEntry {
    name: String,
    rule: Box<dyn Rule>,
    scope: Scope,
    reach: Reach,
}

/// A claim that a rule may have to see: its packed resource, and then its place. As one number,
/// it sorts quickly.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Suspect(u128);

impl Suspect {
    #[inline]
    fn new(resource: Resource, place: u32) -> Self {
        Self(resource.packed() << 32 | u128::from(place))
    }

    #[inline]
    fn place(self) -> u32 {
        self.0 as u32
    }

    #[inline]
    fn packed_resource(self) -> u128 {
        self.0 >> 32
    }

    #[inline]
    fn kind(self) -> usize {
        (self.packed_resource() >> 65) as usize
    }
}

/// The claims that are gathered for one contest, with their places.
#[derive(Default)]
struct Rivals {
    places: Vec<u32>,
    claims: Vec<Claim>,
}

impl Rivals {
    /// Adds the claims on one resource in the order of their agents, or returns one that its agent
    /// has made twice.
    #[inline]
    fn add(&mut self, on_resource: &[Suspect], claims: &[Claim]) -> Result<(), Claim> {
        let first = self.places.len();
        self.places.extend(on_resource.iter().map(|suspect| suspect.place()));
        let added = &mut self.places[first..];
        added.sort_unstable_by_key(|place| claims[*place as usize].agent);
        self.claims.extend(added.iter().map(|place| claims[*place as usize]));
        match self.claims[first..].windows(2).find(|pair| pair[0].agent == pair[1].agent) {
            Some(pair) => Err(pair[0]),
            None => Ok(()),
        }
    }

    fn clear(&mut self) {
        self.places.clear();
        self.claims.clear();
    }
}

/// A rule for each kind of resource. It keeps its buffers from one round to the next.
#[derive(Default)]
pub struct Resolver {
    kinds: Vec<Option<KindEntry>>,
    replaced: Vec<(String, String)>,
    bundle_depth: Option<u8>,
    verdicts: Verdicts,
    crowding: Crowding,
    exclusive: Exclusive,
    suspects: Vec<Suspect>,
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
        let entry = KindEntry { name: name.into(), rule: Box::new(rule), scope, reach };
        if let Some(earlier) = self.kinds[at].replace(entry)
            && earlier.name != name
        {
            self.replaced.push((earlier.name, name.into()));
        }
        self
    }

    /// The name of each rule that a rule of another name has replaced, and that other name. This
    /// usually means that two kinds were given one number by mistake.
    #[doc(hidden)]
    pub fn replaced_rules(&self) -> &[(String, String)] {
        &self.replaced
    }

    /// The rule for a kind, if it has one.
    #[doc(hidden)]
    pub fn rule_of(&self, kind: Kind) -> Option<&dyn Rule> {
        self.entry(kind).map(|entry| &*entry.rule)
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
        let depth = self.depth() as u32;
        let mut furthest = 0;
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
        self.presume_uncontested(claims);
        self.sort_out_suspects(round, claims)?;
        if let Err(place) = self.exclusive.settle(&mut self.verdicts.each) {
            return Err(self.repeated(&claims[place as usize]));
        }
        self.hold_contests(round, claims)?;
        if self.is_all_or_nothing() {
            self.links.bundle(claims);
        }
        let depth = self.depth();
        self.links.propagate_losses(claims, &mut self.verdicts.each, depth);
        Ok(&self.verdicts)
    }

    /// The verdicts of the last round.
    pub fn verdicts(&self) -> &Verdicts {
        &self.verdicts
    }

    /// Lets every claim win for now, and enters it in the filter.
    fn presume_uncontested(&mut self, claims: &[Claim]) {
        // Some rules see even a lone claim, and a claim with no rule must be found to be refused.
        let mut is_always_suspect = [true; 256];
        for (always, entry) in is_always_suspect.iter_mut().zip(&self.kinds) {
            if let Some(entry) = entry {
                *always = matches!(entry.scope, Scope::Resource | Scope::Kind);
            }
        }
        self.crowding.reset(claims.len());
        self.verdicts.each.clear();
        self.verdicts.each.extend(claims.iter().map(|claim| {
            let always_suspect = is_always_suspect[usize::from(claim.resource.kind().0)];
            self.crowding.add(claim.resource, always_suspect);
            Verdict { reason: Reason::Uncontested, winner: Some(claim.agent) }
        }));
    }

    /// Hands the suspects of exclusive rules on to be ranked, and sorts the others for contests.
    fn sort_out_suspects(&mut self, round: u64, claims: &[Claim]) -> Result<(), Error> {
        let places = self.crowding.suspects();
        self.suspects.clear();
        self.exclusive.reset(places.len());
        for &place in places {
            let claim = &claims[place as usize];
            let Some(Some(entry)) = self.kinds.get(usize::from(claim.resource.kind().0)) else {
                return Err(Error::NoRule(claim.agent, claim.resource.kind()));
            };
            if entry.scope == Scope::Exclusive {
                self.exclusive.add(place, claim, entry.rule.score(round, claim));
            } else {
                self.suspects.push(Suspect::new(claim.resource, place));
            }
        }
        self.suspects.sort_unstable();
        Ok(())
    }

    fn hold_contests(&mut self, round: u64, claims: &[Claim]) -> Result<(), Error> {
        self.verdicts.totals.clear();
        self.links.clear();
        let mut rivals = Rivals::default();
        for of_kind in self.suspects.chunk_by(|a, b| a.kind() == b.kind()) {
            let Some(entry) = &self.kinds[of_kind[0].kind()] else { continue };
            let mut resources =
                of_kind.chunk_by(|a, b| a.packed_resource() == b.packed_resource()).peekable();
            while let Some(on_resource) = resources.next() {
                if on_resource.len() > 1 {
                    for suspect in on_resource {
                        self.verdicts.each[suspect.place() as usize].reason = Reason::Chosen;
                    }
                } else if entry.scope == Scope::Contested {
                    continue;
                }
                rivals.add(on_resource, claims).map_err(|claim| self.repeated(&claim))?;
                if entry.scope == Scope::Kind && resources.peek().is_some() {
                    continue;
                }
                entry.rule.decide(&mut Contest {
                    round,
                    claims: &rivals.claims,
                    places: &rivals.places,
                    verdicts: &mut self.verdicts.each,
                    totals: &mut self.verdicts.totals,
                    links: &mut self.links,
                });
                rivals.clear();
            }
        }
        Ok(())
    }

    fn repeated(&self, claim: &Claim) -> Error {
        Error::Repeated(claim.agent, self.describe(claim.resource))
    }

    /// How many other claims one may hang on, under the most generous rule.
    fn depth(&self) -> usize {
        let depths = self.entries().map(|entry| entry.rule.depth());
        depths.chain(self.bundle_depth).max().unwrap_or(0).into()
    }

    #[inline]
    fn entry(&self, kind: Kind) -> Option<&KindEntry> {
        self.kinds.get(usize::from(kind.0))?.as_ref()
    }

    fn entries(&self) -> impl Iterator<Item = &KindEntry> {
        self.kinds.iter().flatten()
    }
}
