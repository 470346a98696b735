//! The *supply* works out which items the environment must send to which gateway.
//!
//! A gateway holds the items of the rows that it hears. It is sent each new item in those rows and,
//! when the strips are redrawn, the older items of the rows that are new to it. The supply follows the
//! census as the gateways do, so it knows those rows without asking.

use std::ops::Range;

use super::adapter::Adapter;
use super::code::GameCode;
use super::gateway::outgoing::BATCH_BYTES;
use super::gateway::post::Addressee;
use super::partition::Partition;
use super::{Environment, Stepped};
use crate::data::report::ItemBytes;
use crate::foundation::error::Result;

pub(super) struct Supply {
    pub partition: Partition,
    /// The rows that each gateway has been supplied with. Gateways with scattered agents count as one.
    supplied: Vec<Range<i32>>,
}

/// What there is to send for a step.
pub(super) struct Stock<'a, I> {
    pub environment: &'a Environment<I>,
    /// The id of the first item that no gateway has.
    pub first_new: u64,
    /// The items that are known to be gone although the environment still has them, in order.
    pub withheld: &'a [u64],
}

impl Supply {
    pub(super) fn new<G: Adapter>(code: GameCode<'_, G>) -> Result<Self> {
        let partition = Partition::at_start(code, 0)?;
        let has_strips = partition.own_strip().is_some();
        let holders = if has_strips { code.engine.scenario.gateways } else { 1 };
        Ok(Self { partition, supplied: vec![0..0; holders as usize] })
    }

    /// Hands `send` the batches of a step. The size of the new items is added to `bytes`.
    pub(super) fn pack<G: Adapter>(
        &mut self,
        engine: &Stepped<G>,
        stock: Stock<'_, G::Item>,
        bytes: &mut ItemBytes,
        mut send: impl FnMut(Addressee, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let (margin, holders) = (engine.strip_margin(), self.supplied.len() as u32);
        let addressee =
            |rank| if holders > 1 { Addressee::Gateway(rank) } else { Addressee::Everybody };
        let wanted: Vec<_> =
            (0..holders).map(|rank| self.partition.item_rows(rank, margin)).collect();
        let first = if wanted == self.supplied { stock.first_new } else { 0 };
        let mut batches = vec![Vec::new(); holders as usize];
        let mut packed = Vec::new();
        for item in stock.environment.items_from(first) {
            if stock.withheld.binary_search(&item.id).is_ok() {
                continue;
            }
            let (row, is_new) = (item.cell.y, item.id >= stock.first_new);
            packed.clear();
            if is_new {
                engine.stereotypes.pack(item, bytes, &mut packed)?;
            }
            for rank in self.partition.ranks_near(row, margin).take_while(|rank| *rank < holders) {
                let has_it = !is_new && self.supplied[rank as usize].contains(&row);
                if has_it || !wanted[rank as usize].contains(&row) {
                    continue;
                }
                if packed.is_empty() {
                    engine.stereotypes.pack(item, &mut ItemBytes::default(), &mut packed)?;
                }
                let batch = &mut batches[rank as usize];
                batch.extend_from_slice(&packed);
                if batch.len() >= BATCH_BYTES {
                    send(addressee(rank), &std::mem::take(batch))?;
                }
            }
        }
        for (rank, batch) in (0..).zip(&batches).filter(|(_, batch)| !batch.is_empty()) {
            send(addressee(rank), batch)?;
        }
        self.supplied = wanted;
        Ok(())
    }
}
