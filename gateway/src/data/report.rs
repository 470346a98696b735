//! A report says what a run came to, for the whole world.
//!
//! Each federate keeps a *summary* of its own share, with the game's figures in a *tally*. Summaries
//! can be merged in any order and give the same sums, so a report does not depend on who hosted what.

mod tally;

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};
pub use tally::{Statistics, Tally};

use crate::data::scenario::{Arbiter, Scenario, SyncMode};

/// The count of how many steps a game did not need, because it was over.
const STEPS_LEFT: &str = "steps left";

/// What became of the environment's items.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ItemCounts {
    /// How many appeared.
    pub spawned: u64,
    /// How many agents took.
    pub taken: u64,
    /// How many outlived their lifetime.
    pub expired: u64,
    /// How many are still there.
    pub remaining: u64,
}

/// How the outside agents fared.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OutsideCounts {
    /// Their answers.
    pub actions: u64,
    /// Those that arrived after their step.
    pub late_actions: u64,
    /// The late ones that were dropped.
    pub void_actions: u64,
    /// Those that had become impossible by the time they were due.
    pub stale_actions: u64,
    /// Illegal actions, and programs that failed.
    pub faults: u64,
}

impl OutsideCounts {
    fn plus(self, other: Self) -> Self {
        Self {
            actions: self.actions + other.actions,
            late_actions: self.late_actions + other.late_actions,
            void_actions: self.void_actions + other.void_actions,
            stale_actions: self.stale_actions + other.stale_actions,
            faults: self.faults + other.faults,
        }
    }
}

/// The bytes of items' values.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ItemBytes {
    pub in_full: u64,
    /// As a stereotype and differences.
    pub sent: u64,
}

/// What played a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Hosting {
    /// The sequential reference. A report shows this as 0 gateways.
    Reference,
    Gateways(u32),
}

/// One federate's share of a result, or several merged.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Summary {
    pub digest: u64,
    pub agents: u64,
    pub conflicts: u64,
    pub rollbacks: u64,
    pub migrations: u64,
    pub items: Option<ItemCounts>,
    pub tally: Tally,
    /// The engine's own figures, and its mode.
    pub counts: Tally,
    pub sync: Option<SyncMode>,
    pub seconds: f64,
    pub bytes: u64,
    pub round_trips: u64,
    /// The furthest behind its pace that the run fell, in seconds.
    pub lag: Option<f64>,
    pub outside: Option<OutsideCounts>,
    pub item_bytes: ItemBytes,
    /// Why the same seed may give another history.
    pub caveat: Option<String>,
}

impl Summary {
    #[inline]
    pub(crate) fn digest(&mut self, event: &impl Serialize) {
        self.digest = self.digest.wrapping_add(crate::foundation::digest::fingerprint(event));
    }

    pub(crate) fn note_steps_left(&mut self, steps: u64) {
        self.counts.max(STEPS_LEFT, steps as i64);
    }

    pub(crate) fn merge(mut self, other: Self) -> Self {
        self.digest = self.digest.wrapping_add(other.digest);
        self.agents += other.agents;
        self.conflicts += other.conflicts;
        self.rollbacks += other.rollbacks;
        self.migrations += other.migrations;
        self.items = self.items.or(other.items);
        self.tally.merge(&other.tally);
        self.seconds = self.seconds.max(other.seconds);
        self.bytes += other.bytes;
        self.round_trips = self.round_trips.max(other.round_trips);
        self.counts.merge(&other.counts);
        self.lag = self.lag.into_iter().chain(other.lag).reduce(f64::max);
        self.outside = self.outside.into_iter().chain(other.outside).reduce(OutsideCounts::plus);
        self.item_bytes.in_full += other.item_bytes.in_full;
        self.item_bytes.sent += other.item_bytes.sent;
        self.caveat = self.caveat.or(other.caveat);
        self
    }
}

/// The count that only a run on a network has. Such a run makes no use of its map.
pub(crate) const NODES: &str = "nodes";

/// The size of a map.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MapSize {
    /// Columns.
    pub width: u32,
    /// Rows.
    pub height: u32,
    /// Cells that can be walked on.
    pub passable: u32,
}

/// The result of a run, for the whole world. It displays as a summary, and is the `--json` output.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The game.
    pub game: String,
    /// A hash of every entity at every step, in hexadecimal.
    pub digest: String,
    /// How many steps were run.
    pub steps: u64,
    /// How many agents there are.
    pub agents: u64,
    /// How often a resource's rule refused somebody, counted once a resource and step.
    pub conflicts: u64,
    /// How many actions were undone.
    pub rollbacks: u64,
    /// The time spent stepping, without loading and joining.
    pub seconds: f64,
    /// The map.
    pub map: MapSize,
    /// The seed.
    pub seed: u64,
    /// How many gateways there were. The reference has none.
    pub gateways: u32,
    /// Who settled conflicts.
    pub arbiter: Arbiter,
    /// Whether the same scenario always gives this digest.
    pub reproducible: bool,
    /// If not, why.
    pub caveat: Option<String>,
    /// The game's own figures.
    pub figures: BTreeMap<String, i64>,
    /// The game's own measures of floats.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub statistics: BTreeMap<String, Statistics>,
    /// How an event-driven game kept time.
    pub sync: Option<SyncMode>,
    /// What its engine counted, such as transitions, anti-messages or the nodes of a network.
    pub counts: BTreeMap<String, i64>,
    /// How often an agent changed gateways.
    pub migrations: u64,
    /// Bytes that gateways and the executive exchanged while stepping, before encryption.
    pub bytes: u64,
    /// The round trips of the gateway that made most.
    pub round_trips: u64,
    /// The furthest behind its pace that the run fell, if it was paced.
    pub lag_seconds: Option<f64>,
    /// How the outside agents fared, if there were any.
    pub outside: Option<OutsideCounts>,
    /// Whether the result is the agents' own doing: no action was late, and no program failed.
    pub valid_experiment: bool,
    /// The bytes that items' values would take in full.
    pub item_bytes_in_full: u64,
    /// The bytes that they took, as a stereotype and differences.
    pub item_bytes_sent: u64,
    /// The peak memory of the federates' processes added up, when each had its own, on Linux.
    pub peak_memory_bytes: Option<u64>,
}

