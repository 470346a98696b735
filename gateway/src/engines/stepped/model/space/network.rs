//! A network as a space. Its cells are a single column, with a row for each node.

use super::{Geometry, Space};
use crate::engines::stepped::index::Index;
use crate::engines::stepped::setting::{Terrain, Topology};
use crate::foundation::map::{Cell, Map};
use crate::foundation::network::{Network, Node};

impl Space for Network {
    type Place = Node;
}

impl Geometry<Node> for Network {
    fn terrain(&self) -> Terrain {
        let map = Map::generate(1, self.nodes().len() as u32, 0.0, 0);
        Terrain { map: map.into(), topology: Topology::Network(self.clone()) }
    }

    #[inline]
    fn cell(place: Node) -> Cell {
        Cell::new(0, place.0 as i32)
    }

    #[inline]
    fn middle(cell: Cell) -> Node {
        Node(cell.y as u32)
    }

    #[inline]
    fn locate(&self, place: Node) -> Option<Node> {
        ((place.0 as usize) < self.nodes().len()).then_some(place)
    }

    fn is_open(&self, _: Node) -> bool {
        true
    }

    #[inline]
    fn is_within(&self, a: Node, b: Node, distance: f64) -> bool {
        a == b
            || distance >= 1.0 && self.links(a).binary_search(&b).is_ok()
            || self.beyond_links(a, distance as u32).contains(&b)
    }

    fn rows(&self, distance: f64) -> u32 {
        (distance as u32).min(self.nodes().len() as u32)
    }

    #[inline]
    fn cells_around(&self, place: Node, distance: f64) -> impl Iterator<Item = Cell> + Clone {
        let links = if distance >= 1.0 { self.links(place) } else { &[] };
        let nodes = [place].into_iter().chain(links.iter().copied());
        nodes.chain(self.beyond_links(place, distance as u32)).map(Self::cell)
    }

    #[inline]
    fn agents_around<'a, A>(
        &'a self,
        index: &'a Index,
        agents: &'a [A],
        place: Node,
        distance: f64,
        wanted: impl Fn(&A) -> bool + Clone + 'a,
    ) -> impl Iterator<Item = &'a A> + Clone + 'a {
        let nearby = self.cells_around(place, distance).flat_map(|cell| index.at(cell));
        nearby.map(|place| &agents[*place as usize]).filter(move |agent| wanted(agent))
    }
}
