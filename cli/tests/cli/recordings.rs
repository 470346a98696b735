//! Recordings, replay and the viewer.

mod models;

use std::io::{Read, Write};
use std::process::Command;

use muster_cli::gateway::sdk::blocking::{Connection, Federate};
use muster_cli::gateway::sdk::fom::{Class, Module};
use muster_cli::gateway::sdk::{Advance, Envelope, Federation, Invite, Join, ResignAction};
use muster_cli::gateway::{Recorder, Recording, Sink};

use crate::harness::*;

const GAME: &str = "minesweeper --steps 60 --agents 300";

#[test]
fn a_recording_changes_nothing_replays_and_exports() {
    let folder = Folder::new();
    let plain = folder.json(&format!("run {GAME}"));
    assert_eq!(
        folder.json(&format!("run {GAME} --record a --transport quic"))["digest"],
        plain["digest"]
    );
    let replay = folder.json("replay a --verify --csv steps");
    assert_eq!((&replay["digest"], &replay["steps"]), (&plain["digest"], &plain["steps"]));
    let csv = folder.read("steps");
    assert!(
        csv.starts_with("step,conflicts,rollbacks,seconds,mines_carried,mines_cleared\n0,0,0,"),
        "{csv}"
    );
    let conflicts =
        csv.lines().skip(1).map(|line| line.split(',').nth(1).unwrap().parse::<u64>().unwrap());
    assert_eq!(plain["conflicts"], conflicts.sum::<u64>());

    folder.json(&format!("run {GAME} --record b --reference"));
    assert_eq!(folder.json("diff a b")["steps_equal"], 61);
    folder.json(&format!("run {GAME} --record b --set fuse=8"));
    folder.start("diff a b").fails(1, "the recordings differ at step ");
}

#[test]
fn a_wrong_recording_is_named_by_step_and_agent_and_a_damaged_one_by_chunk() {
    let folder = Folder::new();
    folder.json(&format!("run {GAME} --record good"));
    let mut good = Recording::open(folder.path("good")).unwrap();
    let mut forger = Recorder::create(folder.path("forged"), "f", good.scenario()).unwrap();
    for step in 0..=60 {
        let mut frame = good.frame_from(step).unwrap().unwrap();
        frame.agents[7].cell.x += i32::from(step >= 33);
        forger.frame(&frame).unwrap();
    }
    forger.finish(None).unwrap();
    folder.start("replay forged --verify").fails(1, "differs from the replay at step 33, agent 7");

    let mut bytes = std::fs::read(folder.path("good")).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 0x55;
    std::fs::write(folder.path("damaged"), bytes).unwrap();
    folder.start("replay damaged --verify").fails(2, "is damaged");
    std::fs::write(folder.path("text"), "not a recording").unwrap();
    folder.start("view text").fails(2, "text: this is not a Muster recording");
}

#[test]
fn a_recording_cut_off_by_a_kill_opens_and_says_so() {
    let folder = Folder::new();
    let run = folder.start("run minesweeper --steps 100000000 --record cut");
    until(|| {
        Recording::open(folder.path("cut")).ok().filter(|recording| recording.last_step() > 0)
    });
    drop(run);
    let mut replay = folder.start("replay cut --verify --json");
    assert!(
        replay.json()["steps"].as_u64() > Some(0) && replay.stderr().contains("cut was cut off")
    );
}

#[test]
fn a_guest_records_a_game_under_way_and_its_death_stops_nobody() {
    let (folder, game) = (Folder::new(), "minesweeper --steps 4000 --gateways 2");
    let _rti = folder.rti("--loss-timeout 2");
    let join = |rank| folder.start(&format!("join {game} --invite invite --json --rank {rank}"));
    folder.start("record nowhere/early --invite invite").fails(2, "cannot create the recording");
    let mut first = join(0);
    let doomed = folder.start("record doomed --invite invite");
    doomed.wait_for_log("recording");
    drop(doomed);
    folder.status_when(|federates| federates.len() == 2);
    let _second = join(1);
    folder.wait_until_stepping();
    let mut late = folder.start("record late --invite invite --json");
    let expected = late.json();
    assert!(late.stderr().contains("the recording begins at step"), "{}", late.stderr());
    assert_eq!(first.json()["figures"], expected["figures"]);
    assert_eq!(folder.json("replay late --verify")["digest"], expected["digest"]);
    assert!(Recording::open(folder.path("late")).unwrap().frame_from(0).unwrap().unwrap().step > 0);
}

fn stranger(folder: &Folder, name: &str) -> Federate {
    let federation = Federation::new("<b>any</b>")
        .module(Module::new("m").object(Class::new("Ball").members(["x"])));
    let connection = Connection::open(&Invite::read(folder.path("invite")).unwrap()).unwrap();
    let mut federate = connection.join(Join::or_create(federation, name)).unwrap();
    federate.enable_time(1).unwrap();
    federate
}

