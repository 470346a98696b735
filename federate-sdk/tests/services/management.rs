//! The management object model.

use std::collections::BTreeMap;

use muster_federate_sdk::fom::Value;
use muster_federate_sdk::{EncodedHandle, Subject};

use crate::world::*;

/// A member that uses the management object model, by the names of its classes below `HLAmanager`.
struct Manager(Federate);

/// The values of a reflection or a report, by name.
type Named = BTreeMap<String, Vec<u8>>;

fn number(number: u32) -> Vec<u8> {
    number.to_be_bytes().into()
}

fn counted(bytes: &[u8]) -> Vec<u8> {
    [&number(bytes.len() as u32), bytes].concat()
}

fn handle(handle: impl EncodedHandle) -> Vec<u8> {
    counted(handle.to_bytes().as_ref())
}

impl Manager {
    fn join(world: &World) -> Self {
        Self(world.join("manager"))
    }

    fn watch(&mut self, class: &str, names: &[&str]) -> Result<(ObjectClass, AttributeSet)> {
        let model = self.0.model();
        let class = model.object_class(&format!("HLAmanager.{class}"))?;
        let attributes: AttributeSet =
            names.iter().map(|name| model.attribute(class, name)).collect::<Result<_>>()?;
        self.0.subscribe(class, attributes.clone(), None)?;
        Ok((class, attributes))
    }

    fn listen(&mut self, class: &str) -> Result<()> {
        let class = self.0.model().interaction_class(&format!("HLAmanager.{class}"))?;
        self.0.subscribe_interaction(class, None)
    }

    fn send(&mut self, class: &str, parameters: &[(&str, Vec<u8>)]) -> Result<()> {
        let model = self.0.model();
        let class = model.interaction_class(&format!("HLAmanager.{class}"))?;
        let mut values = Vec::new();
        for (name, value) in parameters {
            values.push((model.parameter(class, name)?, &value[..]));
        }
        self.0.publish_interaction(class)?;
        let values = values.into_iter().collect::<muster_federate_sdk::Values<_>>();
        self.0.send(Interaction::new(class, values), Envelope::now())?;
        self.0.confirm()
    }

    /// Sends an interaction of a class below `HLAfederate`.
    fn about(&mut self, member: &Federate, class: &str, more: &[(&str, Vec<u8>)]) -> Result<()> {
        let parameters = [&[("HLAfederate", handle(member.handle()))], more].concat();
        self.send(&format!("HLAfederate.{class}"), &parameters)
    }

    fn named(&self, callback: Callback) -> Option<Named> {
        let model = self.0.model();
        let entry = |name: Option<&str>, value: &[u8]| (name.unwrap().to_owned(), value.to_vec());
        match callback {
            Callback::Reflect { values, .. } => Some(
                values
                    .iter()
                    .map(|(own, it)| entry(model.objects().name_of_member(own), it))
                    .collect(),
            ),
            Callback::Interaction { values, .. } => Some(
                values
                    .iter()
                    .map(|(own, it)| entry(model.interactions().name_of_member(own), it))
                    .collect(),
            ),
            _ => None,
        }
    }

    /// The reflections and reports so far.
    fn news(&mut self) -> Vec<Named> {
        self.0.confirm().unwrap();
        let callbacks: Vec<_> =
            std::iter::from_fn(|| self.0.buffered_callback().unwrap()).collect();
        callbacks.into_iter().filter_map(|callback| self.named(callback)).collect()
    }

    fn wait_for_news(&mut self) -> Named {
        loop {
            let callback = self.0.next_callback_within(LONG).unwrap().unwrap();
            if let Some(named) = self.named(callback) {
                return named;
            }
        }
    }

    fn text(&self, bytes: &[u8]) -> String {
        match self.0.model().decode("HLAunicodeString", bytes).unwrap() {
            Value::Text(text) => text,
            other => panic!("{other:?}"),
        }
    }

    /// One text of each piece of news so far.
    fn texts(&mut self, name: &str) -> Vec<String> {
        self.news().iter().map(|named| self.text(&named[name])).collect()
    }
}

