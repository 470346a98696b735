//! Who runs a connection's timers and socket.
//!
//! A thread hop costs as much as a step, yet keep-alives must flow while the federate computes.
//! So a blocking caller drives the connection on its own thread while it waits, and a keeper
//! thread takes over when the caller has been away for a moment. For an async caller the keeper
//! always drives.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::thread::JoinHandle;
use std::time::Duration;

use muster_protocol::{Error, ErrorKind, Result};
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::Notify;

/// How long a caller is away before the keeper takes over, at least.
const PATIENCE: Duration = Duration::from_millis(50);

struct Shared {
    /// `None` only while it is dropped.
    runtime: Option<Runtime>,
    /// Counts a caller's entries and exits, so it is odd while one is inside.
    visits: AtomicU64,
    /// The keeper is driving.
    keeping: AtomicBool,
    /// The keeper is to take over without waiting.
    summoned: AtomicBool,
    stopping: AtomicBool,
    /// Tells a driving keeper that the caller is back, or that the driver is being dropped.
    relieved: Notify,
    /// What must be done before the runtime goes.
    last_task: std::sync::Mutex<Option<tokio::task::JoinHandle<()>>>,
}

pub(crate) struct Driver {
    shared: Arc<Shared>,
    keeper: Option<JoinHandle<()>>,
}

impl Driver {
    /// A driver for a socket, with a keeper.
    pub(crate) fn for_network() -> Result<Self> {
        let shared = Shared::new(Builder::new_current_thread().enable_io())?;
        let kept = shared.clone();
        let keeper = std::thread::Builder::new().name("keeper".into()).spawn(move || kept.keep());
        Ok(Self { shared, keeper: Some(keeper.map_err(cannot_connect)?) })
    }

    /// A driver for timeouts only. An embedded link has nothing to keep alive.
    #[cfg(feature = "embedded")]
    pub(crate) fn for_timers() -> Result<Self> {
        Ok(Self { shared: Shared::new(&mut Builder::new_current_thread())?, keeper: None })
    }

    pub(crate) fn handle(&self) -> &Handle {
        self.shared.runtime().handle()
    }

    /// Drives the connection on this thread until the future is done.
    pub(crate) fn block_on<T>(&self, future: impl Future<Output = T>) -> T {
        self.shared.visits.fetch_add(1, SeqCst);
        if self.shared.keeping.load(SeqCst) {
            self.shared.relieved.notify_one();
        }
        let outcome = self.shared.runtime().block_on(future);
        self.shared.visits.fetch_add(1, SeqCst);
        outcome
    }

    /// Starts a task that dropping the driver waits for. Only the first such task runs.
    pub(crate) fn finish_with(&self, task: impl Future<Output = ()> + Send + 'static) {
        if let Ok(mut last) = self.shared.last_task.lock() {
            last.get_or_insert_with(|| self.handle().spawn(task));
        }
        self.hand_over();
    }

    /// Has the keeper drive at once, because the caller leaves with bytes still to be sent.
    pub(crate) fn hand_over(&self) {
        if let Some(keeper) = &self.keeper {
            self.shared.summoned.store(true, SeqCst);
            keeper.thread().unpark();
        }
    }
}

fn cannot_connect(error: std::io::Error) -> Error {
    ErrorKind::RTIinternalError.error(format_args!("cannot connect: {error}"))
}

impl Shared {
    fn new(runtime: &mut Builder) -> Result<Arc<Self>> {
        Ok(Arc::new(Self {
            runtime: Some(runtime.enable_time().build().map_err(cannot_connect)?),
            visits: AtomicU64::new(0),
            keeping: AtomicBool::new(false),
            summoned: AtomicBool::new(true),
            stopping: AtomicBool::new(false),
            relieved: Notify::new(),
            last_task: None.into(),
        }))
    }

    fn runtime(&self) -> &Runtime {
        self.runtime.as_ref().expect("it is there until the drop")
    }

    /// The keeper's whole life.
    fn keep(&self) {
        let mut visits_before = 0;
        while !self.stopping.load(SeqCst) {
            let visits = self.visits.load(SeqCst);
            let caller_is_away = visits.is_multiple_of(2);
            if caller_is_away && (self.summoned.swap(false, SeqCst) || visits == visits_before) {
                self.drive_until_next_visit(visits);
            } else {
                visits_before = visits;
                std::thread::park_timeout(PATIENCE);
            }
        }
        self.finish();
    }

    fn drive_until_next_visit(&self, visits: u64) {
        self.keeping.store(true, SeqCst);
        self.runtime().block_on(async {
            while self.visits.load(SeqCst) == visits && !self.stopping.load(SeqCst) {
                self.relieved.notified().await;
            }
        });
        self.keeping.store(false, SeqCst);
    }

    fn finish(&self) {
        let last_task = self.last_task.lock().ok().and_then(|mut last| last.take());
        self.runtime().block_on(async {
            if let Some(task) = last_task {
                _ = task.await;
            }
            // Lets the packet that closes the connection leave.
            for _ in 0..4 {
                tokio::task::yield_now().await;
            }
        });
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.shared.stopping.store(true, SeqCst);
        self.shared.relieved.notify_one();
        if let Some(keeper) = self.keeper.take() {
            keeper.thread().unpark();
            _ = keeper.join();
        }
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        // A plain drop panics inside the user's own runtime.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}
