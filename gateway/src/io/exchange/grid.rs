//! The channel of a stepped game's gateways, whose messages are addressed to parts of the map.
//!
//! A gateway *subscribes* to areas, and hears the moves and the items that overlap them. A
//! *migration* is an object that holds agents on their way to another gateway. Only that gateway
//! discovers it, the sender divests it as it arrives, and the receiver deletes it.

use muster_federate_sdk::{Attribute, Envelope, Extent, NewObject, Region};
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::Exchange;
use super::inbox::Handle;
use super::mailbox::{self, Recipient};
use super::player::Player;
use crate::data::time_scale::Stamp;
use crate::foundation::area::Area;
use crate::foundation::error::Result;

struct Subscription {
    region: Region,
    /// `None` while it is not in use.
    area: Option<Area>,
}

#[derive(Default)]
pub(crate) struct GridChannel {
    subscriptions: Vec<Subscription>,
    /// The region that only the gateway of a rank subscribes to.
    addresses: FxHashMap<u32, Region>,
    /// The migrations that have arrived, and are deleted with the next write.
    arrived: Vec<Handle>,
}

impl GridChannel {
    /// It hears mail only once [`hear_all_mail`](Self::hear_all_mail) or [`mailbox::open`] is called.
    pub(crate) fn open(exchange: &mut Exchange, rank: u32) -> Result<Self> {
        let Player { federate, schema, .. } = &mut exchange.player;
        federate.publish_interaction(schema.moves)?;
        federate.publish_interaction(schema.census)?;
        federate.subscribe_interaction(schema.census, None)?;
        federate.publish(schema.migration, [schema.state])?;
        let address = federate.create_region(schema.address(rank))?;
        federate.subscribe(schema.migration, [schema.state], Some(address))?;
        Ok(Self::default())
    }

    pub(crate) fn hear_all_mail(&self, exchange: &mut Exchange) -> Result<()> {
        let Player { federate, schema, .. } = &mut exchange.player;
        federate.publish_interaction(schema.mail)?;
        Ok(federate.subscribe_interaction(schema.mail, None)?)
    }

    /// Sends a batch of moves to the gateways that subscribe to any of an area on the map.
    pub(crate) fn send_moves(
        &self,
        exchange: &mut Exchange,
        stamp: Stamp,
        area: Area,
        moves: &[u8],
    ) -> Result<()> {
        let player = &mut exchange.player;
        let extent = player.schema.extent(area);
        player.send(player.schema.moves, moves, Some(extent), Envelope::at(stamp.time()))?;
        Ok(())
    }

    /// Tells all other gateways how many agents this one has in each row.
    pub(crate) fn send_census(
        &self,
        exchange: &mut Exchange,
        stamp: Stamp,
        census: &impl Serialize,
    ) -> Result<()> {
        let player = &mut exchange.player;
        player.send(
            player.schema.census,
            &postcard::to_stdvec(census)?,
            None,
            Envelope::at(stamp.time()),
        )?;
        Ok(())
    }

    /// Tells all other gateways where this one's agents place numbered resources. It arrives as mail.
    pub(crate) fn send_given_places(
        &self,
        exchange: &mut Exchange,
        stamp: Stamp,
        claims: &impl Serialize,
    ) -> Result<()> {
        mailbox::send(exchange, Recipient::AllOthers, stamp, claims)?;
        Ok(())
    }

    pub(crate) fn send_migration(
        &mut self,
        exchange: &mut Exchange,
        stamp: Stamp,
        host: u32,
        agents: &[u8],
    ) -> Result<()> {
        let Player { federate, schema, .. } = &mut exchange.player;
        let address = match self.addresses.get(&host) {
            Some(address) => *address,
            None => federate.create_region(schema.address(host))?,
        };
        self.addresses.insert(host, address);
        let object = federate.register(NewObject::of(schema.migration).within(address))?;
        federate.update(object, [(schema.state, agents)], Envelope::at(stamp.time()))?;
        let attributes = [Attribute::PRIVILEGE_TO_DELETE, schema.state];
        Ok(federate.divest(object, attributes, Envelope::at(stamp.time()))?)
    }

    pub(crate) fn note_arrived(&mut self, migration: Handle) {
        self.arrived.push(migration);
    }

    pub(crate) fn delete_arrived(&mut self, exchange: &mut Exchange, stamp: Stamp) -> Result<()> {
        for Handle(object) in self.arrived.drain(..) {
            exchange.player.acquire_and_delete(object, stamp)?;
        }
        Ok(())
    }

    /// Subscribes to exactly these areas, as of a time.
    pub(crate) fn subscribe(
        &mut self,
        exchange: &mut Exchange,
        stamp: Stamp,
        areas: &[Area],
    ) -> Result<()> {
        let Player { federate, schema, .. } = &mut exchange.player;
        while self.subscriptions.len() < areas.len() {
            let region = federate.create_region(Extent::nowhere())?;
            federate.subscribe_interaction(schema.moves, Some(region))?;
            federate.subscribe(schema.item, [schema.state], Some(region))?;
            self.subscriptions.push(Subscription { region, area: None });
        }
        for (index, subscription) in self.subscriptions.iter_mut().enumerate() {
            let area = areas.get(index).copied();
            if subscription.area != area {
                subscription.area = area;
                let extent = area.map_or(Extent::nowhere(), |area| schema.extent(area));
                federate.move_region_at(subscription.region, extent, stamp.time())?;
            }
        }
        Ok(())
    }

    /// The areas that it subscribes to.
    pub(crate) fn areas(&self) -> impl Iterator<Item = Area> {
        self.subscriptions.iter().filter_map(|subscription| subscription.area)
    }
}
