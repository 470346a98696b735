//! A run with one process a federate.
//!
//! Each child is this program again. It reads its assignment, secret included, from its standard
//! input, and stops when that closes, so that no child outlives a parent that was killed.

use std::io::{BufRead, BufReader, Write};
use std::process::{ChildStdout, Command};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use muster_federate_sdk::Invite;
use muster_federate_sdk::executive::Executive;
use serde::{Deserialize, Serialize};

use super::session::POLL;
use super::{Link, Options, Role, first_cause, on_own_thread};
use crate::catalog::Engine;
use crate::catalog::{Catalog, Simulation};
use crate::data::report::Report;
use crate::data::report::Summary;
use crate::data::scenario::Scenario;
use crate::foundation::error::{Error, Result};
use crate::io::children::{ChildProcess, TERMINATION_GRACE};
use crate::io::outside::supervisor::TIME_TO_SAVE;
use crate::io::stores::sink::Sink;

/// The one argument with which a program is started as a child. Its `main` must then call
/// [`Catalog::serve_as_child`].
pub const FEDERATE_COMMAND: &str = "federate";

/// Starts the line with a child's outcome. A game may print other lines.
const MARK: &str = "muster-outcome ";

/// How long a child that was told to stop may take. It may have an outside program to end first.
const GRACE: Duration =
    Duration::from_secs(3 + TIME_TO_SAVE.as_secs() + TERMINATION_GRACE.as_secs());

#[derive(Serialize, Deserialize)]
struct Assignment {
    invite: String,
    role: Role,
    scenario: Scenario,
    options: Options,
}

/// The summary of the whole run, and the child's peak memory.
type Outcome = Result<(Summary, Option<u64>)>;

type Children = Vec<(Role, ChildProcess)>;

impl Simulation {
    /// Runs every federate as a child process, which reaches `executive` through `invite`.
    pub fn run_processes(
        &self,
        executive: &Executive,
        invite: &Invite,
        options: &Options,
        sinks: &mut [&mut dyn Sink],
    ) -> Result<Report> {
        self.observed(Link::Embedded(executive), options, sinks, |options| {
            let outcomes =
                supervise(self.spawn(invite, options)?, &*self.engine, executive, options);
            let peak_memory_bytes = outcomes.iter().map(|outcome| outcome.as_ref().ok()?.1).sum();
            Ok(Report { peak_memory_bytes, ..self.report(first_cause(outcomes)?.0)? })
        })
    }

    fn spawn(&self, invite: &Invite, options: &Options) -> Result<Children> {
        let failed = |error| Error::Failed(format!("cannot start a federate's process: {error}"));
        let mut children = Children::new();
        for role in Role::all(self.scenario.gateways) {
            let mut command = Command::new(std::env::current_exe().map_err(failed)?);
            command.envs(options.child_environment.iter().cloned());
            command.arg(FEDERATE_COMMAND);
            children.push((role, ChildProcess::spawn(&mut command).map_err(failed)?));
        }
        for (role, child) in &mut children {
            let (scenario, options) = (self.scenario.clone(), options.clone());
            let assignment =
                Assignment { invite: invite.to_line(), role: *role, scenario, options };
            let line = serde_json::to_string(&assignment).map_err(|error| failed(error.into()))?;
            child
                .input
                .iter_mut()
                .try_for_each(|input| writeln!(input, "{line}"))
                .map_err(failed)?;
        }
        Ok(children)
    }
}

fn supervise(
    mut children: Children,
    engine: &dyn Engine,
    executive: &Executive,
    options: &Options,
) -> Vec<Outcome> {
    let (sender, ended) = channel();
    for (at, (_, child)) in children.iter_mut().enumerate() {
        let (sender, output) = (sender.clone(), child.output.take());
        std::thread::spawn(move || _ = sender.send((at, output.and_then(read_outcome))));
    }
    drop(sender);
    let (mut outcomes, mut stopping) = (Vec::new(), None);
    while stopping.is_none_or(|since: Instant| since.elapsed() < GRACE) {
        match ended.recv_timeout(POLL) {
            Ok((at, outcome)) => {
                let (role, child) = &mut children[at];
                let outcome = outcome.unwrap_or_else(|| {
                    child.end(GRACE);
                    let status =
                        child.status().ok().flatten().map_or("unknown".into(), |s| s.to_string());
                    Err(Error::Failed(format!(
                        "federate {:?} was lost: its process ended ({status})",
                        role.to_string()
                    )))
                });
                outcomes.push(outcome.inspect_err(|_| options.control.stop()));
            }
            Err(RecvTimeoutError::Disconnected) => return outcomes,
            Err(RecvTimeoutError::Timeout) => {
                let own = executive
                    .status()
                    .federations
                    .into_iter()
                    .filter(|f| f.name == options.federation);
                let times = own.flat_map(|f| f.federates).filter(|f| f.lookahead.is_some());
                if let Some(time) = times.map(|federate| federate.time.as_i64()).min() {
                    options.control.reached(engine.step_at(time as u64));
                }
            }
        }
        if options.control.check().is_err() && stopping.is_none() {
            stopping = Some(Instant::now());
            children.iter_mut().for_each(|(_, child)| child.input = None);
        }
    }
    outcomes.push(Err(Error::Interrupted));
    outcomes
}

fn read_outcome(output: ChildStdout) -> Option<Outcome> {
    for line in BufReader::new(output).split(b'\n').map_while(|line| line.ok()) {
        match line.strip_prefix(MARK.as_bytes()) {
            Some(outcome) => return serde_json::from_slice(outcome).ok(),
            None if line.is_empty() => {}
            None => eprintln!("{}", String::from_utf8_lossy(&line)),
        }
    }
    None
}

impl Catalog {
    /// Plays the federate that [`Simulation::run_processes`] assigns to this process.
    pub fn serve_as_child(&self) -> Result<()> {
        let mut line = String::new();
        let read = std::io::stdin().read_line(&mut line).map_err(serde_json::Error::io);
        let Assignment { invite, role, scenario, options } =
            read.and_then(|_| serde_json::from_str(&line)).map_err(|_| {
                Error::Input(format!(
                    "`{FEDERATE_COMMAND}` is started by a run; see `join` instead"
                ))
            })?;
        drop(line);
        let control = options.control.clone();
        std::thread::spawn(move || {
            _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
            control.stop();
            std::thread::sleep(GRACE);
            std::process::exit(1);
        });
        let outcome: Outcome = on_own_thread(&role.to_string(), &options, || {
            let summary =
                self.build(scenario)?.play(Link::Remote(&invite.parse()?), role, &options)?;
            Ok((summary, peak_memory_bytes()))
        });
        let line = serde_json::to_string(&outcome).unwrap_or_default();
        // The parent may be gone.
        _ = writeln!(std::io::stdout(), "\n{MARK}{line}");
        Ok(())
    }
}

fn peak_memory_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}
