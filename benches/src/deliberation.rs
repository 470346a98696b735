//! How much longer a run takes when more agents deliberate at once.

mod clients;

use clap::{Args, value_parser};
pub(crate) use clients::Clients;
use muster_gateway::{Control, Report, Result};
use serde_json::json;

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
                ("thinking_percent", "% of time thinking"),
                ("rollbacks", "rollbacks"),
            ],
        );
        let mut chart = Chart::new("Time against that of one agent", "ratio");
        let service = clients::Service::start().map_err(failed)?;
        // In a rich field, where actions are quick, Tileworld's agents plan nearly all the time.
        let planners = format!(
            "game = 'tileworld'\nclock.time_model = 'cpu:{}'\nrules = {{ tiles = 12, holes = 8, depth = 3, action_time = 5, window = 5 }}",
            1e6 / f64::from(self.milliseconds)
        );
        let wait = self.milliseconds.div_ceil(REQUESTS);
        let clients = format!(
            "game = 'clients'\nclock.time_model = 'wall:1000'\nrules = {{ port = {}, wait = {wait} }}",
            service.port()
        );
        for (workload, key, scenario, many, ticks) in [
            ("planners", "two_planners_ratio", planners, 2, 100),
            ("waiting", "many_waiting_ratio", clients, self.waiting, 1000),
        ] {
            for sync in ["optimistic", "conservative", "blocking"] {
                let (repeats, steps) = match (workload, sync == "blocking") {
                    ("planners", blocking) => (if blocking { 1 } else { self.repeats }, 1000),
                    // All of it would take a minute.
                    (_, true) => (1, wait),
                    _ => (self.repeats, self.milliseconds),
                };
                let mut reports = [const { Vec::<Report>::new() }; 2];
                for seed in 1..=repeats {
                    crate::announce(format_args!("{workload}, {sync}, run {seed} of {repeats}"));
                    for (agents, reports) in [1, many].into_iter().zip(&mut reports) {
                        let keys = format!(
                            "agents = {agents}\nsteps = {steps}\nseed = {seed}\ngateways = 2\nclock.sync = '{sync}'"
                        );
                        reports.push(crate::play(
                            &format!("{scenario}\n{keys}"),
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
                    let thought = median(&|report| report.counts["ticks_deliberated"]);
                    findings.row(json!({
                        "workload": workload, "sync": sync, "agents": agents, "steps": steps,
                        "seconds": seconds(reports).median, "spread_percent": seconds(reports).percent(), "ratio": seconds(reports).median / one,
                        "deliberations": median(&|r| r.counts["deliberations_answered"] + r.counts["deliberations_cancelled"]) as u64,
                        "thinking_percent": 100.0 * thought / f64::from(agents) / f64::from(steps) / f64::from(ticks),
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
