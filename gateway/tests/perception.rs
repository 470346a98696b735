//! An outside program gets nothing that is hidden from its agent.
//!
//! Two worlds differ only in one secret. If that is hidden, the program must be sent the very same bytes
//! in both, and if it is in plain view, other bytes.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use muster_gateway::model::{self, Effects, Grid, Model, World};
use muster_gateway::resolver::Resolver;
use muster_gateway::sdk::executive::Executive;
use muster_gateway::{
    Agent, Catalog, Cell, Claims, Dice, Game, Look, Looks, Options, Outside, Result, Scenario,
    Senses, Shape, View,
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

const EYE: Cell = Cell { x: 4, y: 4 };

#[derive(Clone, Serialize, Deserialize)]
struct Person {
    is_dull: bool,
    secret: u32,
}

impl Looks for Person {
    fn look(&self) -> Option<Look> {
        Some(Look::new(Shape::Disc, if self.is_dull { "dull" } else { "person" }))
    }
}

/// Where the keeper of the secret stands. The watcher at `EYE` faces east, with a wall to its north-east.
#[derive(Clone, Deserialize)]
struct Rules {
    keeper: (i32, i32),
    is_dull: bool,
    /// Whether two others stand nearer, and take up the watcher's attention.
    is_crowded: bool,
}

const SCENARIO: &str = "game = 'watch'\nsteps = 3\ngateways = 1\n\
    rules = { keeper = [0, 0], is_dull = false, is_crowded = false }";

struct Watch<const SECRET: u32>(Rules);

impl<const SECRET: u32> Watch<SECRET> {
    fn people(&self) -> impl Iterator<Item = (Cell, Person)> + use<SECRET> {
        let Rules { keeper: (x, y), is_dull, is_crowded } = self.0;
        let plain = Person { is_dull: false, secret: 0 };
        let mut people =
            vec![(EYE, plain.clone()), (Cell::new(x, y), Person { is_dull, secret: SECRET })];
        if is_crowded {
            people.extend([(Cell::new(5, 4), plain.clone()), (Cell::new(5, 5), plain)]);
        }
        people.into_iter()
    }
}

impl<const SECRET: u32> Game for Watch<SECRET> {
    const NAME: &str = "watch";
    const SCENARIO: &str = SCENARIO;
    type State = Person;
    type Memory = ();
    type Item = ();
    type Percept = Vec<String>;
    type Action = ();

    fn new(scenario: &Scenario) -> Result<Self> {
        scenario.rules().map(Self)
    }

    fn agents(&self) -> impl Iterator<Item = Agent<Person>> {
        self.people().map(|(cell, person)| Agent::new(cell, 0, person))
    }

    fn resolver(&self) -> Resolver {
        Resolver::new()
    }

    fn sensor_radius(&self) -> u32 {
        8
    }

    fn is_outside(&self, agent: &Agent<Person>) -> bool {
        agent.id() == 0
    }

    fn senses(&self, _: &Agent<Person>) -> Senses {
        let mut senses = Senses::default();
        senses.radius = 3;
        senses.facing = Some((1, 0));
        senses.occluded = true;
        senses.focus = &["person"];
        senses.bandwidth = 2;
        senses
    }

    fn sense(&self, view: &View<Self>) -> Vec<String> {
        let noticed = view.noticed(&self.senses(view.me()));
        noticed.iter().map(|thing| json!(thing).to_string()).collect()
    }

    fn decide(&self, _: &Vec<String>, (): &mut (), _: &mut Dice) {}

    fn act(&self, (): &(), _: &mut Agent<Person>, _: &mut Claims) {}
}

impl<const SECRET: u32> Model for Watch<SECRET> {
    const NAME: &str = "watch";
    const SCENARIO: &str = SCENARIO;
    type Space = Grid;
    type State = Person;
    type Action = ();
    type Message = ();
    type Patch = ();
    type Memory = ();

    fn new(scenario: &Scenario) -> Result<(Self, World<Grid>)> {
        Ok((Self(scenario.rules()?), World::new(Grid::bounded(scenario)).vision(2)))
    }

    fn agents(&self, _: &Grid, _: Dice) -> impl Iterator<Item = (Cell, Person)> {
        self.people()
    }

    fn decide(&self, _: &model::View<Self>, (): &mut (), _: &mut Dice) {}

    fn act(&self, (): &(), _: &mut model::Agent<Self>, _: &mut Effects<Self>) {}
}

/// Answers every percept with no action, and returns the lines that it was sent.
fn listen(listener: &TcpListener) -> Vec<Value> {
    let (mut stream, _) = listener.accept().unwrap();
    let mut heard = Vec::new();
    for line in BufReader::new(stream.try_clone().unwrap()).lines().map_while(|line| line.ok()) {
        let line: Value = line.parse().unwrap();
        let reply = match line["agents"].as_array() {
            None => json!({ "type": "hello", "version": 1 }),
            Some(agents) => {
                let answers: Value =
                    agents.iter().map(|agent| json!({ "id": agent["id"] })).collect();
                json!({ "type": "actions", "agents": answers })
            }
        };
        writeln!(stream, "{reply}").unwrap();
        heard.push(line);
    }
    heard
}

fn transcript(catalog: Catalog, rules: &str) -> Vec<Value> {
    let folder = tempfile::tempdir().unwrap();
    let mut rows = vec![".........".to_owned(); 9];
    rows[3].replace_range(5..6, "@");
    let mut overrides = muster_gateway::Overrides::default();
    let map = overrides.map.insert(folder.path().join("walled.map"));
    std::fs::write(map, format!("type octile\nheight 9\nwidth 9\nmap\n{}", rows.join("\n")))
        .unwrap();
    let text = format!("game = 'watch'\nrules = {{ {rules} }}");
    let simulation = catalog.parse("test", &text, &overrides).unwrap();

    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut options = Options::default();
    options.outside = Some(Outside::socket(listener.local_addr().unwrap().to_string()));
    let program = std::thread::spawn(move || listen(&listener));
    simulation.run(&Executive::start(Default::default()).unwrap(), &options, &mut []).unwrap();
    let heard = program.join().unwrap();
    assert_eq!(heard.len(), 4, "a hello, and a line a step");
    heard
}

#[test]
fn a_games_program_learns_nothing_that_the_senses_keep_from_its_agent() {
    let is_told = |rules| {
        transcript(Catalog::new().game::<Watch<1>>(), rules)
            != transcript(Catalog::new().game::<Watch<2>>(), rules)
    };
    assert!(is_told("keeper = [7, 4]"), "in plain view");
    for (why, rules) in [
        ("too far", "keeper = [8, 4]"),
        ("behind it", "keeper = [3, 4]"),
        ("behind the wall", "keeper = [6, 2]"),
        ("of no interest", "keeper = [7, 4], is_dull = true"),
        ("past its bandwidth", "keeper = [7, 4], is_crowded = true"),
    ] {
        assert!(!is_told(rules), "{why}");
    }
}

/// The program plays all of a model's agents, the keeper too, so only the watcher's entries count.
#[test]
fn a_models_percept_has_nothing_from_beyond_its_agents_vision() {
    let of_watcher = |catalog, rules| {
        let mut lines = transcript(catalog, rules);
        for agents in lines.iter_mut().filter_map(|line| line.get_mut("agents")?.as_array_mut()) {
            agents.retain(|agent| agent["id"] == 0);
        }
        lines
    };
    let is_told = |rules| {
        of_watcher(Catalog::new().model::<Watch<1>>(), rules)
            != of_watcher(Catalog::new().model::<Watch<2>>(), rules)
    };
    assert!(is_told("keeper = [6, 4]"));
    assert!(!is_told("keeper = [7, 4]"));
}
