//! The entries of the timeline, which are plain data.
//!
//! A *message* is an update, an interaction or a deletion. A *change* is anything else that has a
//! timestamp. An entry has been checked against its sender, but says nothing yet of its receivers.

use muster_protocol::{
    Attribute, AttributeSet, Blob, Envelope, Extent, FederateHandle, InteractionClass, Object,
    Parameter, Receipt, Region, Transport, Values,
};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

/// What an entry is charged besides its payload. It covers a moment and a batch of its own.
pub(super) const OVERHEAD: usize = 512;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Change {
    /// The region itself holds the new extent.
    Move(Region),
    Divest(Divestiture),
    Acquire(Bid),
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Divestiture {
    pub owner: FederateHandle,
    pub object: Object,
    pub attributes: AttributeSet,
    pub tag: Blob,
}

/// A timestamped acquisition.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Bid {
    pub bidder: FederateHandle,
    pub object: Object,
    pub attributes: AttributeSet,
    pub priority: i64,
}

/// Whom an interaction is for. Its regions have been read, so nothing done to them later matters.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Destination {
    Everybody,
    Within(Vec<Extent>),
    Object(Object),
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Content {
    Update { object: Object, values: Values<Attribute> },
    Interaction { class: InteractionClass, values: Values<Parameter>, destination: Destination },
    Delete { object: Object },
}

/// A message on its way. One in receive order has this form too, but never enters the timeline.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct QueuedMessage {
    pub content: Content,
    pub receipt: Receipt,
    /// Those who got it before its time: unconstrained federates, and those that flushed.
    pub early_receivers: SmallVec<[FederateHandle; 4]>,
}

impl QueuedMessage {
    #[inline]
    pub(crate) fn new(
        sender: FederateHandle,
        content: Content,
        transport: Transport,
        envelope: Envelope,
    ) -> Self {
        let receipt = Receipt::new(sender, envelope.time, transport, envelope.tag);
        Self { content, receipt, early_receivers: SmallVec::new() }
    }

    /// The bytes that it is charged.
    #[inline]
    pub(crate) fn size(&self) -> usize {
        let payload = match &self.content {
            Content::Update { values, .. } => values.size(),
            Content::Interaction { values, destination: Destination::Within(extents), .. } => {
                let size = |extent: &Extent| size_of_val(extent) + size_of_val(extent.ranges());
                values.size() + extents.iter().map(size).sum::<usize>()
            }
            Content::Interaction { values, .. } => values.size(),
            Content::Delete { .. } => 0,
        };
        OVERHEAD + payload + self.receipt.tag.len()
    }

    /// Whether a federate may still get it: one that neither sent it nor has had it.
    #[inline]
    pub(crate) fn is_due_to(&self, federate: FederateHandle) -> bool {
        federate != self.receipt.sender && !self.early_receivers.contains(&federate)
    }

    #[inline]
    pub(crate) fn deleted_object(&self) -> Option<Object> {
        match self.content {
            Content::Delete { object } => Some(object),
            _ => None,
        }
    }
}
