//! One federate's time in a simulation's federation, from the join to the shared result.

pub(crate) mod bridge;
pub(crate) mod checkpoint;
mod mail;
pub(crate) mod pacing;
pub(crate) mod pieces;
pub(crate) mod schema;

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use muster_federate_sdk::blocking::{Connection, Federate};
use muster_federate_sdk::{
    Advisory, Callback, Envelope, ErrorKind, FederateHandle, InteractionClass, Join, ResignAction,
    Traffic,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::data::frame::Frame;
use crate::data::pacer::HeardTick;
use crate::data::report::Summary;
pub(crate) use crate::data::role::Role;
use crate::data::scenario::Scenario;
pub(crate) use crate::foundation::control::POLL;
use crate::foundation::error::fail;
use crate::foundation::error::{Error, Result};
use crate::runner::Options;
pub(crate) use pacing::Pacemaker;
use pieces::Pieces;
pub(crate) use schema::Schema;

pub(crate) const RANK_TAKEN: &str = "this rank is taken";

pub(crate) struct Session<'a> {
    pub federate: Federate,
    pub schema: Schema,
    pub role: Role,
    pub scenario: &'a Scenario,
    pub options: &'a Options,
    /// Whether anybody wants frames.
    pub observed: bool,
    /// A pace that somebody has asked the environment for.
    pub(crate) new_pace: Option<f64>,
    /// The pacemaker's last word, and when it came.
    pub tick: Option<HeardTick>,
    /// The furthest behind that clock that this federate has been, in seconds.
    pub(crate) lag: Option<f64>,
    pub(crate) last_in_touch: Instant,
    /// The other players.
    players: BTreeMap<FederateHandle, Role>,
    started: bool,
    pieces: Pieces,
    notes: BTreeMap<FederateHandle, VecDeque<Vec<u8>>>,
    /// The engine's callbacks that came while the session waited for its own.
    set_aside: VecDeque<Callback>,
    stopwatch: Option<(Instant, Traffic)>,
    last_frame: Instant,
}

impl<'a> Session<'a> {
    pub(crate) fn join(
        connection: Connection,
        role: Role,
        scenario: &'a Scenario,
        options: &'a Options,
    ) -> Result<Self> {
        let every = options.checkpoints.as_ref().map(|checkpoints| checkpoints.every.to_string());
        let join = Join::or_create(schema::federation(&options.federation), role.to_string())
            .federate_type(match role {
                Role::Gateway(_) => "gateway",
                Role::Environment => pacing::federate_type(scenario.clock.paced().is_some()),
            })
            .term("clock", serde_json::to_string(&scenario.clock).unwrap_or_default())
            .term("version", env!("CARGO_PKG_VERSION"))
            .term("steps", scenario.steps)
            .term("gateways", scenario.gateways)
            .term("placement", scenario.placement)
            .term("checkpoint-every", every.as_deref().unwrap_or("never"))
            .term("outside agents", options.outside.is_some())
            .term("resume", options.resume.is_some());
        let join = scenario
            .identity()
            .into_iter()
            .fold(join, |join, (name, value)| join.term(name, value));
        let mut federate = connection.join(join).map_err(|error| match error.kind() {
            ErrorKind::FederateNameAlreadyInUse => {
                Error::Input(format!("{RANK_TAKEN}: {}", error.message()))
            }
            _ => error.into(),
        })?;
        let schema = Schema::new(federate.model())?;
        federate.set_advisory(Advisory::OwnershipOffers, false)?;
        federate.set_advisory(Advisory::InteractionRelevance, true)?;
        federate.set_asynchronous_delivery(true)?;
        federate.publish_interaction(schema.frame)?;
        for class in [schema.note, schema.summary] {
            federate.publish_interaction(class)?;
            federate.subscribe_interaction(class, None)?;
        }
        if role != Role::Environment {
            federate.subscribe_interaction(schema.tick, None)?;
        }
        if role == Role::Environment {
            federate.publish_interaction(schema.tick)?;
            federate.subscribe_interaction(schema.pace, None)?;
            federate.publish(schema.scenario, [schema.state])?;
            let (object, json) =
                (federate.register(schema.scenario)?, serde_json::to_vec(scenario));
            let posted = federate.update(
                object,
                [(schema.state, json.unwrap_or_default())],
                Envelope::now(),
            );
            if let Err(error) = posted {
                tracing::warn!("the scenario cannot be shown to guests: {}", error.message());
            }
        }
        Ok(Self {
            federate,
            schema,
            role,
            scenario,
            options,
            observed: false,
            new_pace: None,
            tick: None,
            lag: None,
            last_in_touch: Instant::now(),
            players: BTreeMap::new(),
            started: false,
            pieces: Pieces::default(),
            notes: BTreeMap::new(),
            set_aside: VecDeque::new(),
            stopwatch: None,
            last_frame: Instant::now(),
        })
    }

