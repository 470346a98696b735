//! In the STEP workload, every federate updates its objects and reads everybody else's, in lockstep.
//!
//! It runs on Muster, on the two *floors*, which are barriers on bare quinn, and on MPI and any *peers*,
//! which are other middleware. These systems take turns. A machine's speed drifts, so each run is
//! compared only with Muster's run in the same repeat.

pub(crate) mod federate;
pub(crate) mod floor;
mod inspected;
mod mpi;
mod peers;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::{Args, ValueEnum, value_parser};
use federate::Api;
use floor::Tuning;
use mpi::{Fabric, Mpi};
use muster_gateway::sdk::Invite;
use muster_gateway::sdk::executive::{Executive, Listen};
use muster_gateway::{Control, Error, Result};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::findings::{Chart, Findings, Spread};
use crate::relay::{Faults, Relay};
use crate::workers::{self, Job};

/// Steps before the timing starts, as in the peers' programs.
pub(crate) const WARM_UP: u32 = 20;

const COLUMNS: &[(&str, &str)] = &[
    ("system", "system"),
    ("steps_per_second", "steps a second"),
    ("spread_percent", "±%"),
    ("p50_ms", "p50 ms"),
    ("p99_ms", "p99 ms"),
    ("muster_times", "Muster is"),
    ("setting", "setting"),
];

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Link {
    /// QUIC on loopback
    Quic,
    /// Shared memory, on Linux
    Shared,
}

/// Time steps through the SDK, beside barriers on bare quinn, MPI and other middleware
#[derive(Args)]
pub(crate) struct Flags {
    /// The federates, each a process
    #[arg(long, value_name = "N", default_value = "4", value_parser = value_parser!(u32).range(1..=1024))]
    federates: u32,
    /// The objects of each, with one attribute of 32 bytes
    #[arg(long, value_name = "K", default_value = "1", value_parser = value_parser!(u32).range(..=1_000_000))]
    objects: u32,
    /// The steps of each run
    #[arg(long, value_name = "N", default_value = "5000", value_parser = value_parser!(u32).range(1..=100_000_000))]
    steps: u32,
    /// How often each system runs, turn about
    #[arg(long, value_name = "N", default_value = "3", value_parser = value_parser!(u32).range(1..))]
    repeats: u32,
    /// How Muster's federates reach the executive
    #[arg(long, default_value = "quic", ignore_case = true)]
    link: Link,
    /// Also run Muster's federates with structs in place of bytes
    #[arg(long)]
    typed: bool,
    /// Also run Muster with an inspector open; a run must last over a second
    #[arg(long)]
    inspected: bool,
    /// Also run Open MPI, in shared memory and over TCP
    #[arg(long)]
    mpi: bool,
    /// Drop this percentage of Muster's and the floors' packets, in a local relay
    #[arg(long, value_name = "PERCENT", default_value = "0", value_parser = percentage)]
    loss: f64,
    /// Also run HELICS, from the `helics` package of this Python
    #[arg(long, value_name = "PYTHON", num_args = 0..=1, default_missing_value = "python3")]
    helics: Option<PathBuf>,
    /// Also run the IEEE 1516-2010 RTI that is installed under this folder
    #[arg(long, value_name = "DIR")]
    hla: Option<PathBuf>,
    /// The address of that RTI's running server. OpenRTI's is started without this
    #[arg(long, value_name = "ADDR", requires = "hla")]
    hla_address: Option<String>,
}

fn percentage(text: &str) -> Result<f64, &'static str> {
    match text.trim_end_matches('%').parse::<f64>() {
        Ok(percent @ 0.0..=50.0) => Ok(percent / 100.0),
        _ => Err("expected a percentage from 0 to 50"),
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Shape {
    pub federates: u32,
    pub objects: u32,
    pub steps: u32,
}

/// What one process measured. Times are in seconds, and bytes are for one step.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Timing {
    pub rate: f64,
    p50: f64,
    p99: f64,
    sent: usize,
    received: usize,
}

