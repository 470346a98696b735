//! The engine's only way into a stepped game's code.
//!
//! Each call goes through a probe, so that a panic or a hang names its agent and method. A value that
//! the engine cannot take as it is gets a warning here.

use muster_resolver::{AgentId, Claim, Resolver, Total};

use super::{Agent, Claims, Environment, Game, Stepped, View};
use crate::data::frame::{Look, Looks};
use crate::data::report::Tally;
use crate::foundation::call::{Method, Subject};
use crate::foundation::dice::Dice;
use crate::foundation::error::{Result, fail};
use crate::foundation::map::Map;
use crate::foundation::warning::Mistake;
use crate::foundation::watch::Probe;

/// A game, and the probe of the thread that calls it.
pub(super) struct GameCode<'a, G> {
    pub engine: &'a Stepped<G>,
    pub probe: &'a Probe,
}

impl<G> Clone for GameCode<'_, G> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<G> Copy for GameCode<'_, G> {}

impl<'a, G: Game> GameCode<'a, G> {
    #[inline]
    pub(super) fn map(self) -> &'a Map {
        &self.engine.scenario.map
    }

    #[inline(always)]
    fn call<T>(self, method: Method, agent: AgentId, code: impl FnOnce(&'a G) -> T) -> T {
        self.probe.call(method, Subject::Agent(agent), || code(&self.engine.game))
    }

    /// The agents at step 0, with their ids.
    pub(super) fn population(self) -> impl Iterator<Item = Result<Agent<G::State>>> + use<'a, G> {
        let mut agents =
            self.probe.call(Method::Agents, Subject::Game, || self.engine.game.agents());
        let numbered = (0..).map_while(move |id| {
            self.call(Method::Agents, id, |_| agents.next()).map(|agent| Agent { id, ..agent })
        });
        numbered.fuse().map(move |agent| {
            if self.map().index(agent.cell).is_none() {
                fail!(Input, "agent {} starts at {}, which is off the map", agent.id, agent.cell);
            }
            Ok(agent)
        })
    }

    pub(super) fn resolver(self) -> Resolver {
        self.probe.call(Method::Resolver, Subject::Game, || self.engine.game.resolver())
    }

    /// Has a resolver, whose rules may be the game's own, give each claim its verdict.
    pub(super) fn resolve(
        self,
        resolver: &mut Resolver,
        step: u64,
        claims: &[Claim],
    ) -> Result<()> {
        let resolved =
            self.probe.call(Method::Rule, Subject::Game, || resolver.resolve(step, claims));
        if let Err(error) = resolved {
            fail!(Failed, "step {step}: {error}");
        }
        Ok(())
    }

    /// Whether an agent senses and decides at a step.
    #[inline]
    pub(super) fn senses_at(self, step: u64, agent: &Agent<G::State>) -> bool {
        let id = agent.id;
        let senses = self.call(Method::Senses, id, |game| game.senses(agent));
        let (radius, most) = (senses.radius, self.engine.sensor_radius);
        if radius != u32::MAX && radius > most {
            self.engine.warnings.once(Mistake::SightBeyondSensor, move || {
                format!(
                    "step {step}: the senses of agent {id} have a radius of {radius}, but it sees \
                     no further than the game's `sensor_radius` of {most}"
                )
            });
        }
        if senses.every == 0 {
            self.engine.warnings.once(Mistake::ZeroInterval, move || {
                format!("step {step}: agent {id} senses every 0 steps, which is taken as 1")
            });
            return true;
        }
        step.is_multiple_of(senses.every.into())
    }

    #[inline]
    pub(super) fn sense(self, view: &View<'_, G>) -> G::Percept {
        self.call(Method::Sense, view.me().id, |game| game.sense(view))
    }

    /// An agent's dice at a step.
    #[inline]
    pub(super) fn dice(self, agent: AgentId, step: u64) -> Dice {
        Dice::new(self.engine.scenario.seed, agent.into(), step)
    }

    #[inline]
    pub(super) fn decide(
        self,
        agent: AgentId,
        step: u64,
        percept: &G::Percept,
        memory: &mut G::Memory,
    ) -> G::Action {
        let mut dice = self.dice(agent, step);
        self.call(Method::Decide, agent, |game| game.decide(percept, memory, &mut dice))
    }

    /// How many steps pass before an action takes effect, which is one less than its duration.
    #[inline]
    pub(super) fn delay(self, agent: AgentId, step: u64, action: &G::Action) -> u64 {
        let duration = self.call(Method::Duration, agent, |game| game.duration(action));
        if duration == 0 {
            self.engine.warnings.once(Mistake::ZeroDuration, move || {
                format!(
                    "step {step}: an action of agent {agent} takes 0 steps, which is taken as 1"
                )
            });
        }
        duration.saturating_sub(1).into()
    }

    pub(super) fn check(
        self,
        agent: AgentId,
        percept: &G::Percept,
        action: &G::Action,
    ) -> Result<(), String> {
        self.call(Method::Check, agent, |game| game.check(percept, action))
    }

    #[inline]
    pub(super) fn act(
        self,
        action: &G::Action,
        agent: &mut Agent<G::State>,
        claims: &mut Claims<'_>,
    ) {
        self.call(Method::Act, agent.id, |game| game.act(action, agent, claims));
    }

    pub(super) fn combine(self, agent: &mut Agent<G::State>, total: Total) {
        self.call(Method::Combine, agent.id, |game| game.combine(&mut agent.state, total));
    }

    #[inline]
    pub(super) fn is_outside(self, agent: &Agent<G::State>) -> bool {
        self.call(Method::IsOutside, agent.id, |game| game.is_outside(agent))
    }

    pub(super) fn tally(self, agent: &Agent<G::State>, tally: &mut Tally) {
        self.call(Method::Tally, agent.id, |game| game.tally(agent, tally));
    }

    pub(super) fn look(self, subject: Subject, thing: &impl Looks) -> Option<Look> {
        self.probe.call(Method::Look, subject, || thing.look())
    }

    pub(super) fn tend(self, environment: &mut Environment<G::Item>, dice: &mut Dice) {
        self.probe.call(Method::Tend, Subject::Game, || self.engine.game.tend(environment, dice));
    }

    pub(super) fn generate(
        self,
        chain: u32,
        environment: &mut Environment<G::Item>,
        dice: &mut Dice,
    ) -> Option<u64> {
        let generate = || self.engine.game.generate(chain, environment, dice);
        self.probe.call(Method::Generate, Subject::Chain(chain), generate)
    }

    /// Warns of an agent that stands in a wall. Only the game knows whether its agents may.
    #[inline]
    pub(super) fn check_footing(self, step: u64, agent: &Agent<G::State>) {
        let Agent { id, cell, .. } = *agent;
        if !self.map().is_passable(cell) {
            self.engine.warnings.once(Mistake::AgentInWall, move || {
                format!("step {step}: agent {id} stands at {cell}, which is a wall")
            });
        }
    }
}
