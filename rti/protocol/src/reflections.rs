//! Many reflections in one message.
//!
//! A step is mostly small updates with one timestamp. Packed like this, each is
//! encoded once for all its receivers, and a receiver allocates once for all of them.

use serde::{Deserialize, Serialize};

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

/// An object, the sender, the message's serial number, and the packed values.
type Entry<'a> = (Object, FederateHandle, u64, &'a [u8]);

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
        for mut number in
            [object.creator.0.into(), object.serial, sender.0.into(), serial, values.size() as u64]
        {
            while number >= 0x80 {
                entries.push(number as u8 | 0x80);
                number >>= 7;
            }
            entries.push(number as u8);
        }
        entries.extend_from_slice(values.packed());
    }
}

impl Iterator for Reflections {
    type Item = Callback;

    #[inline]
    fn next(&mut self) -> Option<Callback> {
        let ((object, sender, serial, packed), rest) =
            postcard::take_from_bytes::<Entry<'_>>(&self.entries).ok()?;
        let (length, after) = (packed.len(), rest.len());
        let values = Values::from_packed(self.entries.part(length, after));
        self.entries.keep_last(after);
        let receipt = Receipt {
            sender,
            time: Some(self.time),
            serial: Some(serial),
            order: self.order,
            transport: Transport::Reliable,
            tag: Blob::default(),
        };
        Some(Callback::Reflect { object, values, receipt })
    }
}
