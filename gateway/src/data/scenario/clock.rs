//! Describes how simulation time relates to the wall clock and to the time that agents think.
//!
//! The *pace* ties steps to the wall clock. A *time model* turns an outside agent's thinking into
//! steps. An action is *late* when it arrives after its step, and a late policy says what becomes
//! of it. Every key may be left out, so that the flags, the file and the game can each set some.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// The table `[clock]` of a scenario.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Clock {
    /// Steps a second of wall time. Without it, the run is as fast as it can be.
    pub pace: Option<f64>,
    /// How an event-driven game keeps time. Each kind of game has its own default.
    pub sync: Option<SyncMode>,
    /// When an outside agent's action, or a deliberation's answer, takes effect. Lockstep unless set.
    pub time_model: Option<TimeModel>,
    /// The window of safety, in steps: actions taken on arrival take effect this long after their
    /// timestamp, and are late only if they arrive after that.
    pub window: Option<u32>,
    /// What becomes of a late action, by its kind; `default` stands for the other kinds.
    pub late: BTreeMap<String, LatePolicy>,
}

super::choice! {
    /// What becomes of an action that arrives after its step.
    LatePolicy {
        /// It takes effect at the step in which it arrives.
        #[default]
        Apply = "apply",
        /// It is dropped.
        Void = "void",
        /// No action is ever late, because each step waits for every agent.
        Lockstep = "lockstep",
    }
}

super::choice! {
    /// How the gateways of an event-driven game keep time. It never changes the history.
    SyncMode {
        /// One gateway plays everything, in order.
        #[default]
        Sequential = "sequential",
        /// Nothing is done until it is safe.
        Conservative = "conservative",
        /// Conversing agents run ahead, and are rolled back.
        TimeWarp = "timewarp",
        /// As Time Warp, but an agent waits for the replies that its protocols promise.
        Hybrid = "hybrid",
        /// DEVS models make one round ahead of the deliberations, which may undo it.
        Optimistic = "optimistic",
        /// The world stands still during each deliberation. It is the baseline.
        Blocking = "blocking",
    }
}

/// Turns what an agent used up in thinking into steps.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum TimeModel {
    /// Thinking always takes this many steps. With 0 this is lockstep.
    Constant(u32),
    /// This many steps for each second of wall time.
    Wall(f64),
    /// This many steps for each second of its program's CPU time.
    Cpu(f64),
    /// This many steps for each unit of work that it reports, such as tokens.
    Work(f64),
    /// None: actions are taken as they arrive, and the simulation never waits.
    Arrival,
}

impl Clock {
    /// The time model that holds. A late policy alone asks for actions as they arrive.
    pub(crate) fn model(&self) -> TimeModel {
        if self.late.values().any(|policy| *policy == LatePolicy::Lockstep) {
            return TimeModel::Constant(0);
        }
        match self.time_model {
            Some(model) => model,
            None if self.late.is_empty() && self.window.is_none() => TimeModel::Constant(0),
            None => TimeModel::Arrival,
        }
    }

    pub(crate) fn late_policy(&self, kind: &str) -> LatePolicy {
        let named = self.late.iter().find(|(own, _)| own.eq_ignore_ascii_case(kind));
        named.map(|(_, policy)| policy).or(self.late.get("default")).copied().unwrap_or_default()
    }

    /// Fills the gaps from another. A late policy replaces all of the other's.
    pub(crate) fn or(self, other: Self) -> Self {
        Self {
            pace: self.pace.or(other.pace),
            sync: self.sync.or(other.sync),
            time_model: self.time_model.or(other.time_model),
            window: self.window.or(other.window),
            late: if self.late.is_empty() { other.late } else { self.late },
        }
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        for (kind, policy) in &self.late {
            if kind != "default" && *policy == LatePolicy::Lockstep {
                let why = "lockstep is for all actions, since an action's kind is not known before \
                           it arrives";
                return Err(why.into());
            }
        }
        match self.pace {
            Some(pace) if pace != 0.0 => crate::data::pacer::check_pace(pace),
            _ => Ok(()),
        }
    }

    /// The pace, where 0 has turned off that of a scenario.
    pub(crate) fn paced(&self) -> Option<f64> {
        self.pace.filter(|pace| *pace > 0.0)
    }
}

impl TimeModel {
    /// The steps that this much thinking takes, unless that goes by arrival.
    pub(crate) fn steps(self, wall: Duration, cpu: Duration, work: f64) -> Option<f64> {
        match self {
            Self::Constant(steps) => Some(steps.into()),
            Self::Wall(scale) => Some(wall.as_secs_f64() * scale),
            Self::Cpu(scale) => Some(cpu.as_secs_f64() * scale),
            Self::Work(scale) => Some(work * scale),
            Self::Arrival => None,
        }
    }

    pub(crate) fn timing(self) -> Timing {
        match self {
            Self::Constant(_) | Self::Work(_) => Timing::Counted,
            Self::Wall(_) | Self::Cpu(_) | Self::Arrival => Timing::Measured,
        }
    }

    /// Why the same seed may give another history under it.
    pub(crate) fn caveat(self) -> Option<String> {
        match self.timing() {
            Timing::Counted => None,
            Timing::Measured => {
                Some(format!("the time model `{self}` goes by the machine's clocks"))
            }
        }
    }
}

/// Where a time model gets the length of a thought from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Timing {
    /// From a number that is the same in every run.
    Counted,
    /// From the machine's clocks.
    Measured,
}

impl FromStr for TimeModel {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim().to_ascii_lowercase();
        let (name, number) = text.split_once(':').unwrap_or((&text, ""));
        let scale = number.parse::<f64>().ok().filter(|scale| *scale > 0.0 && scale.is_finite());
        let model = match name {
            "lockstep" => Some(Self::Constant(0)),
            "arrival" => Some(Self::Arrival),
            "constant" => number.parse().ok().map(Self::Constant),
            "wall" => scale.map(Self::Wall),
            "cpu" => scale.map(Self::Cpu),
            "work" => scale.map(Self::Work),
            _ => None,
        };
        let models = "lockstep, arrival, constant:STEPS, wall:SCALE, cpu:SCALE or work:SCALE";
        model.ok_or_else(|| format!("{text:?} is not {models}"))
    }
}

impl fmt::Display for TimeModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Constant(0) => f.write_str("lockstep"),
            Self::Constant(steps) => write!(f, "constant:{steps}"),
            Self::Wall(scale) => write!(f, "wall:{scale}"),
            Self::Cpu(scale) => write!(f, "cpu:{scale}"),
            Self::Work(scale) => write!(f, "work:{scale}"),
            Self::Arrival => f.write_str("arrival"),
        }
    }
}

impl TryFrom<String> for TimeModel {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<TimeModel> for String {
    fn from(model: TimeModel) -> Self {
        model.to_string()
    }
}
