//! Drives a gateway's conversing agents through the exchange.
//!
//! Gateways go in *rounds*. Each plays its safe steps, and then they agree on how far it is safe next.
//! A gateway speculates only while it waits for that agreement, so optimism uses only time that a
//! conservative gateway would spend idle.

mod delegate;
mod peers;

use std::time::{Duration, Instant};

use delegate::Delegate;
use peers::Peers;

use super::agent::Handler;
use super::timewarp::TimeWarp;
use super::{Conversing, Society};
use crate::data::report::Summary;
use crate::engines::event_driven::driver::{Inheritance, resume, save};
use crate::engines::{Engine, Part};
use crate::foundation::control::POLL;
use crate::foundation::error::Result;
use crate::io::exchange::{samples, tables};

/// How long mail gathers while a gateway works, before it leaves as a batch. Less would spend the time
/// on sending, and more would make the mail a straggler more often.
const BATCH_TIME: Duration = Duration::from_micros(500);
/// How long a gateway speculates before it looks whether the round is over.
const GLANCE: Duration = Duration::from_micros(50);

struct Driver<'a, S: Society> {
    engine: &'a Conversing<S>,
    part: Part<'a>,
    agents: TimeWarp<'a, S>,
    peers: Peers,
    /// `None` unless an outside program plays.
    delegate: Option<Delegate>,
    /// The first step that is not committed.
    open: u64,
    /// The next step that is to be saved.
    checkpoint: Option<u64>,
    last_sent: Instant,
}

pub(super) fn play<S: Society>(
    engine: &Conversing<S>,
    mut part: Part<'_>,
    rank: u32,
) -> Result<Summary> {
    let inheritance = resume(&mut part, |agent| engine.host(agent) == rank)?;
    let mut driver = Driver {
        engine,
        agents: TimeWarp::new(Handler::new(engine, part.probe, part.sharing()), rank),
        delegate: part.start_outside_program(rank, engine.hosts())?.map(Delegate::new),
        peers: Peers::meet(engine, part.exchange, rank)?,
        open: 0,
        checkpoint: part.services.next_checkpoint(0),
        last_sent: Instant::now(),
        part: part.shorten(),
    };
    if let Some(Inheritance { step, shard }) = inheritance {
        driver.agents.take_over(shard)?;
        driver.open = step + 1;
        driver.checkpoint = driver.part.services.next_checkpoint(step);
    }
    if driver.delegate.is_some() {
        driver.agents.mark_outside_agents();
    }
    driver.part.exchange.start_stopwatch();
    driver.play_rounds()?;
    driver.finish()
}

