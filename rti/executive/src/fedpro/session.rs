//! One session: its sequence numbers, and what it keeps so that it can outlive a connection.
//!
//! While its client does not read, or is away, nothing is taken from the link, so the executive's
//! backpressure applies as it does over QUIC.

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::{Buf, Bytes, BytesMut};
use muster_protocol::{Error, ErrorKind, Result, refuse};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio::time::Instant;

use super::ambassador::{self, Ambassador};
use super::frame::{self, Header};
use super::listener::{Line, Resumption, SMALL_FRAME, broken};
use crate::link::TURN;
use crate::{Link, Options};

/// No callback is relayed while this much is unwritten.
const BACKLOG: usize = 256 << 10;
/// A client has this many times the handshake's timeout to call `connect`. One pauses for 10 s.
const PATIENCE: u32 = 6;

pub(super) struct Session<'a> {
    id: u64,
    link: Arc<Link>,
    /// It is away while it reads FOM modules on another thread.
    ambassador: Option<Box<Ambassador>>,
    options: &'a Options,
    resumptions: mpsc::Receiver<Resumption>,
    /// Held until the client is admitted, with the time by which it must be.
    probation: Option<(OwnedSemaphorePermit, Instant)>,
    sent: u32,
    /// The last call or callback response that was acted on.
    received: u32,
    unwritten: BytesMut,
    unflushed: bool,
    /// Responses and callbacks that the client may not have, and the last that was let go.
    history: VecDeque<(u32, Bytes)>,
    history_bytes: usize,
    forgotten: Option<u32>,
}

enum Parting {
    Terminated,
    /// The connection is gone, and the session may go on.
    Dropped(Error),
    Replaced(Resumption),
}

impl<'a> Session<'a> {
    pub(super) fn new(
        id: u64,
        ambassador: Ambassador,
        options: &'a Options,
        resumptions: mpsc::Receiver<Resumption>,
        turn: OwnedSemaphorePermit,
    ) -> Self {
        Self {
            id,
            link: ambassador.link.clone(),
            ambassador: Some(ambassador.into()),
            options,
            resumptions,
            probation: Some((
                turn,
                Instant::now()
                    + options.handshake_timeout.min(Duration::from_secs(3600)) * PATIENCE,
            )),
            sent: 0,
            received: frame::NONE,
            unwritten: BytesMut::new(),
            unflushed: false,
            history: VecDeque::new(),
            history_bytes: 0,
            forgotten: None,
        }
    }

    /// Serves until the session is over. It fails if the client was never admitted.
    pub(super) async fn run(mut self, mut line: Line) -> Result<()> {
        self.send(frame::SESSION_STATUS, &[0], &[]);
        let why = loop {
            let resumption = match self.converse(&mut line).await {
                Ok(Parting::Replaced(resumption)) => Ok(resumption),
                // When TCP gives up, the client has had longer than the loss timeout to resume.
                Ok(Parting::Dropped(why)) if why.kind() == ErrorKind::TimedOut => Err(why),
                Ok(Parting::Dropped(why)) if self.probation.is_none() => {
                    self.wait_for_resumption(why).await
                }
                Ok(Parting::Terminated) => {
                    self.link.close(
                        &ErrorKind::NotConnected.error("it ended its session without resigning"),
                    );
                    self.send(frame::TERMINATED, &[], &[]);
                    line.part_with(&self.unwritten).await;
                    return Ok(());
                }
                Ok(Parting::Dropped(why)) | Err(why) => Err(why),
            };
            match resumption.and_then(|(new, last_received)| {
                line = new;
                self.rewind(last_received)
            }) {
                Ok(()) => {}
                Err(why) => break why,
            }
        };
        self.link.close(&why);
        if self.probation.is_none() {
            self.send(frame::CALLBACK, &[], &ambassador::connection_lost(&why));
        }
        line.part_with(&self.unwritten).await;
        if self.ambassador.is_some_and(|own| own.turned_away > 0) && self.probation.is_some() {
            refuse!(Unauthorized, "it did not give the password");
        }
        self.probation.map_or(Ok(()), |_| Err(why))
    }

