//! Minesweeper with a soldier on every tenth cell, up to a million of them.

use std::path::{Path, PathBuf};
use std::process::Command;

use clap::{Args, value_parser};
use muster_gateway::{Control, Report, Result};
use serde_json::json;

use crate::failed;
use crate::findings::{Chart, Findings, Spread};
use crate::workers::Processes;

/// Minesweeper at 10% density: the reference, one gateway and several, over QUIC
#[derive(Args)]
pub(crate) struct Flags {
    /// The numbers of soldiers
    #[arg(long, value_name = "N,...", value_delimiter = ',', default_value = "10000,100000,1000000", value_parser = value_parser!(u32).range(1..))]
    agents: Vec<u32>,
    /// The steps of each run; unless given, as many as make 64 million agent-steps, up to 2,000
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    steps: Option<u32>,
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

impl Flags {
    pub(crate) fn run(mut self, control: &Control) -> Result<Findings> {
        let mut findings = Findings::new(
            format!("Minesweeper at 10% density, median of {}", self.repeats),
            &[
                ("agents", "soldiers"),
                ("engine", "engine"),
                ("steps", "steps"),
                ("agent_steps_per_second", "agent-steps a second"),
                ("spread_percent", "±%"),
                ("bytes_per_step", "bytes a step"),
                ("migrations", "migrations"),
                ("peak_megabytes", "peak MB"),
            ],
        );
        let mut chart = Chart::new("Minesweeper at 10% density", "million agent-steps a second");
        self.agents.sort_unstable();
        let mut rates = Vec::new();
        for &agents in &self.agents {
            let steps = self.steps.unwrap_or((64_000_000 / agents).clamp(16, 2000));
            let mut rate_of = Vec::new();
            for (gateways, reports) in
                [0, 1, self.gateways].into_iter().zip(self.measure(agents, steps, control)?)
            {
                let millions = Spread::of(
                    reports.iter().map(|r| f64::from(agents) * f64::from(steps) / r.seconds / 1e6),
                );
                let engine = match gateways {
                    0 => "reference".into(),
                    1 => "1 gateway".into(),
                    _ => format!("{gateways} gateways"),
                };
                let Report { bytes, migrations, digest, .. } = &reports[0];
                let peak = reports
                    .iter()
                    .filter_map(|report| report.peak_memory_bytes)
                    .max()
                    .map(|b| b as f64 / 1e6);
                findings.row(json!({
                    "agents": agents, "engine": engine, "gateways": gateways, "steps": steps,
                    "agent_steps_per_second": millions.median * 1e6, "spread_percent": millions.percent(),
                    "bytes_per_step": bytes / u64::from(steps), "migrations": migrations,
                    "peak_megabytes": peak, "digest": digest,
                }));
                chart.bar(format!("{agents} soldiers"), engine, millions);
                rate_of.push(millions.median * 1e6);
            }
            rates.push((rate_of[1], rate_of[2]));
        }
        if let [.., (one, several)] = rates[..] {
            findings.headline("agent_steps_per_second", several);
            findings.headline("times_one_gateway", several / one);
            if let [.., (_, smaller), _] = rates[..] {
                findings.headline("cost_against_the_next_smaller_crowd", smaller / several);
            }
            if let Some(python) = &self.mesa {
                let rate = mesa(python, self.agents[0], control)?;
                findings.row(json!({
                    "agents": self.agents[0], "engine": "Mesa", "agent_steps_per_second": rate,
                }));
                findings.headline("times_mesa", several / rate);
            }
        }
        findings.chart(chart);
        Ok(findings)
    }

    /// The reports of the reference, of one gateway and of several, all with one digest.
    fn measure(&self, agents: u32, steps: u32, control: &Control) -> Result<[Vec<Report>; 3]> {
        let scenario = |gateways| {
            format!(
                "game = 'minesweeper'\nagents = {agents}\nsteps = {steps}\ngateways = \
                 {gateways}\nmap.obstacles = 0.0"
            )
        };
        let mut reports = [const { Vec::new() }; 3];
        for repeat in 1..=self.repeats {
            crate::announce(format_args!("{agents} soldiers, run {repeat} of {}", self.repeats));
            reports[0]
                .push(crate::load(&scenario(1))?.run_reference(&crate::options(control), &mut [])?);
            reports[1].push(crate::play(&scenario(1), Default::default(), control)?);
            reports[2].push(crate::play(&scenario(self.gateways), Default::default(), control)?);
        }
        match reports.iter().flatten().find(|report| report.digest != reports[0][0].digest) {
            Some(odd) => Err(failed(format_args!(
                "{} gateways gave another digest than the reference",
                odd.gateways
            ))),
            None => Ok(reports),
        }
    }
}

fn mesa(python: &Path, agents: u32, control: &Control) -> Result<f64> {
    crate::announce("Mesa");
    let mut process = Processes::default();
    let steps = (500_000 / agents).max(2);
    let arguments =
        [include_str!("../peers/crowd_mesa.py"), &agents.to_string(), &steps.to_string()];
    process.start(Command::new(python).arg("-c").args(arguments))?;
    process.finish("the Mesa model", control)?[0].trim().parse().map_err(failed)
}
