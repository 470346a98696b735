//! Uhrmacher and Gugler's experiment: Tileworld with one planning agent and with two, on two gateways.
//!
//! They ran 1,000 units of time at a second each, 15 times. Planning took about nine tenths of that, and
//! a second agent took the run from 1,200 to 1,450 seconds. Here a unit is a millisecond of CPU time.

use muster_gateway::{Control, Report, Result, SyncMode};

use super::{Flags, Series};
use crate::findings::{Chart, Findings, Spread};
use crate::relay::Faults;

const PAPERS_RATIO: f64 = 1450.0 / 1200.0;
const RUNS_A_REPEAT: u32 = 5;
const TICKS_A_STEP: f64 = 100.0;

/// The paper gives no numbers of things. With the game's own, a plan is found in a few steps, so these
/// make planning take most of the time, as it did there.
const RULES: &str = "{ tiles = 20, holes = 8, depth = 8, fuel = 1000 }";

pub(super) fn measure(
    flags: &Flags,
    findings: &mut Findings,
    chart: &mut Chart,
    control: &Control,
) -> Result<()> {
    let runs = flags.repeats.saturating_mul(RUNS_A_REPEAT);
    let steps = flags.milliseconds / 2;
    let mut both = [1, 2].map(|agents| Series { agents, reports: Vec::new() });
    crate::announce(format_args!("Tileworld, {runs} runs"));
    for seed in 1..=runs {
        for Series { agents, reports } in &mut both {
            let scenario = format!(
                "game = 'tileworld'\nagents = {agents}\nsteps = {steps}\nseed = {seed}\n\
                 gateways = 2\nclock.time_model = 'cpu:1000'\nrules = {RULES}"
            );
            reports.push(crate::play(&scenario, Faults::default(), control)?);
        }
    }
    let [alone, two] = &both;
    for series in &both {
        let mut row = series.row("Tileworld", SyncMode::Optimistic, alone);
        row["planning_percent"] = Spread::over(&series.reports, planning_percent).median.into();
        findings.row(row);
    }
    let ratio = two.seconds().scaled(1.0 / alone.seconds().median);
    chart.bar("2 in Tileworld", SyncMode::Optimistic, ratio);
    findings.headline("tileworld_ratio", ratio.median);
    findings.headline("tileworld_ratio_in_the_paper", PAPERS_RATIO);
    Ok(())
}

/// How much of its time an agent spent on the deliberations that ended.
fn planning_percent(report: &Report) -> f64 {
    let ticks = (report.steps * report.agents) as f64 * TICKS_A_STEP;
    100.0 * report.counts["ticks_deliberated"] as f64 / ticks
}
