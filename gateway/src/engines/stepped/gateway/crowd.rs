//! The crowd: every agent that a gateway knows of at a step, with its move, its outcome and its claims.
//!
//! Those lie in separate lists, so that each pass over a million agents reads only what it needs. The
//! crowd keeps the lists aligned. From [`attempt_own`](Crowd::attempt_own) until
//! [`forget_visitors`](Crowd::forget_visitors), entry `n` has the scene's agent `n` as its outcome, and
//! the claims up to `claim_ends[n]` that no earlier entry has.

use std::ops::Range;

use muster_resolver::{Claim, Verdict};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::engines::stepped::adapter::{Adapter, Body};
use crate::engines::stepped::claims::{ClaimList, Take};
use crate::engines::stepped::code::GameCode;
use crate::engines::stepped::effects::{EffectList, Turnover};
use crate::engines::stepped::numbered::NumberedClaim;
use crate::engines::stepped::order::Shelf;
use crate::engines::stepped::private::PrivateState;
use crate::engines::stepped::room::Room;
use crate::engines::stepped::scene::Scene;
use crate::engines::stepped::sight::Sight;
use crate::engines::stepped::{ItemRef, Stepped};
use crate::foundation::area::Area;
use crate::foundation::error::Result;

/// An agent as it was, and what it did. Whoever hears this can work out the rest.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(in crate::engines::stepped) struct Move<G: Adapter> {
    pub before: G::Agent,
    /// `None` if it is only shown: at the start of a run, or after its far claim.
    pub action: Option<G::Action>,
    /// Whether the ownership arbiter denied it.
    pub denied: bool,
}

impl<G: Adapter> Move<G> {
    #[inline]
    fn at_rest(agent: G::Agent) -> Self {
        Self { before: agent, action: None, denied: false }
    }
}

/// Where an agent is hosted. It crosses the wire by position, so the variants keep their order.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(in crate::engines::stepped) enum Residence<G: Adapter> {
    /// On another gateway. Here it is a *visitor*, which is known for one step.
    Elsewhere,
    Here(PrivateState<G>),
}

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(in crate::engines::stepped) struct Entry<G: Adapter> {
    pub last: Move<G>,
    pub residence: Residence<G>,
}

impl<G: Adapter> Entry<G> {
    /// Its private state, if it is hosted here.
    #[inline]
    pub(in crate::engines::stepped) fn private(&self) -> Option<&PrivateState<G>> {
        match &self.residence {
            Residence::Here(private) => Some(private),
            Residence::Elsewhere => None,
        }
    }

    /// Drops the verdict of a migrant that sensed it before it moved on to `step`. A gateway of the
    /// first release sends such a verdict along, and here it would be taken for one that still waits.
    pub(super) fn drop_sensed_verdict(&mut self, code: GameCode<'_, G>, step: u64) {
        if let Residence::Here(private) = &mut self.residence
            && private.verdict().is_some()
            && self.last.action.is_some()
            && let Some(chosen_at) = step.checked_sub(1)
            && private.was_free_at(chosen_at)
            && code.senses_at(chosen_at, &self.last.before)
        {
            private.forget_verdict();
        }
    }

    #[inline]
    pub(super) fn is_hosted(&self) -> bool {
        self.private().is_some()
    }
}

/// An entry with its outcome and its claims. `E` and `A` are references to the entry and the agent.
pub(super) struct Member<'a, E, A> {
    pub entry: E,
    pub agent: A,
    pub claims: &'a [Claim],
    /// Where those claims, and so their verdicts, are among all the crowd's.
    pub span: Range<usize>,
}

/// A hosted agent that is to choose its next move.
pub(in crate::engines::stepped) struct Turn<'a, G: Adapter> {
    pub sight: Sight<'a, G>,
    pub private: &'a mut PrivateState<G>,
    next: &'a mut Move<G>,
}

impl<'a, G: Adapter> Turn<'a, G> {
    #[inline]
    fn of(entry: &'a mut Entry<G>, agent: &'a G::Agent, scene: &'a Scene<G>) -> Option<Self> {
        let Residence::Here(private) = &mut entry.residence else { return None };
        Some(Self { sight: scene.sight(agent, private.verdict()), private, next: &mut entry.last })
    }

    #[inline(always)]
    pub(in crate::engines::stepped) fn take(self, action: G::Action) {
        self.next.before.clone_from(self.sight.me);
        self.next.action = Some(action);
        self.next.denied = false;
    }
}

pub(in crate::engines::stepped) struct Crowd<G: Adapter> {
    entries: Vec<Entry<G>>,
    shelf: Shelf<Entry<G>>,
    scene: Scene<G>,
    list: ClaimList,
    claim_ends: Vec<u32>,
    effects: EffectList<G>,
}

