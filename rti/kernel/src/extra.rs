//! The requests that version 1 of the wire has no place for.
//!
//! A client of the Federate Protocol makes them through its ambassador, which is in the executive's
//! process. Any federate can make some of them through the management object model.

use muster_protocol::wire::DeclarationRequest;
use muster_protocol::{Blob, InteractionClass, ObjectClass, ResignAction, Time};

use crate::declaration::Interest;
use crate::management::ServiceCall;
use crate::switches::Switch;

/// A request that is not on the wire.
#[derive(Clone, Debug)]
pub enum Extra {
    /// A subscription that may be passive, or have an update rate.
    Subscribe(DeclarationRequest, Interest),
    /// Publishes an interaction class as directed at a class of objects, or stops.
    PublishDirected {
        /// The class.
        interaction: InteractionClass,
        /// The class of objects that it is directed at.
        target: ObjectClass,
        /// Whether it is published from now on.
        publish: bool,
    },
    /// Turns a switch on or off.
    SetSwitch(Switch, bool),
    /// Sets what becomes of the caller's objects if it is lost.
    SetResignAction(ResignAction),
    /// Asks for a save with a label, once the constrained members have reached a time.
    SaveAt(String, Time),
    /// Says that the caller has begun its part of a save.
    SaveBegun,
    /// Gives the save that is under way some state of the caller's, which a restore gives back.
    KeepWithSave(Blob),
    /// Tells of a call or a callback, for those who subscribe to its report.
    Report(ServiceCall),
    /// The same for a callback.
    ReportCallback(ServiceCall),
}
