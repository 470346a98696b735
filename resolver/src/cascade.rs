//! Losses that spread from claim to claim.
//!
//! A claim stands only if all that it hangs on, directly or not, stands too, and is no more than
//! `depth` other claims; a combined group counts as one. Whatever a winner hangs on has fewer
//! claims behind it and so wins too, and no verdict looks further than `depth` links.

use crate::{Claim, Reason, Verdict};

/// Pairs of places in the resolver's input.
#[derive(Default)]
pub(crate) struct Links {
    /// A claim, and one that it hangs on.
    pub edges: Vec<(u32, u32)>,
    /// A claim, and the leader of its group.
    pub groups: Vec<(u32, u32)>,
}

impl Links {
    /// Ties the claims of each agent into a ring.
    pub(crate) fn bundle(&mut self, claims: &[Claim]) {
        let claim = |place: &u32| &claims[*place as usize];
        let mut places: Vec<u32> = (0..claims.len() as u32).collect();
        places.sort_unstable_by_key(|place| (claim(place).agent, claim(place).resource));
        for own in places.chunk_by(|a, b| claim(a).agent == claim(b).agent) {
            if own.len() > 1 {
                self.edges.extend(own.iter().copied().zip(own.iter().copied().cycle().skip(1)));
            }
        }
    }

    pub(crate) fn spread_losses(
        &mut self,
        claims: &[Claim],
        verdicts: &mut [Verdict],
        depth: usize,
    ) {
        if self.edges.is_empty() {
            return;
        }
        let mut leader: Vec<u32> = (0..claims.len() as u32).collect();
        for &(member, own) in &self.groups {
            leader[member as usize] = own;
        }
        for (from, to) in &mut self.edges {
            (*from, *to) = (leader[*from as usize], leader[*to as usize]);
        }
        // The order in which links are followed decides whose loss is named.
        let name = |place: u32| (claims[place as usize].resource, claims[place as usize].agent);
        self.edges.sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| name(a.1).cmp(&name(b.1))));
        let mut links = vec![&self.edges[..0]; claims.len()];
        for own in self.edges.chunk_by(|a, b| a.0 == b.0) {
            links[own[0].0 as usize] = own;
        }

        let mut reached = Vec::new();
        let mut fate = |start: u32| {
            reached.clear();
            reached.push(start);
            let mut visited = 0;
            while let Some(&claim) = reached.get(visited) {
                visited += 1;
                for &(_, next) in links[claim as usize] {
                    if reached.contains(&next) {
                        continue;
                    }
                    if reached.len() > depth {
                        return Some(Verdict { reason: Reason::TooDeep, winner: None });
                    }
                    if !verdicts[next as usize].won() {
                        let winner = verdicts[next as usize].winner;
                        return Some(Verdict { reason: Reason::Dependency, winner });
                    }
                    reached.push(next);
                }
            }
            None
        };
        let starts = self.edges.chunk_by(|a, b| a.0 == b.0).map(|own| own[0].0);
        let standing = starts.filter(|start| verdicts[*start as usize].won());
        let losses: Vec<_> = standing.filter_map(|start| Some((start, fate(start)?))).collect();
        for (place, verdict) in losses {
            verdicts[place as usize] = verdict;
        }
        for &(member, own) in &self.groups {
            verdicts[member as usize] = verdicts[own as usize];
        }
    }
}
