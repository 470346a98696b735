//! The engine's only way into its atomic models' code.
//!
//! Each call goes through a probe, so that a panic or a hang names its model and method.

use super::model::{Model, PortValue};
use super::round::{Component, Life, Round};
use super::structure::Structure;
use super::{Context, Devs, Inputs, ModelId, Outputs, Picture};
use crate::data::frame::Frame;
use crate::foundation::call::{Method, Subject};
use crate::foundation::dice::Dice;
use crate::foundation::digest::fingerprint;
use crate::foundation::watch::Probe;

/// A system, and the probe of the thread that calls its models.
#[derive(Clone, Copy)]
pub(super) struct ModelCode<'a> {
    pub engine: &'a Devs,
    pub probe: &'a Probe,
}

/// Where a model stands in the structure.
#[derive(Clone, Copy)]
pub(super) struct Surroundings<'a> {
    pub structure: &'a Structure,
    /// The coupled model that it is in.
    pub parent: ModelId,
}

/// The method that makes a transition: internal with no inputs, and confluent if it was due anyway.
pub(super) fn transition_method(life: &Life, time: u64, inputs: Option<&Inputs>) -> Method {
    match inputs {
        None => Method::Internal,
        Some(_) if life.next == Some(time) => Method::Confluent,
        Some(_) => Method::External,
    }
}

impl ModelCode<'_> {
    /// Sets the time of the calls that follow.
    pub(super) fn at(self, tick: u64) {
        self.probe.at_tick(tick, self.engine.ticks);
    }

    fn call<T>(self, method: Method, id: ModelId, code: impl FnOnce() -> T) -> T {
        self.probe.call(method, Subject::Model(id.0), code)
    }

    /// The tick of a model's next internal transition.
    fn next_event(self, id: ModelId, model: &dyn Model, now: u64) -> Option<u64> {
        let ticks = self.call(Method::TimeAdvance, id, || model.time_advance(now))?;
        Some(now.saturating_add(ticks))
    }

    /// Starts a model's life at a tick.
    pub(super) fn bring_to_life(self, id: ModelId, model: Box<dyn Model>, now: u64) -> Component {
        let life = Life { last: now, next: self.next_event(id, &*model, now), ..Life::default() };
        Component { id, model, life }
    }

    pub(super) fn output(self, component: &Component) -> Result<Vec<PortValue>, String> {
        let mut outputs = Outputs(Ok(Vec::new()));
        self.call(Method::Output, component.id, || component.model.output(&mut outputs));
        outputs.0.map_err(|error| error.to_string())
    }

    /// Makes a model's transition in a round, and adds it to the round's digest.
    pub(super) fn transition(
        self,
        component: &mut Component,
        inputs: Option<&Inputs>,
        surroundings: Surroundings<'_>,
        round: &mut Round,
    ) -> Result<(), String> {
        let Component { id, model, life } = component;
        let (id, time) = (*id, round.time);
        let method = transition_method(life, time, inputs);
        life.transitions += 1;
        let mut context = Context {
            id,
            within: surroundings.parent,
            elapsed: time - life.last,
            dice: Dice::new(self.engine.seed, id.0, life.transitions),
            life,
            round,
            structure: surroundings.structure,
            blueprint: &self.engine.blueprint,
            successor: None,
            born: Vec::new(),
            admitted: Vec::new(),
            fault: None,
        };
        self.call(method, id, || match (method, inputs) {
            (_, None) => model.internal(&mut context),
            (Method::Confluent, Some(inputs)) => model.confluent(inputs, &mut context),
            (_, Some(inputs)) => model.external(inputs, &mut context),
        });
        let Context { successor, born, fault, .. } = context;
        if let Some(successor) = successor {
            *model = successor;
        }
        round.born.extend(born.into_iter().map(|(id, model)| self.bring_to_life(id, model, time)));
        life.last = time;
        life.next = self.next_event(id, &**model, time);

        let event = (id, time, life.transitions, model.hash(), Some(surroundings.parent));
        round.digest = round.digest.wrapping_add(fingerprint(&event));
        match method {
            Method::Internal => round.counts.internal += 1,
            Method::External => round.counts.external += 1,
            _ => round.counts.confluent += 1,
        }
        match (fault, inputs.and_then(|inputs| inputs.mistyped.get())) {
            (Some(why), _) => Err(why),
            (None, Some(port)) => Err(format!("a value on its port {port:?} is of another type")),
            (None, None) => Ok(()),
        }
    }

    /// Has a model draw itself in a frame, and add itself to the frame's figures.
    pub(super) fn describe(self, component: &Component, gateway: u32, frame: &mut Frame) {
        let Component { id, model, .. } = component;
        let state = model.hash() as u32;
        self.call(Method::Show, *id, || model.show(&mut Picture { frame, gateway, state }));
        self.call(Method::Tally, *id, || model.tally(&mut frame.figures));
    }
}
