//! Keeps the executive's thread looking at its sockets for a moment after a request over QUIC.
//!
//! A thread that has not gone to sleep need not be woken for the next packet. That pays only while
//! each federate can have a core too. With more of them, a look takes time that they would have used.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};

use muster_protocol::waiting::Spinner;
use tokio::sync::Notify;

pub(crate) struct Poller {
    cores: usize,
    /// The QUIC connections that are being served.
    connections: AtomicUsize,
    /// Whether a request has come since the thread last ran out of work.
    has_served: AtomicBool,
    spinner: Mutex<Spin>,
    look_again: Notify,
}

#[derive(Default)]
struct Spin {
    spinner: Spinner,
    is_under_way: bool,
}

/// Counts one connection for as long as it lasts.
pub(crate) struct Polled<'a>(&'a Poller);

impl Poller {
    pub(crate) fn new() -> Self {
        Self {
            cores: std::thread::available_parallelism().map_or(1, Into::into),
            connections: AtomicUsize::new(0),
            has_served: AtomicBool::new(false),
            spinner: Mutex::default(),
            look_again: Notify::new(),
        }
    }

    pub(crate) fn add_connection(&self) -> Polled<'_> {
        self.connections.fetch_add(1, Relaxed);
        Polled(self)
    }

    /// To be called when the thread has run out of work.
    pub(crate) fn before_sleep(&self) {
        let Ok(mut spin) = self.spinner.lock() else { return };
        if self.has_served.swap(false, Relaxed) {
            spin.spinner.reset();
            spin.is_under_way = self.cores > 1 && self.connections.load(Relaxed) <= self.cores;
        }
        spin.is_under_way = spin.is_under_way && spin.spinner.take_turn();
        if spin.is_under_way {
            self.look_again.notify_one();
        }
    }

    /// The task whose yielding has the runtime look at its sockets without sleeping.
    pub(crate) async fn run(self: Arc<Self>) {
        loop {
            self.look_again.notified().await;
            tokio::task::yield_now().await;
        }
    }
}

impl Polled<'_> {
    pub(crate) fn note_request(&self) {
        self.0.has_served.store(true, Relaxed);
    }
}

impl Drop for Polled<'_> {
    fn drop(&mut self) {
        self.0.connections.fetch_sub(1, Relaxed);
    }
}
