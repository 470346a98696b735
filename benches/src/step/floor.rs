//! A *floor* is a barrier on bare quinn, with one thread a process.
//!
//! It moves the bytes that Muster moved, and does nothing else. The *untuned* floor has quinn's default
//! settings. The *tuned* floor has Muster's: its packet size, socket buffers, windows and timers.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};
use std::sync::Arc;

use muster_gateway::sdk::{Invite, Secret};
use muster_gateway::{Control, Result};
use muster_protocol::quic;
use quinn::{ClientConfig, Endpoint, EndpointConfig, ServerConfig, TokioRuntime, TransportConfig};
use rustls::pki_types::PrivatePkcs8KeyDer;
use serde::{Deserialize, Serialize};

use super::{Shape, Stopwatch, Timing, WARM_UP};
use crate::relay::{Faults, Relay};
use crate::{failed, workers};

const LOOPBACK: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 0);

type Outcome<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Tuning {
    Default,
    Ours,
}

impl Tuning {
    fn endpoint(self, server: Option<ServerConfig>) -> std::io::Result<Endpoint> {
        let mut config = EndpointConfig::default();
        let socket = match self {
            Self::Default => UdpSocket::bind(LOOPBACK)?,
            Self::Ours => quic::tuned_socket(LOOPBACK, &mut config)?,
        };
        Endpoint::new(config, server, socket, Arc::new(TokioRuntime))
    }

    fn transport(self) -> Arc<TransportConfig> {
        match self {
            Self::Default => Arc::default(),
            Self::Ours => quic::tuning(LOOPBACK, None),
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Job {
    tuning: Tuning,
    address: String,
    certificate: Vec<u8>,
    steps: u32,
    sent: usize,
    received: usize,
}

fn runtime() -> std::io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}

/// Times the barrier with as many bytes a step as Muster moved in `like`.
pub(super) fn measure(
    shape: Shape,
    like: Timing,
    tuning: Tuning,
    link: Faults,
    control: &Control,
) -> Result<Timing> {
    let identity = rcgen::generate_simple_self_signed(["floor".to_owned()]).map_err(failed)?;
    let key = PrivatePkcs8KeyDer::from(identity.signing_key.serialize_der());
    let mut config = ServerConfig::with_single_cert(vec![identity.cert.der().clone()], key.into())
        .map_err(failed)?;
    config.transport_config(tuning.transport());
    let runtime = runtime().map_err(failed)?;
    let bind = async { tuning.endpoint(Some(config)) };
    let endpoint = runtime.block_on(bind).map_err(failed)?;
    let address = endpoint.local_addr().map_err(failed)?.to_string();
    let mut route = Invite { address, fingerprint: [0; 32], secret: Secret([0; 32]) };
    let _relay = Relay::insert(&mut route, link)?;
    let certificate = identity.cert.der().to_vec();
    let job = Job {
        tuning,
        address: route.address,
        certificate,
        steps: shape.steps,
        sent: like.sent,
        received: like.received,
    };

    let (running, ended) = tokio::sync::oneshot::channel::<()>();
    std::thread::scope(|threads| {
        threads.spawn(|| {
            runtime.spawn(serve(endpoint, shape.federates, job.clone()));
            runtime.block_on(ended)
        });
        let _until_done = running;
        workers::run((0..shape.federates).map(|_| workers::Job::Floor(job.clone())), control)
    })
}

async fn serve(endpoint: Endpoint, clients: u32, job: Job) -> Outcome<()> {
    let mut streams = Vec::new();
    for _ in 0..clients {
        let connection = endpoint.accept().await.ok_or("the endpoint is closed")?.await?;
        streams.push(connection.accept_bi().await?);
    }
    let barrier = Arc::new(tokio::sync::Barrier::new(streams.len()));
    let mut tasks = tokio::task::JoinSet::<Outcome<()>>::new();
    for (mut send, mut receive) in streams {
        let barrier = barrier.clone();
        let mut request = vec![0; job.sent];
        let reply = vec![0; job.received];
        tasks.spawn(async move {
            loop {
                receive.read_exact(&mut request).await?;
                barrier.wait().await;
                send.write_all(&reply).await?;
            }
        });
    }
    while tasks.join_next().await.is_some() {}
    Ok(())
}

impl Job {
    pub(crate) fn run(self) -> Outcome<Timing> {
        runtime()?.block_on(async {
            let mut roots = rustls::RootCertStore::empty();
            roots.add(self.certificate.into())?;
            let mut config = ClientConfig::with_root_certificates(Arc::new(roots))?;
            config.transport_config(self.tuning.transport());
            let endpoint = self.tuning.endpoint(None)?;
            let connection = endpoint.connect_with(config, self.address.parse()?, "floor")?.await?;
            let (mut send, mut receive) = connection.open_bi().await?;
            let request = vec![0; self.sent];
            let mut reply = vec![0; self.received];
            let mut stopwatch = Stopwatch::new();
            for step in 1..=WARM_UP + self.steps {
                send.write_all(&request).await?;
                receive.read_exact(&mut reply).await?;
                stopwatch.lap(step);
            }
            Ok(stopwatch.timing())
        })
    }
}
