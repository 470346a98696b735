//! The core of a mobile agent's representative. It starts a satellite for each thread, passes their
//! calls to and from the network, and moves the agent once no thread is left.
//!
//! It is in the digest by position, so its fields keep their order.

use muster_resolver::AgentId;
use serde::{Deserialize, Serialize};

use super::network::{Caller, Packet};
use super::satellite::{CallResult, Satellite, Stop, results, stops};
use super::{Code, Thread, Yield, packets};
use crate::data::frame::{Look, Shape};
use crate::data::report::Tally;
use crate::engines::devs::{Atomic, Context, Inputs, ModelId, Outputs, Picture};
use crate::foundation::map::Cell;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Site {
    pub gate: ModelId,
    pub cell: Cell,
}

/// A thread that is to start in the next round.
#[derive(Clone, Serialize, Deserialize)]
struct Start<V> {
    method: String,
    argument: V,
    caller: Option<Caller>,
}

impl<V> Start<V> {
    /// The thread with which an agent begins, at time 0 and after each migration.
    fn anew(argument: V) -> Self {
        Self { method: "start".into(), argument, caller: None }
    }
}

/// A migration that waits for the agent's other threads to end.
#[derive(Clone, Serialize, Deserialize)]
struct Departure<V> {
    site: u32,
    memory: V,
}

#[derive(Clone, Serialize, Deserialize)]
struct CoreState<V> {
    agent: AgentId,
    site: u32,
    sites: Vec<Site>,
    starting: Vec<Start<V>>,
    threads: u32,
    leaving: Option<Departure<V>>,
    in_transit: bool,
    /// What it puts out in the next round: to the network, and to its satellites.
    packets: Vec<Packet<V>>,
    results: Vec<CallResult<V>>,
    most_threads: u32,
    finished_at: u64,
}

impl<V> CoreState<V> {
    fn hear_stop(&mut self, stop: Stop<V>, context: &mut Context<'_>) {
        let from = self.agent;
        if !matches!(stop.reason, Yield::Call { .. }) {
            self.threads -= 1;
        }
        match (stop.reason, stop.caller) {
            (Yield::Call { agent, method, argument, .. }, _) => {
                let caller = Caller { agent: from, satellite: stop.satellite };
                self.packets.push(Packet::Call { caller, agent, method, argument });
            }
            (Yield::Return(value), Some(caller)) => {
                self.packets.push(Packet::Result { from, caller, value });
            }
            (Yield::Return(_), None) => self.finished_at = context.now(),
            (Yield::Migrate { site, memory }, None) if (site as usize) < self.sites.len() => {
                self.leaving = Some(Departure { site, memory });
            }
            (Yield::Migrate { site, .. }, _) => {
                let rule = "only `start` can, and to a site that exists";
                context.refuse(format!("agent {from} cannot go to site {site}: {rule}"));
            }
        }
    }

    /// Every core hears every packet, and takes only its own.
    fn hear_packet(&mut self, packet: Packet<V>) {
        match packet {
            Packet::Call { caller, agent, method, argument } if agent == self.agent => {
                self.starting.push(Start { method, argument, caller: Some(caller) });
            }
            Packet::Result { caller, value, .. } if caller.agent == self.agent => {
                self.results.push(CallResult { satellite: caller.satellite, value });
            }
            Packet::Migration { agent, site, memory, .. } if agent == self.agent => {
                self.site = site;
                self.in_transit = false;
                self.starting.insert(0, Start::anew(memory));
            }
            _ => {}
        }
    }

    fn depart(&mut self, Departure { site, memory }: Departure<V>, context: &mut Context<'_>) {
        self.in_transit = true;
        context.apply_to(self.sites[site as usize].gate);
        self.packets.push(Packet::Migration {
            agent: self.agent,
            core: context.me(),
            site,
            memory,
        });
    }
}

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(super) struct Core<C: Code> {
    state: CoreState<C::Value>,
}

impl<C: Code> Clone for Core<C> {
    fn clone(&self) -> Self {
        Self { state: self.state.clone() }
    }
}

impl<C: Code> Core<C> {
    pub(super) fn new(agent: AgentId, site: u32, sites: Vec<Site>, argument: C::Value) -> Self {
        let state = CoreState {
            agent,
            site,
            sites,
            starting: vec![Start::anew(argument)],
            threads: 0,
            leaving: None,
            in_transit: false,
            packets: Vec::new(),
            results: Vec::new(),
            most_threads: 0,
            finished_at: 0,
        };
        Self { state }
    }
}

impl<C: Code> Atomic for Core<C> {
    const KIND: &'static str = "core";

    fn time_advance(&self, _: u64) -> Option<u64> {
        let state = &self.state;
        let starts = !state.starting.is_empty() && !state.in_transit;
        (starts || !state.packets.is_empty() || !state.results.is_empty()).then_some(0)
    }

    fn output(&self, outputs: &mut Outputs) {
        for packet in &self.state.packets {
            outputs.send(packets(), packet);
        }
        for result in &self.state.results {
            outputs.send(results(), result);
        }
    }

    fn internal(&mut self, context: &mut Context<'_>) {
        let state = &mut self.state;
        state.packets.clear();
        state.results.clear();
        // Calls that come while it travels are served when it has arrived.
        if state.in_transit {
            return;
        }
        let me = context.me();
        for Start { method, argument, caller } in state.starting.drain(..) {
            let (agent, site) = (state.agent, state.site);
            let thread = Thread { agent, site, method, memory: argument, result: None };
            let satellite = context.create(Satellite::<C>::new(thread, caller));
            context.couple((satellite, stops::<C::Value>()), (me, stops()));
            context.couple((me, results::<C::Value>()), (satellite, results()));
            state.threads += 1;
            state.most_threads = state.most_threads.max(state.threads);
        }
    }

    fn external(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        let state = &mut self.state;
        for stop in inputs.on(stops()) {
            state.hear_stop(stop, context);
        }
        for packet in inputs.on(packets()) {
            state.hear_packet(packet);
        }
        if state.threads == 0
            && let Some(departure) = state.leaving.take()
        {
            state.depart(departure, context);
        }
    }

    fn show(&self, picture: &mut Picture<'_>) {
        let state = &self.state;
        let look = if state.in_transit {
            Look::new(Shape::Diamond, "agent in transit")
        } else if state.threads == 0 {
            Look::new(Shape::Ring, "agent with no thread")
        } else {
            Look::new(Shape::Disc, "agent with threads")
        };
        picture.agent(state.agent, state.sites[state.site as usize].cell, look);
    }

    fn tally(&self, tally: &mut Tally) {
        tally.max("most_threads", self.state.most_threads);
        tally.max("finished_at", self.state.finished_at as i64);
    }
}
