//! A *sight* is one agent's window on the scene. The public views are made of it.
//!
//! It shows nothing beyond the sensor radius. So it is the same on a gateway, which knows only part
//! of the world, as in the reference.

use muster_resolver::Verdict;

use super::adapter::{Adapter, Body};
use super::scene::Scene;
use super::{Item, ItemRef};
use crate::foundation::area::Area;
use crate::foundation::map::Cell;

pub(crate) struct Sight<'a, G: Adapter> {
    pub scene: &'a Scene<G>,
    pub me: &'a G::Agent,
    /// What became of its last action's claims, if it made any.
    pub verdict: Option<Verdict>,
}

impl<G: Adapter> Clone for Sight<'_, G> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<G: Adapter> Copy for Sight<'_, G> {}

impl<'a, G: Adapter> Sight<'a, G> {
    #[inline]
    pub(super) fn tick(self) -> u64 {
        self.scene.tick
    }

    #[inline]
    pub(super) fn sees(self, cell: Cell) -> bool {
        cell.distance(self.me.cell()) <= self.scene.sensor_radius
    }

    /// The part of the map that is in sight.
    pub(super) fn area(self) -> Area {
        Area::of(self.me.cell()).around(self.scene.sensor_radius, &self.scene.terrain.map)
    }

    /// The items in a cell, by id.
    #[inline]
    pub(super) fn items_at(self, cell: Cell) -> impl Iterator<Item = &'a Item<G::Item>> {
        self.scene.items.at(cell).take_while(move |_| self.sees(cell))
    }

    pub(super) fn has_item(self, item: ItemRef) -> bool {
        self.items_at(item.cell).any(|own| own.id == item.id)
    }
}
