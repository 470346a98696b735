//! The sizes and the rules of the cases, and the count of their agent-steps.

use std::fmt;

use clap::ValueEnum;
use muster_gateway::{Control, Frame, Report, Result, Sink};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Model {
    WolfSheep,
    Flocking,
    Schelling,
}

impl Model {
    /// What the keys of its headline figures start with.
    pub(super) fn key(self) -> String {
        self.to_string().replace('-', "_")
    }
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::WolfSheep => "wolf-sheep",
            Self::Flocking => "flocking",
            Self::Schelling => "schelling",
        })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Case {
    pub model: Model,
    /// How many there are at first.
    pub agents: u32,
    /// The width and the height of the space.
    pub side: u32,
    pub steps: u32,
    /// Every key is given, so that a change to a model's own scenario changes no benchmark.
    rules: &'static str,
}

// These six are as the `DECLARATION.md` files of JuliaDynamics/ABMFrameworksComparison give them.

pub(super) const WOLF_SHEEP_SMALL: Case = Case {
    model: Model::WolfSheep,
    agents: 100,
    side: 25,
    steps: 100,
    rules: "wolf_share = 0.4
        diagonals = true
        regrowth = 20
        sheep = { gain = 5, starves_below = 1, fertility = 0.2 }
        wolves = { gain = 13, starves_below = 0, fertility = 0.1 }",
};

pub(super) const WOLF_SHEEP_LARGE: Case = Case {
    agents: 1500,
    side: 100,
    rules: "wolf_share = 0.33333
        diagonals = true
        regrowth = 10
        sheep = { gain = 5, starves_below = 1, fertility = 0.4 }
        wolves = { gain = 13, starves_below = 0, fertility = 0.2 }",
    ..WOLF_SHEEP_SMALL
};

/// The rules of flocking, with the standard weights.
macro_rules! flocking_rules {
    (speed $speed:literal, vision $vision:literal) => {
        concat!(
            concat!("speed = ", $speed, "\nvision = ", $vision, "\n"),
            "separation = 1.0\ncohere = 0.03\nalign = 0.05\nseparate = 0.015"
        )
    };
}

pub(super) const FLOCKING_SMALL: Case = Case {
    model: Model::Flocking,
    agents: 200,
    side: 100,
    steps: 100,
    rules: flocking_rules!(speed 1.0, vision 5.0),
};

pub(super) const FLOCKING_LARGE: Case = Case {
    agents: 400,
    side: 150,
    rules: flocking_rules!(speed 1.0, vision 15.0),
    ..FLOCKING_SMALL
};

pub(super) const SCHELLING_SMALL: Case = Case {
    model: Model::Schelling,
    agents: 1000,
    side: 40,
    steps: 20,
    rules: "radius = 1\nwanted = 3",
};

pub(super) const SCHELLING_LARGE: Case =
    Case { agents: 8000, side: 100, rules: "radius = 2\nwanted = 8", ..SCHELLING_SMALL };

// These two have the settings of krABMaga's examples, which `peers/models_krabmaga.rs` repeats.

pub(super) const WOLF_SHEEP_128K: Case = Case {
    model: Model::WolfSheep,
    agents: 128_000,
    side: 1131,
    steps: 20,
    rules: "wolf_share = 0.4
        diagonals = true
        regrowth = 20
        sheep = { gain = 4, starves_below = 0, fertility = 0.2 }
        wolves = { gain = 20, starves_below = 0, fertility = 0.1 }",
};

pub(super) const FLOCKING_128K: Case = Case {
    model: Model::Flocking,
    rules: flocking_rules!(speed 0.7, vision 10.0),
    ..WOLF_SHEEP_128K
};

const SCALED_STEPS: u32 = 20;
/// With ten cells an animal, the population stays near its start for the steps of a scaled case.
const STEADY_WOLF_SHEEP: &str = "wolf_share = 0.1
    diagonals = true
    regrowth = 20
    sheep = { gain = 5, starves_below = 1, fertility = 0.035 }
    wolves = { gain = 20, starves_below = 0, fertility = 0.04 }";

impl Case {
    /// A case with any number of agents, at a density that depends only on the model.
    pub(super) fn scaled(model: Model, agents: u32) -> Self {
        let (cells_an_agent, rules) = match model {
            Model::WolfSheep => (10.0, STEADY_WOLF_SHEEP),
            Model::Flocking => (10.0, FLOCKING_SMALL.rules),
            Model::Schelling => (1.6, SCHELLING_SMALL.rules),
        };
        let side = (f64::from(agents) * cells_an_agent).sqrt().ceil() as u32;
        Self { model, agents, side, steps: SCALED_STEPS, rules }
    }

    pub(super) fn scenario(self, seed: u32) -> String {
        let Self { model, agents, side, steps, rules } = self;
        format!(
            "game = '{model}'\nseed = {seed}\nagents = {agents}\nsteps = {steps}\n\
             map.width = {side}\nmap.height = {side}\n[rules]\n{rules}"
        )
    }

    /// The sum, over the steps, of the agents that are alive as each begins. Where that changes, it
    /// takes a run of its own, since frames would slow one that is timed.
    pub(super) fn agent_steps(self, seed: u32, control: &Control) -> Result<f64> {
        if self.model != Model::WolfSheep {
            return Ok(f64::from(self.agents) * f64::from(self.steps));
        }
        let populations = self.populations(seed, control)?;
        Ok(populations.iter().take(self.steps as usize).sum::<usize>() as f64)
    }

    /// The population at each step, from 0 to the last.
    fn populations(self, seed: u32, control: &Control) -> Result<Vec<usize>> {
        let mut census = Census(Vec::new());
        crate::load(&self.scenario(seed))?
            .run_reference(&crate::options(control), &mut [&mut census])?;
        Ok(census.0)
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} with {} agents", self.model, self.agents)
    }
}

struct Census(Vec<usize>);

impl Sink for Census {
    fn frame(&mut self, frame: &Frame) -> Result<()> {
        self.0.push(frame.agents.len());
        Ok(())
    }

    fn finish(&mut self, _: Option<&Report>) -> Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wolf_sheep_starts_with_the_declared_animals() {
        for (case, animals) in [(WOLF_SHEEP_SMALL, [60, 40]), (WOLF_SHEEP_LARGE, [1000, 500])] {
            let simulation = crate::load(&Case { steps: 0, ..case }.scenario(1)).unwrap();
            let report = simulation.run_reference(&Default::default(), &mut []).unwrap();
            assert_eq!([report.figures["sheep"], report.figures["wolves"]], animals);
        }
    }

    #[test]
    fn the_agent_steps_of_one_step_are_the_first_agents() {
        for case in [WOLF_SHEEP_128K, FLOCKING_128K] {
            let case = Case { agents: 50, side: 20, steps: 1, ..case };
            assert_eq!(case.populations(1, &Control::default()).unwrap().len(), 2);
            assert_eq!(case.agent_steps(1, &Control::default()).unwrap(), 50.0);
        }
    }

    #[test]
    fn the_scaled_wolf_sheep_stays_within_a_tenth_of_its_first_population() {
        let case = Case::scaled(Model::WolfSheep, 5000);
        let populations = case.populations(1, &Control::default()).unwrap();
        assert!(populations.iter().all(|count| (4500..=5500).contains(count)), "{populations:?}");
    }
}
