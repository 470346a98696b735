//! Keeps neighbours near each other in memory, which decides the speed of a large world.
//!
//! The order of a scene's list has no bearing on the history. Moves, jumps and births wear it away, each
//! game's at its own pace, so a few pairs are looked at in every tick to see when it needs renewing.

use super::adapter::Body;

/// So few agents stay in the processor's cache in any order.
const FEW_AGENTS: usize = 4096;
const PAIRS_SAMPLED: usize = 128;
/// Two agents are far apart if this many rows and this many bands lie between them. Agents that only
/// drift stay in the cache for long, and a sort costs about as much as a step.
const FAR_ROWS: u32 = 12;
const FAR_BANDS: u32 = 4;

/// Whether over an eighth of the agents are far from the one that follows them in the list.
pub(super) fn is_worn(agents: &[impl Body], band_shift: u32) -> bool {
    if agents.len() <= FEW_AGENTS {
        return false;
    }
    let row = |place: usize| agents[place].cell().y;
    let most_rows = FAR_ROWS + (FAR_BANDS << band_shift);
    let sampled = (0..PAIRS_SAMPLED).map(|pair| pair * (agents.len() / PAIRS_SAMPLED));
    let far = sampled.filter(|place| row(*place).abs_diff(row(place + 1)) > most_rows);
    far.count() > PAIRS_SAMPLED / 8
}

/// A new order for a scene's agents, which gives the old place of each.
pub(super) struct Order(pub Vec<u32>);

/// Where a list's elements lie while it is rearranged. It is kept, since fresh memory is slow to get.
pub(super) struct Shelf<T>(Vec<Option<T>>);

impl<T> Default for Shelf<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl Order {
    /// Rearranges a list that has something for each of those agents. Doing so in place would follow
    /// the order's cycles, and wait for the memory at every step.
    pub(super) fn apply<T>(self, list: &mut Vec<T>, Shelf(shelf): &mut Shelf<T>) {
        shelf.reserve(list.capacity());
        shelf.extend(list.drain(..).map(Some));
        list.extend(self.0.iter().filter_map(|place| shelf[*place as usize].take()));
        shelf.clear();
    }
}
