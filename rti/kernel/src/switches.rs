//! A federate's switches, apart from its advisories. They start as the object model says.

use muster_fom::Model;
use muster_protocol::ResignAction;
use serde::{Deserialize, Serialize};

/// A switch that is on or off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Switch {
    /// Whether a message comes with the regions that it was sent in.
    ConveyRegions,
    /// Whether a discovery names the federate that registered the object.
    ConveyProducer,
    /// Whether the federate's calls and callbacks are reported.
    ServiceReporting,
    /// Whether its refused calls are reported.
    ExceptionReporting,
    /// Whether the reports of its calls and callbacks go to the executive's log instead.
    ReportsToLog,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Switches {
    pub convey_regions: bool,
    pub convey_producer: bool,
    pub service_reporting: bool,
    pub exception_reporting: bool,
    pub reports_to_log: bool,
    /// What becomes of its objects if it is lost.
    pub resign_action: ResignAction,
}

impl Switches {
    pub(crate) fn of(model: &Model) -> Self {
        let stated = model.automatic_resign_action();
        Self {
            convey_regions: model.is_switched_on("conveyRegionDesignatorSets"),
            convey_producer: true,
            service_reporting: model.is_switched_on("serviceReporting"),
            exception_reporting: model.is_switched_on("exceptionReporting"),
            reports_to_log: model.is_switched_on("sendServiceReportsToFile"),
            resign_action: stated.unwrap_or(ResignAction::CancelThenDeleteThenDivest),
        }
    }

    pub(crate) fn get(&self, switch: Switch) -> bool {
        match switch {
            Switch::ConveyRegions => self.convey_regions,
            Switch::ConveyProducer => self.convey_producer,
            Switch::ServiceReporting => self.service_reporting,
            Switch::ExceptionReporting => self.exception_reporting,
            Switch::ReportsToLog => self.reports_to_log,
        }
    }

    pub(crate) fn set(&mut self, switch: Switch, on: bool) {
        match switch {
            Switch::ConveyRegions => self.convey_regions = on,
            Switch::ConveyProducer => self.convey_producer = on,
            Switch::ServiceReporting => self.service_reporting = on,
            Switch::ExceptionReporting => self.exception_reporting = on,
            Switch::ReportsToLog => self.reports_to_log = on,
        }
    }
}