    /// Waits until every player has joined and is regulating.
    pub(crate) fn start(&mut self) -> Result<()> {
        if self.federate.enable_time(1)? != 0.into() {
            fail!(
                Input,
                "federation {:?} is already under way; choose another name",
                self.options.federation
            );
        }
        let (began, timeout) = (Instant::now(), self.options.join_timeout);
        let mut told = 0;
        while self.players.len() < self.scenario.gateways as usize {
            if self.poll()? {
                continue;
            }
            let absent =
                |role: &Role| *role != self.role && !self.players.values().any(|own| own == role);
            let missing: Vec<_> = Role::all(self.scenario.gateways)
                .filter(absent)
                .map(|role| role.to_string())
                .collect();
            if began.elapsed() >= timeout {
                fail!(Failed, "{} did not join within {timeout:?}", missing.join(", "));
            }
            let due = began.elapsed().as_secs().div_ceil(10);
            if std::mem::replace(&mut told, due) < due && self.role != Role::Environment {
                tracing::info!("waiting for {}", missing.join(", "));
            }
        }
        self.started = true;
        // Guests come and go, so the point is for the players alone.
        let players: Vec<_> =
            self.players.keys().copied().chain([self.federate.handle()]).collect();
        self.federate.register_sync_point("start", "", &players)?;
        self.federate.achieve_sync_point("start", true)?;
        self.wait_for(|callback| matches!(callback, Callback::Synchronized { .. })).map(drop)
    }

    /// The next callback that is the engine's business.
    #[inline]
    pub(crate) fn next(&mut self) -> Result<Callback> {
        loop {
            match self.set_aside.pop_front() {
                Some(callback) => return Ok(callback),
                None => _ = self.poll()?,
            }
        }
    }

    /// As [`next`](Self::next), without waiting.
    pub(crate) fn next_if_any(&mut self) -> Result<Option<Callback>> {
        while self.set_aside.is_empty() && self.poll_within(Duration::ZERO)? {}
        Ok(self.set_aside.pop_front())
    }

    /// Waits for one callback. The others stay for [`next`](Self::next).
    pub(crate) fn wait_for(&mut self, wanted: impl Fn(&Callback) -> bool) -> Result<Callback> {
        let mut searched = 0;
        loop {
            let found = self.set_aside.range(searched..).position(&wanted);
            if let Some(callback) = found.and_then(|at| self.set_aside.remove(searched + at)) {
                return Ok(callback);
            }
            searched = self.set_aside.len();
            self.poll()?;
        }
    }

    /// Takes one callback, and says whether one came.
    pub(crate) fn poll(&mut self) -> Result<bool> {
        self.poll_within(POLL)
    }

