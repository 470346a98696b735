//! Goes through the agents in a rectangle of the map, which is a model's inner loop.
//!
//! A *run* is the part of the index's list that has the rectangle's agents in one band. Runs are short
//! and their lengths are as good as random, so a loop over each would end in a mispredicted branch.
//! A fold therefore copies the runs into one *batch* first, a fixed number of places at a time.

use std::ops::Range;

use super::{Index, PADDING};
use crate::engines::stepped::setting::Terrain;

const BATCH: usize = 48;

type Batch = [u32; BATCH + PADDING];

/// Which agents beside the rectangle may be given. Those of other rows of its bands always are.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fit {
    /// None of other columns.
    Columns,
    /// Any of the same buckets, which is quicker for a caller that measures distances anyway.
    Buckets,
}

/// The parts of an axis that a range covers, in order. The second is empty unless it goes round the edge.
#[inline(always)]
pub(crate) fn spans(range: Range<i32>, size: u32, wraps: bool) -> [Range<i32>; 2] {
    let (Range { start, end }, size) = (range, size as i32);
    if start >= 0 && end <= size {
        [start..end, 0..0]
    } else if !wraps {
        [start.max(0)..end.min(size), 0..0]
    } else if end - start >= size {
        [0..size, 0..0]
    } else if start < 0 {
        [0..end, start + size..size]
    } else {
        [0..end - size, start..size]
    }
}

/// The places in the scene of the agents in a rectangle.
#[derive(Clone)]
pub(crate) struct Around<'a> {
    index: &'a Index,
    /// Whether its buckets have agents of other columns, which must be left out.
    is_trimmed: bool,
    bands: Range<i32>,
    later_bands: Range<i32>,
    columns: [Range<i32>; 2],
    run: Range<usize>,
    /// The same band's run beyond the edge of the map.
    later_run: Range<usize>,
}

impl<'a> Around<'a> {
    /// The rectangle must have a cell of the map.
    #[inline(always)]
    pub(crate) fn new(
        index: &'a Index,
        terrain: &Terrain,
        [columns, rows]: [Range<i32>; 2],
        fit: Fit,
    ) -> Self {
        let [near, wrapped] = spans(rows, terrain.map.height(), terrain.wraps());
        let bands_of = |rows: Range<i32>| {
            let (first, last) =
                (rows.start >> index.band_shift, (rows.end - 1) >> index.band_shift);
            first.max(index.bands.start)..(last + 1).min(index.bands.end)
        };
        let bands = bands_of(near);
        let mut later_bands = 0..0;
        if !wrapped.is_empty() {
            later_bands = bands_of(wrapped);
            later_bands.start = later_bands.start.max(bands.end);
        }
        let [near, mut wrapped] = spans(columns, terrain.map.width(), terrain.wraps());
        if !wrapped.is_empty() && fit == Fit::Buckets {
            // No bucket may come twice.
            let next_bucket = ((near.end - 1) >> index.column_shift) + 1;
            wrapped.start = wrapped.start.max(next_bucket << index.column_shift);
        }
        let is_trimmed = fit == Fit::Columns && index.column_shift > 0;
        Self {
            index,
            is_trimmed,
            bands,
            later_bands,
            columns: [near, wrapped],
            run: 0..0,
            later_run: 0..0,
        }
    }

    #[inline(always)]
    fn run_in(&self, band: i32, columns: &Range<i32>) -> Range<usize> {
        let buckets = self.index.buckets(band, columns);
        if self.is_trimmed { self.index.trim(buckets, columns) } else { buckets }
    }

    /// Goes on to the next run, if there is one.
    #[inline(always)]
    fn advance(&mut self) -> Option<()> {
        if !self.later_run.is_empty() {
            self.run = std::mem::take(&mut self.later_run);
            return Some(());
        }
        let band = self.bands.next().or_else(|| self.later_bands.next())?;
        let [near, wrapped] = &self.columns;
        self.run = self.run_in(band, near);
        if !wrapped.is_empty() {
            self.later_run = self.run_in(band, wrapped);
        }
        Some(())
    }

    /// Copies the next places, and says how many. More may follow only if that is at least a batch.
    #[inline(always)]
    fn fill(&mut self, batch: &mut Batch) -> usize {
        let mut count = 0;
        let [near, wrapped] = &self.columns;
        // This first loop does as the second, and is quicker where each band has just one short run.
        if self.run.is_empty() && wrapped.is_empty() && !self.is_trimmed {
            while count < BATCH && !self.bands.is_empty() {
                let run = self.index.buckets(self.bands.start, near);
                if run.end - run.start > PADDING {
                    break;
                }
                batch[count..][..PADDING].copy_from_slice(&self.index.list[run.start..][..PADDING]);
                count += run.end - run.start;
                self.bands.start += 1;
            }
        }
        while count < BATCH && (!self.run.is_empty() || self.advance().is_some()) {
            let taken = self.run.len().min(PADDING);
            batch[count..][..PADDING]
                .copy_from_slice(&self.index.list[self.run.start..][..PADDING]);
            self.run.start += taken;
            count += taken;
        }
        count
    }

    /// Those of a scene's agents that are in the rectangle and are `wanted`.
    #[inline(always)]
    pub(crate) fn sift<A, W>(self, agents: &'a [A], wanted: W) -> Sifted<'a, A, W> {
        Sifted { around: self, agents, wanted }
    }
}

/// The agents of a rectangle that are wanted. A fold asks that of a whole batch first, with no branch.
pub(crate) struct Sifted<'a, A, W> {
    around: Around<'a>,
    agents: &'a [A],
    wanted: W,
}

impl<A, W: Clone> Clone for Sifted<'_, A, W> {
    #[inline]
    fn clone(&self) -> Self {
        Self { around: self.around.clone(), wanted: self.wanted.clone(), ..*self }
    }
}

impl<'a, A, W: Fn(&A) -> bool> Iterator for Sifted<'a, A, W> {
    type Item = &'a A;

    #[inline(always)]
    fn next(&mut self) -> Option<&'a A> {
        loop {
            for at in &mut self.around.run {
                let agent = &self.agents[self.around.index.list[at] as usize];
                if (self.wanted)(agent) {
                    return Some(agent);
                }
            }
            self.around.advance()?;
        }
    }

    #[inline(always)]
    fn fold<T, F: FnMut(T, &'a A) -> T>(mut self, mut result: T, mut combine: F) -> T {
        let mut batch = [0; BATCH + PADDING];
        loop {
            let count = self.around.fill(&mut batch);
            let mut kept = 0;
            for at in 0..count {
                let place = batch[at];
                // `kept` is never that many, and the remainder spares a check of it.
                batch[kept % batch.len()] = place;
                kept += usize::from((self.wanted)(&self.agents[place as usize]));
            }
            for place in &batch[..kept] {
                result = combine(result, &self.agents[*place as usize]);
            }
            if count < BATCH {
                return result;
            }
        }
    }
}
