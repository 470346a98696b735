//! Times ownership management against the resolver, as in section 4 of Wang, Turner and Wang.
//!
//! In a *cycle*, all rivals go for one cell or one mine, and exactly one wins. A *row* is one way of
//! spreading the agents over federates, and a *sweep* is the rows of one chart. The two arbiters take
//! turns on each row.

mod game;

use std::time::Duration;

use clap::Args;
pub(crate) use game::Contest;
use muster_gateway::{Arbiter, Control, Report, Result};
use serde_json::{Value, json};

use crate::findings::{Chart, Findings, Spread};
use crate::relay::Faults;

/// The federates and the agents of the paper's Table 1. Agents are dealt out evenly.
const TABLE_1: [(u32, u32); 10] =
    [(2, 2), (2, 4), (2, 6), (2, 8), (3, 4), (3, 6), (3, 8), (4, 4), (4, 6), (4, 8)];

const COLUMNS: &[(&str, &str)] = &[
    ("test", "test"),
    ("distribution", "agents"),
    ("rivals", "rivals"),
    ("delay_ms", "delay ms"),
    ("ownership_seconds", "own s"),
    ("ownership_spread_percent", "±%"),
    ("resolver_seconds", "res s"),
    ("resolver_spread_percent", "±%"),
    ("speedup", "speedup"),
    ("ownership_round_trips_per_cycle", "own trips"),
    ("resolver_round_trips_per_cycle", "res trips"),
    ("ownership_bytes_per_cycle", "own bytes"),
    ("resolver_bytes_per_cycle", "res bytes"),
    ("ownership_highest_priority_won", "own best won"),
    ("resolver_highest_priority_won", "res best won"),
];

/// Ownership management against the resolver, each federate in its own process over QUIC
#[derive(Args)]
pub(crate) struct Flags {
    /// The cycles of each run: 2,000, or 200 with --extended
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    cycles: Option<u32>,
    /// How often each arbiter runs each row, turn about
    #[arg(long, value_name = "N", default_value = "3", value_parser = clap::value_parser!(u32).range(1..))]
    repeats: u32,
    /// Go past the paper: up to 32 federates and 1,024 contenders, contention, and link delays
    #[arg(long)]
    extended: bool,
}

#[derive(Clone, Copy)]
struct Row {
    test: &'static str,
    federates: u32,
    agents: u32,
    /// How many agents contend for each resource.
    rivals: u32,
    delay_ms: u64,
}

struct Sweep {
    title: &'static str,
    rows: Vec<Row>,
    label: fn(&Row) -> String,
}

fn distribution(row: &Row) -> String {
    let share = |rank: u32| ((row.agents + rank) / row.federates).to_string();
    match row.federates {
        ..=4 => (0..row.federates).map(share).collect::<Vec<_>>().join("+"),
        federates => format!("{federates} x {}", share(0)),
    }
}

fn row(test: &'static str, (federates, agents): (u32, u32)) -> Row {
    Row { test, federates, agents, rivals: agents, delay_ms: 0 }
}

fn paper() -> Vec<Sweep> {
    let sweep = |title, test| Sweep {
        title,
        rows: TABLE_1.map(|size| row(test, size)).into(),
        label: distribution,
    };
    vec![sweep("Stepping to the same cell", "cell"), sweep("Picking up the same mine", "mine")]
}

fn extended() -> Vec<Sweep> {
    let sizes = [(2, 64), (4, 128), (8, 256), (16, 512), (32, 1024)];
    let contention = [1, 2, 8, 32, 256].map(|rivals| Row { rivals, ..row("cell", (4, 256)) });
    let delays = ["cell", "mine"]
        .map(|test| [0, 1, 10].map(|delay_ms| Row { delay_ms, ..row(test, (4, 8)) }));
    vec![
        Sweep {
            title: "One cell, more federates",
            rows: sizes.map(|size| row("cell", size)).into(),
            label: distribution,
        },
        Sweep {
            title: "256 agents on 4 federates",
            rows: contention.into(),
            label: |row| format!("{} a cell", row.rivals),
        },
        Sweep {
            title: "Link delay, each way",
            rows: delays.concat(),
            label: |row| format!("{}, {} ms", row.test, row.delay_ms),
        },
    ]
}

