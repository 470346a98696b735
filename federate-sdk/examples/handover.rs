//! Takes over an RPR aircraft from `Handover.java` when it enters this federate's sector.
//!
//! ```text
//! cargo run -p muster-federate-sdk --example handover -- INVITE
//! ```
//!
//! Start it once the Java federate is waiting.

use muster_federate_sdk::blocking::Connection;
use muster_federate_sdk::fom::Module;
use muster_federate_sdk::{Callback, Envelope, Extent, Invite, Join, Order, ResignAction};

const STEPS: u32 = 10;
const SECTOR: std::ops::Range<u64> = 40..1000;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let invite = Invite::read(std::env::args().nth(1).ok_or("usage: handover INVITE")?)?;
    let join = Join::existing("handover", "rust")
        .module(Module::new("sectors").dimension("east", SECTOR.end));
    let mut federate = Connection::open(&invite)?.join(join)?;
    let model = federate.model().clone();
    let class = model.object_class("BaseEntity.PhysicalEntity.Platform.Aircraft")?;
    let spatial = model.attribute(class, "Spatial")?;
    let sector = federate.create_region(Extent::new([(model.dimension("east")?, SECTOR)]))?;
    federate.publish(class, [spatial])?;
    federate.subscribe(class, [spatial], Some(sector))?;
    federate.subscribe_interaction(model.interaction_class("Collision")?, None)?;
    federate.enable_time(1.0)?;
    federate.synchronize("ready")?;

    let (mut flying, mut last) = (None, Vec::new());
    for step in (1..=STEPS).map(f64::from) {
        if let Some(aircraft) = flying {
            last.splice(8..16, (10.0 * step).to_be_bytes());
            federate.update(aircraft, [(spatial, &last)], Envelope::at(step))?;
        }
        let mut heard = Vec::new();
        federate.advance_to(step, |callback| heard.push(callback))?;
        for callback in heard {
            match callback {
                Callback::Discover { object, .. } => federate.acquire(object, [spatial], "")?,
                Callback::Reflect { values, .. } => {
                    last = values.get(spatial).unwrap_or_default().into();
                    println!("{step}: {:?}", model.decode("SpatialVariantStruct", &last)?);
                }
                Callback::OwnershipAcquired(object, ..) => {
                    println!("{step}: took over");
                    federate.set_attribute_delivery(
                        object,
                        [spatial],
                        Some(Order::Timestamp),
                        None,
                    )?;
                    flying = Some(object);
                }
                Callback::Interaction { .. } => return Err("a retracted collision came".into()),
                _ => {}
            }
        }
    }
    federate.resign(ResignAction::Divest)?;
    flying.map(drop).ok_or("the aircraft was never handed over".into())
}
