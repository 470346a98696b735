//! What a model is given at the end of a step, for an agent's upkeep and a patch's growth.

use super::space::Geometry;
use super::{Agent, Id, Model, ModelAdapter, Place};
use crate::engines::stepped::effects::Birth;
use crate::engines::stepped::field::Field;
use crate::engines::stepped::setting::Terrain;
use crate::foundation::dice::{Dice, mix};
use crate::foundation::map::Cell;

/// What tells the dice and the births of upkeep and growth from those of actions.
const UPKEEP: u64 = 1 << 63;
const GROWTH: u64 = 3 << 62;

/// The identity of a parent's newborn with an index, at a tick.
#[inline]
pub(super) fn newborn_id(Id(parent): Id, tick: u64, index: usize) -> Id {
    let hash = mix(mix(mix(!parent) ^ tick).wrapping_add(index as u64));
    Id(hash >> 2 | 1 << 62)
}

/// The dice of a cell's patch at a tick.
#[inline]
pub(super) fn patch_dice(seed: u64, cell: Cell, tick: u64) -> Dice {
    Dice::new(seed, (cell.y as u64) << 32 | cell.x as u64, tick ^ GROWTH)
}

/// An agent's means to end its life or to start another, in its upkeep.
pub struct Life<'a, M: Model> {
    pub(super) adapter: &'a ModelAdapter<M>,
    pub(super) me: &'a Agent<M>,
    /// Its index in the scene.
    pub(super) index: u32,
    pub(super) tick: u64,
    pub(super) dice: Option<Dice>,
    pub(super) births: &'a mut Vec<Birth<Agent<M>>>,
    /// How many of those are its own.
    pub(super) borne: usize,
    pub(super) dies: bool,
}

impl<M: Model> Life<'_, M> {
    /// The agent's dice for this upkeep.
    #[inline]
    pub fn dice(&mut self) -> &mut Dice {
        self.dice
            .get_or_insert_with(|| Dice::new(self.adapter.seed, self.me.id.0, self.tick ^ UPKEEP))
    }

    /// Ends the agent's life.
    #[inline]
    pub fn die(&mut self) {
        self.dies = true;
    }

    /// Starts another at the agent's place. Upkeep can claim no room, so where cells have a capacity,
    /// only an agent that dies can leave one child. Others give birth in an [action](super::Effects::give_birth).
    #[inline]
    pub fn give_birth(&mut self, state: M::State) {
        self.adapter.check_litter(self.borne);
        let id = newborn_id(self.me.id, self.tick ^ UPKEEP, self.borne);
        self.births
            .push(Birth { parent: self.index, agent: Agent { id, place: self.me.place, state } });
        self.borne += 1;
    }
}

/// A patch's place, and the patches next to it as they were before any grew in this step.
pub struct Plot<'a, M: Model> {
    pub(super) terrain: &'a Terrain,
    pub(super) field: &'a Field<M::Patch>,
    pub(super) cell: Cell,
    pub(super) seed: u64,
    pub(super) tick: u64,
    pub(super) phases: u32,
}

impl<'a, M: Model> Plot<'a, M> {
    /// The patch's cell or node. On a plane, it is the middle of its cell.
    #[inline]
    pub fn place(&self) -> Place<M> {
        M::Space::middle(self.cell)
    }

    /// How many steps were over before this one.
    pub fn step(&self) -> u64 {
        self.tick / u64::from(self.phases) - 1
    }

    /// The patch's dice for this step. Each call gives the same.
    #[inline]
    pub fn dice(&self) -> Dice {
        patch_dice(self.seed, self.cell, self.tick)
    }

    /// The patch of one of the eight cells around it, such as `(0, -1)` for the one above, if that is on
    /// the map. Any other offset fails the run, as does any at all on a network.
    #[inline]
    #[track_caller]
    pub fn beside(&self, offset: (i32, i32)) -> Option<&'a M::Patch> {
        assert!(
            Cell::AROUND.contains(&offset) && !self.terrain.is_network(),
            "it looks at the patch at offset {offset:?}, which is not beside it"
        );
        self.field.get(self.terrain.locate(self.cell.offset(offset))?)
    }

    /// The patches of the eight cells around it that are on the map, or of the nodes that it is linked to.
    #[inline]
    pub fn neighbours(&self) -> impl Iterator<Item = &'a M::Patch> + Clone + use<'a, M> {
        let field = self.field;
        self.terrain.adjacent(self.cell).filter_map(move |cell| field.get(cell))
    }
}
