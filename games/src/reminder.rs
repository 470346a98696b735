//! This is Himmelspach, Röhl and Uhrmacher's test bed for a program that reminds a resident of chores.
//!
//! ```text
//! environment  a chain of events for each chore lays it out at its times of day
//! robot        an outside program reads the virtual clock, sleeps on it, and has the robot speak
//! carer        calls once in the afternoon, and reminds too
//! resident     sees only ahead and not through walls, one thing at a time, every other minute
//! ```
//!
//! A step is a minute. A chore lies on the kitchen table until it is done or its grace runs out.

use std::sync::Arc;

use muster_gateway::resolver::{AgentId, Kind, Ranked, Reach, Resolver};
use muster_gateway::{
    Agent, Cell, Claims, Dice, Environment, Game, ItemCounts, ItemRef, Look, Looks, Map, Noticed,
    Result, Scenario, Senses, Shape, Tally, View,
};
use serde::{Deserialize, Serialize};

use crate::slope::Slope;

const CHORE: Kind = Kind(0);
const RESIDENT: AgentId = 0;
const CARER: AgentId = 1;
const ROBOT: AgentId = 2;
const DAY: u64 = 1440;
const CARERS_CALL: u64 = 14 * 60 + 30;
/// The minutes after a chore is due at which the robot's own behaviour speaks.
const ROBOTS_PATIENCE: u64 = 20;

/// A chore that comes back every day.
struct Routine {
    name: &'static str,
    instructions: &'static str,
    minutes_to_do: u32,
    times_of_day: [u64; 3],
}

