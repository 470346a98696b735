//! The core of a stepped gateway: its share of the world, with no I/O.
//!
//! Its methods stand in the order of a step. The hosted agents [`act`](Gateway::act), and what others
//! need of that is packed. The others' moves are heard. Then the step is [settled](Gateway::settle),
//! and the hosted agents [`decide`](Gateway::decide) on their next moves.

pub(super) mod crowd;
mod frame;
mod outgoing;
mod settle;
pub(super) mod shard;
mod threads;

use crowd::{Crowd, Entry, Move, Residence, Turn};
use muster_resolver::{Resolver, Verdict};
use outgoing::BorderMove;
use rustc_hash::FxHashSet;
use settle::{Counts, Ruling};
use shard::{Resident, Shard, StoredShard};
use threads::Threads;

use super::adapter::{Adapter, Body};
use super::code::GameCode;
use super::numbered::{self, NumberedClaim};
use super::partition::{Partition, RowCount};
use super::private::PrivateState;
use super::samples::Sampler;
use super::{Item, ItemRef, digest, ownership};
use crate::data::frame::Frame;
use crate::data::report::Summary;
use crate::data::scenario::Arbiter;
use crate::engines::spot_check::Sharing;
use crate::foundation::area::Area;
use crate::foundation::error::Result;

/// Who gives the verdicts.
enum Arbitration {
    Resolver(Box<Resolver>),
    Ownership {
        verdicts: Vec<Verdict>,
        /// The items that this gateway has acquired in this step. Their takers may have migrated.
        items_held: FxHashSet<u64>,
    },
}

impl Arbitration {
    fn verdicts(&self) -> &[Verdict] {
        match self {
            Self::Resolver(resolver) => resolver.verdicts(),
            Self::Ownership { verdicts, .. } => verdicts,
        }
    }
}

/// Whether a step is played for the first time.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Novelty {
    New,
    /// It comes from a checkpoint, which has digested and shown it already.
    Resumed,
}

/// Who chooses for the agents that the game calls outside agents.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Chooser {
    Game,
    OutsideProgram,
}

pub(super) struct Gateway<'a, G: Adapter> {
    code: GameCode<'a, G>,
    partition: Partition,
    arbitration: Arbitration,
    pub crowd: Crowd<G>,
    border: Vec<BorderMove>,
    /// The items that were won in the last step, and are this gateway's to delete.
    won: Vec<u64>,
    counts: Counts,
    threads: Option<Threads>,
    pub sampler: Sampler<'a, G>,
    summary: Summary,
}

impl<'a, G: Adapter> Gateway<'a, G> {
    pub(super) fn new(
        code: GameCode<'a, G>,
        rank: u32,
        threads: usize,
        sharing: Sharing,
    ) -> Result<Self> {
        let mut sampler = Sampler::new(code, sharing);
        sampler.check_declarations()?;
        let arbitration = match code.engine.scenario.arbiter {
            Arbiter::Resolver => Arbitration::Resolver(Box::new(code.resolver())),
            Arbiter::Ownership => {
                Arbitration::Ownership { verdicts: Vec::new(), items_held: FxHashSet::default() }
            }
        };
        Ok(Self {
            code,
            partition: Partition::at_start(code, rank)?,
            arbitration,
            crowd: Crowd::new(code.engine),
            border: Vec::new(),
            won: Vec::new(),
            counts: Counts::default(),
            threads: if threads > 1 { Some(Threads::start(threads, code.probe)?) } else { None },
            sampler,
            summary: Summary::default(),
        })
    }

    /// Takes its share of the agents at step 0.
    pub(super) fn populate(&mut self) -> Result<()> {
        for agent in self.sampler.population()? {
            let agent = agent?;
            if self.partition.is_own(&agent) {
                self.crowd.host(agent, PrivateState::default());
            }
        }
        Ok(())
    }

    /// Loads a shard of a checkpoint, and returns the items that its agents had just taken. Agents
    /// that belong elsewhere migrate with the first write.
    pub(super) fn take_over(&mut self, shard: StoredShard<G>) -> Result<Vec<u64>> {
        shard.check(self.code.map())?;
        for Resident { agent, private } in shard.agents {
            self.crowd.host(agent, private);
        }
        self.summary.digest = self.summary.digest.wrapping_add(shard.digest);
        self.summary.conflicts += shard.conflicts;
        self.summary.rollbacks += shard.rollbacks;
        Ok(shard.just_taken)
    }

    /// The items that it is to delete with its next write.
    pub(super) fn take_won(&mut self) -> Vec<u64> {
        std::mem::take(&mut self.won)
    }

