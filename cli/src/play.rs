//! `muster run` plays a whole game on this machine. Its flags also serve `muster join`.
//!
//! [`GameFlags`] change the scenario, and with it the history. [`RunFlags`] say how the run is
//! carried out, and which *sinks* get its frames: the recording, the viewer, the trace, the tables or the check.

use std::num::NonZeroU64;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{Args, ValueEnum};
use muster_gateway::sdk::executive::Listen;
use muster_gateway::{
    Arbiter, Catalog, Check, Checkpoints, Error, Options, Overrides, Placement, Recorder, Report,
    Result, Simulation, Sink, Trace,
};

use crate::data::DataFlags;
use crate::outside::{ClockFlags, OutsideFlags, take_pace_from_stdin};
use crate::rti::Serving;
use crate::terminal::{Terminal, tell};
use crate::viewer;

#[derive(Args, Default, PartialEq)]
pub(crate) struct GameFlags {
    /// A MovingAI .map file
    #[arg(long, value_name = "FILE", help_heading = "Scenario")]
    map: Option<PathBuf>,
    /// The number of agents
    #[arg(long, value_name = "N", help_heading = "Scenario")]
    agents: Option<u32>,
    /// The number of steps; 0 only loads and reports
    #[arg(long, value_name = "N", help_heading = "Scenario")]
    steps: Option<u64>,
    /// The source of every random number
    #[arg(long, value_name = "N", help_heading = "Scenario")]
    seed: Option<u64>,
    /// The number of gateways
    #[arg(long, value_name = "N", help_heading = "Scenario")]
    pub gateways: Option<u32>,
    /// Who settles conflicts: resolver or ownership
    #[arg(long, help_heading = "Scenario")]
    arbiter: Option<Arbiter>,
    /// Which gateway hosts which agent: strips or scattered
    #[arg(long, help_heading = "Scenario")]
    placement: Option<Placement>,
    /// A MovingAI .scen file of starts and goals
    #[arg(long, value_name = "FILE", help_heading = "Scenario")]
    scen: Option<PathBuf>,
    /// An edge list, for a model on a network
    #[arg(long, value_name = "FILE", help_heading = "Scenario")]
    edges: Option<PathBuf>,
    /// Set a key of the scenario's [rules]; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = assignment, help_heading = "Scenario")]
    set: Vec<(String, String)>,
    #[command(flatten)]
    clock: ClockFlags,
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE")?;
    Ok((key.trim().trim_start_matches("rules.").into(), value.trim().into()))
}

impl GameFlags {
    pub(crate) fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub(crate) fn load(&self, game: &str, catalog: &Catalog) -> Result<Arc<Simulation>> {
        let mut overrides = Overrides::default();
        overrides.map = self.map.clone();
        overrides.agents = self.agents;
        overrides.steps = self.steps;
        overrides.seed = self.seed;
        overrides.gateways = self.gateways;
        overrides.rules = self.set.clone();
        overrides.arbiter = self.arbiter;
        overrides.placement = self.placement;
        overrides.clock = self.clock.clock();
        overrides.files.extend(self.scen.clone().map(|path| ("scen".into(), path)));
        overrides.files.extend(self.edges.clone().map(|path| ("edges".into(), path)));
        catalog.load(game, &overrides).map(Arc::new)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Running")]
pub(crate) struct RunFlags {
    /// Compare every step with the sequential reference, and name the first difference
    #[arg(long)]
    check: bool,
    /// Write one line of JSON a step
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Write a recording, for `replay`, `diff` and `view`
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Show the run in the browser, and keep serving it until Ctrl-C
    #[arg(long)]
    view: bool,
    /// The TCP address of the viewer
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:0", requires = "view")]
    view_listen: String,
    /// Write checkpoints to this folder; the last two are kept
    #[arg(long, value_name = "DIR")]
    checkpoint: Option<PathBuf>,
    /// The steps between checkpoints
    #[arg(long, value_name = "N", default_value = "100", requires = "checkpoint")]
    checkpoint_every: NonZeroU64,
    /// Go on from the newest whole checkpoint in this folder
    #[arg(long, value_name = "DIR")]
    resume: Option<PathBuf>,
    /// The threads that each gateway deliberates on
    #[arg(long, value_name = "N", default_value = "1", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: u16,
    #[command(flatten)]
    data: DataFlags,
    #[command(flatten)]
    outside: OutsideFlags,
}

/// Keeps a file of the run that is being resumed, whose steps the new one will not have.
fn set_aside(path: &Path) -> Result<()> {
    if !path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0) {
        return Ok(());
    }
    let numbered = |number: u32| PathBuf::from(format!("{}.{number}", path.display()));
    let mut number = 1;
    while numbered(number).symlink_metadata().is_ok() {
        number += 1;
    }
    let kept = numbered(number);
    tracing::info!("keeping the earlier {} as {}", path.display(), kept.display());
    // A link, such as /dev/stdout, must stay where it is.
    let outcome = if path.is_symlink() {
        std::fs::copy(path, &kept).map(drop)
    } else {
        std::fs::rename(path, &kept)
    };
    outcome.map_err(|error| {
        Error::Input(format!("cannot keep {} as {}: {error}", path.display(), kept.display()))
    })
}

impl RunFlags {
    pub(crate) fn leave_outputs_to_rank_0(&mut self) {
        self.trace = None;
        self.record = None;
        self.view = false;
        self.data.data = None;
    }

