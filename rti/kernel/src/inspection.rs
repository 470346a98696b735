//! Answers inspectors, which look at a federation without joining it.
//!
//! Most answers are read from the services' state. What passes, such as interactions and calls, is kept
//! only while the federation is *watched*, which lasts for a few seconds after each question. Nothing here
//! changes what a member gets, and nothing here is saved.

mod class_names;
mod overview;
mod scan;
mod tap;
mod why_not;

use std::collections::BTreeMap;
use std::time::Duration;

use muster_fom::{Model, Module};
use muster_protocol::inspection::{Answer, Question, name_of_unnamed};
use muster_protocol::wire::Address;
use muster_protocol::{Extent, FederateHandle, FederationStatus, InteractionClass, Object, Result};
pub(crate) use tap::{LastLogs, Taps};

use crate::peer::Peer;
use crate::services::Services;

/// How long a federation is watched after a question.
const LEASE: Duration = Duration::from_secs(5);

/// What the transport knows of a peer's link.
#[derive(Clone, Copy, Default)]
pub struct LinkState {
    /// How many requests it has made.
    pub calls: u64,
    /// The bytes of messages that the transport has taken for it.
    pub bytes_delivered: u64,
    /// How far it has read, in any unit, if it has left something unread.
    pub stopped_at: Option<u64>,
}

/// The interactions of one class that were sent while the federation was watched.
struct Sent {
    count: u64,
    last_sender: FederateHandle,
    last_address: Address,
}

#[derive(Default)]
pub(crate) struct Watch {
    time_left: Duration,
    sent: BTreeMap<InteractionClass, Sent>,
    pub taps: Taps,
}

impl Watch {
    #[inline]
    pub(crate) fn is_on(&self) -> bool {
        !self.time_left.is_zero()
    }

    pub(crate) fn tick(&mut self, elapsed: Duration) {
        self.time_left = self.time_left.saturating_sub(elapsed);
        self.taps.tick(elapsed);
        if !self.is_on() {
            *self = Self::default();
        }
    }

    pub(crate) fn note_sent(
        &mut self,
        sender: FederateHandle,
        class: InteractionClass,
        address: Address,
    ) {
        let count = self.sent.get(&class).map_or(0, |sent| sent.count) + 1;
        self.sent.insert(class, Sent { count, last_sender: sender, last_address: address });
    }

    pub(crate) fn answer(
        &mut self,
        question: Question,
        federation: u64,
        services: &mut Services,
        status: impl FnOnce(&Services) -> FederationStatus,
        link: &dyn Fn(Peer) -> LinkState,
    ) -> Result<Answer> {
        self.time_left = LEASE;
        services.members.outgoing.needs_ticks = true;
        Ok(match question {
            Question::Overview => {
                Answer::Overview(Box::new(overview::of(services, status(services), self, link)))
            }
            Question::Modules => Answer::Modules(Module::pack(services.model.merged().modules())?),
            Question::Objects(scan) => {
                services.objects.store_deferred();
                Answer::Objects(scan::slice(services, scan, federation)?)
            }
            Question::Log(request) => Answer::Log(self.taps.read(request, &services.members)?),
            Question::WhyNot { federate, subject } => {
                services.timeline.unpack_runs();
                Answer::WhyNot(why_not::obstacles(services, self, &federate, &subject, link)?)
            }
        })
    }
}

fn name_of(services: &Services, object: Object) -> String {
    let name = services.objects.get(object).and_then(|instance| instance.name.clone());
    name.unwrap_or_else(|| name_of_unnamed(object))
}

/// An extent in words, such as `x 0..10, y 5..6`.
fn describe_extent(model: &Model, extent: &Extent) -> String {
    let ranges = extent.ranges().iter().map(|(dimension, range)| {
        format!("{} {range:?}", model.describe_dimension(*dimension).map_or("?", |(name, _)| name))
    });
    if extent.ranges().is_empty() {
        "nowhere".into()
    } else {
        ranges.collect::<Vec<_>>().join(", ")
    }
}
