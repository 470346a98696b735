//! The environment federate is the pacemaker: nobody can take a step that it has not asked for.

use std::time::{Duration, Instant};

use muster_federate_sdk::{Callback, Envelope, Interaction};

use super::POLL;
use super::{Schema, Session};
use crate::data::pacer::{Pacer, Tick, check_pace};
use crate::data::report::Summary;
use crate::foundation::error::Result;

const PACED: &str = "paced environment";

/// The environment's type, by which others can tell whether its run is paced.
pub(crate) fn federate_type(paced: bool) -> &'static str {
    if paced { PACED } else { "environment" }
}

pub(crate) struct Pacemaker {
    epoch: Instant,
    pacer: Pacer,
}

impl Pacemaker {
    /// Starts the clock at a step, if the run is paced.
    pub(crate) fn start(session: &Session<'_>, step: u64) -> Option<Self> {
        let pacer = Pacer::new(session.scenario.clock.paced()?, Duration::ZERO, step);
        Some(Self { epoch: Instant::now(), pacer })
    }

    /// Waits until a step is due, and tells the gateways that the one before it is closed.
    pub(crate) fn wait(
        &mut self,
        session: &mut Session<'_>,
        step: u64,
        summary: &mut Summary,
    ) -> Result<()> {
        let mut first = true;
        loop {
            if let Some(pace) =
                session.new_pace.take().filter(|pace| *pace == 0.0 || check_pace(*pace).is_ok())
            {
                self.pacer.change(pace, self.epoch.elapsed(), step);
                self.announce(session, step - 1)?;
            }
            let now = self.epoch.elapsed();
            match self.pacer.due(step) {
                Some(due) if due <= now => {
                    let lag = if first { (now - due).as_secs_f64() } else { 0.0 };
                    summary.lag = Some(summary.lag.unwrap_or(0.0).max(lag));
                    return self.announce(session, step);
                }
                due => _ = session.poll_within(due.map_or(POLL, |due| POLL.min(due - now)))?,
            }
            first = false;
        }
    }

    pub(crate) fn announce(&self, session: &mut Session<'_>, open: u64) -> Result<()> {
        let tick =
            Tick { open, time: self.pacer.read(self.epoch.elapsed()), pace: self.pacer.pace() };
        let Session { federate, schema, .. } = session;
        federate.send(
            Interaction::new(schema.tick, [(schema.data, postcard::to_stdvec(&tick)?)]),
            Envelope::now(),
        )?;
        Ok(())
    }
}

impl Session<'_> {
    /// The pacemaker's clock, in steps, if the run is paced.
    pub(crate) fn virtual_time(&self) -> Option<f64> {
        self.scenario.clock.paced().map(|_| self.tick.map_or(0.0, |heard| heard.time_now()))
    }

    /// How long to wait before looking again, unless the clock has reached a time.
    pub(crate) fn time_until(&mut self, step: f64) -> Option<Duration> {
        let (ahead, pace) =
            (step - self.virtual_time()?, self.tick.map_or(0.0, |heard| heard.tick.pace));
        if ahead > 0.0 {
            return Some(
                Duration::try_from_secs_f64(ahead / pace).map_or(POLL, |wait| wait.min(POLL)),
            );
        }
        self.lag = Some(self.lag.unwrap_or(0.0).max(if pace > 0.0 { -ahead / pace } else { 0.0 }));
        None
    }

    pub(crate) fn wait_for_clock(&mut self, step: u64) -> Result<()> {
        while let Some(wait) = self.time_until(step as f64) {
            self.poll_within(wait)?;
        }
        Ok(())
    }
}

pub(crate) fn read_tick(schema: &Schema, callback: &Callback) -> Option<Tick> {
    let Callback::Interaction { class, values, .. } = callback else { return None };
    postcard::from_bytes(values.get(schema.data).filter(|_| *class == schema.tick)?).ok()
}
