//! Muster's Wolf-Sheep and flocking on krABMaga 0.5.3, with the settings of krABMaga's own examples.
//!
//! Usage: PROGRAM time|count wolf-sheep|flocking STEPS SEEDS AGENTS SIDE. For each seed from 1, it
//! prints the seconds that the steps took, or their agent-steps.
//!
//! This is the `main.rs` of a crate that depends on `krabmaga` and `mimalloc`. Build it as Muster is
//! built: for release, with `lto = "thin"`.

use std::any::Any;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::time::Instant;

use krabmaga::engine::agent::Agent;
use krabmaga::engine::fields::dense_number_grid_2d::DenseNumberGrid2D;
use krabmaga::engine::fields::field::Field;
use krabmaga::engine::fields::field_2d::{
    Field2D, Location2D, toroidal_distance, toroidal_transform,
};
use krabmaga::engine::fields::grid_option::GridOption;
use krabmaga::engine::fields::sparse_object_grid_2d::SparseGrid2D;
use krabmaga::engine::location::{Int2D, Real2D};
use krabmaga::engine::schedule::Schedule;
use krabmaga::engine::state::State;
use krabmaga::hashbrown::HashSet;
use krabmaga::rand::rngs::SmallRng;
use krabmaga::rand::{Rng, SeedableRng};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The methods that every `State` has alike.
macro_rules! casts {
    () => {
        fn as_any(&self) -> &dyn Any {
            self
        }
        fn as_any_mut(&mut self) -> &mut dyn Any {
            self
        }
        fn as_state(&self) -> &dyn State {
            self
        }
        fn as_state_mut(&mut self) -> &mut dyn State {
            self
        }
        fn reset(&mut self) {}
    };
}

const WOLF_SHARE: f64 = 0.4;
const REGROWTH: u16 = 20;
const SHEEP: Species = Species { gain: 4.0, fertility: 0.2, ordering: 0 };
const WOLVES: Species = Species { gain: 20.0, fertility: 0.1, ordering: 1 };
const AROUND: [(i32, i32); 8] =
    [(-1, -1), (0, -1), (1, -1), (-1, 0), (1, 0), (-1, 1), (0, 1), (1, 1)];

struct Species {
    gain: f64,
    fertility: f64,
    /// The schedule steps lower ones first.
    ordering: i32,
}

#[derive(Clone, Copy)]
struct Animal {
    /// The number that the schedule knows it by.
    id: u32,
    is_wolf: bool,
    cell: Int2D,
    energy: f64,
}

struct Pasture {
    agents: u32,
    side: i32,
    random: SmallRng,
    grass: DenseNumberGrid2D<u16>,
    /// A dense grid is slower at this density. Nobody looks for wolves, so they need none.
    sheep: SparseGrid2D<u32>,
    eaten: HashSet<u32>,
    /// Each still has its parent's id.
    newborn: Vec<Animal>,
}

impl Animal {
    fn species(&self) -> &'static Species {
        if self.is_wolf { &WOLVES } else { &SHEEP }
    }

    fn enrol(self, schedule: &mut Schedule, time: f32) {
        let animal = Self { id: schedule.agent_ids_counting, ..self };
        schedule.schedule_repeating(Box::new(animal), time, self.species().ordering);
    }
}

impl Agent for Animal {
    fn step(&mut self, state: &mut dyn State) {
        let pasture: &mut Pasture = state.as_any_mut().downcast_mut().unwrap();
        self.cell = pasture.step_from(self.cell);
        let has_eaten = if self.is_wolf {
            pasture.hunt(self.cell)
        } else {
            pasture.sheep.set_object_location(self.id, &self.cell);
            pasture.graze(self.cell)
        };
        if has_eaten {
            self.energy += self.species().gain;
        }
        self.energy -= 1.0;
        if self.energy >= 0.0 && pasture.random.random_bool(self.species().fertility) {
            self.energy /= 2.0;
            pasture.newborn.push(*self);
        }
    }

    fn is_stopped(&mut self, _: &mut dyn State) -> bool {
        self.energy < 0.0
    }
}