/// Times the steps after the warm-up.
struct Stopwatch {
    last: Instant,
    laps: Vec<Duration>,
}

impl Stopwatch {
    fn new() -> Self {
        Self { last: Instant::now(), laps: Vec::new() }
    }

    fn lap(&mut self, step: u32) {
        let now = Instant::now();
        if step > WARM_UP {
            self.laps.push(now - self.last);
        }
        self.last = now;
    }

    fn timing(mut self) -> Timing {
        self.laps.sort_unstable();
        let percentile = |share: f64| {
            self.laps[((self.laps.len() - 1) as f64 * share).round() as usize].as_secs_f64()
        };
        let rate = self.laps.len() as f64 / self.laps.iter().sum::<Duration>().as_secs_f64();
        Timing { rate, p50: percentile(0.5), p99: percentile(0.99), ..Timing::default() }
    }
}

/// One of the systems that are compared, with its timing in each repeat.
struct System {
    name: &'static str,
    /// The key of its rate among the headline figures.
    key: &'static str,
    setting: Option<&'static str>,
    timings: Vec<Timing>,
}

impl System {
    fn new(name: &'static str, key: &'static str, setting: Option<&'static str>) -> Self {
        Self { name, key, setting, timings: Vec::new() }
    }

    fn rate(&self) -> Spread {
        Spread::over(&self.timings, |timing| timing.rate)
    }

    /// The median of a percentile over the repeats. Peers report none.
    fn milliseconds(&self, percentile: fn(&Timing) -> f64) -> Option<f64> {
        let seconds = Spread::over(&self.timings, percentile).median;
        if seconds > 0.0 { Some(seconds * 1e3) } else { None }
    }

    fn row(&self, muster: &Self) -> Value {
        let repeats = muster.timings.iter().zip(&self.timings);
        let ratio = Spread::of(repeats.map(|(ours, its)| ours.rate / its.rate));
        json!({
            "system": self.name,
            "steps_per_second": self.rate().median,
            "spread_percent": self.rate().percent(),
            "p50_ms": self.milliseconds(|timing| timing.p50),
            "p99_ms": self.milliseconds(|timing| timing.p99),
            "muster_times": ratio.median,
            "setting": self.setting,
        })
    }
}

impl Flags {
    pub(crate) fn run(self, control: &Control) -> Result<Findings> {
        let Self { federates, objects, steps, repeats, .. } = self;
        let (muster, others) = self.measure(control)?;

        let workload = format!("{federates} federates, {objects} objects each");
        let title = format!("STEP: {workload}, {steps} steps, median of {repeats}");
        let mut findings = Findings::new(title, COLUMNS);
        let mut chart = Chart::new(workload, "steps a second");
        for system in std::iter::once(&muster).chain(&others) {
            findings.row(system.row(&muster));
            findings.headline(system.key, system.rate().median);
            chart.bar(system.name, "", system.rate());
        }
        findings.headline("p50_ms", muster.milliseconds(|timing| timing.p50));
        findings.headline("p99_ms", muster.milliseconds(|timing| timing.p99));
        findings.chart(chart);
        Ok(findings)
    }

