//! Compares two gateways over QUIC with the reference, as a model grows at one density.

use muster_gateway::{Control, Result};
use serde_json::{Value, json};

use super::cases::Case;
use crate::findings::{Chart, Findings};
use crate::series::{Engine, Series, Workload};

const SEED: u32 = 1;

/// One case on both engines.
struct Comparison {
    case: Case,
    agent_steps: f64,
    reference: Series,
    gateways: Series,
}

impl Comparison {
    fn run(case: Case, repeats: u32, control: &Control) -> Result<Self> {
        crate::announce(format_args!("the agent-steps of {case}"));
        let agent_steps = case.agent_steps(SEED, control)?;
        let workload =
            Workload { name: case.to_string(), scenario: case.scenario(SEED), agent_steps };
        let [reference, gateways] =
            workload.compare([Engine::Reference, Engine::Gateways(2)], repeats, control)?;
        Ok(Self { case, agent_steps, reference, gateways })
    }

    fn times_reference(&self, series: &Series) -> f64 {
        series.rate().median / self.reference.rate().median
    }

    fn row(&self, series: &Series) -> Value {
        json!({
            "part": "scale",
            "model": self.case.model.to_string(),
            "agents": self.case.agents,
            "steps": self.case.steps,
            "engine": series.engine.to_string(),
            "milliseconds": self.agent_steps / series.rate().median * 1e3,
            "agent_steps": self.agent_steps,
            "agent_steps_per_second": series.rate().median,
            "spread_percent": series.rate().percent(),
            "times_reference": self.times_reference(series),
            "peak_megabytes": series.peak_megabytes(),
            "digest": series.report().digest,
        })
    }
}

/// Runs the cases of one model, from the smallest. The headline figures are those of the largest.
pub(super) fn run(
    cases: &[Case],
    repeats: u32,
    findings: &mut Findings,
    control: &Control,
) -> Result<()> {
    let comparisons = cases.iter().map(|case| Comparison::run(*case, repeats, control));
    let comparisons = comparisons.collect::<Result<Vec<_>>>()?;
    let [smaller @ .., largest] = &comparisons[..] else { return Ok(()) };
    let model = largest.case.model;

    let mut chart = Chart::new(format!("{model} at one density"), "million agent-steps a second");
    for comparison in &comparisons {
        for series in [&comparison.reference, &comparison.gateways] {
            findings.row(comparison.row(series));
            let group = format!("{} agents", comparison.case.agents);
            chart.bar(group, series.engine, series.rate().scaled(1e-6));
        }
    }
    findings.chart(chart);

    let key = |figure: &str| format!("{}_{figure}", model.key());
    findings.headline(&key("times_reference"), largest.times_reference(&largest.gateways));
    findings.headline(&key("peak_megabytes"), largest.gateways.peak_megabytes());
    if let Some(next) = smaller.last() {
        let cost = |next: &Series, largest: &Series| next.rate().median / largest.rate().median;
        let on_gateways = cost(&next.gateways, &largest.gateways);
        findings.headline(&key("cost_against_the_next_smaller"), on_gateways);
        let on_the_reference = cost(&next.reference, &largest.reference);
        findings.headline(&key("reference_cost_against_the_next_smaller"), on_the_reference);
    }
    Ok(())
}
