//! Holds what both ends of a QUIC link agree on: the handshake, the socket and the tuning.
//!
//! A federate opens one bidirectional stream and writes a [`hello`]. The executive either closes
//! the connection with a reason, or writes [`WELCOME`]. Frames follow in both directions.

mod liveness;
mod prober;
#[cfg(all(target_os = "linux", not(feature = "portable-socket")))]
mod socket;

/// Other systems get quinn's own socket.
#[cfg(any(not(target_os = "linux"), feature = "portable-socket"))]
mod socket {
    use std::sync::Arc;

    use quinn::{AsyncUdpSocket, Runtime, TokioRuntime};

    /// Only Linux is known to pass very large datagrams over loopback.
    pub(super) const HAS_LARGE_LOOPBACK: bool = false;

    pub(super) fn wrap(socket: std::net::UdpSocket) -> std::io::Result<Arc<dyn AsyncUdpSocket>> {
        TokioRuntime.wrap_udp_socket(socket)
    }
}

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
pub use prober::Prober;
use quinn::{ConnectionError, VarInt};

use crate::frame::Decoder;
use crate::{Error, ErrorKind, Secret};

/// The application protocol that TLS negotiates. It has no version, so that the handshake can
/// name both sides' versions when they differ.
pub const ALPN: &[u8] = b"muster";

/// The name in the executive's certificate. Trust comes from the fingerprint.
pub const SERVER_NAME: &str = "muster";

/// The byte with which the executive lets a federate in.
pub const WELCOME: u8 = 1;

/// A protocol version, little-endian, and a secret. This layout never changes.
pub type Hello = [u8; 36];

/// The first bytes that a federate sends.
pub fn hello(version: u32, secret: &Secret) -> Hello {
    let mut hello = [0; 36];
    hello[..4].copy_from_slice(&version.to_le_bytes());
    hello[4..].copy_from_slice(&secret.0);
    hello
}

/// The fingerprint of a certificate in DER.
pub fn fingerprint(certificate: &[u8]) -> [u8; 32] {
    let mut fingerprint = [0; 32];
    fingerprint.copy_from_slice(ring::digest::digest(&ring::digest::SHA256, certificate).as_ref());
    fingerprint
}

/// The ciphers. AES-128 comes first because it is the quickest where the processor has AES.
#[allow(deprecated, reason = "ring has no post-quantum key exchange, but it builds without cmake")]
pub fn crypto() -> Arc<quinn::rustls::crypto::CryptoProvider> {
    use quinn::rustls::crypto::ring::{cipher_suite, default_provider};

    let mut provider = default_provider();
    provider.cipher_suites.insert(0, cipher_suite::TLS13_AES_128_GCM_SHA256);
    Arc::new(provider)
}

/// The kinds of error that a close code stands for, by position.
const CLOSE_CODES: [ErrorKind; 6] = [
    ErrorKind::NotConnected,
    ErrorKind::Unauthorized,
    ErrorKind::VersionMismatch,
    ErrorKind::ProtocolViolation,
    ErrorKind::LimitExceeded,
    ErrorKind::FederateLost,
];

/// Closes a connection, and tells the peer why.
pub fn close(connection: &quinn::Connection, why: &Error) {
    connection.close(VarInt::from_u32(close_code(why)), why.message().as_bytes());
}

pub(crate) fn close_code(why: &Error) -> u32 {
    CLOSE_CODES.iter().position(|kind| *kind == why.kind()).unwrap_or(0) as u32
}

/// The error for a peer's close code and text.
pub(crate) fn reason_for_closing(code: u64, text: &[u8]) -> Error {
    let kind = CLOSE_CODES.get(code as usize).unwrap_or(&ErrorKind::NotConnected);
    kind.error(String::from_utf8_lossy(text).replace(char::is_control, " "))
}

pub(crate) fn silence() -> Error {
    ErrorKind::NotConnected.error("it was silent for longer than the loss timeout")
}

/// Why a connection ended, in our terms.
pub fn explain(error: &ConnectionError) -> Error {
    match error {
        ConnectionError::ApplicationClosed(close) => {
            reason_for_closing(close.error_code.into_inner(), &close.reason)
        }
        ConnectionError::TimedOut => silence(),
        other => ErrorKind::NotConnected.error(other),
    }
}

/// Why a stream failed: the connection's reason if it has one.
pub fn explain_stream(connection: &quinn::Connection, error: impl std::fmt::Display) -> Error {
    match connection.close_reason() {
        Some(reason) => explain(&reason),
        None => ErrorKind::NotConnected.error(error),
    }
}

