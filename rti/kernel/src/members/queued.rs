//! What waits in a mailbox, and how much it counts towards the mailbox's limit.
//!
//! Most of a step's callbacks are small reflections with one timestamp. They wait in a *pack*:
//! already encoded, one behind the other, and ready to leave as a single message.

use muster_protocol::wire::Reflections;
use muster_protocol::{Blob, Callback, Extent, FederateHandle, Object, Order, Time};
use serde::{Deserialize, Serialize};

/// A pack is closed at this size, so that a receiver which keeps one value does not keep much more.
const PACK_BYTES: usize = 16 << 10;

/// A new pack has room for this much, which spares a small step its growing.
const FIRST_ROOM: usize = 256;

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Queued {
    One(Callback),
    Pack(Pack),
}

/// From this size on, entries that all receivers can share are not copied.
const LEAST_SHARED: usize = 2 << 10;

/// Packed reflections on their way into a mailbox.
#[derive(Clone, Copy)]
pub(crate) enum Entries<'a> {
    Borrowed(&'a [u8]),
    Shared(&'a Blob),
}

impl<'a> Entries<'a> {
    #[inline]
    pub(super) fn bytes(self) -> &'a [u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Shared(blob) => blob,
        }
    }

    #[inline]
    fn worth_sharing(self) -> Option<&'a Blob> {
        match self {
            Self::Shared(blob) if blob.len() >= LEAST_SHARED => Some(blob),
            _ => None,
        }
    }
}

/// A pack's entries. A save has only their bytes.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Vec<u8>", into = "Vec<u8>")]
enum Held {
    Own(Vec<u8>),
    Shared(Blob),
}

impl From<Vec<u8>> for Held {
    fn from(bytes: Vec<u8>) -> Self {
        Self::Own(bytes)
    }
}

impl From<Held> for Vec<u8> {
    fn from(held: Held) -> Self {
        held.bytes().into()
    }
}

impl Held {
    fn bytes(&self) -> &[u8] {
        match self {
            Self::Own(bytes) => bytes,
            Self::Shared(blob) => blob,
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Pack {
    entries: Held,
    count: usize,
    /// How many objects the receiver had forgotten when the pack began. While that number stands,
    /// it knows every object in the pack.
    pub forgotten_before: u64,
}

impl Pack {
    pub(super) fn new(entries: Entries<'_>, count: usize, forgotten_before: u64) -> Self {
        if let Some(blob) = entries.worth_sharing() {
            return Self { entries: Held::Shared(blob.clone()), count, forgotten_before };
        }
        let mut own = Vec::with_capacity(entries.bytes().len().max(FIRST_ROOM));
        own.extend_from_slice(entries.bytes());
        Self { entries: Held::Own(own), count, forgotten_before }
    }

    /// Adds entries, unless they are better off in a pack of their own.
    #[inline]
    pub(super) fn try_push(&mut self, entries: Entries<'_>, count: usize) -> bool {
        let Held::Own(own) = &mut self.entries else { return false };
        if entries.worth_sharing().is_some() || own.len() + entries.bytes().len() > PACK_BYTES {
            return false;
        }
        own.extend_from_slice(entries.bytes());
        self.count += count;
        true
    }

    /// The message that carries its reflections, which is also an iterator over them.
    pub(super) fn unpack(self, time: Time, order: Order) -> Reflections {
        let entries = match self.entries {
            Held::Own(bytes) => bytes.into(),
            Held::Shared(blob) => blob,
        };
        Reflections { time, order, entries }
    }
}

impl Queued {
    pub(super) fn size(&self) -> usize {
        match self {
            Self::One(callback) => size(callback),
            Self::Pack(pack) => size_of::<Self>() + pack.entries.bytes().len(),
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
