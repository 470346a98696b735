//! Checkpoints, and resuming after anything.

use std::time::Duration;

use muster_cli::gateway::Dice;

use crate::harness::*;

const GAME: &str = "minesweeper --agents 120";

fn digest(folder: &Folder, steps: u32) -> Value {
    folder.json(&format!("run {GAME} --steps {steps} --reference"))["digest"].clone()
}

pub(crate) fn newest(folder: &Folder, name: &str) -> u32 {
    let step =
        |entry: std::fs::DirEntry| entry.file_name().to_str()?.strip_prefix("step-")?.parse().ok();
    std::fs::read_dir(folder.path(name))
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(step)
        .max()
        .unwrap_or(0)
}

/// Each run resumes from what the last kill left, so one wrong checkpoint spoils the digest. A
/// save every third step means that most kills fall inside one. Each run has one of the `variants`.
fn kill_again_and_again(game: &str, transport: &str, kills: u32, variants: &[&str]) {
    let (folder, mut dice) = (Folder::new(), Dice::named(1, "kills"));
    let flags =
        format!("--checkpoint saves --checkpoint-every 3 --resume saves --transport {transport}");
    for kill in 0..kills {
        let gateways = 1 + dice.below(4);
        let variant = dice.pick(variants.iter()).unwrap();
        let before = newest(&folder, "saves");
        let mut run = folder
            .start(&format!("run {game} --steps 1000000 --gateways {gateways} {variant} {flags}"));
        until(|| (kill % 10 == 0 || newest(&folder, "saves") > before).then_some(()));
        std::thread::sleep(Duration::from_micros(dice.below(40_000).into()));
        // The parent is the executive.
        let children = run.children();
        signal(dice.pick(children.iter().copied().chain([run.child.id()])).unwrap(), "KILL");
        assert_ne!(run.code(), Some(2), "{}", run.stderr());
        wait_until_ended(&children);
    }
    let steps = newest(&folder, "saves") + 20;
    let mut last =
        folder.start(&format!("run {game} --steps {steps} --resume saves --check --json"));
    let (resumed, unbroken) =
        (last.json(), folder.json(&format!("run {game} --steps {steps} --reference")));
    for key in ["digest", "figures", "conflicts"] {
        assert_eq!(resumed[key], unbroken[key], "{key}");
    }
    for (name, count) in unbroken["counts"].as_object().unwrap() {
        assert_eq!(&resumed["counts"][name], count, "{name}");
    }
    assert!(steps > 2 * kills && last.stderr().contains("resuming from step"), "{}", last.stderr());
}

#[test]
fn fifty_kills_of_any_process_at_any_moment_change_nothing() {
    kill_again_and_again(GAME, "quic", 50, &["--placement strips", "--placement scattered"]);
}

/// Over shared memory the others notice a kill at once, which saves these tests minutes.
#[test]
fn kills_change_nothing_of_open_conversations_and_their_deadlines() {
    let variants = [
        "--sync hybrid",
        "--sync timewarp --placement strips",
        "--sync conservative",
        "--sync sequential",
    ];
    kill_again_and_again("market --set reply_within=7 --set latency=2", "shared", 25, &variants);
}

const SIMULATORS: [&str; 4] =
    ["--sync optimistic", "--sync conservative", "--sync sequential", "--sync blocking"];

#[test]
fn kills_change_nothing_of_deliberations_that_are_running() {
    kill_again_and_again(
        "tileworld --agents 3 --set tiles=5 --time-model work:0.01",
        "shared",
        25,
        &SIMULATORS,
    );
}

#[test]
fn kills_change_nothing_of_models_that_are_created_and_moved() {
    kill_again_and_again("shopper --set migrate=true --set items=3000", "shared", 15, &SIMULATORS);
}

#[test]
fn a_paced_event_driven_run_saves_and_resumes() {
    for game in ["market", "tileworld --set tiles=5"] {
        let folder = Folder::new();
        let flags = "--pace 500 --checkpoint saves --checkpoint-every 10 --resume saves --check";
        folder.json(&format!("run {game} --steps 25 {flags}"));
        folder.json(&format!("run {game} --steps 45 --gateways 3 --trace trace {flags}"));
        assert_eq!(folder.read("trace").lines().count(), 25, "{game} goes on after step 20");
    }
}

