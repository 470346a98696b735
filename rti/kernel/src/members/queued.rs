//! What waits in a federate's queues.

use muster_protocol::wire::Reflections;
use muster_protocol::{Callback, FederateHandle, Object, Order, Receipt, Time};

/// A run is closed at this size, so that a receiver which keeps one value does not keep much more.
pub(super) const RUN_BYTES: usize = 16 << 10;

#[derive(Clone)]
pub(crate) enum Queued {
    One(Callback),
    Run(Run),
}

/// Packed reflections.
#[derive(Clone)]
pub(crate) struct Run {
    pub entries: Vec<u8>,
    pub count: usize,
    /// How many objects the receiver had forgotten when the run began. While that stands, it
    /// knows every object in the run.
    pub forgotten: u64,
}

impl Run {
    pub(super) fn into_message(self, time: Time, order: Order) -> Reflections {
        Reflections { time, order, entries: self.entries.into() }
    }
}

impl Queued {
    pub(super) fn size(&self) -> usize {
        match self {
            Self::One(callback) => size(callback),
            Self::Run(run) => size_of::<Self>() + run.entries.len(),
        }
    }

    pub(crate) fn count(&self) -> usize {
        match self {
            Self::One(_) => 1,
            Self::Run(run) => run.count,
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
            ) => receipt.serial.map(|_| receipt.sender),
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
pub(super) fn size(callback: &Callback) -> usize {
    size_of::<(Time, Callback)>()
        + match callback {
            Callback::Reflect { values, receipt, .. } => values.size() + receipt.tag.len(),
            Callback::Interaction { values, receipt, .. } => values.size() + receipt.tag.len(),
            Callback::Remove { receipt, .. } => receipt.tag.len(),
            _ => 0,
        }
}

pub(super) fn receipt_mut(callback: &mut Callback) -> Option<&mut Receipt> {
    match callback {
        Callback::Reflect { receipt, .. }
        | Callback::Interaction { receipt, .. }
        | Callback::Remove { receipt, .. } => Some(receipt),
        _ => None,
    }
}

pub(super) fn in_receive_order(mut callback: Callback) -> Callback {
    if let Some(receipt) = receipt_mut(&mut callback) {
        receipt.order = Order::Receive;
    }
    callback
}
