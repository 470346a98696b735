//! Keeps the responses and callbacks that a client may not have, so that it can resume.
//!
//! A frame is *forgotten* when the client acknowledges it, or when too many bytes are kept. Frames
//! are forgotten oldest first, so those that are kept always run up to the last one sent.

use std::collections::VecDeque;

use bytes::Bytes;

use super::frame::is_covered_by;

struct Kept {
    sequence: u32,
    frame: Bytes,
}

#[derive(Default)]
pub(super) struct History {
    kept: VecDeque<Kept>,
    bytes: usize,
    last_forgotten: Option<u32>,
}

impl History {
    /// Keeps a frame, and forgets the oldest while more than `limit` bytes are kept.
    pub(super) fn keep(&mut self, sequence: u32, frame: Bytes, limit: usize) {
        self.bytes += frame.len();
        self.kept.push_back(Kept { sequence, frame });
        while self.bytes > limit {
            self.forget_oldest();
        }
    }

    /// Forgets what the client says that it has.
    pub(super) fn acknowledge(&mut self, last_received: u32) {
        while self.kept.front().is_some_and(|kept| is_covered_by(kept.sequence, last_received)) {
            self.forget_oldest();
        }
    }

    /// Whether every frame after this one is still kept.
    pub(super) fn has_all_after(&self, last_received: u32) -> bool {
        self.last_forgotten.is_none_or(|forgotten| is_covered_by(forgotten, last_received))
    }

    pub(super) fn frames(&self) -> impl Iterator<Item = &Bytes> {
        self.kept.iter().map(|kept| &kept.frame)
    }

    fn forget_oldest(&mut self) {
        if let Some(Kept { sequence, frame }) = self.kept.pop_front() {
            self.bytes -= frame.len();
            self.last_forgotten = Some(sequence);
        }
    }
}
