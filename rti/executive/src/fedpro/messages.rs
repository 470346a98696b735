//! Defines the protocol's data types, and how each maps to one of Muster's.
//!
//! Handles, times and intervals are *opaque* to a client: bytes that it only hands back, or decodes
//! by the standard's rules for times. Whatever a client sends as one is checked when it is read.
//!
//! Their names and numbers: Reprinted with permission from IEEE 1516.1(TM)-2025.

use std::ops::Range;

use bytes::Buf;
use muster_protocol::{
    Attribute, AttributeSet, Blob, Dimension, EncodedHandle, Extent, FederateHandle,
    InteractionClass, Key, MessageId, Object, ObjectClass, Order, Parameter, Region, ResignAction,
    Time, TimeKind, Transport, Values,
};
use prost::Message;

use super::field::{Answer, Read, Value, Write, exception, last_value, malformed, repeated};

#[derive(Message)]
pub(super) struct RtiConfiguration {
    #[prost(string, tag = "3")]
    pub additional_settings: String,
}

#[derive(Message)]
#[prost(skip_debug)]
pub(super) struct Credentials {
    #[prost(string)]
    pub r#type: String,
    #[prost(bytes)]
    pub data: Vec<u8>,
}

#[derive(Message)]
pub(super) struct RangeBounds {
    #[prost(uint32)]
    pub lower: u32,
    #[prost(uint32)]
    pub upper: u32,
}

impl RangeBounds {
    /// A bound stops at the largest that the protocol holds.
    pub(super) fn of(range: &Range<u64>) -> Self {
        let [lower, upper] = [range.start, range.end].map(|own| own.try_into().unwrap_or(u32::MAX));
        Self { lower, upper }
    }
}

#[derive(Message)]
pub(super) struct FomModule {
    #[prost(oneof = "Source", tags = "1, 2, 3")]
    pub source: Option<Source>,
}

#[derive(prost::Oneof)]
pub(super) enum Source {
    #[prost(message, tag = "1")]
    File(FileFomModule),
    #[prost(bytes, tag = "2")]
    CompressedModule(Vec<u8>),
    #[prost(string, tag = "3")]
    Url(String),
}

#[derive(Message)]
pub(super) struct FileFomModule {
    #[prost(string)]
    pub name: String,
    #[prost(bytes)]
    pub content: Vec<u8>,
}

#[derive(Message)]
pub(super) struct ConfigurationResult {
    #[prost(bool)]
    pub configuration_used: bool,
    #[prost(bool)]
    pub address_used: bool,
    /// 0 says that they were ignored.
    #[prost(int32)]
    pub additional_settings_result_code: i32,
    #[prost(string)]
    pub message: String,
}

#[derive(Message)]
pub(super) struct ExceptionData {
    #[prost(string)]
    pub exception_name: String,
    #[prost(string)]
    pub details: String,
}

macro_rules! fields {
    (read $($read:ty),*; write $($written:ty),*) => {
        $(impl Read for $read {
            fn read(value: Value<'_>) -> Answer<Self> {
                Self::decode(value.bytes).map_err(malformed)
            }
        })*
        $(impl Write for $written {
            fn write(&self, field: usize, out: &mut Vec<u8>) {
                self.encode_to_vec().as_slice().write(field, out);
            }
        })*
    };
}

fields! {
    read RtiConfiguration, Credentials, RangeBounds, FomModule;
    write RangeBounds, ConfigurationResult, ExceptionData
}

/// The bytes of a handle, a time or an interval, which are the one field of a message.
fn opaque_bytes(value: Value<'_>) -> Answer<&[u8]> {
    Ok(last_value(value.bytes, 1)?.bytes)
}

/// The same, with this exception if there are not `N` of them.
fn opaque<const N: usize>(value: Value<'_>, invalid: &'static str) -> Answer<[u8; N]> {
    let bytes = opaque_bytes(value)?;
    let wrong = |_| exception(invalid, format_args!("it has {} bytes, not {N}", bytes.len()));
    bytes.try_into().map_err(wrong)
}

macro_rules! handles {
    ($($handle:ident $invalid:literal,)*) => {$(
        impl Read for $handle {
            fn read(value: Value<'_>) -> Answer<Self> {
                let bytes = opaque_bytes(value)?;
                let wrong = || exception($invalid, format_args!("{bytes:?} is no such handle"));
                Self::from_bytes(bytes).ok_or_else(wrong)
            }
        }

        impl Write for $handle {
            fn write(&self, field: usize, out: &mut Vec<u8>) {
                (self.to_bytes().as_ref(),).write(field, out);
            }
        }
    )*};
}

handles! {
    FederateHandle "InvalidFederateHandle",
    ObjectClass "ObjectClassNotDefined",
    Attribute "AttributeNotDefined",
    InteractionClass "InteractionClassNotDefined",
    Parameter "InteractionParameterNotDefined",
    Dimension "InvalidDimensionHandle",
    Object "ObjectInstanceNotKnown",
    Region "InvalidRegion",
}

/// A time or an interval, whose kind is the federation's.
#[derive(Clone, Copy)]
pub(super) struct Moment(pub [u8; 8]);

impl Moment {
    pub(super) fn of(self, kind: TimeKind) -> Time {
        Time::from_be_bytes(kind, self.0)
    }
}

impl Read for Moment {
    fn read(value: Value<'_>) -> Answer<Self> {
        opaque(value, "InvalidLogicalTime").map(Self)
    }
}

