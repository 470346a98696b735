//! Times the four modes in which conversing agents keep time, on the market and on PHOLD.
//!
//! Each event is given the same amount of *reasoning*, calibrated to take a chosen time on this machine.
//! *Bare* PHOLD has none, so it times the engine alone. The modes take turns, and must all commit the same history.

mod phold;
mod ross;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use clap::{Args, value_parser};
use muster_gateway::{Control, Report, Result, SyncMode};
pub(crate) use phold::Phold;
use serde_json::{Value, json};

use crate::failed;
use crate::findings::{Chart, Findings, Spread};
use crate::relay::Faults;

const MODES: [SyncMode; 4] =
    [SyncMode::Sequential, SyncMode::Conservative, SyncMode::TimeWarp, SyncMode::Hybrid];

/// Bare PHOLD has this many agents, and this many times the steps of the others.
const BARE_AGENTS: u32 = 1024;
const BARE_STEPS: u32 = 4;

const COLUMNS: &[(&str, &str)] = &[
    ("workload", "workload"),
    ("sync", "mode"),
    ("seconds", "seconds"),
    ("spread_percent", "±%"),
    ("times_sequential", "times sequential"),
    ("events", "events"),
    ("events_per_second", "a second"),
    ("rollbacks", "rollbacks"),
    ("wasted_percent", "% wasted"),
    ("digest", "digest"),
];

/// Sequential, conservative, Time Warp and hybrid runs of the market and of PHOLD, over QUIC
#[derive(Args)]
pub(crate) struct Flags {
    /// The market's reasoning for each message; PHOLD's is a tenth of it
    #[arg(long, value_name = "MICROSECONDS", default_value = "1000", value_parser = value_parser!(u32).range(0..=1_000_000))]
    reasoning: u32,
    /// The steps of each run
    #[arg(long, value_name = "N", default_value = "600", value_parser = value_parser!(u32).range(1..))]
    steps: u32,
    /// The number of gateways
    #[arg(long, value_name = "N", default_value = "2", value_parser = value_parser!(u32).range(1..))]
    gateways: u32,
    /// How often each runs, turn about
    #[arg(long, value_name = "N", default_value = "5", value_parser = value_parser!(u32).range(1..))]
    repeats: u32,
    /// Also run bare PHOLD on ROSS, with this build of its `phold` program and Open MPI's mpirun
    #[arg(long, value_name = "PROGRAM")]
    ross: Option<PathBuf>,
}

/// The repeated runs of one workload in one mode.
struct Series {
    sync: SyncMode,
    reports: Vec<Report>,
}

impl Series {
    fn seconds(&self) -> Spread {
        Spread::over(&self.reports, |report| report.seconds)
    }

    fn rollbacks(&self) -> Spread {
        Spread::over(&self.reports, |report| report.rollbacks as f64)
    }

    fn events_per_second(&self) -> f64 {
        self.events() as f64 / self.seconds().median
    }

    /// The events of the committed history, which are the same in every run.
    fn events(&self) -> i64 {
        self.reports[0].counts["events"]
    }

    fn times_as_fast_as(&self, other: &Self) -> f64 {
        other.seconds().median / self.seconds().median
    }

    fn row(&self, workload: &str, sequential: &Self) -> Value {
        let wasted_in = |report: &Report| report.counts.get("wasted_events").copied().unwrap_or(0);
        let wasted = Spread::over(&self.reports, |report| wasted_in(report) as f64).median;
        json!({
            "workload": workload,
            "sync": self.sync.to_string(),
            "seconds": self.seconds().median,
            "spread_percent": self.seconds().percent(),
            "times_sequential": self.times_as_fast_as(sequential),
            "events": sequential.events(),
            "events_per_second": self.events_per_second(),
            "rollbacks": self.rollbacks().median as u64,
            "least_rollbacks": self.rollbacks().min as u64,
            "most_rollbacks": self.rollbacks().max as u64,
            "wasted_events": wasted as u64,
            "wasted_percent": 100.0 * wasted / (wasted + sequential.events() as f64),
            "digest": self.reports[0].digest,
        })
    }
}

