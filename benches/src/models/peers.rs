//! Runs a race's case on a *peer*, which is another framework that the user has built.
//!
//! A peer's driver is a small program from `benches/peers`. It is told to `time` or to `count`, and
//! prints the seconds or the agent-steps of each seed from 1, on a line each.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;

use muster_gateway::{Control, Error, Result};
use tempfile::TempDir;

use super::cases::Model;
use super::race::Race;
use crate::{failed, workers};

pub(super) enum Peer {
    Mason {
        class_path: OsString,
        /// Holds the compiled driver, and is on the class path.
        _folder: TempDir,
    },
    Krabmaga(PathBuf),
}

impl Peer {
    /// Compiles the driver against the user's class path.
    pub(super) fn mason(class_path: &OsStr) -> Result<Self> {
        let folder = tempfile::tempdir().map_err(failed)?;
        let source = folder.path().join("models_mason.java");
        std::fs::write(&source, include_str!("../../peers/models_mason.java")).map_err(failed)?;
        let compiled = Command::new("javac").arg("-cp").arg(class_path).arg(&source).output();
        let compiled =
            compiled.map_err(|error| failed(format_args!("cannot run javac: {error}")))?;
        if !compiled.status.success() {
            let errors = String::from_utf8_lossy(&compiled.stderr);
            return Err(Error::Input(format!(
                "MASON's driver does not build with the class path {}: {}",
                class_path.display(),
                errors.lines().next().unwrap_or_default()
            )));
        }
        let paths = std::env::split_paths(class_path).chain([folder.path().into()]);
        let class_path = std::env::join_paths(paths).map_err(failed)?;
        Ok(Self::Mason { class_path, _folder: folder })
    }

    pub(super) fn krabmaga(program: &Path) -> Result<Self> {
        let unreadable = |error| Error::Input(format!("{}: {error}", program.display()));
        program.canonicalize().map(Self::Krabmaga).map_err(unreadable)
    }

    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Mason { .. } => "MASON",
            Self::Krabmaga(_) => "krABMaga",
        }
    }

    /// The seconds that each seed's steps take, after a warm-up.
    pub(super) fn seconds(&self, race: &Race, control: &Control) -> Result<Vec<f64>> {
        self.ask("time", race, control)
    }

    /// The agent-steps of each seed.
    pub(super) fn agent_steps(&self, race: &Race, control: &Control) -> Result<Vec<f64>> {
        self.ask("count", race, control)
    }

    fn ask(&self, task: &str, race: &Race, control: &Control) -> Result<Vec<f64>> {
        let process = workers::start(&mut self.command(task, race))?;
        let printed = workers::finish(vec![process], self.name(), control)?;
        match printed.lines().map(str::parse).collect::<std::result::Result<Vec<f64>, _>>() {
            Ok(numbers) if numbers.len() == race.seeds as usize => Ok(numbers),
            _ => Err(failed(format_args!(
                "{} printed {printed:?} instead of a number for each of {} seeds",
                self.name(),
                race.seeds
            ))),
        }
    }

    fn command(&self, task: &str, Race { case, size, seeds }: &Race) -> Command {
        let mut command;
        match self {
            Self::Mason { class_path, .. } => {
                let class = match case.model {
                    Model::WolfSheep => "Wsg",
                    Model::Flocking => "Flocking",
                    Model::Schelling => "Schelling",
                };
                command = workers::on_one_core("java");
                command.arg("-cp").arg(class_path).args(["ModelsMason", task]);
                command.arg(format!("{class}_{size}"));
                command.args([case.steps, *seeds].map(|number| number.to_string()));
            }
            Self::Krabmaga(program) => {
                command = workers::on_one_core(program);
                command.arg(task).arg(case.model.to_string());
                let numbers = [case.steps, *seeds, case.agents, case.side];
                command.args(numbers.map(|number| number.to_string()));
            }
        }
        command
    }
}
