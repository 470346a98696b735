//! An argument or a result of a call, and its text in a report.
//!
//! The standard leaves that text to the RTI. Here classes, attributes and parameters go by name,
//! and a set or a map stands in braces with a comma between all its parts. Test tools in use split
//! the text at those commas, so a value is written without any.

use muster_protocol::{
    Attribute, EncodedHandle, FederateHandle, InteractionClass, Object, ObjectClass, Parameter,
    Time, Values,
};

use crate::services::Services;

/// The most bytes of a tag or a value that are shown, and the most characters of other text.
const MOST_SHOWN: usize = 1024;

/// An argument or a result.
#[derive(Clone, Debug)]
#[allow(missing_docs, reason = "each is named after its type")]
pub enum Argument {
    Null,
    Text(String),
    Boolean(bool),
    Tag(Vec<u8>),
    Time(Time),
    /// A time as a client sends it, which does not say its kind.
    EncodedTime([u8; 8]),
    Federate(FederateHandle),
    ObjectClass(ObjectClass),
    Attribute(Attribute),
    InteractionClass(InteractionClass),
    Parameter(Parameter),
    Object(Object),
    AttributeValues(Values<Attribute>),
    ParameterValues(Values<Parameter>),
    Set(Vec<Argument>),
}

fn numbered(kind: &str, handle: &impl EncodedHandle) -> Argument {
    let number = handle.to_bytes().as_ref().iter().fold(0, |sum, byte| sum << 8 | u32::from(*byte));
    Argument::Text(format!("{kind}<{number}>"))
}

fn shown(bytes: &[u8], each: impl Fn(&u8) -> String, between: &str) -> String {
    let more = if bytes.len() > MOST_SHOWN { "..." } else { "" };
    bytes.iter().take(MOST_SHOWN).map(each).collect::<Vec<_>>().join(between) + more
}

impl Argument {
    /// The standard's number and name for its type.
    pub(super) fn kind(&self) -> (i32, &'static str) {
        match self {
            Self::Null => (34, "Null"),
            Self::Text(_) => (53, "String"),
            Self::Boolean(_) => (6, "Boolean"),
            Self::Tag(_) => (60, "UserSuppliedTag"),
            Self::Time(_) | Self::EncodedTime(_) => (31, "LogicalTime"),
            Self::Federate(_) => (15, "FederateHandle"),
            Self::ObjectClass(_) => (36, "ObjectClassHandle"),
            Self::Attribute(_) => (0, "AttributeHandle"),
            Self::InteractionClass(_) => (27, "InteractionClassHandle"),
            Self::Parameter(_) => (39, "ParameterHandle"),
            Self::Object(_) => (37, "ObjectInstanceHandle"),
            Self::AttributeValues(_) => (2, "AttributeHandleValueMap"),
            Self::ParameterValues(_) => (40, "ParameterHandleValueMap"),
            Self::Set(parts) => match parts.first() {
                Some(Self::Attribute(_)) => (1, "AttributeHandleSet"),
                Some(Self::Federate(_)) => (18, "FederateHandleSet"),
                Some(Self::InteractionClass(_)) => (28, "InteractionClassHandleSet"),
                _ => (54, "StringSet"),
            },
        }
    }

    /// A handle that a look-up returns is shown by its number, since its name was the question.
    pub(super) fn into_returned(self) -> Self {
        let (_, kind) = self.kind();
        match self {
            Self::Federate(handle) => numbered(kind, &handle),
            Self::ObjectClass(handle) => numbered(kind, &handle),
            Self::Attribute(handle) => numbered(kind, &handle),
            Self::InteractionClass(handle) => numbered(kind, &handle),
            Self::Parameter(handle) => numbered(kind, &handle),
            other => other,
        }
    }

    pub(crate) fn to_text(&self, services: &Services) -> String {
        let model = services.model.merged();
        let named = |name: Option<&str>| name.unwrap_or("undefined").to_owned();
        let set = |parts: Vec<String>| format!("{{{}}}", parts.join(", "));
        let entry = |key: Self, value: &[u8]| {
            format!(
                "{}, <{}>",
                key.to_text(services),
                shown(value, |byte| format!("{byte:02x}"), "")
            )
        };
        match self {
            Self::Null => "null".into(),
            Self::Text(text) => text.chars().take(MOST_SHOWN).collect(),
            Self::Boolean(value) => value.to_string(),
            Self::Tag(bytes) => format!("[{}]", shown(bytes, |byte| format!("{byte:#04x}"), ",")),
            Self::Time(time) => time.to_string(),
            Self::EncodedTime(bytes) => {
                Time::from_be_bytes(services.rules.time_kind, *bytes).to_string()
            }
            Self::Federate(federate) => named(services.members.name_if_known(*federate)),
            Self::ObjectClass(class) => named(model.objects().class_name(*class).ok()),
            Self::Attribute(attribute) => named(model.objects().name_of_member(*attribute)),
            Self::InteractionClass(class) => named(model.interactions().class_name(*class).ok()),
            Self::Parameter(parameter) => named(model.interactions().name_of_member(*parameter)),
            Self::Object(object) => object.to_string(),
            Self::AttributeValues(values) => {
                set(values.iter().map(|(key, value)| entry(Self::Attribute(key), value)).collect())
            }
            Self::ParameterValues(values) => {
                set(values.iter().map(|(key, value)| entry(Self::Parameter(key), value)).collect())
            }
            Self::Set(parts) => set(parts.iter().map(|part| part.to_text(services)).collect()),
        }
    }
}
