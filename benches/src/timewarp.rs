//! The four ways to keep time, on the market and on PHOLD.

use clap::{Args, value_parser};
use muster_gateway::society::{Post, Society, Turn};
use muster_gateway::{Control, Looks, Report, Result, Scenario};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::failed;
use crate::findings::{Chart, Findings, Spread};

const MODES: [&str; 4] = ["sequential", "conservative", "timewarp", "hybrid"];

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

impl Flags {
    pub(crate) fn run(self, control: &Control) -> Result<Findings> {
        let Self { reasoning, steps, gateways, repeats } = self;
        let mut findings = Findings::new(
            format!("Conversing agents on {gateways} gateways over QUIC, median of {repeats}"),
            &[
                ("workload", "workload"),
                ("sync", "mode"),
                ("seconds", "seconds"),
                ("spread_percent", "±%"),
                ("times_sequential", "times sequential"),
                ("events", "events"),
                ("rollbacks", "rollbacks"),
                ("wasted_percent", "% wasted"),
                ("digest", "digest"),
            ],
        );
        let mut chart = Chart::new("Time of a run", "seconds");
        for (workload, microseconds) in [("market", reasoning), ("phold", reasoning / 10)] {
            let amount = calibrate(workload, microseconds, control)?;
            let mut reports = MODES.map(|_| Vec::new());
            for repeat in 1..=repeats {
                crate::announce(format_args!("{workload}, run {repeat} of {repeats}"));
                for (sync, reports) in MODES.iter().zip(&mut reports) {
                    let scenario = format!(
                        "game = '{workload}'\nsteps = {steps}\ngateways = {gateways}\nclock.sync \
                         = '{sync}'\nrules.reasoning = {amount}"
                    );
                    reports.push(crate::play(&scenario, Default::default(), control)?);
                }
            }
            if reports.iter().flatten().any(|report| report.digest != reports[0][0].digest) {
                return Err(failed(format_args!(
                    "the modes committed different histories of {workload}"
                )));
            }
            let spread = |mode: usize, figure: &dyn Fn(&Report) -> f64| {
                Spread::of(reports[mode].iter().map(figure))
            };
            let seconds = [0, 1, 2, 3].map(|mode| spread(mode, &|report| report.seconds));
            let rollbacks =
                [0, 1, 2, 3].map(|mode| spread(mode, &|report| report.rollbacks as f64).median);
            let events = reports[0][0].counts["events"];
            for (mode, sync) in MODES.into_iter().enumerate() {
                let wasted = spread(mode, &|report| {
                    report.counts.get("wasted_events").map_or(0.0, |count| *count as f64)
                })
                .median;
                findings.row(json!({
                    "workload": workload, "sync": sync, "seconds": seconds[mode].median,
                    "spread_percent": seconds[mode].percent(),
                    "times_sequential": seconds[0].median / seconds[mode].median, "events": events,
                    "rollbacks": rollbacks[mode] as u64,
                    "wasted_events": wasted as u64,
                    "wasted_percent": 100.0 * wasted / (wasted + events as f64),
                    "digest": reports[mode][0].digest,
                }));
                chart.bar(workload, sync, seconds[mode]);
            }
            if workload == "market" {
                findings.headline("microseconds_an_event", seconds[0].median * 1e6 / events as f64);
                findings.headline("hybrid_times_sequential", seconds[0].median / seconds[3].median);
                findings.headline("hybrid_rollbacks_against_timewarp", rollbacks[3] / rollbacks[2]);
            } else {
                let times_sequential = seconds[0].median / seconds[3].median;
                findings.headline("phold_hybrid_times_sequential", times_sequential);
            }
        }
        findings.chart(chart);
        Ok(findings)
    }
}

/// The value of a game's rule `reasoning` that takes this long for each event on this machine.
fn calibrate(game: &str, microseconds: u32, control: &Control) -> Result<u64> {
    const TRIAL: f64 = 100_000.0;
    let trial = crate::load(&format!("game = '{game}'\nsteps = 30\nrules.reasoning = {TRIAL}"))?;
    let each = |_| {
        let report = trial.run_reference(&crate::options(control), &mut [])?;
        Ok(report.seconds / report.counts["events"] as f64)
    };
    let seconds = Spread::of((0..5).map(each).collect::<Result<Vec<_>>>()?).median;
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
        for _ in 0..if matches!(turn, Turn::Start) { MESSAGES_AN_AGENT } else { 1 } {
            let (to, delay) = (
                post.dice().below(PHOLD_AGENTS),
                -MEAN_DELAY * (1.0 - post.dice().fraction()).ln(),
            );
            post.wait(delay as u32);
            post.tell(to, ());
        }
    }
}
