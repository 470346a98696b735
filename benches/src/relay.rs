//! A UDP relay on loopback that delays and drops packets.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{SyncSender, sync_channel};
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
pub(crate) struct Relay(Arc<AtomicBool>);

#[derive(Clone)]
struct Lane {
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
        let (executive, front) =
            (invite.address.parse().map_err(failed)?, socket().map_err(failed)?);
        invite.address = front.local_addr().map_err(failed)?.to_string();
        let (queue, in_flight) = sync_channel::<Packet>(QUEUE);
        // Threads and not tasks, because an async timer is only good to a millisecond.
        std::thread::spawn(move || {
            let mut dice = Dice::named(1, "loss");
            for packet in in_flight.into_iter().filter(|_| !dice.chance(faults.loss)) {
                std::thread::sleep(packet.due.saturating_duration_since(Instant::now()));
                _ = packet.through.send_to(&packet.bytes, packet.to);
            }
        });
        let lane = Lane { delay: faults.delay, queue, closed: Arc::default() };
        let relay = Self(lane.closed.clone());
        std::thread::spawn(move || {
            let mut backs = HashMap::new();
            lane.forward(&front, |client| {
                let back = match backs.entry(client) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(new) => {
                        let back = new.insert(socket().ok()?);
                        let (lane, front, back_copy) = (lane.clone(), front.clone(), back.clone());
                        std::thread::spawn(move || {
                            lane.forward(&back_copy, |_| Some((front.clone(), client)))
                        });
                        back
                    }
                };
                Some((back.clone(), executive))
            });
        });
        Ok(Some(relay))
    }
}

impl Lane {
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
                let (due, bytes) = (Instant::now() + self.delay, buffer[..size].to_vec());
                _ = self.queue.try_send(Packet { due, through, to, bytes });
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
        self.0.store(true, Relaxed);
    }
}
