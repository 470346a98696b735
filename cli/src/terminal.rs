//! Results on stdout; logs, progress and errors on stderr; and signals.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use clap::{Args, ValueEnum};
use indicatif::{ProgressBar, ProgressStyle};
use muster_gateway::{Control, Error, Result};
use serde::Serialize;
use tracing_subscriber::EnvFilter;

pub(crate) const TICK: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct Output {
    /// Print the result as one JSON object
    #[arg(long, global = true)]
    json: bool,
    /// What to log: off, error, warn, info, debug or trace, or a filter such as muster_executive=debug
    #[arg(long, global = true, env = "MUSTER_LOG", default_value = "info", value_name = "LEVEL")]
    log: String,
    /// How to log
    #[arg(
        long,
        global = true,
        env = "MUSTER_LOG_FORMAT",
        default_value = "text",
        ignore_case = true,
        value_name = "FORMAT"
    )]
    log_format: LogFormat,
}

pub(crate) struct Terminal {
    output: Output,
    control: Control,
}

impl Terminal {
    pub(crate) fn open(output: Output) -> Result<Self> {
        // A bare word that is no level would be taken for a module, and silence everything.
        let filter = match output.log.contains('=') {
            true => EnvFilter::try_new(&output.log).ok(),
            false => output
                .log
                .parse::<tracing::level_filters::LevelFilter>()
                .ok()
                .map(|level| EnvFilter::new(format!("muster={level}"))),
        };
        let filter = filter.ok_or_else(|| {
            Error::Input(format!("--log: {:?} is neither a level nor a filter", output.log))
        })?;
        let logs = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr);
        // The user's program may have set up its own logging.
        _ = match output.log_format {
            LogFormat::Json => logs.json().try_init(),
            LogFormat::Text => {
                logs.with_target(false).with_ansi(std::io::stderr().is_terminal()).try_init()
            }
        };
        Ok(Self { output, control: Control::default() })
    }

    /// A control that Ctrl-C and SIGTERM stop. A second signal ends the process at once.
    pub(crate) fn control(&self) -> Control {
        let (control, main) = (self.control.clone(), std::thread::current());
        _ = ctrlc::set_handler(move || match control.check() {
            Ok(()) => {
                control.stop();
                main.unpark();
            }
            Err(_) => std::process::exit(1),
        });
        self.control.clone()
    }

    /// Sleeps until the [`control`](Self::control) is stopped.
    pub(crate) fn wait_for_signal(&self, control: &Control) {
        while control.check().is_ok() {
            std::thread::park();
        }
    }

    /// The variables that make a child process log as this one does.
    pub(crate) fn environment(&self) -> Vec<(String, String)> {
        let format = if self.output.log_format == LogFormat::Json { "json" } else { "text" };
        vec![
            ("MUSTER_LOG".into(), self.output.log.clone()),
            ("MUSTER_LOG_FORMAT".into(), format.into()),
        ]
    }

    pub(crate) fn print(&self, json: &impl Serialize, text: impl Display) -> Result<()> {
        match self.output.json {
            true => write_out(
                serde_json::to_string(json).map_err(|e| Error::Failed(e.to_string()))? + "\n",
            ),
            false => write_out(text),
        }
    }

    /// Shows a progress bar while `work` runs, if stderr is a terminal.
    pub(crate) fn with_progress<T>(&self, steps: u64, work: impl FnOnce() -> T) -> T {
        let bar = ProgressBar::new(steps);
        if bar.is_hidden() {
            return work();
        }
        if let Ok(style) =
            ProgressStyle::with_template("{wide_bar} step {pos} of {len}, {eta} left")
        {
            bar.set_style(style);
        }
        let (running, ended) = channel::<()>();
        std::thread::scope(|threads| {
            threads.spawn(move || {
                while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                    if self.control.step() > 0 {
                        bar.set_position(self.control.step());
                    }
                }
                bar.finish_and_clear();
            });
            let _until_done = running;
            work()
        })
    }
}

pub(crate) fn write_out(text: impl Display) -> Result<()> {
    match write!(std::io::stdout().lock(), "{text}") {
        // As in `muster fom FILE | head`.
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::Failed(format!("cannot write the result: {error}")))
        }
        _ => Ok(()),
    }
}

/// Prints an error. Control characters in it come from users' files or peers, and stay text.
pub(crate) fn complain(error: &Error) {
    let escape = |c: char| {
        if c.is_control() && c != '\n' { c.escape_default().to_string() } else { c.into() }
    };
    _ = writeln!(
        std::io::stderr(),
        "error: {}",
        error.to_string().chars().map(escape).collect::<String>()
    );
}

/// The name that this program was started by.
pub(crate) fn program() -> String {
    let path = std::path::PathBuf::from(std::env::args_os().next().unwrap_or_default());
    path.file_stem().map_or("muster".into(), |name| name.to_string_lossy().into())
}

/// Parses a number of seconds, which may be a fraction and may end in `s`.
pub(crate) fn seconds(text: &str) -> Result<Duration, String> {
    let number =
        text.trim_end_matches('s').parse().ok().filter(|seconds| (0.001..=1e7).contains(seconds));
    number
        .map(Duration::from_secs_f64)
        .ok_or_else(|| "expected seconds, from 0.001 to 10000000".into())
}
