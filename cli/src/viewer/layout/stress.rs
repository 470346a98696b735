//! Finds points for the nodes of a connected network, about as far apart as the nodes are in links.
//!
//! This is stress majorization, made sparse: a node heeds only its neighbours and some *pivots*, which
//! stand for all the other nodes. In a small network, every node is a pivot.

use muster_gateway::Dice;
use muster_gateway::model::Point;

use super::Neighbours;

/// How hard to try. It falls as the network grows, so that the time stays about the same.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    pivots: usize,
    rounds: usize,
}

impl Effort {
    pub(super) fn for_network(nodes: usize, links: usize) -> Self {
        let pivots = (2_000_000 / (1 + nodes + links)).clamp(12, 400);
        let pulls_a_round = 1 + nodes * pivots + 2 * links;
        Self { pivots, rounds: (40_000_000 / pulls_a_round).clamp(10, 150) }
    }
}

struct Pivot {
    node: usize,
    /// To each node, in links.
    distances: Vec<u32>,
}

impl Pivot {
    fn at(node: usize, neighbours: &Neighbours) -> Self {
        let mut distances = vec![u32::MAX; neighbours.len()];
        distances[node] = 0;
        let mut queue = std::collections::VecDeque::from([node]);
        while let Some(near) = queue.pop_front() {
            for &far in &neighbours[near] {
                if distances[far as usize] == u32::MAX {
                    distances[far as usize] = distances[near] + 1;
                    queue.push_back(far as usize);
                }
            }
        }
        Self { node, distances }
    }
}

pub(super) fn points(neighbours: &Neighbours, effort: Effort) -> Vec<Point> {
    let pivots = pivots(neighbours, effort.pivots);
    let nodes_a_pivot = neighbours.len() as f64 / pivots.len() as f64;
    let mut points = first_guess(&pivots, neighbours.len());
    for _ in 0..effort.rounds {
        for (node, linked) in neighbours.iter().enumerate() {
            let mut pulls = Pulls::on(points[node]);
            for other in linked {
                pulls.add(points[*other as usize], 1.0, 1.0);
            }
            for pivot in &pivots {
                let distance = f64::from(pivot.distances[node]);
                if distance > 1.0 {
                    let weight = (nodes_a_pivot / (distance * distance)).min(1.0);
                    pulls.add(points[pivot.node], distance, weight);
                }
            }
            points[node] = pulls.balance();
        }
    }
    points
}

/// Each is as far as can be from those before it. The first is as far as can be from node 0.
fn pivots(neighbours: &Neighbours, most: usize) -> Vec<Pivot> {
    let mut pivots = Vec::new();
    let mut gaps = Pivot::at(0, neighbours).distances;
    while pivots.len() < most.min(neighbours.len()) {
        let furthest = (0..gaps.len()).max_by_key(|node| gaps[*node]).unwrap_or(0);
        let pivot = Pivot::at(furthest, neighbours);
        for (gap, distance) in gaps.iter_mut().zip(&pivot.distances) {
            *gap = if pivots.is_empty() { *distance } else { *distance.min(gap) };
        }
        pivots.push(pivot);
    }
    pivots
}

/// The first two pivots span one axis, and the next two the other. A little noise parts the nodes
/// that are alike to all four.
fn first_guess(pivots: &[Pivot], nodes: usize) -> Vec<Point> {
    let mut dice = Dice::new(0, 0, 0);
    let point = |node: usize| {
        let from = |pivot: usize| f64::from(pivots[pivot % pivots.len()].distances[node]);
        Point::new(from(0) - from(1) + dice.fraction(), from(2) - from(3) + dice.fraction()) / 2.0
    };
    (0..nodes).map(point).collect()
}

/// The weighted mean of the places at which other nodes would have one node.
struct Pulls {
    point: Point,
    sum: Point,
    weight: f64,
}

impl Pulls {
    fn on(point: Point) -> Self {
        Self { point, sum: Point::default(), weight: 0.0 }
    }

    #[inline]
    fn add(&mut self, other: Point, distance: f64, weight: f64) {
        let away = self.point - other;
        let stretch = distance / away.length_squared().sqrt().max(1e-9);
        self.sum += (other + away * stretch) * weight;
        self.weight += weight;
    }

    fn balance(&self) -> Point {
        if self.weight > 0.0 { self.sum / self.weight } else { self.point }
    }
}
