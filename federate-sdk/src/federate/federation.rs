//! Membership and synchronization points.

use muster_protocol::wire::{ExecutiveRequest, FederationRequest, Reply};
use muster_protocol::{
    Advisory, Blob, Callback, ErrorKind, FederateHandle, ResignAction, Result, Status,
};

use super::Federate;
use crate::connection::unexpected;

/// Federation management.
impl Federate {
    /// The other members with their names, as far as this federate has heard.
    pub fn others(&self) -> impl Iterator<Item = (FederateHandle, &str)> {
        self.others.iter().map(|(handle, name)| (*handle, name.as_str()))
    }

    /// Waits until the federation has at least `count` members, this one included.
    pub async fn wait_for_federates(&mut self, count: usize) -> Result<()> {
        loop {
            self.read_ahead()?;
            if self.others.len() + 1 >= count {
                return Ok(());
            }
            self.channel.fill().await?;
        }
    }

    /// Waits until every member has called this with the same label. Other callbacks stay queued.
    pub async fn synchronize(&mut self, label: &str) -> Result<()> {
        let (tag, members) = (Blob::default(), Vec::new());
        // Whoever is first registers the point; either way it exists for the second request.
        let register = FederationRequest::RegisterSyncPoint { label: label.into(), tag, members };
        let achieve = FederationRequest::AchieveSyncPoint { label: label.into(), success: true };
        self.channel.send(&register.into())?;
        self.channel.send(&achieve.into())?;
        self.wait_for(|c| matches!(c, Callback::Synchronized { label: own, .. } if own == label))
            .await?;
        self.backlog.retain(|(event, _)| {
            !matches!(event,
                Ok(Callback::SyncPointRegistered { label: own, .. }
                    | Callback::SyncPointAnnounced { label: own, .. }) if own == label)
        });
        Ok(())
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

    /// Switches a kind of advisory callback on or off.
    pub fn set_advisory(&mut self, advisory: Advisory, enabled: bool) -> Result<()> {
        self.post(FederationRequest::SetAdvisory { advisory, enabled })
    }

    /// Lists the executive's federations, and says who waits for whom.
    pub async fn status(&mut self) -> Result<Status> {
        match self.call(ExecutiveRequest::Status).await? {
            Reply::Status(status) => Ok(status),
            other => Err(unexpected(&other)),
        }
    }

    /// Leaves the federation, once all that was queued has reached the executive. A refusal of an
    /// earlier call that has not been taken yet is returned, so that none goes unnoticed.
    pub async fn resign(&mut self, action: ResignAction) -> Result<()> {
        self.call(FederationRequest::Resign { action }).await?;
        self.channel
            .fail(ErrorKind::FederateNotExecutionMember.error("this federate has resigned"));
        self.first_refusal()
    }

    /// Leaves as a lost federate, and tells the others why. Where the federation's policy is to
    /// stop, this is how one member's failure ends the run everywhere.
    pub fn abort(&mut self, reason: &str) {
        self.channel.fail(ErrorKind::FederateLost.error(reason));
    }
}
