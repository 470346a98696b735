//! The kernel, and the bytes on their way from it to each peer.
//!
//! A peer whose request adds to an outbox that is over its limit is paused until that outbox is
//! taken. Federates read while they write, so pausing cannot deadlock; one that does not read at
//! all is dropped after a timeout.

use std::sync::{Arc, Mutex, MutexGuard};
use std::task::Waker;
use std::time::Instant;

use muster_kernel::{Kernel, Peer};
use muster_protocol::wire::{ExecutiveRequest, Message, Reply, Request};
use muster_protocol::{Error, ErrorKind, Status, frame};
use rustc_hash::FxHashMap;
use tokio::sync::Notify;

use crate::Options;
use crate::executive::shut_down;

/// Best-effort messages that wait for one peer. More go on its stream.
const DATAGRAMS: usize = 1024;
/// Larger ones go on the stream too, where they count towards backpressure.
const LARGEST_DATAGRAM: usize = 8 << 10;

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
}

pub(crate) struct Hub {
    pub options: Options,
    state: Mutex<State>,
    pub linked: Notify,
}

#[derive(Default)]
pub(crate) struct Outbox {
    pub frames: Vec<u8>,
    /// `None` where the transport has no datagrams.
    pub datagrams: Option<Vec<Vec<u8>>>,
    /// Why the link is finished.
    pub closed: Option<Error>,
    pub reader: Option<Waker>,
    /// The peer whose outbox this one has overfilled.
    pub paused_by: Option<Peer>,
    pub writer: Option<Waker>,
    full_since: Option<Instant>,
}

pub(crate) struct State {
    pub kernel: Kernel,
    pub outboxes: FxHashMap<Peer, Outbox>,
    pub counters: Counters,
    /// To be woken once the lock is released.
    pub wakers: Vec<Waker>,
    unread_limit: usize,
    linked: u64,
    running: bool,
}

impl Hub {
    pub(crate) fn new(options: Options) -> Self {
        let state = State {
            kernel: Kernel::new(options.limits.clone()),
            outboxes: FxHashMap::default(),
            counters: Counters::default(),
            wakers: Vec::new(),
            unread_limit: options.unread_bytes,
            linked: 0,
            running: true,
        };
        Self { options, state: Mutex::new(state), linked: Notify::new() }
    }

