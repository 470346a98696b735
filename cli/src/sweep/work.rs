//! Makes runs, each on one core, and each in the cheapest way that gives its digest.
//!
//! That is the sequential reference, whatever the scenario's gateways and mode. Only the ownership arbiter
//! has no reference, and gets an executive in this process.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread::ScopedJoinHandle;
use std::time::{Duration, Instant};

use muster_gateway::sdk::executive::Executive;
use muster_gateway::{Arbiter, Catalog, Control, Error, Options, Report, Result, Statistics};
use serde::{Deserialize, Serialize};

use super::plan::Plan;
use crate::terminal::with_bar;

/// How often progress is logged, which is all that a batch job shows of it.
const LOG_INTERVAL: Duration = Duration::from_secs(60);

/// A game's code gets the stack that a main thread usually has.
const STACK_BYTES: usize = 8 << 20;

/// What is kept of a run's report. Nothing in it depends on the machine.
#[derive(PartialEq, Serialize, Deserialize)]
pub(super) struct Row {
    pub digest: String,
    pub steps: u64,
    pub agents: u64,
    pub conflicts: u64,
    pub rollbacks: u64,
    pub figures: BTreeMap<String, i64>,
    pub statistics: BTreeMap<String, Statistics>,
    pub caveat: Option<String>,
}

impl Row {
    fn of(report: Report) -> Self {
        let Report {
            digest, steps, agents, conflicts, rollbacks, figures, statistics, caveat, ..
        } = report;
        Self { digest, steps, agents, conflicts, rollbacks, figures, statistics, caveat }
    }
}

/// A run's row, or why it failed.
pub(super) type Outcome = Result<Row, String>;

pub(super) struct Workers<'a> {
    pub plan: &'a Plan,
    pub catalog: &'a Catalog,
    pub control: Control,
    pub jobs: usize,
}

impl Workers<'_> {
    /// It fails only if the sweep is told to stop, or if its files have changed.
    pub(super) fn make_one(&self, run: usize) -> Result<Outcome> {
        let mut options = Options::default();
        options.control = self.control.clone();
        let loaded = self.plan.flags(run).load(&self.plan.game, self.catalog);
        self.plan.check_files(run)?;
        let played = loaded.and_then(|simulation| {
            if simulation.scenario().arbiter == Arbiter::Ownership {
                return simulation.run(&Executive::start(Default::default())?, &options, &mut []);
            }
            simulation.prepare(&options)?;
            simulation.run_reference_on_this_thread(&self.control)
        });
        match played {
            Ok(report) => Ok(Ok(Row::of(report))),
            Err(error) => self.control.check().map(|()| Err(error.to_string())),
        }
    }

    /// Makes some runs, and gives `note` each outcome as it comes. An error of that stops them all.
    pub(super) fn make(
        &self,
        runs: &[usize],
        note: impl FnMut(usize, Outcome) -> Result<()> + Send,
    ) -> Result<()> {
        let note = Mutex::new((note, Progress::start(runs.len())));
        let (taken, done) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let work = || {
            while let Some(&run) = runs.get(taken.fetch_add(1, Relaxed)) {
                self.control.check()?;
                let outcome = self.make_one(run).inspect_err(|_| self.control.stop())?;
                let mut locked = note.lock().map_err(|_| Error::Interrupted)?;
                let (note, progress) = &mut *locked;
                note(run, outcome).inspect_err(|_| self.control.stop())?;
                progress.log_if_due(done.fetch_add(1, Relaxed) + 1);
            }
            Ok(())
        };
        let threads = self.jobs.min(runs.len());
        let position = || done.load(Relaxed) as u64;
        let errors = with_bar("run", runs.len() as u64, position, || on_threads(threads, work));
        match errors.into_iter().min_by_key(|error| *error == Error::Interrupted) {
            Some(Error::Interrupted) => Err(Error::Failed(format!(
                "interrupted after {} of {} runs; the same line does the rest",
                done.into_inner(),
                runs.len()
            ))),
            Some(error) => Err(error),
            None => Ok(()),
        }
    }
}

/// Does some work on each of several threads, and returns the errors that they end with.
fn on_threads(count: usize, work: impl Fn() -> Result<()> + Sync) -> Vec<Error> {
    std::thread::scope(|threads| {
        let start =
            |_| std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(threads, &work);
        let started: Vec<_> = (0..count).map(start).collect();
        let end = |thread: std::io::Result<ScopedJoinHandle<'_, _>>| match thread {
            Ok(thread) => thread.join().unwrap_or(Err(Error::Interrupted)),
            Err(error) => Err(Error::Failed(format!("there is no thread for a job: {error}"))),
        };
        started.into_iter().map(end).filter_map(Result::err).collect()
    })
}

struct Progress {
    total: usize,
    began: Instant,
    last_logged: Instant,
}

impl Progress {
    fn start(total: usize) -> Self {
        Self { total, began: Instant::now(), last_logged: Instant::now() }
    }

    fn log_if_due(&mut self, done: usize) {
        if self.last_logged.elapsed() >= LOG_INTERVAL
            && !std::io::IsTerminal::is_terminal(&std::io::stderr())
        {
            self.last_logged = Instant::now();
            let left = self.began.elapsed().mul_f64((self.total - done) as f64 / done as f64);
            tracing::info!("run {done} of {}, {} left", self.total, indicatif::HumanDuration(left));
        }
    }
}
