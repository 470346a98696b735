//! Items on the wire.
//!
//! A *stereotype* is a typical item, which every federate has from the game. An item travels as the
//! nearest stereotype and its differences from that, unless it is shorter whole.

use std::borrow::Cow;

use postcard::ser_flavors::Size;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Item;
use crate::data::report::ItemBytes;
use crate::foundation::error::{Error, Result};

/// An item's value. It crosses the wire by position, so variants and fields keep their order.
#[derive(Clone, Copy, Serialize, Deserialize)]
enum Packed<'a> {
    Whole(&'a [u8]),
    /// It shares so many bytes with a stereotype at its head and at its tail.
    Like {
        stereotype: usize,
        head: usize,
        middle: &'a [u8],
        tail: usize,
    },
}

impl<'a> Packed<'a> {
    fn like(stereotype: usize, model: &[u8], value: &'a [u8]) -> Self {
        let head = value.iter().zip(model).take_while(|(a, b)| a == b).count();
        let from_end = value[head..].iter().rev().zip(model[head..].iter().rev());
        let tail = from_end.take_while(|(a, b)| a == b).count();
        Self::Like { stereotype, head, middle: &value[head..value.len() - tail], tail }
    }

    fn size(&self) -> usize {
        postcard::serialize_with_flavor(self, Size::default()).unwrap_or(usize::MAX)
    }
}

/// The game's stereotypes, in postcard.
pub(super) struct Stereotypes(Vec<Vec<u8>>);

impl Stereotypes {
    pub(super) fn new(items: &[impl Serialize]) -> Result<Self> {
        Ok(Self(items.iter().map(postcard::to_stdvec).collect::<Result<_, _>>()?))
    }

    /// Appends an item to `packed`, and adds the size of its value to `bytes`.
    pub(super) fn pack<I: Serialize>(
        &self,
        item: &Item<I>,
        bytes: &mut ItemBytes,
        packed: &mut Vec<u8>,
    ) -> Result<()> {
        let whole = postcard::to_stdvec(&item.value)?;
        let mut value = Packed::Whole(&whole);
        for (stereotype, model) in self.0.iter().enumerate() {
            value =
                std::cmp::min_by_key(value, Packed::like(stereotype, model, &whole), Packed::size);
        }
        bytes.in_full += whole.len() as u64;
        bytes.sent += value.size() as u64;
        let Item { id, cell, expires, .. } = *item;
        postcard::to_io(&Item { id, cell, expires, value }, packed)?;
        Ok(())
    }

    /// Takes an item off the front of `packed`.
    pub(super) fn unpack<I: DeserializeOwned>(&self, packed: &mut &[u8]) -> Result<Item<I>> {
        let (Item { id, cell, expires, value }, rest) = postcard::take_from_bytes(packed)?;
        *packed = rest;
        let whole = self.restore(value).ok_or_else(|| {
            Error::Failed(format!("item {id} has a stereotype that this game lacks"))
        })?;
        Ok(Item { id, cell, expires, value: postcard::from_bytes(&whole)? })
    }

    fn restore<'a>(&self, value: Packed<'a>) -> Option<Cow<'a, [u8]>> {
        match value {
            Packed::Whole(whole) => Some(whole.into()),
            Packed::Like { stereotype, head, middle, tail } => {
                let model = self.0.get(stereotype)?;
                let tail = model.get(model.len().checked_sub(tail)?..)?;
                Some([model.get(..head)?, middle, tail].concat().into())
            }
        }
    }
}
