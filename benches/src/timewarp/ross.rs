//! Runs the PHOLD that comes with ROSS, which the user has built, in the shape of ours.

use std::path::Path;
use std::process::Command;

use muster_gateway::{Control, Result};

use super::phold::{MEAN_DELAY, MESSAGES_AN_AGENT};
use crate::{failed, workers};

/// One of ROSS's schedulers.
#[derive(Clone, Copy)]
pub(super) struct Scheduler {
    pub name: &'static str,
    /// The value of its flag `--synch`.
    number: u32,
}

const SEQUENTIAL: u32 = 1;

pub(super) const SCHEDULERS: [Scheduler; 3] = [
    Scheduler { name: "ROSS sequential", number: SEQUENTIAL },
    Scheduler { name: "ROSS conservative", number: 2 },
    Scheduler { name: "ROSS optimistic", number: 3 },
];

pub(super) struct Shape {
    pub agents: u32,
    pub steps: u32,
    pub ranks: u32,
}

/// The committed events a second of one run. Open MPI joins its ranks through shared memory.
pub(super) fn measure(
    program: &Path,
    scheduler: Scheduler,
    shape: &Shape,
    control: &Control,
) -> Result<f64> {
    let ranks = if scheduler.number == SEQUENTIAL { 1 } else { shape.ranks };
    // ROSS leaves files of statistics where it runs.
    let folder = tempfile::tempdir().map_err(failed)?;
    let program = &std::path::absolute(program).map_err(failed)?;
    let mut command = Command::new("mpirun");
    command.current_dir(&folder);
    command.args(["--allow-run-as-root", "--oversubscribe", "-n"]).arg(ranks.to_string());
    command.arg(program).args([
        format!("--synch={}", scheduler.number),
        format!("--nlp={}", shape.agents / ranks),
        format!("--start-events={MESSAGES_AN_AGENT}"),
        format!("--end={}", shape.steps),
        // Our delays are rounded down, and a message takes one step more. Its mean includes the lookahead.
        format!("--mean={}", MEAN_DELAY + 0.5),
        "--lookahead=1".into(),
        "--remote=1".into(),
        "--extramem=100000".into(),
    ]);
    let printed = workers::finish(vec![workers::start(&mut command)?], "ROSS", control)?;
    let rate = printed.lines().find_map(|line| line.trim().strip_prefix("Event Rate (events/sec)"));
    let rate = rate.and_then(|rate| rate.trim().parse().ok());
    rate.ok_or_else(|| failed(format_args!("{} printed no event rate", program.display())))
}
