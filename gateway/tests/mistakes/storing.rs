//! Event-driven games whose data a checkpoint cannot hold. They still run without one.

use muster_gateway::sdk::executive::Executive;
use muster_gateway::society::{Post, Society, Turn};
use muster_gateway::{Catalog, Checkpoints, Data, Error, Looks, Options, Result, Scenario};
use serde::{Deserialize, Serialize};

use crate::events::Clockwork;

trait Count: Data + Default {
    fn next(&mut self) -> u32;
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Forgetful {
    #[serde(skip)]
    count: u32,
}

impl Count for Forgetful {
    fn next(&mut self) -> u32 {
        self.count += 1;
        self.count
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Shapeless(serde_json::Value);

impl Count for Shapeless {
    fn next(&mut self) -> u32 {
        0
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Counting<C>(C);

impl<C> Looks for Counting<C> {}

impl<C: Count> Society for Counting<C> {
    const NAME: &str = "counting";
    const SCENARIO: &str = "game = 'counting'\ngateways = 1";
    type State = Self;
    type Content = u32;

    fn new(_: &Scenario) -> Result<Self> {
        Ok(Self::default())
    }

    fn agents(&self) -> Vec<Self> {
        vec![Self::default()]
    }

    fn handle(&self, state: &mut Self, _: Turn<u32>, post: &mut Post<u32>) {
        post.remind(1, state.0.next());
    }
}

fn error_of_saving(catalog: Catalog, game: &str) -> Error {
    let simulation = catalog.load(game, &Default::default()).unwrap();
    let executive = Executive::start(Default::default()).unwrap();
    let mut options = Options::default();
    simulation.run(&executive, &options, &mut []).unwrap();
    let folder = tempfile::tempdir().unwrap();
    options.checkpoints = Some(Checkpoints::new(folder.path(), 50.try_into().unwrap()));
    let error = simulation.run(&executive, &options, &mut []).unwrap_err();
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    error
}

#[test]
fn a_state_that_cannot_be_read_back_is_refused_before_the_run() {
    let error = error_of_saving(Catalog::new().society::<Counting<Shapeless>>(), "counting");
    let start = "a checkpoint cannot hold the `State` of counting: one of its types needs";
    assert!(matches!(&error, Error::Input(why) if why.starts_with(start)), "{error}");
}

#[test]
fn a_state_that_loses_a_field_is_refused_at_the_first_save() {
    let error = error_of_saving(Catalog::new().society::<Counting<Forgetful>>(), "counting");
    assert!(error.to_string().ends_with("read back; does serde skip a field?"), "{error}");
}

#[test]
fn a_model_that_cannot_be_read_back_is_named_before_the_run() {
    let error = error_of_saving(Catalog::new().system::<Clockwork>(), "clockwork");
    let start = "a checkpoint cannot hold model 4, of the kind \"unreadable\"";
    assert!(matches!(&error, Error::Input(why) if why.starts_with(start)), "{error}");
}
