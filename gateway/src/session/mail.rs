//! What the event-driven engines need of a session: mail between gateways, and ways to stand aside.

use std::time::{Duration, Instant};

use muster_federate_sdk::{Advance, Callback, Envelope, Interaction, MessageId, Parameter, Values};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Pacemaker, Role, Session};
use crate::data::report::Summary;
use crate::foundation::error::Result;

/// How often a gateway that plays alone tells the RTI how far it is.
const IN_TOUCH: Duration = Duration::from_millis(50);

impl Session<'_> {
    /// Gets ready to send and receive timestamped mail.
    pub(crate) fn open_mailbox(&mut self, rank: u32) -> Result<()> {
        let Self { federate, schema, .. } = self;
        let address = federate.create_region(schema.address(rank))?;
        federate.publish_interaction(schema.mail)?;
        Ok(federate.subscribe_interaction(schema.mail, Some(address))?)
    }

    /// Sends something to one gateway, or to all the others.
    pub(crate) fn mail(
        &mut self,
        to: Option<u32>,
        time: i64,
        body: &impl Serialize,
    ) -> Result<Option<MessageId>> {
        let Self { federate, schema, .. } = self;
        let mail = Interaction::new(schema.mail, [(schema.data, postcard::to_stdvec(body)?)]);
        let mail = match to {
            Some(rank) => mail.within_extent(schema.address(rank)),
            None => mail,
        };
        Ok(federate.send(mail, Envelope::at(time))?)
    }

    pub(crate) fn read_mail<T: DeserializeOwned>(&self, values: &Values<Parameter>) -> Result<T> {
        Ok(postcard::from_bytes(values.get(self.schema.data).unwrap_or_default())?)
    }

    /// Whether steps in which nothing happens must be gone through too.
    pub(crate) fn wants_every_step(&self) -> bool {
        self.observed || self.scenario.clock.paced().is_some()
    }

    /// Stops holding others back, and being held back.
    pub(crate) fn leave_time(&mut self) -> Result<()> {
        self.federate.disable_regulation()?;
        Ok(self.federate.disable_constraint()?)
    }

    /// The part of a federate that hosts nobody. The environment keeps the pace, if there is one.
    pub(crate) fn stand_by(&mut self) -> Result<Summary> {
        self.leave_time()?;
        let mut summary = Summary::default();
        if let Some(mut pacemaker) =
            Pacemaker::start(self, 0).filter(|_| self.role == Role::Environment)
        {
            pacemaker.announce(self, 0)?;
            for step in 1..=self.scenario.steps {
                self.poll_within(Duration::ZERO)?;
                pacemaker.wait(self, step, &mut summary)?;
            }
        }
        Ok(summary)
    }

    /// Now and then, lets a gateway that needs nobody show its time and hear of faults.
    pub(crate) fn keep_in_touch(&mut self, time: i64) -> Result<()> {
        if self.last_in_touch.elapsed() >= IN_TOUCH {
            self.last_in_touch = Instant::now();
            self.federate.advance(Advance::Time, time)?;
            while !matches!(self.next()?, Callback::Granted(_)) {}
        }
        Ok(())
    }
}
