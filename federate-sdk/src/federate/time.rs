//! Logical time.
//!
//! A *regulating* federate holds others back: it sends nothing earlier than its time plus its
//! *lookahead*. A *constrained* federate is held back, and gets its messages in timestamp order.
//! The SDK keeps the same clock as the kernel, so a time request that the SDK accepts is not
//! refused later.

use muster_protocol::clock::{Clock, Pending};
use muster_protocol::wire::{Reply, TimeRequest};
use muster_protocol::{Advance, Callback, MessageId, Result, Time};

use super::Federate;
use crate::replies::unexpected;

/// Time management.
impl Federate {
    /// The time last granted.
    pub fn time(&self) -> Time {
        self.clock.time()
    }

    /// The lookahead, while this federate is regulating.
    pub fn lookahead(&self) -> Option<Time> {
        self.clock.lookahead()
    }

    /// Becomes regulating and constrained, and returns the time at which it did: later than zero
    /// if the federation is under way. Other callbacks stay queued.
    ///
    /// If a refusal ends the wait, calling this again does what remains to be done.
    pub async fn enable_time(&mut self, lookahead: impl Into<Time>) -> Result<Time> {
        let lookahead = lookahead.into();
        if !self.enabling_time {
            self.enable_regulation(lookahead)?;
            self.enabling_time = true;
        }
        loop {
            match self.clock.pending() {
                Some(Pending::Regulation(_) | Pending::Constraint) => {
                    self.wait_for(is_role_enabled).await?;
                }
                _ if self.lookahead().is_none() => self.enable_regulation(lookahead)?,
                _ if !self.clock.is_constrained() => self.enable_constraint()?,
                _ => break,
            }
        }
        if self.lookahead() != Some(lookahead) {
            self.modify_lookahead(lookahead)?;
        }
        self.enabling_time = false;
        Ok(self.time())
    }

    /// Asks to hold others back to this federate's time plus a lookahead, which may be zero.
    /// [`Callback::RegulationEnabled`] answers.
    pub fn enable_regulation(&mut self, lookahead: impl Into<Time>) -> Result<()> {
        let lookahead = lookahead.into();
        self.request(Pending::Regulation(lookahead), TimeRequest::EnableRegulation { lookahead })
    }

    /// Stops holding others back.
    pub fn disable_regulation(&mut self) -> Result<()> {
        self.change_clock(TimeRequest::DisableRegulation, Clock::disable_regulation)
    }

    /// Asks to receive in timestamp order. [`Callback::ConstraintEnabled`] answers.
    pub fn enable_constraint(&mut self) -> Result<()> {
        self.request(Pending::Constraint, TimeRequest::EnableConstraint)
    }

    /// Goes back to receiving everything as it arrives.
    pub fn disable_constraint(&mut self) -> Result<()> {
        self.change_clock(TimeRequest::DisableConstraint, Clock::disable_constraint)
    }

    /// Asks for a later time. The messages that are due come first, then [`Callback::Granted`].
    pub fn advance(&mut self, advance: Advance, time: impl Into<Time>) -> Result<()> {
        let time = time.into();
        self.request(Pending::Advance(advance, time), TimeRequest::Advance { advance, time })
    }

    /// Advances to a time, and hands every callback before the grant to `handle`.
    ///
    /// If the refusal of an earlier call ends the wait, the request stands. Calling this again,
    /// with the same time or a later one, first completes it.
    pub async fn advance_to(
        &mut self,
        time: impl Into<Time>,
        handle: impl FnMut(Callback),
    ) -> Result<()> {
        self.advance_and_wait(time.into(), Some(handle)).await
    }

    /// Does what [`advance_to`](Self::advance_to) does, for a federate that reads only its
    /// [mirrors](Self::mirror) and what it has [`received`](Self::received). All callbacks are dropped,
    /// and most are never built, which is faster.
    pub async fn step_to(&mut self, time: impl Into<Time>) -> Result<()> {
        self.advance_and_wait(time.into(), None::<fn(Callback)>).await
    }

    async fn advance_and_wait(
        &mut self,
        time: Time,
        mut handle: Option<impl FnMut(Callback)>,
    ) -> Result<()> {
        if let Some(Pending::Advance(Advance::Time, requested)) = self.clock.pending()
            && requested <= time
        {
            self.clock.check_time(time)?;
            self.wait_for_grant(&mut handle).await?;
            if requested == time {
                return Ok(());
            }
        }
        self.advance(Advance::Time, time)?;
        self.wait_for_grant(&mut handle).await
    }

    async fn wait_for_grant(&mut self, handle: &mut Option<impl FnMut(Callback)>) -> Result<()> {
        loop {
            self.deliver_packed_reflections(handle.as_mut())?;
            match self.buffered_callback()? {
                Some(Callback::Granted(_)) => return Ok(()),
                Some(callback) => match super::save::check_uninterrupted(&callback) {
                    Ok(()) => {
                        if let Some(handle) = handle {
                            handle(callback);
                        }
                    }
                    Err(interruption) => {
                        self.backlog.put_back(callback, self.traffic().bytes_received);
                        return Err(interruption);
                    }
                },
                None => self.channel.fill().await?,
            }
        }
    }

    /// Changes the lookahead. A shorter one takes effect gradually, as time advances.
    pub fn modify_lookahead(&mut self, lookahead: impl Into<Time>) -> Result<()> {
        let lookahead = lookahead.into();
        let request = TimeRequest::ModifyLookahead { lookahead };
        self.change_clock(request, |clock| clock.modify_lookahead(lookahead))
    }

    /// Sets whether receive-order messages reach a constrained federate between advances too.
    pub fn set_asynchronous_delivery(&mut self, enabled: bool) -> Result<()> {
        self.post(TimeRequest::SetAsynchronousDelivery { enabled })
    }

    /// Takes back a message. Those who already have it get [`Callback::Retracted`].
    pub fn retract(&mut self, message: MessageId) -> Result<()> {
        self.post(TimeRequest::Retract { message })
    }

    /// The greatest available logical time: no other federate can still send anything earlier.
    /// It is undefined when no other federate is regulating.
    pub async fn galt(&mut self) -> Result<Option<Time>> {
        self.query(TimeRequest::QueryGalt).await
    }

    /// The least incoming timestamp: the GALT, or the first queued message if that is earlier.
    pub async fn lits(&mut self) -> Result<Option<Time>> {
        self.query(TimeRequest::QueryLits).await
    }

    async fn query(&mut self, request: TimeRequest) -> Result<Option<Time>> {
        match self.call(request).await? {
            Reply::Time(time) => Ok(time),
            other => Err(unexpected(&other)),
        }
    }

    fn request(&mut self, pending: Pending, request: TimeRequest) -> Result<()> {
        self.change_clock(request, |clock| clock.request(pending))
    }

    /// Queues a request and makes its change to the clock, or does neither. It never blocks, so
    /// that async helpers can use it on a blocking federate.
    fn change_clock(
        &mut self,
        request: TimeRequest,
        change: impl FnOnce(&mut Clock) -> Result<()>,
    ) -> Result<()> {
        let mut clock = self.clock.clone();
        change(&mut clock)?;
        self.channel.queue(&request.into())?;
        self.clock = clock;
        Ok(())
    }
}

fn is_role_enabled(callback: &Callback) -> bool {
    matches!(callback, Callback::RegulationEnabled(_) | Callback::ConstraintEnabled(_))
}
