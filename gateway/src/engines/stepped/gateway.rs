//! A gateway federate's step. What it sends and hears is in the submodules.

mod delegate;
mod hear;
mod publish;
mod settle;

use delegate::{Delegate, Hosted};
use muster_federate_sdk::{Object, Region};
use muster_resolver::{Resolver, Verdict};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::arbiter::Owner;
use super::claims::ClaimList;
use super::mind::Mind;
use super::partition::Partition;
use super::scene::Scene;
use super::{Agent, Game, ItemRef, Stepped};
use crate::data::report::Summary;
use crate::data::scenario::{Arbiter, Placement};
use crate::foundation::area::Area;
use crate::foundation::error::fail;
use crate::foundation::error::{Error, Result};
use crate::session::Session;
use crate::session::checkpoint::Checkpointer;

/// Steps between counts of the crowd, and between sorts that keep neighbours near in memory.
const CENSUS_INTERVAL: u64 = 16;
const SORT_INTERVAL: u64 = 32;

/// An agent as it was, and what it did. Whoever hears this can work out the rest.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
struct Move<G: Game> {
    before: Agent<G::State>,
    action: Option<G::Action>,
    /// The ownership arbiter refused it.
    denied: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
struct Entry<G: Game> {
    last: Move<G>,
    /// `None` for another gateway's agent.
    mind: Option<Mind<G>>,
}

impl<G: Game> Entry<G> {
    fn resting(agent: Agent<G::State>, mind: Mind<G>) -> Self {
        Self { last: Move { before: agent, action: None, denied: false }, mind: Some(mind) }
    }
}

/// A gateway's file of a checkpoint: its agents, the items they just took, and its counts.
type Shard<A> = (Vec<A>, Vec<u64>, [u64; 3]);

struct Gateway<'a, 's, G: Game> {
    engine: &'a Stepped<G>,
    session: &'a mut Session<'s>,
    rank: u32,
    partition: Partition,
    resolver: Resolver,
    owner: Option<Owner>,
    delegate: Option<Delegate<G>>,
    /// Parallel to the scene's agents.
    entries: Vec<Entry<G>>,
    scene: Scene<G>,
    list: ClaimList,
    /// Where each entry's claims end in the list.
    claim_ends: Vec<u32>,
    /// The ownership arbiter's, in place of the resolver's.
    granted: Vec<Verdict>,
    items: FxHashMap<Object, ItemRef>,
    item_objects: FxHashMap<u64, Object>,
    /// Items that its agents won, and parties that arrived. It deletes both with its next write.
    won: Vec<u64>,
    arrived: Vec<Object>,
    subscriptions: Vec<(Region, Option<Area>)>,
    addresses: FxHashMap<u32, Region>,
    /// The agents in each row, while a census is being collected.
    census: Vec<u32>,
    summary: Summary,
}

pub(super) fn play<G: Game>(
    engine: &Stepped<G>,
    session: &mut Session<'_>,
    rank: u32,
) -> Result<Summary> {
    let threads = session.options.threads;
    let pool = (threads > 1).then(|| rayon::ThreadPoolBuilder::new().num_threads(threads).build());
    let pool = pool
        .transpose()
        .map_err(|e| Error::Failed(format!("cannot start {threads} threads: {e}")))?;
    let (mut checkpointer, resumed) = Checkpointer::begin(session)?;
    let mut gateway = Gateway::new(engine, session, rank)?;
    match &resumed {
        Some(resumed) => gateway.take_over(resumed.shards())?,
        None => gateway.populate()?,
    }
    let start = resumed.as_ref().map_or(0, |resumed| resumed.step);
    gateway.publish(start)?;

    for step in start..=engine.steps {
        gateway.hear(step)?;
        gateway.session.start_stopwatch();
        gateway.session.options.control.reached(step);
        let is_new = start == 0 || step > start;
        let counts = gateway.settle(step, is_new)?;
        let Gateway { session, entries, scene, won, summary, delegate, .. } = &mut gateway;
        if let Some(delegate) = delegate.as_mut().filter(|_| checkpointer.is_due(session, step)) {
            delegate.finish_thoughts(session, Hosted { engine, scene, entries })?;
        }
        checkpointer.save_if_due(session, step, || -> Shard<_> {
            let hosted = entries
                .iter()
                .zip(&scene.agents)
                .filter_map(|(e, agent)| Some((agent, e.mind.as_ref()?)));
            (hosted.collect(), won.clone(), [summary.digest, summary.conflicts, summary.rollbacks])
        })?;
        if gateway.session.observed && is_new {
            let frame = gateway.frame(counts)?;
            gateway.session.show(frame)?;
        }
        if step < engine.steps {
            gateway.deliberate(pool.as_ref())?;
            gateway.publish(step + 1)?;
        }
    }
    gateway.finish()
}

impl<'a, 's, G: Game> Gateway<'a, 's, G> {
    fn new(engine: &'a Stepped<G>, session: &'a mut Session<'s>, rank: u32) -> Result<Self> {
        let gateways = session.scenario.gateways;
        let partition = match session.scenario.placement {
            Placement::Scattered => Partition::Scattered(gateways),
            Placement::Strips => {
                let mut rows = vec![0; engine.map.height() as usize];
                engine
                    .population()
                    .try_for_each(|agent| agent.map(|a| rows[a.cell.y as usize] += 1))?;
                Partition::balanced(&rows, gateways)
            }
        };
        let Session { federate, schema, .. } = session;
        federate.publish_interaction(schema.moves)?;
        federate.publish_interaction(schema.census)?;
        federate.subscribe_interaction(schema.census, None)?;
        federate.publish(schema.item, [schema.state])?;
        federate.publish(schema.party, [schema.state])?;
        let address = federate.create_region(schema.address(rank))?;
        federate.subscribe(schema.party, [schema.state], Some(address))?;
        let owner =
            (engine.arbiter == Arbiter::Ownership).then(|| Owner::declare(session)).transpose()?;
        let options = session.options;
        let delegate =
            options.outside.as_ref().map(|outside| Delegate::start(outside, session, rank));
        Ok(Self {
            delegate: delegate.transpose()?,
            engine,
            session,
            rank,
            partition,
            resolver: engine.game.resolver(),
            owner: owner.map(|()| Owner::default()),
            entries: Vec::new(),
            scene: Scene::new(engine),
            list: ClaimList::default(),
            claim_ends: Vec::new(),
            granted: Vec::new(),
            items: FxHashMap::default(),
            item_objects: FxHashMap::default(),
            won: Vec::new(),
            arrived: Vec::new(),
            subscriptions: Vec::new(),
            addresses: FxHashMap::default(),
            census: Vec::new(),
            summary: Summary::default(),
        })
    }

