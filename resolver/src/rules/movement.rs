//! Steps between cells that each hold one agent.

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
            let equals = |claim: &Claim| claim.priority == best.priority;
            let tied = self.ties_lose && rivals.iter().filter(|claim| equals(claim)).count() > 1;
            for (at, claim) in (first..).zip(rivals).filter(|(_, claim)| !stays(claim)) {
                match () {
                    () if stays(best) => contest.lose(at, Reason::Occupied, Some(best.agent)),
                    () if tied && equals(claim) => contest.lose(at, Reason::Tied, None),
                    () if tied => contest.lose(at, Reason::Outranked, None),
                    () if claim.agent == best.agent => {}
                    () => contest.lose(at, Reason::Outranked, Some(best.agent)),
                }
            }
            first += rivals.len();
        }
    }
}

fn stays(claim: &Claim) -> bool {
    claim.origin == claim.resource.key()
}

impl Rule for Movement {
    fn decide(&self, contest: &mut Contest<'_>) {
        self.choose_entrants(contest);
        let claims = contest.claims();
        let movers = || claims.iter().enumerate().filter(|(_, claim)| !stays(claim));
        let mut leavers: Vec<_> = movers().map(|(at, claim)| (claim.origin, at)).collect();
        leavers.sort_unstable();
        // Both lists are in the order of cells, so one pass pairs them.
        let mut ahead = vec![None; claims.len()];
        let mut leavers = leavers.into_iter().peekable();
        for (at, claim) in movers() {
            while leavers.next_if(|(cell, _)| *cell < claim.resource.key()).is_some() {}
            ahead[at] =
                leavers.peek().filter(|(cell, _)| *cell == claim.resource.key()).map(|l| l.1);
        }
        for (at, _) in movers() {
            let Some(occupant) = ahead[at].filter(|_| contest.stands(at)) else { continue };
            let train = std::iter::successors(Some(occupant), |&mover| ahead[mover]);
            let (allowed, reason) =
                match train.take(usize::from(self.depth()) + 1).position(|m| m == at) {
                    None => (self.following, Reason::Occupied),
                    Some(1) => (self.swaps, Reason::Swap),
                    Some(_) => (self.rotations, Reason::Rotation),
                };
            match allowed {
                true => contest.depend(at, occupant),
                false => contest.lose(at, reason, Some(claims[occupant].agent)),
            }
        }
    }

    fn scope(&self) -> Scope {
        Scope::Kind
    }

    fn depth(&self) -> u8 {
        match self.following || self.rotations {
            true => self.longest.unwrap_or(8),
            false => self.swaps.into(),
        }
    }
}
