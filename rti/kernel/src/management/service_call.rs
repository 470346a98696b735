//! A call or a callback, as the MOM reports it.

use muster_protocol::wire::{DeclarationRequest, Reply, Request, TimeRequest};
use muster_protocol::{Advance, Callback, ResignAction, Result};

use super::{Argument, supplied};
use crate::origin::Dialect;
use crate::services::Services;

/// The standard's groups of services, in the order of its numbers.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "each is named after its group")]
pub enum ServiceGroup {
    Federation,
    Declaration,
    Object,
    Ownership,
    Time,
    DataDistribution,
    Support,
}

/// A call or a callback.
#[derive(Clone, Debug)]
pub struct ServiceCall {
    /// The name of the API's method.
    pub service: String,
    /// The group that it belongs to.
    pub group: ServiceGroup,
    /// Its arguments.
    pub supplied: Vec<Argument>,
    /// What it returned.
    pub returned: Vec<Argument>,
    /// The name and the details of the exception, if it was refused.
    pub exception: Option<(String, String)>,
}

impl ServiceCall {
    pub(super) fn exception_text(&self, dialect: Dialect) -> String {
        match &self.exception {
            None => String::new(),
            Some((name, _)) if dialect.like_portico => {
                let spaced = name.chars().flat_map(|letter| {
                    letter.is_uppercase().then_some(' ').into_iter().chain(letter.to_lowercase())
                });
                spaced.skip(1).collect()
            }
            Some((name, details)) => format!("{name}: {details}"),
        }
    }

    pub(super) fn to_line(&self, services: &Services) -> String {
        let texts = |arguments: &[Argument]| -> Vec<_> {
            arguments.iter().map(|own| own.to_text(services)).collect()
        };
        let outcome = match &self.exception {
            Some((name, details)) => format!("was refused with {name}: {details:?}"),
            None => format!("gave {:?}", texts(&self.returned)),
        };
        format!("{} with {:?} {outcome}", self.service, texts(&self.supplied))
    }

    /// A Rust federate's call.
    pub(crate) fn of_request(request: &Request, outcome: &Result<Reply>) -> Self {
        let (service, supplied) = (service_of(request), supplied::by_request(request));
        let returned = match outcome {
            Ok(Reply::Done) | Err(_) => Vec::new(),
            Ok(reply) => vec![Argument::Text(format!("{reply:?}"))],
        };
        let exception =
            outcome.as_ref().err().map(|own| (own.kind().to_string(), own.message().into()));
        Self { service, group: group_of(request), supplied, returned, exception }
    }

    /// Every federate's resignation is reported from here, since it is gone by the time it knows.
    pub(crate) fn of_resignation(action: ResignAction) -> Self {
        Self {
            service: "resignFederationExecution".into(),
            group: ServiceGroup::Federation,
            supplied: vec![Argument::Text(format!("{action:?}"))],
            returned: Vec::new(),
            exception: None,
        }
    }

    /// A Rust federate's callback, if the standard has one like it.
    pub(crate) fn of_callback(callback: &Callback) -> Option<Self> {
        let (group, service) = standard_callback(callback)?;
        let supplied = supplied::by_callback(callback);
        Some(Self {
            service: service.into(),
            group,
            supplied,
            returned: Vec::new(),
            exception: None,
        })
    }
}

/// The API's method for a request. Some requests stand for several.
fn service_of(request: &Request) -> String {
    use DeclarationRequest::{PublishInteraction, SubscribeInteraction};
    match request {
        Request::Declaration(
            PublishInteraction { publish: false, .. }
            | SubscribeInteraction { subscribe: false, .. },
        ) => format!("un{}", method_name(request.service())),
        Request::Time(TimeRequest::Advance { advance, .. }) => match advance {
            Advance::Time => "timeAdvanceRequest",
            Advance::TimeAvailable => "timeAdvanceRequestAvailable",
            Advance::NextMessage => "nextMessageRequest",
            Advance::NextMessageAvailable => "nextMessageRequestAvailable",
            Advance::FlushQueue => "flushQueueRequest",
        }
        .into(),
        other => method_name(other.service()),
    }
}

