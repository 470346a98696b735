//! Serves the support calls: names, handles, bounds and switches.
//!
//! Most only look something up. A switch that cannot be set reads as what Muster does.

use muster_fom::Model;
use muster_kernel::Switch;
use muster_protocol::wire::FederationRequest::SetAdvisory;
use muster_protocol::{Advisory::*, ErrorKind, FederateHandle, Parameter, ResignAction};

use super::habits::{interaction_class_loosely_named, object_class_loosely_named};
use super::member::KnownObject;
use super::*;
use crate::fedpro::messages::{RangeBounds, ServiceGroup, TRANSPORTS};

const ORDERS: [(Order, &str); 2] = [(Order::Receive, "Receive"), (Order::Timestamp, "TimeStamp")];

calls! { rti, Support;
    124 getFederateHandle(name: String) => rti.look(|view| view.member_named(&name));
    125 getFederateName(federate: FederateHandle)
        => rti.look(|view| view.name_of(federate).map(String::from));
    126 getObjectClassHandle(name: String) => rti.named(
        |model| model.object_class(&name),
        |model| object_class_loosely_named(model.objects(), &name),
    );
    127 getObjectClassName(class: ObjectClass)
        => rti.model(|model| model.objects().class_name(class).map(String::from));
    128 getKnownObjectClassHandle(object: Object) => rti.known(object).map(|known| known.class);
    129 getObjectInstanceHandle(name: String) => rti.object_named(&name);
    130 getObjectInstanceName(object: Object)
        => rti.known(object).map(|known| known.name.clone());
    131 getAttributeHandle(class: ObjectClass, name: String) => rti.named(
        |model| model.attribute(class, &name),
        |_| (name == "privilegeToDelete").then_some(Attribute::PRIVILEGE_TO_DELETE),
    );
    132 getAttributeName(class: ObjectClass, attribute: Attribute)
        => rti.model(|model| model.objects().member_name(class, attribute).map(String::from));
    133 getUpdateRateValue(rate: String) => rti.update_rate(&rate).map(Option::unwrap_or_default);
    134 getUpdateRateValueForAttribute(object: Object, attribute: Attribute) => rti.look(|view| {
        view.attribute_delivery(object, attribute)?;
        Ok(view.update_rate(object, attribute).unwrap_or_default())
    });
    135 getInteractionClassHandle(name: String) => rti.named(
        |model| model.interaction_class(&name),
        |model| interaction_class_loosely_named(model.interactions(), &name),
    );
    136 getInteractionClassName(class: InteractionClass)
        => rti.model(|model| model.interactions().class_name(class).map(String::from));
    137 getParameterHandle(class: InteractionClass, name: String)
        => rti.model(|model| model.parameter(class, &name));
    138 getParameterName(class: InteractionClass, parameter: Parameter)
        => rti.model(|model| model.interactions().member_name(class, parameter).map(String::from));
    139 getOrderType(name: String) => {
        let found = rti.constant(value_named(&ORDERS, |own| own.eq_ignore_ascii_case(&name)))?;
        found.ok_or(exception("InvalidOrderName", "it is Receive or TimeStamp"))
    };
    140 getOrderName(order: Order) => rti.constant(name_of(&ORDERS, order));
    141 getTransportationTypeHandle(name: String) => {
        let of_fom = rti.model(|model| Ok(model.transportation(&name)))?;
        let found = value_named(&TRANSPORTS, |own| own == name).or(of_fom);
        found.ok_or(exception("InvalidTransportationName", "neither HLA nor the FOM has it"))
    };
    142 getTransportationTypeName(transport: Transport)
        => rti.constant(name_of(&TRANSPORTS, transport));
    143 getAvailableDimensionsForObjectClass(class: ObjectClass) => rti.model(|model| {
        model.objects().check(class, []).map(|()| distinct(model.objects().dimensions(class)))
    });
    144 getAvailableDimensionsForInteractionClass(class: InteractionClass) => rti.model(|model| {
        let classes = model.interactions();
        classes.check(class, []).map(|()| distinct(classes.dimensions(class)))
    });
    145 getDimensionHandle(name: String) => rti.model(|model| model.dimension(&name));
    146 getDimensionName(dimension: Dimension)
        => rti.model(|model| model.describe_dimension(dimension).map(|(name, _)| name.to_owned()));
    147 getDimensionUpperBound(dimension: Dimension) => rti.model(|model| {
        let (_, upper_bound) = model.describe_dimension(dimension)?;
        Ok(u32::try_from(upper_bound).unwrap_or(u32::MAX))
    });
    148 getDimensionHandleSet(region: Region)
        => rti.draft(region).map(|draft| distinct(draft.into_keys()));
    149 getRangeBounds(region: Region, dimension: Dimension) => rti.bounds(region, dimension);
    150 setRangeBounds(region: Region, dimension: Dimension, bounds: RangeBounds)
        => rti.set_bounds(region, dimension, bounds);
    151 normalizeServiceGroup(group: ServiceGroup) => rti.constant(group.0);
    152 normalizeFederateHandle(federate: FederateHandle)
        => rti.look(|view| view.name_of(federate).map(|_| federate.0));
    153 normalizeObjectClassHandle(class: ObjectClass)
        => rti.model(|model| model.objects().check(class, []).map(|()| class.0));
    154 normalizeInteractionClassHandle(class: InteractionClass)
        => rti.model(|model| model.interactions().check(class, []).map(|()| class.0));
    155 normalizeObjectInstanceHandle(object: Object)
        => rti.constant(normalize(object));
    156 getObjectClassRelevanceAdvisorySwitch() => rti.look(|view| Ok(view.wants(ClassRelevance)));
    157 setObjectClassRelevanceAdvisorySwitch(enabled: bool)
        => rti.request(SetAdvisory { advisory: ClassRelevance, enabled });
    158 getAttributeRelevanceAdvisorySwitch() => rti.look(|own| Ok(own.wants(AttributeRelevance)));
    159 setAttributeRelevanceAdvisorySwitch(enabled: bool)
        => rti.request(SetAdvisory { advisory: AttributeRelevance, enabled });
    160 getAttributeScopeAdvisorySwitch() => rti.look(|view| Ok(view.wants(Scope)));
    161 setAttributeScopeAdvisorySwitch(enabled: bool)
        => rti.request(SetAdvisory { advisory: Scope, enabled });
    162 getInteractionRelevanceAdvisorySwitch()
        => rti.look(|view| Ok(view.wants(InteractionRelevance)));
    163 setInteractionRelevanceAdvisorySwitch(enabled: bool)
        => rti.request(SetAdvisory { advisory: InteractionRelevance, enabled });
    164 getConveyRegionDesignatorSetsSwitch() => rti.is_on(Switch::ConveyRegions);
    165 setConveyRegionDesignatorSetsSwitch(on: bool) => rti.set(Switch::ConveyRegions, on);
    166 getAutomaticResignDirective() => rti.look(|view| Ok(view.resign_action()));
    167 setAutomaticResignDirective(action: ResignAction)
        => rti.request_extra(Extra::SetResignAction(action));
    168 getServiceReportingSwitch() => rti.is_on(Switch::ServiceReporting);
    169 setServiceReportingSwitch(on: bool) => rti.set(Switch::ServiceReporting, on);
    170 getExceptionReportingSwitch() => rti.is_on(Switch::ExceptionReporting);
    171 setExceptionReportingSwitch(on: bool) => rti.set(Switch::ExceptionReporting, on);
    172 getSendServiceReportsToFileSwitch() => rti.is_on(Switch::ReportsToLog);
    173 setSendServiceReportsToFileSwitch(on: bool) => rti.set(Switch::ReportsToLog, on);
    174 getAutoProvideSwitch() => rti.look(|view| Ok(view.provides_automatically()));
    175 getDelaySubscriptionEvaluationSwitch() => rti.constant(true);
    176 getAdvisoriesUseKnownClassSwitch() => rti.constant(true);
    177 getAllowRelaxedDDMSwitch() => rti.constant(false);
    178 getNonRegulatedGrantSwitch() => rti.constant(false);
}

