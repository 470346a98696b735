//! Federation save and restore.

use std::path::{Path, PathBuf};

use crate::world::*;

fn save(federates: &mut [Federate], label: &str) -> Result<()> {
    federates[0].request_save(label)?;
    for federate in federates.iter_mut() {
        assert_eq!(federate.heard().last().unwrap(), &format!("SaveInitiated({label:?})"));
        federate.save_complete(Ok(()))?;
        federate.confirm()?;
    }
    for federate in federates {
        assert_eq!(federate.heard(), [format!("Saved {{ label: {label:?}, failure: None }}")]);
    }
    Ok(())
}

fn restore(federates: &mut [Federate], label: &str) -> Result<()> {
    federates[0].request_restore(label)?;
    for federate in federates.iter_mut() {
        assert!(federate.heard()[0].starts_with("RestoreInitiated"));
        federate.restore_complete(Ok(()))?;
        federate.confirm()?;
    }
    for federate in federates {
        assert_eq!(federate.heard(), [format!("Restored {{ label: {label:?}, failure: None }}")]);
    }
    Ok(())
}

/// Saves at time 3, with an update of the first federate's object queued for time 7.
fn save_at_three(world: &World) -> Result<[Federate; 2]> {
    let mut both = world.timed(["a", "b"], 5);
    let region = both[0].create_region(span(10..20))?;
    let object = both[0].register(NewObject::of(VEHICLE).within(region))?;
    both[0].update(object, [(PLACE, "queued")], Envelope::at(7))?;
    both[0].advance_to(3, drop)?;
    save(&mut both, "three")?;
    Ok(both)
}

/// Restores that save with federates that have other handles, and goes on.
fn go_on_from_three(world: &World) -> Result<()> {
    let mut both = ["b", "a"].map(|name| world.join(name));
    restore(&mut both, "three")?;
    let [mut b, mut a] = both;
    assert_eq!((a.time(), a.handle().0), (3.into(), 0));
    let object = Object { creator: a.handle(), serial: 0 };
    a.update(object, [(PLACE, "new")], Envelope::at(8))?;
    assert_ne!(a.register(VEHICLE)?, object);
    a.ask(Advance::Time, 8);
    let expected = ["discover vehicle", "reflect queued @7", "reflect new @8", "grant 8"];
    assert_eq!(b.ask(Advance::Time, 8), expected);
    Ok(())
}

fn saving_in(world: World, folder: &Path) -> World {
    world.but(|options| options.save_dir = Some(folder.into()))
}

fn only_file_in(folder: &Path) -> PathBuf {
    let mut files: Vec<_> = std::fs::read_dir(folder).unwrap().map(|own| own.unwrap()).collect();
    assert_eq!(files.len(), 1);
    files.remove(0).path()
}

