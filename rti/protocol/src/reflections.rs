//! Packs many reflections into one message.
//!
//! A step is mostly small updates with one timestamp. Each is encoded once for all its receivers,
//! as an *entry*, and a receiver allocates once for all of them. An entry is written by hand for
//! speed, and has exactly the bytes that postcard gives an [`Entry`].

use serde::{Deserialize, Serialize};

use crate::values::write_number;
use crate::{
    Attribute, Blob, Callback, FederateHandle, Object, Order, Receipt, Time, Transport, Values,
};

/// Reliable, untagged reflections at one time. It yields their callbacks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reflections {
    /// Their timestamp.
    pub time: Time,
    /// The order in which they are received.
    pub order: Order,
    /// What [`pack`](Self::pack) wrote for each.
    pub entries: Blob,
}

#[derive(Deserialize)]
struct Entry<'a> {
    object: Object,
    sender: FederateHandle,
    /// The message's number among the sender's.
    serial: u64,
    packed_values: &'a [u8],
}

impl Reflections {
    /// Appends one update to some entries.
    #[inline]
    pub fn pack(
        object: Object,
        sender: FederateHandle,
        serial: u64,
        values: &Values<Attribute>,
        entries: &mut Vec<u8>,
    ) {
        let numbers =
            [object.creator.0.into(), object.serial, sender.0.into(), serial, values.size() as u64];
        for number in numbers {
            write_number(number, |byte| entries.push(byte));
        }
        entries.extend_from_slice(values.packed());
    }
}

impl Iterator for Reflections {
    type Item = Callback;

    #[inline]
    fn next(&mut self) -> Option<Callback> {
        let (entry, rest) = postcard::take_from_bytes::<Entry<'_>>(&self.entries).ok()?;
        let Entry { object, sender, serial, packed_values } = entry;
        let remaining = rest.len();
        let values = Values::from_packed(self.entries.part(packed_values.len(), remaining));
        self.entries.keep_last(remaining);
        let receipt = Receipt {
            sender,
            time: Some(self.time),
            serial: Some(serial),
            order: self.order,
            transport: Transport::Reliable,
            tag: Blob::default(),
            regions: None,
        };
        Some(Callback::Reflect { object, values, receipt })
    }
}
