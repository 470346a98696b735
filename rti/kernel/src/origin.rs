//! Where a peer is, and which API it was written for.
//!
//! The services are the same for all. The *dialect* decides how the management object model encodes
//! its values, and whether a peer can be sent what version 1 of the wire has no place for.

use serde::{Deserialize, Serialize};

/// What the transport knows of a peer.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Origin {
    /// The address of its machine.
    pub host: String,
    /// What it expects.
    pub dialect: Dialect,
}

/// What a federate expects of an RTI.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Dialect {
    /// The API that it calls.
    pub api: Api,
    /// Whether it expects Portico's habits where they differ from the standard.
    pub like_portico: bool,
}

/// The API that a federate calls.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Api {
    /// Muster's own.
    #[default]
    Sdk,
    /// IEEE 1516-2010, through the Federate Protocol.
    Evolved,
    /// IEEE 1516-2025, through the Federate Protocol.
    Hla4,
}
