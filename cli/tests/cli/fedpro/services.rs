//! The services, with the standard's callbacks and exceptions.

use muster_gateway::sdk::{Advance, Callback, Envelope, Extent, NewObject, Owner};

use super::*;

#[test]
fn a_federation_is_created_listed_joined_and_destroyed() {
    let harbour = Harbour::with_sea("");
    let mut stranger = Client::open(&harbour.address);
    stranger.fails(13, &[], "NotConnected");
    let Sailor { client: mut a, me, ship, place, .. } = harbour.joined("a");
    a.fails(1, &[], "AlreadyConnected");
    a.fails(6, &[text("sea"), file("m", MODEL)], "FederationExecutionAlreadyExists");
    a.fails(
        7,
        &[text("lake"), file("m", MODEL), text("Tides")],
        "CouldNotCreateLogicalTimeFactory",
    );
    a.ok(13, &[]);
    assert_eq!(a.hears(2).at(1), set(&[&message(&[text("sea"), text("HLAinteger64Time")])]));
    a.ok(14, &[text("sea")]);
    assert_eq!(a.hears(3).at(2), set(&[&message(&[text("a"), text("test")])]));
    assert_eq!(
        (a.ok(124, &[text("a")]), a.ok(125, &[me])),
        (message(&[Bytes(vec![0, 0, 0, 1])]), text("a"))
    );
    assert_eq!(a.ok(127, std::slice::from_ref(&ship)), text("HLAobjectRoot.Ship"));
    assert_eq!(a.ok(132, &[ship, place]), text("place"));
    a.fails(126, &[text("Plane")], "NameNotFound");
    a.fails(127, &[message(&[Bytes(vec![9; 4])])], "InvalidObjectClassHandle");
    a.fails(12, &[text("sea")], "FederatesCurrentlyJoined");
    a.fails(5, &[], "FederateIsExecutionMember");
    a.ok(19, &[Number(5)]);
    a.fails(126, &[text("Ship")], "FederateNotExecutionMember");
    a.ok(12, &[text("sea")]);
    a.ok(5, &[]);
}

#[test]
fn every_call_is_answered_and_what_is_unsupported_says_so() {
    let harbour = Harbour::with_sea("");
    let mut a = harbour.joined("a").client;
    let unsupported = |refusal: &String| {
        refusal.starts_with("RTIinternalError") && refusal.ends_with("is unsupported by Muster")
    };
    let refused: Vec<_> = (20..=179)
        .filter(|&call| {
            a.call(call, &[if call == 24 { text("l") } else { Number(1) }, time(1)])
                .is_err_and(|why| unsupported(&why))
        })
        .collect();
    assert_eq!(refused, [179]);
}

#[test]
fn time_regions_and_ownership_are_shared_with_a_rust_federate() {
    let harbour = Harbour::with_sea("");
    let Sailor { client: mut a, ship, place, flag, .. } = harbour.joined("a");
    let mut rust = harbour.rust("rust");
    let (class, x) =
        (rust.model().object_class("Ship").unwrap(), rust.model().dimension("x").unwrap());
    let at = rust.model().attribute(class, "place").unwrap();
    rust.publish(class, [at]).and_then(|()| rust.enable_time(1)).unwrap();
    timed(&mut a, 1);

    let dimension = a.ok(145, &[text("x")]);
    let region = a.ok(109, &[set(&[&dimension])]);
    a.fails(110, &[set(&[&region])], "InvalidRegion");
    let bounds = |upper| [region.clone(), dimension.clone(), message(&[Number(10), Number(upper)])];
    a.fails(150, &bounds(101), "InvalidRangeBound");
    a.ok(150, &bounds(20));
    a.ok(110, &[set(&[&region])]);
    assert_eq!(a.ok(149, &bounds(20)[..2]), bounds(20)[2]);
    let pairs = set(&[&message(&[set(&[&place]), set(&[&region])])]);
    a.ok(116, &[ship.clone(), pairs.clone(), Number(1)]);
    a.ok(35, &[ship.clone(), set(&[&place, &flag])]);

    let [_, near] = [50..60, 15..16].map(|range| {
        let region = rust.create_region(Extent::new([(x, range)])).unwrap();
        let object = rust.register(NewObject::of(class).within(region)).unwrap();
        rust.update(object, [(at, "ahoy")], Envelope::at(3)).unwrap();
        object
    });
    rust.advance(Advance::Time, 5).and_then(|()| rust.confirm()).unwrap();
    a.ok(95, &[time(9)]);
    let object = a.hears(30).at(1);
    let reflected = a.hears(32);
    assert_eq!(
        [1, 2, 7, 9].map(|at| reflected.at(at)),
        [object.clone(), values(&place, "ahoy"), time(3), Number(1)]
    );
    assert_eq!((a.hears(61).at(1), a.ok(101, &[])), (time(3), time(3)));
    assert_eq!(a.ok(100, &[]), message(&[Number(1), time(6)]));
    let name = a.ok(130, std::slice::from_ref(&object));
    assert_eq!(a.ok(129, &[name]), object);

    a.fails(63, &[object.clone(), values(&place, "mine"), Absent, time(9)], "AttributeNotOwned");
    a.ok(81, &[object.clone(), set(&[&place]), text("please")]);
    while rust.next_callback().unwrap()
        != Callback::ReleaseRequested(near, [at].into(), "please".into())
    {}
    rust.divest_if_wanted(near, [at], "yours").unwrap();
    assert_eq!(a.hears(51).at(3), text("yours"));
    assert_eq!(a.ok(88, &[object.clone(), place.clone()]), Number(1));
    assert!(
        matches!(rust.owner(near, at).unwrap(), Owner::Federate(owner) if owner != rust.handle())
    );

    // An object that is registered with a region is discovered only there.
    let far = rust.create_region(Extent::new([(x, 90..99)])).unwrap();
    rust.subscribe(class, [at], Some(far)).and_then(|()| rust.confirm()).unwrap();
    let own = a.ok(112, &[ship, pairs]);
    a.fails(63, &[own.clone(), values(&place, "early"), Absent, time(3)], "InvalidLogicalTime");
    a.ok(63, &[own, values(&place, "unseen"), Absent, time(4)]);
    a.ok(63, &[object, values(&place, "mine"), Absent, time(5)]);
    a.ok(93, &[time(5)]);
    let heard: Vec<_> = std::iter::from_fn(|| rust.next_callback().ok())
        .take_while(|own| *own != Callback::Granted(5.into()))
        .collect();
    let of_near = |callback: &Callback| matches!(callback, Callback::Reflect { object, .. } if *object == near);
    assert!(heard.iter().all(of_near) && format!("{heard:?}").contains("mine"), "{heard:?}");
}

