//! What has been sent for a later time.
//!
//! The timeline holds messages, and *changes* of regions and of ownership. All that has one
//! timestamp is a *moment*, and one sender's part of a moment is a *batch*. A moment's batches are
//! in the order of their senders' names, and a batch is in the order it was sent. So nothing in the
//! timeline shows in which order different senders' requests arrived.

mod entry;
mod run;

use std::collections::BTreeMap;

pub(crate) use entry::{Bid, Change, Content, Destination, Divestiture, QueuedMessage};
use muster_protocol::{FederateHandle, MessageId, Object, Result, Time, refuse};
pub(crate) use run::{Run, Sent};
use serde::{Deserialize, Serialize};

use crate::limits::Limits;
use crate::members::Members;
use crate::per_federate::PerFederate;

/// A whole federation may send this many times as much ahead as one federate.
const FEDERATION_SHARE: usize = 8;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Batch {
    pub sender: FederateHandle,
    pub changes: Vec<Change>,
    messages: Vec<QueuedMessage>,
    /// They are unpacked for a save.
    #[serde(skip)]
    pub runs: Vec<Run>,
    bytes: usize,
}

/// A moment that has been taken off the timeline to be committed.
pub(crate) struct Moment {
    pub time: Time,
    pub batches: Vec<Batch>,
    /// An earlier part of it has been committed already, as zero lookahead allows.
    pub is_continued: bool,
}

/// What one sender has on the timeline.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Account {
    entries: usize,
    bytes: usize,
    /// The messages of its last batch. The next step is usually as large.
    usual_entries: usize,
    /// The number of its last message.
    last_serial: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Timeline {
    moments: BTreeMap<Time, Vec<Batch>>,
    /// Where in its moment the last batch was found. A federate sends in bursts.
    #[serde(skip)]
    recent_batch: usize,
    accounts: PerFederate<Account>,
    bytes: usize,
    /// How many bytes one federate may have on it.
    byte_limit: usize,
    last_taken: Option<Time>,
    /// Room in which updates are encoded.
    #[serde(skip)]
    pub scratch: Vec<u8>,
}

/// Looking up.
impl Timeline {
    pub(crate) fn new(limits: &Limits) -> Self {
        Self {
            moments: BTreeMap::new(),
            recent_batch: 0,
            accounts: PerFederate::default(),
            bytes: 0,
            byte_limit: limits.sent_ahead_bytes,
            last_taken: None,
            scratch: Vec::new(),
        }
    }

    pub(crate) fn byte_limit(&self) -> usize {
        self.byte_limit
    }

    /// The time of the earliest moment.
    pub(crate) fn first(&self) -> Option<Time> {
        self.moments.first_key_value().map(|(time, _)| *time)
    }

    pub(crate) fn entries_of(&self, sender: FederateHandle) -> usize {
        self.accounts[sender].entries
    }

    /// The number of the last message that a federate sent in timestamp order.
    pub(crate) fn last_serial(&self, sender: FederateHandle) -> u64 {
        self.accounts[sender].last_serial
    }

    /// The latest time for which a federate has anything on the timeline.
    pub(crate) fn last_time_of(&self, sender: FederateHandle) -> Option<Time> {
        let has_a_part = |batches: &[Batch]| batches.iter().any(|batch| batch.sender == sender);
        let (time, _) = self.moments.iter().rev().find(|(_, batches)| has_a_part(batches))?;
        Some(*time)
    }

    /// The objects that a federate has deleted at times that have not come.
    pub(crate) fn deletions_by(&self, sender: FederateHandle) -> impl Iterator<Item = Object> {
        let batches = self.moments.values().flatten().filter(move |batch| batch.sender == sender);
        batches.flat_map(|batch| &batch.messages).filter_map(QueuedMessage::deleted_object)
    }

    /// Every message with its time, in the order of delivery. The runs must have been unpacked.
    pub(crate) fn messages(&self) -> impl Iterator<Item = (Time, &QueuedMessage)> {
        self.moments.iter().flat_map(|(&time, batches)| {
            let messages = batches.iter().flat_map(|batch| &batch.messages);
            messages.map(move |message| (time, message))
        })
    }

    pub(crate) fn messages_mut(&mut self) -> impl Iterator<Item = (Time, &mut QueuedMessage)> {
        self.unpack_runs();
        self.moments.iter_mut().flat_map(|(&time, batches)| {
            let messages = batches.iter_mut().flat_map(|batch| &mut batch.messages);
            messages.map(move |message| (time, message))
        })
    }
}

