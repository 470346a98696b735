//! The DEVS engine's samples for spot checks: the models at time 0, and single transitions.
//!
//! A deliberation is not sampled. It may take any time, and its answer depends on when it is told to stop.

use serde::{Deserialize, Serialize};

use super::code::{ModelCode, Surroundings, transition_method};
use super::model::{Delivery, Reply, StoredModel};
use super::round::{Component, Life, Round};
use super::{Devs, Inputs, ModelId};
use crate::engines::spot_check::{Recorder, Repeatable};
use crate::foundation::call::{Method, Subject};
use crate::foundation::error::{Error, Result};

/// How many of the first models stand for the whole system.
const MODELS_COMPARED: usize = 256;

#[derive(Clone, Serialize, Deserialize)]
pub(in crate::engines) enum Sample {
    Blueprint,
    Transition(Box<Transition>),
}

/// A model as it is just before a transition.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::engines) struct Transition {
    time: u64,
    id: ModelId,
    parent: ModelId,
    model: StoredModel,
    life: Life,
    /// `None` for an internal transition.
    deliveries: Option<Vec<Delivery>>,
    reply: Option<Reply>,
}

impl Sample {
    /// The sample of a transition that is about to be made, if the model can be stored.
    pub(super) fn before(
        component: &Component,
        inputs: Option<&Inputs>,
        parent: ModelId,
        time: u64,
    ) -> Option<Self> {
        Some(Self::Transition(Box::new(Transition {
            time,
            id: component.id,
            parent,
            model: component.model.store().ok()?,
            life: component.life.clone(),
            deliveries: inputs.map(|inputs| inputs.deliveries.clone()),
            reply: inputs.and_then(|inputs| inputs.reply.clone()),
        })))
    }
}

impl Repeatable for Devs {
    type Sample = Sample;

    // A model moves only if it asks to, and samples hold every model in its stored form anyway.
    const AGENTS_MIGRATE: bool = false;

    fn repeat(&self, sample: Sample, recorder: &mut Recorder<'_>) -> Result<()> {
        match sample {
            Sample::Blueprint => {
                recorder.record(Method::Build, Subject::Game, &self.blueprint.structure);
                for (id, model) in self.blueprint.models.iter().take(MODELS_COMPARED) {
                    let (value, digested) = (model.unordered_hash(), Some(model.hash()));
                    recorder.record_hashes(Method::Build, Subject::Model(id.0), value, digested);
                }
                Ok(())
            }
            Sample::Transition(transition) => repeat_transition(self, *transition, recorder),
        }
    }

    fn twin(&self) -> Option<&Self> {
        self.twin.as_deref()
    }
}

fn repeat_transition(engine: &Devs, sample: Transition, recorder: &mut Recorder<'_>) -> Result<()> {
    let Transition { time, id, parent, model, life, deliveries, reply } = sample;
    let code = ModelCode { engine, probe: recorder.probe };
    let subject = Subject::Model(id.0);
    let mut component = Component { id, model: engine.blueprint.load(id, &model)?, life };
    let inputs = deliveries.map(|deliveries| Inputs { deliveries, reply, ..Inputs::default() });
    let method = transition_method(&component.life, time, inputs.as_ref());
    code.at(time);
    if method != Method::External {
        for output in code.output(&component).map_err(Error::Failed)? {
            recorder.record(Method::Output, subject, &(output.port, in_any_order(output.value)));
        }
    }
    // The structure decides only whether a request is refused, and the real call has shown that.
    let surroundings = Surroundings { structure: &engine.blueprint.structure, parent };
    let mut round = Round::at(time);
    _ = code.transition(&mut component, inputs.as_ref(), surroundings, &mut round);
    for model in round.born.iter().chain([&component]).map(|component| &component.model) {
        recorder.record_hashes(method, subject, model.unordered_hash(), Some(model.hash()));
    }
    let question = component.life.thought.map(|thought| in_any_order(thought.question));
    recorder.record(method, subject, &(question, round.requests));
    recorder.record(Method::TimeAdvance, subject, &component.life.next);
    Ok(())
}

/// A value's bytes, sorted. It may hold a hash map whose order does no harm, and only bytes are left of it.
fn in_any_order(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.sort_unstable();
    bytes
}
