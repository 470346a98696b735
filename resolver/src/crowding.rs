//! A filter that proves most lone claims lone, so that only the rest need sorting.

use crate::Resource;

/// Slots for each claim. About one lone claim in this many is taken for a contested one.
const SLOTS: usize = 16;

/// Two bits a slot: claimed, and claimed again.
#[derive(Default)]
pub(crate) struct Crowding {
    words: Vec<u64>,
}

impl Crowding {
    pub(crate) fn reset(&mut self, claims: usize) {
        self.words.clear();
        self.words.resize((claims * SLOTS / 32).next_power_of_two(), 0);
    }

    /// Neighbouring keys get neighbouring slots, so claims that come in order stay in the cache.
    #[inline]
    fn slot(&self, resource: Resource) -> (usize, u32) {
        let rest = (resource.packed() >> 32) as u64;
        let row = (rest.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32;
        let slot = row.wrapping_add(resource.key() as u32);
        ((slot / 32) as usize & (self.words.len() - 1), slot % 32 * 2)
    }

    #[inline]
    pub(crate) fn add(&mut self, resource: Resource) {
        let (word, shift) = self.slot(resource);
        let word = &mut self.words[word];
        *word |= (*word & 1 << shift) << 1 | 1 << shift;
    }

    #[inline]
    pub(crate) fn may_be_contested(&self, resource: Resource) -> bool {
        let (word, shift) = self.slot(resource);
        self.words[word] >> shift & 2 != 0
    }
}
