//! A model that uses every feature at random, as far as its scenario allows. Each thing that an agent
//! sees or is sent is stirred into its state, so that nothing can differ unnoticed.

use std::marker::PhantomData;

use muster_gateway::model::*;
use muster_gateway::{Cell, Dice, Looks, Result, Scenario, Tally};
use serde::{Deserialize, Serialize};

#[derive(Deserialize)]
pub(crate) struct Rules {
    pub torus: bool,
    /// 0 is none.
    capacity: u16,
    pub vision: f64,
    stride: f64,
    reach: f64,
    far: bool,
    phases: u32,
    /// The run is over once this many have been born.
    enough: i64,
}

/// What the model needs of each kind of space.
pub(crate) trait Stage: Space + Clone {
    const NAME: &'static str;
    const SCENARIO: &'static str;

    fn of(scenario: &Scenario, rules: &Rules) -> Result<Self>;

    fn start(&self, count: u32, dice: Dice) -> Vec<Self::Place>;

    /// A place to stand that is within a distance, if the draw finds one.
    fn near(&self, place: Self::Place, distance: f64, dice: &mut Dice) -> Option<Self::Place>;

    fn jump(_effects: &mut Effects<Chaos<Self>>) {}
}

impl Stage for Grid {
    const NAME: &str = "grid";
    const SCENARIO: &str = "game = 'grid'\n[rules]\ntorus = false\ncapacity = 0\nvision = 1\nstride = 1\n\
        reach = 1\nfar = false\nphases = 1\nenough = 1000000";

    fn of(scenario: &Scenario, rules: &Rules) -> Result<Self> {
        let grid = if rules.torus { Grid::torus(scenario) } else { Grid::bounded(scenario) };
        Ok(if rules.capacity > 0 { grid.capacity(rules.capacity) } else { grid })
    }

    fn start(&self, count: u32, dice: Dice) -> Vec<Cell> {
        self.scatter(count, dice).collect()
    }

    fn near(&self, cell: Cell, distance: f64, dice: &mut Dice) -> Option<Cell> {
        let mut along = || dice.below(2 * distance as u32 + 1) as i32 - distance as i32;
        Some(cell.offset((along(), along()))).filter(|cell| self.is_passable(*cell))
    }

    fn jump(effects: &mut Effects<Chaos<Self>>) {
        effects.jump();
    }
}

impl Stage for Plane {
    const NAME: &str = "plane";
    const SCENARIO: &str = "game = 'plane'\n[rules]\ntorus = false\ncapacity = 0\nvision = 1\nstride = 1\n\
        reach = 1\nfar = false\nphases = 1\nenough = 1000000";

    fn of(scenario: &Scenario, rules: &Rules) -> Result<Self> {
        Ok(if rules.torus { Plane::torus(scenario) } else { Plane::bounded(scenario) })
    }

    fn start(&self, count: u32, mut dice: Dice) -> Vec<Point> {
        let points = (0..count).map(|_| self.random_point(&mut dice));
        points.filter(|point| self.is_passable(*point)).collect()
    }

    fn near(&self, point: Point, distance: f64, dice: &mut Dice) -> Option<Point> {
        let angle = dice.fraction() * std::f64::consts::TAU;
        let way = Point::new(math::cos(angle), math::sin(angle)) * distance;
        Some(point + way).filter(|point| self.is_passable(*point))
    }
}

impl Stage for Network {
    const NAME: &str = "network";
    const SCENARIO: &str = "game = 'network'\n[rules]\ntorus = false\ncapacity = 0\nvision = 1\nstride = 1\n\
        reach = 1\nfar = false\nphases = 1\nenough = 1000000";

    /// A long chain with a few gaps and short cuts, so that gateways hear only parts of it.
    fn of(scenario: &Scenario, _: &Rules) -> Result<Self> {
        let (nodes, mut dice) = (2 * scenario.map.height(), Dice::named(scenario.seed, "links"));
        let next = |node: u32| if dice.chance(0.03) { dice.below(nodes) } else { node - 1 };
        Network::new(nodes, (1..nodes).zip((1..nodes).map(next)))
    }

