//! A link is one peer's two-way channel to the kernel. Every transport goes through one.
//!
//! The peer *submits* frames of requests, and *takes* frames of messages from its outbox. Both can
//! be cancelled without loss. Once a link has ended, what was queued can still be taken, and after
//! that every call gives the reason.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Poll, Waker};

use muster_kernel::{Origin, Peer};
use muster_protocol::wire::Request;
use muster_protocol::{Error, ErrorKind, Result, frame};

use crate::hub::Hub;

/// How many bytes of requests one peer has carried out before the others get a turn.
pub(crate) const TURN: usize = 16 << 10;

/// The most memory that an empty outbox keeps for the next step.
const KEPT_ROOM: usize = 1 << 20;

/// All that waited in an outbox.
pub(crate) struct Taken {
    pub frames: Vec<u8>,
    /// One frame each.
    pub datagrams: Vec<Vec<u8>>,
}

/// Carries frames to and from an executive. Dropping it before resigning loses the federate.
pub struct Link {
    hub: Arc<Hub>,
    peer: Peer,
}

impl Link {
    pub(crate) fn new(hub: Arc<Hub>, has_datagrams: bool) -> Self {
        let peer = hub.lock().admit(has_datagrams);
        hub.linked.notify_one();
        Self { hub, peer }
    }

    /// Says where the peer is and what it expects.
    pub(crate) fn set_origin(&self, origin: Origin) {
        self.hub.lock().kernel.set_origin(self.peer, Some(origin));
    }

    #[cfg(any(target_os = "linux", feature = "fedpro"))]
    pub(crate) fn set_unread_gauge(&self, gauge: crate::hub::UnreadGauge) {
        self.hub.lock().outbox(self.peer).unread_gauge = Some(gauge);
    }

    /// Carries out some of the whole frames at the front of `frames`, and returns how many bytes
    /// they were. It waits while the peer is paused. Cancelling it loses nothing.
    pub async fn submit(&self, frames: &[u8]) -> Result<usize> {
        poll_fn(|context| self.poll_submit(frames, context.waker())).await
    }

    pub(crate) fn poll_submit(&self, frames: &[u8], waker: &Waker) -> Poll<Result<usize>> {
        let mut state = self.hub.lock();
        let outbox = state.outbox(self.peer);
        if let Some(why) = &outbox.closed {
            return Poll::Ready(Err(why.clone()));
        }
        if outbox.paused_by.is_some() {
            outbox.writer = Some(waker.clone());
            return Poll::Pending;
        }
        let (mut rest, requests_before) = (frames, state.counters.requests);
        while frames.len() - rest.len() < TURN {
            let turn = &rest[..rest.len().min(TURN)];
            let updated = state.handle_updates(self.peer, turn);
            if updated > 0 {
                rest = &rest[updated..];
                continue;
            }
            let Some(request) = frame::decode(&mut rest, frame::MAX_REQUEST)? else { break };
            let may_go_on = state.handle(self.peer, request);
            if !may_go_on {
                break;
            }
        }
        let served = frames.len() - rest.len();
        state.counters.bytes_received += served as u64;
        let calls = state.counters.requests - requests_before;
        state.outbox(self.peer).calls += calls;
        Poll::Ready(Ok(served))
    }

    /// Waits for frames from the executive. Cancelling it loses nothing.
    pub async fn take(&self) -> Result<Vec<u8>> {
        Ok(self.take_with_datagrams().await?.frames)
    }

    /// Takes the frames that wait, if any, in exchange for an empty buffer. The waker is woken when
    /// there are more. If the link has ended, these frames are its last, and the reason is returned.
    #[doc(hidden)]
    pub fn swap_frames(&self, buffer: &mut Vec<u8>, waker: &Waker) -> Option<Error> {
        buffer.clear();
        buffer.shrink_to(KEPT_ROOM);
        let mut state = self.hub.lock();
        let outbox = state.outbox(self.peer);
        std::mem::swap(buffer, &mut outbox.frames);
        outbox.reader = Some(waker.clone());
        let closed = outbox.closed.clone();
        state.drained(self.peer, buffer.len());
        closed
    }

