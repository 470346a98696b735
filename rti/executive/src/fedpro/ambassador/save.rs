//! Serves the calls that save and restore a federation.
//!
//! The kernel saves its own state, and the ambassador gives it its settings to keep with that. A
//! member is *awaited* until it has reported how its own part went.

use muster_protocol::wire::{Restoration, SaveRequest};
use muster_protocol::{ErrorKind, FederateHandle, SaveFailure};

use super::*;

const FAILED: &str = "it could not";

// The standard's numbers for a member's status.
const NOTHING_IN_PROGRESS: u32 = 0;
const INSTRUCTED_TO_SAVE: u32 = 1;
const SAVING: u32 = 2;
const WAITING_FOR_SAVE: u32 = 3;
const RESTORING: u32 = 4;
const WAITING_FOR_RESTORE: u32 = 5;

// The standard's numbers for why a save or a restore failed.
const RTI_UNABLE: u32 = 0;
const FEDERATE_REPORTED_FAILURE: u32 = 1;
const FEDERATE_RESIGNED: u32 = 2;
const RESTORE_ABORTED: u32 = 4;
const SAVE_ABORTED: u32 = 5;

calls! { rti, Federation;
    23 requestFederationSave(label: String) => rti.request(SaveRequest::Save { label });
    24 requestFederationSaveWithTime(label: String, time: Moment)
        => rti.request_extra(Extra::SaveAt(label, rti.time(time)?));
    25 federateSaveBegun() => rti.request_extra(Extra::SaveBegun);
    26 federateSaveComplete() => rti.end_save(None);
    27 federateSaveNotComplete() => rti.end_save(Some(FAILED.into()));
    28 abortFederationSave() => rti.abort(SaveRequest::AbortSave, "SaveNotInProgress");
    29 queryFederationSaveStatus() => rti.report_save();
    30 requestFederationRestore(label: String) => rti.restore(label);
    31 federateRestoreComplete()
        => rti.link.call(SaveRequest::RestoreDone { failure: None }.into()).map(drop);
    32 federateRestoreNotComplete()
        => rti.link.call(SaveRequest::RestoreDone { failure: Some(FAILED.into()) }.into()).map(drop);
    33 abortFederationRestore() => rti.abort(SaveRequest::AbortRestore, "RestoreNotInProgress");
    34 queryFederationRestoreStatus() => rti.report_restore();
}

impl Ambassador {
    fn end_save(&mut self, failure: Option<String>) -> Answer {
        if !self.look(|view| Ok(view.has_begun_saving(view.handle())))? {
            return Err(exception("FederateHasNotBegunSave", "federateSaveBegun comes first"));
        }
        Ok(self.link.call(SaveRequest::SaveDone { failure }.into()).map(drop)?)
    }

    fn abort(&mut self, request: SaveRequest, idle: &'static str) -> Answer {
        self.link.call(request.into()).map(drop).map_err(|error| match error.kind() {
            ErrorKind::SaveNotInitiated | ErrorKind::RestoreNotRequested => {
                exception(idle, "there is nothing to abort")
            }
            _ => error.into(),
        })
    }

    fn restore(&mut self, label: String) -> Answer {
        match self.request(SaveRequest::Restore { label: label.clone() }) {
            Ok(()) => self.answer(Notice::RequestFederationRestoreSucceeded, (label,)),
            Err(refusal) if refusal.name == "CouldNotInitiateRestore" => {
                tracing::warn!("a restore was refused: {}", refusal.details);
                self.answer(Notice::RequestFederationRestoreFailed, (label,))
            }
            refused => refused,
        }
    }

    /// Each member, with the standard's number for being awaited or for having reported.
    fn standings(
        &self,
        restoring: bool,
        awaited: u32,
        reported: u32,
    ) -> Answer<Vec<(FederateHandle, u32)>> {
        let number = |is_awaited: Option<bool>| match is_awaited {
            Some(true) => awaited,
            Some(false) => reported,
            None => NOTHING_IN_PROGRESS,
        };
        self.look(|view| {
            Ok(view
                .members()
                .map(|member| (member, number(view.is_awaited(member, restoring))))
                .collect())
        })
    }

    fn report_save(&mut self) -> Answer {
        let mut standings = self.standings(false, INSTRUCTED_TO_SAVE, WAITING_FOR_SAVE)?;
        for (member, standing) in &mut standings {
            if *standing == INSTRUCTED_TO_SAVE
                && self.look(|view| Ok(view.has_begun_saving(*member)))?
            {
                *standing = SAVING;
            }
        }
        self.answer(Notice::FederationSaveStatusResponse, (standings,))
    }

    fn report_restore(&mut self) -> Answer {
        let standings: Vec<_> = self
            .standings(true, RESTORING, WAITING_FOR_RESTORE)?
            .into_iter()
            .map(|(member, state)| (member, member, state))
            .collect();
        self.answer(Notice::FederationRestoreStatusResponse, (standings,))
    }

    /// Gives the save the settings, and tells the client to do its part.
    pub(super) fn initiate_save(&mut self, label: String) {
        let settings = rmp_serde::to_vec_named(&self.member.settings).unwrap_or_default();
        // The save may have been aborted already.
        _ = self.request_extra(Extra::KeepWithSave(settings.into()));
        match self.member.save_time.take() {
            Some(time) => self.tell(Notice::InitiateFederateSaveWithTime, (label, time)),
            None => self.tell(Notice::InitiateFederateSave, (label,)),
        }
    }

    /// A federate that saved as a Rust federate has no settings.
    pub(super) fn go_back_to(&mut self, saved: Restoration) {
        let kept = self.look(|view| Ok(view.kept_with_save())).unwrap_or_default();
        self.member.go_back_to(saved, rmp_serde::from_slice(&kept).unwrap_or_default());
    }

    /// Tells how a save ended.
    pub(super) fn conclude_save(&mut self, failure: Option<String>) {
        match failure {
            Some(why) => self.tell(Notice::FederationNotSaved, (reason(&why, SAVE_ABORTED),)),
            None => self.tell(Notice::FederationSaved, ()),
        }
    }

    /// Tells how a restore ended.
    pub(super) fn conclude_restore(&mut self, failure: Option<String>) {
        match failure {
            Some(why) => self.tell(Notice::FederationNotRestored, (reason(&why, RESTORE_ABORTED),)),
            None => self.tell(Notice::FederationRestored, ()),
        }
    }
}

/// The standard's number for a failure.
fn reason(failure: &str, aborted: u32) -> u32 {
    match SaveFailure::from_text(failure) {
        SaveFailure::Aborted => aborted,
        SaveFailure::Departed => FEDERATE_RESIGNED,
        _ if SaveFailure::is_the_rtis(failure) => RTI_UNABLE,
        _ => FEDERATE_REPORTED_FAILURE,
    }
}
