//! The three ways to reach an executive, behind one interface.
//!
//! A link is a QUIC connection, memory that is shared with an executive on this machine, or a direct
//! call into an executive in this process. All carry the same encoded frames, so nothing above this
//! module can tell them apart.

use muster_protocol::frame::Decoder;
use muster_protocol::waiting::Spinner;
use muster_protocol::{Error, Invite, Result};

use crate::driver::Driver;
use crate::quic::QuicLink;

pub(crate) enum Carrier {
    Quic(QuicLink),
    #[cfg(target_os = "linux")]
    Shared(crate::shared::MemoryLink),
    #[cfg(feature = "embedded")]
    Embedded(crate::embedded::EmbeddedLink),
}

/// What one exchange achieved, in bytes.
pub(crate) enum Progress {
    Wrote(usize),
    Read(usize),
    Datagram(bytes::Bytes),
}

impl Carrier {
    /// Takes the quickest way that is open to the executive of an invite.
    pub(crate) async fn open(invite: Invite) -> Result<Self> {
        #[cfg(target_os = "linux")]
        if let Some(link) = crate::shared::MemoryLink::open(&invite).await {
            return Ok(Self::Shared(link));
        }
        QuicLink::open(invite).await.map(Self::Quic)
    }

    /// Writes some bytes, or else reads some. Reading while a write is held up is what keeps two
    /// federates that flood each other from deadlock. Cancelling it loses nothing. With a spinner, it
    /// may keep its thread for a moment before it sleeps.
    pub(crate) async fn exchange(
        &mut self,
        unsent: &[u8],
        decoder: &mut Decoder,
        spinner: Option<&mut Spinner>,
    ) -> Result<Progress> {
        match self {
            // Polling the socket gains a federate nothing, and takes a core from the others.
            Self::Quic(link) => link.exchange(unsent, decoder).await,
            #[cfg(target_os = "linux")]
            Self::Shared(link) => link.exchange(unsent, decoder, spinner).await,
            #[cfg(feature = "embedded")]
            Self::Embedded(link) => link.exchange(unsent, decoder, spinner).await,
        }
    }

    /// Sends a frame that may be lost without waiting for a flush, if this carrier can.
    pub(crate) fn send_now(&mut self, frame: &[u8], driver: &Driver) -> bool {
        match self {
            Self::Quic(link) => {
                let is_sent = link.send_datagram(frame);
                if is_sent {
                    driver.hand_over();
                }
                is_sent
            }
            #[cfg(target_os = "linux")]
            Self::Shared(link) => link.send_now(frame),
            #[cfg(feature = "embedded")]
            Self::Embedded(_) => false,
        }
    }

    pub(crate) fn close(&mut self, why: &Error, driver: &Driver) {
        match self {
            Self::Quic(link) => driver.finish_with(link.close(why.clone())),
            #[cfg(target_os = "linux")]
            Self::Shared(link) => link.close(why),
            #[cfg(feature = "embedded")]
            Self::Embedded(embedded) => embedded.link.close(why),
        }
    }
}
