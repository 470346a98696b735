//! A gateway's models in a checkpoint.
//!
//! A deliberation that is running is stored as its question and the tick at which it began. So it is
//! thought again after a resume, and its answer comes at the same tick under a counted time model.

use serde::{Deserialize, Serialize};

use super::{Migrant, World};
use crate::engines::devs::ModelId;
use crate::engines::devs::structure::Structure;
use crate::engines::event_driven::{Entry, Past, Shard, read};
use crate::foundation::error::{Result, fail};

/// What every gateway knows. `S` is the structure, or a reference to it.
#[derive(Serialize, Deserialize)]
struct Common<S> {
    structure: S,
    now: u64,
}

impl World<'_> {
    /// Its shard, once the last round of a tick is committed.
    pub(in crate::engines::devs) fn shard(&self) -> Result<Shard> {
        let engine = self.code.engine;
        let mut shard = Shard { past: Past::of(&self.summary), ..Shard::default() };
        if self.rank == 0 {
            shard.common =
                postcard::to_stdvec(&Common { structure: &self.structure, now: self.now })?;
        }
        for (&id, component) in &self.components {
            // Thinking is cut short past the end of the run, and a resumed run may be longer.
            let answer = self.answers.get(&id).filter(|answer| answer.time <= engine.end);
            let migrant = Migrant {
                id,
                model: engine.blueprint.store(id, &*component.model)?,
                life: component.life.clone(),
                answer: answer.cloned(),
            };
            let home = self.structure.host(id).unwrap_or(0);
            shard.entries.push(Entry { home, bytes: postcard::to_stdvec(&migrant)? });
        }
        Ok(shard)
    }

    /// Replaces the models of time 0 with those of a checkpoint, and returns their ids.
    pub(in crate::engines::devs) fn take_over(&mut self, shard: Shard) -> Result<Vec<ModelId>> {
        let Common::<Structure> { structure, now } = read(&shard.common)?;
        self.structure = structure;
        self.now = now;
        self.summary = shard.past.into_summary();
        self.components.clear();
        self.schedule.clear();
        let mut ids = Vec::new();
        for entry in shard.entries {
            let migrant: Migrant = read(&entry.bytes)?;
            if let Some(thought) = &migrant.life.thought
                && !self.code.engine.blueprint.thinkers.contains_key(&*thought.kind)
            {
                let kind = &thought.kind;
                fail!(Failed, "the checkpoint has a deliberation {kind:?}, which is not declared");
            }
            ids.push(self.receive(migrant)?);
        }
        Ok(ids)
    }
}
