//! The events that were read while the federate waited for something else.
//!
//! An *event* is a callback or the refusal of an earlier call. Events leave the backlog in the
//! order in which they came, except that a helper takes the one that ends its wait out of turn.

use std::collections::VecDeque;

use muster_protocol::{Callback, Error, Result};

pub(super) type Event = Result<Callback>;

struct Entry {
    event: Event,
    /// How many bytes the link had received when it was read.
    read_at: u64,
}

#[derive(Default)]
pub(super) struct Backlog(VecDeque<Entry>);

impl Backlog {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// An upper bound on its size: the bytes that the link has received since its oldest event.
    pub(super) fn bytes(&self, received: u64) -> u64 {
        self.0.front().map_or(0, |oldest| received - oldest.read_at)
    }

    pub(super) fn push(&mut self, event: Event, received: u64) {
        self.0.push_back(Entry { event, read_at: received });
    }

    /// Makes a callback that was just taken the next one again.
    pub(super) fn put_back(&mut self, callback: Callback, received: u64) {
        self.0.push_front(Entry { event: Ok(callback), read_at: received });
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<Event> {
        self.0.pop_front().map(|entry| entry.event)
    }

    /// Takes the first event from a position on that is wanted.
    pub(super) fn take(
        &mut self,
        from: usize,
        is_wanted: impl Fn(&Event) -> bool,
    ) -> Option<Event> {
        let offset = self.0.range(from..).position(|entry| is_wanted(&entry.event))?;
        self.0.remove(from + offset).map(|entry| entry.event)
    }

    pub(super) fn take_refusal(&mut self) -> Option<Error> {
        self.take(0, Event::is_err)?.err()
    }

    /// The callbacks from a position on.
    pub(super) fn callbacks(&self, from: usize) -> impl Iterator<Item = &Callback> {
        self.0.range(from..).filter_map(|entry| entry.event.as_ref().ok())
    }

    pub(super) fn discard(&mut self, is_unwanted: impl Fn(&Callback) -> bool) {
        self.0.retain(|entry| !entry.event.as_ref().is_ok_and(&is_unwanted));
    }
}
