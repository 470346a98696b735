//! The protocol of checkpoints: every player writes a shard during a federation save.
//!
//! A checkpoint is *whole* when all the shards of one run and step are intact, on whichever
//! machines. Older ones are deleted only after a save has succeeded everywhere, so at any moment
//! there is a whole one, and no marker is needed to say which.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::options::{Checkpoints, Options};
use crate::data::role::Role;
use crate::data::scenario::Scenario;
use crate::foundation::dice::nonce;
use crate::foundation::error::{Error, Result, fail};
use crate::io::exchange::{Exchange, saves};
use crate::io::stores::checkpoint::{Folder, Header, Label, Resumed, Shard, Unreadable, step_name};

/// The term under which a shard says why its history may not be reproducible. No scenario has such
/// a term, so it is never compared.
const CAVEAT_TERM: &str = "caveat";

/// Checks the folders before anybody joins.
pub(super) fn prepare(options: &Options) -> Result<()> {
    if let Some(Checkpoints { folder, .. }) = &options.checkpoints {
        let name = folder.display();
        std::fs::create_dir_all(folder)
            .map_err(|error| Error::Input(format!("cannot create {name}: {error}")))?;
        let is_same = |other: &PathBuf| other.canonicalize().ok() == folder.canonicalize().ok();
        if !Folder(folder).steps().is_empty() && !options.resume.as_ref().is_some_and(is_same) {
            fail!(Input, "{name} holds checkpoints; resume from them, or choose another folder");
        }
    }
    if let Some(folder) = &options.resume
        && let Err(error) = folder.read_dir()
    {
        fail!(Input, "cannot resume from {}: {error}", folder.display());
    }
    Ok(())
}

/// What a player tells the others before the run.
#[derive(Serialize, Deserialize)]
struct Offer {
    /// The first gateway's becomes the run's number.
    run: u32,
    /// The intact shards that it could take over.
    labels: Vec<Label>,
}

/// A whole checkpoint, and the player that is to load each shard of it.
struct Choice {
    step: u64,
    loaders: BTreeMap<Label, Role>,
}

/// An intact shard on this player's disk.
struct Found {
    path: PathBuf,
    caveat: Option<String>,
}

/// One player's side of the protocol.
pub(super) struct Checkpointer<'a> {
    role: Role,
    scenario: &'a Scenario,
    options: &'a Options,
    run: u32,
    /// The newest step that is known to be whole.
    last_whole: Option<u64>,
    /// How many checkpoints this run has saved.
    saves: usize,
    /// Why the history before the resumed step may not be reproducible.
    pub inherited_caveat: Option<String>,
}

impl<'a> Checkpointer<'a> {
    pub(super) fn new(role: Role, scenario: &'a Scenario, options: &'a Options) -> Self {
        Self { role, scenario, options, run: 0, last_whole: None, saves: 0, inherited_caveat: None }
    }

    /// Agrees with the other players on where to start.
    pub(super) fn resume(&mut self, exchange: &mut Exchange) -> Result<Option<Resumed>> {
        if !self.options.uses_checkpoints() {
            return Ok(None);
        }
        let found = match &self.options.resume {
            Some(folder) => self.survey(folder)?,
            None => BTreeMap::new(),
        };
        let own = Offer { run: nonce(), labels: found.keys().copied().collect() };
        let offers = exchange.gather(own)?;
        self.run = offers.values().next().map_or(0, |first| first.run);
        let choice = choose(&offers, self.scenario.gateways);
        self.last_whole = choice.as_ref().map(|choice| choice.step);
        if self.role == Role::Environment {
            self.log_start();
        }
        let Some(Choice { step, loaders }) = choice else { return Ok(None) };
        if self.role == Role::Environment {
            saves::wait_for_observers(exchange, step)?;
        }
        let mut paths = Vec::new();
        for (label, shard) in found {
            if loaders.get(&label) == Some(&self.role) {
                paths.push(shard.path);
                self.inherited_caveat = self.inherited_caveat.take().or(shard.caveat);
            }
        }
        Ok(Some(Resumed { step, paths }))
    }

    fn log_start(&self) {
        if let Some(step) = self.last_whole {
            tracing::info!("resuming from step {step}");
        } else if let Some(folder) = &self.options.resume {
            tracing::warn!("{} has no whole checkpoint; starting from step 0", folder.display());
        }
    }

    pub(super) fn is_due(&self, step: u64) -> bool {
        let Some(checkpoints) = &self.options.checkpoints else { return false };
        step % checkpoints.every == 0 && step != self.last_whole.unwrap_or(0)
    }