#[test]
fn any_federation_can_be_recorded() {
    let folder = Folder::new();
    let _rti = folder.rti("");
    let mut federate = stranger(&folder, "pitcher");
    let mut recorder = folder.start("record any --invite invite --json");
    recorder.wait_for_log("recording");
    federate.synchronize("a guest must not hold this up").unwrap();
    let class = federate.model().object_class("Ball").unwrap();
    let x = federate.model().attribute(class, "x").unwrap();
    federate.publish(class, [x]).unwrap();
    let ball = federate.register(class).unwrap();
    federate.update(ball, [(x, [0xab])], Envelope::at(5)).unwrap();
    federate.resign(ResignAction::Divest).unwrap();
    recorder.json();
    let mut events = folder.start("replay any --events");
    assert_eq!(events.code(), Some(0));
    assert!(
        events.stdout().contains(r#""values":{"x":"ab"},"sender":"pitcher","time":5"#),
        "{}",
        events.stdout()
    );
}

#[test]
fn a_member_named_observer_is_recorded_to_its_end() {
    let folder = Folder::new();
    let _rti = folder.rti("");
    let mut pitcher = stranger(&folder, "pitcher");
    let mut post = stranger(&folder, "observer-post");
    let mut recorder = folder.start("record any --invite invite --json");
    recorder.wait_for_log("recording");
    pitcher.resign(ResignAction::NoAction).unwrap();
    post.resign(ResignAction::NoAction).unwrap();
    recorder.json();
    let mut events = folder.start("replay any --events");
    assert_eq!(events.code(), Some(0));
    let departure = r#""event":"leave","federate":"observer-post""#;
    assert!(events.stdout().contains(departure), "{}", events.stdout());
}

fn url(viewer: &Running) -> String {
    until(|| {
        viewer.stderr().split_inclusive('\n').find_map(|line| {
            Some(line.strip_prefix("The viewer is at ")?.strip_suffix('\n')?.into())
        })
    })
}

#[test]
fn the_viewer_is_read_only_on_loopback_behind_its_token_and_host() {
    let folder = Folder::new();
    let viewer = folder.start(&format!("run {GAME} --view"));
    let url = url(&viewer);
    let [_, _, address, token, _] = url.split('/').collect::<Vec<_>>()[..] else { panic!("{url}") };
    assert!(address.starts_with("127.0.0.1:"));
    let code = |request: &str, host: &str| {
        let (mut stream, mut answer) =
            (std::net::TcpStream::connect(address).unwrap(), String::new());
        write!(stream, "{request} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n\r\n").unwrap();
        stream.read_to_string(&mut answer).unwrap();
        answer[9..12].to_owned()
    };
    // A browser that asks and never reads holds nothing up.
    let mut sluggard = std::net::TcpStream::connect(address).unwrap();
    (0..50).for_each(|_| {
        write!(sluggard, "GET /{token}/app.js HTTP/1.1\r\nHost: {address}\r\n\r\n").unwrap()
    });
    until(|| viewer.stdout().contains("digest").then_some(()));
    assert_eq!(code(&format!("GET /{token}/"), address), "200");
    assert_eq!(
        code(
            &format!("GET /{token}/api/frame?step=3&right=2147483647&left=-2147483648"),
            "localhost"
        ),
        "200"
    );
    assert_eq!(code(&format!("GET /{token}/api/about"), "rebound.example"), "403");
    assert_eq!(code(&format!("GET /{}/api/about", "0".repeat(32)), address), "403");
    assert_eq!(code("GET /", address), "403");
    assert_eq!(code(&format!("POST /{token}/api/about"), address), "405");
}

pub(crate) fn get(viewer: &Running, route: &str) -> Value {
    let url = url(viewer);
    let [_, _, address, token, _] = url.split('/').collect::<Vec<_>>()[..] else { panic!("{url}") };
    let mut stream = std::net::TcpStream::connect(address).unwrap();
    write!(stream, "GET /{token}/api/{route} HTTP/1.0\r\nHost: {address}\r\n\r\n").unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).unwrap();
    let (_, body) = answer.split_once("\r\n\r\n").unwrap();
    serde_json::from_str(body).unwrap_or_else(|_| panic!("{answer}"))
}

pub(crate) fn in_chromium(folder: &Folder, check: &str, viewer: &Running) {
    let mut browser = folder.spawn(
        Command::new("node").arg(repository("cli/tests/cli/viewer.js")),
        &format!("{check} {}", url(viewer)),
    );
    assert_eq!(browser.code(), Some(0), "{}", browser.stderr());
}

#[test]
#[ignore = "needs Chromium, Node.js and `npm ci`"]
fn the_page_plays_a_recording_and_a_crowd() {
    let folder = Folder::new();
    folder.json(&format!("run {GAME} --record small"));
    in_chromium(&folder, "playback", &folder.start("view small"));
    in_chromium(
        &folder,
        "crowd",
        &folder.start("run minesweeper --agents 100000 --steps 2 --view"),
    );
}

#[test]
#[ignore = "needs Chromium, Node.js and `npm ci`"]
fn the_page_shows_event_driven_games() {
    let folder = Folder::new();
    for game in ["market", "tileworld"] {
        folder.json(&format!("run {game} --steps 60 --record r"));
        in_chromium(&folder, game, &folder.start("view r"));
    }
}

#[test]
#[ignore = "needs Chromium, Node.js and `npm ci`"]
fn the_page_shows_who_holds_up_whom_and_markup_stays_text() {
    let folder = Folder::new();
    let _rti = folder.rti("");
    let [_slow, mut patient] =
        ["<img src=x onerror=alert(1)>", "patient"].map(|name| stranger(&folder, name));
    patient.advance(Advance::Time, 9).and_then(|()| patient.confirm()).unwrap();
    in_chromium(&folder, "markup", &folder.start("view --invite invite"));
}
