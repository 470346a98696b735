//! Time Warp on the RTI. A flush brings messages before they are safe, a retraction is an
//! anti-message, and the time that the RTI grants is the global virtual time.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use muster_federate_sdk::{Advance, Callback, MessageId};

use super::message::Key;
use super::reference::Sequence;
use super::timewarp::{Mail, TimeWarp};
use super::{Conversing, Message, Society};
use crate::data::report::Summary;
use crate::data::scenario::SyncMode;
use crate::foundation::error::Result;
use crate::session::Session;

/// HLA lets a message be retracted only while it is later than the sender's time plus lookahead.
/// With two units a step, the lookahead can be just short of the latency and still not be zero.
pub(super) const STAMPS_A_STEP: u64 = 2;

/// Agents run for this many round trips between two flushes, within bounds. Less would spend the
/// time on flushing, and more on work that is undone.
const ROUND_TRIPS_A_SLICE: u32 = 10;
const SHORTEST_SLICE: Duration = Duration::from_micros(200);
const LONGEST_SLICE: Duration = Duration::from_millis(4);
/// How long a gateway with nothing to do goes on flushing. Then it asks for its next message,
/// which blocks, and lets global virtual time jump.
const PATIENCE: Duration = Duration::from_millis(3);
const PAUSE: Duration = Duration::from_micros(100);

fn stamp(step: u64) -> i64 {
    (step * STAMPS_A_STEP) as i64
}

struct Gateway<'a, S: Society> {
    engine: &'a Conversing<S>,
    agents: TimeWarp<'a, S>,
    /// The messages that crossed the RTI and may yet be retracted.
    sent: BTreeMap<Key, MessageId>,
    received: BTreeMap<(i64, u32, u64), Key>,
    /// The first step that is not committed.
    open: u64,
}

pub(super) fn play<S: Society>(
    engine: &Conversing<S>,
    session: &mut Session<'_>,
    rank: u32,
) -> Result<Summary> {
    session.open_mailbox(rank)?;
    session.federate.modify_lookahead(stamp(engine.latency) - 1)?;
    let (sent, received) = Default::default();
    let mut gateway =
        Gateway { engine, agents: TimeWarp::new(engine, rank), sent, received, open: 0 };
    let optimistic = engine.sync != SyncMode::Conservative;
    session.start_stopwatch();
    let (mut last_news, mut slice) = (Instant::now(), SHORTEST_SLICE);
    while gateway.open <= engine.steps {
        let (began, mut worked) = (Instant::now(), false);
        while let Some(safe) = gateway.agents.handle_next() {
            session.options.control.check()?;
            worked = true;
            last_news = if safe { last_news } else { Instant::now() };
            if optimistic && began.elapsed() >= slice {
                break;
            }
        }
        gateway.transmit(session)?;
        gateway.commit(session)?;
        let flush = optimistic && (worked || last_news.elapsed() < PATIENCE);
        if flush && !worked {
            std::thread::sleep(PAUSE);
        }
        let asked = Instant::now();
        if gateway.advance(session, flush)? {
            last_news = Instant::now();
        }
        if flush {
            let wanted =
                (asked.elapsed() * ROUND_TRIPS_A_SLICE).clamp(SHORTEST_SLICE, LONGEST_SLICE);
            slice = (slice * 7 + wanted) / 8;
        }
    }
    let mut summary = gateway.agents.close();
    session.read_stopwatch(&mut summary);
    session.leave_time()?;
    Ok(summary)
}

impl<S: Society> Gateway<'_, S> {
    fn transmit(&mut self, session: &mut Session<'_>) -> Result<()> {
        for mail in self.agents.outbox.drain(..) {
            match mail {
                Mail::Message(message) => {
                    let host = self.engine.host(message.receiver);
                    let id = session.mail(Some(host), stamp(message.time), &message)?;
                    self.sent.extend(id.map(|id| (message.key(), id)));
                }
                Mail::Cancel(key) => {
                    self.sent.remove(&key).map_or(Ok(()), |id| session.federate.retract(id))?
                }
            }
        }
        Ok(())
    }

    /// Asks for the time of the earliest message still to be handled. Says whether mail came.
    fn advance(&mut self, session: &mut Session<'_>, flush: bool) -> Result<bool> {
        if self.open > self.engine.steps {
            return Ok(false);
        }
        let wanted = self.agents.earliest_pending().unwrap_or(self.engine.steps + 1);
        let (advance, wanted) = match flush {
            true => (Advance::FlushQueue, wanted),
            // Frames and paced steps are due even where nothing happens.
            false if session.wants_every_step() => (Advance::NextMessage, wanted.min(self.open)),
            false => (Advance::NextMessage, wanted),
        };
        let (now, mut news) = (session.federate.time().as_i64(), false);
        session.federate.advance(advance, stamp(wanted).max(now))?;
        let id = |id: MessageId| (id.time.as_i64(), id.sender.0, id.serial);
        let granted = loop {
            match session.next()? {
                Callback::Granted(time) => break time.as_i64() as u64,
                Callback::Interaction { values, receipt, .. } => {
                    let message: Message<S::Content> = session.read_mail(&values)?;
                    self.received.extend(receipt.id().map(|own| (id(own), message.key())));
                    self.agents.deliver(Mail::Message(message));
                }
                Callback::Retracted(own) => self
                    .received
                    .remove(&id(own))
                    .into_iter()
                    .for_each(|key| self.agents.deliver(Mail::Cancel(key))),
                _ => continue,
            }
            news = true;
        };
        // After a flush, more may come at the granted time itself.
        let safe_before = (granted + u64::from(!flush)).div_ceil(STAMPS_A_STEP);
        self.agents.safe_before = self.agents.safe_before.max(safe_before);
        Ok(news)
    }

    fn commit(&mut self, session: &mut Session<'_>) -> Result<()> {
        let unhandled = self.agents.earliest_pending().unwrap_or(u64::MAX);
        let end = self.agents.safe_before.min(unhandled).min(self.engine.steps + 1);
        while self.open < end {
            self.agents.chronicle.observed = session.observed;
            let step = match session.wants_every_step() {
                true => self.open,
                false => {
                    self.agents.earliest_uncommitted().map_or(end - 1, |first| first.min(end - 1))
                }
            };
            session.wait_for_clock(step)?;
            self.agents.commit(step)?;
            if self.agents.chronicle.observed {
                session.show_among(self.engine.gateways, self.agents.frame(step))?;
            }
            session.options.control.reached(step);
            self.open = step + 1;
        }
        while let Some(first) = self.sent.first_entry().filter(|first| first.key().time < end) {
            first.remove();
        }
        while let Some(first) = self.received.first_entry().filter(|first| first.get().time < end) {
            first.remove();
        }
        Ok(())
    }
}

/// Plays every agent on this gateway, from one list.
pub(super) fn play_alone<S: Society>(
    engine: &Conversing<S>,
    session: &mut Session<'_>,
) -> Result<Summary> {
    let (mut sequence, mut next) = (Sequence::new(engine), Some(0));
    session.start_stopwatch();
    while let Some(step) = next {
        session.wait_for_clock(step)?;
        sequence.chronicle.observed = session.observed;
        sequence.play(step, &session.options.control)?;
        if session.observed {
            session.show_among(1, sequence.frame(step))?;
        }
        next = sequence.step_after(step);
        session.keep_in_touch(stamp(step))?;
    }
    session.wait_for_clock(engine.steps)?;
    let mut summary = sequence.close();
    session.read_stopwatch(&mut summary);
    Ok(summary)
}
