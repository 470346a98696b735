//! A member of a federation: its state, and how it waits. The services are in the submodules.

mod declaration;
mod federation;
mod object;
mod ownership;
mod region;
mod save;
mod sync_point;
mod time;

use std::collections::{BTreeMap, VecDeque};

use muster_fom::{Model, Module};
use muster_protocol::clock::{Bound, Clock};
use muster_protocol::wire::{ExecutiveRequest, Message, Reflections, Reply, Request};
use muster_protocol::{Callback, FederateHandle, Result, TimeKind};
pub use object::{Interaction, NewObject};

use crate::Traffic;
use crate::channel::{Channel, MAX_UNREAD};
use crate::replies::Replies;

/// A member of a federation.
///
/// Calls that are not `async` only queue a request. The queue leaves in one write when the
/// federate next waits or calls [`flush`](Self::flush). What can be checked here is refused at
/// once; any other refusal comes back in order from [`next_callback`](Self::next_callback), names
/// the call, and leaves the federate usable.
///
/// Dropping a federate that has not resigned counts as losing it.
pub struct Federate {
    pub(crate) channel: Channel,
    handle: FederateHandle,
    name: String,
    model: Model,
    clock: Clock,
    floor: Option<Bound>,
    others: BTreeMap<FederateHandle, String>,
    /// Callbacks and refusals that were read while waiting for something else, with the number
    /// of bytes that had been received when each was.
    backlog: VecDeque<(Result<Callback>, u64)>,
    reflections: Option<Reflections>,
    replies: Replies,
    sync_attempts: sync_point::Attempts,
    /// `enable_time` has begun, and has not yet returned a time.
    enabling_time: bool,
    /// It has resigned, and `resign` has not yet returned success.
    resigned_unreported: bool,
    objects: object::Ledger,
    regions_created: u64,
}

impl Federate {
    pub(crate) fn new(
        channel: Channel,
        handle: FederateHandle,
        name: String,
        time_kind: TimeKind,
        model: Model,
    ) -> Self {
        Self {
            channel,
            handle,
            name,
            model,
            clock: Clock::new(time_kind),
            floor: None,
            others: BTreeMap::new(),
            backlog: VecDeque::new(),
            reflections: None,
            replies: Replies::default(),
            sync_attempts: sync_point::Attempts::default(),
            enabling_time: false,
            resigned_unreported: false,
            objects: object::Ledger::default(),
            regions_created: 0,
        }
    }

    /// This federate's handle.
    pub fn handle(&self) -> FederateHandle {
        self.handle
    }

    /// This federate's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The federation's object model, which turns names into handles.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// What has crossed the link so far.
    pub fn traffic(&self) -> Traffic {
        self.channel.traffic
    }

    /// Sends the queued requests, and waits for the next callback. Cancelling it loses nothing,
    /// so it can be given a timeout.
    pub async fn next_callback(&mut self) -> Result<Callback> {
        loop {
            if let Some(callback) = self.buffered_callback()? {
                return Ok(callback);
            }
            self.channel.fill().await?;
        }
    }

    /// Sends the queued requests. It waits while a receiver is too far behind.
    pub async fn flush(&mut self) -> Result<()> {
        self.channel.flush().await
    }

    /// Waits until the executive has carried out every earlier call, and returns the first
    /// refusal among them.
    pub async fn confirm(&mut self) -> Result<()> {
        self.call(ExecutiveRequest::Confirm).await?;
        self.first_refusal()
    }

    /// The next callback, if one has already been read from the link. It sends nothing.
    #[inline]
    pub fn buffered_callback(&mut self) -> Result<Option<Callback>> {
        if self.backlog.is_empty()
            && let Some(reflection) = self.reflections.as_mut().and_then(Iterator::next)
        {
            return Ok(Some(reflection));
        }
        self.next_in_line()
    }

    fn next_in_line(&mut self) -> Result<Option<Callback>> {
        let callback = match self.backlog.pop_front() {
            Some((event, _)) => Some(event),
            None => self.read()?,
        };
        let callback = callback.transpose()?;
        if let Some(callback) = &callback {
            self.note_delivery(callback);
        }
        Ok(callback)
    }

    #[inline]
    fn post(&mut self, request: impl Into<Request>) -> Result<()> {
        self.channel.post(&request.into())
    }

    /// Makes a request that is answered, and waits for the answer.
    async fn call(&mut self, request: impl Into<Request>) -> Result<Reply> {
        let ticket = self.replies.ask(&mut self.channel, request.into())?;
        loop {
            self.read_ahead()?;
            if let Some(reply) = self.replies.take(ticket) {
                return reply;
            }
            self.channel.fill().await?;
        }
    }

