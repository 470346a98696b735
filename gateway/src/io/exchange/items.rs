//! The channel of a stepped game's items.
//!
//! Each item is an object in a region of one cell. Nobody owns it until it is to go: then the gateway
//! of the agent that won it, or the environment federate if it has expired, acquires and deletes it.

use muster_federate_sdk::{Attribute, Envelope, NewObject, Object};
use rustc_hash::FxHashMap;

use super::Exchange;
use super::inbox::Handle;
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

/// The items that a player knows of. Each of the two maps is the other's inverse.
#[derive(Default)]
pub(crate) struct ItemChannel {
    items: FxHashMap<Object, KnownItem>,
    objects: FxHashMap<u64, Object>,
}

impl ItemChannel {
    pub(crate) fn open(exchange: &mut Exchange) -> Result<Self> {
        let Player { federate, schema, .. } = &mut exchange.player;
        federate.publish(schema.item, [schema.state])?;
        Ok(Self::default())
    }

    /// Makes an item appear at a time.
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

    /// Has an item go at a time, and returns it unless it had gone already.
    pub(crate) fn delete(
        &mut self,
        exchange: &mut Exchange,
        stamp: Stamp,
        id: u64,
        holder: Holder,
    ) -> Result<Option<KnownItem>> {
        let Some(object) = self.object(id) else { return Ok(None) };
        match holder {
            Holder::Nobody => exchange.player.acquire_and_delete(object, stamp)?,
            Holder::ThisPlayer => {
                _ = exchange.player.federate.delete(object, Envelope::at(stamp.time()))?
            }
        }
        Ok(self.forget(Handle(object)))
    }

    pub(super) fn object(&self, id: u64) -> Option<Object> {
        self.objects.get(&id).copied()
    }
}