    pub(crate) fn poll_within(&mut self, timeout: Duration) -> Result<bool> {
        self.options.control.check()?;
        let Some(callback) = self.federate.next_callback_within(timeout)? else { return Ok(false) };
        let schema = &self.schema;
        if let Some(tick) = pacing::read_tick(schema, &callback) {
            self.tick = Some(HeardTick { tick, arrived: Instant::now() });
            return Ok(true);
        }
        match callback {
            Callback::Interaction { class, values, .. } if class == schema.pace => {
                self.new_pace = values
                    .get(schema.data)
                    .and_then(<[u8]>::first_chunk)
                    .copied()
                    .map(f64::from_le_bytes);
            }
            Callback::Interaction { class, values, receipt, .. }
                if class == schema.note || class == schema.summary =>
            {
                let whole = self.pieces.add(schema, receipt.sender, &values);
                self.notes.entry(receipt.sender).or_default().extend(whole);
            }
            Callback::InteractionRelevance(class, relevant) if class == schema.frame => {
                self.observed = relevant
            }
            Callback::FederateJoined { federate, name } => {
                let expected =
                    |role: &Role| Role::all(self.scenario.gateways).any(|own| own == *role);
                self.players
                    .extend(Role::named(&name).filter(expected).map(|role| (federate, role)));
            }
            Callback::FederateLeft { federate, name, .. } => {
                if self.players.remove(&federate).is_some() && self.started {
                    fail!(Abandoned, "federate {name:?} resigned before the end of the run");
                }
            }
            callback => self.set_aside.push_back(callback),
        }
        Ok(true)
    }

    /// Tells every player something, and returns what each told, in the order of their roles.
    pub(crate) fn exchange<T: Serialize + DeserializeOwned>(
        &mut self,
        own: T,
    ) -> Result<Vec<(Role, T)>> {
        self.exchange_as(self.schema.note, own)
    }

    fn exchange_as<T: Serialize + DeserializeOwned>(
        &mut self,
        class: InteractionClass,
        own: T,
    ) -> Result<Vec<(Role, T)>> {
        pieces::send(&mut self.federate, &self.schema, class, &(self.scenario.gateways + 1, &own))?;
        let mut all = vec![(self.role, own)];
        for (player, role) in self.players.clone() {
            let note = loop {
                match self.notes.get_mut(&player).and_then(VecDeque::pop_front) {
                    Some(note) => break note,
                    None => _ = self.poll()?,
                }
            };
            all.push((role, postcard::from_bytes::<(u32, T)>(&note)?.1));
        }
        all.sort_by_key(|(role, _)| *role);
        Ok(all)
    }

    /// Sends this federate's part of a frame to the observers.
    pub(crate) fn show(&mut self, part: Frame) -> Result<()> {
        self.show_among(self.scenario.gateways + 1, part)
    }

    /// As [`show`](Self::show), when only this many federates have a part.
    pub(crate) fn show_among(&mut self, parts: u32, mut part: Frame) -> Result<()> {
        part.seconds =
            std::mem::replace(&mut self.last_frame, Instant::now()).elapsed().as_secs_f64();
        pieces::send(&mut self.federate, &self.schema, self.schema.frame, &(parts, part))
    }

    /// Starts to count time and traffic, unless that has begun.
    pub(crate) fn start_stopwatch(&mut self) {
        if self.stopwatch.is_none() {
            self.last_frame = Instant::now();
            self.stopwatch = Some((self.last_frame, self.federate.traffic()));
        }
    }

    pub(crate) fn read_stopwatch(&self, summary: &mut Summary) {
        let Some((began, before)) = self.stopwatch else { return };
        let now = self.federate.traffic();
        (summary.seconds, summary.lag) = (began.elapsed().as_secs_f64(), summary.lag.or(self.lag));
        summary.bytes =
            now.bytes_sent + now.bytes_received - before.bytes_sent - before.bytes_received;
        summary.round_trips = now.round_trips - before.round_trips;
    }

    /// Pools the results and resigns, or tells the others why there is no result.
    pub(crate) fn end(mut self, outcome: Result<Summary>) -> Result<Summary> {
        let pooled = outcome.and_then(|own| self.exchange_as(self.schema.summary, own));
        match &pooled {
            Err(Error::Failed(why) | Error::Input(why)) if self.started => self.federate.abort(why),
            // Whether or not the executive still listens, the outcome stands.
            _ => _ = self.federate.resign(ResignAction::CancelThenDeleteThenDivest),
        }
        Ok(pooled?.into_iter().map(|(_, summary)| summary).fold(Summary::default(), Summary::merge))
    }
}
