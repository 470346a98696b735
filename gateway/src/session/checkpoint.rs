//! Checkpoints: every player writes a shard during a federation save.
//!
//! A checkpoint exists when all the shards of one run and step are intact, on whichever machines.
//! Older ones are deleted only after a save has succeeded everywhere, so at any moment there is a
//! whole one, and no marker is needed to say which.

mod shard;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use muster_federate_sdk::Callback;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use shard::Header;

use super::{Options, Role, Session};
use crate::foundation::error::fail;
use crate::foundation::error::{Error, Result};

/// Checks the folders before anybody joins.
pub(crate) fn prepare(options: &Options) -> Result<()> {
    if let Some(crate::runner::Checkpoints { folder, .. }) = &options.checkpoints {
        let name = folder.display();
        std::fs::create_dir_all(folder)
            .map_err(|e| Error::Input(format!("cannot create {name}: {e}")))?;
        let same = |other: &PathBuf| other.canonicalize().ok() == folder.canonicalize().ok();
        if !steps_in(folder).is_empty() && !options.resume.as_ref().is_some_and(same) {
            fail!(Input, "{name} holds checkpoints; resume from them, or choose another folder");
        }
    }
    match options.resume.as_ref().map(|folder| (folder.display(), folder.read_dir())) {
        Some((name, Err(error))) => fail!(Input, "cannot resume from {name}: {error}"),
        _ => Ok(()),
    }
}

/// The subfolders, newest first.
fn steps_in(folder: &Path) -> Vec<(u64, PathBuf)> {
    let step = |path: PathBuf| {
        Some((path.file_name()?.to_str()?.strip_prefix("step-")?.parse().ok()?, path))
    };
    let mut steps: Vec<_> = entries(folder).filter_map(step).collect();
    steps.sort_unstable_by(|a, b| b.cmp(a));
    steps
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path())
}

/// The shards that this player is to take over.
pub(crate) struct Resumed {
    pub step: u64,
    paths: Vec<PathBuf>,
}

impl Resumed {
    pub(crate) fn shards<T: DeserializeOwned>(&self) -> impl Iterator<Item = Result<T>> {
        self.paths.iter().map(|path| {
            let decoded = shard::read(path)
                .and_then(|(_, body)| postcard::from_bytes(&body).map_err(|e| e.to_string()));
            decoded.map_err(|why| Error::Failed(format!("checkpoint {}: {why}", path.display())))
        })
    }
}

/// Which shard a file is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Label {
    step: u64,
    /// Two runs may split the same step differently.
    run: u32,
    gateways: u32,
    role: Role,
}

pub(crate) struct Checkpointer {
    run: u32,
    /// The newest step that is known to be whole.
    last_good: Option<u64>,
}

impl Checkpointer {
    /// Agrees with the other players on where to start.
    pub(crate) fn begin(session: &mut Session<'_>) -> Result<(Self, Option<Resumed>)> {
        let options = session.options;
        if !options.uses_checkpoints() {
            return Ok((Self { run: 0, last_good: None }, None));
        }
        let found = options
            .resume
            .as_deref()
            .map_or(Ok(BTreeMap::new()), |folder| survey(folder, session))?;
        let offers = session.exchange((
            crate::foundation::dice::nonce(),
            found.keys().copied().collect::<Vec<_>>(),
        ))?;
        let run = offers[0].1.0;
        let offers: Vec<_> = offers.into_iter().map(|(role, (_, labels))| (role, labels)).collect();
        let resumed = choose(&offers, session.scenario.gateways).map(|(step, loaders)| {
            let own = loaders.into_iter().filter(|(_, loader)| *loader == session.role);
            Resumed {
                step,
                paths: own.filter_map(|(label, _)| found.get(&label).cloned()).collect(),
            }
        });
        match (&resumed, &options.resume, session.role) {
            (Some(Resumed { step, .. }), _, Role::Environment) => {
                tracing::info!("resuming from step {step}")
            }
            (None, Some(folder), Role::Environment) => {
                tracing::warn!(
                    "{} has no whole checkpoint; starting from step 0",
                    folder.display()
                );
            }
            _ => {}
        }
        Ok((Self { run, last_good: resumed.as_ref().map(|resumed| resumed.step) }, resumed))
    }

    pub(crate) fn is_due(&self, session: &Session<'_>, step: u64) -> bool {
        let checkpoints = session.options.checkpoints.as_ref();
        checkpoints.is_some_and(|own| step % own.every == 0) && step != self.last_good.unwrap_or(0)
    }