    /// The first step after one that is to be saved, if the run gets that far.
    pub(super) fn next_after(&self, step: u64) -> Option<u64> {
        let every = self.options.checkpoints.as_ref()?.every.get();
        let next = (step / every + 1).checked_mul(every)?;
        (next <= self.scenario.steps).then_some(next)
    }

    /// Takes part in the save of a step. Since the grant, the RTI may only have been sent its table.
    pub(super) fn save(
        &mut self,
        exchange: &mut Exchange,
        step: u64,
        body: &[u8],
        caveat: Option<String>,
    ) -> Result<()> {
        let Some(checkpoints) = &self.options.checkpoints else { return Ok(()) };
        let folder = Folder(&checkpoints.folder);
        let label =
            Label { step, run: self.run, gateways: self.scenario.gateways, role: self.role };
        let mut header = Header { label, terms: self.identity() };
        if let Some(caveat) = self.inherited_caveat.clone().or(caveat) {
            header.terms.push((CAVEAT_TERM.into(), caveat));
        }
        saves::wait_for_tables(exchange, step, self.saves)?;
        self.saves += 1;
        if self.role == Role::Environment {
            saves::request(exchange, &step_name(step))?;
        }
        if let Err(why) = saves::take_part(exchange, || folder.write(&header, body))? {
            let kept = match self.last_whole {
                Some(step) => format!("; that of step {step} is kept"),
                None => String::new(),
            };
            fail!(Failed, "the checkpoint of step {step} failed: {why}{kept}");
        }
        if let Some(previous) = self.last_whole.replace(step) {
            for old in folder.steps().into_iter().filter(|old| old.step < previous) {
                old.delete();
            }
        }
        Ok(())
    }

    /// What decides the history, as names and values.
    fn identity(&self) -> Vec<(String, String)> {
        let behaviour =
            if self.options.outside.is_some() { "an outside program" } else { "the game's own" };
        let mut identity = self.scenario.identity();
        identity.push(("the agents' behaviour".into(), behaviour.into()));
        identity
    }

    /// The intact shards that this player could take over.
    fn survey(&self, folder: &Path) -> Result<BTreeMap<Label, Found>> {
        let steps = Folder(folder).steps();
        if let Some(oldest) = steps.last()
            && oldest.step > self.scenario.steps
        {
            let (name, step) = (folder.display(), oldest.step);
            fail!(
                Input,
                "the oldest checkpoint in {name} is of step {step}, past the end of this run"
            );
        }
        let identity = BTreeMap::from_iter(self.identity());
        let mut found = BTreeMap::new();
        for path in steps.iter().flat_map(|step| step.shards_for(self.role)) {
            let name = path.display();
            let header = match Shard::read(&path) {
                Ok(shard) => shard.header,
                Err(why @ Unreadable::TooNew(_)) => fail!(Input, "checkpoint {name}: {why}"),
                Err(Unreadable::Damaged(why)) => {
                    tracing::warn!("checkpoint {name} is damaged and is skipped: {why}");
                    continue;
                }
            };
            // A later version may add rules, so only what both state is compared.
            for (term, saved) in &header.terms {
                if let Some(now) = identity.get(term)
                    && now != saved
                {
                    fail!(
                        Input,
                        "checkpoint {name} is of another scenario: {term} was {saved}, and is {now}"
                    );
                }
            }
            if header.label.step <= self.scenario.steps {
                let caveat = header.terms.into_iter().find(|(term, _)| term == CAVEAT_TERM);
                found.insert(header.label, Found { path, caveat: caveat.map(|(_, why)| why) });
            }
        }
        Ok(found)
    }
}

/// The newest whole checkpoint. Every player comes to the same choice.
fn choose(offers: &BTreeMap<Role, Offer>, gateways: u32) -> Option<Choice> {
    let candidates = &offers.get(&Role::Environment)?.labels;
    candidates.iter().rev().find_map(|candidate| {
        let mut loaders = BTreeMap::new();
        for role in Role::all(candidate.gateways) {
            let label = Label { role, ..*candidate };
            loaders.insert(label, loader(label, offers, gateways)?);
        }
        Some(Choice { step: candidate.step, loaders })
    })
}

/// A player that has a shard. The one with the writer's rank is preferred, to spread the load.
fn loader(label: Label, offers: &BTreeMap<Role, Offer>, gateways: u32) -> Option<Role> {
    let preferred = match label.role {
        Role::Gateway(rank) => Role::Gateway(rank % gateways),
        Role::Environment => Role::Environment,
    };
    let holders = offers.iter().filter(|(_, offer)| offer.labels.contains(&label));
    holders.map(|(role, _)| *role).min_by_key(|holder| *holder != preferred)
}
