//! `muster sweep`.

use std::collections::HashMap;
use std::process::Command;

use crate::harness::*;

const SWEEP: &str =
    "sweep schelling --steps 5 --vary wanted=2,3 --vary agents=300..500:100 --seeds 1..4";

fn rows(folder: &Folder, out: &str) -> Vec<HashMap<String, String>> {
    let mut reader = csv::Reader::from_path(folder.path(out).join("runs.csv")).unwrap();
    reader.deserialize().map(Result::unwrap).collect()
}

fn journal(folder: &Folder, out: &str) -> Option<std::path::PathBuf> {
    Some(folder.path(out).join("journals").read_dir().ok()?.next()?.ok()?.path())
}

/// The commands in a sweep's page, without the program's name.
fn commands(page: &str) -> impl Iterator<Item = &str> {
    page.split("<code class=\"command\">muster ")
        .skip(1)
        .map(|rest| rest.split_once('<').unwrap().0)
}

#[test]
fn rows_are_in_a_fixed_order_and_each_command_of_the_page_gives_its_rows_digest() {
    let folder = Folder::new();
    assert_eq!(folder.json(&format!("{SWEEP} --out a"))["ran"], 12);
    let csv = folder.read("a/runs.csv");
    let headings =
        "wanted,agents,seed,digest,steps,agents.final,conflicts,rollbacks,happy,caveat,error";
    assert_eq!(csv.lines().next(), Some(headings));
    let starts: Vec<_> = csv.lines().skip(1).map(|row| &row[..7]).take(7).collect();
    assert_eq!(starts.join(" "), "2,300,1 2,300,2 2,300,3 2,400,1 2,400,2 2,400,3 3,300,1");

    let page = folder.read("a/report.html");
    assert_eq!(commands(&page).count(), 12);
    for (command, row) in commands(&page).zip(rows(&folder, "a")) {
        let report = folder.json(command);
        assert_eq!(report["digest"], row["digest"], "{command}");
        assert_eq!(report["figures"]["happy"].to_string(), row["happy"]);
    }
    assert!(
        page.contains("Against wanted") && page.contains("Against agents") && page.contains(" ± ")
    );
    folder.json(&format!("{SWEEP} --out b --jobs 5"));
    assert_eq!(folder.read("b/runs.csv"), csv);
}

#[test]
fn any_key_of_any_engine_can_be_varied() {
    let folder = Folder::new();
    std::fs::write(folder.path("a.edges"), "1 2\n2 3\n").unwrap();
    std::fs::write(folder.path("b.edges"), "1 2\n2 3\n3 4\n").unwrap();
    for (number, (sweep, is_alike)) in [
        ("minesweeper --steps 20 --vary map.width=40,50", false),
        ("minesweeper --steps 20 --vary obstacles=0..0.2:0.1", false),
        ("minesweeper --steps 20 --vary gateways=1,3", true),
        ("wolf-sheep --steps 9 --vary sheep.gain=1,9", false),
        ("market --steps 40 --vary reply_within=2,20", false),
        ("market --steps 40 --vary sync=hybrid,sequential", true),
        ("tileworld --steps 40 --vary clock.time_model=work:0.1,constant:3", false),
        ("rumour --steps 3 --vary files.edges=a.edges,b.edges", false),
        ("schelling --vary seed=1,2", false),
    ]
    .into_iter()
    .enumerate()
    {
        folder.json(&format!("sweep {sweep} --out {number}"));
        let rows = rows(&folder, &number.to_string());
        assert_eq!(rows[0]["digest"] == rows[1]["digest"], is_alike, "{sweep}");
        let page = folder.read(&format!("{number}/report.html"));
        assert_eq!(folder.json(commands(&page).last().unwrap())["digest"], rows[1]["digest"]);
    }
    folder.json("sweep minesweeper --steps 20 --vary arbiter=resolver,ownership --out arbiters");
    let rows = rows(&folder, "arbiters");
    assert!(rows[0]["caveat"].is_empty() && rows[1]["caveat"].starts_with("ownership goes by"));
}

