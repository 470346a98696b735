//! Thinkers are agents that do nothing but deliberate, again and again.
//!
//! A thinker either plans, by solving a sliding puzzle, or waits for a slow service on loopback. Every
//! answer is checked, and a wrong one fails the run.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::time::Duration;

use muster_gateway::devs::{Atomic, Builder, Context, Deliberation, Effort, Inputs, System};
use muster_gateway::{Result, Scenario, Tally};
use serde::{Deserialize, Serialize};

/// Sends a number back after that many microseconds. It serves until the process ends.
pub(super) struct Service {
    pub port: u16,
}

impl Service {
    pub(super) fn start() -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        let port = listener.local_addr()?.port();
        let serve = |mut stream: TcpStream| {
            let mut number = [0; 4];
            stream.read_exact(&mut number)?;
            std::thread::sleep(Duration::from_micros(u32::from_le_bytes(number).into()));
            stream.write_all(&number)
        };
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                std::thread::spawn(move || serve(stream));
            }
        });
        Ok(Self { port })
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Ask {
    port: u16,
    microseconds: u32,
}

impl Deliberation for Ask {
    const KIND: &str = "ask";
    /// Whether the right number came back.
    type Answer = bool;

    fn think(self, _: &mut Effort) -> bool {
        let number = self.microseconds.to_le_bytes();
        let call = || -> io::Result<[u8; 4]> {
            let mut stream = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port))?;
            stream.write_all(&number)?;
            let mut echo = [0; 4];
            stream.read_exact(&mut echo)?;
            Ok(echo)
        };
        call().is_ok_and(|echo| echo == number)
    }
}

/// The sliding puzzle with eight pieces. 0 is the gap.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Puzzle([u8; 9]);

impl Puzzle {
    const SOLVED: Self = Self([0, 1, 2, 3, 4, 5, 6, 7, 8]);

    fn slides(self) -> impl Iterator<Item = Self> + Clone {
        let gap = self.0.iter().position(|piece| *piece == 0).unwrap_or(0);
        let beside = move |at: &usize| (at / 3).abs_diff(gap / 3) + (at % 3).abs_diff(gap % 3) == 1;
        (0..9).filter(beside).map(move |at| {
            let mut next = self;
            next.0.swap(at, gap);
            next
        })
    }
}

impl Deliberation for Puzzle {
    const KIND: &str = "puzzle";
    /// Whether breadth-first search found a plan, of no more than the 31 moves that any needs.
    type Answer = bool;

    fn think(self, effort: &mut Effort) -> bool {
        // A cancelled search finds no more successors, and so ends.
        let successors = |state: &Self| {
            let slides = if effort.spend(1) { Some(state.slides()) } else { None };
            slides.into_iter().flatten()
        };
        pathfinding::prelude::bfs(&self, successors, |state| *state == Self::SOLVED)
            .is_some_and(|plan| plan.len() <= 32)
    }
}

/// The world, which has an event every 50 steps, as Tileworld's does.
#[derive(Clone, Serialize, Deserialize)]
struct World;

impl Atomic for World {
    const KIND: &str = "world";

    fn time_advance(&self, _: u64) -> Option<u64> {
        Some(50 * u64::from(Thinker::TICKS))
    }
}

/// One agent, which thinks again as soon as it has an answer.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Thinker {
    /// The service's port and its mean time in milliseconds. Without it, the agent plans.
    service: Option<(u16, u32)>,
    #[serde(default)]
    started: bool,
    #[serde(default)]
    wrong_answers: u32,
}

impl Atomic for Thinker {
    const KIND: &str = "thinker";

    fn time_advance(&self, _: u64) -> Option<u64> {
        if self.started { None } else { Some(0) }
    }

    fn internal(&mut self, context: &mut Context<'_>) {
        self.started = true;
        let Some((port, milliseconds)) = self.service else {
            let slide = |puzzle: Puzzle, _| context.dice().pick(puzzle.slides()).unwrap_or(puzzle);
            let scrambled = (0..1000).fold(Puzzle::SOLVED, slide);
            return context.deliberate(scrambled);
        };
        let microseconds = milliseconds * 500 + context.dice().below(milliseconds * 1000);
        context.deliberate(Ask { port, microseconds });
    }

    fn external(&mut self, inputs: &Inputs, context: &mut Context<'_>) {
        let is_right = inputs.answer::<Ask>().or(inputs.answer::<Puzzle>());
        if is_right != Some(true) {
            self.wrong_answers += 1;
        }
        self.internal(context);
    }

    fn tally(&self, tally: &mut Tally) {
        tally.add("wrong_answers", self.wrong_answers);
    }
}

impl System for Thinker {
    const NAME: &str = "thinkers";
    const SCENARIO: &str = "game = 'thinkers'";
    const TICKS: u32 = 1000;

    fn build(scenario: &Scenario, builder: &mut Builder) -> Result<()> {
        builder.deliberation::<Ask>();
        builder.deliberation::<Puzzle>();
        builder.atomic(Builder::ROOT, World);
        for number in 0..scenario.agents_that_fit(1, "thinkers")? {
            let thinker = builder.atomic(Builder::ROOT, scenario.rules::<Self>()?);
            builder.host(thinker, number);
        }
        Ok(())
    }

    fn conclude(tally: &mut Tally) -> Result<(), String> {
        match tally.get("wrong_answers") {
            0 => Ok(()),
            count => Err(format!("{count} answers were wrong")),
        }
    }
}
