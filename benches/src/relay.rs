//! A relay on loopback delays and drops UDP packets, as a real link would.
//!
//! Clients send to its *front* socket. It passes each client's packets on from a *back* socket of that
//! client's own, so that the server can tell them apart. Both directions share one queue with one
//! delay, so packets keep their order.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use muster_gateway::sdk::Invite;
use muster_gateway::{Dice, Result};

use crate::failed;

/// Packets in flight. More are dropped, as a router would.
const QUEUE: usize = 1 << 14;

/// What a link does to each packet, in each direction.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Faults {
    pub delay: Duration,
    pub loss: f64,
}

struct Packet {
    due: Instant,
    through: Arc<UdpSocket>,
    to: SocketAddr,
    bytes: Vec<u8>,
}

/// Relays until it is dropped.
pub(crate) struct Relay {
    closed: Arc<AtomicBool>,
}

/// Puts the packets that arrive at a socket into the queue.
#[derive(Clone)]
struct Forwarder {
    delay: Duration,
    queue: SyncSender<Packet>,
    closed: Arc<AtomicBool>,
}

impl Relay {
    /// Points an invite at a new relay in front of its executive, unless the link is faultless.
    pub(crate) fn insert(invite: &mut Invite, faults: Faults) -> Result<Option<Self>> {
        if faults == Faults::default() {
            return Ok(None);
        }
        let server = invite.address.parse().map_err(failed)?;
        let front = socket().map_err(failed)?;
        invite.address = front.local_addr().map_err(failed)?.to_string();
        let (queue, in_flight) = sync_channel(QUEUE);
        let closed = Arc::new(AtomicBool::new(false));
        let forwarder = Forwarder { delay: faults.delay, queue, closed: closed.clone() };
        // Threads and not tasks, because an async timer is only good to a millisecond.
        std::thread::spawn(move || deliver(in_flight, faults.loss));
        std::thread::spawn(move || forwarder.serve_clients(&front, server));
        Ok(Some(Self { closed }))
    }
}

/// Sends each packet when it is due, unless it is lost.
fn deliver(in_flight: Receiver<Packet>, loss: f64) {
    let mut dice = Dice::named(1, "loss");
    for packet in in_flight {
        if !dice.chance(loss) {
            std::thread::sleep(packet.due.saturating_duration_since(Instant::now()));
            _ = packet.through.send_to(&packet.bytes, packet.to);
        }
    }
}

impl Forwarder {
    fn serve_clients(&self, front: &Arc<UdpSocket>, server: SocketAddr) {
        let mut backs = HashMap::new();
        self.forward(front, |client| {
            let back = match backs.entry(client) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => new.insert(self.open_back(front.clone(), client).ok()?),
            };
            Some((back.clone(), server))
        });
    }

    /// Opens a client's back socket, and forwards the server's replies from it to that client.
    fn open_back(&self, front: Arc<UdpSocket>, client: SocketAddr) -> io::Result<Arc<UdpSocket>> {
        let back = socket()?;
        let replies = back.clone();
        let forwarder = self.clone();
        std::thread::spawn(move || forwarder.forward(&replies, |_| Some((front.clone(), client))));
        Ok(back)
    }

    /// For a packet's sender, `route` gives the socket to send it through and the address to send it to.
    fn forward(
        &self,
        from: &UdpSocket,
        mut route: impl FnMut(SocketAddr) -> Option<(Arc<UdpSocket>, SocketAddr)>,
    ) {
        let mut buffer = vec![0; 1 << 16];
        while !self.closed.load(Relaxed) {
            if let Ok((size, sender)) = from.recv_from(&mut buffer)
                && let Some((through, to)) = route(sender)
            {
                let due = Instant::now() + self.delay;
                _ = self.queue.try_send(Packet {
                    due,
                    through,
                    to,
                    bytes: buffer[..size].to_vec(),
                });
            }
        }
    }
}

fn socket() -> io::Result<Arc<UdpSocket>> {
    let socket = UdpSocket::bind("127.0.0.1:0")?;
    socket.set_read_timeout(Some(Duration::from_millis(200)))?;
    Ok(Arc::new(socket))
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.closed.store(true, Relaxed);
    }
}
