//! Members do the same with a guest as without one.

use std::time::Duration;

use muster_federate_sdk::{LossPolicy, TimeKind};

use crate::world::*;

fn guest_of(world: &World, federation: Federation) -> Federate {
    world.connect().join(Join::or_create(federation, "guest").guest()).unwrap()
}

/// A guest that may send and hear noises.
fn guest(world: &World) -> Federate {
    let mut guest = guest_of(world, federation());
    guest.publish_interaction(NOISE).unwrap();
    guest.subscribe_interaction(NOISE, None).unwrap();
    guest.confirm().unwrap();
    guest
}

fn member_of(world: &World, federation: Federation, name: &str) -> Federate {
    world.connect().join(Join::or_create(federation, name)).unwrap()
}

fn federations(world: &World) -> usize {
    world.executive.status().federations.len()
}

on_every_transport! {
    fn nobody_counts_a_guest_or_hears_it_come_and_go(world) {
        let mut early = guest(&world);
        let mut a = world.join("a");
        let mut late = world.connect().join(Join::existing("test", "late").guest())?;
        a.confirm()?;
        assert_eq!(a.wait_for_federates(2, Duration::ZERO).unwrap_err().kind(), ErrorKind::TimedOut);
        late.resign(ResignAction::NoAction)?;
        a.confirm()?;
        assert_eq!(a.buffered_callback()?, None);
        let _b = world.join("b");
        a.wait_for_federates(2, LONG)?;
        early.confirm()?;
        assert_eq!(early.others().map(|(_, name)| name).collect::<Vec<_>>(), ["a", "b"]);
    }

    fn a_guests_name_terms_reservations_and_joins_stop_no_member(world) {
        let world = world.but(|options| options.limits.joins = 1);
        let join = |seed| Join::or_create(federation(), "a").term("seed", seed);
        let mut guest = world.connect().join(join(1).guest())?;
        guest.reserve_names(&["red"])?;
        assert_eq!(guest.heard(), ["reserved true"]);
        let mut a = world.connect().join(join(2))?;
        a.reserve_names(&["red"])?;
        assert_eq!(a.heard(), ["reserved true"]);
        guest.reserve_names(&["red"])?;
        assert_eq!(guest.heard(), ["reserved false"]);
    }

    fn a_guest_follows_a_synchronization_point_and_neither_opens_nor_holds_one(world) {
        let mut guest = guest(&world);
        let mut a = world.join("a");
        guest.register_sync_point("go", "", &[])?;
        assert_eq!(guest.heard(), ["registered go false"]);
        a.register_sync_point("go", "", &[])?;
        assert_eq!(a.heard(), ["registered go true", "announced go"]);
        let _late = world.connect().join(Join::existing("test", "late").guest())?;
        a.achieve_sync_point("go", true)?;
        assert_eq!(a.heard(), ["synchronized go, 0 failed"]);
        guest.synchronize("go")?;
        guest.confirm()?;
    }

    fn a_guest_holds_nobody_back_in_time_and_follows_in_timestamp_order(world) {
        let mut guest = guest(&world);
        guest.enable_time(1)?;
        let [mut a] = world.timed(["a"], 1);
        assert_eq!(a.galt()?, None);
        a.send(noise("five"), Envelope::at(5))?;
        assert_eq!(a.ask(Advance::Time, 9), ["grant 9"]);
        guest.send(noise("aside"), Envelope::at(2))?;
        assert_eq!(guest.ask(Advance::NextMessage, 20), ["noise five @5", "grant 5"]);
        assert_eq!(guest.ask(Advance::Time, 10), NOTHING);
        assert_eq!(a.ask(Advance::Time, 10), ["noise aside ~2", "grant 10"]);
        assert_eq!(guest.heard(), ["grant 10"]);
    }

    fn a_guest_that_runs_ahead_does_not_move_the_members_start(world) {
        let mut guest = guest(&world);
        guest.enable_time(1)?;
        guest.advance_to(50, drop)?;
        assert_eq!(guest.ask(Advance::FlushQueue, 60), ["grant 60"]);
        let [mut a] = world.timed(["a"], 1);
        assert_eq!(a.time(), 0.into());
        a.send(noise("late"), Envelope::at(1))?;
        a.send(noise("timely"), Envelope::at(61))?;
        a.advance_to(61, drop)?;
        assert_eq!(guest.ask(Advance::Time, 61), ["noise late ~1", "noise timely @61", "grant 61"]);
    }

    fn a_guest_closes_no_moment_that_the_members_have_left_open(world) {
        let [mut a] = world.timed(["a"], 5);
        let mut guest = guest(&world);
        guest.enable_time(1)?;
        a.send(noise("five"), Envelope::at(5))?;
        a.advance_to(3, drop)?;
        assert_eq!(guest.ask(Advance::Time, 6), NOTHING);
        assert_eq!(a.status()?.federations[0].federates[1].waiting_for, ["a"]);
        assert_eq!(world.join("late").enable_time(1)?, 3.into());
    }

    fn a_guests_timestamped_changes_take_effect_on_arrival(world) {
        let [mut a] = world.timed(["a"], 1);
        let region = a.create_region(span(0..5))?;
        a.register(NewObject::of(VEHICLE).within(region))?;
        a.advance_to(9, drop)?;
        let mut guest = guest(&world);
        let now = guest.enable_time(1)?;
        let lens = guest.create_region(span(7..8))?;
        guest.subscribe(VEHICLE, [PLACE], Some(lens))?;
        guest.move_region_at(lens, span(0..1), now.plus(50.into()))?;
        assert_eq!(guest.heard(), ["discover vehicle"]);
    }

    fn a_guests_subscription_brings_back_nothing_that_a_member_has_deleted_locally(world) {
        let [mut a, mut b] = world.peers(["a", "b"]);
        let object = a.register(VEHICLE)?;
        a.confirm()?;
        b.heard();
        b.local_delete(object)?;
        b.confirm()?;
        let mut guest = guest(&world);
        guest.subscribe(VEHICLE, [PLACE], None)?;
        assert_eq!(guest.heard(), ["discover vehicle"]);
        assert_eq!(b.heard(), NOTHING);
        a.update(object, [(PLACE, "here")], Envelope::now())?;
        a.confirm()?;
        assert_eq!(b.heard(), ["discover vehicle", "reflect here"]);
    }

    fn a_guest_neither_starts_nor_spoils_a_save_and_gives_way_to_a_restore(world) {
        let mut guest = guest(&world);
        let mut a = world.join("a");
        guest.request_save("s")?;
        assert_eq!(guest.refusal(), ErrorKind::Unsupported);
        a.request_save("s")?;
        a.confirm()?;
        guest.abort_save()?;
        assert_eq!(guest.refusal(), ErrorKind::Unsupported);
        a.save_complete(Ok(()))?;
        a.request_restore("s")?;
        a.restore_complete(Ok(()))?;
        assert_eq!(a.heard().last().unwrap(), r#"Restored { label: "s", failure: None }"#);
        assert_eq!(a.others().count(), 0);
        assert!(guest.confirm().unwrap_err().message().contains("went back"));
        assert_eq!(a.status()?.federations[0].federates.len(), 1);
    }

    fn a_guest_keeps_no_federation_alive(world) {
        let mut a = member_of(&world, federation().temporary(), "a");
        let mut old_guest = guest(&world);
        a.enable_time(1)?;
        a.advance_to(3, drop)?;
        a.resign(ResignAction::NoAction)?;
        assert_eq!(old_guest.status()?.federations[0].federates[0].name, "guest");
        let mut a = world.join("a");
        assert_eq!(federations(&world), 1);
        assert_eq!(a.enable_time(1)?, 0.into());
        old_guest.resign(ResignAction::NoAction)?;

        let mut guest = guest(&world);
        a.resign(ResignAction::NoAction)?;
        world.connect().destroy("test")?;
        assert_eq!(federations(&world), 0);
        guest.resign(ResignAction::NoAction)?;
    }

    fn a_guest_ends_only_a_temporary_federation_that_is_its_own(world) {
        guest_of(&world, federation().temporary()).resign(ResignAction::NoAction)?;
        assert_eq!(federations(&world), 0);
        world.connect().create(&federation().temporary())?;
        guest(&world).resign(ResignAction::NoAction)?;
        assert_eq!(federations(&world), 1);
    }

    fn the_first_members_rules_replace_those_of_a_guest_that_came_before(world) {
        let mut guest = guest_of(&world, federation().time_kind(TimeKind::Float));
        guest.subscribe_interaction(NOISE, None)?;
        guest.confirm()?;
        let strict = federation().on_loss(LossPolicy::Stop);
        world.connect().create(&strict)?;
        let [mut a, b] = world.timed(["a", "b"], 1);
        a.send(noise("whole"), Envelope::at(1))?;
        a.confirm()?;
        assert_eq!(guest.heard(), ["noise whole ~1"]);
        for _ in 0..2 {
            assert!(guest.enable_time(0.5).unwrap_err().message().contains("join again"));
        }
        drop(b);
        assert_eq!(a.synchronize("never").unwrap_err().kind(), ErrorKind::FederateLost);
    }

    fn a_guest_that_came_first_with_a_conflicting_model_gives_way(world) {
        let narrow = Federation::new("test").module(Module::new("narrow").dimension("x", 5));
        let mut guest = guest_of(&world, narrow);
        world.join("a").create_region(span(0..1000))?;
        assert!(guest.confirm().unwrap_err().message().contains("another object model"));
    }

    fn a_guest_turns_on_an_advisory_and_its_interactions_arrive(world) {
        let [mut a] = world.peers(["a"]);
        a.set_advisory(Advisory::InteractionRelevance, true)?;
        a.confirm()?;
        let mut guest = guest(&world);
        guest.send(noise("faster"), Envelope::now())?;
        guest.resign(ResignAction::NoAction)?;
        assert_eq!(a.heard(), ["relevant true", "noise faster", "relevant false"]);
    }
}
