//! Ownership of attributes.

use muster_federate_sdk::Owner;

use crate::world::*;

/// An object of the first federate's, which all the others have discovered.
fn shared<const N: usize>(federates: &mut [Federate; N]) -> Object {
    let object = federates[0].register(VEHICLE).unwrap();
    federates.iter_mut().for_each(|federate| drop(federate.heard()));
    object
}

on_every_transport! {
    fn an_acquisition_asks_the_owner_who_may_release_or_deny(world) {
        let mut all = world.timed(["a", "b"], 1);
        let (object, [a, b]) = (shared(&mut all), &mut all);
        b.acquire(object, [PLACE, FUEL], "please")?;
        b.confirm()?;
        assert_eq!(a.heard(), ["release place+fuel #please"]);
        a.deny_release(object, [FUEL], "no")?;
        assert_eq!(a.divest_if_wanted(object, [PLACE, FUEL], "yours")?, [PLACE].into());
        // Nobody has advanced yet.
        assert_eq!(b.heard(), ["unavailable fuel #no", "acquired place #yours"]);
        assert_eq!(a.owner(object, PLACE)?, Owner::Federate(b.handle()));
        a.update(object, [(PLACE, "mine?")], Envelope::now())?;
        assert!(a.confirm().unwrap_err().message().ends_with(r#"is owned by "b""#));
    }

    fn if_available_takes_only_what_is_unowned_first_come_first(world) {
        let mut all = world.peers(["a", "b", "c"]);
        let (object, [a, b, c]) = (shared(&mut all), &mut all);
        a.divest(object, [PLACE], Envelope::now())?;
        assert_eq!(a.owner(object, PLACE)?, Owner::Nobody);
        b.acquire_if_available(object, [PLACE, FUEL], "")?;
        assert_eq!(b.heard(), ["offered place", "acquired place", "unavailable fuel"]);
        c.acquire_if_available(object, [PLACE], "")?;
        assert_eq!(c.heard(), ["offered place", "unavailable place"]);
        assert_eq!(a.heard(), NOTHING);
    }

    fn a_negotiated_divestiture_needs_a_taker_and_a_confirmation(world) {
        let mut all = world.peers(["a", "b"]);
        let (object, [a, b]) = (shared(&mut all), &mut all);
        a.offer(object, [PLACE], "going")?;
        a.confirm_divestiture(object, [PLACE], "")?;
        assert_eq!(a.refusal(), ErrorKind::NoAcquisitionPending);
        b.acquire_if_available(object, [PLACE], "me")?;
        assert_eq!(b.heard(), ["offered place #going"]);
        assert_eq!(a.heard(), ["confirm place #me"]);
        a.confirm_divestiture(object, [PLACE], "gone")?;
        a.confirm()?;
        assert_eq!(b.heard(), ["acquired place #gone"]);
    }

    fn both_sides_can_cancel(world) {
        let mut all = world.peers(["a", "b"]);
        let (object, [a, b]) = (shared(&mut all), &mut all);
        a.offer(object, [PLACE], "")?;
        a.cancel_offer(object, [PLACE])?;
        a.cancel_offer(object, [PLACE])?;
        assert_eq!(a.refusal(), ErrorKind::AttributeDivestitureWasNotRequested);
        b.acquire(object, [FUEL], "")?;
        b.cancel_acquisition(object, [FUEL])?;
        b.cancel_acquisition(object, [FUEL])?;
        assert_eq!(b.refusal(), ErrorKind::AttributeAcquisitionWasNotRequested);
        assert_eq!(b.heard(), ["offered place", "cancelled fuel"]);
        assert!(a.divest_if_wanted(object, [PLACE, FUEL], "")?.is_empty());
    }

    fn only_the_holder_of_the_privilege_deletes(world) {
        let mut all = world.peers(["a", "b"]);
        let (object, [a, b]) = (shared(&mut all), &mut all);
        b.delete(object, Envelope::now())?;
        assert_eq!(b.refusal(), ErrorKind::DeletePrivilegeNotHeld);
        a.divest(object, [Attribute::PRIVILEGE_TO_DELETE], Envelope::now())?;
        a.confirm()?;
        b.acquire(object, [Attribute::PRIVILEGE_TO_DELETE], "")?;
        b.delete(object, Envelope::now())?;
        b.confirm()?;
        assert_eq!(a.heard(), ["remove"]);
    }

    fn acquiring_needs_publication_and_somebody_elses_attribute(world) {
        let mut all = world.peers(["a", "b"]);
        let (object, [a, b]) = (shared(&mut all), &mut all);
        a.acquire(object, [PLACE], "")?;
        assert_eq!(a.refusal(), ErrorKind::FederateOwnsAttributes);
        b.unpublish(VEHICLE, [PLACE])?;
        b.acquire(object, [PLACE], "")?;
        assert_eq!(b.refusal(), ErrorKind::AttributeNotPublished);
    }

    fn a_timestamped_acquisition_goes_by_priority_in_any_order_of_arrival(world) {
        let mut all = world.timed(["owner", "low", "high", "also-high"], 1);
        for (round, order) in (1..).zip([[1, 2, 3], [3, 2, 1], [2, 1, 3]]) {
            let object = shared(&mut all);
            for at in order {
                all[at].acquire_at(object, [PLACE], round, at.min(2) as i64)?;
                all[at].ask(Advance::Time, round);
            }
            all[0].divest(object, [PLACE], Envelope::at(round))?;
            all[0].ask(Advance::Time, round);
            assert_eq!(all[0].owner(object, PLACE)?, Owner::Federate(all[2].handle()));
            assert!(all[1].heard().contains(&"unavailable place".into()));
        }
    }

    fn an_attribute_handed_over_ten_thousand_times_has_one_owner_throughout(world) {
        use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

        let mut all = world.peers(["a", "b"]);
        let object = shared(&mut all);
        let (owners, handovers) = (AtomicU32::new(1), AtomicU32::new(0));
        all[1].acquire(object, [PLACE], "")?;
        let trade = |federate: &mut Federate| -> Result<()> {
            let mut acquired = 0;
            loop {
                match federate.next_callback()? {
                    Callback::ReleaseRequested(..) => {
                        federate.update(object, [(PLACE, "still mine")], Envelope::now())?;
                        owners.fetch_sub(1, SeqCst);
                        federate.divest(object, [PLACE], Envelope::now())?;
                        if acquired == 5000 {
                            return federate.confirm();
                        }
                        federate.acquire(object, [PLACE], "")?;
                    }
                    Callback::OwnershipAcquired(..) => {
                        assert_eq!(owners.fetch_add(1, SeqCst), 0);
                        acquired += 1;
                        if handovers.fetch_add(1, SeqCst) == 9999 {
                            return federate.confirm();
                        }
                    }
                    _ => {}
                }
            }
        };
        std::thread::scope(|threads| {
            for federate in &mut all {
                threads.spawn(|| trade(federate).unwrap());
            }
        });
        assert_eq!(handovers.into_inner(), 10_000);
    }
}
