//! Accepts connections, and reads the first frame of each.
//!
//! That frame starts a new session, or *resumes* one whose connection was lost. A session's id is
//! random, and knowing it is what allows a client to resume. A connection holds one of a limited
//! number of handshake permits until its client has been admitted.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use bytes::Buf;
use muster_protocol::{ErrorKind, Result, refuse};
use rustc_hash::FxHashMap;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc::error::SendError;
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_rustls::TlsAcceptor;

use super::FederateProtocol;
use super::ambassador::Ambassador;
use super::connection::{Connection, FAREWELL};
use super::frame::{self, Frame, Header};
use super::session::{Ended, EndedBy, Resumption, SMALL_FRAME, Session};
use crate::Link;
use crate::hub::Hub;

const VERSION: u32 = 1;

/// Where to hand each running session a new connection, by the session's id.
type Sessions = FxHashMap<u64, mpsc::Sender<Resumption>>;

pub(crate) struct Listener {
    hub: Arc<Hub>,
    options: Arc<FederateProtocol>,
    tls: Option<TlsAcceptor>,
    sessions: Mutex<Sessions>,
    session_ended: Notify,
    handshakes: Arc<Semaphore>,
}

/// What a connection's first frame asks for.
enum Opening {
    NewSession { version: u32 },
    Resume { session: u64, last_received: u32, oldest_kept: u32 },
}

impl Listener {
    pub(super) fn new(
        hub: Arc<Hub>,
        options: FederateProtocol,
        tls: Option<TlsAcceptor>,
    ) -> Arc<Self> {
        Arc::new(Self {
            handshakes: Arc::new(Semaphore::new(hub.options.handshakes)),
            hub,
            options: options.into(),
            tls,
            sessions: Mutex::default(),
            session_ended: Notify::new(),
        })
    }

    pub(super) async fn accept(self: Arc<Self>, listener: TcpListener) {
        loop {
            let (socket, peer) = match listener.accept().await {
                Ok(accepted) => accepted,
                Err(error) => {
                    tracing::warn!("cannot accept a Federate Protocol connection: {error}");
                    // It is out of file descriptors, most likely, and trying at once would spin.
                    tokio::time::sleep(Duration::from_secs(1)).await;
                    continue;
                }
            };
            let Ok(handshake) = self.handshakes.clone().try_acquire_owned() else {
                self.hub.note_refusal(peer, "too many have yet to connect");
                continue;
            };
            tokio::spawn(self.clone().serve(socket, peer, handshake));
        }
    }

