//! The pacemaker, with which the environment federate keeps a paced run's virtual clock.
//!
//! Nobody can take a step that the environment has not let pass, so holding it back holds the run.

use std::time::{Duration, Instant};

use crate::data::pacer::{Pacer, Tick};
use crate::foundation::control::POLL;
use crate::foundation::error::Result;
use crate::io::exchange::{Exchange, clock};

pub(super) struct Pacemaker {
    first_pace: f64,
    /// The clock starts when the first step is awaited.
    running: Option<Running>,
    /// The furthest behind the clock that a step has been, in seconds.
    pub lag: Option<f64>,
}

struct Running {
    began: Instant,
    pacer: Pacer,
}

impl Running {
    /// Tells the gateways the time, and that the steps before `open` take no more actions.
    fn announce(&self, exchange: &mut Exchange, open: u64) -> Result<()> {
        let time = self.pacer.read(self.began.elapsed());
        clock::announce(exchange, Tick { open, time, pace: self.pacer.pace() })
    }
}

impl Pacemaker {
    pub(super) fn new(pace: f64) -> Self {
        Self { first_pace: pace, running: None, lag: None }
    }

    /// Waits until a step is due, and then closes the one before it.
    pub(super) fn wait(&mut self, exchange: &mut Exchange, step: u64) -> Result<()> {
        let running = match &mut self.running {
            Some(running) => running,
            None => {
                let pacer = Pacer::new(self.first_pace, Duration::ZERO, step - 1);
                let running = self.running.insert(Running { began: Instant::now(), pacer });
                running.announce(exchange, step - 1)?;
                running
            }
        };
        let mut has_waited = false;
        loop {
            if let Some(pace) = exchange.clock.take_wanted_pace() {
                running.pacer.change(pace, running.began.elapsed(), step);
                running.announce(exchange, step - 1)?;
            }
            let now = running.began.elapsed();
            let wait = match running.pacer.due(step) {
                Some(due) if due <= now => {
                    // Oversleeping is the system's lateness, and not the run's.
                    let lag = if has_waited { 0.0 } else { (now - due).as_secs_f64() };
                    self.lag = Some(self.lag.unwrap_or(0.0).max(lag));
                    return running.announce(exchange, step);
                }
                Some(due) => POLL.min(due - now),
                None => POLL,
            };
            exchange.poll_within(wait)?;
            has_waited = true;
        }
    }
}
