//! Items travel as a stereotype, which every federate has from the game, and their differences.

use serde::{Deserialize, Serialize};

use super::{Game, Item};
use crate::foundation::error::{Error, Result};

/// A value as the bytes that it shares with a stereotype at either end, and those in between.
#[derive(Serialize, Deserialize)]
enum Difference {
    Whole(Vec<u8>),
    Like { stereotype: usize, head: usize, middle: Vec<u8>, tail: usize },
}

pub(super) struct Stereotypes(Vec<Vec<u8>>);

impl Stereotypes {
    pub(super) fn of<G: Game>(game: &G) -> Result<Self> {
        Ok(Self(game.stereotypes().iter().map(postcard::to_stdvec).collect::<Result<_, _>>()?))
    }

    /// Also adds the size of the value, in full and as it is sent, to `sizes`.
    pub(super) fn pack<I: Serialize>(
        &self,
        item: &Item<I>,
        sizes: &mut [u64; 2],
    ) -> Result<Vec<u8>> {
        let full = postcard::to_stdvec(&item.value)?;
        let like = |(stereotype, model): (usize, &Vec<u8>)| {
            let head = full.iter().zip(model).take_while(|(a, b)| a == b).count();
            let tail = full[head..]
                .iter()
                .rev()
                .zip(model[head..].iter().rev())
                .take_while(|(a, b)| a == b)
                .count();
            Difference::Like {
                stereotype,
                head,
                middle: full[head..full.len() - tail].into(),
                tail,
            }
        };
        let size = |difference: &Difference| {
            postcard::to_stdvec(difference).map_or(usize::MAX, |bytes| bytes.len())
        };
        let value = self
            .0
            .iter()
            .enumerate()
            .map(like)
            .fold(Difference::Whole(full.clone()), |a, b| std::cmp::min_by_key(a, b, size));
        *sizes = [sizes[0] + full.len() as u64, sizes[1] + size(&value) as u64];
        Ok(postcard::to_stdvec(&Item {
            id: item.id,
            cell: item.cell,
            expires: item.expires,
            value,
        })?)
    }

    pub(super) fn unpack<I: serde::de::DeserializeOwned>(&self, bytes: &[u8]) -> Result<Item<I>> {
        let Item { id, cell, expires, value } = postcard::from_bytes(bytes)?;
        let full = match value {
            Difference::Whole(full) => Some(full),
            Difference::Like { stereotype, head, middle, tail } => {
                self.0.get(stereotype).and_then(|model| {
                    Some(
                        [model.get(..head)?, &middle, model.get(model.len().checked_sub(tail)?..)?]
                            .concat(),
                    )
                })
            }
        };
        let full = full.ok_or_else(|| {
            Error::Failed(format!("item {id} has a stereotype that this game lacks"))
        })?;
        Ok(Item { id, cell, expires, value: postcard::from_bytes(&full)? })
    }
}