    /// Carries out the hosted agents' moves on the way to a step, as if all succeeded.
    pub(super) fn act(&mut self, step: u64) -> Result<()> {
        let engine = self.code.engine;
        self.code.probe.at_step(step);
        let private = self.partition.private_rows(outgoing::strip_margin(engine));
        self.border.clear();
        self.crowd.attempt_own(self.code, step, |index, area| {
            if area.min.y < private.start || area.max.y >= private.end {
                self.border.push(BorderMove { index, area });
            }
        })?;
        if engine.scenario.arbiter == Arbiter::Ownership {
            for member in self.crowd.members() {
                ownership::check_claims(member.claims, step, &engine.rules, &engine.scenario)?;
            }
        }
        let entries = self.crowd.entries();
        self.sampler.after_moves(step, entries.len(), |index| {
            let Move { before, action, .. } = &entries[index].last;
            Some((before, action.as_ref()?))
        })
    }

    /// Takes the ownership arbiter's answer, as the indices of the claims that got nothing. It returns
    /// the items that were acquired for actions that stand.
    pub(super) fn deny(&mut self, claims: Vec<usize>) -> Vec<u64> {
        for claim in claims {
            self.crowd.deny(claim);
        }
        let crowd = &self.crowd;
        let stands = |claim| !crowd.entries()[crowd.claimant(claim)].last.denied;
        let takes = crowd.claims().takes.iter().filter(|take| stands(take.claim));
        let won: Vec<_> = takes.map(|take| take.item.id).collect();
        if let Arbitration::Ownership { items_held, .. } = &mut self.arbitration {
            *items_held = won.iter().copied().collect();
        }
        won
    }

    /// Hands `send` the moves that other gateways may need, with the part of the map that each batch
    /// touches.
    pub(super) fn pack_moves(&self, mut send: impl FnMut(Area, &[u8]) -> Result<()>) -> Result<()> {
        let send_on_map = |area: Area, batch: &[u8]| send(area.around(0, self.code.map()), batch);
        outgoing::pack_moves(&self.crowd, &self.border, send_on_map)
    }

    /// Hands `send` the agents that now belong to other gateways, with the rank of each batch's host.
    pub(super) fn pack_migrants(
        &mut self,
        send: impl FnMut(u32, &[u8]) -> Result<()>,
    ) -> Result<()> {
        self.summary.migrations +=
            outgoing::pack_migrants(&mut self.crowd, &self.border, &self.partition, send)?;
        Ok(())
    }

    /// Its agents' claims on numbered resources whose places every gateway must check.
    pub(super) fn given_places(&self) -> Vec<NumberedClaim> {
        let rules = &self.code.engine.rules;
        let is_checked = |claim: &&NumberedClaim| !claim.takes_item && claim.reach(rules).is_some();
        self.crowd.claims().numbered.iter().filter(is_checked).copied().collect()
    }

    /// The areas in which it must hear moves and items for the step that its agents have acted for.
    pub(super) fn areas_to_hear(&self, novelty: Novelty) -> Vec<Area> {
        let is_resuming = novelty == Novelty::Resumed;
        outgoing::areas_to_hear(self.code.engine, &self.crowd, &self.partition, is_resuming)
    }

    /// Counts its agents by row, if a census is due at this step.
    pub(super) fn take_census(&mut self, step: u64) -> Option<Vec<RowCount>> {
        let rows = self.crowd.entries().iter().map(|entry| entry.last.before.cell().y);
        self.partition.take_census(step, rows)
    }

    /// Attempts another gateway's moves, which adds their claims to this gateway's.
    pub(super) fn hear_moves(&mut self, step: u64, batch: &[u8]) -> Result<()> {
        outgoing::unpack(batch, |last: Move<G>| {
            // An agent that sets out from this gateway's share is migrating here. Its move is skipped,
            // because `hear_migrants` gets it together with the agent's private state.
            if self.partition.is_own(&last.before) {
                return Ok(());
            }
            self.crowd.admit(self.code, step, Entry { last, residence: Residence::Elsewhere })
        })
    }

    pub(super) fn hear_migrants(&mut self, step: u64, batch: &[u8]) -> Result<()> {
        outgoing::unpack(batch, |mut entry: Entry<G>| {
            entry.drop_sensed_verdict(self.code, step);
            self.crowd.admit(self.code, step, entry)
        })
    }

    pub(super) fn hear_census(&mut self, counts: &[RowCount]) {
        self.partition.add_to_census(counts);
    }

    pub(super) fn hear_given_places(&mut self, claims: Vec<NumberedClaim>) {
        self.crowd.numbered_claims().extend(claims);
    }

    pub(super) fn hear_item(&mut self, packed: &[u8]) -> Result<ItemRef> {
        let item: Item<G::Item> = self.code.engine.stereotypes.unpack(packed)?;
        let reference = item.reference();
        self.crowd.add_item(item);
        Ok(reference)
    }

    pub(super) fn forget_item(&mut self, item: ItemRef) {
        self.crowd.remove_item(item);
    }

