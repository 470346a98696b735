//! How much longer a run takes when more agents deliberate at once.

mod thinkers;

use clap::{Args, value_parser};
use muster_gateway::{Control, Report, Result};
use serde_json::json;
pub(crate) use thinkers::Thinker;

use crate::failed;
use crate::findings::{Chart, Findings, Spread};

/// Agents that think at once, beside a simulator that blocks on each deliberation
#[derive(Args)]
pub(crate) struct Flags {
    /// How long one agent thinks in all, in each run
    #[arg(long, value_name = "MS", default_value = "2000", value_parser = value_parser!(u32).range(10..=3_600_000))]
    milliseconds: u32,
    /// The agents that wait on the slow service
    #[arg(long, value_name = "N", default_value = "32", value_parser = value_parser!(u32).range(2..=1000))]
    waiting: u32,
    /// How often each runs, turn about; the blocking simulator runs once
    #[arg(long, value_name = "N", default_value = "3", value_parser = value_parser!(u32).range(1..))]
    repeats: u32,
}

/// The service takes about this share of a run to answer.
const REQUESTS: u32 = 10;

impl Flags {
    pub(crate) fn run(self, control: &Control) -> Result<Findings> {
        let mut findings = Findings::new(
            format!("Deliberating agents on 2 gateways over QUIC, median of {}", self.repeats),
            &[
                ("workload", "workload"),
                ("sync", "simulator"),
                ("agents", "agents"),
                ("seconds", "seconds"),
                ("spread_percent", "±%"),
                ("ratio", "times one agent"),
                ("deliberations", "deliberations"),
                ("rollbacks", "rollbacks"),
            ],
        );
        let mut chart = Chart::new("Time against that of one agent", "ratio");
        let service = thinkers::Service::start().map_err(failed)?;
        // A step is a millisecond.
        let (planners, wait) =
            ("clock.time_model = 'cpu:1000'".into(), self.milliseconds.div_ceil(REQUESTS));
        let clients =
            format!("clock.time_model = 'wall:1000'\nrules.service = [{}, {wait}]", service.port());
        for (workload, key, scenario, many) in [
            ("planners", "two_planners_ratio", planners, 2),
            ("waiting", "many_waiting_ratio", clients, self.waiting),
        ] {
            for sync in ["optimistic", "conservative", "blocking"] {
                let (repeats, steps) = match (workload, sync == "blocking") {
                    ("planners", blocking) => {
                        (if blocking { 1 } else { self.repeats }, self.milliseconds)
                    }
                    // All of it would take a minute.
                    (_, true) => (1, wait),
                    _ => (self.repeats, self.milliseconds),
                };
                let mut reports = [const { Vec::<Report>::new() }; 2];
                for seed in 1..=repeats {
                    crate::announce(format_args!("{workload}, {sync}, run {seed} of {repeats}"));
                    for (agents, reports) in [1, many].into_iter().zip(&mut reports) {
                        let keys = format!(
                            "agents = {agents}\nsteps = {steps}\nseed = {seed}\ngateways = 2\n\
                             clock.sync = '{sync}'"
                        );
                        reports.push(crate::play(
                            &format!("game = 'thinkers'\n{scenario}\n{keys}"),
                            Default::default(),
                            control,
                        )?);
                    }
                }
                let seconds =
                    |reports: &[Report]| Spread::of(reports.iter().map(|report| report.seconds));
                let one = seconds(&reports[0]).median;
                for (agents, reports) in [1, many].into_iter().zip(&reports) {
                    let median = |figure: &dyn Fn(&Report) -> i64| {
                        Spread::of(reports.iter().map(|r| figure(r) as f64)).median
                    };
                    findings.row(json!({
                        "workload": workload, "sync": sync, "agents": agents, "steps": steps,
                        "seconds": seconds(reports).median,
                        "spread_percent": seconds(reports).percent(),
                        "ratio": seconds(reports).median / one,
                        "deliberations": median(&|r| r.counts["deliberations_answered"] + r.counts["deliberations_cancelled"]) as u64,

                        "rollbacks": median(&|report| report.rollbacks as i64) as u64,
                    }));
                }
                let ratio = Spread::of(reports[1].iter().map(|report| report.seconds / one));
                chart.bar(format!("{many} {workload}"), sync, ratio);
                if sync == "optimistic" {
                    findings.headline(key, ratio.median);
                }
            }
        }
        findings.chart(chart);
        Ok(findings)
    }
}
