//! Lost federates, lost executives and long silences.

use std::time::Duration;

use muster_federate_sdk::LossPolicy;

use crate::world::*;

on_every_transport! {
    fn the_others_learn_who_was_lost_see_the_same_clean_up_and_advance(world) {
        let [mut a, mut b, mut victim] = world.timed(["a", "b", "victim"], 1);
        victim.register(VEHICLE)?;
        victim.confirm()?;
        for federate in [&mut a, &mut b] {
            assert_eq!(federate.ask(Advance::Time, 5), ["discover vehicle"]);
        }
        drop(victim);
        for federate in [&mut a, &mut b] {
            assert_eq!(until(federate, "grant 5"), ["lost victim", "remove @1", "grant 5"]);
        }
    }

    fn a_federation_that_stops_on_loss_tells_everybody_the_name_and_the_reason(world) {
        let strict = federation().on_loss(LossPolicy::Stop);
        let [mut a, mut b] = ["a", "b"].map(|name| world.connect().join(Join::or_create(strict.clone(), name)).unwrap());
        // The reason must get through behind more than the congestion window holds.
        b.publish_interaction(NOISE)?;
        b.send(noise(&"x".repeat(4 << 20)), Envelope::now())?;
        b.flush()?;
        b.abort("its disk is full");
        drop(b);
        let error = a.synchronize("never").unwrap_err();
        assert_eq!(error.kind(), ErrorKind::FederateLost);
        assert_eq!(error.message(), r#"federate "b" was lost: its disk is full"#);
        assert!(world.executive.status().federations.is_empty());
    }

    fn the_executives_end_fails_a_waiting_call_and_a_join(world) {
        let [mut a, _b] = world.timed(["a", "b"], 1);
        let link = world.connect();
        a.ask(Advance::Time, 5);
        let error = std::thread::scope(|threads| {
            threads.spawn(|| drop(world));
            a.next_callback().unwrap_err()
        });
        assert_eq!(error.kind(), ErrorKind::NotConnected);
        assert!(error.message().starts_with("lost the ") && error.message().ends_with("it was shut down"), "{error}");
        assert_eq!(a.register(VEHICLE).unwrap_err(), error);
        assert_eq!(link.join(Join::existing("test", "c")).unwrap_err().kind(), ErrorKind::NotConnected);
    }

    fn a_federate_that_computes_for_three_timeouts_stays_joined(world) {
        let timeout = Duration::from_millis(700);
        let world = world.but(|options| options.loss_timeout = timeout);
        let [mut a] = world.timed(["a"], 1);
        // The silence is what is under test.
        std::thread::sleep(3 * timeout);
        assert_eq!(a.ask(Advance::Time, 1), ["grant 1"]);
    }
}
