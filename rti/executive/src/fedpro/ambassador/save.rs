//! Saving and restoring.

use muster_protocol::wire::{Restoration, SaveRequest};
use muster_protocol::{ErrorKind, FederateHandle};

use super::*;

/// As many as the kernel keeps, unless its limits are changed.
const KEPT_SAVES: usize = 8;
const FAILED: &str = "it could not";

calls! { rti;
    23 requestFederationSave(label: String) => rti.request(SaveRequest::Save { label });
    24 requestFederationSaveWithTime(_label: String, _time: Moment)
        => unsupported::<()>("a save at a logical time");
    25 federateSaveBegun() => rti.begin_save();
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
    fn begin_save(&mut self) -> Answer {
        self.member.saving =
            self.look(|seat| Ok(seat.is_awaited(seat.handle(), false)))? == Some(true);
        self.member
            .saving
            .then_some(())
            .ok_or_else(|| exception("SaveNotInitiated", "no save waits for this federate"))
    }

    fn end_save(&mut self, failure: Option<String>) -> Answer {
        self.look(|_| Ok(()))?;
        if !std::mem::take(&mut self.member.saving) {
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

    /// Each member, with the standard's number for being awaited, for having reported, or 0.
    fn standings(
        &self,
        restoring: bool,
        awaited: u32,
        reported: u32,
    ) -> Answer<Vec<(FederateHandle, u32)>> {
        let number =
            |waits: Option<bool>| waits.map_or(0, |waits| if waits { awaited } else { reported });
        self.look(|seat| {
            Ok(seat
                .members()
                .map(|member| (member, number(seat.is_awaited(member, restoring))))
                .collect())
        })
    }

    fn report_save(&mut self) -> Answer {
        let standings = self.standings(false, 1, 3)?;
        self.answer(Notice::FederationSaveStatusResponse, (standings,))
    }

    fn report_restore(&mut self) -> Answer {
        let standings: Vec<_> = self
            .standings(true, 4, 5)?
            .into_iter()
            .map(|(member, state)| (member, member, state))
            .collect();
        self.answer(Notice::FederationRestoreStatusResponse, (standings,))
    }

    /// Tells how a save or a restore ended.
    pub(super) fn conclude(&mut self, restoring: bool, label: String, failure: Option<String>) {
        let (member, aborted) = (&mut self.member, if restoring { 4 } else { 5 });
        member.saving = false;
        let reason = failure.map(|why| match why.rsplit(": ").next() {
            Some("it was aborted") => aborted,
            Some("it left") => 2,
            _ => 1u32,
        });
        match (restoring, reason) {
            (false, None) => {
                member.saves.retain(|(own, _)| *own != label);
                member.saves.push_back((label, member.settings.clone()));
                member.saves.drain(..member.saves.len().saturating_sub(KEPT_SAVES));
                self.tell(Notice::FederationSaved, ());
            }
            (false, Some(reason)) => self.tell(Notice::FederationNotSaved, (reason,)),
            (true, None) => self.tell(Notice::FederationRestored, ()),
            (true, Some(reason)) => self.tell(Notice::FederationNotRestored, (reason,)),
        }
    }
}

impl Member {
    pub(super) fn go_back_to(&mut self, saved: Restoration) {
        let settings =
            self.saves.iter().find(|(label, _)| *label == self.label).map(|(_, own)| own.clone());
        *self = Self {
            settings: settings.unwrap_or_default(),
            saves: std::mem::take(&mut self.saves),
            ..Self::default()
        };
        saved
            .known
            .into_iter()
            .for_each(|(object, class, name)| _ = self.learn(object, class, name));
    }
}
