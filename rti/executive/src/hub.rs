//! The hub holds the kernel, and the bytes on their way from it to each peer.
//!
//! A *peer* is the far end of one link, and its *outbox* holds the messages that it has yet to
//! take. One lock guards the kernel and all outboxes, so messages enter them in the order that the
//! kernel made them.
//!
//! An outbox over its limit is *full*. A peer whose request adds to a full outbox is *paused* until
//! that outbox is taken. Federates read while they write, so pausing cannot deadlock; one that does
//! not read at all is dropped after a timeout.

use std::sync::{Arc, Mutex, MutexGuard};
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use muster_kernel::{Kernel, LinkState, Peer};
use muster_protocol::inspection::{Answer, Question};
use muster_protocol::wire::{ExecutiveRequest, Message, Reply, Request};
use muster_protocol::{Error, ErrorKind, FederationStatus, Status, frame};
use rustc_hash::FxHashMap;
use tokio::sync::Notify;

use crate::Options;
use crate::executive::shut_down;
use crate::poller::Poller;

/// Best-effort messages that wait for one peer. More go on its stream.
const DATAGRAMS: usize = 1024;
/// Larger ones go on the stream too, where they count towards backpressure.
const LARGEST_DATAGRAM: usize = 8 << 10;

/// How finely the management object model measures wall time.
const TICK: Duration = Duration::from_millis(100);

/// Totals since an executive started.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Counters {
    /// Requests carried out or refused.
    pub requests: u64,
    /// Bytes of those requests.
    pub bytes_received: u64,
    /// Bytes of messages taken by peers.
    pub bytes_sent: u64,
    /// Connections refused for a limit, a secret or a version.
    pub connections_refused: u64,
    /// Federates that left without resigning.
    pub federates_lost: u64,
    /// Times that a peer was paused because another had not read.
    pub pauses: u64,
    /// Connections that were made through shared memory.
    pub shared_connections: u64,
}

pub(crate) struct Hub {
    pub options: Options,
    state: Mutex<State>,
    /// Notified whenever a link is made.
    pub linked: Notify,
    pub poller: Arc<Poller>,
}

#[derive(Default)]
pub(crate) struct Outbox {
    pub frames: Vec<u8>,
    /// `None` where the transport has no datagrams.
    pub datagrams: Option<Vec<Vec<u8>>>,
    /// Why the link is finished.
    pub closed: Option<Error>,
    /// The task that waits to take from this outbox.
    pub reader: Option<Waker>,
    /// The peer whose outbox this one has overfilled.
    pub paused_by: Option<Peer>,
    /// The task that waits for this peer's pause, or its link, to end.
    pub writer: Option<Waker>,
    full_since: Option<Instant>,
    pub calls: u64,
    bytes_delivered: u64,
    pub unread_gauge: Option<UnreadGauge>,
}

/// Tells how far a peer has read what its transport has taken, unless it has read all.
pub(crate) type UnreadGauge = Box<dyn Fn() -> Option<u64> + Send>;

/// How much a peer has left unread. The greater backlog is the one with more bytes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Backlog {
    unread: usize,
    reader: Peer,
}

pub(crate) struct State {
    pub kernel: Kernel,
    pub outboxes: FxHashMap<Peer, Outbox>,
    pub counters: Counters,
    /// To be woken once the lock is released.
    pub wakers: Vec<Waker>,
    /// The task that waits for the kernel to need ticks.
    ticker: Option<Waker>,
    unread_limit: usize,
    /// The number of the newest peer.
    last_peer: u64,
    running: bool,
}

impl Hub {
    pub(crate) fn new(options: Options) -> Self {
        let state = State {
            kernel: Kernel::new(options.limits.clone()),
            outboxes: FxHashMap::default(),
            counters: Counters::default(),
            wakers: Vec::new(),
            ticker: None,
            unread_limit: options.unread_bytes,
            last_peer: 0,
            running: true,
        };
        Self {
            options,
            state: Mutex::new(state),
            linked: Notify::new(),
            poller: Arc::new(Poller::new()),
        }
    }

