//! Synchronization points, at which members wait for each other.
//!
//! An *attempt* is the pair of requests that `synchronize` makes: it registers the point, in case
//! nobody has, and achieves it. While an attempt stands, `synchronize` only waits. A second pair
//! would be refused, or would open the point anew after the others had gone on.

use std::collections::BTreeMap;

use muster_protocol::wire::{ExecutiveRequest, FederationRequest};
use muster_protocol::{Blob, Callback, Error, ErrorKind, FederateHandle, Result};

use super::Federate;
use crate::replies::Ticket;

/// The attempts that have been neither refused nor ended by [`Callback::Synchronized`], by label.
#[derive(Default)]
pub(super) struct Attempts(BTreeMap<String, Attempt>);

/// A refusal does not say which request it is of. So each request of an attempt goes between two
/// that are answered, and a refusal that comes between their replies is of that request.
struct Attempt {
    before_registering: Ticket,
    before_achieving: Ticket,
    registration_refused: bool,
    /// A save or a restore held the requests back, so that a refusal of theirs comes later.
    deferred: bool,
}

impl Attempt {
    fn is_refused_by(&self, refusal: &Error, last_answered: Ticket) -> bool {
        let is_about_a_label = matches!(
            refusal.kind(),
            ErrorKind::SynchronizationPointLabelNotAnnounced | ErrorKind::IllegalName
        );
        last_answered == self.before_achieving || (self.deferred && is_about_a_label)
    }
}

impl Attempts {
    /// Ends the attempt that a refusal is of. Says whether the refusal is news, which it is not if
    /// it only follows from that of the registration.
    pub(super) fn note_refusal(&mut self, refusal: &Error, last_answered: Ticket) -> bool {
        let mut is_news = true;
        self.0.retain(|_, attempt| {
            if last_answered == attempt.before_registering {
                attempt.registration_refused = true;
                return true;
            }
            if attempt.is_refused_by(refusal, last_answered) {
                is_news = !attempt.registration_refused;
                return false;
            }
            true
        });
        is_news
    }

    /// Notes that a save or a restore has begun.
    pub(super) fn note_pause(&mut self, last_answered: Ticket) {
        for attempt in self.0.values_mut() {
            attempt.deferred |= last_answered <= attempt.before_achieving;
        }
    }

    pub(super) fn finish(&mut self, label: &str) {
        self.0.remove(label);
    }
}

/// Synchronization points.
impl Federate {
    /// Waits until every member has called this with the same label. Other callbacks stay queued.
    ///
    /// If the refusal of an earlier call ends the wait, this federate has still reached the point,
    /// and calling this again goes on waiting.
    pub async fn synchronize(&mut self, label: &str) -> Result<()> {
        if !self.sync_attempts.0.contains_key(label) {
            self.attempt_sync_point(label)?;
        }
        let is_reached = |callback: &Callback| matches!(callback, Callback::Synchronized { label: own, .. } if own == label);
        self.wait_for(is_reached).await?;
        self.backlog.discard(|callback| match callback {
            Callback::SyncPointRegistered { label: own, .. }
            | Callback::SyncPointAnnounced { label: own, .. } => own == label,
            _ => false,
        });
        Ok(())
    }

    fn attempt_sync_point(&mut self, label: &str) -> Result<()> {
        // Whoever is first registers the point; either way it exists for the second request.
        let register = FederationRequest::RegisterSyncPoint {
            label: label.into(),
            tag: Blob::default(),
            members: Vec::new(),
        };
        let achieve = FederationRequest::AchieveSyncPoint { label: label.into(), success: true };

        let before_registering = self.mark_place()?;
        self.channel.queue(&register.into())?;
        let before_achieving = self.mark_place()?;
        self.channel.queue(&achieve.into())?;
        let attempt = Attempt {
            before_registering,
            before_achieving,
            registration_refused: false,
            deferred: false,
        };
        self.sync_attempts.0.insert(label.into(), attempt);
        self.mark_place()?;
        Ok(())
    }

    /// Queues a request that does nothing but get a reply.
    pub(super) fn mark_place(&mut self) -> Result<Ticket> {
        self.replies.ask(&mut self.channel, ExecutiveRequest::Confirm.into())
    }

    /// Registers a synchronization point for some members, or for all when `members` is empty.
    /// [`Callback::SyncPointRegistered`] says whether the label was free.
    pub fn register_sync_point(
        &mut self,
        label: &str,
        tag: impl Into<Blob>,
        members: &[FederateHandle],
    ) -> Result<()> {
        let (label, tag, members) = (label.into(), tag.into(), members.into());
        self.post(FederationRequest::RegisterSyncPoint { label, tag, members })
    }

    /// Reports that this federate has reached a synchronization point, or has failed to.
    pub fn achieve_sync_point(&mut self, label: &str, success: bool) -> Result<()> {
        self.post(FederationRequest::AchieveSyncPoint { label: label.into(), success })
    }
}
