//! *Post* is what gateways send each other by rank, where agents have effects.
//!
//! It is in timestamp order like the moves, and arrives with the same grant.

use serde::{Deserialize, Serialize};

use crate::engines::stepped::adapter::Adapter;
use crate::engines::stepped::effects::{Deposit, Letter};
use crate::engines::stepped::field::Row;
use crate::engines::stepped::totals::Totals;
use crate::foundation::error::Result;

/// How many letters, deposits or patches go in one piece of post.
pub(super) const PIECE: usize = 1 << 14;

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(in crate::engines::stepped) enum Post<G: Adapter> {
    /// A batch of moves on a network, whose parts are not areas.
    Moves(Vec<u8>),
    /// A batch of agents whose claims have their home here.
    Claimants(Vec<u8>),
    Letters(Vec<Letter<G::Message>>),
    Deposits(Vec<Deposit<G::Message>>),
    /// Rows of the field, as the last tick left them.
    Rows(Vec<Row<Vec<G::Patch>>>),
    /// How many agents the sender has in each row, for jumps.
    Headcount(Vec<u32>),
    /// The sender's share of the last step's totals, or from the environment their sum.
    Totals(Totals),
    /// From now on the environment adds up the totals.
    EnvironmentAddsUp,
}

#[derive(Clone, Copy)]
pub(in crate::engines::stepped) enum Addressee {
    Gateway(u32),
    /// The other gateways, and the environment.
    Everybody,
}

/// Takes post to be sent.
pub(in crate::engines::stepped) type Postbox<'a, G> =
    &'a mut dyn FnMut(Addressee, &Post<G>) -> Result<()>;
