//! How the players of an event-driven game save a checkpoint and take one over.
//!
//! The environment federate and any gateway that hosts nothing take no part in time. They *stand
//! by*, and are still needed for each federation save.

use std::time::Duration;

use super::Shard;
use crate::data::report::Summary;
use crate::data::role::Role;
use crate::engines::Part;
use crate::foundation::error::Result;

/// A player's share of the checkpoint that a run resumes from.
pub(in crate::engines) struct Inheritance {
    pub step: u64,
    /// Only rank 0's has a past, so that the past counts once.
    pub shard: Shard,
}

/// Agrees with the others on a checkpoint, if there is one, and takes the entries whose homes are
/// this player's.
pub(in crate::engines) fn resume(
    part: &mut Part<'_>,
    is_own_home: impl Fn(u32) -> bool,
) -> Result<Option<Inheritance>> {
    let Some(resumed) = part.services.resume(part.exchange)? else { return Ok(None) };
    let mut own = Shard::default();
    let mut for_others = Shard::default();
    for shard in resumed.bodies() {
        let Shard { past, common, entries } = shard?;
        for_others.past.add(&past);
        for_others.common.extend(common);
        for entry in entries {
            let taker = if is_own_home(entry.home) { &mut own } else { &mut for_others };
            taker.entries.push(entry);
        }
    }
    for Shard { past, common, entries } in part.exchange.gather(for_others)?.into_values() {
        if part.exchange.role() == Role::Gateway(0) {
            own.past.add(&past);
        }
        own.common.extend(common);
        own.entries.extend(entries.into_iter().filter(|entry| is_own_home(entry.home)));
    }
    Ok(Some(Inheritance { step: resumed.step, shard: own }))
}

/// Waits until every player has committed a step, and saves this one's shard of it.
pub(in crate::engines) fn save(
    part: &mut Part<'_>,
    step: u64,
    shard: &Shard,
    caveat: Option<String>,
) -> Result<()> {
    part.exchange.gather(())?;
    part.services.save(part.exchange, step, &postcard::to_stdvec(shard)?, caveat)
}

/// Plays a role that hosts nothing. The environment federate also keeps the pace.
pub(crate) fn stand_by(mut part: Part<'_>) -> Result<Summary> {
    part.exchange.leave_time()?;
    let keeps_pace = part.exchange.role() == Role::Environment && part.exchange.clock.is_paced();
    let mut step = resume(&mut part, |_| false)?.map_or(0, |inheritance| inheritance.step);
    loop {
        let checkpoint = part.services.next_checkpoint(step);
        if keeps_pace {
            for step in step + 1..=checkpoint.unwrap_or(part.scenario.steps) {
                part.exchange.poll_within(Duration::ZERO)?;
                part.services.pace(part.exchange, step)?;
            }
        }
        let Some(checkpoint) = checkpoint else { return Ok(Summary::default()) };
        save(&mut part, checkpoint, &Shard::default(), None)?;
        step = checkpoint;
    }
}
