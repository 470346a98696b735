//! An *event* is one callback of a federation that is not a game, as JSON.
//!
//! It has names for handles and hexadecimal for values, so it can be read without the federation.

use muster_federate_sdk::blocking::Federate;
use muster_federate_sdk::fom::Model;
use muster_federate_sdk::{
    Attribute, AttributeSet, Callback, FederateHandle, InteractionClass, Object, ObjectClass,
    Parameter, Receipt, Time, Values,
};
use rustc_hash::FxHashMap;
use serde_json::{Map, Value, json};

use crate::foundation::error::Result;

/// Who is in the federation. The RTI tells nobody of guests, so other observers are not counted.
#[derive(Clone, Copy, Default)]
enum Attendance {
    #[default]
    NobodyYet,
    Members(usize),
}

#[derive(Default)]
pub(super) struct Events {
    classes: FxHashMap<Object, ObjectClass>,
    names: FxHashMap<FederateHandle, String>,
    attendance: Attendance,
    /// How many modules the model had when this last subscribed.
    modules: usize,
}

impl Events {
    pub(super) fn subscribe(federate: &mut Federate) -> Result<Self> {
        let mut events = Self::default();
        events.follow_model(federate)?;
        Ok(events)
    }

    /// Subscribes to every class, again whenever a joiner has brought more.
    fn follow_model(&mut self, federate: &mut Federate) -> Result<()> {
        let modules = federate.model().modules().len();
        if modules == self.modules {
            return Ok(());
        }
        self.modules = modules;
        // Subclasses come first, or an object that is there would be discovered as of the root class.
        let classes: Vec<_> = federate.model().objects().classes().collect();
        for class in classes.into_iter().rev() {
            let attributes: AttributeSet = federate.model().objects().members(class).collect();
            federate.subscribe_with_latest_values(class, attributes)?;
        }
        for class in federate.model().interactions().classes() {
            federate.subscribe_interaction(class, None)?;
        }
        Ok(())
    }

    /// Whether there have been members, and the last has left.
    pub(super) fn is_deserted(&self) -> bool {
        matches!(self.attendance, Attendance::Members(0))
    }

    fn members(&self) -> usize {
        match self.attendance {
            Attendance::NobodyYet => 0,
            Attendance::Members(count) => count,
        }
    }

    /// A callback as JSON, unless it is of a kind that is not recorded.
    pub(super) fn describe(
        &mut self,
        federate: &mut Federate,
        callback: &Callback,
    ) -> Result<Option<Value>> {
        self.follow_model(federate)?;
        let model = federate.model();
        Ok(Some(match callback {
            Callback::FederateJoined { federate, name } => {
                self.attendance = Attendance::Members(self.members() + 1);
                self.names.insert(*federate, name.clone());
                json!({ "event": "join", "federate": name })
            }
            Callback::FederateLeft { name, lost, .. } => {
                self.attendance = Attendance::Members(self.members().saturating_sub(1));
                json!({ "event": "leave", "federate": name, "lost": lost })
            }
            Callback::Discover { object, class, name } => {
                self.classes.insert(*object, *class);
                let class = model.objects().class_name(*class)?;
                json!({ "event": "discover", "object": id(object), "class": class, "name": name })
            }
            Callback::Reflect { object, values, receipt } => {
                let Some(&class) = self.classes.get(object) else { return Ok(None) };
                let values = name_attributes(model, class, values)?;
                let event = json!({ "event": "update", "object": id(object), "values": values });
                self.with_receipt(event, receipt)
            }
            Callback::Interaction { class, values, receipt, .. } => {
                let values = name_parameters(model, *class, values)?;
                let class = model.interactions().class_name(*class)?;
                let event = json!({ "event": "interaction", "class": class, "values": values });
                self.with_receipt(event, receipt)
            }
            Callback::Remove { object, receipt } => {
                self.classes.remove(object);
                self.with_receipt(json!({ "event": "remove", "object": id(object) }), receipt)
            }
            Callback::Retracted(message) => {
                let sender = self.names.get(&message.sender);
                json!({ "event": "retract", "sender": sender, "serial": message.serial })
            }
            _ => return Ok(None),
        }))
    }

    fn with_receipt(&self, mut event: Value, receipt: &Receipt) -> Value {
        event["sender"] = json!(self.names.get(&receipt.sender));
        event["time"] = match receipt.time {
            Some(Time::Integer(time)) => time.into(),
            Some(Time::Float(time)) => time.into(),
            None => Value::Null,
        };
        event["serial"] = json!(receipt.serial);
        event["tag"] = hex::encode(&*receipt.tag).into();
        event
    }
}

fn id(object: &Object) -> String {
    format!("{}.{}", object.creator.0, object.serial)
}

fn name_attributes(model: &Model, class: ObjectClass, values: &Values<Attribute>) -> Result<Value> {
    let mut named = Map::new();
    for (attribute, bytes) in values.iter() {
        let name = model.objects().member_name(class, attribute)?;
        named.insert(name.into(), hex::encode(bytes).into());
    }
    Ok(named.into())
}

fn name_parameters(
    model: &Model,
    class: InteractionClass,
    values: &Values<Parameter>,
) -> Result<Value> {
    let mut named = Map::new();
    for (parameter, bytes) in values.iter() {
        let name = model.interactions().member_name(class, parameter)?;
        named.insert(name.into(), hex::encode(bytes).into());
    }
    Ok(named.into())
}
