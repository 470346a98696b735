//! Outside agents and clocks. A socket served by the test stands in for a program, except in the
//! ignored tests, which run the shipped Python agents.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::Command;

use serde_json::json;

use crate::harness::*;

/// Serves every gateway that connects, with a function from a line of percepts to lines of text.
pub(crate) fn program(answer: impl Fn(&Value) -> String + Copy + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let flag = format!("--agent-socket {}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            std::thread::spawn(move || {
                for line in
                    BufReader::new(stream.try_clone().unwrap()).lines().map_while(Result::ok)
                {
                    let line: Value = line.parse().unwrap();
                    let reply = if line["type"] == "hello" {
                        "\u{feff}{\"type\":\"hello\",\"version\":1}\r\n".into()
                    } else {
                        answer(&line)
                    };
                    _ = stream.write_all(format!("{reply}\n").as_bytes());
                }
            });
        }
    });
    flag
}

pub(crate) fn each(line: &Value, answer: impl Fn(&Value) -> Value) -> String {
    let with_id = |agent: &Value| {
        let mut answer = answer(agent);
        answer["id"] = agent["id"].clone();
        answer
    };
    json!({
        "type": "actions",
        "agents": line["agents"].as_array().unwrap().iter().map(with_id).collect::<Value>(),
    })
    .to_string()
}

/// Steps to the first empty neighbour, and reports its roll as work.
fn wander(line: &Value) -> String {
    each(line, |agent| {
        let (empty, roll) =
            (agent["percept"]["empty"].as_u64().unwrap() as u8, agent["roll"].as_u64().unwrap());
        let way = (empty.rotate_right(roll as u32).trailing_zeros() + roll as u32 % 8) % 8;
        json!({ "action": (empty != 0).then(|| json!({ "step": way })), "work": roll % 400 })
    })
}

#[test]
fn counted_time_models_give_one_history_on_any_gateways_and_it_replays_without_the_program() {
    let (folder, program) = (Folder::new(), program(wander));
    let digests = ["lockstep", "constant:2", "work:0.01"].map(|model| {
        let run = |flags: &str| {
            folder.json(&format!(
                "run minesweeper --agents 300 --steps 40 {program} --time-model {model} {flags}"
            ))
        };
        let (one, three) = (run("--gateways 1"), run("--gateways 3 --transport quic --record r"));
        assert_eq!(
            (&one["digest"], &one["reproducible"]),
            (&three["digest"], &json!(true)),
            "{model}"
        );
        assert_eq!(folder.json("replay r --verify")["digest"], one["digest"]);
        let saves = model.replace(':', "");
        run(&format!("--checkpoint {saves} --checkpoint-every 25"));
        assert_eq!(run(&format!("--resume {saves}"))["digest"], one["digest"], "{model}");
        assert_eq!(one["outside"]["stale_actions"] == 0, model == "lockstep");
        one["digest"].to_string()
    });
    assert!(digests[0] != digests[1] && digests[1] != digests[2]);
}

#[test]
fn runs_that_go_by_the_wall_clock_say_so_and_replay_exactly() {
    let (folder, program) = (Folder::new(), program(wander));
    for clock in ["--time-model wall:5000", "--pace 2000 --late void", "--time-model arrival"] {
        let run = folder.json(&format!("run minesweeper --steps 200 {program} {clock} --record r"));
        assert!(
            run["reproducible"] == false && run["outside"]["actions"].as_u64() > Some(0),
            "{run}"
        );
        assert_eq!(folder.json("replay r --verify")["digest"], run["digest"]);
    }
}

