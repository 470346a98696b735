//! The distributed simulator. Gateways make each round together, and trade twice in it: outputs,
//! and then changes of structure with the time of the next round.
//!
//! A round at time `t` stands only once every deliberation has used up more than `t`. The
//! conservative simulator waits for that before the first trade. The optimistic one waits before
//! the second, and undoes the round if a deliberation ended in it or before it.

use std::time::{Duration, Instant};

use muster_federate_sdk::{Advance, Callback, Envelope, Interaction};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::model::Parcel;
use super::structure::Change;
use super::thinkers::Thinkers;
use super::world::{Round, World};
use super::{Devs, ModelId};
use crate::data::report::Summary;
use crate::data::scenario::{SyncMode, TimeModel};
use crate::foundation::error::Result;
use crate::io::outside::supervisor::Supervisor;
use crate::session::{POLL, Session};

/// Federation time is the last committed tick times this, plus the trades since.
pub(super) const STAMPS_A_TICK: u64 = 1_000_000;

/// How often a gateway that waits for its deliberations listens for the others'.
const GLANCE: Duration = Duration::from_millis(1);
const NOTE_BYTES: usize = 1 << 20;
const STALL_REPORT: Duration = Duration::from_secs(10);

#[derive(Default, Serialize, Deserialize)]
struct Note {
    parcels: Vec<Parcel>,
    changes: Vec<(ModelId, Change)>,
    next: Option<u64>,
    /// When a deliberation ended, if that was no later than the round.
    straggler: Option<u64>,
}

struct Gateway<'a, 's> {
    engine: &'a Devs,
    session: &'a mut Session<'s>,
    rank: u32,
    world: World<'a>,
    thinkers: Thinkers<'a>,
    /// Rounds are numbered as they are tried.
    attempt: u64,
    /// The last attempt that another gateway is known to have given up.
    abandoned: u64,
}

pub(super) fn play(engine: &Devs, session: &mut Session<'_>, rank: u32) -> Result<Summary> {
    session.open_mailbox(rank)?;
    session.federate.publish_interaction(session.schema.hint)?;
    session.federate.subscribe_interaction(session.schema.hint, None)?;
    let (scenario, options) = (session.scenario, session.options);
    let start = |outside| {
        Supervisor::start(outside, scenario, rank, || session.poll_within(Duration::ZERO).map(drop))
    };
    let supervisor = options.outside.as_ref().map(start).transpose()?;
    let thinkers = Thinkers::new(engine, options.control.clone(), supervisor);
    let mut world = World::new(engine, rank, engine.hosts);
    world.keeps_answers |= session.options.outside.is_some();
    session.start_stopwatch();
    let mut gateway = Gateway { engine, session, rank, world, thinkers, attempt: 0, abandoned: 0 };
    let mut next = Some(0);
    while let Some(time) = next {
        next = gateway.attempt(time)?;
    }
    let Gateway { world, thinkers, session, .. } = gateway;
    let mut summary = Summary { outside: thinkers.outside_counts(), ..world.close() };
    summary.caveat = summary.outside.and_then(crate::data::report::OutsideCounts::caveat);
    session.read_stopwatch(&mut summary);
    Ok(summary)
}

impl Gateway<'_, '_> {
    /// Tries a round, and returns the time of the next. One just past the end has no transitions,
    /// and only waits for those who are still thinking.
    fn attempt(&mut self, time: u64) -> Result<Option<u64>> {
        let Devs { end, ticks, hosts, sync, .. } = *self.engine;
        let optimistic = sync == SyncMode::Optimistic && time <= end;
        self.attempt += 1;
        self.world.observed = self.session.observed;

        let straggler = if optimistic { None } else { self.wait_until_safe(time)? };
        let mut round = Round::at(time);
        let parcels = match straggler {
            None if time <= end => self.world.outputs(&mut round),
            _ => Vec::new(),
        };
        let (own, mut notes) = self.address(parcels);
        notes.extend(straggler.map(|_| (None, Note { straggler, ..Note::default() })));
        let heard = merge(Note { parcels: own, straggler, ..Note::default() }, self.trade(notes)?);
        if heard.straggler.is_some() || time > end {
            return Ok(heard.straggler);
        }

        self.world.transitions(&mut round, heard.parcels, optimistic);
        let straggler = if optimistic { self.wait_until_safe(time)? } else { None };
        let next_step = self.session.wants_every_step().then_some((time / ticks + 1) * ticks);
        let next = self.world.next(&round).into_iter().chain(next_step).min();
        let note = Note { changes: round.changes.clone(), next, straggler, ..Note::default() };
        let heard = merge(Note { next, straggler, ..Note::default() }, self.trade([(None, note)])?);
        if heard.straggler.is_some() {
            self.world.undo(round);
            return Ok(heard.straggler);
        }

        self.commit(round, heard.changes)?;
        let next = heard.next.unwrap_or(u64::MAX).min(end + 1);
        if self.world.observed && next > time && time.is_multiple_of(ticks) {
            self.session.show_among(hosts, self.world.frame(time / ticks))?;
        }
        self.session.options.control.reached(time / ticks);
        Ok(Some(next))
    }

