//! Heartbeats, resuming and terminating.

use std::net::{SocketAddr, TcpListener, ToSocketAddrs};

use muster_gateway::sdk::Callback;

use super::*;

/// Drops the connection, resumes, and returns the status and the last call that the server had.
fn resume(client: &mut Client, address: &str) -> [u32; 2] {
    resume_keeping_from(client, address, 0)
}

/// The same, for a client that could send its frames again only from a number on.
fn resume_keeping_from(client: &mut Client, address: &str, oldest: u32) -> [u32; 2] {
    let (next, body) = (client.sent, [client.received, oldest].map(u32::to_be_bytes));
    (client.stream, client.sent) = (Box::new(dial(address)), NONE);
    client.write(10, body.as_flattened());
    client.sent = next;
    let (kind, body) = client.read().unwrap();
    assert_eq!(kind, 11);
    [0, 1].map(|at| u32::from_be_bytes(body.as_chunks().0[at]))
}

#[test]
fn a_heartbeat_is_answered_and_termination_ends_the_session() {
    let harbour = Harbour::with_sea("");
    let mut a = harbour.joined("a").client;
    let sequence = a.write(3, &[]);
    assert_eq!(a.read(), Some((4, sequence.to_be_bytes().into())));
    a.write(5, &[]);
    assert_eq!((a.read(), a.read()), (Some((6, Vec::new())), None));
    assert_eq!(resume(&mut a, &harbour.address)[0], 1);
    harbour.folder.status_when(|federates| federates.is_empty());

    let mut future = Client::on(dial(&harbour.address));
    future.write(1, &2u32.to_be_bytes());
    assert_eq!(future.read(), Some((2, vec![0, 0, 0, 1])));
}

#[test]
fn a_session_resumes_with_nothing_lost_or_repeated() {
    let harbour = Harbour::with_sea("");
    let (Sailor { client: mut a, hail, words, .. }, mut b) =
        (harbour.joined("a"), harbour.joined("b").client);
    for client in [&mut a, &mut b] {
        [38, 49].into_iter().for_each(|call| _ = client.ok(call, std::slice::from_ref(&hail)));
    }
    let say = |round: u32| [hail.clone(), values(&words, &round.to_string())];
    for round in 0..30 {
        // Its call may or may not get through, and the callback is never read before the drop.
        b.ok(64, &say(round));
        let sequence = a.ask(64, &say(round));
        if round % 2 == 0 {
            a.stream = Box::new(std::io::Cursor::new(Vec::new()));
        }
        let [status, last] = resume(&mut a, &harbour.address);
        assert_eq!(status, 0);
        if last != sequence {
            a.sent = sequence;
            a.ask(64, &say(round));
        }
        a.outcome(64, sequence).unwrap();
        assert_eq!(
            [a.hears(33).at(2), b.hears(33).at(2)],
            [say(round)[1].clone(), say(round)[1].clone()]
        );
    }
    b.ok(64, &[hail.clone(), values(&words, &"x".repeat(20 << 20))]);
    a.stream.read_exact(&mut [0]).unwrap();
    assert_eq!(resume(&mut a, &harbour.address)[0], 0);
    assert!(a.hears(33).string().len() > 20 << 20, "more than is kept of what was written");
    a.ok(126, &[text("Ship")]);
    a.received = 1;
    assert_eq!(resume(&mut a, &harbour.address)[0], 2, "it has acknowledged more than that");
}

#[test]
fn a_client_that_does_not_come_back_is_lost_by_name() {
    let harbour = Harbour::with_sea("--loss-timeout 1");
    let mut rust = harbour.rust("rust");
    drop(harbour.joined("gone"));
    let lost =
        std::iter::repeat_with(|| rust.next_callback().unwrap()).find_map(
            |callback| match callback {
                Callback::FederateLeft { name, lost, .. } => {
                    lost.map(|why| format!("{name}: {why}"))
                }
                _ => None,
            },
        );
    assert!(
        lost.as_ref().is_some_and(
            |why| why.starts_with("gone: ") && why.ends_with("did not resume within 1s")
        ),
        "{lost:?}"
    );
}

#[test]
fn a_resume_is_refused_if_the_client_has_forgotten_frames_that_never_arrived() {
    let harbour = Harbour::with_sea("");
    let mut a = harbour.joined("forgetful").client;
    let next = a.sent;
    assert_eq!(resume_keeping_from(&mut a, &harbour.address, next)[0], 0);
    assert_eq!(resume_keeping_from(&mut a, &harbour.address, next + 1)[0], 2);
    harbour.rti.wait_for_log("it could not resume");
    harbour.folder.status_when(|federates| federates.is_empty());
}

#[cfg(target_os = "linux")]
#[test]
fn a_stopping_executive_stays_to_tell_a_client_that_its_session_is_gone() {
    let mut harbour = Harbour::with_sea("");
    let mut a = harbour.joined("a").client;
    signal(harbour.rti.child.id(), "TERM");
    a.hears(1);
    let _kept_open = std::mem::replace(&mut a.stream, Box::new(std::io::empty()));
    assert_eq!(resume(&mut a, &harbour.address)[0], 1);
    harbour.rti.code();
}

#[cfg(target_os = "linux")]
#[test]
fn a_client_that_only_does_not_read_has_until_the_unread_timeout() {
    // TCP alone would give up on it after 7 s.
    let harbour = Harbour::with_sea("--loss-timeout 1 --unread-timeout 10");
    let (Sailor { client: mut a, hail, words, .. }, mut deaf) =
        (harbour.joined("a"), harbour.joined("deaf").client);
    a.ok(38, std::slice::from_ref(&hail));
    deaf.ok(49, std::slice::from_ref(&hail));
    a.ok(64, &[hail, values(&words, &"x".repeat(12 << 20))]);
    harbour.rti.wait_for_log("left its callbacks unread for 10s");
}

#[test]
fn every_address_of_a_name_is_served() {
    let folder = Folder::new();
    let rti = folder.rti("--fedpro localhost:0 --json");
    let served = until(|| rti.stdout().parse::<Value>().ok())["fedpro"].clone();
    let port = served.as_str().unwrap().parse::<SocketAddr>().unwrap().port();
    let addresses = ("localhost", port).to_socket_addrs().unwrap();
    // A machine may list an IPv6 address that it does not have.
    for address in addresses.filter(|own| TcpListener::bind((own.ip(), 0)).is_ok()) {
        Client::open(&address.to_string()).ok(1, &[]);
    }
}
