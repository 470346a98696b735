//! An [`Executive`] is the handle on a running executive.
//!
//! One thread of its own does the waiting: for network connections, and for the timers that report
//! stalls. A federate in the same process does its work on its own thread instead. Dropping the
//! handle ends every link, and then that thread.

use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

use muster_kernel::Origin;
use muster_protocol::{Error, ErrorKind, Invite, Result, Status};
use tokio::runtime;
use tokio::sync::oneshot;

use crate::admission::Admission;
use crate::hub::Hub;
use crate::save_folder::SaveFolder;
use crate::{Counters, Link, Listen, Options, quic};

/// How long a closing executive stays to repeat its goodbye to peers that missed it.
const LINGER: Duration = Duration::from_millis(250);

/// A running executive. Dropping it ends every link with an error that says so.
pub struct Executive {
    hub: Arc<Hub>,
    runtime: runtime::Handle,
    endpoints: Endpoints,
    /// It is taken only by the drop.
    worker: Option<Worker>,
}

type Endpoints = Arc<Mutex<Vec<Endpoint>>>;

/// Where federates connect.
enum Endpoint {
    Quic(quinn::Endpoint),
    #[cfg(feature = "fedpro")]
    FederateProtocol(Arc<crate::fedpro::Listener>),
}

/// The executive's thread, which runs until `stop` is dropped.
struct Worker {
    stop: oneshot::Sender<()>,
    thread: JoinHandle<()>,
}

impl Executive {
    /// Starts an executive that listens nowhere yet.
    pub fn start(options: Options) -> Result<Self> {
        let failed = |why| ErrorKind::RTIinternalError.error(format_args!("cannot start: {why}"));
        // quinn takes a timeout that rounds to 0 ms for none at all.
        let shortest = options.loss_timeout.min(options.stall_report).min(options.unread_timeout);
        if shortest < Duration::from_millis(10) {
            return Err(failed(std::io::Error::other("a timeout is under 10 ms")));
        }
        let hub = Arc::new(Hub::new(options));
        let poller = hub.poller.clone();
        let runtime = runtime::Builder::new_current_thread()
            .enable_all()
            .on_thread_park(move || poller.before_sleep())
            .build()
            .map_err(failed)?;
        if let Some(folder) = &hub.options.save_dir {
            let folder = SaveFolder::open(folder).map_err(failed)?;
            hub.lock().kernel.store_saves_in(Arc::new(folder));
        }
        runtime.spawn(hub.clone().watch());
        runtime.spawn(hub.clone().tick());
        runtime.spawn(hub.poller.clone().run());

        let handle = runtime.handle().clone();
        let endpoints = Endpoints::default();
        let (stop, stopped) = oneshot::channel();
        let closing = close_when_stopped(endpoints.clone(), stopped);
        let thread = std::thread::Builder::new()
            .name("executive".into())
            .spawn(move || runtime.block_on(closing))
            .map_err(failed)?;
        Ok(Self { hub, runtime: handle, endpoints, worker: Some(Worker { stop, thread }) })
    }

    /// Accepts federates over QUIC, and returns the invite that lets them in. On Linux, those that run
    /// on this machine as the same user come through shared memory instead.
    pub fn listen(&self, listen: Listen) -> Result<Invite> {
        let _inside = self.runtime.enter();
        let admission = Admission::new(&self.hub.options);
        let offers_shared_memory = listen.offers_shared_memory;
        let (endpoint, invite) = quic::listen(self.hub.clone(), listen, admission.clone())?;
        if offers_shared_memory {
            #[cfg(target_os = "linux")]
            crate::shared::listen(self.hub.clone(), invite.clone(), admission);
        }
        self.endpoints.lock().expect("nothing panics in it").push(Endpoint::Quic(endpoint));
        Ok(invite)
    }

    /// Accepts federates by the Federate Protocol, and returns the address that it is served on.
    #[cfg(feature = "fedpro")]
    pub fn serve_federate_protocol(
        &self,
        options: crate::FederateProtocol,
    ) -> Result<std::net::SocketAddr> {
        let _inside = self.runtime.enter();
        let (listener, address) = crate::fedpro::listen(self.hub.clone(), options)?;
        let endpoint = Endpoint::FederateProtocol(listener);
        self.endpoints.lock().expect("nothing panics in it").push(endpoint);
        Ok(address)
    }

    /// A link for a federate in this process. The SDK's `Connection::embedded` calls this.
    #[doc(hidden)]
    pub fn link(&self) -> Link {
        let link = Link::new(self.hub.clone(), false);
        link.set_origin(Origin { host: "localhost".into(), ..Origin::default() });
        link
    }

    /// Who is there, and who waits for whom.
    pub fn status(&self) -> Status {
        self.hub.lock().status()
    }

    /// How much it has done since it started.
    pub fn counters(&self) -> Counters {
        self.hub.lock().counters
    }
}

async fn close_when_stopped(endpoints: Endpoints, stopped: oneshot::Receiver<()>) {
    _ = stopped.await;
    let endpoints = std::mem::take(&mut *endpoints.lock().expect("nothing panics in it"));
    for endpoint in endpoints {
        match endpoint {
            Endpoint::Quic(endpoint) => {
                endpoint.close(0u32.into(), shut_down().message().as_bytes());
                _ = tokio::time::timeout(LINGER, endpoint.wait_idle()).await;
            }
            #[cfg(feature = "fedpro")]
            Endpoint::FederateProtocol(listener) => listener.see_clients_off().await,
        }
    }
}

/// The error with which an executive that is dropped ends its links.
pub(crate) fn shut_down() -> Error {
    ErrorKind::NotConnected.error("it was shut down")
}

impl Drop for Executive {
    fn drop(&mut self) {
        self.hub.lock().shut_down();
        if let Some(Worker { stop, thread }) = self.worker.take() {
            drop(stop);
            _ = thread.join();
        }
    }
}
