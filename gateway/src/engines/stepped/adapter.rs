//! What the engine needs of a game, whichever trait its author has written.
//!
//! An *adapter* stands between the engine and one of the public traits. The engine has every feature,
//! and an adapter leaves those alone that its trait does not offer. The methods here only pass a call
//! on. [`GameCode`] makes the calls, and checks what comes back.

use muster_resolver::{Resolver, Total, Verdict};
use serde::Serialize;

use super::claims::ClaimList;
use super::code::GameCode;
use super::sight::Sight;
use super::{Environment, Senses};
use crate::data::frame::{Frame, Looks};
use crate::data::report::{ItemCounts, Tally};
use crate::data::scenario::Scenario;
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

    /// How a call about it is named.
    fn subject(&self) -> Subject;
}

/// An agent as it was, with its action and the verdicts of that action's claims.
pub(crate) struct Outcome<'a, G: Adapter> {
    pub before: &'a G::Agent,
    pub action: &'a G::Action,
    pub verdicts: &'a [Verdict],
}

/// The methods that [`Game`](super::Game) has under the same name mean the same here.
pub(crate) trait Adapter: Sized + Send + Sync + 'static {
    const NAME: &'static str;

    type Agent: Body;
    type Memory: Data + Default;
    type Item: Data + Looks;
    type Percept: Serialize + Send;
    type Action: Data + Default;

    fn new(scenario: &Scenario) -> Result<Self>;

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

    /// Changes an agent as if its action had succeeded on the way to `step`, and adds the claims.
    /// Whoever hears any of the area needs the move.
    fn attempt(
        code: GameCode<'_, Self>,
        step: u64,
        agent: &mut Self::Agent,
        action: &Self::Action,
        list: &mut ClaimList,
    ) -> Result<Area>;

    /// Adds an action's claims to the frame of the step that it led to.
    fn portray_claims(
        code: GameCode<'_, Self>,
        outcome: Outcome<'_, Self>,
        frame: &mut Frame,
    ) -> Result<()>;

    /// Adds an agent to a frame.
    fn portray(code: GameCode<'_, Self>, sight: Sight<'_, Self>, gateway: u32, frame: &mut Frame);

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
