//! A *round* is the transitions of one instant, with all that is needed to commit or to undo them.
//!
//! Whatever a transition does beyond its model's own state is collected in the round, and counts
//! only once that is committed.

use serde::{Deserialize, Serialize};

use super::ModelId;
use super::model::Model;
use super::structure::Request;
use crate::data::frame::ClaimFrame;
use crate::data::report::Tally;
use crate::foundation::error::{Error, Result};
use crate::foundation::watch::Probe;

/// A deliberation that a model has started.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Thought {
    pub kind: String,
    pub question: Vec<u8>,
    /// The tick at which it began.
    pub started: u64,
    /// Tells it from the model's other thoughts.
    pub serial: u64,
}

/// The end of a thought. Recordings store it by position, so the fields keep their order.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Answer {
    pub model: ModelId,
    pub serial: u64,
    pub time: u64,
    /// A failure counts only if the model is still waiting at that time.
    pub value: Result<Vec<u8>>,
}

/// What the simulator knows of an atomic model, beside the model's own state.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Life {
    /// The ticks of its last transition, and of its next internal one.
    pub last: u64,
    pub next: Option<u64>,
    pub transitions: u64,
    /// How many models it has created.
    pub offspring: u64,
    pub thought: Option<Thought>,
}

/// An atomic model with its life.
pub(super) struct Component {
    pub id: ModelId,
    pub model: Box<dyn Model>,
    pub life: Life,
}

impl Component {
    pub(super) fn duplicate(&self) -> Self {
        Self { id: self.id, model: self.model.duplicate(), life: self.life.clone() }
    }
}

#[derive(Default)]
pub(super) struct Counts {
    pub internal: i64,
    pub external: i64,
    pub confluent: i64,
    pub answered: i64,
    pub cancelled: i64,
    pub ticks_deliberated: i64,
}

impl Counts {
    pub(super) fn add_to(&self, tally: &mut Tally) {
        tally.add("internal_transitions", self.internal);
        tally.add("external_transitions", self.external);
        tally.add("confluent_transitions", self.confluent);
        tally.add("deliberations_answered", self.answered);
        tally.add("deliberations_cancelled", self.cancelled);
        tally.add("ticks_deliberated", self.ticks_deliberated);
    }
}

/// An answer that was delivered, and the tick at which its thought began.
pub(super) struct Delivered {
    pub answer: Answer,
    pub started: u64,
}

#[derive(Default)]
pub(super) struct Round {
    pub time: u64,
    /// The one saved state of each model that took part, if the round may be undone.
    pub saved: Vec<Component>,
    /// The models that made a transition.
    pub touched: Vec<ModelId>,
    pub requests: Vec<Request>,
    pub born: Vec<Component>,
    pub claims: Vec<ClaimFrame>,
    pub conflicts: u64,
    pub counts: Counts,
    /// The answers that a recording must hold.
    pub delivered: Vec<Delivered>,
    pub digest: u64,
    /// The first mistake of a model. It counts only if the round is committed.
    pub fault: Option<Error>,
}

impl Round {
    pub(super) fn at(time: u64) -> Self {
        Self { time, ..Self::default() }
    }

    /// Runs a model's own code, which may panic or say what is wrong, and keeps the first fault.
    pub(super) fn guard(
        &mut self,
        probe: &Probe,
        id: ModelId,
        kind: &str,
        code: impl FnOnce(&mut Self) -> Result<(), String>,
    ) {
        let message = match probe.guard(|| Ok(code(self))) {
            Ok(Ok(())) => return,
            Ok(Err(why)) => format!("tick {}, {id} ({kind}): {why}", self.time),
            Err(panic) => format!("{panic} (in a model of the kind {kind:?})"),
        };
        self.fault.get_or_insert(Error::Failed(message));
    }
}
