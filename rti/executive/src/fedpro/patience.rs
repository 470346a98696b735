//! How long TCP waits for a client.
//!
//! A client whose machine is silent is lost after about twice the loss timeout. One whose machine
//! answers, and which only does not read, has until the unread timeout.

use std::task::Context;
use std::time::Duration;

use muster_protocol::{Error, ErrorKind};
use tokio::net::TcpStream;
use tokio::time::{Interval, MissedTickBehavior};

use super::send_queue::{self, SendQueue};
use crate::Options;

pub(super) struct Patience {
    with_silence: Duration,
    with_unread: Duration,
    checks: Interval,
    /// What the send queue was doing at the last check.
    queue: SendQueue,
    /// Whether bytes were written since the last check, or since the one before. A reading of the
    /// queue may be a little older than its check.
    written: [bool; 2],
    /// The number of the last frame that the client has said it has.
    last_received: u32,
    /// Whether that has changed since the last check.
    is_reading: bool,
}

impl Patience {
    pub(super) fn new(socket: &TcpStream, options: &Options) -> std::io::Result<Self> {
        let with_silence = watch_for_silence(socket, options.loss_timeout)?;
        let mut checks = tokio::time::interval(with_silence / 6);
        checks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Ok(Self {
            with_silence,
            with_unread: options.unread_timeout.max(with_silence),
            checks,
            queue: SendQueue::Empty,
            written: [false; 2],
            last_received: 0,
            is_reading: true,
        })
    }

    pub(super) fn note_written(&mut self) {
        self.written[0] = true;
    }

    pub(super) fn note_received(&mut self, last_received: u32) {
        self.is_reading |= last_received != self.last_received;
        self.last_received = last_received;
    }

    /// Makes the checks that are due, and has the task woken for the next.
    pub(super) fn watch(&mut self, socket: &TcpStream, context: &mut Context<'_>) {
        while self.checks.poll_tick(context).is_ready() {
            let may_hold_bytes = self.queue != SendQueue::Empty || self.written.contains(&true);
            self.written = [false, self.written[0]];
            let queue = if !may_hold_bytes {
                SendQueue::Empty
            } else if self.is_reading {
                SendQueue::Moving
            } else {
                send_queue::state_of(socket)
            };
            self.is_reading = false;
            if queue != std::mem::replace(&mut self.queue, queue) {
                let limit =
                    if queue == SendQueue::Unread { self.with_unread } else { self.with_silence };
                // It fails only on a socket that is broken, which reading and writing will find.
                _ = set_user_timeout(socket, limit);
            }
        }
    }

    /// Says why TCP has given up, if that was for lack of reading.
    pub(super) fn explain(&self, error: Error) -> Error {
        if error.kind() == ErrorKind::TimedOut && self.queue == SendQueue::Unread {
            let waited = self.with_unread;
            return error
                .kind()
                .error(format_args!("it left its callbacks unread for {waited:.0?}"));
        }
        error
    }
}

/// Lets TCP tell whether a client's machine is there, since some clients never send a heartbeat.
///
/// TCP gives up after twice the loss timeout. With less, it could give up on a partition that has
/// healed: the gap between its retransmissions doubles, up to the length of the partition itself.
/// That limit is returned.
fn watch_for_silence(socket: &TcpStream, loss_timeout: Duration) -> std::io::Result<Duration> {
    // Keep-alives are set in whole seconds.
    let seconds = (loss_timeout.as_secs_f64() / 3.0).ceil().clamp(1.0, 7200.0);
    let interval = Duration::from_secs_f64(seconds);
    let keep_alive =
        socket2::TcpKeepalive::new().with_time(interval).with_interval(interval).with_retries(5);
    socket2::SockRef::from(socket).set_tcp_keepalive(&keep_alive)?;
    // No keep-alive is sent while something waits to be acknowledged.
    let limit = 6 * interval + Duration::from_secs(1);
    set_user_timeout(socket, limit)?;
    Ok(limit)
}

#[cfg(target_os = "linux")]
fn set_user_timeout(socket: &TcpStream, limit: Duration) -> std::io::Result<()> {
    // The system takes it as a signed number of milliseconds.
    let limit = limit.min(Duration::from_millis(i32::MAX as u64));
    socket2::SockRef::from(socket).set_tcp_user_timeout(Some(limit))
}

#[cfg(not(target_os = "linux"))]
fn set_user_timeout(_: &TcpStream, _: Duration) -> std::io::Result<()> {
    Ok(())
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use tokio::net::TcpListener;

    use super::*;

    #[tokio::test]
    async fn tcp_tries_again_after_any_partition_shorter_than_the_loss_timeout() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let stream = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        let socket = socket2::SockRef::from(&stream);
        for loss_timeout in [0.5, 1.0, 5.0, 12.7, 15.0, 100.0].map(Duration::from_secs_f64) {
            watch_for_silence(&stream, loss_timeout).unwrap();
            let limit = socket.tcp_user_timeout().unwrap().unwrap();

            // The link may have been idle already, and the next keep-alive may be an interval away.
            let idle = socket.tcp_keepalive_time().unwrap();
            assert!(idle + loss_timeout + socket.tcp_keepalive_interval().unwrap() < limit);

            // Linux retransmits after 200 ms, and then doubles the gap.
            let mut gap = Duration::from_millis(200);
            let mut retransmission = gap;
            while retransmission < loss_timeout {
                gap *= 2;
                retransmission += gap;
            }
            assert!(retransmission < limit, "{loss_timeout:?}");
        }
    }
}
