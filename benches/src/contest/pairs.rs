//! Plays one scenario under both arbiters, in pairs of short runs.
//!
//! Each arbiter goes first in every second pair. The pairs of one row are spread over the whole
//! benchmark, so that a disturbance of some seconds spoils one pair of many rows, and not many of one.

use muster_gateway::sdk::Invite;
use muster_gateway::sdk::executive::Executive;
use muster_gateway::{Arbiter, Control, Report, Result, Simulation};

use super::speedup::Speedup;
use crate::findings::Spread;
use crate::relay::{Faults, Relay};

/// The runs of one row with one arbiter.
pub(super) struct Series {
    pub arbiter: Arbiter,
    simulation: Simulation,
    pub reports: Vec<Report>,
}

impl Series {
    pub(super) fn seconds(&self) -> Spread {
        Spread::over(&self.reports, |report| report.seconds)
    }

    pub(super) fn mean(&self, total: impl Fn(&Report) -> u64) -> f64 {
        self.reports.iter().map(total).sum::<u64>() as f64 / self.reports.len() as f64
    }
}

pub(super) struct Pairs {
    /// Ownership, and then the resolver.
    pub series: [Series; 2],
    link: Faults,
}

impl Pairs {
    /// The scenario must not name an arbiter.
    pub(super) fn of(scenario: &str, link: Faults) -> Result<Self> {
        let series = |arbiter| -> Result<Series> {
            let simulation = crate::load(&format!("arbiter = '{arbiter}'\n{scenario}"))?;
            Ok(Series { arbiter, simulation, reports: Vec::new() })
        };
        Ok(Self { series: [series(Arbiter::Ownership)?, series(Arbiter::Resolver)?], link })
    }

    /// Plays one more pair, with a process for each federate.
    pub(super) fn play(
        &mut self,
        executive: &Executive,
        invite: &Invite,
        control: &Control,
    ) -> Result<()> {
        let is_even = self.series[0].reports.len().is_multiple_of(2);
        for at in if is_even { [0, 1] } else { [1, 0] } {
            let mut invite = invite.clone();
            let _relay = Relay::insert(&mut invite, self.link)?;
            let Series { simulation, reports, .. } = &mut self.series[at];
            let options = crate::options(control);
            reports.push(simulation.run_processes(executive, &invite, &options, &mut [])?);
        }
        Ok(())
    }

    pub(super) fn speedup(&self) -> Speedup {
        let [ownership, resolver] = &self.series;
        let pairs = ownership.reports.iter().zip(&resolver.reports);
        Speedup::of(pairs.map(|(own, res)| own.seconds / res.seconds).collect())
    }
}
