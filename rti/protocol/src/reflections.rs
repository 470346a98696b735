//! Packs many reflections into one message.
//!
//! A step is mostly small updates with one timestamp. Each is encoded once for all its receivers,
//! as an *entry*, and a receiver allocates once for all of them. An entry is the object, the sender,
//! the message's number and the values. It is written and read by hand for speed, and has exactly
//! the bytes that postcard gives those four.

use serde::{Deserialize, Serialize};

use crate::plain::{PlainUpdate, take_bytes, take_federate, take_object};
use crate::values::{take_number, write_number};
use crate::{
    Attribute, Blob, Callback, FederateHandle, Object, Order, Receipt, Result, Time, Transport,
    Values,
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
        PlainUpdate::new(object, serial, values).pack(sender, entries);
    }

    /// Lends each update and its sender, which is faster than yielding callbacks. After an error, the
    /// later ones remain.
    #[doc(hidden)]
    #[inline]
    pub fn lend_each(
        &mut self,
        mut take: impl FnMut(PlainUpdate<'_>, FederateHandle) -> Result<()>,
    ) -> Result<()> {
        let (mut rest, mut outcome) = (&*self.entries, Ok(()));
        while let Some((update, sender)) = PlainUpdate::unpack(&mut rest) {
            if let Err(error) = take(update, sender) {
                outcome = Err(error);
                break;
            }
        }
        self.entries.keep_last(rest.len());
        outcome
    }
}

impl<'a> PlainUpdate<'a> {
    /// Appends its entry to others.
    #[inline(always)]
    pub fn pack(&self, sender: FederateHandle, entries: &mut Vec<u8>) {
        write_number(self.object.creator.0.into(), |byte| entries.push(byte));
        write_number(self.object.serial, |byte| entries.push(byte));
        write_number(sender.0.into(), |byte| entries.push(byte));
        write_number(self.serial, |byte| entries.push(byte));
        write_number(self.size() as u64, |byte| entries.push(byte));
        entries.extend_from_slice(self.packed_values);
    }

    /// Takes an entry off the front of some, and returns it with its sender.
    #[inline(always)]
    pub fn unpack(entries: &mut &'a [u8]) -> Option<(Self, FederateHandle)> {
        let object = take_object(entries)?;
        let sender = take_federate(entries)?;
        let serial = take_number(entries)?;
        Some((Self { object, serial, packed_values: take_bytes(entries)? }, sender))
    }
}

impl Iterator for Reflections {
    type Item = Callback;

    #[inline(always)]
    fn next(&mut self) -> Option<Callback> {
        let mut rest = &*self.entries;
        let (PlainUpdate { object, serial, packed_values }, sender) =
            PlainUpdate::unpack(&mut rest)?;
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_has_the_bytes_of_postcard() {
        let object = Object { creator: FederateHandle(200), serial: u64::MAX };
        let (sender, serial) = (FederateHandle::RTI, 1 << 40);
        let values = Values::from([(Attribute(3), [9; 200])]);
        let mut entries = Vec::new();
        Reflections::pack(object, sender, serial, &values, &mut entries);
        assert_eq!(entries, postcard::to_stdvec(&(object, sender, serial, &values)).unwrap());
        let update = PlainUpdate::new(object, serial, &values);
        assert_eq!(PlainUpdate::unpack(&mut &entries[..]), Some((update, sender)));
    }
}
