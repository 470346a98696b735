//! `--data`: the tables of a run.

use std::process::Command;

use muster_gateway::sdk::executive::Executive;
use muster_gateway::society::{Post, Society, Turn};
use muster_gateway::{Catalog, DataFiles, Looks, Result, Scenario, Tally};
use serde::{Deserialize, Serialize};

use crate::harness::*;

const GAMES: [&str; 8] = [
    "minesweeper --steps 30",
    "wolf-sheep --steps 30",
    "schelling --steps 9",
    "flocking --steps 9",
    "rumour --steps 9",
    "reminder --steps 30",
    "tileworld --steps 30 --set tiles=5",
    "market --steps 30",
];

fn tables(folder: &Folder, name: &str) -> (String, Vec<u8>) {
    let agents = std::fs::read(folder.path(&format!("{name}/agents.parquet"))).unwrap();
    (folder.read(&format!("{name}/steps.csv")), agents)
}

fn steps_in(csv: &str) -> Vec<u64> {
    csv.lines().skip(1).map(|row| row.split(',').next().unwrap().parse().unwrap()).collect()
}

#[test]
fn every_engine_writes_the_same_bytes_on_any_gateways_and_in_a_replay() {
    for game in GAMES {
        let folder = Folder::new();
        let report = folder.json(&format!("run {game} --reference --data reference"));
        let expected = tables(&folder, "reference");
        assert_eq!(steps_in(&expected.0), Vec::from_iter(0..=report["steps"].as_u64().unwrap()));
        let (headings, last) =
            (expected.0.lines().next().unwrap(), expected.0.lines().last().unwrap());
        for (name, cell) in headings.split(',').zip(last.split(',')) {
            if let Some(reported) = report["figures"].get(name).or(report.get(name)) {
                assert_eq!(cell, reported.to_string(), "{name} of {game}");
            }
        }
        for line in [
            format!("run {game} --gateways 1"),
            format!("run {game} --gateways 3 --transport quic --record r"),
            "replay r".into(),
        ] {
            assert_eq!(folder.json(&format!("{line} --data other"))["digest"], report["digest"]);
            assert!(tables(&folder, "other") == expected, "{line}");
        }
    }
}

#[test]
fn any_rank_can_write_every_nth_step_and_the_others_need_not_know() {
    for game in ["wolf-sheep", "tileworld --set tiles=5", "market", "market --sync sequential"] {
        let folder = Folder::new();
        let _rti = folder.rti("");
        let ranks =
            ["--rank 0", "--rank 1 --data a --data-every 7", "--rank 2 --data b --data-every 10"];
        let join = |flags| {
            folder.start(&format!(
                "join {game} --steps 25 --gateways 3 --invite invite --json {flags}"
            ))
        };
        for mut rank in ranks.map(join) {
            rank.json();
        }
        assert_eq!(steps_in(&folder.read("a/steps.csv")), [0, 7, 14, 21], "{game}");
        folder.json(&format!("run {game} --steps 25 --reference --data c --data-every 10"));
        assert!(tables(&folder, "b") == tables(&folder, "c"), "{game}");
    }
}

#[test]
fn a_resumed_run_keeps_the_earlier_tables_and_goes_on_after_its_checkpoint() {
    for game in ["wolf-sheep", "tileworld --set tiles=5", "market"] {
        let folder = Folder::new();
        let flags = "--checkpoint saves --checkpoint-every 3 --resume saves --data d";
        folder.json(&format!("run {game} --steps 9 {flags}"));
        folder.json(&format!("run {game} --steps 19 --gateways 3 --transport quic {flags}"));
        folder.json(&format!("run {game} --steps 19 --reference --data whole"));
        let later = folder.read("d/steps.csv");
        let joined = folder.read("d/steps.csv.1") + later.split_once('\n').unwrap().1;
        assert_eq!(joined, folder.read("whole/steps.csv"));
        assert!(folder.path("d/agents.parquet.1").exists());
    }
}

#[test]
#[ignore = "needs Python with pandas, polars and DuckDB"]
fn a_kill_loses_no_row_up_to_the_last_checkpoint() {
    let games = ["schelling --agents 7", "tileworld --set tiles=5", "market --set reasoning=0"];
    for game in games {
        let folder = Folder::new();
        let flags = "--gateways 2 --checkpoint saves --checkpoint-every 3 --data d";
        let killed = folder.start(&format!("run {game} --steps 1000000 {flags}"));
        let newest = || {
            let names = folder.path("saves").read_dir().ok()?.flatten().map(|own| own.file_name());
            names.filter_map(|name| name.to_str()?.strip_prefix("step-")?.parse::<u64>().ok()).max()
        };
        until(|| (newest()? >= 12).then_some(()));
        drop(killed);
        let saved = newest().unwrap();
        assert!(steps_in(&folder.read("d/steps.csv")).contains(&saved), "{game}");
        assert!(python(&folder, "d")[0]["last_step"].as_u64().unwrap() >= saved, "{game}");
    }
}

