//! `muster record`, `muster replay` and `muster diff` make and use recordings.
//!
//! A *guest* is a federate that only listens, and that nobody waits for. A *replay* runs a recorded
//! game again on the sequential reference, with any outside agents' actions taken from the file.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use muster_gateway::{
    Arbiter, Catalog, Comparison, Control, Error, Frame, Link, Observer, Options, Recorder,
    Recording, Report, Result, Scenario, Sink, Verifier,
};
use serde_json::json;

use crate::data::DataFlags;
use crate::invite::InviteFlag;
use crate::terminal::{Terminal, write_out};

/// How long a guest waits for a federation to begin.
pub(crate) const GUESTS_WAIT: Duration = Duration::from_secs(600);

/// Joins a federation as a guest. Without a name, it is the executive's only one.
pub(crate) fn join_as_guest(
    invite: &InviteFlag,
    federation: Option<&str>,
    control: &Control,
) -> Result<Observer> {
    let invite = invite.read_within(GUESTS_WAIT, control)?;
    Observer::attach(Link::Remote(&invite), federation, GUESTS_WAIT, control)
}

/// Opens a recording, and says so if it was cut off.
pub(crate) fn open(path: &Path) -> Result<Recording> {
    let recording = Recording::open(path)?;
    if recording.is_cut_off() {
        let name = path.display();
        let step = recording.last_step();
        tracing::warn!("{name} was cut off; it opens up to its last whole chunk, at step {step}");
    }
    Ok(recording)
}

/// Record any federation as a passive federate, until it ends or Ctrl-C
#[derive(Args)]
#[command(after_help = "Example:\n  muster record run.mcap --invite run.invite")]
pub(crate) struct Record {
    /// The recording to write
    file: PathBuf,
    #[command(flatten)]
    invite: InviteFlag,
    /// The federation, when the executive has several
    #[arg(long, value_name = "NAME")]
    federation: Option<String>,
}

impl Record {
    pub(crate) fn execute(self, catalog: &Catalog, terminal: &Terminal) -> Result<()> {
        self.check_folder()?;
        let control = terminal.control();
        let observer = join_as_guest(&self.invite, self.federation.as_deref(), &control)?;
        let mut recorder =
            Recorder::create(&self.file, observer.federation(), observer.scenario())?;
        tracing::info!("recording {:?} to {}", observer.federation(), self.file.display());
        match observer.watch(catalog, &control, &mut [&mut recorder, &mut LateStart::default()])? {
            Some(report) => terminal.print(&report, &report),
            None => terminal.print(&json!({ "digest": null }), ""),
        }
    }

    /// The file is created only once there is a run, and by then a wrong path would cost that run.
    fn check_folder(&self) -> Result<()> {
        let refusal = |error| {
            Error::Input(format!("cannot create the recording {}: {error}", self.file.display()))
        };
        let path = std::path::absolute(&self.file).map_err(refusal)?;
        path.parent().unwrap_or(&path).metadata().map(drop).map_err(refusal)
    }
}

/// Warns when a game's first steps are not in the recording. Nobody waits for a guest, so that can
/// happen even to one that was started first.
#[derive(Default)]
struct LateStart {
    has_begun: bool,
}

impl Sink for LateStart {
    fn frame(&mut self, frame: &Frame) -> Result<()> {
        if !self.has_begun && frame.step > 0 {
            let step = frame.step;
            tracing::warn!(
                "the recording begins at step {step}; `--record` on a rank has every step"
            );
        }
        self.has_begun = true;
        Ok(())
    }

    fn finish(&mut self, _: Option<&Report>) -> Result<()> {
        Ok(())
    }
}

