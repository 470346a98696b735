//! The flags that write a run as tables, which `run`, `join` and `replay` share.

use std::num::NonZeroU64;
use std::path::PathBuf;

use clap::Args;
use muster_gateway::{DataFiles, Result};

#[derive(Args)]
#[command(next_help_heading = "Data")]
pub(crate) struct DataFlags {
    /// Write the figures to steps.csv and the agents to agents.parquet, in this folder
    #[arg(long, value_name = "DIR")]
    pub data: Option<PathBuf>,
    /// Write only the steps that are multiples of this
    #[arg(long, value_name = "N", default_value = "1", requires = "data")]
    data_every: NonZeroU64,
    /// Write only these columns of the agents, beside step and id
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "data")]
    data_columns: Vec<String>,
}

impl DataFlags {
    pub(crate) fn paths(&self) -> impl Iterator<Item = PathBuf> {
        self.data.iter().flat_map(|folder| DataFiles::NAMES.map(|name| folder.join(name)))
    }

    pub(crate) fn create_files(&self) -> Result<Option<DataFiles>> {
        let Some(folder) = &self.data else { return Ok(None) };
        let columns = self.data_columns.iter().map(|name| name.trim().into()).collect();
        Ok(Some(DataFiles::create(folder)?.every(self.data_every).columns(columns)))
    }
}
