//! How much a kernel will hold.
//!
//! Whatever a peer can make grow has a limit here. Each service is given its limits when its
//! federation is created, and checks them before it changes anything.

use muster_protocol::{Result, refuse};

/// The longest name or label, in bytes.
const LONGEST_NAME: usize = 1024;

/// The longest user tag, in bytes.
const LONGEST_TAG: usize = 64 << 10;

/// The bounds on a kernel's memory. A call that would pass one is refused with `LimitExceeded`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// Federations at a time.
    pub federations: usize,
    /// Joins of members in the life of one federation, and as many of guests.
    pub joins: usize,
    /// Objects in one federation, and also reserved names.
    pub objects: usize,
    /// Regions in one federation.
    pub regions: usize,
    /// Open synchronization points in one federation.
    pub sync_points: usize,
    /// Saves that are kept of one federation. A further one pushes out the oldest.
    pub saves: usize,
    /// Bytes of one federate's timestamped messages whose time has not come. A whole federation
    /// may have eight times as many.
    pub sent_ahead_bytes: usize,
    /// Bytes of callbacks waiting for one federate to advance. Past this it is dropped by name,
    /// because the senders cannot be slowed without stopping time.
    pub queued_bytes: usize,
    /// Bytes of the latest attribute values of one federation, kept for when an object comes into
    /// somebody's scope.
    pub stored_bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            federations: 1024,
            joins: 100_000,
            objects: 10_000_000,
            regions: 10_000_000,
            sync_points: 4096,
            saves: 8,
            sent_ahead_bytes: 512 << 20,
            queued_bytes: 1 << 30,
            stored_bytes: 1 << 31,
        }
    }
}

/// Checks that there is room for one more.
pub(crate) fn check_room(count: usize, limit: usize, what: &str) -> Result<()> {
    if count >= limit {
        refuse!(LimitExceeded, "the limit of {limit} {what} is reached");
    }
    Ok(())
}

pub(crate) fn check_name(name: &str, what: &str) -> Result<()> {
    if name.is_empty() || name.len() > LONGEST_NAME {
        refuse!(IllegalName, "{what} must have 1 to {LONGEST_NAME} bytes, not {}", name.len());
    }
    Ok(())
}

pub(crate) fn check_tag(tag: &[u8]) -> Result<()> {
    if tag.len() > LONGEST_TAG {
        refuse!(LimitExceeded, "a tag of {} bytes is over the limit of {LONGEST_TAG}", tag.len());
    }
    Ok(())
}
