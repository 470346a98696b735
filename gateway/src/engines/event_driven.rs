//! What the two event-driven engines share: their shard of a checkpoint.
//!
//! A shard is a list of *entries*, such as agents, models and messages on their way. Each has a
//! *home*, from which its engine works out the gateway that hosts it. So any gateway can load any
//! shard and pass on what is not its own, and a run can resume on another number of gateways.

pub(super) mod driver;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::data::report::{Summary, Tally};
use crate::foundation::error::{Error, Result, explain};

/// It is stored by position, so the fields keep their order. So do those of its parts.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Shard {
    pub past: Past,
    /// What every gateway knows. Only rank 0 stores it.
    pub common: Vec<u8>,
    pub entries: Vec<Entry>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Entry {
    pub home: u32,
    pub bytes: Vec<u8>,
}

/// What the history up to a checkpoint adds to the result.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Past {
    digest: u64,
    conflicts: u64,
    rollbacks: u64,
    counts: Tally,
}

impl Past {
    pub(super) fn of(summary: &Summary) -> Self {
        let &Summary { digest, conflicts, rollbacks, .. } = summary;
        Self { digest, conflicts, rollbacks, counts: summary.counts.clone() }
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.digest = self.digest.wrapping_add(other.digest);
        self.conflicts = self.conflicts.saturating_add(other.conflicts);
        self.rollbacks = self.rollbacks.saturating_add(other.rollbacks);
        self.counts.merge(&other.counts);
    }

    pub(super) fn into_summary(self) -> Summary {
        let Self { digest, conflicts, rollbacks, counts } = self;
        Summary { digest, conflicts, rollbacks, counts, ..Summary::default() }
    }
}

/// Reads an entry, or what every gateway knows.
pub(super) fn read<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let why = match postcard::take_from_bytes(bytes) {
        Ok((value, [])) => return Ok(value),
        Ok(_) => "bytes are left over".into(),
        Err(error) => explain(&error),
    };
    Err(Error::Failed(format!("the checkpoint does not fit the game's types: {why}")))
}
