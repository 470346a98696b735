//! How the executive's costs grow: with federates, with moving regions, and beside a busy neighbour.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use clap::{Args, value_parser};
use muster_gateway::sdk::blocking::Connection;
use muster_gateway::sdk::executive::Executive;
use muster_gateway::sdk::{Callback, Envelope, Extent, Invite, NewObject};
use muster_gateway::{Control, Dice, Result};
use serde_json::json;

use crate::failed;
use crate::findings::{Chart, Findings, Spread};
use crate::step::federate::{Job, join};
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
        type Measure = fn(u32) -> Result<f64>;
        let sweeps: [(&str, &str, &[u32], Measure); 3] = [
            (
                "federates",
                "federate-step, in the executive's CPU",
                &[16, self.federates / 4, self.federates],
                many_federates,
            ),
            (
                "regions",
                "move of a region",
                &[self.regions / 100, self.regions / 10, self.regions],
                moving_regions,
            ),
            ("flooders", "step of a quiet federation", &[0, 1], beside_a_flood),
        ];
        for (test, per, sizes, measure) in sweeps {
            let (mut chart, mut medians) =
                (Chart::new(format!("Each {per}, by {test}"), "microseconds"), Vec::new());
            for &size in sizes {
                crate::announce(format_args!("{size} {test}"));
                let sample = |_| control.check().and_then(|()| Ok(measure(size)? * 1e6));
                let cost = Spread::of((0..self.repeats).map(sample).collect::<Result<Vec<_>>>()?);
                findings.row(json!({
                    "test": test, "size": size, "microseconds": cost.median,
                    "spread_percent": cost.percent(), "per": per,
                }));
                chart.bar(size, "", cost);
                medians.push(cost.median);
            }
            findings
                .headline(&format!("{test}_cost_ratio"), medians[medians.len() - 1] / medians[0]);
            findings.chart(chart);
        }
        Ok(findings)
    }
}

/// The CPU time of the executive's thread so far, which Linux counts in nanoseconds.
fn executive_cpu() -> Option<f64> {
    let mut threads =
        std::fs::read_dir("/proc/self/task").ok()?.flatten().map(|entry| entry.path());
    let own = threads.find(|thread| {
        std::fs::read(thread.join("comm")).is_ok_and(|name| name == b"executive\n")
    })?;
    Some(
        std::fs::read_to_string(own.join("schedstat"))
            .ok()?
            .split(' ')
            .next()?
            .parse::<f64>()
            .ok()?
            / 1e9,
    )
}

/// Plays the STEP workload on threads, over QUIC. The first federate calls `after` at each step.
fn step_on_threads(invite: &Invite, shape: Shape, after: impl FnMut(u32)) -> Result<f64> {
    let job = |index| Job { invite: String::new(), index, shape, neighbours: Some(2) };
    let federate = |index| join(Connection::open(invite)?, "step", format!("f{index}"));
    std::thread::scope(|threads| {
        let others: Vec<_> = (1..shape.federates)
            .map(|i| threads.spawn(move || job(i).play(federate(i)?, |_| {})))
            .collect();
        let timing = job(0).play(federate(0)?, after)?;
        others.into_iter().try_for_each(|other| {
            other.join().map_err(|_| failed("a federate panicked"))?.map(drop)
        })?;
        Ok(1.0 / timing.rate)
    })
}

fn many_federates(federates: u32) -> Result<f64> {
    let (_executive, invite) = crate::listening_executive()?;
    let (steps, mut marks) = (50_000 / federates, Vec::new());
    step_on_threads(&invite, Shape { federates, objects: 1, steps }, |step| {
        marks.extend((step == WARM_UP || step == WARM_UP + steps).then(executive_cpu));
    })?;
    match marks[..] {
        [Some(before), Some(after)] => Ok((after - before) / f64::from(steps * federates)),
        _ => Err(failed("measuring one thread's CPU time is supported only on Linux")),
    }
}

