//! What keeps strangers out and memory bounded.

use std::time::Duration;

use crate::world::*;

#[test]
fn a_wrong_secret_or_fingerprint_is_refused_before_any_request() {
    let world = World::new(Link::Shared);
    let spoil: [fn(&mut Invite); 2] = [|i| i.secret.0[31] ^= 1, |i| i.fingerprint[0] ^= 1];
    for (spoil, word) in spoil.into_iter().zip(["secret", "fingerprint"]) {
        let mut invite = world.invite.clone().unwrap();
        spoil(&mut invite);
        let error = Connection::open(&invite).err().unwrap();
        assert_eq!(error.kind(), ErrorKind::Unauthorized, "{error}");
        assert!(error.message().contains(word), "{error}");
    }
    assert_eq!(world.executive.counters().requests, 0);
}

#[test]
fn connections_past_the_limit_are_refused() {
    let world = World::with(Link::Shared, |options| options.connections = 2);
    let _two = [world.connect(), world.connect()];
    let error = Connection::open(world.invite.as_ref().unwrap()).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::LimitExceeded, "{error}");
}

#[test]
fn a_host_name_reaches_the_executive() -> Result<()> {
    let executive = Executive::start(Options::default())?;
    let invite = executive.listen(Listen::on("127.0.0.1:0").advertise("localhost"))?;
    assert!(invite.address.starts_with("localhost:"));
    assert!(Connection::open(&invite)?.status()?.federations.is_empty());
    Ok(())
}

fn flood(sender: &mut Federate, count: usize) -> Result<()> {
    let loud = noise(&"x".repeat(50_000));
    (0..count).try_for_each(|_| sender.send(loud.clone(), Envelope::now()).map(drop))?;
    sender.confirm()
}

fn wait_for_a_pause(world: &World) {
    while world.executive.counters().pauses == 0 {
        std::thread::yield_now();
    }
}

on_every_transport! {
    fn two_hundred_thousand_registrations_meet_backpressure_and_none_is_lost(world) {
        let world = world.but(|options| options.unread_bytes = 16 << 10);
        let [mut a, mut b] = world.peers(["a", "b"]);
        std::thread::scope(|threads| {
            threads.spawn(|| {
                (0..200_000).try_for_each(|_| a.register(VEHICLE).map(drop)).unwrap();
                a.confirm().unwrap();
            });
            wait_for_a_pause(&world);
            let callbacks = std::iter::repeat_with(|| b.next_callback().unwrap());
            let serials = callbacks.filter_map(|callback| match callback {
                Callback::Discover { object, .. } => Some(object.serial),
                _ => None,
            });
            assert!(serials.take(200_000).eq(0..200_000));
        });
    }

    fn a_silent_reader_is_named_and_then_dropped(world) {
        let world = world.but(|options| {
            options.unread_bytes = 100_000;
            options.stall_report = Duration::from_millis(50);
            options.unread_timeout = Duration::from_secs(1);
        });
        let [mut a, mut silent] = world.peers(["a", "silent"]);
        std::thread::scope(|threads| {
            threads.spawn(|| flood(&mut a, 400).unwrap());
            while world.executive.status().federations[0].federates[0].waiting_for != ["silent"] {
                std::thread::yield_now();
            }
        });
        assert_eq!(a.heard(), ["lost silent"]);
        assert_eq!(silent.refusal(), ErrorKind::LimitExceeded);
    }

    fn large_best_effort_messages_meet_backpressure_too(world) {
        let world = world.but(|options| {
            options.unread_bytes = 100_000;
            options.unread_timeout = Duration::from_millis(300);
        });
        let [mut a, _silent] = world.peers(["a", "silent"]);
        a.set_interaction_delivery(NOISE, None, Some(Transport::BestEffort))?;
        flood(&mut a, 400)?;
        assert_eq!(a.heard(), ["lost silent"]);
    }

    fn federates_that_flood_each_other_still_advance(world) {
        let world = world.but(|options| options.unread_bytes = 100_000);
        let mut both = world.timed(["a", "b"], 1);
        std::thread::scope(|threads| {
            for federate in &mut both {
                threads.spawn(|| {
                    federate.set_asynchronous_delivery(true).unwrap();
                    flood(federate, 400).unwrap();
                    let mut heard = 0;
                    federate.advance_to(1, |c| heard += matches!(c, Callback::Interaction { .. }) as usize).unwrap();
                    assert_eq!(heard, 400);
                });
            }
        });
        assert!(world.executive.counters().pauses > 0);
    }

    fn a_flood_of_future_timestamps_is_refused_at_the_limit(world) {
        let world = world.but(|options| options.limits.sent_ahead_bytes = 100_000);
        let [mut a, mut b] = world.timed(["a", "b"], 1);
        for time in 0..1000 {
            a.send(noise("far"), Envelope::at(1_000_000 + time))?;
        }
        assert_eq!(a.refusal(), ErrorKind::LimitExceeded);
        assert!(b.status()?.federations[0].federates[0].sent_ahead < 200);
    }

    fn a_federate_that_never_advances_is_dropped_by_name_at_the_limit(world) {
        let world = world.but(|options| options.limits.queued_bytes = 200_000);
        let [mut a, mut idle] = world.timed(["a", "idle"], 1);
        flood(&mut a, 10)?;
        assert_eq!(a.heard(), ["lost idle"]);
        assert_eq!(idle.refusal(), ErrorKind::LimitExceeded);
    }

    fn objects_regions_and_frames_have_limits(world) {
        let world = world.but(|options| (options.limits.objects, options.limits.regions) = (1, 0));
        let [mut a] = world.peers(["a"]);
        a.register(VEHICLE)?;
        a.register(VEHICLE)?;
        assert!(a.confirm().unwrap_err().message().ends_with("the limit of 1 objects is reached"));
        a.create_region(span(0..1))?;
        assert_eq!(a.refusal(), ErrorKind::LimitExceeded);
        let huge = Interaction::new(NOISE, [(VOLUME, vec![0; 65 << 20])]);
        assert_eq!(a.send(huge, Envelope::now()).unwrap_err().kind(), ErrorKind::LimitExceeded);
        a.confirm()?;
    }

    fn a_federate_cannot_act_as_another(world) {
        let [mut a, mut b] = world.timed(["a", "b"], 1);
        let object = a.register(VEHICLE)?;
        let id = a.send(noise("mine"), Envelope::at(9))?.unwrap();
        a.confirm()?;
        b.update(object, [(PLACE, "forged")], Envelope::now())?;
        assert_eq!(b.refusal(), ErrorKind::AttributeNotOwned);
        b.divest(object, [PLACE], Envelope::now())?;
        assert_eq!(b.refusal(), ErrorKind::AttributeNotOwned);
        b.retract(id)?;
        assert_eq!(b.refusal(), ErrorKind::InvalidMessageRetractionHandle);
    }
}
