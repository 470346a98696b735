//! Heartbeats, resuming and terminating.

use muster_gateway::sdk::Callback;

use super::*;

/// Drops the connection, resumes, and returns the status and the last call that the server had.
fn resume(client: &mut Client, address: &str) -> [u32; 2] {
    let (next, body) = (client.sent, [client.received, 0].map(u32::to_be_bytes));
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
