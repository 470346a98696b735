//! An extent is a box in the routing space, and says where a region is.
//!
//! Its ranges are kept sorted by dimension, with at most one in each, also when it comes off the
//! wire.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::Dimension;

type Ranges = SmallVec<[(Dimension, Range<u64>); 2]>;

/// A box: a half-open range in each of any number of dimensions.
///
/// Two extents overlap when they share a dimension, and their ranges overlap in every dimension
/// that they share. An extent with no dimension is therefore nowhere.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Ranges")]
pub struct Extent(Ranges);

impl Extent {
    /// The extent that overlaps nothing.
    pub fn nowhere() -> Self {
        Self::default()
    }

    /// An extent from its ranges. Of two ranges in one dimension, the first counts.
    pub fn new(ranges: impl IntoIterator<Item = (Dimension, Range<u64>)>) -> Self {
        Ranges::from_iter(ranges).into()
    }

    /// The ranges, in the order of their dimensions.
    pub fn ranges(&self) -> &[(Dimension, Range<u64>)] {
        &self.0
    }

    /// The range in one dimension.
    pub fn range(&self, dimension: Dimension) -> Option<&Range<u64>> {
        let at = self.0.binary_search_by_key(&dimension, |(own, _)| *own).ok()?;
        Some(&self.0[at].1)
    }

    /// Whether the two overlap.
    pub fn overlaps(&self, other: &Self) -> bool {
        let mut shared = false;
        for (dimension, own) in &self.0 {
            if let Some(theirs) = other.range(*dimension) {
                if own.end <= theirs.start || theirs.end <= own.start {
                    return false;
                }
                shared = true;
            }
        }
        shared
    }
}

#[doc(hidden)]
impl From<Ranges> for Extent {
    fn from(mut ranges: Ranges) -> Self {
        ranges.sort_by_key(|(dimension, _)| *dimension);
        ranges.dedup_by_key(|(dimension, _)| *dimension);
        Self(ranges)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const X: Dimension = Dimension(0);
    const Y: Dimension = Dimension(1);

    #[test]
    fn ranges_are_half_open() {
        assert!(Extent::new([(X, 0..5)]).overlaps(&Extent::new([(X, 4..9)])));
        assert!(!Extent::new([(X, 0..5)]).overlaps(&Extent::new([(X, 5..9)])));
    }

    #[test]
    fn overlap_needs_a_shared_dimension_and_ignores_the_rest() {
        let column = Extent::new([(X, 0..5)]);
        assert!(!column.overlaps(&Extent::new([(Y, 0..5)])));
        assert!(column.overlaps(&Extent::new([(Y, 70..80), (X, 1..2)])));
        assert!(!Extent::nowhere().overlaps(&Extent::nowhere()));
    }
}
