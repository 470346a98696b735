//! A federation's object model, which grows as joiners bring modules.
//!
//! The model is kept twice: merged, for the services to look things up in, and packed, as joiners
//! are sent it. The two always hold the same modules.

use std::sync::Arc;

use muster_fom::{Model, Module};
use muster_protocol::{Blob, Result, frame, refuse};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

#[derive(Clone)]
pub(crate) struct ObjectModel {
    merged: Arc<Model>,
    packed: Blob,
}

impl ObjectModel {
    pub(crate) fn new(merged: Model) -> Result<Self> {
        Ok(Self { packed: Module::pack(merged.modules())?, merged: merged.into() })
    }

    #[inline]
    pub(crate) fn merged(&self) -> &Model {
        &self.merged
    }

    pub(crate) fn shared(&self) -> Arc<Model> {
        self.merged.clone()
    }

    pub(crate) fn packed(&self) -> Blob {
        self.packed.clone()
    }

    /// Merges modules in. Returns those that were new, packed, if any were.
    pub(crate) fn extend(&mut self, mut modules: Vec<Module>) -> Result<Option<Blob>> {
        modules.retain(|module| !self.merged.modules().contains(module));
        if modules.is_empty() {
            return Ok(None);
        }
        let added = Module::pack(&modules)?;
        if self.packed.len() + added.len() > frame::MAX_REQUEST {
            refuse!(LimitExceeded, "the object model would pass {} bytes", frame::MAX_REQUEST);
        }
        *self = Self::new(self.merged.extended(modules)?)?;
        Ok(Some(added))
    }
}

/// It is stored as its packed modules.
impl Serialize for ObjectModel {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.packed.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for ObjectModel {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let modules = Module::unpack(&Blob::deserialize(deserializer)?);
        modules.and_then(Model::new).and_then(Self::new).map_err(de::Error::custom)
    }
}
