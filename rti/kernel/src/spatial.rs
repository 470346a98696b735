//! A spatial index of regions that have any number of dimensions.
//!
//! Regions with the same dimensions share an R-tree over the first three of them. A query
//! returns a few regions too many, so the caller tests each against the exact extent.

use muster_protocol::{Dimension, Extent, Region};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};
use smallvec::SmallVec;

const AXES: usize = 3;

type Axes = SmallVec<[Dimension; AXES]>;
type Entry = GeomWithData<Rectangle<[f64; AXES]>, Region>;

#[derive(Clone, Default)]
pub(crate) struct SpatialIndex {
    trees: Vec<(Axes, RTree<Entry>)>,
}

fn axes(extent: &Extent) -> Axes {
    extent.ranges().iter().take(AXES).map(|(dimension, _)| *dimension).collect()
}

/// Rounding to floats keeps order, so boxes that overlap still do.
fn envelope(axes: &Axes, extent: &Extent) -> AABB<[f64; AXES]> {
    let (mut lower, mut upper) = ([0.0; AXES], [1.0; AXES]);
    for (axis, dimension) in axes.iter().enumerate() {
        let range = extent.range(*dimension).cloned().unwrap_or(0..u64::MAX);
        // Half a unit less keeps neighbours apart, and leaves a point some volume.
        (lower[axis], upper[axis]) = (range.start as f64, range.end as f64 - 0.5);
    }
    AABB::from_corners(lower, upper)
}

fn entry(axes: &Axes, region: Region, extent: &Extent) -> Entry {
    GeomWithData::new(Rectangle::from_aabb(envelope(axes, extent)), region)
}

impl SpatialIndex {
    /// An index of many regions. It is much quicker to build than by inserting them.
    pub(crate) fn build<'a>(regions: impl Iterator<Item = (Region, &'a Extent)>) -> Self {
        let mut groups = std::collections::BTreeMap::<Axes, Vec<Entry>>::new();
        for (region, extent) in regions.filter(|(_, extent)| !extent.ranges().is_empty()) {
            let axes = axes(extent);
            let entry = entry(&axes, region, extent);
            groups.entry(axes).or_default().push(entry);
        }
        Self {
            trees: groups.into_iter().map(|(axes, all)| (axes, RTree::bulk_load(all))).collect(),
        }
    }

    pub(crate) fn insert(&mut self, region: Region, extent: &Extent) {
        let axes = axes(extent);
        if axes.is_empty() {
            return;
        }
        let entry = entry(&axes, region, extent);
        match self.trees.iter_mut().find(|(own, _)| *own == axes) {
            Some((_, tree)) => tree.insert(entry),
            None => self.trees.push((axes, RTree::bulk_load(vec![entry]))),
        }
    }

    pub(crate) fn remove(&mut self, region: Region, extent: &Extent) {
        let axes = axes(extent);
        if let Some(at) = self.trees.iter().position(|(own, _)| *own == axes) {
            self.trees[at].1.remove(&entry(&axes, region, extent));
            if self.trees[at].1.size() == 0 {
                self.trees.swap_remove(at);
            }
        }
    }

    /// Visits every region that may overlap the extent.
    pub(crate) fn candidates(&self, extent: &Extent, mut visit: impl FnMut(Region)) {
        for (axes, tree) in self.trees.iter().filter(|_| !extent.ranges().is_empty()) {
            let _ = tree.locate_in_envelope_intersecting_int(envelope(axes, extent), |entry| {
                visit(entry.data);
                std::ops::ControlFlow::<()>::Continue(())
            });
        }
    }
}
