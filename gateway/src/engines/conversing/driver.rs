//! Drives Time Warp through the exchange.
//!
//! A flush brings messages before they are safe, a retraction is an anti-message, and the time that
//! the RTI grants is the global virtual time. A gateway lets its agents run for a *slice* of wall time,
//! sends what they have for others, commits what is safe, and flushes.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::agent::Handler;
use super::message::Key;
use super::reference::Sequence;
use super::timewarp::{Mail, Safety, TimeWarp};
use super::{Conversing, Message, Society, TIME_SCALE};
use crate::data::report::Summary;
use crate::data::scenario::SyncMode;
use crate::engines::Part;
use crate::foundation::control::Control;
use crate::foundation::error::Result;
use crate::io::exchange::inbox::Arrival;
use crate::io::exchange::mailbox::{self, Heartbeat, MailId, Recipient};
use crate::io::exchange::{Exchange, Request, samples};

/// Agents run for this many round trips between two flushes, within bounds. Less would spend the
/// time on flushing, and more on work that is undone.
const ROUND_TRIPS_A_SLICE: u32 = 10;
const SHORTEST_SLICE: Duration = Duration::from_micros(200);
const LONGEST_SLICE: Duration = Duration::from_millis(4);
/// How long a gateway with nothing to do goes on flushing. Then it asks for its next message,
/// which blocks, and lets global virtual time jump.
const PATIENCE: Duration = Duration::from_millis(3);
const PAUSE: Duration = Duration::from_micros(100);

struct Driver<'a, S: Society> {
    engine: &'a Conversing<S>,
    exchange: &'a mut Exchange,
    control: &'a Control,
    agents: TimeWarp<'a, S>,
    /// The messages that crossed the RTI and may yet be retracted.
    sent: BTreeMap<Key, MailId>,
    received: BTreeMap<MailId, Key>,
    /// The first step that is not committed.
    open: u64,
    slice: Duration,
    /// When it last had mail, or handled a message ahead of global virtual time.
    last_news: Instant,
}

pub(super) fn play<S: Society>(
    engine: &Conversing<S>,
    part: Part<'_>,
    rank: u32,
) -> Result<Summary> {
    mailbox::open(part.exchange, rank)?;
    mailbox::set_lookahead(part.exchange, engine.latency * TIME_SCALE.stamps_a_tick - 1)?;
    let mut driver = Driver {
        engine,
        agents: TimeWarp::new(Handler::new(engine, part.probe, part.sharing()), rank),
        exchange: part.exchange,
        control: part.control,
        sent: BTreeMap::new(),
        received: BTreeMap::new(),
        open: 0,
        slice: SHORTEST_SLICE,
        last_news: Instant::now(),
    };
    driver.exchange.start_stopwatch();
    loop {
        let has_worked = driver.run_slice()?;
        driver.transmit()?;
        driver.commit()?;
        if driver.open > engine.scenario.steps {
            break;
        }
        driver.ask_for_more(has_worked)?;
    }
    let mut summary = driver.agents.close();
    driver.exchange.read_stopwatch(&mut summary);
    driver.exchange.leave_time()?;
    Ok(summary)
}

