//! A callback is what the RTI tells a federate.
//!
//! One that delivers a message carries a *receipt*, which says who sent it and how it came.
//! Callbacks travel in postcard, so their variants keep their order and fields.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{
    Attribute, AttributeSet, Blob, Extent, FederateHandle, InteractionClass, MessageId, Object,
    ObjectClass, Order, Parameter, Time, Transport, Values,
};

/// How a message came.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Receipt {
    /// Who sent it.
    pub sender: FederateHandle,
    /// Its timestamp.
    pub time: Option<Time>,
    /// Its number among the sender's timestamped messages, if it was sent in timestamp order.
    pub serial: Option<u64>,
    /// The order in which it was received.
    pub order: Order,
    /// The transport that the sender chose.
    pub transport: Transport,
    /// The sender's tag.
    pub tag: Blob,
    /// The regions that it was sent in. They leave the kernel as a [`Callback::SentRegions`].
    #[doc(hidden)]
    #[serde(skip)]
    pub regions: Option<Arc<Vec<Extent>>>,
}

/// The regions are left out, since no federate's receipt has any.
impl std::fmt::Debug for Receipt {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { sender, time, serial, order, transport, tag, regions: _ } = self;
        f.debug_struct("Receipt")
            .field("sender", sender)
            .field("time", time)
            .field("serial", serial)
            .field("order", order)
            .field("transport", transport)
            .field("tag", tag)
            .finish()
    }
}

impl Receipt {
    /// That of a message in timestamp order that has no number yet.
    #[doc(hidden)]
    #[inline]
    pub fn new(
        sender: FederateHandle,
        time: Option<Time>,
        transport: Transport,
        tag: Blob,
    ) -> Self {
        Self { sender, time, serial: None, order: Order::Timestamp, transport, tag, regions: None }
    }

    /// The id that a [`Callback::Retracted`] would name.
    pub fn id(&self) -> Option<MessageId> {
        Some(MessageId { sender: self.sender, serial: self.serial?, time: self.time? })
    }
}

/// Who owns an attribute.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Owner {
    /// No federate does.
    Nobody,
    /// This federate does.
    Federate(FederateHandle),
}

/// An event from the RTI.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Callback {
    /// New values of an object's attributes.
    Reflect {
        /// The object.
        object: Object,
        /// The values that are in scope.
        values: Values<Attribute>,
        /// How they came.
        receipt: Receipt,
    },
    /// An interaction.
    Interaction {
        /// The nearest class to the one sent that this federate subscribes to.
        class: InteractionClass,
        /// The object that a directed interaction is addressed to.
        target: Option<Object>,
        /// The parameters that `class` has.
        values: Values<Parameter>,
        /// How it came.
        receipt: Receipt,
    },
    /// The outstanding advance is complete.
    Granted(Time),
    /// An object came to this federate's notice.
    Discover {
        /// The object.
        object: Object,
        /// The nearest class to the registered one that this federate subscribes to.
        class: ObjectClass,
        /// Its name, if it was registered with one.
        name: Option<String>,
    },
    /// An object was deleted.
    Remove {
        /// The object.
        object: Object,
        /// How the deletion came.
        receipt: Receipt,
    },
    /// Updates of these attributes will now be reflected.
    InScope(Object, AttributeSet),
    /// Updates of these attributes will not be reflected for now.
    OutOfScope(Object, AttributeSet),
    /// This federate is now regulating, at this time.
    RegulationEnabled(Time),
    /// This federate is now constrained, at this time.
    ConstraintEnabled(Time),
    /// A message that was already delivered has been taken back.
    Retracted(MessageId),
    /// Another federate is a member. A new member gets one for each that is already there.
    FederateJoined {
        /// Its handle.
        federate: FederateHandle,
        /// Its name.
        name: String,
    },
    /// Another federate is gone.
    FederateLeft {
        /// Its handle.
        federate: FederateHandle,
        /// Its name.
        name: String,
        /// Why its link broke, if it did not resign.
        lost: Option<String>,
    },
    /// The answer to registering a synchronization point.
    SyncPointRegistered {
        /// The point's label.
        label: String,
        /// Whether it was registered. It is not when the label is in use.
        registered: bool,
    },
    /// This federate is expected at a synchronization point.
    SyncPointAnnounced {
        /// The point's label.
        label: String,
        /// The registrant's tag.
        tag: Blob,
    },
    /// Everybody has reached a synchronization point.
    Synchronized {
        /// The point's label.
        label: String,
        /// Those that reported failure.
        failed: Vec<FederateHandle>,
    },
    /// The answer to reserving object names. Either all are reserved or none is.
    NamesReserved {
        /// The names.
        names: Vec<String>,
        /// Whether they are now this federate's.
        reserved: bool,
    },
    /// Somebody asks for an update of these attributes, with a tag.
    ProvideUpdate(Object, AttributeSet, Blob),
    /// Whether anybody subscribes to a class that this federate publishes.
    ClassRelevance(ObjectClass, bool),
    /// Whether anybody has these attributes in scope.
    AttributeRelevance(Object, AttributeSet, bool),
    /// Whether anybody subscribes to an interaction class that this federate publishes.
    InteractionRelevance(InteractionClass, bool),
    /// This federate now owns these attributes. The tag is the last owner's.
    OwnershipAcquired(Object, AttributeSet, Blob),
    /// An acquisition of these attributes failed. The tag is the owner's, if it denied a release.
    OwnershipUnavailable(Object, AttributeSet, Blob),
    /// Somebody wants these attributes, with a tag. Divest them, or deny the release.
    ReleaseRequested(Object, AttributeSet, Blob),
    /// These attributes can be had. The tag is the divesting owner's.
    OwnershipOffered(Object, AttributeSet, Blob),
    /// A taker, whose tag this is, was found for a negotiated divestiture. Confirm or cancel it.
    DivestitureConfirmationRequested(Object, AttributeSet, Blob),
    /// The acquisition of these attributes is cancelled.
    AcquisitionCancelled(Object, AttributeSet),
    /// Save your state under this label and report that. Other calls are refused until `Saved`.
    SaveInitiated(String),
    /// A save is over.
    Saved {
        /// Its label.
        label: String,
        /// Who failed and why, if anybody did.
        failure: Option<String>,
    },
    /// Restore your state and report that. Other calls are refused until `Restored`.
    RestoreInitiated {
        /// The label of the save.
        label: String,
        /// The handle that this federate had, and will have again.
        federate: FederateHandle,
    },
    /// A restore is over. If it failed, the RTI's state is as it was before.
    Restored {
        /// The label of the save.
        label: String,
        /// Who failed and why, if anybody did.
        failure: Option<String>,
    },
    /// The regions that the next message was sent in. Like the two below, it is only for the
    /// executive's own ambassadors, and never crosses the wire.
    #[doc(hidden)]
    SentRegions(Vec<Extent>),
    /// The logical time of the save that is initiated next.
    #[doc(hidden)]
    SaveTime(Time),
    /// Another federate has resigned this one, as the text says.
    #[doc(hidden)]
    Resigned(String),
}
