//! Declarations, objects and interactions.

use std::collections::BTreeSet;

use muster_federate_sdk::{Audience, Subject};

use crate::world::*;

on_every_transport! {
    fn an_object_is_discovered_reflected_and_removed(world) {
        let [mut a, mut b] = world.peers(["a", "b"]);
        let object = a.register(VEHICLE)?;
        a.update(object, [(PLACE, "here"), (FUEL, "full")], Envelope::now().tagged("first"))?;
        a.delete(object, Envelope::now().tagged("gone"))?;
        assert_eq!(a.heard(), NOTHING);
        assert_eq!(b.heard(), ["discover vehicle", "reflect here+full #first", "remove #gone"]);
        a.update(object, [(PLACE, "there")], Envelope::now())?;
        assert_eq!(a.refusal(), ErrorKind::ObjectInstanceNotKnown);
    }

    fn a_subclass_is_seen_as_the_nearest_subscribed_class(world) {
        let [mut a, mut general, mut expert] = world.peers(["a", "general", "expert"]);
        expert.subscribe(TANK, [PLACE, AMMO], None)?;
        expert.subscribe_interaction(SHOT, None)?;
        expert.confirm()?;
        a.publish(TANK, [PLACE, AMMO])?;
        a.publish_interaction(SHOT)?;
        let tank = a.register(TANK)?;
        a.update(tank, [(PLACE, "hill"), (AMMO, "9")], Envelope::now())?;
        a.send(Interaction::new(SHOT, [(VOLUME, "loud"), (CALIBRE, "88")]), Envelope::now())?;
        a.confirm()?;
        assert_eq!(general.heard(), ["discover vehicle", "reflect hill", "noise loud"]);
        assert_eq!(expert.heard(), ["discover tank", "reflect hill+9", "shot loud+88"]);
    }

    fn unsubscribing_and_unpublishing_take_effect(world) {
        let [mut a, mut b] = world.peers(["a", "b"]);
        let object = a.register(VEHICLE)?;
        a.confirm()?;
        b.unsubscribe(VEHICLE, [FUEL], None)?;
        b.unsubscribe_interaction(NOISE, None)?;
        b.heard();
        a.update(object, [(PLACE, "here"), (FUEL, "full")], Envelope::now())?;
        a.send(noise("unheard"), Envelope::now())?;
        a.unpublish(VEHICLE, [PLACE])?;
        a.update(object, [(PLACE, "there")], Envelope::now())?;
        assert_eq!(a.refusal(), ErrorKind::AttributeNotOwned);
        assert_eq!(b.heard(), ["reflect here", "offered place"]);
        a.unpublish_interaction(NOISE)?;
        a.send(noise("refused"), Envelope::now())?;
        assert_eq!(a.refusal(), ErrorKind::InteractionClassNotPublished);
    }

    fn a_later_refusal_names_the_call_and_the_federate_goes_on(world) {
        let [mut a] = world.timed(["a"], 1);
        a.register(TANK)?;
        a.advance(Advance::Time, 1)?;
        let error = a.next_callback().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::ObjectClassNotPublished);
        assert!(error.message().starts_with("register object instance was refused"), "{error}");
        assert_eq!(a.next_callback()?, Callback::Granted(1.into()));
        assert_eq!(a.publish(VEHICLE, [AMMO]).unwrap_err().kind(), ErrorKind::AttributeNotDefined);
    }

    fn a_name_must_be_reserved_and_is_one_federates(world) {
        let [mut a, mut b] = world.peers(["a", "b"]);
        a.register(NewObject::of(VEHICLE).named("red"))?;
        assert_eq!(a.refusal(), ErrorKind::ObjectInstanceNameNotReserved);
        a.reserve_names(&["red", "blue"])?;
        a.register(NewObject::of(VEHICLE).named("red"))?;
        assert_eq!(a.heard(), ["reserved true"]);
        b.reserve_names(&["green", "blue"])?;
        assert_eq!(b.heard(), ["discover red", "reserved false"]);
        a.release_names(&["blue"])?;
        a.reserve_names(&["HLAmine"])?;
        assert_eq!(a.refusal(), ErrorKind::IllegalName);
        b.reserve_names(&["green", "blue"])?;
        assert_eq!(b.heard(), ["reserved true"]);
    }

    fn a_restarted_regulator_takes_its_names_back_before_time_moves_on(world) {
        let departures: [fn(&mut Federate, Object) -> Result<()>; 3] = [
            |leaver, _| leaver.resign(ResignAction::DeleteObjects),
            |leaver, object| {
                leaver.delete(object, Envelope::at(6))?;
                leaver.resign(ResignAction::NoAction)
            },
            |leaver, _| {
                leaver.abort("it crashed");
                Ok(())
            },
        ];
        for depart in departures {
            let world = World::new(world.link);
            let [mut a, mut b] = world.timed(["a", "b"], 1);
            a.reserve_names(&["red"])?;
            let old = a.register(NewObject::of(VEHICLE).named("red"))?;
            a.ask(Advance::Time, 5);
            assert_eq!(b.ask(Advance::Time, 5), ["discover red", "grant 5"]);
            a.heard();
            depart(&mut a, old)?;
            while !matches!(b.next_callback()?, Callback::FederateLeft { .. }) {}

            let mut a = world.join("a");
            a.publish(VEHICLE, [PLACE])?;
            a.reserve_names(&["red"])?;
            let new = a.register(NewObject::of(VEHICLE).named("red"))?;
            a.subscribe(VEHICLE, [PLACE], None)?;
            assert_eq!(a.enable_time(1)?, 5.into());
            a.update(new, [(PLACE, "back")], Envelope::at(6))?;
            assert_eq!(a.ask(Advance::Time, 6), ["reserved true"]);
            assert_eq!(b.ask(Advance::Time, 6), ["discover red", "remove @6", "reflect back @6", "grant 6"]);

            // The removal of the old object has not freed the new one's name.
            a.heard();
            a.register(NewObject::of(VEHICLE).named("red"))?;
            assert_eq!(a.refusal(), ErrorKind::ObjectInstanceNameInUse);
        }
    }

    fn a_name_stays_taken_while_its_object_may_live_on(world) {
        let [mut a, mut b] = world.timed(["a", "b"], 1);
        a.reserve_names(&["red"])?;
        let object = a.register(NewObject::of(VEHICLE).named("red"))?;
        let deletion = a.delete(object, Envelope::at(9))?.unwrap();
        a.register(NewObject::of(VEHICLE).named("red"))?;
        assert_eq!(a.refusal(), ErrorKind::ObjectInstanceNameInUse);
        a.retract(deletion)?;
        a.resign(ResignAction::Divest)?;
        b.reserve_names(&["red"])?;
        assert_eq!(b.heard().last().unwrap(), "reserved false");
    }

    fn owners_are_asked_to_provide_updates(world) {
        let [mut a, mut b] = world.peers(["a", "b"]);
        let object = a.register(VEHICLE)?;
        a.confirm()?;
        b.request_update(Subject::Object(object), [PLACE], "one")?;
        b.request_update(Subject::Class(VEHICLE), [PLACE, FUEL], "all")?;
        b.confirm()?;
        assert_eq!(a.heard(), ["provide place #one", "provide place+fuel #all"]);
    }

    fn a_locally_deleted_object_is_discovered_again_at_its_next_update(world) {
        let [mut a, mut b] = world.peers(["a", "b"]);
        let object = a.register(VEHICLE)?;
        a.local_delete(object)?;
        assert_eq!(a.refusal(), ErrorKind::FederateOwnsAttributes);
        b.heard();
        b.local_delete(object)?;
        assert_eq!(b.heard(), NOTHING);
        a.update(object, [(PLACE, "here")], Envelope::now())?;
        a.confirm()?;
        assert_eq!(b.heard(), ["discover vehicle", "reflect here"]);
    }

    fn relevance_advisories_follow_the_subscribers(world) {
        let [mut a] = world.peers(["a"]);
        for advisory in [Advisory::ClassRelevance, Advisory::AttributeRelevance, Advisory::InteractionRelevance] {
            a.set_advisory(advisory, true)?;
        }
        a.register(VEHICLE)?;
        assert_eq!(a.heard(), NOTHING);
        let mut b = world.join("b");
        b.subscribe(VEHICLE, [FUEL], None)?;
        b.subscribe_interaction(NOISE, None)?;
        b.confirm()?;
        assert_eq!(a.heard(), ["relevant fuel true", "relevant true", "relevant true"]);
        b.resign(ResignAction::NoAction)?;
        assert_eq!(a.heard(), ["relevant fuel false", "relevant false", "relevant false"]);
    }

    fn a_class_is_relevant_until_the_last_other_subscriber_has_gone(world) {
        let [mut a, mut b, mut c, mut d] = world.peers(["a", "b", "c", "d"]);
        a.set_advisory(Advisory::InteractionRelevance, true)?;
        assert_eq!(a.heard(), ["relevant true"]);
        b.resign(ResignAction::NoAction)?;
        c.unsubscribe_interaction(NOISE, None)?;
        c.confirm()?;
        assert_eq!(a.heard(), NOTHING);
        d.unsubscribe_interaction(NOISE, None)?;
        d.confirm()?;
        assert_eq!(a.heard(), ["relevant false"]);
        c.subscribe_interaction(NOISE, None)?;
        c.resign(ResignAction::NoAction)?;
        assert_eq!(a.heard(), ["relevant true", "relevant false"]);
    }

    fn a_directed_interaction_reaches_the_owner_or_all_who_know_the_object(world) {
        let [mut a, mut owner, mut other, mut spy] = world.peers(["a", "owner", "other", "spy"]);
        let object = owner.register(VEHICLE)?;
        for (federate, audience) in [(&mut owner, Audience::Owned), (&mut other, Audience::Owned), (&mut spy, Audience::Known)] {
            federate.subscribe_directed(VEHICLE, NOISE, audience)?;
            federate.heard();
        }
        a.send(noise("psst").directed_at(object), Envelope::now())?;
        a.confirm()?;
        assert_eq!([owner.heard(), spy.heard()], [["noise psst"], ["noise psst"]]);
        assert_eq!(other.heard(), NOTHING);
        spy.unsubscribe_directed(VEHICLE, NOISE)?;
        spy.confirm()?;
        a.send(noise("again").directed_at(object), Envelope::now())?;
        a.confirm()?;
        assert_eq!(spy.heard(), NOTHING);
    }

    fn best_effort_messages_arrive_and_say_so(world) {
        let [mut a, mut b] = world.peers(["a", "b"]);
        a.set_interaction_delivery(NOISE, Some(Order::Receive), Some(Transport::BestEffort))?;
        a.confirm()?;
        b.heard();
        // The second is too large for a datagram, and falls back to the stream.
        for size in [1, 100_000] {
            a.send(noise(&"x".repeat(size)), Envelope::now())?;
            a.flush()?;
            let Some(Callback::Interaction { values, receipt, .. }) = b.next_callback_within(LONG)? else { panic!() };
            assert_eq!((values.get(VOLUME).unwrap().len(), receipt.transport), (size, Transport::BestEffort));
        }
    }

    fn a_joiner_discovers_each_object_once_while_they_are_registered(world) {
        const COUNT: usize = 3000;
        let [mut a] = world.peers(["a"]);
        let mut seen = BTreeSet::new();
        std::thread::scope(|threads| {
            threads.spawn(|| {
                for _ in 0..COUNT {
                    a.register(VEHICLE).and_then(|_| a.flush()).unwrap();
                }
            });
            let [mut late] = world.peers(["late"]);
            while seen.len() < COUNT {
                if let Callback::Discover { object, .. } = late.next_callback().unwrap() {
                    assert!(seen.insert(object), "{object} was discovered twice");
                }
            }
            assert_eq!(late.heard(), NOTHING);
        });
    }
}
