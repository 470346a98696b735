//! The values of the MOM's attributes, by name. An attribute that a module has added has none.

use std::collections::BTreeMap;

use muster_protocol::{Advisory, FederateHandle, Object, ObjectClass, TimeKind};

use super::Manager;
use super::commands::{ADVISORIES, RESIGN_ACTIONS, SWITCHES};
use super::datum::Datum;
use super::instances::member_of;
use crate::origin::Dialect;
use crate::save::{Operation, SaveName};

const VERSION: &str = concat!("Muster ", env!("CARGO_PKG_VERSION"));

pub(super) const CONDITIONAL: [&str; 23] = [
    "HLAconveyProducingFederate",
    "HLAtimeConstrained",
    "HLAtimeRegulating",
    "HLAasynchronousDelivery",
    "HLAfederateState",
    "HLAtimeManagerState",
    "HLAconveyRegionDesignatorSets",
    "HLAobjectClassRelevanceAdvisory",
    "HLAattributeRelevanceAdvisory",
    "HLAattributeScopeAdvisory",
    "HLAinteractionRelevanceAdvisory",
    "HLAautomaticResignAction",
    "HLAserviceReporting",
    "HLAexceptionReporting",
    "HLAsendServiceReportsToFile",
    "HLAfederatesInFederation",
    "HLAFOMmoduleDesignatorList",
    "HLAcurrentFDD",
    "HLAlastSaveName",
    "HLAlastSaveTime",
    "HLAnextSaveName",
    "HLAnextSaveTime",
    "HLAautoProvide",
];

pub(super) const PERIODIC: [&str; 21] = [
    "HLAlogicalTime",
    "HLAlookahead",
    "HLAGALT",
    "HLALITS",
    "HLAROlength",
    "HLATSOlength",
    "HLAreflectionsReceived",
    "HLAupdatesSent",
    "HLAinteractionsReceived",
    "HLAinteractionsSent",
    "HLAdirectedInteractionsReceived",
    "HLAdirectedInteractionsSent",
    "HLAobjectInstancesThatCanBeDeleted",
    "HLAobjectInstancesUpdated",
    "HLAobjectInstancesReflected",
    "HLAobjectInstancesDeleted",
    "HLAobjectInstancesRemoved",
    "HLAobjectInstancesRegistered",
    "HLAobjectInstancesDiscovered",
    "HLAtimeGrantedTime",
    "HLAtimeAdvancingTime",
];

