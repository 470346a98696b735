//! A *layout* gives each node of a network a cell of its own, so that the network can be drawn as a map.
//!
//! Each connected *part* gets a square, in which linked nodes are near each other. The squares are
//! put in rows, the largest first. A layout depends on nothing but the links.

mod spread;
mod stress;

use std::cmp::Reverse;

use muster_gateway::Cell;

/// A network with more nodes or links than these has its nodes in rows, by number.
const MOST_NODES: usize = 200_000;
const MOST_LINKS: usize = 1_000_000;
const CELLS_A_NODE: usize = 6;

pub(super) struct Layout {
    /// By node.
    cells: Vec<Cell>,
    pub width: i32,
    pub height: i32,
}

/// The neighbours of each node.
type Neighbours = Vec<Vec<u32>>;

/// A connected part of a network.
struct Part {
    /// Their numbers in the whole network.
    nodes: Vec<u32>,
    /// In these, a node's number is its place in `nodes`.
    neighbours: Neighbours,
}

impl Layout {
    /// Links to nodes that there are not are left out.
    pub(super) fn new(nodes: usize, links: &[(u32, u32)]) -> Self {
        let cells = if nodes > MOST_NODES || links.len() > MOST_LINKS {
            in_rows(nodes)
        } else {
            by_links(nodes, links)
        };
        let width = cells.iter().map(|cell| cell.x + 1).max().unwrap_or(1);
        let height = cells.iter().map(|cell| cell.y + 1).max().unwrap_or(1);
        Self { cells, width, height }
    }

    pub(super) fn cell(&self, node: u32) -> Option<Cell> {
        self.cells.get(node as usize).copied()
    }

    pub(super) fn node_at(&self, cell: Cell) -> Option<u32> {
        self.cells.iter().position(|own| *own == cell).map(|node| node as u32)
    }
}

fn in_rows(nodes: usize) -> Vec<Cell> {
    let columns = nodes.isqrt() + 1;
    let cell = |node| Cell::new(2 * (node % columns) as i32, 2 * (node / columns) as i32);
    (0..nodes).map(cell).collect()
}

fn by_links(nodes: usize, links: &[(u32, u32)]) -> Vec<Cell> {
    let mut parts = parts(&neighbours(nodes, links));
    parts.sort_by_key(|part| Reverse(part.nodes.len()));
    let side = |part: &Part| (1 + CELLS_A_NODE * (part.nodes.len() - 1)).isqrt() as i32;
    // A cell is left empty between two squares.
    let area: i32 = parts.iter().map(|part| (side(part) + 1).pow(2)).sum();
    let width = area.isqrt() * 5 / 4;

    let effort = stress::Effort::for_network(nodes, links.len());
    let mut cells = vec![Cell::default(); nodes];
    let (mut corner, mut next_row) = (Cell::default(), 0);
    for part in &parts {
        let side = side(part);
        if corner.x + side > width {
            corner = Cell::new(0, next_row);
        }
        let points = stress::points(&part.neighbours, effort);
        for (node, cell) in part.nodes.iter().zip(spread::over_square(&points, side)) {
            cells[*node as usize] = corner.offset((cell.x, cell.y));
        }
        next_row = next_row.max(corner.y + side + 1);
        corner.x += side + 1;
    }
    cells
}

fn neighbours(nodes: usize, links: &[(u32, u32)]) -> Neighbours {
    let mut neighbours = vec![Vec::new(); nodes];
    for &(from, to) in links {
        if from != to && (from.max(to) as usize) < nodes {
            neighbours[from as usize].push(to);
            neighbours[to as usize].push(from);
        }
    }
    neighbours
}

fn parts(neighbours: &Neighbours) -> Vec<Part> {
    let mut places = vec![None; neighbours.len()];
    let mut parts = Vec::new();
    for root in 0..neighbours.len() {
        if places[root].is_some() {
            continue;
        }
        places[root] = Some(0);
        let mut part = Part { nodes: vec![root as u32], neighbours: Vec::new() };
        while let Some(&node) = part.nodes.get(part.neighbours.len()) {
            let place = |other: &u32| {
                *places[*other as usize].get_or_insert_with(|| {
                    part.nodes.push(*other);
                    part.nodes.len() as u32 - 1
                })
            };
            let own = neighbours[node as usize].iter().map(place).collect();
            part.neighbours.push(own);
        }
        parts.push(part);
    }
    parts
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn assert_apart(nodes: usize, links: &[(u32, u32)]) {
        let layout = Layout::new(nodes, links);
        assert_eq!(layout.cells.iter().collect::<BTreeSet<_>>().len(), nodes);
        assert!(layout.cells.iter().all(|cell| cell.x >= 0 && cell.y >= 0));
    }

    #[test]
    fn every_node_has_a_cell_of_its_own() {
        let star: Vec<_> = (1..500).map(|leaf| (0, leaf)).collect();
        let clique: Vec<_> = (0..30).flat_map(|to| (0..to).map(move |from| (from, to))).collect();
        let pairs: Vec<_> = (0..50).map(|pair| (2 * pair, 2 * pair + 1)).collect();
        assert_apart(500, &star);
        assert_apart(40, &clique);
        assert_apart(101, &pairs);
        assert_apart(0, &[]);
        assert_apart(MOST_NODES + 1, &star);
    }

    #[test]
    fn links_that_make_no_sense_are_left_out() {
        assert_apart(3, &[(0, 0), (0, 1), (0, 1), (2, u32::MAX)]);
    }

    #[test]
    fn the_links_of_a_ring_and_of_a_lattice_are_short() {
        let ring: Vec<_> = (0..400).map(|node| (node, (node + 1) % 400)).collect();
        let across = (0..400).filter(|node| node % 20 < 19).map(|node| (node, node + 1));
        let lattice: Vec<_> = across.chain((0..380).map(|node| (node, node + 20))).collect();
        for links in [ring, lattice] {
            let cells = Layout::new(400, &links).cells;
            let length =
                |&(from, to): &(u32, u32)| cells[from as usize].distance(cells[to as usize]);
            let longest = links.iter().map(length).max().unwrap();
            assert!(longest <= 6, "{longest}");
        }
    }
}
