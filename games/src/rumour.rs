//! A rumour on a network, after Maki and Thompson.
//!
//! At each step, each spreader calls one of its contacts. One who has not heard the rumour becomes a
//! spreader too. If the contact knew it already, the caller may lose interest, and is then a stifler.

use muster_gateway::model::{Agent, AgentRef, Effects, Model, Network, Node, View, World};
use muster_gateway::{Dice, Look, Looks, Result, Scenario, Shape, Tally};
use serde::{Deserialize, Serialize};

/// A generated network with more links than this is refused.
const MOST_LINKS: u64 = 100_000_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Rumour {
    spreaders: u32,
    stifling: f64,
    contacts_each_way: u32,
    rewiring: f64,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Person {
    Ignorant,
    Spreader,
    Stifler,
}

impl Looks for Person {
    fn look(&self) -> Option<Look> {
        Some(match self {
            Self::Ignorant => Look::new(Shape::Ring, "ignorant"),
            Self::Spreader => Look::new(Shape::Star, "spreader"),
            Self::Stifler => Look::new(Shape::Disc, "stifler"),
        })
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Action {
    #[default]
    Wait,
    Tell(AgentRef<Node>),
    LoseInterest,
}

impl Rumour {
    /// A small world after Watts and Strogatz: a ring, some of whose links are led elsewhere.
    fn small_world(&self, scenario: &Scenario) -> Result<Network> {
        let people = scenario.agents.unwrap_or(0);
        if people == 0 || u64::from(people) * u64::from(self.contacts_each_way) > MOST_LINKS {
            let why = format_args!("a rumour needs somebody, and at most {MOST_LINKS} links");
            return Err(scenario.error("agents", why));
        }
        let mut dice = Dice::named(scenario.seed, "network");
        let ring =
            (0..people).flat_map(|from| (1..=self.contacts_each_way).map(move |on| (from, on)));
        let links = ring.map(|(from, on)| {
            (
                from,
                if dice.chance(self.rewiring) { dice.below(people) } else { (from + on) % people },
            )
        });
        Network::new(people, links)
    }
}

impl Model for Rumour {
    const NAME: &str = "rumour";
    const SCENARIO: &str = include_str!("../scenarios/rumour.toml");
    type Space = Network;
    type State = Person;
    type Action = Action;
    /// The rumour.
    type Message = ();
    type Patch = ();
    type Memory = ();

    fn new(scenario: &Scenario) -> Result<(Self, World<Network>)> {
        let model: Self = scenario.rules()?;
        let network = match scenario.file("edges") {
            Some((name, text)) => Network::parse(name, text)?,
            None => model.small_world(scenario)?,
        };
        Ok((model, World::new(network).stride(0)))
    }

    fn agents(&self, network: &Network, mut dice: Dice) -> impl Iterator<Item = (Node, Person)> {
        let mut spreaders = self.spreaders;
        let nodes_left = (1..=network.nodes().len() as u32).rev();
        network.nodes().zip(nodes_left).map(move |(node, left)| {
            let spreads = dice.below(left) < spreaders;
            spreaders -= u32::from(spreads);
            (node, if spreads { Person::Spreader } else { Person::Ignorant })
        })
    }

    fn decide(&self, view: &View<Self>, _: &mut (), dice: &mut Dice) -> Action {
        if view.me().state != Person::Spreader {
            return Action::Wait;
        }
        match dice.pick(view.neighbours()) {
            Some(contact) if contact.state == Person::Ignorant => Action::Tell(contact.reference()),
            _ if dice.chance(self.stifling) => Action::LoseInterest,
            _ => Action::Wait,
        }
    }

    fn act(&self, action: &Action, me: &mut Agent<Self>, effects: &mut Effects<Self>) {
        match action {
            Action::Wait => {}
            Action::Tell(contact) => effects.send(*contact, ()),
            Action::LoseInterest => me.state = Person::Stifler,
        }
    }

    fn receive(&self, (): &(), person: &mut Person) {
        if *person == Person::Ignorant {
            *person = Person::Spreader;
        }
    }

    fn tally(&self, agent: &Agent<Self>, totals: &mut Tally) {
        totals.add("ignorant", agent.state == Person::Ignorant);
        totals.add("spreaders", agent.state == Person::Spreader);
        totals.add("stiflers", agent.state == Person::Stifler);
    }

    fn is_over(&self, totals: &Tally) -> bool {
        totals.get("spreaders") == 0
    }
}
