//! Measures how the executive's costs grow: with federates, with moving regions, and beside a flood.
//!
//! Each *sweep* measures one cost at several sizes. Its headline figure is the cost at the largest
//! size against that at the smallest, so 1 means that the cost does not grow.

mod regions;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use clap::{Args, value_parser};
use muster_gateway::sdk::blocking::Connection;
use muster_gateway::sdk::{Envelope, Invite, ResignAction};
use muster_gateway::{Control, Result};
use serde_json::json;

use crate::failed;
use crate::findings::{Chart, Findings, Spread};
use crate::step::federate::{Api, Job, join};
use crate::step::{Shape, WARM_UP};

/// The executive with many federates, many moving regions, and a busy federation beside a quiet one
#[derive(Args)]
pub(crate) struct Flags {
    /// The most federates, each of which hears two neighbours on either side
    #[arg(long, value_name = "N", default_value = "256", value_parser = value_parser!(u32).range(16..=4096))]
    federates: u32,
    /// The most moving regions
    #[arg(long, value_name = "N", default_value = "100000", value_parser = value_parser!(u32).range(1000..=5_000_000))]
    regions: u32,
    /// How often each runs
    #[arg(long, value_name = "N", default_value = "3", value_parser = value_parser!(u32).range(1..))]
    repeats: u32,
}

impl Flags {
    pub(crate) fn run(self, control: &Control) -> Result<Findings> {
        let mut findings = Findings::new(
            format!("The executive at scale, median of {}", self.repeats),
            &[
                ("test", "test"),
                ("size", "size"),
                ("microseconds", "µs"),
                ("spread_percent", "±%"),
                ("per", "for each"),
            ],
        );
        for sweep in self.sweeps() {
            sweep.run(self.repeats, &mut findings, control)?;
        }
        Ok(findings)
    }

    fn sweeps(&self) -> [Sweep; 3] {
        [
            Sweep {
                test: "federates",
                per: "federate-step, in the executive's CPU",
                sizes: vec![16, self.federates / 4, self.federates],
                seconds: many_federates,
            },
            Sweep {
                test: "regions",
                per: "move of a region",
                sizes: vec![self.regions / 100, self.regions / 10, self.regions],
                seconds: regions::seconds_a_move,
            },
            Sweep {
                test: "flooders",
                per: "step of a quiet federation",
                sizes: vec![0, 1],
                seconds: beside_a_flood,
            },
        ]
    }
}

struct Sweep {
    /// What its sizes count.
    test: &'static str,
    /// What its cost is for.
    per: &'static str,
    sizes: Vec<u32>,
    /// Measures the cost once, at a size.
    seconds: fn(u32) -> Result<f64>,
}

impl Sweep {
    fn run(self, repeats: u32, findings: &mut Findings, control: &Control) -> Result<()> {
        let Self { test, per, sizes, seconds } = self;
        let mut chart = Chart::new(format!("Each {per}, by {test}"), "microseconds");
        let mut medians = Vec::new();
        for size in sizes {
            crate::announce(format_args!("{size} {test}"));
            let mut samples = Vec::new();
            for _ in 0..repeats {
                control.check()?;
                samples.push(seconds(size)? * 1e6);
            }
            let cost = Spread::of(samples);
            findings.row(json!({
                "test": test,
                "size": size,
                "microseconds": cost.median,
                "spread_percent": cost.percent(),
                "per": per,
            }));
            chart.bar(size, "", cost);
            medians.push(cost.median);
        }
        if let [smallest, .., largest] = medians[..] {
            findings.headline(&format!("{test}_cost_ratio"), largest / smallest);
        }
        findings.chart(chart);
        Ok(())
    }
}

/// The CPU seconds of the executive's thread so far, which Linux counts in nanoseconds.
fn executive_cpu() -> Option<f64> {
    let mut threads =
        std::fs::read_dir("/proc/self/task").ok()?.flatten().map(|entry| entry.path());
    let own = threads.find(|thread| {
        std::fs::read(thread.join("comm")).is_ok_and(|name| name == b"executive\n")
    })?;
    let statistics = std::fs::read_to_string(own.join("schedstat")).ok()?;
    let nanoseconds: f64 = statistics.split(' ').next()?.parse().ok()?;
    Some(nanoseconds / 1e9)
}

/// Plays the STEP workload on threads, over QUIC, and returns the seconds of a step. The first
/// federate calls `after` at each step.
fn step_on_threads(invite: &Invite, shape: Shape, after: impl FnMut(u32)) -> Result<f64> {
    let job =
        |index| Job { invite: String::new(), index, shape, neighbours: Some(2), api: Api::Bytes };
    let federate = |index| join(Connection::open(invite)?, "step", format!("f{index}"));
    std::thread::scope(|threads| {
        let others: Vec<_> = (1..shape.federates)
            .map(|i| threads.spawn(move || job(i).play(federate(i)?, |_| {})))
            .collect();
        let timing = job(0).play(federate(0)?, after)?;
        for other in others {
            other.join().map_err(|_| failed("a federate panicked"))??;
        }
        Ok(1.0 / timing.rate)
    })
}

fn many_federates(federates: u32) -> Result<f64> {
    let (_executive, invite) = crate::listening_executive()?;
    let steps = 50_000 / federates;
    let mut marks = Vec::new();
    step_on_threads(&invite, Shape { federates, objects: 1, steps }, |step| {
        if step == WARM_UP || step == WARM_UP + steps {
            marks.push(executive_cpu());
        }
    })?;
    match marks[..] {
        [Some(before), Some(after)] => Ok((after - before) / f64::from(steps * federates)),
        _ => Err(failed("measuring one thread's CPU time is supported only on Linux")),
    }
}

/// The step time of two federates, while others on the same executive send as fast as they can.
fn beside_a_flood(flooders: u32) -> Result<f64> {
    let (_executive, invite) = crate::listening_executive()?;
    let done = AtomicBool::new(false);
    let flood = |index| -> Result<()> {
        let mut federate = join(Connection::open(&invite)?, "flood", format!("f{index}"))?;
        let thing = federate.model().object_class("Thing")?;
        let state = federate.model().attribute(thing, "State")?;
        federate.publish(thing, [state])?;
        let object = federate.register(thing)?;
        while !done.load(Relaxed) {
            federate.update(object, [(state, [0; 32])], Envelope::now())?;
        }
        Ok(federate.resign(ResignAction::Divest)?)
    };
    std::thread::scope(|threads| {
        let floods: Vec<_> =
            (0..flooders).map(|index| threads.spawn(move || flood(index))).collect();
        let seconds =
            step_on_threads(&invite, Shape { federates: 2, objects: 1, steps: 2000 }, |_| {});
        done.store(true, Relaxed);
        for flood in floods {
            flood.join().map_err(|_| failed("a flooder panicked"))??;
        }
        seconds
    })
}
