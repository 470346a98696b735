//! In Anderson's example, a ball is thrown past two catchers. The first, who may be an outside
//! program, grabs at the right moment. What comes of that depends on what is done with an action
//! that arrives late:
//!
//! ```text
//! void      the grab never happened, and the catcher is told so; the second catcher has the ball
//! apply     the catcher grabs at empty air; the second catcher has the ball
//! lockstep  the world waits, and the first catcher has the ball
//! ```

use muster_gateway::resolver::{AgentId, Resolver};
use muster_gateway::{
    Agent, Cell, Claims, Dice, Game, ItemCounts, Look, Looks, Result, Scenario, Shape, Tally, View,
};
use serde::{Deserialize, Serialize};

const FIRST: AgentId = 1;
/// A grab that is chosen at this distance meets the ball.
const GRABBING_DISTANCE: i32 = 2;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Rules {}

pub(crate) struct Catch {
    width: i32,
    row: i32,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Body {
    Ball { held_by: Option<AgentId> },
    Catcher { hands_out: bool, grabs: u32 },
}

#[derive(Serialize)]
pub(crate) struct Percept {
    is_ball: bool,
    /// For a catcher: how many cells the flying ball has yet to come.
    distance: Option<i32>,
    /// For the ball: whose hands are just ahead.
    hands: Option<AgentId>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Action {
    /// A catcher stands, and a ball flies.
    #[default]
    Wait,
    Grab,
    Land(AgentId),
}

impl Game for Catch {
    const NAME: &'static str = "catch";
    const SCENARIO: &'static str = include_str!("../scenarios/catch.toml");
    type State = Body;
    type Memory = ();
    type Item = ();
    type Percept = Percept;
    type Action = Action;

    fn new(scenario: &Scenario) -> Result<Self> {
        let Rules {} = scenario.rules()?;
        if scenario.agents.is_some_and(|count| count != 3) {
            return Err(scenario.error("agents", "this game has 3 agents: a ball and two catchers"));
        }
        Ok(Self { width: scenario.map.width() as i32, row: scenario.map.height() as i32 / 2 })
    }

    fn agents(&self) -> impl Iterator<Item = Agent<Body>> {
        let catcher = Body::Catcher { hands_out: false, grabs: 0 };
        let bodies = [
            (0, Body::Ball { held_by: None }),
            (self.width / 2, catcher.clone()),
            (self.width - 1, catcher),
        ];
        bodies.into_iter().map(|(x, body)| Agent::new(Cell::new(x, self.row), 0, body))
    }

    fn resolver(&self) -> Resolver {
        Resolver::new()
    }

    fn sensor_radius(&self) -> u32 {
        self.width as u32
    }

    fn is_outside(&self, agent: &Agent<Body>) -> bool {
        agent.id() == FIRST
    }

    fn sense(&self, view: &View<'_, Self>) -> Percept {
        let me = view.me();
        let flying =
            view.agents().find(|other| matches!(other.state, Body::Ball { held_by: None }));
        let mut ahead = view.agents_at(me.cell.offset((1, 0)));
        Percept {
            is_ball: matches!(me.state, Body::Ball { .. }),
            distance: flying.map(|ball| me.cell.x - ball.cell.x),
            hands: ahead
                .find(|other| matches!(other.state, Body::Catcher { hands_out: true, .. }))
                .map(Agent::id),
        }
    }

    fn decide(&self, percept: &Percept, _: &mut (), _: &mut Dice) -> Action {
        match *percept {
            Percept { is_ball: true, hands: Some(catcher), .. } => Action::Land(catcher),
            Percept { distance: Some(GRABBING_DISTANCE), .. } => Action::Grab,
            _ => Action::Wait,
        }
    }

    fn check(&self, percept: &Percept, action: &Action) -> Result<(), String> {
        match action {
            Action::Land(_) if !percept.is_ball => Err("only the ball can land".into()),
            _ => Ok(()),
        }
    }

    fn act(&self, action: &Action, agent: &mut Agent<Body>, _: &mut Claims<'_>) {
        match &mut agent.state {
            Body::Ball { held_by: Some(_) } => {}
            Body::Ball { held_by } => {
                agent.cell.x = (agent.cell.x + 1).min(self.width - 1);
                if let Action::Land(catcher) = action {
                    *held_by = Some(*catcher);
                }
            }
            Body::Catcher { hands_out, grabs } => {
                *hands_out = matches!(action, Action::Grab);
                *grabs += u32::from(*hands_out);
            }
        }
    }

    fn tally(&self, agent: &Agent<Body>, tally: &mut Tally) {
        match agent.state {
            Body::Ball { held_by } => {
                tally.add("caught_by_first", held_by == Some(FIRST));
                tally.add("caught_by_second", held_by.is_some_and(|catcher| catcher != FIRST));
            }
            Body::Catcher { grabs, .. } => tally.add("grabs", grabs),
        }
    }

    fn conclude(&self, tally: &mut Tally, _: ItemCounts) -> Result<(), String> {
        let misses =
            tally.remove("grabs") - tally.get("caught_by_first") - tally.get("caught_by_second");
        tally.add("grabs_at_empty_air", misses);
        Ok(())
    }
}

impl Looks for Body {
    fn look(&self) -> Option<Look> {
        Some(match self {
            Self::Ball { .. } => Look::new(Shape::Disc, "ball"),
            Self::Catcher { hands_out: true, .. } => Look::new(Shape::Star, "grabbing"),
            Self::Catcher { .. } => Look::new(Shape::Ring, "catcher"),
        })
    }
}
