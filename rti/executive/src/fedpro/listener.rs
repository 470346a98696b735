//! Accepts connections, and reads the first frame of each: a new session, or one to resume.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::{Buf, BytesMut};
use muster_protocol::{Error, ErrorKind, Result, refuse};
use rustc_hash::FxHashMap;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_rustls::TlsAcceptor;

use super::FederateProtocol;
use super::ambassador::Ambassador;
use super::frame::{self, Header};
use super::session::Session;
use crate::Link;
use crate::hub::Hub;

const VERSION: u32 = 1;
/// The largest frame of a client that has not been admitted.
pub(super) const SMALL_FRAME: usize = 64 << 10;

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

/// A connection, with what has been read from it.
pub(super) struct Line {
    pub stream: Box<dyn Stream>,
    pub inbox: BytesMut,
}

/// A line for a session that exists, with the last sequence number that its client received.
pub(super) type Resumption = (Line, u32);

pub(super) struct Listener {
    hub: Arc<Hub>,
    options: Arc<FederateProtocol>,
    tls: Option<TlsAcceptor>,
    /// By id, which is the secret that resumes one.
    sessions: Mutex<FxHashMap<u64, mpsc::Sender<Resumption>>>,
}

pub(super) fn broken(error: std::io::Error) -> Error {
    match error.kind() {
        std::io::ErrorKind::TimedOut => ErrorKind::TimedOut.error(error),
        _ => ErrorKind::NotConnected.error(error),
    }
}

/// Lets TCP tell whether a client's machine is there, since some clients never send a heartbeat.
///
/// TCP gives up after twice the loss timeout. With less, it could give up on a partition that has
/// healed: the gap between its retransmissions doubles, up to the length of the partition itself.
fn watch_for_silence(socket: &TcpStream, loss_timeout: Duration) -> std::io::Result<()> {
    // Keep-alives are set in whole seconds.
    let seconds = (loss_timeout.as_secs_f64() / 3.0).ceil().clamp(1.0, 7200.0);
    let interval = Duration::from_secs_f64(seconds);
    let keep_alive =
        socket2::TcpKeepalive::new().with_time(interval).with_interval(interval).with_retries(5);
    let socket = socket2::SockRef::from(socket);
    socket.set_tcp_keepalive(&keep_alive)?;
    // No keep-alive is sent while something waits to be acknowledged.
    #[cfg(target_os = "linux")]
    socket.set_tcp_user_timeout(Some(6 * interval + Duration::from_secs(1)))?;
    Ok(())
}

impl Line {
    /// Sends a last frame, unless the client does not take it soon.
    pub(super) async fn part_with(mut self, frame: &[u8]) {
        let farewell = async {
            self.stream.write_all(frame).await?;
            self.stream.shutdown().await?;
            // Closing with unread input would reset the connection, and could lose the frame.
            tokio::io::copy(&mut self.stream, &mut tokio::io::sink()).await
        };
        _ = tokio::time::timeout(Duration::from_secs(2), farewell).await;
    }
}

impl Listener {
    pub(super) fn new(
        hub: Arc<Hub>,
        options: FederateProtocol,
        tls: Option<TlsAcceptor>,
    ) -> Arc<Self> {
        Arc::new(Self { hub, options: options.into(), tls, sessions: Mutex::default() })
    }

    pub(super) async fn accept(self: Arc<Self>, listener: TcpListener) {
        let handshakes = Arc::new(Semaphore::new(self.hub.options.handshakes));
        loop {
            match (listener.accept().await, handshakes.clone().try_acquire_owned()) {
                (Ok((socket, peer)), Ok(turn)) => {
                    _ = tokio::spawn(self.clone().serve(socket, peer, turn))
                }
                (Ok((_, peer)), Err(_)) => self.note_refusal(peer, "too many have yet to connect"),
                (Err(error), _) => {
                    tracing::warn!("cannot accept a Federate Protocol connection: {error}");
                    // It is out of file descriptors, most likely, and trying at once would spin.
                    tokio::time::sleep(Duration::from_secs(1)).await;
                }
            }
        }
    }

    fn note_refusal(&self, peer: SocketAddr, why: &str) {
        self.hub.lock().counters.connections_refused += 1;
        tracing::warn!(%peer, "refused: {why}");
    }

