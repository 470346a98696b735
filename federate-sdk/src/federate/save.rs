//! Saving and restoring.
//!
//! The executive saves the RTI's state, and each member saves its own. A restore also brings back
//! what the SDK was keeping track of, such as its clock and its handle, before the author hears
//! that the restore is over.

use muster_fom::{Model, Module};
use muster_protocol::wire::{Restoration, SaveRequest};
use muster_protocol::{Callback, Result, refuse};

use super::Federate;
use super::ledger::{Ledger, Serials};

/// Ends a helper's wait at a callback that only the federate's author can answer.
pub(super) fn check_uninterrupted(callback: &Callback) -> Result<()> {
    const ADVICE: &str = "take part through `next_callback`, and then wait again";
    match callback {
        Callback::SaveInitiated(label) => {
            refuse!(SaveInProgress, "{label:?} is to be saved; {ADVICE}")
        }
        Callback::RestoreInitiated { label, .. } => {
            refuse!(RestoreInProgress, "{label:?} is to be restored; {ADVICE}")
        }
        _ => Ok(()),
    }
}

/// Federation save and restore. `advance_to`, `synchronize`, `enable_time` and
/// `wait_for_federates` cannot take part, so they fail when one begins, and leave its callback and
/// their own request in place. They can be called again once it is over. Each federate keeps its
/// own state where it likes. The executive keeps the RTI's in memory, and in a folder if it has one.
impl Federate {
    /// Starts a save. Every member gets [`SaveInitiated`](crate::Callback::SaveInitiated).
    pub fn request_save(&mut self, label: &str) -> Result<()> {
        self.post(SaveRequest::Save { label: label.into() })
    }

    /// Reports that this federate has saved, or why it could not.
    pub fn save_complete(&mut self, outcome: Result<(), &str>) -> Result<()> {
        self.post(SaveRequest::SaveDone { failure: outcome.err().map(Into::into) })
    }

    /// Makes the save that is under way fail. It ends once the others have reported.
    pub fn abort_save(&mut self) -> Result<()> {
        self.post(SaveRequest::AbortSave)
    }

    /// Starts a restore. The members must have the names of those who saved, and each gets
    /// [`RestoreInitiated`](crate::Callback::RestoreInitiated).
    pub fn request_restore(&mut self, label: &str) -> Result<()> {
        self.post(SaveRequest::Restore { label: label.into() })
    }

    /// Reports that this federate has restored its state, or why it could not.
    pub fn restore_complete(&mut self, outcome: Result<(), &str>) -> Result<()> {
        self.post(SaveRequest::RestoreDone { failure: outcome.err().map(Into::into) })
    }

    /// Makes the restore that is under way fail. It ends once the others have reported.
    pub fn abort_restore(&mut self) -> Result<()> {
        self.post(SaveRequest::AbortRestore)
    }

    pub(super) fn go_back_to(&mut self, saved: Restoration) -> Result<()> {
        let Restoration { federate, clock, modules, others, known, serials } = saved;
        let [next_object, next_region, last_message] = serials;
        self.model = Model::new(Module::unpack(&modules)?)?;
        self.handle = federate;
        self.clock = clock;
        self.sync_attempts = Default::default();
        self.typed.restore(&others, &known, federate)?;
        self.others = others.into_iter().collect();
        let known = known.into_iter().map(|(object, _class, _name)| object).collect();
        self.ledger = Ledger::restored(Serials { next_object, next_region, last_message }, known);
        Ok(())
    }
}
