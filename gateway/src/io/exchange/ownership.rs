//! The channel of the ownership arbiter, under which an agent may act once its gateway owns what it
//! claims.
//!
//! A cell is an attribute of a *tile*, an object that covers a square of the map. Each kind of
//! resource has a *layer* of tiles to itself. An item is its object's privilege to delete. All of a
//! step's requests leave in one write, in receive order. What is acquired is released at the step's
//! own timestamp, so it is held for the whole step and free for everybody in the next.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use muster_federate_sdk::{Attribute, AttributeSet, Callback, Envelope, Object};

use super::Exchange;
use super::inbox::Handle;
use super::items::ItemChannel;
use super::player::Player;
use super::schema::TILE_SIDE;
use crate::data::time_scale::Stamp;
use crate::foundation::error::{Error, Result};
use crate::foundation::map::{Cell, Map};

/// Something that a gateway can own.
#[derive(Clone, Copy)]
pub(crate) enum Asset {
    /// A cell of the map.
    Cell { layer: usize, cell: Cell },
    /// The item with this id.
    Item(u64),
}

/// One claim on an asset.
pub(crate) struct Bid {
    pub asset: Asset,
    pub priority: i32,
    pub agent: u32,
}

/// A bid in the RTI's terms. Sorting puts the bids for an attribute together, the best first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Want {
    object: Object,
    attribute: Attribute,
    priority: Reverse<i32>,
    agent: Reverse<u32>,
    /// The bid's index in the input.
    index: usize,
}

/// How many tiles cover a map.
#[derive(Clone, Copy)]
struct Tiling {
    columns: usize,
    rows: usize,
}

impl Tiling {
    fn of(map: &Map) -> Self {
        let tiles = |cells: u32| cells.div_ceil(TILE_SIDE as u32) as usize;
        Self { columns: tiles(map.width()), rows: tiles(map.height()) }
    }
}

/// Registers the tiles, layer by layer and row by row. Their cells start unowned.
pub(crate) fn lay_tiles(exchange: &mut Exchange, map: &Map, layers: usize) -> Result<()> {
    let Player { federate, schema, .. } = &mut exchange.player;
    federate.publish(schema.tile, [Attribute::PRIVILEGE_TO_DELETE])?;
    let Tiling { columns, rows } = Tiling::of(map);
    for _ in 0..layers * rows * columns {
        federate.register(schema.tile)?;
    }
    Ok(())
}

pub(crate) struct OwnershipChannel {
    tiling: Tiling,
    /// In the order in which they were laid.
    tiles: Vec<Object>,
    held: BTreeMap<Object, AttributeSet>,
}

impl OwnershipChannel {
    pub(crate) fn open(exchange: &mut Exchange, map: &Map) -> Result<Self> {
        let Player { federate, schema, .. } = &mut exchange.player;
        federate.publish(schema.tile, schema.cells)?;
        federate.subscribe(schema.tile, [Attribute::PRIVILEGE_TO_DELETE], None)?;
        Ok(Self { tiling: Tiling::of(map), tiles: Vec::new(), held: BTreeMap::new() })
    }

    pub(crate) fn note_tile(&mut self, Handle(tile): Handle) {
        self.tiles.push(tile);
    }

    /// Asks for every asset, and returns the indices of the bids that got nothing. A federate can ask
    /// for an attribute only once, so its best bid stands for it.
    pub(crate) fn acquire(
        &mut self,
        exchange: &mut Exchange,
        items: &ItemChannel,
        bids: impl Iterator<Item = Result<Bid>>,
    ) -> Result<Vec<usize>> {
        let mut wants = Vec::with_capacity(bids.size_hint().0);
        for (index, bid) in bids.enumerate() {
            wants.push(self.want(&exchange.player, items, bid?, index)?);
        }
        wants.sort_unstable();
        let mut unanswered = 0;
        for of_object in wants.chunk_by(|a, b| a.object == b.object) {
            let attributes: AttributeSet = of_object.iter().map(|want| want.attribute).collect();
            unanswered += attributes.len();
            exchange.player.federate.acquire_if_available(of_object[0].object, attributes, "")?;
        }
        while unanswered > 0 {
            unanswered -= self.await_answer(exchange, &wants)?;
        }
        let mut denied = Vec::new();
        for rivals in wants.chunk_by(|a, b| a.object == b.object && a.attribute == b.attribute) {
            let best = &rivals[0];
            let held = self.held.get(&best.object);
            let is_acquired = held.is_some_and(|held| held.contains(best.attribute));
            let losers = if is_acquired { &rivals[1..] } else { rivals };
            denied.extend(losers.iter().map(|want| want.index));
        }
        Ok(denied)
    }

    fn want(&self, player: &Player, items: &ItemChannel, bid: Bid, index: usize) -> Result<Want> {
        let (object, attribute) = match bid.asset {
            Asset::Item(id) => (items.object(id), Attribute::PRIVILEGE_TO_DELETE),
            Asset::Cell { layer, cell: Cell { x, y } } => {
                let row = layer * self.tiling.rows + (y / TILE_SIDE) as usize;
                let tile = self.tiles.get(row * self.tiling.columns + (x / TILE_SIDE) as usize);
                let within = y % TILE_SIDE * TILE_SIDE + x % TILE_SIDE;
                (tile.copied(), player.schema.cells[within as usize])
            }
        };
        let object = object.ok_or_else(|| {
            Error::Failed(format!("agent {} claims something that has no object", bid.agent))
        })?;
        let (priority, agent) = (Reverse(bid.priority), Reverse(bid.agent));
        Ok(Want { object, attribute, priority, agent, index })
    }

    /// Waits for an answer about something that is wanted, and returns how many attributes it names.
    fn await_answer(&mut self, exchange: &mut Exchange, wants: &[Want]) -> Result<usize> {
        let answer = exchange.wait_for(|callback| match callback {
            Callback::OwnershipAcquired(object, ..)
            | Callback::OwnershipUnavailable(object, ..) => {
                wants.binary_search_by_key(object, |want| want.object).is_ok()
            }
            _ => false,
        })?;
        Ok(match answer {
            Callback::OwnershipAcquired(object, attributes, _) => {
                self.held.entry(object).or_default().extend(attributes.iter());
                attributes.len()
            }
            Callback::OwnershipUnavailable(_, attributes, _) => attributes.len(),
            _ => 0,
        })
    }

    /// Releases all that it holds as of a time, except the items that were won, which it will delete.
    pub(crate) fn release(
        &mut self,
        exchange: &mut Exchange,
        stamp: Stamp,
        items: &ItemChannel,
        won: &[u64],
    ) -> Result<()> {
        for object in won.iter().filter_map(|id| items.object(*id)) {
            self.held.remove(&object);
        }
        for (object, attributes) in std::mem::take(&mut self.held) {
            exchange.player.federate.divest(object, attributes, Envelope::at(stamp.time()))?;
        }
        Ok(())
    }
}