    fn sessions(&self) -> std::sync::MutexGuard<'_, FxHashMap<u64, mpsc::Sender<Resumption>>> {
        self.sessions.lock().expect("nothing panics in it")
    }

    async fn serve(
        self: Arc<Self>,
        socket: TcpStream,
        peer: SocketAddr,
        turn: OwnedSemaphorePermit,
    ) {
        let greeted =
            tokio::time::timeout(self.hub.options.handshake_timeout, self.greet(socket)).await;
        let outcome = match greeted.unwrap_or_else(|_| refuse_late()) {
            Ok((line, header, number)) if header.kind == frame::RESUME => {
                self.resume(line, header.session, number).await
            }
            Ok((line, _, version)) => self.begin(line, version, turn).await,
            Err(why) => Err(why),
        };
        if let Err(why) = outcome {
            self.note_refusal(peer, why.message());
        }
    }

    /// Returns the first frame's header and its first number.
    async fn greet(&self, socket: TcpStream) -> Result<(Line, Header, u32)> {
        watch_for_silence(&socket, self.hub.options.loss_timeout).map_err(broken)?;
        socket.set_nodelay(true).map_err(broken)?;
        let stream: Box<dyn Stream> = match &self.tls {
            Some(tls) => {
                Box::new(tls.accept(socket).await.map_err(|error| broken(error).context("TLS"))?)
            }
            None => Box::new(socket),
        };
        let mut line = Line { stream, inbox: BytesMut::new() };
        loop {
            if let Some((header, mut body)) = frame::take(&mut line.inbox, SMALL_FRAME)? {
                match (header.kind, body.try_get_u32()) {
                    (frame::NEW_SESSION | frame::RESUME, Ok(number)) => {
                        return Ok((line, header, number));
                    }
                    (kind, _) => refuse!(
                        ProtocolViolation,
                        "its first frame, of type {kind}, starts no session"
                    ),
                }
            }
            if line.stream.read_buf(&mut line.inbox).await.map_err(broken)? == 0 {
                refuse!(NotConnected, "it closed the connection before it started a session");
            }
        }
    }

    async fn begin(&self, line: Line, version: u32, turn: OwnedSemaphorePermit) -> Result<()> {
        let refusal =
            Header { sequence: 1, session: 0, last_received: 0, kind: frame::SESSION_STATUS };
        let limit = self.hub.options.connections;
        if version != VERSION {
            line.part_with(&refusal.frame(&[1], &[])).await;
            refuse!(
                VersionMismatch,
                "it speaks version {version} of the Federate Protocol, and Muster {VERSION}"
            );
        }
        if self.sessions().len() >= limit {
            line.part_with(&refusal.frame(&[2], &[])).await;
            refuse!(LimitExceeded, "there are {limit} sessions");
        }
        let random = ring::rand::generate(&ring::rand::SystemRandom::new())
            .map_err(|e| ErrorKind::RTIinternalError.error(e))?;
        // Java reads it as a signed number, and 0 is no session.
        let id = u64::from_be_bytes(random.expose()) >> 1 | 1;
        let (resumer, resumptions) = mpsc::channel(1);
        self.sessions().insert(id, resumer);
        let ambassador = Ambassador::new(Link::new(self.hub.clone(), false), self.options.clone());
        let outcome =
            Session::new(id, ambassador, &self.hub.options, resumptions, turn).run(line).await;
        self.sessions().remove(&id);
        outcome
    }

    async fn resume(&self, line: Line, id: u64, last_received: u32) -> Result<()> {
        let session = self.sessions().get(&id).cloned();
        let unsent = match session {
            Some(session) => {
                session.send((line, last_received)).await.err().map(|unsent| unsent.0.0)
            }
            None => Some(line),
        };
        let Some(line) = unsent else { return Ok(()) };
        let header = Header {
            sequence: frame::NONE,
            session: id,
            last_received: frame::NONE,
            kind: frame::RESUME_STATUS,
        };
        line.part_with(&header.frame(&[1, frame::NONE], &[])).await;
        refuse!(NotConnected, "the session that it would resume is over")
    }
}

fn refuse_late<T>() -> Result<T> {
    refuse!(TimedOut, "it did not start a session in time")
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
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
