//! The five models, with all that the command line does for any game.

use serde_json::json;

use crate::checkpoints::newest;
use crate::harness::*;
use crate::outside::{each, program};

/// Each has rules under which it goes on for a long time.
const MODELS: [&str; 5] = [
    "wolf-sheep --agents 400",
    "schelling --set wanted=7",
    "flocking --agents 200",
    "sugarscape",
    "rumour --set stifling=0",
];

fn outcome(report: &Value) -> Value {
    let keys = ["digest", "steps", "agents", "conflicts", "figures", "statistics", "reproducible"];
    keys.map(|key| report[key].clone()).into()
}

#[test]
fn each_has_one_history_on_any_gateways_in_memory_and_over_quic() {
    let folder = Folder::new();
    for model in MODELS {
        let run = |flags: &str| outcome(&folder.json(&format!("run {model} --steps 35 {flags}")));
        let expected = run("--reference");
        for gateways in [1, 2, 3, 7] {
            for transport in ["memory", "quic"] {
                let flags = format!("--gateways {gateways} --transport {transport}");
                assert_eq!(run(&flags), expected, "{model} {flags}");
            }
        }
    }
}

#[test]
fn each_resumes_after_a_kill_on_another_number_of_gateways() {
    for model in MODELS {
        let folder = Folder::new();
        let flags = "--checkpoint saves --checkpoint-every 3 --transport quic --gateways 3";
        let mut run = folder.start(&format!("run {model} --steps 1000000 {flags}"));
        until(|| (newest(&folder, "saves") >= 12).then_some(()));
        let children = run.children();
        signal(children[1], "KILL");
        run.code();
        wait_until_ended(&children);

        let run = format!("run {model} --steps {}", newest(&folder, "saves") + 10);
        let mut resumed =
            folder.start(&format!("{run} --gateways 2 --resume saves --check --json"));
        assert_eq!(outcome(&resumed.json()), outcome(&folder.json(&format!("{run} --reference"))));
        assert!(resumed.stderr().contains("resuming from step"), "{}", resumed.stderr());
    }
}

#[test]
fn each_is_recorded_and_replayed() {
    let folder = Folder::new();
    for model in MODELS {
        let report = folder.json(&format!("run {model} --steps 12 --record run.mcap"));
        assert_eq!(folder.json("replay run.mcap --verify")["digest"], report["digest"]);
    }
}

#[test]
fn ranks_that_join_all_learn_that_a_rumour_from_an_edge_list_is_over() {
    let folder = Folder::new();
    let links: String =
        (0..60).map(|n| format!("p{n},p{}\r\np{n},p{}\r\n", n + 1, n / 2)).collect();
    std::fs::write(folder.path("friends.csv"), format!("\u{feff}Source,Target\r\n{links}"))
        .unwrap();
    let expected = folder.json("run rumour --edges friends.csv --reference");
    assert!(expected["agents"] == 61 && expected["steps"].as_u64() < Some(500), "{expected}");

    let _rti = folder.rti("");
    let join = "join rumour --edges friends.csv --gateways 3 --invite invite --json";
    for mut rank in [0, 1, 2].map(|rank| folder.start(&format!("{join} --rank {rank}"))) {
        assert_eq!(outcome(&rank.json()), outcome(&expected));
    }
}

/// Steps left or right, and then eats what there is.
fn forage(line: &Value) -> String {
    each(line, |agent| {
        let percept = &agent["percept"];
        let is_sheep = |other: &&Value| other["state"]["is_wolf"] == false;
        let prey = percept["neighbours"].as_array().unwrap().iter().find(is_sheep);
        let action = if percept["phase"] == 0 {
            json!({ "step": [if percept["me"]["place"]["x"].as_u64() < Some(20) { 1 } else { -1 }, 0] })
        } else if is_sheep(&&percept["me"]) {
            json!(if percept["patches"][0]["patch"]["growth"] == 20 { "graze" } else { "rest" })
        } else {
            json!(prey.map(|prey| json!({ "hunt": { "id": prey["id"], "place": prey["place"] } })))
        };
        json!({ "action": action })
    })
}

#[test]
fn an_outside_program_plays_agents_that_are_born_and_die_and_the_run_replays_without_it() {
    let (folder, program) = (Folder::new(), program(forage));
    let run = |flags: &str| {
        folder.json(&format!("run wolf-sheep --agents 300 --steps 25 {program} {flags}"))
    };
    let (one, three) = (run("--gateways 1"), run("--gateways 3 --record run.mcap"));
    assert_eq!(outcome(&one), outcome(&three));
    assert!(
        one["figures"]["births"].as_u64() > Some(0) && one["conflicts"].as_u64() > Some(0),
        "{one}"
    );
    assert_eq!(one["outside"]["faults"], 0);
    assert_eq!(folder.json("replay run.mcap --verify")["digest"], one["digest"]);
}

#[test]
fn a_trace_has_whole_identities_and_exact_places() {
    let folder = Folder::new();
    let last_agent = |model: &str| {
        folder.json(&format!("run {model} --steps 3 --trace trace"));
        let line: Value = folder.read("trace").lines().last().unwrap().parse().unwrap();
        line["agents"].as_array().unwrap().last().unwrap().clone()
    };
    assert!(last_agent("wolf-sheep")["id"].as_u64() >= Some(1 << 62));
    let bird = last_agent("flocking");
    assert_eq!(bird["point"][0].as_f64().map(f64::floor), bird["x"].as_f64());
}
