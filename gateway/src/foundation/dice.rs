//! *Dice* are random numbers that depend only on the seed, on who draws them, and on when.
//!
//! No generator is shared between agents, so the order in which they draw makes no difference.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// A SplitMix64 generator. One is seeded for every agent at every step, which a cipher would be too
/// slow for, and its output is the same in every version.
#[derive(Clone, Debug)]
pub struct Dice(u64);

#[inline]
pub(crate) fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

impl Dice {
    /// The dice of one `stream` at one step. An agent's stream is its id.
    #[inline]
    pub fn new(seed: u64, stream: u64, step: u64) -> Self {
        Self(
            [seed, step, stream]
                .into_iter()
                .fold(0, |state, part| mix(part.wrapping_add(GOLDEN) ^ state)),
        )
    }

    /// The dice for one purpose in setting a world up.
    pub fn named(seed: u64, purpose: &str) -> Self {
        Self::new(seed, xxhash_rust::xxh3::xxh3_64(purpose.as_bytes()) | 1 << 63, 0)
    }

    /// 32 random bits.
    #[inline]
    pub fn roll(&mut self) -> u32 {
        self.0 = self.0.wrapping_add(GOLDEN);
        (mix(self.0) >> 32) as u32
    }

    /// A number in `0..bound`, or 0 if that is empty. It is `roll() * bound >> 32`.
    #[inline]
    pub fn below(&mut self, bound: u32) -> u32 {
        ((u64::from(self.roll()) * u64::from(bound)) >> 32) as u32
    }

    /// A number in `0.0..1.0`.
    #[inline]
    pub fn fraction(&mut self) -> f64 {
        f64::from(self.roll()) / (1u64 << 32) as f64
    }

    /// True with a probability.
    #[inline]
    pub fn chance(&mut self, probability: f64) -> bool {
        self.fraction() < probability
    }

    /// One of the choices, with one roll.
    #[inline]
    pub fn pick<T>(&mut self, mut choices: impl Iterator<Item = T> + Clone) -> Option<T> {
        let count = choices.clone().count();
        choices.nth(self.below(count as u32) as usize)
    }
}

/// A number that no other run or process is likely to draw. It is for names, and never for a history.
pub(crate) fn nonce() -> u32 {
    static DRAWN: AtomicU32 = AtomicU32::new(0);
    let now = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64;
    Dice::new(now, std::process::id().into(), DRAWN.fetch_add(1, Relaxed).into()).roll()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_generator_is_splitmix64() {
        // The first outputs of the reference generator from state 0.
        let mut dice = Dice(0);
        assert_eq!([dice.roll(), dice.roll()], [0xe220_a839, 0x6e78_9e6a]);
    }

    #[test]
    fn neighbouring_seeds_agents_and_steps_are_unrelated() {
        let rolls = (0..27_000).map(|n| Dice::new(n % 30, n / 30 % 30, n / 900).below(4));
        let counts = rolls.fold([0; 4], |mut counts, roll| {
            counts[roll as usize] += 1;
            counts
        });
        assert!(counts.iter().all(|count| (6500..7000).contains(count)), "{counts:?}");
    }
}