/// "send interaction" becomes "sendInteraction".
fn method_name(service: &str) -> String {
    let mut words = service.split(' ');
    let mut name = words.next().unwrap_or_default().to_owned();
    for word in words {
        name += &word[..1].to_ascii_uppercase();
        name += &word[1..];
    }
    name
}

fn group_of(request: &Request) -> ServiceGroup {
    match request {
        Request::Executive(_) | Request::Federation(_) | Request::Save(_) => {
            ServiceGroup::Federation
        }
        Request::Declaration(_) => ServiceGroup::Declaration,
        Request::Object(_) => ServiceGroup::Object,
        Request::Ownership(_) => ServiceGroup::Ownership,
        Request::Time(_) => ServiceGroup::Time,
        Request::Region(_) => ServiceGroup::DataDistribution,
    }
}

fn standard_callback(callback: &Callback) -> Option<(ServiceGroup, &'static str)> {
    use Callback::*;
    use ServiceGroup::{Declaration, Federation, Object, Ownership, Time};
    Some(match callback {
        SyncPointRegistered { registered: true, .. } => {
            (Federation, "synchronizationPointRegistrationSucceeded")
        }
        SyncPointRegistered { .. } => (Federation, "synchronizationPointRegistrationFailed"),
        SyncPointAnnounced { .. } => (Federation, "announceSynchronizationPoint"),
        Synchronized { .. } => (Federation, "federationSynchronized"),
        SaveInitiated(_) => (Federation, "initiateFederateSave"),
        Saved { failure: None, .. } => (Federation, "federationSaved"),
        Saved { .. } => (Federation, "federationNotSaved"),
        RestoreInitiated { .. } => (Federation, "initiateFederateRestore"),
        Restored { failure: None, .. } => (Federation, "federationRestored"),
        Restored { .. } => (Federation, "federationNotRestored"),
        ClassRelevance(_, true) => (Declaration, "startRegistrationForObjectClass"),
        ClassRelevance(_, false) => (Declaration, "stopRegistrationForObjectClass"),
        InteractionRelevance(_, true) => (Declaration, "turnInteractionsOn"),
        InteractionRelevance(_, false) => (Declaration, "turnInteractionsOff"),
        NamesReserved { reserved: true, .. } => {
            (Object, "multipleObjectInstanceNameReservationSucceeded")
        }
        NamesReserved { .. } => (Object, "multipleObjectInstanceNameReservationFailed"),
        Discover { .. } => (Object, "discoverObjectInstance"),
        Reflect { .. } => (Object, "reflectAttributeValues"),
        Interaction { target: None, .. } => (Object, "receiveInteraction"),
        Interaction { .. } => (Object, "receiveDirectedInteraction"),
        Remove { .. } => (Object, "removeObjectInstance"),
        InScope(..) => (Object, "attributesInScope"),
        OutOfScope(..) => (Object, "attributesOutOfScope"),
        ProvideUpdate(..) => (Object, "provideAttributeValueUpdate"),
        AttributeRelevance(_, _, true) => (Object, "turnUpdatesOnForObjectInstance"),
        AttributeRelevance(_, _, false) => (Object, "turnUpdatesOffForObjectInstance"),
        OwnershipOffered(..) => (Ownership, "requestAttributeOwnershipAssumption"),
        DivestitureConfirmationRequested(..) => (Ownership, "requestDivestitureConfirmation"),
        OwnershipAcquired(..) => (Ownership, "attributeOwnershipAcquisitionNotification"),
        OwnershipUnavailable(..) => (Ownership, "attributeOwnershipUnavailable"),
        ReleaseRequested(..) => (Ownership, "requestAttributeOwnershipRelease"),
        AcquisitionCancelled(..) => (Ownership, "confirmAttributeOwnershipAcquisitionCancellation"),
        RegulationEnabled(_) => (Time, "timeRegulationEnabled"),
        ConstraintEnabled(_) => (Time, "timeConstrainedEnabled"),
        Granted(_) => (Time, "timeAdvanceGrant"),
        Retracted(_) => (Time, "requestRetraction"),
        _ => return None,
    })
}
