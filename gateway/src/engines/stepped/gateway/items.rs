//! A gateway's items: those that it hears of, and those that its agents take.
//!
//! It *holds* the items of the rows that it hears. Of the gateways that hear a taking, exactly one
//! digests it, drops the item, and tells of it with its next write. The others hide the item until then.

use std::collections::BTreeMap;

use super::{Arbitration, Gateway, settle};
use crate::engines::stepped::adapter::Adapter;
use crate::engines::stepped::{ItemRef, digest};
use crate::foundation::area::Area;
use crate::foundation::error::Result;

/// How many takings go in one message.
const TAKINGS_A_BATCH: usize = 1 << 16;

impl<G: Adapter> Gateway<'_, G> {
    /// Adds the item at the front of some packed items.
    pub(in crate::engines::stepped) fn hear_item(&mut self, packed: &mut &[u8]) -> Result<ItemRef> {
        let item = self.code.engine.stereotypes.unpack(packed)?;
        let reference = item.reference();
        self.crowd.scene_mut().items.add(item);
        Ok(reference)
    }

    pub(in crate::engines::stepped) fn forget_item(&mut self, item: ItemRef) {
        self.crowd.scene_mut().items.remove(item);
    }

    /// The part of the map whose items it holds from this step on, if there is one.
    pub(in crate::engines::stepped) fn item_area(&self) -> Option<Area> {
        let rows = self.partition.item_rows(self.partition.rank(), self.code.engine.strip_margin());
        Area::across(rows, self.code.map())
    }

    pub(in crate::engines::stepped) fn forget_items_outside(&mut self, area: Option<Area>) {
        self.crowd.scene_mut().items.keep_within(area);
    }

    pub(super) fn take_items(&mut self, step: u64) {
        let takers = settle::takers(&self.crowd, self.arbitration.verdicts());
        let mut hidden = Vec::new();
        for taker in &takers {
            let id = taker.item.id;
            let is_own = match &self.arbitration {
                Arbitration::Resolver(_) => taker.is_hosted,
                Arbitration::Ownership { items_held, .. } => items_held.contains(&id),
            };
            if is_own {
                self.won.push(taker.item);
                self.forget_item(taker.item);
                digest::add_taken(&mut self.summary, step, id);
            } else {
                hidden.push(taker.item);
            }
        }
        self.crowd.close_step(step, hidden);
    }

    pub(super) fn won_ids(&self) -> Vec<u64> {
        self.won.iter().map(|item| item.id).collect()
    }

    /// The items that it is to tell of with its next write.
    pub(in crate::engines::stepped) fn take_won(&mut self) -> Vec<ItemRef> {
        std::mem::take(&mut self.won)
    }

    /// Hands `send` takings in batches, each with the area that it covers. Those that no other
    /// gateway holds go together, and the others by row.
    pub(in crate::engines::stepped) fn pack_takings(
        &self,
        won: Vec<ItemRef>,
        mut send: impl FnMut(Area, &[ItemRef]) -> Result<()>,
    ) -> Result<()> {
        let private = self.partition.private_rows(self.code.engine.strip_margin());
        let is_by_row = |y: &i32| self.partition.own_strip().is_some() && !private.contains(y);
        let mut groups = BTreeMap::<Option<i32>, Vec<ItemRef>>::new();
        for item in won {
            groups.entry(Some(item.cell.y).filter(is_by_row)).or_default().push(item);
        }
        for batch in groups.values().flat_map(|group| group.chunks(TAKINGS_A_BATCH)) {
            let cells = batch.iter().map(|item| Area::of(item.cell));
            send(cells.fold(Area::of(batch[0].cell), Area::with), batch)?;
        }
        Ok(())
    }
}
