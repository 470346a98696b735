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
/// save every third step means that most kills fall inside one.
#[test]
fn fifty_kills_of_any_process_at_any_moment_change_nothing() {
    let (folder, mut dice) = (Folder::new(), Dice::named(1, "kills"));
    let flags = "--checkpoint saves --checkpoint-every 3 --resume saves --transport quic";
    for kill in 0..50 {
        let (gateways, placement) =
            (1 + dice.below(4), ["strips", "scattered"][dice.below(2) as usize]);
        let before = newest(&folder, "saves");
        let mut run = folder.start(&format!(
            "run {GAME} --steps 1000000 --gateways {gateways} --placement {placement} {flags}"
        ));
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
        folder.start(&format!("run {GAME} --steps {steps} --resume saves --check --json"));
    assert_eq!(last.json()["digest"], digest(&folder, steps));
    assert!(steps > 100 && last.stderr().contains("resuming from step"), "{}", last.stderr());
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
