//! The STEP workload: every federate updates its objects and reads everybody else's, in lockstep.

pub(crate) mod federate;
pub(crate) mod floor;
mod peers;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::{Args, value_parser};
use muster_gateway::{Control, Result};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::findings::{Chart, Findings, Spread};
use crate::relay::{Faults, Relay};
use crate::workers::{self, Job};

/// Steps before the timing starts, as in the peers' programs.
pub(crate) const WARM_UP: u32 = 20;

/// Time steps through the SDK over QUIC, beside a barrier on untuned quinn and other middleware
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
    /// Drop this percentage of Muster's and the floor's packets, in a local relay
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
    let percent =
        text.trim_end_matches('%').parse::<f64>().ok().filter(|p| (0.0..=50.0).contains(p));
    percent.map(|percent| percent / 100.0).ok_or("expected a percentage from 0 to 50")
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
        self.laps.extend((step > WARM_UP).then(|| now - self.last));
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

impl Flags {
    pub(crate) fn run(self, control: &Control) -> Result<Findings> {
        let Self { federates, objects, steps, repeats, loss, .. } = self;
        let (shape, link) =
            (Shape { federates, objects, steps }, Faults { loss, ..Faults::default() });
        let mut peers = Vec::new();
        peers.extend(self.hla.map(|home| peers::Peer::hla(&home, self.hla_address)).transpose()?);
        peers.extend(self.helics.map(|python| peers::Peer::helics(&python)).transpose()?);

        let mut timings = vec![Vec::new(); 2 + peers.len()];
        for repeat in 1..=repeats {
            crate::announce(format_args!(
                "{federates} federates with {objects} objects each, run {repeat} of {repeats}"
            ));
            let muster = over_quic(shape, link, control)?;
            timings[0].push(muster);
            timings[1].push(floor::measure(shape, muster, link, control)?);
            for (peer, own) in peers.iter_mut().zip(&mut timings[2..]) {
                own.push(Timing { rate: peer.measure(shape, control)?, ..Timing::default() });
            }
        }

        let mut findings = Findings::new(
            format!(
                "STEP: {federates} federates, {objects} objects each, {steps} steps, median of {repeats}"
            ),
            &[
                ("system", "system"),
                ("steps_per_second", "steps a second"),
                ("spread_percent", "±%"),
                ("p50_ms", "p50 ms"),
                ("p99_ms", "p99 ms"),
                ("muster_times", "Muster is"),
                ("setting", "setting"),
            ],
        );
        let mut chart =
            Chart::new(format!("{federates} federates, {objects} objects each"), "steps a second");
        let muster = timings[0].clone();
        let systems =
            [("Muster", "", None), ("floor", "floor_", Some("untuned quinn"))].into_iter();
        for ((system, prefix, setting), own) in
            systems.chain(peers.iter().map(peers::Peer::describe)).zip(timings)
        {
            let rate = Spread::of(own.iter().map(|timing| timing.rate));
            // A machine's speed drifts, so each run is compared with the one next to it.
            let ratio = Spread::of(muster.iter().zip(&own).map(|(ours, its)| ours.rate / its.rate));
            let millis = |of: fn(&Timing) -> f64| {
                Some(Spread::of(own.iter().map(of)).median * 1e3).filter(|ms| *ms > 0.0)
            };
            let (p50, p99) = (millis(|timing| timing.p50), millis(|timing| timing.p99));
            findings.row(json!({
                "system": system, "steps_per_second": rate.median, "spread_percent": rate.percent(),
                "p50_ms": p50, "p99_ms": p99, "muster_times": ratio.median, "setting": setting,
            }));
            findings.headline(&format!("{prefix}steps_per_second"), rate.median);
            for (key, value) in
                [("p50_ms", p50), ("p99_ms", p99)].into_iter().filter(|_| prefix.is_empty())
            {
                findings.headline(key, value);
            }
            chart.bar(system, "", rate);
        }
        findings.chart(chart);
        Ok(findings)
    }
}

fn over_quic(shape: Shape, link: Faults, control: &Control) -> Result<Timing> {
    let (_executive, mut invite) = crate::listening_executive()?;
    let _relay = Relay::insert(&mut invite, link)?;
    let job = |index| {
        Job::Federate(federate::Job { invite: invite.to_line(), index, shape, neighbours: None })
    };
    workers::run((0..shape.federates).map(job), control)
}
