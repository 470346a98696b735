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
pub(super) struct SpatialIndex {
    trees: Vec<Tree>,
}

/// The regions whose first dimensions are the same.
#[derive(Clone)]
struct Tree {
    axes: Axes,
    entries: RTree<Entry>,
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
        upper[axis] = range.end as f64 - 0.5;
        lower[axis] = range.start as f64;
    }
    AABB::from_corners(lower, upper)
}

fn entry(axes: &Axes, region: Region, extent: &Extent) -> Entry {
    GeomWithData::new(Rectangle::from_aabb(envelope(axes, extent)), region)
}

impl SpatialIndex {
    /// An index of many regions. It is much quicker to build than by inserting them.
    pub(super) fn build<'a>(regions: impl Iterator<Item = (Region, &'a Extent)>) -> Self {
        let mut groups = std::collections::BTreeMap::<Axes, Vec<Entry>>::new();
        for (region, extent) in regions.filter(|(_, extent)| !extent.ranges().is_empty()) {
            let axes = axes(extent);
            let entry = entry(&axes, region, extent);
            groups.entry(axes).or_default().push(entry);
        }
        let tree = |(axes, entries)| Tree { axes, entries: RTree::bulk_load(entries) };
        Self { trees: groups.into_iter().map(tree).collect() }
    }

    pub(super) fn insert(&mut self, region: Region, extent: &Extent) {
        let axes = axes(extent);
        if axes.is_empty() {
            return;
        }
        let entry = entry(&axes, region, extent);
        match self.trees.iter_mut().find(|tree| tree.axes == axes) {
            Some(tree) => tree.entries.insert(entry),
            None => self.trees.push(Tree { axes, entries: RTree::bulk_load(vec![entry]) }),
        }
    }

    pub(super) fn remove(&mut self, region: Region, extent: &Extent) {
        let axes = axes(extent);
        if let Some(at) = self.trees.iter().position(|tree| tree.axes == axes) {
            self.trees[at].entries.remove(&entry(&axes, region, extent));
            if self.trees[at].entries.size() == 0 {
                self.trees.swap_remove(at);
            }
        }
    }

    /// Visits every region that may overlap the extent.
    pub(super) fn candidates(&self, extent: &Extent, mut visit: impl FnMut(Region)) {
        if extent.ranges().is_empty() {
            return;
        }
        for Tree { axes, entries } in &self.trees {
            let _ = entries.locate_in_envelope_intersecting_int(envelope(axes, extent), |entry| {
                visit(entry.data);
                std::ops::ControlFlow::<()>::Continue(())
            });
        }
    }
}
