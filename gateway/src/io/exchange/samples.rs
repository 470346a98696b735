//! The ring in which gateways pass each other samples of their game's behaviour.
//!
//! Each gateway sends to the next rank, which has a *judge* repeat the sample with its own code. If
//! any two gateways differ, then some neighbours in the ring do. Samples travel outside logical time,
//! so a gateway gives no result until its predecessor has said that no more will come.

use std::time::{Duration, Instant};

use muster_federate_sdk::{Envelope, Interaction, InteractionClass, Parameter, Values};

use super::Exchange;
use super::schema::{SAMPLE_CLASS, SAMPLE_DATA};
use crate::data::role::Role;
use crate::foundation::control::POLL;
use crate::foundation::error::Result;

/// Stands in for a sample, after the last.
const NO_MORE: &[u8] = &[];

/// Repeats a sample from the gateway in a role. It fails if the code differs, and returns a caveat
/// if the code does not even agree with itself.
pub(crate) type Judge = Box<dyn FnMut(Role, &[u8]) -> Result<Option<String>>>;

pub(super) struct SampleRing {
    pub class: InteractionClass,
    data: Parameter,
    successor: u32,
    predecessor: Role,
    judge: Judge,
    has_heard_all: bool,
    caveat: Option<String>,
    /// The time that judging has taken.
    spent: Duration,
}

impl SampleRing {
    pub(super) fn hear(&mut self, values: &Values<Parameter>) -> Result<()> {
        let sample = values.get(self.data).unwrap_or_default();
        if sample == NO_MORE {
            self.has_heard_all = true;
        } else if self.caveat.is_none() {
            let began = Instant::now();
            self.caveat = (self.judge)(self.predecessor, sample)?;
            self.spent += began.elapsed();
        }
        Ok(())
    }
}

/// Takes a place in the ring of the first `size` gateways. This must precede the start of the run.
pub(crate) fn join_ring(exchange: &mut Exchange, rank: u32, size: u32, judge: Judge) -> Result<()> {
    let federate = &mut exchange.player.federate;
    let class = federate.model().interaction_class(SAMPLE_CLASS)?;
    let address = federate.create_region(exchange.player.schema.address(rank))?;
    federate.publish_interaction(class)?;
    federate.subscribe_interaction(class, Some(address))?;
    exchange.samples = Some(SampleRing {
        class,
        data: federate.model().parameter(class, SAMPLE_DATA)?,
        successor: (rank + 1) % size,
        predecessor: Role::Gateway((rank + size - 1) % size),
        judge,
        has_heard_all: false,
        caveat: None,
        spent: Duration::ZERO,
    });
    Ok(())
}

/// Whether samples go anywhere.
pub(crate) fn is_in_ring(exchange: &Exchange) -> bool {
    exchange.samples.is_some()
}

/// Why the history may not be reproducible, as far as the samples from another gateway have shown.
pub(crate) fn caveat(exchange: &Exchange) -> Option<String> {
    exchange.samples.as_ref()?.caveat.clone()
}

/// Sends samples to the next gateway, with the next write.
pub(crate) fn send(exchange: &mut Exchange, samples: Vec<Vec<u8>>) -> Result<()> {
    let Some(ring) = &exchange.samples else { return Ok(()) };
    for sample in samples {
        let interaction = Interaction::new(ring.class, [(ring.data, sample)])
            .within_extent(exchange.player.schema.address(ring.successor));
        exchange.player.federate.send(interaction, Envelope::now())?;
    }
    Ok(())
}

/// Waits until every sample for this gateway has been judged, and returns any caveat.
pub(super) fn close(exchange: &mut Exchange) -> Result<Option<String>> {
    send(exchange, vec![NO_MORE.to_vec()])?;
    while let Some(ring) = &mut exchange.samples {
        if ring.has_heard_all {
            tracing::debug!(seconds = ring.spent.as_secs_f64(), "spot checks repeated");
            return Ok(ring.caveat.take());
        }
        // A gateway of the first release sends no samples, and goes straight to its result.
        let predecessor = ring.predecessor;
        let handle = exchange.roster.handle_of(predecessor);
        if handle.is_some_and(|handle| exchange.notes.has_one_from(handle)) {
            return Ok(Some(format!(
                "{predecessor} is of an earlier release, whose game code cannot be compared"
            )));
        }
        exchange.poll_within(POLL)?;
    }
    Ok(None)
}
