//! A model appears in a frame by drawing on a picture.
//!
//! Only committed states are drawn, and drawing is no part of the history.

use muster_resolver::AgentId;

use crate::data::frame::{AgentFrame, Frame, ItemFrame, Look};
use crate::foundation::map::Cell;

/// What a model draws on.
pub struct Picture<'a> {
    pub(super) frame: &'a mut Frame,
    pub(super) gateway: u32,
    pub(super) state: u32,
}

impl Picture<'_> {
    /// Draws an agent, in the colour of the model's gateway. The ids are the game's own, and each
    /// is drawn by one model.
    pub fn agent(&mut self, id: AgentId, cell: Cell, look: Look) {
        let (look, gateway, state) = (self.frame.look(look), self.gateway, self.state);
        self.frame.agents.push(AgentFrame {
            id,
            cell,
            priority: 0,
            gateway,
            look,
            state,
            sensor: 0,
        });
    }

    /// Draws something that lies on the map.
    pub fn item(&mut self, id: u64, cell: Cell, look: Look) {
        let look = self.frame.look(look);
        self.frame.items.push(ItemFrame { id, cell, look });
    }

    /// Says how far agents see.
    pub fn sensor_radius(&mut self, cells: u32) {
        self.frame.sensor_radius = self.frame.sensor_radius.max(cells);
    }
}