#[test]
fn a_spreadsheets_settings_combine_with_the_other_keys() {
    let folder = Folder::new();
    let text = "\u{feff}Wanted;Map.Obstacles;\r\n2;0,1;\r\n\r\n;0;\r\n";
    let utf16: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    std::fs::write(folder.path("s.csv"), utf16).unwrap();
    folder.json("sweep schelling --settings s.csv --vary steps=2,3 --out a");
    let settings: Vec<_> = rows(&folder, "a")
        .iter()
        .map(|row| ["wanted", "map.obstacles", "steps"].map(|key| &*row[key]).join("|"))
        .collect();
    assert_eq!(settings, ["2|0.1|2", "2|0.1|3", "|0|2", "|0|3"]);
    assert_eq!(folder.json("run schelling --steps 3")["digest"], rows(&folder, "a")[3]["digest"]);
}

#[test]
fn a_misspelt_key_or_value_is_refused_before_anything_runs() {
    let folder = Folder::new();
    std::fs::write(folder.path("s.csv"), "wanted,agents\n2,100\n3,many\n").unwrap();
    for (flags, why) in [
        (
            "--vary wnated=1,2",
            r#"--vary wnated: there is no key "wnated"; choose from radius, wanted, agents"#,
        ),
        ("--vary arbiter=resolver,onwership", r#"arbiter cannot be "onwership""#),
        ("--vary wanted=1 --vary rules.wanted=2", "rules.wanted is varied twice"),
        ("--vary wanted", "expected KEY=VALUES"),
        ("--vary map=nowhere.map", "nowhere.map: No such file"),
        ("--seeds 1,x", r#"--seeds: "x" is not a seed"#),
        ("--vary steps=1..2000 --seeds 1..2000", "at most 1000000 runs"),
        ("--settings s.csv", r#"s.csv:3: agents cannot be "many""#),
        ("--set wnated=1", "unknown field `wnated`"),
    ] {
        folder.start(&format!("sweep schelling {flags} --out a")).fails(2, why);
        assert!(!folder.path("a").exists());
    }
}

#[test]
fn a_run_that_fails_is_a_row_with_its_error_in_which_text_stays_text() {
    let folder = Folder::new();
    let sweep = "sweep schelling --steps 2 --vary wanted=1,=1+<b>,-1 --vary agents=10,9999 --out a";
    for _ in 0..2 {
        folder
            .start(sweep)
            .fails(1, "5 of 6 runs failed; the first is `muster run schelling --agents 9999");
    }
    let rows = rows(&folder, "a");
    assert!(rows[0]["error"].is_empty() && rows[1]["digest"].is_empty());
    assert!(
        rows[1]["error"].starts_with("'--agents: 9999 residents do not fit"),
        "{}",
        rows[1]["error"]
    );
    assert_eq!((&*rows[2]["wanted"], &*rows[4]["wanted"]), ("'=1+<b>", "-1"));
    let page = folder.read("a/report.html");
    assert!(!page.contains("<b>") && page.contains("--set 'wanted==1+&lt;b&gt;'"));
}

#[test]
fn after_a_kill_the_same_line_does_only_what_is_left() {
    let folder = Folder::new();
    let sweep = "sweep schelling --vary wanted=2,3 --seeds 1..61";
    let killed = folder.start(&format!("{sweep} --out a"));
    let read = || std::fs::read_to_string(journal(&folder, "a")?).ok();
    until(|| (read()?.lines().count() >= 5).then_some(()));
    drop(killed);
    let noted = read().unwrap();
    std::fs::write(journal(&folder, "a").unwrap(), format!("{noted}{{\"run\":11")).unwrap();
    assert_eq!(folder.json(&format!("{sweep} --out a"))["ran"], 120 - noted.matches('\n').count());
    assert_eq!(folder.json(&format!("{sweep} --out a"))["ran"], 0);
    folder.json(&format!("{sweep} --out b"));
    assert_eq!(folder.read("a/runs.csv"), folder.read("b/runs.csv"));
}

#[test]
fn the_folder_of_another_sweep_or_build_is_neither_mixed_in_nor_overwritten() {
    let folder = Folder::new();
    folder.json(&format!("{SWEEP} --out a"));
    let csv = folder.read("a/runs.csv");
    for other in [
        SWEEP.replace("1..4", "1..5"),
        SWEEP.replace("2,3", "2,4"),
        format!("{SWEEP} --set radius=2"),
    ] {
        folder.start(&format!("{other} --out a")).fails(2, "a holds another sweep");
    }
    let path = journal(&folder, "a").unwrap();
    let of_other_build =
        std::fs::read_to_string(&path).unwrap().replace(r#""build":""#, r#""build":"old"#);
    std::fs::write(&path, &of_other_build).unwrap();
    assert_eq!(folder.json(&format!("{SWEEP} --out a"))["ran"], 0, "it comes to the same");
    std::fs::write(&path, of_other_build.replace(r#""digest":""#, r#""digest":"0"#)).unwrap();
    folder
        .start(&format!("{SWEEP} --out a"))
        .fails(2, "a has results of another build of the game");
    assert_eq!(folder.read("a/runs.csv"), csv);

    std::fs::write(folder.path("runs.csv"), "mine").unwrap();
    folder.start(&format!("{SWEEP} --out .")).fails(2, "has a runs.csv that is not of a sweep");
}

#[test]
fn a_file_that_is_edited_meanwhile_stops_the_sweep_and_spoils_no_row() {
    let folder = Folder::new();
    let scenario = |steps: u32| {
        std::fs::write(folder.path("new"), format!("game = 'schelling'\nsteps = {steps}")).unwrap();
        std::fs::rename(folder.path("new"), folder.path("study.toml")).unwrap();
    };
    scenario(2);
    let mut sweep = folder.start("sweep study.toml --seeds 0..1000000 --out a");
    let read = || std::fs::read_to_string(journal(&folder, "a")?).ok();
    until(|| read()?.contains('\n').then_some(()));
    scenario(10);
    sweep.fails(1, "study.toml has changed during the sweep");
    assert!(read().unwrap().lines().all(|line| line.contains(r#""steps":2,"#)));
}

#[test]
fn after_a_new_build_a_share_awaits_the_runs_that_had_failed_in_another() {
    let folder = Folder::new();
    let share = |index| {
        format!(
            "sweep schelling --steps 1 --vary agents=10,9999 --out a --shares 2 --share {index}"
        )
    };
    folder.json(&share(0));
    folder.start(&share(1)).fails(1, "1 of 2 runs failed");
    for journal in folder.path("a/journals").read_dir().unwrap().flatten() {
        let text = std::fs::read_to_string(journal.path()).unwrap();
        std::fs::write(journal.path(), text.replace(r#""build":""#, r#""build":"old"#)).unwrap();
    }
    assert_eq!(folder.json(&share(0))["left"], 1);
}

#[test]
fn shares_with_folders_of_their_own_merge_to_the_table_of_one_machine() {
    let folder = Folder::new();
    for index in 0..3 {
        let mut task = Command::new(MUSTER);
        task.env("JOB_COMPLETION_INDEX", index.to_string());
        let share =
            folder.spawn(&mut task, &format!("{SWEEP} --shares 3 --out {index} --json")).json();
        assert!(share["ran"] == 4 && share["left"] == 8 && share["table"].is_null(), "{share}");
    }
    for other in ["1", "2"] {
        let path = journal(&folder, other).unwrap();
        std::fs::copy(&path, folder.path("0/journals").join(path.file_name().unwrap())).unwrap();
    }
    assert_eq!(folder.json(&format!("{SWEEP} --out 0"))["ran"], 0);
    folder.json(&format!("{SWEEP} --out alone"));
    for name in ["runs.csv", "report.html"] {
        assert_eq!(folder.read(&format!("0/{name}")), folder.read(&format!("alone/{name}")));
    }
}

#[test]
fn the_benchmarks_of_sweeps_and_of_data_run() {
    let folder = Folder::new();
    assert!(folder.json("bench sweep --runs 4 --repeats 1")["times_stepping"].is_f64());
    assert_eq!(
        folder.json("bench data --agents 500 --steps 19 --repeats 1")["rows"][1]["rows"],
        1000
    );
}