    /// Returns Muster, and the systems that it is compared with.
    fn measure(self, control: &Control) -> Result<(System, Vec<System>)> {
        let Self { federates, objects, steps, repeats, loss, link, .. } = self;
        let shape = Shape { federates, objects, steps };
        let faults = Faults { loss, ..Faults::default() };
        if link == Link::Shared && loss > 0.0 {
            return Err(Error::Input(
                "shared memory has no packets to lose; use --link quic".into(),
            ));
        }
        let mpi = if self.mpi { Some(Mpi::compile()?) } else { None };
        let mut peers = Vec::new();
        if let Some(home) = &self.hla {
            peers.push(peers::Peer::hla(home, self.hla_address)?);
        }
        if let Some(python) = &self.helics {
            peers.push(peers::Peer::helics(python)?);
        }
        let setting = (link == Link::Shared).then_some("shared memory");
        let mut muster = System::new("Muster", "steps_per_second", setting);
        let mut typed = System::new("Muster, typed", "typed_steps_per_second", setting);
        let mut inspected = System::new("Muster, inspected", "inspected_steps_per_second", setting);
        let mut floor = System::new("floor", "floor_steps_per_second", Some("untuned quinn"));
        let mut tuned_floor = System::new(
            "tuned floor",
            "tuned_floor_steps_per_second",
            Some("quinn with Muster's packets and buffers"),
        );
        let mut mpi_shared = System::new("MPI", "mpi_steps_per_second", Some("shared memory"));
        let mut mpi_tcp = System::new("MPI over TCP", "mpi_tcp_steps_per_second", None);
        for repeat in 1..=repeats {
            crate::announce(format_args!(
                "{federates} federates with {objects} objects each, run {repeat} of {repeats}"
            ));
            let run = |variant| match link {
                Link::Quic => over_quic(shape, variant, faults, control),
                Link::Shared => through_shared_memory(shape, variant, control),
            };
            let timing = run(Variant::Plain)?;
            muster.timings.push(timing);
            if self.typed {
                typed.timings.push(run(Variant::Typed)?);
            }
            if self.inspected {
                inspected.timings.push(run(Variant::Inspected)?);
            }
            if let Some(mpi) = &mpi {
                mpi_shared.timings.push(mpi.measure(Fabric::SharedMemory, shape, control)?);
                mpi_tcp.timings.push(mpi.measure(Fabric::Tcp, shape, control)?);
            }
            for (system, tuning) in
                [(&mut tuned_floor, Tuning::Ours), (&mut floor, Tuning::Default)]
            {
                system.timings.push(floor::measure(shape, timing, tuning, faults, control)?);
            }
            for peer in &mut peers {
                peer.measure(shape, control)?;
            }
        }
        let mut others = vec![floor];
        others.extend(peers.into_iter().map(|peer| peer.system));
        others.extend([tuned_floor, mpi_shared, mpi_tcp, typed, inspected]);
        others.retain(|system| !system.timings.is_empty());
        Ok((muster, others))
    }
}

/// One way to run Muster's federates.
#[derive(Clone, Copy, PartialEq)]
enum Variant {
    Plain,
    Typed,
    Inspected,
}

fn over_quic(shape: Shape, variant: Variant, link: Faults, control: &Control) -> Result<Timing> {
    let (_executive, mut invite) = crate::listening_executive()?;
    let _relay = Relay::insert(&mut invite, link)?;
    run_variant(shape, variant, &invite, control)
}

fn through_shared_memory(shape: Shape, variant: Variant, control: &Control) -> Result<Timing> {
    let executive = Executive::start(Default::default())?;
    let timing =
        run_variant(shape, variant, &executive.listen(Listen::on("127.0.0.1:0"))?, control)?;
    if executive.counters().shared_connections < shape.federates.into() {
        return Err(crate::failed("a federate got no shared memory, and came over QUIC"));
    }
    Ok(timing)
}

fn run_variant(
    shape: Shape,
    variant: Variant,
    invite: &Invite,
    control: &Control,
) -> Result<Timing> {
    let run = |api| run_federates(shape, api, invite, control);
    match variant {
        Variant::Plain => run(Api::Bytes),
        Variant::Typed => run(Api::Typed),
        Variant::Inspected => inspected::beside_inspector(invite, || run(Api::Bytes)),
    }
}

fn run_federates(shape: Shape, api: Api, invite: &Invite, control: &Control) -> Result<Timing> {
    let job = |index| {
        Job::Federate(federate::Job {
            invite: invite.to_line(),
            index,
            shape,
            neighbours: None,
            api,
        })
    };
    workers::run((0..shape.federates).map(job), control)
}