#[test]
fn a_flush_has_its_optimistic_time_and_a_retraction_follows() {
    let harbour = Harbour::with_sea("");
    let (Sailor { client: mut a, ship, place, hail, words, .. }, mut b) =
        (harbour.joined("a"), harbour.joined("b").client);
    a.ok(38, std::slice::from_ref(&hail));
    b.ok(49, std::slice::from_ref(&hail));
    let hello = [hail, values(&words, "hello"), Absent, time(8)];
    assert_eq!(a.ok(65, &hello).at(1), Number(0), "it is not regulating");
    assert_eq!(b.hears(34).at(10), Absent);
    [&mut a, &mut b].into_iter().for_each(|client| timed(client, 2));
    let handle = a.ok(65, &hello).at(2);
    b.ok(97, &[time(20)]);
    assert_eq!(b.hears(34).at(10), handle);
    assert_eq!(b.hears(60), message(&[time(2), time(8)]));
    a.ok(105, std::slice::from_ref(&handle));
    assert_eq!(b.hears(62).at(1), handle);

    a.ok(35, &[ship.clone(), set(&[&place])]);
    let object = a.ok(60, &[ship]);
    let name = a.ok(130, std::slice::from_ref(&object));
    let deletion = a.ok(69, &[object.clone(), Absent, time(9)]).at(2);
    a.ok(105, &[deletion]);
    assert_eq!(a.ok(129, &[name]), object);

    let mut evolved = harbour.evolved();
    evolved.ok(15, &[text("test"), text("sea")]);
    evolved.ok(97, &[time(1)]);
    evolved.hears(61);
}

#[test]
fn names_directed_interactions_and_transports_work() {
    let harbour = Harbour::with_sea("");
    let (Sailor { client: mut a, me, ship, flag, hail, words, .. }, mut b) =
        (harbour.joined("a"), harbour.joined("b").client);
    let best_effort = a.ok(141, &[text("HLAbestEffort")]);
    assert_eq!(best_effort, message(&[Bytes(vec![0, 0, 0, 2])]));
    a.ok(35, &[ship.clone(), set(&[&flag])]);
    a.ok(74, &[ship.clone(), set(&[&flag]), best_effort.clone()]);
    a.ok(52, &[ship.clone(), set(&[&hail])]);
    b.ok(43, &[ship.clone(), set(&[&flag])]);
    b.ok(40, &[ship.clone(), set(&[&hail])]);
    a.ok(56, &[text("Argo")]);
    a.hears(26);
    b.ok(58, &[text("Argo")]);
    b.hears(29);
    let argo = a.ok(61, &[ship.clone(), text("Argo")]);
    assert_eq!(b.hears(30), message(&[argo.clone(), ship.clone(), text("Argo"), me]));
    a.ok(62, &[argo.clone(), values(&flag, "red"), text("tag")]);
    assert_eq!(b.hears(31).at(4), best_effort);
    b.ok(66, &[hail.clone(), argo.clone(), values(&words, "stop")]);
    assert_eq!(a.hears(35).at(3), values(&words, "stop"));
    b.ok(41, &[ship]);
    b.fails(66, &[hail, argo.clone()], "InteractionClassNotPublished");
    a.ok(68, std::slice::from_ref(&argo));
    b.hears(37);
    assert_eq!(b.ok(130, &[argo]), text("Argo"), "a handler of the removal may still ask");
}

