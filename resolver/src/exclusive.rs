//! The quick way to one winner a resource, with no sorting.
//!
//! Entries are dealt into buckets that fit the cache, and each bucket is settled in a small hash
//! table. The claims themselves are read once, in order.

use crate::{AgentId, Claim, Reason, Resource, Verdict};

const BUCKET: usize = 4096;
const MOST_BUCKETS: usize = 512;
const EMPTY: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Entry {
    key: u64,
    score: i64,
    priority: i32,
    agent: AgentId,
    place: u32,
    /// The rest of the resource.
    family: u16,
    /// Set on the best entry, once it has met a rival.
    contested: bool,
}

impl Entry {
    #[inline]
    fn hash(&self) -> u64 {
        let mixed = u128::from(self.key ^ u64::from(self.family) << 55 ^ 0x2545_f491_4f6c_dd1d)
            * 0x9e37_79b9_7f4a_7c15;
        (mixed as u64 ^ (mixed >> 64) as u64).wrapping_mul(0xbf58_476d_1ce4_e5b9)
    }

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
    /// The best entry of each resource in a bucket, and each entry's slot in that table.
    best: Vec<u32>,
    slots: Vec<u32>,
}

impl Exclusive {
    pub(crate) fn reset(&mut self, expected: usize) {
        self.buckets
            .resize_with((expected / BUCKET).next_power_of_two().min(MOST_BUCKETS), Vec::new);
        self.buckets.iter_mut().for_each(Vec::clear);
    }

    #[inline]
    pub(crate) fn add(&mut self, place: u32, claim: &Claim, score: i64) {
        let Claim { agent, priority, resource, .. } = *claim;
        let family = (Resource::packed(resource) >> 64) as u16;
        let entry =
            Entry { key: resource.key(), score, priority, agent, place, family, contested: false };
        let bucket = (entry.hash() >> 54) as usize & (self.buckets.len() - 1);
        self.buckets[bucket].push(entry);
    }

    /// Writes the verdicts of contested claims, or gives the place of a winner's repeated claim.
    pub(crate) fn settle(&mut self, verdicts: &mut [Verdict]) -> Result<(), u32> {
        for entries in &mut self.buckets {
            let mask = (entries.len() * 4).next_power_of_two() - 1;
            self.best.clear();
            self.best.resize(mask + 1, EMPTY);
            self.slots.clear();
            for at in 0..entries.len() {
                let entry = entries[at];
                let mut slot = (entry.hash() >> 22) as usize & mask;
                let holder = loop {
                    let holder =
                        if self.best[slot] == EMPTY { at } else { self.best[slot] as usize };
                    if (entries[holder].key, entries[holder].family) == (entry.key, entry.family) {
                        break holder;
                    }
                    slot = (slot + 1) & mask;
                };
                let best = if entry.rank() > entries[holder].rank() { at } else { holder };
                entries[best].contested = holder != at;
                self.best[slot] = best as u32;
                self.slots.push(slot as u32);
            }
            for (entry, slot) in entries.iter().zip(&self.slots) {
                let best = &entries[self.best[*slot as usize] as usize];
                let won = best.place == entry.place;
                if (best.agent == entry.agent) != won {
                    return Err(entry.place);
                }
                let reason = [Reason::Uncontested, Reason::Outranked, Reason::Chosen]
                    [usize::from(best.contested) << u32::from(won)];
                verdicts[entry.place as usize] = Verdict { reason, winner: Some(best.agent) };
            }
        }
        Ok(())
    }
}
