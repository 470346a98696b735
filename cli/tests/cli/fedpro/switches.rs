//! What a FOM's smaller tables and a client's switches change.

use super::*;

#[test]
fn the_switches_of_a_fom_are_obeyed() {
    let harbour = Harbour::with_sea("");
    harbour.extend(
        r#"<switches><autoProvide isEnabled="true"/>
        <objectClassRelevanceAdvisory isEnabled="true"/></switches>"#,
    );
    let (Sailor { client: mut a, ship, flag, .. }, mut b) =
        (harbour.joined("a"), harbour.joined("b").client);
    assert_eq!([156, 160, 174].map(|call| a.ok(call, &[])), [1, 0, 1].map(Number));
    a.ok(35, &[ship.clone(), set(&[&flag])]);
    b.ok(43, &[ship.clone(), set(&[&flag])]);
    a.hears(22);
    a.ok(60, &[ship]);
    assert_eq!(a.hears(41).at(2), set(&[&flag]));
}

#[test]
fn a_passive_subscriber_gets_data_and_turns_no_advisory_on() {
    let harbour = Harbour::with_sea("");
    let (Sailor { client: mut a, hail, words, .. }, mut b) =
        (harbour.joined("a"), harbour.joined("b").client);
    a.ok(163, &[Number(1)]);
    a.ok(38, std::slice::from_ref(&hail));
    b.ok(50, std::slice::from_ref(&hail));
    a.hears_nothing();
    a.ok(64, &[hail.clone(), values(&words, "ahoy")]);
    b.hears(33);
    b.ok(49, std::slice::from_ref(&hail));
    a.hears(24);
    b.ok(50, &[hail]);
    a.hears(25);
}

#[test]
fn an_update_rate_thins_out_only_what_is_best_effort() {
    let harbour = Harbour::with_sea("");
    harbour.extend(r#"<updateRates><updateRate name="Daily" rate="0.00001"/></updateRates>"#);
    let (Sailor { client: mut a, ship, flag, .. }, mut b) =
        (harbour.joined("a"), harbour.joined("b").client);
    b.fails(44, &[ship.clone(), set(&[&flag]), text("Hourly")], "InvalidUpdateRateDesignator");
    b.ok(44, &[ship.clone(), set(&[&flag]), text("Daily")]);
    a.ok(35, &[ship.clone(), set(&[&flag])]);
    let object = a.ok(60, &[ship]);
    b.hears(30);
    for (transport, expected) in [("HLAreliable", 3), ("HLAbestEffort", 1)] {
        let transport = a.ok(141, &[text(transport)]);
        a.ok(73, &[object.clone(), set(&[&flag]), transport]);
        for _ in 0..3 {
            a.ok(62, &[object.clone(), values(&flag, "red")]);
        }
        for _ in 0..expected {
            b.hears(31);
        }
        b.hears_nothing();
    }
}

#[test]
fn the_regions_of_a_message_are_conveyed_to_those_who_ask() {
    let harbour = Harbour::with_sea("");
    let Sailor { client: mut a, ship, place, .. } = harbour.joined("a");
    let mut without = harbour.joined("without").client;
    harbour.extend(r#"<switches><conveyRegionDesignatorSets isEnabled="true"/></switches>"#);
    let mut with = harbour.joined("with").client;
    without.ok(165, &[Number(0)]);

    let x = a.ok(145, &[text("x")]);
    let region = a.ok(109, &[set(&[&x])]);
    let bounds = message(&[Number(10), Number(20)]);
    a.ok(150, &[region.clone(), x.clone(), bounds.clone()]);
    a.ok(110, &[set(&[&region])]);
    a.ok(35, &[ship.clone(), set(&[&place])]);
    let object = a.ok(112, &[ship.clone(), set(&[&message(&[set(&[&place]), set(&[&region])])])]);
    let conveyed = set(&[&set(&[&message(&[x, bounds])])]);
    for client in [&mut with, &mut without] {
        client.ok(43, &[ship.clone(), set(&[&place])]);
        client.hears(30);
    }
    a.ok(62, &[object, values(&place, "here")]);
    assert_eq!([with.hears(31).at(6), without.hears(31).at(6)], [conveyed, Absent]);
}

#[test]
fn a_lost_client_is_resigned_by_its_directive_which_starts_as_the_foms() {
    let harbour = Harbour::with_sea("");
    harbour.extend(
        r#"<switches><automaticResignAction resignAction="UnconditionallyDivestAttributes"/></switches>"#,
    );
    let Sailor { client: mut heir, ship, flag, .. } = harbour.joined("heir");
    heir.ok(35, &[ship.clone(), set(&[&flag])]);
    heir.ok(43, &[ship.clone(), set(&[&flag])]);
    let (offer_of_ownership, removal) = (49, 37);
    for (directive, consequence) in [(None, offer_of_ownership), (Some(1), removal)] {
        let mut lost = harbour.joined(&format!("lost {consequence}")).client;
        assert_eq!(lost.ok(166, &[]), Number(0));
        if let Some(delete_objects) = directive {
            lost.ok(167, &[Number(delete_objects)]);
        }
        lost.ok(35, &[ship.clone(), set(&[&flag])]);
        let object = lost.ok(60, std::slice::from_ref(&ship));
        heir.hears(30);
        lost.write(5, &[]);
        assert_eq!(heir.hears(consequence).at(1), object);
    }
}
