//! Federations, membership and synchronization points.

use muster_federate_sdk::TimeKind;

use crate::world::*;

on_every_transport! {
    fn a_federation_is_created_listed_and_destroyed(world) {
        let mut link = world.connect();
        link.create(&federation())?;
        link.create(&Federation::new("other"))?;
        let again = link.create(&federation()).unwrap_err();
        assert_eq!(again.kind(), ErrorKind::FederationExecutionAlreadyExists);
        let names: Vec<_> = link.status()?.federations.into_iter().map(|f| f.name).collect();
        assert_eq!(names, ["other", "test"]);

        let mut member = world.connect().join(Join::existing("test", "a"))?;
        assert_eq!(link.destroy("test").unwrap_err().kind(), ErrorKind::FederatesCurrentlyJoined);
        member.resign(ResignAction::NoAction)?;
        link.destroy("test")?;
        let missing = world.connect().join(Join::existing("test", "a")).unwrap_err();
        assert_eq!(missing.message(), r#"there is no federation "test"; there are ["other"]"#);
    }

    fn federations_do_not_hear_each_other(world) {
        let [mut a, mut b] = world.timed(["a", "b"], 1);
        let module = Module::new("other").interaction(Class::new("Noise").members(["volume"]));
        let other = Federation::new("other").module(module);
        let mut stranger = world.connect().join(Join::or_create(other, "a"))?;
        stranger.subscribe_interaction(NOISE, None)?;
        stranger.enable_time(1)?;
        a.send(noise("hi"), Envelope::at(1))?;
        a.ask(Advance::Time, 1);
        assert_eq!(b.ask(Advance::Time, 1), ["noise hi @1", "grant 1"]);
        assert_eq!(stranger.ask(Advance::Time, 9), ["grant 9"]);
    }

    fn a_temporary_federation_goes_with_its_last_member(world) {
        let mut only = world.connect().join(Join::or_create(federation().temporary(), "a"))?;
        only.resign(ResignAction::NoAction)?;
        assert!(world.executive.status().federations.is_empty());
        assert_eq!(only.register(VEHICLE).unwrap_err().kind(), ErrorKind::FederateNotExecutionMember);
    }

    fn terms_that_differ_are_refused_with_both_values(world) {
        let join = |name, seed| world.connect().join(Join::or_create(federation(), name).term("seed", seed));
        let _agreed = [join("a", 1)?, join("b", 1)?];
        assert_eq!(join("c", 2).unwrap_err().message(), r#""c" differs from "a" in seed ("2" against "1")"#);
    }

    fn a_name_is_used_once(world) {
        let _first = world.join("a");
        let second = world.connect().join(Join::existing("test", "a")).unwrap_err();
        assert_eq!(second.kind(), ErrorKind::FederateNameAlreadyInUse);
    }

    fn a_joiner_extends_the_model_or_is_refused_for_a_conflict(world) {
        let mut a = world.join("a");
        let truck = Module::new("trucks").object(Class::new("Vehicle.Truck").members(["load"]));
        let b = world.connect().join(Join::existing("test", "b").module(truck))?;
        a.confirm()?;
        assert_eq!(a.model().object_class("Vehicle.Truck")?, b.model().object_class("Vehicle.Truck")?);
        let narrow = Module::new("narrow").dimension("x", 5);
        let refused = world.connect().join(Join::existing("test", "c").module(narrow)).unwrap_err();
        assert_eq!(refused.kind(), ErrorKind::InconsistentFOM);
    }

    fn resigning_needs_an_action_that_covers_what_is_owned(world) {
        let [mut a, mut b, mut c] = world.peers(["a", "b", "c"]);
        a.register(VEHICLE)?;
        c.register(VEHICLE)?;
        assert_eq!(a.resign(ResignAction::NoAction).unwrap_err().kind(), ErrorKind::FederateOwnsAttributes);
        a.resign(ResignAction::DeleteObjects)?;
        c.resign(ResignAction::Divest)?;
        let expected = ["discover vehicle", "remove", "discover vehicle", "offered privilege+place+fuel"];
        assert_eq!(b.heard(), expected);
    }

    fn resigning_with_an_acquisition_under_way_must_cancel_it(world) {
        let [mut a, mut b] = world.peers(["a", "b"]);
        let object = a.register(VEHICLE)?;
        a.confirm()?;
        b.acquire(object, [PLACE], "")?;
        assert_eq!(b.resign(ResignAction::Divest).unwrap_err().kind(), ErrorKind::OwnershipAcquisitionPending);
        b.resign(ResignAction::CancelAcquisitions)?;
        assert!(a.divest_if_wanted(object, [PLACE], "")?.is_empty());
    }

    fn a_point_waits_for_late_joiners_and_not_for_leavers(world) {
        let [mut a, mut b] = world.peers(["a", "b"]);
        a.register_sync_point("go", "tag", &[])?;
        a.achieve_sync_point("go", true)?;
        assert_eq!(a.heard(), ["registered go true", "announced go #tag"]);
        let mut late = world.join("late");
        late.register_sync_point("go", "", &[])?;
        late.achieve_sync_point("go", false)?;
        assert_eq!(late.heard(), ["announced go #tag", "registered go false"]);
        assert_eq!(a.status()?.federations[0].sync_points[0].waiting_for, ["b"]);
        b.resign(ResignAction::NoAction)?;
        assert_eq!(a.heard(), ["synchronized go, 1 failed"]);
    }

    fn a_point_for_some_leaves_the_rest_out(world) {
        let [mut a, mut b] = world.peers(["a", "b"]);
        let only = [a.handle()];
        a.register_sync_point("solo", "", &only)?;
        a.achieve_sync_point("solo", true)?;
        assert_eq!(a.heard().last().unwrap(), "synchronized solo, 0 failed");
        assert_eq!(b.heard(), NOTHING);
    }

    fn a_mistyped_label_is_named_with_the_known_ones(world) {
        let mut a = world.join("a");
        a.register_sync_point("ready", "", &[])?;
        a.achieve_sync_point("redy", true)?;
        let error = a.confirm().unwrap_err();
        assert!(error.message().ends_with(r#"at "redy"; it is expected at ["ready"]"#), "{error}");
    }

    fn waiting_for_federates_names_those_that_came(world) {
        let [mut a, _b] = world.peers(["a", "b"]);
        a.wait_for_federates(2, LONG)?;
        let error = a.wait_for_federates(3, std::time::Duration::ZERO).unwrap_err();
        assert!(error.message().ends_with(r#"only ["b", "a"] joined"#), "{error}");
    }

    fn a_float_federation_takes_only_float_times(world) {
        let float = federation().time_kind(TimeKind::Float);
        let mut a = world.connect().join(Join::or_create(float, "a"))?;
        assert_eq!(a.enable_time(1).unwrap_err().kind(), ErrorKind::InvalidLookahead);
        a.enable_time(0.25)?;
        assert_eq!(a.advance(Advance::Time, f64::NAN).unwrap_err().kind(), ErrorKind::InvalidLogicalTime);
        a.advance_to(0.5, drop)?;
        assert_eq!(a.time(), Time::Float(0.5));
    }
}

#[tokio::test]
async fn the_async_api_works_inside_the_users_runtime() -> Result<()> {
    let world = World::new(Link::Shared);
    let play = async |name: &str| {
        let link = muster_federate_sdk::Connection::open(world.invite.as_ref().unwrap()).await?;
        let mut federate = link.join(Join::or_create(federation(), name)).await?;
        federate.publish_interaction(NOISE)?;
        federate.subscribe_interaction(NOISE, None)?;
        federate.enable_time(1).await?;
        federate.wait_for_federates(2).await?;
        federate.synchronize("ready").await?;
        federate.send(noise(name), Envelope::at(1))?;
        let mut heard = Vec::new();
        federate.advance_to(1, |callback| heard.extend(describe(&callback))).await?;
        federate.resign(ResignAction::NoAction).await?;
        Result::Ok(heard)
    };
    let (a, b) = tokio::try_join!(play("a"), play("b"))?;
    assert_eq!([a, b], [["noise b @1"], ["noise a @1"]]);
    Ok(())
}
