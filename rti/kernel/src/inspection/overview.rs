//! Lists the federates, with what each publishes and subscribes to.

use muster_fom::Model;
use muster_protocol::inspection::{Declared, FederateDetails, Overview};
use muster_protocol::{AttributeSet, FederateHandle, FederationStatus};

use super::{LinkState, Watch};
use crate::declaration::Topic;
use crate::origin::Api;
use crate::peer::Peer;
use crate::services::Services;

pub(super) fn of(
    services: &Services,
    status: FederationStatus,
    watch: &Watch,
    link: &dyn Fn(Peer) -> LinkState,
) -> Overview {
    let interactions = services.model.merged().interactions();
    let counts = watch.sent.iter().filter_map(|(class, sent)| {
        Some((interactions.class_name(*class).ok()?.into(), sent.count))
    });
    let federates = services.members.handles().map(|handle| details(services, handle, link));
    Overview { status, federates: federates.collect(), interactions_sent: counts.collect() }
}

fn details(
    services: &Services,
    handle: FederateHandle,
    link: &dyn Fn(Peer) -> LinkState,
) -> FederateDetails {
    let Services { members, declarations, .. } = services;
    let (model, federate, none) = (services.model.merged(), &members[handle], AttributeSet::new());
    let whole = |class| declared(model, Topic::Interactions(class), &none, false);

    let mut publishes = Vec::new();
    for (class, attributes) in declarations.published_objects(handle) {
        publishes.push(declared(model, Topic::Objects(class), &attributes, false));
    }
    publishes.extend(declarations.published_interactions(handle).into_iter().map(whole));
    publishes
        .extend(declarations.published_directed(handle).into_iter().map(|(_, class)| whole(class)));

    let mut subscribes = Vec::new();
    for (topic, subscribers) in declarations.topics_of(handle) {
        let is_regional = !subscribers.everywhere.contains_key(&handle);
        subscribes.push(declared(model, topic, &subscribers.wanted_by(handle), is_regional));
    }
    let directed = declarations.directed().filter(|(own, _)| own.subscriber == handle);
    subscribes.extend(directed.map(|(own, _)| whole(own.interaction)));

    let api = match federate.origin.dialect.api {
        Api::Sdk => "Rust",
        Api::Evolved => "HLA Evolved",
        Api::Hla4 => "HLA 4",
    };
    let LinkState { calls, bytes_delivered, .. } = link(federate.peer());
    FederateDetails {
        name: members.name(handle).into(),
        is_guest: federate.guest,
        api: api.into(),
        host: federate.origin.host.clone(),
        publishes,
        subscribes,
        calls,
        bytes_delivered,
    }
}

fn declared(model: &Model, topic: Topic, attributes: &AttributeSet, is_regional: bool) -> Declared {
    let (class, attributes) = match topic {
        Topic::Objects(class) => {
            (model.objects().class_name(class), super::scan::names(model, attributes))
        }
        Topic::Interactions(class) => (model.interactions().class_name(class), Vec::new()),
    };
    Declared { class: class.unwrap_or_default().into(), attributes, is_regional }
}
