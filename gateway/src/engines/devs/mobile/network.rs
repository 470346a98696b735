//! The network between sites, and the model at each site that lets agents in.

use std::collections::BTreeMap;
use std::marker::PhantomData;

use muster_resolver::AgentId;
use serde::{Deserialize, Serialize};

use super::{Links, packets};
use crate::data::report::Tally;
use crate::engines::devs::{Atomic, Context, Inputs, ModelId, Outputs};
use crate::engines::stepped::Data;

/// A thread, by its agent and its satellite.
pub(super) type Caller = (AgentId, ModelId);

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Packet<V> {
    Call { caller: Caller, agent: AgentId, method: String, argument: V },
    Result { from: AgentId, caller: Caller, value: V },
    Migration { agent: AgentId, core: ModelId, site: u32, memory: V },
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Network<V> {
    links: Links,
    whereabouts: Vec<u32>,
    /// By time of arrival.
    in_flight: BTreeMap<u64, Vec<Packet<V>>>,
    bytes: i64,
    remote_calls: i64,
    moves: i64,
}

impl<V> Network<V> {
    pub(super) fn new(links: Links, whereabouts: Vec<u32>) -> Self {
        Self { links, whereabouts, in_flight: BTreeMap::new(), bytes: 0, remote_calls: 0, moves: 0 }
    }
}

impl<V: Data> Atomic for Network<V> {
    const KIND: &'static str = "network";

    fn time_advance(&self, now: u64) -> Option<u64> {
        self.in_flight.keys().next().map(|arrival| arrival - now)
    }

    fn output(&self, outputs: &mut Outputs) {
        self.in_flight
            .values()
            .take(1)
            .flatten()
            .for_each(|packet| outputs.send(packets(), packet));
    }

    fn internal(&mut self, _: &mut Context<'_>) {
        for packet in self.in_flight.pop_first().into_iter().flat_map(|(_, arrived)| arrived) {
            if let Packet::Migration { agent, site, .. } = packet {
                self.whereabouts[agent as usize] = site;
            }
        }
    }

    fn external(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        for packet in inputs.on(packets::<V>()) {
            let site = |agent: AgentId| self.whereabouts.get(agent as usize).copied();
            let (from, to, code) = match &packet {
                Packet::Call { caller, agent, .. } => (site(caller.0), site(*agent), 0),
                Packet::Result { from, caller, .. } => (site(*from), site(caller.0), 0),
                Packet::Migration { agent, site: to, .. } => {
                    (site(*agent), Some(*to), self.links.code_bytes)
                }
            };
            let (Some(from), Some(to)) = (from, to) else {
                return context.refuse("a thread called an agent that does not exist".into());
            };
            let mut ticks = 1;
            if from != to {
                let size = postcard::to_stdvec(&packet).map_or(0, |bytes| bytes.len()) as u64
                    + u64::from(code);
                ticks = u64::from(self.links.latency)
                    + size.div_ceil(self.links.bandwidth.max(1).into());
                self.bytes += size as i64;
                self.remote_calls += i64::from(matches!(packet, Packet::Call { .. }));
                self.moves += i64::from(matches!(packet, Packet::Migration { .. }));
            }
            self.in_flight.entry(context.now() + ticks).or_default().push(packet);
        }
    }

    fn tally(&self, tally: &mut Tally) {
        tally.add("network_bytes", self.bytes);
        tally.add("remote_calls", self.remote_calls);
        tally.add("agent_moves", self.moves);
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Gate<V>(u32, PhantomData<V>);

impl<V> Gate<V> {
    pub(super) fn new(site: u32) -> Self {
        Self(site, PhantomData)
    }
}

impl<V: Data> Atomic for Gate<V> {
    const KIND: &'static str = "gate";

    fn time_advance(&self, _: u64) -> Option<u64> {
        None
    }

    fn external(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        let (packets, place) = (packets::<V>(), context.parent());
        for packet in inputs.on(packets) {
            if let Packet::Migration { core, site, .. } = packet
                && site == self.0
            {
                context.admit(core);
                context.couple((place, packets), (core, packets));
                context.couple((core, packets), (place, packets));
            }
        }
    }
}
