//! Gives each of some points a cell of its own in a square.
//!
//! The square is halved again and again. A point stays in its half, unless that is full. Then those
//! that are nearest to the other half move over.

use muster_gateway::Cell;
use muster_gateway::model::Point;

/// At 0 the points keep their proportions, and most large networks are a clot in the middle. At 1 they
/// keep only their order along each axis.
const EVENNESS: f64 = 0.6;

struct Dot {
    /// Its place among the points.
    index: usize,
    /// Its x and y, in cells.
    position: [f64; 2],
}

/// Some cells, with an x and a y in each array.
#[derive(Clone, Copy)]
struct Block {
    corner: [i32; 2],
    size: [i32; 2],
}

impl Block {
    fn room(self) -> usize {
        self.size[0] as usize * self.size[1] as usize
    }

    fn halves(self, axis: usize) -> (Self, Self) {
        let (mut first, mut second) = (self, self);
        first.size[axis] /= 2;
        second.size[axis] -= first.size[axis];
        second.corner[axis] += first.size[axis];
        (first, second)
    }
}

/// The square must have at least as many cells as there are points.
pub(super) fn over_square(points: &[Point], side: i32) -> Vec<Cell> {
    let mut dots: Vec<_> = (0..)
        .zip(points)
        .map(|(index, point)| Dot { index, position: [point.x, point.y] })
        .collect();
    stretch(&mut dots, 0, side);
    stretch(&mut dots, 1, side);
    let mut cells = vec![Cell::default(); points.len()];
    settle(&mut dots, Block { corner: [0; 2], size: [side; 2] }, &mut cells);
    cells
}

/// Makes the dots reach from 0 to the side along an axis, and thins them where they crowd.
fn stretch(dots: &mut [Dot], axis: usize, side: i32) {
    dots.sort_by(|a, b| a.position[axis].total_cmp(&b.position[axis]));
    let (Some(first), Some(last)) = (dots.first(), dots.last()) else { return };
    let low = first.position[axis];
    let span = (last.position[axis] - low).max(1.0);
    let count = dots.len() as f64;
    for (rank, dot) in dots.iter_mut().enumerate() {
        let in_proportion = (dot.position[axis] - low) / span;
        let evenly = (rank as f64 + 0.5) / count;
        let share = EVENNESS * evenly + (1.0 - EVENNESS) * in_proportion;
        dot.position[axis] = share * f64::from(side);
    }
}

fn settle(dots: &mut [Dot], block: Block, cells: &mut [Cell]) {
    if dots.is_empty() || block.room() == 1 {
        for dot in dots {
            cells[dot.index] = Cell::new(block.corner[0], block.corner[1]);
        }
        return;
    }
    let axis = if block.size[0] >= block.size[1] { 0 } else { 1 };
    let (first, second) = block.halves(axis);
    dots.sort_by(|a, b| a.position[axis].total_cmp(&b.position[axis]));
    let border = f64::from(second.corner[axis]);
    let before_border = dots.partition_point(|dot| dot.position[axis] < border);
    let split = before_border.min(first.room()).max(dots.len().saturating_sub(second.room()));
    let (in_first, in_second) = dots.split_at_mut(split);
    settle(in_first, first, cells);
    settle(in_second, second, cells);
}
