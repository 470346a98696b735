//! The two ways to reach an executive, behind one interface.
//!
//! A link is a QUIC connection, or a direct call into an executive in this process. Both carry the
//! same encoded frames, so nothing above this module can tell them apart.

use muster_protocol::frame::Decoder;
use muster_protocol::{Error, Result};

use crate::quic::QuicLink;

pub(crate) enum Carrier {
    Quic(QuicLink),
    #[cfg(feature = "embedded")]
    Embedded(muster_executive::Link),
}

/// What one exchange achieved, in bytes.
pub(crate) enum Progress {
    Wrote(usize),
    Read(usize),
    Datagram(bytes::Bytes),
}

impl Carrier {
    /// Writes some bytes, or else reads some. Reading while a write is held up is what keeps two
    /// federates that flood each other from deadlock. Cancelling it loses nothing.
    pub(crate) async fn exchange(
        &mut self,
        unsent: &[u8],
        decoder: &mut Decoder,
    ) -> Result<Progress> {
        match self {
            Self::Quic(link) => link.exchange(unsent, decoder).await,
            #[cfg(feature = "embedded")]
            Self::Embedded(link) => tokio::select! {
                biased;
                written = link.submit(unsent), if !unsent.is_empty() => written.map(Progress::Wrote),
                frames = link.take() => frames.map(|frames| {
                    decoder.push(&frames);
                    Progress::Read(frames.len())
                }),
            },
        }
    }

    /// Sends a frame unreliably, if this carrier can.
    pub(crate) fn send_datagram(&self, frame: &[u8]) -> bool {
        matches!(self, Self::Quic(link) if link.send_datagram(frame))
    }

    pub(crate) fn close(&mut self, why: &Error, driver: &crate::driver::Driver) {
        match self {
            Self::Quic(link) => driver.finish_with(link.close(why.clone())),
            #[cfg(feature = "embedded")]
            Self::Embedded(link) => link.close(why),
        }
    }
}
