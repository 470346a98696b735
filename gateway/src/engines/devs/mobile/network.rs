//! The network between sites, and the *gate* at each site, which lets migrating agents in.
//!
//! These models are in the digest by position, so their fields and variants keep their order.

use std::collections::BTreeMap;
use std::marker::PhantomData;

use muster_resolver::AgentId;
use serde::{Deserialize, Serialize};

use super::{Links, packets};
use crate::data::report::Tally;
use crate::data::wire::Data;
use crate::engines::devs::{Atomic, Context, Inputs, ModelId, Outputs};

/// A thread, by its agent and its satellite.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Caller {
    pub agent: AgentId,
    pub satellite: ModelId,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Packet<V> {
    Call { caller: Caller, agent: AgentId, method: String, argument: V },
    Result { from: AgentId, caller: Caller, value: V },
    Migration { agent: AgentId, core: ModelId, site: u32, memory: V },
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Network<V> {
    links: Links,
    /// Each agent's site, by id.
    whereabouts: Vec<u32>,
    /// By time of arrival.
    in_flight: BTreeMap<u64, Vec<Packet<V>>>,
    bytes: i64,
    remote_calls: i64,
    moves: i64,
}

impl<V: Serialize> Network<V> {
    pub(super) fn new(links: Links, whereabouts: Vec<u32>) -> Self {
        Self { links, whereabouts, in_flight: BTreeMap::new(), bytes: 0, remote_calls: 0, moves: 0 }
    }

    /// Whether a packet goes from one site to another, or `None` if one of its agents does not exist.
    fn is_remote(&self, packet: &Packet<V>) -> Option<bool> {
        let site = |agent: AgentId| self.whereabouts.get(agent as usize).copied();
        Some(match packet {
            Packet::Call { caller, agent, .. } => site(caller.agent)? != site(*agent)?,
            Packet::Result { from, caller, .. } => site(*from)? != site(caller.agent)?,
            Packet::Migration { agent, site: to, .. } => site(*agent)? != *to,
        })
    }

    /// Counts a packet between two sites, and returns the ticks that it takes.
    fn charge(&mut self, packet: &Packet<V>) -> u64 {
        let mut size = postcard::to_stdvec(packet).map_or(0, |bytes| bytes.len()) as u64;
        match packet {
            Packet::Call { .. } => self.remote_calls += 1,
            Packet::Result { .. } => {}
            Packet::Migration { .. } => {
                self.moves += 1;
                size += u64::from(self.links.code_bytes);
            }
        }
        self.bytes += size as i64;
        u64::from(self.links.latency) + size.div_ceil(self.links.bandwidth.max(1).into())
    }
}

impl<V: Data> Atomic for Network<V> {
    const KIND: &'static str = "network";

    fn time_advance(&self, now: u64) -> Option<u64> {
        self.in_flight.keys().next().map(|arrival| arrival - now)
    }

    fn output(&self, outputs: &mut Outputs) {
        let Some((_, arriving)) = self.in_flight.first_key_value() else { return };
        for packet in arriving {
            outputs.send(packets(), packet);
        }
    }

    fn internal(&mut self, _: &mut Context<'_>) {
        let Some((_, arrived)) = self.in_flight.pop_first() else { return };
        for packet in arrived {
            if let Packet::Migration { agent, site, .. } = packet {
                self.whereabouts[agent as usize] = site;
            }
        }
    }

    fn external(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        for packet in inputs.on(packets::<V>()) {
            let Some(is_remote) = self.is_remote(&packet) else {
                return context.refuse("a thread called an agent that does not exist".into());
            };
            let ticks = if is_remote { self.charge(&packet) } else { 1 };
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
pub(super) struct Gate<V> {
    site: u32,
    values: PhantomData<V>,
}

impl<V> Gate<V> {
    pub(super) fn new(site: u32) -> Self {
        Self { site, values: PhantomData }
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
                && site == self.site
            {
                context.admit(core);
                context.couple((place, packets), (core, packets));
                context.couple((core, packets), (place, packets));
            }
        }
    }
}