impl Flags {
    pub(crate) fn run(self, control: &Control) -> Result<Findings> {
        let Self { steps, gateways, repeats, .. } = self;
        let with_reasoning = |game: &str, microseconds: u32| {
            let reasoning = calibrate(game, microseconds, control)?;
            let keys = format!("game = '{game}'\nsteps = {steps}\nrules.reasoning = {reasoning}");
            self.measure(game, &keys, control)
        };
        let market = with_reasoning("market", self.reasoning)?;
        let phold = with_reasoning("phold", self.reasoning / 10)?;
        let shape = ross::Shape {
            agents: BARE_AGENTS,
            steps: steps.saturating_mul(BARE_STEPS),
            ranks: gateways,
        };
        let keys = format!("game = 'phold'\nsteps = {}\nrules.agents = {BARE_AGENTS}", shape.steps);
        let bare = self.measure("bare phold", &keys, control)?;

        let title =
            format!("Conversing agents on {gateways} gateways over QUIC, median of {repeats}");
        let mut findings = Findings::new(title, COLUMNS);
        let mut chart = Chart::new("Time of a run", "seconds");
        for (workload, modes) in [("market", &market), ("phold", &phold), ("bare phold", &bare)] {
            let [sequential, ..] = modes;
            for series in modes {
                findings.row(series.row(workload, sequential));
                chart.bar(workload, series.sync, series.seconds());
            }
        }
        findings.chart(chart);
        if let Some(program) = &self.ross {
            self.add_ross(&mut findings, program, &shape, control)?;
        }

        let [sequential, _, timewarp, hybrid] = &market;
        let seconds_an_event = sequential.seconds().median / sequential.events() as f64;
        findings.headline("microseconds_an_event", seconds_an_event * 1e6);
        findings.headline("hybrid_times_sequential", hybrid.times_as_fast_as(sequential));
        let rollbacks = hybrid.rollbacks().median / timewarp.rollbacks().median;
        findings.headline("hybrid_rollbacks_against_timewarp", rollbacks);
        let worst = hybrid.rollbacks().max / timewarp.rollbacks().min;
        findings.headline("most_hybrid_rollbacks_against_least_of_timewarp", worst);
        let [sequential, .., hybrid] = &phold;
        findings.headline("phold_hybrid_times_sequential", hybrid.times_as_fast_as(sequential));
        let [.., hybrid] = &bare;
        findings.headline("bare_phold_hybrid_events_per_second", hybrid.events_per_second());
        Ok(findings)
    }

    fn add_ross(
        &self,
        findings: &mut Findings,
        program: &Path,
        shape: &ross::Shape,
        control: &Control,
    ) -> Result<()> {
        for scheduler in ross::SCHEDULERS {
            crate::announce(scheduler.name);
            let rates =
                (0..self.repeats).map(|_| ross::measure(program, scheduler, shape, control));
            let rate = Spread::of(rates.collect::<Result<Vec<_>>>()?);
            findings.row(json!({
                "workload": "bare phold",
                "sync": scheduler.name,
                "spread_percent": rate.percent(),
                "events_per_second": rate.median,
            }));
        }
        Ok(())
    }

    /// The runs of a scenario with these `keys` in each of the `MODES`.
    fn measure(&self, game: &str, keys: &str, control: &Control) -> Result<[Series; 4]> {
        let Self { gateways, repeats, .. } = *self;
        let mut modes = MODES.map(|sync| Series { sync, reports: Vec::new() });
        for repeat in 1..=repeats {
            crate::announce(format_args!("{game}, run {repeat} of {repeats}"));
            for Series { sync, reports } in &mut modes {
                let scenario = format!("{keys}\ngateways = {gateways}\nclock.sync = '{sync}'");
                reports.push(crate::play(&scenario, Faults::default(), control)?);
            }
        }
        let reports = modes.iter().flat_map(|series| &series.reports);
        let digests: HashSet<_> = reports.map(|report| &report.digest).collect();
        if digests.len() > 1 {
            return Err(failed(format_args!("the modes committed different histories of {game}")));
        }
        Ok(modes)
    }
}

/// The value of a game's rule `reasoning` that takes this long for each event on this machine.
fn calibrate(game: &str, microseconds: u32, control: &Control) -> Result<u64> {
    const TRIAL: f64 = 100_000.0;
    let trial = crate::load(&format!("game = '{game}'\nsteps = 30\nrules.reasoning = {TRIAL}"))?;
    let mut samples = Vec::new();
    for _ in 0..5 {
        let report = trial.run_reference(&crate::options(control), &mut [])?;
        samples.push(report.seconds / report.counts["events"] as f64);
    }
    let seconds = Spread::of(samples).median;
    Ok((TRIAL * f64::from(microseconds) / 1e6 / seconds) as u64)
}
