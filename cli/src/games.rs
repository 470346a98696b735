//! `muster games`.

use clap::Args;
use muster_gateway::{Catalog, Error, Result};
use serde_json::{Value, json};

use crate::terminal::Terminal;

/// List the games, or print one's commented scenario
#[derive(Args)]
#[command(after_help = "Example:\n  muster games minesweeper > mine.toml && muster run mine.toml")]
pub(crate) struct Games {
    /// The game whose scenario to print
    game: Option<String>,
}

impl Games {
    pub(crate) fn execute(self, catalog: &Catalog, terminal: &Terminal) -> Result<()> {
        let about = |scenario: &'static str| {
            scenario.lines().next().and_then(|line| line.strip_prefix("# ")).unwrap_or("")
        };
        let wanted =
            |name: &str| self.game.as_ref().is_none_or(|game| game.eq_ignore_ascii_case(name));
        let games: Vec<_> = catalog.games().filter(|(name, _)| wanted(name)).collect();
        let text: String = match (&self.game, games.first()) {
            (None, _) => games
                .iter()
                .map(|(name, scenario)| format!("{name:12} {}\n", about(scenario)))
                .collect(),
            (Some(_), Some((_, scenario))) => (*scenario).into(),
            (Some(game), None) => {
                let known: Vec<_> = catalog.games().map(|(name, _)| name).collect();
                return Err(Error::Input(format!(
                    "there is no game {game:?}; choose from {}",
                    known.join(", ")
                )));
            }
        };
        let describe = |&(name, scenario): &(&str, _)| {
            json!({
                "name": name, "about": about(scenario), "scenario": scenario,
            })
        };
        terminal.print(&json!({ "games": games.iter().map(describe).collect::<Value>() }), text)
    }
}