    pub(crate) fn lock(&self) -> Locked<'_> {
        // After a panic in the kernel, the other links must still be able to end.
        Locked(Some(self.state.lock().unwrap_or_else(|poisoned| poisoned.into_inner())))
    }

    /// Counts and logs a connection that was not let in.
    pub(crate) fn note_refusal(&self, peer: impl std::fmt::Display, why: &str) {
        self.lock().counters.connections_refused += 1;
        tracing::warn!(%peer, "refused: {why}");
    }

    /// Tells the kernel how wall time passes, for as long as it has a use for that.
    pub(crate) async fn tick(self: Arc<Self>) {
        loop {
            std::future::poll_fn(|context| {
                let mut state = self.lock();
                if state.kernel.needs_ticks() {
                    return Poll::Ready(());
                }
                state.ticker = Some(context.waker().clone());
                Poll::Pending
            })
            .await;
            let start = Instant::now();
            tokio::time::sleep(TICK).await;
            let mut state = self.lock();
            state.kernel.tick(start.elapsed());
            state.distribute(None);
        }
    }

    /// Reports stalls and drops silent readers. It sleeps while nobody is linked.
    pub(crate) async fn watch(self: Arc<Self>) {
        let Options { stall_report, unread_timeout, .. } = self.options;
        let mut reported = Instant::now();
        loop {
            while self.lock().outboxes.is_empty() {
                self.linked.notified().await;
            }
            tokio::time::sleep(stall_report.min(unread_timeout / 2)).await;
            let mut state = self.lock();
            let is_report_due = reported.elapsed() >= stall_report;
            if is_report_due {
                reported = Instant::now();
                for report in state.kernel.report_stalls() {
                    tracing::warn!("{report}");
                }
            }
            state.distribute(None);
            for (peer, waited) in state.full_outboxes() {
                if is_report_due {
                    let name = state.name(peer);
                    tracing::warn!(
                        "{name:?} has not read for {waited:.0?}; its senders are paused"
                    );
                }
                if waited >= unread_timeout {
                    let why = format!("it left its callbacks unread for {waited:.0?}");
                    state.close(peer, &ErrorKind::LimitExceeded.error(why));
                }
            }
        }
    }
}

/// The state, locked. Wakers fire after the lock is released, so that the woken need not wait.
pub(crate) struct Locked<'a>(Option<MutexGuard<'a, State>>);

impl std::ops::Deref for Locked<'_> {
    type Target = State;

    fn deref(&self) -> &State {
        self.0.as_ref().expect("it is held until the drop")
    }
}

impl std::ops::DerefMut for Locked<'_> {
    fn deref_mut(&mut self) -> &mut State {
        self.0.as_mut().expect("it is held until the drop")
    }
}

impl Drop for Locked<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.shut_down();
        }
        let wakers = std::mem::take(&mut self.wakers);
        self.0 = None;
        wakers.into_iter().for_each(Waker::wake);
    }
}

impl State {
    pub(crate) fn admit(&mut self, has_datagrams: bool) -> Peer {
        self.last_peer += 1;
        let peer = Peer(self.last_peer);
        let outbox = Outbox {
            datagrams: if has_datagrams { Some(Vec::new()) } else { None },
            closed: if self.running { None } else { Some(shut_down()) },
            ..Outbox::default()
        };
        self.outboxes.insert(peer, outbox);
        peer
    }

    #[cfg(feature = "fedpro")]
    pub(crate) fn is_running(&self) -> bool {
        self.running
    }

    pub(crate) fn outbox(&mut self, peer: Peer) -> &mut Outbox {
        self.outboxes.get_mut(&peer).expect("an outbox lives as long as its link")
    }

    /// Carries out the usual updates at the front of some frames, and returns their size in bytes.
    #[inline]
    pub(crate) fn handle_updates(&mut self, peer: Peer, frames: &[u8]) -> usize {
        let mut rest = frames;
        self.counters.requests += self.kernel.handle_updates(peer, &mut rest) as u64;
        frames.len() - rest.len()
    }

    /// Carries out a request, and says whether the peer may go on.
    #[inline]
    pub(crate) fn handle(&mut self, peer: Peer, request: Request) -> bool {
        self.counters.requests += 1;
        match request {
            Request::Executive(ExecutiveRequest::Status) => {
                self.reply(peer, Ok(Reply::Status(self.status())))
            }
            Request::Executive(ExecutiveRequest::Inspect { federation, question }) => {
                let reply = self.inspect(&federation, *question);
                self.distribute(None);
                self.reply(peer, reply)
            }
            Request::Executive(ExecutiveRequest::Join { .. }) => {
                self.kernel.handle(peer, request);
                if let Some((federation, federate)) = self.kernel.identify(peer) {
                    tracing::debug!(federation, federate, "joined");
                }
                self.distribute(Some(peer))
            }
            request => {
                self.kernel.handle(peer, request);
                self.distribute(Some(peer))
            }
        }
    }

