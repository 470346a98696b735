//! A guest federate that watches a federation and feeds sinks.
//!
//! It takes no part in time. When it is slow, the executive's backpressure holds the players.

mod events;

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use events::Events;
use muster_federate_sdk::blocking::Federate;
use muster_federate_sdk::{
    Callback, FederateHandle, InteractionClass, Join, Parameter, ResignAction, Values,
};

use super::pieces::Pieces;
use super::session::POLL;
use super::{Control, Link, Role, Schema, schema};
use crate::catalog::Catalog;
use crate::data::frame::Frame;
use crate::data::report::Report;
use crate::data::report::Summary;
use crate::data::scenario::Scenario;
use crate::foundation::dice::nonce;
use crate::foundation::error::fail;
use crate::foundation::error::{Error, Result};
use crate::io::stores::sink::Sink;

const STATUS_INTERVAL: Duration = Duration::from_millis(250);

/// A passive member of any federation. In a game's it gets the frames, and in any other every
/// discovery, update and interaction.
pub struct Observer {
    federate: Federate,
    federation: String,
    subject: Subject,
    scenario: Option<Scenario>,
    /// What came while the scenario was awaited.
    early: VecDeque<Callback>,
}

enum Subject {
    Game(Box<Assembly>),
    Other(Events),
}

/// Puts the players' parts of each frame, and of the result, together.
struct Assembly {
    schema: Schema,
    pieces: Pieces,
    frames: BTreeMap<u64, (u32, Frame)>,
    summaries: Vec<Summary>,
    result: Option<Summary>,
    /// How many are members now.
    players: u32,
}

impl Observer {
    /// Joins the named federation, or the only one, and waits up to `timeout` for it to be there.
    pub fn attach(
        link: Link<'_>,
        federation: Option<&str>,
        timeout: Duration,
        control: &Control,
    ) -> Result<Self> {
        let began = Instant::now();
        let patience = |awaited: &str| match began.elapsed() < timeout {
            true => control.check(),
            false => fail!(Failed, "{awaited} did not come within {timeout:?}"),
        };
        let mut connection = link.connect()?;
        let mut told = false;
        let name = loop {
            let all = connection.status()?.federations.into_iter().map(|found| found.name);
            match &all
                .filter(|name| federation.is_none_or(|wanted| wanted == name))
                .collect::<Vec<_>>()[..]
            {
                [] if !std::mem::replace(&mut told, true) => {
                    tracing::info!("waiting for the federation to be created")
                }
                [] => std::thread::sleep(POLL / 10),
                [only] => break only.clone(),
                several => fail!(Input, "choose one of the federations {several:?}"),
            }
            patience("a federation")?;
        };
        let mut observer =
            Self::new(connection.join(guest(Join::existing(&name, unique_name())))?, name)?;
        if let Subject::Game(game) = &observer.subject {
            observer.scenario = Some(receive_scenario(
                &mut observer.federate,
                &game.schema,
                &patience,
                &mut observer.early,
            )?);
        }
        Ok(observer)
    }

    /// Joins before the players do, so that no frame is missed.
    pub(super) fn of_own_run(link: Link<'_>, federation: &str) -> Result<Self> {
        let join = guest(Join::or_create(schema::federation(federation), unique_name()));
        Self::new(link.connect()?.join(join)?, federation.into())
    }

    fn new(mut federate: Federate, federation: String) -> Result<Self> {
        let subject = match Schema::new(federate.model()) {
            Ok(schema) => {
                federate.subscribe_interaction(schema.frame, None)?;
                federate.subscribe_interaction(schema.summary, None)?;
                let (pieces, frames, summaries) = Default::default();
                Subject::Game(Box::new(Assembly {
                    schema,
                    pieces,
                    frames,
                    summaries,
                    result: None,
                    players: 0,
                }))
            }
            Err(_) => Subject::Other(Events::subscribe(&mut federate)?),
        };
        federate.confirm()?;
        Ok(Self { federate, federation, subject, scenario: None, early: VecDeque::new() })
    }

    /// The federation's name.
    pub fn federation(&self) -> &str {
        &self.federation
    }

    /// The scenario, if the federation is a game's.
    pub fn scenario(&self) -> Option<&Scenario> {
        self.scenario.as_ref()
    }

    /// Resigns, and returns the scenario.
    pub fn leave(mut self) -> Result<Option<Scenario>> {
        self.federate.resign(ResignAction::NoAction)?;
        Ok(self.scenario)
    }

    /// Feeds the sinks until the game is over, the last other federate has left, or `control` stops
    /// it. A game that ends has a report, with all its figures if it is in the catalog.
    pub fn watch(
        mut self,
        catalog: &Catalog,
        control: &Control,
        sinks: &mut [&mut dyn Sink],
    ) -> Result<Option<Report>> {
        let scenario = self.scenario.take();
        let report =
            |(summary, scenario): (Summary, Scenario)| match catalog.build(scenario.clone()) {
                Ok(simulation) => simulation.report(summary),
                Err(_) => Ok(Report::new(&scenario, summary)),
            };
        let outcome = match self.follow(control, sinks) {
            Err(Error::Interrupted) => Ok(None),
            outcome => outcome.and_then(|summary| summary.zip(scenario).map(report).transpose()),
        };
        let ended = outcome.as_ref().ok().and_then(Option::as_ref);
        let finished: Vec<_> = sinks.iter_mut().map(|sink| sink.finish(ended)).collect();
        outcome.and_then(|report| finished.into_iter().collect::<Result<()>>().map(|()| report))
    }

