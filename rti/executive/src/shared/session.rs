//! A *session* moves frames between one federate's shared memory and its link to the hub.
//!
//! It never waits. What it cannot do now, because the federate is paused or its ring is full, it
//! keeps for a later turn. It asks the hub again only once the hub has raised its signal.

use std::sync::Arc;
use std::task::{Poll, Waker};

use muster_kernel::Origin;
use muster_protocol::frame::{self, Decoder};
use muster_protocol::shared::SharedLink;
use muster_protocol::waiting::Signal;
use muster_protocol::{Error, Result};
use tokio::sync::OwnedSemaphorePermit;

use crate::Link;
use crate::executive::shut_down;
use crate::hub::Hub;

pub(super) struct Session {
    link: Link,
    memory: SharedLink,
    signal: Arc<Signal>,
    raise_signal: Waker,
    requests: Decoder,
    intake: Intake,
    /// Frames from the outbox, and how many of their bytes are in the ring.
    messages: Vec<u8>,
    written: usize,
    /// Whether the outbox may have more.
    has_mail: bool,
    _permits: [OwnedSemaphorePermit; 2],
}

/// What is next for a federate's requests.
#[derive(Clone, Copy, PartialEq)]
enum Intake {
    /// No whole request is left, so the ring is read.
    Read,
    Submit,
    /// The federate is paused.
    Wait,
}

impl Session {
    pub(super) fn new(
        hub: &Arc<Hub>,
        memory: SharedLink,
        alarm: Waker,
        permits: [OwnedSemaphorePermit; 2],
    ) -> Self {
        let link = Link::new(hub.clone(), false);
        link.set_origin(Origin { host: "127.0.0.1".into(), ..Origin::default() });
        link.set_unread_gauge(Box::new(memory.unread_gauge()));
        let (signal, raise_signal) = Signal::new(alarm);
        Self {
            link,
            memory,
            signal,
            raise_signal,
            requests: Decoder::new(frame::MAX_REQUEST),
            intake: Intake::Read,
            messages: Vec::new(),
            written: 0,
            has_mail: false,
            _permits: permits,
        }
    }

    /// Takes one turn, and says whether there was anything to do. An error ends the session.
    #[inline]
    pub(super) fn serve(&mut self) -> Result<bool> {
        let had_requests = self.take_requests()?;
        Ok(self.deliver()? || had_requests)
    }

    #[inline]
    fn take_requests(&mut self) -> Result<bool> {
        match self.intake {
            Intake::Read if self.memory.read(&mut self.requests)? == 0 => return Ok(false),
            // A paused federate is not being read, so its end would go unnoticed.
            Intake::Wait => return self.memory.ended().cloned().map_or(Ok(false), Err),
            Intake::Read | Intake::Submit => {}
        }
        self.intake = match self.link.poll_submit(self.requests.unread(), &self.raise_signal)? {
            Poll::Pending => Intake::Wait,
            Poll::Ready(count) => {
                self.requests.consume(count);
                let is_done = count == 0 || self.requests.unread().is_empty();
                if is_done { Intake::Read } else { Intake::Submit }
            }
        };
        Ok(true)
    }

    #[inline]
    fn deliver(&mut self) -> Result<bool> {
        let is_signalled = self.signal.take();
        if is_signalled {
            self.has_mail = true;
            if self.intake == Intake::Wait {
                self.intake = Intake::Submit;
            }
        }
        let has_written = self.write()?;
        if self.is_ring_full() {
            // A federate that does not read may be dropped meanwhile.
            if is_signalled && let Poll::Ready(why) = self.link.poll_closed(&self.raise_signal) {
                return Err(why);
            }
        } else if std::mem::take(&mut self.has_mail) {
            let closed = self.link.swap_frames(&mut self.messages, &self.raise_signal);
            self.written = 0;
            self.write()?;
            return closed.map_or(Ok(true), Err);
        }
        Ok(is_signalled || has_written)
    }

    /// Says whether any bytes went into the ring.
    #[inline]
    fn write(&mut self) -> Result<bool> {
        let count = self.memory.write(&self.messages[self.written..])?;
        self.written += count;
        Ok(count > 0)
    }

    #[inline]
    fn is_ring_full(&self) -> bool {
        self.written < self.messages.len()
    }

    pub(super) fn prepare_to_sleep(&self) {
        self.memory.ask_for_doorbell(self.intake == Intake::Read, self.is_ring_full());
    }

    pub(super) fn note_awake(&self) {
        self.memory.ask_for_doorbell(false, false);
    }

    /// Ends the session, behind as many of its last messages as the ring holds.
    pub(super) fn close(&mut self, why: &Error) {
        self.link.close(why);
        _ = self.deliver();
        self.memory.close(why);
    }
}

impl Drop for Session {
    /// One that has not been closed is dropped with its executive.
    fn drop(&mut self) {
        self.close(&shut_down());
    }
}
