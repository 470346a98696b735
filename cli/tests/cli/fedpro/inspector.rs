//! What the inspector shows of a client.

use super::*;

#[test]
fn a_clients_calls_and_refusals_are_logged_and_its_unanswered_callbacks_are_noticed() {
    let harbour = Harbour::with_sea("");
    let Sailor { mut client, hail, .. } = harbour.joined("sailor");
    let log = harbour.folder.start("inspect --invite invite --calls sailor");
    log.wait_for_log("listening");
    client.fails(126, &[text("Shipp")], "NameNotFound");
    client.ok(49, &[hail]);
    until(|| log.stdout().find("refusal sailor getObjectClassHandle NameNotFound"));
    until(|| log.stdout().find("call sailor subscribeInteractionClass HLAinteractionRoot.Hail"));

    let mut rust = harbour.rust("rust");
    let class = rust.model().interaction_class("Hail").unwrap();
    rust.publish_interaction(class).unwrap();
    let hail = muster_gateway::sdk::Interaction::new(class, muster_gateway::sdk::Values::default());
    rust.send(hail, muster_gateway::sdk::Envelope::now()).and_then(|_| rust.confirm()).unwrap();
    until(|| log.stdout().find("callback sailor receiveInteraction"));
    let verdict = harbour.folder.json("inspect --invite invite --why-not sailor Hail");
    assert_eq!(verdict["reason"], "not_reading");
}
