//! A gateway's part of a frame shows the agents that it hosts.
//!
//! Every agent has exactly one host, so the parts of all gateways add up to the whole world.

use muster_resolver::Verdict;

use super::crowd::{Crowd, Member};
use crate::data::frame::{Frame, Input};
use crate::engines::stepped::adapter::{Adapter, Body, Outcome};
use crate::engines::stepped::claims::overall;
use crate::engines::stepped::code::GameCode;
use crate::engines::stepped::private::Answered;
use crate::foundation::error::Result;

/// Adds the hosted agents to the frame of a settled step, with their claims and outside actions.
pub(super) fn add_agents<G: Adapter>(
    frame: &mut Frame,
    code: GameCode<'_, G>,
    crowd: &Crowd<G>,
    verdicts: &[Verdict],
    rank: u32,
) -> Result<()> {
    let idle = postcard::to_stdvec(&G::Action::default())?;
    for Member { entry, agent, span, .. } in crowd.members() {
        let Some(private) = entry.private() else { continue };
        let verdicts = &verdicts[span];
        G::portray(code, crowd.scene().sight(agent, overall(verdicts)), rank, frame);
        let Some(action) = &entry.last.action else { continue };
        G::portray_claims(code, Outcome { before: &entry.last.before, action, verdicts }, frame)?;
        if let Some(Answered { asked, seconds }) = private.answered() {
            let action = postcard::to_stdvec(action)?;
            if action != idle {
                frame.inputs.push(Input { agent: agent.identity() as u32, action, asked, seconds });
            }
        }
    }
    Ok(())
}
