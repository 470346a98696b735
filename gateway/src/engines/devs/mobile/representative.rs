//! An agent's core, and the satellites that stand for its threads.

use muster_resolver::AgentId;
use serde::{Deserialize, Serialize};

use super::network::{Caller, Packet};
use super::{Code, Run, Thread, Yield, packets};
use crate::data::frame::{Look, Shape};
use crate::data::report::Tally;
use crate::engines::devs::{Atomic, Context, Inputs, ModelId, Outputs, Picture, Port};
use crate::foundation::map::Cell;

/// From a satellite to its core: why the thread stopped, and who called it.
const fn yields<V>() -> Port<(ModelId, Option<Caller>, Yield<V>)> {
    Port::new("yields")
}

/// From a core to its satellites: the result of one's call.
const fn results<V>() -> Port<(ModelId, V)> {
    Port::new("results")
}

#[derive(Clone, Serialize, Deserialize)]
struct Mind<V> {
    agent: AgentId,
    site: u32,
    /// The gate and the place of each site.
    sites: Vec<(ModelId, Cell)>,
    /// Threads to start in the next round, each with its caller.
    starting: Vec<(String, V, Option<Caller>)>,
    threads: u32,
    leaving: Option<(u32, V)>,
    in_transit: bool,
    packets: Vec<Packet<V>>,
    results: Vec<(ModelId, V)>,
    most_threads: u32,
    finished_at: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(super) struct Core<C: Code>(Mind<C::Value>);

impl<C: Code> Clone for Core<C> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<C: Code> Core<C> {
    pub(super) fn new(
        agent: AgentId,
        site: u32,
        sites: Vec<(ModelId, Cell)>,
        argument: C::Value,
    ) -> Self {
        let (threads, leaving, in_transit, packets, results, most_threads, finished_at) =
            Default::default();
        let starting = vec![("start".into(), argument, None)];
        Self(Mind {
            agent,
            site,
            sites,
            starting,
            threads,
            leaving,
            in_transit,
            packets,
            results,
            most_threads,
            finished_at,
        })
    }
}

impl<C: Code> Atomic for Core<C> {
    const KIND: &'static str = "core";

    fn time_advance(&self, _: u64) -> Option<u64> {
        let own = &self.0;
        let starts = !own.starting.is_empty() && !own.in_transit;
        (starts || !own.packets.is_empty() || !own.results.is_empty()).then_some(0)
    }

    fn output(&self, outputs: &mut Outputs) {
        self.0.packets.iter().for_each(|packet| outputs.send(packets(), packet));
        self.0.results.iter().for_each(|result| outputs.send(results(), result));
    }

    fn internal(&mut self, context: &mut Context<'_>) {
        let (own, me) = (&mut self.0, context.me());
        (own.packets, own.results) = Default::default();
        // Calls that come while it travels are served when it has arrived.
        for (method, memory, caller) in own.starting.extract_if(.., |_| !own.in_transit) {
            let thread = Thread { agent: own.agent, site: own.site, method, memory, result: None };
            let satellite =
                context.create(Satellite::<C>(Life { thread, caller, phase: Phase::Resuming }));
            context.couple((satellite, yields::<C::Value>()), (me, yields()));
            context.couple((me, results::<C::Value>()), (satellite, results()));
            own.threads += 1;
            own.most_threads = own.most_threads.max(own.threads);
        }
    }

    fn external(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        let (from, own) = (self.0.agent, &mut self.0);
        for (satellite, caller, yielded) in inputs.on(yields()) {
            own.threads -= u32::from(!matches!(yielded, Yield::Call { .. }));
            match (yielded, caller) {
                (Yield::Call { agent, method, argument, .. }, _) => own
                    .packets
                    .push(Packet::Call { caller: (from, satellite), agent, method, argument }),
                (Yield::Return(value), Some(caller)) => {
                    own.packets.push(Packet::Result { from, caller, value })
                }
                (Yield::Return(_), None) => own.finished_at = context.now(),
                (Yield::Migrate { site, memory }, None) if (site as usize) < own.sites.len() => {
                    own.leaving = Some((site, memory))
                }
                (Yield::Migrate { site, .. }, _) => {
                    let rule = "only `start` can, and to a site that exists";
                    context.refuse(format!("agent {from} cannot go to site {site}: {rule}"))
                }
            }
        }
        for packet in inputs.on(packets()) {
            match packet {
                Packet::Call { caller, agent, method, argument } if agent == from => {
                    own.starting.push((method, argument, Some(caller)))
                }
                Packet::Result { caller, value, .. } if caller.0 == from => {
                    own.results.push((caller.1, value))
                }
                Packet::Migration { agent, site, memory, .. } if agent == from => {
                    (own.site, own.in_transit) = (site, false);
                    own.starting.insert(0, ("start".into(), memory, None));
                }
                _ => {}
            }
        }
        if let Some((site, memory)) = own.leaving.take_if(|_| own.threads == 0) {
            own.in_transit = true;
            context.apply_to(own.sites[site as usize].0);
            own.packets.push(Packet::Migration { agent: from, core: context.me(), site, memory });
        }
    }

    fn show(&self, picture: &mut Picture<'_>) {
        let look = match (self.0.in_transit, self.0.threads) {
            (true, _) => Look::new(Shape::Diamond, "agent in transit"),
            (_, 0) => Look::new(Shape::Ring, "agent with no thread"),
            _ => Look::new(Shape::Disc, "agent with threads"),
        };
        picture.agent(self.0.agent, self.0.sites[self.0.site as usize].1, look);
    }

    fn tally(&self, tally: &mut Tally) {
        tally.max("most_threads", self.0.most_threads);
        tally.max("finished_at", self.0.finished_at as i64);
    }
}

#[derive(Clone, Serialize, Deserialize)]
enum Phase<V> {
    Resuming,
    Running,
    /// With its own id, for the core to answer to.
    Yielding(ModelId, Yield<V>),
    Waiting,
}

#[derive(Clone, Serialize, Deserialize)]
struct Life<V> {
    thread: Thread<V>,
    caller: Option<Caller>,
    phase: Phase<V>,
}

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(super) struct Satellite<C: Code>(Life<C::Value>);

impl<C: Code> Clone for Satellite<C> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<C: Code> Atomic for Satellite<C> {
    const KIND: &'static str = "satellite";

    fn time_advance(&self, _: u64) -> Option<u64> {
        matches!(self.0.phase, Phase::Resuming | Phase::Yielding(..)).then_some(0)
    }

    fn output(&self, outputs: &mut Outputs) {
        if let Phase::Yielding(me, yielded) = &self.0.phase {
            outputs.send(yields(), &(*me, self.0.caller, yielded.clone()));
        }
    }

    fn internal(&mut self, context: &mut Context<'_>) {
        let own = &mut self.0;
        match std::mem::replace(&mut own.phase, Phase::Running) {
            Phase::Yielding(_, Yield::Call { memory, .. }) => {
                (own.thread.memory, own.phase) = (memory, Phase::Waiting)
            }
            Phase::Yielding(me, _) => context.delete(me),
            _ => context.deliberate(Run::<C>(own.thread.clone())),
        }
    }

    fn external(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        if let Some(yielded) = inputs.answer::<Run<C>>() {
            self.0.phase = Phase::Yielding(context.me(), yielded);
        }
        if let Some((_, result)) =
            inputs.on(results()).find(|(satellite, _)| *satellite == context.me())
        {
            (self.0.thread.result, self.0.phase) = (Some(result), Phase::Resuming);
        }
    }
}
