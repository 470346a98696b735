//! The *results* of a sample are hashes of what its calls gave, in the order of the calls.
//!
//! The first call at which two results differ is the one that a message names. Hashes are the same
//! on every platform, so results can be compared between ranks.

use serde::{Deserialize, Serialize};

use crate::foundation::call::{Call, Method, Subject};
use crate::foundation::digest::{fingerprint, unordered_fingerprint};
use crate::foundation::watch::Probe;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Outcome {
    call: Call,
    /// A hash of what it gave, whatever the order within hash maps and hash sets.
    value: u64,
    /// A hash as the digest takes it, of what goes into the digest.
    digested: Option<u64>,
}

#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(in crate::engines) struct Results(Vec<Outcome>);

/// The first call at which two results part.
#[derive(Clone, Copy)]
pub(super) struct Difference {
    pub call: Call,
    same_but_for_order: bool,
}

impl Results {
    /// Whether the repetition failed.
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn difference(&self, other: &Self) -> Option<Difference> {
        let common =
            self.0.iter().zip(&other.0).take_while(|(ours, theirs)| ours == theirs).count();
        let (ours, theirs) = (self.0.get(common), other.0.get(common));
        let first = ours.or(theirs)?;
        let same_but_for_order = ours.zip(theirs).is_some_and(|(a, b)| a.value == b.value);
        Some(Difference { call: first.call, same_but_for_order })
    }
}

impl Difference {
    /// Whether both gave the same, and only a hash map or a hash set has it in another order.
    pub(super) fn is_only_in_order(self) -> bool {
        self.same_but_for_order
    }

    pub(super) fn blame_impurity(self) -> String {
        let call = self.call;
        if self.same_but_for_order {
            format!(
                "{call} gives a state with a hash map or a hash set in it, whose order changes the \
                 digest from run to run; use a BTreeMap or a BTreeSet"
            )
        } else {
            format!(
                "{call} gives different results for the same arguments; it may use a clock, global \
                 state, other random numbers than its dice, or the order of a hash map"
            )
        }
    }

    pub(super) fn blame_constructor(self) -> String {
        format!(
            "{} gives different results in two instances of the game; building it may use a clock, \
             global state or random numbers that are not from the seed, or it keeps a hash map whose \
             order matters",
            self.call
        )
    }

    pub(super) fn blame_wire(self) -> String {
        format!(
            "{} gives another result once the agent has moved to another gateway; serializing its \
             state or its memory loses something",
            self.call
        )
    }
}

/// Collects the results of one repetition.
pub(in crate::engines) struct Recorder<'a> {
    pub probe: &'a Probe,
    outcomes: Vec<Outcome>,
}

impl<'a> Recorder<'a> {
    pub(super) fn new(probe: &'a Probe) -> Self {
        Self { probe, outcomes: Vec::new() }
    }

    /// Records what a method gave.
    pub(in crate::engines) fn record(
        &mut self,
        method: Method,
        subject: Subject,
        value: &impl Serialize,
    ) {
        self.record_hashes(method, subject, unordered_fingerprint(value), None);
    }

    /// Records something that a method gave and that goes into the digest.
    pub(in crate::engines) fn record_digested(
        &mut self,
        method: Method,
        subject: Subject,
        value: &impl Serialize,
    ) {
        self.record_hashes(method, subject, unordered_fingerprint(value), Some(fingerprint(value)));
    }

    /// Records a value of which there are only its unordered fingerprint, and perhaps its ordered one.
    pub(in crate::engines) fn record_hashes(
        &mut self,
        method: Method,
        subject: Subject,
        value: u64,
        digested: Option<u64>,
    ) {
        self.outcomes.push(Outcome { call: self.probe.describe(method, subject), value, digested });
    }

    pub(super) fn into_results(self) -> Results {
        Results(self.outcomes)
    }
}
