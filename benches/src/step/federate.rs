//! One federate of the STEP workload, on the public SDK.

use std::time::Duration;

use muster_gateway::Result;
use muster_gateway::sdk::blocking::{Connection, Federate};
use muster_gateway::sdk::fom::{Class, Module};
use muster_gateway::sdk::{
    Callback, Envelope, Extent, Federation, Join, LossPolicy, NewObject, ResignAction,
};
use serde::{Deserialize, Serialize};

use super::{Shape, Stopwatch, Timing, WARM_UP};
use crate::failed;

#[derive(Serialize, Deserialize)]
pub(crate) struct Job {
    pub invite: String,
    pub index: u32,
    pub shape: Shape,
    /// Federates lie on a line, and each hears this many on either side. `None` is all of them.
    pub neighbours: Option<u32>,
}

pub(crate) fn join(connection: Connection, federation: &str, name: String) -> Result<Federate> {
    let module = Module::new("step").object(Class::new("Thing").members(["State"]));
    let module = module.dimension("x", u64::MAX).dimension("y", u64::MAX);
    let federation =
        Federation::new(federation).module(module).on_loss(LossPolicy::Stop).temporary();
    Ok(connection.join(Join::or_create(federation, name))?)
}

impl Job {
    pub(crate) fn run(&self) -> Result<Timing> {
        let connection = Connection::open(&self.invite.parse()?)?;
        self.play(join(connection, "step", format!("f{}", self.index))?, |_| {})
    }

    /// Calls `after` with the number of each step that is done.
    pub(crate) fn play(
        &self,
        mut federate: Federate,
        mut after: impl FnMut(u32),
    ) -> Result<Timing> {
        let Self { index, shape: Shape { federates, objects, steps }, neighbours, .. } = *self;
        let thing = federate.model().object_class("Thing")?;
        let (state, x) =
            (federate.model().attribute(thing, "State")?, federate.model().dimension("x")?);
        let reach = neighbours.unwrap_or(federates);
        let heard =
            u64::from(index.saturating_sub(reach))..u64::from((index + reach + 1).min(federates));
        let (mut new, mut lens) = (NewObject::of(thing), None);
        if neighbours.is_some() {
            new = new.within(
                federate.create_region(Extent::new([(x, index.into()..u64::from(index) + 1)]))?,
            );
            lens = Some(federate.create_region(Extent::new([(x, heard.clone())]))?);
        }
        federate.publish(thing, [state])?;
        federate.subscribe(thing, [state], lens)?;
        federate.enable_time(1)?;
        let own =
            (0..objects).map(|_| federate.register(new.clone())).collect::<Result<Vec<_>, _>>()?;
        federate.wait_for_federates(federates as usize, Duration::from_secs(120))?;
        federate.synchronize("ready")?;

        let expected = (heard.end - heard.start - 1) * u64::from(objects);
        let (mut stopwatch, mut before) = (Stopwatch::new(), federate.traffic());
        for step in 1..=WARM_UP + steps {
            let mut payload = [0; 32];
            payload[..4].copy_from_slice(&step.to_le_bytes());
            for object in &own {
                federate.update(*object, [(state, payload)], Envelope::at(i64::from(step)))?;
            }
            let mut reflected = 0;
            federate.advance_to(i64::from(step), |callback| {
                if let Callback::Reflect { values, .. } = callback {
                    reflected += u64::from(values.get(state) == Some(&payload));
                }
            })?;
            if reflected != expected {
                return Err(failed(format_args!(
                    "step {step} reflected {reflected} of {expected} updates"
                )));
            }
            stopwatch.lap(step);
            after(step);
            if step == WARM_UP {
                before = federate.traffic();
            }
        }
        let per_step = |bytes: u64| (bytes / u64::from(steps)) as usize;
        let sent = per_step(federate.traffic().bytes_sent - before.bytes_sent);
        let received = per_step(federate.traffic().bytes_received - before.bytes_received);
        federate.synchronize("done")?;
        federate.resign(ResignAction::Divest)?;
        Ok(Timing { sent, received, ..stopwatch.timing() })
    }
}
