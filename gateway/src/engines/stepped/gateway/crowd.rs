//! The crowd: every agent that a gateway knows of at a step, with its move, its outcome and its claims.
//!
//! Those lie in separate lists, so that each pass over a million agents reads only what it needs. The
//! crowd keeps the lists aligned. From [`attempt_own`](Crowd::attempt_own) until
//! [`forget_visitors`](Crowd::forget_visitors), entry `n` has the scene's agent `n` as its outcome, and
//! the claims up to `claim_ends[n]` that no earlier entry has.

use std::ops::Range;

use muster_resolver::Claim;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::engines::stepped::adapter::{Adapter, Body};
use crate::engines::stepped::claims::ClaimList;
use crate::engines::stepped::code::GameCode;
use crate::engines::stepped::numbered::NumberedClaim;
use crate::engines::stepped::private::PrivateState;
use crate::engines::stepped::scene::Scene;
use crate::engines::stepped::sight::Sight;
use crate::engines::stepped::{Item, ItemRef, Stepped};
use crate::foundation::area::Area;
use crate::foundation::error::Result;

/// Steps between the sorts that keep neighbours near each other in memory.
const SORT_INTERVAL: u64 = 32;

/// An agent as it was, and what it did. Whoever hears this can work out the rest.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(in crate::engines::stepped) struct Move<G: Adapter> {
    pub before: G::Agent,
    /// `None` at the first step of a run, which nothing led to.
    pub action: Option<G::Action>,
    /// Whether the ownership arbiter denied it.
    pub denied: bool,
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

    #[inline]
    pub(in crate::engines::stepped) fn take(self, action: G::Action) {
        *self.next = Move { before: self.sight.me.clone(), action: Some(action), denied: false };
    }
}

pub(in crate::engines::stepped) struct Crowd<G: Adapter> {
    entries: Vec<Entry<G>>,
    scene: Scene<G>,
    list: ClaimList,
    claim_ends: Vec<u32>,
}

impl<G: Adapter> Crowd<G> {
    pub(super) fn new(engine: &Stepped<G>) -> Self {
        Self {
            entries: Vec::new(),
            scene: Scene::new(engine),
            list: ClaimList::default(),
            claim_ends: Vec::new(),
        }
    }

    /// Adds an agent that this gateway hosts at the start of a run.
    pub(super) fn host(&mut self, agent: G::Agent, private: PrivateState<G>) {
        let last = Move { before: agent, action: None, denied: false };
        self.entries.push(Entry { last, residence: Residence::Here(private) });
    }

    /// Starts a step: attempts the moves of the hosted agents, and tells `note_area` the index of each
    /// and the area that it touches.
    pub(super) fn attempt_own(
        &mut self,
        code: GameCode<'_, G>,
        step: u64,
        mut note_area: impl FnMut(usize, Area),
    ) -> Result<()> {
        self.scene.clear_agents();
        self.list.clear();
        self.claim_ends.clear();
        // Growing by doubling would, for a crowd, hold three times the memory for a moment.
        let room = self.entries.len() + self.entries.len() / 16;
        self.scene.agents.reserve(room);
        self.list.claims.reserve(room);
        for index in 0..self.entries.len() {
            note_area(index, self.attempt(code, step, index)?);
        }
        for take in &self.list.takes {
            let taker = &self.entries[self.claimant(take.claim)].last.before;
            take.check_seen(self.scene.sight(taker, None), step)?;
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
            Some(action) => G::attempt(code, step, agent, action, &mut self.list)?,
            None => Area::of(before.cell()),
        };
        self.claim_ends.push(self.list.claims.len() as u32);
        Ok(area)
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

    /// Makes the scene that of a step, once the losers have been rolled back.
    pub(super) fn close_step(&mut self, step: u64, taken: impl Iterator<Item = u64>) {
        self.scene.index_agents(step);
        self.scene.taken = taken.collect();
    }

    /// Ends a step, once the hosted agents have chosen their next moves.
    pub(super) fn forget_visitors(&mut self) {
        // Visitors are few and mostly last, so filling their gaps from the end disturbs little.
        for index in (0..self.entries.len()).rev() {
            if !self.entries[index].is_hosted() {
                self.entries.swap_remove(index);
            }
        }
        if self.scene.step % SORT_INTERVAL == SORT_INTERVAL - 1 {
            let row_and_column =
                |entry: &Entry<G>| (entry.last.before.cell().y, entry.last.before.cell().x);
            self.entries.sort_unstable_by_key(row_and_column);
        }
    }

    pub(in crate::engines::stepped) fn entries(&self) -> &[Entry<G>] {
        &self.entries
    }

    pub(in crate::engines::stepped) fn scene(&self) -> &Scene<G> {
        &self.scene
    }

    pub(in crate::engines::stepped) fn claims(&self) -> &ClaimList {
        &self.list
    }

    /// The claims on numbered resources, to which other gateways' may be added.
    pub(super) fn numbered_claims(&mut self) -> &mut Vec<NumberedClaim> {
        &mut self.list.numbered
    }

    pub(super) fn add_item(&mut self, item: Item<G::Item>) {
        self.scene.add_item(item);
    }

    pub(super) fn remove_item(&mut self, item: ItemRef) {
        self.scene.remove_item(item);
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
