//! A rule decides among the claims on one kind of resource.
//!
//! It is handed a *contest*: the claims that its scope asks for, sorted by resource and agent. Each
//! claim there *stands* until the rule makes it lose. A rule can also make one claim hang on
//! another, or combine claims into a group.

use crate::cascade::{Dependency, Links, Membership};
use crate::{AgentId, Claim, Reason, Resource, Total, Verdict};

/// Which claims a rule sees at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scope {
    /// Those on one resource.
    Resource,
    /// Those on one resource, when there are several. A lone claim wins unseen, which is quick.
    Contested,
    /// None: the highest [`score`](Rule::score) wins, then the highest priority and id. This is the
    /// quickest, and ownership of an attribute can stand in for it.
    Exclusive,
    /// All of its kind. A verdict must still depend only on claims within the rule's
    /// [`spread`](Rule::spread) and [`depth`](Rule::depth).
    Kind,
}

/// Decides among claims. It must give the same verdicts for the same contest, on every machine.
///
/// ```
/// use muster_resolver::{Contest, Reason, Rule};
///
/// /// The smallest request is served.
/// struct Modest;
///
/// impl Rule for Modest {
///     fn decide(&self, contest: &mut Contest) {
///         let claims = contest.claims();
///         let least = claims.iter().min_by(|a, b| a.vector[0].total_cmp(&b.vector[0]));
///         let winner = least.map(|claim| claim.agent);
///         for (at, _) in claims.iter().enumerate().filter(|(_, c)| Some(c.agent) != winner) {
///             contest.lose(at, Reason::Outranked, winner);
///         }
///     }
/// }
/// ```
pub trait Rule: Send + Sync + 'static {
    /// Marks the losers. The other claims win.
    fn decide(&self, contest: &mut Contest<'_>);

    /// Which claims it sees at a time.
    fn scope(&self) -> Scope {
        Scope::Resource
    }

    /// A claim's rank, when the scope is [`Scope::Exclusive`].
    fn score(&self, _round: u64, claim: &Claim) -> i64 {
        claim.priority.into()
    }

    /// How far from a claim's place the claims that compete with it can be.
    fn spread(&self) -> u32 {
        0
    }

    /// How many other claims one may hang on, through [`Contest::depend`].
    fn depth(&self) -> u8 {
        0
    }

    /// Whether it calls [`Contest::combine`].
    fn combines(&self) -> bool {
        false
    }
}

/// Some claims in front of a rule.
pub struct Contest<'a> {
    pub(crate) round: u64,
    pub(crate) claims: &'a [Claim],
    /// Where each claim is in the resolver's input.
    pub(crate) places: &'a [u32],
    pub(crate) verdicts: &'a mut [Verdict],
    pub(crate) totals: &'a mut Vec<(Resource, Total)>,
    pub(crate) links: &'a mut Links,
}

impl<'a> Contest<'a> {
    /// The claims, sorted by resource and then by agent.
    pub fn claims(&self) -> &'a [Claim] {
        self.claims
    }

    /// The number that was given to [`Resolver::resolve`](crate::Resolver::resolve).
    pub fn round(&self) -> u64 {
        self.round
    }

    /// Makes a claim lose. A reason for winning is taken as [`Reason::Constraint`].
    #[inline]
    pub fn lose(&mut self, claim: usize, reason: Reason, winner: Option<AgentId>) {
        let verdict = Verdict { reason, winner };
        let reason = if verdict.won() { Reason::Constraint } else { reason };
        self.verdicts[self.places[claim] as usize] = Verdict { reason, winner };
    }

    /// Whether a claim has not lost so far.
    pub fn stands(&self, claim: usize) -> bool {
        self.verdicts[self.places[claim] as usize].won()
    }

    /// Makes a claim hang on another: if that one loses in the end, so does this.
    pub fn depend(&mut self, claim: usize, on: usize) {
        self.links.dependencies.push(Dependency { claim: self.places[claim], on: self.places[on] });
    }

    /// What the claims that stand come to.
    pub fn total(&self) -> Total {
        let mut total = Total { count: 0, sum: [0.0; 2] };
        for (index, claim) in self.claims.iter().enumerate() {
            if self.stands(index) {
                total.count += 1;
                total.sum[0] += claim.vector[0];
                total.sum[1] += claim.vector[1];
            }
        }
        total
    }

    /// Makes the claims that stand one group, which wins or loses as a whole.
    pub fn combine(&mut self) {
        let standing: Vec<_> = (0..self.claims.len()).filter(|&at| self.stands(at)).collect();
        let Some(&leader) = standing.iter().max_by_key(|&&at| self.claims[at].rank()) else {
            return;
        };
        self.totals.push((self.claims[leader].resource, self.total()));
        let verdict = Verdict { reason: Reason::Combined, winner: Some(self.claims[leader].agent) };
        for at in standing {
            let member = self.places[at];
            self.verdicts[member as usize] = verdict;
            self.links.memberships.push(Membership { member, leader: self.places[leader] });
        }
    }
}
