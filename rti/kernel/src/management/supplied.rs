//! The arguments of a Rust federate's requests and callbacks, as a report or a log shows them.
//!
//! Those about classes, objects and time are given by name and value. Any other is shown as it is.

use muster_protocol::wire::{
    DeclarationRequest, ObjectRequest, OwnershipRequest, Request, TimeRequest,
};
use muster_protocol::{AttributeSet, Callback, Envelope};

use super::Argument;

fn set_of(attributes: &AttributeSet) -> Argument {
    Argument::Set(attributes.iter().map(Argument::Attribute).collect())
}

fn with_envelope(mut arguments: Vec<Argument>, envelope: &Envelope) -> Vec<Argument> {
    arguments.push(Argument::Tag(envelope.tag.to_vec()));
    arguments.extend(envelope.time.map(Argument::Time));
    arguments
}

pub(super) fn by_request(request: &Request) -> Vec<Argument> {
    use DeclarationRequest::{Publish, PublishInteraction, Subscribe, SubscribeInteraction};
    use ObjectRequest::{Delete, LocalDelete, Register, Send, Update};
    use OwnershipRequest::*;
    use TimeRequest::{Advance, EnableRegulation, ModifyLookahead};
    match request {
        Request::Declaration(
            Publish { class, attributes } | Subscribe { class, attributes, .. },
        ) => {
            vec![Argument::ObjectClass(*class), set_of(attributes)]
        }
        Request::Declaration(
            PublishInteraction { class, .. } | SubscribeInteraction { class, .. },
        ) => vec![Argument::InteractionClass(*class)],
        Request::Object(Register { class, name, .. }) => {
            let mut arguments = vec![Argument::ObjectClass(*class)];
            arguments.extend(name.clone().map(Argument::Text));
            arguments
        }
        Request::Object(Update { object, values, envelope, .. }) => {
            let values = Argument::AttributeValues(values.clone());
            with_envelope(vec![Argument::Object(*object), values], envelope)
        }
        Request::Object(Send { class, values, envelope, .. }) => {
            let values = Argument::ParameterValues(values.clone());
            with_envelope(vec![Argument::InteractionClass(*class), values], envelope)
        }
        Request::Object(Delete { object, envelope, .. }) => {
            with_envelope(vec![Argument::Object(*object)], envelope)
        }
        Request::Object(LocalDelete { object }) => vec![Argument::Object(*object)],
        Request::Ownership(Divest { object, attributes, envelope }) => {
            with_envelope(vec![Argument::Object(*object), set_of(attributes)], envelope)
        }
        Request::Ownership(
            Acquire { object, attributes, tag }
            | AcquireIfAvailable { object, attributes, tag }
            | Offer { object, attributes, tag }
            | ConfirmDivestiture { object, attributes, tag }
            | DivestIfWanted { object, attributes, tag }
            | DenyRelease { object, attributes, tag },
        ) => vec![Argument::Object(*object), set_of(attributes), Argument::Tag(tag.to_vec())],
        Request::Time(Advance { time, .. }) => vec![Argument::Time(*time)],
        Request::Time(EnableRegulation { lookahead } | ModifyLookahead { lookahead }) => {
            vec![Argument::Text(lookahead.to_string())]
        }
        other => vec![Argument::Text(format!("{other:?}"))],
    }
}

pub(super) fn by_callback(callback: &Callback) -> Vec<Argument> {
    use Callback::*;
    match callback {
        Discover { object, class, .. } => {
            vec![Argument::Object(*object), Argument::ObjectClass(*class)]
        }
        Reflect { object, values, .. } => {
            vec![Argument::Object(*object), Argument::AttributeValues(values.clone())]
        }
        Interaction { class, values, .. } => {
            vec![Argument::InteractionClass(*class), Argument::ParameterValues(values.clone())]
        }
        Remove { object, .. } => vec![Argument::Object(*object)],
        InScope(object, attributes)
        | OutOfScope(object, attributes)
        | AttributeRelevance(object, attributes, _)
        | AcquisitionCancelled(object, attributes) => {
            vec![Argument::Object(*object), set_of(attributes)]
        }
        ProvideUpdate(object, attributes, tag)
        | OwnershipAcquired(object, attributes, tag)
        | OwnershipUnavailable(object, attributes, tag)
        | ReleaseRequested(object, attributes, tag)
        | OwnershipOffered(object, attributes, tag)
        | DivestitureConfirmationRequested(object, attributes, tag) => {
            vec![Argument::Object(*object), set_of(attributes), Argument::Tag(tag.to_vec())]
        }
        ClassRelevance(class, _) => vec![Argument::ObjectClass(*class)],
        InteractionRelevance(class, _) => vec![Argument::InteractionClass(*class)],
        Granted(time) | RegulationEnabled(time) | ConstraintEnabled(time) => {
            vec![Argument::Time(*time)]
        }
        other => vec![Argument::Text(format!("{other:?}"))],
    }
}
