//! An *effect* is what an action does beyond its own agent: a message, a death, a deposit or a birth.
//!
//! Effects are listed as actions are attempted. Those of an action that loses are then dropped.

use serde::{Deserialize, Serialize};

use super::adapter::Adapter;
use crate::foundation::map::Cell;

/// Whose action an effect is of.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Sender {
    pub identity: u64,
    /// Its place among the actions that were attempted here.
    #[serde(skip)]
    pub actor: u32,
}

/// A message for an agent, or its death.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Letter<M> {
    pub sender: Sender,
    pub recipient: u64,
    /// The cell in which the recipient began the tick, unless it may be anywhere.
    pub cell: Option<Cell>,
    /// `None` kills it.
    pub message: Option<M>,
}

/// A message for a patch.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Deposit<M> {
    pub sender: Sender,
    pub cell: Cell,
    pub message: M,
}

pub(crate) struct Birth<A> {
    /// The parent's index in the scene.
    pub parent: u32,
    pub agent: A,
}

/// The effects of many actions. Those of one action are together, in the order in which it made them.
pub(crate) struct EffectList<G: Adapter> {
    /// The place of the action that is being attempted.
    pub actor: u32,
    pub letters: Vec<Letter<G::Message>>,
    pub deposits: Vec<Deposit<G::Message>>,
    pub births: Vec<Birth<G::Agent>>,
}

impl<G: Adapter> Default for EffectList<G> {
    fn default() -> Self {
        Self { actor: 0, letters: Vec::new(), deposits: Vec::new(), births: Vec::new() }
    }
}

impl<G: Adapter> EffectList<G> {
    /// Drops the effects of the actions that do not stand.
    pub(super) fn keep_standing(&mut self, stands: impl Fn(usize) -> bool) {
        self.letters.retain(|letter| stands(letter.sender.actor as usize));
        self.deposits.retain(|deposit| stands(deposit.sender.actor as usize));
        self.births.retain(|birth| stands(birth.parent as usize));
    }

    pub(super) fn take_births(&mut self) -> Turnover<G::Agent> {
        Turnover { births: std::mem::take(&mut self.births), deaths: Vec::new() }
    }
}

/// Who is born and who dies at one stage of a tick.
pub(crate) struct Turnover<A> {
    pub births: Vec<Birth<A>>,
    /// Indices in the scene, in ascending order.
    pub deaths: Vec<u32>,
}

impl<A> Default for Turnover<A> {
    fn default() -> Self {
        Self { births: Vec::new(), deaths: Vec::new() }
    }
}

impl<A> Turnover<A> {
    pub(super) fn is_empty(&self) -> bool {
        self.births.is_empty() && self.deaths.is_empty()
    }

    /// Changes a list that has something for each of the scene's agents, so that lists which were
    /// aligned stay so. `newborn` gets a parent's element and its child.
    pub(super) fn apply<T>(&self, list: &mut Vec<T>, newborn: impl Fn(&T, &A) -> T) {
        for Birth { parent, agent } in &self.births {
            list.push(newborn(&list[*parent as usize], agent));
        }
        for &dead in self.deaths.iter().rev() {
            list.swap_remove(dead as usize);
        }
    }
}
