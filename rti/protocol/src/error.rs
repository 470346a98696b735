//! Errors carry a kind for programs and a message for people.
//!
//! A kind that IEEE 1516 has goes by the name of its exception there. Errors travel in postcard, so
//! new kinds are only ever added at the end.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The result of an RTI service.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A refused call or a broken link: a kind for programs, and a message for people.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message} ({kind})")]
pub struct Error {
    kind: ErrorKind,
    message: Box<str>,
}

impl Error {
    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The cause and the place, in words.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The same error, with what was being done in front of its message.
    pub fn context(self, doing: impl fmt::Display) -> Self {
        self.kind.error(format_args!("{doing}: {}", self.message))
    }
}

/// Returns an [`Error`] of the named kind, with a formatted message.
#[doc(hidden)]
#[macro_export]
macro_rules! refuse {
    ($kind:ident, $($message:tt)+) => {
        return Err($crate::ErrorKind::$kind.error(format_args!($($message)+)))
    };
}

/// The kinds of [`Error`]. Those that the standard has carry its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The executive could not be reached.
    ConnectionFailed,
    /// The link to the executive broke.
    NotConnected,
    /// The secret or the certificate is not the one in the invite.
    Unauthorized,
    /// The two ends speak different versions of the protocol.
    VersionMismatch,
    /// The peer sent something that is not a message.
    ProtocolViolation,
    /// An invite could not be read or written.
    InvalidInvite,
    /// A stated limit was reached.
    LimitExceeded,
    /// A federate was lost, and the federation's policy is to stop.
    FederateLost,
    /// What was waited for did not happen in the time allowed.
    TimedOut,
    /// The service is not implemented.
    Unsupported,
    /// The operating system refused something that the RTI needs.
    RTIinternalError,
    /// A federation of that name exists.
    FederationExecutionAlreadyExists,
    /// No federation has that name.
    FederationExecutionDoesNotExist,
    /// The federation still has members.
    FederatesCurrentlyJoined,
    /// The caller has already joined a federation.
    FederateAlreadyExecutionMember,
    /// The caller has not joined a federation.
    FederateNotExecutionMember,
    /// Another member has that name.
    FederateNameAlreadyInUse,
    /// The resign action would leave attributes without an owner.
    FederateOwnsAttributes,
    /// No member has that handle.
    InvalidFederateHandle,
    /// The label was not announced to the caller.
    SynchronizationPointLabelNotAnnounced,
    /// An object model file could not be opened.
    CouldNotOpenFOM,
    /// An object model is malformed.
    ErrorReadingFOM,
    /// Two object model modules contradict each other.
    InconsistentFOM,
    /// Nothing has that name.
    NameNotFound,
    /// The name is empty, too long or reserved.
    IllegalName,
    /// No object class has that handle.
    ObjectClassNotDefined,
    /// The caller does not publish the object class.
    ObjectClassNotPublished,
    /// The class has no such attribute.
    AttributeNotDefined,
    /// The caller does not publish the attribute.
    AttributeNotPublished,
    /// The caller does not own the attribute.
    AttributeNotOwned,
    /// No interaction class has that handle.
    InteractionClassNotDefined,
    /// The caller does not publish the interaction class.
    InteractionClassNotPublished,
    /// The class has no such parameter.
    InteractionParameterNotDefined,
    /// The caller has not registered or discovered the object.
    ObjectInstanceNotKnown,
    /// Another object has that name.
    ObjectInstanceNameInUse,
    /// The caller has not reserved the name.
    ObjectInstanceNameNotReserved,
    /// The caller does not own the privilege to delete the object.
    DeletePrivilegeNotHeld,
    /// The caller has an acquisition under way.
    OwnershipAcquisitionPending,
    /// The caller already has a negotiated divestiture under way.
    AttributeAlreadyBeingDivested,
    /// The caller already has an acquisition of the attribute under way.
    AttributeAlreadyBeingAcquired,
    /// The acquisition has already succeeded.
    AttributeAlreadyOwned,
    /// The caller has no acquisition to cancel.
    AttributeAcquisitionWasNotRequested,
    /// The caller has no divestiture to confirm or cancel.
    AttributeDivestitureWasNotRequested,
    /// Nobody is waiting to take the attribute.
    NoAcquisitionPending,
    /// The time is of the wrong kind, or earlier than the caller may send.
    InvalidLogicalTime,
    /// The lookahead is negative, or of the wrong kind.
    InvalidLookahead,
    /// The caller's time is already later.
    LogicalTimeAlreadyPassed,
    /// The caller is waiting for a grant.
    InTimeAdvancingState,
    /// The caller is waiting to become regulating.
    RequestForTimeRegulationPending,
    /// The caller is waiting to become constrained.
    RequestForTimeConstrainedPending,
    /// The caller is already regulating.
    TimeRegulationAlreadyEnabled,
    /// The caller is not regulating.
    TimeRegulationIsNotEnabled,
    /// The caller is already constrained.
    TimeConstrainedAlreadyEnabled,
    /// The caller is not constrained.
    TimeConstrainedIsNotEnabled,
    /// Asynchronous delivery is already on.
    AsynchronousDeliveryAlreadyEnabled,
    /// Asynchronous delivery is already off.
    AsynchronousDeliveryAlreadyDisabled,
    /// The caller sent no such message.
    InvalidMessageRetractionHandle,
    /// The message is too near the caller's time to be taken back.
    MessageCanNoLongerBeRetracted,
    /// No dimension has that handle.
    InvalidDimensionHandle,
    /// A range is empty, or passes the end of its dimension.
    InvalidRangeBound,
    /// No region has that handle.
    InvalidRegion,
    /// The region has a dimension that the class lacks.
    InvalidRegionContext,
    /// The region is another federate's.
    RegionNotCreatedByThisFederate,
    /// The region is still used for an update or a subscription.
    RegionInUseForUpdateOrSubscription,
    /// A value does not fit its data type.
    CouldNotEncode,
    /// Bytes do not fit their data type.
    CouldNotDecode,
    /// The federation is saving.
    SaveInProgress,
    /// No save was announced to the caller.
    SaveNotInitiated,
    /// The federation is restoring.
    RestoreInProgress,
    /// No restore was announced to the caller.
    RestoreNotRequested,
    /// There is no save with that label and these members.
    CouldNotInitiateRestore,
    /// The caller's terms differ from the members'.
    TermsDiffer,
}

impl ErrorKind {
    /// An error of this kind.
    #[cold]
    pub fn error(self, message: impl fmt::Display) -> Error {
        Error { kind: self, message: message.to_string().into() }
    }
}

impl fmt::Display for ErrorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}
