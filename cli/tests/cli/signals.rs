//! Signals that are ignored, repeated or meant, and a terminal that has gone away.

use std::process::{Command, Stdio};

use muster_cli::gateway::Recording;

use crate::harness::*;

const ENDLESS: &str = "minesweeper --steps 100000000 --gateways 2";

/// Whether a process ignores SIGHUP, SIGINT and SIGTERM.
fn ignores(id: u32) -> [bool; 3] {
    let status = std::fs::read_to_string(format!("/proc/{id}/status")).unwrap();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:")).unwrap();
    let mask = u128::from_str_radix(mask.trim(), 16).unwrap();
    [1, 2, 15].map(|signal| mask & (1u128 << (signal - 1)) != 0)
}

fn wait_for_recorded_steps(folder: &Folder, name: &str) {
    until(|| Recording::open(folder.path(name)).ok().filter(|file| file.last_step() > 0));
}

#[test]
fn an_executive_outlives_an_ignored_signal_and_stops_in_order_at_another() {
    for (ignored, meant) in [("HUP", "INT"), ("INT", "TERM"), ("TERM", "HUP")] {
        let folder = Folder::new();
        let mut rti = folder.start_ignoring(&[ignored], "rti --invite invite");
        rti.wait_for_log("the invite is");
        assert_eq!(ignores(rti.child.id()), ["HUP", "INT", "TERM"].map(|name| name == ignored));
        signal(rti.child.id(), ignored);
        folder.json("status --invite invite");
        signal(rti.child.id(), meant);
        assert_eq!(rti.code(), Some(0));
        assert!(!folder.path("invite").exists());
    }
}

#[test]
fn the_processes_of_a_run_ignore_what_the_run_was_told_to() {
    let folder = Folder::new();
    let line = format!("run {ENDLESS} --transport quic --log debug");
    let mut run = folder.start_ignoring(&["HUP", "INT"], &line);
    until(|| (run.stderr().matches("joined").count() == 3).then_some(()));
    let children = run.children();
    assert_eq!(children.len(), 3);
    for &id in children.iter().chain([&run.child.id()]) {
        assert_eq!(ignores(id), [true, true, false]);
    }
    signal(run.child.id(), "TERM");
    run.fails(1, "interrupted");
    wait_until_ended(&children);
}

#[test]
fn signals_that_come_together_leave_a_whole_recording() {
    for names in ["TERM TERM", "INT INT", "TERM HUP"] {
        let folder = Folder::new();
        let mut run = folder.start_ignoring(&[], &format!("run {ENDLESS} --record whole"));
        wait_for_recorded_steps(&folder, "whole");
        let script = format!("for name in {names}; do kill -$name {}; done", run.child.id());
        folder.spawn(Command::new("sh").args(["-c", &script]), "").code();
        run.fails(1, "interrupted");
        assert!(!Recording::open(folder.path("whole")).unwrap().is_cut_off(), "{names}");
    }
}

#[test]
fn a_signal_that_is_repeated_later_ends_a_run_that_cannot_stop() {
    let folder = Folder::new();
    folder.spawn(&mut Command::new("mkfifo"), "unread").code();
    // Opening a pipe that nobody reads never returns. The recording is created just before.
    let mut run =
        folder.start_ignoring(&[], &format!("run {ENDLESS} --record begun --trace unread"));
    until(|| folder.path("begun").exists().then_some(()));
    let status = until(|| {
        signal(run.child.id(), "INT");
        run.child.try_wait().unwrap()
    });
    assert_eq!(status.code(), Some(1));
}

#[test]
fn a_run_goes_on_when_nobody_reads_its_log() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = Command::new(MUSTER)
        .args("run minesweeper --steps 20 --transport quic --log debug --json".split(' '))
        .stdin(Stdio::null())
        .stderr(writer)
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(0));
    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["steps"], 20);
}
