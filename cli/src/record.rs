//! `muster record`, `muster replay` and `muster diff`.

use std::path::{Path, PathBuf};

use clap::Args;
use muster_gateway::{
    Catalog, Error, Frame, Link, Observer, Options, Recorder, Recording, Report, Result, Sink,
};
use serde_json::json;

use crate::invite::InviteFlag;
use crate::terminal::{Terminal, write_out};

/// How long a guest waits for a federation to begin.
pub(crate) const GUESTS_WAIT: std::time::Duration = std::time::Duration::from_secs(600);

/// Opens a recording, and says so if it was cut off.
pub(crate) fn open(path: &Path) -> Result<Recording> {
    let recording = Recording::open(path)?;
    if recording.is_cut_off() {
        let (name, step) = (path.display(), recording.last_step());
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
        let control = terminal.control();
        let observer = Observer::attach(
            Link::Remote(&self.invite.read()?),
            self.federation.as_deref(),
            GUESTS_WAIT,
            &control,
        )?;
        let mut recorder =
            Recorder::create(&self.file, observer.federation(), observer.scenario())?;
        tracing::info!("recording {:?} to {}", observer.federation(), self.file.display());
        match observer.watch(catalog, &control, &mut [&mut recorder])? {
            Some(report) => terminal.print(&report, &report),
            None => terminal.print(&json!({ "digest": null }), ""),
        }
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
    /// Write each step's figures as CSV
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Print the callbacks of a federation that is not a game, one JSON object a line
    #[arg(long, conflicts_with_all = ["verify", "csv"])]
    events: bool,
}

struct Verifier(Recording);

impl Sink for Verifier {
    fn frame(&mut self, frame: &Frame) -> Result<()> {
        // A recording may have begun in mid-run.
        let recorded =
            self.0.frame_from(frame.step)?.filter(|recorded| recorded.step == frame.step);
        match recorded.and_then(|recorded| recorded.difference(frame)) {
            Some(difference) => {
                Err(Error::Failed(format!("the recording differs from the replay at {difference}")))
            }
            None => Ok(()),
        }
    }

    fn finish(&mut self, replayed: Option<&Report>) -> Result<()> {
        match replayed.zip(self.0.report()?) {
            Some((Report { digest, .. }, recorded)) if *digest != recorded.digest => {
                Err(Error::Failed(format!(
                    "the recorded digest is {}, and the replay's is {digest}",
                    recorded.digest
                )))
            }
            _ => Ok(()),
        }
    }
}

impl Replay {
    pub(crate) fn execute(self, catalog: &Catalog, terminal: &Terminal) -> Result<()> {
        let (mut recording, name) = (open(&self.file)?, self.file.display());
        if self.events {
            return recording.events(|event| write_out(format_args!("{event}\n")));
        }
        let Some(mut scenario) = recording.scenario().cloned() else {
            return Err(Error::Input(format!(
                "{name} is not of a game, so it cannot be run again; see --events"
            )));
        };
        if let Some(path) = &self.csv {
            if path.canonicalize().ok() == self.file.canonicalize().ok() {
                return Err(Error::Input(format!("--csv would overwrite the recording {name}")));
            }
            export(&mut recording, path)?;
        }
        let (recorded, whole) = (recording.report()?, !recording.is_cut_off());
        if let Some(report) =
            recorded.filter(|report| report.arbiter == muster_gateway::Arbiter::Ownership)
        {
            return match (self.verify, &report.caveat) {
                (true, Some(why)) => Err(Error::Input(format!("{name} cannot be verified: {why}"))),
                _ => terminal.print(&report, &report),
            };
        }
        scenario.steps = recording.last_step();
        let (simulation, mut options) = (catalog.build(scenario)?, Options::default());
        options.control = terminal.control();
        let sinks: &mut [&mut dyn Sink] = &mut [&mut Verifier(Recording::open(&self.file)?)];
        let replay =
            || simulation.replay(&mut recording, &options, &mut sinks[..usize::from(self.verify)]);
        let report = terminal.with_progress(simulation.scenario().steps, replay)?;
        let mut json = json!(report);
        (json["verified"], json["cut_off"]) = (self.verify.into(), (!whole).into());
        let verified = if self.verify { "Every step equals the recording.\n" } else { "" };
        terminal.print(&json, format_args!("{report}{verified}"))
    }
}

fn export(recording: &mut Recording, path: &Path) -> Result<()> {
    let failed =
        |error: csv::Error| Error::Failed(format!("cannot write {}: {error}", path.display()));
    let mut names = std::collections::BTreeSet::new();
    recording.figures(|step| {
        names.extend(step.figures.into_keys());
        Ok(())
    })?;
    // A spreadsheet would take a heading that starts with one of these for a formula.
    let heading = |name: &String| {
        if name.starts_with(['=', '+', '-', '@', '\t', '\r']) {
            format!("'{name}")
        } else {
            name.clone()
        }
    };
    let mut writer = csv::Writer::from_path(path).map_err(failed)?;
    let fixed = ["step", "conflicts", "rollbacks", "seconds"].map(String::from);
    writer.write_record(fixed.into_iter().chain(names.iter().map(heading))).map_err(failed)?;
    recording.figures(|step| {
        let own: Vec<_> =
            names.iter().map(|name| step.figures.get(name).copied().unwrap_or(0)).collect();
        writer
            .serialize((step.step, step.conflicts, step.rollbacks, step.seconds, own))
            .map_err(failed)
    })?;
    writer.flush().map_err(|error| failed(error.into()))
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
        let [(mut a, first_a), (mut b, first_b)] = [with_frames(&self.a)?, with_frames(&self.b)?];
        let first = first_a.max(first_b);
        let mut step = first;
        let difference = loop {
            match (a.frame_from(step)?, b.frame_from(step)?) {
                (Some(ours), Some(theirs)) => match ours.difference(&theirs) {
                    None => step = ours.step + 1,
                    difference => break difference,
                },
                (None, None) => break None,
                (ours, _) => {
                    let shorter = if ours.is_none() { &self.a } else { &self.b };
                    break Some(format!("step {step}: {} has ended", shorter.display()));
                }
            }
        };
        let json = json!({
            "same": difference.is_none(), "first_step": first, "steps_equal": step - first,
            "difference": difference,
        });
        match difference {
            None => terminal.print(
                &json,
                format_args!("Steps {first} to {} are the same.\n", step.saturating_sub(1)),
            ),
            Some(difference) => {
                terminal.print(&json, "")?;
                Err(Error::Failed(format!("the recordings differ at {difference}")))
            }
        }
    }
}

/// A recording, and its first step.
fn with_frames(path: &Path) -> Result<(Recording, u64)> {
    let mut recording = open(path)?;
    let first = recording
        .frame_from(0)?
        .ok_or_else(|| Error::Input(format!("{} has no steps of a game", path.display())))?;
    Ok((recording, first.step))
}
