//! The sequential twin of the stepped engine.
//!
//! It sees the whole world, and applies only the actions that won. So it has no regions, margins,
//! migration or rollback, and it is independent of the gateway's core. The two share only the calls
//! into the game, the resolver, and the scene that a view looks at.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::time::Instant;

use muster_resolver::{Resolver, Verdict};

use super::adapter::{Adapter, Body, Outcome};
use super::claims::{ClaimList, overall};
use super::code::GameCode;
use super::environment::add_items;
use super::private::PrivateState;
use super::samples::Sampler;
use super::scene::Scene;
use super::{Environment, ItemRef, Stepped, digest, numbered};
use crate::data::frame::{Frame, Input};
use crate::data::report::Summary;
use crate::engines::ReferenceRun;
use crate::engines::spot_check::Sharing;
use crate::foundation::error::Result;

/// One agent's action, and what it would come to.
struct Attempt<G: Adapter> {
    action: G::Action,
    outcome: G::Agent,
    /// Where its claims are in the step's list.
    span: Range<usize>,
}

/// The environment, which hears of takings as late as its federate would.
struct Items<I> {
    environment: Environment<I>,
    /// Those that are in the scene, by id.
    lying: BTreeMap<u64, ItemRef>,
    /// Those that were taken on the way to this step, and on the way to the one before.
    just_taken: BTreeSet<u64>,
    taken_before: BTreeSet<u64>,
}

/// The lists of agents are all by id.
struct World<'a, G: Adapter> {
    code: GameCode<'a, G>,
    agents: Vec<G::Agent>,
    private: Vec<PrivateState<G>>,
    attempts: Vec<Attempt<G>>,
    list: ClaimList,
    resolver: Resolver,
    scene: Scene<G>,
    items: Items<G::Item>,
    /// `None` unless frames are wanted.
    next_frame: Option<NextFrame>,
    sampler: Sampler<'a, G>,
    summary: Summary,
}

/// A frame that has the claims which led to its step, and not yet the agents.
#[derive(Default)]
struct NextFrame {
    frame: Frame,
    /// What each agent was told of those claims.
    verdicts: Vec<Option<Verdict>>,
}

pub(super) fn play<G: Adapter>(engine: &Stepped<G>, mut run: ReferenceRun<'_>) -> Result<Summary> {
    let mut world = World::new(GameCode { engine, probe: run.probe }, run.show.is_some())?;
    let began = Instant::now();
    for step in 0..=engine.scenario.steps {
        run.control.check()?;
        run.control.reached(step);
        world.enter(step)?;
        if let Some(show) = &mut run.show {
            show(world.frame())?;
        }
        if step < engine.scenario.steps {
            let recorded = run.script.as_mut().map(|script| script(step + 1)).transpose()?;
            world.attempt_all(step + 1, recorded.as_deref())?;
            world.resolve(step + 1)?;
            world.take_items(step + 1)?;
            world.apply_winners(step + 1)?;
        }
    }
    let seconds = began.elapsed().as_secs_f64();
    Ok(Summary { seconds, ..world.close() })
}

impl<'a, G: Adapter> World<'a, G> {
    fn new(code: GameCode<'a, G>, wants_frames: bool) -> Result<Self> {
        let mut sampler = Sampler::new(code, Sharing::Local);
        sampler.check_declarations()?;
        let agents = sampler.population()?.collect::<Result<Vec<_>>>()?;
        Ok(Self {
            code,
            private: agents.iter().map(|_| PrivateState::default()).collect(),
            agents,
            attempts: Vec::new(),
            list: ClaimList::default(),
            resolver: code.resolver(),
            scene: Scene::new(code.engine),
            items: Items {
                environment: Environment::new(),
                lying: BTreeMap::new(),
                just_taken: BTreeSet::new(),
                taken_before: BTreeSet::new(),
            },
            next_frame: wants_frames.then(NextFrame::default),
            sampler,
            summary: Summary::default(),
        })
    }

    /// Gives the environment its turn, makes the scene that of a step, and digests it.
    fn enter(&mut self, step: u64) -> Result<()> {
        let Items { environment, lying, taken_before, .. } = &mut self.items;
        let first_new = self.sampler.environment_turn(environment, step, &mut self.summary)?;
        for id in std::mem::take(taken_before) {
            environment.note_taken(id);
        }
        for item in environment.items_from(first_new) {
            lying.insert(item.id, item.reference());
            self.scene.add_item(item.clone());
        }
        self.scene.clear_agents();
        self.scene.agents.clone_from(&self.agents);
        self.scene.index_agents(step);
        let has_walls = self.code.map().has_walls();
        for agent in &self.agents {
            digest::add_agent(&mut self.summary, step, agent);
            if has_walls {
                self.code.check_footing(step, agent);
            }
        }
        Ok(())
    }

    fn frame(&mut self) -> Frame {
        let NextFrame { mut frame, verdicts } =
            self.next_frame.as_mut().map(std::mem::take).unwrap_or_default();
        frame.step = self.scene.step;
        for (id, agent) in self.agents.iter().enumerate() {
            let verdict = verdicts.get(id).copied().flatten();
            G::portray(self.code, self.scene.sight(agent, verdict), 0, &mut frame);
        }
        let Items { environment, lying, .. } = &self.items;
        let items = environment.items_from(0).filter(|item| lying.contains_key(&item.id));
        add_items(&mut frame, self.code, items);
        frame
    }

