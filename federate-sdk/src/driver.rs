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

use muster_protocol::{ErrorKind, Result};
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::Notify;

/// How long a caller is away before the keeper takes over, at least.
const PATIENCE: Duration = Duration::from_millis(50);

struct Shared {
    /// `None` only while it is dropped.
    runtime: Option<Runtime>,
    /// Counts a caller's entries and exits, so it is odd while one is inside.
    visits: AtomicU64,
    keeping: AtomicBool,
    /// The keeper is to take over without waiting.
    summoned: AtomicBool,
    stopping: AtomicBool,
    relieved: Notify,
    /// What must be done before the runtime goes.
    last_task: std::sync::Mutex<Option<tokio::task::JoinHandle<()>>>,
}

pub(crate) struct Driver {
    shared: Arc<Shared>,
    keeper: Option<JoinHandle<()>>,
}

impl Driver {
    /// A driver with a socket and a keeper, or with only timers.
    pub(crate) fn new(networked: bool) -> Result<Self> {
        let failed = |e| ErrorKind::RTIinternalError.error(format_args!("cannot connect: {e}"));
        let mut builder = Builder::new_current_thread();
        if networked {
            builder.enable_io();
        }
        let shared = Arc::new(Shared {
            runtime: Some(builder.enable_time().build().map_err(failed)?),
            visits: AtomicU64::new(0),
            keeping: AtomicBool::new(false),
            summoned: AtomicBool::new(true),
            stopping: AtomicBool::new(false),
            relieved: Notify::new(),
            last_task: None.into(),
        });
        let kept = shared.clone();
        let spawn = || std::thread::Builder::new().name("keeper".into()).spawn(move || kept.keep());
        Ok(Self { shared, keeper: networked.then(spawn).transpose().map_err(failed)? })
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

impl Shared {
    fn runtime(&self) -> &Runtime {
        self.runtime.as_ref().expect("it is there until the drop")
    }

    fn keep(&self) {
        let mut seen = 0;
        while !self.stopping.load(SeqCst) {
            let visits = self.visits.load(SeqCst);
            if visits.is_multiple_of(2) && (self.summoned.swap(false, SeqCst) || visits == seen) {
                self.keeping.store(true, SeqCst);
                self.runtime().block_on(async {
                    while self.visits.load(SeqCst) == visits && !self.stopping.load(SeqCst) {
                        self.relieved.notified().await;
                    }
                });
                self.keeping.store(false, SeqCst);
            } else {
                seen = visits;
                std::thread::park_timeout(PATIENCE);
            }
        }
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