impl<G: Adapter> Crowd<G> {
    pub(super) fn new(engine: &Stepped<G>) -> Self {
        Self {
            entries: Vec::new(),
            shelf: Shelf::default(),
            scene: Scene::new(engine),
            list: ClaimList::default(),
            claim_ends: Vec::new(),
            effects: EffectList::default(),
        }
    }

    /// Adds an agent that this gateway hosts at the start of a run.
    pub(super) fn host(&mut self, agent: G::Agent, private: PrivateState<G>) {
        let last = Move::at_rest(agent);
        self.entries.push(Entry { last, residence: Residence::Here(private) });
    }

    /// Adds an agent before a tick is started.
    pub(super) fn add(&mut self, entry: Entry<G>) {
        self.entries.push(entry);
    }

    /// Starts a step: attempts the moves of the hosted agents, and tells `note_area` the index of each
    /// and the area that it touches.
    pub(super) fn attempt_own(
        &mut self,
        code: GameCode<'_, G>,
        step: u64,
        mut note_area: impl FnMut(usize, Area),
    ) -> Result<()> {
        self.scene.unindex_agents();
        self.scene.agents.clear();
        self.list.clear();
        self.claim_ends.clear();
        // Growing by doubling would, for a crowd, hold three times the memory for a moment.
        let room = self.entries.len() + self.entries.len() / 16;
        self.scene.agents.reserve(room);
        self.list.claims.reserve(room);
        for index in 0..self.entries.len() {
            note_area(index, self.attempt(code, step, index)?);
        }
        for (take, taker) in self.takes() {
            take.check_seen(self.scene.sight(&taker.last.before, None), step)?;
        }
        Ok(())
    }

    /// Adds an agent that has been heard of, and attempts its move.
    pub(super) fn admit(
        &mut self,
        code: GameCode<'_, G>,
        step: u64,
        entry: Entry<G>,
    ) -> Result<()> {
        self.entries.push(entry);
        self.attempt(code, step, self.entries.len() - 1)?;
        Ok(())
    }

    /// Puts the next entry in the scene as if its action had succeeded, and lists its claims.
    #[inline(always)]
    fn attempt(&mut self, code: GameCode<'_, G>, step: u64, index: usize) -> Result<Area> {
        let Move { before, action, .. } = &self.entries[index].last;
        let agent = self.scene.agents.push_mut(before.clone());
        let area = match action {
            Some(action) => {
                self.effects.actor = index as u32;
                G::attempt(code, step, agent, action, &mut self.list, &mut self.effects)?
            }
            None => Area::of(before.cell()),
        };
        self.claim_ends.push(self.list.claims.len() as u32);
        Ok(area)
    }

    /// The claims on items, each with the entry that made it. Both are in one order, so one pass
    /// finds them all.
    pub(super) fn takes(&self) -> impl Iterator<Item = (&Take, &Entry<G>)> {
        let mut claimant = 0;
        self.list.takes.iter().map(move |take| {
            while self.claim_ends[claimant] as usize <= take.claim {
                claimant += 1;
            }
            (take, &self.entries[claimant])
        })
    }

    /// The index of the entry that made a claim.
    pub(super) fn claimant(&self, claim: usize) -> usize {
        self.claim_ends.partition_point(|end| *end as usize <= claim)
    }

    /// Marks the action that made a claim as denied by the ownership arbiter.
    pub(super) fn deny(&mut self, claim: usize) {
        let index = self.claimant(claim);
        self.entries[index].last.denied = true;
    }

    /// Gives an agent up to another gateway. It stays as a visitor until the step is over.
    pub(super) fn hand_over(&mut self, index: usize) {
        self.entries[index].residence = Residence::Elsewhere;
    }

    /// Tells the claims for room how much there is, and lands the jumps.
    pub(super) fn prepare_room(&mut self, room: &mut Room) {
        let mut claimant = 0;
        room.prepare(&mut self.list.claims, |claim, cell| {
            while self.claim_ends[claimant] as usize <= claim {
                claimant += 1;
            }
            self.scene.agents[claimant].land(cell);
        });
    }

    /// The effects of the actions whose claims have all won. The claims are then forgotten.
    pub(super) fn take_standing_effects(&mut self, verdicts: &[Verdict]) -> EffectList<G> {
        let ends = &self.claim_ends;
        self.effects.keep_standing(|index| {
            let start = if index == 0 { 0 } else { ends[index - 1] };
            verdicts[start as usize..ends[index] as usize].iter().all(Verdict::won)
        });
        self.claim_ends.clear();
        self.claim_ends.resize(self.entries.len(), 0);
        std::mem::take(&mut self.effects)
    }

