//! The agents and items that somebody knows of, by cell, and one agent's view of them.

use std::sync::{Arc, OnceLock};

use muster_resolver::Verdict;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Agent, Game, Item, ItemRef, Stepped};
use crate::data::frame::{AgentFrame, Frame, Look, Looks, Shape};
use crate::foundation::area::Area;
use crate::foundation::digest::fingerprint;
use crate::foundation::map::Bitmap;
use crate::foundation::map::{Cell, Map};

type Directory = (Vec<(Cell, u32)>, FxHashMap<Cell, u32>);

pub(super) struct Scene<G: Game> {
    map: Arc<Map>,
    radius: u32,
    pub step: u64,
    pub agents: Vec<Agent<G::State>>,
    occupied: Bitmap,
    /// Each agent's cell and place, by cell and then by id, with the first place of each cell.
    /// Many games never ask who is in a cell, so this is made on demand.
    by_cell: OnceLock<Directory>,
    has_items: Bitmap,
    items: FxHashMap<Cell, Vec<Item<G::Item>>>,
    /// Items that were taken on the way to this step, and whose deletion is yet to come.
    pub taken: FxHashSet<u64>,
}

impl<G: Game> Scene<G> {
    pub(super) fn new(engine: &Stepped<G>) -> Self {
        let clear = Bitmap::new(engine.map.width(), engine.map.height());
        Self {
            map: engine.map.clone(),
            radius: engine.game.sensor_radius(),
            step: 0,
            agents: Vec::new(),
            occupied: clear.clone(),
            by_cell: OnceLock::new(),
            has_items: clear,
            items: FxHashMap::default(),
            taken: FxHashSet::default(),
        }
    }

    pub(super) fn clear_agents(&mut self) {
        match self.agents.len() > self.occupied.len_in_bytes() / 64 {
            true => self.occupied.clear(),
            false => self.agents.iter().for_each(|agent| self.occupied.set(agent.cell, false)),
        }
        self.agents.clear();
        self.by_cell.take();
    }

    /// Marks the cells of the agents, once they are where they will be sensed.
    pub(super) fn index_agents(&mut self) {
        self.agents.iter().for_each(|agent| self.occupied.set(agent.cell, true));
    }

    fn residents(&self, cell: Cell) -> &[(Cell, u32)] {
        let (sorted, first) = self.by_cell.get_or_init(|| {
            let mut sorted: Vec<_> = self.agents.iter().map(|agent| agent.cell).zip(0..).collect();
            sorted
                .sort_unstable_by_key(|(cell, at)| (cell.y, cell.x, self.agents[*at as usize].id));
            let first =
                sorted.iter().enumerate().rev().map(|(at, (cell, _))| (*cell, at as u32)).collect();
            (sorted, first)
        });
        let from_here = &sorted[first.get(&cell).map_or(sorted.len(), |at| *at as usize)..];
        from_here.chunk_by(|a, b| a.0 == b.0).next().unwrap_or_default()
    }

    pub(super) fn add_item(&mut self, item: Item<G::Item>) {
        self.has_items.set(item.cell, true);
        let pile = self.items.entry(item.cell).or_default();
        if let Err(at) = pile.binary_search_by_key(&item.id, |own| own.id) {
            pile.insert(at, item);
        }
    }

    pub(super) fn remove_item(&mut self, item: ItemRef) {
        let Some(pile) = self.items.get_mut(&item.cell) else {
            return;
        };
        pile.retain(|own| own.id != item.id);
        if pile.is_empty() {
            self.items.remove(&item.cell);
            self.has_items.set(item.cell, false);
        }
    }

    #[inline]
    pub(super) fn view<'a>(
        &'a self,
        me: &'a Agent<G::State>,
        verdict: Option<Verdict>,
    ) -> View<'a, G> {
        View { scene: self, me, verdict }
    }
}

/// What is within an agent's sensor radius, after rollback. Cells beyond it look empty.
pub struct View<'a, G: Game> {
    scene: &'a Scene<G>,
    me: &'a Agent<G::State>,
    verdict: Option<Verdict>,
}

impl<'a, G: Game> View<'a, G> {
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

    /// What became of its last action's claims, if it made any. A loser learns who won.
    #[inline]
    pub fn verdict(&self) -> Option<Verdict> {
        self.verdict
    }

    #[inline]
    fn sees(&self, cell: Cell) -> bool {
        cell.distance(self.me.cell) <= self.scene.radius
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
        if self.scene.radius == 0 { 0 } else { self.scene.occupied.around(self.me.cell) }
    }

    /// Which of the eight neighbours have an item, in the same form.
    #[inline]
    pub fn items_around(&self) -> u8 {
        let has_item =
            |way: &usize| self.items_at(self.me.cell.offset(Cell::AROUND[*way])).next().is_some();
        match self.scene.has_items.around(self.me.cell) {
            0 => 0,
            _ => (0..8).filter(has_item).map(|way| 1 << way).sum(),
        }
    }

    /// The agents in a cell, by id.
    #[inline]
    pub fn agents_at(&self, cell: Cell) -> impl Iterator<Item = &'a Agent<G::State>> + use<'a, G> {
        let scene = self.scene;
        let residents = if self.is_occupied(cell) { scene.residents(cell) } else { &[] };
        residents.iter().map(|(_, at)| &scene.agents[*at as usize])
    }

    /// The items in a cell, by id.
    #[inline]
    pub fn items_at(&self, cell: Cell) -> impl Iterator<Item = &'a Item<G::Item>> + use<'a, G> {
        let scene = self.scene;
        let marked = scene.has_items.get(cell) && self.sees(cell);
        let pile = if marked { scene.items.get(&cell).map_or(&[][..], Vec::as_slice) } else { &[] };
        pile.iter().filter(|item| item.expires > scene.step && !scene.taken.contains(&item.id))
    }

    /// The cells in sight, row by row.
    pub fn cells(&self) -> impl Iterator<Item = Cell> + use<G> {
        let Area { min, max } = Area::of(self.me.cell).around(self.scene.radius, &self.scene.map);
        (min.y..=max.y).flat_map(move |y| (min.x..=max.x).map(move |x| Cell { x, y }))
    }

    /// The other agents in sight, row by row.
    pub fn agents(&self) -> impl Iterator<Item = &'a Agent<G::State>> {
        self.cells().flat_map(|cell| self.agents_at(cell)).filter(|agent| agent.id != self.me.id)
    }

    /// The items in sight, row by row.
    pub fn items(&self) -> impl Iterator<Item = &'a Item<G::Item>> {
        self.cells().flat_map(|cell| self.items_at(cell))
    }
}

impl<G: Game> Stepped<G> {
    /// Adds an agent to a frame, with a hash of everything that it could sense.
    pub(super) fn portray(&self, view: &View<'_, G>, gateway: u32, frame: &mut Frame) {
        let Agent { id, priority, cell, ref state } = *view.me;
        let seen: (Vec<_>, Vec<_>) = (view.agents().collect(), view.items().collect());
        let sensor = fingerprint(&(seen, view.verdict, self.game.sense(view))) as u32;
        let look = frame.look(state.look().unwrap_or(Look::new(Shape::Disc, "agent")));
        frame.agents.push(AgentFrame {
            id,
            cell,
            priority,
            gateway,
            look,
            state: fingerprint(state) as u32,
            sensor,
        });
        frame.sensor_radius = view.scene.radius;
        self.game.tally(view.me, &mut frame.figures);
    }
}
