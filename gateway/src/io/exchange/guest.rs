//! A guest: a federate that watches a federation, and takes no part in its time.
//!
//! In a game's federation it gets the frames and the result. In any other, it gets every discovery,
//! update and interaction. When it is slow, the executive's backpressure holds the others.

mod assembly;
mod events;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use assembly::Assembly;
use events::Events;
use muster_federate_sdk::blocking::{Connection, Federate};
use muster_federate_sdk::fom::{Model, Module};
use muster_federate_sdk::inspection::OBSERVER;
use muster_federate_sdk::{Callback, FederationStatus, Join, ResignAction};

use super::link::Link;
use super::schema::{self, RESUMPTION_CLASS, Schema};
use crate::data::frame::Frame;
use crate::data::report::Summary;
use crate::data::scenario::Scenario;
use crate::data::table::Table;
use crate::foundation::control::{Control, POLL};
use crate::foundation::dice::nonce;
use crate::foundation::error::{Error, Result, fail};
use crate::io::stores::sink::Wants;

/// How many callbacks are kept while the scenario is awaited, before frames are dropped.
const MOST_EARLY_CALLBACKS: usize = 1024;

/// What a guest has seen.
pub(crate) enum Sighting {
    /// The step that a game resumes from. It waits for [`Guest::let_resume`].
    Resumption(u64),
    /// A game is about to save a checkpoint. It waits for [`Guest::let_save`].
    Save,
    /// A whole frame of a game.
    Frame(Frame),
    /// A whole table of a game.
    Table(Table),
    /// The result of a game, after which nothing more comes.
    Result(Summary),
    /// A callback of a federation that is not a game, as JSON.
    Event(serde_json::Value),
}

enum Subject {
    Game(Box<Assembly>),
    Other(Events),
}

/// The time that a guest allows for a federation and its scenario to be there.
pub(crate) struct Patience<'a> {
    began: Instant,
    timeout: Duration,
    control: &'a Control,
}

impl<'a> Patience<'a> {
    pub(crate) fn new(timeout: Duration, control: &'a Control) -> Self {
        Self { began: Instant::now(), timeout, control }
    }

    fn check(&self, awaited: &str) -> Result<()> {
        if self.began.elapsed() >= self.timeout {
            fail!(Failed, "{awaited} did not come within {:?}", self.timeout);
        }
        self.control.check()
    }
}

pub(crate) struct Guest {
    federate: Federate,
    federation: String,
    subject: Subject,
    /// The callbacks that have been taken from the federate, and not yet looked at.
    backlog: VecDeque<Callback>,
}

impl Guest {
    /// Joins the named federation, or the only one, once it is there.
    pub(crate) fn attach(
        link: Link<'_>,
        wanted: Option<&str>,
        patience: &Patience,
    ) -> Result<Self> {
        let mut connection = link.connect()?.0;
        let federation = find_federation(&mut connection, wanted, patience)?;
        let join = Join::existing(&federation, unique_name());
        Self::join(connection, join, federation, &Wants::only_frames())
    }

    /// Creates a game's federation before the players do, so that no frame is missed.
    pub(crate) fn before_players(link: Link<'_>, federation: &str, wants: &Wants) -> Result<Self> {
        let join = Join::or_create(schema::federation(federation), unique_name());
        let mut guest = Self::join(link.connect()?.0, join, federation.into(), wants)?;
        let class = guest.federate.model().interaction_class(RESUMPTION_CLASS)?;
        guest.federate.subscribe_interaction(class, None)?;
        guest.federate.confirm()?;
        Ok(guest)
    }

    /// Lets a run that resumes from a checkpoint go on.
    pub(crate) fn let_resume(&mut self) -> Result<()> {
        let class = self.federate.model().interaction_class(RESUMPTION_CLASS)?;
        Ok(self.federate.unsubscribe_interaction(class, None)?)
    }

    /// Lets a run save its checkpoint.
    pub(crate) fn let_save(&mut self) -> Result<()> {
        match &mut self.subject {
            Subject::Game(game) => game.let_save(&mut self.federate),
            Subject::Other(_) => Ok(()),
        }
    }

    fn join(connection: Connection, join: Join, federation: String, wants: &Wants) -> Result<Self> {
        let mut federate = connection.join(join.federate_type(OBSERVER).guest())?;
        let subject = match Schema::new(federate.model()) {
            Ok(schema) => {
                Subject::Game(Box::new(Assembly::subscribe(&mut federate, schema, wants)?))
            }
            Err(_) => Subject::Other(Events::subscribe(&mut federate)?),
        };
        federate.confirm()?;
        Ok(Self { federate, federation, subject, backlog: VecDeque::new() })
    }

