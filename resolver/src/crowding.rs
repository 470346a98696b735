//! A filter that proves most lone claims lone, so that only the rest need sorting.

use crate::Resource;

/// Slots for each claim. About one lone claim in this many is taken for a contested one.
const SLOTS: usize = 16;

/// Two bits a slot: claimed, and claimed again.
#[derive(Default)]
pub(crate) struct Crowding {
    words: Vec<u64>,
    /// Each claim's slot, so that the claims need not be read again.
    slots: Vec<u32>,
}

impl Crowding {
    pub(crate) fn reset(&mut self, claims: usize) {
        self.slots.clear();
        self.words.clear();
        self.words.resize((claims * SLOTS / 32).next_power_of_two(), 0);
    }

    /// Neighbouring keys get neighbouring slots, so claims that come in order stay in the cache.
    #[inline]
    pub(crate) fn add(&mut self, resource: Resource, always_suspect: bool) {
        let rest = (resource.packed() >> 32) as u64;
        let row = (rest.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32;
        let slot = row.wrapping_add(resource.key() as u32);
        self.slots.push(slot);
        let (at, shift) = ((slot / 32) as usize & (self.words.len() - 1), slot % 32 * 2);
        let again = self.words[at] >> shift & 1 | u64::from(always_suspect);
        self.words[at] |= (again << 1 | 1) << shift;
    }

    /// The places of the claims that may be contested.
    pub(crate) fn suspects(&mut self) -> &[u32] {
        let mut count = 0;
        // Without a branch, since which claims are suspect is as good as random.
        for place in 0..self.slots.len() {
            let slot = self.slots[place];
            let word = self.words[(slot / 32) as usize & (self.words.len() - 1)];
            self.slots[count] = place as u32;
            count += (word >> (slot % 32 * 2 + 1) & 1) as usize;
        }
        &self.slots[..count]
    }
}
