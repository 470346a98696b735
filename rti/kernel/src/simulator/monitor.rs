//! A guest that follows the federation through the management object model, and checks what it is
//! told against what has crossed the kernel's boundary.

use std::collections::{BTreeMap, BTreeSet};

use muster_fom::{Model, Value};
use muster_protocol::wire::*;
use muster_protocol::*;

use super::guest::join_as_guest;
use super::workload::Actor;
use crate::{Kernel, Peer};

/// Far above the actors' peers.
pub(super) const PEER: Peer = Peer(1 << 40);

const NAME: &str = "HLAfederateName";
const TIME: &str = "HLAlogicalTime";
const UPDATES: &str = "HLAupdatesSent";
const INTERACTIONS: &str = "HLAinteractionsSent";
const REGISTERED: &str = "HLAobjectInstancesRegistered";
const REFLECTIONS: &str = "HLAreflectionsReceived";
const RECEIVED: &str = "HLAinteractionsReceived";
const DISCOVERED: &str = "HLAobjectInstancesDiscovered";
const REMOVED: &str = "HLAobjectInstancesRemoved";
const COUNTS: [&str; 7] =
    [UPDATES, INTERACTIONS, REGISTERED, REFLECTIONS, RECEIVED, DISCOVERED, REMOVED];

/// The latest values of one `HLAfederate` object, by the names of their attributes.
pub(super) type Description = BTreeMap<String, Vec<u8>>;

/// What each actor has sent and received, under the name of the attribute that should say so.
#[derive(Default)]
pub(super) struct Tallies(BTreeMap<(Peer, &'static str), u32>);

impl Tallies {
    pub(super) fn called(&mut self, actor: &Actor, request: &Request) {
        let count = match request {
            Request::Object(ObjectRequest::Update { .. }) => UPDATES,
            Request::Object(ObjectRequest::Send { .. }) => INTERACTIONS,
            Request::Object(ObjectRequest::Register { .. }) => REGISTERED,
            _ => return,
        };
        *self.0.entry((actor.peer, count)).or_default() += 1;
    }

    pub(super) fn told(&mut self, actor: &Actor, callback: &Callback) {
        let count = match callback {
            Callback::Reflect { .. } => REFLECTIONS,
            Callback::Interaction { .. } => RECEIVED,
            Callback::Discover { .. } => DISCOVERED,
            Callback::Remove { .. } => REMOVED,
            _ => return,
        };
        *self.0.entry((actor.peer, count)).or_default() += 1;
    }

    pub(super) fn check(&self, actor: &Actor, description: &Description) {
        for count in COUNTS {
            let tally = self.0.get(&(actor.peer, count)).copied().unwrap_or_default();
            assert_eq!(description[count], tally.to_be_bytes(), "{count} of {}", actor.name);
        }
        assert_eq!(description[TIME][4..], actor.clock.time().to_be_bytes(), "{}", actor.name);
    }
}

pub(super) struct Monitor {
    model: Model,
    class: ObjectClass,
    attributes: AttributeSet,
    objects: BTreeMap<Object, Description>,
}

impl Monitor {
    pub(super) fn join(kernel: &mut Kernel, kind: TimeKind) -> Self {
        join_as_guest(kernel, PEER, "monitor", kind);
        let model = kernel.view(PEER).unwrap().model().clone();
        let class = model.object_class("HLAmanager.HLAfederate").unwrap();
        let names = [NAME, TIME, "HLAtimeManagerState"].into_iter().chain(COUNTS);
        let attributes: AttributeSet =
            names.map(|name| model.attribute(class, name).unwrap()).collect();
        let subscribe =
            DeclarationRequest::Subscribe { class, attributes: attributes.clone(), region: None };
        kernel.call(PEER, subscribe.into()).unwrap();
        Self { model, class, attributes, objects: BTreeMap::new() }
    }

    pub(super) fn hear(&mut self, message: &Message) {
        match message {
            Message::Callback(Callback::Discover { object, .. }) => {
                let before = self.objects.insert(*object, Description::new());
                assert!(before.is_none(), "the monitor discovered {object} twice");
            }
            Message::Callback(Callback::Reflect { object, values, .. }) => {
                let description = self.objects.get_mut(object).expect("it was discovered");
                for (attribute, value) in values.iter() {
                    let name = self.model.objects().name_of_member(attribute).unwrap();
                    description.insert(name.into(), value.into());
                }
            }
            Message::Callback(Callback::Remove { object, .. }) => {
                self.objects.remove(object).expect("it was discovered");
            }
            _ => {}
        }
    }

    pub(super) fn ask_for_values(&self, kernel: &mut Kernel) {
        let request = ObjectRequest::RequestUpdate {
            subject: Subject::Class(self.class),
            attributes: self.attributes.clone(),
            tag: Blob::default(),
        };
        kernel.call(PEER, request.into()).unwrap();
    }

    fn name_in(&self, description: &Description) -> String {
        match self.model.decode("HLAunicodeString", &description[NAME]) {
            Ok(Value::Text(name)) => name,
            other => panic!("a name is {other:?}"),
        }
    }

    /// By the names of the members.
    pub(super) fn descriptions(&self) -> BTreeMap<String, Description> {
        self.objects.values().map(|own| (self.name_in(own), own.clone())).collect()
    }

    /// There is one object for each member, and no other.
    pub(super) fn check_members(&self, actors: &[Actor]) {
        let members = actors.iter().filter(|actor| actor.is_member());
        let names: BTreeSet<_> = members.map(|actor| actor.name.clone()).collect();
        let described: BTreeSet<_> = self.objects.values().map(|own| self.name_in(own)).collect();
        assert!(
            described == names && self.objects.len() == names.len(),
            "the management objects describe {described:?}, and the members are {names:?}"
        );
    }
}
