//! Lets the runner play an engine that still uses a session.

use super::{RANK_TAKEN, Role, Session};
use crate::data::frame::Frame;
use crate::data::report::Summary;
use crate::data::scenario::Scenario;
use crate::data::time_scale::TimeScale;
use crate::engines::{self, Needs, Part, ReferenceRun};
use crate::foundation::control::Control;
use crate::foundation::error::{Error, Result};
use crate::foundation::watch::Probe;
use crate::io::exchange::link::Line;
use crate::io::exchange::player::Refusal;
use crate::io::outside::Outside;
use crate::runner::Options;

/// A way of keeping time. The runner, the recording and the report are the same for all.
pub(crate) trait Engine: Send + Sync {
    /// Plays one federate's part, and returns its share of the result.
    fn play(&self, session: &mut Session<'_>) -> Result<Summary>;

    /// Plays the whole world on this thread, with no RTI.
    fn reference(
        &self,
        control: &Control,
        script: Option<Script<'_>>,
        frames: Option<FrameSink<'_>>,
    ) -> Result<Summary>;

    /// Checks the whole result, and completes its figures.
    fn conclude(&self, summary: &mut Summary) -> Result<(), String>;

    /// Refuses what it does not support.
    fn check_options(&self, options: &Options) -> Result<()>;

    /// The step that a federate at this logical time has reached.
    fn step_at(&self, federation_time: u64) -> u64;
}

pub(crate) type FrameSink<'a> = &'a mut dyn FnMut(Frame) -> Result<()>;

/// Gives the outside agents' recorded actions that lead to a step.
pub(crate) type Script<'a> = &'a mut dyn FnMut(u64) -> Result<Vec<crate::data::frame::Input>>;

/// An engine, with its time scale.
pub(crate) struct Bridge<E>(pub E, pub TimeScale);

pub(crate) fn play(
    engine: &dyn Engine,
    line: Line,
    role: Role,
    scenario: &Scenario,
    options: &Options,
) -> Result<Summary, Refusal> {
    let mut session =
        Session::join(line.0, role, scenario, options).map_err(|error| match error {
            Error::Input(why) if why.starts_with(RANK_TAKEN) => {
                Refusal::RankTaken(why[RANK_TAKEN.len() + 2..].into())
            }
            error => Refusal::Other(error),
        })?;
    let outcome = session.start().and_then(|()| engine.play(&mut session));
    session.end(outcome).map_err(Refusal::Other)
}

impl<E: Engine> engines::Engine for Bridge<E> {
    fn with_session(&self) -> Option<&dyn Engine> {
        Some(&self.0)
    }

    fn time_scale(&self) -> TimeScale {
        self.1
    }

    fn hosts(&self) -> u32 {
        unreachable!("it is played with a session")
    }

    fn check_needs(&self, needs: Needs) -> Result<()> {
        let resume = needs.checkpoints.then(Default::default);
        let outside = needs.outside_agents.then(|| Outside::command(Vec::new()));
        self.0.check_options(&Options { resume, outside, ..Options::default() })
    }

    fn play_gateway(&self, _: Part<'_>, _: u32) -> Result<Summary> {
        unreachable!("it is played with a session")
    }

    fn play_reference(&self, run: ReferenceRun<'_>) -> Result<Summary> {
        self.0.reference(run.control, run.script, run.show)
    }

    fn judge(&self, _: &[u8], _: Role, _: Role, _: &Probe) -> Result<Option<String>> {
        unreachable!("it is played with a session")
    }

    fn conclude(&self, summary: &mut Summary, _: &Probe) -> Result<(), String> {
        self.0.conclude(summary)
    }
}
