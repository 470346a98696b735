//! Knows which method of a game each thread is in, so that a panic or a hang can be named.
//!
//! A thread calls a game's code only through its [`Probe`], which notes the [`Call`] in a few atomic
//! words. The probe names the call when it catches a panic. A [`Watch`] has its probes read from
//! another thread, and logs a call that does not return.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use super::call::{Call, Method, Subject};
use super::error::{Error, Result};

/// How often a watch reads its probes.
const INTERVAL: Duration = Duration::from_millis(250);
/// A call that has taken this long counts as stalled, and a run that is stopped gives up on it.
const STALLED: Duration = Duration::from_secs(1);
/// A call is logged once it has taken this long, and again whenever that time has doubled.
const FIRST_REPORT: Duration = Duration::from_secs(10);

/// Stands for no call, no step and no tick.
const NONE: u64 = u64::MAX;

/// What one thread is doing. It has its cache lines to itself, since it is written at every call.
#[repr(align(128))]
struct Slot {
    /// The method, the kind of subject and an agent's id. One word, so that a call costs one store.
    call: AtomicU64,
    /// The id of a subject that does not fit there.
    wide_id: AtomicU64,
    step: AtomicU64,
    tick: AtomicU64,
    /// Whether another thread makes the call.
    is_only_waiting: AtomicBool,
}

impl Slot {
    #[inline(always)]
    fn enter(&self, method: Method, subject: Subject) {
        let (kind, agent) = match subject {
            Subject::Game => (0, 0),
            Subject::Agent(id) => (1, id),
            Subject::Chain(id) => (2, id),
            Subject::Model(id) => {
                self.wide_id.store(id, Relaxed);
                (3, 0)
            }
            Subject::WideAgent(id) => {
                self.wide_id.store(id, Relaxed);
                (4, 0)
            }
        };
        self.call.store(u64::from(agent) << 16 | kind << 8 | method as u64, Relaxed);
    }

    #[inline(always)]
    fn leave(&self) {
        self.call.store(NONE, Relaxed);
    }

    fn read(&self) -> Option<Call> {
        let known = |word: &AtomicU64| Some(word.load(Relaxed)).filter(|value| *value != NONE);
        let word = known(&self.call)?;
        let id = (word >> 16) as u32;
        let subject = match (word >> 8) as u8 {
            0 => Subject::Game,
            1 => Subject::Agent(id),
            2 => Subject::Chain(id),
            3 => Subject::Model(self.wide_id.load(Relaxed)),
            _ => Subject::WideAgent(self.wide_id.load(Relaxed)),
        };
        let method = Method::ALL[usize::from(word as u8)];
        Some(Call { method, subject, step: known(&self.step), tick: known(&self.tick) })
    }
}

/// A slot, and what the watch last saw in it.
struct Watched {
    slot: Arc<Slot>,
    call: Option<Call>,
    since: Instant,
    next_report: Duration,
}

#[derive(Clone, Default)]
struct Registry(Arc<Mutex<Vec<Watched>>>);

impl Registry {
    fn lock(&self) -> MutexGuard<'_, Vec<Watched>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn probe(&self) -> Probe {
        let none = || AtomicU64::new(NONE);
        let slot = Arc::new(Slot {
            call: none(),
            wide_id: none(),
            step: none(),
            tick: none(),
            is_only_waiting: AtomicBool::new(false),
        });
        let since = Instant::now();
        self.lock().push(Watched {
            slot: slot.clone(),
            call: None,
            since,
            next_report: FIRST_REPORT,
        });
        Probe { slot, registry: self.clone() }
    }

    /// Logs the call of a slot that is `concerned` and stalled, and says whether there is one.
    fn give_up_on(&self, is_concerned: impl Fn(&Slot) -> bool) -> bool {
        for Watched { slot, call, since, .. } in self.lock().iter() {
            if let Some(call) = call
                && since.elapsed() >= STALLED
                && slot.read() == Some(*call)
                && is_concerned(slot)
            {
                tracing::warn!("{call} has not returned, and the run stops without it");
                return true;
            }
        }
        false
    }

    fn look(&self) {
        for watched in self.lock().iter_mut() {
            let call = watched.slot.read();
            if call != watched.call {
                watched.call = call;
                watched.since = Instant::now();
                watched.next_report = FIRST_REPORT;
            } else if let Some(call) = call
                && watched.since.elapsed() >= watched.next_report
            {
                tracing::warn!("{call} has not returned for {:?}", watched.next_report);
                watched.next_report *= 2;
            }
        }
    }
}

