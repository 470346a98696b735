//! Serves federates over QUIC.
//!
//! The *listener* accepts connections, up to a limit. In the *handshake*, a connection presents its
//! protocol version and the secret. Only then does it get a link, and two loops move bytes between
//! its one stream and that link until either ends.

#[cfg(test)]
mod partitions;

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;

use muster_kernel::Origin;
use muster_protocol::frame::{self, Decoder};
use muster_protocol::{Error, ErrorKind, Invite, Result, Secret, quic, refuse, wire};
use quinn::{Connection, Endpoint, Incoming, RecvStream, SendStream, ServerConfig};
use subtle::ConstantTimeEq;

use crate::admission::{Admission, Permits};
use crate::hub::Hub;
use crate::link::{TURN, Taken};
use crate::options::resolve;
use crate::poller::Polled;
use crate::{Identity, Link, Listen, Options};

struct Listener {
    hub: Arc<Hub>,
    config: ServerConfig,
    secret: Secret,
    admission: Admission,
}

/// A connection that has presented the secret, and its stream.
struct Admitted {
    connection: Connection,
    send: SendStream,
    receive: RecvStream,
}

pub(crate) fn listen(
    hub: Arc<Hub>,
    listen: Listen,
    admission: Admission,
) -> Result<(Endpoint, Invite)> {
    let Listen { address, advertised, identity, .. } = listen;
    let failed = |error: &dyn std::fmt::Display| {
        ErrorKind::ConnectionFailed.error(format_args!("cannot listen on {address:?}: {error}"))
    };
    let identity = identity.map_or_else(Identity::generate, Ok)?;
    let wanted = resolve(&address).map_err(|error| failed(&error))?;
    let config = server_config(&identity).map_err(|error| failed(&error))?;
    let endpoint = quic::endpoint(wanted, Some(config.clone()), Default::default())
        .map_err(|error| failed(&error))?;
    let bound = endpoint.local_addr().map_err(|error| failed(&error))?;
    let invite = Invite {
        address: public_address(bound, advertised),
        fingerprint: quic::fingerprint(&identity.certificate),
        secret: identity.secret.clone(),
    };
    let listener = Listener { hub, config, secret: identity.secret, admission };
    tokio::spawn(Arc::new(listener).accept(endpoint.clone()));
    Ok((endpoint, invite))
}

/// The address for the invite. Nobody can connect to a wildcard, so the host's name stands in.
fn public_address(bound: SocketAddr, advertised: Option<String>) -> String {
    let host = match advertised {
        Some(host) => host,
        None if bound.ip().is_unspecified() => gethostname::gethostname().to_string_lossy().into(),
        None => return bound.to_string(),
    };
    match host.parse() {
        Ok(ip) => SocketAddr::new(ip, bound.port()).to_string(),
        // It has a port of its own.
        Err(_) if host.contains(':') && !host.ends_with(']') => host,
        Err(_) => format!("{host}:{}", bound.port()),
    }
}

fn server_config(identity: &Identity) -> Result<ServerConfig, Box<dyn std::error::Error>> {
    let key = rustls::pki_types::PrivatePkcs8KeyDer::from(identity.key.clone());
    let mut tls = rustls::ServerConfig::builder_with_provider(quic::crypto())
        .with_protocol_versions(&[&rustls::version::TLS13])?
        .with_no_client_auth()
        .with_single_cert(vec![identity.certificate.clone().into()], key.into())?;
    tls.alpn_protocols = vec![quic::ALPN.to_vec()];
    tls.send_tls13_tickets = 0;
    let tls = quinn::crypto::rustls::QuicServerConfig::try_from(tls)?;
    Ok(ServerConfig::with_crypto(Arc::new(tls)))
}

impl Listener {
    async fn accept(self: Arc<Self>, endpoint: Endpoint) {
        while let Some(incoming) = endpoint.accept().await {
            if self.admission.is_under_pressure() && incoming.may_retry() {
                // The peer must prove its address first, so that a forged one holds no permit.
                _ = incoming.retry();
            } else if let Some(permits) = self.admission.take_permits() {
                tokio::spawn(self.clone().serve(incoming, permits));
            } else {
                let Options { connections, handshakes, .. } = self.hub.options;
                let why = format!("at {connections} connections or {handshakes} handshakes");
                self.hub.note_refusal(incoming.remote_address(), &why);
                incoming.refuse();
            }
        }
    }

    /// Serves one connection from its handshake to its end.
    async fn serve(self: Arc<Self>, incoming: Incoming, permits: Permits) {
        let peer = incoming.remote_address();
        let timeout = self.hub.options.handshake_timeout;
        match tokio::time::timeout(timeout, self.shake_hands(incoming)).await {
            Ok(Ok(admitted)) => {
                drop(permits.handshake);
                let link = Link::new(self.hub.clone(), true);
                link.set_origin(Origin { host: peer.ip().to_string(), ..Origin::default() });
                admitted.exchange_with(link, self.hub.poller.add_connection()).await;
            }
            Ok(Err(error)) => self.hub.note_refusal(peer, error.message()),
            Err(_) => self.hub.note_refusal(peer, "it did not present the secret in time"),
        }
        drop(permits.connection);
    }

