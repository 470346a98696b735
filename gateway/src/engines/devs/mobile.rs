//! Representatives of mobile agents, whose code runs outside the simulation.
//!
//! An agent is a core model, with a satellite for each of its threads. A satellite is *running*
//! while its thread computes, which is a [`Deliberation`] of the kind `thread`, and *waiting* while
//! the thread's call travels the network. An incoming call starts a new thread, whatever the
//! others are doing.

mod network;
mod representative;
mod satellite;

use muster_resolver::AgentId;
use network::{Gate, Network, Packet};
use representative::{Core, Site};
use satellite::Satellite;
use serde::{Deserialize, Serialize};

use super::{Builder, Deliberation, Effort, Port};
use crate::data::wire::Data;
use crate::foundation::map::Cell;

/// The agents' code. An outside program can take its place.
pub trait Code: 'static {
    /// What threads keep, pass and return.
    type Value: Data;

    /// Runs a thread up to the next thing that it needs the world for.
    fn run(thread: Thread<Self::Value>, effort: &mut Effort) -> Yield<Self::Value>;
}

/// A thread that is to start or to go on.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Thread<V> {
    /// Whose it is.
    pub agent: AgentId,
    /// Where the agent is.
    pub site: u32,
    /// The method that was called, or `start` at time 0 and after each migration.
    pub method: String,
    /// Its argument at first, and then the memory that it last yielded.
    pub memory: V,
    /// The result of its call, if it made one.
    pub result: Option<V>,
}

/// Why a thread stops computing.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Yield<V> {
    /// It calls a method of an agent anywhere, and waits for the result.
    Call {
        /// The agent that is called.
        agent: AgentId,
        /// Its method.
        method: String,
        /// The method's argument.
        argument: V,
        /// What the thread goes on with.
        memory: V,
    },
    /// It ends. Once the other threads have too, the agent moves and starts anew.
    Migrate {
        /// Where to.
        site: u32,
        /// What `start` gets there.
        memory: V,
    },
    /// It ends, with a result for its caller.
    Return(V),
}

/// What it costs to go from one site to another. Within a site, a call takes one tick.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Links {
    /// The ticks that any packet takes.
    pub latency: u32,
    /// The bytes that pass in a tick.
    pub bandwidth: u32,
    /// The bytes of code that a migrating agent takes along.
    pub code_bytes: u32,
}

/// Adds sites at these places, a network between them, and agents, each with its site and the
/// argument of its `start`. Agents are numbered by their place in the list.
///
/// The figures are `network_bytes`, `remote_calls`, `agent_moves`, `most_threads` of one agent, and
/// `finished_at`, the tick at which the last `start` returned.
pub fn build<C: Code>(
    builder: &mut Builder,
    sites: &[Cell],
    links: Links,
    agents: Vec<(u32, C::Value)>,
) {
    let packets = packets::<C::Value>();
    builder.kind::<Satellite<C>>();
    builder.deliberation::<Run<C>>();
    let whereabouts = agents.iter().map(|(site, _)| *site).collect();
    let network = builder.atomic(Builder::ROOT, Network::<C::Value>::new(links, whereabouts));
    let mut places = Vec::new();
    let mut gates = Vec::new();
    for (number, &cell) in (0..).zip(sites) {
        let place = builder.coupled(Builder::ROOT);
        builder.host(place, number);
        let gate = builder.atomic(place, Gate::<C::Value>::new(number));
        builder.couple(place, (place, packets), (gate, packets));
        builder.couple(Builder::ROOT, (place, packets), (network, packets));
        builder.couple(Builder::ROOT, (network, packets), (place, packets));
        places.push(place);
        gates.push(Site { gate, cell });
    }
    for (agent, (site, argument)) in (0..).zip(agents) {
        let Some(&place) = places.get(site as usize) else {
            builder
                .fault
                .get_or_insert(format!("agent {agent} is at site {site}, and there is none"));
            return;
        };
        let core = builder.atomic(place, Core::<C>::new(agent, site, gates.clone(), argument));
        builder.couple(place, (place, packets), (core, packets));
        builder.couple(place, (core, packets), (place, packets));
    }
}

const fn packets<V>() -> Port<Packet<V>> {
    Port::new("packets")
}

#[derive(Serialize, Deserialize)]
#[serde(bound = "", transparent)]
struct Run<C: Code>(Thread<C::Value>);

impl<C: Code> Clone for Run<C> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<C: Code> Deliberation for Run<C> {
    const KIND: &'static str = "thread";
    type Answer = Yield<C::Value>;

    fn think(self, effort: &mut Effort) -> Self::Answer {
        C::run(self.0, effort)
    }
}
