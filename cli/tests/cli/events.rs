//! The event-driven games, across processes and with outside programs.

use std::process::Command;

use crate::harness::*;
use crate::outside::program;

const TILEWORLD: &str = "tileworld --steps 120 --set tiles=5";

#[test]
fn ranks_play_record_and_replay_them_to_the_digest_of_the_reference() {
    for game in ["market --steps 100", TILEWORLD, "shopper --set migrate=true"] {
        let folder = Folder::new();
        let expected = &folder.json(&format!("run {game} --reference"))["digest"];
        let _rti = folder.rti("");
        let join = |flags| {
            folder.start(&format!("join {game} --gateways 3 --invite invite --json {flags}"))
        };
        for mut rank in [join("--rank 0 --record r --trace t"), join("--rank 1"), join("--rank 2")]
        {
            assert_eq!(&rank.json()["digest"], expected, "{game}");
        }
        assert_eq!(&folder.json("replay r --verify")["digest"], expected, "{game}");
        assert_eq!(folder.read("t").contains(r#""text":"got "#), game.starts_with("market"));
    }
}

#[test]
fn a_run_that_goes_by_the_machines_clocks_says_so_and_replays_exactly() {
    let folder = Folder::new();
    for clock in
        ["cpu:2000", "wall:2000", "arrival --pace 1000 --sync sequential", "arrival --pace 1000"]
    {
        let run = folder.json(&format!("run {TILEWORLD} --time-model {clock} --record r"));
        assert_eq!(run["reproducible"], false, "{clock}");
        assert_eq!(folder.json("replay r --verify")["digest"], run["digest"], "{clock}");
    }
}

#[test]
fn an_outside_planner_is_charged_its_work_and_its_faults_follow_the_policy() {
    let folder = Folder::new();
    let planner = |plan: &'static str| {
        program(move |line| {
            if line["type"] != "percepts" {
                return String::new();
            }
            format!(
                r#"{{"type":"actions","agents":[{{"id":{},"action":{plan},"work":10000}}]}}"#,
                line["agents"][0]["id"]
            )
        })
    };
    let walker = planner(r#"[{"step":1}]"#);
    let run = folder.json(&format!("run {TILEWORLD} {walker} --record r"));
    // A plan takes 10 steps, its one action another, and the next scan a third.
    let answers = run["counts"]["deliberations_answered"].as_u64().unwrap();
    assert!((16..=20).contains(&answers) && run["reproducible"] == true, "{run}");
    assert_eq!(
        folder.json(&format!("run {TILEWORLD} {walker} --gateways 1"))["digest"],
        run["digest"]
    );
    assert_eq!(folder.json("replay r --verify")["digest"], run["digest"]);

    let flier = planner(r#"["fly"]"#);
    folder.start(&format!("run {TILEWORLD} {flier}")).fails(1, r#"its answer ["fly"] to model"#);
    let rescued = folder.json(&format!("run {TILEWORLD} {flier} --on-agent-fault builtin"));
    assert_eq!(rescued["digest"], folder.json(&format!("run {TILEWORLD} --reference"))["digest"]);
    let idle = folder.json(&format!("run {TILEWORLD} {flier} --on-agent-fault idle"));
    assert!(idle["outside"]["faults"].as_u64() <= Some(8), "a question is not asked again: {idle}");
    let silent = program(|_| String::new());
    folder
        .start(&format!("run {TILEWORLD} {silent} --agent-timeout 0.5"))
        .fails(1, "the agent program failed: it gave no answer within");
}

#[test]
fn their_benchmarks_run() {
    let folder = Folder::new();
    let timewarp = folder.json("bench timewarp --reasoning 20 --steps 40 --repeats 1");
    let rows = timewarp["rows"].as_array().unwrap();
    assert!(
        rows.len() == 12 && rows[3]["sync"] == "hybrid" && rows[3]["digest"] == rows[0]["digest"]
    );
    let deliberation = folder.json("bench deliberation --milliseconds 50 --waiting 4 --repeats 1");
    for ratio in ["two_planners_ratio", "many_waiting_ratio", "tileworld_ratio"] {
        assert!(deliberation[ratio].is_f64(), "{ratio}");
    }
}

#[test]
#[ignore = "needs Python with xdevs"]
fn xdevs_makes_the_same_transitions_at_the_same_times() {
    let found = Folder::new().json("bench devs --size 8 --random 100 --repeats 1");
    let transitions = |row: usize| found["rows"][row]["transitions"].as_u64().unwrap();
    // LI has the seeder's one, and an external and an internal one for each of 7 x 7 + 1 models.
    assert!(transitions(0) == 101 && transitions(3) > 10_000, "{found}");
}

#[test]
#[ignore = "needs Python"]
fn the_python_shoppers_threads_give_the_digest_of_the_built_in_ones() {
    let folder = Folder::new();
    let script = format!("python3 '{}'", repository("games/agents/shopper.py").display());
    for migrate in [false, true] {
        let flags = format!("--set migrate={migrate} --json");
        let outside = folder
            .spawn(Command::new(MUSTER).args(["run", "shopper", "--agent-cmd", &script]), &flags)
            .json();
        assert_eq!(
            outside["digest"],
            folder.start(&format!("run shopper --reference {flags}")).json()["digest"]
        );
    }
}
