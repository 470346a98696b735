//! What only an agent's host has, and how the game's own behaviour uses it.

use muster_resolver::Verdict;
use serde::{Deserialize, Serialize};

use super::claims::ClaimList;
use super::{Game, Stepped, View};
use crate::foundation::dice::Dice;
use crate::io::outside::protocol::Mishap;

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(super) struct Mind<G: Game> {
    pub memory: G::Memory,
    pub verdict: Option<Verdict>,
    /// Most agents never need one, and a crowd must stay small.
    pub agenda: Option<Box<Agenda<G::Action>>>,
}

impl<G: Game> Default for Mind<G> {
    fn default() -> Self {
        Self { memory: G::Memory::default(), verdict: None, agenda: None }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Agenda<A> {
    /// An action, and the step from which it is carried out. Until then the agent does nothing.
    pub planned: Option<(u64, A)>,
    /// The rest is for outside agents.
    pub asleep_until: u64,
    pub notes: Option<String>,
    pub mishap: Option<Mishap>,
    /// The step and the wall time of the answer that it is acting on.
    pub answered: Option<(u64, f64)>,
}

impl<G: Game> Stepped<G> {
    /// The action of an agent that the game's own behaviour drives.
    #[inline]
    pub(super) fn choose(&self, view: &View<'_, G>, mind: &mut Mind<G>) -> G::Action {
        if let Some(agenda) = mind.agenda.as_mut().filter(|agenda| agenda.planned.is_some()) {
            return self.carry_on(view, agenda).unwrap_or_default();
        }
        if !self.senses_now(view) {
            return G::Action::default();
        }
        let action =
            self.game.decide(&self.game.sense(view), &mut mind.memory, &mut self.dice(view));
        match self.game.duration(&action) {
            ..=1 => action,
            steps => {
                mind.agenda.get_or_insert_default().planned =
                    Some((view.step() + u64::from(steps) - 1, action));
                G::Action::default()
            }
        }
    }

    #[inline]
    pub(super) fn dice(&self, view: &View<'_, G>) -> Dice {
        Dice::new(self.seed, view.me().id.into(), view.step())
    }

    #[inline]
    pub(super) fn senses_now(&self, view: &View<'_, G>) -> bool {
        view.step().is_multiple_of(self.game.senses(view.me()).every.max(1).into())
    }

    /// The planned action, if it is due and the world still allows it.
    pub(super) fn carry_on(
        &self,
        view: &View<'_, G>,
        agenda: &mut Agenda<G::Action>,
    ) -> Option<G::Action> {
        let (_, action) = agenda.planned.take_if(|(due, _)| *due <= view.step())?;
        let allowed = self
            .game
            .check(&self.game.sense(view), &action)
            .and_then(|()| self.admits(view, &action));
        agenda.mishap = if allowed.is_ok() { agenda.mishap } else { Some(Mishap::Stale) };
        allowed.ok().map(|()| action)
    }

    /// Checks an action against what the engine itself demands.
    pub(super) fn admits(&self, view: &View<'_, G>, action: &G::Action) -> Result<(), String> {
        let mut list = ClaimList::default();
        let tried =
            self.attempt(view.step() + 1, &mut view.me().clone(), action, &self.rules, &mut list);
        tried.map_err(|error| error.to_string())?;
        match list
            .takes
            .iter()
            .find(|(_, item)| view.items_at(item.cell).all(|own| own.id != item.id))
        {
            Some((_, unseen)) => {
                Err(format!("it does not see item {} at {}", unseen.id, unseen.cell))
            }
            None => Ok(()),
        }
    }
}
