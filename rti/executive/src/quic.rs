//! Federates over QUIC: the listener, the handshake, and the pump between a stream and its link.

#[cfg(test)]
mod partitions;

use std::convert::Infallible;
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::Arc;

use muster_protocol::frame::{self, Decoder};
use muster_protocol::{Error, ErrorKind, Invite, Result, Secret, quic, refuse, wire};
use quinn::{Connection, Endpoint, Incoming, RecvStream, SendStream, ServerConfig};
use subtle::ConstantTimeEq;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::hub::Hub;
use crate::link::TURN;
use crate::{Identity, Link, Listen};

struct Door {
    hub: Arc<Hub>,
    config: ServerConfig,
    secret: Secret,
}

pub(crate) fn listen(hub: Arc<Hub>, listen: Listen) -> Result<(Endpoint, Invite)> {
    let Listen { address, advertised, identity } = listen;
    let failed = |error: &dyn std::fmt::Display| {
        ErrorKind::ConnectionFailed.error(format_args!("cannot listen on {address:?}: {error}"))
    };
    let identity = identity.map_or_else(Identity::generate, Ok)?;
    let mut addresses = address.to_socket_addrs().map_err(|error| failed(&error))?;
    let wanted = addresses.next().ok_or_else(|| failed(&"the name has no address"))?;
    let config = server_config(&identity).map_err(|error| failed(&error))?;
    let endpoint = quic::endpoint(wanted, Some(config.clone()), Default::default())
        .map_err(|error| failed(&error))?;
    let bound = endpoint.local_addr().map_err(|error| failed(&error))?;
    let invite = Invite {
        address: public_address(bound, advertised),
        fingerprint: quic::fingerprint(&identity.certificate),
        secret: identity.secret.clone(),
    };
    tokio::spawn(accept(endpoint.clone(), Arc::new(Door { hub, config, secret: identity.secret })));
    Ok((endpoint, invite))
}

/// The address for the invite. Nobody can connect to a wildcard, so the host's name stands in.
fn public_address(bound: SocketAddr, advertised: Option<String>) -> String {
    let host_name = || gethostname::gethostname().to_string_lossy().into_owned();
    let Some(host) = advertised.or_else(|| bound.ip().is_unspecified().then(host_name)) else {
        return bound.to_string();
    };
    match host.parse() {
        Ok(ip) => SocketAddr::new(ip, bound.port()).to_string(),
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

async fn accept(endpoint: Endpoint, door: Arc<Door>) {
    let options = &door.hub.options;
    let connections = Arc::new(Semaphore::new(options.connections));
    let handshakes = Arc::new(Semaphore::new(options.handshakes));
    while let Some(incoming) = endpoint.accept().await {
        // Under pressure, a forged source address must not hold a place.
        if handshakes.available_permits() < options.handshakes / 2 && incoming.may_retry() {
            _ = incoming.retry();
            continue;
        }
        match (connections.clone().try_acquire_owned(), handshakes.clone().try_acquire_owned()) {
            (Ok(seat), Ok(turn)) => _ = tokio::spawn(serve(incoming, door.clone(), seat, turn)),
            _ => {
                let (peer, limit) = (incoming.remote_address(), options.connections);
                let pending = options.handshakes;
                tracing::warn!(%peer, "refused: at {limit} connections or {pending} handshakes");
                door.hub.lock().counters.connections_refused += 1;
                incoming.refuse();
            }
        }
    }
}

async fn serve(
    incoming: Incoming,
    door: Arc<Door>,
    _seat: OwnedSemaphorePermit,
    turn: OwnedSemaphorePermit,
) {
    let peer = incoming.remote_address();
    let greeted = tokio::time::timeout(door.hub.options.handshake_timeout, greet(incoming, &door));
    let late = || Err(ErrorKind::TimedOut.error("it did not present the secret in time"));
    let (connection, mut send, mut receive) = match greeted.await.unwrap_or_else(|_| late()) {
        Ok(streams) => streams,
        Err(error) => {
            door.hub.lock().counters.connections_refused += 1;
            return tracing::warn!(%peer, "refused: {}", error.message());
        }
    };
    drop(turn);
    let link = Link::new(door.hub.clone(), true);
    let Err(why) = tokio::select! {
        biased;
        ended = read_requests(&link, &connection, &mut receive) => ended,
        ended = write_messages(&link, &connection, &mut send) => ended,
    };
    // A federate that leaves ends its stream first, and the reason follows.
    let parting = why.kind() == ErrorKind::NotConnected;
    let why =
        match tokio::time::timeout(2 * quic::PARTING * u32::from(parting), connection.closed())
            .await
        {
            Ok(reason @ quinn::ConnectionError::ApplicationClosed(_)) if parting => {
                quic::explain(&reason)
            }
            _ => why,
        };
    link.close(&why);
    quic::close(&connection, &why);
}

async fn greet(incoming: Incoming, door: &Door) -> Result<(Connection, SendStream, RecvStream)> {
    let mut config = door.config.clone();
    let loss_timeout = door.hub.options.loss_timeout;
    config.transport_config(quic::tuning(incoming.remote_address(), Some(loss_timeout)));
    let connecting = incoming.accept_with(Arc::new(config)).map_err(|e| quic::explain(&e))?;
    let connection = connecting.await.map_err(|error| quic::explain(&error))?;
    let (mut send, mut receive) = connection.accept_bi().await.map_err(|e| quic::explain(&e))?;
    let mut hello: quic::Hello = [0; _];
    receive.read_exact(&mut hello).await.map_err(|e| quic::explain_stream(&connection, e))?;
    check(&hello, &door.secret).inspect_err(|why| quic::close(&connection, why))?;
    send.write_all(&[quic::WELCOME]).await.map_err(|e| quic::explain_stream(&connection, e))?;
    Ok((connection, send, receive))
}

fn check(hello: &quic::Hello, secret: &Secret) -> Result<()> {
    let [a, b, c, d, presented @ ..] = *hello;
    if !bool::from(presented.ct_eq(&secret.0)) {
        refuse!(Unauthorized, "the secret is not this executive's; use its current invite");
    }
    let (theirs, ours) = (u32::from_le_bytes([a, b, c, d]), wire::VERSION);
    if theirs != ours {
        refuse!(VersionMismatch, "the federate speaks protocol {theirs}, the executive {ours}");
    }
    Ok(())
}

async fn read_requests(
    link: &Link,
    connection: &Connection,
    stream: &mut RecvStream,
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
        let (frames, datagrams) = tokio::select! {
            biased;
            taken = link.take_with_datagrams() => taken?,
            never = prober.run(connection) => match never {},
        };
        prober.wrote(connection);
        let mut chunks = Vec::new();
        for datagram in datagrams {
            match connection.max_datagram_size().is_some_and(|limit| datagram.len() <= limit) {
                true => _ = connection.send_datagram(datagram.into()),
                false => chunks.push(bytes::Bytes::from(datagram)),
            }
        }
        chunks.extend((!frames.is_empty()).then(|| frames.into()));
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
