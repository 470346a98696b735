//! A guest federate that puts the players' parts of each frame together.
//!
//! It takes no part in time. When it is slow, the executive's backpressure holds the players.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use muster_federate_sdk::blocking::{Connection, Federate};
use muster_federate_sdk::{Callback, Join, ResignAction};

use super::pieces::Pieces;
use super::session::POLL;
use super::{Control, Schema, schema};
use crate::report::Summary;
use crate::{Dice, Frame, Result, Sink};

pub(super) struct Observer {
    federate: Federate,
    schema: Schema,
}

impl Observer {
    pub(super) fn join(connection: Connection, federation: &str) -> Result<Self> {
        let join = Join::or_create(schema::federation(federation), unique_name("observer"));
        let mut federate = connection.join(join.federate_type("observer").guest())?;
        let schema = Schema::new(federate.model())?;
        federate.subscribe_interaction(schema.frame, None)?;
        federate.subscribe_interaction(schema.summary, None)?;
        federate.confirm()?;
        Ok(Self { federate, schema })
    }

    /// Feeds the sinks until the players have told their results, and returns those.
    pub(super) fn watch(
        mut self,
        control: &Control,
        sinks: &mut [&mut dyn Sink],
    ) -> Result<Option<Summary>> {
        let outcome = self.gather(control, sinks);
        _ = self.federate.resign(ResignAction::NoAction);
        outcome.map(Some)
    }

    fn gather(&mut self, control: &Control, sinks: &mut [&mut dyn Sink]) -> Result<Summary> {
        let mut pieces = Pieces::default();
        let mut frames = BTreeMap::<u64, (u32, Frame)>::new();
        let mut summaries = Vec::new();
        loop {
            control.check()?;
            let Some(Callback::Interaction { class, values, receipt, .. }) =
                self.federate.next_callback_within(POLL)?
            else {
                continue;
            };
            let Some(bytes) = pieces.add(&self.schema, receipt.sender, &values) else { continue };
            if class == self.schema.summary {
                let (players, summary): (u32, Summary) = postcard::from_bytes(&bytes)?;
                summaries.push(summary);
                if summaries.len() == players as usize {
                    return Ok(summaries.into_iter().fold(Summary::default(), Summary::merge));
                }
                continue;
            }
            let (players, part): (u32, Frame) = postcard::from_bytes(&bytes)?;
            let step = part.step;
            let (parts, frame) =
                frames.entry(step).or_insert_with(|| (0, Frame { step, ..Frame::default() }));
            frame.merge(part);
            *parts += 1;
            if *parts == players {
                // Earlier steps began before this federate came, and will never be whole.
                let frame = std::mem::take(frame).complete();
                frames.retain(|own, _| *own > step);
                sinks.iter_mut().try_for_each(|sink| sink.frame(&frame))?;
            }
        }
    }
}

/// A number that no other run or process is likely to draw.
pub(super) fn nonce() -> u32 {
    static DRAWN: AtomicU32 = AtomicU32::new(0);
    let now = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64;
    Dice::new(now, std::process::id().into(), DRAWN.fetch_add(1, Relaxed).into()).roll()
}

fn unique_name(kind: &str) -> String {
    format!("{kind}-{:08x}", nonce())
}
