//! The values that the MOM sends, and their encoding by the standard's rules.
//!
//! All its data types have a boundary of four bytes, so that is the only padding there is.

use muster_protocol::{EncodedHandle, Time, Transport};

use crate::origin::{Api, Dialect};

#[derive(Clone, PartialEq)]
pub(super) enum Datum {
    /// A count, an enumerator, a switch or a boolean.
    Integer(i32),
    Text(String),
    /// Bytes with their count in front.
    Opaque(Vec<u8>),
    /// Bytes as they are.
    Bare(Vec<u8>),
    Array(Vec<Datum>),
    Record(Vec<Datum>),
}

impl Datum {
    pub(super) fn text(text: impl Into<String>) -> Self {
        Self::Text(text.into())
    }

    pub(super) fn texts(texts: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self::Array(texts.into_iter().map(Self::text).collect())
    }

    /// A count stops at the largest that its data type holds.
    pub(super) fn count(count: impl TryInto<i32>) -> Self {
        Self::Integer(count.try_into().unwrap_or(i32::MAX))
    }

    pub(super) fn flag(on: bool) -> Self {
        Self::Integer(on.into())
    }

    /// Portico's federates hand a value straight to their API's decoder, which takes no count.
    pub(super) fn handle(handle: &impl EncodedHandle, dialect: Dialect) -> Self {
        let bytes = handle.to_bytes().as_ref().to_vec();
        if dialect.like_portico { Self::Bare(bytes) } else { Self::Opaque(bytes) }
    }

    pub(super) fn handles(
        handles: impl IntoIterator<Item = impl EncodedHandle>,
        dialect: Dialect,
    ) -> Self {
        Self::Array(handles.into_iter().map(|handle| Self::handle(&handle, dialect)).collect())
    }

    /// A time or an interval. One that is undefined has no bytes.
    pub(super) fn time(time: Option<Time>) -> Self {
        Self::Opaque(time.map(|time| time.to_be_bytes().to_vec()).unwrap_or_default())
    }

    pub(super) fn transport(transport: Transport, dialect: Dialect) -> Self {
        let (name, handle) = match transport {
            Transport::Reliable => ("HLAreliable", 1u32),
            Transport::BestEffort => ("HLAbestEffort", 2),
        };
        match dialect.api {
            Api::Hla4 => Self::Opaque(handle.to_be_bytes().into()),
            Api::Sdk | Api::Evolved => Self::text(name),
        }
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.append_to(&mut bytes);
        bytes
    }

    fn append_to(&self, out: &mut Vec<u8>) {
        out.resize(out.len().next_multiple_of(4), 0);
        match self {
            Self::Integer(number) => out.extend(number.to_be_bytes()),
            Self::Text(text) => {
                Self::count(text.encode_utf16().count()).append_to(out);
                out.extend(text.encode_utf16().flat_map(u16::to_be_bytes));
            }
            Self::Opaque(bytes) => {
                Self::count(bytes.len()).append_to(out);
                out.extend(bytes);
            }
            Self::Bare(bytes) => out.extend(bytes),
            Self::Array(elements) => {
                Self::count(elements.len()).append_to(out);
                elements.iter().for_each(|element| element.append_to(out));
            }
            Self::Record(fields) => fields.iter().for_each(|field| field.append_to(out)),
        }
    }
}
