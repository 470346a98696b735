//! An *observer* watches a federation as a guest, and feeds what it sees to sinks.
//!
//! It takes no part in time. When its sinks are slow, the players are slowed, so that no frame is
//! lost.

use std::time::{Duration, Instant};

use super::{Simulation, finish_sinks};
use crate::data::report::{Report, Summary};
use crate::data::scenario::Scenario;
use crate::foundation::control::Control;
use crate::foundation::error::{Error, Result};
use crate::foundation::watch::Probe;
use crate::io::exchange::guest::{Guest, Patience, Sighting};
use crate::io::exchange::link::Link;
use crate::io::stores::sink::{Sink, Wants};

const STATUS_INTERVAL: Duration = Duration::from_millis(250);

/// A passive member of any federation. In a game's it gets the frames, and in any other every
/// discovery, update and interaction.
pub struct Observer {
    guest: Guest,
    scenario: Option<Scenario>,
}

impl Observer {
    /// Joins the named federation, or the only one, and waits up to `timeout` for it to be there.
    pub fn attach(
        link: Link<'_>,
        federation: Option<&str>,
        timeout: Duration,
        control: &Control,
    ) -> Result<Self> {
        let patience = Patience::new(timeout, control);
        let mut guest = Guest::attach(link, federation, &patience)?;
        let scenario = guest.receive_scenario(&patience)?;
        Ok(Self { guest, scenario })
    }

    /// Joins before the players do, so that no frame is missed.
    pub(super) fn of_own_run(link: Link<'_>, federation: &str, wants: &Wants) -> Result<Self> {
        Ok(Self { guest: Guest::before_players(link, federation, wants)?, scenario: None })
    }

    /// The federation's name.
    pub fn federation(&self) -> &str {
        self.guest.federation()
    }

    /// The scenario, if the federation is a game's.
    pub fn scenario(&self) -> Option<&Scenario> {
        self.scenario.as_ref()
    }

    /// Resigns, and returns the scenario.
    pub fn leave(self) -> Result<Option<Scenario>> {
        self.guest.resign()?;
        Ok(self.scenario)
    }

    /// As [`watch`](Self::watch), with `build` to load the game of a scenario.
    pub(crate) fn watch_with(
        mut self,
        build: impl FnOnce(Scenario) -> Result<Simulation>,
        control: &Control,
        sinks: &mut [&mut dyn Sink],
    ) -> Result<Option<Report>> {
        let scenario = self.scenario.take();
        let outcome = match (self.follow(control, sinks), scenario) {
            (Ok(Some(summary)), Some(scenario)) => match build(scenario.clone()) {
                Ok(simulation) => simulation.report(summary, control).map(Some),
                Err(_) => Ok(Some(Report::new(&scenario, summary))),
            },
            (Ok(_) | Err(Error::Interrupted), _) => Ok(None),
            (Err(error), _) => Err(error),
        };
        let report = outcome.as_ref().ok().and_then(Option::as_ref);
        finish_sinks(sinks, report, outcome.is_ok())?;
        outcome
    }

    /// Follows the run that this process plays, and stops it if a sink fails or panics.
    pub(super) fn follow_own_run(self, run: &Control, sinks: &mut [&mut dyn Sink]) -> Result<()> {
        let followed = Probe::unwatched().guard(|| self.follow(run, sinks));
        followed.map(drop).inspect_err(|_| run.stop())
    }

    fn follow(mut self, control: &Control, sinks: &mut [&mut dyn Sink]) -> Result<Option<Summary>> {
        let outcome = self.feed(control, sinks);
        _ = self.guest.resign();
        outcome
    }

    /// Feeds the sinks until a game has its result, or another federation is deserted.
    fn feed(&mut self, control: &Control, sinks: &mut [&mut dyn Sink]) -> Result<Option<Summary>> {
        let mut status_due = Instant::now();
        let mut has_had_frame = false;
        let mut modules_fed = 0;
        while !self.guest.is_deserted() {
            control.check()?;
            if self.guest.has_caught_up()? && Instant::now() >= status_due {
                self.feed_status(sinks)?;
                status_due = Instant::now() + STATUS_INTERVAL;
            }
            match self.guest.look()? {
                Some(Sighting::Resumption(step)) => {
                    sinks.iter_mut().try_for_each(|sink| sink.resume(step))?;
                    self.guest.let_resume()?;
                }
                Some(Sighting::Save) => {
                    sinks.iter_mut().try_for_each(|sink| sink.flush_tables())?;
                    self.guest.let_save()?;
                }
                Some(Sighting::Frame(frame)) => {
                    sinks.iter_mut().try_for_each(|sink| sink.frame(&frame))?;
                    // Even the shortest recording is to have its federates.
                    if !has_had_frame {
                        self.feed_status(sinks)?;
                        has_had_frame = true;
                    }
                }
                Some(Sighting::Table(table)) => {
                    sinks.iter_mut().try_for_each(|sink| sink.table(&table))?;
                }
                Some(Sighting::Event(event)) => {
                    let modules = self.guest.modules();
                    if std::mem::replace(&mut modules_fed, modules.len()) != modules.len() {
                        sinks.iter_mut().try_for_each(|sink| sink.modules(modules))?;
                    }
                    sinks.iter_mut().try_for_each(|sink| sink.event(&event))?;
                }
                Some(Sighting::Result(summary)) => return Ok(Some(summary)),
                None => {}
            }
        }
        Ok(None)
    }

    fn feed_status(&mut self, sinks: &mut [&mut dyn Sink]) -> Result<()> {
        match self.guest.status()? {
            Some(status) => sinks.iter_mut().try_for_each(|sink| sink.status(&status)),
            None => Ok(()),
        }
    }
}
