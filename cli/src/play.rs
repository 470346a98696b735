//! `muster run`, and the flags that it shares with `muster join`.

use std::num::NonZeroU64;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{Args, ValueEnum};
use muster_gateway::sdk::executive::{Executive, Listen};
use muster_gateway::{
    Arbiter, Catalog, Check, Checkpoints, Error, Options, Overrides, Placement, Recorder, Report,
    Result, Simulation, Sink, Trace,
};

use crate::outside::{ClockFlags, OutsideFlags, take_pace_from_stdin};
use crate::rti::Serving;
use crate::terminal::Terminal;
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

    pub(crate) fn load(self, game: &str, catalog: &Catalog) -> Result<Arc<Simulation>> {
        let mut overrides = Overrides::default();
        (overrides.map, overrides.agents, overrides.steps) = (self.map, self.agents, self.steps);
        (overrides.seed, overrides.gateways, overrides.rules) =
            (self.seed, self.gateways, self.set);
        (overrides.arbiter, overrides.placement) = (self.arbiter, self.placement);
        overrides.files.extend(self.scen.map(|path| ("scen".into(), path)));
        overrides.clock = self.clock.clock();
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
    outside: OutsideFlags,
}

/// Renames a file of the run that is being resumed, whose steps the new one will not have.
fn set_aside(path: &Path) -> Result<()> {
    let numbered = |number: u32| PathBuf::from(format!("{}.{number}", path.display()));
    let Some(free) = (1..).map(numbered).find(|name| !name.exists()).filter(|_| path.is_file())
    else {
        return Ok(());
    };
    tracing::info!("keeping the earlier {} as {}", path.display(), free.display());
    std::fs::rename(path, &free)
        .map_err(|error| Error::Input(format!("cannot rename {}: {error}", path.display())))
}

impl RunFlags {
    pub(crate) fn leave_outputs_to_rank_0(&mut self) {
        (self.trace, self.record, self.view) = (None, None, false);
    }

    /// Runs `play` with these options, a progress bar and the sinks, and prints its report.
    pub(crate) fn carry_out(
        self,
        simulation: &Arc<Simulation>,
        federation: &str,
        terminal: &Terminal,
        play: impl FnOnce(Options, &mut [&mut dyn Sink]) -> Result<Report>,
    ) -> Result<()> {
        let mut options = Options::default();
        options.checkpoints =
            self.checkpoint.map(|folder| Checkpoints::new(folder, self.checkpoint_every));
        (options.resume, options.threads) = (self.resume, self.threads.into());
        (options.control, options.child_environment) = (terminal.control(), terminal.environment());

        (options.federation, options.outside) = (federation.into(), self.outside.outside()?);

        simulation.prepare(&options)?;
        self.record
            .iter()
            .chain(&self.trace)
            .filter(|_| options.resume.is_some())
            .try_for_each(|path| set_aside(path))?;
        let (mut sinks, scenario) = (Vec::<Box<dyn Sink>>::new(), Some(simulation.scenario()));
        if let Some(path) = self.record {
            sinks.push(Box::new(Recorder::create(path, federation, scenario)?));
        }
        if self.view {
            let source = viewer::Source::live(federation, scenario);
            viewer::serve(source.clone(), &self.view_listen)?;
            sinks.push(Box::new(source));
        }
        if let Some(path) = self.trace {
            sinks.push(Box::new(Trace::create(path)?));
        }
        if self.check {
            sinks.push(Box::new(Check::against(simulation.clone(), &options.control)));
        }
        let mut sinks: Vec<&mut dyn Sink> = sinks.iter_mut().map(|sink| &mut **sink as _).collect();
        let report =
            terminal.with_progress(simulation.scenario().steps, || play(options, &mut sinks))?;
        let checked = if self.check { "Every step equals the reference.\n" } else { "" };
        terminal.print(&report, format_args!("{report}{checked}"))?;
        if self.view {
            eprintln!("The viewer stays up until Ctrl-C.");
            terminal.wait_for_signal(&terminal.control());
        }
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Transport {
    /// Threads on an executive in this process
    Memory,
    /// One process a federate, on loopback
    Quic,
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
        let simulation = self.overrides.load(&self.game, catalog)?;
        self.flags.carry_out(
            &simulation,
            &Options::default().federation,
            terminal,
            |options, sinks| {
                if self.reference {
                    return simulation.run_reference(&options, sinks);
                }
                let executive: Arc<Executive> = self.serving.start()?;
                if simulation.scenario().clock.pace.is_some_and(|pace| pace > 0.0) {
                    take_pace_from_stdin(Arc::downgrade(&executive), options.federation.clone());
                }
                match self.transport {
                    Transport::Memory => simulation.run(&executive, &options, sinks),
                    Transport::Quic => {
                        let invite = executive.listen(Listen::on("127.0.0.1:0"))?;
                        simulation.run_processes(&executive, &invite, &options, sinks)
                    }
                }
            },
        )
    }
}
