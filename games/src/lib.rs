//! The games that come with Muster. They use the gateway's public API alone, as yours would.

mod catch;
mod minesweeper;
mod movers;
mod paths;
mod reminder;
mod slope;

use muster_gateway::Catalog;

/// A catalog of all of them.
pub fn catalog() -> Catalog {
    Catalog::new()
        .game::<minesweeper::Minesweeper>()
        .game::<movers::Movers>()
        .game::<paths::Paths>()
        .game::<catch::Catch>()
        .game::<reminder::Reminder>()
}