/// A number of 31 bits for an object. The serial fills it from the bottom and the creator from the
/// top, so that two objects seldom share one.
fn normalize(object: Object) -> u32 {
    let creator = object.creator.0.reverse_bits() >> 1;
    (object.serial as u32 ^ creator) & (u32::MAX >> 1)
}

/// The value that has a name in a table.
fn value_named<T: Copy>(table: &[(T, &str)], matches: impl Fn(&str) -> bool) -> Option<T> {
    table.iter().find(|(_, name)| matches(name)).map(|(value, _)| *value)
}

fn name_of<T: PartialEq>(table: &[(T, &'static str)], wanted: T) -> Option<&'static str> {
    table.iter().find(|(value, _)| *value == wanted).map(|(_, name)| *name)
}

fn distinct(dimensions: impl Iterator<Item = Dimension>) -> Vec<Dimension> {
    BTreeSet::from_iter(dimensions).into_iter().collect()
}

impl Ambassador {
    fn model<T>(&self, look: impl FnOnce(&Model) -> muster_protocol::Result<T>) -> Answer<T> {
        self.look(|view| look(view.model()))
    }

    /// Looks a name up in the model. If it is not there, Portico may still find something.
    fn named<T>(
        &self,
        exactly: impl FnOnce(&Model) -> muster_protocol::Result<T>,
        loosely: impl FnOnce(&Model) -> Option<T>,
    ) -> Answer<T> {
        self.model(|model| match exactly(model) {
            Err(error) if self.is_like_portico() && error.kind() == ErrorKind::NameNotFound => {
                loosely(model).ok_or(error)
            }
            found => found,
        })
    }

    /// An answer that is the same for every member.
    fn constant<T>(&self, answer: T) -> Answer<T> {
        self.look(|_| Ok(answer))
    }

    fn is_on(&self, switch: Switch) -> Answer<bool> {
        self.look(|view| Ok(view.switch(switch)))
    }

    fn set(&self, switch: Switch, on: bool) -> Answer {
        self.request_unless_reported(
            Extra::SetSwitch(switch, on),
            "ReportServiceInvocationsAreSubscribed",
        )
    }

    fn known(&self, object: Object) -> Answer<&KnownObject> {
        self.check_joined()?;
        self.member.known(object)
    }

    fn object_named(&self, name: &str) -> Answer<Object> {
        self.check_joined()?;
        self.member.named(name)
    }
}
