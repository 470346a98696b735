//! Who is told a discovery's producer, and the habits of Portico.

use super::*;

const SWITCH_ON: &str = r#"<switches><conveyProducingFederate isEnabled="true"/></switches>"#;
const SWITCH_OFF: &str = r#"<switches><conveyProducingFederate isEnabled="false"/></switches>"#;

/// Whether the Java client of 2010, its C++ twin and a client of HLA 4 are each told the producer.
fn who_gets_the_producer(harbour: &Harbour) -> [bool; 3] {
    let Sailor { client: mut owner, me, ship, flag, .. } = harbour.joined("owner");
    owner.ok(35, &[ship.clone(), set(&[&flag])]);
    owner.ok(60, std::slice::from_ref(&ship));
    let mut clients = [harbour.evolved(), harbour.evolved(), harbour.connected()];
    for client in &mut clients {
        client.ok(15, &[text("test"), text("sea")]);
    }
    // The C++ client begins with this call.
    clients[1].ok(141, &[text("HLAreliable")]);
    clients.map(|mut client| {
        client.ok(43, &[ship.clone(), set(&[&flag])]);
        let producer = client.hears(30).at(4);
        assert!(producer == me || producer == text(""), "{producer:?}");
        producer == me
    })
}

#[test]
fn only_the_java_client_of_2010_follows_the_foms_switch_unless_a_flag_decides() {
    for (flags, tables, expected, hint) in [
        ("", SWITCH_ON, [true; 3], ""),
        ("", "", [true; 3], "use --fedpro-producer never"),
        ("", SWITCH_OFF, [false, true, true], "--fedpro-producer always"),
        ("--fedpro-like portico", "", [false, true, true], ""),
        ("--fedpro-producer always", SWITCH_OFF, [true; 3], ""),
        ("--fedpro-producer never", SWITCH_ON, [false; 3], ""),
    ] {
        let harbour = Harbour::with_sea(flags);
        harbour.extend(tables);
        assert_eq!(who_gets_the_producer(&harbour), expected, "{flags} {tables}");
        harbour.rti.wait_for_log(hint);
    }
}

#[test]
fn like_portico_a_message_has_no_retraction_handle_and_no_time_out_of_timestamp_order() {
    let harbour = Harbour::with_sea("--fedpro-like portico");
    let Sailor { client: mut a, ship, flag, .. } = harbour.joined("a");
    let [mut constrained, mut free] = ["b", "c"].map(|name| harbour.joined(name).client);
    timed(&mut a, 5);
    timed(&mut constrained, 1);
    a.ok(35, &[ship.clone(), set(&[&flag])]);
    let object = a.ok(60, std::slice::from_ref(&ship));
    for client in [&mut constrained, &mut free] {
        client.ok(43, &[ship.clone(), set(&[&flag])]);
        client.hears(30);
    }
    // The FOM gives this attribute receive order.
    a.ok(63, &[object, values(&flag, "red"), Absent, time(5)]);
    a.ok(93, &[time(5)]);
    free.hears(31);
    constrained.ok(93, &[time(5)]);
    let reflected = constrained.hears(32);
    assert_eq!([7, 9, 10].map(|at| reflected.at(at)), [time(5), Number(1), Absent]);
}

#[test]
fn the_loose_calls_that_portico_takes_are_refused_without_the_preset() {
    for (flags, is_lenient) in [("--fedpro-like portico", true), ("", false)] {
        let harbour = Harbour::with_sea(flags);
        let Sailor { client: mut a, ship, flag, .. } = harbour.joined("a");
        a.ok(35, &[ship.clone(), set(&[&flag])]);
        for (call, fields) in [
            (61, vec![ship.clone(), text("never reserved")]),
            (126, vec![text("objectroot.SHIP")]),
            (131, vec![ship.clone(), text("privilegeToDelete")]),
            (104, vec![]),
        ] {
            assert_eq!(a.call(call, &fields).is_ok(), is_lenient, "call {call} with {flags:?}");
        }
        a.ok(35, &[ship.clone(), set(&[])]);
        assert_eq!(a.call(60, &[ship]).is_err(), is_lenient, "an empty set unpublishes");
    }
}
