//! How much longer a run takes when more agents deliberate at once.
//!
//! *Planners* think on the CPU, and *waiting* agents call a slow service. Each workload is played
//! with one agent and with many, on each simulator, and the figure is the ratio of the two times.
//! Tileworld is Uhrmacher and Gugler's own experiment.
//! The blocking simulator is too slow to repeat, so each row says how many runs and steps it had.

mod thinkers;
mod tileworld;

use clap::{Args, value_parser};
use muster_gateway::{Control, Report, Result, SyncMode};
use serde_json::json;
pub(crate) use thinkers::Thinker;

use crate::failed;
use crate::findings::{Chart, Findings, Spread};
use crate::relay::Faults;

/// Agents that think at once, beside a simulator that blocks on each deliberation
#[derive(Args)]
pub(crate) struct Flags {
    /// How long one agent thinks in all, in each run
    #[arg(long, value_name = "MS", default_value = "2000", value_parser = value_parser!(u32).range(10..=3_600_000))]
    milliseconds: u32,
    /// The agents that wait on the slow service
    #[arg(long, value_name = "N", default_value = "32", value_parser = value_parser!(u32).range(2..=1000))]
    waiting: u32,
    /// How often each runs, turn about; Tileworld runs five times as often; the blocking simulator runs once, and for a tenth of the steps when agents wait
    #[arg(long, value_name = "N", default_value = "3", value_parser = value_parser!(u32).range(1..))]
    repeats: u32,
}

/// A waiting agent makes about this many requests in a whole run.
const REQUESTS: u32 = 10;

const COLUMNS: &[(&str, &str)] = &[
    ("workload", "workload"),
    ("sync", "simulator"),
    ("agents", "agents"),
    ("steps", "steps"),
    ("runs", "runs"),
    ("seconds", "seconds"),
    ("spread_percent", "±%"),
    ("ratio", "times one agent"),
    ("deliberations", "deliberations"),
    ("rollbacks", "rollbacks"),
    ("planning_percent", "% planning"),
];

struct Workload {
    name: &'static str,
    /// The key of the optimistic simulator's ratio among the headline figures.
    headline: &'static str,
    /// The lines that it adds to the scenario. They make a step a millisecond.
    keys: String,
    many_agents: u32,
    blocking_steps: u32,
}

/// The repeated runs of one workload on one simulator, with one number of agents.
struct Series {
    agents: u32,
    reports: Vec<Report>,
}

impl Series {
    fn seconds(&self) -> Spread {
        Spread::over(&self.reports, |report| report.seconds)
    }

    fn row(&self, workload: &str, sync: SyncMode, alone: &Series) -> serde_json::Value {
        let deliberations = Spread::over(&self.reports, |Report { counts, .. }| {
            (counts["deliberations_answered"] + counts["deliberations_cancelled"]) as f64
        });
        json!({
            "workload": workload,
            "sync": sync.to_string(),
            "agents": self.agents,
            "steps": self.reports[0].steps,
            "seconds": self.seconds().median,
            "spread_percent": self.seconds().percent(),
            "ratio": self.seconds().median / alone.seconds().median,
            "deliberations": deliberations.median as u64,
            "rollbacks": Spread::over(&self.reports, |report| report.rollbacks as f64).median as u64,
            "runs": self.reports.len(),
        })
    }
}

impl Flags {
    pub(crate) fn run(self, control: &Control) -> Result<Findings> {
        let title = "Deliberating agents on 2 gateways over QUIC, median of each row's runs";
        let mut findings = Findings::new(title, COLUMNS);
        let mut chart = Chart::new("Time against that of one agent", "ratio");
        let service = thinkers::Service::start().map_err(failed)?;
        for workload in self.workloads(service.port) {
            for sync in [SyncMode::Optimistic, SyncMode::Conservative, SyncMode::Blocking] {
                let [alone, many] = self.measure(&workload, sync, control)?;
                findings.row(alone.row(workload.name, sync, &alone));
                findings.row(many.row(workload.name, sync, &alone));
                let ratio = many.seconds().scaled(1.0 / alone.seconds().median);
                chart.bar(format!("{} {}", many.agents, workload.name), sync, ratio);
                if sync == SyncMode::Optimistic {
                    findings.headline(workload.headline, ratio.median);
                }
            }
        }
        tileworld::measure(&self, &mut findings, &mut chart, control)?;
        findings.chart(chart);
        Ok(findings)
    }

    fn workloads(&self, service_port: u16) -> [Workload; 2] {
        let wait = self.milliseconds.div_ceil(REQUESTS);
        let planners = Workload {
            name: "planners",
            headline: "two_planners_ratio",
            keys: "clock.time_model = 'cpu:1000'".into(),
            many_agents: 2,
            blocking_steps: self.milliseconds,
        };
        let waiting = Workload {
            name: "waiting",
            headline: "many_waiting_ratio",
            keys: format!(
                "clock.time_model = 'wall:1000'\nrules.service = [{service_port}, {wait}]"
            ),
            many_agents: self.waiting,
            // A whole run would take a minute.
            blocking_steps: wait,
        };
        [planners, waiting]
    }

    /// The runs with one agent, and those with many, taken in turn.
    fn measure(
        &self,
        workload: &Workload,
        sync: SyncMode,
        control: &Control,
    ) -> Result<[Series; 2]> {
        let is_blocking = sync == SyncMode::Blocking;
        let runs = if is_blocking { 1 } else { self.repeats };
        let steps = if is_blocking { workload.blocking_steps } else { self.milliseconds };
        let mut both =
            [1, workload.many_agents].map(|agents| Series { agents, reports: Vec::new() });
        for seed in 1..=runs {
            crate::announce(format_args!("{}, {sync}, run {seed} of {runs}", workload.name));
            for Series { agents, reports } in &mut both {
                let scenario = format!(
                    "game = 'thinkers'\n{}\nagents = {agents}\nsteps = {steps}\nseed = {seed}\n\
                     gateways = 2\nclock.sync = '{sync}'",
                    workload.keys
                );
                reports.push(crate::play(&scenario, Faults::default(), control)?);
            }
        }
        Ok(both)
    }
}
