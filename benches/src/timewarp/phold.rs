//! Fujimoto's PHOLD: a fixed number of messages, each passed on to a random agent after a random
//! time. It has no protocols, so the hybrid mode has nothing to wait for.

use muster_gateway::society::{Post, Society, Turn};
use muster_gateway::{Looks, Result, Scenario};
use serde::{Deserialize, Serialize};

pub(super) const MESSAGES_AN_AGENT: u32 = 4;
pub(super) const MEAN_DELAY: f64 = 10.0;

#[derive(Deserialize)]
pub(crate) struct Phold {
    agents: u32,
    reasoning: u32,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Checksum(u32);

impl Looks for Checksum {}

impl Society for Phold {
    const NAME: &str = "phold";
    const SCENARIO: &str =
        "game = 'phold'\nplacement = 'scattered'\nrules = { agents = 64, reasoning = 0 }";
    type State = Checksum;
    type Content = ();

    fn new(scenario: &Scenario) -> Result<Self> {
        scenario.rules()
    }

    fn agents(&self) -> Vec<Checksum> {
        vec![Checksum(0); self.agents as usize]
    }

    fn handle(&self, state: &mut Checksum, turn: Turn<()>, post: &mut Post<()>) {
        state.0 =
            (0..self.reasoning).fold(state.0, |sum, _| sum.rotate_left(1) ^ post.dice().roll());
        let messages = if matches!(turn, Turn::Start) { MESSAGES_AN_AGENT } else { 1 };
        for _ in 0..messages {
            let to = post.dice().below(self.agents);
            let delay = -MEAN_DELAY * (1.0 - post.dice().fraction()).ln();
            post.wait(delay as u32);
            post.tell(to, ());
        }
    }
}
