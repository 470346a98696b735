//! A claim is one agent's request for one resource.
//!
//! A *resource* is a cell, a number or a name, within a *kind*, and each kind has one rule. Claims
//! and resources are plain values that mean the same on every machine.

use serde::{Deserialize, Serialize};

/// An agent's identity. It must be unique, and the same on every machine.
pub type AgentId = u32;

/// A kind of resource. Each kind has one rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Kind(pub u8);

/// Something that can be claimed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Resource {
    kind: Kind,
    is_cell: bool,
    key: u64,
}

impl Resource {
    /// The resource with a number.
    #[inline]
    pub fn new(kind: Kind, key: u64) -> Self {
        Self { kind, is_cell: false, key }
    }

    /// A cell of a grid.
    #[inline]
    pub fn cell(kind: Kind, x: i32, y: i32) -> Self {
        Self { kind, is_cell: true, key: u64::from(y as u32) << 32 | u64::from(x as u32) }
    }

    /// The resource with a name. Its key is a 64-bit hash of the name.
    pub fn named(kind: Kind, name: &str) -> Self {
        Self::new(kind, xxhash_rust::xxh3::xxh3_64(name.as_bytes()))
    }

    /// Its kind.
    #[inline]
    pub fn kind(self) -> Kind {
        self.kind
    }

    /// What tells it from others of its kind.
    #[inline]
    pub fn key(self) -> u64 {
        self.key
    }

    /// Its column and row, if it is a cell.
    pub fn as_cell(self) -> Option<(i32, i32)> {
        if self.is_cell { Some((self.key as i32, (self.key >> 32) as i32)) } else { None }
    }

    /// A number that sorts as resources do: the kind, one bit for a cell, and the 64 of the key.
    #[inline]
    pub(crate) fn packed(self) -> u128 {
        u128::from(self.kind.0) << 65 | u128::from(self.is_cell) << 64 | u128::from(self.key)
    }
}

/// One agent's request for one resource. Each rule reads the fields that it needs.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Claim {
    /// Who asks.
    pub agent: AgentId,
    /// The higher wins, and then the higher id.
    pub priority: i32,
    /// What is asked for.
    pub resource: Resource,
    /// When it was asked for.
    pub time: i64,
    /// A contribution, or a point in continuous space.
    pub vector: [f64; 2],
    /// The key of the resource that a mover leaves.
    pub(crate) origin: u64,
}

impl Claim {
    /// A claim with priority 0, at time 0, that contributes nothing and leaves nothing.
    #[inline]
    pub fn new(agent: AgentId, resource: Resource) -> Self {
        Self { agent, priority: 0, resource, time: 0, vector: [0.0; 2], origin: resource.key }
    }

    /// Sets the priority.
    #[inline]
    pub fn priority(self, priority: i32) -> Self {
        Self { priority, ..self }
    }

    /// Sets the time of the request.
    pub fn at(self, time: i64) -> Self {
        Self { time, ..self }
    }

    /// Sets a contribution that is one number.
    pub fn amount(self, amount: f64) -> Self {
        self.vector([amount, 0.0])
    }

    /// Sets a contribution that is a vector, or the claimed point.
    pub fn vector(self, vector: [f64; 2]) -> Self {
        Self { vector, ..self }
    }

    /// Makes it a move out of another resource of the same kind, for [`Movement`](crate::Movement).
    #[inline]
    pub fn leaving(self, origin: Resource) -> Self {
        Self { origin: origin.key, ..self }
    }

    /// Of two claims, the one with the greater rank wins by priority.
    pub(crate) fn rank(&self) -> (i32, AgentId) {
        (self.priority, self.agent)
    }
}
