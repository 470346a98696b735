//! Minesweeper with a soldier on every tenth cell, up to a million of them.
//!
//! Each crowd plays on two fields. The *sparse* one has the game's default mines, which stop at 500
//! however large the map is. The *dense* one keeps the game's own mine for every 50 cells. A rate
//! on gateways is always reported beside that of the reference, and all must reach one digest.

use std::path::{Path, PathBuf};
use std::process::Command;

use clap::{Args, value_parser};
use muster_gateway::{Control, Report, Result};
use serde_json::{Value, json};

use crate::failed;
use crate::findings::{Chart, Findings, Spread};
use crate::series::{Engine, Series, Workload};
use crate::workers;

/// There are 10 cells for each soldier, and the game lays a mine for every 50.
const SOLDIERS_A_MINE: u32 = 5;
const MOST_SPARSE_MINES: u32 = 500;
/// A mine lasts up to 30 steps. A shorter run would miss the cost of laying new ones.
const FEWEST_STEPS: u32 = 32;
const MOST_STEPS: u32 = 2000;
const MESA_AGENT_STEPS: u32 = 500_000;

const COLUMNS: &[(&str, &str)] = &[
    ("field", "field"),
    ("agents", "soldiers"),
    ("mines", "mines"),
    ("engine", "engine"),
    ("steps", "steps"),
    ("agent_steps_per_second", "agent-steps a second"),
    ("spread_percent", "±%"),
    ("times_reference", "times the reference"),
    ("bytes_per_step", "bytes a step"),
    ("migrations", "migrations"),
    ("peak_megabytes", "peak MB, all processes"),
];

/// Minesweeper at 10% density, with few mines and many: the reference, one gateway and several, over QUIC
#[derive(Args)]
pub(crate) struct Flags {
    /// The numbers of soldiers
    #[arg(long, value_name = "N,...", value_delimiter = ',', default_value = "10000,100000,1000000", value_parser = value_parser!(u32).range(1..))]
    agents: Vec<u32>,
    /// The steps of each run, in place of --agent-steps
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    steps: Option<u32>,
    /// Give each run the steps that make this many agent-steps, but from 32 to 2,000
    #[arg(long, value_name = "N", default_value = "64000000", conflicts_with = "steps")]
    agent_steps: u32,
    /// The gateways to compare with one
    #[arg(long, value_name = "N", default_value = "2", value_parser = value_parser!(u32).range(2..))]
    gateways: u32,
    /// How often each runs, turn about
    #[arg(long, value_name = "N", default_value = "3", value_parser = value_parser!(u32).range(1..))]
    repeats: u32,
    /// Also run a plain Mesa model of the smallest crowd, with the `mesa` package of this Python
    #[arg(long, value_name = "PYTHON", num_args = 0..=1, default_missing_value = "python3")]
    mesa: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq)]
enum Field {
    Sparse,
    Dense,
}

impl Field {
    fn name(self) -> &'static str {
        match self {
            Self::Sparse => "sparse",
            Self::Dense => "dense",
        }
    }

    /// What the keys of its headline figures start with.
    fn key_prefix(self) -> &'static str {
        match self {
            Self::Sparse => "",
            Self::Dense => "dense_",
        }
    }
}

/// One workload.
#[derive(Clone, Copy)]
struct Crowd {
    field: Field,
    soldiers: u32,
    steps: u32,
}

impl Crowd {
    fn mines(self) -> u32 {
        let dense = self.soldiers.div_ceil(SOLDIERS_A_MINE);
        match self.field {
            Field::Sparse => dense.min(MOST_SPARSE_MINES),
            Field::Dense => dense,
        }
    }

    fn scenario(self) -> String {
        format!(
            "game = 'minesweeper'\nagents = {}\nsteps = {}\n\
             map.obstacles = 0.0\nrules.mines = {}",
            self.soldiers,
            self.steps,
            self.mines()
        )
    }
}

/// One crowd on each of the three engines.
struct Comparison {
    crowd: Crowd,
    reference: Series,
    one_gateway: Series,
    several_gateways: Series,
}

impl Comparison {
    fn all(&self) -> [&Series; 3] {
        [&self.reference, &self.one_gateway, &self.several_gateways]
    }

    fn sentence(&self) -> String {
        let (crowd, series) = (self.crowd, &self.several_gateways);
        format!(
            "With {} soldiers among {} mines, {} make {:.2} times the reference's rate.",
            crowd.soldiers,
            crowd.mines(),
            series.engine,
            series.rate().median / self.reference.rate().median
        )
    }

    fn row(&self, series: &Series) -> Value {
        let Report { gateways, bytes, migrations, digest, .. } = series.report();
        json!({
            "agents": self.crowd.soldiers,
            "engine": series.engine.to_string(),
            "gateways": gateways,
            "steps": self.crowd.steps,
            "agent_steps_per_second": series.rate().median,
            "spread_percent": series.rate().percent(),
            "bytes_per_step": bytes / u64::from(self.crowd.steps),
            "migrations": migrations,
            "peak_megabytes": series.peak_megabytes(),
            "digest": digest,
            "field": self.crowd.field.name(),
            "mines": self.crowd.mines(),
            "times_reference": series.rate().median / self.reference.rate().median,
            "federates_peak_megabytes": series.federates_peak_megabytes(),
        })
    }
}