    /// Answers a request that the hub has served itself, and says whether the peer may go on.
    fn reply(&mut self, peer: Peer, reply: muster_protocol::Result<Reply>) -> bool {
        let Some(outbox) = self.outboxes.get_mut(&peer) else { return true };
        let unread = outbox.push(&Message::Reply(reply), &mut self.wakers);
        unread <= self.unread_limit || !self.pause(peer, peer)
    }

    fn inspect(&mut self, federation: &str, question: Question) -> muster_protocol::Result<Reply> {
        let (began, outboxes) = (Instant::now(), &self.outboxes);
        let unread = |peer| outboxes.get(&peer).map_or(0, |outbox| outbox.frames.len() as u64);
        let link = |peer| outboxes.get(&peer).map(Outbox::link_state).unwrap_or_default();
        let mut answer = self.kernel.inspect(federation, question, unread, &link)?;
        if let Answer::Overview(overview) = &mut answer {
            self.add_pauses(std::slice::from_mut(&mut overview.status));
        }
        Ok(Reply::Inspection(Box::new(answer), began.elapsed().as_micros() as u64))
    }

    /// Carries out a request, and returns its outcome instead of sending it.
    pub(crate) fn call(&mut self, peer: Peer, request: Request) -> muster_protocol::Result<Reply> {
        self.call_with(peer, |kernel| kernel.call(peer, request))
    }

    /// Makes a call of a peer's in the kernel, unless its link has ended.
    pub(crate) fn call_with<T>(
        &mut self,
        peer: Peer,
        call: impl FnOnce(&mut Kernel) -> muster_protocol::Result<T>,
    ) -> muster_protocol::Result<T> {
        if let Some(why) = &self.outbox(peer).closed {
            return Err(why.clone());
        }
        self.counters.requests += 1;
        let outcome = call(&mut self.kernel);
        self.distribute(Some(peer));
        outcome
    }

    /// Moves the kernel's output to the outboxes, and says whether its cause may go on.
    #[inline]
    fn distribute(&mut self, cause: Option<Peer>) -> bool {
        let mut fullest: Option<Backlog> = None;
        let mut closed = false;
        for (peer, message) in self.kernel.poll_output() {
            let Some(outbox) = self.outboxes.get_mut(&peer) else { continue };
            let unread = outbox.push(&message, &mut self.wakers);
            if unread > self.unread_limit {
                outbox.full_since.get_or_insert_with(Instant::now);
                fullest = fullest.max(Some(Backlog { unread, reader: peer }));
            }
            closed |= outbox.closed.is_some();
        }
        for line in self.kernel.poll_log() {
            tracing::info!("{line}");
        }
        if self.kernel.needs_ticks() {
            self.wakers.extend(self.ticker.take());
        }
        if closed {
            self.resume_senders();
        }
        let paused = match (cause, fullest) {
            (Some(sender), Some(backlog)) => self.pause(sender, backlog.reader),
            _ => false,
        };
        !paused && !closed
    }

    /// Pauses a sender until a reader takes its outbox, and says whether that was possible.
    fn pause(&mut self, sender: Peer, reader: Peer) -> bool {
        let outbox = self.outbox(reader);
        if outbox.closed.is_some() {
            return false;
        }
        outbox.full_since.get_or_insert_with(Instant::now);
        self.outbox(sender).paused_by = Some(reader);
        self.counters.pauses += 1;
        true
    }

    /// Notes that a peer has taken its frames.
    pub(crate) fn drained(&mut self, reader: Peer, bytes: usize) {
        self.counters.bytes_sent += bytes as u64;
        let outbox = self.outbox(reader);
        outbox.bytes_delivered += bytes as u64;
        if outbox.full_since.take().is_some() {
            self.resume_senders();
        }
    }

    /// Each peer whose outbox is full, and for how long it has been.
    fn full_outboxes(&self) -> Vec<(Peer, Duration)> {
        let outboxes = self.outboxes.iter();
        outboxes.filter_map(|(peer, outbox)| Some((*peer, outbox.full_since?.elapsed()))).collect()
    }

