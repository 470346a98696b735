//! What a module's smaller tables say: switches, default ranges, update rates and transportations.
//!
//! Each statement is a *fact*. Modules travel in postcard, so their type cannot gain a field. A
//! fact is therefore written as a line of words in the module's list of switches, where federates
//! of earlier releases pass it on and never use it. Of two facts that differ, the first counts.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use muster_protocol::{ResignAction, Transport};

/// The standard's words for the resign actions.
pub(crate) const RESIGN_ACTIONS: [(&str, ResignAction); 6] = [
    ("UnconditionallyDivestAttributes", ResignAction::Divest),
    ("DeleteObjects", ResignAction::DeleteObjects),
    ("CancelPendingOwnershipAcquisitions", ResignAction::CancelAcquisitions),
    ("DeleteObjectsThenDivest", ResignAction::DeleteThenDivest),
    ("CancelThenDeleteThenDivest", ResignAction::CancelThenDeleteThenDivest),
    ("NoAction", ResignAction::NoAction),
];

pub(crate) enum Fact<'a> {
    SwitchedOff(&'a str),
    /// One of [`RESIGN_ACTIONS`].
    ResignAction(&'a str),
    DefaultRange {
        dimension: &'a str,
        range: Range<u64>,
    },
    UpdateRate {
        name: &'a str,
        hertz: f64,
    },
    Transportation {
        name: &'a str,
        is_reliable: bool,
    },
    /// An attribute, or else an interaction class, names a transportation of the model's own.
    Carried {
        by: &'a str,
        class: &'a str,
        attribute: Option<&'a str>,
    },
}

impl Fact<'_> {
    pub(crate) fn to_line(&self) -> String {
        match self {
            Self::SwitchedOff(switch) => format!("off\t{}", switch.to_ascii_lowercase()),
            Self::ResignAction(word) => format!("resign\t{word}"),
            Self::DefaultRange { dimension, range } => {
                format!("default\t{dimension}\t{}\t{}", range.start, range.end)
            }
            Self::UpdateRate { name, hertz } => format!("rate\t{name}\t{hertz}"),
            Self::Transportation { name, is_reliable } => {
                format!("transportation\t{name}\t{is_reliable}")
            }
            Self::Carried { by, class, attribute } => {
                format!("carried\t{by}\t{class}\t{}", attribute.unwrap_or_default())
            }
        }
    }
}

/// A use of one of the model's own transportations.
#[derive(Clone, Debug)]
pub(crate) struct Carried {
    pub by: String,
    pub class: String,
    /// Empty for an interaction class.
    pub attribute: String,
}

/// The facts of all modules.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tables {
    /// In lower case.
    pub switched_off: BTreeSet<String>,
    pub resign_action: Option<ResignAction>,
    pub default_ranges: BTreeMap<String, Range<u64>>,
    pub update_rates: BTreeMap<String, f64>,
    pub transportations: BTreeMap<String, Transport>,
    pub carried: Vec<Carried>,
}

impl Tables {
    /// Takes in an entry of a module's list of switches, if it is a fact.
    pub(crate) fn absorb(&mut self, line: &str) {
        match line.split('\t').collect::<Vec<_>>()[..] {
            ["off", switch] => _ = self.switched_off.insert(switch.into()),
            ["resign", word] => {
                let named = RESIGN_ACTIONS.iter().find(|(own, _)| *own == word);
                self.resign_action = self.resign_action.or(named.map(|(_, action)| *action));
            }
            ["default", dimension, start, end] => {
                if let (Ok(start), Ok(end)) = (start.parse(), end.parse()) {
                    self.default_ranges.entry(dimension.into()).or_insert(start..end);
                }
            }
            ["rate", name, hertz] => {
                if let Ok(hertz) = hertz.parse() {
                    self.update_rates.entry(name.into()).or_insert(hertz);
                }
            }
            ["transportation", name, is_reliable] => {
                let transport =
                    if is_reliable == "true" { Transport::Reliable } else { Transport::BestEffort };
                self.transportations.entry(name.into()).or_insert(transport);
            }
            ["carried", by, class, attribute] => self.carried.push(Carried {
                by: by.into(),
                class: class.into(),
                attribute: attribute.into(),
            }),
            _ => {}
        }
    }
}
