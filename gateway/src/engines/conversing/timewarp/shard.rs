//! A gateway's agents in a checkpoint, with their open conversations and the letters on their way to them.
//!
//! Nobody speculates past a step that is to be saved, so once that is committed there is nothing to undo.

use muster_resolver::AgentId;
use serde::{Deserialize, Serialize};

use super::{Process, TimeWarp};
use crate::engines::conversing::Society;
use crate::engines::conversing::agent::AgentOf;
use crate::engines::conversing::message::Letter;
use crate::engines::event_driven::{Entry, Past, Shard, read};
use crate::foundation::error::{Result, explain, fail};

/// An entry, whose home is the id of the agent or of the receiver. The variants keep their order.
#[derive(Serialize, Deserialize)]
enum Stored<A, L> {
    Agent(A),
    Letter(L),
}

type Loaded<S> = Stored<AgentOf<S>, Letter<<S as Society>::Content>>;

/// An entry is refused unless it can be read back.
fn entry<S: Society>(
    home: AgentId,
    stored: Stored<&AgentOf<S>, &Letter<S::Content>>,
) -> Result<Entry> {
    let encoded = postcard::to_stdvec(&stored);
    match encoded.and_then(|bytes| postcard::from_bytes::<Loaded<S>>(&bytes).map(|_| bytes)) {
        Ok(bytes) => Ok(Entry { home, bytes }),
        Err(error) => {
            let what = match stored {
                Stored::Agent(_) => "the state of",
                Stored::Letter(_) => "a message to",
            };
            fail!(Failed, "a checkpoint cannot hold {what} agent {home}: {}", explain(&error))
        }
    }
}

impl<S: Society> TimeWarp<'_, S> {
    pub(in crate::engines::conversing) fn shard(&self) -> Result<Shard> {
        let mut entries = Vec::new();
        for (id, process) in &self.processes {
            entries.push(entry::<S>(*id, Stored::Agent(&process.agent))?);
        }
        for (key, letter) in &self.pending {
            entries.push(entry::<S>(key.receiver, Stored::Letter(letter))?);
        }
        if let Some(call) = self.handler.checks.spoilt_by_storing {
            fail!(
                Failed,
                "a checkpoint cannot hold the agents: {call} gives another result once the state \
                 and the message have been stored and read back; does serde skip a field?"
            );
        }
        let so_far = self.history.so_far().merge(self.costs()).merge(self.past.clone());
        Ok(Shard { past: Past::of(&so_far), common: Vec::new(), entries })
    }

    /// Replaces the agents and the letters of time 0 with those of a checkpoint.
    pub(in crate::engines::conversing) fn take_over(&mut self, shard: Shard) -> Result<()> {
        let hosted = std::mem::take(&mut self.processes).len();
        self.pending.clear();
        self.past = shard.past.into_summary();
        for Entry { home, bytes } in shard.entries {
            match read::<Loaded<S>>(&bytes)? {
                Stored::Agent(agent) => _ = self.processes.insert(home, Process::new(agent)),
                Stored::Letter(letter) => _ = self.pending.insert(letter.key(), letter),
            }
        }
        if self.processes.len() != hosted
            || self.pending.keys().any(|key| !self.hosts(key.receiver))
        {
            fail!(Failed, "the checkpoint has other agents than the game");
        }
        Ok(())
    }
}
