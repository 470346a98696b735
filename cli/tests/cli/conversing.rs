//! Outside programs that play conversing agents.

use std::sync::Mutex;

use serde_json::json;

use crate::harness::*;
use crate::outside::{each, program};

const MARKET: &str = "market --steps 150";

/// Bids its roll and counts its bids in its memory, and leaves all else to the market's own handler.
fn bidder(line: &Value) -> String {
    each(line, |agent| {
        let percept = &agent["percept"];
        if percept["turn"] != "called" {
            return json!({ "action": "builtin" });
        }
        let bids = agent["memory"].as_u64().unwrap_or(0) + 1;
        let price = json!({ "price": agent["roll"].as_u64().unwrap() % 100 + bids });
        let bid = json!({ "bid": { "duty": percept["duty"], "content": price } });
        json!({ "action": [bid], "memory": bids, "work": 300 })
    })
}

#[test]
fn a_program_that_leaves_every_turn_to_the_handler_gives_the_games_own_digest() {
    let folder = Folder::new();
    let program = program(|line| each(line, |_| json!({ "action": "builtin" })));
    let run = folder.json(&format!("run {MARKET} {program} --check"));
    assert_eq!(run["outside"]["actions"], run["counts"]["events"]);
}

#[test]
fn outside_firms_have_one_history_that_resumes_and_replays_without_the_program() {
    let (folder, program) = (Folder::new(), program(bidder));
    let digests = ["lockstep", "constant:2", "work:0.01"].map(|model| {
        let run = |flags: &str| {
            folder.json(&format!(
                "run {MARKET} {program} --set outside=maker --time-model {model} {flags}"
            ))
        };
        let one = run("--gateways 1");
        assert_eq!(one["reproducible"], true);
        let saves = model.replace(':', "");
        for flags in [
            "--gateways 3 --sync timewarp --transport quic --record r".into(),
            format!("--sync sequential --checkpoint {saves} --checkpoint-every 80"),
            format!("--gateways 4 --resume {saves}"),
        ] {
            assert_eq!(run(&flags)["digest"], one["digest"], "{model} with {flags}");
        }
        assert_eq!(folder.json("replay r --verify")["digest"], one["digest"]);
        one["digest"].to_string()
    });
    assert!(digests[0] != digests[1] && digests[1] != digests[2]);

    let timed = folder.json(&format!("run {MARKET} {program} --time-model wall:5000 --record r"));
    assert_eq!(timed["reproducible"], false);
    assert_eq!(folder.json("replay r --verify")["digest"], timed["digest"]);
}

#[test]
fn a_program_is_asked_just_what_is_committed_while_the_other_agents_roll_back() {
    static ASKED: Mutex<Vec<String>> = Mutex::new(Vec::new());
    let program = program(|line| {
        let agents = line["agents"].as_array().unwrap().iter();
        ASKED.lock().unwrap().extend(agents.map(|agent| format!("{} {agent}", line["step"])));
        bidder(line)
    });
    let [sequential, optimistic] = ["sequential", "timewarp"].map(|sync| {
        let run = Folder::new().json(&format!(
            "run {MARKET} {program} --set outside=maker --gateways 3 --sync {sync}"
        ));
        assert_eq!(run["rollbacks"] == 0, sync == "sequential");
        let mut asked = std::mem::take(&mut *ASKED.lock().unwrap());
        asked.sort();
        asked
    });
    assert!(sequential.len() > 100 && sequential == optimistic);
}

#[test]
fn a_program_opens_conversations_keeps_duties_for_later_and_hears_of_timeouts() {
    let folder = Folder::new();
    let program = program(|line| {
        each(line, |agent| {
            let (percept, want) = (&agent["percept"], json!({ "want": 1 }));
            let ask = |to, label| json!({ "request": { "to": to, "content": want, "reply_with": label } });
            let action = match (agent["id"].as_u64().unwrap(), percept["turn"].as_str().unwrap()) {
                (0, "start") => json!([{ "reply_within": 9 }, ask(1, "first"), ask(2, "second")]),
                (0, "ended") => {
                    json!([{ "say": format!("{} {}", percept["in_reply_to"], percept["outcome"]) }])
                }
                (1, "requested") => {
                    assert_eq!(percept["reply_by"], 9);
                    let later = json!({ "remind": { "after": 3, "content": "review" } });
                    json!([{ "agree": { "duty": 1 } }, later])
                }
                (1, "told") => {
                    let mut state = percept["state"].clone();
                    state["lost_sales"] = 77.into();
                    json!([{ "done": { "duty": 1, "content": want } }, { "state": state }])
                }
                _ => Value::Null,
            };
            json!({ "action": action })
        })
    });
    let run = folder.json(&format!("run {MARKET} {program} --trace t"));
    assert_eq!(run["figures"]["sales_lost"], 77);
    let trace: Vec<_> = folder.read("t").lines().map(String::from).collect();
    assert!(trace[5].contains(r#"\"first\" \"done\""#), "{}", trace[5]);
    assert!(trace[9].contains(r#"\"second\" \"timed_out\""#), "{}", trace[9]);
}

#[test]
fn illegal_acts_are_named_and_follow_the_policy() {
    let folder = Folder::new();
    let builtin = folder.json(&format!("run {MARKET} --reference"));
    for (answer, why) in [
        (r#"{"action":[{"say":"a"},{"reject":{"duty":9}}]}"#, "it has no open duty 9"),
        (r#"{"action":[{"tell":{"to":30,"content":"review"}}]}"#, "agent 30, and there is none"),
        (r#"{"action":[{"fly":1}]}"#, "unknown variant `fly`"),
        (r#"{"action":[{"tell":{"to":1,"content":{"want":-50}}}]}"#, "-50 is not from 0 to"),
        (
            r#"{"action":[{"query":{"to":1,"content":"review","replywith":"a"}}]}"#,
            "unknown field `replywith`",
        ),
        (r#"{"fault":"no\nidea"}"#, "is illegal: no idea"),
    ] {
        let program = program(move |line| each(line, |_| answer.parse().unwrap()));
        folder.start(&format!("run {MARKET} {program}")).fails(1, why);
        let rescued = folder.json(&format!("run {MARKET} {program} --on-agent-fault builtin"));
        assert_eq!(rescued["digest"], builtin["digest"]);
        let idle = folder.json(&format!("run {MARKET} {program} --on-agent-fault idle"));
        assert!(idle["counts"]["events"] == 30 && idle["valid_experiment"] == false, "{idle}");
    }
    let silent = program(|_| String::new());
    folder
        .start(&format!("run {MARKET} {silent} --agent-timeout 0.5 --gateways 1"))
        .fails(1, "step 0: the program of agent 0 failed: it gave no answer within");
}

#[test]
fn a_program_can_stop_a_run_of_any_engine_whatever_the_policy() {
    let program = program(|_| r#"{"type":"stop","why":"it is enough"}"#.into());
    for game in ["market", "tileworld", "minesweeper"] {
        Folder::new()
            .start(&format!("run {game} {program} --on-agent-fault builtin"))
            .fails(1, "stopped the run: it is enough");
    }
}
