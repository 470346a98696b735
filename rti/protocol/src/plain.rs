//! Reads and writes the usual update of a step without building a request for it.
//!
//! An update is *plain* if it has a timestamp and no tag. Its frame has exactly the bytes that
//! postcard gives an [`Update`](crate::wire::ObjectRequest::Update), so either end of a link may
//! take this short way without the other knowing.

use crate::frame::{self, MAX_REQUEST};
use crate::values::{take_entry, take_number, write_entry, write_number};
use crate::{Attribute, Envelope, FederateHandle, Object, Result, Time, Values};

/// The positions of `Request::Object` and of `ObjectRequest::Update` in their enums.
const UPDATE: [u8; 2] = [3, 0];

/// An update whose values are borrowed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PlainUpdate<'a> {
    /// What is updated.
    pub object: Object,
    /// The message's number among the sender's.
    pub serial: u64,
    pub(crate) packed_values: &'a [u8],
}

impl<'a> PlainUpdate<'a> {
    /// An update with these values.
    #[inline]
    pub fn new(object: Object, serial: u64, values: &'a Values<Attribute>) -> Self {
        Self { object, serial, packed_values: values.packed() }
    }

    /// The attributes that it has values for.
    #[inline]
    pub fn attributes(&self) -> impl Iterator<Item = Attribute> + use<'a> {
        self.iter().map(|(attribute, _)| attribute)
    }

    /// Those attributes with their values.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (Attribute, &'a [u8])> + use<'a> {
        let mut rest = self.packed_values;
        std::iter::from_fn(move || take_entry(&mut rest))
            .map(|(key, value)| (Attribute(key), value))
    }

    /// The size of its values on the wire, in bytes.
    #[inline]
    pub fn size(&self) -> usize {
        self.packed_values.len()
    }

    /// A copy of its values.
    pub fn values(&self) -> Values<Attribute> {
        Values::from_packed(self.packed_values.into())
    }

    /// Puts its values in the memory of others, if those are as large and have no second holder.
    #[inline]
    pub fn overwrite(&self, old: &mut Values<Attribute>) -> bool {
        old.overwrite(self.packed_values)
    }
}

/// Writes the frames of updates that share an envelope.
pub struct UpdateWriter {
    envelope: Vec<u8>,
    packed_values: Vec<u8>,
}

impl UpdateWriter {
    /// A writer of updates in this envelope.
    pub fn new(envelope: &Envelope) -> Self {
        let envelope = postcard::to_stdvec(envelope).expect("an envelope is plain data");
        Self { envelope, packed_values: Vec::new() }
    }

    /// Appends one frame, or leaves the buffer as it was if the update is too large.
    #[inline]
    pub fn write(
        &mut self,
        object: Object,
        values: impl IntoIterator<Item = (Attribute, impl AsRef<[u8]>)>,
        serial: u64,
        buffer: &mut Vec<u8>,
    ) -> Result<()> {
        self.packed_values.clear();
        for (attribute, value) in values {
            write_entry(attribute.0, value.as_ref(), &mut self.packed_values);
        }
        frame::enclose(buffer, MAX_REQUEST, |buffer| {
            buffer.extend_from_slice(&UPDATE);
            for number in [object.creator.0.into(), object.serial, self.packed_values.len() as u64]
            {
                write_number(number, |byte| buffer.push(byte));
            }
            buffer.extend_from_slice(&self.packed_values);
            buffer.extend_from_slice(&self.envelope);
            write_number(serial, |byte| buffer.push(byte));
            true
        })
    }
}

/// The plain updates with one timestamp at the front of some frames.
pub struct UpdateReader<'a> {
    /// Their timestamp.
    pub time: Time,
    envelope: &'a [u8],
    rest: &'a [u8],
    /// How many it has yielded, and the frames from the last of those on.
    yielded: usize,
    from_last: &'a [u8],
}

/// The frame of an update, read as far as its envelope.
struct Opened<'a> {
    object: Object,
    packed_values: &'a [u8],
    from_envelope: &'a [u8],
    later_frames: &'a [u8],
}

impl<'a> UpdateReader<'a> {
    /// It is `None` unless the first frame is whole, and is a plain update.
    #[inline]
    pub fn at_front_of(frames: &'a [u8]) -> Option<Self> {
        let from_envelope = open(frames)?.from_envelope;
        let ((time, tag), after) =
            postcard::take_from_bytes::<(Option<Time>, &[u8])>(from_envelope).ok()?;
        if !tag.is_empty() {
            return None;
        }
        let envelope = &from_envelope[..from_envelope.len() - after.len()];
        Some(Self { time: time?, envelope, rest: frames, yielded: 0, from_last: frames })
    }