/// The repeated runs of one row with one arbiter.
struct Series {
    arbiter: Arbiter,
    cycles: u32,
    reports: Vec<Report>,
}

impl Series {
    fn seconds(&self) -> Spread {
        Spread::over(&self.reports, |report| report.seconds)
    }

    fn mean_per_cycle(&self, total: fn(&Report) -> u64) -> f64 {
        let sum: u64 = self.reports.iter().map(total).sum();
        sum as f64 / f64::from(self.cycles) / self.reports.len() as f64
    }

    /// Adds its figures to a row, under keys that start with the arbiter's name.
    fn add_to(&self, json: &mut Value) {
        let wins = self.mean_per_cycle(|report| report.figures["wins"] as u64);
        let best_wins = self.mean_per_cycle(|report| report.figures["best_wins"] as u64);
        for (key, value) in [
            ("seconds", self.seconds().median),
            ("spread_percent", self.seconds().percent()),
            ("round_trips_per_cycle", self.mean_per_cycle(|report| report.round_trips)),
            ("bytes_per_cycle", self.mean_per_cycle(|report| report.bytes)),
            ("highest_priority_won", best_wins / wins),
        ] {
            json[format!("{}_{key}", self.arbiter)] = value.into();
        }
    }
}

impl Flags {
    pub(crate) fn run(self, control: &Control) -> Result<Findings> {
        let cycles = self.cycles.unwrap_or(if self.extended { 200 } else { 2000 });
        let sweeps = if self.extended { extended() } else { paper() };
        let title = format!(
            "Ownership (own) against the resolver (res): {cycles} cycles, median of {}",
            self.repeats
        );
        let mut findings = Findings::new(title, COLUMNS);
        let mut speedups = Vec::new();
        for Sweep { title, rows, label } in sweeps {
            let mut chart = Chart::new(title, "seconds");
            for row in rows {
                crate::announce(format_args!("{}: {}", title.to_lowercase(), label(&row)));
                let [ownership, resolver] = row.measure(cycles, self.repeats, control)?;
                let mut json = row.to_json(cycles);
                for series in [&ownership, &resolver] {
                    series.add_to(&mut json);
                    chart.bar(label(&row), series.arbiter, series.seconds());
                }
                let speedup = ownership.seconds().median / resolver.seconds().median;
                json["speedup"] = speedup.into();
                findings.row(json);
                speedups.push(speedup);
            }
            findings.chart(chart);
        }
        let faster = speedups.iter().filter(|speedup| **speedup > 1.0).count();
        findings.headline("rows_where_the_resolver_is_faster", faster);
        findings.headline("median_speedup", Spread::of(speedups).median);
        Ok(findings)
    }
}

impl Row {
    fn to_json(self, cycles: u32) -> Value {
        json!({
            "test": self.test,
            "federates": self.federates,
            "agents": self.agents,
            "distribution": distribution(&self),
            "rivals": self.rivals,
            "delay_ms": self.delay_ms,
            "cycles": cycles,
        })
    }

    /// The runs of ownership and of the resolver. The game checks that each cycle has one winner.
    fn measure(&self, cycles: u32, repeats: u32, control: &Control) -> Result<[Series; 2]> {
        let Self { test, federates, agents, rivals, delay_ms } = *self;
        let link = Faults { delay: Duration::from_millis(delay_ms), loss: 0.0 };
        let mut both = [Arbiter::Ownership, Arbiter::Resolver].map(|arbiter| Series {
            arbiter,
            cycles,
            reports: Vec::new(),
        });
        for repeat in 0..repeats {
            // Each goes first as often as the other.
            let order = if repeat % 2 == 0 { [0, 1] } else { [1, 0] };
            for at in order {
                let arbiter = both[at].arbiter.to_string();
                let scenario = game::scenario(test, &arbiter, federates, agents, rivals, cycles);
                both[at].reports.push(crate::play(&scenario, link, control)?);
            }
        }
        Ok(both)
    }
}
