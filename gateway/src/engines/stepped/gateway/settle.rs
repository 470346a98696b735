//! Resolving what was heard, and rolling the losers back before any sensor is built.

use std::collections::BTreeMap;
use std::ops::Range;

use muster_resolver::Verdict;

use super::{Game, Gateway};
use crate::data::frame::Frame;
use crate::data::frame::Input;
use crate::engines::stepped::claims::overall;
use crate::engines::stepped::{Event, arbiter};
use crate::foundation::error::Result;

/// The conflicts and the rollbacks of one step that are this gateway's to count.
pub(super) type Counts = (u64, u64);

fn spans(ends: &[u32]) -> impl Iterator<Item = Range<usize>> + Clone {
    let starts = std::iter::once(&0).chain(ends);
    starts.zip(ends).map(|(start, end)| *start as usize..*end as usize)
}

impl<G: Game> Gateway<'_, '_, G> {
    /// Makes the scene the world at `step`. A step that a checkpoint had is not digested again.
    pub(super) fn settle(&mut self, step: u64, is_new: bool) -> Result<Counts> {
        if self.owner.is_some() {
            let denied = self.entries.iter().zip(spans(&self.claim_ends));
            let denied = denied.flat_map(|(entry, own)| own.map(|_| entry.last.denied));
            self.granted = arbiter::verdicts(&self.list.claims, denied);
        } else {
            self.resolver.resolve(step, &self.list.claims)?;
        }
        let Self { engine, entries, scene, list, summary, resolver, .. } = self;
        let verdicts: &[Verdict] =
            if self.owner.is_some() { &self.granted } else { resolver.verdicts() };

        let (mut refused, mut rollbacks) = (Vec::new(), 0);
        for ((entry, agent), own) in
            entries.iter_mut().zip(&mut scene.agents).zip(spans(&self.claim_ends))
        {
            let verdict = overall(&verdicts[own.clone()]);
            let hosted = entry.mind.is_some();
            if verdict.is_some_and(|verdict| !verdict.won()) {
                agent.clone_from(&entry.last.before);
                rollbacks += u64::from(hosted);
                let own = own.filter(|at| verdicts[*at].was_refused());
                refused.extend(own.map(|at| (list.claims[at].resource, agent.id, hosted)));
            } else {
                let combined =
                    own.filter(|at| verdicts[*at].reason == muster_resolver::Reason::Combined);
                for total in
                    combined.filter_map(|at| resolver.verdicts().total(list.claims[at].resource))
                {
                    engine.game.combine(&mut agent.state, total);
                }
            }
            if let Some(mind) = entry.mind.as_mut().filter(|_| is_new) {
                mind.verdict = verdict;
                summary.digest(&Event::<_, ()>::Agent(step, agent));
            }
        }
        scene.step = step;
        scene.index_agents();

        // Of the gateways that hear a conflict or a taking, the host of its last agent counts it.
        refused.sort_unstable();
        let last_losers = refused.chunk_by(|a, b| a.0 == b.0).filter_map(<[_]>::last);
        let conflicts = last_losers.filter(|(_, _, hosted)| *hosted).count() as u64;
        let mut takers = BTreeMap::new();
        for &(claim, item) in list.takes.iter().filter(|(claim, _)| verdicts[*claim].won()) {
            let entry = &entries[self.claim_ends.partition_point(|end| *end as usize <= claim)];
            // Under ownership the item is with the gateway that the agent may just have left.
            let held = |owner: &arbiter::Owner| {
                self.item_objects.get(&item.id).is_some_and(|o| owner.holds(*o))
            };
            let taker =
                (entry.last.before.id, self.owner.as_ref().map_or(entry.mind.is_some(), held));
            takers.entry(item.id).and_modify(|last| *last = taker.max(*last)).or_insert(taker);
        }
        scene.taken = takers.keys().copied().collect();
        self.won =
            takers.into_iter().filter(|(_, (_, hosted))| *hosted).map(|(id, _)| id).collect();
        self.won.iter().for_each(|id| summary.digest(&Event::<(), ()>::Taken(step, *id)));
        summary.conflicts += conflicts;
        summary.rollbacks += rollbacks;
        Ok((conflicts, rollbacks))
    }

    /// Its own agents' part of the frame.
    pub(super) fn frame(&self, (conflicts, rollbacks): Counts) -> Result<Frame> {
        let step = self.scene.step;
        let verdicts: &[Verdict] =
            if self.owner.is_some() { &self.granted } else { self.resolver.verdicts() };
        let mut frame =
            Frame { step, conflicts, rollbacks, taken: self.won.clone(), ..Frame::default() };
        frame.has_outside_agents = self.delegate.is_some();
        let idle = postcard::to_stdvec(&G::Action::default())?;
        frame
            .subscriptions
            .extend(self.subscriptions.iter().filter_map(|(_, area)| Some((self.rank, (*area)?))));
        for ((entry, agent), own) in
            self.entries.iter().zip(&self.scene.agents).zip(spans(&self.claim_ends))
        {
            let Some(mind) = &entry.mind else { continue };
            self.engine.portray(&self.scene.view(agent, mind.verdict), self.rank, &mut frame);
            if let Some(action) = &entry.last.action {
                let before = &entry.last.before;
                if let Some((asked, seconds)) =
                    mind.agenda.as_ref().and_then(|agenda| agenda.answered)
                {
                    let action = postcard::to_stdvec(action)?;
                    let input = Input { agent: agent.id, action, asked, seconds };
                    frame.inputs.extend((input.action != idle).then_some(input));
                }
                frame.claims.extend(self.engine.describe_claims(
                    step,
                    before,
                    action,
                    &self.resolver,
                    &verdicts[own],
                )?);
            }
        }
        Ok(frame)
    }
}
