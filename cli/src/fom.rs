//! Implements `muster fom`, which merges object model files and prints what they declare.
//!
//! The files are read and merged exactly as a federation would, so the command also checks them.

use std::path::PathBuf;

use clap::Args;
use muster_gateway::sdk::fom::{Model, Module};
use muster_gateway::{Error, Result};

use crate::terminal::Terminal;

/// The warnings that are shown one by one.
const MOST_WARNINGS: usize = 20;

/// Merge object model files, and print the class tree and the counts
#[derive(Args)]
#[command(
    after_help = "Examples:\n  muster fom RPR-Base.xml RPR-Physical.xml --counts\n  muster fom --rust RPR-*.xml > src/rpr.rs"
)]
pub(crate) struct Fom {
    /// IEEE 1516-2025, -2010 or -2000 XML, or HLA 1.3 .fed
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print only the counts
    #[arg(long)]
    counts: bool,
    /// Refuse the files if there is any warning, such as for a malformed table of data types
    #[arg(long)]
    strict: bool,
    /// Print a Rust module with a type for each class and data type
    #[arg(long, conflicts_with = "counts")]
    rust: bool,
}

impl Fom {
    pub(crate) fn execute(self, terminal: &Terminal) -> Result<()> {
        let bad_input = |error: muster_gateway::sdk::Error| Error::Input(error.message().into());
        let mut modules = Vec::new();
        for file in &self.files {
            modules.push(Module::read(file).map_err(bad_input)?);
        }
        let mut warnings: Vec<_> = modules.iter().flat_map(Module::warnings).cloned().collect();
        let model = Model::new(modules).map_err(bad_input)?;
        warnings.extend(model.warnings());
        if self.strict && !warnings.is_empty() {
            return Err(Error::Input(format!("--strict refuses:\n{}", warnings.join("\n"))));
        }
        log_warnings(&warnings);

        let counts = model.counts();
        let mut json = serde_json::json!(counts);
        json["warnings"] = warnings.into();
        if self.rust {
            let source = model.to_rust().map_err(bad_input)?;
            json["rust"] = source.as_str().into();
            return terminal.print(&json, source);
        }
        let trees = if self.counts {
            String::new()
        } else {
            format!("{}\n{}\n", model.objects(), model.interactions())
        };
        let text = format_args!(
            "{trees}{} object classes, {} attributes, {} interaction classes, {} parameters, {} dimensions\n",
            counts.object_classes,
            counts.attributes,
            counts.interaction_classes,
            counts.parameters,
            counts.dimensions
        );
        terminal.print(&json, text)
    }
}

fn log_warnings(warnings: &[String]) {
    for warning in warnings.iter().take(MOST_WARNINGS) {
        tracing::warn!("{warning}");
    }
    if warnings.len() > MOST_WARNINGS {
        tracing::warn!("and {} more, which --json lists", warnings.len() - MOST_WARNINGS);
    }
}