    pub(crate) async fn take_with_datagrams(&self) -> Result<Taken> {
        poll_fn(|context| {
            let mut state = self.hub.lock();
            let outbox = state.outbox(self.peer);
            let datagrams = outbox.datagrams.as_mut().map(std::mem::take).unwrap_or_default();
            if outbox.frames.is_empty() && datagrams.is_empty() {
                outbox.reader = Some(context.waker().clone());
                return match &outbox.closed {
                    Some(why) => Poll::Ready(Err(why.clone())),
                    None => Poll::Pending,
                };
            }
            // The next step is usually as large as this one.
            let next = Vec::with_capacity(outbox.frames.len().min(KEPT_ROOM) + 64);
            let frames = std::mem::replace(&mut outbox.frames, next);
            state.drained(self.peer, frames.len() + datagrams.iter().map(Vec::len).sum::<usize>());
            Poll::Ready(Ok(Taken { frames, datagrams }))
        })
        .await
    }

    /// Carries out a best-effort request, unless the peer is paused.
    pub(crate) fn submit_datagram(&self, mut datagram: &[u8]) -> Result<()> {
        let size = datagram.len() as u64;
        // An empty datagram is only a probe for lost packets.
        if size == 0 {
            return Ok(());
        }
        let request: Option<Request> = frame::decode(&mut datagram, frame::MAX_REQUEST)?;
        let Some(request) = request.filter(Request::may_be_lost) else {
            return Err(ErrorKind::ProtocolViolation.error("a datagram holds a reliable request"));
        };
        let mut state = self.hub.lock();
        let outbox = state.outbox(self.peer);
        if outbox.paused_by.is_none() && outbox.closed.is_none() {
            outbox.calls += 1;
            state.counters.bytes_received += size;
            // It may have overtaken the registration that makes it valid, so a refusal is a loss.
            _ = state.call(self.peer, request);
        }
        Ok(())
    }

    /// Resolves when the executive has ended the link, with the reason.
    pub(crate) async fn closed(&self) -> Error {
        poll_fn(|context| self.poll_closed(context.waker())).await
    }

    pub(crate) fn poll_closed(&self, waker: &Waker) -> Poll<Error> {
        let mut state = self.hub.lock();
        let outbox = state.outbox(self.peer);
        outbox.writer = Some(waker.clone());
        outbox.closed.clone().map_or(Poll::Pending, Poll::Ready)
    }

    /// Ends the link for a reason that the federation's other members will be told.
    pub fn close(&self, why: &Error) {
        self.hub.lock().close(self.peer, why);
    }
}

/// For a transport that translates, and so needs each outcome at once.
#[cfg(feature = "fedpro")]
impl Link {
    /// Waits while the peer is paused.
    pub(crate) async fn unpaused(&self) -> Result<()> {
        self.submit(&[]).await.map(drop)
    }

    pub(crate) fn call(&self, request: Request) -> Result<muster_protocol::wire::Reply> {
        let mut state = self.hub.lock();
        state.outbox(self.peer).calls += 1;
        state.call(self.peer, request)
    }

    pub(crate) fn call_extra(&self, extra: muster_kernel::Extra) -> Result<()> {
        self.hub.lock().call_with(self.peer, |kernel| kernel.call_extra(self.peer, extra))
    }

    pub(crate) fn inspect<T>(
        &self,
        look: impl FnOnce(muster_kernel::MemberView<'_>) -> Result<T>,
    ) -> Result<T> {
        self.hub.lock().kernel.view(self.peer).and_then(look)
    }

    pub(crate) fn discard_unread(&self) {
        let mut state = self.hub.lock();
        state.outbox(self.peer).frames.clear();
        state.drained(self.peer, 0);
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        let mut state = self.hub.lock();
        state.close(self.peer, &ErrorKind::NotConnected.error("it left without resigning"));
        state.kernel.set_origin(self.peer, None);
        state.outboxes.remove(&self.peer);
    }
}
