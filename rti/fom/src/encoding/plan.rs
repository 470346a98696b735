//! Fits the shape of a Rust type to a data type, which gives the plan for its bytes.
//!
//! All that does not fit is found here, before any value travels. An error names the field.

use muster_protocol::{Error, ErrorKind, Result, refuse};

use super::decode::Position;
use super::{Element, Layout, Types, Value, alternative_types};
use crate::Model;
use crate::data_type::{Alternative, Basic, DataType, Enumerator, Field, Number};
use crate::typed::{Case, Part, Shape};

/// How the values of one Rust type are encoded as one data type.
pub struct Plan(pub(crate) Node);

pub(crate) enum Node {
    Number(Basic),
    Array(ArrayPlan),
    Record(RecordPlan),
    Choice(ChoicePlan),
    Encoded,
}

pub(crate) struct ArrayPlan {
    pub boundary: usize,
    pub length: Length,
    pub element: Box<Plan>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Length {
    Fixed(usize),
    Counted,
    /// It runs to the end of the bytes.
    Rest,
    Terminated,
    /// Its record works it out from earlier fields.
    Computed,
}

pub(crate) struct RecordPlan {
    pub boundary: usize,
    pub fields: Vec<FieldPlan>,
    pub has_formulas: bool,
}

pub(crate) struct FieldPlan {
    pub name: String,
    pub plan: Plan,
    pub formula: Option<String>,
    /// The boundary that the padding fields behind it fill up to.
    pub padding: usize,
}

pub(crate) struct ChoicePlan {
    pub name: String,
    pub discriminant: Basic,
    /// That of the alternatives, which is 1 for an enumeration.
    pub boundary: usize,
    /// In the order of the Rust type's variants.
    pub cases: Vec<CasePlan>,
    /// Each value with its case, sorted. An enumerator can have several values.
    pub by_value: Vec<(i128, usize)>,
}

pub(crate) struct CasePlan {
    pub value: i128,
    pub data: Option<Plan>,
}

/// The Rust type of a basic type.
pub(super) fn rust_number(basic: Basic) -> String {
    let kind = match basic.number {
        Number::Signed => 'i',
        Number::Unsigned => 'u',
        Number::Float => 'f',
    };
    format!("{kind}{}", basic.bits)
}

fn misfit(shape: Shape, data_type: &str, which_is: impl std::fmt::Display) -> Error {
    let rust = match shape {
        Shape::Bool => "bool".into(),
        Shape::Number(name) => name.into(),
        Shape::Text => "String".into(),
        Shape::Encoded => "Encoded, which is only for a whole attribute or parameter,".into(),
        Shape::List { length: Some(length), .. } => format!("an array of {length}"),
        Shape::List { .. } => "a Vec".into(),
        Shape::Record { name, .. } => format!("struct {}", name.rust),
        Shape::Choice { name, .. } => format!("enum {}", name.rust),
    };
    ErrorKind::InconsistentFOM
        .error(format_args!("{rust} does not fit {data_type}, which is {which_is}"))
}

impl Plan {
    pub(crate) fn fit(model: &Model, shape: Shape, data_type: &str) -> Result<Self> {
        match shape {
            Shape::Encoded => Ok(Self(Node::Encoded)),
            _ => model.types().fit(shape, data_type, Position::Last),
        }
    }
}

impl<'m> Types<'m> {
    fn fit(self, shape: Shape, name: &str, position: Position) -> Result<Plan> {
        let (inner, data_type) = self.enter(name)?;
        let node = match (shape, data_type) {
            (_, DataType::Alias(target)) => return inner.fit(shape, target, position),
            // The standard has no signed octet.
            (Shape::Number(rust), DataType::Basic(basic))
                if rust == rust_number(*basic) || (rust == "i8" && basic.bits == 8) =>
            {
                Node::Number(*basic)
            }
            (_, DataType::Basic(basic)) => return Err(misfit(shape, name, rust_number(*basic))),
            (Shape::Number(_), DataType::Enumerated { representation, .. }) => {
                return inner.fit(shape, representation, position);
            }
            (Shape::Bool, DataType::Enumerated { enumerators, .. })
                if is_two_valued(enumerators) =>
            {
                Node::Number(self.enumeration(name)?.0)
            }
            (Shape::Choice { cases, .. }, DataType::Enumerated { .. }) => {
                Node::Choice(self.fit_choice(cases, name, &[], position)?)
            }
            (_, DataType::Enumerated { .. }) => return Err(misfit(shape, name, "an enumeration")),
            (_, DataType::Array { element, length, encoding }) => {
                let length = array_length(Layout::of(encoding, *length)?, position)?;
                Node::Array(inner.fit_array(shape, name, element, length)?)
            }
            (Shape::Record { parts, .. }, DataType::Record { fields, .. }) => {
                Node::Record(inner.fit_record(parts, name, fields, position)?)
            }
            (_, DataType::Record { .. }) => return Err(misfit(shape, name, "a fixed record")),
            (
                Shape::Choice { cases, has_unlisted: false, .. },
                DataType::Variant { discriminant, alternatives, .. },
            ) => Node::Choice(inner.fit_choice(cases, discriminant, alternatives, position)?),
            (_, DataType::Variant { .. }) => {
                return Err(misfit(
                    shape,
                    name,
                    "a variant record, for an enum with no unlisted variant",
                ));
            }
        };
        Ok(Plan(node))
    }

