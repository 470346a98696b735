//! A gateway's *shard* of a checkpoint holds its agents and its counts at a settled step.
//!
//! Any gateway can load any shard, so a run can resume on another number of them. It is stored by
//! position, so the fields keep their order.

use serde::{Deserialize, Serialize};

use crate::engines::stepped::adapter::{Adapter, Body};
use crate::engines::stepped::private::PrivateState;
use crate::foundation::error::{Result, fail};
use crate::foundation::map::Map;

/// No run counts this far, and sums of smaller counts cannot overflow.
const IMPOSSIBLE_COUNT: u64 = 1 << 53;

/// `A` and `P` are an agent and its private state, or references to them.
#[derive(Serialize, Deserialize)]
pub(in crate::engines::stepped) struct Shard<A, P> {
    pub agents: Vec<Resident<A, P>>,
    /// The items that its agents took on the way to this step.
    pub just_taken: Vec<u64>,
    pub digest: u64,
    pub conflicts: u64,
    pub rollbacks: u64,
}

#[derive(Serialize, Deserialize)]
pub(in crate::engines::stepped) struct Resident<A, P> {
    pub agent: A,
    pub private: P,
}

pub(in crate::engines::stepped) type StoredShard<G> = Shard<<G as Adapter>::Agent, PrivateState<G>>;

impl<A: Body, P> Shard<A, P> {
    /// Refuses one that this code could not have written.
    pub(super) fn check(&self, map: &Map) -> Result<()> {
        for Resident { agent, .. } in &self.agents {
            let (id, cell) = (agent.identity(), agent.cell());
            if map.index(cell).is_none() {
                fail!(Failed, "the checkpoint has agent {id} off the map, at {cell}");
            }
        }
        if self.conflicts.max(self.rollbacks) >= IMPOSSIBLE_COUNT {
            fail!(Failed, "the checkpoint has counts that cannot be");
        }
        Ok(())
    }
}
