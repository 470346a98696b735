//! The channel of a stepped game's items.
//!
//! Items usually travel in *batches*, which the environment federate sends to the gateways that hold
//! them. Those go outside logical time, so that backpressure paces them and no limit on what waits for
//! a timestamp applies. They still arrive before the grant of their step, since the environment has not
//! yet asked for that. *Takings* are timestamped, and go to the environment and to the other holders.
//!
//! Under the ownership arbiter, and beside a player of an earlier release, each item is instead an
//! object in a region of one cell. Nobody owns it until it is to go: then the gateway of the agent that
//! won it, or the environment federate if it has expired, acquires and deletes it. The environment
//! chooses, and a gateway is ready for both.

use muster_federate_sdk::{Attribute, Envelope, Extent, NewObject, Object, Region};
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::Exchange;
use super::inbox::Handle;
use super::mailbox::Recipient;
use super::player::Player;
use crate::data::time_scale::Stamp;
use crate::foundation::area::Area;
use crate::foundation::error::Result;
use crate::foundation::map::Cell;

/// Which item an object is.
#[derive(Clone, Copy)]
pub(crate) struct KnownItem {
    pub id: u64,
    pub cell: Cell,
}

/// Who has the privilege to delete an item.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Holder {
    Nobody,
    ThisPlayer,
}

/// Gets the environment ready to send batches, and to hear takings and the census.
pub(crate) fn open_supply(exchange: &mut Exchange) -> Result<()> {
    let Player { federate, schema, additions, .. } = &mut exchange.player;
    federate.publish_interaction(additions.items)?;
    federate.subscribe_interaction(additions.takings, None)?;
    Ok(federate.subscribe_interaction(schema.census, None)?)
}

pub(crate) fn send_batch(exchange: &mut Exchange, holder: Recipient, batch: &[u8]) -> Result<()> {
    let player = &mut exchange.player;
    player.send(player.additions.items, batch, holder.address(&player.schema), Envelope::now())?;
    Ok(())
}

/// Tells of takings in an area of the map.
pub(crate) fn send_takings(
    exchange: &mut Exchange,
    stamp: Stamp,
    area: Area,
    takings: &impl Serialize,
) -> Result<()> {
    let player = &mut exchange.player;
    let (data, extent) = (postcard::to_stdvec(takings)?, player.schema.extent(area));
    player.send(player.additions.takings, &data, Some(extent), Envelope::at(stamp.time()))?;
    Ok(())
}

#[derive(Default)]
pub(crate) struct ItemChannel {
    /// Whether a batch has come.
    pub is_batched: bool,
    /// The region in which a gateway hears takings, and the area that it covers.
    takings_region: Option<Region>,
    takings_area: Option<Area>,
    /// The items that it knows as objects. Each of the two maps is the other's inverse.
    items: FxHashMap<Object, KnownItem>,
    objects: FxHashMap<u64, Object>,
}

impl ItemChannel {
    pub(crate) fn open(exchange: &mut Exchange) -> Result<Self> {
        let Player { federate, schema, .. } = &mut exchange.player;
        federate.publish(schema.item, [schema.state])?;
        Ok(Self::default())
    }

    /// Has a gateway hear the takings in an area as of a time, and says whether that is a change.
    pub(crate) fn hear_takings_in(
        &mut self,
        exchange: &mut Exchange,
        stamp: Stamp,
        area: Option<Area>,
    ) -> Result<bool> {
        if std::mem::replace(&mut self.takings_area, area) == area {
            return Ok(false);
        }
        let Player { federate, schema, additions, .. } = &mut exchange.player;
        let region = match self.takings_region {
            Some(region) => region,
            None => {
                let region = federate.create_region(Extent::nowhere())?;
                federate.publish_interaction(additions.takings)?;
                federate.subscribe_interaction(additions.takings, Some(region))?;
                *self.takings_region.insert(region)
            }
        };
        let extent = area.map_or(Extent::nowhere(), |area| schema.extent(area));
        federate.move_region_at(region, extent, stamp.time())?;
        Ok(true)
    }

    /// Makes an item appear as an object at a time.
    pub(crate) fn publish(
        &mut self,
        exchange: &mut Exchange,
        stamp: Stamp,
        item: KnownItem,
        packed: Vec<u8>,
    ) -> Result<()> {
        let Player { federate, schema, .. } = &mut exchange.player;
        let region = federate.create_region(schema.extent(Area::of(item.cell)))?;
        let object = federate.register(NewObject::of(schema.item).within(region))?;
        federate.update(object, [(schema.state, packed)], Envelope::at(stamp.time()))?;
        federate.divest(object, [Attribute::PRIVILEGE_TO_DELETE, schema.state], Envelope::now())?;
        // The executive keeps the region for as long as the object lasts.
        federate.delete_region(region)?;
        self.note(Handle(object), item);
        Ok(())
    }

    /// Notes an item that has arrived.
    pub(crate) fn note(&mut self, Handle(object): Handle, item: KnownItem) {
        self.items.insert(object, item);
        self.objects.insert(item.id, object);
    }

    /// Forgets something that has gone, and returns it if it was an item.
    pub(crate) fn forget(&mut self, Handle(object): Handle) -> Option<KnownItem> {
        let item = self.items.remove(&object)?;
        self.objects.remove(&item.id);
        Some(item)
    }

    /// Has an item's object go at a time, unless it has none.
    pub(crate) fn delete(
        &mut self,
        exchange: &mut Exchange,
        stamp: Stamp,
        id: u64,
        holder: Holder,
    ) -> Result<()> {
        let Some(object) = self.object(id) else { return Ok(()) };
        match holder {
            Holder::Nobody => exchange.player.acquire_and_delete(object, stamp)?,
            Holder::ThisPlayer => {
                _ = exchange.player.federate.delete(object, Envelope::at(stamp.time()))?
            }
        }
        self.forget(Handle(object));
        Ok(())
    }

    pub(super) fn object(&self, id: u64) -> Option<Object> {
        self.objects.get(&id).copied()
    }
}