impl Pasture {
    fn new(agents: u32, side: i32, random: SmallRng) -> Self {
        Self {
            agents,
            side,
            random,
            grass: DenseNumberGrid2D::new(side, side),
            sheep: SparseGrid2D::new(side, side),
            eaten: HashSet::new(),
            newborn: Vec::new(),
        }
    }

    fn step_from(&mut self, cell: Int2D) -> Int2D {
        loop {
            let (dx, dy) = AROUND[self.random.random_range(0..AROUND.len())];
            let next = Int2D { x: cell.x + dx, y: cell.y + dy };
            if (0..self.side).contains(&next.x) && (0..self.side).contains(&next.y) {
                return next;
            }
        }
    }

    fn graze(&mut self, cell: Int2D) -> bool {
        let is_there = self.grass.get_value(&cell) == Some(REGROWTH)
            && self.grass.get_value_unbuffered(&cell).is_none();
        if is_there {
            self.grass.set_value_location(0, &cell);
        }
        is_there
    }

    fn hunt(&mut self, cell: Int2D) -> bool {
        let Some(flock) = self.sheep.get_objects_unbuffered(&cell) else { return false };
        let prey = flock[self.random.random_range(0..flock.len())];
        self.eaten.insert(prey)
    }
}

impl State for Pasture {
    casts!();

    fn init(&mut self, schedule: &mut Schedule) {
        let Self { side, random, grass, .. } = self;
        for x in 0..*side {
            for y in 0..*side {
                let is_grown = random.random_bool(0.5);
                let growth = if is_grown { REGROWTH } else { random.random_range(0..REGROWTH) };
                grass.set_value_location(growth, &Int2D { x, y });
            }
        }
        for number in 0..self.agents {
            let is_wolf = f64::from(number) + 0.5 < WOLF_SHARE * f64::from(self.agents);
            let cell = Int2D { x: random.random_range(0..*side), y: random.random_range(0..*side) };
            let mut animal = Animal { id: 0, is_wolf, cell, energy: 0.0 };
            animal.energy = random.random_range(1.0..2.0 * animal.species().gain);
            animal.enrol(schedule, 0.0);
        }
    }

    /// As in Muster, a sheep that is eaten has no child in that step.
    fn after_step(&mut self, schedule: &mut Schedule) {
        for child in self.newborn.drain(..) {
            if !self.eaten.contains(&child.id) {
                child.enrol(schedule, schedule.time + 1.0);
            }
        }
        for id in self.eaten.drain() {
            let any_sheep = Animal { id, is_wolf: false, cell: Int2D { x: 0, y: 0 }, energy: 0.0 };
            schedule.dequeue(Box::new(any_sheep), id);
        }
    }

    fn update(&mut self, step: u64) {
        if step > 0 {
            let grow = |growth: &u16| REGROWTH.min(growth + 1);
            self.grass.apply_to_all_values(grow, GridOption::READWRITE);
        }
        self.grass.lazy_update();
        self.sheep.lazy_update();
    }
}

const SPEED: f32 = 0.7;
const VISION: f32 = 10.0;
const SEPARATION: f32 = 1.0;
const COHERE: f32 = 0.03;
const ALIGN: f32 = 0.05;
const SEPARATE: f32 = 0.015;

#[derive(Clone, Copy)]
struct Bird {
    id: u32,
    place: Real2D,
    heading: Real2D,
}

impl PartialEq for Bird {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Eq for Bird {}

impl Hash for Bird {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.id.hash(hasher);
    }
}

impl fmt::Display for Bird {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "bird {}", self.id)
    }
}

impl Location2D<Real2D> for Bird {
    fn get_location(self) -> Real2D {
        self.place
    }

    fn set_location(&mut self, place: Real2D) {
        self.place = place;
    }
}

struct Sky {
    agents: u32,
    side: f32,
    random: SmallRng,
    birds: Field2D<Bird>,
}

impl Sky {
    fn new(agents: u32, side: f32, random: SmallRng) -> Self {
        // The field keeps birds in square bags. Smaller ones than the vision are slower, and they must
        // tile the side, or a search would miss birds across the edge.
        let bag = (side / (side / VISION).floor()).next_up();
        // Despite the flag's name, a search wraps around only in a field that is not `toroidal`.
        Self { agents, side, random, birds: Field2D::new(side, side, bag, false) }
    }

