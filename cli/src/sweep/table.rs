//! `runs.csv` has a row for each run, in the order of the plan.
//!
//! It says nothing of machines or wall time, so it is the same however the sweep was shared.

use muster_gateway::{Error, FigureColumns, Result, spreadsheet_text};

use super::plan::Plan;
use super::work::{Outcome, Row};

pub(super) const NAME: &str = "runs.csv";

pub(super) const COUNTS: [&str; 4] = ["steps", "agents", "conflicts", "rollbacks"];
const REMARKS: [&str; 2] = ["caveat", "error"];

/// The numbers that runs come to: their counts, and the game's figures.
pub(super) struct Numbers(FigureColumns);

impl Numbers {
    pub(super) fn of(outcomes: &[&Outcome]) -> Self {
        let mut columns = FigureColumns::default();
        for row in outcomes.iter().copied().flatten() {
            columns.include(&row.figures, &row.statistics);
        }
        Self(columns)
    }

    /// Their names. One that an earlier column has, as the rule `sheep` would the figure's, gets `.final`.
    pub(super) fn headings(&self, plan: &Plan) -> Vec<String> {
        let keys = plan.keys.iter().map(|key| &*key.heading);
        let mut taken: Vec<_> =
            keys.chain(["seed", "digest"]).chain(REMARKS).map(String::from).collect();
        let first = taken.len();
        for mut name in COUNTS.map(String::from).into_iter().chain(self.0.names()) {
            while taken.contains(&name) {
                name += ".final";
            }
            taken.push(name);
        }
        taken.split_off(first)
    }

    pub(super) fn cells(&self, row: &Row) -> Vec<String> {
        let counts =
            [row.steps, row.agents, row.conflicts, row.rollbacks].map(|count| count.to_string());
        counts.into_iter().chain(self.0.cells(&row.figures, &row.statistics)).collect()
    }
}

pub(super) fn render(plan: &Plan, outcomes: &[&Outcome]) -> Result<Vec<u8>> {
    let failed = |error: csv::Error| Error::Failed(error.to_string());
    let numbers = Numbers::of(outcomes);
    let of_numbers = numbers.headings(plan);
    let keys = plan.keys.iter().map(|key| &*key.heading);
    let headings =
        keys.chain(["seed", "digest"]).chain(of_numbers.iter().map(String::as_str)).chain(REMARKS);
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(headings.map(spreadsheet_text)).map_err(failed)?;
    for (run, outcome) in outcomes.iter().enumerate() {
        let mut cells: Vec<_> =
            plan.values(plan.setting_of(run)).into_iter().map(value_cell).collect();
        cells.push(plan.seed_of(run).to_string());
        match outcome {
            Ok(row) => {
                cells.push(row.digest.clone());
                cells.extend(numbers.cells(row));
                cells
                    .extend([spreadsheet_text(row.caveat.as_deref().unwrap_or("")), String::new()]);
            }
            Err(why) => {
                // It has no digest, no numbers and no caveat.
                cells.resize(cells.len() + of_numbers.len() + 2, String::new());
                cells.push(spreadsheet_text(why));
            }
        }
        writer.write_record(cells).map_err(failed)?;
    }
    writer.into_inner().map_err(|error| Error::Failed(error.to_string()))
}

/// A negative number is no formula.
fn value_cell(value: &str) -> String {
    if value.parse().is_ok_and(f64::is_finite) { value.into() } else { spreadsheet_text(value) }
}
