//! A status is a picture of an executive at one moment: who is there, and who waits for whom.
//!
//! It is both printed for people and serialized for programs. Users' names in it are always printed
//! as quoted text.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Time, TimeKind};

/// Everything that an executive serves.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Status {
    /// The federations, by name.
    pub federations: Vec<FederationStatus>,
}

/// One federation.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FederationStatus {
    /// Its name.
    pub name: String,
    /// How it counts time.
    pub time_kind: TimeKind,
    /// Its members, by name.
    pub federates: Vec<FederateStatus>,
    /// The synchronization points that some member has yet to reach.
    pub sync_points: Vec<SyncPointStatus>,
    /// The save that is under way.
    pub saving: Option<SyncPointStatus>,
    /// The restore that is under way.
    pub restoring: Option<SyncPointStatus>,
    /// How many objects exist.
    pub objects: u64,
    /// How many regions exist.
    pub regions: u64,
}

/// One member of a federation.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FederateStatus {
    /// Its name.
    pub name: String,
    /// The type that it gave when it joined.
    pub federate_type: String,
    /// The time it was last granted.
    pub time: Time,
    /// The time it has asked for and not been granted.
    pub requested: Option<Time>,
    /// Its lookahead, while it is regulating.
    pub lookahead: Option<Time>,
    /// Whether it is constrained.
    pub constrained: bool,
    /// The members that hold up its advance, or a synchronization point that it has reached.
    pub waiting_for: Vec<String>,
    /// Timestamped messages that it has sent and whose time has not come.
    pub sent_ahead: u64,
    /// Callbacks that wait for its next advance.
    pub queued: u64,
    /// Bytes on their way to it that it has not read.
    pub unread_bytes: u64,
}

/// A synchronization point, a save or a restore that is still open.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SyncPointStatus {
    /// Its label.
    pub label: String,
    /// The members that have not reached it.
    pub waiting_for: Vec<String>,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.federations.is_empty() {
            return writeln!(f, "no federations");
        }
        self.federations.iter().try_for_each(|federation| federation.fmt(f))
    }
}

// Names are printed with `{:?}`, so that control characters in them stay text.
impl fmt::Display for FederationStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, objects, regions, .. } = self;
        let members = self.federates.len();
        writeln!(
            f,
            "federation {name:?}: {members} federates, {objects} objects, {regions} regions"
        )?;
        for federate in &self.federates {
            writeln!(f, "  {federate}")?;
            let FederateStatus { sent_ahead, queued, unread_bytes, .. } = federate;
            writeln!(
                f,
                "    {sent_ahead} sent ahead, {queued} queued, {unread_bytes} bytes unread"
            )?;
        }
        let points = self.sync_points.iter().map(|point| ("synchronization point", point));
        let save = self.saving.iter().map(|point| ("save", point));
        let restore = self.restoring.iter().map(|point| ("restore", point));
        points.chain(save).chain(restore).try_for_each(
            |(what, SyncPointStatus { label, waiting_for })| {
                writeln!(f, "  {what} {label:?} waits for {waiting_for:?}")
            },
        )
    }
}

impl fmt::Display for FederateStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} at time {}", self.name, self.time)?;
        if let Some(lookahead) = self.lookahead {
            write!(f, ", regulating with lookahead {lookahead}")?;
        }
        if self.constrained {
            f.write_str(", constrained")?;
        }
        if let Some(requested) = self.requested {
            write!(f, ", asks for {requested}")?;
        }
        if !self.waiting_for.is_empty() {
            write!(f, ", waits for {:?}", self.waiting_for)?;
        }
        Ok(())
    }
}
