//! Keeps each call to the exceptions that the standard declares for it.
//!
//! A client throws whatever it is sent, and a federate cannot catch what its method does not
//! declare. So any other refusal gets the nearest name that is declared, or else becomes an
//! `RTIinternalError`, with its own name in the details.
//!
//! The names and numbers: Reprinted with permission from IEEE 1516.1(TM)-2025.

use crate::fedpro::field::{Exception, exception};

/// Exceptions that say the same as a first one, in the calls that declare them.
const NEAREST: [(&str, &[&str]); 8] = [
    (
        "IllegalName",
        &[
            "FederationExecutionDoesNotExist",
            "SynchronizationPointLabelNotAnnounced",
            "ObjectInstanceNameNotReserved",
        ],
    ),
    ("ObjectClassNotDefined", &["InvalidObjectClassHandle"]),
    ("InteractionClassNotDefined", &["InvalidInteractionClassHandle"]),
    ("ObjectInstanceNotKnown", &["InvalidObjectInstanceHandle"]),
    ("InvalidLogicalTime", &["InvalidLookahead"]),
    ("InvalidDimensionHandle", &["RegionDoesNotContainSpecifiedDimension"]),
    ("RegionNotCreatedByThisFederate", &["InvalidRegion"]),
    // A report of a save that is not awaited has no begun save behind it either.
    ("SaveNotInitiated", &["FederateHasNotBegunSave"]),
];

/// The refusal of a call, under a name that the call declares.
pub(super) fn as_declared(call: usize, refusal: Exception) -> Exception {
    if is_declared(call, &refusal.name) {
        return refusal;
    }
    let others = NEAREST.iter().filter(|(name, _)| *name == refusal.name);
    match others.flat_map(|(_, others)| *others).find(|other| is_declared(call, other)) {
        Some(name) => exception(name, refusal.details),
        None => {
            exception("RTIinternalError", format_args!("{} ({})", refusal.details, refusal.name))
        }
    }
}

