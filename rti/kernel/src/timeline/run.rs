//! A *run* is a series of one sender's updates that wait on the timeline already encoded.
//!
//! They are the usual updates of a step: small, reliable, untagged, and due to nobody before their
//! time. A run is only ever added to and committed. Whoever wants to do more with a batch first has
//! its runs *unpacked* into ordinary messages.

use muster_protocol::plain::PlainUpdate;
use muster_protocol::{Blob, Envelope, FederateHandle, Time, Transport};

use super::entry::OVERHEAD;
use super::{Batch, Content, FEDERATION_SHARE, QueuedMessage, Timeline};
use crate::members::Members;
use crate::object::Place;

#[derive(Clone, Default)]
pub(crate) struct Run {
    /// The updates, as the entries of a `Message::Reflections`.
    pub entries: Blob,
    pub count: usize,
    /// Where it starts in its sender's habit, if it follows that.
    pub place: Option<Place>,
    /// What it is charged, which is as much as its updates would be as messages.
    bytes: usize,
    last_serial: u64,
    /// How many of its batch's messages were sent before it.
    after_messages: usize,
}

impl Timeline {
    /// Adds updates as one run, for as long as there is room and they pass a test, and returns how
    /// many those were. Their time must have been checked.
    #[inline(always)]
    pub(crate) fn add_run<'u>(
        &mut self,
        members: &Members,
        sender: FederateHandle,
        time: Time,
        place: Option<Place>,
        updates: impl Iterator<Item = PlainUpdate<'u>>,
        mut passes: impl FnMut(PlainUpdate<'u>) -> bool,
    ) -> usize {
        let room = self.room_for(sender);
        let mut run = Run { place, ..Run::default() };
        self.scratch.clear();
        for update in updates {
            let bytes = run.bytes + OVERHEAD + update.size();
            if bytes > room || !passes(update) {
                break;
            }
            update.pack(sender, &mut self.scratch);
            run.count += 1;
            run.bytes = bytes;
            run.last_serial = update.serial;
        }
        let count = run.count;
        if count > 0 {
            run.entries = self.scratch[..].into();
            self.accounts[sender].last_serial = run.last_serial;
            let batch = self.charged_batch(members, sender, time, count, run.bytes);
            batch.runs.push(Run { after_messages: batch.messages.len(), ..run });
        }
        count
    }

    /// How many more bytes a federate can surely send.
    #[inline]
    fn room_for(&self, sender: FederateHandle) -> usize {
        let own = self.byte_limit.saturating_sub(self.accounts[sender].bytes);
        own.min(self.byte_limit.saturating_mul(FEDERATION_SHARE).saturating_sub(self.bytes))
    }

    pub(crate) fn unpack_runs(&mut self) {
        for (time, batches) in &mut self.moments {
            batches.iter_mut().for_each(|batch| batch.unpack_runs(*time));
        }
    }
}

/// A part of what a batch has for its receivers.
pub(crate) enum Sent<'a> {
    Messages(&'a [QueuedMessage]),
    Run(&'a Run),
}

impl Batch {
    /// Visits its messages and its runs in the order in which they were sent.
    #[inline]
    pub(crate) fn visit_in_order(&self, mut visit: impl FnMut(Sent<'_>)) {
        let mut visited = 0;
        for run in &self.runs {
            visit(Sent::Messages(&self.messages[visited..run.after_messages]));
            visit(Sent::Run(run));
            visited = run.after_messages;
        }
        visit(Sent::Messages(&self.messages[visited..]));
    }

    pub(super) fn unpack_runs(&mut self, time: Time) {
        if self.runs.is_empty() {
            return;
        }
        let mut messages = Vec::new();
        self.visit_in_order(|sent| match sent {
            Sent::Messages(own) => messages.extend_from_slice(own),
            Sent::Run(run) => {
                let mut entries = &run.entries[..];
                while let Some((update, sender)) = PlainUpdate::unpack(&mut entries) {
                    messages.push(QueuedMessage::of_plain(sender, update, time));
                }
            }
        });
        self.messages = messages;
        self.runs.clear();
    }
}

impl QueuedMessage {
    /// The message that an update of a run stands for.
    pub(crate) fn of_plain(sender: FederateHandle, update: PlainUpdate<'_>, time: Time) -> Self {
        let content = Content::Update { object: update.object, values: update.values() };
        let mut message = Self::new(sender, content, Transport::Reliable, Envelope::at(time));
        message.receipt.serial = Some(update.serial);
        message
    }
}