    /// Ends the pause of every sender whose reader's outbox is no longer full.
    fn resume_senders(&mut self) {
        let full = self.outboxes.iter().filter(|(_, outbox)| outbox.full_since.is_some());
        let full: Vec<Peer> = full.map(|(peer, _)| *peer).collect();
        for outbox in self.outboxes.values_mut() {
            if outbox.paused_by.take_if(|reader| !full.contains(reader)).is_some() {
                self.wakers.extend(outbox.writer.take());
            }
        }
    }

    /// Ends a link. If its peer had not resigned, the federation learns the reason.
    pub(crate) fn close(&mut self, peer: Peer, why: &Error) {
        if self.running
            && let Some((federation, federate)) = self.kernel.identify(peer)
        {
            tracing::warn!(federation, federate, "lost: {}", why.message());
            self.counters.federates_lost += 1;
            self.kernel.handle_loss(peer, why.message());
        }
        if let Some(outbox) = self.outboxes.get_mut(&peer) {
            outbox.close(why, &mut self.wakers);
        }
        self.distribute(None);
        self.resume_senders();
    }

    pub(crate) fn shut_down(&mut self) {
        self.running = false;
        for outbox in self.outboxes.values_mut() {
            outbox.close(&shut_down(), &mut self.wakers);
        }
    }

    fn name(&self, peer: Peer) -> String {
        match self.kernel.identify(peer) {
            Some((_federation, federate)) => federate.to_owned(),
            None => "a peer that has not joined".to_owned(),
        }
    }

    /// The kernel's status, in which a paused federate also waits for the reader that pauses it.
    pub(crate) fn status(&self) -> Status {
        let unread = |peer| self.outboxes.get(&peer).map_or(0, |outbox| outbox.frames.len() as u64);
        let mut status = self.kernel.status(unread);
        self.add_pauses(&mut status.federations);
        status
    }

    fn add_pauses(&self, federations: &mut [FederationStatus]) {
        for (peer, outbox) in &self.outboxes {
            let Some(reader) = outbox.paused_by else { continue };
            let Some((federation, federate)) = self.kernel.identify(*peer) else { continue };
            let federations = federations.iter_mut().filter(|own| own.name == federation);
            let mut federates = federations.flat_map(|own| &mut own.federates);
            if let Some(paused) = federates.find(|own| own.name == federate) {
                paused.waiting_for.push(self.name(reader));
                paused.waiting_for.sort();
                paused.waiting_for.dedup();
            }
        }
    }
}

impl Outbox {
    fn link_state(&self) -> LinkState {
        let Self { calls, bytes_delivered, .. } = *self;
        let in_transport = self.unread_gauge.as_ref().and_then(|gauge| gauge());
        let in_outbox = if self.frames.is_empty() { None } else { Some(bytes_delivered) };
        LinkState { calls, bytes_delivered, stopped_at: in_transport.or(in_outbox) }
    }

    /// Queues a message, and returns how many bytes now wait.
    #[inline]
    fn push(&mut self, message: &Message, wakers: &mut Vec<Waker>) -> usize {
        if self.closed.is_some() {
            return 0;
        }
        if let Message::Closed(why) = message {
            self.close(why, wakers);
            return 0;
        }
        wakers.extend(self.reader.take());
        if let Err(error) = self.encode(message) {
            self.close(&error, wakers);
        }
        self.frames.len()
    }

    /// Adds a message to the datagrams if it can be one, and otherwise to the frames.
    #[inline]
    fn encode(&mut self, message: &Message) -> muster_protocol::Result<()> {
        // Behind waiting frames, a datagram could overtake the discovery of its object.
        if let Some(datagrams) = &mut self.datagrams
            && self.frames.is_empty()
            && message.may_be_lost()
            && datagrams.len() < DATAGRAMS
        {
            let mut datagram = Vec::new();
            frame::encode(message, &mut datagram, frame::MAX_MESSAGE)?;
            if datagram.len() > LARGEST_DATAGRAM {
                self.frames = datagram;
            } else {
                datagrams.push(datagram);
            }
            return Ok(());
        }
        frame::encode(message, &mut self.frames, frame::MAX_MESSAGE)
    }

    fn close(&mut self, why: &Error, wakers: &mut Vec<Waker>) {
        if self.full_since.take().is_some() {
            self.frames = Vec::new();
        }
        self.closed.get_or_insert_with(|| why.clone());
        wakers.extend(self.reader.take().into_iter().chain(self.writer.take()));
    }
}
