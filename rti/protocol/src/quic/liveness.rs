//! Keeps a link up through every partition that is shorter than the loss timeout.
//!
//! QUIC closes a connection that has heard nothing for its *idle timeout*. When a partition heals,
//! an end hears nothing until the other next sends. So the idle timeout is the loss timeout plus
//! the longest *gap* between an end's packets, and a margin.
//!
//! Keep-alives bound that gap, but quinn holds them back, and acknowledgements too, while the
//! congestion window is full. In a partition it stays full. Only retransmissions then leave, and
//! their gap doubles each time, up to the length of the partition itself. [`KeepAliveCubic`] lets
//! the keep-alives through.

use std::any::Any;
use std::sync::Arc;
use std::time::{Duration, Instant};

use quinn::congestion::{Controller, ControllerFactory, Cubic, CubicConfig};
use quinn_proto::RttEstimator;

/// The keep-alive interval of a federate, and the longest of an executive. A waiting federate whose
/// address has changed must speak first, or it is never found again.
const LONGEST_KEEP_ALIVE: Duration = Duration::from_secs(2);

/// Sets the timers and the congestion controller of one end. Only the executive knows the loss
/// timeout, and QUIC applies its idle timeout to both ends.
pub(super) fn configure(
    config: &mut quinn::TransportConfig,
    loss_timeout: Option<Duration>,
    cubic: CubicConfig,
) {
    let keep_alive = loss_timeout.map_or(LONGEST_KEEP_ALIVE, executive_keep_alive);
    let factory = Factory { cubic: Arc::new(cubic), longest_hold: keep_alive / 2 };
    config
        .keep_alive_interval(Some(keep_alive))
        .max_idle_timeout(loss_timeout.and_then(|timeout| idle_timeout(timeout).try_into().ok()))
        .congestion_controller_factory(Arc::new(factory));
}

fn executive_keep_alive(loss_timeout: Duration) -> Duration {
    LONGEST_KEEP_ALIVE.min(loss_timeout / 5)
}

fn idle_timeout(loss_timeout: Duration) -> Duration {
    // In a short partition, a federate's retransmissions come sooner than its keep-alives.
    let longest_gap = LONGEST_KEEP_ALIVE.min(loss_timeout);
    let margin = executive_keep_alive(loss_timeout);
    loss_timeout.saturating_add(longest_gap + margin)
}

struct Factory {
    cubic: Arc<CubicConfig>,
    longest_hold: Duration,
}

impl ControllerFactory for Factory {
    fn build(self: Arc<Self>, now: Instant, mtu: u16) -> Box<dyn Controller> {
        let cubic = Cubic::new(self.cubic.clone(), now, mtu);
        Box::new(KeepAliveCubic { cubic, longest_hold: self.longest_hold, last_sent: now })
    }
}

/// quinn's Cubic, whose window opens for one batch of packets when nothing has been sent for a
/// while. A batch has at most ten packets.
#[derive(Clone)]
struct KeepAliveCubic {
    cubic: Cubic,
    longest_hold: Duration,
    last_sent: Instant,
}

impl Controller for KeepAliveCubic {
    fn window(&self) -> u64 {
        if self.last_sent.elapsed() < self.longest_hold { self.cubic.window() } else { u64::MAX }
    }

    fn on_sent(&mut self, now: Instant, bytes: u64, last_packet_number: u64) {
        self.last_sent = now;
        self.cubic.on_sent(now, bytes, last_packet_number);
    }

    fn on_ack(
        &mut self,
        now: Instant,
        sent: Instant,
        bytes: u64,
        app_limited: bool,
        rtt: &RttEstimator,
    ) {
        self.cubic.on_ack(now, sent, bytes, app_limited, rtt);
    }

    fn on_end_acks(
        &mut self,
        now: Instant,
        in_flight: u64,
        app_limited: bool,
        largest_acked: Option<u64>,
    ) {
        self.cubic.on_end_acks(now, in_flight, app_limited, largest_acked);
    }

    fn on_congestion_event(&mut self, now: Instant, sent: Instant, persistent: bool, lost: u64) {
        self.cubic.on_congestion_event(now, sent, persistent, lost);
    }

    fn on_mtu_update(&mut self, mtu: u16) {
        self.cubic.on_mtu_update(mtu);
    }

    fn initial_window(&self) -> u64 {
        self.cubic.initial_window()
    }

    fn clone_box(&self) -> Box<dyn Controller> {
        Box::new(self.clone())
    }

    fn into_any(self: Box<Self>) -> Box<dyn Any> {
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_loss_timeout_gives_the_documented_idle_timeout() {
        assert_eq!(idle_timeout(Duration::from_secs(15)), Duration::from_secs(19));
        assert_eq!(idle_timeout(Duration::MAX), Duration::MAX);
    }

    #[test]
    fn the_window_is_open_after_a_long_hold_until_the_next_send() {
        let longest_hold = Duration::from_secs(10);
        let factory = Arc::new(Factory { cubic: Arc::default(), longest_hold });
        let mut controller = factory.build(Instant::now() - longest_hold, 1200);
        assert_eq!(controller.window(), u64::MAX);
        controller.on_sent(Instant::now(), 1200, 0);
        assert_eq!(controller.window(), controller.initial_window());
    }
}