impl<S: Society> Driver<'_, S> {
    fn play_rounds(&mut self) -> Result<()> {
        // Whatever is sent at the first step takes the latency to arrive.
        let mut safe_before = self.open + 1;
        loop {
            self.play_safe_steps(safe_before.min(self.last_step() + 1))?;
            let checkpoint = self.checkpoint.filter(|step| *step < self.open);
            if self.open > self.engine.scenario.steps && checkpoint.is_none() {
                return Ok(());
            }
            safe_before = self.end_round()?;
            // With the round over, every letter that was on its way has arrived.
            if let Some(step) = checkpoint {
                let caveat = self.caveat();
                save(&mut self.part, step, &self.agents.shard()?, caveat)?;
                self.checkpoint = self.part.services.next_checkpoint(step);
            }
        }
    }

    /// No letter after this step is handled for now.
    fn last_step(&self) -> u64 {
        self.checkpoint.unwrap_or(self.engine.scenario.steps)
    }

    fn play_safe_steps(&mut self, end: u64) -> Result<()> {
        while self.open < end {
            let due = [self.part.exchange.first_wanted_step(self.open), self.agents.next_step()];
            let step = due.into_iter().flatten().fold(end - 1, u64::min);
            self.wait_for_clock(step)?;
            self.agents.history.is_observed = self.part.exchange.is_observed();
            self.play_step(step)?;
            if self.agents.history.is_observed {
                let mut frame = self.agents.frame(step);
                frame.has_outside_agents = self.delegate.is_some();
                self.part.exchange.show(frame, self.peers.hosts)?;
            }
            if self.part.exchange.table_steps.contains(step) {
                tables::send(self.part.exchange, &self.agents.table(step)?, self.peers.hosts)?;
            }
            self.part.control.reached(step);
            self.open = step + 1;
            self.peers.show_progress(self.part.exchange, step)?;
        }
        Ok(())
    }

    fn play_step(&mut self, step: u64) -> Result<()> {
        let mut for_outside = Vec::new();
        while let Some(letter) = self.agents.take_safe(step)? {
            self.part.control.check()?;
            if self.delegate.is_some() && self.agents.is_for_outside(&letter) {
                for_outside.push(letter);
            } else {
                self.agents.play(letter)?;
            }
            if self.peers.hosts > 1 && self.last_sent.elapsed() >= BATCH_TIME {
                self.trade_mail()?;
            }
        }
        match &mut self.delegate {
            Some(delegate) => delegate.play(&mut self.agents, for_outside, self.part.exchange),
            None => Ok(()),
        }
    }

    /// Speculates until a step is due, if the run is paced.
    fn wait_for_clock(&mut self, step: u64) -> Result<()> {
        while let Some(wait) = self.part.exchange.clock.time_until(step as f64) {
            if !self.speculate()? {
                self.part.exchange.poll_within(wait)?;
            }
            self.trade_mail()?;
        }
        Ok(())
    }

    /// Agrees with the others on the first step that is not safe, and speculates meanwhile.
    fn end_round(&mut self) -> Result<u64> {
        samples::send(self.part.exchange, self.agents.handler.checks.take_outgoing())?;
        self.send_mail()?;
        self.peers.report(self.part.exchange, &self.agents, self.open)?;
        self.agents.throttle.start_round();
        loop {
            let heard = self.peers.listen(self.part.exchange, &mut self.agents, self.open)?;
            if let Some(safe_before) = heard {
                return Ok(safe_before);
            }
            if !self.speculate()? {
                self.send_mail()?;
                self.part.exchange.poll_within(POLL)?;
            } else if self.last_sent.elapsed() >= BATCH_TIME {
                self.send_mail()?;
            }
        }
    }

    /// Speculates for a moment, and says whether there was anything to speculate on.
    fn speculate(&mut self) -> Result<bool> {
        let began = Instant::now();
        let mut events = 0;
        while self.peers.take_anti_messages() && self.agents.speculate(self.last_step()) {
            self.part.control.check()?;
            events += 1;
            if began.elapsed() >= GLANCE {
                break;
            }
        }
        self.agents.throttle.note_cost(events, began.elapsed());
        Ok(events > 0)
    }

    fn send_mail(&mut self) -> Result<()> {
        self.peers.send(self.part.exchange, &mut self.agents)?;
        self.last_sent = Instant::now();
        Ok(())
    }

    fn trade_mail(&mut self) -> Result<()> {
        self.send_mail()?;
        self.peers.take_mail(self.part.exchange, &mut self.agents, self.open)
    }

    /// Why the same seed may give another history.
    fn caveat(&self) -> Option<String> {
        let of_program = self.delegate.as_ref().and_then(Delegate::caveat);
        of_program.or(self.agents.handler.checks.caveat.clone())
    }

    fn finish(mut self) -> Result<Summary> {
        samples::send(self.part.exchange, self.agents.handler.checks.take_outgoing())?;
        let outside = self.delegate.as_ref().map(Delegate::counts);
        let caveat = self.caveat();
        let mut summary = Summary { outside, caveat, ..self.agents.close() };
        self.part.exchange.read_stopwatch(&mut summary);
        self.part.exchange.leave_time()?;
        Ok(summary)
    }
}
