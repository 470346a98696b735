//! Proves that most uncontested claims are so, which spares them any further work.
//!
//! Each resource is hashed to a *slot* of two bits: "claimed" and "claimed again". A claim whose
//! slot was claimed again is a *suspect*. Every contested claim is a suspect, and so are a few
//! uncontested ones whose resources share a slot.

use crate::Resource;

/// About one uncontested claim in this many is a suspect.
const SLOTS_PER_CLAIM: usize = 16;
const SLOTS_PER_WORD: u32 = 32;
const CLAIMED: u64 = 0b01;

#[derive(Default)]
pub(crate) struct Crowding {
    /// The slots. The number of words is a power of two.
    words: Vec<u64>,
    /// Each claim's slot, so that the claims need not be read again.
    slots: Vec<u32>,
}

impl Crowding {
    pub(crate) fn reset(&mut self, claims: usize) {
        let words = claims * SLOTS_PER_CLAIM / SLOTS_PER_WORD as usize;
        self.slots.clear();
        self.words.clear();
        self.words.resize(words.next_power_of_two(), 0);
    }

    /// The index of a slot's word, and the position of its lower bit there.
    #[inline]
    fn locate(&self, slot: u32) -> (usize, u32) {
        let index = (slot / SLOTS_PER_WORD) as usize & (self.words.len() - 1);
        (index, slot % SLOTS_PER_WORD * 2)
    }

    /// Neighbouring keys get neighbouring slots, so claims that come in order stay in the cache.
    #[inline]
    pub(crate) fn add(&mut self, resource: Resource, always_suspect: bool) {
        let kind_and_row = (resource.packed() >> 32) as u64;
        let row_start = (kind_and_row.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32;
        let slot = row_start.wrapping_add(resource.key() as u32);
        self.slots.push(slot);
        let (index, shift) = self.locate(slot);
        let again = ((self.words[index] >> shift) & CLAIMED) | u64::from(always_suspect);
        self.words[index] |= ((again << 1) | CLAIMED) << shift;
    }

    /// The places of the suspects in the input. They are written over the list of slots.
    pub(crate) fn suspects(&mut self) -> &[u32] {
        let mut count = 0;
        // Every place is written, and only a suspect's is kept. A branch would be mispredicted,
        // since which claims are suspects is as good as random.
        for place in 0..self.slots.len() {
            let (index, shift) = self.locate(self.slots[place]);
            let again = (self.words[index] >> (shift + 1)) & 1;
            self.slots[count] = place as u32;
            count += again as usize;
        }
        &self.slots[..count]
    }
}
