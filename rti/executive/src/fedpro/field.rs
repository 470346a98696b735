//! Reads and writes the fields of Protocol Buffers messages.
//!
//! Every call, result and callback numbers its fields from 1, so here they are tuples. A call that
//! is refused gives an *exception*, under the standard's name. Lists are read one entry at a time,
//! so that a small frame cannot become a large allocation.

use std::borrow::Cow;
use std::fmt::Display;

use muster_kernel::Argument;
use muster_protocol::{Error, ErrorKind};

use super::describe::Describe;

const MOST_ENTRIES: usize = 1 << 20;

// The wire types, which are the low three bits of a field's key.
const VARINT: usize = 0;
const FIXED_64: usize = 1;
const DELIMITED: usize = 2;
const FIXED_32: usize = 5;

/// A refusal, under its name in HLA 4.
#[derive(Clone, Debug)]
pub(super) struct Exception {
    pub name: Cow<'static, str>,
    pub details: String,
}

pub(super) type Answer<T = ()> = Result<T, Exception>;

pub(super) fn exception(name: &'static str, details: impl Display) -> Exception {
    Exception { name: name.into(), details: details.to_string() }
}

pub(super) fn unsupported<T>(what: impl Display) -> Answer<T> {
    Err(exception("RTIinternalError", format_args!("{what} is unsupported by Muster")))
}

pub(super) fn malformed(why: impl Display) -> Exception {
    exception("RTIinternalError", format_args!("the call is malformed: {why}"))
}

impl From<Error> for Exception {
    fn from(error: Error) -> Self {
        use ErrorKind::*;
        match error.kind() {
            VersionMismatch | ProtocolViolation | InvalidInvite | LimitExceeded | FederateLost
            | TimedOut | Unsupported | TermsDiffer => exception("RTIinternalError", error),
            kind => Self { name: kind.to_string().into(), details: error.message().into() },
        }
    }
}

/// One field's value. An absent field is 0, or has no bytes.
#[derive(Clone, Copy, Default)]
pub(super) struct Value<'a> {
    pub number: usize,
    pub bytes: &'a [u8],
}

fn varint(bytes: &mut &[u8]) -> Answer<usize> {
    prost::decode_length_delimiter(bytes).map_err(malformed)
}

/// Takes the next field's number and value off the front of a message.
pub(super) fn next_field<'a>(message: &mut &'a [u8]) -> Answer<(usize, Value<'a>)> {
    let key = varint(message)?;
    let (number, length) = match key & 7 {
        VARINT => (varint(message)?, 0),
        DELIMITED => (0, varint(message)?),
        FIXED_64 => (0, 8),
        FIXED_32 => (0, 4),
        other => return Err(malformed(format_args!("there is no wire type {other}"))),
    };
    let bytes = message.split_off(..length).ok_or_else(|| malformed("a field is cut off"))?;
    Ok((key >> 3, Value { number, bytes }))
}

/// Hands each value of one field to `take`.
fn each<'a>(
    mut message: &'a [u8],
    field: usize,
    mut take: impl FnMut(Value<'a>) -> Answer,
) -> Answer {
    while !message.is_empty() {
        let (number, value) = next_field(&mut message)?;
        if number == field {
            take(value)?;
        }
    }
    Ok(())
}

/// The value of a field that is not repeated. If it comes twice, the last counts.
pub(super) fn last_value(message: &[u8], field: usize) -> Answer<Value<'_>> {
    let mut last = Value::default();
    each(message, field, |value| {
        last = value;
        Ok(())
    })?;
    Ok(last)
}

/// The values of a repeated field.
pub(super) fn repeated<T: Read>(message: &[u8], field: usize) -> Answer<Vec<T>> {
    let mut all = Vec::new();
    each(message, field, |value| {
        if all.len() == MOST_ENTRIES {
            return Err(malformed(format_args!("a list has over {MOST_ENTRIES} entries")));
        }
        all.push(T::read(value)?);
        Ok(())
    })?;
    Ok(all)
}

pub(super) trait Read: Sized {
    fn read(value: Value<'_>) -> Answer<Self>;

    /// Reads it as a field of a message.
    fn find(message: &[u8], field: usize) -> Answer<Self> {
        Self::read(last_value(message, field)?)
    }
}

pub(super) trait Write {
    fn write(&self, field: usize, out: &mut Vec<u8>);
}

/// A message whose one field is this, as calls, responses and callbacks are.
pub(super) fn message(field: usize, value: impl Write) -> Vec<u8> {
    let mut out = Vec::new();
    value.write(field, &mut out);
    out
}

fn put_varint(number: usize, out: &mut Vec<u8>) {
    // It fails only for lack of room, and a `Vec` grows.
    _ = prost::encode_length_delimiter(number, out);
}

impl Read for bool {
    fn read(value: Value<'_>) -> Answer<Self> {
        Ok(value.number != 0)
    }
}

impl Read for String {
    fn read(value: Value<'_>) -> Answer<Self> {
        Self::from_utf8(value.bytes.into()).map_err(malformed)
    }
}

/// The standard's sets, lists and maps are messages with one repeated field.
impl<T: Read> Read for Vec<T> {
    fn read(value: Value<'_>) -> Answer<Self> {
        repeated(value.bytes, 1)
    }
}

impl<A: Read, B: Read> Read for (A, B) {
    fn read(value: Value<'_>) -> Answer<Self> {
        Ok((A::find(value.bytes, 1)?, B::find(value.bytes, 2)?))
    }
}

impl Write for u32 {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        put_varint(field << 3 | VARINT, out);
        put_varint(*self as usize, out);
    }
}

impl Write for bool {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        u32::from(*self).write(field, out);
    }
}

impl Write for f64 {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        put_varint(field << 3 | FIXED_64, out);
        out.extend(self.to_le_bytes());
    }
}

impl Write for [u8] {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        put_varint(field << 3 | DELIMITED, out);
        put_varint(self.len(), out);
        out.extend_from_slice(self);
    }
}

impl Write for str {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        self.as_bytes().write(field, out);
    }
}

impl Write for String {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        self.as_bytes().write(field, out);
    }
}

impl<T: Write + ?Sized> Write for &T {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        T::write(self, field, out);
    }
}

impl<T: Write> Write for Option<T> {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        if let Some(value) = self {
            value.write(field, out);
        }
    }
}

/// A message with one repeated field.
impl<T: Write> Write for Vec<T> {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        let mut inner = Vec::new();
        self.iter().for_each(|entry| entry.write(1, &mut inner));
        inner.as_slice().write(field, out);
    }
}

impl Write for () {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        "".write(field, out);
    }
}

macro_rules! tuples {
    ($(($($type:ident $place:tt),+))*) => {$(
        impl<$($type: Write),+> Write for ($($type,)+) {
            fn write(&self, field: usize, out: &mut Vec<u8>) {
                let mut inner = Vec::new();
                $(self.$place.write($place + 1, &mut inner);)+
                inner.as_slice().write(field, out);
            }
        }

        impl<$($type: Describe),+> Describe for ($($type,)+) {
            fn describe(&self, arguments: &mut Vec<Argument>) {
                $(self.$place.describe(arguments);)+
            }
        }
    )*};
}

tuples! {
    (A 0)
    (A 0, B 1)
    (A 0, B 1, C 2)
    (A 0, B 1, C 2, D 3)
    (A 0, B 1, C 2, D 3, E 4)
    (A 0, B 1, C 2, D 3, E 4, F 5)
    (A 0, B 1, C 2, D 3, E 4, F 5, G 6)
    (A 0, B 1, C 2, D 3, E 4, F 5, G 6, H 7, I 8, J 9)
}
