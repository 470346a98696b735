//! The *index* says which of a scene's agents are in a part of the map.
//!
//! A *band* is one row or a few. The index lists the agents by band, then by column, then by identity,
//! and that is the order in which any gateway shows them to a game. To find a place in the list, each
//! band is cut into *buckets*, which are as narrow as the number of agents makes worthwhile.

use std::ops::Range;

use super::adapter::Body;
use super::setting::Terrain;
use crate::foundation::map::Cell;

const BUCKETS_AN_AGENT: usize = 4;

#[derive(Clone, Copy, Default)]
pub(crate) struct Slot {
    column: i32,
    /// The agent's index in the scene.
    pub agent: u32,
}

pub(crate) struct Index {
    band_shift: u32,
    column_shift: u32,
    /// The bands from the first with an agent to the last.
    bands: Range<i32>,
    buckets_a_band: usize,
    /// Where each bucket starts among the slots, and then where the last ends.
    starts: Vec<u32>,
    slots: Vec<Slot>,
}

impl Index {
    pub(super) fn of(agents: &[impl Body], width: u32, band_shift: u32) -> Self {
        let mut index = Self::shaped_for(agents, width, band_shift);
        let bucket_count = index.bands.len() * index.buckets_a_band;
        // Each count is two places on. Summing and then filling each move it back by one.
        let mut starts = vec![0; bucket_count + 2];
        let mut crowded = Vec::new();
        for agent in agents {
            let bucket = index.bucket(agent.cell());
            starts[bucket + 2] += 1;
            if starts[bucket + 2] == 2 {
                crowded.push(bucket);
            }
        }
        let mut sum = 0;
        for start in &mut starts {
            sum += *start;
            *start = sum;
        }
        let mut slots = vec![Slot::default(); agents.len()];
        for (number, agent) in (0..).zip(agents) {
            let cell = agent.cell();
            let next = &mut starts[index.bucket(cell) + 1];
            slots[*next as usize] = Slot { column: cell.x, agent: number };
            *next += 1;
        }
        for bucket in crowded {
            slots[starts[bucket] as usize..starts[bucket + 1] as usize]
                .sort_unstable_by_key(|slot| (slot.column, agents[slot.agent as usize].identity()));
        }
        index.starts = starts;
        index.slots = slots;
        index
    }

    fn shaped_for(agents: &[impl Body], width: u32, band_shift: u32) -> Self {
        let rows = agents.iter().map(|agent| agent.cell().y);
        let (top, bottom) =
            rows.fold((i32::MAX, -1), |(top, bottom), y| (top.min(y), bottom.max(y)));
        let bands =
            if agents.is_empty() { 0..0 } else { top >> band_shift..(bottom >> band_shift) + 1 };
        let affordable = (agents.len() * BUCKETS_AN_AGENT / bands.len().max(1)).max(1);
        let column_shift = (width as usize).div_ceil(affordable).next_power_of_two().ilog2();
        let buckets_a_band = (width as usize).div_ceil(1 << column_shift);
        Self {
            band_shift,
            column_shift,
            bands,
            buckets_a_band,
            starts: Vec::new(),
            slots: Vec::new(),
        }
    }

    #[inline]
    fn bucket(&self, cell: Cell) -> usize {
        let band = (cell.y >> self.band_shift) - self.bands.start;
        band as usize * self.buckets_a_band + (cell.x >> self.column_shift) as usize
    }

    /// Every agent, in the index's order.
    pub(super) fn slots(&self) -> &[Slot] {
        &self.slots
    }

    /// The agents of a band in some columns of the map, which must be at least one.
    #[inline(always)]
    fn in_band(&self, band: i32, columns: &Range<i32>) -> &[Slot] {
        if !self.bands.contains(&band) {
            return &[];
        }
        let first = (band - self.bands.start) as usize * self.buckets_a_band;
        let start = self.starts[first + (columns.start >> self.column_shift) as usize];
        let end = self.starts[first + ((columns.end - 1) >> self.column_shift) as usize + 1];
        let mut slots = &self.slots[start as usize..end as usize];
        if self.column_shift > 0 {
            while let [first, rest @ ..] = slots
                && first.column < columns.start
            {
                slots = rest;
            }
            while let [rest @ .., last] = slots
                && last.column >= columns.end
            {
                slots = rest;
            }
        }
        slots
    }

    /// The agents in a cell of the map, and in the other rows of its band.
    #[inline]
    pub(crate) fn at(&self, cell: Cell) -> &[Slot] {
        self.in_band(cell.y >> self.band_shift, &(cell.x..cell.x + 1))
    }

    /// The agents within some cells of a cell of the map, and in the other rows of their bands.
    #[inline(always)]
    pub(crate) fn around(&self, terrain: &Terrain, cell: Cell, radius: u32) -> Around<'_> {
        let [near, wrapped] = spans(cell.y, radius, terrain.map.height(), terrain.wraps());
        let bands_of = |rows: Range<i32>| {
            rows.start >> self.band_shift..((rows.end - 1) >> self.band_shift) + 1
        };
        let bands = bands_of(near);
        let mut later_bands = 0..0;
        if !wrapped.is_empty() {
            later_bands = bands_of(wrapped);
            later_bands.start = later_bands.start.max(bands.end);
        }
        let columns = spans(cell.x, radius, terrain.map.width(), terrain.wraps());
        Around { index: self, bands, later_bands, columns, slots: [].iter(), later_slots: &[] }
    }
}

/// The parts of an axis that are within a radius of a position on it, in order. The second is empty
/// unless they go round the edge.
#[inline(always)]
pub(crate) fn spans(position: i32, radius: u32, size: u32, wraps: bool) -> [Range<i32>; 2] {
    let (radius, size) = (radius.min(size) as i32, size as i32);
    let (start, end) = (position - radius, position + radius + 1);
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

/// The indices of the agents in a rectangle. It is written out, since it is a model's inner loop and
/// nested adapters are not inlined as well.
#[derive(Clone)]
pub(crate) struct Around<'a> {
    index: &'a Index,
    bands: Range<i32>,
    later_bands: Range<i32>,
    columns: [Range<i32>; 2],
    slots: std::slice::Iter<'a, Slot>,
    later_slots: &'a [Slot],
}

impl Around<'_> {
    /// Goes on to the next run of slots, if there is one.
    #[inline(always)]
    fn advance(&mut self) -> Option<()> {
        if !self.later_slots.is_empty() {
            self.slots = std::mem::take(&mut self.later_slots).iter();
            return Some(());
        }
        let band = self.bands.next().or_else(|| self.later_bands.next())?;
        let [near, wrapped] = &self.columns;
        self.slots = self.index.in_band(band, near).iter();
        if !wrapped.is_empty() {
            self.later_slots = self.index.in_band(band, wrapped);
        }
        Some(())
    }
}

impl Iterator for Around<'_> {
    type Item = u32;

    #[inline(always)]
    fn next(&mut self) -> Option<u32> {
        loop {
            if let Some(slot) = self.slots.next() {
                return Some(slot.agent);
            }
            self.advance()?;
        }
    }

    #[inline(always)]
    fn fold<T, F: FnMut(T, u32) -> T>(mut self, mut result: T, mut combine: F) -> T {
        loop {
            for slot in &mut self.slots {
                result = combine(result, slot.agent);
            }
            if self.advance().is_none() {
                return result;
            }
        }
    }
}
