//! The games that a program knows, and the loading of a simulation.

use std::path::Path;

use crate::data::frame::Frame;
use crate::data::report::Summary;
use crate::data::scenario::Draft;
use crate::data::scenario::{Overrides, Scenario};
use crate::engines::conversing::{Conversing, Society};
use crate::engines::devs::{Devs, System};
use crate::engines::stepped::Game;
use crate::engines::stepped::Stepped;
use crate::foundation::error::Result;
use crate::foundation::error::fail;
use crate::runner::{Control, Options};
use crate::session::Session;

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

type Build = fn(&Scenario) -> Result<Box<dyn Engine>>;

#[derive(Clone)]
struct Entry {
    name: &'static str,
    scenario: &'static str,
    build: Build,
    listed: bool,
}

/// The games that can be run by name.
#[derive(Clone, Default)]
pub struct Catalog {
    entries: Vec<Entry>,
}

/// A scenario and its game, checked and ready to run.
pub struct Simulation {
    pub(crate) scenario: Scenario,
    pub(crate) engine: Box<dyn Engine>,
}

impl Simulation {
    /// The scenario.
    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    /// Checks that the game supports these options, checks their folders, and creates that for
    /// checkpoints. A run does this first; call it before creating any file for the run.
    pub fn prepare(&self, options: &Options) -> Result<()> {
        self.engine.check_options(options)?;
        crate::session::checkpoint::prepare(options)
    }
}

impl std::fmt::Debug for Simulation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Simulation({:?})", self.scenario.game)
    }
}

impl Catalog {
    /// A catalog with no games.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a stepped game.
    pub fn game<G: Game>(self) -> Self {
        self.with(G::NAME, G::SCENARIO, |scenario| Ok(Box::new(Stepped::<G>::new(scenario)?)))
    }

    /// Adds a game of DEVS models.
    pub fn system<S: System>(self) -> Self {
        self.with(S::NAME, S::SCENARIO, |scenario| Ok(Box::new(Devs::new::<S>(scenario)?)))
    }

    /// Adds a game of agents that converse.
    pub fn society<S: Society>(self) -> Self {
        self.with(S::NAME, S::SCENARIO, |scenario| Ok(Box::new(Conversing::<S>::new(scenario)?)))
    }

    /// Adds the games of another catalog. They can be run, and are not listed.
    pub fn unlisted(mut self, other: Self) -> Self {
        self.entries
            .extend(other.entries.into_iter().map(|entry| Entry { listed: false, ..entry }));
        self
    }

    fn with(mut self, name: &'static str, scenario: &'static str, build: Build) -> Self {
        self.entries.push(Entry { name, scenario, build, listed: true });
        self
    }

    /// The name of each game, with its own scenario.
    pub fn games(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        self.entries.iter().filter(|entry| entry.listed).map(|entry| (entry.name, entry.scenario))
    }

    /// Loads a game by its name, or a scenario file by its path.
    pub fn load(&self, game: &str, overrides: &Overrides) -> Result<Simulation> {
        let path = Path::new(game);
        let draft = match self.find(game, "") {
            Ok(entry) => entry.draft()?,
            Err(_) if path.extension().is_some() || path.exists() => Draft::read(path)?,
            Err(unknown) => fail!(Input, "{unknown}, or give a scenario file"),
        };
        self.finish(&draft, overrides)
    }

    /// Loads a scenario from the text of a file called `name`.
    pub fn parse(&self, name: &str, text: &str, overrides: &Overrides) -> Result<Simulation> {
        self.finish(&Draft::parse(name, text)?, overrides)
    }

    /// Loads a scenario that was stored or received.
    pub fn build(&self, mut scenario: Scenario) -> Result<Simulation> {
        let entry = self.find(&scenario.game, "")?;
        scenario.check_limits()?;
        scenario.default_rules = entry.draft()?.rules();
        Ok(Simulation { engine: (entry.build)(&scenario)?, scenario })
    }

    fn finish(&self, draft: &Draft, overrides: &Overrides) -> Result<Simulation> {
        let (game, place) = draft.game();
        self.build(draft.finish(&self.find(game, &format!("{place}: "))?.draft()?, overrides)?)
    }

    fn find(&self, game: &str, place: &str) -> Result<&Entry> {
        let named = |entry: &&Entry| entry.name.eq_ignore_ascii_case(game.trim());
        let Some(entry) = self.entries.iter().find(named) else {
            let known: Vec<_> = self.games().map(|(name, _)| name).collect();
            fail!(Input, "{place}there is no game {game:?}; choose from {}", known.join(", "));
        };
        Ok(entry)
    }
}

impl Entry {
    fn draft(&self) -> Result<Draft> {
        Draft::parse(&format!("the built-in {} scenario", self.name), self.scenario)
    }
}