    async fn wait_for_resumption(&mut self, why: Error) -> Result<Resumption> {
        let timeout = self.options.loss_timeout;
        tokio::select! {
            Some(resumption) = self.resumptions.recv() => Ok(resumption),
            why = self.link.closed() => Err(why),
            () = tokio::time::sleep(timeout) => {
                refuse!(NotConnected, "{}, and it did not resume within {timeout:?}", why.message())
            }
        }
    }

    /// Answers a resumption, and queues all that came after what the client has.
    fn rewind(&mut self, last_received: u32) -> Result<()> {
        let whole = self.forgotten.is_none_or(|last| frame::is_covered_by(last, last_received));
        let header = Header {
            sequence: frame::NONE,
            session: self.id,
            last_received: self.received,
            kind: frame::RESUME_STATUS,
        };
        self.unwritten = header.frame(&[if whole { 0 } else { 2 }, self.received], &[]).into();
        if !whole {
            refuse!(
                LimitExceeded,
                "it missed more than the {} bytes that are kept for resuming",
                self.options.unread_bytes
            );
        }
        self.forget(last_received, usize::MAX);
        self.history.iter().for_each(|(_, frame)| self.unwritten.extend_from_slice(frame));
        Ok(())
    }

    /// Lets go of what the client has, and of the oldest while more than `limit` bytes are kept.
    fn forget(&mut self, last_received: u32, limit: usize) {
        while let Some((sequence, frame)) = self.history.pop_front_if(|(sequence, _)| {
            frame::is_covered_by(*sequence, last_received) || self.history_bytes > limit
        }) {
            (self.history_bytes, self.forgotten) =
                (self.history_bytes - frame.len(), Some(sequence));
        }
    }

    fn send(&mut self, kind: u32, numbers: &[u32], body: &[u8]) {
        self.sent = (self.sent + 1) % frame::NONE;
        let frame =
            Header { sequence: self.sent, session: self.id, last_received: self.received, kind }
                .frame(numbers, body);
        self.unwritten.extend_from_slice(&frame);
        if matches!(kind, frame::RESPONSE | frame::CALLBACK) {
            self.history_bytes += frame.len();
            self.history.push_back((self.sent, frame));
            // A client that has not been admitted cannot resume.
            let kept =
                if self.probation.is_some() { SMALL_FRAME } else { self.options.unread_bytes };
            self.forget(frame::NONE, kept + self.unwritten.len());
        }
    }

    fn send_callbacks(&mut self) {
        let callbacks = self.ambassador.as_mut().map(|own| std::mem::take(&mut own.callbacks));
        callbacks
            .into_iter()
            .flatten()
            .for_each(|callback| self.send(frame::CALLBACK, &[], &callback));
    }

    async fn converse(&mut self, line: &mut Line) -> Result<Parting> {
        let (link, mut waiting) = (self.link.clone(), None);
        loop {
            let limit = if self.probation.is_some() {
                SMALL_FRAME
            } else {
                muster_protocol::frame::MAX_REQUEST
            };
            // Answers to callbacks need no room, and must not pile up in front of a call.
            while waiting.is_none()
                && let Some((header, body)) = frame::take(&mut line.inbox, limit)?
            {
                self.forget(header.last_received, usize::MAX);
                match header.kind {
                    frame::CALLBACK_RESPONSE => self.received = header.sequence,
                    _ => waiting = Some((header, body)),
                }
            }
            while self.unwritten.len() < BACKLOG
                && let Some(ambassador) = self.ambassador.as_mut()
                && ambassador.relay()?
            {
                self.send_callbacks();
            }
            // Calls have room of their own, so that callbacks cannot crowd them out.
            let (takes, serves) =
                (self.unwritten.len() < BACKLOG, self.unwritten.len() < 4 * BACKLOG);
            let (deadline, reads) =
                (self.probation.as_ref().map(|(_, deadline)| *deadline), waiting.is_none());
            let expiry = async {
                tokio::time::sleep_until(deadline?).await;
                Some(())
            };
            let (unwritten, unflushed) = (&mut self.unwritten, &mut self.unflushed);
            // Writing comes last, so that a response and its callbacks leave together.
            tokio::select! {
                biased;
                Some(()) = expiry => refuse!(TimedOut, "it did not connect in time"),
                Some(resumption) = self.resumptions.recv() => return Ok(Parting::Replaced(resumption)),
                open = link.unpaused(), if serves && !reads => {
                    open?;
                    let Some((header, body)) = waiting.take() else { continue };
                    if header.kind == frame::TERMINATE {
                        return Ok(Parting::Terminated);
                    }
                    self.act_on(header, body).await?;
                    tokio::task::consume_budget().await;
                }
                frames = link.take(), if takes => {
                    let frames = frames?.into();
                    self.ambassador.iter_mut().for_each(|own| own.unrelayed = Bytes::clone(&frames));
                }
                moved = std::future::poll_fn(|context| move_bytes(line, unwritten, unflushed, reads, context)) => {
                    if let Err(why) = moved {
                        return Ok(Parting::Dropped(why));
                    }
                }
                why = link.closed(), if !takes => return Err(why),
            }
        }
    }

