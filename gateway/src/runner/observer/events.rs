//! Any federation's callbacks as JSON, with names for handles and hexadecimal for values.

use muster_federate_sdk::blocking::Federate;
use muster_federate_sdk::{AttributeSet, Callback, FederateHandle, Object, ObjectClass, Receipt};
use rustc_hash::FxHashMap;
use serde_json::{Map, Value, json};

use crate::foundation::error::Result;

#[derive(Default)]
pub(super) struct Events {
    classes: FxHashMap<Object, ObjectClass>,
    names: FxHashMap<FederateHandle, String>,
    /// The members that are not observers.
    present: usize,
    /// The modules of the model when it last subscribed.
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
        if std::mem::replace(&mut self.modules, modules) < modules {
            for class in federate.model().objects().classes() {
                let attributes: AttributeSet = federate.model().objects().members(class).collect();
                federate.subscribe(class, attributes, None)?;
            }
            federate
                .model()
                .interactions()
                .classes()
                .try_for_each(|class| federate.subscribe_interaction(class, None))?;
        }
        Ok(())
    }

    pub(super) fn is_alone(&self) -> bool {
        self.present == 0
    }

    pub(super) fn describe(
        &mut self,
        federate: &mut Federate,
        callback: &Callback,
    ) -> Result<Option<Value>> {
        self.follow_model(federate)?;
        let (objects, interactions) = (federate.model().objects(), federate.model().interactions());
        let id = |object: &Object| format!("{}.{}", object.creator.0, object.serial);
        let is_member = |name: &str| usize::from(!name.starts_with(super::NAME));
        Ok(Some(match callback {
            Callback::FederateJoined { federate, name } => {
                self.present += is_member(name);
                self.names.insert(*federate, name.clone());
                json!({ "event": "join", "federate": name })
            }
            Callback::FederateLeft { name, lost, .. } => {
                self.present = self.present.saturating_sub(is_member(name));
                json!({ "event": "leave", "federate": name, "lost": lost })
            }
            Callback::Discover { object, class, name } => {
                self.classes.insert(*object, *class);
                json!({
                    "event": "discover", "object": id(object), "class": objects.class_name(*class)?,
                    "name": name,
                })
            }
            Callback::Reflect { object, values, receipt } => {
                let Some(&class) = self.classes.get(object) else { return Ok(None) };
                let named = values.iter().map(|(key, bytes)| {
                    Ok((objects.member_name(class, key)?.into(), hex::encode(bytes).into()))
                });
                let values = named.collect::<Result<Map<_, _>>>()?;
                self.with_receipt(
                    json!({ "event": "update", "object": id(object), "values": values }),
                    receipt,
                )
            }
            Callback::Interaction { class, values, receipt, .. } => {
                let named = values.iter().map(|(key, bytes)| {
                    Ok((interactions.member_name(*class, key)?.into(), hex::encode(bytes).into()))
                });
                let values = named.collect::<Result<Map<_, _>>>()?;
                self.with_receipt(
                    json!({
                        "event": "interaction", "class": interactions.class_name(*class)?,
                        "values": values,
                    }),
                    receipt,
                )
            }
            Callback::Remove { object, receipt } => {
                self.classes.remove(object);
                self.with_receipt(json!({ "event": "remove", "object": id(object) }), receipt)
            }
            Callback::Retracted(message) => {
                json!({
                    "event": "retract", "sender": self.names.get(&message.sender),
                    "serial": message.serial,
                })
            }
            _ => return Ok(None),
        }))
    }

    fn with_receipt(&self, mut event: Value, receipt: &Receipt) -> Value {
        event["sender"] = json!(self.names.get(&receipt.sender));
        event["time"] = json!(receipt.time.map(crate::data::report::time_as_json));
        event["serial"] = json!(receipt.serial);
        event["tag"] = hex::encode(&*receipt.tag).into();
        event
    }
}