impl Report {
    pub(crate) fn new(scenario: &Scenario, mut summary: Summary) -> Self {
        let map = &scenario.map;
        let steps_left = summary.counts.remove(STEPS_LEFT) as u64;
        Self {
            game: scenario.game.clone(),
            digest: format!("{:016x}", summary.digest),
            steps: scenario.steps.saturating_sub(steps_left),
            agents: summary.agents,
            conflicts: summary.conflicts,
            rollbacks: summary.rollbacks,
            seconds: summary.seconds,
            map: MapSize { width: map.width(), height: map.height(), passable: map.passable() },
            seed: scenario.seed,
            gateways: scenario.gateways,
            arbiter: scenario.arbiter,
            reproducible: summary.caveat.is_none(),
            caveat: summary.caveat,
            figures: summary.tally.iter().map(|(name, value)| (name.into(), value)).collect(),
            statistics: summary.tally.all_statistics(),
            sync: summary.sync,
            counts: summary.counts.iter().map(|(name, value)| (name.into(), value)).collect(),
            migrations: summary.migrations,
            bytes: summary.bytes,
            round_trips: summary.round_trips,
            lag_seconds: summary.lag,
            outside: summary.outside,
            valid_experiment: summary
                .outside
                .is_none_or(|counts| counts.late_actions + counts.faults == 0),
            item_bytes_in_full: summary.item_bytes.in_full,
            item_bytes_sent: summary.item_bytes.sent,
            peak_memory_bytes: None,
        }
    }

    pub(crate) fn hosted_by_reference(self) -> Self {
        Self { gateways: 0, ..self }
    }

    fn hosting(&self) -> Hosting {
        match self.gateways {
            0 => Hosting::Reference,
            gateways => Hosting::Gateways(gateways),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { game, agents, steps, seed, seconds, arbiter, .. } = self;
        let MapSize { width, height, passable } = self.map;
        let mode = self.sync.map_or(format!("{arbiter} arbiter"), |sync| sync.to_string());
        let host = match self.hosting() {
            Hosting::Reference => "the sequential reference".into(),
            Hosting::Gateways(1) => format!("1 gateway, {mode}"),
            Hosting::Gateways(count) => format!("{count} gateways, {mode}"),
        };
        writeln!(f, "{game}: {agents} agents, {steps} steps, seed {seed}, {host}")?;
        let mut table = Table::default();
        if !self.counts.contains_key(NODES) {
            table.add("map", format_args!("{width} x {height}, {passable} cells passable"));
        }
        table.add("conflicts", self.conflicts);
        table.add("rollbacks", self.rollbacks);
        for (name, value) in self.figures.iter().chain(&self.counts) {
            table.add(name.replace('_', " "), value);
        }
        for (name, Statistics { mean, min, max, .. }) in &self.statistics {
            table.add(name.replace('_', " "), format_args!("{mean:.4}, from {min:.4} to {max:.4}"));
        }
        if *steps > 0 && *seconds > 0.0 {
            let rate = *steps as f64 / seconds;
            table.add("time", format_args!("{seconds:.3} s, {rate:.1} steps a second"));
        }
        if let Some(lag) = self.lag_seconds {
            table.add("greatest lag", format_args!("{lag:.3} s"));
        }
        if let Some(counts) = self.outside {
            let OutsideCounts { actions, late_actions, void_actions, stale_actions, faults } =
                counts;
            let fates = format!("{late_actions} late, {void_actions} void, {stale_actions} stale");
            table.add("outside actions", format_args!("{actions}: {fates}; {faults} faults"));
            table.add("valid experiment", if self.valid_experiment { "yes" } else { "no" });
        }
        table.add("digest", &self.digest);
        if let Some(why) = &self.caveat {
            table.add("not reproducible", why);
        }
        table.fmt(f)
    }
}

/// Names and their values, which display in two columns.
#[derive(Default)]
struct Table {
    rows: Vec<(String, String)>,
}

impl Table {
    fn add(&mut self, name: impl Into<String>, value: impl fmt::Display) {
        self.rows.push((name.into(), value.to_string()));
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = self.rows.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
        for (name, value) in &self.rows {
            writeln!(f, "  {name:width$}  {value}")?;
        }
        Ok(())
    }
}
