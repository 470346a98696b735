//! The *index* says which of a scene's agents are in a part of the map.
//!
//! A *band* is one row or a few. The index lists the agents by band, then by column, then by identity,
//! and that is the order in which any gateway shows them to a game. To find a place in the list, each
//! band is cut into *buckets*, which are as narrow as the number of agents makes worthwhile.

mod around;

use std::ops::Range;

pub(crate) use around::{Around, Fit, spans};

use super::adapter::Body;
use crate::foundation::map::Cell;

const BUCKETS_AN_AGENT: usize = 4;
/// So many places can be read from any place of the list on.
const PADDING: usize = 16;

#[derive(Default)]
pub(crate) struct Index {
    band_shift: u32,
    column_shift: u32,
    /// The bands from the first with an agent to the last.
    bands: Range<i32>,
    buckets_a_band: usize,
    /// Where each bucket starts in the list, and then where the last ends.
    starts: Vec<u32>,
    /// The agents' places in the scene, and then the padding.
    list: Vec<u32>,
    /// The column of each agent of the list. It is empty if a bucket is one column wide.
    columns: Vec<i32>,
}

impl Index {
    /// Lists these agents, in place of any others.
    pub(super) fn rebuild(&mut self, agents: &[impl Body], width: u32, band_shift: u32) {
        self.shape_for(agents, width, band_shift);
        // Each count is two places on. Summing and then filling each move it back by one.
        let mut starts = std::mem::take(&mut self.starts);
        starts.clear();
        starts.resize(self.bands.len() * self.buckets_a_band + 2, 0);
        let mut crowded = Vec::new();
        for agent in agents {
            let bucket = self.bucket(agent.cell());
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
        self.list.resize(agents.len() + PADDING, 0);
        for (place, agent) in (0..).zip(agents) {
            let next = &mut starts[self.bucket(agent.cell()) + 1];
            self.list[*next as usize] = place;
            *next += 1;
        }
        let agent_at = |place: &u32| &agents[*place as usize];
        for bucket in crowded {
            self.list[starts[bucket] as usize..starts[bucket + 1] as usize]
                .sort_unstable_by_key(|at| (agent_at(at).cell().x, agent_at(at).identity()));
        }
        self.starts = starts;
        self.columns.clear();
        if self.column_shift > 0 {
            self.columns.extend(self.list[..agents.len()].iter().map(|at| agent_at(at).cell().x));
        }
    }

    fn shape_for(&mut self, agents: &[impl Body], width: u32, band_shift: u32) {
        let rows = agents.iter().map(|agent| agent.cell().y);
        let (top, bottom) =
            rows.fold((i32::MAX, -1), |(top, bottom), y| (top.min(y), bottom.max(y)));
        self.band_shift = band_shift;
        self.bands =
            if agents.is_empty() { 0..0 } else { top >> band_shift..(bottom >> band_shift) + 1 };
        let affordable = (agents.len() * BUCKETS_AN_AGENT / self.bands.len().max(1)).max(1);
        self.column_shift = (width as usize).div_ceil(affordable).next_power_of_two().ilog2();
        self.buckets_a_band = (width as usize).div_ceil(1 << self.column_shift);
    }

    #[inline]
    fn bucket(&self, cell: Cell) -> usize {
        let band = (cell.y >> self.band_shift) - self.bands.start;
        band as usize * self.buckets_a_band + (cell.x >> self.column_shift) as usize
    }

    /// Gives the place of every agent in the index's order, for a scene that is put in that order.
    pub(super) fn take_order(&mut self) -> Vec<u32> {
        let count = self.list.len() - PADDING;
        let mut order = std::mem::replace(&mut self.list, (0..(count + PADDING) as u32).collect());
        order.truncate(count);
        order
    }

    /// The part of the list with the buckets of some columns, at least one, in one of its bands.
    #[inline(always)]
    fn buckets(&self, band: i32, columns: &Range<i32>) -> Range<usize> {
        let first = (band - self.bands.start) as usize * self.buckets_a_band;
        let start = self.starts[first + (columns.start >> self.column_shift) as usize];
        let end = self.starts[first + ((columns.end - 1) >> self.column_shift) as usize + 1];
        start as usize..end as usize
    }

    /// What is left of such a part without the agents of other columns.
    #[inline(always)]
    fn trim(&self, mut part: Range<usize>, columns: &Range<i32>) -> Range<usize> {
        if self.column_shift > 0 {
            while !part.is_empty() && self.columns[part.start] < columns.start {
                part.start += 1;
            }
            while !part.is_empty() && self.columns[part.end - 1] >= columns.end {
                part.end -= 1;
            }
        }
        part
    }

    /// The places of the agents in a cell of the map, and in the other rows of its band.
    #[inline]
    pub(crate) fn at(&self, cell: Cell) -> &[u32] {
        let (band, column) = (cell.y >> self.band_shift, cell.x..cell.x + 1);
        if !self.bands.contains(&band) {
            return &[];
        }
        &self.list[self.trim(self.buckets(band, &column), &column)]
    }
}
