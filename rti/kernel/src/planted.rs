//! Bugs that the fault simulator plants to show that it would find them. They exist only in this
//! crate's own tests.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Bug {
    /// A new regulator starts at its own time, however far the others are.
    RegulatorJoinsInThePast,
    /// An attribute is handed over although it has an owner.
    AvailableIgnoresOwner,
    /// A subscription region that moves does not look at what it left behind.
    OldExtentForgotten,
    /// The LBTS of a lost federate stays.
    LostFederateStillRegulates,
    /// The calls that were in flight during a save are not made again after its restore.
    CallsInFlightNotSaved,
    /// The `HLAfederate` object of a member that has left stays.
    DepartedFederateStillDescribed,
}

#[cfg(test)]
thread_local! {
    pub(crate) static PLANTED: std::cell::Cell<Option<Bug>> = const { std::cell::Cell::new(None) };
}

impl Bug {
    #[cfg(test)]
    pub(crate) fn is_planted(self) -> bool {
        PLANTED.get() == Some(self)
    }

    #[cfg(not(test))]
    pub(crate) const fn is_planted(self) -> bool {
        false
    }
}
