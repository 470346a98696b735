//! Reynolds's boids. Each bird steers towards those that it sees, along with them, and away from the
//! nearest.

use muster_gateway::model::{Agent, Effects, Model, Plane, Point, View, World, math};
use muster_gateway::{Dice, Look, Looks, Result, Scenario, Shape, Tally};
use serde::{Deserialize, Serialize};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Flocking {
    speed: f64,
    vision: f64,
    separation: f64,
    cohere: f64,
    align: f64,
    separate: f64,
    #[serde(skip)]
    agents: u32,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Bird {
    /// Its length is 1.
    heading: Point,
}

impl Looks for Bird {
    fn look(&self) -> Option<Look> {
        Some(Look::new(Shape::Disc, "bird"))
    }
}

impl Model for Flocking {
    const NAME: &str = "flocking";
    const SCENARIO: &str = include_str!("../scenarios/flocking.toml");
    type Space = Plane;
    type State = Bird;
    /// What is added to its heading.
    type Action = Point;
    type Message = ();
    type Patch = ();
    type Memory = ();

    fn new(scenario: &Scenario) -> Result<(Self, World<Plane>)> {
        let model = Self { agents: scenario.agents.unwrap_or(0), ..scenario.rules()? };
        let world = World::new(Plane::torus(scenario)).vision(model.vision).stride(model.speed);
        Ok((model, world.reach(0)))
    }

    fn agents(&self, plane: &Plane, mut dice: Dice) -> impl Iterator<Item = (Point, Bird)> {
        (0..self.agents).map(move |_| {
            let angle = dice.fraction() * std::f64::consts::TAU;
            let heading = Point::new(math::cos(angle), math::sin(angle));
            (plane.random_point(&mut dice), Bird { heading })
        })
    }

    fn decide(&self, view: &View<Self>, _: &mut (), _: &mut Dice) -> Point {
        let [mut towards, mut along, mut away] = [Point::default(); 3];
        let mut count = 0;
        view.neighbours().for_each(|other| {
            let offset = view.space().offset(view.me().place, other.place);
            towards += offset;
            along += other.state.heading;
            if offset.length_squared() < self.separation * self.separation {
                away -= offset;
            }
            count += 1;
        });
        (towards * self.cohere + along * self.align + away * self.separate)
            / f64::from(count.max(1))
    }

    fn act(&self, steering: &Point, me: &mut Agent<Self>, _: &mut Effects<Self>) {
        let heading = me.state.heading + *steering;
        if heading.length().is_normal() {
            me.state.heading = heading / heading.length();
        }
        me.place += me.state.heading * self.speed;
    }

    /// The length of the mean heading says how aligned the birds are, from 0 to 1.
    fn tally(&self, agent: &Agent<Self>, totals: &mut Tally) {
        totals.measure("heading_x", agent.state.heading.x);
        totals.measure("heading_y", agent.state.heading.y);
    }
}
