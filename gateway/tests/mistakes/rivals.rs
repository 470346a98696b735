//! Two agents that claim at one turn, and note their verdict at the next. The rule `prize` says what
//! they claim.

use muster_gateway::resolver::{Kind, Ranked, Reach, Resolver};
use muster_gateway::*;
use serde::{Deserialize, Serialize};

const GROUND: Kind = Kind(0);
const AIR: Kind = Kind(1);
const RAFFLE: Kind = Kind(2);
const QUEUE: Kind = Kind(3);
const MIDDLE: Cell = Cell::new(5, 5);

#[derive(Deserialize)]
struct Rules {
    prize: String,
    /// They sense at every so many steps, and a claim takes so many.
    every: u32,
    duration: u32,
    rows: [i32; 2],
}

pub(crate) struct Rivals(Rules);

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Rival {
    wins: u32,
    saw_won: u32,
    saw_lost: u32,
    saw_nothing: u32,
}

impl Looks for Rival {}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) enum Action {
    #[default]
    Rest,
    Claim(Option<ItemRef>),
    Note(Option<bool>),
}

impl Game for Rivals {
    const NAME: &str = "rivals";
    const SCENARIO: &str = "game = 'rivals'\nsteps = 200\nrules = { prize = 'cell', every = 1, duration = 1, rows = [4, 6] }";
    type State = Rival;
    /// Whether its last turn was a claim.
    type Memory = bool;
    type Item = ();
    type Percept = (Option<bool>, Option<ItemRef>);
    type Action = Action;

    fn new(scenario: &Scenario) -> Result<Self> {
        scenario.rules().map(Self)
    }

    fn agents(&self) -> impl Iterator<Item = Agent<Rival>> {
        let rival = |(row, priority)| Agent::new(Cell::new(5, row), priority, Rival::default());
        self.0.rows.into_iter().zip(0..).map(rival)
    }

    fn resolver(&self) -> Resolver {
        let resolver = Resolver::new()
            .rule(GROUND, "ground", Ranked::by_priority(), Reach::Within(1))
            .rule(AIR, "air", Ranked::by_priority(), Reach::Within(1))
            .rule(RAFFLE, "raffle", Ranked::by_lottery(1), Reach::Within(1))
            .rule(QUEUE, "queue", Ranked::by_earliest(), Reach::Within(1))
            .all_or_nothing(1);
        if self.0.prize == "one_kind_twice" {
            return resolver.rule(AIR, "water", Ranked::by_priority(), Reach::Within(1));
        }
        resolver
    }

    fn senses(&self, _: &Agent<Rival>) -> Senses {
        let mut senses = Senses::default();
        senses.every = self.0.every;
        senses
    }

    fn sense(&self, view: &View<Self>) -> Self::Percept {
        (view.verdict().map(|verdict| verdict.won()), view.items().next().map(Item::reference))
    }

    fn decide(&self, &(won, item): &Self::Percept, claimed: &mut bool, _: &mut Dice) -> Action {
        *claimed = !*claimed;
        if *claimed || self.0.prize == "in_turn" { Action::Claim(item) } else { Action::Note(won) }
    }

    fn duration(&self, action: &Action) -> u32 {
        if matches!(action, Action::Claim(_)) { self.0.duration } else { 1 }
    }

    fn act(&self, action: &Action, rival: &mut Agent<Rival>, claims: &mut Claims) {
        match *action {
            Action::Rest if self.0.prize == "cell_and_own" => _ = claims.cell(GROUND, rival.cell),
            Action::Rest => {}
            Action::Note(Some(true)) => rival.state.saw_won += 1,
            Action::Note(Some(false)) => rival.state.saw_lost += 1,
            Action::Note(None) => rival.state.saw_nothing += 1,
            Action::Claim(item) => self.claim(item, rival, claims),
        }
    }

    fn tend(&self, environment: &mut Environment<()>, _: &mut Dice) {
        if environment.step() == 0 {
            environment.spawn(MIDDLE, (), u64::MAX);
        }
    }

    fn tally(&self, rival: &Agent<Rival>, tally: &mut Tally) {
        tally.add(&format!("wins_of_{}", rival.id()), rival.state.wins);
        tally.add("saw_won", rival.state.saw_won);
        tally.add("saw_lost", rival.state.saw_lost);
        tally.add("saw_nothing", rival.state.saw_nothing);
    }
}

impl Rivals {
    fn claim(&self, item: Option<ItemRef>, rival: &mut Agent<Rival>, claims: &mut Claims) {
        let own_layer = [GROUND, AIR][rival.id() as usize];
        match (self.0.prize.as_str(), item) {
            ("in_turn", _) if claims.step() % 2 == u64::from(rival.id()) => return,
            ("layers", _) => claims.cell(own_layer, MIDDLE),
            ("lottery", _) => claims.cell(RAFFLE, MIDDLE),
            ("earliest", _) => claims.cell(QUEUE, MIDDLE),
            ("twice", _) => {
                claims.cell(GROUND, MIDDLE);
                claims.cell(GROUND, MIDDLE)
            }
            ("item_in_layers", Some(item)) => claims.take(own_layer, item),
            ("item_or_key", Some(item)) => claims.take(GROUND, item),
            ("key" | "item_or_key", _) => claims.placed(GROUND, 0, rival.cell),
            _ => claims.cell(GROUND, MIDDLE),
        };
        rival.state.wins += 1;
    }
}
