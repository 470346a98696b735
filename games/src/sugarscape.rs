//! Epstein and Axtell's Sugarscape, with growback and reproduction.
//!
//! In a step's first phase, each agent moves to the richest empty cell that it sees along the axes, and
//! harvests it. In the second, a fertile female has a child with a fertile male beside her. She claims
//! both him and a cell for the child, and he pays his half only if she gets both.

use muster_gateway::model::{
    Agent, AgentRef, Effects, Grid, Life, Model, Plot, Point, View, World,
};
use muster_gateway::{Cell, Dice, Look, Looks, Result, Scenario, Shape, Tally};
use serde::{Deserialize, Serialize};

/// Where the two hills of sugar are, as shares of the map, and how far each reaches.
const HILLS: [Point; 2] = [Point::new(0.3, 0.7), Point::new(0.7, 0.3)];
const HILL_RADIUS: f64 = 0.42;

/// The least and the greatest of some values.
#[derive(Clone, Copy, Deserialize)]
struct Between(u16, u16);

impl Between {
    fn draw(self, dice: &mut Dice) -> u16 {
        self.0 + dice.below(u32::from(self.1.saturating_sub(self.0)) + 1) as u16
    }

    fn contains(self, value: u16) -> bool {
        (self.0..=self.1).contains(&value)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Sugarscape {
    most_sugar: u16,
    growback: u16,
    vision: Between,
    metabolism: Between,
    endowment: Between,
    lifespan: Between,
    fertile_ages: Between,
    #[serde(skip)]
    agents: u32,
    #[serde(skip)]
    size: Point,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Citizen {
    is_female: bool,
    vision: u16,
    metabolism: u16,
    lifespan: u16,
    age: u16,
    /// The sugar that it was born with. It is fertile only while it has as much.
    endowment: u16,
    sugar: i64,
}

impl Looks for Citizen {
    fn look(&self) -> Option<Look> {
        Some(if self.is_female {
            Look::new(Shape::Disc, "female")
        } else {
            Look::new(Shape::Square, "male")
        })
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Action {
    #[default]
    Rest,
    Harvest {
        cell: Cell,
        sugar: u16,
    },
    Mate {
        father: AgentRef<Cell>,
        cradle: Cell,
        child: Citizen,
    },
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Message {
    Harvested,
    Fathered,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Soil {
    sugar: u16,
    capacity: u16,
}

impl Sugarscape {
    fn is_fertile(&self, citizen: &Citizen) -> bool {
        self.fertile_ages.contains(citizen.age) && citizen.sugar >= citizen.endowment.into()
    }

    /// The richest cell, and of those the nearest. The direction that is looked in first is random.
    fn harvest(view: &View<Self>, dice: &mut Dice) -> Action {
        let Agent { place, state, .. } = view.me();
        let (mut best, mut most) = (*place, view.patch(*place).sugar);
        let first_side = dice.below(4) as usize;
        for distance in 1..=i32::from(state.vision) {
            for (dx, dy) in Cell::SIDES.into_iter().cycle().skip(first_side).take(4) {
                let cell = place.offset((dx * distance, dy * distance));
                if view.patch(cell).sugar > most && view.is_empty(cell) {
                    (best, most) = (cell, view.patch(cell).sugar);
                }
            }
        }
        Action::Harvest { cell: best, sugar: most }
    }

    fn mate(&self, view: &View<Self>, dice: &mut Dice) -> Option<Action> {
        let Agent { place, state: mother, .. } = view.me();
        if !mother.is_female || !self.is_fertile(mother) {
            return None;
        }
        let beside = Cell::SIDES.into_iter().map(|side| place.offset(side));
        let neighbours = beside.clone().flat_map(|cell| view.agents_at(cell));
        let father = dice
            .pick(neighbours.filter(|own| !own.state.is_female && self.is_fertile(&own.state)))?;
        let cradle = dice.pick(beside.filter(|cell| view.is_empty(*cell)))?;
        let mut parent = || if dice.chance(0.5) { mother } else { &father.state };
        let endowment = mother.endowment / 2 + father.state.endowment / 2;
        let child = Citizen {
            vision: parent().vision,
            metabolism: parent().metabolism,
            lifespan: parent().lifespan,
            is_female: dice.chance(0.5),
            age: 0,
            endowment,
            sugar: endowment.into(),
        };
        Some(Action::Mate { father: father.reference(), cradle, child })
    }
}

impl Model for Sugarscape {
    const NAME: &str = "sugarscape";
    const SCENARIO: &str = include_str!("../scenarios/sugarscape.toml");
    type Space = Grid;
    type State = Citizen;
    type Action = Action;
    type Message = Message;
    type Patch = Soil;
    type Memory = ();

    fn new(scenario: &Scenario) -> Result<(Self, World<Grid>)> {
        let model = Self {
            agents: scenario.agents_that_fit(0, "citizens")?,
            size: Point::new(scenario.map.width().into(), scenario.map.height().into()),
            ..scenario.rules()?
        };
        let furthest = model.vision.0.max(model.vision.1).max(1);
        let world = World::new(Grid::torus(scenario).capacity(1));
        Ok((model, world.vision(furthest).stride(furthest).reach(furthest).phases(2)))
    }

    fn agents(&self, grid: &Grid, mut dice: Dice) -> impl Iterator<Item = (Cell, Citizen)> {
        grid.scatter(self.agents, Dice::new(dice.roll().into(), 0, 0)).map(move |cell| {
            let endowment = self.endowment.draw(&mut dice);
            let citizen = Citizen {
                is_female: dice.chance(0.5),
                vision: self.vision.draw(&mut dice),
                metabolism: self.metabolism.draw(&mut dice),
                lifespan: self.lifespan.draw(&mut dice),
                age: Between(0, self.fertile_ages.1).draw(&mut dice),
                endowment,
                sugar: endowment.into(),
            };
            (cell, citizen)
        })
    }

    fn decide(&self, view: &View<Self>, _: &mut (), dice: &mut Dice) -> Action {
        if view.phase() == 0 {
            Self::harvest(view, dice)
        } else {
            self.mate(view, dice).unwrap_or_default()
        }
    }

    fn act(&self, action: &Action, me: &mut Agent<Self>, effects: &mut Effects<Self>) {
        match action {
            Action::Rest => {}
            Action::Harvest { cell, sugar } => {
                me.place = *cell;
                me.state.sugar += i64::from(*sugar);
                effects.deposit(*cell, Message::Harvested);
            }
            Action::Mate { father, cradle, child } => {
                effects.claim_agent(*father);
                effects.give_birth(*cradle, child.clone());
                effects.send(*father, Message::Fathered);
                me.state.sugar -= i64::from(me.state.endowment / 2);
            }
        }
    }

    fn receive(&self, _: &Message, father: &mut Citizen) {
        father.sugar -= i64::from(father.endowment / 2);
    }

    fn upkeep(&self, me: &mut Citizen, _: &View<Self>, life: &mut Life<Self>) {
        me.sugar -= i64::from(me.metabolism);
        me.age = me.age.saturating_add(1);
        if me.sugar <= 0 || me.age >= me.lifespan {
            life.die();
        }
    }

    fn patch(&self, cell: Cell, _: &mut Dice) -> Soil {
        let at = Point::new(f64::from(cell.x) / self.size.x, f64::from(cell.y) / self.size.y);
        let distance = (at - HILLS[0]).length().min((at - HILLS[1]).length());
        let capacity = (f64::from(self.most_sugar) * (1.0 - distance / HILL_RADIUS)).ceil() as u16;
        Soil { sugar: capacity, capacity }
    }

    fn absorb(&self, _: &Message, soil: &mut Soil) {
        soil.sugar = 0;
    }

    fn grow(&self, soil: &mut Soil, _: &Plot<Self>) {
        soil.sugar = soil.capacity.min(soil.sugar.saturating_add(self.growback));
    }

    fn tally(&self, agent: &Agent<Self>, totals: &mut Tally) {
        totals.add("citizens", 1);
        totals.measure("sugar", agent.state.sugar as f64);
        totals.measure("vision", agent.state.vision);
        totals.measure("metabolism", agent.state.metabolism);
    }

    fn is_over(&self, totals: &Tally) -> bool {
        totals.get("citizens") == 0
    }
}
