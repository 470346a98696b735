//! The start of a step: all that is due arrives with the grant.

use muster_federate_sdk::{Callback, Object};
use serde::de::DeserializeOwned;

use super::{Entry, Game, Gateway, Move};
use crate::engines::stepped::Item;
use crate::foundation::area::Area;
use crate::foundation::error::Result;

/// The values that were written one after another.
fn unpack<T: DeserializeOwned>(mut bytes: &[u8]) -> impl Iterator<Item = Result<T>> {
    std::iter::from_fn(move || {
        let rest = Some(std::mem::take(&mut bytes)).filter(|rest| !rest.is_empty())?;
        Some(postcard::take_from_bytes(rest).map_err(Into::into).map(|(value, rest)| {
            bytes = rest;
            value
        }))
    })
}

impl<G: Game> Gateway<'_, '_, G> {
    pub(super) fn hear(&mut self, step: u64) -> Result<()> {
        let schema = self.session.schema;
        let mut parties = Vec::<Object>::new();
        loop {
            match self.session.next()? {
                Callback::Granted(_) => break,
                Callback::Interaction { class, values, .. } if class == schema.moves => {
                    for heard in unpack::<Move<G>>(values.get(schema.data).unwrap_or_default()) {
                        let last = heard?;
                        // One that sets out from here comes in a party, with its mind.
                        if self.partition.host(&last.before) != self.rank {
                            self.admit(step, Entry { last, mind: None })?;
                        }
                    }
                }
                Callback::Interaction { class, values, .. } if class == schema.census => {
                    let rows: Vec<(usize, u32)> =
                        postcard::from_bytes(values.get(schema.data).unwrap_or_default())?;
                    for (row, count) in rows {
                        self.census.get_mut(row).into_iter().for_each(|own| *own += count);
                    }
                }
                Callback::Discover { object, class, .. } if class == schema.party => {
                    parties.push(object)
                }
                Callback::Discover { object, class, .. } if class == schema.tile => {
                    self.owner.iter_mut().for_each(|owner| owner.tiles.push(object));
                }
                Callback::Reflect { object, values, .. } => {
                    let state = values.get(schema.state).unwrap_or_default();
                    if parties.contains(&object) {
                        unpack(state).try_for_each(|entry| self.admit(step, entry?))?;
                        self.arrived.push(object);
                    } else {
                        let item: Item<G::Item> = self.engine.stereotypes.unpack(state)?;
                        self.items.insert(object, item.reference());
                        self.item_objects.insert(item.id, object);
                        self.scene.add_item(item);
                    }
                }
                Callback::Remove { object, .. } => {
                    if let Some(item) = self.items.remove(&object) {
                        self.item_objects.remove(&item.id);
                        self.scene.remove_item(item);
                    }
                }
                _ => {}
            }
        }
        let census = std::mem::take(&mut self.census);
        if !census.is_empty() {
            self.partition.rebalance(&census);
        }
        Ok(())
    }

    fn admit(&mut self, step: u64, entry: Entry<G>) -> Result<()> {
        self.entries.push(entry);
        self.replay(step, self.entries.len() - 1).map(drop)
    }

    /// Puts the next entry in the scene as if its action had succeeded, and lists its claims.
    #[inline(always)]
    pub(super) fn replay(&mut self, step: u64, entry: usize) -> Result<Area> {
        let Move { before, action, .. } = &self.entries[entry].last;
        let agent = self.scene.agents.push_mut(before.clone());
        let area = match action {
            Some(action) => {
                self.engine.attempt(step, agent, action, &self.resolver, &mut self.list)?
            }
            None => Area::of(before.cell),
        };
        self.claim_ends.push(self.list.claims.len() as u32);
        Ok(area)
    }
}
