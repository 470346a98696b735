//! Messages of any size, sent to everybody in pieces that fit a frame.

use muster_federate_sdk::blocking::Federate;
use muster_federate_sdk::{
    Envelope, FederateHandle, Interaction, InteractionClass, Parameter, Values,
};
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::Schema;
use crate::foundation::error::Result;

const PIECE: usize = 1 << 20;

pub(crate) fn send(
    federate: &mut Federate,
    schema: &Schema,
    class: InteractionClass,
    message: &impl Serialize,
) -> Result<()> {
    let bytes = postcard::to_stdvec(message)?;
    let last = bytes.len().saturating_sub(1) / PIECE;
    for index in 0..=last {
        let data = &bytes[index * PIECE..bytes.len().min((index + 1) * PIECE)];
        let place = [u8::from(index == 0), u8::from(index == last)];
        federate.send(
            Interaction::new(class, [(schema.data, data), (schema.piece, &place)]),
            Envelope::now(),
        )?;
    }
    Ok(())
}

/// The messages that have begun to arrive, by sender.
#[derive(Default)]
pub(crate) struct Pieces(FxHashMap<FederateHandle, Vec<u8>>);

impl Pieces {
    /// Returns a message when this was its last piece. One whose start was missed is dropped.
    pub(crate) fn add(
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
        (last == 1).then(|| self.0.remove(&sender))?
    }
}
