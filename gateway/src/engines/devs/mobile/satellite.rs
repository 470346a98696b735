//! A satellite, which stands for one thread of a mobile agent.
//!
//! It is in the digest by position, so its fields and variants keep their order.

use serde::{Deserialize, Serialize};

use super::network::Caller;
use super::{Code, Run, Thread, Yield};
use crate::engines::devs::{Atomic, Context, Inputs, ModelId, Outputs, Port};

/// From a satellite to its core: why the thread stopped, and who had called it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Stop<V> {
    pub satellite: ModelId,
    pub caller: Option<Caller>,
    pub reason: Yield<V>,
}

/// From a core to its satellites: the result of one's call.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct CallResult<V> {
    pub satellite: ModelId,
    pub value: V,
}

pub(super) const fn stops<V>() -> Port<Stop<V>> {
    Port::new("yields")
}

pub(super) const fn results<V>() -> Port<CallResult<V>> {
    Port::new("results")
}

#[derive(Clone, Serialize, Deserialize)]
enum Phase<V> {
    Resuming,
    Running,
    /// It keeps its own id, for the core to answer to.
    Yielding {
        me: ModelId,
        reason: Yield<V>,
    },
    Waiting,
}

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(super) struct Satellite<C: Code> {
    thread: Thread<C::Value>,
    caller: Option<Caller>,
    phase: Phase<C::Value>,
}

impl<C: Code> Satellite<C> {
    pub(super) fn new(thread: Thread<C::Value>, caller: Option<Caller>) -> Self {
        Self { thread, caller, phase: Phase::Resuming }
    }
}

impl<C: Code> Clone for Satellite<C> {
    fn clone(&self) -> Self {
        Self { thread: self.thread.clone(), caller: self.caller, phase: self.phase.clone() }
    }
}

impl<C: Code> Atomic for Satellite<C> {
    const KIND: &'static str = "satellite";

    fn time_advance(&self, _: u64) -> Option<u64> {
        match self.phase {
            Phase::Resuming | Phase::Yielding { .. } => Some(0),
            Phase::Running | Phase::Waiting => None,
        }
    }

    fn output(&self, outputs: &mut Outputs) {
        if let Phase::Yielding { me, reason } = &self.phase {
            let stop = Stop { satellite: *me, caller: self.caller, reason: reason.clone() };
            outputs.send(stops(), &stop);
        }
    }

    fn internal(&mut self, context: &mut Context<'_>) {
        match std::mem::replace(&mut self.phase, Phase::Running) {
            Phase::Yielding { reason: Yield::Call { memory, .. }, .. } => {
                self.thread.memory = memory;
                self.phase = Phase::Waiting;
            }
            Phase::Yielding { me, .. } => context.delete(me),
            _ => context.deliberate(Run::<C>(self.thread.clone())),
        }
    }

    fn external(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        let me = context.me();
        if let Some(reason) = inputs.answer::<Run<C>>() {
            self.phase = Phase::Yielding { me, reason };
        }
        if let Some(result) = inputs.on(results()).find(|result| result.satellite == me) {
            self.thread.result = Some(result.value);
            self.phase = Phase::Resuming;
        }
    }
}
