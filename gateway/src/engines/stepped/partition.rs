//! Which gateway hosts which agent. Every gateway works this out alike, from the same counts.

use std::ops::Range;

use super::Agent;

/// Strips move when the fullest has this much more than its share.
const TOLERANCE: f64 = 1.05;

pub(super) enum Partition {
    /// The first row of each gateway's strip, and then the map's height.
    Strips(Vec<i32>),
    Scattered(u32),
}

impl Partition {
    /// Strips with about equal shares of the agents, given how many are in each row.
    pub(super) fn balanced(rows: &[u32], gateways: u32) -> Self {
        let total: u64 = rows.iter().map(|count| u64::from(*count)).sum();
        let (mut starts, mut above) = (vec![0], 0);
        for (row, &count) in (0..).zip(rows) {
            // A row goes to the strip in which its middle agent falls.
            let middle = (2 * above + u64::from(count)) * u64::from(gateways) / (2 * total).max(1);
            starts.resize(starts.len().max(middle.min(u64::from(gateways) - 1) as usize + 1), row);
            above += u64::from(count);
        }
        starts.resize(gateways as usize + 1, rows.len() as i32);
        Self::Strips(starts)
    }

    /// Redraws the strips if the crowd has moved.
    pub(super) fn rebalance(&mut self, rows: &[u32]) {
        let Self::Strips(starts) = self else { return };
        let load = |strip: &[i32]| rows[strip[0] as usize..strip[1] as usize].iter().sum::<u32>();
        let (fullest, gateways) =
            (starts.windows(2).map(load).max().unwrap_or(0), starts.len() - 1);
        if f64::from(fullest) > f64::from(rows.iter().sum::<u32>()) / gateways as f64 * TOLERANCE {
            *self = Self::balanced(rows, gateways as u32);
        }
    }

    #[inline]
    pub(super) fn host<S>(&self, agent: &Agent<S>) -> u32 {
        match self {
            Self::Strips(starts) => {
                starts[1..].partition_point(|start| *start <= agent.cell.y) as u32
            }
            Self::Scattered(gateways) => agent.id % gateways,
        }
    }

    pub(super) fn strip(&self, rank: u32) -> Option<Range<i32>> {
        let Self::Strips(starts) = self else { return None };
        Some(starts[rank as usize]..starts[rank as usize + 1])
    }

    /// The rows of its own that no other gateway subscribes to, when each hears `margin` rows past
    /// its strip. What happens within them stays off the wire.
    pub(super) fn private_rows(&self, rank: u32, margin: u32, height: u32) -> Range<i32> {
        match (self, self.strip(rank)) {
            (Self::Scattered(1), _) => i32::MIN..i32::MAX,
            (_, Some(Range { start, end })) if start < end => {
                let top = if start == 0 { i32::MIN } else { start.saturating_add_unsigned(margin) };
                top..if end == height as i32 {
                    i32::MAX
                } else {
                    end.saturating_sub_unsigned(margin)
                }
            }
            _ => 0..0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn strips(partition: &Partition, gateways: u32) -> Vec<Range<i32>> {
        (0..gateways).filter_map(|rank| partition.strip(rank)).collect()
    }

    #[test]
    fn strips_cover_the_map_even_with_no_agents_or_too_few_rows() {
        assert_eq!(strips(&Partition::balanced(&[0, 0], 2), 2), [0..2, 2..2]);
        assert_eq!(strips(&Partition::balanced(&[5], 3), 3), [0..0, 0..1, 1..1]);
    }

    #[test]
    fn strips_follow_a_crowd() {
        let mut partition = Partition::balanced(&[10; 8], 2);
        assert_eq!(strips(&partition, 2), [0..4, 4..8]);
        partition.rebalance(&[0, 0, 0, 0, 0, 0, 40, 40]);
        assert_eq!(strips(&partition, 2), [0..7, 7..8]);
    }
}