    /// Has every agent choose, and tries each action on a copy of its agent. If there are `recorded`
    /// actions, the outside agents take those.
    fn attempt_all(&mut self, step: u64, recorded: Option<&[Input]>) -> Result<()> {
        let code = self.code;
        let script_of = |agent: &G::Agent| match recorded {
            Some(inputs) if code.is_outside(agent) => Some(inputs),
            _ => None,
        };
        self.sampler.before_decisions(&self.scene, |id| {
            script_of(&self.agents[id]).is_none().then_some(&self.private[id])
        })?;
        self.list.clear();
        self.attempts.clear();
        for (agent, private) in self.agents.iter().zip(&mut self.private) {
            code.probe.at_step(step - 1);
            let action = match script_of(agent) {
                Some(inputs) => recorded_action::<G>(inputs, agent)?,
                None => private.choose(code, self.scene.sight(agent, private.verdict())),
            };
            code.probe.at_step(step);
            let first = self.list.claims.len();
            let attempt = Attempt { action, outcome: agent.clone(), span: first..first };
            let Attempt { action, outcome, span } = self.attempts.push_mut(attempt);
            G::attempt(code, step, outcome, action, &mut self.list)?;
            span.end = self.list.claims.len();
        }
        let move_at = |id: usize| Some((&self.agents[id], &self.attempts[id].action));
        self.sampler.after_moves(step, self.agents.len(), move_at)
    }

    /// Gives every claim its verdict, and counts the conflicts.
    fn resolve(&mut self, step: u64) -> Result<()> {
        numbered::check(&mut self.list.numbered, &self.code.engine.rules, step)?;
        let claims = &self.list.claims;
        self.code.resolve(&mut self.resolver, step, claims)?;
        let verdicts = self.resolver.verdicts();
        self.sampler.after_contests(step, claims, verdicts, |claim| {
            &self.attempts[self.attempts.partition_point(|own| own.span.end <= claim)].outcome
        });
        let refused =
            claims.iter().zip(verdicts.iter()).filter(|(_, verdict)| verdict.was_refused());
        let contested: BTreeSet<_> = refused.map(|(claim, _)| claim.resource).collect();
        self.summary.conflicts += contested.len() as u64;
        if let Some(next) = &mut self.next_frame {
            next.frame.conflicts = contested.len() as u64;
        }
        Ok(())
    }

    /// Takes the items that were won out of the scene, and those that have expired.
    fn take_items(&mut self, step: u64) -> Result<()> {
        let Items { environment, lying, just_taken, taken_before } = &mut self.items;
        *taken_before = std::mem::take(just_taken);
        for take in &self.list.takes {
            let taker = self.attempts.partition_point(|own| own.span.end <= take.claim);
            take.check_seen(self.scene.sight(&self.agents[taker], None), step)?;
            if self.resolver.verdicts()[take.claim].won() && just_taken.insert(take.item.id) {
                digest::add_taken(&mut self.summary, step, take.item.id);
            }
        }
        let expired =
            step.checked_sub(2).map(|known| environment.retire(known)).unwrap_or_default();
        for item in just_taken.iter().chain(&expired).filter_map(|id| lying.remove(id)) {
            self.scene.remove_item(item);
        }
        Ok(())
    }

    /// Makes each action whose claims won real. The others are simply not applied.
    fn apply_winners(&mut self, step: u64) -> Result<()> {
        let all_verdicts = self.resolver.verdicts();
        let mut losers = 0;
        let agents = self.agents.iter_mut().zip(&mut self.private);
        for ((agent, private), attempt) in agents.zip(&mut self.attempts) {
            let verdicts = &all_verdicts[attempt.span.clone()];
            let verdict = overall(verdicts);
            private.keep_verdict(verdict);
            if let Some(next) = &mut self.next_frame {
                next.frame.step = step;
                let outcome = Outcome { before: agent, action: &attempt.action, verdicts };
                G::portray_claims(self.code, outcome, &mut next.frame)?;
                next.verdicts.push(verdict);
            }
            if verdict.is_some_and(|verdict| !verdict.won()) {
                losers += 1;
                continue;
            }
            for claim in &self.list.claims[attempt.span.clone()] {
                if let Some(total) = all_verdicts.total(claim.resource) {
                    self.code.combine(&mut attempt.outcome, total);
                }
            }
            std::mem::swap(agent, &mut attempt.outcome);
        }
        self.summary.rollbacks += losers;
        if let Some(next) = &mut self.next_frame {
            next.frame.rollbacks = losers;
        }
        Ok(())
    }

    fn close(mut self) -> Summary {
        let Items { mut environment, just_taken, .. } = self.items;
        for id in just_taken {
            environment.note_taken(id);
        }
        environment.retire(self.scene.step);
        for agent in &self.agents {
            self.code.tally(agent, &mut self.summary.tally);
        }
        Summary {
            agents: self.agents.len() as u64,
            items: Some(environment.counts()),
            caveat: self.sampler.checks.caveat,
            ..self.summary
        }
    }
}

/// An outside agent's action among a step's inputs, which are by agent and leave the idle ones out.
fn recorded_action<G: Adapter>(inputs: &[Input], agent: &G::Agent) -> Result<G::Action> {
    match inputs.binary_search_by_key(&agent.identity(), |input| input.agent.into()) {
        Ok(index) => Ok(postcard::from_bytes(&inputs[index].action)?),
        Err(_) => Ok(G::Action::default()),
    }
}