#[test]
fn a_column_that_no_agent_has_is_named() {
    let folder = Folder::new();
    let mut run = folder.start("run schelling --steps 1 --data d --data-columns x,is_hapy --json");
    run.json();
    assert!(
        run.stderr().contains(r#"no agent has the column "is_hapy" so far"#),
        "{}",
        run.stderr()
    );
}

/// Has three readers read the tables in some folders, and returns what they agree on.
fn python(folder: &Folder, line: &str) -> Value {
    let mut command = Command::new("python3");
    folder.spawn(command.arg(repository("cli/tests/cli/read_tables.py")), line).json()
}

#[test]
#[ignore = "needs Python with pandas, polars and DuckDB"]
fn pandas_polars_and_duckdb_read_the_same_typed_rows_as_the_trace_has() {
    let folder = Folder::new();
    let games =
        [&GAMES[..], &["schelling --steps 3 --data-columns is_red", "shopper --steps 2"]].concat();
    let mut names = String::new();
    for (number, game) in games.iter().enumerate() {
        folder.json(&format!("run {game} --data {number} --trace {number}/trace"));
        names += &format!(" {number}");
    }
    let found = python(&folder, &names);
    let columns = |number: usize| found[number]["columns"].as_str().unwrap();
    assert_eq!(
        columns(0),
        "step Int64, id Int64, x Int64, y Int64, priority Int64, carrying Boolean, cleared Int64"
    );
    assert!(
        columns(3).starts_with("step Int64, id Int64, x Float64, y Float64, "),
        "{}",
        columns(3)
    );
    assert!(columns(4).starts_with("step Int64, id Int64, node String, "), "{}", columns(4));
    assert!(columns(7).contains("tier String, stock Int64"), "{}", columns(7));
    assert_eq!(columns(8), "step Int64, id Int64, is_red Boolean");
    assert_eq!(found[2]["rows"], 10 * 1000);
}

/// Eggs hatch at step 5, and at step 8 their numbers give way to names.
struct Hatchery;

#[derive(Clone, Serialize, Deserialize)]
enum Bird {
    Egg,
    Chick { weight: f32, tag: u8 },
    Hen { tag: String },
}

impl Looks for Bird {}

impl Society for Hatchery {
    const NAME: &str = "hatchery";
    const SCENARIO: &str = "game = 'hatchery'\nsteps = 9\ngateways = 2";
    type State = Bird;
    type Content = ();

    fn new(_: &Scenario) -> Result<Self> {
        Ok(Self)
    }

    fn agents(&self) -> Vec<Bird> {
        vec![Bird::Egg; 700]
    }

    fn handle(&self, bird: &mut Bird, _: Turn<()>, post: &mut Post<()>) {
        match post.now() {
            5 => *bird = Bird::Chick { weight: 0.5, tag: 7 },
            8 => *bird = Bird::Hen { tag: "=Berta".into() },
            _ => {}
        }
        post.remind(1, ());
    }

    fn tally(&self, bird: &Bird, tally: &mut Tally) {
        if let Bird::Chick { weight, .. } = bird {
            tally.add("=chicks", 1);
            tally.add("agents", 2);
            tally.measure("weight", *weight);
        }
    }
}

fn hatch(folder: &Folder) {
    let simulation =
        Catalog::new().society::<Hatchery>().load("hatchery", &Default::default()).unwrap();
    let files = &mut DataFiles::create(folder.path("birds")).unwrap();
    let executive = Executive::start(Default::default()).unwrap();
    simulation.run(&executive, &Default::default(), &mut [files]).unwrap();
}

#[test]
fn a_figure_that_appears_later_gets_a_column_whose_name_stays_text() {
    let folder = Folder::new();
    hatch(&folder);
    let csv = folder.read("birds/steps.csv");
    let lines: Vec<_> = csv.lines().collect();
    let measure = "weight.count,weight.sum,weight.mean,weight.min,weight.max";
    assert_eq!(lines[0], format!("step,agents,conflicts,'=chicks,agents.figure,{measure}"));
    assert_eq!(lines[5..7], ["4,700,0,0,0,0,0.0,,,", "5,700,0,700,1400,700,350.0,0.5,0.5,0.5"]);
}

#[test]
#[ignore = "needs Python with pandas, polars and DuckDB"]
fn a_field_that_appears_later_is_empty_in_the_rows_that_were_written_before() {
    let folder = Folder::new();
    hatch(&folder);
    let found = &python(&folder, "birds")[0];
    let of_state = "state String, weight Float64, tag Int64, tag.text String";
    assert_eq!(found["columns"], format!("step Int64, id Int64, x Int64, y Int64, {of_state}"));
    assert_eq!(found["nulls"], serde_json::json!([0, 0, 0, 0, 0, 7 * 700, 7 * 700, 8 * 700]));
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs Python with pandas, polars and DuckDB"]
fn the_files_open_after_an_interrupt_a_kill_and_a_full_disk() {
    let folder = Folder::new();
    let game = "run minesweeper --agents 3000 --steps 1000000";
    let mut names = String::new();
    for (number, name) in ["TERM", "KILL", "KILL", "KILL", "KILL"].into_iter().enumerate() {
        let mut run = folder.start(&format!("{game} --data {number}"));
        let file = folder.path(&format!("{number}/agents.parquet"));
        until(|| (file.metadata().ok()?.len() > 30_000 << number).then_some(()));
        signal(run.child.id(), name);
        run.code();
        names += &format!(" {number}");
    }
    // A limit on the size of files stands for a disk that fills up.
    let mut limited = Command::new("sh");
    limited.args(["-c", "trap '' XFSZ; ulimit -f 300; exec \"$0\" \"$@\"", MUSTER]);
    folder
        .spawn(&mut limited, &format!("{game} --data full"))
        .fails(1, "cannot write full/agents.parquet: File too large");
    for found in python(&folder, &format!("{names} full")).as_array().unwrap() {
        let rows = found["rows"].as_u64().unwrap();
        assert!(rows > 0 && rows % 3000 == 0, "{found}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_disk_with_no_room_at_all_is_an_error_before_the_run() {
    for name in ["steps.csv", "agents.parquet"] {
        let folder = Folder::new();
        std::os::unix::fs::symlink("/dev/full", folder.path(name)).unwrap();
        folder
            .start("run schelling --data .")
            .fails(2, &format!("{name}: No space left on device"));
    }
}