    pub(crate) fn federation(&self) -> &str {
        &self.federation
    }

    /// Waits for the scenario that the environment federate posts, if the federation is a game's.
    pub(crate) fn receive_scenario(&mut self, patience: &Patience) -> Result<Option<Scenario>> {
        let Subject::Game(game) = &self.subject else { return Ok(None) };
        let schema = &game.schema;
        // A subscription with a region is what brings the values of an object that is already there.
        let region = self.federate.create_region(schema.address(0))?;
        self.federate.subscribe(schema.scenario, [schema.state], Some(region))?;
        loop {
            patience.check("the scenario from rank 0")?;
            match self.federate.next_callback_within(POLL)? {
                Some(Callback::Reflect { values, .. }) => {
                    let json = values.get(schema.state).unwrap_or_default();
                    return serde_json::from_slice(json).map(Some).map_err(|error| {
                        Error::Failed(format!("the federation's scenario cannot be read: {error}"))
                    });
                }
                // Frames of a run that is under way are of no use without it.
                Some(Callback::Interaction { .. }) if self.backlog.len() > MOST_EARLY_CALLBACKS => {
                }
                other => self.backlog.extend(other),
            }
        }
    }

    /// Whether it has looked at all that has arrived.
    pub(crate) fn has_caught_up(&mut self) -> Result<bool> {
        if self.backlog.is_empty() {
            self.backlog.extend(self.federate.buffered_callback()?);
        }
        Ok(self.backlog.is_empty())
    }

    /// Asks who waits for whom. This reads ahead without the backpressure, so catch up first.
    pub(crate) fn status(&mut self) -> Result<Option<FederationStatus>> {
        let federations = self.federate.status()?.federations;
        Ok(federations.into_iter().find(|own| own.name == self.federation))
    }

    /// Waits a moment for one callback, and returns what that shows, if anything.
    pub(crate) fn look(&mut self) -> Result<Option<Sighting>> {
        if self.backlog.is_empty() {
            self.backlog.extend(self.federate.next_callback_within(POLL)?);
        }
        let Some(callback) = self.backlog.pop_front() else { return Ok(None) };
        if let Callback::SyncPointAnnounced { label, .. } = &callback {
            self.federate.achieve_sync_point(label, true)?;
            return Ok(None);
        }
        match &mut self.subject {
            Subject::Game(game) => game.hear(&callback),
            Subject::Other(events) => {
                Ok(events.describe(&mut self.federate, &callback)?.map(Sighting::Event))
            }
        }
    }

    /// The modules of a federation that is not a game.
    pub(crate) fn modules(&self) -> &[Module] {
        match self.subject {
            Subject::Game(_) => &[],
            Subject::Other(_) => self.federate.model().modules(),
        }
    }

    /// Whether the federation is not a game, and the last of its members has left.
    pub(crate) fn is_deserted(&self) -> bool {
        matches!(&self.subject, Subject::Other(events) if events.is_deserted())
    }

    pub(crate) fn resign(mut self) -> Result<()> {
        Ok(self.federate.resign(ResignAction::NoAction)?)
    }
}

/// Whether a federation with this model is a game's.
pub fn is_model_of_a_game(model: &Model) -> bool {
    Schema::new(model).is_ok()
}

/// The name of the federation that a guest would join, once that is there.
pub fn wait_for_federation(
    connection: &mut Connection,
    wanted: Option<&str>,
    timeout: Duration,
    control: &Control,
) -> Result<String> {
    find_federation(connection, wanted, &Patience::new(timeout, control))
}

fn find_federation(
    connection: &mut Connection,
    wanted: Option<&str>,
    patience: &Patience,
) -> Result<String> {
    let mut has_told = false;
    loop {
        let all = connection.status()?.federations.into_iter().map(|found| found.name);
        let names: Vec<_> = all.filter(|name| wanted.is_none_or(|wanted| wanted == name)).collect();
        match &names[..] {
            [] => {}
            [only] => return Ok(only.clone()),
            several => fail!(Input, "choose one of the federations {several:?}"),
        }
        if !has_told {
            tracing::info!("waiting for the federation to be created");
            has_told = true;
        }
        patience.check("a federation")?;
        std::thread::sleep(POLL / 10);
    }
}

fn unique_name() -> String {
    format!("{OBSERVER}-{:08x}", nonce())
}
