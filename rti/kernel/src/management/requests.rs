//! Answers the MOM's requests, each with one report or several.

use std::collections::BTreeMap;

use muster_fom::{Model, Module};
use muster_protocol::{
    AttributeSet, EncodedHandle, FederateHandle, InteractionClass, Object, ObjectClass, Result,
    refuse,
};

use super::Manager;
use super::counts::{Counts, Messages};
use super::datum::Datum;
use super::given::Given;
use super::reports::{About, Parameters};
use crate::declaration::{Interest, Topic, WHOLE};
use crate::origin::Dialect;

// The standard's numbers for where a federate is with a synchronization point.
const NO_ACTIVITY: i32 = 0;
const MOVING_TO_POINT: i32 = 2;
const WAITING_FOR_REST: i32 = 3;

fn counts_datum(counts: &BTreeMap<impl EncodedHandle, u64>, dialect: Dialect) -> Datum {
    let entry = |(class, count): (_, &u64)| {
        Datum::Record(vec![Datum::handle(class, dialect), Datum::count(*count)])
    };
    Datum::Array(counts.iter().map(entry).collect())
}

/// The requests about a federate.
impl Manager<'_> {
    pub(super) fn answer_about(
        &mut self,
        member: FederateHandle,
        request: &str,
        given: &Given<'_>,
    ) -> Result<()> {
        let name = request.replace("HLArequest", "HLAreport");
        let counts =
            |manager: &Self| -> Counts { manager.services.management.counts[member].clone() };
        match request {
            "HLArequestPublications" => self.report_publications(member),
            "HLArequestSubscriptions" => self.report_subscriptions(member),
            "HLArequestObjectInstancesThatCanBeDeleted" => {
                self.report_instances(member, &name, &self.deletable_by(member));
            }
            "HLArequestObjectInstancesUpdated" => {
                self.report_instances(member, &name, &counts(self).updated.by_class);
            }
            "HLArequestObjectInstancesReflected" => {
                self.report_instances(member, &name, &counts(self).reflected.by_class);
            }
            "HLArequestUpdatesSent" => {
                self.report_messages(member, &name, "HLAupdateCounts", &counts(self).updates_sent);
            }
            "HLArequestReflectionsReceived" => {
                self.report_messages(
                    member,
                    &name,
                    "HLAreflectCounts",
                    &counts(self).reflections_received,
                );
            }
            "HLArequestInteractionsSent" => {
                self.report_interactions(member, &name, &counts(self).interactions_sent);
            }
            "HLArequestInteractionsReceived" => {
                self.report_interactions(member, &name, &counts(self).interactions_received);
            }
            "HLArequestDirectedInteractionsSent" => {
                self.report_interactions(member, &name, &counts(self).directed_sent);
            }
            "HLArequestDirectedInteractionsReceived" => {
                self.report_interactions(member, &name, &counts(self).directed_received);
            }
            "HLArequestObjectInstanceInformation" => {
                self.report_object(member, given.handle("HLAobjectInstance")?);
            }
            "HLArequestFOMmoduleData" => {
                let names = self.services.members[member].modules.clone();
                self.report_module(About::Federate(member), &names, given)?;
            }
            _ => {}
        }
        Ok(())
    }

    fn report_instances(
        &mut self,
        member: FederateHandle,
        name: &str,
        counts: &BTreeMap<ObjectClass, u64>,
    ) {
        self.report(About::Federate(member), name, |_, dialect| {
            vec![("HLAobjectInstanceCounts", counts_datum(counts, dialect))]
        });
    }

    fn report_interactions(
        &mut self,
        member: FederateHandle,
        name: &str,
        counts: &Messages<InteractionClass>,
    ) {
        self.report_messages(member, name, "HLAinteractionCounts", counts);
    }

    fn report_messages(
        &mut self,
        member: FederateHandle,
        name: &str,
        parameter: &'static str,
        messages: &Messages<impl EncodedHandle + Ord>,
    ) {
        for (transport, counts) in messages.by_transport() {
            self.report(About::Federate(member), name, |_, dialect| {
                let transport = Datum::transport(transport, dialect);
                vec![("HLAtransportation", transport), (parameter, counts_datum(counts, dialect))]
            });
        }
    }

    /// Sends a report for each entry, or a single one that says that there are none.
    fn report_each<T>(
        &mut self,
        member: FederateHandle,
        name: &str,
        entries: &[(ObjectClass, T)],
        details: impl Fn(&T, Dialect) -> Parameters,
    ) {
        let number = ("HLAnumberOfClasses", Datum::count(entries.len()));
        if entries.is_empty() {
            self.report(About::Federate(member), name, |_, _| vec![number.clone()]);
        }
        for (class, entry) in entries {
            self.report(About::Federate(member), name, |_, dialect| {
                let mut parameters = details(entry, dialect);
                parameters
                    .extend([number.clone(), ("HLAobjectClass", Datum::handle(class, dialect))]);
                parameters
            });
        }
    }

    fn report_directed(
        &mut self,
        member: FederateHandle,
        name: &str,
        pairs: Vec<(ObjectClass, InteractionClass)>,
    ) {
        let mut by_class = BTreeMap::<_, Vec<_>>::new();
        for (class, interaction) in pairs {
            by_class.entry(class).or_default().push(interaction);
        }
        self.report_each(member, name, &Vec::from_iter(by_class), |classes, dialect| {
            vec![("HLAinteractionClassList", Datum::handles(classes.iter().copied(), dialect))]
        });
    }

    fn report_publications(&mut self, member: FederateHandle) {
        let declarations = &self.services.declarations;
        let objects = declarations.published_objects(member);
        let interactions = declarations.published_interactions(member);
        let directed = declarations.published_directed(member);
        self.report_each(
            member,
            "HLAreportObjectClassPublication",
            &objects,
            |attributes, dialect| {
                vec![("HLAattributeList", Datum::handles(attributes.iter(), dialect))]
            },
        );
        self.report(About::Federate(member), "HLAreportInteractionPublication", |_, dialect| {
            vec![("HLAinteractionClassList", Datum::handles(interactions.iter().copied(), dialect))]
        });
        self.report_directed(member, "HLAreportDirectedInteractionPublication", directed);
    }

    fn report_subscriptions(&mut self, member: FederateHandle) {
        let declarations = &self.services.declarations;
        let (mut objects, mut interactions) = (Vec::new(), Vec::new());
        for (topic, subscribers) in declarations.topics_of(member) {
            match topic {
                Topic::Objects(class) => {
                    let mut by_interest = BTreeMap::<_, AttributeSet>::new();
                    for attribute in subscribers.wanted_by(member).iter() {
                        let interest = subscribers.interest(member, attribute);
                        by_interest.entry(interest).or_default().insert(attribute);
                    }
                    objects.extend(by_interest.into_iter().map(|group| (class, group)));
                }
                Topic::Interactions(class) => {
                    interactions.push((class, !subscribers.interest(member, WHOLE[0]).passive));
                }
            }
        }
        let directed = declarations.directed().filter(|(own, _)| own.subscriber == member);
        let directed = directed.map(|(own, _)| (own.target_class, own.interaction)).collect();

        self.report_each(member, "HLAreportObjectClassSubscription", &objects, |group, dialect| {
            let (Interest { passive, rate }, attributes) = group;
            let full_rate = if dialect.like_portico { "None" } else { "HLAdefault" };
            vec![
                ("HLAactive", Datum::flag(!passive)),
                ("HLAmaxUpdateRate", Datum::text(rate.as_deref().unwrap_or(full_rate))),
                ("HLAattributeList", Datum::handles(attributes.iter(), dialect)),
            ]
        });
        self.report(About::Federate(member), "HLAreportInteractionSubscription", |_, dialect| {
            let entry = |(class, active): &(InteractionClass, bool)| {
                Datum::Record(vec![Datum::handle(class, dialect), Datum::flag(*active)])
            };
            vec![(
                "HLAinteractionClassList",
                Datum::Array(interactions.iter().map(entry).collect()),
            )]
        });
        self.report_directed(member, "HLAreportDirectedInteractionSubscription", directed);
    }

    fn report_object(&mut self, member: FederateHandle, object: Object) {
        self.report(
            About::Federate(member),
            "HLAreportObjectInstanceInformation",
            |manager, dialect| {
                let mut parameters = vec![("HLAobjectInstance", Datum::handle(&object, dialect))];
                let (objects, members) = (&manager.services.objects, &manager.services.members);
                if let Ok(known) = objects.check_known(members, member, object) {
                    let states = known.instance.attributes.iter();
                    let owned =
                        states.filter(|own| own.owner == Some(member)).map(|own| own.handle);
                    parameters.extend([
                        ("HLAownedInstanceAttributeList", Datum::handles(owned, dialect)),
                        ("HLAregisteredClass", Datum::handle(&known.instance.class, dialect)),
                        ("HLAknownClass", Datum::handle(&known.class, dialect)),
                    ]);
                } else {
                    parameters.push(("HLAownedInstanceAttributeList", Datum::Array(Vec::new())));
                }
                parameters
            },
        );
    }
}

