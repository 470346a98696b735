//! What the engine needs of a game, whichever trait its author has written.
//!
//! An *adapter* stands between the engine and one of the public traits. The engine has every feature,
//! and an adapter leaves those alone that its trait does not offer. The methods here only pass a call
//! on. [`GameCode`] makes the calls, and checks what comes back.

use muster_resolver::{Claim, Resolver, Total, Verdict};
use serde::Serialize;

use super::claims::ClaimList;
use super::code::GameCode;
use super::effects::{EffectList, Turnover};
use super::field::{Field, Row};
use super::setting::Setting;
use super::sight::Sight;
use super::{Environment, Senses};
use crate::data::frame::{Frame, Looks};
use crate::data::report::{ItemCounts, Tally};
use crate::data::scenario::Scenario;
use crate::data::table::Rows;
use crate::data::wire::Data;
use crate::foundation::area::Area;
use crate::foundation::call::Subject;
use crate::foundation::dice::Dice;
use crate::foundation::error::Result;
use crate::foundation::map::Cell;

/// An agent as others see it.
pub(crate) trait Body: Data {
    /// No other agent has the same, on any gateway.
    fn identity(&self) -> u64;

    /// Makes it the agent with this place in the first population.
    fn number(&mut self, id: u32);

    fn cell(&self) -> Cell;

    /// Puts it where its jump has landed.
    fn land(&mut self, cell: Cell);

    /// How a call about it is named.
    fn subject(&self) -> Subject;
}

/// An agent as it was, with its action on the way to a tick, and what became of that action's claims.
pub(crate) struct Outcome<'a, G: Adapter> {
    pub tick: u64,
    pub before: &'a G::Agent,
    pub action: &'a G::Action,
    pub claims: &'a [Claim],
    pub verdicts: &'a [Verdict],
    /// The identity of whoever made the claim at a place in the tick's list.
    pub claimant: &'a dyn Fn(usize) -> u64,
}

/// The methods that a public trait has under the same name mean the same here.
pub(crate) trait Adapter: Sized + Send + Sync + 'static {
    const NAME: &'static str;
    /// Whether a tick has an aftermath, and a step has totals.
    const HAS_EFFECTS: bool;

    type Agent: Body;
    type Memory: Data + Default;
    type Item: Data + Looks;
    type Percept: Serialize + Send;
    type Action: Data + Default;
    type Message: Data;
    type Patch: Data + Default;

    fn new(scenario: &Scenario) -> Result<Self>;

    /// Refuses a first population that the world has no place for.
    fn check_first_agents(&self) -> Result<()> {
        Ok(())
    }

    fn setting(&self, scenario: &Scenario) -> Setting;

    fn agents(&self) -> impl Iterator<Item = Self::Agent>;

    fn resolver(&self) -> Resolver;

    fn sensor_radius(&self) -> u32;

    fn stride(&self) -> u32;

    fn sense(&self, sight: Sight<'_, Self>) -> Self::Percept;

    /// The action for a percept, which may be older than the sight.
    fn decide(
        &self,
        sight: Sight<'_, Self>,
        percept: &Self::Percept,
        memory: &mut Self::Memory,
        dice: &mut Dice,
    ) -> Self::Action;

    /// The action for a sight.
    #[inline]
    fn choose(
        code: GameCode<'_, Self>,
        sight: Sight<'_, Self>,
        memory: &mut Self::Memory,
    ) -> Self::Action {
        code.decide(sight, sight.tick(), &code.sense(sight), memory)
    }

    /// Changes an agent as if its action had succeeded on the way to a tick, and adds the claims and
    /// the effects. Whoever hears any of the area needs the move.
    fn attempt(
        code: GameCode<'_, Self>,
        tick: u64,
        agent: &mut Self::Agent,
        action: &Self::Action,
        list: &mut ClaimList,
        effects: &mut EffectList<Self>,
    ) -> Result<Area>;

    /// Adds an action's claims to the frame of the step that it led to.
    fn portray_claims(
        code: GameCode<'_, Self>,
        outcome: Outcome<'_, Self>,
        frame: &mut Frame,
    ) -> Result<()>;

    /// Adds an agent to a frame.
    fn portray(code: GameCode<'_, Self>, sight: Sight<'_, Self>, gateway: u32, frame: &mut Frame);

    /// Puts an agent's place and state in the row that has been begun for it.
    fn tabulate(&self, agent: &Self::Agent, rows: &mut Rows);

    /// Adds rows of the field, and anything else of theirs, to a frame.
    fn portray_rows<'a>(&self, _: impl Iterator<Item = Row<&'a [Self::Patch]>>, _: &mut Frame) {}

    /// The agents that a sight shows, its own among them.
    fn agents_in_sight(&self, sight: Sight<'_, Self>) -> Vec<Self::Agent> {
        let area = sight.area();
        sight.scene.agents.iter().filter(|other| area.contains(other.cell())).cloned().collect()
    }

    fn cells_in_sight(&self, sight: Sight<'_, Self>) -> Vec<Cell> {
        sight.area().cells().collect()
    }

    fn receive(&self, _message: &Self::Message, _agent: &mut Self::Agent) {}

    fn absorb(&self, _message: &Self::Message, _patch: &mut Self::Patch) {}

    /// Changes the copy of the agent with a sight, which is at an index of the scene.
    fn upkeep(
        _code: GameCode<'_, Self>,
        _sight: Sight<'_, Self>,
        _index: u32,
        _copy: &mut Self::Agent,
        _turnover: &mut Turnover<Self::Agent>,
    ) -> Result<()> {
        Ok(())
    }

    fn patch(&self, _cell: Cell) -> Self::Patch {
        Self::Patch::default()
    }

    /// Changes the copy of a cell's patch at the end of a tick.
    fn grow(&self, _tick: u64, _: &Field<Self::Patch>, _cell: Cell, _copy: &mut Self::Patch) {}

    fn tally_patch(&self, _patch: &Self::Patch, _tally: &mut Tally) {}

    fn is_over(&self, _totals: &Tally) -> bool {
        false
    }

    fn check(&self, _percept: &Self::Percept, _action: &Self::Action) -> Result<(), String> {
        Ok(())
    }

    fn duration(&self, _action: &Self::Action) -> u32 {
        1
    }

    fn senses(&self, _agent: &Self::Agent) -> Senses {
        Senses::default()
    }

    fn is_outside(&self, _agent: &Self::Agent) -> bool {
        true
    }

    fn stereotypes(&self) -> Vec<Self::Item> {
        Vec::new()
    }

    fn generate(&self, _chain: u32, _: &mut Environment<Self::Item>, _: &mut Dice) -> Option<u64> {
        None
    }

    fn combine(&self, _agent: &mut Self::Agent, _total: Total) {}

    fn tend(&self, _environment: &mut Environment<Self::Item>, _dice: &mut Dice) {}

    fn tally(&self, _agent: &Self::Agent, _tally: &mut Tally) {}

    fn conclude(&self, _tally: &mut Tally, _items: ItemCounts) -> Result<(), String> {
        Ok(())
    }
}
