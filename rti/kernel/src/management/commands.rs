//! Reads the interactions that are sent to the MOM.
//!
//! A request is answered here. So is a command that changes only the MOM. Any other becomes calls
//! that the federation makes in a member's name, exactly as if the member had made them.

use std::time::Duration;

use muster_protocol::wire::{FederationRequest, Request};
use muster_protocol::{
    Advisory, FederateHandle, InteractionClass, Parameter, ResignAction, Result, Values, refuse,
};

use super::given::Given;
use super::service_interaction::ServiceInteraction;
use super::{Manager, Timer, path_of};
use crate::extra::Extra;
use crate::origin::Api;
use crate::switches::Switch;

/// In the order of the standard's numbers.
pub(super) const RESIGN_ACTIONS: [ResignAction; 6] = [
    ResignAction::Divest,
    ResignAction::DeleteObjects,
    ResignAction::CancelAcquisitions,
    ResignAction::DeleteThenDivest,
    ResignAction::CancelThenDeleteThenDivest,
    ResignAction::NoAction,
];

pub(super) const SWITCHES: [(&str, Switch); 5] = [
    ("HLAconveyRegionDesignatorSets", Switch::ConveyRegions),
    ("HLAconveyProducingFederate", Switch::ConveyProducer),
    ("HLAserviceReporting", Switch::ServiceReporting),
    ("HLAexceptionReporting", Switch::ExceptionReporting),
    ("HLAsendServiceReportsToFile", Switch::ReportsToLog),
];

pub(super) const ADVISORIES: [(&str, Advisory); 4] = [
    ("HLAobjectClassRelevanceAdvisory", Advisory::ClassRelevance),
    ("HLAattributeRelevanceAdvisory", Advisory::AttributeRelevance),
    ("HLAattributeScopeAdvisory", Advisory::Scope),
    ("HLAinteractionRelevanceAdvisory", Advisory::InteractionRelevance),
];

/// A call to make in a member's name.
pub(crate) enum Command {
    Request(Request),
    Extra(Extra),
}

pub(super) fn request(request: impl Into<Request>) -> Command {
    Command::Request(request.into())
}

impl Manager<'_> {
    /// Acts on an interaction if it is for the MOM. Returns the calls that it asks for, each with
    /// the member in whose name it is to be made.
    pub(crate) fn receive(
        &mut self,
        sender: FederateHandle,
        class: InteractionClass,
        values: &Values<Parameter>,
    ) -> Result<Vec<(FederateHandle, Command)>> {
        if path_of(self.model(), class).is_none() {
            return Ok(Vec::new());
        }
        let model = self.services.model.shared();
        let given = Given { model: &model, class, values };
        let path: Vec<_> = path_of(&model, class).unwrap_or_default().split('.').collect();
        let (kind, name) = match path[..] {
            ["HLAfederation", "HLArequest", name, ..] => {
                return self.answer(name, &given).map(|()| Vec::new());
            }
            ["HLAfederation", "HLAadjust", "HLAsetSwitches", ..] => {
                self.services.management.auto_provide = Some(given.flag("HLAautoProvide")?);
                return Ok(Vec::new());
            }
            ["HLAfederate", kind @ ("HLArequest" | "HLAadjust" | "HLAservice"), name, ..] => {
                (kind, name)
            }
            _ => return Ok(Vec::new()),
        };
        let member: FederateHandle = given.handle("HLAfederate")?;
        if self.services.members.get(member).is_none_or(|federate| federate.guest) {
            refuse!(InvalidFederateHandle, "{member} is not a member");
        }
        let commands = match kind {
            "HLArequest" => self.answer_about(member, name, &given).map(|()| Vec::new())?,
            "HLAadjust" => self.adjust(member, name, &given)?,
            _ => {
                let is_of_2025 = self.dialect_of(sender).api == Api::Hla4;
                ServiceInteraction { services: self.services, member, given: &given, is_of_2025 }
                    .commands(name)?
            }
        };
        Ok(commands.into_iter().map(|command| (member, command)).collect())
    }

    fn adjust(
        &mut self,
        member: FederateHandle,
        name: &str,
        given: &Given<'_>,
    ) -> Result<Vec<Command>> {
        let switch = |switch, name| Ok(Command::Extra(Extra::SetSwitch(switch, given.flag(name)?)));
        let mut commands = Vec::new();
        match name {
            "HLAsetTiming" => {
                let timers = &mut self.services.management.timers;
                match Duration::from_secs(given.number("HLAreportPeriod")?.into()) {
                    Duration::ZERO => timers.remove(&member),
                    period => timers.insert(member, Timer { period, elapsed: Duration::ZERO }),
                };
            }
            "HLAmodifyAttributeState" => {
                self.saves.check_running()?;
                let (object, attribute) =
                    (given.handle("HLAobjectInstance")?, given.handle("HLAattribute")?);
                let owned = given.flag("HLAattributeState")?;
                self.services.ownership().impose(member, object, attribute, owned)?;
            }
            "HLAsetServiceReporting" => {
                commands.push(switch(Switch::ServiceReporting, "HLAreportingState")?)
            }
            "HLAsetExceptionReporting" => {
                commands.push(switch(Switch::ExceptionReporting, "HLAreportingState")?)
            }
            "HLAsetSwitches" => {
                for (name, which) in SWITCHES.into_iter().filter(|(name, _)| given.has(name)) {
                    commands.push(switch(which, name)?);
                }
                for (name, advisory) in ADVISORIES.into_iter().filter(|(name, _)| given.has(name)) {
                    let enabled = given.flag(name)?;
                    commands.push(request(FederationRequest::SetAdvisory { advisory, enabled }));
                }
                if given.has("HLAautomaticResignAction") {
                    let action = given.choice("HLAautomaticResignAction", &RESIGN_ACTIONS, 0)?;
                    commands.push(Command::Extra(Extra::SetResignAction(action)));
                }
            }
            _ => {}
        }
        Ok(commands)
    }
}
