//! The federate's end of a QUIC link.
//!
//! A link is one connection with one stream in both directions, and datagrams for best-effort
//! messages. The federate trusts only the certificate whose fingerprint is in the invite, and sends
//! the invite's secret only after it has seen that certificate.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use muster_protocol::frame::Decoder;
use muster_protocol::{Error, ErrorKind, Invite, Result, quic, wire};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::WebPkiSupportedAlgorithms;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{CertificateError, DigitallySignedStruct, SignatureScheme};
use tokio::task::JoinSet;

use crate::carrier::Progress;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// The head start of each address of a host over the next.
const STAGGER: Duration = Duration::from_millis(250);

pub(crate) struct QuicLink {
    pub connection: quinn::Connection,
    send: quinn::SendStream,
    receive: quinn::RecvStream,
    prober: quic::Prober,
}

impl QuicLink {
    pub(crate) async fn open(invite: Invite) -> Result<Self> {
        let outcome = match tokio::time::timeout(CONNECT_TIMEOUT, Self::dial_all(&invite)).await {
            Ok(outcome) => outcome,
            Err(_) => Err(failed(format_args!("no answer over UDP within {CONNECT_TIMEOUT:?}"))),
        };
        outcome.map_err(|error| {
            error.context(format_args!("cannot join the executive at {:?}", invite.address))
        })
    }

    /// Tries every address of the host, because one of two address families is often dead. The
    /// first answer counts, even if it is a refusal.
    async fn dial_all(invite: &Invite) -> Result<Self> {
        let addresses = tokio::net::lookup_host(&invite.address).await.map_err(failed)?;
        let mut attempts = JoinSet::new();
        for (place, address) in (0..).zip(addresses) {
            let invite = invite.clone();
            attempts.spawn(async move {
                if place > 0 {
                    tokio::time::sleep(STAGGER * place).await;
                }
                Self::dial(address, &invite).await
            });
        }
        let mut last = failed("the name has no address");
        while let Some(outcome) = attempts.join_next().await {
            match outcome.map_err(failed)? {
                Err(error) if error.kind() == ErrorKind::ConnectionFailed => last = error,
                answered => return answered,
            }
        }
        Err(last)
    }

    async fn dial(address: SocketAddr, invite: &Invite) -> Result<Self> {
        let local = match address {
            _ if address.ip().is_loopback() => address.ip(),
            SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        let endpoint =
            quic::endpoint((local, 0).into(), None, Default::default()).map_err(failed)?;
        let mut config = client_config(invite.fingerprint)?;
        config.transport_config(quic::tuning(address, None));
        let connecting = endpoint.connect_with(config, address, quic::SERVER_NAME);
        let connection = connecting.map_err(failed)?.await.map_err(explain_handshake)?;
        let (mut send, mut receive) = connection.open_bi().await.map_err(|e| quic::explain(&e))?;
        let hello = quic::hello(wire::VERSION, &invite.secret);
        send.write_all(&hello).await.map_err(|e| quic::explain_stream(&connection, e))?;
        receive.read_exact(&mut [0]).await.map_err(|e| quic::explain_stream(&connection, e))?;
        Ok(Self { connection, send, receive, prober: quic::Prober::default() })
    }

    pub(crate) async fn exchange(
        &mut self,
        unsent: &[u8],
        decoder: &mut Decoder,
    ) -> Result<Progress> {
        let Self { connection, send, receive, prober } = self;
        tokio::select! {
            biased;
            written = send.write(unsent), if !unsent.is_empty() => {
                prober.wrote(connection);
                written.map(Progress::Wrote).map_err(|e| quic::explain_stream(connection, e))
            }
            read = quic::read(connection, receive, decoder) => read.map(Progress::Read),
            Ok(datagram) = connection.read_datagram() => Ok(Progress::Datagram(datagram)),
            never = prober.run(connection) => match never {},
        }
    }

    /// Closes once what was written has arrived, or after a moment. While stream data waits for the
    /// congestion window, quinn holds the packet with the reason back too.
    pub(crate) fn close(&mut self, why: Error) -> impl Future<Output = ()> + Send + use<> {
        _ = self.send.finish();
        let (arrived, connection) = (self.send.stopped(), self.connection.clone());
        async move {
            let mut prober = quic::Prober::eager();
            tokio::select! {
                _ = tokio::time::timeout(quic::PARTING, arrived) => {}
                never = prober.run(&connection) => match never {},
            }
            quic::close(&connection, &why);
        }
    }

    /// Sends a frame as a datagram, if it fits in one.
    pub(crate) fn send_datagram(&self, frame: &[u8]) -> bool {
        self.connection.send_datagram(bytes::Bytes::copy_from_slice(frame)).is_ok()
    }
}

fn failed(error: impl std::fmt::Display) -> Error {
    ErrorKind::ConnectionFailed.error(error)
}

fn explain_handshake(error: quinn::ConnectionError) -> Error {
    use quinn::{ConnectionError, TransportErrorCode};

    let rejected = TransportErrorCode::crypto(rustls::AlertDescription::AccessDenied.into());
    match error {
        ConnectionError::TransportError(error) if error.code == rejected => ErrorKind::Unauthorized
            .error(
                "its certificate does not have the invite's fingerprint; use its current invite",
            ),
        ConnectionError::ConnectionClosed(close)
            if close.error_code == TransportErrorCode::CONNECTION_REFUSED =>
        {
            ErrorKind::LimitExceeded.error("it is at its limit of connections, or shutting down")
        }
        other => failed(other),
    }
}

fn client_config(fingerprint: [u8; 32]) -> Result<quinn::ClientConfig> {
    let provider = quic::crypto();
    let pin = Pin { fingerprint, algorithms: provider.signature_verification_algorithms };
    let mut tls = rustls::ClientConfig::builder_with_provider(provider)
        .with_protocol_versions(&[&rustls::version::TLS13])
        .map_err(failed)?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(pin))
        .with_no_client_auth();
    tls.alpn_protocols = vec![quic::ALPN.to_vec()];
    let tls = quinn::crypto::rustls::QuicClientConfig::try_from(tls).map_err(failed)?;
    Ok(quinn::ClientConfig::new(Arc::new(tls)))
}

/// Trusts the one certificate that the invite names, and whoever holds its key.
#[derive(Debug)]
struct Pin {
    fingerprint: [u8; 32],
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Pin {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        _intermediates: &[CertificateDer<'_>],
        _name: &ServerName<'_>,
        _ocsp: &[u8],
        _now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if quic::fingerprint(certificate) != self.fingerprint {
            return Err(CertificateError::ApplicationVerificationFailure.into());
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        _message: &[u8],
        _certificate: &CertificateDer<'_>,
        _signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        Err(rustls::PeerIncompatible::Tls12NotOffered.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        rustls::crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