    /// Waits for one callback and takes it out of turn. The others stay queued. A refusal ends the
    /// wait, because it may be of the very request that is waited for.
    async fn wait_for(&mut self, wanted: impl Fn(&Callback) -> bool) -> Result<Callback> {
        let mut searched = 0;
        loop {
            self.read_ahead()?;
            let ends = |(event, _): &(Result<Callback>, u64)| event.as_ref().map_or(true, &wanted);
            let found = self.backlog.range(searched..).position(ends);
            if let Some((event, _)) = found.and_then(|at| self.backlog.remove(searched + at)) {
                return event.inspect(|callback| self.note_delivery(callback));
            }
            self.check_uninterrupted_from(searched)?;
            searched = self.backlog.len();
            self.channel.fill().await?;
        }
    }

    /// Fails if a save or a restore begins in the backlog, from a position on.
    fn check_uninterrupted_from(&self, first: usize) -> Result<()> {
        let callbacks = self.backlog.range(first..).filter_map(|(event, _)| event.as_ref().ok());
        for callback in callbacks {
            save::check_uninterrupted(callback)?;
        }
        Ok(())
    }

    fn first_refusal(&mut self) -> Result<()> {
        let at = self.backlog.iter().position(|(event, _)| event.is_err());
        at.and_then(|at| self.backlog.remove(at)).map_or(Ok(()), |(event, _)| event.map(drop))
    }

    fn read_ahead(&mut self) -> Result<()> {
        let received = self.channel.traffic.bytes_received;
        while let Some(event) = self.read()? {
            self.backlog.push_back((event, received));
        }
        match self.backlog.front() {
            Some((_, oldest)) if received - oldest > MAX_UNREAD as u64 => {
                Err(self.channel.overflow())
            }
            _ => Ok(()),
        }
    }

    /// Decodes up to the next callback or refusal.
    #[inline]
    fn read(&mut self) -> Result<Option<Result<Callback>>> {
        loop {
            if let Some(callback) = self.reflections.as_mut().and_then(Iterator::next) {
                return Ok(Some(Ok(callback)));
            }
            let Some(message) = self.channel.pop()? else { return Ok(None) };
            match message {
                Message::Reflections(reflections) => self.reflections = Some(reflections),
                Message::Callback(callback) => {
                    if self.note_arrival(&callback) {
                        return Ok(Some(Ok(callback)));
                    }
                }
                Message::Refused(error) => {
                    self.objects.doubt_best_effort();
                    if self.sync_attempts.note_refusal(&error, self.replies.last_answered()) {
                        return Ok(Some(Err(error)));
                    }
                }
                Message::Reply(reply) => self.replies.receive(reply),
                Message::Closed(why) => return Err(self.channel.fail(why)),
                Message::ModelExtended(modules) => {
                    self.model = self.model.extended(Module::unpack(&modules)?)?;
                }
                Message::Restored(restoration) => self.go_back_to(*restoration)?,
                Message::Floor(floor) => self.floor = Some(floor),
                Message::Stalled(report) => tracing::warn!("still waiting: {report}"),
            }
        }
    }

    /// Keeps track of members and objects, and says whether the callback makes sense here.
    #[inline]
    fn note_arrival(&mut self, callback: &Callback) -> bool {
        match callback {
            Callback::FederateJoined { federate, name } => {
                self.others.insert(*federate, name.clone());
            }
            Callback::FederateLeft { federate, .. } => _ = self.others.remove(federate),
            Callback::SaveInitiated(_) | Callback::RestoreInitiated { .. } => {
                self.sync_attempts.note_pause(self.replies.last_answered());
            }
            other => return self.objects.note(other),
        }
        true
    }

    /// Time moves when the author is told so, not when the message is read.
    #[inline]
    fn note_delivery(&mut self, callback: &Callback) {
        match callback {
            Callback::Granted(time)
            | Callback::RegulationEnabled(time)
            | Callback::ConstraintEnabled(time) => {
                self.clock.grant(*time);
                if let Some(floor) = self.floor.take() {
                    self.clock.raise_floor(floor);
                }
            }
            Callback::Synchronized { label, .. } => self.sync_attempts.finish(label),
            _ => {}
        }
    }
}

impl std::fmt::Debug for Federate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Federate({:?} at time {})", self.name, self.time())
    }
}