    /// Takes part in the save of a step, if one is due. No call may precede it since the grant.
    pub(crate) fn save_if_due<T: Serialize>(
        &mut self,
        session: &mut Session<'_>,
        step: u64,
        state: impl FnOnce() -> T,
    ) -> Result<()> {
        let checkpoints =
            session.options.checkpoints.as_ref().filter(|_| self.is_due(session, step));
        let Some(crate::runner::Checkpoints { folder, .. }) = checkpoints else { return Ok(()) };
        let name = format!("step-{step:09}");
        if session.role == Role::Environment {
            session.federate.request_save(&name)?;
        }
        session.wait_for(|callback| matches!(callback, Callback::SaveInitiated(_)))?;
        let label =
            Label { step, run: self.run, gateways: session.scenario.gateways, role: session.role };
        let path = folder.join(name).join(format!("{}.checkpoint", session.role.to_string()));
        let header = Header { label, scenario: identity(session) };
        let written = shard::write(&path, &header, &postcard::to_stdvec(&state())?)
            .map_err(|error| format!("cannot write {}: {error}", path.display()));
        session.federate.save_complete(written.as_ref().map_err(String::as_str).copied())?;
        if let Callback::Saved { failure: Some(why), .. } =
            session.wait_for(|c| matches!(c, Callback::Saved { .. }))?
        {
            let kept = self
                .last_good
                .map_or(String::new(), |step| format!("; that of step {step} is kept"));
            fail!(Failed, "the checkpoint of step {step} failed: {why}{kept}");
        }
        if let Some(before) = self.last_good.replace(step) {
            steps_in(folder)
                .iter()
                .filter(|(step, _)| *step < before)
                .for_each(|(_, old)| delete(old));
        }
        Ok(())
    }
}

/// Deletes our own files. Players that share a folder race to do so, which is harmless.
fn delete(folder: &Path) {
    let ours = |path: &PathBuf| {
        path.extension().is_some_and(|end| end == "checkpoint" || end == "partial")
    };
    entries(folder).filter(ours).for_each(|path| drop(std::fs::remove_file(path)));
    _ = std::fs::remove_dir(folder);
}

fn identity(session: &Session<'_>) -> Vec<(String, String)> {
    let behaviour =
        if session.options.outside.is_some() { "an outside program" } else { "the game's own" };
    [session.scenario.identity(), vec![("the agents' behaviour".into(), behaviour.into())]].concat()
}

/// The intact shards that this player could take over.
fn survey(folder: &Path, session: &Session<'_>) -> Result<BTreeMap<Label, PathBuf>> {
    let (identity, mut found) = (identity(session), BTreeMap::new());
    let kind = if session.role == Role::Environment { "environment" } else { "gateway" };
    let wanted = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        name.starts_with(kind) && name.ends_with(".checkpoint")
    };
    let steps = steps_in(folder);
    if let Some((step, _)) = steps.last().filter(|(step, _)| *step > session.scenario.steps) {
        fail!(
            Input,
            "the oldest checkpoint in {} is of step {step}, past the end of this run",
            folder.display()
        );
    }
    for path in steps.iter().flat_map(|(_, step)| entries(step)).filter(wanted) {
        let header = match shard::read(&path) {
            Ok((header, _)) => header,
            Err(why) if why.starts_with(shard::TOO_NEW) => {
                fail!(Input, "checkpoint {}: {why}", path.display())
            }
            Err(why) => {
                tracing::warn!("checkpoint {} is damaged and is skipped: {why}", path.display());
                continue;
            }
        };
        // A later version may add rules, so only what both state is compared.
        let ours = |name: &String| identity.iter().find(|(own, _)| own == name);
        if let Some(((name, saved), (_, now))) = header
            .scenario
            .iter()
            .filter_map(|term| Some((term, ours(&term.0)?)))
            .find(|(a, b)| a != b)
        {
            fail!(
                Input,
                "checkpoint {} is of another scenario: {name} was {saved}, and is {now}",
                path.display()
            );
        }
        if header.label.step <= session.scenario.steps {
            found.insert(header.label, path);
        }
    }
    Ok(found)
}

/// The newest whole checkpoint, and who loads each shard of it.
fn choose(offers: &[(Role, Vec<Label>)], gateways: u32) -> Option<(u64, Vec<(Label, Role)>)> {
    let (_, anchors) = offers.iter().find(|(role, _)| *role == Role::Environment)?;
    anchors.iter().rev().find_map(|anchor| {
        let loader = |role: Role| {
            let label = Label { role, ..*anchor };
            let natural = match role {
                Role::Gateway(rank) => Role::Gateway(rank % gateways),
                Role::Environment => role,
            };
            let holders = offers.iter().filter(|(_, labels)| labels.contains(&label)).map(|o| o.0);
            Some((label, holders.min_by_key(|holder| *holder != natural)?))
        };
        Some((anchor.step, Role::all(anchor.gateways).map(loader).collect::<Option<_>>()?))
    })
}
