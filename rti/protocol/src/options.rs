//! These are the choices that calls offer: order, transport, advisories, and what a resignation or
//! a loss does.
//!
//! An *envelope* holds the timestamp and the tag of a message. All of these travel in postcard, so
//! their variants keep their order.

use serde::{Deserialize, Serialize};

use crate::{Blob, Time};

/// The order in which messages reach a constrained federate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Order {
    /// As they arrive.
    Receive,
    /// By timestamp, then by the sender's name, then in the order they were sent.
    Timestamp,
}

/// Whether a message may be lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Transport {
    /// It arrives, in order.
    Reliable,
    /// In receive order it may travel as a datagram, and be lost or overtaken.
    BestEffort,
}

/// What becomes of a resigning federate's objects and attributes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ResignAction {
    /// Give up every attribute.
    Divest,
    /// Delete every object that it has the privilege to delete.
    DeleteObjects,
    /// Cancel its acquisitions.
    CancelAcquisitions,
    /// Delete what it can, and give up the rest.
    DeleteThenDivest,
    /// Cancel, delete and give up. This never fails, and is what happens to a lost federate.
    CancelThenDeleteThenDivest,
    /// Nothing: it must own nothing and be acquiring nothing.
    NoAction,
}

/// What a federation does when a member's link breaks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum LossPolicy {
    /// Resign it, tell the others, and go on.
    #[default]
    Continue,
    /// End every member's run with an error that names it, and destroy the federation.
    Stop,
}

/// Callbacks that a federate can switch on and off.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Advisory {
    /// Whether anybody subscribes to an object class that it publishes. Off at first.
    ClassRelevance,
    /// Whether anybody has in scope an attribute that it owns. Off at first.
    AttributeRelevance,
    /// Whether anybody subscribes to an interaction class that it publishes. Off at first.
    InteractionRelevance,
    /// When attributes of an object that it knows enter and leave its scope. Off at first.
    Scope,
    /// Offers of attributes that their owners have given up, or want to. On at first.
    OwnershipOffers,
}

/// When a message takes effect, and the user's tag on it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Envelope {
    /// The timestamp.
    pub time: Option<Time>,
    /// Bytes that receivers get along with the message.
    pub tag: Blob,
}

impl Envelope {
    /// No timestamp: the message is delivered in receive order.
    pub fn now() -> Self {
        Self::default()
    }

    /// A timestamp. The message is delivered in timestamp order when the sender is regulating,
    /// the receiver is constrained, and the object model or the sender chose that order.
    pub fn at(time: impl Into<Time>) -> Self {
        Self { time: Some(time.into()), tag: Blob::default() }
    }

    /// Adds a tag.
    pub fn tagged(self, tag: impl Into<Blob>) -> Self {
        Self { tag: tag.into(), ..self }
    }
}
