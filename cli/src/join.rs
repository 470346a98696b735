//! `muster join`.

use std::time::{Duration, Instant};

use clap::Args;
use muster_gateway::{Catalog, Error, Link, Observer, Result};

use crate::invite::InviteFlag;
use crate::launcher;
use crate::play::{GameFlags, RunFlags};
use crate::rti::{Listening, Serving};
use crate::terminal::{TICK, Terminal, seconds};

/// How long a hosting rank waits for the others to resign.
const FAREWELL: Duration = Duration::from_secs(5);

/// Play one gateway of a game, with the others on any machines
#[derive(Args)]
#[command(mut_group("Serving", |flags| flags.requires("listen")))]
#[command(mut_group("Listening", |flags| flags.requires("listen")))]
#[command(after_help = "\
Examples:
  muster join minesweeper --invite run.invite --gateways 4 --rank 0
  muster join --invite run.invite
  mpirun -n 4 muster join minesweeper --invite run.invite --listen 0.0.0.0:0

Under Slurm, Open MPI, PMI or a Kubernetes indexed job, the launcher gives the rank.")]
pub(crate) struct Join {
    /// The name of a game, or a scenario .toml file. Without it, rank 0's scenario is received
    game: Option<String>,
    #[command(flatten)]
    invite: InviteFlag,
    /// This gateway's rank, from 0. Rank 0 also runs the environment
    #[arg(long, value_name = "I")]
    rank: Option<u32>,
    /// Have rank 0 serve the executive on this address, and write the invite
    #[arg(long, value_name = "ADDR", requires = "invite")]
    listen: Option<String>,
    /// The federation's name; runs that share an executive need different ones
    #[arg(long, value_name = "NAME", default_value = "simulation")]
    federation: String,
    /// How long to wait for the executive, and then for the other ranks
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = seconds)]
    join_timeout: Duration,
    #[command(flatten)]
    overrides: GameFlags,
    #[command(flatten)]
    flags: RunFlags,
    #[command(flatten)]
    listening: Listening,
    #[command(flatten)]
    serving: Serving,
}

impl Join {
    /// Takes the scenario from the federation. A scenario holds no command, so only this program's
    /// own games and the agent program on its own command line can run.
    fn manage_agents(self, catalog: &Catalog, terminal: &Terminal) -> Result<()> {
        if !self.overrides.is_empty() || self.listen.is_some() || self.rank == Some(0) {
            return Err(Error::Input(
                "rank 0, --listen and the scenario's flags need a GAME".into(),
            ));
        }
        let control = terminal.control();
        let invite = self.invite.wait(self.join_timeout, false, &control)?;
        let received = Observer::attach(
            Link::Remote(&invite),
            Some(&self.federation),
            self.join_timeout,
            &control,
        )?
        .leave()?;
        let scenario = received.ok_or_else(|| {
            Error::Input(format!("federation {:?} is not a game", self.federation))
        })?;
        let simulation = std::sync::Arc::new(catalog.build(scenario)?);
        self.flags.carry_out(&simulation, &self.federation, terminal, |mut options, sinks| {
            options.join_timeout = self.join_timeout;
            match self.rank {
                Some(rank) => simulation.join(Link::Remote(&invite), rank, &options, sinks),
                None => simulation.join_any(Link::Remote(&invite), &options, sinks),
            }
        })
    }

    pub(crate) fn execute(mut self, catalog: &Catalog, terminal: &Terminal) -> Result<()> {
        let Some(game) = self.game.take() else { return self.manage_agents(catalog, terminal) };
        let rank = match self.rank {
            Some(rank) => rank,
            None => {
                let (rank, count) = launcher::placement(|name| std::env::var(name).ok())?;
                self.overrides.gateways = self.overrides.gateways.or(count);
                // A launcher gives every rank the same line, and one file needs one writer.
                if rank > 0 {
                    self.flags.leave_outputs_to_rank_0();
                }
                rank
            }
        };
        let simulation = self.overrides.load(&game, catalog)?;
        let gateways = simulation.scenario().gateways;
        if rank >= gateways {
            return Err(Error::Input(format!(
                "there is no rank {rank}: {gateways} gateways have the ranks 0 to {}",
                gateways - 1
            )));
        }
        self.flags.carry_out(&simulation, &self.federation, terminal, |mut options, sinks| {
            options.join_timeout = self.join_timeout;
            let Some((address, path)) =
                self.listen.as_ref().zip(self.invite.path()).filter(|_| rank == 0)
            else {
                let invite =
                    self.invite.wait(self.join_timeout, self.listen.is_some(), &options.control)?;
                return simulation.join(Link::Remote(&invite), rank, &options, sinks);
            };
            let executive = self.serving.start()?;
            let _posted = self.listening.post(&executive, address, path)?;
            let outcome = simulation.join(Link::Embedded(&executive), rank, &options, sinks);
            let ended = Instant::now();
            while ended.elapsed() < FAREWELL && !executive.status().federations.is_empty() {
                std::thread::sleep(TICK / 10);
            }
            outcome
        })
    }
}
