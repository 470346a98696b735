//! The virtual clock of a paced run, as it crosses the federation.
//!
//! The environment federate keeps the clock and announces it in ticks. A gateway lets the last tick
//! run on by its own wall clock. A guest may ask the environment for another pace.

use std::time::{Duration, Instant};

use muster_federate_sdk::{Envelope, Interaction, Join, ResignAction};

use super::Exchange;
use super::link::Link;
use super::player::PACED_ENVIRONMENT;
use super::schema::Schema;
use crate::data::pacer::{HeardTick, Tick, check_pace};
use crate::foundation::control::POLL;
use crate::foundation::dice::nonce;
use crate::foundation::error::{Error, Result, fail};

pub(crate) struct VirtualClock {
    is_paced: bool,
    last_tick: Option<HeardTick>,
    /// A pace that somebody has asked the environment for.
    wanted_pace: Option<f64>,
    /// The furthest behind the clock that this player has been, in seconds.
    pub(super) lag: Option<f64>,
}

impl VirtualClock {
    pub(super) fn new(is_paced: bool) -> Self {
        Self { is_paced, last_tick: None, wanted_pace: None, lag: None }
    }

    pub(super) fn hear_tick(&mut self, data: &[u8]) {
        if let Ok(tick) = postcard::from_bytes(data) {
            self.last_tick = Some(HeardTick { tick, arrived: Instant::now() });
        }
    }

    pub(super) fn hear_pace(&mut self, data: &[u8]) {
        let pace = data.first_chunk().map(|bytes| f64::from_le_bytes(*bytes));
        self.wanted_pace = pace.filter(|pace| check_pace_or_pause(*pace).is_ok());
    }

    pub(crate) fn is_paced(&self) -> bool {
        self.is_paced
    }

    pub(crate) fn last_tick(&self) -> Option<HeardTick> {
        self.last_tick
    }

    pub(crate) fn take_wanted_pace(&mut self) -> Option<f64> {
        self.wanted_pace.take()
    }

    /// What the clock reads, in steps, if the run is paced.
    pub(crate) fn now(&self) -> Option<f64> {
        self.is_paced.then(|| self.last_tick.map_or(0.0, |heard| heard.time_now()))
    }

    /// How long to wait before looking again, unless the clock has reached a step.
    pub(crate) fn time_until(&mut self, step: f64) -> Option<Duration> {
        let steps_ahead = step - self.now()?;
        let pace = self.last_tick.map_or(0.0, |heard| heard.tick.pace);
        if steps_ahead > 0.0 {
            let wait = Duration::try_from_secs_f64(steps_ahead / pace).unwrap_or(POLL);
            return Some(wait.min(POLL));
        }
        let lag = if pace > 0.0 { -steps_ahead / pace } else { 0.0 };
        self.lag = Some(self.lag.unwrap_or(0.0).max(lag));
        None
    }
}

/// Tells the gateways the time. Only the environment federate does so.
pub(crate) fn announce(exchange: &mut Exchange, tick: Tick) -> Result<()> {
    let player = &mut exchange.player;
    player.send(player.schema.tick, &postcard::to_stdvec(&tick)?, None, Envelope::now())?;
    Ok(())
}

fn check_pace_or_pause(pace: f64) -> Result<(), String> {
    if pace == 0.0 { Ok(()) } else { check_pace(pace) }
}

/// Sets the steps a second of a paced run that is under way. 0 pauses it.
pub fn set_pace(link: Link<'_>, federation: &str, pace: f64) -> Result<()> {
    check_pace_or_pause(pace).map_err(Error::Input)?;
    let name = format!("pace-{:08x}", nonce());
    let mut federate = link.connect()?.0.join(Join::existing(federation, name).guest())?;
    let is_paced = federate.status()?.federations.iter().any(|own| {
        own.name == federation
            && own.federates.iter().any(|member| member.federate_type == PACED_ENVIRONMENT)
    });
    if is_paced && let Ok(schema) = Schema::new(federate.model()) {
        federate.publish_interaction(schema.pace)?;
        let request = Interaction::new(schema.pace, [(schema.data, pace.to_le_bytes())]);
        federate.send(request, Envelope::now())?;
    }
    federate.resign(ResignAction::NoAction)?;
    if !is_paced {
        fail!(Input, "federation {federation:?} was not started with a pace");
    }
    Ok(())
}
