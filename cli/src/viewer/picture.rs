//! A *picture* is a frame as it is drawn: everybody has a whole identity, and a cell on the page.
//!
//! The rest of the viewer asks it, and so need not know whether the frame is of a game or of a model.
//! A frame may come from a damaged file, so its lists are not trusted to be aligned.

use muster_gateway::{AgentFrame, Cell, ClaimFrame, Details, Frame};

use super::layout::Layout;

#[derive(Clone, Copy)]
pub(super) struct Picture<'a> {
    pub frame: &'a Frame,
    /// Where the nodes are drawn, if the space is a network.
    pub layout: Option<&'a Layout>,
}

pub(super) struct Agent<'a> {
    pub identity: u64,
    /// Where it is drawn. On a network, that is not its cell in the frame.
    pub cell: Cell,
    pub point: Option<[f64; 2]>,
    pub in_frame: &'a AgentFrame,
}

pub(super) struct Claim<'a> {
    pub agent: u64,
    pub winner: Option<u64>,
    /// Where its resource is drawn.
    pub place: Option<Cell>,
    pub in_frame: &'a ClaimFrame,
}

impl<'a> Picture<'a> {
    pub(super) fn details(self) -> Option<&'a Details> {
        self.frame.details.as_ref()
    }

    /// Where a cell of the frame is drawn, if anywhere.
    pub(super) fn drawn(self, cell: Cell) -> Option<Cell> {
        self.layout.map_or(Some(cell), |layout| layout.cell(cell.y as u32))
    }

    pub(super) fn agents(self) -> impl Iterator<Item = Agent<'a>> + Clone {
        (0..self.frame.agents.len()).filter_map(move |index| self.agent_at(index))
    }

    pub(super) fn agent(self, identity: u64) -> Option<Agent<'a>> {
        let index = match self.details() {
            Some(details) => details.agents.binary_search_by_key(&identity, |agent| agent.id),
            None => self.frame.agents.binary_search_by_key(&identity, |agent| agent.id.into()),
        };
        self.agent_at(index.ok()?)
    }

    fn agent_at(self, index: usize) -> Option<Agent<'a>> {
        let in_frame = self.frame.agents.get(index)?;
        let details = self.details().and_then(|details| details.agents.get(index));
        Some(Agent {
            identity: details.map_or(in_frame.id.into(), |details| details.id),
            cell: self.drawn(in_frame.cell)?,
            point: details.and_then(|details| details.point),
            in_frame,
        })
    }

    pub(super) fn claims(self) -> impl Iterator<Item = Claim<'a>> {
        self.frame.claims.iter().enumerate().map(move |(index, in_frame)| {
            let place = in_frame.place.and_then(|cell| self.drawn(cell));
            let (agent, winner) = match self.details().and_then(|own| own.claims.get(index)) {
                Some(details) => (details.agent, details.winner),
                None => (in_frame.agent.into(), in_frame.verdict.winner.map(u64::from)),
            };
            Claim { agent, winner, place, in_frame }
        })
    }

    pub(super) fn links(self) -> &'a [(u32, u32)] {
        self.details().and_then(|details| details.links.as_deref()).unwrap_or_default()
    }

    /// The name of the node that a cell of the frame stands for, if the space is a network.
    pub(super) fn node_name(self, cell: Cell) -> Option<&'a str> {
        let (_, name) = self.details()?.nodes.get(usize::try_from(cell.y).ok()?)?;
        Some(name)
    }

    pub(super) fn label(self, look: u16) -> Option<&'a str> {
        Some(&self.frame.looks.get(usize::from(look))?.label)
    }
}