    pub(crate) fn lock(&self) -> Locked<'_> {
        // After a panic in the kernel, the other links must still be able to end.
        Locked(Some(self.state.lock().unwrap_or_else(|poisoned| poisoned.into_inner())))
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
            let (mut state, reports) = (self.lock(), reported.elapsed() >= stall_report);
            if reports {
                reported = Instant::now();
                state.kernel.report_stalls().iter().for_each(|report| tracing::warn!("{report}"));
            }
            state.distribute(None);
            let full = state.outboxes.iter().filter_map(|(peer, o)| Some((*peer, o.full_since?)));
            for (peer, since) in full.collect::<Vec<_>>() {
                let (name, waited) = (state.name(peer), since.elapsed());
                if reports {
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
        self.linked += 1;
        let outbox = Outbox {
            datagrams: has_datagrams.then(Vec::new),
            closed: (!self.running).then(shut_down),
            ..Outbox::default()
        };
        self.outboxes.insert(Peer(self.linked), outbox);
        Peer(self.linked)
    }

    pub(crate) fn outbox(&mut self, peer: Peer) -> &mut Outbox {
        self.outboxes.get_mut(&peer).expect("an outbox lives as long as its link")
    }

    /// Carries out a request, and says whether the peer may go on.
    #[inline]
    pub(crate) fn handle(&mut self, peer: Peer, request: Request) -> bool {
        self.counters.requests += 1;
        match request {
            Request::Executive(ExecutiveRequest::Status) => {
                let reply = Message::Reply(Ok(Reply::Status(self.status())));
                let (outboxes, wakers) = (&mut self.outboxes, &mut self.wakers);
                let unread = outboxes.get_mut(&peer).map_or(0, |o| o.push(&reply, wakers));
                unread <= self.unread_limit || !self.pause(peer, peer)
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

    /// Carries out a request, and returns its outcome instead of sending it.
    pub(crate) fn call(&mut self, peer: Peer, request: Request) -> muster_protocol::Result<Reply> {
        self.outbox(peer).closed.clone().map_or(Ok(()), Err)?;
        self.counters.requests += 1;
        let outcome = self.kernel.call(peer, request);
        self.distribute(Some(peer));
        outcome
    }

    /// Moves the kernel's output to the outboxes, and says whether its cause may go on.
    #[inline]
    fn distribute(&mut self, cause: Option<Peer>) -> bool {
        let (mut overfilled, mut closed) = (None, false);
        for (peer, message) in self.kernel.poll_output() {
            let Some(outbox) = self.outboxes.get_mut(&peer) else { continue };
            let unread = outbox.push(&message, &mut self.wakers);
            if unread > self.unread_limit {
                outbox.full_since.get_or_insert_with(Instant::now);
                overfilled = overfilled.max(Some((unread, peer)));
            }
            closed |= outbox.closed.is_some();
        }
        if closed {
            self.resume_senders();
        }
        let paused =
            cause.zip(overfilled).is_some_and(|(cause, (_, reader))| self.pause(cause, reader));
        !paused && !closed
    }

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
        if self.outbox(reader).full_since.take().is_some() {
            self.resume_senders();
        }
    }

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
        if let Some((federation, federate)) = self.kernel.identify(peer).filter(|_| self.running) {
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
        self.kernel.identify(peer).map_or("a peer that has not joined", |names| names.1).to_owned()
    }

    pub(crate) fn status(&self) -> Status {
        let unread = |peer| self.outboxes.get(&peer).map_or(0, |o| o.frames.len() as u64);
        let mut status = self.kernel.status(unread);
        for (peer, outbox) in &self.outboxes {
            let Some((reader, names)) = outbox.paused_by.zip(self.kernel.identify(*peer)) else {
                continue;
            };
            let federations = status.federations.iter_mut().filter(|f| f.name == names.0);
            for paused in federations.flat_map(|f| &mut f.federates).filter(|f| f.name == names.1) {
                paused.waiting_for.push(self.name(reader));
                paused.waiting_for.sort();
                paused.waiting_for.dedup();
            }
        }
        status
    }
}

impl Outbox {
    /// Queues a message, and returns how many bytes now wait.
    #[inline]
    fn push(&mut self, message: &Message, wakers: &mut Vec<Waker>) -> usize {
        if self.closed.is_some() {
            return 0;
        }
        wakers.extend(self.reader.take());
        let buffer = match (&mut self.datagrams, message) {
            (_, Message::Closed(why)) => {
                self.close(why, wakers);
                return 0;
            }
            // Behind waiting frames it could overtake the discovery of its object.
            (Some(datagrams), message)
                if self.frames.is_empty()
                    && message.may_be_lost()
                    && datagrams.len() < DATAGRAMS =>
            {
                datagrams.push(Vec::new());
                datagrams.last_mut().expect("one was just pushed")
            }
            _ => &mut self.frames,
        };
        if let Err(error) = frame::encode(message, buffer, frame::MAX_MESSAGE) {
            self.close(&error, wakers);
        }
        if let Some(large) =
            self.datagrams.as_mut().and_then(|all| all.pop_if(|last| last.len() > LARGEST_DATAGRAM))
        {
            self.frames = large;
        }
        self.frames.len()
    }

    fn close(&mut self, why: &Error, wakers: &mut Vec<Waker>) {
        if self.full_since.take().is_some() {
            self.frames = Vec::new();
        }
        self.closed.get_or_insert_with(|| why.clone());
        wakers.extend(self.reader.take().into_iter().chain(self.writer.take()));
    }
}
