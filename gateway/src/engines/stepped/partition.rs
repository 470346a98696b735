//! Which gateway hosts which agent. Every gateway works this out alike, from the same counts.
//!
//! With *strips*, each gateway hosts a band of rows. Now and then the gateways take a *census* of the
//! agents in each row, and redraw the strips if the crowd has moved. With *scattered* agents, each
//! stays on the gateway that its id gives.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::adapter::{Adapter, Body};
use super::code::GameCode;
use crate::data::scenario::Placement;
use crate::foundation::error::Result;

/// Steps between two censuses.
const CENSUS_INTERVAL: u64 = 16;
/// Strips move when the fullest has this much more than its share.
const TOLERANCE: f64 = 1.05;

/// How many agents a gateway has in one row.
#[derive(Serialize, Deserialize)]
pub(super) struct RowCount {
    row: usize,
    agents: u32,
}

/// The first row of each gateway's strip, and then the map's height.
struct Strips(Vec<i32>);

impl Strips {
    /// Strips with about equal shares of the agents, given how many are in each row.
    fn balanced(rows: &[u32], gateways: u32) -> Self {
        let gateways = u64::from(gateways);
        let total: u64 = rows.iter().copied().map(u64::from).sum();
        let mut starts = vec![0];
        let mut above = 0;
        for (row, count) in (0..).zip(rows.iter().copied().map(u64::from)) {
            // A row goes to the strip in which its middle agent falls.
            let strip = ((2 * above + count) * gateways / (2 * total).max(1)).min(gateways - 1);
            while starts.len() <= strip as usize {
                starts.push(row);
            }
            above += count;
        }
        starts.resize(gateways as usize + 1, rows.len() as i32);
        Self(starts)
    }

    /// Redraws them if the crowd has moved.
    fn rebalance(&mut self, rows: &[u32]) {
        let gateways = self.0.len() as u32 - 1;
        let load = |rank| {
            let Range { start, end } = self.rows(rank);
            rows[start as usize..end as usize].iter().sum::<u32>()
        };
        let fullest = (0..gateways).map(load).max().unwrap_or(0);
        let share = f64::from(rows.iter().sum::<u32>()) / f64::from(gateways);
        if f64::from(fullest) > share * TOLERANCE {
            *self = Self::balanced(rows, gateways);
        }
    }

    fn rows(&self, rank: u32) -> Range<i32> {
        self.0[rank as usize]..self.0[rank as usize + 1]
    }
}

/// The partition, as one gateway has it.
pub(super) struct Partition {
    rank: u32,
    gateways: u32,
    height: u32,
    /// `None` if the agents are scattered.
    strips: Option<Strips>,
    /// The agents in each row, while a census is being taken.
    census: Option<Vec<u32>>,
}

impl Partition {
    pub(super) fn at_start<G: Adapter>(code: GameCode<'_, G>, rank: u32) -> Result<Self> {
        let (gateways, height) = (code.engine.scenario.gateways, code.map().height());
        let mut strips = None;
        if code.engine.scenario.placement == Placement::Strips {
            let mut rows = vec![0; height as usize];
            for agent in code.population() {
                rows[agent?.cell().y as usize] += 1;
            }
            strips = Some(Strips::balanced(&rows, gateways));
        }
        Ok(Self { rank, gateways, height, strips, census: None })
    }

    pub(super) fn rank(&self) -> u32 {
        self.rank
    }

    /// The rank of the gateway that hosts an agent.
    #[inline]
    pub(super) fn host(&self, agent: &impl Body) -> u32 {
        match &self.strips {
            Some(Strips(starts)) => {
                starts[1..].partition_point(|start| *start <= agent.cell().y) as u32
            }
            None => (agent.identity() % u64::from(self.gateways)) as u32,
        }
    }

    #[inline]
    pub(super) fn is_own(&self, agent: &impl Body) -> bool {
        self.host(agent) == self.rank
    }

    pub(super) fn own_strip(&self) -> Option<Range<i32>> {
        Some(self.strips.as_ref()?.rows(self.rank))
    }

    /// The rows of its own that no other gateway subscribes to, when each hears `margin` rows past
    /// its strip. What happens within them stays off the wire.
    pub(super) fn private_rows(&self, margin: u32) -> Range<i32> {
        match self.own_strip() {
            Some(Range { start, end }) if start < end => {
                let is_last = end == self.height as i32;
                let top = if start == 0 { i32::MIN } else { start.saturating_add_unsigned(margin) };
                let bottom = if is_last { i32::MAX } else { end.saturating_sub_unsigned(margin) };
                top..bottom
            }
            None if self.gateways == 1 => i32::MIN..i32::MAX,
            _ => 0..0,
        }
    }

    /// Starts a census with the rows of this gateway's agents, if one is due, and returns their counts.
    pub(super) fn take_census(
        &mut self,
        step: u64,
        rows: impl Iterator<Item = i32>,
    ) -> Option<Vec<RowCount>> {
        let is_due = step % CENSUS_INTERVAL == CENSUS_INTERVAL - 1;
        if !is_due || self.gateways == 1 || self.strips.is_none() {
            return None;
        }
        let census = self.census.insert(vec![0; self.height as usize]);
        for row in rows {
            census[row as usize] += 1;
        }
        let counts = census.iter().enumerate().map(|(row, &agents)| RowCount { row, agents });
        Some(counts.filter(|count| count.agents > 0).collect())
    }

    /// Adds another gateway's counts.
    pub(super) fn add_to_census(&mut self, counts: &[RowCount]) {
        let Some(census) = &mut self.census else { return };
        for count in counts {
            if let Some(agents) = census.get_mut(count.row) {
                *agents += count.agents;
            }
        }
    }

    /// Ends the census, if one is being taken, once every gateway's counts are in.
    pub(super) fn close_census(&mut self) {
        if let (Some(strips), Some(census)) = (&mut self.strips, self.census.take()) {
            strips.rebalance(&census);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(strips: &Strips, gateways: u32) -> Vec<Range<i32>> {
        (0..gateways).map(|rank| strips.rows(rank)).collect()
    }

    #[test]
    fn strips_cover_the_map_even_with_no_agents_or_too_few_rows() {
        assert_eq!(rows(&Strips::balanced(&[0, 0], 2), 2), [0..2, 2..2]);
        assert_eq!(rows(&Strips::balanced(&[5], 3), 3), [0..0, 0..1, 1..1]);
    }

    #[test]
    fn strips_follow_a_crowd() {
        let mut strips = Strips::balanced(&[10; 8], 2);
        assert_eq!(rows(&strips, 2), [0..4, 4..8]);
        strips.rebalance(&[0, 0, 0, 0, 0, 0, 40, 40]);
        assert_eq!(rows(&strips, 2), [0..7, 7..8]);
    }
}
