//! Times the four modes in which conversing agents keep time, on the market and on PHOLD.
//!
//! Each event is given the same amount of *reasoning*, calibrated to take a chosen time on this machine.
//! The modes take turns, and must all commit the same history.

use std::collections::HashSet;

use clap::{Args, value_parser};
use muster_gateway::society::{Post, Society, Turn};
use muster_gateway::{Control, Looks, Report, Result, Scenario, SyncMode};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::failed;
use crate::findings::{Chart, Findings, Spread};
use crate::relay::Faults;

const MODES: [SyncMode; 4] =
    [SyncMode::Sequential, SyncMode::Conservative, SyncMode::TimeWarp, SyncMode::Hybrid];

const COLUMNS: &[(&str, &str)] = &[
    ("workload", "workload"),
    ("sync", "mode"),
    ("seconds", "seconds"),
    ("spread_percent", "±%"),
    ("times_sequential", "times sequential"),
    ("events", "events"),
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
    #[arg(long, value_name = "N", default_value = "3", value_parser = value_parser!(u32).range(1..))]
    repeats: u32,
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

    fn rollbacks(&self) -> f64 {
        Spread::over(&self.reports, |report| report.rollbacks as f64).median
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
            "rollbacks": self.rollbacks() as u64,
            "wasted_events": wasted as u64,
            "wasted_percent": 100.0 * wasted / (wasted + sequential.events() as f64),
            "digest": self.reports[0].digest,
        })
    }
}

impl Flags {
    pub(crate) fn run(self, control: &Control) -> Result<Findings> {
        let market = self.measure("market", self.reasoning, control)?;
        let phold = self.measure("phold", self.reasoning / 10, control)?;

        let Self { gateways, repeats, .. } = self;
        let title =
            format!("Conversing agents on {gateways} gateways over QUIC, median of {repeats}");
        let mut findings = Findings::new(title, COLUMNS);
        let mut chart = Chart::new("Time of a run", "seconds");
        for (workload, modes) in [("market", &market), ("phold", &phold)] {
            let [sequential, ..] = modes;
            for series in modes {
                findings.row(series.row(workload, sequential));
                chart.bar(workload, series.sync, series.seconds());
            }
        }
        findings.chart(chart);

        let [sequential, _, timewarp, hybrid] = &market;
        let seconds_an_event = sequential.seconds().median / sequential.events() as f64;
        findings.headline("microseconds_an_event", seconds_an_event * 1e6);
        findings.headline("hybrid_times_sequential", hybrid.times_as_fast_as(sequential));
        let rollbacks = hybrid.rollbacks() / timewarp.rollbacks();
        findings.headline("hybrid_rollbacks_against_timewarp", rollbacks);
        let [sequential, .., hybrid] = &phold;
        findings.headline("phold_hybrid_times_sequential", hybrid.times_as_fast_as(sequential));
        Ok(findings)
    }

    /// The runs of a game in each of the `MODES`, with so many microseconds of reasoning an event.
    fn measure(&self, game: &str, microseconds: u32, control: &Control) -> Result<[Series; 4]> {
        let Self { steps, gateways, repeats, .. } = *self;
        let reasoning = calibrate(game, microseconds, control)?;
        let mut modes = MODES.map(|sync| Series { sync, reports: Vec::new() });
        for repeat in 1..=repeats {
            crate::announce(format_args!("{game}, run {repeat} of {repeats}"));
            for Series { sync, reports } in &mut modes {
                let scenario = format!(
                    "game = '{game}'\nsteps = {steps}\ngateways = {gateways}\n\
                     clock.sync = '{sync}'\nrules.reasoning = {reasoning}"
                );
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

/// Fujimoto's PHOLD: a fixed number of messages, each passed on to a random agent after a random
/// time. It has no protocols, so the hybrid mode has nothing to wait for.
#[derive(Deserialize)]
pub(crate) struct Phold {
    reasoning: u32,
}

const PHOLD_AGENTS: u32 = 64;
const MESSAGES_AN_AGENT: u32 = 4;
const MEAN_DELAY: f64 = 10.0;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Checksum(u32);

impl Looks for Checksum {}

impl Society for Phold {
    const NAME: &str = "phold";
    const SCENARIO: &str = "game = 'phold'\nplacement = 'scattered'\nrules.reasoning = 0";
    type State = Checksum;
    type Content = ();

    fn new(scenario: &Scenario) -> Result<Self> {
        scenario.rules()
    }

    fn agents(&self) -> Vec<Checksum> {
        vec![Checksum(0); PHOLD_AGENTS as usize]
    }

    fn handle(&self, state: &mut Checksum, turn: Turn<()>, post: &mut Post<()>) {
        state.0 =
            (0..self.reasoning).fold(state.0, |sum, _| sum.rotate_left(1) ^ post.dice().roll());
        let messages = if matches!(turn, Turn::Start) { MESSAGES_AN_AGENT } else { 1 };
        for _ in 0..messages {
            let to = post.dice().below(PHOLD_AGENTS);
            let delay = -MEAN_DELAY * (1.0 - post.dice().fraction()).ln();
            post.wait(delay as u32);
            post.tell(to, ());
        }
    }
}
