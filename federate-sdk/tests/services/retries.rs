//! Helpers that wait are called again after a refusal, a timeout or a save.

use std::pin::pin;
use std::task::{Context, Waker};

use crate::world::*;

/// Makes a call that only the executive can refuse.
fn blunder(federate: &mut Federate) {
    federate.register(TANK).unwrap();
}

fn assert_blunder<T: std::fmt::Debug>(outcome: Result<T>) {
    assert_eq!(outcome.unwrap_err().kind(), ErrorKind::ObjectClassNotPublished);
}

fn open_points(world: &World) -> usize {
    world.executive.status().federations[0].sync_points.len()
}

fn take_part_in_save(federate: &mut Federate) -> Result<()> {
    until(federate, r#"SaveInitiated("s")"#);
    federate.save_complete(Ok(()))?;
    federate.flush()
}

const SAVED: &str = r#"Saved { label: "s", failure: None }"#;

on_every_transport! {
    fn an_advance_goes_on_after_a_refusal_to_the_same_time_or_a_later_one(world) {
        let [mut a, mut b] = world.timed(["a", "b"], 1);
        b.send(noise("six"), Envelope::at(6))?;
        b.send(noise("seven"), Envelope::at(7))?;
        b.ask(Advance::Time, 100);
        a.advance_to(5, drop)?;
        let mut heard = Vec::new();
        for (refused, retried) in [(6, 6), (7, 9)] {
            a.send(noise("past"), Envelope::at(2))?;
            assert_eq!(a.advance_to(refused, drop).unwrap_err().kind(), ErrorKind::InvalidLogicalTime);
            assert_eq!(a.advance_to(5, drop).unwrap_err().kind(), ErrorKind::InTimeAdvancingState);
            a.advance_to(retried, |callback| heard.extend(describe(&callback)))?;
            assert_eq!(a.time(), retried.into());
        }
        assert_eq!(heard, ["noise six @6", "noise seven @7"]);
        assert_eq!(a.heard(), NOTHING);
    }

    fn enabling_time_goes_on_after_each_refusal_and_takes_the_last_lookahead(world) {
        let mut a = world.join("a");
        blunder(&mut a);
        assert_blunder(a.enable_time(1));
        blunder(&mut a);
        assert_blunder(a.enable_time(1));
        assert_eq!(a.enable_time(3)?, 0.into());
        let status = a.status()?.federations[0].federates[0].clone();
        assert_eq!((status.lookahead, status.constrained), (Some(3.into()), true));
        assert_eq!(a.enable_time(3).unwrap_err().kind(), ErrorKind::TimeRegulationAlreadyEnabled);
    }

    fn enabling_time_completes_a_federate_that_is_already_constrained(world) {
        let mut a = world.join("a");
        a.enable_constraint()?;
        a.heard();
        a.enable_time(1)?;
        assert_eq!(a.lookahead(), Some(1.into()));
    }

    fn a_point_is_reached_once_however_often_its_wait_is_ended(world) {
        let [mut a, mut b] = world.peers(["a", "b"]);
        for _round in 0..2 {
            blunder(&mut a);
            assert_blunder(a.synchronize("go"));
            a.achieve_sync_point("another", true)?;
            let refusal = a.synchronize("go").unwrap_err();
            assert!(refusal.message().contains("another"), "{refusal}");
            b.synchronize("go")?;
            a.synchronize("go")?;
            assert_eq!(a.heard(), NOTHING);
            assert_eq!(open_points(&world), 0);
        }
    }

    fn a_point_that_was_itself_refused_is_asked_for_again(world) {
        let world = world.but(|options| options.limits.sync_points = 1);
        let mut a = world.join("a");
        a.register_sync_point("first", "", &[])?;
        for _ in 0..2 {
            assert_eq!(a.synchronize("second").unwrap_err().kind(), ErrorKind::LimitExceeded);
            a.confirm()?;
        }
        a.synchronize("first")?;
        a.synchronize("second")?;
    }

    fn waits_go_on_after_a_save(world) {
        let [mut a, mut b] = world.timed(["a", "b"], 1);
        b.request_save("s")?;
        take_part_in_save(&mut b)?;
        assert_eq!(a.wait_for_federates(3, LONG).unwrap_err().kind(), ErrorKind::SaveInProgress);
        assert_eq!(a.synchronize("go").unwrap_err().kind(), ErrorKind::SaveInProgress);
        assert_eq!(a.advance_to(1, drop).unwrap_err().kind(), ErrorKind::SaveInProgress);
        take_part_in_save(&mut a)?;
        until(&mut a, SAVED);
        b.synchronize("go")?;
        b.advance_to(1, drop)?;
        a.synchronize("go")?;
        a.advance_to(1, drop)?;
        assert_eq!(open_points(&world), 0);
    }

    fn a_point_that_is_refused_after_a_save_is_asked_for_again(world) {
        let [mut a, mut b] = world.peers(["a", "b"]);
        let only = [b.handle()];
        b.register_sync_point("solo", "", &only)?;
        b.request_save("s")?;
        take_part_in_save(&mut b)?;
        assert_eq!(a.synchronize("solo").unwrap_err().kind(), ErrorKind::SaveInProgress);
        take_part_in_save(&mut a)?;
        until(&mut a, SAVED);
        for _ in 0..3 {
            let refusal = a.synchronize("solo").unwrap_err();
            assert_eq!(refusal.kind(), ErrorKind::SynchronizationPointLabelNotAnnounced);
        }
    }

    fn a_save_with_no_room_left_for_calls_still_keeps_a_time_request(world) {
        let world = world.but(|options| options.limits.sent_ahead_bytes = 0);
        let [mut a] = world.timed(["a"], 1);
        a.request_save("s")?;
        assert_eq!(a.advance_to(1, drop).unwrap_err().kind(), ErrorKind::SaveInProgress);
        take_part_in_save(&mut a)?;
        a.advance_to(1, drop)?;
    }

    fn resigning_gives_each_earlier_refusal_and_then_succeeds(world) {
        let mut a = world.join("a");
        blunder(&mut a);
        blunder(&mut a);
        assert_blunder(a.resign(ResignAction::NoAction));
        assert_blunder(a.resign(ResignAction::NoAction));
        a.resign(ResignAction::NoAction)?;
        let again = a.resign(ResignAction::NoAction).unwrap_err();
        assert_eq!(again.kind(), ErrorKind::FederateNotExecutionMember);
    }
}

/// Makes an async call and drops it, as a timeout would. It is made again only if that was too soon
/// for its reply, which over QUIC it nearly always is.
macro_rules! given_up_and_retried {
    ($call:expr) => {{
        let first = pin!($call).poll(&mut Context::from_waker(Waker::noop()));
        match first {
            std::task::Poll::Ready(outcome) => outcome,
            std::task::Poll::Pending => $call.await,
        }
    }};
}

#[tokio::test]
async fn calls_that_were_given_up_on_take_effect_once() -> Result<()> {
    let world = World::new(Link::Shared);
    let invite = world.invite.as_ref().unwrap();
    let mut link = muster_federate_sdk::Connection::open(invite).await?;
    let (spare, shared) = (Federation::new("spare"), federation());
    given_up_and_retried!(link.create(&spare))?;
    given_up_and_retried!(link.destroy("spare"))?;
    assert!(given_up_and_retried!(link.status())?.federations.is_empty());

    let mut a = link.join(Join::or_create(shared, "a")).await?;
    given_up_and_retried!(a.enable_time(1))?;
    given_up_and_retried!(a.synchronize("alone"))?;
    given_up_and_retried!(a.advance_to(4, drop))?;
    assert_eq!((a.time(), open_points(&world)), (4.into(), 0));

    a.publish(VEHICLE, [PLACE])?;
    let object = a.register(VEHICLE)?;
    given_up_and_retried!(a.confirm())?;
    let link = muster_federate_sdk::Connection::open(invite).await?;
    let mut b = link.join(Join::existing("test", "b")).await?;
    b.publish(VEHICLE, [PLACE])?;
    b.subscribe(VEHICLE, [PLACE], None)?;
    b.acquire(object, [PLACE], "")?;
    b.confirm().await?;
    assert_eq!(given_up_and_retried!(a.divest_if_wanted(object, [PLACE], ""))?, [PLACE].into());
    given_up_and_retried!(a.resign(ResignAction::DeleteObjects))
}

#[tokio::test]
async fn an_advance_that_could_not_be_queued_is_not_outstanding() -> Result<()> {
    let world = World::new(Link::Embedded);
    let link = muster_federate_sdk::Connection::embedded(&world.executive)?;
    let mut a = link.join(Join::or_create(federation(), "a")).await?;
    a.publish_interaction(NOISE)?;
    let loud = Interaction::new(NOISE, [(VOLUME, vec![0; 1 << 20])]);
    while a.send(loud.clone(), Envelope::now()).is_ok() {}
    assert_eq!(a.advance_to(1, drop).await.unwrap_err().kind(), ErrorKind::LimitExceeded);
    a.flush().await?;
    a.advance_to(1, drop).await
}
