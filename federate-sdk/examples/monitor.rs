//! Joins a federation with FOM files, and prints all that happens in it, decoded by data type.
//!
//! ```text
//! cargo run -p muster-federate-sdk --example monitor -- INVITE FEDERATION FOM...
//! ```
//!
//! It ends when the last other federate has left.

use std::collections::HashMap;

use muster_federate_sdk::blocking::Connection;
use muster_federate_sdk::fom::{Model, Module};
use muster_federate_sdk::{
    AttributeSet, Callback, Federation, Invite, Join, ResignAction, TimeKind,
};

fn show(model: &Model, name: &str, data_type: Option<&str>, bytes: &[u8]) {
    match data_type.map(|data_type| model.decode(data_type, bytes)) {
        Some(Ok(value)) => println!("  {name} = {value:?}"),
        Some(Err(error)) => println!("  {name} = {bytes:02x?} ({error})"),
        None => println!("  {name} = {bytes:02x?}"),
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [invite, federation, files @ ..] = &arguments[..] else {
        return Err("usage: monitor INVITE FEDERATION FOM...".into());
    };
    let mut federation = Federation::new(federation).time_kind(TimeKind::Float);
    for file in files {
        federation = federation.module(Module::read(file)?);
    }
    let join = Join::or_create(federation, format!("monitor-{}", std::process::id())).guest();
    let mut federate = Connection::open(&Invite::read(invite)?)?.join(join)?;

    let model = federate.model().clone();
    let (objects, interactions) = (model.objects(), model.interactions());
    for class in objects.classes() {
        federate.subscribe(class, objects.members(class).collect::<AttributeSet>(), None)?;
    }
    for class in interactions.classes() {
        federate.subscribe_interaction(class, None)?;
    }

    let mut classes = HashMap::new();
    loop {
        match federate.next_callback()? {
            Callback::Discover { object, class, name } => {
                println!("{object} is a {} named {name:?}", objects.class_name(class)?);
                classes.insert(object, class);
            }
            Callback::Reflect { object, values, .. } => {
                println!("{object}");
                for (attribute, bytes) in values.iter() {
                    let name = objects.member_name(classes[&object], attribute)?;
                    show(&model, name, objects.data_type(attribute), bytes);
                }
            }
            Callback::Interaction { class, values, .. } => {
                println!("{}", interactions.class_name(class)?);
                for (parameter, bytes) in values.iter() {
                    let name = interactions.member_name(class, parameter)?;
                    show(&model, name, interactions.data_type(parameter), bytes);
                }
            }
            Callback::SyncPointAnnounced { label, .. } => {
                federate.achieve_sync_point(&label, true)?
            }
            Callback::FederateLeft { .. } if federate.others().next().is_none() => break,
            other => println!("{other:?}"),
        }
    }
    Ok(federate.resign(ResignAction::NoAction)?)
}
