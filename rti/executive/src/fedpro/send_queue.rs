//! Tells a client that does not read from one whose machine is gone.
//!
//! Linux ends a connection whose bytes have waited for its *user timeout*, whether nobody answers
//! or the answer is that there is no room. Only the first is a loss, so a connection asks here what
//! its send queue is waiting for. Other systems have no such timeout, and here their queues are
//! always empty.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;
use tokio::net::TcpStream;

/// Reading the system's table takes milliseconds, so all connections share a reading for this long.
const SHELF_LIFE: Duration = Duration::from_millis(500);

/// The table's name for the timer that asks a full receiver whether it has room again.
const WINDOW_PROBE: &str = "04";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum SendQueue {
    Empty,
    Moving,
    /// The client's machine has said that it has no room.
    Unread,
}

/// The queues that are not empty, by their socket's local and remote port.
type Table = FxHashMap<(u16, u16), SendQueue>;

pub(super) fn state_of(socket: &TcpStream) -> SendQueue {
    static READING: Mutex<Option<(Instant, Table)>> = Mutex::new(None);
    let (Ok(local), Ok(remote)) = (socket.local_addr(), socket.peer_addr()) else {
        return SendQueue::Empty;
    };
    let mut reading = READING.lock().expect("nothing panics in it");
    reading.take_if(|(made, _)| made.elapsed() > SHELF_LIFE);
    let (_, table) = reading.get_or_insert_with(|| (Instant::now(), read_table()));
    table.get(&(local.port(), remote.port())).copied().unwrap_or(SendQueue::Empty)
}

fn read_table() -> Table {
    let files = ["/proc/net/tcp", "/proc/net/tcp6"];
    let text = files.map(|file| std::fs::read_to_string(file).unwrap_or_default()).concat();
    text.lines().filter_map(parse_row).collect()
}

fn parse_row(row: &str) -> Option<((u16, u16), SendQueue)> {
    let columns: Vec<_> = row.split_whitespace().collect();
    let [_, local, remote, _, queues, timer, ..] = columns[..] else { return None };
    let port = |address: &str| u16::from_str_radix(address.rsplit_once(':')?.1, 16).ok();
    if u64::from_str_radix(queues.split_once(':')?.0, 16).ok()? == 0 {
        return None;
    }
    let state = if timer.starts_with(WINDOW_PROBE) { SendQueue::Unread } else { SendQueue::Moving };
    Some(((port(local)?, port(remote)?), state))
}