impl Write for Time {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        (&self.to_be_bytes()[..],).write(field, out);
    }
}

pub(super) const TIME_NAMES: [(TimeKind, &str); 2] =
    [(TimeKind::Float, "HLAfloat64Time"), (TimeKind::Integer, "HLAinteger64Time")];

impl Write for TimeKind {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        TIME_NAMES.iter().find(|(kind, _)| kind == self).map(|(_, name)| name).write(field, out);
    }
}

/// A [`MessageId`], before the kind of its time is known.
pub(super) struct Retraction {
    pub sender: FederateHandle,
    pub serial: u64,
    pub time: Moment,
}

impl Read for Retraction {
    fn read(value: Value<'_>) -> Answer<Self> {
        let bytes = opaque::<24>(value, "InvalidMessageRetractionHandle")?;
        let mut rest = &bytes[..];
        let sender = FederateHandle(rest.get_u32().wrapping_sub(1));
        let _digest = rest.get_u32();
        let serial = rest.get_u64();
        Ok(Self { sender, serial, time: Moment(rest.get_u64().to_be_bytes()) })
    }
}

impl Write for MessageId {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        // Pitch's Java client compares only bytes 4 to 7, so those tell senders apart too.
        let digest = (self.serial as u32).wrapping_add(self.sender.0.wrapping_mul(0x9e37_79b1));
        let head = u64::from(self.sender.0 + 1) << 32 | u64::from(digest);
        ([head.to_be_bytes(), self.serial.to_be_bytes(), self.time.to_be_bytes()].as_flattened(),)
            .write(field, out);
    }
}

pub(super) const TRANSPORTS: [(Transport, &str); 2] =
    [(Transport::Reliable, "HLAreliable"), (Transport::BestEffort, "HLAbestEffort")];

// Pitch's Java client knows the transportations by these handles.
const RELIABLE: u32 = 1;
const BEST_EFFORT: u32 = 2;

impl Read for Transport {
    fn read(value: Value<'_>) -> Answer<Self> {
        let invalid = "InvalidTransportationTypeHandle";
        match u32::from_be_bytes(opaque(value, invalid)?) {
            RELIABLE => Ok(Self::Reliable),
            BEST_EFFORT => Ok(Self::BestEffort),
            other => Err(exception(invalid, format_args!("there is no transportation {other}"))),
        }
    }
}

impl Write for Transport {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        let handle = if *self == Self::BestEffort { BEST_EFFORT } else { RELIABLE };
        (&handle.to_be_bytes()[..],).write(field, out);
    }
}

macro_rules! enumerations {
    ($($type:ident $invalid:literal [$($variant:ident),*])*) => {$(
        impl Read for $type {
            fn read(value: Value<'_>) -> Answer<Self> {
                let found = [$(Self::$variant),*].get(value.number).copied();
                found.ok_or_else(|| exception($invalid, format_args!("there is no value {}", value.number)))
            }
        }

        impl Write for $type {
            fn write(&self, field: usize, out: &mut Vec<u8>) {
                [$(Self::$variant),*].iter().position(|own| own == self).map(|at| at as u32).write(field, out);
            }
        }
    )*};
}

enumerations! {
    Order "InvalidOrderType" [Receive, Timestamp]
    ResignAction "InvalidResignAction" [
        Divest, DeleteObjects, CancelAcquisitions, DeleteThenDivest, CancelThenDeleteThenDivest,
        NoAction
    ]
}

/// One of the standard's seven groups of services.
pub(super) struct ServiceGroup(pub u32);

impl Read for ServiceGroup {
    fn read(value: Value<'_>) -> Answer<Self> {
        match value.number {
            0..7 => Ok(Self(value.number as u32)),
            other => {
                Err(exception("InvalidServiceGroup", format_args!("there is no group {other}")))
            }
        }
    }
}

/// A region that a message was sent in.
impl Write for Extent {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        let bounded =
            |(dimension, range): &(Dimension, Range<u64>)| (*dimension, RangeBounds::of(range));
        self.ranges().iter().map(bounded).collect::<Vec<_>>().write(field, out);
    }
}

/// A repeated string, which has no message of its own around it.
pub(super) struct Names(pub Vec<String>);

impl Read for Names {
    fn read(value: Value<'_>) -> Answer<Self> {
        Self::find(value.bytes, 1)
    }

    fn find(message: &[u8], field: usize) -> Answer<Self> {
        match repeated(message, field)? {
            names if names.is_empty() => Err(exception("NameSetWasEmpty", "no name was given")),
            names => Ok(Self(names)),
        }
    }
}

impl Read for Blob {
    fn read(value: Value<'_>) -> Answer<Self> {
        Ok(value.bytes.into())
    }
}

impl Write for Blob {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        self[..].write(field, out);
    }
}

impl Read for AttributeSet {
    fn read(value: Value<'_>) -> Answer<Self> {
        Ok(Vec::read(value)?.into_iter().collect())
    }
}

impl Write for AttributeSet {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        self.iter().collect::<Vec<_>>().write(field, out);
    }
}

impl<K: Key + Read> Read for Values<K> {
    fn read(value: Value<'_>) -> Answer<Self> {
        let pairs = Vec::<(K, Blob)>::read(value)?;
        Ok(pairs.iter().map(|(key, bytes)| (*key, &bytes[..])).collect())
    }
}

impl<K: Key + Write> Write for Values<K> {
    fn write(&self, field: usize, out: &mut Vec<u8>) {
        self.iter().collect::<Vec<_>>().write(field, out);
    }
}
