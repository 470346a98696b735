//! Plays one federate of the STEP workload, on the public SDK.
//!
//! Every update carries its step's number. A step counts only if it reflected each object of each
//! federate that this one hears, with that number.

use std::ops::Range;
use std::time::Duration;

use muster_gateway::Result;
use muster_gateway::sdk::blocking::{Connection, Federate};
use muster_gateway::sdk::fom::{Class, Module};
use muster_gateway::sdk::{
    self as muster_federate_sdk, Attribute, Callback, Envelope, Extent, Federation, HlaObject,
    Join, LossPolicy, NewObject, Object, ResignAction,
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
    pub api: Api,
}

/// How a federate sends and reads its values.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Api {
    Bytes,
    /// As structs, which it reads from a mirror.
    Typed,
}

#[derive(HlaObject)]
struct Thing {
    state: [u8; 32],
}

pub(crate) fn join(connection: Connection, federation: &str, name: String) -> Result<Federate> {
    Ok(connection.join(application(federation, name))?)
}

fn application(federation: &str, name: String) -> Join {
    let module = Module::new("step").object(Class::new("Thing").members(["State"]));
    let module = module.dimension("x", u64::MAX).dimension("y", u64::MAX);
    let federation =
        Federation::new(federation).module(module).on_loss(LossPolicy::Stop).temporary();
    Join::or_create(federation, name)
}

impl Job {
    pub(crate) fn run(&self) -> Result<Timing> {
        let connection = Connection::open(&self.invite.parse()?)?;
        let mut join = application("step", format!("f{}", self.index));
        if self.api == Api::Typed {
            join = join.publish::<Thing>().subscribe::<Thing>();
        }
        self.play(connection.join(join)?, |_| {})
    }

    /// The indices of the federates that this one hears, its own included.
    fn heard(&self) -> Range<u64> {
        let reach = self.neighbours.unwrap_or(self.shape.federates);
        let end = (self.index + reach + 1).min(self.shape.federates);
        self.index.saturating_sub(reach).into()..end.into()
    }

    /// Declares the federate's interests, registers its objects, and waits for the others.
    fn get_ready(&self, federate: &mut Federate) -> Result<Vec<Object>> {
        let thing = federate.model().object_class("Thing")?;
        let state = federate.model().attribute(thing, "State")?;
        let mut new = NewObject::of(thing);
        let mut subscription = None;
        if self.neighbours.is_some() {
            let x = federate.model().dimension("x")?;
            let place = u64::from(self.index);
            new = new.within(federate.create_region(Extent::new([(x, place..place + 1)]))?);
            subscription = Some(federate.create_region(Extent::new([(x, self.heard())]))?);
        }
        federate.publish(thing, [state])?;
        federate.subscribe(thing, [state], subscription)?;
        federate.enable_time(1)?;
        let mut objects = Vec::new();
        for _ in 0..self.shape.objects {
            objects.push(federate.register(new.clone())?);
        }
        federate.wait_for_federates(self.shape.federates as usize, Duration::from_secs(120))?;
        federate.synchronize("ready")?;
        Ok(objects)
    }

    /// Calls `after` with the number of each step that is done.
    pub(crate) fn play(
        &self,
        mut federate: Federate,
        mut after: impl FnMut(u32),
    ) -> Result<Timing> {
        let Shape { objects, steps, .. } = self.shape;
        let own = self.get_ready(&mut federate)?;
        let thing = federate.model().object_class("Thing")?;
        let state = federate.model().attribute(thing, "State")?;
        let others = self.heard().end - self.heard().start - 1;
        let expected = others * u64::from(objects);
        let mut stopwatch = Stopwatch::new();
        let mut before = federate.traffic();
        for step in 1..=WARM_UP + steps {
            let mut payload = [0; 32];
            payload[..4].copy_from_slice(&step.to_le_bytes());
            let reflected = match self.api {
                Api::Bytes => step_in_bytes(&mut federate, &own, state, payload, step)?,
                Api::Typed => step_in_structs(&mut federate, &own, Thing { state: payload }, step)?,
            };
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

/// Returns how many objects were reflected with the same payload.
fn step_in_bytes(
    federate: &mut Federate,
    own: &[Object],
    state: Attribute,
    payload: [u8; 32],
    step: u32,
) -> Result<u64> {
    let updates = own.iter().map(|object| (*object, [(state, payload)]));
    federate.update_many(updates, Envelope::at(i64::from(step)))?;
    let mut reflected = 0;
    federate.advance_to(i64::from(step), |callback| {
        if let Callback::Reflect { values, .. } = callback {
            reflected += u64::from(values.get(state) == Some(&payload));
        }
    })?;
    Ok(reflected)
}

/// Returns how many objects of the mirror then have the same state.
fn step_in_structs(
    federate: &mut Federate,
    own: &[Object],
    thing: Thing,
    step: u32,
) -> Result<u64> {
    federate.update_many_as(
        own.iter().map(|object| (*object, &thing)),
        Envelope::at(i64::from(step)),
    )?;
    federate.step_to(i64::from(step))?;
    let others = federate.mirror::<Thing>()?.iter();
    Ok(others.filter(|(_, other)| other.state == thing.state).count() as u64)
}
