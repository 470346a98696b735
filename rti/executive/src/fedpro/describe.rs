//! Turns the fields of calls and callbacks into the arguments of a service report.

use muster_kernel::Argument;
use muster_protocol::{
    Attribute, AttributeSet, Blob, Dimension, Extent, FederateHandle, InteractionClass, MessageId,
    Object, ObjectClass, Order, Parameter, Region, ResignAction, Time, TimeKind, Transport, Values,
};

use super::messages::{
    ConfigurationResult, Credentials, ExceptionData, FomModule, Moment, Names, RangeBounds,
    Retraction, RtiConfiguration, ServiceGroup,
};

pub(super) trait Describe {
    /// Adds its argument. A tuple adds one for each of its fields, and an absent field none.
    fn describe(&self, arguments: &mut Vec<Argument>);

    fn arguments(&self) -> Vec<Argument> {
        let mut arguments = Vec::new();
        self.describe(&mut arguments);
        arguments
    }
}

macro_rules! described {
    ($($($type:ty),+ => |$value:pat_param| $argument:expr;)*) => {$($(
        impl Describe for $type {
            fn describe(&self, arguments: &mut Vec<Argument>) {
                let $value = self;
                arguments.push($argument);
            }
        }
    )+)*};
}

described! {
    bool => |value| Argument::Boolean(*value);
    str, String, u32, f64, Dimension, Region => |value| Argument::Text(value.to_string());
    Order, Transport, ResignAction, TimeKind, MessageId, Extent, RangeBounds
        => |value| Argument::Text(format!("{value:?}"));
    [u8], Blob => |bytes| Argument::Tag(bytes.to_vec());
    Time => |time| Argument::Time(*time);
    Moment => |time| Argument::EncodedTime(time.0);
    FederateHandle => |handle| Argument::Federate(*handle);
    ObjectClass => |handle| Argument::ObjectClass(*handle);
    Attribute => |handle| Argument::Attribute(*handle);
    InteractionClass => |handle| Argument::InteractionClass(*handle);
    Parameter => |handle| Argument::Parameter(*handle);
    Object => |handle| Argument::Object(*handle);
    AttributeSet => |set| Argument::Set(set.iter().map(Argument::Attribute).collect());
    Values<Attribute> => |values| Argument::AttributeValues(values.clone());
    Values<Parameter> => |values| Argument::ParameterValues(values.clone());
    Names => |names| Argument::Set(names.0.iter().cloned().map(Argument::Text).collect());
    Retraction => |handle| Argument::Text(format!("message {}", handle.serial));
    ServiceGroup => |group| Argument::Text(group.0.to_string());
    // These can hold a password, or a whole file.
    Credentials, RtiConfiguration, FomModule, ConfigurationResult, ExceptionData
        => |_| Argument::Null;
}

impl Describe for () {
    fn describe(&self, _: &mut Vec<Argument>) {}
}

impl<T: Describe + ?Sized> Describe for &T {
    fn describe(&self, arguments: &mut Vec<Argument>) {
        T::describe(self, arguments);
    }
}

impl<T: Describe> Describe for Option<T> {
    fn describe(&self, arguments: &mut Vec<Argument>) {
        if let Some(value) = self {
            value.describe(arguments);
        }
    }
}

impl<T: Describe> Describe for Vec<T> {
    fn describe(&self, arguments: &mut Vec<Argument>) {
        arguments.push(Argument::Set(self.iter().flat_map(T::arguments).collect()));
    }
}
