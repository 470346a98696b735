//! Plays a [`Game`] on the engine.

use muster_resolver::{Resolver, Total};

use super::{Agent, Game};
use crate::data::frame::Frame;
use crate::data::report::{ItemCounts, Tally};
use crate::data::scenario::Scenario;
use crate::data::table::{Fixed, Rows};
use crate::data::wire::Data;
use crate::engines::stepped::adapter::{Adapter, Body, Outcome};
use crate::engines::stepped::claims::{self, ClaimList};
use crate::engines::stepped::code::GameCode;
use crate::engines::stepped::effects::EffectList;
use crate::engines::stepped::setting::Setting;
use crate::engines::stepped::sight::Sight;
use crate::engines::stepped::{Environment, Senses, View};
use crate::foundation::area::Area;
use crate::foundation::call::Subject;
use crate::foundation::dice::Dice;
use crate::foundation::error::Result;
use crate::foundation::map::Cell;

impl<S: Data> Body for Agent<S> {
    #[inline]
    fn identity(&self) -> u64 {
        self.id.into()
    }

    fn number(&mut self, id: u32) {
        self.id = id;
    }

    #[inline]
    fn cell(&self) -> Cell {
        self.cell
    }

    fn land(&mut self, cell: Cell) {
        self.cell = cell;
    }

    #[inline]
    fn subject(&self) -> Subject {
        Subject::Agent(self.id)
    }
}

pub(crate) struct GameAdapter<G>(pub G);

impl<G: Game> Adapter for GameAdapter<G> {
    const NAME: &'static str = G::NAME;
    const HAS_EFFECTS: bool = false;

    type Agent = Agent<G::State>;
    type Memory = G::Memory;
    type Item = G::Item;
    type Percept = G::Percept;
    type Action = G::Action;
    type Message = ();
    type Patch = ();

    fn new(scenario: &Scenario) -> Result<Self> {
        G::new(scenario).map(Self)
    }

    fn setting(&self, scenario: &Scenario) -> Setting {
        Setting::plain(scenario.map.clone())
    }

    fn agents(&self) -> impl Iterator<Item = Self::Agent> {
        self.0.agents()
    }

    fn resolver(&self) -> Resolver {
        self.0.resolver()
    }

    fn sensor_radius(&self) -> u32 {
        self.0.sensor_radius()
    }

    fn stride(&self) -> u32 {
        self.0.stride()
    }

    #[inline]
    fn sense(&self, sight: Sight<'_, Self>) -> G::Percept {
        self.0.sense(&View::new(sight))
    }

    #[inline]
    fn decide(
        &self,
        _: Sight<'_, Self>,
        percept: &G::Percept,
        memory: &mut G::Memory,
        dice: &mut Dice,
    ) -> G::Action {
        self.0.decide(percept, memory, dice)
    }

    #[inline(always)]
    fn attempt(
        code: GameCode<'_, Self>,
        step: u64,
        agent: &mut Self::Agent,
        action: &G::Action,
        list: &mut ClaimList,
        _: &mut EffectList<Self>,
    ) -> Result<Area> {
        list.attempt(code, step, agent, action)
    }

    fn portray_claims(
        code: GameCode<'_, Self>,
        outcome: Outcome<'_, Self>,
        frame: &mut Frame,
    ) -> Result<()> {
        claims::portray(code, outcome, frame)
    }

    fn portray(code: GameCode<'_, Self>, sight: Sight<'_, Self>, gateway: u32, frame: &mut Frame) {
        View::new(sight).portray(code, gateway, frame);
    }

    #[inline]
    fn tabulate(&self, agent: &Self::Agent, rows: &mut Rows) {
        rows.put_cell(agent.cell);
        rows.put(Fixed::Priority, agent.priority);
        rows.put_state(&agent.state);
    }

    fn check(&self, percept: &G::Percept, action: &G::Action) -> Result<(), String> {
        self.0.check(percept, action)
    }

    #[inline]
    fn duration(&self, action: &G::Action) -> u32 {
        self.0.duration(action)
    }

    #[inline]
    fn senses(&self, agent: &Self::Agent) -> Senses {
        self.0.senses(agent)
    }

    #[inline]
    fn is_outside(&self, agent: &Self::Agent) -> bool {
        self.0.is_outside(agent)
    }

    fn stereotypes(&self) -> Vec<G::Item> {
        self.0.stereotypes()
    }

    fn generate(
        &self,
        chain: u32,
        environment: &mut Environment<G::Item>,
        dice: &mut Dice,
    ) -> Option<u64> {
        self.0.generate(chain, environment, dice)
    }

    fn combine(&self, agent: &mut Self::Agent, total: Total) {
        self.0.combine(&mut agent.state, total);
    }

    fn tend(&self, environment: &mut Environment<G::Item>, dice: &mut Dice) {
        self.0.tend(environment, dice);
    }

    fn tally(&self, agent: &Self::Agent, tally: &mut Tally) {
        self.0.tally(agent, tally);
    }

    fn conclude(&self, tally: &mut Tally, items: ItemCounts) -> Result<(), String> {
        self.0.conclude(tally, items)
    }
}