impl Flags {
    pub(crate) fn run(mut self, control: &Control) -> Result<Findings> {
        self.agents.sort_unstable();
        let title = format!("Minesweeper at 10% density, median of {}", self.repeats);
        let mut findings = Findings::new(title, COLUMNS);
        for field in [Field::Sparse, Field::Dense] {
            let mut comparisons = Vec::new();
            for &soldiers in &self.agents {
                let fitting = (self.agent_steps / soldiers).clamp(FEWEST_STEPS, MOST_STEPS);
                let crowd = Crowd { field, soldiers, steps: self.steps.unwrap_or(fitting) };
                comparisons.push(self.compare(crowd, control)?);
            }
            add_rows_and_chart(&mut findings, field, &comparisons);
            add_headlines(&mut findings, field, &comparisons);
            if field == Field::Dense
                && let Some(largest) = comparisons.last()
            {
                findings.conclude(largest.sentence());
            }
            // The Mesa model has no mines, so the sparse field is the nearer to it.
            if field == Field::Sparse
                && let Some(python) = &self.mesa
            {
                self.add_mesa(&mut findings, python, &comparisons[0], control)?;
            }
        }
        Ok(findings)
    }

    fn compare(&self, crowd: Crowd, control: &Control) -> Result<Comparison> {
        let engines = [Engine::Reference, Engine::Gateways(1), Engine::Gateways(self.gateways)];
        let workload = Workload {
            name: format!("{} soldiers and {} mines", crowd.soldiers, crowd.mines()),
            scenario: crowd.scenario(),
            agent_steps: f64::from(crowd.soldiers) * f64::from(crowd.steps),
        };
        let [reference, one_gateway, several_gateways] =
            workload.compare(engines, self.repeats, control)?;
        Ok(Comparison { crowd, reference, one_gateway, several_gateways })
    }

    /// Runs Mesa on as many soldiers as `ours` had, and compares it with those runs.
    fn add_mesa(
        &self,
        findings: &mut Findings,
        python: &Path,
        ours: &Comparison,
        control: &Control,
    ) -> Result<()> {
        let soldiers = ours.crowd.soldiers;
        let steps = (MESA_AGENT_STEPS / soldiers).max(2).min(ours.crowd.steps);
        let mut rates = Vec::new();
        for repeat in 1..=self.repeats {
            crate::announce(format_args!("Mesa, run {repeat} of {}", self.repeats));
            rates.push(run_mesa(python, soldiers, steps, control)?);
        }
        let rate = Spread::of(rates);
        findings.row(json!({
            "agents": soldiers,
            "engine": "Mesa",
            "steps": steps,
            "agent_steps_per_second": rate.median,
            "spread_percent": rate.percent(),
            "mines": 0,
        }));
        findings.headline("mesa_agents", soldiers);
        findings.headline("times_mesa", ours.several_gateways.rate().median / rate.median);
        findings.headline("reference_times_mesa", ours.reference.rate().median / rate.median);
        Ok(())
    }
}

fn add_rows_and_chart(findings: &mut Findings, field: Field, comparisons: &[Comparison]) {
    let title = match field {
        Field::Sparse => "Sparse: at most 500 mines",
        Field::Dense => "Dense: a mine for every 50 cells",
    };
    let mut chart = Chart::new(title, "million agent-steps a second");
    for comparison in comparisons {
        for series in comparison.all() {
            findings.row(comparison.row(series));
            let group = format!("{} soldiers", comparison.crowd.soldiers);
            chart.bar(group, series.engine, series.rate().scaled(1e-6));
        }
    }
    findings.chart(chart);
}

/// The headline figures are those of the largest crowd on several gateways.
fn add_headlines(findings: &mut Findings, field: Field, comparisons: &[Comparison]) {
    let [smaller @ .., largest] = comparisons else { return };
    let mut headline =
        |key: &str, value: f64| findings.headline(&format!("{}{key}", field.key_prefix()), value);
    let rate = largest.several_gateways.rate().median;
    let reference = largest.reference.rate().median;
    headline("agent_steps_per_second", rate);
    headline("reference_agent_steps_per_second", reference);
    headline("times_reference", rate / reference);
    headline("times_one_gateway", rate / largest.one_gateway.rate().median);
    if let Some(next) = smaller.last() {
        let cost = next.several_gateways.rate().median / rate;
        headline("cost_against_the_next_smaller_crowd", cost);
    }
}

/// The agent-steps a second of one run of the Mesa model.
fn run_mesa(python: &Path, soldiers: u32, steps: u32, control: &Control) -> Result<f64> {
    let mut command = Command::new(python);
    command.arg("-c").arg(include_str!("../peers/crowd_mesa.py"));
    command.arg(soldiers.to_string()).arg(steps.to_string());
    let process = workers::start(&mut command)?;
    workers::finish(vec![process], "the Mesa model", control)?.trim().parse().map_err(failed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_million_soldiers_have_500_mines_or_200_000() {
        let mines = |field| Crowd { field, soldiers: 1_000_000, steps: 1 }.mines();
        assert_eq!(mines(Field::Sparse), 500);
        assert_eq!(mines(Field::Dense), 200_000);
    }

    #[test]
    fn the_dense_field_has_the_mines_that_the_game_lays_on_a_small_map() {
        let laid = |scenario: &str| {
            let simulation = crate::load(scenario).unwrap();
            simulation.run_reference(&Default::default(), &mut []).unwrap().figures["mines_laid"]
        };
        let dense = Crowd { field: Field::Dense, soldiers: 1000, steps: 1 }.scenario();
        let by_default = "game = 'minesweeper'\nagents = 1000\nsteps = 1\nmap.obstacles = 0.0";
        assert!(laid(&dense) >= 200);
        assert_eq!(laid(&dense), laid(by_default));
    }
}
