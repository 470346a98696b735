//! Whom an agent sees, against a search of everybody. The reference shares the gateways' index, so
//! comparing the two would not show a fault in it.

use muster_gateway::model::*;
use muster_gateway::{Catalog, Cell, Dice, Result, Scenario, Tally};

use crate::chaos::{Rules, Stage};

trait Measured: Stage {
    /// The distance of two places, given a function for that along an axis.
    fn distance(a: Self::Place, b: Self::Place, along: impl Fn(usize, f64) -> f64) -> f64;
}

impl Measured for Grid {
    fn distance(a: Cell, b: Cell, along: impl Fn(usize, f64) -> f64) -> f64 {
        along(0, (a.x - b.x).into()).max(along(1, (a.y - b.y).into()))
    }
}

impl Measured for Plane {
    fn distance(a: Point, b: Point, along: impl Fn(usize, f64) -> f64) -> f64 {
        along(0, a.x - b.x).hypot(along(1, a.y - b.y))
    }
}

/// Agents that stand still, and keep how many others they see.
struct Lookouts<S: Space> {
    rules: Rules,
    size: [f64; 2],
    places: Vec<S::Place>,
}

impl<S: Measured> Model for Lookouts<S> {
    const NAME: &str = S::NAME;
    const SCENARIO: &str = S::SCENARIO;
    type Space = S;
    type State = u32;
    type Action = u32;
    type Message = ();
    type Patch = ();
    type Memory = ();

    fn new(scenario: &Scenario) -> Result<(Self, World<S>)> {
        let rules: Rules = scenario.rules()?;
        let space = S::of(scenario, &rules)?;
        // Several draws, so that cells are shared.
        let draw = |draw| space.start(scenario.agents.unwrap(), Dice::new(scenario.seed, draw, 0));
        let places = (0..3).flat_map(draw).collect();
        let size = [scenario.map.width().into(), scenario.map.height().into()];
        let world = World::new(space).vision(rules.vision);
        Ok((Self { rules, size, places }, world))
    }

    fn agents(&self, _: &S, _: Dice) -> impl Iterator<Item = (S::Place, u32)> {
        self.places.iter().map(|place| (*place, 0))
    }

    fn decide(&self, view: &View<Self>, _: &mut (), _: &mut Dice) -> u32 {
        let mut one_by_one = Vec::new();
        for other in view.neighbours() {
            one_by_one.push(other.id().0);
        }
        for skipped in [0, 1] {
            let mut rest = view.neighbours();
            let mut folded: Vec<_> = rest.by_ref().take(skipped).map(|own| own.id().0).collect();
            rest.for_each(|other| folded.push(other.id().0));
            assert_eq!(folded, one_by_one);
        }
        let along = |axis: usize, direct: f64| {
            let around = if self.rules.torus { self.size[axis] - direct.abs() } else { f64::MAX };
            direct.abs().min(around)
        };
        let is_near = |id: &u64| {
            S::distance(view.me().place, self.places[*id as usize], along) <= self.rules.vision
        };
        let others = (0..self.places.len() as u64).filter(|id| *id != view.me().id().0);
        one_by_one.sort_unstable();
        assert_eq!(one_by_one, others.filter(is_near).collect::<Vec<_>>());
        one_by_one.len() as u32
    }

    fn act(&self, seen: &u32, me: &mut Agent<Self>, _: &mut Effects<Self>) {
        me.state = *seen;
    }

    fn tally(&self, agent: &Agent<Self>, totals: &mut Tally) {
        totals.max("most_seen", agent.state);
    }
}

#[test]
fn neighbours_are_all_those_within_the_vision_and_come_in_one_order() {
    let catalog = Catalog::new().model::<Lookouts<Grid>>().model::<Lookouts<Plane>>();
    let mut most_seen = 0;
    for seed in 0..300 {
        let mut dice = Dice::named(seed, "neighbours");
        let scenario = format!(
            "game = '{}'\nseed = {seed}\nsteps = 1\nagents = {}\n\
             map = {{ width = {}, height = {} }}\nrules = {{ torus = {}, vision = {:?} }}",
            if dice.chance(0.5) { "grid" } else { "plane" },
            1 + dice.below(80),
            1 + dice.below(60),
            1 + dice.below(60),
            dice.chance(0.5),
            dice.fraction().powi(3) * 40.0,
        );
        let simulation = catalog.parse("lookouts.toml", &scenario, &Default::default()).unwrap();
        let report = simulation.run_reference(&Default::default(), &mut []);
        let report = report.unwrap_or_else(|error| panic!("{error}\n{scenario}"));
        most_seen = most_seen.max(report.figures["most_seen"]);
    }
    assert!(most_seen > 200, "{most_seen}");
}
