//! One seed, one history: every sensor at every step equals the sequential reference's.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use muster_gateway::sdk::executive::{Executive, Listen};
use muster_gateway::{Check, Frame, Link, Options, Overrides, Report, Result, Simulation, Sink};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn load(text: &str) -> Arc<Simulation> {
    Arc::new(muster_games::catalog().parse("test.toml", text, &Overrides::default()).unwrap())
}

fn executive() -> Executive {
    Executive::start(Default::default()).unwrap()
}

/// Runs against the reference, which compares agents, sensors, claims, items and the digest.
fn checked(text: &str, also: &mut dyn Sink) -> Report {
    let simulation = load(text);
    let sinks: &mut [&mut dyn Sink] =
        &mut [&mut Check::against(simulation.clone(), &Default::default()), also];
    let report = simulation
        .run(&executive(), &Options::default(), sinks)
        .unwrap_or_else(|e| panic!("{e}\n{text}"));
    let reference = simulation.run_reference(&Options::default(), &mut []).unwrap();
    let counts = |r: &Report| (r.agents, r.conflicts, r.rollbacks, r.figures.clone());
    assert_eq!(counts(&report), counts(&reference), "{text}");
    report
}

/// Checks, from the frames alone, that nobody shares a cell and that each mine is won once.
#[derive(Default)]
struct Fairness {
    agents: Option<usize>,
    mines: BTreeSet<String>,
}

impl Sink for Fairness {
    fn frame(&mut self, frame: &Frame) -> Result<()> {
        let cells: BTreeSet<_> = frame.agents.iter().map(|agent| agent.cell).collect();
        assert_eq!(
            cells.len(),
            *self.agents.get_or_insert(frame.agents.len()),
            "step {}",
            frame.step
        );
        for claim in
            frame.claims.iter().filter(|c| c.verdict.won() && c.resource.starts_with("mine"))
        {
            assert!(self.mines.insert(claim.resource.clone()), "{claim:?}");
        }
        Ok(())
    }

    fn finish(&mut self, _: Option<&Report>) -> Result<()> {
        Ok(())
    }
}

struct Nothing;

impl Sink for Nothing {
    fn frame(&mut self, _: &Frame) -> Result<()> {
        Ok(())
    }

    fn finish(&mut self, _: Option<&Report>) -> Result<()> {
        Ok(())
    }
}

prop_compose! {
    /// The keys of a random world, up to nearly full.
    fn world(game: &'static str, fullest: f64)(
        seed: u32, width in 1..26u32, height in 1..26u32, obstacles in 0.0..0.3, density in 0.0..fullest,
        gateways in 1..=8, scattered: bool,
    ) -> String {
        let placement = if scattered { "scattered" } else { "strips" };
        let keys = format!(
            "game = '{game}'\nsteps = 40\nseed = {seed}\ngateways = {gateways}\nplacement = '{placement}'\n\
             map = {{ width = {width}, height = {height}, obstacles = {obstacles:.2} }}\n"
        );
        let cells = load(&keys).scenario().map.passable();
        format!("agents = {}\n{keys}", (f64::from(cells) * density) as u32)
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 60, rng_seed: RngSeed::Fixed(2), failure_persistence: None, max_shrink_iters: 20, ..Default::default()
    })]

    #[test]
    fn minesweeper_equals_its_reference(world in world("minesweeper", 0.98), priorities in 1..4, fuse in 1..12) {
        checked(&format!("{world}rules = {{ priorities = {priorities}, fuse = {fuse} }}"), &mut Fairness::default());
    }

    #[test]
    fn a_dense_minefield_follows_the_strips_as_they_are_redrawn(world in world("minesweeper", 0.1)) {
        let mines = load(&world).scenario().map.passable() / 3;
        checked(&format!("{world}rules = {{ mines = {mines}, fuse = 50 }}"), &mut Fairness::default());
    }

    #[test]
    fn ownership_also_keeps_soldiers_apart_and_accounts_for_every_mine(world in world("minesweeper", 0.98)) {
        let mut fairness = Fairness::default();
        let simulation = load(&format!("arbiter = 'ownership'\n{world}rules.fuse = 6"));
        let report = simulation.run(&executive(), &Options::default(), &mut [&mut fairness]).unwrap();
        let figure = |name: &str| report.figures.get(name).copied().unwrap_or(0);
        prop_assert_eq!(figure("mines_cleared") + figure("mines_carried"), fairness.mines.len() as i64);
        prop_assert!(!report.reproducible);
    }

    #[test]
    fn movers_equals_its_reference(world in world("movers", 0.6), capacity in 1..4) {
        checked(&format!("{world}rules = {{ loads = 12, door_capacity = {capacity} }}"), &mut Nothing);
    }

    #[test]
    fn paths_equals_its_reference(world in world("paths", 0.9), flags: [bool; 3], chain in 0..5) {
        let [following, swaps, rotations] = flags;
        let rules = format!("following = {following}, swaps = {swaps}, rotations = {rotations}, longest_chain = {chain}");
        checked(&format!("{world}rules = {{ {rules} }}"), &mut Fairness::default());
    }
}