const ROUTINES: [Routine; 2] = [
    Routine {
        name: "medicine",
        instructions: "one white tablet with a glass of water",
        minutes_to_do: 5,
        times_of_day: [8 * 60, 14 * 60, 20 * 60],
    },
    Routine {
        name: "meal",
        instructions: "a covered plate, to be warmed for two minutes",
        minutes_to_do: 25,
        times_of_day: [6 * 60 + 30, 12 * 60, 18 * 60],
    },
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Rules {
    remembers: f64,
    grace: u32,
}

pub(crate) struct Reminder {
    map: Arc<Map>,
    rules: Rules,
    table: Cell,
    to_table: Slope,
    to_armchair: Slope,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Chore {
    name: String,
    due: u64,
    minutes: u32,
    instructions: String,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Person {
    Resident {
        facing: (i32, i32),
        done: u32,
    },
    /// A reminder is heard for two minutes.
    Helper {
        is_robot: bool,
        speaking: u8,
        reminders: u32,
    },
}

#[derive(Serialize)]
pub(crate) struct Percept {
    who: AgentId,
    minute: u64,
    here: Cell,
    hears_reminder: bool,
    /// The chores in sight. The robot has sensors all over the flat.
    chores: Vec<(ItemRef, Chore)>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Action {
    #[default]
    Wait,
    Remind,
    Walk(Cell),
    Do(ItemRef, u32),
}

impl Routine {
    fn chore(&self, due: u64) -> Chore {
        Chore {
            name: self.name.into(),
            due,
            minutes: self.minutes_to_do,
            instructions: self.instructions.into(),
        }
    }

    /// The minutes from one step to the next at which the chore is due.
    fn minutes_until_next(&self, step: u64) -> u64 {
        let now = step % DAY;
        let later_today = self.times_of_day.into_iter().find(|time| *time > now);
        later_today.unwrap_or(self.times_of_day[0] + DAY) - now
    }
}

impl Reminder {
    fn decide_for_resident(
        &self,
        percept: &Percept,
        on_errand: &mut bool,
        dice: &mut Dice,
    ) -> Action {
        *on_errand |= percept.hears_reminder
            || !percept.chores.is_empty()
            || dice.chance(2.0 * self.rules.remembers);
        if percept.here == self.table {
            *on_errand = false;
            if let Some((item, chore)) = percept.chores.first() {
                return Action::Do(*item, chore.minutes);
            }
        }
        let way = if *on_errand { &self.to_table } else { &self.to_armchair };
        way.next_step(percept.here).map_or(Action::Wait, Action::Walk)
    }
}

impl Game for Reminder {
    const NAME: &'static str = "reminder";
    const SCENARIO: &'static str = include_str!("../scenarios/reminder.toml");
    type State = Person;
    /// Whether the resident is on the way to the kitchen.
    type Memory = bool;
    type Item = Chore;
    type Percept = Percept;
    type Action = Action;

    fn new(scenario: &Scenario) -> Result<Self> {
        let map = scenario.map.clone();
        if scenario.agents_that_fit(3, "agents")? != 3 {
            return Err(
                scenario.error("agents", "this game has 3 agents: a resident, a carer and a robot")
            );
        }
        let armchair = map.cells().next().unwrap_or_default();
        let table = map.cells().last().unwrap_or_default();
        let way_to = |place| {
            let mut way = Slope::new(map.clone(), &Cell::SIDES);
            way.spread([place], |_| {});
            way
        };
        let to_table = way_to(table);
        let to_armchair = way_to(armchair);
        Ok(Self { map, rules: scenario.rules()?, table, to_table, to_armchair })
    }

    fn agents(&self) -> impl Iterator<Item = Agent<Person>> {
        let helper = |is_robot| Person::Helper { is_robot, speaking: 0, reminders: 0 };
        let people = [Person::Resident { facing: (0, 1), done: 0 }, helper(false), helper(true)];
        self.map.cells().zip(people).map(|(cell, person)| Agent::new(cell, 0, person))
    }

    fn resolver(&self) -> Resolver {
        Resolver::new().rule(CHORE, "chore", Ranked::by_priority(), Reach::Within(0))
    }

    fn sensor_radius(&self) -> u32 {
        16
    }

    fn is_outside(&self, agent: &Agent<Person>) -> bool {
        agent.id() == ROBOT
    }

    fn senses(&self, agent: &Agent<Person>) -> Senses {
        let mut senses = Senses::default();
        senses.focus = &["medicine", "meal"];
        if let Person::Resident { facing, .. } = agent.state {
            senses.radius = 4;
            senses.facing = Some(facing);
            senses.occluded = true;
            senses.bandwidth = 1;
            senses.every = 2;
        }
        senses
    }

    fn sense(&self, view: &View<'_, Self>) -> Percept {
        let chores =
            view.noticed(&self.senses(view.me())).into_iter().filter_map(|thing| match thing {
                Noticed::Item(item) => Some((item.reference(), item.value.clone())),
                _ => None,
            });
        Percept {
            who: view.me().id(),
            minute: view.step(),
            here: view.me().cell,
            hears_reminder: view
                .agents()
                .any(|other| matches!(other.state, Person::Helper { speaking: 1.., .. })),
            chores: chores.collect(),
        }
    }

    fn decide(&self, percept: &Percept, on_errand: &mut bool, dice: &mut Dice) -> Action {
        let overdue = |(_, chore): &(ItemRef, Chore)| percept.minute == chore.due + ROBOTS_PATIENCE;
        match percept.who {
            RESIDENT => self.decide_for_resident(percept, on_errand, dice),
            ROBOT if percept.chores.iter().any(overdue) => Action::Remind,
            CARER if percept.minute % DAY == CARERS_CALL && !percept.chores.is_empty() => {
                Action::Remind
            }
            _ => Action::Wait,
        }
    }

    fn check(&self, percept: &Percept, action: &Action) -> Result<(), String> {
        match action {
            Action::Walk(_) | Action::Do(..) if percept.who != RESIDENT => {
                Err("a helper can only remind or wait".into())
            }
            _ => Ok(()),
        }
    }

    fn duration(&self, action: &Action) -> u32 {
        if let Action::Do(_, minutes) = action { *minutes } else { 1 }
    }

    fn act(&self, action: &Action, agent: &mut Agent<Person>, claims: &mut Claims<'_>) {
        match (&mut agent.state, action) {
            (Person::Resident { facing, .. }, Action::Walk(to)) => {
                *facing = (to.x - agent.cell.x, to.y - agent.cell.y);
                agent.cell = *to;
            }
            (Person::Resident { done, .. }, Action::Do(item, _)) => {
                *done += 1;
                claims.take(CHORE, *item);
            }
            (Person::Resident { .. }, _) => {}
            (Person::Helper { speaking, reminders, .. }, Action::Remind) => {
                *speaking = 2;
                *reminders += 1;
            }
            (Person::Helper { speaking, .. }, _) => *speaking = speaking.saturating_sub(1),
        }
    }

    fn stereotypes(&self) -> Vec<Chore> {
        ROUTINES.iter().map(|routine| routine.chore(0)).collect()
    }

    fn tend(&self, flat: &mut Environment<Chore>, _: &mut Dice) {
        if flat.step() == 0 {
            for (kind, routine) in (0..).zip(&ROUTINES) {
                flat.start_chain(kind, routine.times_of_day[0]);
            }
        }
    }

    fn generate(&self, kind: u32, flat: &mut Environment<Chore>, _: &mut Dice) -> Option<u64> {
        let routine = &ROUTINES[kind as usize];
        flat.spawn(self.table, routine.chore(flat.step()), self.rules.grace.into());
        Some(routine.minutes_until_next(flat.step()))
    }

    fn tally(&self, agent: &Agent<Person>, tally: &mut Tally) {
        match agent.state {
            Person::Resident { done, .. } => tally.add("chores_done", done),
            Person::Helper { is_robot: true, reminders, .. } => {
                tally.add("reminders_by_robot", reminders)
            }
            Person::Helper { reminders, .. } => tally.add("reminders_by_carer", reminders),
        }
    }

    fn conclude(&self, tally: &mut Tally, chores: ItemCounts) -> Result<(), String> {
        tally.add("chores_missed", chores.expired as i64);
        Ok(())
    }
}

impl Looks for Person {
    fn look(&self) -> Option<Look> {
        Some(match self {
            Self::Resident { .. } => Look::new(Shape::Disc, "resident"),
            Self::Helper { speaking: 1.., .. } => Look::new(Shape::Star, "reminding"),
            Self::Helper { is_robot: true, .. } => Look::new(Shape::Square, "robot"),
            Self::Helper { .. } => Look::new(Shape::Ring, "carer"),
        })
    }
}

impl Looks for Chore {
    fn look(&self) -> Option<Look> {
        Some(if self.name == "meal" {
            Look::new(Shape::Diamond, "meal")
        } else {
            Look::new(Shape::Marked, "medicine")
        })
    }
}