impl Manager<'_> {
    pub(super) fn value(&mut self, object: Object, name: &str, dialect: Dialect) -> Option<Datum> {
        match member_of(object) {
            Some(member) => self
                .state_of(member, name, dialect)
                .or_else(|| self.switch_of(member, name))
                .or_else(|| self.count_of(member, name)),
            None => self.federation_value(name),
        }
    }

    fn federation_value(&self, name: &str) -> Option<Datum> {
        let label = |save: &Option<SaveName>| save.as_ref().map(|own| own.label.clone());
        let time = |save: &Option<SaveName>| Datum::time(save.as_ref().and_then(|own| own.time));
        Some(match name {
            "HLAfederationName" => Datum::text(self.federation),
            // No API's decoder can walk a list, so every dialect gets the standard's.
            "HLAfederatesInFederation" => {
                Datum::handles(self.services.members.non_guests(), Dialect::default())
            }
            "HLARTIversion" => Datum::text(VERSION),
            "HLAMIMdesignator" => Datum::text("HLAstandardMIM"),
            "HLAFOMmoduleDesignatorList" => {
                Datum::texts(self.model().modules().iter().map(|module| module.name()))
            }
            "HLAcurrentFDD" => Datum::text(self.model().to_xml()),
            "HLAtimeImplementationName" => Datum::text(match self.services.rules.time_kind {
                TimeKind::Integer => "HLAinteger64Time",
                TimeKind::Float => "HLAfloat64Time",
            }),
            "HLAlastSaveName" => Datum::text(label(&self.saves.last).unwrap_or_default()),
            "HLAlastSaveTime" => time(&self.saves.last),
            "HLAnextSaveName" => Datum::text(label(&self.saves.next).unwrap_or_default()),
            "HLAnextSaveTime" => time(&self.saves.next),
            "HLAautoProvide" => Datum::flag(self.services.provides_automatically()),
            "HLAadvisoriesUseKnownClass" | "HLAdelaySubscriptionEvaluation" => Datum::flag(true),
            "HLAnonRegulatedGrant" | "HLAallowRelaxedDDM" => Datum::flag(false),
            _ => return None,
        })
    }

    fn state_of(&mut self, member: FederateHandle, name: &str, dialect: Dialect) -> Option<Datum> {
        let federate = &self.services.members[member];
        let (clock, mailbox) = (&federate.clock, &federate.mailbox);
        Some(match name {
            "HLAfederateHandle" => Datum::handle(&member, dialect),
            "HLAfederateName" => Datum::text(self.services.members.public_name(member)?),
            "HLAfederateType" => Datum::text(&federate.federate_type),
            "HLAfederateHost" => Datum::text(&federate.origin.host),
            "HLARTIversion" => Datum::text(VERSION),
            "HLAFOMmoduleDesignatorList" => Datum::texts(&federate.modules),
            "HLAtimeConstrained" => Datum::flag(clock.is_constrained()),
            "HLAtimeRegulating" => Datum::flag(clock.lookahead().is_some()),
            "HLAasynchronousDelivery" => Datum::flag(mailbox.asynchronous_delivery),
            "HLAfederateState" => {
                Datum::Integer(match self.saves.pause().map(|own| own.operation()) {
                    None => 1,
                    Some(Operation::Save) => 3,
                    Some(Operation::Restore) => 5,
                })
            }
            "HLAtimeManagerState" => Datum::flag(clock.is_advancing()),
            "HLAlogicalTime" => Datum::time(Some(clock.time())),
            "HLAlookahead" => Datum::time(clock.lookahead()),
            "HLAGALT" => Datum::time(self.services.time().galt(member)),
            "HLALITS" => Datum::time(self.services.time().lits(member)),
            "HLAROlength" => Datum::count(mailbox.held_len()),
            "HLATSOlength" => {
                let committed = mailbox.len() - mailbox.held_len();
                Datum::count(
                    committed + self.services.router().times_of_messages_for(member).count(),
                )
            }
            _ => return None,
        })
    }

    fn switch_of(&self, member: FederateHandle, name: &str) -> Option<Datum> {
        let switches = &self.services.members[member].switches;
        if let Some((_, switch)) = SWITCHES.iter().find(|(own, _)| *own == name) {
            return Some(Datum::flag(switches.get(*switch)));
        }
        let wants = |advisory: Advisory| self.services.declarations.wants(member, advisory);
        if let Some((_, advisory)) = ADVISORIES.iter().find(|(own, _)| *own == name) {
            return Some(Datum::flag(wants(*advisory)));
        }
        Some(match name {
            "HLAautomaticResignAction" => {
                Datum::count(RESIGN_ACTIONS.iter().position(|own| *own == switches.resign_action)?)
            }
            "HLAreportServiceFile" => {
                Datum::text(if switches.reports_to_log { "the executive's log" } else { "" })
            }
            _ => return None,
        })
    }

    fn count_of(&self, member: FederateHandle, name: &str) -> Option<Datum> {
        let counts = &self.services.management.counts[member];
        Some(Datum::count(match name {
            "HLAreflectionsReceived" => counts.reflections_received.total(),
            "HLAupdatesSent" => counts.updates_sent.total(),
            "HLAinteractionsReceived" => counts.interactions_received.total(),
            "HLAinteractionsSent" => counts.interactions_sent.total(),
            "HLAdirectedInteractionsReceived" => counts.directed_received.total(),
            "HLAdirectedInteractionsSent" => counts.directed_sent.total(),
            "HLAobjectInstancesThatCanBeDeleted" => self.deletable_by(member).values().sum(),
            "HLAobjectInstancesUpdated" => counts.updated.total(),
            "HLAobjectInstancesReflected" => counts.reflected.total(),
            "HLAobjectInstancesDeleted" => counts.deleted,
            "HLAobjectInstancesRemoved" => counts.removed,
            "HLAobjectInstancesRegistered" => counts.registered,
            "HLAobjectInstancesDiscovered" => counts.discovered,
            "HLAtimeGrantedTime" => counts.time_granted.as_millis() as u64,
            "HLAtimeAdvancingTime" => counts.time_advancing.as_millis() as u64,
            _ => return None,
        }))
    }

    /// How many objects of each class a member may delete.
    pub(super) fn deletable_by(&self, member: FederateHandle) -> BTreeMap<ObjectClass, u64> {
        let mut counts = BTreeMap::new();
        for (_, instance) in self.services.objects.iter() {
            if instance.may_be_deleted_by(member) && !instance.deletion_pending {
                *counts.entry(instance.class).or_default() += 1;
            }
        }
        counts
    }
}