#[test]
fn the_digest_is_the_same_over_quic_and_on_threads_and_differs_between_seeds() {
    let digests = [1, 2].map(|seed| {
        let simulation =
            load(&format!("game = 'minesweeper'\nsteps = 100\ngateways = 3\nseed = {seed}"));
        let (executive, mut options) = (executive(), Options::default());
        let expected = simulation.run_reference(&options, &mut []).unwrap().digest;
        options.threads = 3;
        let invite = executive.listen(Listen::on("127.0.0.1:0").quic_only()).unwrap();
        std::thread::scope(|threads| {
            for rank in [2, 0, 1] {
                let (simulation, invite, options, expected) =
                    (&simulation, &invite, &options, &expected);
                threads.spawn(move || {
                    let report =
                        simulation.join(Link::Remote(invite), rank, options, &mut []).unwrap();
                    assert_eq!(report.digest, *expected);
                });
            }
        });
        expected
    });
    assert_ne!(digests[0], digests[1]);
}

/// Counts, for each agent, how often its gateway changed.
#[derive(Default)]
struct Crossings(BTreeMap<u32, (u32, u32)>);

impl Sink for Crossings {
    fn frame(&mut self, frame: &Frame) -> Result<()> {
        for agent in &frame.agents {
            let (host, count) = self.0.entry(agent.id).or_insert((agent.gateway, 0));
            *count += u32::from(std::mem::replace(host, agent.gateway) != agent.gateway);
        }
        Ok(())
    }

    fn finish(&mut self, _: Option<&Report>) -> Result<()> {
        Ok(())
    }
}

#[test]
fn an_agent_that_crosses_at_every_step_keeps_its_memory_and_acts_once() {
    // Two rows, a gateway each, and a soldier a corridor: every move is a crossing.
    let text = "game = 'minesweeper'\nsteps = 14\nagents = 3\ngateways = 2\nrules.mines = 0\n\
        map.rows = \"\"\"\n.@.@.@.@.@.@.\n.@.@.@.@.@.@.\"\"\"";
    let mut crossings = Crossings::default();
    checked(text, &mut crossings);
    assert!(crossings.0.values().any(|(_, count)| *count == 13), "{:?}", crossings.0);
}

#[test]
fn the_games_are_won() {
    let figures = |game: &str| {
        load(&format!("game = '{game}'")).run_reference(&Options::default(), &mut []).unwrap()
    };
    assert!(figures("minesweeper").figures["mines_cleared"] > 1000);
    let movers = figures("movers");
    assert!(movers.figures["loads_delivered"] > 30 && movers.conflicts > 0, "{movers}");
    let paths = figures("paths");
    assert_eq!(paths.figures["arrivals"], paths.agents as i64, "{paths}");
}

#[test]
fn only_borders_go_on_the_wire() {
    let bytes = |height: u32| {
        let size = format!("agents = {}\nmap = {{ width = 50, height = {height} }}", 5 * height);
        let simulation = load(&format!(
            "game = 'minesweeper'\nsteps = 14\ngateways = 2\nrules.mines = 0\n{size}"
        ));
        simulation.run(&executive(), &Options::default(), &mut []).unwrap().bytes
    };
    assert!(bytes(4000) < 2 * bytes(40), "a hundred times the soldiers must not double the bytes");
}