/// Moves what has arrived on a stream into a decoder, waiting for at least one byte, and returns
/// how many bytes that was. Cancelling it loses nothing.
pub async fn read(
    connection: &quinn::Connection,
    stream: &mut quinn::RecvStream,
    decoder: &mut Decoder,
) -> crate::Result<usize> {
    let mut chunks = [const { Bytes::new() }; 8];
    match stream.read_chunks(&mut chunks).await {
        Ok(Some(count)) => {
            let mut size = 0;
            for chunk in &chunks[..count] {
                decoder.push(chunk);
                size += chunk.len();
            }
            Ok(size)
        }
        Ok(None) => Err(explain_stream(connection, "it ended its stream")),
        Err(error) => Err(explain_stream(connection, error)),
    }
}

/// Set this environment variable where UDP segmentation offload is detected and then fails.
const NO_OFFLOAD_VARIABLE: &str = "MUSTER_NO_OFFLOAD";

/// How long a federate may take between ending its stream and closing with the reason.
pub const PARTING: Duration = Duration::from_millis(500);

const SOCKET_BUFFER: usize = 8 << 20;
const LOOPBACK_MTU: u16 = 32_000;
/// Ten segments leave in one system call, which takes at most 65,507 bytes.
const OFFLOAD_MTU: u16 = 6_500;
const JUMBO_MTU: u16 = 8_952;
const STREAM_WINDOW: u32 = 4 << 20;

/// An endpoint on a new [tuned socket](tuned_socket).
pub fn endpoint(
    address: SocketAddr,
    server: Option<quinn::ServerConfig>,
    mut config: quinn::EndpointConfig,
) -> io::Result<quinn::Endpoint> {
    let socket = socket::wrap(tuned_socket(address, &mut config)?)?;
    quinn::Endpoint::new_with_abstract_socket(config, server, socket, Arc::new(quinn::TokioRuntime))
}

/// A socket with buffers as large as the system allows. The configuration gets our packet size.
pub fn tuned_socket(
    address: SocketAddr,
    config: &mut quinn::EndpointConfig,
) -> io::Result<std::net::UdpSocket> {
    use socket2::{Domain, Socket, Type};

    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    // Some systems refuse these; the defaults then stand, and the log says what they are.
    let _ = socket.set_recv_buffer_size(SOCKET_BUFFER);
    let _ = socket.set_send_buffer_size(SOCKET_BUFFER);
    if address.is_ipv6() {
        let _ = socket.set_only_v6(false);
    }
    socket.bind(&address.into())?;
    let (receive, send) = (socket.recv_buffer_size()?, socket.send_buffer_size()?);
    tracing::debug!(receive, send, wanted = SOCKET_BUFFER, "socket buffer sizes");

    config.max_udp_payload_size(LOOPBACK_MTU).map_err(io::Error::other)?;
    Ok(socket.into())
}

/// The tuning of a link to `peer`. The executive gives the loss timeout, and a federate none.
pub fn tuning(peer: SocketAddr, loss_timeout: Option<Duration>) -> Arc<quinn::TransportConfig> {
    let mut config = quinn::TransportConfig::default();
    config
        .max_concurrent_bidi_streams(1u32.into())
        .max_concurrent_uni_streams(0u32.into())
        .stream_receive_window(STREAM_WINDOW.into())
        .receive_window(STREAM_WINDOW.into())
        .send_window(STREAM_WINDOW.into())
        // The default of 333 ms makes one lost handshake packet cost a second.
        .initial_rtt(Duration::from_millis(20));

    let mut congestion = quinn::congestion::CubicConfig::default();
    let offload = std::env::var_os(NO_OFFLOAD_VARIABLE).is_none();
    if socket::HAS_LARGE_LOOPBACK && peer.ip().to_canonical().is_loopback() {
        congestion.initial_window(u64::from(LOOPBACK_MTU) * 10);
        config
            .initial_mtu(LOOPBACK_MTU)
            .mtu_discovery_config(None)
            .enable_segmentation_offload(false);
    } else {
        let mut discovery = quinn::MtuDiscoveryConfig::default();
        discovery.upper_bound(if offload { OFFLOAD_MTU } else { JUMBO_MTU });
        config.mtu_discovery_config(Some(discovery)).enable_segmentation_offload(offload);
    }
    liveness::configure(&mut config, loss_timeout, congestion);
    Arc::new(config)
}
