//! A source is what the viewer shows: a recording, or the latest part of a live run.
//!
//! The run and the web server share it. A run only adds to it, and never waits for a browser. The
//! memory that it takes is bounded, however long the run.

use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::Duration;

use muster_gateway::sdk::FederationStatus;
use muster_gateway::sdk::blocking::Connection;
use muster_gateway::{
    Control, Details, Frame, Recording, Report, Result, Scenario, Sink, StepSummary,
};
use serde_json::{Value, json};

use super::layout::Layout;
use super::picture::Picture;
use super::series::Series;

/// Agents, claims and items in the frames that a live viewer keeps.
const KEPT_ENTITIES: usize = 4_000_000;
/// So many links, or values of a field, take about the room of one agent.
const NUMBERS_AN_ENTITY: usize = 8;
const STATUS_INTERVAL: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub(crate) struct Source(Arc<Shared>);

struct Shared {
    federation: String,
    scenario: Option<Scenario>,
    recording: Option<Mutex<Recording>>,
    state: Mutex<State>,
    /// A network never changes, so it is laid out once, when a page first asks for it.
    layout: OnceLock<Layout>,
}

#[derive(Default)]
struct State {
    /// The latest frames of a live run, or the one that was last read from a recording.
    frames: VecDeque<Arc<Frame>>,
    entities: usize,
    /// The steps that can be shown.
    steps: Option<RangeInclusive<u64>>,
    series: Series,
    status: Option<FederationStatus>,
    running: bool,
    digest: Option<String>,
}

/// What a frame counts for against `KEPT_ENTITIES`. Even an empty one takes room.
fn size(frame: &Frame) -> usize {
    100 + frame.agents.len()
        + frame.claims.len()
        + frame.items.len()
        + frame.clocks.len()
        + frame.messages.len()
        + frame.output.len()
        + frame.details.as_ref().map_or(0, size_of_details)
}

fn size_of_details(details: &Details) -> usize {
    let values: usize = details.layers.iter().map(|row| row.values.len()).sum();
    let links = details.links.as_ref().map_or(0, Vec::len);
    details.layers.len() + details.nodes.len() + (values + links) / NUMBERS_AN_ENTITY
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

impl Source {
    pub(crate) fn live(federation: &str, scenario: Option<&Scenario>) -> Self {
        let state = Mutex::new(State { running: true, ..State::default() });
        Self(Arc::new(Shared {
            federation: federation.into(),
            scenario: scenario.cloned(),
            recording: None,
            state,
            layout: OnceLock::new(),
        }))
    }

    pub(crate) fn recorded(mut recording: Recording) -> Result<Self> {
        let mut state =
            State { digest: recording.report()?.map(|report| report.digest), ..State::default() };
        state.steps = recording.frame_from(0)?.map(|first| first.step..=recording.last_step());
        recording.figures(|figures| {
            state.series.add(figures);
            Ok(())
        })?;
        Ok(Self(Arc::new(Shared {
            federation: recording.federation().into(),
            scenario: recording.scenario().cloned(),
            recording: Some(recording.into()),
            state: state.into(),
            layout: OnceLock::new(),
        })))
    }

    pub(super) fn is_of_a_game(&self) -> bool {
        self.0.scenario.is_some()
    }

    /// Keeps the status of a federation that is not a game, until its last member has left.
    pub(super) fn follow_status(
        &mut self,
        mut connection: Connection,
        control: &Control,
    ) -> Result<()> {
        let mut has_had_members = false;
        while control.check().is_ok() {
            let all = connection.status().map(|status| status.federations).unwrap_or_default();
            let Some(status) = all.iter().find(|own| own.name == self.0.federation) else { break };
            Sink::status(self, status)?;
            if has_had_members && status.federates.is_empty() {
                break;
            }
            has_had_members = !status.federates.is_empty();
            std::thread::sleep(STATUS_INTERVAL);
        }
        self.finish(None)
    }

    pub(super) fn about(&self) -> Value {
        let game = self.0.scenario.as_ref().map(|scenario| {
            json!({
                "name": scenario.game,
                // JavaScript's numbers do not hold every seed.
                "seed": scenario.seed.to_string(),
                "gateways": scenario.gateways,
                "arbiter": scenario.arbiter,
                "sync": scenario.clock.sync,
                "steps": scenario.steps,
            })
        });
        let is_cut_off = self.0.recording.as_ref().is_some_and(|file| lock(file).is_cut_off());
        let state = lock(&self.0.state);
        json!({
            "federation": self.0.federation,
            "running": state.running,
            "digest": state.digest,
            "cutOff": is_cut_off,
            "first": state.steps.as_ref().map(RangeInclusive::start),
            "last": state.steps.as_ref().map(RangeInclusive::end),
            "game": game,
        })
    }

    pub(super) fn map(&self) -> Value {
        json!(self.0.scenario.as_ref().map(|scenario| &scenario.map))
    }

    pub(super) fn series(&self) -> Value {
        lock(&self.0.state).series.to_json()
    }

    pub(super) fn status(&self, step: u64) -> Result<Option<FederationStatus>> {
        match &self.0.recording {
            Some(recording) => lock(recording).status_at(step),
            None => Ok(lock(&self.0.state).status.clone()),
        }
    }

    pub(super) fn picture<'a>(&'a self, frame: &'a Frame) -> Picture<'a> {
        let layout = frame.details.as_ref().and_then(|details| {
            let links = details.links.as_ref()?;
            Some(self.0.layout.get_or_init(|| Layout::new(details.nodes.len(), links)))
        });
        Picture { frame, layout }
    }

    /// The frame of a step, or the next that there is.
    pub(super) fn frame(&self, step: u64) -> Result<Option<Arc<Frame>>> {
        let held = {
            let frames = &lock(&self.0.state).frames;
            frames.get(frames.partition_point(|frame| frame.step < step)).or(frames.back()).cloned()
        };
        match &self.0.recording {
            // Panning asks for the same step again and again.
            Some(recording) if held.as_ref().is_none_or(|frame| frame.step != step) => {
                let frame = lock(recording).frame_from(step)?.map(Arc::new);
                lock(&self.0.state).frames = frame.iter().cloned().collect();
                Ok(frame)
            }
            _ => Ok(held),
        }
    }
}

impl Sink for Source {
    fn frame(&mut self, frame: &Frame) -> Result<()> {
        let figures = StepSummary::from(frame);
        let frame = Arc::new(frame.clone());
        let mut state = lock(&self.0.state);
        state.entities += size(&frame);
        while state.entities > KEPT_ENTITIES
            && let Some(oldest) = state.frames.pop_front()
        {
            state.entities -= size(&oldest);
        }
        let oldest = state.frames.front().unwrap_or(&frame).step;
        state.steps = Some(oldest..=frame.step);
        state.frames.push_back(frame);
        state.series.add(figures);
        Ok(())
    }

    fn status(&mut self, status: &FederationStatus) -> Result<()> {
        lock(&self.0.state).status = Some(status.clone());
        Ok(())
    }

    fn finish(&mut self, report: Option<&Report>) -> Result<()> {
        let mut state = lock(&self.0.state);
        state.running = false;
        state.digest = report.map(|report| report.digest.clone());
        Ok(())
    }
}
