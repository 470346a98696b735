//! Measures a deliberation while it runs, in ticks of simulation time.
//!
//! The deliberation reports its [`Effort`] to a [`Gauge`], which the simulator reads from its own thread.
//! A gauge only rises, so the simulator may go on as far as it shows.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread::Thread;
use std::time::{Duration, Instant};

use super::builder::Thinker;
use super::round::{Answer, Thought};
use super::{Devs, ModelId};
use crate::data::scenario::TimeModel;
use crate::foundation::call::{Method, Subject};
use crate::foundation::control::Control;
use crate::foundation::cpu_time::thread_cpu_time;
use crate::foundation::watch::Probe;

/// Reading a thread's CPU time is a system call, so it is done no more often than this.
const SAMPLING: Duration = Duration::from_micros(100);

/// How fresh a reading of the CPU time must be.
#[derive(Clone, Copy, PartialEq)]
enum Reading {
    Recent,
    Exact,
}

/// What the simulator and a deliberation share.
pub(super) struct Gauge {
    time_model: TimeModel,
    /// The ticks in a step.
    ticks: u64,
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
            ticks: engine.ticks,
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
        let used = self.time_model.steps(wall, cpu, work).unwrap_or(0.0) * self.ticks as f64;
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
                let seconds =
                    (tick + 1).saturating_sub(self.started) as f64 / self.ticks as f64 / scale;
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
    /// The thread's CPU time at the start, and what it had used since at the wall time `sampled`.
    cpu_before: Duration,
    cpu: Duration,
    sampled: Duration,
    /// Stops a deliberation that runs on the simulator's own thread.
    control: Control,
}

impl Effort {
    /// Reports more work, in the units of the time model `work`. It returns false once the answer
    /// is of no use: the model has cancelled, or the run ends before it.
    pub fn spend(&mut self, work: u64) -> bool {
        self.work = self.work.saturating_add(work);
        self.charge(Reading::Recent) <= self.gauge.end
            && !self.gauge.cancelled.load(SeqCst)
            && self.control.check().is_ok()
    }

    fn charge(&mut self, reading: Reading) -> u64 {
        let model = self.gauge.time_model;
        let mut wall = Duration::ZERO;
        if matches!(model, TimeModel::Wall(_) | TimeModel::Cpu(_)) {
            wall = self.gauge.began.elapsed();
        }
        if matches!(model, TimeModel::Cpu(_))
            && (reading == Reading::Exact || wall >= self.sampled + SAMPLING)
        {
            self.sampled = wall;
            self.cpu = thread_cpu_time().unwrap_or_default().saturating_sub(self.cpu_before);
        }
        self.gauge.charge(wall, self.cpu, self.work as f64)
    }
}

/// Thinks a model's thought to its end, on this thread.
pub(super) fn think(
    thinker: Thinker,
    model: ModelId,
    thought: &Thought,
    gauge: Arc<Gauge>,
    control: Control,
    probe: &Probe,
) -> Answer {
    probe.at_tick(thought.started, gauge.ticks);
    let cpu_before = thread_cpu_time().unwrap_or_default();
    let mut effort = Effort {
        gauge,
        work: 0,
        cpu_before,
        cpu: Duration::ZERO,
        sampled: Duration::ZERO,
        control,
    };
    let value = probe.guard(|| {
        let think = || (thinker.think)(&thought.question, &mut effort);
        probe.call(Method::Think, Subject::Model(model.0), think)
    });
    Answer { model, serial: thought.serial, time: effort.charge(Reading::Exact), value }
}