    /// The birds in the nine bags around a place, which include all within its vision.
    fn near(&self, place: Real2D) -> Vec<Bird> {
        self.birds.get_neighbors_within_relax_distance(place, self.birds.discretization)
    }
}

impl Agent for Bird {
    fn step(&mut self, state: &mut dyn State) {
        let sky: &Sky = state.as_any().downcast_ref().unwrap();
        let mut steering = Real2D { x: 0.0, y: 0.0 };
        let mut count = 0;
        for other in sky.near(self.place) {
            let dx = toroidal_distance(other.place.x, self.place.x, sky.side);
            let dy = toroidal_distance(other.place.y, self.place.y, sky.side);
            let square = dx * dx + dy * dy;
            // Weights are quicker than a branch, which could not be predicted.
            let is_seen = (square <= VISION * VISION) & (other.id != self.id);
            let weight = f32::from(is_seen);
            let pull = COHERE - SEPARATE * f32::from(square < SEPARATION * SEPARATION);
            steering.x += weight * (dx * pull + other.heading.x * ALIGN);
            steering.y += weight * (dy * pull + other.heading.y * ALIGN);
            count += u32::from(is_seen);
        }
        let x = self.heading.x + steering.x / count.max(1) as f32;
        let y = self.heading.y + steering.y / count.max(1) as f32;
        let length = (x * x + y * y).sqrt();
        if length.is_normal() {
            self.heading = Real2D { x: x / length, y: y / length };
        }
        self.place = Real2D {
            x: toroidal_transform(self.place.x + self.heading.x * SPEED, sky.side),
            y: toroidal_transform(self.place.y + self.heading.y * SPEED, sky.side),
        };
        sky.birds.set_object_location(*self, self.place);
    }
}

impl State for Sky {
    casts!();

    fn init(&mut self, schedule: &mut Schedule) {
        for id in 0..self.agents {
            let [x, y] = [(); 2].map(|()| self.random.random_range(0.0..self.side));
            let (sin, cos) = self.random.random_range(0.0..std::f32::consts::TAU).sin_cos();
            let bird = Bird { id, place: Real2D { x, y }, heading: Real2D { x: cos, y: sin } };
            self.birds.set_object_location(bird, bird.place);
            schedule.schedule_repeating(Box::new(bird), 0.0, 0);
        }
    }

    fn update(&mut self, _: u64) {
        self.birds.lazy_update();
        // A search reserves twice this, which saves its list from growing.
        self.birds.density_estimation = 64;
    }
}

struct Run {
    seconds: f64,
    agent_steps: usize,
}

fn run(mut state: impl State, steps: u32) -> Run {
    let mut schedule = Schedule::new();
    state.init(&mut schedule);
    let mut agent_steps = 0;
    let began = Instant::now();
    for _ in 0..steps {
        agent_steps += schedule.events.len();
        schedule.step(&mut state);
    }
    Run { seconds: began.elapsed().as_secs_f64(), agent_steps }
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [task, model, steps, seeds, agents, side] = &arguments[..] else {
        panic!("the arguments are time|count wolf-sheep|flocking STEPS SEEDS AGENTS SIDE");
    };
    let [steps, seeds, agents, side] =
        [steps, seeds, agents, side].map(|text| text.parse::<u32>().expect("a whole number"));
    let run_seed = |seed: u32| {
        let random = SmallRng::seed_from_u64(seed.into());
        match model.as_str() {
            "wolf-sheep" => run(Pasture::new(agents, side as i32, random), steps),
            "flocking" => run(Sky::new(agents, side as f32, random), steps),
            _ => panic!("there is no model {model}"),
        }
    };
    if task == "count" {
        (1..=seeds).for_each(|seed| println!("{}", run_seed(seed).agent_steps));
    } else {
        // This run warms the caches and the allocator.
        run_seed(0);
        (1..=seeds).for_each(|seed| println!("{}", run_seed(seed).seconds));
    }
}
