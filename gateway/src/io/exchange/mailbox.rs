//! The channel of what is addressed to gateways by their rank.
//!
//! *Mail* goes from one gateway to another, or to all, in timestamp order. A *hint* goes at once,
//! ahead of that order.

use std::time::{Duration, Instant};

use muster_federate_sdk::{Envelope, Extent, InteractionClass};
use serde::Serialize;

use super::player::Player;
use super::schema::Schema;
use super::{Exchange, Request};
use crate::data::time_scale::Stamp;
use crate::foundation::error::Result;

/// How often a gateway that plays alone tells the RTI how far it is.
const IN_TOUCH: Duration = Duration::from_millis(50);

/// Whom mail is for.
#[derive(Clone, Copy)]
pub(crate) enum Recipient {
    Gateway(u32),
    AllOthers,
}

impl Recipient {
    pub(super) fn address(self, schema: &Schema) -> Option<Extent> {
        match self {
            Self::Gateway(rank) => Some(schema.address(rank)),
            Self::AllOthers => None,
        }
    }
}

/// Gets a gateway ready to send and receive mail.
pub(crate) fn open(exchange: &mut Exchange, rank: u32) -> Result<()> {
    listen(exchange, exchange.player.schema.mail, rank)
}

/// Gets a gateway ready to send and receive hints.
pub(crate) fn open_for_hints(exchange: &mut Exchange, rank: u32) -> Result<()> {
    listen(exchange, exchange.player.schema.hint, rank)
}

fn listen(exchange: &mut Exchange, class: InteractionClass, rank: u32) -> Result<()> {
    let Player { federate, schema, .. } = &mut exchange.player;
    let address = federate.create_region(schema.address(rank))?;
    federate.publish_interaction(class)?;
    Ok(federate.subscribe_interaction(class, Some(address))?)
}

/// Promises that all mail will be at least this many stamps later than the sender's time.
pub(crate) fn set_lookahead(exchange: &mut Exchange, stamps: u64) -> Result<()> {
    Ok(exchange.player.federate.modify_lookahead(stamps as i64)?)
}

pub(crate) fn send(
    exchange: &mut Exchange,
    recipient: Recipient,
    stamp: Stamp,
    body: &impl Serialize,
) -> Result<()> {
    let player = &mut exchange.player;
    let address = recipient.address(&player.schema);
    let data = postcard::to_stdvec(body)?;
    player.send(player.schema.mail, &data, address, Envelope::at(stamp.time()))
}

pub(crate) fn send_hint(exchange: &mut Exchange, recipient: Recipient, data: &[u8]) -> Result<()> {
    let player = &mut exchange.player;
    player.send(player.schema.hint, data, recipient.address(&player.schema), Envelope::now())
}

/// Lets a gateway that needs nobody show its time, and hear of faults, now and then.
pub(crate) struct Heartbeat {
    last: Instant,
}

impl Heartbeat {
    pub(crate) fn start() -> Self {
        Self { last: Instant::now() }
    }

    pub(crate) fn beat_if_due(&mut self, exchange: &mut Exchange, stamp: Stamp) -> Result<()> {
        if self.last.elapsed() >= IN_TOUCH {
            self.last = Instant::now();
            exchange.advance(Request::Exactly(stamp), |_| Ok(()))?;
        }
        Ok(())
    }
}