    fn sessions(&self) -> MutexGuard<'_, Sessions> {
        self.sessions.lock().expect("nothing panics in it")
    }

    async fn serve(
        self: Arc<Self>,
        socket: TcpStream,
        peer: SocketAddr,
        handshake: OwnedSemaphorePermit,
    ) {
        let timeout = self.hub.options.handshake_timeout;
        let outcome = match tokio::time::timeout(timeout, self.read_opening(socket)).await {
            Ok(Ok((connection, Opening::NewSession { version }))) => {
                self.run_session(connection, peer, version, handshake).await
            }
            Ok(Ok((connection, Opening::Resume { session, last_received, oldest_kept }))) => {
                self.resume(session, Resumption { connection, last_received, oldest_kept }).await
            }
            Ok(Err(why)) => Err(why),
            Err(_) => Err(ErrorKind::TimedOut.error("it did not start a session in time")),
        };
        if let Err(why) = outcome {
            self.hub.note_refusal(peer, why.message());
        }
    }

    async fn read_opening(&self, socket: TcpStream) -> Result<(Connection, Opening)> {
        let mut connection = Connection::open(socket, self.tls.as_ref(), &self.hub.options).await?;
        let Some(Frame { header, mut body }) = connection.read_frame(SMALL_FRAME).await? else {
            refuse!(NotConnected, "it closed the connection before it started a session");
        };
        let opening = match (header.kind, body.try_get_u32()) {
            (frame::NEW_SESSION, Ok(version)) => Opening::NewSession { version },
            (frame::RESUME, Ok(last_received)) => {
                let oldest_kept = body.try_get_u32().unwrap_or(frame::NONE);
                Opening::Resume { session: header.session, last_received, oldest_kept }
            }
            (kind, _) => {
                refuse!(ProtocolViolation, "its first frame, of type {kind}, starts no session")
            }
        };
        Ok((connection, opening))
    }

    async fn run_session(
        &self,
        connection: Connection,
        peer: SocketAddr,
        version: u32,
        handshake: OwnedSemaphorePermit,
    ) -> Result<()> {
        let refusal =
            Header { sequence: 1, session: 0, last_received: 0, kind: frame::SESSION_STATUS };
        if version != VERSION {
            connection.close_with(refusal.frame(&[frame::UNSUPPORTED_VERSION], &[])).await;
            refuse!(
                VersionMismatch,
                "it speaks version {version} of the Federate Protocol, and Muster {VERSION}"
            );
        }
        let limit = self.hub.options.connections;
        if self.sessions().len() >= limit {
            connection.close_with(refusal.frame(&[frame::OUT_OF_RESOURCES], &[])).await;
            refuse!(LimitExceeded, "there are {limit} sessions");
        }
        let id = random_session_id()?;
        let (resumer, mut resumptions) = mpsc::channel(1);
        self.sessions().insert(id, resumer);
        let link = Link::new(self.hub.clone(), false);
        let ambassador = Ambassador::new(link, self.options.clone(), peer.ip().to_string());
        let options = &self.hub.options;
        let session = Session::new(id, ambassador, options, &mut resumptions, handshake);
        let Ended { by, connection, last_frames } = session.run(connection).await;
        // A client believes that its session is over only when it is refused a resumption. It tries
        // at once, and if nobody answers then it goes on trying for minutes.
        let is_last_chance = by == Ok(EndedBy::Executive) && !self.hub.lock().is_running();
        let wait = if is_last_chance { FAREWELL } else { Duration::ZERO };
        // Pitch's C++ client keeps the old connection open while it tries.
        tokio::join!(connection.close_with(last_frames), refuse_all(id, resumptions, wait));
        self.sessions().remove(&id);
        self.session_ended.notify_one();
        by.map(drop)
    }

    /// Waits a short while for the sessions to tell their clients that the executive has stopped.
    pub(crate) async fn see_clients_off(&self) {
        let all_gone = async {
            while !self.sessions().is_empty() {
                self.session_ended.notified().await;
            }
        };
        _ = tokio::time::timeout(FAREWELL, all_gone).await;
    }

    /// Hands a connection to its session, or tells the client that the session is over.
    async fn resume(&self, id: u64, resumption: Resumption) -> Result<()> {
        let session = self.sessions().get(&id).cloned();
        let refused = match session {
            Some(session) => match session.send(resumption).await {
                Ok(()) => return Ok(()),
                Err(SendError(resumption)) => resumption,
            },
            None => resumption,
        };
        refuse_resumption(id, refused).await;
        refuse!(NotConnected, "the session that it would resume is over")
    }
}

/// Waits a while for one resumption of a session that is over, and refuses all that have come.
async fn refuse_all(session: u64, mut resumptions: mpsc::Receiver<Resumption>, wait: Duration) {
    let awaited = tokio::time::timeout(wait, resumptions.recv()).await.ok().flatten();
    resumptions.close();
    for resumption in awaited.into_iter().chain(resumptions.try_recv()) {
        refuse_resumption(session, resumption).await;
    }
}

async fn refuse_resumption(session: u64, resumption: Resumption) {
    let header = Header {
        sequence: frame::NONE,
        session,
        last_received: frame::NONE,
        kind: frame::RESUME_STATUS,
    };
    let status = header.frame(&[frame::INVALID_SESSION, frame::NONE], &[]);
    resumption.connection.close_with(status).await;
}

fn random_session_id() -> Result<u64> {
    let random = ring::rand::generate(&ring::rand::SystemRandom::new())
        .map_err(|error| ErrorKind::RTIinternalError.error(error))?;
    // Java reads it as a signed number, and 0 is no session.
    Ok((u64::from_be_bytes(random.expose()) >> 1) | 1)
}