/// Adding and taking away.
impl Timeline {
    /// Checks that a federate may send for a time, and has room for so many bytes.
    #[inline]
    pub(crate) fn check_may_add(
        &self,
        members: &Members,
        sender: FederateHandle,
        time: Time,
        bytes: usize,
    ) -> Result<()> {
        members[sender].clock.check_timestamp(time)?;
        let limit = self.byte_limit;
        if self.accounts[sender].bytes + bytes > limit
            || self.bytes > limit.saturating_mul(FEDERATION_SHARE)
        {
            refuse!(
                LimitExceeded,
                "the limit of {limit} bytes sent ahead of their time is reached"
            );
        }
        Ok(())
    }

    /// Adds a message that has passed [`check_may_add`](Self::check_may_add), or is the RTI's own.
    #[inline]
    pub(crate) fn add_message(&mut self, members: &Members, time: Time, message: QueuedMessage) {
        let sender = message.receipt.sender;
        if let Some(serial) = message.receipt.serial {
            self.accounts[sender].last_serial = serial;
        }
        self.charged_batch(members, sender, time, 1, message.size()).messages.push(message);
    }

    pub(crate) fn add_change(
        &mut self,
        members: &Members,
        sender: FederateHandle,
        time: Time,
        change: Change,
        payload_bytes: usize,
    ) -> Result<()> {
        let bytes = entry::OVERHEAD + payload_bytes;
        self.check_may_add(members, sender, time, bytes)?;
        self.charged_batch(members, sender, time, 1, bytes).changes.push(change);
        Ok(())
    }

    /// The sender's batch at a time, charged for more entries.
    #[inline]
    fn charged_batch(
        &mut self,
        members: &Members,
        sender: FederateHandle,
        time: Time,
        entries: usize,
        bytes: usize,
    ) -> &mut Batch {
        let account = &mut self.accounts[sender];
        account.entries += entries;
        account.bytes += bytes;
        self.bytes += bytes;

        let batches = self.moments.entry(time).or_default();
        if batches.get(self.recent_batch).is_none_or(|batch| batch.sender != sender) {
            // A federate that has left and its successor can have the same name.
            let rank = |handle| (members.name(handle), handle);
            let found = batches.binary_search_by_key(&rank(sender), |batch| rank(batch.sender));
            self.recent_batch = found.unwrap_or_else(|at| {
                let messages = Vec::with_capacity(std::mem::take(&mut account.usual_entries));
                let (changes, runs) = (Vec::new(), Vec::new());
                batches.insert(at, Batch { sender, changes, messages, runs, bytes: 0 });
                at
            });
        }
        let batch = &mut batches[self.recent_batch];
        batch.bytes += bytes;
        batch
    }

    pub(crate) fn take_first(&mut self) -> Option<Moment> {
        let (time, batches) = self.moments.pop_first()?;
        for batch in &batches {
            let in_runs: usize = batch.runs.iter().map(|run| run.count).sum();
            let entries = batch.changes.len() + batch.messages.len() + in_runs;
            self.refund(batch.sender, entries, batch.bytes);
            self.accounts[batch.sender].usual_entries = batch.messages.len();
        }
        let is_continued = self.last_taken.replace(time) == Some(time);
        Some(Moment { time, batches, is_continued })
    }

    /// Takes a message back. An update that was sent in parts has several entries.
    pub(crate) fn take_message(&mut self, id: MessageId) -> Vec<QueuedMessage> {
        let Some(batches) = self.moments.get_mut(&id.time) else { return Vec::new() };
        let Some(batch) = batches.iter_mut().find(|batch| batch.sender == id.sender) else {
            return Vec::new();
        };
        batch.unpack_runs(id.time);
        let is_meant = |message: &mut QueuedMessage| message.receipt.serial == Some(id.serial);
        let taken: Vec<_> = batch.messages.extract_if(.., is_meant).collect();
        let bytes = taken.iter().map(QueuedMessage::size).sum();
        batch.bytes -= bytes;
        batches.retain(|batch| batch.bytes > 0);
        if batches.is_empty() {
            self.moments.remove(&id.time);
        }
        self.refund(id.sender, taken.len(), bytes);
        taken
    }

    fn refund(&mut self, sender: FederateHandle, entries: usize, bytes: usize) {
        let account = &mut self.accounts[sender];
        account.entries -= entries;
        account.bytes -= bytes;
        self.bytes -= bytes;
    }
}
