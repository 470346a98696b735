//! What a model is given before its first step.

use muster_gateway::model::{Grid, Network};
use muster_gateway::{Catalog, Dice, Result, Simulation};
use serde::Deserialize;

use crate::chaos::Chaos;
use crate::puppets::Puppets;

fn load(text: &str) -> Result<Simulation> {
    let catalog = Catalog::new().model::<Puppets>().model::<Chaos<Network>>();
    catalog.parse("test.toml", text, &Default::default())
}

#[test]
fn the_first_of_some_scattered_cells_are_anywhere() {
    let simulation = load("game = 'puppets'\nmap.width = 40").unwrap();
    let grid = Grid::bounded(simulation.scenario());
    let cells: Vec<_> = grid.scatter(1000, Dice::named(1, "cells")).collect();
    let mean_row = cells[..200].iter().map(|cell| cell.y).sum::<i32>() / 200;
    assert!((17..22).contains(&mean_row), "{mean_row}");
    assert_eq!(cells.iter().collect::<std::collections::BTreeSet<_>>().len(), 1000);
}

#[test]
fn a_rule_that_has_no_default_can_be_given() {
    #[derive(Debug, Deserialize)]
    struct Rules {
        rate: f64,
    }
    let rules = |text| load(text).unwrap().scenario().rules::<Rules>();
    assert_eq!(rules("game = 'puppets'\nrules.rate = 0.5").unwrap().rate, 0.5);
    assert!(rules("game = 'puppets'").unwrap_err().to_string().contains("missing field `rate`"));
}

#[test]
fn a_run_on_a_network_reports_that_and_no_map() {
    let simulation = load("game = 'network'\nsteps = 0\nmap.width = 4").unwrap();
    let report = simulation.run_reference(&Default::default(), &mut []).unwrap();
    assert_eq!([report.counts["nodes"], report.counts["links"]], [8, 7]);
    assert!(!report.to_string().contains("passable"), "{report}");
}
