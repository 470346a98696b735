//! Recovers quickly from the loss of a write's last packet.
//!
//! QUIC notices such a loss only after the peer's acknowledgement delay of 25 ms, and a whole
//! federation waits with it. Shortening that delay costs timers and packets at every step. Instead,
//! a link that has lately lost packets follows an unanswered write with a *probe*, an empty
//! datagram. The peer sees the gap before it and says so at once. A clean link pays nothing.

use std::time::{Duration, Instant};

/// A wait this long may have been a loss, so the link's statistics are read.
const SUSPICIOUS: Duration = Duration::from_millis(10);
/// How long a link counts as lossy after a loss.
const MEMORY: Duration = Duration::from_secs(30);
const FIRST_PROBE: Duration = Duration::from_micros(500);
const PROBES: u32 = 3;

/// Sends the probes of one direction of a link. Receivers ignore empty datagrams.
#[derive(Debug)]
pub struct Prober {
    last_write: Instant,
    losses: u64,
    lossy_until: Instant,
    interval: Duration,
    /// The probes sent since the last write. At [`PROBES`], no more are due.
    sent: u32,
}

impl Default for Prober {
    fn default() -> Self {
        let now = Instant::now();
        Self { last_write: now, losses: 0, lossy_until: now, interval: FIRST_PROBE, sent: PROBES }
    }
}

impl Prober {
    /// One that probes at once, whatever the link has lost. A peer acknowledges every second packet
    /// without delay, so this also shortens the wait for a link's last acknowledgement.
    pub fn eager() -> Self {
        Self { sent: 0, ..Self::default() }
    }

    /// Notes a write.
    pub fn wrote(&mut self, connection: &quinn::Connection) {
        let now = Instant::now();
        let pause = now - self.last_write;
        self.last_write = now;
        if pause > SUSPICIOUS || now < self.lossy_until {
            let path = connection.stats().path;
            if path.lost_packets > self.losses {
                self.lossy_until = now + MEMORY;
            }
            self.losses = path.lost_packets;
            self.interval = FIRST_PROBE + path.rtt;
        }
        self.sent = if now < self.lossy_until { 0 } else { PROBES };
    }

    /// Sends probes as they fall due. It never ends, and cancelling it loses nothing.
    pub async fn run(&mut self, connection: &quinn::Connection) -> std::convert::Infallible {
        while self.sent < PROBES {
            let due = self.last_write + self.interval * 2u32.pow(self.sent);
            tokio::time::sleep_until(due.into()).await;
            self.sent += 1;
            _ = connection.send_datagram(bytes::Bytes::new());
        }
        std::future::pending().await
    }
}
