//! Times ownership management against the resolver, as in section 4 of Wang, Turner and Wang.
//!
//! In a *cycle* of the paper's tests, all rivals go for one cell or one mine, and exactly one wins. The
//! contest plays each of its [`rows`] in [`pairs`] of runs, and gives each a [`speedup`].

mod game;
mod pairs;
mod rows;
mod speedup;

use clap::Args;
pub(crate) use game::Contest;
use muster_gateway::{Control, Result};
use pairs::{Pairs, Series};
use rows::{Row, Sweep};
use serde_json::Value;
use speedup::{Finding, Speedup};

use crate::findings::{Chart, Findings, Spread};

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
    ("speedup_low", "from"),
    ("speedup_high", "to"),
    ("faster", "faster"),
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
    /// The cycles of each run: 60, or 30 with --extended. The whole game's steps grow with them
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    cycles: Option<u32>,
    /// How many pairs of runs each row has; an interval needs at least 6
    #[arg(long, value_name = "N", default_value = "17", value_parser = clap::value_parser!(u32).range(1..))]
    repeats: u32,
    /// Go past the paper: up to 32 federates and 1,024 contenders, contention, and link delays
    #[arg(long)]
    extended: bool,
}

impl Flags {
    pub(crate) fn run(self, control: &Control) -> Result<Findings> {
        let cycles = self.cycles.unwrap_or(if self.extended { 30 } else { 60 });
        let sweeps = if self.extended { rows::extended(cycles) } else { rows::paper(cycles) };
        let mut played = self.play(&sweeps, control)?.into_iter();

        let title = format!(
            "Ownership (own) against the resolver (res): {} pairs of runs, {cycles} cycles each",
            self.repeats
        );
        let mut findings = Findings::new(title, COLUMNS);
        let (mut named, mut of_tests) = (Vec::new(), Vec::new());
        for Sweep { title, rows } in sweeps {
            let mut chart = Chart::new(title, "seconds");
            for ((label, row), pairs) in rows.into_iter().zip(&mut played) {
                for series in &pairs.series {
                    chart.bar(&label, series.arbiter, series.seconds());
                }
                if let Row::Test(_) = row {
                    findings.row(describe(row, &pairs));
                    of_tests.push(pairs.speedup());
                } else {
                    findings.row_apart("minesweeper", describe(row, &pairs));
                }
                let name = label.strip_suffix(&format!(", {}", row.test_name())).unwrap_or(&label);
                named.push((format!("{} {name}", row.test_name()), pairs.speedup()));
            }
            findings.chart(chart);
        }
        let count = |finding| of_tests.iter().filter(|own| own.finding() == finding).count();
        // With too few pairs for an interval, the median is all that there is to go by.
        let is_ahead = |own: &&Speedup| own.finding() == Finding::TooFewPairs && own.median > 1.0;
        let faster = count(Finding::ResolverIsFaster) + of_tests.iter().filter(is_ahead).count();
        findings.headline("rows_where_the_resolver_is_faster", faster);
        findings.headline("rows_with_no_difference", count(Finding::NoDifference));
        findings.headline("median_speedup", Spread::over(&of_tests, |own| own.median).median);
        findings.conclude(speedup::conclude(&named));
        findings.show_in_terminal(speedup::draw(&named));
        Ok(findings)
    }

    /// The pairs of every row, in order.
    fn play(&self, sweeps: &[Sweep], control: &Control) -> Result<Vec<Pairs>> {
        let rows = sweeps.iter().flat_map(|sweep| &sweep.rows);
        let mut all = rows
            .map(|(_, row)| Pairs::of(&row.scenario(), row.link()))
            .collect::<Result<Vec<_>>>()?;
        let (executive, invite) = crate::listening_executive()?;
        for repeat in 1..=self.repeats {
            crate::announce(format_args!("{} rows, pair {repeat} of {}", all.len(), self.repeats));
            for pairs in &mut all {
                pairs.play(&executive, &invite, control)?;
            }
        }
        Ok(all)
    }
}

fn describe(row: Row, pairs: &Pairs) -> Value {
    let mut json = row.to_json();
    for series in &pairs.series {
        for (key, value) in figures(row, series) {
            json[format!("{}_{key}", series.arbiter)] = value.into();
        }
    }
    let speedup = pairs.speedup();
    json["speedup"] = speedup.median.into();
    json["speedup_low"] = speedup.interval.map(|interval| interval.low).into();
    json["speedup_high"] = speedup.interval.map(|interval| interval.high).into();
    json["faster"] = speedup.finding().to_string().into();
    json
}

/// One arbiter's figures in a row.
fn figures(row: Row, series: &Series) -> Vec<(&'static str, f64)> {
    let round_trips = series.mean(|report| report.round_trips);
    let bytes = series.mean(|report| report.bytes);
    let mut figures =
        vec![("seconds", series.seconds().median), ("spread_percent", series.seconds().percent())];
    match row {
        Row::Test(test) => {
            let wins = |key: &str| series.mean(|report| report.figures[key] as u64);
            figures.extend([
                ("round_trips_per_cycle", round_trips / f64::from(test.cycles)),
                ("bytes_per_cycle", bytes / f64::from(test.cycles)),
                ("highest_priority_won", wins("best_wins") / wins("wins")),
            ]);
        }
        Row::Game { steps, .. } => figures.extend([
            ("round_trips_per_step", round_trips / f64::from(steps)),
            ("bytes_per_step", bytes / f64::from(steps)),
        ]),
    }
    figures
}