/// The requests about the federation.
impl Manager<'_> {
    pub(super) fn answer(&mut self, request: &str, given: &Given<'_>) -> Result<()> {
        let open: Vec<_> =
            self.services.sync_points.iter().map(|(label, _)| label.clone()).collect();
        match request {
            "HLArequestSynchronizationPoints" => {
                self.report(About::Federation, "HLAreportSynchronizationPoints", |_, _| {
                    vec![("HLAsyncPoints", Datum::texts(&open))]
                });
            }
            "HLArequestSynchronizationPointStatus" if given.has("HLAsyncPointName") => {
                self.report_point(&given.text("HLAsyncPointName")?);
            }
            "HLArequestSynchronizationPointStatus" => {
                open.iter().for_each(|label| self.report_point(label));
            }
            "HLArequestFOMmoduleData" => {
                let names: Vec<_> =
                    self.model().modules().iter().map(|own| own.name().into()).collect();
                self.report_module(About::Federation, &names, given)?;
            }
            "HLArequestMIMdata" => {
                self.report(About::Federation, "HLAreportMIMdata", |_, _| {
                    vec![("HLAMIMdata", Datum::text(Model::standard_mim_xml()))]
                });
            }
            _ => {}
        }
        Ok(())
    }

    fn report_point(&mut self, label: &str) {
        self.report(
            About::Federation,
            "HLAreportSynchronizationPointStatus",
            |manager, dialect| {
                let mut federates = Vec::new();
                if let Some((_, point)) =
                    manager.services.sync_points.iter().find(|(own, _)| *own == label)
                {
                    for member in manager.services.members.non_guests() {
                        let status = if point.is_reached_by(member) {
                            WAITING_FOR_REST
                        } else if point.awaited().any(|own| own == member) && !dialect.like_portico
                        {
                            MOVING_TO_POINT
                        } else {
                            NO_ACTIVITY
                        };
                        federates.push(Datum::Record(vec![
                            Datum::handle(&member, dialect),
                            Datum::Integer(status),
                        ]));
                    }
                }
                vec![
                    ("HLAsyncPointName", Datum::text(label)),
                    ("HLAsyncPointFederates", Datum::Array(federates)),
                ]
            },
        );
    }

    /// Reports the module that has a position in a list of names.
    fn report_module(&mut self, about: About, names: &[String], given: &Given<'_>) -> Result<()> {
        let position = given.number("HLAFOMmoduleIndicator")?;
        let is_meant =
            |module: &&Module| names.get(position as usize).is_some_and(|own| own == module.name());
        let Some(module) = self.model().modules().iter().find(is_meant) else {
            refuse!(CouldNotDecode, "there is no module {position}, of {}", names.len());
        };
        let xml = Model::new([module.clone()])?.to_xml();
        self.report(about, "HLAreportFOMmoduleData", |_, _| {
            vec![
                ("HLAFOMmoduleIndicator", Datum::count(position)),
                ("HLAFOMmoduleData", Datum::text(&xml)),
            ]
        });
        Ok(())
    }
}
