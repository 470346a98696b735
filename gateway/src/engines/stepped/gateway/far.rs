//! Claims that may be on anything in the world, and are settled in a round trip of their own.
//!
//! Every resource has a *home*: the gateway that holds its row, or else one that its key gives. An
//! agent makes at most one such claim, and travels to that home with it. There the claims are settled,
//! and the births of those who stand take place. What is left for the tick's usual exchange is agents
//! that have come to rest, and their messages, which go to every gateway.

use std::collections::BTreeMap;

use muster_resolver::Resource;

use super::crowd::Entry;
use super::outgoing::{self, BATCH_BYTES};
use super::post::{Addressee, PIECE, Post, Postbox};
use super::{Gateway, Novelty};
use crate::engines::stepped::adapter::{Adapter, Body};
use crate::engines::stepped::aftermath::Population;
use crate::engines::stepped::claims::ClaimList;
use crate::engines::stepped::effects::EffectList;
use crate::engines::stepped::{lots, totals};
use crate::foundation::dice::mix;
use crate::foundation::error::Result;

impl<G: Adapter> Gateway<'_, G> {
    /// Sends the agents whose claims have another home there.
    pub(in crate::engines::stepped) fn send_claimants(
        &mut self,
        tick: u64,
        postbox: Postbox<'_, G>,
    ) -> Result<()> {
        self.code.probe.at_step(self.code.engine.setting.step_of(tick));
        if let Some(room) = &mut self.room {
            room.count(self.crowd.scene().agents.iter().map(Body::cell));
        }
        if self.code.engine.scenario.gateways == 1 {
            return Ok(());
        }
        let mut by_home = BTreeMap::<u32, Vec<u8>>::new();
        let mut list = ClaimList::default();
        for index in 0..self.crowd.entries().len() {
            let entry = &self.crowd.entries()[index];
            let Some(action) = &entry.last.action else { continue };
            list.clear();
            let (mut agent, mut effects) = (entry.last.before.clone(), EffectList::default());
            G::attempt(self.code, tick, &mut agent, action, &mut list, &mut effects)?;
            let Some(home) = list.claims.first().map(|claim| self.home(claim.resource)) else {
                continue;
            };
            if home != self.partition.rank() {
                let batch = by_home.entry(home).or_default();
                postcard::to_io(entry, &mut *batch)?;
                self.crowd.hand_over(index);
                if batch.len() >= BATCH_BYTES {
                    postbox(Addressee::Gateway(home), &Post::Claimants(std::mem::take(batch)))?;
                }
            }
        }
        for (home, batch) in by_home {
            postbox(Addressee::Gateway(home), &Post::Claimants(batch))?;
        }
        self.crowd.forget_visitors();
        Ok(())
    }

    fn home(&self, resource: Resource) -> u32 {
        match (resource.as_cell(), &self.room) {
            (Some((_, row)), _) => self.partition.holder(row),
            (None, Some(room)) if resource.kind() == lots::ANY_ROOM => {
                self.partition.holder(room.row_of_jump(resource))
            }
            _ => (mix(resource.key()) % u64::from(self.code.engine.scenario.gateways)) as u32,
        }
    }

    pub(super) fn hear_claimants(&mut self, batch: &[u8]) -> Result<()> {
        outgoing::unpack(batch, |entry: Entry<G>| {
            self.crowd.add(entry);
            Ok(())
        })
    }

    /// Settles the claims that have their home here, once all the claimants have come.
    pub(in crate::engines::stepped) fn settle_at_home(&mut self, tick: u64) -> Result<()> {
        self.crowd.attempt_own(self.code, tick, |_, _| {})?;
        self.give_verdicts(tick, Novelty::New)?;
        self.course.far_effects = self.crowd.take_standing_effects(self.arbitration.verdicts());
        let births = self.course.far_effects.take_births();
        let known = self.crowd.entries().len() + births.births.len();
        totals::check_growth(&self.code.engine.setting, tick, known)?;
        self.residents().turn_over(&births);
        self.crowd.come_to_rest();
        Ok(())
    }

    /// Sends the effects of the actions that stood here, and the headcount.
    pub(super) fn send_far_effects(&mut self, postbox: Postbox<'_, G>) -> Result<()> {
        if let Some(room) = &self.room {
            let rows = self.crowd.entries().iter().map(|entry| entry.last.before.cell().y);
            self.course.headcount = room.count_heads(rows);
        }
        let EffectList { letters, deposits, .. } = &self.course.far_effects;
        let letters = letters.chunks(PIECE).map(|piece| Post::Letters(piece.into()));
        let deposits = deposits.chunks(PIECE).map(|piece| Post::Deposits(piece.into()));
        let headcount = self.room.as_ref().map(|_| Post::Headcount(self.course.headcount.clone()));
        for post in letters.chain(deposits).chain(headcount) {
            for rank in self.partition.other_ranks() {
                postbox(Addressee::Gateway(rank), &post)?;
            }
        }
        Ok(())
    }
}
