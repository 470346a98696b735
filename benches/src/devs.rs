//! Holds our Parallel DEVS against the Python package `xdevs`, and times both.
//!
//! Every atomic model folds each of its transitions into a *checksum*: its kind, its time, the time
//! since the last, and its inputs. The two simulators agree if every model ends with the same one.
//! For DEVStone, `xdevs` builds the models itself, from the ones that come with it.

mod models;
mod network;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use clap::{Args, value_parser};
use muster_gateway::sdk::executive::Executive;
use muster_gateway::{Control, Report, Result};
pub(crate) use network::Case;
use network::{Network, Shape};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::findings::{Findings, Spread};
use crate::{failed, workers};

/// The ticks of a random model's run. DEVStone is over at tick 0.
const TICKS: u32 = 200;

const COLUMNS: &[(&str, &str)] = &[
    ("model", "model"),
    ("atomic_models", "atomic models"),
    ("transitions", "transitions"),
    ("transitions_per_second", "a second"),
    ("xdevs_transitions_per_second", "xdevs"),
    ("times_xdevs", "times xdevs"),
];

/// DEVStone and random coupled models, compared with the Python package xdevs transition by transition
#[derive(Args)]
pub(crate) struct Flags {
    /// A Python that has the package `xdevs`
    #[arg(long, value_name = "PYTHON", default_value = "python3")]
    python: PathBuf,
    /// The width and the depth of DEVStone
    #[arg(long, value_name = "N", default_value = "50", value_parser = value_parser!(u32).range(1..=200))]
    size: u32,
    /// How many random models are compared
    #[arg(long, value_name = "N", default_value = "300", value_parser = value_parser!(u32).range(1..=100_000))]
    random: u32,
    /// How often each is timed
    #[arg(long, value_name = "N", default_value = "3", value_parser = value_parser!(u32).range(1..))]
    repeats: u32,
}

/// What `xdevs` made of one case.
#[derive(Deserialize)]
struct Theirs {
    checksums: BTreeMap<String, i64>,
    seconds: Vec<f64>,
}

/// The sums over the cases of one row.
#[derive(Default)]
struct Sums {
    atomic_models: usize,
    transitions: i64,
    seconds: f64,
    their_seconds: f64,
}

impl Flags {
    pub(crate) fn run(self, control: &Control) -> Result<Findings> {
        let title =
            format!("Parallel DEVS beside xdevs, each on one thread, median of {}", self.repeats);
        let mut findings = Findings::new(title, COLUMNS);
        let mut compared = 0;
        for shape in [Shape::Li, Shape::Hi, Shape::Ho, Shape::Random] {
            crate::announce(shape);
            let seeds = if shape == Shape::Random { self.random } else { 1 };
            let cases: Vec<_> =
                (0..seeds).map(|seed| Case { shape, size: self.size, seed }).collect();
            let sums = self.compare(&cases, control)?;
            compared += sums.transitions;
            findings.row(json!({
                "model": shape.to_string(),
                "atomic_models": sums.atomic_models,
                "transitions": sums.transitions,
                "transitions_per_second": sums.transitions as f64 / sums.seconds,
                "xdevs_transitions_per_second": sums.transitions as f64 / sums.their_seconds,
                "times_xdevs": sums.their_seconds / sums.seconds,
            }));
        }
        findings.headline("transitions_that_agree", compared);
        Ok(findings)
    }

    fn compare(&self, cases: &[Case], control: &Control) -> Result<Sums> {
        let (executive, options) = (Executive::start(Default::default())?, crate::options(control));
        let mut sums = Sums::default();
        for (case, theirs) in
            cases.iter().zip(run_xdevs(&self.python, cases, self.repeats, control)?)
        {
            let Case { shape, size, seed } = case;
            let simulation = crate::load(&format!(
                "game = 'coupled'\nsteps = {TICKS}\ngateways = 2\n\
                 rules = {{ shape = '{shape}', size = {size}, seed = {seed} }}"
            ))?;
            check(case, &simulation.run(&executive, &options, &mut [])?, &theirs)?;
            let runs = (0..self.repeats).map(|_| simulation.run_reference(&options, &mut []));
            let runs = runs.collect::<Result<Vec<_>>>()?;
            check(case, &runs[0], &theirs)?;
            let counts = ["internal_transitions", "external_transitions", "confluent_transitions"]
                .map(|name| runs[0].counts.get(name).copied().unwrap_or(0));
            sums.atomic_models += theirs.checksums.len();
            sums.transitions += counts.iter().sum::<i64>();
            sums.seconds += Spread::over(&runs, |report| report.seconds).median;
            sums.their_seconds += Spread::of(theirs.seconds).median;
        }
        Ok(sums)
    }
}

fn check(case: &Case, ours: &Report, theirs: &Theirs) -> Result<()> {
    let mut names = ours.figures.keys().chain(theirs.checksums.keys());
    match names.find(|name| ours.figures.get(*name) != theirs.checksums.get(*name)) {
        Some(name) => Err(failed(format_args!(
            "{name} of the {} model {} makes other transitions in xdevs",
            case.shape, case.seed
        ))),
        None => Ok(()),
    }
}

fn run_xdevs(
    python: &Path,
    cases: &[Case],
    repeats: u32,
    control: &Control,
) -> Result<Vec<Theirs>> {
    let describe = |case: &Case| match case.shape {
        Shape::Random => json!({ "network": Network::of(case), "ticks": TICKS }),
        shape => json!({ "devstone": shape.to_string(), "size": case.size, "ticks": 0 }),
    };
    let folder = tempfile::tempdir().map_err(failed)?;
    let (asked, answered) = (folder.path().join("cases"), folder.path().join("results"));
    std::fs::write(&asked, Value::from_iter(cases.iter().map(describe)).to_string())
        .map_err(failed)?;
    let mut command = Command::new(python);
    command.arg("-c").arg(include_str!("../peers/devs_xdevs.py"));
    command.args([&asked, &answered]).arg(repeats.to_string());
    workers::finish(vec![workers::start(&mut command)?], "xdevs", control)?;
    serde_json::from_slice(&std::fs::read(answered).map_err(failed)?).map_err(failed)
}
