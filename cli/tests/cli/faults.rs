//! Killed, paused and interrupted processes.

use std::time::Duration;

use crate::harness::*;

const ENDLESS: &str = "minesweeper --steps 100000000 --gateways 3";

fn federation(folder: &Folder, game: &str, rti_flags: &str) -> (Running, [Running; 3]) {
    let rti = folder.rti(rti_flags);
    let ranks = [0, 1, 2].map(|rank| {
        folder.start_ignoring(&[], &format!("join {game} --invite invite --json --rank {rank}"))
    });
    folder.wait_until_stepping();
    (rti, ranks)
}

#[test]
fn a_killed_rank_stops_the_others_with_its_name() {
    let folder = Folder::new();
    let (_rti, [mut first, victim, mut last]) = federation(&folder, ENDLESS, "--loss-timeout 2");
    drop(victim);
    for rank in [&mut first, &mut last] {
        rank.fails(1, "federate \"gateway-1\" was lost: it was silent");
    }
}

#[test]
fn a_killed_executive_is_named_by_every_rank() {
    let folder = Folder::new();
    let (rti, ranks) = federation(&folder, ENDLESS, "--loss-timeout 2");
    drop(rti);
    ranks.into_iter().for_each(|mut rank| rank.fails(1, "lost the executive at \"127.0.0.1:"));
}

#[test]
fn a_paused_rank_is_named_by_status_and_in_the_log_and_then_goes_on() {
    let (folder, game) = (Folder::new(), "minesweeper --steps 3000 --gateways 3");
    let (rti, ranks) = federation(&folder, game, "--loss-timeout 100 --stall-report 0.2");
    signal(ranks[2].child.id(), "STOP");
    folder.status_when(|federates| federates[0]["waiting_for"] == serde_json::json!(["gateway-2"]));
    for log in [&rti, &ranks[1]] {
        log.wait_for_log("waits for [\"gateway-2\"]; \"gateway-2\" is at time");
    }
    signal(ranks[2].child.id(), "CONT");
    let expected = folder.json(&format!("run {game} --reference"));
    ranks.into_iter().for_each(|mut rank| assert_eq!(rank.json()["digest"], expected["digest"]));
}

#[test]
fn an_interrupted_rank_resigns_and_the_executive_ends_cleanly() {
    let folder = Folder::new();
    let (mut rti, [mut first, mut quitter, mut last]) =
        federation(&folder, ENDLESS, "--loss-timeout 100");
    signal(quitter.child.id(), "INT");
    quitter.fails(1, "interrupted");
    first.fails(1, "\"gateway-1\" resigned before the end");
    last.fails(1, "\"gateway-1\" resigned before the end");
    signal(rti.child.id(), "TERM");
    assert_eq!(rti.code(), Some(0));
    assert!(!rti.stderr().contains("lost") && !folder.path("invite").exists(), "{}", rti.stderr());
}

#[test]
fn a_run_leaves_no_process_behind_however_it_ends() {
    let folder = Folder::new();
    for (name, victim) in [("INT", None), ("TERM", None), ("KILL", None), ("KILL", Some(2))] {
        let mut run =
            folder.start_ignoring(&[], &format!("run {ENDLESS} --transport quic --log debug"));
        until(|| (run.stderr().matches("joined").count() == 4).then_some(()));
        let children = run.children();
        for child in &children {
            let arguments = std::fs::read_to_string(format!("/proc/{child}/cmdline")).unwrap();
            assert!(
                arguments.ends_with("muster\0federate\0"),
                "nothing secret is on {arguments:?}"
            );
        }
        signal(victim.map_or(run.child.id(), |at| children[at]), name);
        match (name, victim) {
            (_, Some(_)) => run.fails(1, "was lost: its process ended (signal: 9"),
            ("KILL", _) => assert_eq!(run.code(), None),
            _ => run.fails(1, "interrupted"),
        }
        wait_until_ended(&children);
    }
}

#[test]
fn a_run_ten_times_longer_needs_no_more_memory() {
    let folder = Folder::new();
    let peak = |steps: u32| {
        let mut run = folder.start(&format!("run minesweeper --gateways 2 --steps {steps}"));
        let mut peak = 0;
        while run.child.try_wait().unwrap().is_none() {
            let status = std::fs::read_to_string(format!("/proc/{}/status", run.child.id()))
                .unwrap_or_default();
            let kilobytes = status.lines().find_map(|line| {
                line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse().ok()
            });
            peak = kilobytes.unwrap_or(peak);
            std::thread::sleep(Duration::from_millis(10));
        }
        assert_eq!(run.code(), Some(0));
        peak
    };
    let (short, long): (u64, u64) = (peak(5_000), peak(50_000));
    assert!(long < short + 4096, "{short} kB, then {long} kB");
}

#[test]
fn metrics_are_served() {
    use std::io::{Read, Write};

    let folder = Folder::new();
    let (rti, _ranks) = federation(&folder, ENDLESS, "--metrics 127.0.0.1:0");
    let log = rti.stderr();
    let address = log.split("http://").nth(1).unwrap().split('/').next().unwrap();
    let (mut stream, mut page) = (std::net::TcpStream::connect(address).unwrap(), String::new());
    stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
    stream.read_to_string(&mut page).unwrap();
    assert!(page.contains("\nmuster_federates{federation=\"simulation\"} 4\n"), "{page}");
}