    fn populate(&mut self) -> Result<()> {
        for agent in self.engine.population() {
            let agent = agent?;
            if self.partition.host(&agent) == self.rank {
                self.entries.push(Entry::resting(agent, Mind::default()));
            }
        }
        Ok(())
    }

    /// Loads shards of a checkpoint. Agents that belong elsewhere migrate with the first write.
    fn take_over(
        &mut self,
        shards: impl Iterator<Item = Result<Shard<(Agent<G::State>, Mind<G>)>>>,
    ) -> Result<()> {
        let mut just_taken = Vec::new();
        for shard in shards {
            let (agents, won, [digest, conflicts, rollbacks]) = shard?;
            if let Some((stray, _)) =
                agents.iter().find(|(a, _)| self.engine.map.index(a.cell).is_none())
            {
                fail!(
                    Failed,
                    "the checkpoint has agent {} off the map, at {}",
                    stray.id,
                    stray.cell
                );
            }
            if conflicts.max(rollbacks) >= 1 << 53 {
                fail!(Failed, "the checkpoint has counts that cannot be");
            }
            self.entries
                .extend(agents.into_iter().map(|(agent, mind)| Entry::resting(agent, mind)));
            just_taken.extend(won);
            let counts = Summary { digest, conflicts, rollbacks, ..Summary::default() };
            self.summary = std::mem::take(&mut self.summary).merge(counts);
        }
        self.session.exchange(just_taken).map(drop)
    }

    /// Has each hosted agent sense and choose, and then forgets the other gateways' agents.
    fn deliberate(&mut self, pool: Option<&rayon::ThreadPool>) -> Result<()> {
        let Self { engine, entries, scene, delegate, session, .. } = self;
        let delegated = delegate.is_some();
        if let Some(delegate) = delegate {
            delegate.deliberate(session, Hosted { engine, scene, entries })?;
        }
        let choose = |(entry, agent): (&mut Entry<G>, &Agent<G::State>)| {
            if let Some(mind) =
                entry.mind.as_mut().filter(|_| !(delegated && engine.game.is_outside(agent)))
            {
                let action = Some(engine.choose(&scene.view(agent, mind.verdict), mind));
                entry.last = Move { before: agent.clone(), action, denied: false };
            }
        };
        match pool {
            Some(pool) => {
                pool.install(|| entries.par_iter_mut().zip(&scene.agents).for_each(choose))
            }
            None => entries.iter_mut().zip(&scene.agents).for_each(choose),
        }
        // The others are few and mostly last, so filling their gaps from the end disturbs little.
        for at in (0..entries.len()).rev() {
            if entries[at].mind.is_none() {
                entries.swap_remove(at);
            }
        }
        if scene.step % SORT_INTERVAL == SORT_INTERVAL - 1 {
            entries
                .sort_unstable_by_key(|entry| (entry.last.before.cell.y, entry.last.before.cell.x));
        }
        Ok(())
    }

    /// Lets the environment hear of the last takings, and counts the agents.
    fn finish(mut self) -> Result<Summary> {
        self.session.read_stopwatch(&mut self.summary);
        self.summary.outside = self.delegate.as_ref().map(|delegate| delegate.counts());
        self.summary.caveat = self.delegate.take().and_then(|delegate| delegate.caveat());
        let last = self.engine.steps + 1;
        self.delete_spent(last)?;
        self.session.federate.advance(muster_federate_sdk::Advance::Time, last as i64 + 1)?;
        self.session
            .wait_for(|callback| matches!(callback, muster_federate_sdk::Callback::Granted(_)))?;
        for (_, agent) in
            self.entries.iter().zip(&self.scene.agents).filter(|(e, _)| e.mind.is_some())
        {
            self.summary.agents += 1;
            self.engine.game.tally(agent, &mut self.summary.tally);
        }
        Ok(self.summary)
    }
}
