//! *Pooling* adds up the players' shares of the result, so that each of them has the whole.
//!
//! Each gateway sends its share to the environment, which sends the whole to all. A player of an
//! earlier release knows only another way, in which everybody sends to everybody. If there is one, the
//! environment sends just its own share, as one part of many, and the gateways then do the same.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::pieces::{self, Part};
use super::{Exchange, samples};
use crate::data::report::Summary;
use crate::data::role::Role;
use crate::foundation::error::{Result, fail};

/// Sends a share of some other sum to the environment alone. Every player must be current.
pub(crate) fn send_share(exchange: &mut Exchange, share: &impl Serialize) -> Result<()> {
    let class = exchange.player.additions.share;
    pieces::send(&mut exchange.player, class, 1, share)
}

/// Waits for the next share of each gateway.
pub(crate) fn await_shares<T: DeserializeOwned>(exchange: &mut Exchange) -> Result<Vec<T>> {
    let gateways: Vec<_> = exchange.roster.others().collect();
    gateways.into_iter().map(|(handle, _)| Ok(exchange.await_note(handle)?.body)).collect()
}

pub(super) fn pool(exchange: &mut Exchange, mut own: Summary) -> Result<Summary> {
    let caveat = samples::close(exchange)?;
    own.caveat = own.caveat.or(caveat);
    if exchange.player.role == Role::Environment {
        pool_as_environment(exchange, own)
    } else {
        pool_as_gateway(exchange, own)
    }
}

fn pool_as_environment(exchange: &mut Exchange, own: Summary) -> Result<Summary> {
    let (class, players) = (exchange.player.schema.summary, exchange.player.gateways + 1);
    if !exchange.roster.are_all_current() {
        pieces::send(&mut exchange.player, class, players, &own)?;
        return Ok(add_up_gateways(exchange, None, Sent::ToAll)?.merge(own));
    }
    let whole = add_up_gateways(exchange, None, Sent::ToEnvironment)?.merge(own);
    pieces::send(&mut exchange.player, class, 1, &whole)?;
    Ok(whole)
}

fn pool_as_gateway(exchange: &mut Exchange, own: Summary) -> Result<Summary> {
    let Some(environment) = exchange.roster.handle_of(Role::Environment) else {
        fail!(Abandoned, "the environment has left before the end of the run");
    };
    send_share(exchange, &own)?;
    let Part { parts, body } = exchange.await_note(environment)?;
    if parts == 1 {
        return Ok(body);
    }
    let class = exchange.player.schema.summary;
    pieces::send(&mut exchange.player, class, parts, &own)?;
    Ok(add_up_gateways(exchange, Some(own), Sent::ToAll)?.merge(body))
}

/// Which of a gateway's messages is waited for.
#[derive(Clone, Copy, PartialEq)]
enum Sent {
    ToEnvironment,
    ToAll,
}

/// Adds up the gateways' shares in the order of their ranks, with this player's own if it is one.
fn add_up_gateways(
    exchange: &mut Exchange,
    mut own: Option<Summary>,
    sent: Sent,
) -> Result<Summary> {
    let mut others: Vec<_> = exchange.roster.others().collect();
    others.sort_unstable_by_key(|(_, role)| *role);
    let mut sum = Summary::default();
    for (handle, role) in others {
        if let Some(own) = own.take_if(|_| exchange.player.role < role) {
            sum = sum.merge(own);
        }
        if role == Role::Environment {
            break;
        }
        let mut share = exchange.await_note(handle)?;
        // Nobody may leave before the last share has gone to all.
        if sent == Sent::ToAll && share.parts == 1 {
            share = exchange.await_note(handle)?;
        }
        sum = sum.merge(share.body);
    }
    Ok(sum)
}
