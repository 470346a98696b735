//! What the viewer shows: a recording, or the latest part of a live run.
//!
//! A run only adds to it, and never waits for a browser.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};

use muster_gateway::sdk::FederationStatus;
use muster_gateway::{Frame, Recording, Report, Result, Scenario, Sink, StepSummary};
use serde_json::{Value, json};

/// Agents, claims and items in the frames that a live viewer keeps.
const KEPT_ENTITIES: usize = 4_000_000;
/// The charts have between this many points and twice as many.
const POINTS: usize = 300;

#[derive(Clone)]
pub(crate) struct Source(Arc<Shared>);

struct Shared {
    federation: String,
    scenario: Option<Scenario>,
    recording: Option<Mutex<Recording>>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    frames: VecDeque<Arc<Frame>>,
    entities: usize,
    steps: Option<(u64, u64)>,
    series: Series,
    status: Option<FederationStatus>,
    running: bool,
    digest: Option<String>,
}

/// Figures by step, thinned as they grow. A point holds the means of the steps that it stands for.
#[derive(Default)]
struct Series {
    points: Vec<Point>,
    halvings: u32,
}

struct Point {
    last: StepSummary,
    count: u64,
    conflicts: u64,
    rollbacks: u64,
    seconds: f64,
}

impl Point {
    fn absorb(&mut self, later: &Self) {
        self.last.clone_from(&later.last);
        self.count += later.count;
        self.conflicts += later.conflicts;
        self.rollbacks += later.rollbacks;
        self.seconds += later.seconds;
    }
}

impl Series {
    fn add(&mut self, figures: StepSummary) {
        let point = Point {
            count: 1,
            conflicts: figures.conflicts,
            rollbacks: figures.rollbacks,
            seconds: figures.seconds,
            last: figures,
        };
        match self.points.last_mut().filter(|last| last.count < 1 << self.halvings) {
            Some(last) => last.absorb(&point),
            None => self.points.push(point),
        }
        if self.points.len() > 2 * POINTS {
            self.halvings += 1;
            self.points.dedup_by(|later, earlier| {
                let room = earlier.count < 1 << self.halvings;
                room.then(|| earlier.absorb(later)).is_some()
            });
        }
    }
}

fn size(frame: &Frame) -> usize {
    100 + frame.agents.len()
        + frame.claims.len()
        + frame.items.len()
        + frame.clocks.len()
        + frame.messages.len()
        + frame.output.len()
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
        }))
    }

    pub(crate) fn recorded(mut recording: Recording) -> Result<Self> {
        let mut state =
            State { digest: recording.report()?.map(|report| report.digest), ..State::default() };
        state.steps = recording.frame_from(0)?.map(|first| (first.step, recording.last_step()));
        recording.figures(|figures| {
            state.series.add(figures);
            Ok(())
        })?;
        let (federation, scenario) = (recording.federation().into(), recording.scenario().cloned());
        Ok(Self(Arc::new(Shared {
            federation,
            scenario,
            recording: Some(recording.into()),
            state: state.into(),
        })))
    }

    pub(super) fn about(&self) -> Value {
        let (state, scenario) = (lock(&self.0.state), self.0.scenario.as_ref());
        json!({
            "federation": self.0.federation, "running": state.running, "digest": state.digest,
            "cutOff": self.0.recording.as_ref().is_some_and(|recording| lock(recording).is_cut_off()),
            "first": state.steps.map(|steps| steps.0), "last": state.steps.map(|steps| steps.1),
            "game": scenario.map(|s| json!({
                "name": s.game, "seed": s.seed.to_string(), "gateways": s.gateways,
                "arbiter": s.arbiter, "sync": s.clock.sync, "steps": s.steps,
            })),
        })
    }

    pub(super) fn map(&self) -> Value {
        json!(self.0.scenario.as_ref().map(|scenario| &scenario.map))
    }

    pub(super) fn series(&self) -> Value {
        let point = |Point { last, count, conflicts, rollbacks, seconds }: &Point| {
            let steps = *count as f64;
            json!({
                "step": last.step, "conflicts": *conflicts as f64 / steps,
                "rollbacks": *rollbacks as f64 / steps, "seconds": seconds / steps,
                "figures": last.figures,
            })
        };
        lock(&self.0.state).series.points.iter().map(point).collect()
    }

    pub(super) fn status(&self, step: u64) -> Result<Option<FederationStatus>> {
        match &self.0.recording {
            Some(recording) => lock(recording).status_at(step),
            None => Ok(lock(&self.0.state).status.clone()),
        }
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
        let (frame, figures) = (Arc::new(frame.clone()), StepSummary::from(frame));
        let mut state = lock(&self.0.state);
        state.entities += size(&frame);
        while state.entities > KEPT_ENTITIES
            && let Some(oldest) = state.frames.pop_front()
        {
            state.entities -= size(&oldest);
        }
        state.steps = Some((state.frames.front().unwrap_or(&frame).step, frame.step));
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
        (state.running, state.digest) = (false, report.map(|report| report.digest.clone()));
        Ok(())
    }
}
