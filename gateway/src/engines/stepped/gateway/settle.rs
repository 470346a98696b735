//! Applies a step's verdicts: the losers are rolled back before anybody senses them.
//!
//! Several gateways may hear one conflict, or one taking of an item. Exactly one of them counts it,
//! which is the host of its agent with the highest id.

use std::cmp::Reverse;

use muster_resolver::{Reason, Resource, Total, Verdict};

use super::crowd::{Crowd, Member, Residence};
use crate::data::report::Summary;
use crate::engines::stepped::adapter::{Adapter, Body};
use crate::engines::stepped::claims::overall;
use crate::engines::stepped::code::GameCode;
use crate::engines::stepped::{ItemRef, digest};

/// The conflicts and the rollbacks of one step that are this gateway's to count.
#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub conflicts: u64,
    pub rollbacks: u64,
}

/// A claim that lost at its own resource, and not through another claim that it hangs on.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct DirectLoss {
    resource: Resource,
    agent: u64,
    is_hosted: bool,
}

/// The verdict of each of the crowd's claims, and what the combined claims on a resource came to.
pub(super) struct Ruling<'a, F> {
    pub verdicts: &'a [Verdict],
    pub total: F,
}

/// Rolls the losers back, and lets the winners have what they combined. The hosted agents are then
/// told their verdicts, and added to the digest in `summary`, unless that is `None`.
pub(super) fn apply_verdicts<G: Adapter>(
    code: GameCode<'_, G>,
    crowd: &mut Crowd<G>,
    step: u64,
    ruling: Ruling<'_, impl Fn(Resource) -> Option<Total>>,
    mut summary: Option<&mut Summary>,
) -> Counts {
    let has_walls = code.map().has_walls();
    let mut direct_losses = Vec::new();
    let mut rollbacks = 0;
    for Member { entry, agent, claims, span } in crowd.members_mut() {
        if span.is_empty() && summary.is_none() {
            continue;
        }
        let verdicts = &ruling.verdicts[span];
        let verdict = overall(verdicts);
        let is_hosted = entry.is_hosted();
        if verdict.is_some_and(|verdict| !verdict.won()) {
            // This is the rollback: the agent is again as its move says that it was.
            agent.clone_from(&entry.last.before);
            rollbacks += u64::from(is_hosted);
            for (claim, verdict) in claims.iter().zip(verdicts) {
                if verdict.was_refused() {
                    direct_losses.push(DirectLoss {
                        resource: claim.resource,
                        agent: agent.identity(),
                        is_hosted,
                    });
                }
            }
        } else {
            for (claim, verdict) in claims.iter().zip(verdicts) {
                if verdict.reason == Reason::Combined
                    && let Some(total) = (ruling.total)(claim.resource)
                {
                    code.combine(agent, total);
                }
            }
        }
        let Residence::Here(private) = &mut entry.residence else { continue };
        private.keep_verdict(verdict);
        if let Some(summary) = &mut summary {
            digest::add_agent(summary, step, agent);
            if has_walls {
                code.check_footing(step, agent);
            }
        }
    }
    Counts { conflicts: count_conflicts(direct_losses), rollbacks }
}

fn count_conflicts(mut direct_losses: Vec<DirectLoss>) -> u64 {
    direct_losses.sort_unstable();
    let last_losers =
        direct_losses.chunk_by(|a, b| a.resource == b.resource).filter_map(<[_]>::last);
    last_losers.filter(|loser| loser.is_hosted).count() as u64
}

/// The winner of an item with the highest id. Several win together if their claims were combined.
#[derive(Clone, Copy)]
pub(super) struct Taker {
    pub item: ItemRef,
    agent: u64,
    pub is_hosted: bool,
}

/// The items that were won, by id.
pub(super) fn takers<G: Adapter>(crowd: &Crowd<G>, verdicts: &[Verdict]) -> Vec<Taker> {
    let mut takers = Vec::new();
    for (take, entry) in crowd.takes().filter(|(take, _)| verdicts[take.claim].won()) {
        let agent = entry.last.before.identity();
        takers.push(Taker { item: take.item, agent, is_hosted: entry.is_hosted() });
    }
    takers.sort_unstable_by_key(|taker| (taker.item.id, Reverse(taker.agent)));
    takers.dedup_by_key(|taker| taker.item.id);
    takers
}
