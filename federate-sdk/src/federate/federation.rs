//! Membership: who else is there, and how to leave.
//!
//! A federate leaves by *resigning*. If its link ends in any other way it is *lost*, and the others
//! are told why. Either way the link is closed, and every later call fails with the reason.

use muster_protocol::wire::{ExecutiveRequest, FederationRequest, Reply};
use muster_protocol::{Advisory, ErrorKind, FederateHandle, ResignAction, Result, Status};

use super::{Federate, save};
use crate::replies::unexpected;

/// Federation management.
impl Federate {
    /// The other members with their names, as far as this federate has heard. Guests are not
    /// among them.
    pub fn others(&self) -> impl Iterator<Item = (FederateHandle, &str)> {
        self.others.iter().map(|(handle, name)| (*handle, name.as_str()))
    }

    /// Waits until the federation has at least `count` members. This federate counts as one, and
    /// no other guest does.
    pub async fn wait_for_federates(&mut self, count: usize) -> Result<()> {
        let mut searched = 0;
        loop {
            self.read_ahead()?;
            if self.others.len() + 1 >= count {
                return Ok(());
            }
            // Nobody can join until a save is over, and it cannot be over without this federate.
            self.backlog.callbacks(searched).try_for_each(save::check_uninterrupted)?;
            searched = self.backlog.len();
            self.channel.fill().await?;
        }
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
    /// earlier call that has not been taken yet is returned, so that none goes unnoticed. The
    /// federate has left all the same, and calling this again gives the next refusal, or success.
    pub async fn resign(&mut self, action: ResignAction) -> Result<()> {
        if !self.resigned_unreported {
            self.leave(action).await?;
            self.resigned_unreported = true;
        }
        self.first_refusal()?;
        self.resigned_unreported = false;
        Ok(())
    }

    async fn leave(&mut self, action: ResignAction) -> Result<()> {
        self.channel.check()?;
        match self.call(FederationRequest::Resign { action }).await {
            Ok(_) => {}
            // On a link that is still open, only a call that was given up on can have done that.
            Err(error) if error.kind() == ErrorKind::FederateNotExecutionMember => {}
            Err(error) => return Err(error),
        }
        self.channel
            .fail(ErrorKind::FederateNotExecutionMember.error("this federate has resigned"));
        Ok(())
    }

    /// Leaves as a lost federate, and tells the others why. Where the federation's policy is to
    /// stop, this is how one member's failure ends the run everywhere.
    pub fn abort(&mut self, reason: &str) {
        self.channel.fail(ErrorKind::FederateLost.error(reason));
    }
}