on_every_transport! {
    fn a_save_in_a_folder_outlives_its_executive(world) {
        let folder = tempfile::tempdir().unwrap();
        let world = saving_in(world, folder.path());
        save_at_three(&world)?;
        go_on_from_three(&saving_in(world, folder.path()))?;
    }

    // The file is never made again: it stands for those that users have kept.
    fn a_save_of_version_1_is_restored(world) {
        let kept = only_file_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/save-1"));
        let folder = tempfile::tempdir().unwrap();
        std::fs::copy(&kept, folder.path().join(kept.file_name().unwrap())).unwrap();
        go_on_from_three(&saving_in(world, folder.path()))?;
    }

    fn a_damaged_save_is_refused_with_its_file_named(world) {
        let folder = tempfile::tempdir().unwrap();
        let world = saving_in(world, folder.path());
        save_at_three(&world)?;
        let file = only_file_in(folder.path());
        let whole = std::fs::read(&file).unwrap();
        let mut newer = whole.clone();
        newer[19] = 2;
        let world = saving_in(world, folder.path());
        let [mut a, _b] = world.peers(["a", "b"]);
        for (bytes, cause) in [
            (&whole[..whole.len() - 1], "it is damaged or cut off"),
            (&[], "it is not a save"),
            (&newer, "it has version 2, and this Muster reads 1"),
        ] {
            std::fs::write(&file, bytes).unwrap();
            a.request_restore("three")?;
            let error = a.confirm().unwrap_err();
            assert!(error.message().ends_with(&format!("{}: {cause}", file.display())), "{error}");
        }
    }

    fn a_save_that_cannot_be_written_fails(world) {
        let folder = tempfile::tempdir().unwrap();
        let world = saving_in(world, folder.path());
        folder.close().unwrap();
        let mut a = world.join("a");
        a.request_save("../noon")?;
        a.save_complete(Ok(()))?;
        let outcome = a.heard().remove(1);
        assert!(outcome.contains("the RTI") && outcome.contains("test.___noon."), "{outcome}");
    }

    fn a_new_execution_goes_back_to_a_save_with_its_times_owners_and_queued_messages(world) {
        for mut federate in save_at_three(&world)? {
            federate.resign(ResignAction::DeleteObjects)?;
        }
        world.connect().destroy("test")?;
        go_on_from_three(&world)?;
    }

    fn a_save_stops_members_but_not_guests_and_a_failure_is_named(world) {
        let [mut a, mut b] = world.peers(["a", "b"]);
        a.request_save("x")?;
        a.save_complete(Ok(()))?;
        a.register(VEHICLE)?;
        assert_eq!(a.refusal(), ErrorKind::SaveInProgress);
        let mut guest = world.connect().join(Join::existing("test", "guest").guest())?;
        guest.subscribe_interaction(NOISE, None)?;
        assert_eq!(guest.heard(), NOTHING);
        assert_eq!(guest.status()?.federations[0].federates[0].waiting_for, ["b"]);
        b.save_complete(Err("the disk is full"))?;
        assert!(b.heard()[1].contains("the disk is full"));
        b.request_restore("x")?;
        assert_eq!(b.refusal(), ErrorKind::CouldNotInitiateRestore);
        b.save_complete(Ok(()))?;
        assert_eq!(b.refusal(), ErrorKind::SaveNotInitiated);
    }

    fn a_save_and_a_restore_can_be_aborted(world) {
        let mut alone = world.peers(["a"]);
        save(&mut alone, "kept")?;
        let [a] = &mut alone;
        a.request_save("dropped")?;
        a.abort_save()?;
        assert!(a.heard()[1].contains("it was aborted"));
        a.request_restore("kept")?;
        a.abort_restore()?;
        assert!(a.heard()[1].contains("it was aborted"));
    }

    fn calls_on_their_way_when_a_save_begins_happen_after_it_and_after_its_restore(world) {
        let [mut a, mut b] = world.timed(["a", "b"], 1);
        a.request_save("race")?;
        a.confirm()?;
        b.send(noise("in flight"), Envelope::at(1))?;
        assert_eq!(b.advance_to(1, drop).unwrap_err().kind(), ErrorKind::SaveInProgress);
        for restoring in [false, true] {
            for federate in [&mut a, &mut b] {
                assert!(federate.heard()[0].contains("Initiated"));
                if restoring { federate.restore_complete(Ok(()))? } else { federate.save_complete(Ok(()))? }
                federate.confirm()?;
            }
            a.heard();
            assert_eq!(a.ask(Advance::Time, 1), ["noise in flight @1", "grant 1"]);
            assert_eq!(b.heard()[1..], ["grant 1"]);
            assert_eq!(b.time(), 1.into());
            a.request_restore("race")?;
        }
    }

    fn a_guest_cannot_stand_in_for_a_saved_member(world) {
        let mut both = world.peers(["a", "b"]);
        save(&mut both, "good")?;
        both[1].resign(ResignAction::NoAction)?;
        let _guest = world.connect().join(Join::existing("test", "b").guest())?;
        both[0].request_restore("good")?;
        assert_eq!(both[0].refusal(), ErrorKind::CouldNotInitiateRestore);
    }

    fn a_member_that_leaves_fails_a_save_and_a_restore_needs_the_same_names(world) {
        let mut both = world.peers(["a", "b"]);
        save(&mut both, "good")?;
        let [mut a, mut b] = both;
        a.request_save("bad")?;
        a.save_complete(Ok(()))?;
        a.heard();
        b.resign(ResignAction::NoAction)?;
        assert!(a.heard()[0].contains("it left"));
        a.request_restore("good")?;
        let error = a.confirm().unwrap_err();
        assert!(error.message().ends_with(r#"saved by ["a", "b"], and the members are ["a"]"#), "{error}");
    }
}
