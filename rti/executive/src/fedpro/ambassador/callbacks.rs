//! Turns the kernel's messages into the protocol's callbacks.
//!
//! A *notice* is the number of one kind of callback, and its fields are a tuple in the standard's
//! order. Callbacks are told in the order in which the kernel made them.
//!
//! Their names and numbers: Reprinted with permission from IEEE 1516.1(TM)-2025.

use muster_protocol::wire::Message;
use muster_protocol::{Callback, Error, FederateHandle, frame};

use super::member::Reservation;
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
    FederateResigned = 5,
    SynchronizationPointRegistrationSucceeded = 6,
    SynchronizationPointRegistrationFailed = 7,
    AnnounceSynchronizationPoint = 8,
    FederationSynchronized = 9,
    InitiateFederateSave = 10,
    InitiateFederateSaveWithTime = 11,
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
    TurnUpdatesOnForObjectInstanceWithRate = 43,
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
    AttributeIsOwnedByRTI = 57,
    TimeRegulationEnabled = 58,
    TimeConstrainedEnabled = 59,
    FlushQueueGrant = 60,
    TimeAdvanceGrant = 61,
    RequestRetraction = 62,
}

use Notice::*;

pub(in crate::fedpro) fn connection_lost(why: &Error) -> Vec<u8> {
    field::message(ConnectionLost as usize, (why.message(),))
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
            Message::Restored(saved) => self.go_back_to(*saved),
            Message::Refused(error) => tracing::warn!("after a save: {error}"),
            _ => {}
        }
        Ok(true)
    }

    fn translate(&mut self, callback: Callback) {
        match callback {
            Callback::Reflect { object, values, receipt } => {
                self.reflect(object, &values, &receipt)
            }
            Callback::Interaction { class, target, values, receipt } => {
                self.receive(class, target, &values, &receipt)
            }
            Callback::Remove { object, receipt } => self.remove(object, &receipt),
            Callback::Discover { object, class, name } => self.discover(object, class, name),
            Callback::Granted(time) => match self.member.optimistic_time.take() {
                Some(optimistic) => self.tell(FlushQueueGrant, (time, optimistic.max(time))),
                None => self.tell(TimeAdvanceGrant, (time,)),
            },
            Callback::RegulationEnabled(time) => self.tell(TimeRegulationEnabled, (time,)),
            Callback::ConstraintEnabled(time) => self.tell(TimeConstrainedEnabled, (time,)),
            Callback::Retracted(message) => self.tell(RequestRetraction, (message,)),
            Callback::SentRegions(extents) => self.member.sent_regions = Some(extents),
            Callback::SaveTime(time) => self.member.save_time = Some(time),
            Callback::Resigned(why) => self.note_resignation(why),
            Callback::InScope(object, attributes) => {
                self.tell(AttributesInScope, (object, attributes))
            }
            Callback::OutOfScope(object, attributes) => {
                self.tell(AttributesOutOfScope, (object, attributes))
            }
            Callback::SyncPointRegistered { label, registered: true } => {
                self.tell(SynchronizationPointRegistrationSucceeded, (label,))
            }
            // The reason, that the label is in use, is 0 and can be left out.
            Callback::SyncPointRegistered { label, registered: false } => {
                self.tell(SynchronizationPointRegistrationFailed, (label,))
            }
            Callback::SyncPointAnnounced { label, tag } => {
                self.tell(AnnounceSynchronizationPoint, (label, tag))
            }
            Callback::Synchronized { label, failed } => {
                self.tell(FederationSynchronized, (label, failed))
            }
            Callback::NamesReserved { names, reserved } => self.end_reservation(names, reserved),
            Callback::ProvideUpdate(object, attributes, tag) => {
                self.tell(ProvideAttributeValueUpdate, (object, attributes, tag))
            }
            Callback::ClassRelevance(class, true) => {
                self.tell(StartRegistrationForObjectClass, (class,))
            }
            Callback::ClassRelevance(class, false) => {
                self.tell(StopRegistrationForObjectClass, (class,))
            }
            Callback::InteractionRelevance(class, true) => self.tell(TurnInteractionsOn, (class,)),
            Callback::InteractionRelevance(class, false) => {
                self.tell(TurnInteractionsOff, (class,))
            }
            Callback::AttributeRelevance(object, attributes, true) => {
                match self.look(|view| Ok(view.highest_rate_wanted(object, &attributes))) {
                    Ok(Some(rate)) => self
                        .tell(TurnUpdatesOnForObjectInstanceWithRate, (object, attributes, rate)),
                    _ => self.tell(TurnUpdatesOnForObjectInstance, (object, attributes)),
                }
            }
            Callback::AttributeRelevance(object, attributes, false) => {
                self.tell(TurnUpdatesOffForObjectInstance, (object, attributes))
            }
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
            Callback::SaveInitiated(label) => self.initiate_save(label),
            Callback::Saved { failure, .. } => self.conclude_save(failure),
            Callback::RestoreInitiated { label, federate } => self.begin_restore(label, federate),
            Callback::Restored { failure, .. } => self.conclude_restore(failure),
            // HLA has no callbacks for joining and leaving.
            _ => {}
        }
    }

    /// The API of 2010 has no callback for this. Its next call is refused.
    fn note_resignation(&mut self, why: String) {
        tracing::info!("{why}");
        if !self.is_evolved() {
            self.tell(FederateResigned, (why,));
        }
    }

    fn end_reservation(&mut self, names: Vec<String>, reserved: bool) {
        // After a restore, nothing remembers which call it was.
        let likely = if names.len() > 1 { Reservation::Multiple } else { Reservation::Single };
        let notice = match self.member.reservations.pop_front().unwrap_or(likely) {
            Reservation::Single if reserved => ObjectInstanceNameReservationSucceeded,
            Reservation::Single => ObjectInstanceNameReservationFailed,
            Reservation::Multiple if reserved => MultipleObjectInstanceNameReservationSucceeded,
            Reservation::Multiple => MultipleObjectInstanceNameReservationFailed,
        };
        self.tell(notice, names);
    }

    fn begin_restore(&mut self, label: String, federate: FederateHandle) {
        let name = self.look(|view| view.name_of(view.handle()).map(String::from));
        self.tell(FederationRestoreBegun, ());
        self.tell(InitiateFederateRestore, (label, name.unwrap_or_default(), federate));
    }
}
