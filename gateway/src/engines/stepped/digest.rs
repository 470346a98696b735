//! What a stepped game's digest is made of: every agent and patch at every step, and each item's
//! start and end. Items never change, so those two cover every step of them.

use serde::Serialize;

use super::Item;
use crate::data::report::Summary;
use crate::foundation::digest::fingerprint;

/// A row is hashed in pieces, since the processor can work on several of those at once.
const PATCHES_A_PIECE: usize = 16;

/// It is hashed by position, so the variants and their fields keep their order.
#[derive(Serialize)]
enum Event<T> {
    Agent { step: u64, agent: T },
    Spawned { step: u64, item: T },
    Taken { step: u64, id: T },
    Row { step: u64, y: i32, patches: T },
}

#[inline]
pub(super) fn add_agent(summary: &mut Summary, step: u64, agent: &impl Serialize) {
    summary.digest(&Event::Agent { step, agent });
}

pub(super) fn add_spawned(summary: &mut Summary, step: u64, item: &Item<impl Serialize>) {
    summary.digest(&Event::Spawned { step, item });
}

pub(super) fn add_taken(summary: &mut Summary, step: u64, id: u64) {
    summary.digest(&Event::Taken { step, id });
}

#[inline]
pub(super) fn add_row(summary: &mut Summary, step: u64, y: i32, patches: &[impl Serialize]) {
    let pieces = (0u32..).zip(patches.chunks(PATCHES_A_PIECE));
    let patches = pieces.map(|piece| fingerprint(&piece)).fold(0, u64::wrapping_add);
    summary.digest(&Event::Row { step, y, patches });
}