    async fn act_on(&mut self, header: Header, body: Bytes) -> Result<()> {
        match header.kind {
            frame::HEARTBEAT => self.send(frame::HEARTBEAT_REPLY, &[header.sequence], &[]),
            frame::CALL => {
                let gone = || ErrorKind::RTIinternalError.error("a call could not be finished");
                let mut ambassador = self.ambassador.take().ok_or_else(gone)?;
                let is_slow = ambassador::carries_modules(&body);
                let serve = move || (ambassador.serve(&body), ambassador);
                let (response, ambassador) = match is_slow {
                    true => tokio::task::spawn_blocking(serve).await.map_err(|_| gone())?,
                    false => serve(),
                };
                let (admitted, turned_away) = (ambassador.connected, ambassador.turned_away);
                (self.ambassador, self.received) = (Some(ambassador), header.sequence);
                self.send(frame::RESPONSE, &[header.sequence], &response);
                self.send_callbacks();
                self.probation.take_if(|_| admitted);
                if turned_away >= ambassador::ATTEMPTS {
                    refuse!(Unauthorized, "it gave the wrong password {turned_away} times");
                }
            }
            kind => refuse!(ProtocolViolation, "it sent a frame of type {kind} within a session"),
        }
        Ok(())
    }
}

/// Writes or reads something. Neither waits for the other, so that two full buffers cannot deadlock.
fn move_bytes(
    line: &mut Line,
    unwritten: &mut BytesMut,
    unflushed: &mut bool,
    reads: bool,
    context: &mut Context<'_>,
) -> Poll<Result<()>> {
    let read_up_to = line.inbox.len() + BACKLOG;
    let (mut stream, mut moved) = (Pin::new(&mut line.stream), Poll::Pending);
    let mut space = [std::mem::MaybeUninit::uninit(); TURN];
    let mut read = ReadBuf::uninit(&mut space);
    if !unwritten.is_empty() {
        if let Poll::Ready(count) =
            stream.as_mut().poll_write(context, unwritten).map_err(broken)?
        {
            unwritten.advance(count);
            (*unflushed, moved) = (true, Poll::Ready(Ok(())));
        }
    } else if *unflushed {
        *unflushed = stream.as_mut().poll_flush(context).map_err(broken)?.is_pending();
    }
    // A client answers each callback, so as much is read as may have been written.
    while reads
        && line.inbox.len() < read_up_to
        && stream.as_mut().poll_read(context, &mut read).map_err(broken)?.is_ready()
    {
        if read.filled().is_empty() {
            // What was read before the end is still to be acted on.
            let closed =
                Poll::Ready(Err(ErrorKind::NotConnected.error("it closed its connection")));
            return if line.inbox.len() + BACKLOG > read_up_to { moved } else { closed };
        }
        line.inbox.extend_from_slice(read.filled());
        read.clear();
        moved = Poll::Ready(Ok(()));
    }
    moved
}
