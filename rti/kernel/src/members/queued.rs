//! What waits in a mailbox, and how much it counts towards the mailbox's limit.
//!
//! Most of a step's callbacks are small reflections with one timestamp. They wait in a *pack*:
//! already encoded, one behind the other, and ready to leave as a single message.

use muster_protocol::wire::Reflections;
use muster_protocol::{Callback, Extent, FederateHandle, Object, Order, Time};
use serde::{Deserialize, Serialize};

/// A pack is closed at this size, so that a receiver which keeps one value does not keep much more.
const PACK_BYTES: usize = 16 << 10;

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Queued {
    One(Callback),
    Pack(Pack),
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Pack {
    entries: Vec<u8>,
    count: usize,
    /// How many objects the receiver had forgotten when the pack began. While that number stands,
    /// it knows every object in the pack.
    pub forgotten_before: u64,
}

impl Pack {
    pub(super) fn new(entry: &[u8], forgotten_before: u64) -> Self {
        Self { entries: entry.into(), count: 1, forgotten_before }
    }

    #[inline]
    pub(super) fn has_room(&self) -> bool {
        self.entries.len() < PACK_BYTES
    }

    #[inline]
    pub(super) fn push(&mut self, entry: &[u8]) {
        self.entries.extend_from_slice(entry);
        self.count += 1;
    }

    /// The message that carries its reflections, which is also an iterator over them.
    pub(super) fn unpack(self, time: Time, order: Order) -> Reflections {
        Reflections { time, order, entries: self.entries.into() }
    }
}

impl Queued {
    pub(super) fn size(&self) -> usize {
        match self {
            Self::One(callback) => size(callback),
            Self::Pack(pack) => size_of::<Self>() + pack.entries.len(),
        }
    }

    pub(super) fn count(&self) -> usize {
        match self {
            Self::One(_) => 1,
            Self::Pack(pack) => pack.count,
        }
    }

    pub(super) fn discovers(&self, wanted: Object) -> bool {
        matches!(self, Self::One(Callback::Discover { object, .. }) if *object == wanted)
    }

    /// The sender of an update or an interaction that was sent in timestamp order.
    pub(super) fn sender(&self) -> Option<FederateHandle> {
        match self {
            Self::One(
                Callback::Reflect { receipt, .. } | Callback::Interaction { receipt, .. },
            ) if receipt.serial.is_some() => Some(receipt.sender),
            _ => None,
        }
    }
}

/// The object that a federate must know for a callback to make sense.
#[inline]
pub(super) fn subject(callback: &Callback) -> Option<Object> {
    match callback {
        Callback::Reflect { object, .. }
        | Callback::Remove { object, .. }
        | Callback::InScope(object, _)
        | Callback::OutOfScope(object, _) => Some(*object),
        Callback::Interaction { target, .. } => *target,
        _ => None,
    }
}

#[inline]
pub(super) fn sent_regions(callback: &Callback) -> Option<&[Extent]> {
    match callback {
        Callback::Reflect { receipt, .. } | Callback::Interaction { receipt, .. } => {
            Some(receipt.regions.as_ref()?)
        }
        _ => None,
    }
}

#[inline]
pub(super) fn size(callback: &Callback) -> usize {
    size_of::<(Time, Callback)>()
        + match callback {
            Callback::Reflect { values, receipt, .. } => values.size() + receipt.tag.len(),
            Callback::Interaction { values, receipt, .. } => values.size() + receipt.tag.len(),
            Callback::Remove { receipt, .. } => receipt.tag.len(),
            _ => 0,
        }
}

/// Whether a callback is what the standard calls a message: an update, an interaction or a
/// deletion.
pub(super) fn is_message(callback: &Callback) -> bool {
    matches!(
        callback,
        Callback::Reflect { .. } | Callback::Interaction { .. } | Callback::Remove { .. }
    )
}

pub(super) fn in_receive_order(mut callback: Callback) -> Callback {
    if let Callback::Reflect { receipt, .. }
    | Callback::Interaction { receipt, .. }
    | Callback::Remove { receipt, .. } = &mut callback
    {
        receipt.order = Order::Receive;
    }
    callback
}