    /// Runs `play` with these options, a progress bar and the sinks, and prints its report.
    pub(crate) fn carry_out(
        &self,
        simulation: &Arc<Simulation>,
        federation: &str,
        terminal: &Terminal,
        play: impl FnOnce(Options, &mut [&mut dyn Sink]) -> Result<Report>,
    ) -> Result<()> {
        let options = self.options(federation, terminal)?;
        simulation.prepare(&options)?;
        let mut sinks = self.open_sinks(simulation, &options)?;
        let mut sinks: Vec<&mut dyn Sink> = sinks.iter_mut().map(|sink| &mut **sink as _).collect();
        let report =
            terminal.with_progress(simulation.scenario().steps, || play(options, &mut sinks))?;
        let checked = if self.check { "Every step equals the reference.\n" } else { "" };
        terminal.print(&report, format_args!("{report}{checked}"))?;
        if self.view {
            tell("The viewer stays up until Ctrl-C.");
            terminal.wait_for_signal();
        }
        Ok(())
    }

    fn options(&self, federation: &str, terminal: &Terminal) -> Result<Options> {
        let mut options = Options::default();
        options.federation = federation.into();
        options.threads = self.threads.into();
        options.checkpoints =
            self.checkpoint.as_ref().map(|folder| Checkpoints::new(folder, self.checkpoint_every));
        options.resume = self.resume.clone();
        options.outside = self.outside.outside()?;
        options.control = terminal.control();
        options.child_environment = terminal.environment();
        Ok(options)
    }

    fn open_sinks(
        &self,
        simulation: &Arc<Simulation>,
        options: &Options,
    ) -> Result<Vec<Box<dyn Sink>>> {
        if self.resume.is_some() {
            for path in self.record.iter().chain(&self.trace).cloned().chain(self.data.paths()) {
                set_aside(&path)?;
            }
        }
        let scenario = Some(simulation.scenario());
        let mut sinks: Vec<Box<dyn Sink>> = Vec::new();
        if let Some(path) = &self.record {
            sinks.push(Box::new(Recorder::create(path, &options.federation, scenario)?));
        }
        if self.view {
            let source = viewer::Source::live(&options.federation, scenario);
            viewer::serve(source.clone(), &self.view_listen)?;
            sinks.push(Box::new(source));
        }
        if let Some(path) = &self.trace {
            sinks.push(Box::new(Trace::create(path)?));
        }
        if let Some(files) = self.data.create_files()? {
            sinks.push(Box::new(files));
        }
        if self.check {
            sinks.push(Box::new(Check::against(simulation.clone(), &options.control)));
        }
        Ok(sinks)
    }
}

/// The allocator gives each thread memory of its own, which in huge pages is megabytes however little
/// is used. A few gateways with large crowds gain from them, and many would only waste them.
const MOST_GATEWAYS_WITH_HUGE_PAGES: u32 = 32;

/// Has this process and its children use ordinary pages from now on.
fn forgo_huge_pages() {
    #[cfg(target_os = "linux")]
    if let Err(error) = rustix::thread::disable_transparent_huge_pages(true) {
        tracing::debug!("huge pages stay on: {error}");
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Transport {
    /// Threads on an executive in this process
    Memory,
    /// One process a federate, over QUIC on loopback
    Quic,
    /// One process a federate, through shared memory; on Linux
    Shared,
}

/// Play a game on this machine
#[derive(Args)]
#[command(after_help = "\
Examples:
  muster run minesweeper
  muster run minesweeper --map arena.map --agents 200 --transport quic --json
  muster run my-scenario.toml --checkpoint saves --resume saves")]
pub(crate) struct Run {
    /// The name of a game, or a scenario .toml file
    game: String,
    #[command(flatten)]
    overrides: GameFlags,
    /// How the federates reach the executive
    #[arg(long, default_value = "memory", ignore_case = true, help_heading = "Running")]
    transport: Transport,
    /// Run the sequential reference, with no RTI
    #[arg(long, help_heading = "Running")]
    reference: bool,
    #[command(flatten)]
    flags: RunFlags,
    #[command(flatten)]
    serving: Serving,
}

impl Run {
    pub(crate) fn execute(self, catalog: &Catalog, terminal: &Terminal) -> Result<()> {
        if self.transport == Transport::Shared && !cfg!(target_os = "linux") {
            return Err(Error::Input("shared memory needs Linux; use --transport quic".into()));
        }
        let simulation = self.overrides.load(&self.game, catalog)?;
        let federation = Options::default().federation;
        self.flags.carry_out(&simulation, &federation, terminal, |options, sinks| {
            self.play(&simulation, &options, sinks)
        })
    }

    fn play(
        &self,
        simulation: &Simulation,
        options: &Options,
        sinks: &mut [&mut dyn Sink],
    ) -> Result<Report> {
        if self.reference {
            return simulation.run_reference(options, sinks);
        }
        if simulation.scenario().gateways > MOST_GATEWAYS_WITH_HUGE_PAGES {
            forgo_huge_pages();
        }
        let executive = self.serving.start()?;
        if simulation.scenario().clock.pace.is_some_and(|pace| pace > 0.0) {
            take_pace_from_stdin(Arc::downgrade(&executive), options.federation.clone());
        }
        let listen = match self.transport {
            Transport::Memory => return simulation.run(&executive, options, sinks),
            Transport::Quic => Listen::on("127.0.0.1:0").quic_only(),
            Transport::Shared => Listen::on("127.0.0.1:0"),
        };
        let invite = executive.listen(listen)?;
        let report = simulation.run_processes(&executive, &invite, options, sinks)?;
        let federates = u64::from(simulation.scenario().gateways) + 1;
        let over_quic = federates.saturating_sub(executive.counters().shared_connections);
        if self.transport == Transport::Shared && over_quic > 0 {
            tracing::warn!("{over_quic} federates got no shared memory, and came over QUIC");
        }
        Ok(report)
    }
}
