//! The plan of a sweep: its keys, its settings and its seeds, checked before anything runs.
//!
//! Each `--vary` is an *axis*, and so is a file of settings, which has several keys. The settings are all
//! combinations of a *point* from each axis. Runs are numbered with the first axis changing slowest, and
//! the seed fastest.

use std::collections::BTreeSet;
use std::sync::Arc;

use muster_gateway::{Catalog, Error, Result, Scenario, Simulation};
use ring::digest::{Context, SHA256};

use super::inputs::Inputs;
use super::keys::Key;
use super::{Sweep, settings_file, values};
use crate::game_flags::GameFlags;
use crate::terminal;

pub(super) const MOST_RUNS: usize = 1_000_000;
const LARGEST_VARIED_FILE: u64 = 1 << 30;

pub(super) struct Axis {
    /// Where its keys are named.
    pub place: String,
    pub names: Vec<String>,
    pub points: Vec<Point>,
}

pub(super) struct Point {
    pub place: String,
    /// One for each of the axis's keys. An empty one leaves its key alone.
    pub values: Vec<String>,
}

pub(super) struct Plan {
    pub game: String,
    base: GameFlags,
    axes: Vec<Axis>,
    /// Those of all axes, in their order.
    pub keys: Vec<Key>,
    pub seeds: Vec<u64>,
    /// A hash of all that decides the results.
    pub identity: String,
    /// The files that every run reads, and those that are values of keys.
    common_files: Inputs,
    varied_files: Inputs,
}

fn refusal(place: &str, why: impl std::fmt::Display) -> Error {
    Error::Input(format!("{place}: {why}"))
}

impl Plan {
    pub(super) fn new(sweep: &Sweep, catalog: &Catalog) -> Result<Self> {
        let mut axes =
            Vec::from_iter(sweep.settings.as_deref().map(settings_file::read).transpose()?);
        for text in &sweep.vary {
            axes.push(Axis::varied(text)?);
        }
        let mut seeds =
            sweep.seeds.as_deref().map(|text| Axis::of("--seeds", "seed", text)).transpose()?;
        if seeds.is_none() {
            seeds = axes.extract_if(.., |axis| axis.names == ["seed"]).next();
        }
        let mut plan = Self {
            game: sweep.game.clone(),
            base: sweep.overrides.clone(),
            axes,
            keys: Vec::new(),
            seeds: Vec::new(),
            identity: String::new(),
            common_files: Inputs::default(),
            varied_files: Inputs::default(),
        };
        let sample = plan.load_sample(catalog)?;
        plan.find_keys(sample.scenario())?;
        plan.seeds = seeds.map_or(Ok(vec![sample.scenario().seed]), |axis| axis.seeds())?;
        let mut sizes = plan.axes.iter().map(|axis| axis.points.len());
        if sizes.try_fold(plan.seeds.len(), usize::checked_mul).is_none_or(|runs| runs > MOST_RUNS)
        {
            return Err(Error::Input(format!("a sweep has at most {MOST_RUNS} runs")));
        }
        plan.common_files = Inputs::stamp(sample.scenario().sources().chain([&*plan.game]));
        plan.varied_files = Inputs::stamp(plan.varied_paths());
        plan.identity = plan.hash(sample.scenario())?;
        Ok(plan)
    }

    /// The game with nothing varied. One that needs a varied key to load gets the first setting.
    fn load_sample(&self, catalog: &Catalog) -> Result<Arc<Simulation>> {
        self.base.load(&self.game, catalog).or_else(|error| {
            let mut flags = self.base.clone();
            for (name, value) in self.names().zip(self.values(0)) {
                let key = Key::named(name, &BTreeSet::new(), |_| true);
                let target = key.map_or(name.trim_start_matches("rules.").into(), |key| key.target);
                flags.assign(&target, value).map_err(|_| error.clone())?;
            }
            flags.load(&self.game, catalog)
        })
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.axes.iter().flat_map(|axis| &axis.names).map(String::as_str)
    }

    /// Refuses a key that the game does not have, and a value that is not of its flag's type.
    fn find_keys(&mut self, scenario: &Scenario) -> Result<()> {
        let rules = scenario.rule_names();
        for axis in &self.axes {
            for (column, name) in axis.names.iter().enumerate() {
                let key = Key::named(name, &rules, |file| scenario.file(file).is_some());
                let key = key.map_err(|why| refusal(&axis.place, why))?;
                if self.keys.iter().any(|earlier| earlier.target == key.target) {
                    return Err(refusal(&axis.place, format_args!("{name} is varied twice")));
                }
                for Point { place, values } in
                    axis.points.iter().filter(|point| !point.values[column].is_empty())
                {
                    let value = &values[column];
                    let assigned = GameFlags::default().assign(&key.target, value);
                    assigned.map_err(|why| {
                        refusal(place, format_args!("{name} cannot be {value:?}: {why}"))
                    })?;
                }
                if ["--sync", "--pace"].contains(&&*key.target) {
                    tracing::warn!(
                        "a sweep runs the sequential reference, on which {name} has no effect"
                    );
                }
                self.keys.push(key);
            }
        }
        Ok(())
    }