impl<S: Society> Driver<'_, S> {
    fn is_optimistic(&self) -> bool {
        self.engine.sync != SyncMode::Conservative
    }

    /// Lets the agents handle messages, and says whether there was any that they could.
    fn run_slice(&mut self) -> Result<bool> {
        let began = Instant::now();
        let mut has_worked = false;
        while let Some(safety) = self.agents.handle_next() {
            self.control.check()?;
            has_worked = true;
            if safety == Safety::Speculative {
                self.last_news = Instant::now();
            }
            if self.is_optimistic() && began.elapsed() >= self.slice {
                break;
            }
        }
        Ok(has_worked)
    }

    /// Sends the messages and the anti-messages for other gateways' agents.
    fn transmit(&mut self) -> Result<()> {
        samples::send(self.exchange, self.agents.handler.checks.take_outgoing())?;
        for mail in self.agents.outbox.drain(..) {
            match mail {
                Mail::Message(message) => {
                    let host = Recipient::Gateway(self.engine.host(message.receiver));
                    let stamp = TIME_SCALE.stamp(message.time);
                    if let Some(id) = mailbox::send(self.exchange, host, stamp, &message)? {
                        self.sent.insert(message.key(), id);
                    }
                }
                Mail::Cancel(key) => {
                    if let Some(id) = self.sent.remove(&key) {
                        mailbox::retract(self.exchange, id)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Asks for the time of the earliest message still to be handled, by a flush while there is hope
    /// of work that is not safe yet.
    fn ask_for_more(&mut self, has_worked: bool) -> Result<()> {
        let wanted = self.agents.earliest_pending().unwrap_or(self.engine.scenario.steps + 1);
        if self.is_optimistic() && (has_worked || self.last_news.elapsed() < PATIENCE) {
            if !has_worked {
                std::thread::sleep(PAUSE);
            }
            return self.flush(wanted);
        }
        // Frames and paced steps are due even where nothing happens.
        let wanted = if self.exchange.wants_every_step() { wanted.min(self.open) } else { wanted };
        let stamp = TIME_SCALE.stamp(wanted).max(self.exchange.now());
        self.advance(Request::NextMessage(stamp))
    }

    /// Flushes, and fits the slice to the round trip that this took.
    fn flush(&mut self, wanted: u64) -> Result<()> {
        let asked = Instant::now();
        self.advance(Request::Flush(TIME_SCALE.stamp(wanted).max(self.exchange.now())))?;
        let fitting = (asked.elapsed() * ROUND_TRIPS_A_SLICE).clamp(SHORTEST_SLICE, LONGEST_SLICE);
        self.slice = (self.slice * 7 + fitting) / 8;
        Ok(())
    }

    /// Gives the agents the mail that comes with a grant, and notes how far it is now safe.
    fn advance(&mut self, request: Request) -> Result<()> {
        let mut has_news = false;
        let granted = self.exchange.advance(request, |arrival| {
            match arrival {
                Arrival::Mail(body, id) => {
                    let message: Message<S::Content> = body.read()?;
                    if let Some(id) = id {
                        self.received.insert(id, message.key());
                    }
                    self.agents.deliver(Mail::Message(message));
                }
                Arrival::Retraction(id) => {
                    if let Some(key) = self.received.remove(&id) {
                        self.agents.deliver(Mail::Cancel(key));
                    }
                }
                _ => return Ok(()),
            }
            has_news = true;
            Ok(())
        })?;
        if has_news {
            self.last_news = Instant::now();
        }
        // After a flush, more may come at the granted time itself.
        let first_unsafe =
            if matches!(request, Request::Flush(_)) { granted } else { granted.next() };
        let safe_before = TIME_SCALE.first_tick_from(first_unsafe);
        self.agents.safe_before = self.agents.safe_before.max(safe_before);
        Ok(())
    }

    /// Commits the steps that are safe and handled, and forgets their mail.
    fn commit(&mut self) -> Result<()> {
        let unhandled = self.agents.earliest_pending().unwrap_or(u64::MAX);
        let end = self.agents.safe_before.min(unhandled).min(self.engine.scenario.steps + 1);
        while self.open < end {
            let step = if self.exchange.wants_every_step() {
                self.open
            } else {
                self.agents.earliest_uncommitted().unwrap_or(u64::MAX).min(end - 1)
            };
            self.commit_step(step)?;
        }
        while let Some(first) = self.sent.first_entry().filter(|first| first.key().time < end) {
            first.remove();
        }
        while let Some(first) = self.received.first_entry().filter(|first| first.get().time < end) {
            first.remove();
        }
        Ok(())
    }

    fn commit_step(&mut self, step: u64) -> Result<()> {
        self.agents.history.is_observed = self.exchange.is_observed();
        self.exchange.wait_for_clock(step)?;
        self.agents.commit(step)?;
        if self.agents.history.is_observed {
            self.exchange.show(self.agents.frame(step), self.engine.scenario.gateways)?;
        }
        self.control.reached(step);
        self.open = step + 1;
        Ok(())
    }
}

/// Plays every agent on this gateway, from one list.
pub(super) fn play_alone<S: Society>(engine: &Conversing<S>, part: Part<'_>) -> Result<Summary> {
    let Part { exchange, control, probe, .. } = part;
    let mut sequence = Sequence::new(engine, probe);
    let mut heartbeat = Heartbeat::start();
    exchange.start_stopwatch();
    let mut next = Some(0);
    while let Some(step) = next {
        exchange.wait_for_clock(step)?;
        sequence.history.is_observed = exchange.is_observed();
        sequence.play(step, control)?;
        if sequence.history.is_observed {
            exchange.show(sequence.frame(step), 1)?;
        }
        next = sequence.step_after(step);
        heartbeat.beat_if_due(exchange, TIME_SCALE.stamp(step))?;
    }
    exchange.wait_for_clock(engine.scenario.steps)?;
    let mut summary = sequence.close();
    exchange.read_stopwatch(&mut summary);
    Ok(summary)
}
