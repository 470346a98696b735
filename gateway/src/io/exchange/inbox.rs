//! The inbox holds what has arrived for an engine, until the engine asks for it.
//!
//! An *arrival* is a callback in the engine's terms and not the RTI's. Arrivals keep the RTI's
//! order.

use std::collections::VecDeque;

use muster_federate_sdk::{Callback, Object};
use serde::de::DeserializeOwned;

use super::player::Player;
use crate::foundation::error::Result;

/// Something that lasts in the federation: an item, a migration or a tile.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Handle(pub(super) Object);

/// Something that has arrived. Bytes are in the sending engine's own format.
pub(crate) enum Arrival<'a> {
    /// A batch of other gateways' moves.
    Moves(&'a [u8]),
    /// How many agents another gateway has in each row.
    Census(Body<'a>),
    /// Agents that this gateway now hosts.
    Migration(Handle, &'a [u8]),
    /// A batch of items that this gateway is to hold.
    Items(&'a [u8]),
    /// Items that another gateway's agents have taken.
    Takings(Body<'a>),
    /// An item that is an object has come within hearing.
    Item(Handle, &'a [u8]),
    /// Such an item has gone.
    Gone(Handle),
    /// The next of the ownership arbiter's tiles.
    Tile(Handle),
    Mail(Body<'a>),
    /// Word that was sent ahead of timestamp order.
    Hint(Body<'a>),
}

/// One value in postcard, or several in a row.
pub(crate) struct Body<'a>(&'a [u8]);

impl Body<'_> {
    pub(crate) fn read<T: DeserializeOwned>(self) -> Result<T> {
        Ok(postcard::from_bytes(self.0)?)
    }

    pub(crate) fn read_all<T: DeserializeOwned>(mut self) -> impl Iterator<Item = Result<T>> {
        std::iter::from_fn(move || {
            if self.0.is_empty() {
                return None;
            }
            let taken = postcard::take_from_bytes(std::mem::take(&mut self.0));
            Some(taken.map_err(Into::into).map(|(value, rest)| {
                self.0 = rest;
                value
            }))
        })
    }
}

/// The callbacks that the engine has yet to be given.
#[derive(Default)]
pub(super) struct Inbox {
    callbacks: VecDeque<Callback>,
    /// The migrations that were discovered, and whose agents are still to come.
    migrations: Vec<Object>,
}

impl Inbox {
    pub(super) fn push(&mut self, callback: Callback) {
        self.callbacks.push_back(callback);
    }

    pub(super) fn pop(&mut self) -> Option<Callback> {
        self.callbacks.pop_front()
    }

    /// Takes out the first wanted callback after those `searched`, which it counts up if there is none.
    pub(super) fn take_first(
        &mut self,
        searched: &mut usize,
        is_wanted: impl Fn(&Callback) -> bool,
    ) -> Option<Callback> {
        match self.callbacks.range(*searched..).position(is_wanted) {
            Some(offset) => self.callbacks.remove(*searched + offset),
            None => {
                *searched = self.callbacks.len();
                None
            }
        }
    }

    /// Passes a callback on as an arrival, unless it means nothing to an engine.
    pub(super) fn open(
        &mut self,
        player: &Player,
        callback: &Callback,
        receive: &mut impl FnMut(Arrival<'_>) -> Result<()>,
    ) -> Result<()> {
        match self.translate(player, callback) {
            Some(arrival) => receive(arrival),
            None => Ok(()),
        }
    }

    fn translate<'a>(&mut self, player: &Player, callback: &'a Callback) -> Option<Arrival<'a>> {
        let Player { schema, additions, .. } = player;
        match callback {
            Callback::Interaction { class, values, .. } => {
                let data = schema.data_in(values);
                match *class {
                    class if class == schema.moves => Some(Arrival::Moves(data)),
                    class if class == schema.census => Some(Arrival::Census(Body(data))),
                    class if class == additions.items => Some(Arrival::Items(data)),
                    class if class == additions.takings => Some(Arrival::Takings(Body(data))),
                    class if class == schema.hint => Some(Arrival::Hint(Body(data))),
                    class if class == schema.mail => Some(Arrival::Mail(Body(data))),
                    _ => None,
                }
            }
            Callback::Discover { object, class, .. } if *class == schema.tile => {
                Some(Arrival::Tile(Handle(*object)))
            }
            Callback::Discover { object, class, .. } if *class == schema.migration => {
                self.migrations.push(*object);
                None
            }
            Callback::Reflect { object, values, .. } => {
                let state = values.get(schema.state).unwrap_or_default();
                match self.migrations.iter().position(|own| own == object) {
                    Some(index) => {
                        self.migrations.swap_remove(index);
                        Some(Arrival::Migration(Handle(*object), state))
                    }
                    None => Some(Arrival::Item(Handle(*object), state)),
                }
            }
            Callback::Remove { object, .. } => Some(Arrival::Gone(Handle(*object))),
            _ => None,
        }
    }
}