#[test]
fn each_fault_names_its_agent_and_follows_the_policy() {
    let folder = Folder::new();
    let builtin = folder.json("run minesweeper --steps 9 --reference");
    let faults = [
        (
            program(|_| "{oops".into()),
            r#"the program of agent 0 failed: its line 3, "{oops", is malformed"#,
        ),
        (program(|_| String::new()), "the program of agent 0 failed: it gave no answer within 1s"),
        (
            program(|_| r#"{"type":"actions","agents":[{"id":999}]}"#.into()),
            "answers for agent 999, which was not asked",
        ),
        (
            program(|line| each(line, |_| json!({ "action": "fly" }))),
            r#"the action "fly" of agent 0 is illegal: unknown variant"#,
        ),
        (
            program(|line| each(line, |_| json!({ "action": { "step": 9 } }))),
            "of agent 0 is illegal: that neighbour is not empty",
        ),
    ];
    for (program, message) in faults {
        let line = format!("run minesweeper --steps 9 --gateways 1 --agent-timeout 1 {program}");
        folder.start(&line).fails(1, message);
        let idle = folder.json(&format!("{line} --on-agent-fault idle"));
        assert!(
            idle["valid_experiment"] == false
                && idle["rollbacks"] == 0
                && idle["digest"] != builtin["digest"]
        );
        assert_eq!(
            folder.json(&format!("{line} --on-agent-fault builtin"))["digest"],
            builtin["digest"]
        );
    }
}

#[cfg(unix)]
#[test]
fn a_crash_shows_the_programs_stderr_and_no_shell_reads_the_command() {
    let folder = Folder::new();
    let run = |command: &str| {
        folder.spawn(
            Command::new(MUSTER).args(["run", "catch", "--gateways", "1", "--agent-cmd", command]),
            "",
        )
    };
    let script = "read line; echo '{\"type\":\"hello\",\"version\":1}'; read line; echo out of tokens >&2; exit 3";
    std::fs::write(folder.path("my agent"), script).unwrap();
    run("sh 'my agent'").fails(
        1,
        "agent 1 failed: it closed its output (exit status: 3); its stderr ends:\n  out of tokens",
    );
    run("echo $(touch made) > made").fails(1, "is malformed");
    run("no-such-program").fails(2, "cannot start \"no-such-program\"");
    assert!(!folder.path("made").exists());
}

/// Runs a game with a shell script as its agent program, which greets and then goes on.
#[cfg(target_os = "linux")]
fn script_agent(folder: &Folder, script: &str, flags: &str) -> Running {
    let hello = r#"read line; echo '{"type":"hello","version":1}'"#;
    std::fs::write(folder.path("agent"), format!("{hello}\n{script}")).unwrap();
    let command = ["run", "catch", "--gateways", "1", "--agent-cmd", "sh agent"];
    folder.spawn(Command::new(MUSTER).args(command), flags)
}

#[cfg(target_os = "linux")]
#[test]
fn a_program_has_time_to_save_at_the_end() {
    let folder = Folder::new();
    for transport in ["memory", "quic"] {
        let script = format!("cat >/dev/null; sleep 1; echo saved > {transport}");
        let mut run = script_agent(&folder, &script, &format!("--steps 0 --transport {transport}"));
        assert_eq!((run.code(), folder.read(transport)), (Some(0), "saved\n".into()));
        assert!(!run.stderr().contains("still ran"), "{}", run.stderr());
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_hung_program_behind_a_script_ends_with_the_run_or_with_muster() {
    const HANG: &str = "sh -c 'echo $$ > id; exec sleep 600'; true";
    let id = |folder: &Folder| {
        until(|| std::fs::read_to_string(folder.path("id")).ok()?.trim().parse::<u32>().ok())
    };
    let folder = Folder::new();
    script_agent(&folder, HANG, "--agent-timeout 1").fails(1, "was ended by SIGTERM");
    wait_until_ended(&[id(&folder)]);

    let folder = Folder::new();
    let mut run = script_agent(&folder, HANG, "");
    let hung = id(&folder);
    run.child.kill().unwrap();
    wait_until_ended(&[hung]);
}

#[test]
fn a_manager_with_only_an_invite_plays_and_the_pace_can_pause_and_change() {
    let folder = Folder::new();
    std::fs::write(folder.path("m.map"), "width 9\nheight 2\nmap\n....@....\n.........").unwrap();
    let game = "minesweeper --map m.map --agents 7 --steps 5000 --seed 5";
    let expected = folder.json(&format!("run {game} --reference"));
    let _rti = folder.rti("");
    folder
        .start("join --invite invite --join-timeout 0.2")
        .fails(1, "a federation did not come within 200ms");
    let managers = [(); 2].map(|()| folder.start("join --invite invite --json"));
    let first = folder
        .start(&format!("join {game} --gateways 3 --pace 50 --invite invite --rank 0 --json"));
    folder.wait_until_stepping();
    folder.json("pace pause --invite invite");
    let time = || folder.status_when(|_| true)[0]["time"].clone();
    let paused = until(|| Some(time()).filter(|now| (0..10).all(|_| time() == *now)));
    assert!(paused.as_i64() < Some(5000));
    folder.json("pace 1000000 --invite invite");
    for mut rank in managers.into_iter().chain([first]) {
        let report = rank.json();
        assert!(
            report["digest"] == expected["digest"] && report["lag_seconds"].as_f64() > Some(0.0),
            "{report}"
        );
    }
}

fn python(folder: &Folder, agent: &str, line: &str) -> Running {
    let script = repository("games/agents").join(agent);
    folder.spawn(
        Command::new(MUSTER).arg("run").arg(format!("--agent-cmd=python3 '{}'", script.display())),
        &format!("{line} --json"),
    )
}

#[test]
#[ignore = "needs Python"]
fn the_python_soldier_has_the_history_of_the_rust_one_also_across_a_checkpoint() {
    let folder = Folder::new();
    python(
        &folder,
        "soldier.py",
        "minesweeper --agents 400 --steps 50 --checkpoint c --checkpoint-every 25",
    )
    .json();
    let run = python(
        &folder,
        "soldier.py",
        "minesweeper --agents 400 --steps 120 --resume c --gateways 3 --check",
    )
    .json();
    assert!(run["migrations"].as_u64() > Some(0) && run["valid_experiment"] == true);
    python(
        &folder,
        "soldier.py",
        "minesweeper --agents 400 --steps 50 --time-model cpu:100 --record r",
    )
    .json();
    folder.json("replay r --verify");
}

#[test]
#[ignore = "needs Python"]
fn the_three_late_policies_give_andersons_three_outcomes() {
    let folder = Folder::new();
    for (policy, first, air, told) in
        [("void", 0, 0, "void"), ("apply", 0, 1, "late"), ("lockstep", 1, 0, "")]
    {
        let mut run =
            python(&folder, "catcher.py", &format!("catch --pace 10 --late {policy} --log debug"));
        let report = run.json();
        let expected = json!({
            "caught_by_first": first, "caught_by_second": 1 - first, "grabs_at_empty_air": air,
        });
        assert_eq!(
            (&report["figures"], &report["outside"]["late_actions"]),
            (&expected, &json!(1 - first)),
            "{policy}"
        );
        assert_eq!(report["valid_experiment"], first == 1);
        assert_eq!(run.stderr().contains(&format!("my grab was {told}")), first == 0);
    }
}

#[test]
#[ignore = "needs Python"]
fn the_reminder_program_sleeps_on_the_virtual_clock_and_no_chore_is_missed() {
    let folder = Folder::new();
    let alone = folder
        .json(&format!("run reminder {}", program(|line| each(line, |_| json!({ "wake": 9999 })))));
    let helped = python(&folder, "reminder.py", "reminder --pace 2000 --check").json();
    assert!(alone["figures"]["chores_missed"].as_i64() > Some(0), "{alone}");
    assert_eq!(
        (&helped["figures"]["chores_done"], &helped["outside"]["actions"]),
        (&json!(6), &json!(7)),
        "{helped}"
    );
    assert!(
        helped["item_bytes_sent"].as_u64().unwrap() * 4
            < helped["item_bytes_in_full"].as_u64().unwrap()
    );
}