    /// The frames behind those that were used, which are all that it yielded or all but the last.
    pub fn frames_after(&self, used: usize) -> &'a [u8] {
        if used < self.yielded { self.from_last } else { self.rest }
    }
}

impl<'a> Iterator for UpdateReader<'a> {
    type Item = PlainUpdate<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<PlainUpdate<'a>> {
        let Opened { object, packed_values, mut from_envelope, later_frames } = open(self.rest)?;
        // These few bytes are compared sooner than `memcmp` is called.
        if !from_envelope.split_off(..self.envelope.len())?.iter().eq(self.envelope) {
            return None;
        }
        let serial = take_number(&mut from_envelope)?;
        let mut unchecked = packed_values;
        while !unchecked.is_empty() {
            take_entry(&mut unchecked)?;
        }
        self.from_last = std::mem::replace(&mut self.rest, later_frames);
        self.yielded += 1;
        Some(PlainUpdate { object, serial, packed_values })
    }
}

#[inline(always)]
fn open(frames: &[u8]) -> Option<Opened<'_>> {
    let (length, rest) = frames.split_first_chunk()?;
    let (body, later_frames) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    let mut body = body.strip_prefix(&UPDATE)?;
    let object = take_object(&mut body)?;
    let packed_values = take_bytes(&mut body)?;
    Some(Opened { object, packed_values, from_envelope: body, later_frames })
}

#[inline(always)]
pub(crate) fn take_federate(rest: &mut &[u8]) -> Option<FederateHandle> {
    Some(FederateHandle(take_number(rest)?.try_into().ok()?))
}

#[inline(always)]
pub(crate) fn take_object(rest: &mut &[u8]) -> Option<Object> {
    Some(Object { creator: take_federate(rest)?, serial: take_number(rest)? })
}

#[inline(always)]
pub(crate) fn take_bytes<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = take_number(rest)?.try_into().ok()?;
    rest.split_off(..length)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::{ObjectRequest, Request, TimeRequest};

    const NUMBERS: [u64; 6] = [0, 127, 128, 1 << 31, 1 << 56, u64::MAX];

    fn by_postcard(object: Object, value: &[u8], envelope: &Envelope, serial: u64) -> Vec<u8> {
        let values = [(Attribute(300), value), (Attribute(1), b"")].into();
        let update = ObjectRequest::Update { object, values, envelope: envelope.clone(), serial };
        let mut bytes = Vec::new();
        frame::encode(&Request::from(update), &mut bytes, MAX_REQUEST).unwrap();
        bytes
    }

    #[test]
    fn the_short_way_writes_and_reads_the_bytes_of_postcard() {
        for (number, length) in NUMBERS.into_iter().zip([0, 1, 123, 124, 200, 20_000]) {
            for time in [Time::Integer(number as i64), Time::Float(number as f64)] {
                let object = Object { creator: FederateHandle(number as u32), serial: number };
                let (value, envelope) = (vec![7; length], Envelope::at(time));
                let values = [(Attribute(300), &value[..]), (Attribute(1), b"")];
                let mut bytes = Vec::new();
                UpdateWriter::new(&envelope).write(object, values, number, &mut bytes).unwrap();
                assert_eq!(bytes, by_postcard(object, &value, &envelope, number));

                let reader = UpdateReader::at_front_of(&bytes).unwrap();
                assert_eq!(reader.time, time);
                assert!(reader.eq([PlainUpdate::new(object, number, &values.into())]));
            }
        }
    }

    #[test]
    fn the_reader_stops_at_whatever_is_not_a_plain_update_of_its_time() {
        let object = Object { creator: FederateHandle(1), serial: 2 };
        let update = |envelope| by_postcard(object, b"x", &envelope, 3);
        let plain = update(Envelope::at(5));
        let mut query = Vec::new();
        frame::encode(&Request::from(TimeRequest::QueryGalt), &mut query, MAX_REQUEST).unwrap();
        let tagged = update(Envelope { tag: "tag".into(), ..Envelope::at(5) });
        let unfinished = plain[..plain.len() - 1].to_vec();
        let mut malformed = plain.clone();
        malformed[11] = 99;
        for other in [query, tagged, update(Envelope::now()), unfinished, malformed] {
            let frames = [&plain[..], &plain, &other].concat();
            let mut reader = UpdateReader::at_front_of(&frames).unwrap();
            assert_eq!(reader.by_ref().count(), 2);
            assert_eq!(reader.frames_after(2), other);
            assert_eq!(reader.frames_after(1), &frames[plain.len()..]);
            assert_eq!(UpdateReader::at_front_of(&other).map_or(0, Iterator::count), 0);
        }
        let frames = [plain, update(Envelope::at(6))].concat();
        assert_eq!(UpdateReader::at_front_of(&frames).unwrap().count(), 1);
    }
}