/// One federate moves points, and another as many windows. The field grows with their number, so
/// each window holds one point on average at every size.
fn moving_regions(regions: u32) -> Result<f64> {
    const WINDOW: u32 = 10;
    let executive = Executive::start(Default::default())?;
    let (each, steps) = (regions / 2, (500_000 / regions).clamp(5, 100));
    let side = (f64::from(each).sqrt() * f64::from(WINDOW)) as u32;
    let corner = move |kind: u64, index: u32, step: u32| {
        let (mut home, mut drift) =
            (Dice::new(kind, index.into(), 0), Dice::new(kind, index.into(), step.into()));
        [(); 2].map(|()| u64::from(home.below(side) + drift.below(4)))
    };
    let federate = |name: &str| join(Connection::embedded(&executive)?, "regions", name.into());
    let (mut points, mut windows) = (federate("points")?, federate("windows")?);
    let thing = points.model().object_class("Thing")?;
    let state = points.model().attribute(thing, "State")?;
    let axes = [points.model().dimension("x")?, points.model().dimension("y")?];
    let extent = |corner: [u64; 2], size: u32| {
        Extent::new(axes.into_iter().zip(corner.map(|low| low..low + u64::from(size))))
    };

    points.publish(thing, [state])?;
    let (mut objects, mut lenses) = (Vec::new(), Vec::new());
    for _ in 0..each {
        let lens = windows.create_region(Extent::nowhere())?;
        windows.subscribe(thing, [state], Some(lens))?;
        lenses.push(lens);
    }
    windows.enable_time(1)?;
    for _ in 0..each {
        let region = points.create_region(Extent::nowhere())?;
        objects.push((region, points.register(NewObject::of(thing).within(region))?));
    }
    points.enable_time(1)?;

    let mut spent = Duration::ZERO;
    for step in 1..=steps {
        let (began, time) = (Instant::now(), i64::from(step));
        for (index, (&(region, object), &lens)) in (0..).zip(objects.iter().zip(&lenses)) {
            points.move_region_at(region, extent(corner(0, index, step), 1), time)?;
            points.update(object, [(state, [0])], Envelope::at(time))?;
            windows.move_region_at(lens, extent(corner(1, index, step), WINDOW), time)?;
        }
        let mut reflected = 0;
        points.advance(muster_gateway::sdk::Advance::Time, time)?;
        points.flush()?;
        windows.advance_to(time, |callback| {
            reflected += usize::from(matches!(callback, Callback::Reflect { .. }))
        })?;
        while !matches!(points.next_callback()?, Callback::Granted(_)) {}
        spent += began.elapsed();

        let span = (side + 4 + WINDOW) as usize;
        let mut covered = vec![false; span * span];
        for [x, y] in (0..each).map(|index| corner(1, index, step).map(|low| low as usize)) {
            (y..y + WINDOW as usize)
                .for_each(|row| covered[row * span + x..][..WINDOW as usize].fill(true));
        }
        let expected = (0..each)
            .map(|index| corner(0, index, step))
            .filter(|[x, y]| covered[*y as usize * span + *x as usize]);
        if reflected != expected.count() {
            return Err(failed(format_args!(
                "step {step}: the {reflected} points reflected are not those in a window"
            )));
        }
    }
    points.resign(muster_gateway::sdk::ResignAction::Divest)?;
    windows.resign(muster_gateway::sdk::ResignAction::Divest)?;
    Ok(spent.as_secs_f64() / f64::from(steps * regions))
}

/// The step time of two federates, while others on the same executive send as fast as they can.
fn beside_a_flood(flooders: u32) -> Result<f64> {
    let ((_executive, invite), done) = (crate::listening_executive()?, AtomicBool::new(false));
    let flood = |index| -> Result<()> {
        let mut federate = join(Connection::open(&invite)?, "flood", format!("f{index}"))?;
        let thing = federate.model().object_class("Thing")?;
        let state = federate.model().attribute(thing, "State")?;
        federate.publish(thing, [state])?;
        let object = federate.register(thing)?;
        while !done.load(Relaxed) {
            federate.update(object, [(state, [0; 32])], Envelope::now())?;
        }
        Ok(federate.resign(muster_gateway::sdk::ResignAction::Divest)?)
    };
    std::thread::scope(|threads| {
        let floods: Vec<_> =
            (0..flooders).map(|index| threads.spawn(move || flood(index))).collect();
        let seconds =
            step_on_threads(&invite, Shape { federates: 2, objects: 1, steps: 2000 }, |_| {});
        done.store(true, Relaxed);
        floods
            .into_iter()
            .try_for_each(|flood| flood.join().map_err(|_| failed("a flooder panicked"))?)?;
        seconds
    })
}
