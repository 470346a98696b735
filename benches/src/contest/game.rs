//! The contest is played on the paper's test *fields* of five by five cells, side by side. The
//! contested cell is in the middle of each.
//!
//! ```text
//! cell   all step to the middle; the winner steps back while the rest stand   2 steps a cycle
//! mine   all pick it up; the winner's gateway tells of it; another is laid     3 steps a cycle
//! ```
//!
//! Contenders start on the eight cells around the middle, and share them when there are more.

use muster_gateway::resolver::{Kind, Ranked, Reach, Resolver};
use muster_gateway::{
    Agent, Cell, Claims, Dice, Environment, Game, ItemCounts, ItemRef, Looks, Result, Scenario,
    Tally, View,
};
use serde::{Deserialize, Serialize};

const CELL: Kind = Kind(0);
const MINE: Kind = Kind(1);
const FIELD: u32 = 5;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Rules {
    mine: bool,
    rivals: std::num::NonZeroU32,
}

pub(crate) struct Contest {
    rules: Rules,
    agents: u32,
    steps: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Contender {
    home: Cell,
    wins: u32,
    /// The sum of a random ticket for each cycle that it won.
    tickets: u32,
}

impl Looks for Contender {}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) enum Action {
    #[default]
    Stand,
    StepIn,
    StepOut,
    PickUp(ItemRef),
}

fn steps_per_cycle(mine: bool) -> u64 {
    if mine { 3 } else { 2 }
}

/// The scenario of a test, which names no arbiter.
pub(super) fn scenario(
    test: &str,
    federates: u32,
    agents: u32,
    rivals: u32,
    cycles: u32,
) -> String {
    let mine = test == "mine";
    let width = agents.div_ceil(rivals) * FIELD;
    let steps = u64::from(cycles) * steps_per_cycle(mine);
    format!(
        "game = 'contest'\ngateways = {federates}\nagents = {agents}\nsteps = {steps}\n\
         map = {{ width = {width}, height = {FIELD} }}\nrules = {{ mine = {mine}, rivals = {rivals} }}"
    )
}

impl Contest {
    fn fields(&self) -> u32 {
        self.agents.div_ceil(self.rules.rivals.get())
    }

    fn middle(field: u32) -> Cell {
        Cell::new((field * FIELD + FIELD / 2) as i32, FIELD as i32 / 2)
    }

    fn ticket(field: u32, step: u64) -> u32 {
        Dice::new(0, field.into(), step).roll()
    }
}

impl Game for Contest {
    const NAME: &'static str = "contest";
    const SCENARIO: &'static str =
        "game = 'contest'\nplacement = 'scattered'\nrules = { mine = false, rivals = 8 }";
    type State = Contender;
    type Memory = ();
    type Item = ();
    type Percept = Action;
    type Action = Action;

    fn new(scenario: &Scenario) -> Result<Self> {
        Ok(Self {
            rules: scenario.rules()?,
            agents: scenario.agents.unwrap_or(8),
            steps: scenario.steps,
        })
    }

    fn agents(&self) -> impl Iterator<Item = Agent<Contender>> {
        (0..self.agents).map(|id| {
            let field = id / self.rules.rivals;
            let place = id % self.rules.rivals;
            let home = Self::middle(field).offset(Cell::AROUND[place as usize % 8]);
            Agent::new(home, place as i32, Contender { home, wins: 0, tickets: 0 })
        })
    }

    fn resolver(&self) -> Resolver {
        Resolver::new().rule(CELL, "cell", Ranked::by_priority(), Reach::Within(1)).rule(
            MINE,
            "mine",
            Ranked::by_priority(),
            Reach::Within(1),
        )
    }

    fn sense(&self, view: &View<'_, Self>) -> Action {
        let middle = Self::middle(view.me().id() / self.rules.rivals);
        match view.items_at(middle).next() {
            Some(mine) => Action::PickUp(mine.reference()),
            None if view.me().cell == middle => Action::StepOut,
            None if self.rules.mine || view.is_occupied(middle) => Action::Stand,
            None => Action::StepIn,
        }
    }

    fn decide(&self, obvious: &Action, _: &mut (), _: &mut Dice) -> Action {
        obvious.clone()
    }

    fn act(&self, action: &Action, agent: &mut Agent<Contender>, claims: &mut Claims<'_>) {
        let field = agent.id() / self.rules.rivals;
        match action {
            Action::Stand => return,
            Action::StepOut => {
                agent.cell = agent.state.home;
                return;
            }
            Action::PickUp(mine) => _ = claims.take(MINE, *mine),
            Action::StepIn => {
                agent.cell = Self::middle(field);
                claims.cell(CELL, agent.cell);
            }
        }
        agent.state.wins += 1;
        agent.state.tickets = agent.state.tickets.wrapping_add(Self::ticket(field, claims.step()));
    }

    fn tend(&self, environment: &mut Environment<()>, _: &mut Dice) {
        if !self.rules.mine {
            return;
        }
        for middle in (0..self.fields()).map(Self::middle) {
            if environment.is_free(middle) {
                environment.spawn(middle, (), u64::MAX);
            }
        }
    }

    fn tally(&self, agent: &Agent<Contender>, tally: &mut Tally) {
        let best = (agent.id() + 1) % self.rules.rivals == 0 || agent.id() + 1 == self.agents;
        tally.add("wins", agent.state.wins);
        tally.add("best_wins", if best { agent.state.wins } else { 0 });
        tally.add("tickets", agent.state.tickets);
    }

    /// The tickets add up only if every cycle had exactly one winner on every field.
    fn conclude(&self, tally: &mut Tally, _: ItemCounts) -> Result<(), String> {
        let mut contests = 0;
        let mut tickets = 0u32;
        for step in (1..=self.steps).step_by(steps_per_cycle(self.rules.mine) as usize) {
            for field in 0..self.fields() {
                contests += 1;
                tickets = tickets.wrapping_add(Self::ticket(field, step));
            }
        }
        let wins = tally.get("wins");
        let tickets_won = tally.remove("tickets") as u32;
        if wins != contests || tickets_won != tickets {
            return Err(format!("{contests} contests had {wins} winners, and not one each"));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use muster_gateway::sdk::executive::Executive;

    use super::*;

    #[test]
    fn both_tests_have_one_winner_a_cycle_and_ownership_takes_one_more_round_trip() {
        let executive = Executive::start(Default::default()).unwrap();
        for (test, steps) in [("cell", 2), ("mine", 3)] {
            for (arbiter, extra) in [("resolver", 0), ("ownership", 1)] {
                let simulation =
                    crate::load(&format!("arbiter = '{arbiter}'\n{}", scenario(test, 3, 8, 4, 50)))
                        .unwrap();
                let report = simulation.run(&executive, &Default::default(), &mut []).unwrap();
                assert_eq!(
                    (report.figures["wins"], report.round_trips),
                    (100, 50 * (steps + extra))
                );
                assert!(arbiter == "ownership" || report.figures["best_wins"] == 100);
            }
        }
    }

    #[test]
    fn a_missing_winner_is_noticed() {
        let game =
            Contest::new(crate::load(&scenario("cell", 1, 2, 2, 2)).unwrap().scenario()).unwrap();
        let mut tally = Tally::default();
        tally.add("wins", 2);
        tally.add("tickets", Contest::ticket(0, 1).wrapping_mul(2));
        assert!(game.conclude(&mut tally, ItemCounts::default()).is_err());
    }
}