    /// The basic type behind a simple or an enumerated one.
    fn basic(self, name: &str) -> Result<Basic> {
        match self.enter(name)? {
            (_, DataType::Basic(basic)) => Ok(*basic),
            (inner, DataType::Alias(next) | DataType::Enumerated { representation: next, .. }) => {
                inner.basic(next)
            }
            _ => refuse!(Unsupported, "{name} is not a number"),
        }
    }

    pub(super) fn enumeration(self, name: &str) -> Result<(Basic, &'m [Enumerator])> {
        match (self.basic(name)?, self.definition(name)?) {
            (basic, DataType::Enumerated { enumerators, .. }) if basic.number != Number::Float => {
                Ok((basic, enumerators))
            }
            _ => refuse!(Unsupported, "{name} is not an enumeration of integers"),
        }
    }

    fn fit_array(
        self,
        shape: Shape,
        name: &str,
        element: &'m str,
        length: Length,
    ) -> Result<ArrayPlan> {
        let is_text = matches!(self.element(element)?, Element::Ascii | Element::Unicode);
        let plan = match shape {
            Shape::Text if is_text => Plan(Node::Number(self.basic(element)?)),
            Shape::List { element: own, length: wanted }
                if wanted.is_none_or(|wanted| length == Length::Fixed(wanted)) =>
            {
                self.fit(own(), element, Position::Inner)?
            }
            _ => {
                let size = if let Length::Fixed(size) = length {
                    size.to_string()
                } else {
                    "any number of".into()
                };
                return Err(misfit(shape, name, format_args!("an array of {size} {element}")));
            }
        };
        if length == Length::Terminated && !matches!(plan.0, Node::Number(_)) {
            refuse!(Unsupported, "{name} ends with a zero, and its elements are not numbers");
        }
        Ok(ArrayPlan { boundary: self.boundary([element])?, length, element: Box::new(plan) })
    }

    /// The boundary that a field fills up to, if it is only padding.
    pub(super) fn padding(self, field: &Field) -> Option<usize> {
        let Ok(DataType::Array { length, encoding, .. }) = self.definition(&field.data_type) else {
            return None;
        };
        match Layout::of(encoding, *length) {
            Ok(Layout::PaddingTo(boundary)) => Some(boundary),
            _ => None,
        }
    }

