//! A *federation save* pauses all players at one step, so that each can write its shard of a
//! checkpoint.
//!
//! It succeeds for all of them, or fails for all.

use muster_federate_sdk::{Callback, Envelope};

use super::Exchange;
use super::schema::{RESUMPTION_CLASS, SAVE_NOTICE_CLASSES};
use crate::data::role::Role;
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

/// Tells the observers which step the run resumes from, and waits until they are ready for the next.
pub(crate) fn wait_for_observers(exchange: &mut Exchange, step: u64) -> Result<()> {
    notify_observers(exchange, RESUMPTION_CLASS, step)
}

/// Has the tables up to a step written out before that step is saved, since a resumed run does not
/// make them again. Every player calls it, and says how many saves this run has made.
pub(crate) fn wait_for_tables(
    exchange: &mut Exchange,
    step: u64,
    earlier_saves: usize,
) -> Result<()> {
    if exchange.table_steps.is_empty() {
        return Ok(());
    }
    exchange.gather(())?;
    if exchange.role() == Role::Environment {
        notify_observers(exchange, SAVE_NOTICE_CLASSES[earlier_saves % 2], step)?;
    }
    Ok(())
}

/// The executive waits for no guest. So an observer subscribes to a notice, and unsubscribes once it
/// has acted on it.
fn notify_observers(exchange: &mut Exchange, notice: &str, step: u64) -> Result<()> {
    let federate = &mut exchange.player.federate;
    let class = federate.model().interaction_class(notice)?;
    federate.publish_interaction(class)?;
    federate.confirm()?;
    exchange.catch_up()?;
    let has_subscribers = |wanted: bool| {
        move |callback: &Callback| *callback == Callback::InteractionRelevance(class, wanted)
    };
    if exchange.inbox.take_first(&mut 0, has_subscribers(true)).is_some() {
        exchange.player.send(class, &postcard::to_stdvec(&step)?, None, Envelope::now())?;
        exchange.wait_for(has_subscribers(false))?;
    }
    // Publishing it anew is what will say whether it has subscribers the next time.
    Ok(exchange.player.federate.unpublish_interaction(class)?)
}
