//! Messages of any size, sent to everybody in pieces that fit a frame of the wire.
//!
//! Each such message is one player's *part* of a whole, such as a frame or the run's result. It
//! starts with the number of parts, so that a guest knows when it has them all.

use muster_federate_sdk::{
    Envelope, FederateHandle, Interaction, InteractionClass, Parameter, Values,
};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::player::Player;
use super::schema::Schema;
use crate::foundation::error::Result;

const PIECE_BYTES: usize = 1 << 20;

#[derive(Serialize, Deserialize)]
pub(super) struct Part<T> {
    /// How many players send a part of this whole.
    pub parts: u32,
    pub body: T,
}

pub(super) fn send(
    player: &mut Player,
    class: InteractionClass,
    parts: u32,
    body: &impl Serialize,
) -> Result<()> {
    let Player { federate, schema, .. } = player;
    let bytes = postcard::to_stdvec(&Part { parts, body })?;
    let count = bytes.len().div_ceil(PIECE_BYTES);
    for (index, data) in bytes.chunks(PIECE_BYTES).enumerate() {
        let first_and_last = [u8::from(index == 0), u8::from(index + 1 == count)];
        let values = [(schema.data, data), (schema.piece, &first_and_last)];
        federate.send(Interaction::new(class, values), Envelope::now())?;
    }
    Ok(())
}

/// The messages that have begun to arrive, by sender.
#[derive(Default)]
pub(super) struct Pieces(FxHashMap<FederateHandle, Vec<u8>>);

impl Pieces {
    /// Returns a message when this was its last piece. One whose start was missed is dropped.
    pub(super) fn add(
        &mut self,
        schema: &Schema,
        sender: FederateHandle,
        values: &Values<Parameter>,
    ) -> Option<Vec<u8>> {
        let &[first, last] = values.get(schema.piece)? else { return None };
        if first == 1 {
            self.0.insert(sender, Vec::new());
        }
        self.0.get_mut(&sender)?.extend_from_slice(values.get(schema.data)?);
        if last == 1 { self.0.remove(&sender) } else { None }
    }
}