/// Run a recorded game again, or export from a recording
#[derive(Args)]
#[command(
    after_help = "Examples:\n  muster replay run.mcap --verify\n  muster replay run.mcap --csv steps.csv"
)]
pub(crate) struct Replay {
    /// The recording
    file: PathBuf,
    /// Compare every step with the recording, and name the first difference
    #[arg(long)]
    verify: bool,
    /// Write each step's figures and measures as CSV
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Print the callbacks of a federation that is not a game, one JSON object a line
    #[arg(long, conflicts_with_all = ["verify", "csv", "data"])]
    events: bool,
    #[command(flatten)]
    data: DataFlags,
}

impl Replay {
    pub(crate) fn execute(self, catalog: &Catalog, terminal: &Terminal) -> Result<()> {
        let mut recording = open(&self.file)?;
        if self.events {
            return recording.events(|event| write_out(format_args!("{event}\n")));
        }
        let Some(scenario) = recording.scenario().cloned() else {
            return Err(Error::Input(format!(
                "{} is not of a game, so it cannot be run again; see --events",
                self.file.display()
            )));
        };
        if let Some(path) = &self.csv {
            recording.export_csv(path)?;
        }
        match recording.report()? {
            Some(report) if report.arbiter == Arbiter::Ownership => {
                self.show_recorded(&report, terminal)
            }
            _ => self.run_again(recording, scenario, catalog, terminal),
        }
    }

    /// The ownership arbiter has no reference to replay on, so its report is shown as recorded.
    fn show_recorded(&self, report: &Report, terminal: &Terminal) -> Result<()> {
        if self.verify {
            let why = report.caveat.as_deref().unwrap_or("the ownership arbiter has no reference");
            return Err(Error::Input(format!("{} cannot be verified: {why}", self.file.display())));
        }
        if self.data.data.is_some() {
            return Err(Error::Input(format!(
                "{} is of the ownership arbiter, and cannot be run again for its data; give --data to the run",
                self.file.display()
            )));
        }
        terminal.print(report, report)
    }

    fn run_again(
        &self,
        mut recording: Recording,
        mut scenario: Scenario,
        catalog: &Catalog,
        terminal: &Terminal,
    ) -> Result<()> {
        scenario.steps = recording.last_step();
        let simulation = catalog.build(scenario)?;
        let mut options = Options::default();
        options.control = terminal.control();
        let mut verifier = Verifier::against(Recording::open(&self.file)?);
        let mut files = self.data.create_files()?;
        let mut sinks: Vec<&mut dyn Sink> = Vec::new();
        if self.verify {
            sinks.push(&mut verifier);
        }
        if let Some(files) = &mut files {
            sinks.push(files);
        }
        let report = terminal.with_progress(simulation.scenario().steps, || {
            simulation.replay(&mut recording, &options, &mut sinks)
        })?;
        let mut json = json!(report);
        json["verified"] = self.verify.into();
        json["cut_off"] = recording.is_cut_off().into();
        let verified = if self.verify { "Every step equals the recording.\n" } else { "" };
        terminal.print(&json, format_args!("{report}{verified}"))
    }
}

/// Compare two recordings step by step, and name the first difference
#[derive(Args)]
#[command(
    after_help = "Example:\n  muster diff before.mcap after.mcap\n\nThe exit code is 1 when they differ."
)]
pub(crate) struct Diff {
    /// One recording
    a: PathBuf,
    /// The other
    b: PathBuf,
}

impl Diff {
    pub(crate) fn execute(self, terminal: &Terminal) -> Result<()> {
        let Comparison { first_step, steps_equal, difference, .. } =
            open(&self.a)?.compare(&mut open(&self.b)?)?;
        let json = json!({
            "same": difference.is_none(),
            "first_step": first_step,
            "steps_equal": steps_equal,
            "difference": difference,
        });
        if let Some(difference) = difference {
            terminal.print(&json, "")?;
            return Err(Error::Failed(format!("the recordings differ at {difference}")));
        }
        let last_step = (first_step + steps_equal).saturating_sub(1);
        terminal.print(&json, format_args!("Steps {first_step} to {last_step} are the same.\n"))
    }
}
