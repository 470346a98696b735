//! The saves of one federation that have succeeded.
//!
//! The latest few are in memory. If the executive has a store, all are there too, and a label that
//! is not in memory is looked for in it. A temporary federation's saves end with it, so they are
//! never stored.

use std::collections::VecDeque;
use std::sync::Arc;

use muster_protocol::{ErrorKind, Result, refuse};

use super::{Save, SaveStore};
use crate::limits::Limits;

pub(crate) struct Shelf {
    federation: String,
    /// Oldest first.
    recent: VecDeque<Save>,
    most_recent: usize,
    store: Option<Arc<dyn SaveStore>>,
}

impl Shelf {
    pub(crate) fn new(
        federation: &str,
        limits: &Limits,
        store: Option<Arc<dyn SaveStore>>,
    ) -> Self {
        Self {
            federation: federation.into(),
            recent: VecDeque::new(),
            most_recent: limits.saves,
            store,
        }
    }

    /// Takes the saves that are in memory onto a shelf of their own, if there are any.
    pub(crate) fn take(&mut self) -> Option<Self> {
        if self.recent.is_empty() {
            return None;
        }
        Some(Self {
            federation: self.federation.clone(),
            recent: std::mem::take(&mut self.recent),
            most_recent: self.most_recent,
            store: self.store.clone(),
        })
    }

    /// Keeps a save, or says why it could not be stored.
    pub(super) fn put(&mut self, save: Save) -> Result<(), String> {
        if let Some(store) = &self.store
            && !save.services.rules.temporary
        {
            let bytes = save.to_bytes().map_err(|error| error.to_string())?;
            store.write(&self.federation, &save.name.label, &bytes)?;
        }
        self.recent.retain(|older| older.name.label != save.name.label);
        self.recent.push_back(save);
        while self.recent.len() > self.most_recent {
            self.recent.pop_front();
        }
        Ok(())
    }

    pub(super) fn get(&self, label: &str) -> Result<Save> {
        if let Some(save) = self.recent.iter().find(|save| save.name.label == label) {
            return Ok(save.clone());
        }
        let stored = self.store.as_ref().map_or(Ok(None), |own| own.read(&self.federation, label));
        match stored.map_err(|why| ErrorKind::CouldNotInitiateRestore.error(why))? {
            Some((place, bytes)) => Save::from_bytes(&bytes).map_err(|error| error.context(place)),
            None => {
                let known: Vec<_> = self.recent.iter().map(|save| &save.name.label).collect();
                refuse!(CouldNotInitiateRestore, "there is no save {label:?}; there are {known:?}");
            }
        }
    }
}
