//! The blueprint of a system: its models at time 0, and the kinds that may appear later.
//!
//! Every gateway builds the same blueprint, so a model or a question can travel as its kind's name and
//! its bytes.

use std::any::TypeId;
use std::collections::BTreeMap;

use super::model::{Model, StoredModel};
use super::structure::{Coupling, Structure};
use super::{Atomic, Deliberation, Effort, ModelId, Port};
use crate::foundation::error::{Error, Result, fail};

type Decode = fn(&[u8]) -> Result<Box<dyn Model>>;

/// A kind of [`Deliberation`], on questions and answers in postcard.
#[derive(Clone, Copy)]
pub(super) struct Thinker {
    pub think: fn(&[u8], &mut Effort) -> Result<Vec<u8>>,
    pub question_as_json: fn(&[u8]) -> Result<serde_json::Value>,
    pub answer_from_json: fn(&str) -> Result<Vec<u8>, String>,
}

/// Builds a [`System`](super::System). A mistake in it is reported when the scenario loads.
pub struct Builder {
    pub(super) structure: Structure,
    pub(super) models: Vec<(ModelId, Box<dyn Model>)>,
    pub(super) kinds: BTreeMap<&'static str, Decode>,
    pub(super) thinkers: BTreeMap<&'static str, Thinker>,
    pub(super) fault: Option<String>,
    types: BTreeMap<(&'static str, &'static str), TypeId>,
    last_id: u64,
}

impl Builder {
    /// The coupled model that holds all others.
    pub const ROOT: ModelId = ModelId(0);

    pub(super) fn new() -> Self {
        Self {
            structure: Structure::new(),
            models: Vec::new(),
            kinds: BTreeMap::new(),
            thinkers: BTreeMap::new(),
            fault: None,
            types: BTreeMap::new(),
            last_id: 0,
        }
    }

    /// Makes a model of its stored form.
    pub(super) fn load(&self, id: ModelId, stored: &StoredModel) -> Result<Box<dyn Model>> {
        let Some(decode) = self.kinds.get(stored.kind.as_str()) else {
            fail!(Failed, "{id} is of the kind {:?}, which is not known here", stored.kind);
        };
        decode(&stored.state)
    }

    /// A model's stored form for a checkpoint, which is refused unless it can be read back.
    pub(super) fn store(&self, id: ModelId, model: &dyn Model) -> Result<StoredModel> {
        let checked = model.store().and_then(|stored| self.load(id, &stored).map(|_| stored));
        checked.or_else(|error| {
            fail!(Failed, "a checkpoint cannot hold {id}, of the kind {:?}: {error}", model.kind())
        })
    }

    /// Adds a coupled model to another.
    pub fn coupled(&mut self, parent: ModelId) -> ModelId {
        self.add(parent, true)
    }

    /// Adds an atomic model to a coupled one.
    pub fn atomic<A: Atomic>(&mut self, parent: ModelId, model: A) -> ModelId {
        self.kind::<A>();
        let id = self.add(parent, false);
        self.models.push((id, Box::new(model)));
        id
    }

    /// Puts a model, and those added to it from now on, on the gateway whose rank is `number`
    /// modulo the number of gateways. It never changes the history.
    pub fn host(&mut self, model: ModelId, number: u32) {
        self.structure.set_host(model, number);
    }

    /// Couples two models in `within`. Where `within` itself is named, its own input or output
    /// port is meant.
    pub fn couple<T>(&mut self, within: ModelId, from: (ModelId, Port<T>), to: (ModelId, Port<T>)) {
        if !self.structure.couple(Coupling::new(within, from, to)) {
            self.fault
                .get_or_insert(format!("{} cannot be coupled to {} within {within}", from.0, to.0));
        }
    }

    /// Declares a kind of model that is only created during the run.
    pub fn kind<A: Atomic>(&mut self) {
        self.name::<A>("model", A::KIND);
        self.kinds.insert(A::KIND, |bytes| Ok(Box::new(postcard::from_bytes::<A>(bytes)?)));
    }

    /// Declares a kind of deliberation.
    pub fn deliberation<D: Deliberation>(&mut self) {
        self.name::<D>("deliberation", D::KIND);
        let thinker = Thinker {
            think: |question, effort| {
                Ok(postcard::to_stdvec(&postcard::from_bytes::<D>(question)?.think(effort))?)
            },
            question_as_json: |question| {
                serde_json::to_value(postcard::from_bytes::<D>(question)?)
                    .map_err(|error| Error::Failed(format!("a {} is not JSON: {error}", D::KIND)))
            },
            answer_from_json: |text| {
                let answer: D::Answer =
                    serde_json::from_str(text).map_err(|error| error.to_string())?;
                postcard::to_stdvec(&answer).map_err(|error| error.to_string())
            },
        };
        self.thinkers.insert(D::KIND, thinker);
    }

    fn name<T: 'static>(&mut self, noun: &'static str, name: &'static str) {
        if *self.types.entry((noun, name)).or_insert(TypeId::of::<T>()) != TypeId::of::<T>() {
            self.fault.get_or_insert(format!("two kinds of {noun} are called {name:?}"));
        }
    }

    fn add(&mut self, parent: ModelId, is_coupled: bool) -> ModelId {
        self.last_id += 1;
        let id = ModelId(self.last_id);
        if !self.structure.add(id, parent, parent, is_coupled) {
            self.fault
                .get_or_insert(format!("{parent} is not a coupled model, so it cannot hold {id}"));
        }
        id
    }
}