    /// Returns the parcels for models here, and notes with the others.
    fn address(&self, parcels: Vec<Parcel>) -> (Vec<Parcel>, Vec<(Option<u32>, Note)>) {
        let (mut own, mut notes) = (Vec::new(), Vec::new());
        // The note that is being filled for each rank, and its bytes.
        let mut open = rustc_hash::FxHashMap::<_, (usize, usize)>::default();
        for parcel in parcels {
            let Some(rank) = self.world.rank_of(parcel.to).filter(|rank| *rank != self.rank) else {
                own.push(parcel);
                continue;
            };
            let (at, bytes) = open.entry(rank).or_insert((0, NOTE_BYTES));
            if *bytes >= NOTE_BYTES {
                (*at, *bytes) = (notes.len(), 0);
                notes.push((Some(rank), Note::default()));
            }
            *bytes += size_of::<Parcel>() + parcel.value.len();
            notes[*at].1.parcels.push(parcel);
        }
        (own, notes)
    }

    fn commit(&mut self, round: Round, changes: Vec<(ModelId, Change)>) -> Result<()> {
        let mut after = self.world.commit(round, changes)?;
        if after.anybody_migrates {
            for migrant in self
                .trade(after.emigrants.into_iter().map(|(rank, migrant)| (Some(rank), migrant)))?
            {
                after.touched.push(self.world.receive(migrant)?);
            }
        }
        for model in after.touched {
            self.thinkers.align(model, self.world.unanswered(model))?;
            while self.engine.sync == SyncMode::Blocking && self.thinkers.any().is_some() {
                self.thinkers.collect()?;
                self.thinkers.any().map_or(Ok(()), |_| self.sleep(POLL))?;
            }
        }
        Ok(())
    }

    /// Waits until the clock is at `time` and no deliberation can end by then. If one does, it
    /// returns when. It also ends the wait when another gateway has found one.
    fn wait_until_safe(&mut self, time: u64) -> Result<Option<u64>> {
        let Devs { end, ticks, time_model, .. } = *self.engine;
        let (began, mut reports) = (Instant::now(), 1);
        loop {
            let clock = self.session.virtual_time();
            let arrival = clock
                .filter(|_| time_model == TimeModel::Arrival)
                .map(|steps| (steps * ticks as f64) as u64);
            let mut straggler = None;
            self.thinkers.collect()?;
            for mut answer in self.thinkers.take_finished() {
                // A machine's clock may have been read just before the last round was let stand.
                answer.time = answer.time.max(self.world.now + 1).max(arrival.unwrap_or(0));
                straggler = straggler
                    .into_iter()
                    .chain((answer.time <= time.min(end)).then_some(answer.time))
                    .min();
                self.world.note(answer);
            }
            if straggler.is_some() {
                return self.give_up().map(|()| straggler);
            }
            let thinker = self
                .thinkers
                .holding_up(time.min(end))
                .filter(|_| time_model != TimeModel::Arrival);
            let early = self.session.time_until(time.min(end) as f64 / ticks as f64);
            let Some(longest) = thinker.map(|(_, longest)| longest).or(early) else {
                return Ok(None);
            };
            if self.abandoned >= self.attempt {
                return Ok(None);
            }
            if let Some((model, _)) = thinker.filter(|_| began.elapsed() > STALL_REPORT * reports) {
                tracing::warn!(
                    "tick {time} has waited {:.0?} for the deliberation of {model}",
                    began.elapsed()
                );
                reports += 1;
            }
            self.sleep(longest)?;
        }
    }

    fn sleep(&mut self, longest: Duration) -> Result<()> {
        let listens = self.engine.hosts > 1 || self.session.virtual_time().is_some();
        self.thinkers.sleep(longest.min(if listens { GLANCE } else { POLL }))?;
        while let Some(callback) = self.session.next_if_any()? {
            self.hear(callback)?;
        }
        Ok(())
    }

    /// Tells the others at once that this attempt is lost, so that they stop waiting.
    fn give_up(&mut self) -> Result<()> {
        let Session { federate, schema, .. } = &mut *self.session;
        if self.engine.hosts > 1 {
            let hint =
                Interaction::new(schema.hint, [(schema.data, postcard::to_stdvec(&self.attempt)?)]);
            federate.send(hint, Envelope::now())?;
        }
        Ok(())
    }

    fn hear(&mut self, callback: Callback) -> Result<()> {
        if let Callback::Interaction { values, .. } = callback {
            self.abandoned = self.abandoned.max(self.session.read_mail(&values)?);
        }
        Ok(())
    }

    /// Sends each part to its gateway, or to all, and returns what the others sent to this one.
    fn trade<T: Serialize + DeserializeOwned>(
        &mut self,
        parts: impl IntoIterator<Item = (Option<u32>, T)>,
    ) -> Result<Vec<T>> {
        let stamp = ((self.world.now * STAMPS_A_TICK) as i64)
            .max(self.session.federate.time().as_i64() + 1);
        let mut heard = Vec::new();
        if self.engine.hosts == 1 {
            return self.session.keep_in_touch(stamp).map(|()| heard);
        }
        for (to, part) in parts {
            self.session.mail(to, stamp, &part)?;
        }
        self.session.federate.advance(Advance::Time, stamp)?;
        loop {
            match self.session.next()? {
                Callback::Granted(_) => return Ok(heard),
                Callback::Interaction { class, values, .. }
                    if class == self.session.schema.mail =>
                {
                    heard.push(self.session.read_mail(&values)?)
                }
                other => self.hear(other)?,
            }
        }
    }
}

fn merge(own: Note, others: Vec<Note>) -> Note {
    others.into_iter().fold(own, |mut all, note| {
        all.parcels.extend(note.parcels);
        all.changes.extend(note.changes);
        all.next = all.next.into_iter().chain(note.next).min();
        all.straggler = all.straggler.into_iter().chain(note.straggler).min();
        all
    })
}