/// Only the exceptions that Muster has a use for are listed.
fn is_declared(call: usize, exception: &str) -> bool {
    match exception {
        "RTIinternalError" => true,
        "AlreadyConnected" => matches!(call, 1..=4),
        "AsynchronousDeliveryAlreadyDisabled" => matches!(call, 99),
        "AsynchronousDeliveryAlreadyEnabled" => matches!(call, 98),
        "AttributeAcquisitionWasNotRequested" => matches!(call, 86),
        "AttributeAlreadyBeingAcquired" => matches!(call, 82),
        "AttributeAlreadyBeingDivested" => matches!(call, 79),
        "AttributeAlreadyOwned" => matches!(call, 86),
        "AttributeDivestitureWasNotRequested" => matches!(call, 80 | 85),
        "AttributeNotDefined" => {
            matches!(call, 35 | 37 | 43..=46 | 48 | 62 | 63 | 71..=75 | 78..=88 | 106 | 107 | 112..=118 | 123 | 132 | 134)
        }
        "AttributeNotOwned" => matches!(call, 62 | 63 | 73 | 78..=80 | 83..=85 | 106),
        "AttributeNotPublished" => matches!(call, 81 | 82 | 112 | 113),
        "CouldNotCreateLogicalTimeFactory" => matches!(call, 7 | 9 | 11 | 15..=18),
        "CouldNotOpenFOM" => matches!(call, 6..=11 | 16 | 18),
        "DeletePrivilegeNotHeld" => matches!(call, 68 | 69),
        "ErrorReadingFOM" => matches!(call, 6..=11 | 16 | 18),
        "FederateAlreadyExecutionMember" => matches!(call, 15..=18),
        "FederateHasNotBegunSave" => matches!(call, 26 | 27),
        "FederateIsExecutionMember" => matches!(call, 5),
        "FederateNameAlreadyInUse" => matches!(call, 17 | 18),
        "FederateNotExecutionMember" => matches!(call, 19..=178),
        "FederateOwnsAttributes" => matches!(call, 19 | 70 | 81 | 82),
        "FederateServiceInvocationsAreBeingReportedViaMOM" => matches!(call, 49 | 50 | 119),
        "FederatesCurrentlyJoined" => matches!(call, 12),
        "FederationExecutionAlreadyExists" => matches!(call, 6..=11),
        "FederationExecutionDoesNotExist" => matches!(call, 12 | 15..=18),
        "IllegalName" => matches!(call, 56 | 58),
        "InTimeAdvancingState" => matches!(call, 89 | 91 | 93..=97 | 103),
        "InconsistentFOM" => matches!(call, 6..=11 | 16 | 18),
        "InteractionClassNotDefined" => {
            matches!(call, 38..=42 | 49..=55 | 64..=67 | 76 | 77 | 108 | 119..=122)
        }
        "InteractionClassNotPublished" => matches!(call, 64..=67 | 76 | 108 | 121 | 122),
        "InteractionParameterNotDefined" => matches!(call, 64..=67 | 121 | 122 | 138),
        "InvalidDimensionHandle" => matches!(call, 109 | 146 | 147),
        "InvalidFederateHandle" => matches!(call, 21 | 125 | 152),
        "InvalidInteractionClassHandle" => matches!(call, 136..=138 | 144 | 154),
        "InvalidLogicalTime" => matches!(call, 24 | 63 | 65 | 67 | 69 | 93..=97 | 122),
        "InvalidLookahead" => matches!(call, 89 | 103),
        "InvalidMessageRetractionHandle" => matches!(call, 105),
        "InvalidObjectClassHandle" => matches!(call, 127 | 131 | 132 | 143 | 153),
        "InvalidObjectInstanceHandle" => matches!(call, 155),
        "InvalidOrderName" => matches!(call, 139),
        "InvalidOrderType" => matches!(call, 140),
        "InvalidRangeBound" => matches!(call, 150),
        "InvalidRegion" => matches!(call, 110..=123 | 148..=150),
        "InvalidRegionContext" => matches!(call, 112..=114 | 116 | 117 | 119 | 121..=123),
        "InvalidResignAction" => matches!(call, 19 | 167),
        "InvalidServiceGroup" => matches!(call, 151),
        "InvalidTransportationName" => matches!(call, 141),
        "InvalidTransportationTypeHandle" => matches!(call, 73 | 74 | 76 | 142),
        "InvalidUpdateRateDesignator" => matches!(call, 43..=46 | 116 | 117 | 133),
        "LogicalTimeAlreadyPassed" => matches!(call, 24 | 93..=97),
        "MessageCanNoLongerBeRetracted" => matches!(call, 105),
        "NameNotFound" => matches!(call, 124 | 126 | 131 | 135 | 137 | 145),
        "NameSetWasEmpty" => matches!(call, 58),
        "NoAcquisitionPending" => matches!(call, 80),
        "NotConnected" => matches!(call, 6..=178),
        "ObjectClassNotDefined" => {
            matches!(call, 35..=37 | 40..=48 | 52..=55 | 60 | 61 | 72 | 74 | 107 | 112 | 113 | 116..=118 | 123)
        }
        "ObjectClassNotPublished" => matches!(call, 60 | 61 | 81 | 82 | 112 | 113),
        "ObjectInstanceNameInUse" => matches!(call, 61 | 113),
        "ObjectInstanceNameNotReserved" => matches!(call, 57 | 59 | 61 | 113),
        "ObjectInstanceNotKnown" => {
            matches!(call, 62 | 63 | 66..=71 | 73 | 75 | 78..=88 | 106 | 114 | 115 | 128..=130 | 134)
        }
        "OwnershipAcquisitionPending" => matches!(call, 19 | 36 | 37 | 70),
        "RegionDoesNotContainSpecifiedDimension" => matches!(call, 149 | 150),
        "RegionInUseForUpdateOrSubscription" => matches!(call, 111),
        "RegionNotCreatedByThisFederate" => matches!(call, 110..=123 | 150),
        "ReportServiceInvocationsAreSubscribed" => matches!(call, 169),
        "RequestForTimeConstrainedPending" => matches!(call, 91 | 93..=97),
        "RequestForTimeRegulationPending" => matches!(call, 89 | 93..=97),
        "RestoreInProgress" => {
            matches!(call, 15..=18 | 20..=27 | 29 | 30 | 35..=123 | 148..=150 | 156..=178)
        }
        "RestoreNotInProgress" => matches!(call, 33),
        "RestoreNotRequested" => matches!(call, 31 | 32),
        "SaveInProgress" => {
            matches!(call, 15..=18 | 20..=24 | 30..=32 | 34..=123 | 148..=150 | 156..=178)
        }
        "SaveNotInProgress" => matches!(call, 28),
        "SaveNotInitiated" => matches!(call, 25),
        "SynchronizationPointLabelNotAnnounced" => matches!(call, 22),
        "TimeConstrainedAlreadyEnabled" => matches!(call, 91),
        "TimeConstrainedIsNotEnabled" => matches!(call, 92),
        "TimeRegulationAlreadyEnabled" => matches!(call, 89),
        "TimeRegulationIsNotEnabled" => matches!(call, 90 | 103..=105),
        "Unauthorized" => matches!(call, 1..=4 | 6..=12 | 15..=18),
        _ => false,
    }
}
