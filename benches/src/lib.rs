//! Muster's benchmarks. Each checks its results, and compares within one run.
//!
//! They start this program again as their federates, so they run only inside the `muster` binary.
//! The commands and their JSON keys are stable; this crate's Rust items are for that binary alone.

#![doc(hidden)]

mod contest;
mod crowd;
mod data;
mod deliberation;
mod devs;
mod findings;
mod models;
mod relay;
mod resolve;
mod scale;
mod series;
mod step;
mod sweep;
mod timewarp;
mod workers;

use std::io::Write;
use std::path::PathBuf;

use clap::{Args, Subcommand};
pub use findings::Findings;
use muster_gateway::sdk::Invite;
use muster_gateway::sdk::executive::{Executive, Listen};
use muster_gateway::{Catalog, Control, Error, Options, Overrides, Report, Result};

/// The games that only benchmarks play.
pub fn catalog() -> Catalog {
    Catalog::new()
        .game::<contest::Contest>()
        .system::<deliberation::Thinker>()
        .system::<devs::Case>()
        .society::<timewarp::Phold>()
}

/// Measure Muster against its baselines
#[derive(Args)]
#[command(after_help = "\
Examples:
  muster bench contest --svg contest.svg --csv contest.csv
  muster bench step --federates 4 --objects 1000 --steps 500 --json")]
pub struct Bench {
    #[command(subcommand)]
    workload: Workload,
    /// Write the table as CSV
    #[arg(long, global = true, value_name = "FILE", help_heading = "Output")]
    csv: Option<PathBuf>,
    /// Write the charts as SVG
    #[arg(long, global = true, value_name = "FILE", help_heading = "Output")]
    svg: Option<PathBuf>,
    /// Write one self-contained HTML page with the charts and the table
    #[arg(long, global = true, value_name = "FILE", help_heading = "Output")]
    report: Option<PathBuf>,
}

#[derive(Subcommand)]
enum Workload {
    Contest(contest::Flags),
    Step(step::Flags),
    Crowd(crowd::Flags),
    Models(models::Flags),
    Scale(scale::Flags),
    Resolve(resolve::Flags),
    Deliberation(deliberation::Flags),
    Devs(devs::Flags),
    Timewarp(timewarp::Flags),
    Data(data::Flags),
    Sweep(sweep::Flags),
    #[command(hide = true)]
    Worker,
}

/// A file that the findings are written to, in one of their forms.
struct OutputFile {
    path: PathBuf,
    render: fn(&Findings) -> Result<String>,
}

impl OutputFile {
    /// Opens the file without changing it, because a bad path must not cost minutes of measuring.
    fn check(&self) -> Result<()> {
        let file = std::fs::File::options().append(true).create(true).open(&self.path);
        file.map(drop).map_err(|error| Error::Input(self.unwritable(error)))
    }

    fn write(&self, findings: &Findings) -> Result<()> {
        std::fs::write(&self.path, (self.render)(findings)?)
            .map_err(|error| Error::Failed(self.unwritable(error)))
    }

    fn unwritable(&self, error: std::io::Error) -> String {
        format!("cannot write {}: {error}", self.path.display())
    }
}

impl Bench {
    /// Runs the benchmark and writes its files. A worker process has no findings.
    pub fn execute(self, control: &Control) -> Result<Option<Findings>> {
        let mut files = Vec::new();
        files.extend(self.csv.map(|path| OutputFile { path, render: Findings::to_csv }));
        files.extend(self.svg.map(|path| OutputFile { path, render: Findings::to_svg }));
        files.extend(self.report.map(|path| OutputFile { path, render: Findings::to_html }));
        for file in &files {
            file.check()?;
        }
        let findings = match self.workload {
            Workload::Contest(flags) => flags.run(control)?,
            Workload::Step(flags) => flags.run(control)?,
            Workload::Crowd(flags) => flags.run(control)?,
            Workload::Models(flags) => flags.run(control)?,
            Workload::Scale(flags) => flags.run(control)?,
            Workload::Resolve(flags) => flags.run(control)?,
            Workload::Deliberation(flags) => flags.run(control)?,
            Workload::Devs(flags) => flags.run(control)?,
            Workload::Timewarp(flags) => flags.run(control)?,
            Workload::Data(flags) => flags.run(control)?,
            Workload::Sweep(flags) => flags.run(control)?,
            Workload::Worker => return workers::serve(control).map(|()| None),
        };
        for file in &files {
            file.write(&findings)?;
        }
        Ok(Some(findings))
    }
}

fn failed(error: impl std::fmt::Display) -> Error {
    Error::Failed(error.to_string())
}

/// Tells the user what is being measured.
fn announce(what: impl std::fmt::Display) {
    // Unlike `eprintln!`, this outlives a terminal that has hung up.
    _ = writeln!(std::io::stderr(), "measuring {what}");
}

/// An executive in this process, which does nothing else while it serves over QUIC.
fn listening_executive() -> Result<(Executive, Invite)> {
    let executive = Executive::start(Default::default())?;
    let invite = executive.listen(Listen::on("127.0.0.1:0").quic_only())?;
    Ok((executive, invite))
}

fn load(scenario: &str) -> Result<muster_gateway::Simulation> {
    muster_games::catalog().unlisted(catalog()).parse(
        "the benchmark",
        scenario,
        &Overrides::default(),
    )
}

fn options(control: &Control) -> Options {
    let mut options = Options::default();
    options.control = control.clone();
    options
}

/// Plays a scenario with one process a federate, over a link with these faults.
fn play(scenario: &str, link: relay::Faults, control: &Control) -> Result<Report> {
    let (executive, mut invite) = listening_executive()?;
    let _relay = relay::Relay::insert(&mut invite, link)?;
    load(scenario)?.run_processes(&executive, &invite, &options(control), &mut [])
}