    async fn shake_hands(&self, incoming: Incoming) -> Result<Admitted> {
        let mut config = self.config.clone();
        let loss_timeout = self.hub.options.loss_timeout;
        config.transport_config(quic::tuning(incoming.remote_address(), Some(loss_timeout)));
        let explain = |error| quic::explain(&error);
        let connecting = incoming.accept_with(Arc::new(config)).map_err(explain)?;
        let connection = connecting.await.map_err(explain)?;
        let (mut send, mut receive) = connection.accept_bi().await.map_err(explain)?;

        let mut hello: quic::Hello = [0; _];
        receive.read_exact(&mut hello).await.map_err(|e| quic::explain_stream(&connection, e))?;
        if let Err(why) = check(&hello, &self.secret) {
            quic::close(&connection, &why);
            return Err(why);
        }
        send.write_all(&[quic::WELCOME]).await.map_err(|e| quic::explain_stream(&connection, e))?;
        Ok(Admitted { connection, send, receive })
    }
}

impl Admitted {
    /// Moves requests and messages until either direction fails, and then ends both.
    async fn exchange_with(self, link: Link, polled: Polled<'_>) {
        let Self { connection, mut send, mut receive } = self;
        let Err(mut why) = tokio::select! {
            biased;
            ended = read_requests(&link, &connection, &mut receive, polled) => ended,
            ended = write_messages(&link, &connection, &mut send) => ended,
        };
        // A federate that leaves ends its stream first, and the reason follows.
        if why.kind() == ErrorKind::NotConnected
            && let Ok(reason @ quinn::ConnectionError::ApplicationClosed(_)) =
                tokio::time::timeout(2 * quic::PARTING, connection.closed()).await
        {
            why = quic::explain(&reason);
        }
        link.close(&why);
        quic::close(&connection, &why);
    }
}

fn check(hello: &quic::Hello, secret: &Secret) -> Result<()> {
    let [a, b, c, d, presented @ ..] = *hello;
    if !bool::from(presented.ct_eq(&secret.0)) {
        refuse!(Unauthorized, "the secret is not this executive's; use its current invite");
    }
    let theirs = u32::from_le_bytes([a, b, c, d]);
    let ours = wire::VERSION;
    if theirs != ours {
        refuse!(VersionMismatch, "the federate speaks protocol {theirs}, the executive {ours}");
    }
    Ok(())
}

async fn read_requests(
    link: &Link,
    connection: &Connection,
    stream: &mut RecvStream,
    polled: Polled<'_>,
) -> Result<Infallible> {
    let mut decoder = Decoder::new(frame::MAX_REQUEST);
    let mut served = 0;
    loop {
        tokio::select! {
            biased;
            read = quic::read(connection, stream, &mut decoder) => read.map(drop)?,
            Ok(datagram) = connection.read_datagram() => {
                link.submit_datagram(&datagram)?;
                served += datagram.len();
            }
        }
        polled.note_request();
        while !decoder.unread().is_empty() {
            let count = tokio::select! {
                biased;
                count = link.submit(decoder.unread()) => count?,
                // A paused peer is not being read, so its end would go unnoticed.
                error = connection.closed() => return Err(quic::explain(&error)),
            };
            decoder.consume(count);
            served += count;
            if count == 0 {
                break;
            }
            take_turns(&mut served).await;
        }
        take_turns(&mut served).await;
    }
}

/// Lets the other connections run, once this one has been served a turn's worth of bytes.
async fn take_turns(served: &mut usize) {
    if *served >= TURN {
        *served = 0;
        tokio::task::yield_now().await;
    }
}

async fn write_messages(
    link: &Link,
    connection: &Connection,
    stream: &mut SendStream,
) -> Result<Infallible, Error> {
    let mut prober = quic::Prober::default();
    loop {
        let Taken { frames, datagrams } = tokio::select! {
            biased;
            taken = link.take_with_datagrams() => taken?,
            never = prober.run(connection) => match never {},
        };
        prober.wrote(connection);
        let mut chunks = Vec::new();
        for datagram in datagrams {
            if connection.max_datagram_size().is_some_and(|limit| datagram.len() <= limit) {
                _ = connection.send_datagram(datagram.into());
            } else {
                chunks.push(bytes::Bytes::from(datagram));
            }
        }
        if !frames.is_empty() {
            chunks.push(frames.into());
        }
        tokio::select! {
            biased;
            written = stream.write_all_chunks(&mut chunks) => {
                written.map_err(|error| quic::explain_stream(connection, error))?;
            }
            why = link.closed() => return Err(why),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn differing_versions_are_both_named() {
        let secret = Secret([3; 32]);
        let error = check(&quic::hello(77, &secret), &secret).unwrap_err();
        assert_eq!(error.message(), "the federate speaks protocol 77, the executive 1");
    }

    #[test]
    fn an_advertised_host_gets_the_bound_port_unless_it_has_one() {
        let bound = "0.0.0.0:7".parse().unwrap();
        for (given, expected) in [
            ("node1", "node1:7"),
            ("node1:9", "node1:9"),
            ("fd00::1", "[fd00::1]:7"),
            ("[fd00::1]", "[fd00::1]:7"),
            ("[fd00::1]:9", "[fd00::1]:9"),
        ] {
            assert_eq!(public_address(bound, Some(given.into())), expected);
        }
        assert!(!public_address(bound, None).starts_with("0.0.0.0"));
    }
}