    /// Takes back a list of effects that has been emptied, for its memory.
    pub(super) fn reuse(&mut self, effects: EffectList<G>) {
        self.effects = effects;
    }

    /// A newborn is hosted where its parent is. The claims must have been forgotten.
    pub(super) fn turn_over(&mut self, turnover: &Turnover<G::Agent>) {
        self.scene.turn_over(turnover);
        turnover.apply(&mut self.entries, |parent, newborn| Entry {
            last: Move::at_rest(newborn.clone()),
            residence: match parent.residence {
                Residence::Here(_) => Residence::Here(PrivateState::default()),
                Residence::Elsewhere => Residence::Elsewhere,
            },
        });
        self.claim_ends.resize(self.entries.len(), 0);
    }

    /// Makes each outcome the start of a move with no action.
    pub(super) fn come_to_rest(&mut self) {
        for (entry, agent) in self.entries.iter_mut().zip(self.scene.agents.drain(..)) {
            entry.last = Move::at_rest(agent);
        }
    }

    /// Makes the scene that of a step, once the losers have been rolled back.
    pub(super) fn close_step(&mut self, step: u64, taken: Vec<ItemRef>) {
        self.scene.index_agents(step);
        self.scene.items.hide_only(taken);
    }

    /// Ends a step, once the hosted agents have chosen their next moves.
    pub(super) fn forget_visitors(&mut self) {
        // Visitors are few and mostly last, so filling their gaps from the end disturbs little.
        for index in (0..self.entries.len()).rev() {
            if !self.entries[index].is_hosted() {
                self.entries.swap_remove(index);
            }
        }
    }

    /// Now and then, puts neighbours near each other in memory. The claims are then no longer theirs.
    pub(super) fn renew_order(&mut self) {
        if let Some(order) = self.scene.renew_order() {
            order.apply(&mut self.entries, &mut self.shelf);
        }
    }

    pub(in crate::engines::stepped) fn entries(&self) -> &[Entry<G>] {
        &self.entries
    }

    pub(in crate::engines::stepped) fn scene(&self) -> &Scene<G> {
        &self.scene
    }

    #[inline]
    pub(super) fn scene_mut(&mut self) -> &mut Scene<G> {
        &mut self.scene
    }

    pub(in crate::engines::stepped) fn claims(&self) -> &ClaimList {
        &self.list
    }

    /// The claims on numbered resources, to which other gateways' may be added.
    pub(super) fn numbered_claims(&mut self) -> &mut Vec<NumberedClaim> {
        &mut self.list.numbered
    }

    pub(super) fn members(&self) -> impl Iterator<Item = Member<'_, &Entry<G>, &G::Agent>> + Clone {
        let outcomes = self.entries.iter().zip(&self.scene.agents);
        outcomes.zip(spans(&self.claim_ends)).map(|((entry, agent), span)| Member {
            entry,
            agent,
            claims: &self.list.claims[span.clone()],
            span,
        })
    }

    #[inline]
    pub(super) fn members_mut(
        &mut self,
    ) -> impl Iterator<Item = Member<'_, &mut Entry<G>, &mut G::Agent>> {
        let claims = &self.list.claims;
        let outcomes = self.entries.iter_mut().zip(&mut self.scene.agents);
        outcomes.zip(spans(&self.claim_ends)).map(move |((entry, agent), span)| Member {
            entry,
            agent,
            claims: &claims[span.clone()],
            span,
        })
    }

    /// The turn of the agent at an index, if it is hosted here.
    pub(in crate::engines::stepped) fn turn(&mut self, index: usize) -> Option<Turn<'_, G>> {
        Turn::of(&mut self.entries[index], &self.scene.agents[index], &self.scene)
    }

    #[inline]
    pub(super) fn turns(&mut self) -> impl Iterator<Item = Turn<'_, G>> {
        let scene = &self.scene;
        let outcomes = self.entries.iter_mut().zip(&scene.agents);
        outcomes.filter_map(move |(entry, agent)| Turn::of(entry, agent, scene))
    }

    pub(super) fn turns_in_parallel(&mut self) -> impl ParallelIterator<Item = Turn<'_, G>> {
        let scene = &self.scene;
        let outcomes = self.entries.par_iter_mut().zip(&scene.agents);
        outcomes.filter_map(move |(entry, agent)| Turn::of(entry, agent, scene))
    }
}

#[inline]
fn spans(ends: &[u32]) -> impl Iterator<Item = Range<usize>> + Clone {
    ends.iter().scan(0, |start, end| {
        let end = *end as usize;
        Some(std::mem::replace(start, end)..end)
    })
}
