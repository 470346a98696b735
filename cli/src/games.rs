//! `muster games` lists the games of a catalog, or prints the scenario of one.
//!
//! A game's description is the comment on the first line of its scenario.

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

fn about(scenario: &str) -> &str {
    scenario.lines().next().and_then(|line| line.strip_prefix("# ")).unwrap_or("")
}

fn game_json(name: &str, scenario: &str) -> Value {
    json!({ "name": name, "about": about(scenario), "scenario": scenario })
}

impl Games {
    pub(crate) fn execute(self, catalog: &Catalog, terminal: &Terminal) -> Result<()> {
        match &self.game {
            Some(game) => print_scenario(game, catalog, terminal),
            None => print_list(catalog, terminal),
        }
    }
}

fn print_list(catalog: &Catalog, terminal: &Terminal) -> Result<()> {
    let mut games = Vec::new();
    let mut text = String::new();
    for (name, scenario) in catalog.games() {
        games.push(game_json(name, scenario));
        text += &format!("{name:12} {}\n", about(scenario));
    }
    terminal.print(&json!({ "games": games }), text)
}

fn print_scenario(game: &str, catalog: &Catalog, terminal: &Terminal) -> Result<()> {
    let Some((name, scenario)) = catalog.games().find(|(name, _)| game.eq_ignore_ascii_case(name))
    else {
        let known: Vec<_> = catalog.games().map(|(name, _)| name).collect();
        let known = known.join(", ");
        return Err(Error::Input(format!("there is no game {game:?}; choose from {known}")));
    };
    terminal.print(&json!({ "games": [game_json(name, scenario)] }), scenario)
}
