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
        self.unread.contains_key(&sender)
    }

    /// Reads the sender's oldest note, which must have come.
    pub(super) fn take<T: DeserializeOwned>(&mut self, sender: FederateHandle) -> Result<Part<T>> {
        let mut notes = self.unread.remove(&sender).unwrap_or_default();
        let note = notes.pop_front().unwrap_or_default();
        if !notes.is_empty() {
            self.unread.insert(sender, notes);
        }
        Ok(postcard::from_bytes(&note)?)
    }
}