    pub(super) fn follow(
        mut self,
        control: &Control,
        sinks: &mut [&mut dyn Sink],
    ) -> Result<Option<Summary>> {
        let outcome = self.feed(control, sinks);
        _ = self.federate.resign(ResignAction::NoAction);
        outcome
    }

    fn feed(&mut self, control: &Control, sinks: &mut [&mut dyn Sink]) -> Result<Option<Summary>> {
        let (mut status_due, mut frames) = (Instant::now(), 0u64);
        loop {
            control.check()?;
            let buffered = self
                .early
                .pop_front()
                .map_or_else(|| self.federate.buffered_callback(), |early| Ok(Some(early)))?;
            // Asking reads ahead without the backpressure, so it waits until it has caught up,
            // except once, so that even the shortest recording has its federates.
            if buffered.is_none() && Instant::now() >= status_due || frames == 1 {
                frames += u64::from(frames == 1);
                for status in self
                    .federate
                    .status()?
                    .federations
                    .iter()
                    .filter(|own| own.name == self.federation)
                {
                    sinks.iter_mut().try_for_each(|sink| sink.status(status))?;
                }
                status_due = Instant::now() + STATUS_INTERVAL;
            }
            let callback = buffered.map_or_else(
                || self.federate.next_callback_within(POLL),
                |callback| Ok(Some(callback)),
            )?;
            match (&mut self.subject, callback) {
                (_, None) => {}
                (_, Some(Callback::SyncPointAnnounced { label, .. })) => {
                    self.federate.achieve_sync_point(&label, true)?
                }
                (
                    Subject::Game(game),
                    Some(Callback::Interaction { class, values, receipt, .. }),
                ) => {
                    if let Some(frame) = game.add(class, receipt.sender, &values)? {
                        sinks.iter_mut().try_for_each(|sink| sink.frame(&frame))?;
                        frames += 1;
                    }
                    if game.result.is_some() {
                        return Ok(game.result.take());
                    }
                }
                (Subject::Game(game), Some(Callback::FederateJoined { name, .. })) => {
                    game.players += u32::from(Role::named(&name).is_some());
                }
                (Subject::Game(game), Some(Callback::FederateLeft { name, .. }))
                    if Role::named(&name).is_some() =>
                {
                    game.players = game.players.saturating_sub(1);
                    if game.players == 0 {
                        fail!(Abandoned, "the players left before the end of the run");
                    }
                }
                (Subject::Game(_), Some(_)) => {}
                (Subject::Other(events), Some(callback)) => {
                    if let Some(event) = events.describe(&mut self.federate, &callback)? {
                        sinks.iter_mut().try_for_each(|sink| sink.event(&event))?;
                    }
                    if matches!(callback, Callback::FederateLeft { .. }) && events.is_deserted() {
                        return Ok(None);
                    }
                }
            }
        }
    }
}

impl Assembly {
    fn add(
        &mut self,
        class: InteractionClass,
        sender: FederateHandle,
        values: &Values<Parameter>,
    ) -> Result<Option<Frame>> {
        let Some(bytes) = self.pieces.add(&self.schema, sender, values) else { return Ok(None) };
        if class == self.schema.summary {
            let (players, summary): (u32, Summary) = postcard::from_bytes(&bytes)?;
            self.summaries.push(summary);
            if self.summaries.len() == players as usize {
                self.result =
                    Some(self.summaries.drain(..).fold(Summary::default(), Summary::merge));
            }
            return Ok(None);
        }
        let (players, part): (u32, Frame) = postcard::from_bytes(&bytes)?;
        let step = part.step;
        let (parts, frame) =
            self.frames.entry(step).or_insert_with(|| (0, Frame { step, ..Frame::default() }));
        frame.merge(part);
        *parts += 1;
        let whole = (*parts == players).then(|| std::mem::take(frame).complete());
        // Earlier steps began before this federate came, and will never be whole.
        self.frames.retain(|own, _| whole.is_none() || *own > step);
        Ok(whole)
    }
}

/// Waits for the scenario that the environment has posted. Other callbacks go to `early`.
fn receive_scenario(
    federate: &mut Federate,
    schema: &Schema,
    patience: &dyn Fn(&str) -> Result<()>,
    early: &mut VecDeque<Callback>,
) -> Result<Scenario> {
    // A subscription with a region is what brings the values of an object that is already there.
    let region = federate.create_region(schema.address(0))?;
    federate.subscribe(schema.scenario, [schema.state], Some(region))?;
    loop {
        patience("the scenario from rank 0")?;
        match federate.next_callback_within(POLL)? {
            Some(Callback::Reflect { values, .. }) => {
                let scenario = serde_json::from_slice(values.get(schema.state).unwrap_or_default());
                return scenario.map_err(|error| {
                    Error::Failed(format!("the federation's scenario cannot be read: {error}"))
                });
            }
            // Frames of a run that is under way are of no use without it.
            Some(Callback::Interaction { .. }) if early.len() > 1024 => {}
            other => early.extend(other),
        }
    }
}

const NAME: &str = "observer";

fn unique_name() -> String {
    format!("{NAME}-{:08x}", nonce())
}

fn guest(join: Join) -> Join {
    join.federate_type(NAME).guest()
}
