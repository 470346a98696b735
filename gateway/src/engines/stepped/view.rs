//! A *view* is one agent's window on the scene, and all that its sensor gets to see.
//!
//! It shows nothing beyond the sensor radius. So it is the same on a gateway, which knows only part
//! of the world, as in the reference.

use muster_resolver::Verdict;

use super::code::GameCode;
use super::scene::Scene;
use super::{Agent, Game, Item, ItemRef};
use crate::data::frame::{AgentFrame, Frame, Look, Shape};
use crate::foundation::area::Area;
use crate::foundation::call::Subject;
use crate::foundation::digest::fingerprint;
use crate::foundation::map::{Cell, Map};

/// What is within an agent's sensor radius, after rollback. Cells beyond it look empty.
pub struct View<'a, G: Game> {
    scene: &'a Scene<G>,
    me: &'a Agent<G::State>,
    verdict: Option<Verdict>,
}

impl<'a, G: Game> View<'a, G> {
    #[inline]
    pub(super) fn new(
        scene: &'a Scene<G>,
        me: &'a Agent<G::State>,
        verdict: Option<Verdict>,
    ) -> Self {
        Self { scene, me, verdict }
    }

    /// The agent that senses.
    #[inline]
    pub fn me(&self) -> &'a Agent<G::State> {
        self.me
    }

    /// The map, which every agent knows whole.
    pub fn map(&self) -> &'a Map {
        &self.scene.map
    }

    /// The step.
    #[inline]
    pub fn step(&self) -> u64 {
        self.scene.step
    }

    /// What became of its last action's claims, if it made any. A loser learns who won. The verdict
    /// waits for the agent, however many steps pass until it next senses.
    #[inline]
    pub fn verdict(&self) -> Option<Verdict> {
        self.verdict
    }

    #[inline]
    fn sees(&self, cell: Cell) -> bool {
        cell.distance(self.me.cell) <= self.scene.sensor_radius
    }

    /// The part of the map that is in sight.
    pub(super) fn area(&self) -> Area {
        Area::of(self.me.cell).around(self.scene.sensor_radius, &self.scene.map)
    }

    /// Whether any agent is in a cell.
    #[inline]
    pub fn is_occupied(&self, cell: Cell) -> bool {
        self.scene.occupied.get(cell) && self.sees(cell)
    }

    /// Which of the eight neighbours have an agent: bit `n` is for `Cell::AROUND[n]`. This is much
    /// quicker than asking for each.
    #[inline]
    pub fn occupied_around(&self) -> u8 {
        if self.scene.sensor_radius == 0 { 0 } else { self.scene.occupied.around(self.me.cell) }
    }

    /// Which of the eight neighbours have an item, in the same form.
    #[inline]
    pub fn items_around(&self) -> u8 {
        if self.scene.has_items.around(self.me.cell) == 0 {
            return 0;
        }
        let has_item =
            |way: &usize| self.items_at(self.me.cell.offset(Cell::AROUND[*way])).next().is_some();
        (0..8).filter(has_item).map(|way| 1 << way).sum()
    }

    /// The agents in a cell, by id.
    #[inline]
    pub fn agents_at(&self, cell: Cell) -> impl Iterator<Item = &'a Agent<G::State>> + use<'a, G> {
        let scene = self.scene;
        let residents = if self.is_occupied(cell) { scene.residents(cell) } else { &[] };
        residents.iter().map(|index| &scene.agents[*index as usize])
    }

    /// The items in a cell, by id.
    #[inline]
    pub fn items_at(&self, cell: Cell) -> impl Iterator<Item = &'a Item<G::Item>> + use<'a, G> {
        let scene = self.scene;
        let pile =
            if scene.has_items.get(cell) && self.sees(cell) { scene.pile(cell) } else { &[] };
        pile.iter().filter(|item| scene.is_present(item))
    }

    pub(super) fn has_item(&self, item: ItemRef) -> bool {
        self.items_at(item.cell).any(|own| own.id == item.id)
    }

    /// The cells in sight, row by row.
    pub fn cells(&self) -> impl Iterator<Item = Cell> + use<G> {
        self.area().cells()
    }

    /// The other agents in sight, row by row.
    pub fn agents(&self) -> impl Iterator<Item = &'a Agent<G::State>> {
        self.cells().flat_map(|cell| self.agents_at(cell)).filter(|agent| agent.id != self.me.id)
    }

    /// The items in sight, row by row.
    pub fn items(&self) -> impl Iterator<Item = &'a Item<G::Item>> {
        self.cells().flat_map(|cell| self.items_at(cell))
    }

    /// Adds the agent to a frame, with a hash of everything that it could sense. Recordings hold that
    /// hash, and in it the verdict is the step's own, so this view must have no older one.
    pub(super) fn portray(&self, code: GameCode<'_, G>, gateway: u32, frame: &mut Frame) {
        let Agent { id, priority, cell, ref state } = *self.me;
        let agents: Vec<_> = self.agents().collect();
        let items: Vec<_> = self.items().collect();
        let sensor = fingerprint(&(agents, items, self.verdict, code.sense(self))) as u32;
        let look = code.look(Subject::Agent(id), state).unwrap_or(Look::new(Shape::Disc, "agent"));
        let look = frame.look(look);
        let state = fingerprint(state) as u32;
        frame.agents.push(AgentFrame { id, cell, priority, gateway, look, state, sensor });
        frame.sensor_radius = self.scene.sensor_radius;
        code.tally(self.me, &mut frame.figures);
    }
}
