//! What is particular to links through shared memory. The other files run on them too.

use std::task::Waker;

use muster_federate_sdk::LossPolicy;
use muster_protocol::frame;
use muster_protocol::shared::{SharedLink, handshake};
use muster_protocol::wire::{Applicant, ExecutiveRequest, Request};

use crate::world::*;

#[test]
fn one_federation_has_members_on_all_three_transports() -> Result<()> {
    let world = World::new(Link::Shared);
    let remote = world.executive.listen(Listen::on("127.0.0.1:0").quic_only())?;
    let connections =
        [Connection::embedded(&world.executive)?, Connection::open(&remote)?, world.connect()];
    let mut federates = Vec::new();
    for (connection, name) in connections.into_iter().zip(["embedded", "quic", "shared"]) {
        let mut federate = connection.join(Join::or_create(federation(), name))?;
        federate.publish_interaction(NOISE)?;
        federate.subscribe_interaction(NOISE, None)?;
        federate.enable_time(1)?;
        federates.push(federate);
    }
    assert_eq!(world.executive.counters().shared_connections, 1);
    std::thread::scope(|threads| {
        for mut federate in federates {
            threads.spawn(move || {
                for time in 1..=300 {
                    let own = noise(federate.name());
                    federate.send(own, Envelope::at(time)).unwrap();
                    let mut heard = Vec::new();
                    federate
                        .advance_to(time, |callback| heard.extend(describe(&callback)))
                        .unwrap();
                    let others = ["embedded", "quic", "shared"].into_iter();
                    let others = others.filter(|name| *name != federate.name());
                    assert_eq!(
                        heard,
                        Vec::from_iter(others.map(|name| format!("noise {name} @{time}")))
                    );
                }
                federate.resign(ResignAction::Divest).unwrap();
            });
        }
    });
    Ok(())
}

#[test]
fn an_invite_with_another_address_falls_back_to_quic() -> Result<()> {
    let world = World::new(Link::Shared);
    let mut invite = world.invite.clone().unwrap();
    invite.address = invite.address.replace("127.0.0.1", "localhost");
    assert!(Connection::open(&invite)?.status()?.federations.is_empty());
    assert_eq!(world.executive.counters().shared_connections, 0);
    Ok(())
}

#[test]
fn a_best_effort_message_leaves_without_a_flush() -> Result<()> {
    let world = World::new(Link::Shared);
    let [mut a, mut b] = world.peers(["a", "b"]);
    a.set_interaction_delivery(NOISE, None, Some(Transport::BestEffort))?;
    a.confirm()?;
    a.send(noise("now"), Envelope::now())?;
    assert_eq!(until(&mut b, "noise now"), ["noise now"]);
    Ok(())
}

/// Joins through a bare link, lets it misbehave, and returns what another member is told.
fn loss_after(world: &World, misbehave: impl FnOnce(&mut SharedLink)) -> String {
    let strict = federation().on_loss(LossPolicy::Stop);
    let mut witness = world.connect().join(Join::or_create(strict, "witness")).unwrap();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let mut link = runtime.block_on(handshake::connect(world.invite.as_ref().unwrap())).unwrap();
    let modules = Module::pack(&[]).unwrap();
    let applicant = Applicant {
        name: "bare".into(),
        federate_type: "test".into(),
        modules,
        ..Applicant::default()
    };
    let join = ExecutiveRequest::Join {
        federation: "test".into(),
        applicant: applicant.into(),
        create: None,
    };
    let mut bytes = Vec::new();
    frame::encode(&Request::from(join), &mut bytes, frame::MAX_REQUEST).unwrap();
    link.write(&bytes).unwrap();
    misbehave(&mut link);
    let error = std::iter::repeat_with(|| witness.next_callback()).find_map(Result::err).unwrap();
    assert_eq!(error.kind(), ErrorKind::FederateLost);
    // The executive has closed its end too, and serves others as before.
    runtime.block_on(async { link.listener(Waker::noop().clone()).await });
    assert!(!link.ended().unwrap().message().contains("it was silent"));
    world.join("next").confirm().unwrap();
    error.message().into()
}

#[test]
fn a_peer_that_writes_nonsense_is_lost_by_name() {
    let world = World::new(Link::Shared);
    let said = loss_after(&world, |link| _ = link.write(&[2, 0, 0, 0, 0xff, 0xff]));
    assert!(said.starts_with(r#"federate "bare" was lost: a frame is not a message"#), "{said}");
    let world = World::new(Link::Shared);
    let said = loss_after(&world, |link| _ = link.write(&[0xff; 4]));
    assert!(said.starts_with(r#"federate "bare" was lost: a frame of 4294967295 bytes"#), "{said}");
}

#[test]
fn a_frozen_peer_is_lost_after_the_loss_timeout() {
    let timeout = std::time::Duration::from_millis(700);
    let world = World::with(Link::Shared, |options| options.loss_timeout = timeout);
    assert_eq!(
        loss_after(&world, |_| {}),
        r#"federate "bare" was lost: it was silent for longer than the loss timeout"#
    );
}
