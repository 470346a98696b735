//! Counts the connections of one listener against its limits, whichever transport they come by.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::Options;

#[derive(Clone)]
pub(crate) struct Admission {
    /// A permit for each connection that may be open.
    connections: Arc<Semaphore>,
    /// A permit for each connection that may be in its handshake.
    handshakes: Arc<Semaphore>,
    most_handshakes: usize,
}

/// What one connection counts against the limits.
pub(crate) struct Permits {
    pub connection: OwnedSemaphorePermit,
    pub handshake: OwnedSemaphorePermit,
}

impl Admission {
    pub(crate) fn new(options: &Options) -> Self {
        Self {
            connections: Arc::new(Semaphore::new(options.connections)),
            handshakes: Arc::new(Semaphore::new(options.handshakes)),
            most_handshakes: options.handshakes,
        }
    }

    pub(crate) fn is_under_pressure(&self) -> bool {
        self.handshakes.available_permits() < self.most_handshakes / 2
    }

    pub(crate) fn take_permits(&self) -> Option<Permits> {
        Some(Permits {
            connection: self.connections.clone().try_acquire_owned().ok()?,
            handshake: self.handshakes.clone().try_acquire_owned().ok()?,
        })
    }
}
