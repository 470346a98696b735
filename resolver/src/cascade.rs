//! Spreads losses from claim to claim.
//!
//! A claim *hangs on* another when it cannot win without it, as a follower hangs on whoever it
//! follows. A combined *group* wins or loses as a whole, and its *leader* stands for it. Claims are
//! named by their *place* in the resolver's input.
//!
//! A claim wins only if all that it hangs on, directly or not, stands too, and is no more than
//! `depth` other claims. Whatever a winner hangs on has fewer claims behind it and so wins too, and
//! no verdict looks further than `depth` links.

use crate::{Claim, Reason, Verdict};

/// The claim at one place hangs on the claim at another.
#[derive(Clone, Copy)]
pub(crate) struct Dependency {
    pub claim: u32,
    pub on: u32,
}

/// The claim at one place is in the group that the claim at another leads.
#[derive(Clone, Copy)]
pub(crate) struct Membership {
    pub member: u32,
    pub leader: u32,
}

/// What ties the claims of one round together.
#[derive(Default)]
pub(crate) struct Links {
    pub dependencies: Vec<Dependency>,
    pub memberships: Vec<Membership>,
}

impl Links {
    pub(crate) fn clear(&mut self) {
        self.dependencies.clear();
        self.memberships.clear();
    }

    /// Ties the claims of each agent into a ring, so that each hangs on all the others.
    pub(crate) fn bundle(&mut self, claims: &[Claim]) {
        let claim = |place: &u32| &claims[*place as usize];
        let mut places: Vec<u32> = (0..claims.len() as u32).collect();
        places.sort_unstable_by_key(|place| (claim(place).agent, claim(place).resource));
        for of_agent in places.chunk_by(|a, b| claim(a).agent == claim(b).agent) {
            if of_agent.len() > 1 {
                let successors = of_agent.iter().cycle().skip(1);
                let ring = of_agent.iter().zip(successors);
                self.dependencies.extend(ring.map(|(&claim, &on)| Dependency { claim, on }));
            }
        }
    }

    pub(crate) fn propagate_losses(
        &mut self,
        claims: &[Claim],
        verdicts: &mut [Verdict],
        depth: usize,
    ) {
        if self.dependencies.is_empty() {
            return;
        }
        self.hang_on_leaders(claims.len());
        // The order in which links are followed decides whose loss is named.
        let name = |place: u32| (claims[place as usize].resource, claims[place as usize].agent);
        self.dependencies.sort_unstable_by(|a, b| {
            a.claim.cmp(&b.claim).then_with(|| name(a.on).cmp(&name(b.on)))
        });
        for (place, verdict) in self.find_losses(verdicts, depth) {
            verdicts[place as usize] = verdict;
        }
        for &Membership { member, leader } in &self.memberships {
            verdicts[member as usize] = verdicts[leader as usize];
        }
    }

    /// Lets each group's leader take the place of its members in every dependency.
    fn hang_on_leaders(&mut self, claims: usize) {
        let mut leader_of: Vec<u32> = (0..claims as u32).collect();
        for &Membership { member, leader } in &self.memberships {
            leader_of[member as usize] = leader;
        }
        for dependency in &mut self.dependencies {
            dependency.claim = leader_of[dependency.claim as usize];
            dependency.on = leader_of[dependency.on as usize];
        }
    }

    /// The places of the claims that stand and must lose, with their new verdicts. The dependencies
    /// must be sorted by claim.
    fn find_losses(&self, verdicts: &[Verdict], depth: usize) -> Vec<(u32, Verdict)> {
        let by_claim = || self.dependencies.chunk_by(|a, b| a.claim == b.claim);
        let mut dependencies_of: Vec<&[Dependency]> = vec![&[]; verdicts.len()];
        for of_claim in by_claim() {
            dependencies_of[of_claim[0].claim as usize] = of_claim;
        }
        let mut search = Search { dependencies_of, verdicts, depth, reached: Vec::new() };
        let mut losses = Vec::new();
        for of_claim in by_claim() {
            let place = of_claim[0].claim;
            if verdicts[place as usize].won()
                && let Some(loss) = search.loss_of(place)
            {
                losses.push((place, loss));
            }
        }
        losses
    }
}

/// A breadth-first search through all that one claim hangs on.
struct Search<'a> {
    dependencies_of: Vec<&'a [Dependency]>,
    verdicts: &'a [Verdict],
    depth: usize,
    /// The claims found so far, nearest first. It is also the queue.
    reached: Vec<u32>,
}

impl Search<'_> {
    #[inline]
    fn loss_of(&mut self, start: u32) -> Option<Verdict> {
        self.reached.clear();
        self.reached.push(start);
        let mut visited = 0;
        while let Some(&claim) = self.reached.get(visited) {
            visited += 1;
            for &Dependency { on, .. } in self.dependencies_of[claim as usize] {
                if self.reached.contains(&on) {
                    continue;
                }
                if self.reached.len() > self.depth {
                    return Some(Verdict { reason: Reason::TooDeep, winner: None });
                }
                let verdict = self.verdicts[on as usize];
                if !verdict.won() {
                    return Some(Verdict { reason: Reason::Dependency, winner: verdict.winner });
                }
                self.reached.push(on);
            }
        }
        None
    }
}
