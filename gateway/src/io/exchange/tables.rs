//! The channel of tables, which go from the gateways to the observers that write them.
//!
//! Any rank may have such an observer, and the others need not know. So that rank's gateway posts an
//! *order*, which says for which steps. Every player has read all orders by the start of the run.

use muster_federate_sdk::{Callback, Envelope, InteractionClass, Object, ObjectClass};

use super::schema::{TABLE_CLASS, TABLE_ORDER_CLASS};
use super::{Exchange, pieces};
use crate::data::role::Role;
use crate::data::table::{Table, TableSteps};
use crate::foundation::error::Result;

pub(super) struct TableChannel {
    class: InteractionClass,
    order_class: ObjectClass,
    orders: Vec<Object>,
}

/// Gets a player ready, and has a gateway post its own rank's order. This must precede the start.
pub(crate) fn open(exchange: &mut Exchange, own: &TableSteps) -> Result<()> {
    let is_gateway = exchange.role() != Role::Environment;
    let (federate, schema) = (&mut exchange.player.federate, &exchange.player.schema);
    let class = federate.model().interaction_class(TABLE_CLASS)?;
    let order_class = federate.model().object_class(TABLE_ORDER_CLASS)?;
    federate.publish_interaction(class)?;
    // A subscription with a region is what brings the values of an object that is already there.
    let region = federate.create_region(schema.address(0))?;
    federate.subscribe(order_class, [schema.state], Some(region))?;
    if is_gateway && !own.is_empty() {
        federate.publish(order_class, [schema.state])?;
        let order = federate.register(order_class)?;
        federate.update(order, [(schema.state, postcard::to_stdvec(own)?)], Envelope::now())?;
    }
    exchange.table_steps.merge(own);
    exchange.tables = Some(TableChannel { class, order_class, orders: Vec::new() });
    Ok(())
}

/// Takes a callback if it is about an order, and says whether it was.
pub(super) fn hear_order(exchange: &mut Exchange, callback: &Callback) -> Result<bool> {
    let Some(channel) = &mut exchange.tables else { return Ok(false) };
    match callback {
        Callback::Discover { object, class, .. } if *class == channel.order_class => {
            channel.orders.push(*object);
        }
        Callback::Reflect { object, values, .. } if channel.orders.contains(object) => {
            let order = values.get(exchange.player.schema.state).unwrap_or_default();
            exchange.table_steps.merge(&postcard::from_bytes(order)?);
        }
        _ => return Ok(false),
    }
    Ok(true)
}

/// Sends this gateway's part of a table to the observers, who wait for this many `parts`.
pub(crate) fn send(exchange: &mut Exchange, part: &Table, parts: u32) -> Result<()> {
    match &exchange.tables {
        Some(channel) => pieces::send(&mut exchange.player, channel.class, parts, part),
        None => Ok(()),
    }
}
