//! This rule is for steps between cells that each hold one agent.
//!
//! A *mover* claims another cell than the one it leaves. The rule first chooses one *entrant* for
//! each cell. If that cell's occupant is moving too, it is *ahead* of the entrant, and the movers
//! ahead of each other form a *train*. A train that leads back to its start is a swap or a
//! rotation. An entrant moves only if the mover ahead of it does, so no two agents end in one cell.

use crate::{Claim, Contest, Reason, Rule, Scope};

/// One agent a cell. Every agent claims the cell it wants to be in, and a mover says which it is
/// [`leaving`](Claim::leaving). One that stays keeps its cell; among movers the highest priority
/// wins, and then the highest id. When a mover loses, so does whoever follows it.
#[derive(Clone, Debug, Default)]
pub struct Movement {
    following: bool,
    swaps: bool,
    rotations: bool,
    ties_lose: bool,
    longest: Option<u8>,
}

impl Movement {
    /// Agents may step only into empty cells.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets whether an agent may step into a cell that another is leaving.
    pub fn following(self, following: bool) -> Self {
        Self { following, ..self }
    }

    /// Sets whether two agents may trade places.
    pub fn swaps(self, swaps: bool) -> Self {
        Self { swaps, ..self }
    }

    /// Sets whether three or more agents may move in a ring.
    pub fn rotations(self, rotations: bool) -> Self {
        Self { rotations, ..self }
    }

    /// When the best movers into a cell have equal priority, none of them moves.
    pub fn nobody_wins_a_tie(self) -> Self {
        Self { ties_lose: true, ..self }
    }

    /// Sets how many movers may be ahead of one, in a train or a ring; 8 unless set. Those further
    /// back stay, with [`Reason::TooDeep`].
    pub fn longest_chain(self, ahead: u8) -> Self {
        Self { longest: Some(ahead), ..self }
    }

    fn choose_entrants(&self, contest: &mut Contest<'_>) {
        let mut first = 0;
        for rivals in contest.claims().chunk_by(|a, b| a.resource == b.resource) {
            let Some(best) = rivals.iter().max_by_key(|claim| (stays(claim), claim.rank())) else {
                continue;
            };
            let equals_best = |claim: &Claim| claim.priority == best.priority;
            let tied =
                self.ties_lose && rivals.iter().filter(|claim| equals_best(claim)).count() > 1;
            for (at, claim) in (first..).zip(rivals).filter(|(_, claim)| !stays(claim)) {
                if stays(best) {
                    contest.lose(at, Reason::Occupied, Some(best.agent));
                } else if tied && equals_best(claim) {
                    contest.lose(at, Reason::Tied, None);
                } else if tied {
                    contest.lose(at, Reason::Outranked, None);
                } else if claim.agent != best.agent {
                    contest.lose(at, Reason::Outranked, Some(best.agent));
                }
            }
            first += rivals.len();
        }
    }

    /// Makes each entrant hang on the mover ahead of it, or lose if its kind of train is forbidden.
    fn check_trains(&self, contest: &mut Contest<'_>) {
        let claims = contest.claims();
        let ahead = movers_ahead(claims);
        for (at, _) in movers(claims) {
            let Some(occupant) = ahead[at] else { continue };
            if !contest.stands(at) {
                continue;
            }
            let train = std::iter::successors(Some(occupant), |&mover| ahead[mover]);
            let others_in_ring =
                train.take(usize::from(self.depth()) + 1).position(|mover| mover == at);
            let (allowed, reason) = match others_in_ring {
                None => (self.following, Reason::Occupied),
                Some(1) => (self.swaps, Reason::Swap),
                Some(_) => (self.rotations, Reason::Rotation),
            };
            if allowed {
                contest.depend(at, occupant);
            } else {
                contest.lose(at, reason, Some(claims[occupant].agent));
            }
        }
    }
}

fn stays(claim: &Claim) -> bool {
    claim.origin == claim.resource.key()
}

fn movers(claims: &[Claim]) -> impl Iterator<Item = (usize, &Claim)> {
    claims.iter().enumerate().filter(|(_, claim)| !stays(claim))
}

/// A mover, by its index among the claims, and the cell that it leaves.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Departure {
    cell: u64,
    mover: usize,
}

/// For each claim, the index of the mover that is leaving its cell, if it is a mover's too.
fn movers_ahead(claims: &[Claim]) -> Vec<Option<usize>> {
    let mut departures: Vec<_> =
        movers(claims).map(|(mover, claim)| Departure { cell: claim.origin, mover }).collect();
    departures.sort_unstable();
    // Both lists are in the order of cells, so one pass pairs them.
    let mut departures = departures.into_iter().peekable();
    let mut ahead = vec![None; claims.len()];
    for (at, claim) in movers(claims) {
        let cell = claim.resource.key();
        while departures.next_if(|departure| departure.cell < cell).is_some() {}
        if let Some(departure) = departures.peek()
            && departure.cell == cell
        {
            ahead[at] = Some(departure.mover);
        }
    }
    ahead
}

impl Rule for Movement {
    fn decide(&self, contest: &mut Contest<'_>) {
        self.choose_entrants(contest);
        self.check_trains(contest);
    }

    fn scope(&self) -> Scope {
        Scope::Kind
    }

    fn depth(&self) -> u8 {
        if self.following || self.rotations {
            self.longest.unwrap_or(8)
        } else if self.swaps {
            1
        } else {
            0
        }
    }
}
