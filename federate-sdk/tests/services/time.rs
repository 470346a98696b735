//! Time management.

use Advance::{FlushQueue, NextMessage, NextMessageAvailable, TimeAvailable};

use crate::world::*;

on_every_transport! {
    fn an_advance_waits_for_every_regulator_and_status_names_them(world) {
        let [mut a, mut b, mut c] = world.timed(["a", "b", "c"], 1);
        assert_eq!(a.ask(Advance::Time, 5), NOTHING);
        assert_eq!(b.ask(Advance::Time, 5), NOTHING);
        let status = a.status()?;
        let [first, _, stalled] = &status.federations[0].federates[..] else { panic!() };
        assert_eq!(first.waiting_for, ["c"]);
        assert_eq!((stalled.time, stalled.requested), (0.into(), None));
        assert_eq!(c.ask(Advance::Time, 5), ["grant 5"]);
        assert_eq!(a.heard(), ["grant 5"]);
    }

    fn messages_come_by_time_then_sender_name_then_sequence(world) {
        let [mut z, mut m, mut reader] = world.timed(["z", "m", "reader"], 1);
        for (text, time) in [("z1", 2), ("z2", 2), ("early", 1), ("late", 3)] {
            z.send(noise(text), Envelope::at(time))?;
        }
        z.ask(Advance::Time, 2);
        m.send(noise("m1"), Envelope::at(2))?;
        m.ask(Advance::Time, 2);
        let expected = ["noise early @1", "noise m1 @2", "noise z1 @2", "noise z2 @2", "grant 2"];
        assert_eq!(reader.ask(Advance::Time, 2), expected);
    }

    fn bad_requests_are_refused_by_the_standards_names(world) {
        let [mut a, _b] = world.timed(["a", "b"], 5);
        let kind = |outcome: Result<()>| outcome.unwrap_err().kind();
        a.advance_to(3, drop)?;
        assert_eq!(kind(a.advance(Advance::Time, 2)), ErrorKind::LogicalTimeAlreadyPassed);
        assert_eq!(kind(a.enable_regulation(1)), ErrorKind::TimeRegulationAlreadyEnabled);
        assert_eq!(kind(a.enable_constraint()), ErrorKind::TimeConstrainedAlreadyEnabled);
        assert_eq!(kind(a.modify_lookahead(-1)), ErrorKind::InvalidLookahead);
        a.send(noise("too soon"), Envelope::at(7))?;
        assert_eq!(a.refusal(), ErrorKind::InvalidLogicalTime);
        a.advance(Advance::Time, 9)?;
        assert_eq!(kind(a.advance(Advance::Time, 10)), ErrorKind::InTimeAdvancingState);
    }

    fn an_unconstrained_federate_gets_timestamps_in_receive_order(world) {
        let [mut a] = world.timed(["a"], 1);
        let [mut free] = world.peers(["free"]);
        a.send(noise("later"), Envelope::at(9))?;
        a.send(noise("sooner"), Envelope::at(2))?;
        a.confirm()?;
        assert_eq!(free.ask(Advance::Time, 50), ["noise later ~9", "noise sooner ~2", "grant 50"]);
    }

    fn receive_order_waits_for_an_advance_unless_delivery_is_asynchronous(world) {
        let [mut a, mut b] = world.timed(["a", "b"], 2);
        a.send(noise("held"), Envelope::now())?;
        a.confirm()?;
        assert_eq!(b.heard(), NOTHING);
        assert_eq!(b.ask(Advance::Time, 1), ["noise held", "grant 1"]);
        b.set_asynchronous_delivery(true)?;
        b.confirm()?;
        a.send(noise("at once"), Envelope::now())?;
        a.confirm()?;
        assert_eq!(b.heard(), ["noise at once"]);
    }

    fn a_sender_can_change_the_order_type(world) {
        let [mut a, mut b] = world.timed(["a", "b"], 2);
        let object = a.register(VEHICLE)?;
        a.set_attribute_delivery(object, [FUEL], Some(Order::Receive), None)?;
        a.update(object, [(PLACE, "ordered"), (FUEL, "loose")], Envelope::at(9))?;
        a.ask(Advance::Time, 9);
        let expected = ["discover vehicle", "reflect loose ~9", "reflect ordered @9", "grant 9"];
        assert_eq!(b.ask(Advance::Time, 9), expected);
    }

    fn a_late_regulator_starts_in_nobodys_past(world) {
        let [mut a] = world.timed(["a"], 1);
        a.advance_to(10, drop)?;
        let [mut late] = world.peers(["late"]);
        assert_eq!(late.enable_time(0)?, 10.into());
        late.send(noise("past"), Envelope::at(10))?;
        assert_eq!(late.refusal(), ErrorKind::InvalidLogicalTime);
        late.send(noise("next"), Envelope::at(11))?;
        late.ask(Advance::Time, 11);
        assert_eq!(a.ask(Advance::Time, 11), ["noise next @11", "grant 11"]);
    }

    fn a_late_regulator_starts_as_early_as_its_lookahead_allows(world) {
        let [mut a] = world.timed(["a"], 1);
        a.advance_to(100, drop)?;
        let [mut late] = world.peers(["late"]);
        assert_eq!(late.enable_time(5)?, 96.into());
        late.send(noise("first"), Envelope::at(101))?;
        late.ask(Advance::Time, 101);
        assert_eq!(a.ask(Advance::Time, 101), ["noise first @101", "grant 101"]);
    }

    fn a_departure_opens_no_time_that_is_in_a_members_past(world) {
        let [mut first] = world.timed(["first"], 1);
        first.advance_to(10, drop)?;
        // It is moved to 10 by becoming a regulator, and never asks for time.
        let [mut moved] = world.peers(["moved"]);
        moved.enable_constraint()?;
        moved.heard();
        moved.enable_regulation(1)?;
        moved.heard();
        first.resign(ResignAction::NoAction)?;
        assert_eq!(world.join("second").enable_time(1)?, 9.into());
    }

    fn the_time_of_federates_that_have_resigned_moves_no_new_regulator(world) {
        let [mut slow] = world.peers(["slow"]);
        slow.enable_constraint()?;
        slow.heard();
        assert_eq!(slow.ask(Advance::Time, 3), ["grant 3"]);
        let [mut fast] = world.timed(["fast"], 1);
        fast.advance_to(50, drop)?;
        fast.resign(ResignAction::NoAction)?;
        let mut second = world.join("second");
        assert_eq!(second.enable_time(1)?, 3.into());
        second.resign(ResignAction::NoAction)?;
        slow.resign(ResignAction::NoAction)?;
        assert_eq!(world.join("third").enable_time(1)?, 0.into());
    }

    fn a_request_to_the_end_of_time_is_granted_at_the_next_message(world) {
        let [mut a, mut b] = world.timed(["a", "b"], 1);
        assert_eq!(a.ask(NextMessage, i64::MAX), NOTHING);
        b.send(noise("wake"), Envelope::at(5))?;
        b.ask(NextMessage, i64::MAX);
        assert_eq!(a.heard(), ["noise wake @5", "grant 5"]);
    }

    fn idle_federates_jump_to_a_far_event_without_creeping(world) {
        let [mut a, mut b] = world.timed(["a", "b"], 1);
        let far = 1_000_000_000_000;
        a.ask(NextMessage, 2 * far);
        assert_eq!(b.ask(NextMessage, far), [format!("grant {far}")]);
        assert_eq!(a.heard(), NOTHING);
    }

    fn zero_lookahead_sends_at_the_current_time_only_while_it_is_open(world) {
        let [mut a, mut b] = world.timed(["a", "b"], 0);
        a.ask(TimeAvailable, 4);
        b.ask(NextMessageAvailable, 9);
        assert_eq!(a.heard(), ["grant 4"]);
        a.send(noise("ping"), Envelope::at(4))?;
        a.ask(NextMessageAvailable, 9);
        assert_eq!(b.heard(), ["noise ping @4", "grant 4"]);
        b.send(noise("pong"), Envelope::at(4))?;
        b.ask(Advance::Time, 4);
        assert_eq!(a.heard(), ["noise pong @4", "grant 4"]);
        assert_eq!(a.ask(Advance::Time, 4), ["grant 4"]);
        a.send(noise("closed"), Envelope::at(4))?;
        assert_eq!(a.refusal(), ErrorKind::InvalidLogicalTime);
    }

    fn a_message_at_the_frontier_wakes_a_waiting_available_request(world) {
        let [mut a, mut b] = world.timed(["a", "b"], 1);
        assert_eq!(a.ask(NextMessageAvailable, 10), NOTHING);
        b.send(noise("now"), Envelope::at(1))?;
        b.confirm()?;
        assert_eq!(a.heard(), ["noise now @1", "grant 1"]);
    }

    fn a_shorter_lookahead_takes_effect_gradually(world) {
        let [mut a, mut b] = world.timed(["a", "b"], 10);
        a.modify_lookahead(1)?;
        a.advance_to(4, drop)?;
        assert_eq!(b.galt()?, Some(10.into()));
        a.modify_lookahead(20)?;
        a.confirm()?;
        assert_eq!(b.galt()?, Some(24.into()));
    }

    fn galt_and_lits_are_undefined_alone_and_lits_sees_the_queue(world) {
        let [mut a] = world.timed(["a"], 10);
        assert_eq!((a.galt()?, a.lits()?), (None, None));
        let [mut b] = world.timed(["b"], 2);
        b.send(noise("queued"), Envelope::at(3))?;
        b.ask(Advance::Time, 5);
        assert_eq!((a.galt()?, a.lits()?), (Some(7.into()), Some(3.into())));
    }

    fn flush_delivers_unsafe_messages_and_a_retraction_follows_them(world) {
        let [mut a, mut b, mut patient] = world.timed(["a", "b", "patient"], 2);
        let id = a.send(noise("maybe"), Envelope::at(8))?.unwrap();
        a.confirm()?;
        assert_eq!(b.ask(FlushQueue, 20), ["noise maybe @8", "grant 2"]);
        a.retract(id)?;
        a.ask(Advance::Time, 10);
        assert_eq!(b.ask(Advance::Time, 10), ["retracted @8"]);
        assert_eq!(patient.ask(Advance::Time, 10), ["grant 10"]);
    }

    fn no_grant_passes_a_retraction_that_its_receiver_may_have_to_go_back_to(world) {
        let [mut a, mut b] = world.timed(["a", "b"], 5);
        let id = a.send(noise("maybe"), Envelope::at(8))?.unwrap();
        a.confirm()?;
        assert_eq!(b.ask(FlushQueue, 20), ["noise maybe @8", "grant 5"]);
        a.retract(id)?;
        assert_eq!(a.ask(FlushQueue, 20), ["grant 10"]);
        assert_eq!(b.ask(FlushQueue, 20), ["retracted @8", "grant 8"]);
    }

    fn a_retraction_with_the_other_kind_of_time_is_refused(world) {
        let [mut a, _b] = world.timed(["a", "b"], 2);
        let mut id = a.send(noise("kept"), Envelope::at(8))?.unwrap();
        id.time = Time::Float(8.0);
        a.retract(id)?;
        assert_eq!(a.refusal(), ErrorKind::InvalidMessageRetractionHandle);
    }

    fn a_message_too_near_cannot_be_retracted(world) {
        let [mut a, _b] = world.timed(["a", "b"], 2);
        let id = a.send(noise("firm"), Envelope::at(2))?.unwrap();
        a.retract(id)?;
        assert_eq!(a.refusal(), ErrorKind::MessageCanNoLongerBeRetracted);
    }

    fn disabling_a_role_frees_whoever_waited(world) {
        let [mut a, mut b, mut c] = world.timed(["a", "b", "c"], 1);
        a.ask(Advance::Time, 5);
        b.ask(Advance::Time, 5);
        b.disable_constraint()?;
        assert_eq!(b.heard(), ["grant 5"]);
        c.disable_regulation()?;
        c.confirm()?;
        assert_eq!(a.heard(), ["grant 5"]);
        assert_eq!(c.disable_regulation().unwrap_err().kind(), ErrorKind::TimeRegulationIsNotEnabled);
    }

    fn a_step_is_one_round_trip(world) {
        let [mut a] = world.timed(["a"], 1);
        let object = a.register(VEHICLE)?;
        let before = a.traffic().round_trips;
        for time in 1..=20 {
            a.update(object, [(PLACE, "here")], Envelope::at(time))?;
            a.send(noise("hum"), Envelope::at(time))?;
            a.advance_to(time, drop)?;
        }
        assert_eq!(a.traffic().round_trips - before, 20);
    }
}
