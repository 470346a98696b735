//! Whether two regions overlap, given the default ranges of the dimensions that they leave out.
//!
//! A region is *realized* for the class that it is used with: each dimension of the class that it
//! lacks is added with its default range, unless the default is to exclude it. Realized regions
//! overlap as extents do. A region with no dimension at all stays nowhere.

use muster_fom::Model;
use muster_protocol::{Dimension, Extent};
use smallvec::SmallVec;

use crate::declaration::Topic;

/// An extent, and the class that it is used with.
#[derive(Clone, Copy)]
pub(crate) struct Used<'a> {
    pub extent: &'a Extent,
    pub topic: Topic,
}

impl Used<'_> {
    #[inline]
    pub(crate) fn overlaps(self, other: Self, model: &Model) -> bool {
        if !model.has_default_ranges() {
            return self.extent.overlaps(other.extent);
        }
        self.realized(model, other.extent).overlaps(&other.realized(model, self.extent))
    }

    fn realized(self, model: &Model, other: &Extent) -> Extent {
        if self.extent.ranges().is_empty() {
            return Extent::nowhere();
        }
        let mut available = available_dimensions(model, self.topic);
        // A class that declares no dimensions has whichever are used with it.
        if available.is_empty() {
            available.extend(other.ranges().iter().map(|(dimension, _)| *dimension));
        }
        let defaults =
            available.into_iter().filter_map(|own| Some((own, model.default_range(own)?)));
        Extent::new(self.extent.ranges().iter().cloned().chain(defaults))
    }
}

pub(super) fn available_dimensions(model: &Model, topic: Topic) -> SmallVec<[Dimension; 8]> {
    match topic {
        Topic::Objects(class) => model.objects().dimensions(class).collect(),
        Topic::Interactions(class) => model.interactions().dimensions(class).collect(),
    }
}
