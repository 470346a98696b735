//! The stopwatch measures a player's time and traffic for the report.
//!
//! It starts with the first step, so loading and joining are not counted.

use std::time::Instant;

use muster_federate_sdk::{Federate, Traffic};

use crate::data::report::Summary;

#[derive(Default)]
pub(super) struct Stopwatch(Option<Running>);

struct Running {
    began: Instant,
    traffic_before: Traffic,
    last_lap: Instant,
}

impl Stopwatch {
    /// Starts, unless it has.
    pub(super) fn start(&mut self, federate: &Federate) {
        self.0.get_or_insert_with(|| {
            let now = Instant::now();
            Running { began: now, traffic_before: federate.traffic(), last_lap: now }
        });
    }

    /// The seconds since the last lap. It is 0 for a player that does not count its time.
    pub(super) fn lap(&mut self) -> f64 {
        let Some(running) = &mut self.0 else { return 0.0 };
        std::mem::replace(&mut running.last_lap, Instant::now()).elapsed().as_secs_f64()
    }

    pub(super) fn read(&self, federate: &Federate, summary: &mut Summary) {
        let Some(Running { began, traffic_before, .. }) = &self.0 else { return };
        let bytes = |traffic: &Traffic| traffic.bytes_sent + traffic.bytes_received;
        let traffic = federate.traffic();
        summary.seconds = began.elapsed().as_secs_f64();
        summary.bytes = bytes(&traffic) - bytes(traffic_before);
        summary.round_trips = traffic.round_trips - traffic_before.round_trips;
    }
}
