//! What `--data` costs a large run.
//!
//! The whole command is timed with the flag and without, in pairs. The time of loading, which is that of
//! a run with no steps, is taken off both, so the ratio is that of the steps alone.

use std::ffi::OsStr;

use clap::{Args, value_parser};
use muster_gateway::{Control, Result};
use serde_json::json;

use crate::findings::{Findings, Spread};
use crate::{failed, workers};

const COLUMNS: &[(&str, &str)] = &[
    ("run", "run"),
    ("seconds", "seconds"),
    ("spread_percent", "±%"),
    ("rows", "rows"),
    ("bytes_a_row", "bytes a row"),
];

/// A crowd of minesweepers on two gateways, with its tables and without
#[derive(Args)]
pub(crate) struct Flags {
    /// The number of soldiers
    #[arg(long, value_name = "N", default_value = "1000000", value_parser = value_parser!(u32).range(1..))]
    agents: u32,
    /// The steps of each run
    #[arg(long, value_name = "N", default_value = "59", value_parser = value_parser!(u32).range(1..))]
    steps: u32,
    /// The steps between two tables
    #[arg(long, value_name = "N", default_value = "10", value_parser = value_parser!(u32).range(1..))]
    every: u32,
    /// How often each runs, turn about
    #[arg(long, value_name = "N", default_value = "5", value_parser = value_parser!(u32).range(1..))]
    repeats: u32,
}

impl Flags {
    pub(crate) fn run(self, control: &Control) -> Result<Findings> {
        let Self { agents, steps, every, repeats } = self;
        let folder = tempfile::tempdir().map_err(failed)?;
        let time = |flags: String, data: &[&OsStr]| {
            let line = format!(
                "run minesweeper --agents {agents} --gateways 2 --set mines={} --set map.obstacles=0 {flags}",
                agents.div_ceil(5)
            );
            let words: Vec<_> =
                line.split(' ').map(OsStr::new).chain(data.iter().copied()).collect();
            workers::time_command(&words, control)
        };
        let (mut plain, mut with_data) = (Vec::new(), Vec::new());
        for repeat in 1..=repeats {
            crate::announce(format_args!("{agents} soldiers, run {repeat} of {repeats}"));
            let loading = time("--steps 0".into(), &[])?;
            plain.push(time(format!("--steps {steps}"), &[])? - loading);
            let flags = format!("--steps {steps} --data-every {every} --data");
            with_data.push(time(flags, &[folder.path().as_os_str()])? - loading);
        }
        let ratio = Spread::of(with_data.iter().zip(&plain).map(|(with, without)| with / without));
        let [plain, with_data] = [plain, with_data].map(Spread::of);
        let rows = u64::from(agents) * u64::from(steps / every + 1);
        let bytes = folder.path().join("agents.parquet").metadata().map_err(failed)?.len();

        let title = format!(
            "{agents} soldiers for {steps} steps, with a table at every {every}, median of {repeats}"
        );
        let mut findings = Findings::new(title, COLUMNS);
        findings.row(
            json!({ "run": "plain", "seconds": plain.median, "spread_percent": plain.percent() }),
        );
        findings.row(json!({
            "run": "with data",
            "seconds": with_data.median,
            "spread_percent": with_data.percent(),
            "rows": rows,
            "bytes_a_row": bytes as f64 / rows as f64,
        }));
        findings.headline("percent_more_time", 100.0 * (ratio.median - 1.0));
        Ok(findings)
    }
}
