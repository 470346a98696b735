//! Times the resolver alone, on one core.
//!
//! The *density* is the mean number of claims on a cell. A *round* resolves all the claims once, and
//! must give each claimed cell exactly one winner.

use std::collections::HashSet;
use std::time::Instant;

use clap::{Args, value_parser};
use muster_gateway::resolver::{Claim, Kind, Ranked, Reach, Resolver, Resource};
use muster_gateway::{Control, Dice, Result};
use serde_json::json;

use crate::failed;
use crate::findings::{Chart, Findings, Spread};

const CELL: Kind = Kind(0);
const ROUNDS: u64 = 9;

/// The resolver alone, on claims in random order at several levels of contention
#[derive(Args)]
pub(crate) struct Flags {
    /// The claims of one round
    #[arg(long, value_name = "N", default_value = "1000000", value_parser = value_parser!(u32).range(100..=100_000_000))]
    claims: u32,
}

impl Flags {
    pub(crate) fn run(self, control: &Control) -> Result<Findings> {
        let mut findings = Findings::new(
            format!("{} claims on random cells, by priority, median of {ROUNDS}", self.claims),
            &[
                ("claims_per_cell", "claims a cell"),
                ("lost_percent", "lost %"),
                ("milliseconds", "ms"),
                ("spread_percent", "±%"),
            ],
        );
        let mut chart = Chart::new("Resolving, by claims a cell", "milliseconds");
        let mut slowest = 0f64;
        for density in [0.1, 1.0, 4.0, 100.0] {
            let claims = random_claims(self.claims, density);
            let cells = claims.iter().map(|claim| claim.resource).collect::<HashSet<_>>().len();
            let milliseconds = time_rounds(&claims, cells, control)?;
            findings.row(json!({
                "claims_per_cell": density,
                "lost_percent": 100.0 - cells as f64 * 100.0 / claims.len() as f64,
                "milliseconds": milliseconds.median,
                "spread_percent": milliseconds.percent(),
            }));
            chart.bar(density, "", milliseconds);
            slowest = slowest.max(milliseconds.median);
        }
        findings.headline("slowest_milliseconds", slowest);
        findings.chart(chart);
        Ok(findings)
    }
}

fn random_claims(count: u32, density: f64) -> Vec<Claim> {
    let side = (f64::from(count) / density).sqrt() as u32;
    let mut dice = Dice::named(1, "claims");
    let claim = |agent| {
        let cell = Resource::cell(CELL, dice.below(side) as i32, dice.below(side) as i32);
        Claim::new(agent, cell).priority(dice.below(4) as i32)
    };
    (0..count).map(claim).collect()
}

/// The milliseconds of a round, for claims on so many different cells.
fn time_rounds(claims: &[Claim], cells: usize, control: &Control) -> Result<Spread> {
    let mut resolver = Resolver::new().rule(CELL, "cell", Ranked::by_priority(), Reach::Within(1));
    let mut samples = Vec::new();
    for round in 0..ROUNDS {
        control.check()?;
        let began = Instant::now();
        let verdicts = resolver.resolve(round, claims)?;
        samples.push(began.elapsed().as_secs_f64() * 1e3);
        if verdicts.iter().filter(|verdict| verdict.won()).count() != cells {
            return Err(failed("a cell does not have exactly one winner"));
        }
    }
    Ok(Spread::of(samples))
}
