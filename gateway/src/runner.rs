//! Running a simulation: in memory, as one rank of many, or as its sequential reference.

mod check;
mod observer;
mod options;
mod processes;

use std::panic::{AssertUnwindSafe, catch_unwind};

pub use crate::foundation::control::Control;
pub use crate::session::pacing::set_pace;
use crate::session::{self, Role, Schema, Session, pieces, schema};
pub use check::Check;
use muster_federate_sdk::Invite;
use muster_federate_sdk::blocking::Connection;
use muster_federate_sdk::executive::Executive;
pub use observer::Observer;
pub use options::{Checkpoints, Options};
pub use processes::FEDERATE_COMMAND;

use crate::catalog::Script;
use crate::catalog::Simulation;
use crate::data::frame::Frame;
use crate::data::report::Report;
use crate::data::report::{Hosting, Summary};
use crate::foundation::error::fail;
use crate::foundation::error::{Error, Result};
use crate::io::stores::recording::Recording;
use crate::io::stores::sink::Sink;

/// How a federate reaches its executive.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Link<'a> {
    /// It is in this process.
    Embedded(&'a Executive),
    /// Over QUIC.
    Remote(&'a Invite),
}

impl Link<'_> {
    pub(crate) fn connect(self) -> Result<Connection> {
        Ok(match self {
            Self::Embedded(executive) => Connection::embedded(executive)?,
            Self::Remote(invite) => Connection::open(invite)?,
        })
    }
}

impl Simulation {
    /// Runs every federate as a thread, on an executive in this process.
    pub fn run(
        &self,
        executive: &Executive,
        options: &Options,
        sinks: &mut [&mut dyn Sink],
    ) -> Result<Report> {
        let roles: Vec<_> = Role::all(self.scenario.gateways).collect();
        self.host(Link::Embedded(executive), &roles, options, sinks)
    }

    /// Runs one gateway of a federation. Rank 0 also runs the environment. Every rank gets the
    /// report of the whole world.
    pub fn join(
        &self,
        link: Link<'_>,
        rank: u32,
        options: &Options,
        sinks: &mut [&mut dyn Sink],
    ) -> Result<Report> {
        let gateways = self.scenario.gateways;
        if rank >= gateways {
            fail!(
                Input,
                "there is no rank {rank}: with {gateways} gateways, ranks go from 0 to {}",
                gateways - 1
            );
        }
        let roles = [Role::Gateway(rank), Role::Environment];
        self.host(link, &roles[..if rank == 0 { 2 } else { 1 }], options, sinks)
    }

    /// Runs the first gateway after rank 0 that nobody else runs.
    pub fn join_any(
        &self,
        link: Link<'_>,
        options: &Options,
        sinks: &mut [&mut dyn Sink],
    ) -> Result<Report> {
        self.observed(link, options, sinks, |options| {
            for rank in 1..self.scenario.gateways {
                match self.play(link, Role::Gateway(rank), options) {
                    Err(Error::Input(why)) if why.starts_with(session::RANK_TAKEN) => {}
                    outcome => return self.report(outcome?),
                }
            }
            fail!(
                Input,
                "all {} ranks of federation {:?} are taken",
                self.scenario.gateways,
                options.federation
            )
        })
    }

    /// Runs the plain sequential twin of the engine, which has no RTI, regions or rollback.
    pub fn run_reference(&self, options: &Options, sinks: &mut [&mut dyn Sink]) -> Result<Report> {
        self.run_sequentially(options, None, sinks)
    }

    /// Runs the reference with the outside agents' actions taken from a recording.
    pub fn replay(
        &self,
        recording: &mut Recording,
        options: &Options,
        sinks: &mut [&mut dyn Sink],
    ) -> Result<Report> {
        let first = recording.frame_from(0)?.unwrap_or_default();
        if first.step > 0 && first.has_outside_agents {
            fail!(
                Input,
                "the recording begins at step {}, so it lacks the outside agents' earlier actions",
                first.step
            );
        }
        let mut script =
            |step| Ok(recording.frame_from(step)?.map(|frame| frame.inputs).unwrap_or_default());
        self.run_sequentially(options, first.has_outside_agents.then_some(&mut script), sinks)
    }

