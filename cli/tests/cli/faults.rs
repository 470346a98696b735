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

/// The executive's flags for each link, and how that link notices a process that was killed.
const LINKS: [(&str, &str); 2] = [
    ("--quic-only --loss-timeout 2", "it was silent"),
    ("--loss-timeout 100", "its process ended"),
];

#[test]
fn a_killed_rank_stops_the_others_with_its_name() {
    for (flags, why) in LINKS {
        let folder = Folder::new();
        let (_rti, [mut first, victim, mut last]) = federation(&folder, ENDLESS, flags);
        drop(victim);
        for rank in [&mut first, &mut last] {
            rank.fails(1, &format!("federate \"gateway-1\" was lost: {why}"));
        }
    }
}

#[test]
fn a_killed_executive_is_named_by_every_rank() {
    for (flags, why) in LINKS {
        let folder = Folder::new();
        let (rti, ranks) = federation(&folder, ENDLESS, flags);
        drop(rti);
        for mut rank in ranks {
            rank.fails(1, "lost the executive at \"127.0.0.1:");
            rank.fails(1, why);
        }
    }
}

#[test]
fn a_frozen_executive_is_lost_through_shared_memory_too() {
    let folder = Folder::new();
    let (rti, ranks) = federation(&folder, ENDLESS, "--loss-timeout 2");
    signal(rti.child.id(), "STOP");
    ranks.into_iter().for_each(|mut rank| rank.fails(1, "silent for longer than the loss timeout"));
}

#[test]
fn a_federation_that_waits_goes_to_sleep() {
    let folder = Folder::new();
    let (rti, ranks) = federation(&folder, ENDLESS, "--loss-timeout 100");
    signal(ranks[2].child.id(), "STOP");
    // A thread that spins is always runnable.
    for process in [&rti, &ranks[0], &ranks[1]] {
        until(|| {
            let threads = std::fs::read_dir(format!("/proc/{}/task", process.child.id())).ok()?;
            let mut states = threads.map(|own| std::fs::read_to_string(own?.path().join("stat")));
            states.all(|stat| stat.is_ok_and(|stat| stat.contains(") S "))).then_some(())
        });
    }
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
    let ends = [("INT", None), ("TERM", None), ("KILL", None), ("KILL", Some(2))];
    for (transport, (name, victim)) in
        ends.into_iter().flat_map(|end| [("quic", end), ("shared", end)])
    {
        let line = format!("run {ENDLESS} --transport {transport} --log debug");
        let mut run = folder.start_ignoring(&[], &line);
        until(|| (run.stderr().matches("joined").count() == 4).then_some(()));
        let shared = run.stderr().matches("linked through shared memory").count();
        assert_eq!(shared, if transport == "shared" { 4 } else { 0 });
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
