//! Turns an interaction under `HLAservice` into the calls that it stands for.

use muster_protocol::wire::{
    Audience, DeclarationRequest, FederationRequest, ObjectRequest, OwnershipRequest, SaveRequest,
    TimeRequest,
};
use muster_protocol::{Advance, AttributeSet, Envelope, FederateHandle, Order, Result};

use super::commands::{Command, RESIGN_ACTIONS, request};
use super::given::Given;
use crate::declaration::Interest;
use crate::extra::Extra;
use crate::services::Services;

/// An interaction under `HLAservice`.
pub(super) struct ServiceInteraction<'a> {
    pub services: &'a Services,
    pub member: FederateHandle,
    pub given: &'a Given<'a>,
    /// The editions number resign actions and orders differently.
    pub is_of_2025: bool,
}

impl ServiceInteraction<'_> {
    /// Each group of services gives the calls, if the name is one of its own.
    pub(super) fn commands(&self, name: &str) -> Result<Vec<Command>> {
        let mut commands = Vec::from_iter(self.of_federation(name)?);
        commands.extend(self.of_declaration(name)?);
        commands.extend(self.of_directed_declaration(name)?);
        commands.extend(self.of_objects(name)?);
        commands.extend(self.of_time(name)?.map(request));
        Ok(commands)
    }

    fn attributes(&self) -> Result<AttributeSet> {
        Ok(self.given.handles("HLAattributeList")?.into_iter().collect())
    }

    fn of_federation(&self, name: &str) -> Result<Option<Command>> {
        let given = self.given;
        let failure = || -> Result<_> {
            let succeeded = given.flag("HLAsuccessIndicator")?;
            Ok(if succeeded { None } else { Some("a manager said that it could not".into()) })
        };
        Ok(Some(match name {
            "HLAresignFederationExecution" => {
                let first = if self.is_of_2025 { 0 } else { 1 };
                let action = given.choice("HLAresignAction", &RESIGN_ACTIONS, first)?;
                request(FederationRequest::Resign { action })
            }
            "HLAsynchronizationPointAchieved" => {
                let label = given.text("HLAlabel")?;
                request(FederationRequest::AchieveSyncPoint { label, success: true })
            }
            "HLAfederateSaveBegun" => Command::Extra(Extra::SaveBegun),
            "HLAfederateSaveComplete" => request(SaveRequest::SaveDone { failure: failure()? }),
            "HLAfederateRestoreComplete" => {
                request(SaveRequest::RestoreDone { failure: failure()? })
            }
            _ => return Ok(None),
        }))
    }

    fn of_declaration(&self, name: &str) -> Result<Option<Command>> {
        use DeclarationRequest::*;
        let given = self.given;
        let (class, interaction) =
            (|| given.handle("HLAobjectClass"), || given.handle("HLAinteractionClass"));
        let named = || given.has("HLAattributeList").then(|| self.attributes()).transpose();
        let subscribe = |subscription| -> Result<_> {
            let passive = given.has("HLAactive") && !given.flag("HLAactive")?;
            Ok(Command::Extra(Extra::Subscribe(subscription, Interest { passive, rate: None })))
        };
        let region = None;
        Ok(Some(match name {
            "HLApublishObjectClassAttributes" => {
                request(Publish { class: class()?, attributes: self.attributes()? })
            }
            "HLAunpublishObjectClassAttributes" => {
                request(Unpublish { class: class()?, attributes: named()? })
            }
            "HLApublishInteractionClass" => {
                request(PublishInteraction { class: interaction()?, publish: true })
            }
            "HLAunpublishInteractionClass" => {
                request(PublishInteraction { class: interaction()?, publish: false })
            }
            "HLAsubscribeObjectClassAttributes" => {
                subscribe(Subscribe { class: class()?, attributes: self.attributes()?, region })?
            }
            "HLAunsubscribeObjectClassAttributes" => {
                request(Unsubscribe { class: class()?, attributes: named()?, region })
            }
            "HLAsubscribeInteractionClass" => {
                subscribe(SubscribeInteraction { class: interaction()?, region, subscribe: true })?
            }
            "HLAunsubscribeInteractionClass" => {
                request(SubscribeInteraction { class: interaction()?, region, subscribe: false })
            }
            _ => return Ok(None),
        }))
    }

    fn of_directed_declaration(&self, name: &str) -> Result<Vec<Command>> {
        let Some(verb) = name.strip_suffix("ObjectClassDirectedInteractions") else {
            return Ok(Vec::new());
        };
        let class = self.given.handle("HLAobjectClass")?;
        let command = |interaction| {
            let subscribe = |audience| {
                request(DeclarationRequest::SubscribeDirected { class, interaction, audience })
            };
            let publish = |publish| {
                Command::Extra(Extra::PublishDirected { interaction, target: class, publish })
            };
            match verb {
                "HLApublish" => Some(publish(true)),
                "HLAunpublish" => Some(publish(false)),
                "HLAsubscribe" => Some(subscribe(Some(Audience::Owned))),
                "HLAunsubscribe" => Some(subscribe(None)),
                _ => None,
            }
        };
        Ok(self.given.handles("HLAinteractionClassList")?.into_iter().filter_map(command).collect())
    }

    fn of_objects(&self, name: &str) -> Result<Option<Command>> {
        use ObjectRequest::*;
        let (given, services) = (self.given, self.services);
        let (object, class) =
            (|| given.handle("HLAobjectInstance"), || given.handle("HLAinteractionClass"));
        let transport = || given.transport("HLAtransportation").map(Some);
        let first_order = if self.is_of_2025 { 1 } else { 0 };
        let order = || {
            given.choice("HLAsendOrder", &[Order::Receive, Order::Timestamp], first_order).map(Some)
        };
        Ok(Some(match name {
            "HLAdeleteObjectInstance" => {
                let mut envelope = Envelope::now();
                if given.has("HLAtag") {
                    envelope.tag = given.opaque("HLAtag")?;
                }
                if given.has("HLAtimeStamp") {
                    envelope.time = Some(given.time("HLAtimeStamp", services.rules.time_kind)?);
                }
                let serial = services.timeline.last_serial(self.member).saturating_add(1);
                request(Delete { object: object()?, envelope, serial })
            }
            "HLAlocalDeleteObjectInstance" => request(LocalDelete { object: object()? }),
            "HLArequestAttributeTransportationTypeChange" => request(SetAttributeDelivery {
                object: object()?,
                attributes: self.attributes()?,
                order: None,
                transport: transport()?,
            }),
            "HLAchangeAttributeOrderType" => request(SetAttributeDelivery {
                object: object()?,
                attributes: self.attributes()?,
                order: order()?,
                transport: None,
            }),
            "HLArequestInteractionTransportationTypeChange" => request(SetInteractionDelivery {
                class: class()?,
                order: None,
                transport: transport()?,
            }),
            "HLAchangeInteractionOrderType" => request(SetInteractionDelivery {
                class: class()?,
                order: order()?,
                transport: None,
            }),
            "HLAunconditionalAttributeOwnershipDivestiture" => request(OwnershipRequest::Divest {
                object: object()?,
                attributes: self.attributes()?,
                envelope: Envelope::now(),
            }),
            _ => return Ok(None),
        }))
    }

    fn of_time(&self, name: &str) -> Result<Option<TimeRequest>> {
        let time = |name| self.given.time(name, self.services.rules.time_kind);
        let advance = |advance| -> Result<_> {
            Ok(TimeRequest::Advance { advance, time: time("HLAtimeStamp")? })
        };
        Ok(Some(match name {
            "HLAenableTimeRegulation" => {
                TimeRequest::EnableRegulation { lookahead: time("HLAlookahead")? }
            }
            "HLAdisableTimeRegulation" => TimeRequest::DisableRegulation,
            "HLAenableTimeConstrained" => TimeRequest::EnableConstraint,
            "HLAdisableTimeConstrained" => TimeRequest::DisableConstraint,
            "HLAtimeAdvanceRequest" => advance(Advance::Time)?,
            "HLAtimeAdvanceRequestAvailable" => advance(Advance::TimeAvailable)?,
            "HLAnextMessageRequest" => advance(Advance::NextMessage)?,
            "HLAnextMessageRequestAvailable" => advance(Advance::NextMessageAvailable)?,
            "HLAflushQueueRequest" => advance(Advance::FlushQueue)?,
            "HLAenableAsynchronousDelivery" => {
                TimeRequest::SetAsynchronousDelivery { enabled: true }
            }
            "HLAdisableAsynchronousDelivery" => {
                TimeRequest::SetAsynchronousDelivery { enabled: false }
            }
            "HLAmodifyLookahead" => {
                TimeRequest::ModifyLookahead { lookahead: time("HLAlookahead")? }
            }
            _ => return Ok(None),
        }))
    }
}
