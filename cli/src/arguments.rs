//! Lists the commands. Each has a module of its own, which holds its flags and carries it out.
//!
//! Scripts depend on the names of commands and flags, so these are only ever added to.

use clap::{Parser, Subcommand};

use crate::terminal::Output;
use crate::{fom, games, inspector, join, outside, play, record, rti, status, sweep, viewer};

/// Federation middleware for agent simulations: one seed, one history, on any number of machines.
#[derive(Parser)]
#[command(
    name = "muster",
    version,
    after_help = "\
Examples:
  muster run minesweeper                      play a game in this process
  muster rti --invite run.invite              serve an executive, and in other terminals:
  muster join minesweeper --invite run.invite --gateways 2 --rank 0
  muster status --invite run.invite           see who waits for whom

Exit codes: 0 done, 1 the run failed, 2 bad usage or input."
)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    Run(play::Run),
    Join(join::Join),
    Sweep(sweep::Sweep),
    Rti(rti::Rti),
    Status(status::Status),
    Inspect(inspector::Inspect),
    Pace(outside::Pace),
    Record(record::Record),
    Replay(record::Replay),
    Diff(record::Diff),
    View(viewer::View),
    Fom(fom::Fom),
    Games(games::Games),
    #[cfg(feature = "builtin")]
    Bench(muster_benches::Bench),
    /// Print a script that completes this program's commands in a shell
    #[command(after_help = "Example:\n  source <(muster completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    #[command(hide = true, name = muster_gateway::FEDERATE_COMMAND)]
    Federate,
}