    fn start(&self, count: u32, mut dice: Dice) -> Vec<Node> {
        (0..count).filter_map(|_| dice.pick(self.nodes())).collect()
    }

    fn near(&self, node: Node, distance: f64, dice: &mut Dice) -> Option<Node> {
        (0..distance as u32).try_fold(node, |node, _| dice.pick(self.links(node).iter().copied()))
    }
}

pub(crate) struct Chaos<S> {
    rules: Rules,
    agents: u32,
    has_capacity: bool,
    stage: PhantomData<S>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Stirred(u64);

impl Looks for Stirred {}

fn stir(into: &mut u64, value: u64) {
    *into = (*into ^ value).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(23);
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Deed<P> {
    Move(P),
    Jump,
    Claim(P),
    ClaimAgent(AgentRef<P>),
    ClaimNamed,
    Bear(P),
    Send(AgentRef<P>),
    Kill(AgentRef<P>),
    Deposit(P),
    Die,
}

impl<S: Stage> Chaos<S> {
    /// A deed that claims something. A far action has one of these, and another up to one of each kind.
    fn claim(&self, kind: u32, view: &View<Self>, dice: &mut Dice) -> Option<Deed<S::Place>> {
        let Rules { far, stride, reach, .. } = self.rules;
        let mut near =
            |distance| view.space().near(view.me().place, if far { 20.0 } else { distance }, dice);
        match kind {
            0 => near(stride).map(Deed::Move),
            1 => near(reach).map(Deed::Claim),
            2 => near(reach).map(Deed::Bear).filter(|_| dice.chance(0.3)),
            3 => self.other(view, dice).map(Deed::ClaimAgent),
            4 if far => Some(Deed::ClaimNamed),
            _ => (far && self.has_capacity).then_some(Deed::Jump),
        }
    }

    fn other(&self, view: &View<Self>, dice: &mut Dice) -> Option<AgentRef<S::Place>> {
        dice.pick(view.within(self.rules.reach.min(self.rules.vision))).map(Agent::reference)
    }
}

impl<S: Stage> Model for Chaos<S> {
    const NAME: &'static str = S::NAME;
    const SCENARIO: &'static str = S::SCENARIO;
    type Space = S;
    type State = Stirred;
    /// What it has seen, and what it does.
    type Action = (u64, Vec<Deed<S::Place>>);
    type Message = u64;
    type Patch = u64;
    /// A count, and somebody that it once saw.
    type Memory = (u64, Option<AgentRef<S::Place>>);

    fn new(scenario: &Scenario) -> Result<(Self, World<S>)> {
        let rules: Rules = scenario.rules()?;
        let world = World::new(S::of(scenario, &rules)?).phases(rules.phases);
        let world = world.vision(rules.vision).stride(rules.stride).reach(rules.reach);
        let world = if rules.far { world.far() } else { world };
        let has_capacity = rules.capacity > 0 && S::NAME == "grid";
        let agents = scenario.agents.unwrap_or(0);
        Ok((Self { rules, agents, has_capacity, stage: PhantomData }, world))
    }

    fn agents(&self, space: &S, dice: Dice) -> impl Iterator<Item = (S::Place, Stirred)> {
        space.start(self.agents, dice).into_iter().map(|place| (place, Stirred(1)))
    }

    fn decide(
        &self,
        view: &View<Self>,
        memory: &mut Self::Memory,
        dice: &mut Dice,
    ) -> Self::Action {
        let (count, acquaintance) = memory;
        *count += 1 + u64::from(view.has_lost());
        let mut seen = *count + u64::from(view.phase()) + view.totals().get("stirred") as u64;
        view.neighbours().for_each(|other| stir(&mut seen, other.state.0 ^ other.id().0));
        view.places().for_each(|place| stir(&mut seen, *view.patch(place)));
        let dice = &mut Dice::new(seen, dice.roll().into(), 0);

        let mut deeds = Vec::new();
        if self.rules.far {
            deeds.extend(self.claim(dice.below(7), view, dice));
            deeds.extend(acquaintance.map(Deed::Send));
            *acquaintance = acquaintance.filter(|_| dice.chance(0.8)).or(self.other(view, dice));
        } else {
            deeds.extend(
                (0..4).filter_map(|kind| self.claim(kind, view, dice).filter(|_| dice.chance(0.5))),
            );
            // With a capacity, a move and a birth could claim the one room twice.
            if self.has_capacity && matches!(deeds[..], [Deed::Move(_), ..]) {
                deeds.retain(|deed| !matches!(deed, Deed::Bear(_)));
            }
        }
        deeds.extend(self.other(view, dice).map(Deed::Send));
        deeds.extend(self.other(view, dice).map(Deed::Kill).filter(|_| dice.chance(0.06)));
        deeds.extend(view.space().near(view.me().place, self.rules.reach, dice).map(Deed::Deposit));
        deeds.extend(dice.chance(0.02).then_some(Deed::Die));
        (seen, deeds)
    }

    fn act(&self, (seen, deeds): &Self::Action, me: &mut Agent<Self>, effects: &mut Effects<Self>) {
        stir(&mut me.state.0, *seen);
        effects.priority((seen % 3) as i32 - 1);
        for deed in deeds {
            match *deed {
                Deed::Move(place) => me.place = place,
                Deed::Jump => S::jump(effects),
                Deed::Claim(place) => effects.claim(place),
                Deed::ClaimAgent(other) => effects.claim_agent(other),
                Deed::ClaimNamed => effects.claim_named(["pen", "ink"][*seen as usize % 2]),
                Deed::Bear(place) => effects.give_birth(place, me.state),
                Deed::Send(other) => effects.send(other, *seen),
                Deed::Kill(other) => effects.kill(other),
                Deed::Deposit(place) => effects.deposit(place, *seen),
                Deed::Die => effects.die(),
            }
        }
    }

    fn receive(&self, message: &u64, state: &mut Stirred) {
        stir(&mut state.0, *message);
    }

    fn upkeep(&self, state: &mut Stirred, view: &View<Self>, life: &mut Life<Self>) {
        view.neighbours().for_each(|other| stir(&mut state.0, other.state.0));
        view.places().for_each(|place| stir(&mut state.0, *view.patch(place)));
        stir(&mut state.0, view.totals().statistics("weight").map_or(0, |own| own.sum.to_bits()));
        let dies = state.0.is_multiple_of(13);
        if dies {
            life.die();
        }
        if life.dice().chance(0.1) && (dies || !self.has_capacity) {
            life.give_birth(*state);
        }
    }

    fn patch(&self, _: S::Place, dice: &mut Dice) -> u64 {
        dice.roll().into()
    }

    fn absorb(&self, message: &u64, patch: &mut u64) {
        stir(patch, *message);
    }

    fn grow(&self, patch: &mut u64, plot: &Plot<Self>) {
        plot.neighbours().for_each(|other| stir(patch, *other));
        stir(patch, plot.step() + u64::from(plot.dice().roll()));
    }

    fn tally(&self, agent: &Agent<Self>, totals: &mut Tally) {
        totals.add("stirred", (agent.state.0 % 1000) as i64);
        totals.measure("weight", 1.0 / (agent.state.0 % 1_000_000 + 1) as f64);
    }

    fn tally_patch(&self, patch: &u64, totals: &mut Tally) {
        totals.max("patch", (patch >> 1) as i64);
    }

    fn is_over(&self, totals: &Tally) -> bool {
        totals.get("births") >= self.rules.enough
    }
}