    fn fit_record(
        self,
        parts: &[Part],
        name: &str,
        fields: &'m [Field],
        position: Position,
    ) -> Result<RecordPlan> {
        let mut boundary = self.boundary(fields.iter().map(|field| field.data_type.as_str()))?;
        let mut plans: Vec<FieldPlan> = Vec::new();
        let mut parts = parts.iter();
        for (index, field) in fields.iter().enumerate() {
            if let Some(padding) = self.padding(field) {
                let before = plans.last_mut().map_or(&mut boundary, |last| &mut last.padding);
                *before = padding.max(*before);
                continue;
            }
            let Some(part) = parts.next() else {
                refuse!(InconsistentFOM, "the struct lacks field {:?} of {name}", field.name);
            };
            if !part.name.matches(&field.name) {
                let rust = part.name.rust;
                refuse!(InconsistentFOM, "field `{rust}` stands where {name} has {:?}", field.name);
            }
            let computed = self.computed_array(name, field);
            let plan = match &computed {
                Some(array) => self
                    .fit_array((part.shape)(), &field.data_type, array.element, Length::Computed)
                    .map(|array| Plan(Node::Array(array))),
                None => self.fit(
                    (part.shape)(),
                    &field.data_type,
                    position.of_part(index, fields.len()),
                ),
            };
            plans.push(FieldPlan {
                name: field.name.clone(),
                plan: plan
                    .map_err(|error| error.context(format_args!("field `{}`", part.name.rust)))?,
                formula: computed.map(|array| array.formula.into()),
                padding: 1,
            });
        }
        if let Some(extra) = parts.next() {
            refuse!(InconsistentFOM, "field `{}` is not in {name}", extra.name.rust);
        }
        let has_formulas = plans.iter().any(|field| field.formula.is_some());
        Ok(RecordPlan { boundary, fields: plans, has_formulas })
    }

    fn fit_choice(
        self,
        cases: &[Case],
        enumeration: &str,
        alternatives: &'m [Alternative],
        position: Position,
    ) -> Result<ChoicePlan> {
        let (discriminant, enumerators) = self.enumeration(enumeration)?;
        let (mut plans, mut by_value) = (Vec::new(), Vec::new());
        for (index, case) in cases.iter().enumerate() {
            let in_variant =
                |error: Error| error.context(format_args!("variant `{}`", case.name.rust));
            let found = case.name.find(enumerators.iter().map(|own| (own.name.as_str(), own)));
            let enumerator = found.map_err(|what| {
                in_variant(
                    ErrorKind::InconsistentFOM.error(format_args!("{enumeration} has {what}")),
                )
            })?;
            let namesakes = enumerators.iter().filter(|own| own.name == enumerator.name);
            by_value.extend(namesakes.map(|own| (own.value, index)));
            let selector = Value::Enumerator(enumerator.name.clone());
            let data_type = self.alternative(enumeration, alternatives, &selector)?;
            plans.push(self.fit_case(case, enumerator, data_type, position).map_err(in_variant)?);
        }
        by_value.sort_unstable();
        by_value.dedup_by_key(|(value, _)| *value);
        let boundary = self.boundary(alternative_types(alternatives))?;
        Ok(ChoicePlan { name: enumeration.into(), discriminant, boundary, cases: plans, by_value })
    }

    fn fit_case(
        self,
        case: &Case,
        enumerator: &Enumerator,
        data_type: Option<&str>,
        position: Position,
    ) -> Result<CasePlan> {
        let Enumerator { name, value } = enumerator;
        if let Some(written) = case.value.filter(|written| written != value) {
            refuse!(InconsistentFOM, "it is {written}, and {name:?} is {value}");
        }
        let data = match (case.data, data_type) {
            (Some(shape), Some(data_type)) => Some(self.fit(shape(), data_type, position)?),
            (None, None) => None,
            (Some(_), None) => refuse!(InconsistentFOM, "it holds data, and {name:?} has none"),
            (None, Some(wanted)) => refuse!(InconsistentFOM, "it lacks the {wanted} of {name:?}"),
        };
        Ok(CasePlan { value: *value, data })
    }
}

pub(super) fn is_two_valued(enumerators: &[Enumerator]) -> bool {
    matches!(enumerators, [one, other] if [[0, 1], [1, 0]].contains(&[one.value, other.value]))
}

pub(super) fn array_length(layout: Layout, position: Position) -> Result<Length> {
    Ok(match layout {
        Layout::Fixed(length) => Length::Fixed(length),
        Layout::Counted => Length::Counted,
        Layout::Terminated => Length::Terminated,
        Layout::Lengthless if position == Position::Last => Length::Rest,
        Layout::Lengthless => refuse!(Unsupported, "more follows an array that has no length"),
        Layout::PaddingTo(_) => refuse!(Unsupported, "padding can only be a field of a record"),
    })
}