    fn run_sequentially(
        &self,
        options: &Options,
        script: Option<Script<'_>>,
        sinks: &mut [&mut dyn Sink],
    ) -> Result<Report> {
        if options.uses_checkpoints() || options.outside.is_some() {
            fail!(Input, "the reference has neither checkpoints nor outside agents");
        }
        let wanted = !sinks.is_empty();
        let mut show = |frame: Frame| sinks.iter_mut().try_for_each(|sink| sink.frame(&frame));
        let summary = self.engine.reference(&options.control, script, wanted.then_some(&mut show));
        let report = summary.and_then(|summary| self.report(summary));
        finish(sinks, report.map(|report| report.hosted_by(Hosting::Reference)))
    }

    fn host(
        &self,
        link: Link<'_>,
        roles: &[Role],
        options: &Options,
        sinks: &mut [&mut dyn Sink],
    ) -> Result<Report> {
        self.observed(link, options, sinks, |options| {
            let play = |role: Role| {
                on_own_thread(&role.to_string(), options, || self.play(link, role, options))
            };
            let outcomes: Vec<_> = std::thread::scope(|threads| {
                let spawn = |&role: &Role| threads.spawn(move || play(role));
                let players: Vec<_> = roles.iter().map(spawn).collect();
                players.into_iter().filter_map(|player| player.join().ok()).collect()
            });
            self.report(first_cause(outcomes)?)
        })
    }

    /// Runs `play` while an observer feeds the sinks, if there are any.
    fn observed(
        &self,
        link: Link<'_>,
        options: &Options,
        sinks: &mut [&mut dyn Sink],
        play: impl FnOnce(&Options) -> Result<Report>,
    ) -> Result<Report> {
        self.prepare(options)?;
        let caller = &options.control;
        // Federates that are told to stop resign, and those who see that first must not blame them.
        let play = |options| match play(options) {
            Err(Error::Abandoned(_)) if caller.check().is_err() => Err(Error::Interrupted),
            outcome => outcome,
        };
        // A failure stops this run, and not the caller's next.
        let options = &Options { control: options.control.child(), ..options.clone() };
        if sinks.is_empty() {
            return play(options);
        }
        let observer = Observer::of_own_run(link, &options.federation)?;
        let outcome = std::thread::scope(|threads| {
            let watch = || {
                on_own_thread("the observer", options, || observer.follow(&options.control, sinks))
            };
            let watching = threads.spawn(watch);
            let played = play(options).inspect_err(|_| options.control.stop());
            match (played, watching.join().unwrap_or(Ok(None))) {
                (Err(Error::Interrupted), _) if caller.check().is_err() => Err(Error::Interrupted),
                (Err(own), Err(other)) if own.remoteness() <= other.remoteness() => Err(own),
                (played, watched) => watched.and(played),
            }
        });
        finish(sinks, outcome)
    }

    /// Plays one federate, and returns the summary of all.
    fn play(&self, link: Link<'_>, role: Role, options: &Options) -> Result<Summary> {
        let mut session = Session::join(link.connect()?, role, &self.scenario, options)?;
        let outcome = session.start().and_then(|()| self.engine.play(&mut session));
        session.end(outcome)
    }

    pub(crate) fn report(&self, mut summary: Summary) -> Result<Report> {
        if let Err(why) = summary.tally.check().and_then(|()| self.engine.conclude(&mut summary)) {
            fail!(Failed, "{} broke its own rules: {why}", self.scenario.game);
        }
        Ok(Report::new(&self.scenario, summary))
    }
}

/// Does a thread's work. If that fails or panics, the rest of the run is told to stop.
fn on_own_thread<T>(name: &str, options: &Options, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let panicked = |_| Err(Error::Failed(format!("{name} panicked")));
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(panicked)
        .inspect_err(|_| options.control.stop())
}

/// Any one's result if all succeeded, and otherwise the error nearest to the cause.
fn first_cause<T>(outcomes: Vec<Result<T>>) -> Result<T> {
    let nearness = |outcome: &Result<T>| outcome.as_ref().err().map_or(u8::MAX, Error::remoteness);
    outcomes.into_iter().min_by_key(nearness).unwrap_or(Err(Error::Interrupted))
}

fn finish(sinks: &mut [&mut dyn Sink], outcome: Result<Report>) -> Result<Report> {
    let finished: Vec<_> =
        sinks.iter_mut().map(|sink| sink.finish(outcome.as_ref().ok())).collect();
    let report = outcome?;
    finished.into_iter().collect::<Result<()>>().map(|()| report)
}
