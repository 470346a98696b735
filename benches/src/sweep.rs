//! What a sweep of many small runs costs beyond their steps, beside Mesa's `batch_run`.
//!
//! The *ideal* is the time that the runs spend stepping, one after another on one thread, divided by the
//! cores. The sweep is the whole command, with its start, its loading of each run, and its files.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use clap::{Args, value_parser};
use muster_gateway::{Control, Result};
use serde_json::json;

use crate::findings::{Findings, Spread};
use crate::{failed, workers};

const COLUMNS: &[(&str, &str)] = &[
    ("what", "what"),
    ("runs", "runs"),
    ("seconds", "seconds"),
    ("spread_percent", "±%"),
    ("runs_per_second", "runs a second"),
];

/// Many small runs of Schelling on all cores, against the time of their steps alone
#[derive(Args)]
pub(crate) struct Flags {
    /// The runs of the sweep
    #[arg(long, value_name = "N", default_value = "1000", value_parser = value_parser!(u32).range(1..=1_000_000))]
    runs: u32,
    /// How often each runs, turn about
    #[arg(long, value_name = "N", default_value = "5", value_parser = value_parser!(u32).range(1..))]
    repeats: u32,
    /// Also sweep Mesa's own Schelling once, with the `mesa` package of this Python
    #[arg(long, value_name = "PYTHON", num_args = 0..=1, default_missing_value = "python3")]
    mesa: Option<PathBuf>,
}

impl Flags {
    pub(crate) fn run(self, control: &Control) -> Result<Findings> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let (mut ideal, mut swept) = (Vec::new(), Vec::new());
        for repeat in 1..=self.repeats {
            crate::announce(format_args!("{} runs, {repeat} of {} times", self.runs, self.repeats));
            ideal.push(self.stepping(control)? / cores as f64);
            swept.push(self.sweep(control)?);
        }
        let ratio = Spread::of(swept.iter().zip(&ideal).map(|(swept, ideal)| swept / ideal));
        let [ideal, swept] = [ideal, swept].map(Spread::of);

        let title = format!("A sweep of Schelling on {cores} cores, median of {}", self.repeats);
        let mut findings = Findings::new(title, COLUMNS);
        findings.row(self.row("stepping, divided by the cores", ideal));
        findings.row(self.row("muster sweep", swept));
        findings.headline("times_stepping", ratio.median);
        if let Some(python) = &self.mesa {
            crate::announce("Mesa");
            let seconds = self.batch_run(python, cores, control)?;
            findings.row(self.row("Mesa's batch_run", Spread::of([seconds])));
            findings.headline("times_mesa", seconds / swept.median);
        }
        Ok(findings)
    }

    fn row(&self, what: &str, seconds: Spread) -> serde_json::Value {
        json!({
            "what": what,
            "runs": self.runs,
            "seconds": seconds.median,
            "spread_percent": seconds.percent(),
            "runs_per_second": f64::from(self.runs) / seconds.median,
        })
    }

    fn stepping(&self, control: &Control) -> Result<f64> {
        let seconds_of = |seed| {
            let simulation = crate::load(&format!("game = 'schelling'\nseed = {seed}"))?;
            Ok(simulation.run_reference(&crate::options(control), &mut [])?.seconds)
        };
        (1..=self.runs).map(seconds_of).sum()
    }

    fn sweep(&self, control: &Control) -> Result<f64> {
        let folder = tempfile::tempdir().map_err(failed)?;
        let seeds = format!("1..={}", self.runs);
        let words = ["sweep", "schelling", "--seeds", &seeds, "--out"].map(OsStr::new);
        workers::time_command(&[&words[..], &[folder.path().as_os_str()]].concat(), control)
    }

    /// Its time leaves out Python's start and its imports.
    fn batch_run(&self, python: &Path, cores: usize, control: &Control) -> Result<f64> {
        // Mesa's processes import the script again, so it must be a file.
        let folder = tempfile::tempdir().map_err(failed)?;
        let script = folder.path().join("sweep_mesa.py");
        std::fs::write(&script, include_str!("../peers/sweep_mesa.py")).map_err(failed)?;
        let mut command = Command::new(python);
        command.arg(script).args([self.runs.to_string(), cores.to_string()]);
        let process = workers::start(&mut command)?;
        workers::finish(vec![process], "Mesa", control)?.trim().parse().map_err(failed)
    }
}
