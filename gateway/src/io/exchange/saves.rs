//! A *federation save* pauses all players at one step, so that each can write its shard of a
//! checkpoint.
//!
//! It succeeds for all of them, or fails for all.

use muster_federate_sdk::Callback;

use super::Exchange;
use crate::foundation::error::Result;

/// Starts a save. One player does this, and all then take part.
pub(crate) fn request(exchange: &mut Exchange, label: &str) -> Result<()> {
    Ok(exchange.player.federate.request_save(label)?)
}

/// Waits for the save to begin, writes, and waits for the others. The inner result says why any
/// player could not write.
pub(crate) fn take_part(
    exchange: &mut Exchange,
    write: impl FnOnce() -> Result<(), String>,
) -> Result<Result<(), String>> {
    exchange.wait_for(|callback| matches!(callback, Callback::SaveInitiated(_)))?;
    let written = write();
    exchange.player.federate.save_complete(written.as_ref().map_err(String::as_str).copied())?;
    match exchange.wait_for(|callback| matches!(callback, Callback::Saved { .. }))? {
        Callback::Saved { failure: Some(why), .. } => Ok(Err(why.to_string())),
        _ => Ok(Ok(())),
    }
}
