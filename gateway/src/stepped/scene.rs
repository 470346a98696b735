//! The agents and items that somebody knows of, by cell, and one agent's view of them.

use std::sync::Arc;

use muster_resolver::Verdict;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Agent, Game, Item, ItemRef, Stepped};
use crate::fingerprint::fingerprint;
use crate::{AgentFrame, Area, Cell, Dice, Frame, Look, Looks, Map, Shape};

pub(super) struct Scene<G: Game> {
    map: Arc<Map>,
    radius: u32,
    pub step: u64,
    pub agents: Vec<Agent<G::State>>,
    /// By cell: one more than the place of its first agent. Pages never touched cost nothing.
    first: Vec<u32>,
    /// By agent: the same for the next in its cell, in order of id.
    next: Vec<u32>,
    /// One bit a cell, which spares most lookups.
    has_items: Vec<u64>,
    items: FxHashMap<Cell, Vec<Item<G::Item>>>,
    /// Items that were taken on the way to this step, and whose deletion is yet to come.
    pub taken: FxHashSet<u64>,
}

impl<G: Game> Scene<G> {
    pub(super) fn new(engine: &Stepped<G>) -> Self {
        let cells = engine.map.width() as usize * engine.map.height() as usize;
        Self {
            map: engine.map.clone(),
            radius: engine.game.sensor_radius(),
            step: 0,
            agents: Vec::new(),
            first: vec![0; cells],
            next: Vec::new(),
            has_items: vec![0; cells.div_ceil(64)],
            items: FxHashMap::default(),
            taken: FxHashSet::default(),
        }
    }

    pub(super) fn clear_agents(&mut self) {
        for at in self.agents.drain(..).filter_map(|agent| self.map.index(agent.cell)) {
            self.first[at] = 0;
        }
    }

    /// Files the agents by cell.
    pub(super) fn index_agents(&mut self) {
        self.next.clear();
        for (link, agent) in (1..).zip(&self.agents) {
            self.next.push(0);
            let Some(cell) = self.map.index(agent.cell) else { continue };
            let (mut before, mut after) = (0, self.first[cell]);
            while after != 0 && self.agents[after as usize - 1].id < agent.id {
                (before, after) = (after, self.next[after as usize - 1]);
            }
            self.next[link as usize - 1] = after;
            match before {
                0 => self.first[cell] = link,
                _ => self.next[before as usize - 1] = link,
            }
        }
    }

    pub(super) fn add_item(&mut self, item: Item<G::Item>) {
        let Some(cell) = self.map.index(item.cell) else { return };
        self.has_items[cell / 64] |= 1 << (cell % 64);
        let pile = self.items.entry(item.cell).or_default();
        if let Err(at) = pile.binary_search_by_key(&item.id, |own| own.id) {
            pile.insert(at, item);
        }
    }

    pub(super) fn remove_item(&mut self, item: ItemRef) {
        let Some((pile, cell)) = self.items.get_mut(&item.cell).zip(self.map.index(item.cell))
        else {
            return;
        };
        pile.retain(|own| own.id != item.id);
        if pile.is_empty() {
            self.items.remove(&item.cell);
            self.has_items[cell / 64] &= !(1 << (cell % 64));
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

    /// The step.
    pub fn step(&self) -> u64 {
        self.scene.step
    }

    /// What became of its last action's claims, if it made any. A loser learns who won.
    #[inline]
    pub fn verdict(&self) -> Option<Verdict> {
        self.verdict
    }

    #[inline]
    fn index(&self, cell: Cell) -> Option<usize> {
        self.scene.map.index(cell).filter(|_| cell.distance(self.me.cell) <= self.scene.radius)
    }

    /// Whether any agent is in a cell.
    #[inline]
    pub fn is_occupied(&self, cell: Cell) -> bool {
        self.index(cell).is_some_and(|at| self.scene.first[at] != 0)
    }

    /// The agents in a cell, by id.
    #[inline]
    pub fn agents_at(&self, cell: Cell) -> impl Iterator<Item = &'a Agent<G::State>> + use<'a, G> {
        let scene = self.scene;
        let first = self.index(cell).and_then(|at| scene.first[at].checked_sub(1));
        std::iter::successors(first, |&at| scene.next[at as usize].checked_sub(1))
            .map(|at| &scene.agents[at as usize])
    }

    /// The items in a cell, by id.
    #[inline]
    pub fn items_at(&self, cell: Cell) -> impl Iterator<Item = &'a Item<G::Item>> + use<'a, G> {
        let scene = self.scene;
        let marked =
            self.index(cell).is_some_and(|at| scene.has_items[at / 64] >> (at % 64) & 1 == 1);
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
    /// Senses and deliberates.
    #[inline]
    pub(super) fn choose(&self, view: &View<'_, G>, memory: &mut G::Memory) -> G::Action {
        let mut dice = Dice::new(self.seed, view.me.id.into(), view.scene.step);
        self.game.decide(&self.game.sense(view), memory, &mut dice)
    }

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
