//! The MOM's objects, and when their attributes are reflected.
//!
//! They are ordinary objects that the RTI owns, so discovery and scope need nothing new. A federate
//! gets the values in its scope when it discovers one, and whenever anybody asks for them. It gets a
//! *conditional* attribute when that changes, and a *periodic* one as `HLAsetTiming` has asked.

use muster_protocol::wire::Subject;
use muster_protocol::{
    AttributeSet, Blob, Callback, FederateHandle, Object, Receipt, Transport, Values,
};

use super::Manager;
use super::attributes::{CONDITIONAL, PERIODIC};
use crate::members::When;
use crate::origin::Dialect;

const FEDERATION: Object = Object { creator: FederateHandle::RTI, serial: 0 };

fn object_of(member: FederateHandle) -> Object {
    Object { creator: FederateHandle::RTI, serial: u64::from(member.0) + 1 }
}

/// The member that an object describes, unless it describes the federation.
pub(super) fn member_of(object: Object) -> Option<FederateHandle> {
    object.serial.checked_sub(1).map(|number| FederateHandle(number as u32))
}

impl Manager<'_> {
    pub(super) fn register_all(&mut self) {
        self.register(FEDERATION, "HLAmanager.HLAfederation", "HLAfederation".into());
        for member in self.services.members.non_guests().collect::<Vec<_>>() {
            self.register_federate(member);
        }
    }

    pub(super) fn register_federate(&mut self, member: FederateHandle) {
        let name = format!("HLAfederate.{}", member.0);
        self.register(object_of(member), "HLAmanager.HLAfederate", name);
    }

    fn register(&mut self, object: Object, class: &str, name: String) {
        let class = self.model().object_class(class).expect("every model implies the MIM");
        self.services.object().register_for_rti(object, class, name);
    }

    pub(super) fn delete_federate(&mut self, leaver: FederateHandle) {
        let object = object_of(leaver);
        self.services.management.last_seen.retain(|(own, _), _| *own != object);
        self.services.router().delete_for_departed(FederateHandle::RTI, object, None);
    }

    fn all_objects(&self) -> Vec<Object> {
        let all = [FEDERATION].into_iter().chain(self.services.members.non_guests().map(object_of));
        all.filter(|object| self.services.objects.get(*object).is_some()).collect()
    }

    /// Answers a request for updates, as far as it is about the MOM's objects.
    pub(super) fn provide(&mut self, subject: &Subject, attributes: &AttributeSet) {
        for object in self.all_objects() {
            let is_meant = match *subject {
                Subject::Object(meant) => meant == object,
                Subject::Class(class) | Subject::ClassIn(class, _) => {
                    self.model().objects().is_a(self.services.objects[object].class, class)
                }
            };
            if is_meant {
                self.reflect_to_all(object, attributes);
            }
        }
    }

    /// Gives a federate the values of an object that it has just discovered.
    pub(super) fn introduce(&mut self, object: Object, receiver: FederateHandle) {
        let watcher = self.services.objects.get(object).and_then(|own| own.watcher(receiver));
        if let Some(scope) = watcher.map(|watcher| watcher.scope.clone()) {
            self.reflect(object, &scope, receiver);
        }
    }

    pub(super) fn reflect_periodic(&mut self, member: FederateHandle) {
        let object = object_of(member);
        self.reflect_to_all(object, &self.watched(object, &PERIODIC));
    }

    pub(super) fn reflect_changes(&mut self) {
        let before = std::mem::take(&mut self.services.management.last_seen);
        for object in self.all_objects() {
            let mut changed = AttributeSet::new();
            for attribute in self.watched(object, &CONDITIONAL).iter() {
                let name = match self.model().objects().name_of_member(attribute) {
                    // It changes with the list of modules, and is far too large to compare.
                    Some("HLAcurrentFDD") => "HLAFOMmoduleDesignatorList",
                    name => name.unwrap_or_default(),
                };
                let name = name.to_owned();
                let Some(now) = self.value(object, &name, Dialect::default()) else { continue };
                if before.get(&(object, attribute)).is_some_and(|before| *before != now) {
                    changed.insert(attribute);
                }
                self.services.management.last_seen.insert((object, attribute), now);
            }
            self.reflect_to_all(object, &changed);
        }
    }

    /// Those of an object's attributes that are in anybody's scope and have one of some names.
    fn watched(&self, object: Object, names: &[&str]) -> AttributeSet {
        let watchers = self.services.objects.get(object).into_iter().flat_map(|own| &own.watchers);
        let in_scope: AttributeSet = watchers.flat_map(|watcher| watcher.scope.iter()).collect();
        let name_of = |attribute| self.model().objects().name_of_member(attribute);
        in_scope.filter(|attribute| name_of(attribute).is_some_and(|name| names.contains(&name)))
    }

    fn reflect_to_all(&mut self, object: Object, attributes: &AttributeSet) {
        if attributes.is_empty() {
            return;
        }
        for watcher in self.services.objects[object].watchers.clone() {
            let in_scope = attributes.filter(|attribute| watcher.scope.contains(attribute));
            self.reflect(object, &in_scope, watcher.federate);
        }
    }

    fn reflect(&mut self, object: Object, attributes: &AttributeSet, receiver: FederateHandle) {
        let dialect = self.dialect_of(receiver);
        let encoded = |attribute| {
            let name = self.model().objects().name_of_member(attribute)?.to_owned();
            Some((attribute, self.value(object, &name, dialect)?.encode()))
        };
        let values: Values<_> = attributes.iter().filter_map(encoded).collect();
        if !values.is_empty() {
            let receipt =
                Receipt::new(FederateHandle::RTI, None, Transport::Reliable, Blob::default());
            self.services.members.post(
                receiver,
                When::Now,
                Callback::Reflect { object, values, receipt },
            );
        }
    }
}