on_every_transport! {
    fn each_member_has_an_object_from_its_join_to_its_resignation(world) {
        let mut early = world.join("early");
        let mut manager = Manager::join(&world);
        manager.watch("HLAfederate", &["HLAfederateName"])?;
        assert_eq!(manager.texts("HLAfederateName"), ["early", "manager"]);
        let _guest = world.connect().join(Join::existing("test", "guest").guest())?;
        let _late = world.join("late");
        assert_eq!(manager.texts("HLAfederateName"), ["late"]);
        early.resign(ResignAction::NoAction)?;
        assert_eq!(manager.0.heard(), ["remove"]);
    }

    fn the_federations_object_lists_the_members_whenever_they_change(world) {
        let mut manager = Manager::join(&world);
        manager.watch("HLAfederation", &["HLAfederationName", "HLAfederatesInFederation"])?;
        assert_eq!(manager.texts("HLAfederationName"), ["test"]);
        let other = world.join("other");
        let list = [number(2), handle(manager.0.handle()), handle(other.handle())].concat();
        assert_eq!(manager.news(), [[("HLAfederatesInFederation".into(), list)].into()]);
    }

    fn a_subscriber_to_the_root_class_hears_nothing_of_it(world) {
        let mut all = world.join("all");
        all.subscribe(ObjectClass(0), [Attribute::PRIVILEGE_TO_DELETE], None)?;
        all.confirm()?;
        let mut manager = Manager::join(&world);
        manager.watch("HLAfederate", &["HLAfederateName"])?;
        assert_eq!(manager.news().len(), 2);
        assert_eq!(all.heard(), NOTHING);
    }

    fn counts_come_when_they_are_requested_and_at_the_period_that_is_set(world) {
        let [mut a] = world.peers(["a"]);
        let mut manager = Manager::join(&world);
        let (class, attributes) = manager.watch("HLAfederate", &["HLAupdatesSent"])?;
        manager.news();
        let object = a.register(VEHICLE)?;
        for _ in 0..3 {
            a.update(object, [(PLACE, "here")], Envelope::now())?;
        }
        a.confirm()?;
        assert_eq!(manager.news(), []);
        manager.0.request_update(Subject::Class(class), attributes, "")?;
        assert_eq!(manager.news()[0]["HLAupdatesSent"], number(3));

        manager.about(&a, "HLAadjust.HLAsetTiming", &[("HLAreportPeriod", number(1))])?;
        assert_eq!(manager.wait_for_news()["HLAupdatesSent"], number(3));
    }

    fn a_request_is_answered_with_a_report_in_the_mims_data_types(world) {
        let [a] = world.peers(["a"]);
        let mut manager = Manager::join(&world);
        manager.listen("HLAfederate.HLAreport.HLAreportObjectClassPublication")?;
        manager.about(&a, "HLArequest.HLArequestPublications", &[])?;
        let report = manager.news().remove(0);
        assert_eq!(report["HLAfederate"], handle(a.handle()));
        assert_eq!(report["HLAobjectClass"], handle(VEHICLE));
        let Value::Array(list) = manager.0.model().decode("HLAhandleList", &report["HLAattributeList"])?
        else {
            panic!("{report:?}");
        };
        assert!(list.contains(&Value::Bytes(FUEL.to_bytes().as_ref().into())), "{list:?}");
    }

    fn reflections_are_counted_by_registered_class_and_an_unknown_object_has_no_attributes(world) {
        let mut manager = Manager::join(&world);
        manager.listen("HLAfederate.HLAreport.HLAreportObjectInstancesReflected")?;
        manager.listen("HLAfederate.HLAreport.HLAreportObjectInstanceInformation")?;
        manager.0.confirm()?;
        let [mut a, mut b] = world.peers(["a", "b"]);
        a.publish(TANK, [PLACE])?;
        let tank = a.register(TANK)?;
        a.update(tank, [(PLACE, "here")], Envelope::now())?;
        a.confirm()?;
        assert_eq!(b.heard(), ["discover vehicle", "reflect here"]);
        manager.about(&b, "HLArequest.HLArequestObjectInstancesReflected", &[])?;
        let counts = [number(1), handle(TANK), number(1)].concat();
        assert_eq!(manager.news()[0]["HLAobjectInstanceCounts"], counts);

        let (stranger, object) = (world.join("c"), [("HLAobjectInstance", handle(tank))]);
        manager.about(&stranger, "HLArequest.HLArequestObjectInstanceInformation", &object)?;
        assert_eq!(manager.news()[0]["HLAownedInstanceAttributeList"], number(0));
    }

    fn calls_callbacks_and_exceptions_are_reported_once_that_is_switched_on(world) {
        let [mut a] = world.peers(["a"]);
        let mut manager = Manager::join(&world);
        manager.listen("HLAfederate.HLAreport.HLAreportServiceInvocation")?;
        manager.listen("HLAfederate.HLAreport.HLAreportException")?;
        a.register(VEHICLE).and_then(|_| a.confirm())?;
        assert_eq!(manager.news(), []);

        let switch = |name, on| [(name, number(on))];
        manager.about(&a, "HLAadjust.HLAsetServiceReporting", &switch("HLAreportingState", 1))?;
        a.advance_to(1, drop)?;
        assert_eq!(manager.texts("HLAservice"), ["timeAdvanceRequest", "timeAdvanceGrant"]);

        let both = [switch("HLAserviceReporting", 0), switch("HLAexceptionReporting", 1)];
        manager.about(&a, "HLAadjust.HLAsetSwitches", both.as_flattened())?;
        a.register(TANK)?;
        assert_eq!(a.refusal(), ErrorKind::ObjectClassNotPublished);
        let exceptions = manager.texts("HLAexception");
        assert!(matches!(&exceptions[..], [one] if one.starts_with("ObjectClassNotPublished")));
    }

    fn a_service_interaction_acts_in_a_members_name(world) {
        let [mut a] = world.peers(["a"]);
        let mut b = world.join("b");
        let mut manager = Manager::join(&world);
        let noises = [("HLAinteractionClass", handle(NOISE)), ("HLAactive", number(1))];
        manager.about(&b, "HLAservice.HLAsubscribeInteractionClass", &noises)?;
        a.send(noise("hello"), Envelope::now()).and_then(|_| a.confirm())?;
        assert_eq!(b.heard(), ["noise hello"]);

        let no_action = [("HLAresignAction", number(6))];
        manager.about(&b, "HLAservice.HLAresignFederationExecution", &no_action)?;
        let error = std::iter::repeat_with(|| b.next_callback()).find_map(Result::err).unwrap();
        assert!(error.message().contains(r#""manager" has resigned this federate"#), "{error}");
    }

    fn a_malformed_command_and_a_lost_member_are_reported(world) {
        let a = world.join("a");
        let mut manager = Manager::join(&world);
        manager.listen("HLAfederate.HLAreport.HLAreportMOMexception")?;
        manager.listen("HLAfederate.HLAreport.HLAreportFederateLost")?;
        manager.about(&a, "HLAadjust.HLAsetTiming", &[("HLAreportPeriod", vec![1])])?;
        let report = manager.news().remove(0);
        assert_eq!(report["HLAparameterError"], number(1));
        assert!(manager.text(&report["HLAexception"]).contains("HLAreportPeriod is malformed"));

        drop(a);
        let report = manager.wait_for_news();
        assert_eq!(manager.text(&report["HLAfederateName"]), "a");
    }
}