    /// Gives every claim its verdict and rolls the losers back, which makes the scene the world at `step`.
    pub(super) fn settle(&mut self, step: u64, novelty: Novelty) -> Result<()> {
        self.partition.close_census();
        self.arbitrate(step)?;
        let total = |resource| match &self.arbitration {
            Arbitration::Resolver(resolver) => resolver.verdicts().total(resource),
            Arbitration::Ownership { .. } => None,
        };
        let ruling = Ruling { verdicts: self.arbitration.verdicts(), total };
        let summary = if novelty == Novelty::New { Some(&mut self.summary) } else { None };
        self.counts = settle::apply_verdicts(self.code, &mut self.crowd, step, ruling, summary);
        self.summary.conflicts += self.counts.conflicts;
        self.summary.rollbacks += self.counts.rollbacks;

        let takers = settle::takers(&self.crowd, self.arbitration.verdicts());
        for (&id, taker) in &takers {
            let is_own = match &self.arbitration {
                Arbitration::Resolver(_) => taker.is_hosted,
                Arbitration::Ownership { items_held, .. } => items_held.contains(&id),
            };
            if is_own {
                self.won.push(id);
                digest::add_taken(&mut self.summary, step, id);
            }
        }
        self.crowd.close_step(step, takers.into_keys());
        Ok(())
    }

    fn arbitrate(&mut self, step: u64) -> Result<()> {
        let engine = self.code.engine;
        numbered::check(self.crowd.numbered_claims(), &engine.rules, step)?;
        let crowd = &self.crowd;
        let claims = &crowd.claims().claims;
        match &mut self.arbitration {
            Arbitration::Resolver(resolver) => {
                self.code.resolve(resolver, step, claims)?;
                let claimant = |claim| &crowd.scene().agents[crowd.claimant(claim)];
                self.sampler.after_contests(step, claims, resolver.verdicts(), claimant);
            }
            Arbitration::Ownership { verdicts, .. } => {
                ownership::check_takes(crowd.claims(), step, &engine.scenario)?;
                let denied = crowd.members().flat_map(|member| {
                    std::iter::repeat_n(member.entry.last.denied, member.span.len())
                });
                *verdicts = ownership::verdicts(claims, denied);
            }
        }
        Ok(())
    }

    /// Its shard of a checkpoint of the settled step.
    pub(super) fn shard(&self) -> Result<Vec<u8>> {
        let hosted = self.crowd.members().filter_map(|member| {
            Some(Resident { agent: member.agent, private: member.entry.private()? })
        });
        Ok(postcard::to_stdvec(&Shard {
            agents: hosted.collect(),
            just_taken: self.won.clone(),
            digest: self.summary.digest,
            conflicts: self.summary.conflicts,
            rollbacks: self.summary.rollbacks,
        })?)
    }

    /// Its part of the frame of the settled step.
    pub(super) fn frame(&self) -> Result<Frame> {
        let Counts { conflicts, rollbacks } = self.counts;
        let step = self.crowd.scene().step;
        let mut frame =
            Frame { step, conflicts, rollbacks, taken: self.won.clone(), ..Frame::default() };
        let verdicts = self.arbitration.verdicts();
        frame::add_agents(&mut frame, self.code, &self.crowd, verdicts, self.partition.rank())?;
        Ok(frame)
    }

    /// Has each hosted agent sense and choose, unless an outside program has chosen for it. The step
    /// is then over.
    pub(super) fn decide(&mut self, chooser: Chooser) -> Result<()> {
        let is_ours =
            |code: GameCode<'_, G>, agent: &_| chooser == Chooser::Game || !code.is_outside(agent);
        let (code, crowd) = (self.code, &self.crowd);
        self.sampler.before_decisions(crowd.scene(), |index| {
            let private = crowd.entries()[index].private()?;
            is_ours(code, &crowd.scene().agents[index]).then_some(private)
        })?;
        let take_turn = |code: GameCode<'_, G>, turn: Turn<'_, G>| {
            if is_ours(code, turn.sight.me) {
                let action = turn.private.choose(code, turn.sight);
                turn.take(action);
            }
        };
        match &self.threads {
            Some(threads) => threads.take_turns(code.engine, &mut self.crowd, take_turn)?,
            None => self.crowd.turns().for_each(|turn| take_turn(code, turn)),
        }
        self.crowd.forget_visitors();
        Ok(())
    }

    /// Its share of the result, once the last step is settled.
    pub(super) fn close(mut self) -> Summary {
        for member in self.crowd.members().filter(|member| member.entry.is_hosted()) {
            self.summary.agents += 1;
            self.code.tally(member.agent, &mut self.summary.tally);
        }
        Summary { caveat: self.sampler.checks.caveat, ..self.summary }
    }
}