#[test]
fn a_save_is_restored_with_what_the_client_knew() {
    let harbour = Harbour::with_sea("");
    let Sailor { client: mut a, me, ship, flag, .. } = harbour.joined("a");
    a.ok(35, &[ship.clone(), set(&[&flag])]);
    let before = a.ok(60, std::slice::from_ref(&ship));
    a.ok(20, &[text("ready")]);
    a.hears(6);
    a.hears(8);
    a.ok(22, &[text("ready"), Number(1)]);
    a.hears(9);
    a.ok(23, &[text("noon")]);
    a.hears(10);
    a.fails(60, std::slice::from_ref(&ship), "SaveInProgress");
    a.fails(26, &[], "FederateHasNotBegunSave");
    a.ok(29, &[]);
    assert_eq!(a.hears(14).at(1), set(&[&message(&[me, Number(1)])]));
    [25, 26].into_iter().for_each(|call| _ = a.ok(call, &[]));
    a.hears(12);
    a.fails(28, &[], "SaveNotInProgress");

    let after = a.ok(60, &[ship]);
    a.ok(68, std::slice::from_ref(&before));
    a.ok(30, &[text("dusk")]);
    a.hears(16);
    a.ok(30, &[text("noon")]);
    [15, 17, 18].into_iter().for_each(|callback| _ = a.hears(callback));
    a.ok(31, &[]);
    a.hears(19);
    a.ok(130, &[before]);
    a.fails(130, &[after], "ObjectInstanceNotKnown");
}

#[test]
fn a_save_at_a_logical_time_waits_until_every_constrained_member_is_there() {
    let harbour = Harbour::with_sea("");
    let (Sailor { client: mut a, hail, words, .. }, mut b) =
        (harbour.joined("a"), harbour.joined("b").client);
    a.ok(38, std::slice::from_ref(&hail));
    b.ok(49, std::slice::from_ref(&hail));
    [&mut a, &mut b].into_iter().for_each(|client| timed(client, 1));
    a.ok(24, &[text("noon"), time(5)]);
    for (words_said, at) in [("before", 4), ("after", 6)] {
        a.ok(65, &[hail.clone(), values(&words, words_said), Absent, time(at)]);
    }
    b.ok(93, &[time(9)]);
    b.hears_nothing();
    a.ok(93, &[time(9)]);
    assert_eq!(b.hears(34).at(2), values(&words, "before"));
    for client in [&mut a, &mut b] {
        assert_eq!(client.hears(11), message(&[text("noon"), time(5)]));
        [25, 26].into_iter().for_each(|call| _ = client.ok(call, &[]));
    }
    b.hears(12);
    assert_eq!(b.hears(34).at(2), values(&words, "after"));
    assert_eq!(b.hears(61).at(1), time(9));
}

#[test]
fn clients_without_names_restore_a_save_of_an_earlier_executive() {
    let folder = Folder::new();
    let flags = format!("--save-dir {}", folder.path("saves").display());
    let nameless = |harbour: &Harbour, kind: &str| {
        let mut client = harbour.connected();
        let joined = client.ok(15, &[text(kind), text("sea")]);
        Sailor::new(client, &joined)
    };
    let harbour = Harbour::with_sea(&flags);
    let Sailor { client: mut tug, me, ship, flag, .. } = nameless(&harbour, "tug");
    let mut ferry = nameless(&harbour, "ferry").client;
    assert_eq!(ferry.ok(124, &[text("tug")]), me, "it is known by its type");
    tug.ok(35, &[ship.clone(), set(&[&flag])]);
    let object = tug.ok(60, &[ship]);
    tug.ok(23, &[text("noon")]);
    for client in [&mut tug, &mut ferry] {
        client.hears(10);
        [25, 26].into_iter().for_each(|call| _ = client.ok(call, &[]));
    }
    tug.hears(12);
    drop(harbour);

    let harbour = Harbour::with_sea(&flags);
    let [mut ferry, mut tug] = ["ferry", "tug"].map(|kind| nameless(&harbour, kind).client);
    tug.ok(30, &[text("noon")]);
    [15, 17].into_iter().for_each(|callback| _ = tug.hears(callback));
    assert_eq!(tug.hears(18).at(3), me);
    [17, 18].into_iter().for_each(|callback| _ = ferry.hears(callback));
    [&mut ferry, &mut tug].into_iter().for_each(|client| _ = client.ok(31, &[]));
    tug.hears(19);
    tug.ok(62, &[object, values(&flag, "red")]);
}

#[test]
fn a_call_throws_only_what_it_declares() {
    let harbour = Harbour::with_sea("");
    let mut a = harbour.joined("a").client;
    a.fails(56, &[text("")], "IllegalName");
    a.fails(57, &[text("")], "ObjectInstanceNameNotReserved");
    a.fails(12, &[text("")], "FederationExecutionDoesNotExist");
    a.fails(22, &[text("")], "SynchronizationPointLabelNotAnnounced");
    for call in [20, 23] {
        a.fails(call, &[text("")], "RTIinternalError: a label must have 1 to");
    }
    a.fails(6, &[text(""), file("m", MODEL)], "RTIinternalError: a ");
}
