//! The federate's end of a link through shared memory.
//!
//! Frames pass without a system call. Only an end that sleeps is woken through the link's socket,
//! whose listener runs on the connection's driver.

use std::sync::Arc;
use std::time::Duration;

use muster_protocol::frame::Decoder;
use muster_protocol::shared::{Alarm, SharedLink, handshake};
use muster_protocol::waiting::Spinner;
use muster_protocol::{Error, Invite, Result};

use crate::carrier::Progress;

/// How long an executive on this machine has to answer, before QUIC is tried.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);

pub(crate) struct MemoryLink {
    memory: SharedLink,
    alarm: Arc<Alarm>,
}

impl MemoryLink {
    /// It gives `None` unless the invite's executive is on this machine and offers shared memory.
    pub(crate) async fn open(invite: &Invite) -> Option<Self> {
        let connected = tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake::connect(invite)).await;
        let memory = connected.unwrap_or_else(|late| Err(late.into()));
        let memory = memory.inspect_err(|why| tracing::debug!("no shared memory: {why}")).ok()?;
        tracing::debug!("linked through shared memory");
        let alarm = Arc::new(Alarm::default());
        tokio::spawn(memory.listener(alarm.clone().into()));
        Some(Self { memory, alarm })
    }

    pub(crate) async fn exchange(
        &mut self,
        unsent: &[u8],
        decoder: &mut Decoder,
        spinner: Option<&mut Spinner>,
    ) -> Result<Progress> {
        if let Some(spinner) = spinner {
            let memory = &self.memory;
            spinner.spin_until(|| (!unsent.is_empty() && memory.can_write(1)) || memory.can_read());
        }
        if let Some(progress) = self.try_exchange(unsent, decoder)? {
            return Ok(progress);
        }
        loop {
            self.memory.ask_for_doorbell(true, !unsent.is_empty());
            if let Some(progress) = self.try_exchange(unsent, decoder)? {
                self.memory.ask_for_doorbell(false, false);
                return Ok(progress);
            }
            self.alarm.wait().await;
        }
    }

    #[inline]
    fn try_exchange(&mut self, unsent: &[u8], decoder: &mut Decoder) -> Result<Option<Progress>> {
        if self.memory.ended().is_none()
            && let count @ 1.. = self.memory.write(unsent)?
        {
            return Ok(Some(Progress::Wrote(count)));
        }
        let count = self.memory.read(decoder)?;
        Ok((count > 0).then_some(Progress::Read(count)))
    }

    /// Writes a frame at once, if all of it fits.
    pub(crate) fn send_now(&mut self, frame: &[u8]) -> bool {
        self.memory.can_write(frame.len()) && self.memory.write(frame).is_ok()
    }

    pub(crate) fn close(&mut self, why: &Error) {
        self.memory.close(why);
    }
}
