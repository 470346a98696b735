//! Finds the one winner of each resource with no sorting, for rules of
//! [`Scope::Exclusive`](crate::Scope::Exclusive).
//!
//! An *entry* holds what is needed of one claim, so that the claims themselves are read once, in
//! order. Entries are dealt by resource into *buckets* that fit the cache, and each bucket is
//! settled in a small hash table. All the entries of one resource are in one bucket.

use crate::{AgentId, Claim, Reason, Verdict};

const ENTRIES_PER_BUCKET: usize = 4096;
const MOST_BUCKETS: usize = 512;
const EMPTY: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Entry {
    key: u64,
    score: i64,
    priority: i32,
    agent: AgentId,
    place: u32,
    /// The rest of the resource: its kind, and whether it is a cell.
    family: u16,
    /// Set on the best entry, once it has met a rival.
    contested: bool,
}

impl Entry {
    #[inline]
    fn has_resource_of(&self, other: &Self) -> bool {
        self.key == other.key && self.family == other.family
    }

    /// A hash of the resource. Its top bits choose the bucket, and its middle ones the slot.
    #[inline]
    fn hash(&self) -> u64 {
        let mixed = u128::from(self.key ^ u64::from(self.family) << 55 ^ 0x2545_f491_4f6c_dd1d)
            * 0x9e37_79b9_7f4a_7c15;
        (mixed as u64 ^ (mixed >> 64) as u64).wrapping_mul(0xbf58_476d_1ce4_e5b9)
    }

    /// The score, the priority and the agent as one number, which compares in that order. Flipping
    /// the priority's sign bit makes it sort as an unsigned number.
    #[inline]
    fn rank(&self) -> i128 {
        i128::from(self.score) << 64
            | i128::from(self.priority as u32 ^ 1 << 31) << 32
            | i128::from(self.agent)
    }
}

#[derive(Default)]
pub(crate) struct Exclusive {
    buckets: Vec<Vec<Entry>>,
    table: Table,
}

/// The hash table in which one bucket at a time is settled.
#[derive(Default)]
struct Table {
    /// For each slot, the index of its resource's best entry, or [`EMPTY`].
    best: Vec<u32>,
    /// For each entry, the slot of its resource.
    slots: Vec<u32>,
}

impl Exclusive {
    pub(crate) fn reset(&mut self, expected: usize) {
        let buckets = (expected / ENTRIES_PER_BUCKET).next_power_of_two().min(MOST_BUCKETS);
        self.buckets.resize_with(buckets, Vec::new);
        self.buckets.iter_mut().for_each(Vec::clear);
    }

    #[inline]
    pub(crate) fn add(&mut self, place: u32, claim: &Claim, score: i64) {
        let Claim { agent, priority, resource, .. } = *claim;
        let family = (resource.packed() >> 64) as u16;
        let entry =
            Entry { key: resource.key(), score, priority, agent, place, family, contested: false };
        let bucket = (entry.hash() >> 54) as usize & (self.buckets.len() - 1);
        self.buckets[bucket].push(entry);
    }

    /// Writes the verdicts of contested claims, or gives the place of a winner's repeated claim.
    pub(crate) fn settle(&mut self, verdicts: &mut [Verdict]) -> Result<(), u32> {
        for entries in &mut self.buckets {
            self.table.find_best(entries);
            self.table.write_verdicts(entries, verdicts)?;
        }
        Ok(())
    }
}

impl Table {
    #[inline]
    fn find_best(&mut self, entries: &mut [Entry]) {
        let mask = (entries.len() * 4).next_power_of_two() - 1;
        self.best.clear();
        self.best.resize(mask + 1, EMPTY);
        self.slots.clear();
        for index in 0..entries.len() {
            let entry = entries[index];
            let mut slot = (entry.hash() >> 22) as usize & mask;
            // The holder is the resource's best entry so far, or this one if it is the first.
            let holder = loop {
                let holder =
                    if self.best[slot] == EMPTY { index } else { self.best[slot] as usize };
                if entries[holder].has_resource_of(&entry) {
                    break holder;
                }
                slot = (slot + 1) & mask;
            };
            let best = if entry.rank() > entries[holder].rank() { index } else { holder };
            entries[best].contested = holder != index;
            self.best[slot] = best as u32;
            self.slots.push(slot as u32);
        }
    }

    #[inline]
    fn write_verdicts(&self, entries: &[Entry], verdicts: &mut [Verdict]) -> Result<(), u32> {
        for (entry, slot) in entries.iter().zip(&self.slots) {
            let best = &entries[self.best[*slot as usize] as usize];
            let won = best.place == entry.place;
            // Only the winning claim itself may be by the winning agent.
            if (best.agent == entry.agent) != won {
                return Err(entry.place);
            }
            let reason = match (best.contested, won) {
                (false, _) => Reason::Uncontested,
                (true, false) => Reason::Outranked,
                (true, true) => Reason::Chosen,
            };
            verdicts[entry.place as usize] = Verdict { reason, winner: Some(best.agent) };
        }
        Ok(())
    }
}
