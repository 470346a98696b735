//! Movers bring loads that nobody can lift alone to a depot, through doors that admit only a few.
//!
//! ```text
//! lift    the claims on a load combine, and win only if they add up to its weight
//! carry   the crew claims the load again at each step, and any door on its way
//! door    a mover who does not fit is rolled back, and with it the whole crew
//! ```
//!
//! A *crew* is the movers that hold one load. It never comes apart, which is checked at the end.

use std::sync::Arc;

use muster_gateway::resolver::{Combined, Kind, Ranked, Reach, Resolver, Total};
use muster_gateway::{
    Agent, Cell, Claims, Dice, Environment, Game, ItemCounts, ItemRef, Look, Looks, Map, Result,
    Scenario, Shape, Tally, View,
};
use serde::{Deserialize, Serialize};

use crate::slope::Slope;

const LOAD: Kind = Kind(0);
const DOOR: Kind = Kind(1);
const LARGEST_CREW: u8 = 3;
/// A whole load, in parts that every crew can share evenly.
const WHOLE: u32 = 6;
/// Steps that a mover waits at a load for help, and then ignores loads.
const PATIENCE: u8 = 24;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Rules {
    loads: u16,
    door_capacity: u16,
}

pub(crate) struct Movers {
    map: Arc<Map>,
    seed: u64,
    movers: u32,
    rules: Rules,
    to_depot: Slope,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Load {
    /// How many movers it takes.
    weight: u8,
}

impl Load {
    /// What one mover adds to the claims on it.
    fn share(self) -> [f64; 2] {
        [f64::from(WHOLE) / f64::from(self.weight), 0.0]
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Mover {
    /// The load's id, and the load.
    holding: Option<(u64, Load)>,
    crew: u8,
    parts_delivered: u32,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Memory {
    heading: u8,
    waited: u8,
}

#[derive(Serialize)]
pub(crate) struct Percept {
    here: Cell,
    holding: bool,
    nearest: Option<(ItemRef, Load)>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Action {
    #[default]
    Wait,
    Walk(Cell),
    Lift(ItemRef, Load),
    /// Towards the depot, or to put the load down there.
    Carry,
}

impl Movers {
    fn is_door(&self, cell: Cell) -> bool {
        let [north, east, south, west] =
            Cell::SIDES.map(|side| self.map.is_passable(cell.offset(side)));
        north == south && east == west && north != east
    }

    fn enter(&self, cell: Cell, priority: i32, mover: &mut Agent<Mover>, claims: &mut Claims<'_>) {
        mover.cell = cell;
        if self.is_door(cell) {
            claims.cell(DOOR, cell).priority = priority;
        }
    }

    /// Takes a load one cell nearer to the depot, or puts it down there.
    fn carry(&self, id: u64, load: Load, mover: &mut Agent<Mover>, claims: &mut Claims<'_>) {
        let here = mover.cell;
        claims.placed(LOAD, id, here).vector = load.share();
        if let Some(next) = self.to_depot.next_step(here) {
            // One priority for the whole crew, so that two crews do not split a door.
            let priority = 1 + (id % (1 << 30)) as i32;
            self.enter(next, priority, mover, claims);
        } else {
            mover.state.holding = None;
            mover.state.parts_delivered += WHOLE / u32::from(mover.state.crew.max(1));
        }
    }
}

impl Game for Movers {
    const NAME: &'static str = "movers";
    const SCENARIO: &'static str = include_str!("../scenarios/movers.toml");
    type State = Mover;
    type Memory = Memory;
    type Item = Load;
    type Percept = Percept;
    type Action = Action;

    fn new(scenario: &Scenario) -> Result<Self> {
        let map = scenario.map.clone();
        let movers = scenario.agents_that_fit((map.passable() / 8).clamp(3, 1000), "movers")?;
        let mut to_depot = Slope::new(map.clone(), &Cell::SIDES);
        to_depot.spread(map.cells().next(), |_| {});
        Ok(Self { map, seed: scenario.seed, movers, rules: scenario.rules()?, to_depot })
    }

    fn agents(&self) -> impl Iterator<Item = Agent<Mover>> {
        let cells = self.map.scatter(self.movers, Dice::named(self.seed, "movers"));
        cells.map(|cell| Agent::new(cell, 0, Mover::default()))
    }

    fn resolver(&self) -> Resolver {
        let lift = Combined::sum(WHOLE.into()).at_most(LARGEST_CREW.into());
        let door = Ranked::by_priority().capacity(self.rules.door_capacity.into());
        Resolver::new()
            .rule(LOAD, "load", lift, Reach::Within(1))
            .rule(DOOR, "door", door, Reach::Within(1))
            // A crew's hold on its load hangs on each member's claim of a door.
            .all_or_nothing(LARGEST_CREW)
    }

    fn sensor_radius(&self) -> u32 {
        3
    }

    fn sense(&self, view: &View<'_, Self>) -> Percept {
        let here = view.me().cell;
        let nearest = view.items().min_by_key(|load| load.cell.distance(here));
        let nearest = nearest.map(|load| (load.reference(), load.value));
        Percept { here, holding: view.me().state.holding.is_some(), nearest }
    }

    fn decide(
        &self,
        &Percept { here, holding, nearest }: &Percept,
        memory: &mut Memory,
        dice: &mut Dice,
    ) -> Action {
        if holding {
            memory.waited = 0;
            return Action::Carry;
        }
        let toward = |way: u8| here.offset(Cell::SIDES[usize::from(way % 4)]);
        let open = (0..4).filter(|way| self.map.is_passable(toward(*way)));
        if nearest.is_some() || memory.waited >= PATIENCE {
            memory.waited = (memory.waited + 1) % (PATIENCE + PATIENCE / 2);
        }
        if let Some((item, load)) = nearest
            && memory.waited < PATIENCE
        {
            let gap = |cell: Cell| cell.x.abs_diff(item.cell.x) + cell.y.abs_diff(item.cell.y);
            if item.cell == here {
                return Action::Lift(item, load);
            }
            let nearer = open.clone().filter(|way| gap(toward(*way)) < gap(here));
            if let Some(way) = dice.pick(nearer) {
                return Action::Walk(toward(way));
            }
        }
        if dice.chance(0.3) || !self.map.is_passable(toward(memory.heading)) {
            let Some(way) = dice.pick(open) else { return Action::Wait };
            memory.heading = way;
        }
        Action::Walk(toward(memory.heading))
    }

    fn act(&self, action: &Action, mover: &mut Agent<Mover>, claims: &mut Claims<'_>) {
        match (action, mover.state.holding) {
            (&Action::Walk(cell), None) => self.enter(cell, 0, mover, claims),
            (&Action::Lift(item, load), None) => {
                mover.state.holding = Some((item.id, load));
                claims.take(LOAD, item).vector = load.share();
            }
            // Whoever holds a load goes with its crew, whatever it chose.
            (_, Some((id, load))) => self.carry(id, load, mover, claims),
            (Action::Wait | Action::Carry, None) => {}
        }
    }

    fn check(&self, percept: &Percept, action: &Action) -> Result<(), String> {
        match *action {
            Action::Walk(cell) => {
                let is_beside = Cell::SIDES.iter().any(|side| percept.here.offset(*side) == cell);
                if !is_beside || !self.map.is_passable(cell) {
                    return Err(format!("{cell} is not open ground beside it"));
                }
            }
            Action::Lift(item, load) => {
                let is_seen = percept.nearest.is_some_and(|(seen_item, seen_load)| {
                    seen_item == item && seen_load.weight == load.weight
                });
                if !is_seen || item.cell != percept.here {
                    return Err("that is not the load under it".into());
                }
            }
            Action::Wait | Action::Carry => {}
        }
        Ok(())
    }

    fn combine(&self, mover: &mut Mover, total: Total) {
        mover.crew = total.count as u8;
    }

    fn tend(&self, floor: &mut Environment<Load>, dice: &mut Dice) {
        for _ in floor.count()..self.rules.loads.into() {
            let cell = self.map.random_cell(dice);
            if self.to_depot.reaches(cell) && floor.is_free(cell) {
                floor.spawn(cell, Load { weight: 2 + dice.below(2) as u8 }, u64::MAX);
            }
        }
    }

    fn tally(&self, mover: &Agent<Mover>, tally: &mut Tally) {
        let Mover { holding, crew, parts_delivered } = mover.state;
        tally.add("sixths_delivered", parts_delivered);
        tally.add("sixths_carried", holding.map_or(0, |_| WHOLE / u32::from(crew.max(1))));
    }

    fn conclude(&self, tally: &mut Tally, loads: ItemCounts) -> Result<(), String> {
        let [delivered, carried] =
            ["sixths_delivered", "sixths_carried"].map(|name| tally.remove(name));
        let whole = i64::from(WHOLE);
        if delivered % whole != 0 || delivered + carried != loads.taken as i64 * whole {
            return Err(format!("{} loads were lifted, and a crew has come apart", loads.taken));
        }
        tally.add("loads_delivered", delivered / whole);
        tally.add("loads_carried", carried / whole);
        tally.add("loads_lying", loads.remaining as i64);
        Ok(())
    }
}

impl Looks for Mover {
    fn look(&self) -> Option<Look> {
        Some(match self.holding {
            Some(_) => Look::new(Shape::Marked, "crew with a load"),
            None => Look::new(Shape::Disc, "mover"),
        })
    }
}

impl Looks for Load {
    fn look(&self) -> Option<Look> {
        Some(match self.weight {
            2 => Look::new(Shape::Diamond, "load for two"),
            _ => Look::new(Shape::Square, "load for three"),
        })
    }
}
