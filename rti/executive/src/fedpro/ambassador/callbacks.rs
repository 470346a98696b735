//! The kernel's callbacks, as the protocol's.
//!
//! Their names and numbers: Reprinted with permission from IEEE 1516.1(TM)-2025.

use muster_protocol::wire::{Message, ObjectRequest, Subject};
use muster_protocol::{Blob, Callback, Error, Receipt, frame};

use super::*;

macro_rules! notices {
    ($($name:ident = $number:literal,)*) => {
        /// A field of `CallbackRequest`.
        #[derive(Clone, Copy, Debug)]
        pub(super) enum Notice {
            $($name = $number,)*
        }

        #[cfg(test)]
        impl Notice {
            pub(super) const ALL: &[Self] = &[$(Self::$name),*];
        }
    };
}

notices! {
    ConnectionLost = 1,
    ReportFederationExecutions = 2,
    ReportFederationExecutionMembers = 3,
    ReportFederationExecutionDoesNotExist = 4,
    SynchronizationPointRegistrationSucceeded = 6,
    SynchronizationPointRegistrationFailed = 7,
    AnnounceSynchronizationPoint = 8,
    FederationSynchronized = 9,
    InitiateFederateSave = 10,
    FederationSaved = 12,
    FederationNotSaved = 13,
    FederationSaveStatusResponse = 14,
    RequestFederationRestoreSucceeded = 15,
    RequestFederationRestoreFailed = 16,
    FederationRestoreBegun = 17,
    InitiateFederateRestore = 18,
    FederationRestored = 19,
    FederationNotRestored = 20,
    FederationRestoreStatusResponse = 21,
    StartRegistrationForObjectClass = 22,
    StopRegistrationForObjectClass = 23,
    TurnInteractionsOn = 24,
    TurnInteractionsOff = 25,
    ObjectInstanceNameReservationSucceeded = 26,
    ObjectInstanceNameReservationFailed = 27,
    MultipleObjectInstanceNameReservationSucceeded = 28,
    MultipleObjectInstanceNameReservationFailed = 29,
    DiscoverObjectInstance = 30,
    ReflectAttributeValues = 31,
    ReflectAttributeValuesWithTime = 32,
    ReceiveInteraction = 33,
    ReceiveInteractionWithTime = 34,
    ReceiveDirectedInteraction = 35,
    ReceiveDirectedInteractionWithTime = 36,
    RemoveObjectInstance = 37,
    RemoveObjectInstanceWithTime = 38,
    AttributesInScope = 39,
    AttributesOutOfScope = 40,
    ProvideAttributeValueUpdate = 41,
    TurnUpdatesOnForObjectInstance = 42,
    TurnUpdatesOffForObjectInstance = 44,
    ConfirmAttributeTransportationTypeChange = 45,
    ReportAttributeTransportationType = 46,
    ConfirmInteractionTransportationTypeChange = 47,
    ReportInteractionTransportationType = 48,
    RequestAttributeOwnershipAssumption = 49,
    RequestDivestitureConfirmation = 50,
    AttributeOwnershipAcquisitionNotification = 51,
    AttributeOwnershipUnavailable = 52,
    RequestAttributeOwnershipRelease = 53,
    ConfirmAttributeOwnershipAcquisitionCancellation = 54,
    InformAttributeOwnership = 55,
    AttributeIsNotOwned = 56,
    TimeRegulationEnabled = 58,
    TimeConstrainedEnabled = 59,
    FlushQueueGrant = 60,
    TimeAdvanceGrant = 61,
    RequestRetraction = 62,
}

use Notice::*;

/// The field for the regions that a message was sent in, which are not conveyed.
const NO_REGIONS: Option<()> = None;

pub(in crate::fedpro) fn connection_lost(why: &Error) -> Vec<u8> {
    field::message(ConnectionLost as usize, (why.message(),))
}

