//! Notes: what every player tells all the others, outside logical time.
//!
//! All players send the same kinds of note in the same order, so a queue for each sender is enough
//! to match them up.

use std::collections::{BTreeMap, VecDeque};

use muster_federate_sdk::{FederateHandle, Parameter, Values};
use serde::de::DeserializeOwned;

use super::pieces::{Part, Pieces};
use super::schema::Schema;
use crate::foundation::error::Result;

#[derive(Default)]
pub(super) struct Notes {
    pieces: Pieces,
    unread: BTreeMap<FederateHandle, VecDeque<Vec<u8>>>,
}

impl Notes {
    pub(super) fn hear(
        &mut self,
        schema: &Schema,
        sender: FederateHandle,
        values: &Values<Parameter>,
    ) {
        if let Some(note) = self.pieces.add(schema, sender, values) {
            self.unread.entry(sender).or_default().push_back(note);
        }
    }

    pub(super) fn has_one_from(&self, sender: FederateHandle) -> bool {
        self.unread.get(&sender).is_some_and(|notes| !notes.is_empty())
    }

    /// Reads the sender's oldest note, which must have come.
    pub(super) fn take<T: DeserializeOwned>(&mut self, sender: FederateHandle) -> Result<T> {
        let note = self.unread.get_mut(&sender).and_then(VecDeque::pop_front);
        Ok(postcard::from_bytes::<Part<T>>(&note.unwrap_or_default())?.body)
    }
}
