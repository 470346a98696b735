//! Measures a deliberation while it runs, in ticks of simulation time.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread::Thread;
use std::time::{Duration, Instant};

use super::builder::Thinker;
use super::world::{Answer, Thought};
use super::{Devs, ModelId};
use crate::data::scenario::TimeModel;
use crate::foundation::error::Error;

/// Reading a thread's CPU time is a system call, so it is done no more often than this.
const SAMPLING: Duration = Duration::from_micros(100);

pub(super) fn thread_cpu_time() -> Option<Duration> {
    #[cfg(unix)]
    return rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime).try_into().ok();
    #[cfg(not(unix))]
    None
}

/// What the simulator and a deliberation share.
pub(super) struct Gauge {
    time_model: TimeModel,
    ticks: f64,
    started: u64,
    end: u64,
    pub began: Instant,
    /// The tick before which it cannot end, by what it has used up so far.
    reached: AtomicU64,
    /// The simulator is woken once it is past this tick.
    awaited: AtomicU64,
    simulator: Thread,
    cancelled: AtomicBool,
}

impl Gauge {
    pub(super) fn new(engine: &Devs, started: u64) -> Arc<Self> {
        let gauge = Self {
            time_model: engine.time_model,
            ticks: engine.ticks as f64,
            started,
            end: engine.end,
            began: Instant::now(),
            reached: AtomicU64::new(0),
            awaited: AtomicU64::new(u64::MAX),
            simulator: std::thread::current(),
            cancelled: AtomicBool::new(false),
        };
        gauge.charge(Duration::ZERO, Duration::ZERO, 0.0);
        Arc::new(gauge)
    }

    /// Notes what has been used up in all, and returns the tick that it comes to.
    pub(super) fn charge(&self, wall: Duration, cpu: Duration, work: f64) -> u64 {
        let used = self.time_model.steps(wall, cpu, work).unwrap_or(0.0) * self.ticks;
        let tick = self.started.saturating_add((used as u64).max(1));
        if tick > self.reached.load(SeqCst) {
            self.reached.fetch_max(tick, SeqCst);
            if tick > self.awaited.load(SeqCst) {
                self.awaited.store(u64::MAX, SeqCst);
                self.simulator.unpark();
            }
        }
        tick
    }

    /// If it could still end by `tick`, the longest that the simulator should sleep.
    pub(super) fn holds_up(&self, tick: u64) -> Option<Duration> {
        let longest = match self.time_model {
            TimeModel::Wall(scale) => {
                let seconds = (tick + 1).saturating_sub(self.started) as f64 / self.ticks / scale;
                self.charge(self.began.elapsed(), Duration::ZERO, 0.0);
                let needed = Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
                needed.saturating_sub(self.began.elapsed())
            }
            _ => {
                self.awaited.store(tick, SeqCst);
                Duration::MAX
            }
        };
        (self.reached.load(SeqCst) <= tick).then_some(longest)
    }

    pub(super) fn cancel(&self) {
        self.cancelled.store(true, SeqCst);
    }

    pub(super) fn wake_simulator(&self) {
        self.simulator.unpark();
    }
}

/// Counts what a deliberation uses up, so that the world can go on as far as that covers.
pub struct Effort {
    gauge: Arc<Gauge>,
    work: u64,
    cpu: (Duration, Duration),
    sampled: Duration,
    /// Stops a deliberation that runs on the simulator's own thread.
    control: crate::foundation::control::Control,
}

impl Effort {
    /// Reports more work, in the units of the time model `work`. It returns false once the answer
    /// is of no use: the model has cancelled, or the run ends before it.
    pub fn spend(&mut self, work: u64) -> bool {
        self.work = self.work.saturating_add(work);
        self.charge(false) <= self.gauge.end
            && !self.gauge.cancelled.load(SeqCst)
            && self.control.check().is_ok()
    }

    fn charge(&mut self, exactly: bool) -> u64 {
        let (model, mut wall) = (self.gauge.time_model, Duration::ZERO);
        if matches!(model, TimeModel::Wall(_) | TimeModel::Cpu(_)) {
            wall = self.gauge.began.elapsed();
        }
        if matches!(model, TimeModel::Cpu(_)) && (exactly || wall >= self.sampled + SAMPLING) {
            (self.sampled, self.cpu.1) = (wall, thread_cpu_time().unwrap_or_default());
        }
        self.gauge.charge(wall, self.cpu.1.saturating_sub(self.cpu.0), self.work as f64)
    }
}

/// Thinks a model's thought to its end, on this thread.
pub(super) fn think(
    thinker: Thinker,
    model: ModelId,
    thought: &Thought,
    gauge: Arc<Gauge>,
    control: crate::foundation::control::Control,
) -> Answer {
    let cpu = thread_cpu_time().unwrap_or_default();
    let mut effort = Effort { gauge, work: 0, cpu: (cpu, cpu), sampled: Duration::ZERO, control };
    let value = catch_unwind(AssertUnwindSafe(|| (thinker.think)(&thought.question, &mut effort)));
    let panicked = |_| Err(Error::Failed(format!("its deliberation {:?} panicked", thought.kind)));
    let value = value.unwrap_or_else(panicked);
    Answer { model, serial: thought.serial, time: effort.charge(true), value }
}
