//! The parts that federates play in a simulation.
//!
//! The *players* of a run are its gateways, which host the agents, and one environment federate,
//! which puts items on the map and keeps the pace. Each has the name of its role.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A player's part. Checkpoints store it by position, so the variants keep their order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Role {
    /// The gateway of this rank.
    Gateway(u32),
    Environment,
}

impl Role {
    /// Every role of a run with this many gateways.
    pub(crate) fn all(gateways: u32) -> impl Iterator<Item = Self> {
        (0..gateways).map(Self::Gateway).chain([Self::Environment])
    }

    /// The role of the federate with this name, if it has one.
    pub(crate) fn named(name: &str) -> Option<Self> {
        let role = match name.strip_prefix("gateway-") {
            Some(rank) => Self::Gateway(rank.parse().ok()?),
            None => Self::Environment,
        };
        (role.to_string() == name).then_some(role)
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Gateway(rank) => write!(f, "gateway-{rank}"),
            Self::Environment => f.write_str("environment"),
        }
    }
}
