//! Holds what an operator can set: an executive's timeouts and limits, and where it listens.
//!
//! The options are fixed when the executive starts, and hold for all its links.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use crate::{Identity, Limits};

/// An executive's timeouts and limits.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How long a federate's machine may be silent without the federate being lost. Computing is
    /// not silence, but a pause in a debugger is. A longer silence is noticed at most 4 s later.
    pub loss_timeout: Duration,
    /// How often a federate that keeps waiting is told, and logged, whom it waits for.
    pub stall_report: Duration,
    /// Bytes that a federate may leave unread before those who send to it are paused.
    pub unread_bytes: usize,
    /// How long a federate may keep others paused before it is dropped.
    pub unread_timeout: Duration,
    /// Connections at a time, over the network and through shared memory.
    pub connections: usize,
    /// Connections that have yet to present the secret.
    pub handshakes: usize,
    /// How long a connection has to present the secret.
    pub handshake_timeout: Duration,
    /// The bounds on the kernel's memory.
    pub limits: Limits,
    /// A folder in which the RTI's part of each save is kept too, so that a later executive can
    /// restore it.
    pub save_dir: Option<PathBuf>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            loss_timeout: Duration::from_secs(15),
            stall_report: Duration::from_secs(10),
            unread_bytes: 16 << 20,
            unread_timeout: Duration::from_secs(120),
            connections: 8192,
            handshakes: 1024,
            handshake_timeout: Duration::from_secs(10),
            limits: Limits::default(),
            save_dir: None,
        }
    }
}

/// Where an executive listens, and what its invite says.
#[derive(Debug)]
pub struct Listen {
    pub(crate) address: String,
    pub(crate) advertised: Option<String>,
    pub(crate) identity: Option<Identity>,
    pub(crate) offers_shared_memory: bool,
}

impl Listen {
    /// Listens on `HOST:PORT`. Port 0 picks a free one.
    pub fn on(address: impl Into<String>) -> Self {
        Self {
            address: address.into(),
            advertised: None,
            identity: None,
            offers_shared_memory: true,
        }
    }

    /// Puts `HOST` or `HOST:PORT` in the invite instead of the bound address, as behind NAT.
    pub fn advertise(self, address: impl Into<String>) -> Self {
        Self { advertised: Some(address.into()), ..self }
    }

    /// Uses this certificate and secret instead of new ones, so that old invites stay valid.
    pub fn identity(self, identity: Identity) -> Self {
        Self { identity: Some(identity), ..self }
    }

    /// Has federates on this machine use QUIC too, and not shared memory.
    pub fn quic_only(self) -> Self {
        Self { offers_shared_memory: false, ..self }
    }
}

/// The address to listen on for `HOST:PORT`, which is the first that the host has.
pub(crate) fn resolve(address: &str) -> std::io::Result<SocketAddr> {
    Ok(resolve_all(address)?[0])
}

/// The addresses for `HOST:PORT`, each once. There is at least one.
pub(crate) fn resolve_all(address: &str) -> std::io::Result<Vec<SocketAddr>> {
    let mut all = Vec::new();
    for found in address.to_socket_addrs()? {
        if !all.contains(&found) {
            all.push(found);
        }
    }
    if all.is_empty() { Err(std::io::Error::other("the name has no address")) } else { Ok(all) }
}
