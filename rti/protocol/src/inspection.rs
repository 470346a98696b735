//! What an *inspector* asks about a federation, and what it is answered.
//!
//! An inspector does not join, and no question changes what a member gets. Answers have names and not
//! handles, so that a recording can give them too. Values stay bytes, for the inspector to decode.
//! All of this travels by position, so variants are only appended and fields keep their order.

#![allow(missing_docs, reason = "only the inspector uses these")]

use serde::{Deserialize, Serialize};

use crate::{Blob, FederationStatus, Object, Time};

/// The most bytes of one value that an answer has.
pub const LONGEST_VALUE: usize = 256 << 10;

/// The federate type of the guest that records. It is subscribed to each class that a joiner brings.
pub const OBSERVER: &str = "observer";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Question {
    Overview,
    Modules,
    Objects(Scan),
    Log(LogRequest),
    /// The subject is the name of an object, or of a class of objects or of interactions.
    WhyNot {
        federate: String,
        subject: String,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Answer {
    Overview(Box<Overview>),
    /// An encoded list.
    Modules(Blob),
    Objects(Slice),
    Log(Log),
    WhyNot(Vec<Obstacle>),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Overview {
    pub status: FederationStatus,
    pub federates: Vec<FederateDetails>,
    /// How many of each class were sent since an inspector came.
    pub interactions_sent: Vec<(String, u64)>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FederateDetails {
    pub name: String,
    pub is_guest: bool,
    pub api: String,
    pub host: String,
    pub publishes: Vec<Declared>,
    pub subscribes: Vec<Declared>,
    pub calls: u64,
    pub bytes_delivered: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Declared {
    pub class: String,
    pub attributes: Vec<String>,
    pub is_regional: bool,
}

/// A pass over the objects, in the order of their handles. One answer covers only a *slice* of them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Scan {
    /// Where the slice starts.
    pub from: Option<Object>,
    pub only: Option<Object>,
    /// Matches this class and its subclasses.
    pub class: Option<String>,
    /// Matches the names that contain this.
    pub search: String,
    /// Matches objects that have a value of one of these, and lists no other attributes. None means all.
    pub attributes: Vec<String>,
    /// How many matches to pass over before the first row, and after each.
    pub skip: u64,
    pub gap: u64,
    pub most_rows: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Slice {
    pub rows: Vec<ObjectRow>,
    /// The matches of each class.
    pub counts: Vec<(String, u64)>,
    /// The scan that goes on from here, unless this is the end.
    pub next: Option<Box<Scan>>,
    /// Changes whenever the object model does.
    pub model_mark: (u64, u64),
}

impl Scan {
    /// Counts a match, and says whether it gets a row.
    pub fn wants_match(&mut self) -> bool {
        if self.skip > 0 || self.most_rows == 0 {
            self.skip = self.skip.saturating_sub(1);
            return false;
        }
        self.skip = self.gap;
        self.most_rows -= 1;
        true
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ObjectRow {
    pub object: Object,
    pub name: String,
    pub class: String,
    pub attributes: Vec<AttributeRow>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AttributeRow {
    pub name: String,
    pub owner: Option<String>,
    pub regions: Vec<String>,
    pub value: Option<Raw>,
}

/// A value as it travelled.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Raw {
    pub data_type: Option<String>,
    /// Its start, if `size` is larger.
    pub bytes: Blob,
    pub size: u64,
}

impl Raw {
    /// Takes the bytes that it keeps from `room`.
    pub fn new(data_type: Option<&str>, bytes: &[u8], room: &mut usize) -> Self {
        let kept = bytes.len().min(LONGEST_VALUE).min(*room);
        *room -= kept;
        Self {
            data_type: data_type.map(Into::into),
            bytes: bytes[..kept].into(),
            size: bytes.len() as u64,
        }
    }
}

/// Asks for what has happened since the same reader last asked the same.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LogRequest {
    pub reader: u64,
    /// Whose calls and callbacks. `None` is everybody's interactions.
    pub federate: Option<String>,
    pub search: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Log {
    pub entries: Vec<LogEntry>,
    /// At least so many came too fast to be looked at.
    pub skipped: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum EntryKind {
    Interaction,
    Call,
    Callback,
    Refusal,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LogEntry {
    pub kind: EntryKind,
    pub federate: String,
    /// The interaction's class, or the service.
    pub name: String,
    pub time: Option<Time>,
    pub details: String,
    pub values: Vec<(String, Raw)>,
}

impl LogEntry {
    pub fn matches(&self, search: &str) -> bool {
        let kind = if self.kind == EntryKind::Refusal { "refusal" } else { "" };
        [&self.name, &self.federate, &self.details, kind].iter().any(|text| contains(text, search))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    NotPublished,
    NotSubscribed,
    RegionsApart,
    Held,
    NotReading,
}

/// Something that keeps a federate from hearing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Obstacle {
    pub reason: Reason,
    pub explanation: String,
    /// Messages are often held or unread for a moment. This stays the same only while they are stuck.
    pub mark: String,
}

/// Whether a text contains another, in either case of ASCII letters.
pub fn contains(text: &str, search: &str) -> bool {
    search.is_empty()
        || text
            .as_bytes()
            .windows(search.len())
            .any(|part| part.eq_ignore_ascii_case(search.as_bytes()))
}

/// The name that the standard's services give an object that was registered with none.
pub fn name_of_unnamed(object: Object) -> String {
    format!("HLAobject.{}.{}", object.creator.0, object.serial)
}
