//! An *input* is an outside agent's action, as a recording keeps it so that the run can be replayed.
//!
//! It names its agent in 32 bits, and its step by the frame that it is in. Where that is not enough,
//! the action has the whole identity and the tick in front of it.

use super::adapter::{Adapter, Body};
use super::private::Answered;
use crate::data::frame::Input;
use crate::foundation::error::Result;

fn prefix<G: Adapter>(agent: &G::Agent, tick: u64) -> Result<Vec<u8>> {
    Ok(if G::HAS_EFFECTS { postcard::to_stdvec(&(agent.identity(), tick))? } else { Vec::new() })
}

/// The input for an action on the way to a tick, unless the action is to do nothing.
pub(super) fn record<G: Adapter>(
    agent: &G::Agent,
    tick: u64,
    action: &G::Action,
    Answered { asked, seconds }: Answered,
) -> Result<Option<Input>> {
    let bytes = postcard::to_stdvec(action)?;
    if bytes == postcard::to_stdvec(&G::Action::default())? {
        return Ok(None);
    }
    let action = [prefix::<G>(agent, tick)?, bytes].concat();
    Ok(Some(Input { agent: agent.identity() as u32, action, asked, seconds }))
}

/// An agent's action among a step's inputs, which are by agent.
pub(super) fn recall<G: Adapter>(
    inputs: &[Input],
    agent: &G::Agent,
    tick: u64,
) -> Result<G::Action> {
    let (short, prefix) = (agent.identity() as u32, prefix::<G>(agent, tick)?);
    let from_own = &inputs[inputs.partition_point(|input| input.agent < short)..];
    let mut own = from_own.iter().take_while(|input| input.agent == short);
    match own.find_map(|input| input.action.strip_prefix(&prefix[..])) {
        Some(bytes) => Ok(postcard::from_bytes(bytes)?),
        None => Ok(G::Action::default()),
    }
}
