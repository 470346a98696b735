//! Ownership management against the resolver, as in section 4 of Wang, Turner and Wang.

mod game;

use std::time::Duration;

use clap::Args;
pub(crate) use game::Contest;
use muster_gateway::{Control, Report, Result};
use serde_json::json;

use crate::findings::{Chart, Findings, Spread};
use crate::relay::Faults;

/// The federates and the agents of the paper's Table 1. Agents are dealt out evenly.
const TABLE_1: [(u32, u32); 10] =
    [(2, 2), (2, 4), (2, 6), (2, 8), (3, 4), (3, 6), (3, 8), (4, 4), (4, 6), (4, 8)];
const ARBITERS: [&str; 2] = ["ownership", "resolver"];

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

impl Flags {
    pub(crate) fn run(self, control: &Control) -> Result<Findings> {
        let cycles = self.cycles.unwrap_or(if self.extended { 200 } else { 2000 });
        let mut findings = Findings::new(
            format!(
                "Ownership (own) against the resolver (res): {cycles} cycles, median of {}",
                self.repeats
            ),
            &[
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
            ],
        );
        let mut speedups = Vec::new();
        for Sweep { title, rows, label } in if self.extended { extended() } else { paper() } {
            let mut chart = Chart::new(title, "seconds");
            for row in rows {
                crate::announce(format_args!("{}: {}", title.to_lowercase(), label(&row)));
                let mut json = json!({
                    "test": row.test, "federates": row.federates, "agents": row.agents,
                    "distribution": distribution(&row), "rivals": row.rivals, "delay_ms": row.delay_ms,
                    "cycles": cycles,
                });
                let mut medians = Vec::new();
                for (arbiter, reports) in
                    ARBITERS.iter().zip(row.measure(cycles, self.repeats, control)?)
                {
                    let seconds = Spread::of(reports.iter().map(|report| report.seconds));
                    let per_cycle = |total: fn(&Report) -> u64| {
                        reports.iter().map(total).sum::<u64>() as f64
                            / f64::from(cycles)
                            / reports.len() as f64
                    };
                    let contests = per_cycle(|report| report.figures["wins"] as u64);
                    for (key, value) in [
                        ("seconds", seconds.median),
                        ("spread_percent", seconds.percent()),
                        ("round_trips_per_cycle", per_cycle(|report| report.round_trips)),
                        ("bytes_per_cycle", per_cycle(|report| report.bytes)),
                        (
                            "highest_priority_won",
                            per_cycle(|report| report.figures["best_wins"] as u64) / contests,
                        ),
                    ] {
                        json[format!("{arbiter}_{key}")] = value.into();
                    }
                    chart.bar(label(&row), arbiter, seconds);
                    medians.push(seconds.median);
                }
                speedups.push(medians[0] / medians[1]);
                json["speedup"] = (medians[0] / medians[1]).into();
                findings.row(json);
            }
            findings.chart(chart);
        }
        findings.headline(
            "rows_where_the_resolver_is_faster",
            speedups.iter().filter(|s| **s > 1.0).count(),
        );
        findings.headline("median_speedup", Spread::of(speedups).median);
        Ok(findings)
    }
}

impl Row {
    /// The reports of each arbiter. The game itself checks that each cycle has one winner.
    fn measure(&self, cycles: u32, repeats: u32, control: &Control) -> Result<[Vec<Report>; 2]> {
        let Self { test, federates, agents, rivals, delay_ms } = *self;
        let link = Faults { delay: Duration::from_millis(delay_ms), loss: 0.0 };
        let mut reports = [Vec::new(), Vec::new()];
        for turn in 0..2 * repeats as usize {
            // Each goes first as often as the other.
            let arbiter = (turn + turn / 2) % 2;
            let scenario =
                game::scenario(test, ARBITERS[arbiter], federates, agents, rivals, cycles);
            reports[arbiter].push(crate::play(&scenario, link, control)?);
        }
        Ok(reports)
    }
}
