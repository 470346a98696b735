//! A gateway's part of a frame shows the agents that it hosts.
//!
//! Every agent has exactly one host, so the parts of all gateways add up to the whole world.

use muster_resolver::Verdict;

use super::crowd::{Crowd, Member};
use crate::data::frame::Frame;
use crate::engines::stepped::adapter::{Adapter, Body, Outcome};
use crate::engines::stepped::claims::overall;
use crate::engines::stepped::code::GameCode;
use crate::engines::stepped::inputs;
use crate::foundation::error::Result;

/// Adds the claims that the hosted agents made on the way to a tick, and their outside actions.
pub(super) fn add_actions<G: Adapter>(
    frame: &mut Frame,
    code: GameCode<'_, G>,
    tick: u64,
    crowd: &Crowd<G>,
    verdicts: &[Verdict],
) -> Result<()> {
    let claimant = &|claim| crowd.entries()[crowd.claimant(claim)].last.before.identity();
    for Member { entry, claims, span, .. } in crowd.members() {
        let (Some(private), Some(action)) = (entry.private(), &entry.last.action) else { continue };
        let (before, verdicts) = (&entry.last.before, &verdicts[span]);
        G::portray_claims(
            code,
            Outcome { tick, before, action, claims, verdicts, claimant },
            frame,
        )?;
        if let Some(answered) = private.answered() {
            frame.inputs.extend(inputs::record::<G>(before, tick, action, answered)?);
        }
    }
    Ok(())
}

/// Adds the hosted agents to the frame of a settled step.
pub(super) fn add_agents<G: Adapter>(
    frame: &mut Frame,
    code: GameCode<'_, G>,
    crowd: &Crowd<G>,
    verdicts: &[Verdict],
    rank: u32,
) {
    for Member { agent, span, .. } in crowd.members().filter(|member| member.entry.is_hosted()) {
        G::portray(code, crowd.scene().sight(agent, overall(&verdicts[span])), rank, frame);
    }
}
