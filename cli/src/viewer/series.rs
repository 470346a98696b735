//! The figures of a run's steps, for the viewer's charts.
//!
//! A *point* stands for a row of steps. It shows the means of their conflicts, rollbacks and time,
//! and the game's figures and measures at the last of them. When there are too many points, neighbours
//! are joined, so a series of any length takes bounded room.

use muster_gateway::StepSummary;
use serde_json::{Value, json};

const MOST_POINTS: usize = 600;

pub(super) struct Series {
    points: Vec<Point>,
    /// How many steps a point stands for when it is full.
    steps_a_point: u64,
}

/// Sums over some steps.
struct Point {
    last: StepSummary,
    steps: u64,
    conflicts: u64,
    rollbacks: u64,
    seconds: f64,
}

impl Point {
    fn of(step: StepSummary) -> Self {
        let StepSummary { conflicts, rollbacks, seconds, .. } = step;
        Self { last: step, steps: 1, conflicts, rollbacks, seconds }
    }

    fn absorb(&mut self, later: Self) {
        self.last = later.last;
        self.steps += later.steps;
        self.conflicts += later.conflicts;
        self.rollbacks += later.rollbacks;
        self.seconds += later.seconds;
    }

    fn to_json(&self) -> Value {
        let steps = self.steps as f64;
        json!({
            "step": self.last.step,
            "conflicts": self.conflicts as f64 / steps,
            "rollbacks": self.rollbacks as f64 / steps,
            "seconds": self.seconds / steps,
            "figures": self.last.figures,
            "statistics": self.last.statistics,
        })
    }
}

impl Default for Series {
    fn default() -> Self {
        Self { points: Vec::new(), steps_a_point: 1 }
    }
}

impl Series {
    pub(super) fn add(&mut self, step: StepSummary) {
        self.append(Point::of(step));
        if self.points.len() > MOST_POINTS {
            self.steps_a_point *= 2;
            for point in std::mem::take(&mut self.points) {
                self.append(point);
            }
        }
    }

    fn append(&mut self, point: Point) {
        match self.points.last_mut() {
            Some(last) if last.steps < self.steps_a_point => last.absorb(point),
            _ => self.points.push(point),
        }
    }

    pub(super) fn to_json(&self) -> Value {
        self.points.iter().map(Point::to_json).collect()
    }
}

#[cfg(test)]
mod tests {
    use muster_gateway::Frame;

    use super::*;

    #[test]
    fn a_long_series_is_thinned_to_the_means_of_its_steps() {
        let mut series = Series::default();
        let mut frame = Frame::default();
        for step in 0..2000 {
            frame.step = step;
            frame.conflicts = step % 4;
            series.add(StepSummary::from(&frame));
        }
        let points = series.to_json();
        let points = points.as_array().unwrap();
        assert_eq!(points.len(), 500);
        assert_eq!(points[499]["step"], 1999);
        assert!(points.iter().all(|point| point["conflicts"] == 1.5));
    }
}
