//! Cuts a link with Muster's tuning for a while, and checks that it lasts as long as it should.
//!
//! The packets pass through a relay on loopback, which drops them all during the partition.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::net::UdpSocket;

use super::*;

/// More than a congestion window, and less than flow control allows.
const BULK: usize = 2 << 20;

/// The two ends of a connection, and the switch that cuts it.
struct Relayed {
    executive: Connection,
    federate: Connection,
    is_cut: Arc<AtomicBool>,
}

async fn relay(socket: UdpSocket, ends: [SocketAddr; 2], is_cut: Arc<AtomicBool>) {
    let mut packet = vec![0; 1 << 16];
    while let Ok((length, sender)) = socket.recv_from(&mut packet).await {
        let receiver = if sender == ends[0] { ends[1] } else { ends[0] };
        if !is_cut.load(Ordering::Relaxed) {
            _ = socket.send_to(&packet[..length], receiver).await;
        }
    }
}

fn client_config(identity: &Identity) -> quinn::ClientConfig {
    let mut roots = rustls::RootCertStore::empty();
    roots.add(identity.certificate.clone().into()).unwrap();
    let mut tls = rustls::ClientConfig::builder_with_provider(quic::crypto())
        .with_protocol_versions(&[&rustls::version::TLS13])
        .unwrap()
        .with_root_certificates(roots)
        .with_no_client_auth();
    tls.alpn_protocols = vec![quic::ALPN.to_vec()];
    let tls = quinn::crypto::rustls::QuicClientConfig::try_from(tls).unwrap();
    quinn::ClientConfig::new(Arc::new(tls))
}

async fn connect(loss_timeout: Duration) -> Relayed {
    let loopback: SocketAddr = "127.0.0.1:0".parse().unwrap();
    let identity = Identity::generate().unwrap();
    let mut serving = server_config(&identity).unwrap();
    serving.transport_config(quic::tuning(loopback, Some(loss_timeout)));
    let server = quic::endpoint(loopback, Some(serving), Default::default()).unwrap();
    let mut dialling = client_config(&identity);
    dialling.transport_config(quic::tuning(loopback, None));
    let client = quic::endpoint(loopback, None, Default::default()).unwrap();

    let socket = UdpSocket::bind(loopback).await.unwrap();
    let address = socket.local_addr().unwrap();
    let ends = [server.local_addr().unwrap(), client.local_addr().unwrap()];
    let is_cut = Arc::new(AtomicBool::new(false));
    tokio::spawn(relay(socket, ends, is_cut.clone()));

    let connecting = client.connect_with(dialling, address, quic::SERVER_NAME).unwrap();
    let executive = server.accept().await.unwrap().await.unwrap();
    Relayed { executive, federate: connecting.await.unwrap(), is_cut }
}

/// Sends bytes on a new stream, and checks that they all arrive.
async fn transfer(from: &Connection, to: &Connection, size: usize) {
    let (mut send, _) = from.open_bi().await.unwrap();
    send.write_all(&vec![7; size]).await.unwrap();
    send.finish().unwrap();
    let (_, mut receive) = to.accept_bi().await.unwrap();
    assert_eq!(receive.read_to_end(size).await.unwrap().len(), size);
}

/// Cuts a link for nearly its loss timeout, while each end has so many bytes to send.
async fn survive(loss_timeout: Duration, from_executive: usize, from_federate: usize) {
    let Relayed { executive, federate, is_cut } = connect(loss_timeout).await;
    transfer(&federate, &executive, 1).await;
    // The lengths of these pauses are what is under test. In the first, the link falls idle.
    tokio::time::sleep(loss_timeout / 10).await;
    is_cut.store(true, Ordering::Relaxed);
    let heal = async {
        tokio::time::sleep(loss_timeout.mul_f64(0.98)).await;
        is_cut.store(false, Ordering::Relaxed);
    };
    tokio::join!(
        heal,
        transfer(&executive, &federate, from_executive),
        transfer(&federate, &executive, from_federate)
    );
}

async fn survive_under_every_load(loss_timeout: Duration) {
    tokio::join!(
        survive(loss_timeout, 1, 1),
        survive(loss_timeout, BULK, 1),
        survive(loss_timeout, 1, BULK),
        survive(loss_timeout, BULK, BULK)
    );
}

#[tokio::test]
async fn a_partition_shorter_than_the_loss_timeout_is_survived() {
    survive_under_every_load(Duration::from_secs(2)).await;
}

#[tokio::test]
#[ignore = "takes 20 s"]
async fn a_partition_shorter_than_the_default_loss_timeout_is_survived() {
    survive_under_every_load(crate::Options::default().loss_timeout).await;
}

#[tokio::test]
async fn a_lasting_partition_ends_the_link_at_both_ends() {
    let Relayed { executive, federate, is_cut } = connect(Duration::from_secs(1)).await;
    is_cut.store(true, Ordering::Relaxed);
    assert_eq!(executive.closed().await, quinn::ConnectionError::TimedOut);
    assert_eq!(federate.closed().await, quinn::ConnectionError::TimedOut);
}