    /// It covers what the files hold, and not where the scenario's own are.
    fn hash(&self, scenario: &Scenario) -> Result<String> {
        let mut hash = Context::new(&SHA256);
        let headings: Vec<_> = self.keys.iter().map(|key| &key.heading).collect();
        let points =
            |axis: &Axis| Vec::from_iter(axis.points.iter().map(|point| point.values.clone()));
        let points: Vec<_> = self.axes.iter().map(points).collect();
        let text = serde_json::to_vec(&(scenario, headings, points, &self.seeds));
        hash.update(&text.map_err(|error| Error::Failed(error.to_string()))?);
        for path in self.varied_paths() {
            let bytes = muster_gateway::sdk::text::read(path.as_ref(), LARGEST_VARIED_FILE);
            hash.update(bytes.map_err(|error| refusal(path, error))?.as_bytes());
        }
        Ok(hex::encode(&hash.finish().as_ref()[..8]))
    }

    /// The values of the keys that name files, in order for each key.
    fn varied_paths(&self) -> Vec<&str> {
        let columns =
            self.axes.iter().flat_map(|axis| (0..axis.names.len()).map(move |at| (axis, at)));
        let mut paths = Vec::new();
        for (key, (axis, column)) in self.keys.iter().zip(columns) {
            if key.names_files() {
                let values = axis.points.iter().map(|point| point.values[column].as_str());
                paths.extend(BTreeSet::from_iter(values.filter(|path| !path.is_empty())));
            }
        }
        paths
    }

    /// Fails if a file that a run reads is no longer the one that the identity covers.
    pub(super) fn check_files(&self, run: usize) -> Result<()> {
        self.common_files.check_all()?;
        let values = self.values(self.setting_of(run));
        values.into_iter().try_for_each(|value| self.varied_files.check(value))
    }

    pub(super) fn settings(&self) -> usize {
        self.axes.iter().map(|axis| axis.points.len()).product()
    }

    pub(super) fn runs(&self) -> usize {
        self.settings() * self.seeds.len()
    }

    /// A setting's value for each key.
    pub(super) fn values(&self, mut setting: usize) -> Vec<&str> {
        let mut points = Vec::new();
        for axis in self.axes.iter().rev() {
            points.push(&axis.points[setting % axis.points.len()]);
            setting /= axis.points.len();
        }
        points.into_iter().rev().flat_map(|point| &point.values).map(String::as_str).collect()
    }

    pub(super) fn setting_of(&self, run: usize) -> usize {
        run / self.seeds.len()
    }

    pub(super) fn seed_of(&self, run: usize) -> u64 {
        self.seeds[run % self.seeds.len()]
    }

    pub(super) fn flags(&self, run: usize) -> GameFlags {
        let mut flags = self.base.clone();
        for (key, value) in self.keys.iter().zip(self.values(self.setting_of(run))) {
            if !value.is_empty() {
                flags.assign(&key.target, value).expect("every value has been checked");
            }
        }
        flags.seed = Some(self.seed_of(run));
        flags
    }

    /// The command that makes a run on its own, for a POSIX shell.
    pub(super) fn command(&self, run: usize) -> String {
        let start = [terminal::program(), "run".into(), self.game.clone()];
        let words: Vec<_> = start.into_iter().chain(self.flags(run).words()).collect();
        shell_line(&words)
    }
}

/// Quotes only the words that need it. `shlex` would also quote every `key=value`.
pub(super) fn shell_line(words: &[String]) -> String {
    let is_plain =
        |character: char| character.is_ascii_alphanumeric() || "-_=./:,+".contains(character);
    let quote = |word: &String| {
        if !word.is_empty() && word.chars().all(is_plain) {
            return word.clone();
        }
        shlex::try_quote(&word.replace('\0', "")).unwrap_or_default().into_owned()
    };
    words.iter().map(quote).collect::<Vec<_>>().join(" ")
}

impl Axis {
    fn varied(text: &str) -> Result<Self> {
        match text.split_once('=') {
            Some((name, values)) => {
                Self::of(&format!("--vary {}", name.trim()), name.trim(), values)
            }
            None => Err(refusal(&format!("--vary {text}"), "expected KEY=VALUES")),
        }
    }

    fn of(place: &str, name: &str, values: &str) -> Result<Self> {
        let values = values::parse(values).map_err(|why| refusal(place, why))?;
        let point = |value| Point { place: place.into(), values: vec![value] };
        Ok(Self {
            place: place.into(),
            names: vec![name.into()],
            points: values.into_iter().map(point).collect(),
        })
    }

    fn seeds(&self) -> Result<Vec<u64>> {
        let seed = |Point { place, values }: &Point| {
            values[0]
                .parse()
                .map_err(|_| refusal(place, format_args!("{:?} is not a seed", values[0])))
        };
        self.points.iter().map(seed).collect()
    }
}