/// The watches of this process. One thread serves them all, since a sweep starts thousands, and it
/// ends once there are none. The list is empty only while there is no such thread.
static WATCHES: Mutex<Vec<Weak<Registry>>> = Mutex::new(Vec::new());

fn watches() -> MutexGuard<'static, Vec<Weak<Registry>>> {
    WATCHES.lock().unwrap_or_else(PoisonError::into_inner)
}

fn keep_watch() {
    loop {
        std::thread::sleep(INTERVAL);
        let mut watches = watches();
        watches.retain(|watch| watch.strong_count() > 0);
        if watches.is_empty() {
            return;
        }
        let living: Vec<_> = watches.iter().filter_map(Weak::upgrade).collect();
        drop(watches);
        living.iter().for_each(|registry| registry.look());
    }
}

/// Watches some probes for as long as it lives.
pub(crate) struct Watch {
    registry: Arc<Registry>,
}

impl Watch {
    pub(crate) fn start() -> Self {
        let registry = Arc::<Registry>::default();
        let mut watches = watches();
        // Without the thread, a hang goes unnamed, which is no reason to refuse a run.
        if !watches.is_empty()
            || std::thread::Builder::new().name("watch".into()).spawn(keep_watch).is_ok()
        {
            watches.push(Arc::downgrade(&registry));
        }
        Self { registry }
    }

    /// A probe for one thread.
    pub(crate) fn probe(&self) -> Probe {
        self.registry.probe()
    }

    /// Looks for a thread that has been in one call for a second or more, for a run that has been
    /// told to stop. If there is one, it logs that call, and the run must go on without the thread.
    pub(crate) fn give_up_on_stalled_thread(&self) -> bool {
        self.registry.give_up_on(|slot| !slot.is_only_waiting.load(Relaxed))
    }
}

/// One thread's way into a game's code.
pub(crate) struct Probe {
    slot: Arc<Slot>,
    registry: Registry,
}

impl Probe {
    /// A probe that nobody watches. It still names a panic.
    pub(crate) fn unwatched() -> Self {
        Registry::default().probe()
    }

    /// A probe for another thread or task, under the same watch.
    pub(crate) fn sibling(&self) -> Self {
        self.registry.probe()
    }

    /// Sets the step of the calls that follow.
    #[inline]
    pub(crate) fn at_step(&self, step: u64) {
        self.slot.step.store(step, Relaxed);
    }

    /// Sets the time of the calls that follow, for models that count in ticks.
    pub(crate) fn at_tick(&self, tick: u64, ticks_a_step: u64) {
        self.at_step(tick / ticks_a_step);
        self.slot.tick.store(tick, Relaxed);
    }

    /// Runs a method of the game.
    #[inline(always)]
    pub(crate) fn call<T>(&self, method: Method, subject: Subject, code: impl FnOnce() -> T) -> T {
        self.slot.enter(method, subject);
        let result = code();
        self.slot.leave();
        result
    }

    /// Notes that this thread waits for a call that another one makes. A long wait is logged like any
    /// call that does not return, but this thread can end it.
    pub(crate) fn start_waiting(&self, method: Method, subject: Subject) {
        self.slot.is_only_waiting.store(true, Relaxed);
        self.slot.enter(method, subject);
    }

    pub(crate) fn stop_waiting(&self) {
        self.slot.leave();
        self.slot.is_only_waiting.store(false, Relaxed);
    }

    /// Ends a wait because the run stops, and logs the call if the wait was long.
    pub(crate) fn give_up_waiting(&self) {
        self.registry.give_up_on(|slot| std::ptr::eq(slot, &*self.slot));
        self.stop_waiting();
    }

    /// The call that a method would be, if it were made now.
    pub(crate) fn describe(&self, method: Method, subject: Subject) -> Call {
        let unplaced = Call { method, subject, step: None, tick: None };
        self.call(method, subject, || self.slot.read()).unwrap_or(unplaced)
    }

    /// Does some work, and turns a panic into an error that names the call in which it happened.
    #[inline]
    pub(crate) fn guard<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| Err(self.explain(&*panic)))
    }

    #[cold]
    fn explain(&self, panic: &(dyn Any + Send)) -> Error {
        let culprit = match self.slot.read() {
            Some(call) => call.to_string(),
            None => std::thread::current().name().unwrap_or("a thread").into(),
        };
        self.slot.leave();
        let text = panic.downcast_ref::<String>().map(String::as_str);
        Error::Failed(match text.or_else(|| panic.downcast_ref::<&str>().copied()) {
            Some(message) => format!("{culprit} panicked: {message}"),
            None => format!("{culprit} panicked"),
        })
    }
}