/// The fields that end every callback with a time, apart from the time itself.
fn orders(receipt: &Receipt) -> (Order, Order, Option<muster_protocol::MessageId>) {
    let sent = if receipt.serial.is_some() { Order::Timestamp } else { receipt.order };
    (sent, receipt.order, receipt.id())
}

impl Ambassador {
    /// Turns one message from the link into callbacks, and says whether there was one.
    pub(in crate::fedpro) fn relay(&mut self) -> muster_protocol::Result<bool> {
        let mut rest = &self.unrelayed[..];
        let Some(message) = frame::decode(&mut rest, frame::MAX_MESSAGE)? else { return Ok(false) };
        self.unrelayed = self.unrelayed.slice_ref(rest);
        match message {
            Message::Callback(callback) => self.translate(callback),
            Message::Reflections(many) => many.for_each(|one| self.translate(one)),
            Message::Restored(saved) => self.member.go_back_to(*saved),
            Message::Refused(error) => tracing::warn!("after a save: {error}"),
            _ => {}
        }
        Ok(true)
    }

    fn translate(&mut self, callback: Callback) {
        let either = |first: bool, yes, no| if first { yes } else { no };
        if let Callback::Reflect { receipt, .. }
        | Callback::Interaction { receipt, .. }
        | Callback::Remove { receipt, .. } = &callback
            && let Some((least, time)) = self.member.optimistic_time.as_mut().zip(receipt.time)
            && receipt.order == Order::Timestamp
        {
            *least = time.min(*least);
        }
        match callback {
            Callback::Reflect { object, values, receipt } => {
                let ((sent, received, id), Receipt { tag, transport, sender, time, .. }) =
                    (orders(&receipt), receipt);
                match time {
                    None => {
                        self.tell(ReflectAttributeValues, (object, values, tag, transport, sender))
                    }
                    Some(_) => self.tell(
                        ReflectAttributeValuesWithTime,
                        (
                            object, values, tag, transport, sender, NO_REGIONS, time, sent,
                            received, id,
                        ),
                    ),
                }
            }
            Callback::Interaction { class, target, values, receipt } => {
                let ((sent, received, id), Receipt { tag, transport, sender, time, .. }) =
                    (orders(&receipt), receipt);
                match (target, time) {
                    (None, None) => {
                        self.tell(ReceiveInteraction, (class, values, tag, transport, sender))
                    }
                    (None, _) => self.tell(
                        ReceiveInteractionWithTime,
                        (
                            class, values, tag, transport, sender, NO_REGIONS, time, sent,
                            received, id,
                        ),
                    ),
                    (_, None) => self.tell(
                        ReceiveDirectedInteraction,
                        (class, target, values, tag, transport, sender),
                    ),
                    _ => self.tell(
                        ReceiveDirectedInteractionWithTime,
                        (class, target, values, tag, transport, sender, time, sent, received, id),
                    ),
                }
            }
            Callback::Remove { object, receipt } => {
                self.member.remove(object);
                let ((sent, received, id), Receipt { tag, sender, time, .. }) =
                    (orders(&receipt), receipt);
                match time {
                    None => self.tell(RemoveObjectInstance, (object, tag, sender)),
                    Some(_) => self.tell(
                        RemoveObjectInstanceWithTime,
                        (object, tag, sender, time, sent, received, id),
                    ),
                }
            }
            Callback::Discover { object, class, name } => {
                let name = self.member.learn(object, class, name);
                self.tell(DiscoverObjectInstance, (object, class, name, object.creator));
                if let (Ok(true), Ok(attributes)) =
                    (self.provides_automatically(), self.look(|seat| Ok(seat.scope(object))))
                {
                    // The object may be gone again already.
                    _ = self.request(ObjectRequest::RequestUpdate {
                        subject: Subject::Object(object),
                        attributes,
                        tag: Blob::default(),
                    });
                }
            }
            Callback::Granted(time) => match self.member.optimistic_time.take() {
                Some(optimistic) => self.tell(FlushQueueGrant, (time, optimistic.max(time))),
                None => self.tell(TimeAdvanceGrant, (time,)),
            },
            Callback::RegulationEnabled(time) => self.tell(TimeRegulationEnabled, (time,)),
            Callback::ConstraintEnabled(time) => self.tell(TimeConstrainedEnabled, (time,)),
            Callback::Retracted(message) => self.tell(RequestRetraction, (message,)),
            Callback::InScope(object, attributes) => {
                self.tell(AttributesInScope, (object, attributes))
            }
            Callback::OutOfScope(object, attributes) => {
                self.tell(AttributesOutOfScope, (object, attributes))
            }
            Callback::SyncPointRegistered { label, registered } => {
                // The reason for a failure, that the label is in use, is 0 and can be left out.
                self.tell(
                    either(
                        registered,
                        SynchronizationPointRegistrationSucceeded,
                        SynchronizationPointRegistrationFailed,
                    ),
                    (label,),
                )
            }
            Callback::SyncPointAnnounced { label, tag } => {
                self.tell(AnnounceSynchronizationPoint, (label, tag))
            }
            Callback::Synchronized { label, failed } => {
                self.tell(FederationSynchronized, (label, failed))
            }
            Callback::NamesReserved { names, reserved } => {
                let notice = match self.member.reservations.pop_front().unwrap_or(names.len() > 1) {
                    true => either(
                        reserved,
                        MultipleObjectInstanceNameReservationSucceeded,
                        MultipleObjectInstanceNameReservationFailed,
                    ),
                    false => either(
                        reserved,
                        ObjectInstanceNameReservationSucceeded,
                        ObjectInstanceNameReservationFailed,
                    ),
                };
                self.tell(notice, names);
            }
            Callback::ProvideUpdate(object, attributes, tag) => {
                self.tell(ProvideAttributeValueUpdate, (object, attributes, tag))
            }
            Callback::ClassRelevance(class, on) => self.tell(
                either(on, StartRegistrationForObjectClass, StopRegistrationForObjectClass),
                (class,),
            ),
            Callback::InteractionRelevance(class, on) => {
                self.tell(either(on, TurnInteractionsOn, TurnInteractionsOff), (class,))
            }
            Callback::AttributeRelevance(object, attributes, on) => self.tell(
                either(on, TurnUpdatesOnForObjectInstance, TurnUpdatesOffForObjectInstance),
                (object, attributes),
            ),
            Callback::OwnershipAcquired(object, attributes, tag) => {
                self.apply_defaults(object, &attributes);
                self.tell(AttributeOwnershipAcquisitionNotification, (object, attributes, tag));
            }
            Callback::OwnershipUnavailable(object, attributes, tag) => {
                self.tell(AttributeOwnershipUnavailable, (object, attributes, tag))
            }
            Callback::ReleaseRequested(object, attributes, tag) => {
                self.tell(RequestAttributeOwnershipRelease, (object, attributes, tag))
            }
            Callback::OwnershipOffered(object, attributes, tag) => {
                self.tell(RequestAttributeOwnershipAssumption, (object, attributes, tag))
            }
            Callback::DivestitureConfirmationRequested(object, attributes, tag) => {
                self.tell(RequestDivestitureConfirmation, (object, attributes, tag))
            }
            Callback::AcquisitionCancelled(object, attributes) => {
                self.tell(ConfirmAttributeOwnershipAcquisitionCancellation, (object, attributes))
            }
            Callback::SaveInitiated(label) => self.tell(InitiateFederateSave, (label,)),
            Callback::Saved { label, failure } => self.conclude(false, label, failure),
            Callback::RestoreInitiated { label, federate } => {
                let name = self
                    .look(|seat| seat.name_of(seat.handle()).map(String::from))
                    .unwrap_or_default();
                self.tell(FederationRestoreBegun, ());
                self.tell(InitiateFederateRestore, (&label, name, federate));
                self.member.label = label;
            }
            Callback::Restored { label, failure } => self.conclude(true, label, failure),
            // HLA has no callbacks for joining and leaving.
            _ => {}
        }
    }
}