/// The reference needs seconds to get to the checkpoint, in which the run would fill the check's queue.
#[test]
fn a_check_that_catches_up_is_not_dropped_for_leaving_frames_unread() {
    let folder = Folder::new();
    let game = "market --agents 3000 --set reasoning=0";
    folder.json(&format!("run {game} --steps 3000 --checkpoint saves --checkpoint-every 3000"));
    let mut resumed = folder.start(&format!(
        "run {game} --steps 3400 --resume saves --check --unread-timeout 1 --json"
    ));
    assert_eq!(resumed.json()["steps"], 3400);
    assert!(resumed.stderr().contains("the reference catches up to step 3000"));
}

#[test]
fn ranks_with_their_own_disks_resume_and_gathered_files_suit_another_count() {
    let folder = Folder::new();
    let start = |steps: u32| {
        let rti = folder.rti("--loss-timeout 2");
        let flags = |rank| {
            format!(
                "--rank {rank} --checkpoint disk{rank} --resume disk{rank} --checkpoint-every 10"
            )
        };
        let join = |rank| {
            folder.start(&format!(
                "join {GAME} --steps {steps} --gateways 3 --invite invite --json {}",
                flags(rank)
            ))
        };
        (rti, [0, 1, 2].map(join))
    };
    let (rti, ranks) = start(1_000_000);
    until(|| (newest(&folder, "disk1") >= 40).then_some(()));
    drop(rti);
    ranks.into_iter().for_each(|mut rank| rank.fails(1, "lost the executive"));

    let steps = newest(&folder, "disk1") + 25;
    let (_rti, mut ranks) = start(steps);
    ranks.iter_mut().for_each(|rank| assert_eq!(rank.json()["digest"], digest(&folder, steps)));
    assert!(ranks[0].stderr().contains("resuming from step"));

    folder.spawn(&mut std::process::Command::new("cp"), "-r disk1/. disk2/. disk0").code();
    let mut other = folder
        .start(&format!("run {GAME} --steps {} --gateways 5 --resume disk0 --json", steps + 9));
    assert_eq!(other.json()["digest"], digest(&folder, steps + 9));
    assert!(other.stderr().contains(&format!("resuming from step {}", steps - 5)));
}

#[test]
fn a_damaged_checkpoint_is_named_and_the_one_before_it_is_used() {
    let folder = Folder::new();
    folder.json(&format!("run {GAME} --steps 50 --checkpoint saves --checkpoint-every 10"));
    assert_eq!(std::fs::read_dir(folder.path("saves")).unwrap().count(), 2);
    let shard = "saves/step-000000050/gateway-2.checkpoint";
    let mut bytes = std::fs::read(folder.path(shard)).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    std::fs::write(folder.path(shard), bytes).unwrap();
    let mut run = folder.start(&format!("run {GAME} --steps 70 --resume saves --json"));
    assert_eq!(run.json()["digest"], digest(&folder, 70));
    assert!(
        run.stderr().contains(&format!("{shard} is damaged"))
            && run.stderr().contains("from step 40")
    );
}

#[test]
fn a_full_disk_is_an_error_that_keeps_the_last_good_checkpoint() {
    let folder = Folder::new();
    let run = |steps| {
        format!(
            "run {GAME} --steps {steps} --checkpoint saves --checkpoint-every 10 --resume saves"
        )
    };
    folder.json(&run(20));
    std::fs::create_dir(folder.path("saves/step-000000030")).unwrap();
    std::os::unix::fs::symlink("/dev/full", folder.path("saves/step-000000030/gateway-1.partial"))
        .unwrap();
    folder
        .start(&run(50))
        .fails(1, "No space left on device (os error 28); that of step 20 is kept");
    assert_eq!(folder.json(&run(50))["digest"], digest(&folder, 50));
}

#[test]
fn another_scenarios_checkpoints_are_neither_used_nor_overwritten() {
    let folder = Folder::new();
    folder.json(&format!("run {GAME} --steps 10 --checkpoint saves --checkpoint-every 10"));
    folder.start(&format!("run {GAME} --seed 2 --resume saves")).fails(2, "seed was 1, and is 2");
    folder
        .start(&format!("run {GAME} --set mines=9 --resume saves"))
        .fails(2, "and is [\"mines\"] changed");
    std::fs::write(folder.path("trace"), "earlier").unwrap();
    folder
        .start(&format!("run {GAME} --checkpoint saves --trace trace"))
        .fails(2, "saves holds checkpoints");
    folder.json(&format!("run {GAME} --steps 12 --resume saves --trace trace"));
    assert_eq!(
        (folder.read("trace.1"), folder.read("trace").lines().count()),
        ("earlier".into(), 2)
    );
}
