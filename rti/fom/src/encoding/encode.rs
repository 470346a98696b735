//! Turns values into bytes.
//!
//! A value that does not fit its data type is refused. Nothing is cut off, wrapped around or left
//! out to make it fit, except that a 32-bit float is rounded.

use std::borrow::Cow;

use muster_protocol::{Result, refuse};

use super::{ArrayType, Element, Layout, Types, Value, alternative_types, length};
use crate::data_type::{Alternative, Basic, DataType, Field, Number};

fn pad(bytes: &mut Vec<u8>, boundary: usize) {
    bytes.resize(bytes.len().next_multiple_of(boundary), 0);
}

/// The bits of a number as a basic type, if it fits.
fn bit_pattern(basic: Basic, value: &Value) -> Option<u64> {
    let half = 1i128 << (basic.bits - 1);
    match (basic.number, value) {
        (Number::Float, Value::Float(x)) if basic.bits == 32 => {
            let rounded = *x as f32;
            let overflows = x.is_finite() && rounded.is_infinite();
            if overflows { None } else { Some(rounded.to_bits().into()) }
        }
        (Number::Float, Value::Float(x)) => Some(x.to_bits()),
        (Number::Signed, Value::Integer(n)) if (-half..half).contains(n) => Some(*n as u64),
        (Number::Unsigned, Value::Integer(n)) if (0..2 * half).contains(n) => Some(*n as u64),
        _ => None,
    }
}

fn write_number(name: &str, basic: Basic, value: &Value, bytes: &mut Vec<u8>) -> Result<()> {
    let Some(pattern) = bit_pattern(basic, value) else {
        refuse!(CouldNotEncode, "{value:?} does not fit {name}");
    };
    let size = basic.size();
    pad(bytes, size);
    if basic.big_endian {
        bytes.extend(&pattern.to_be_bytes()[8 - size..]);
    } else {
        bytes.extend(&pattern.to_le_bytes()[..size]);
    }
    Ok(())
}

impl<'m> Types<'m> {
    pub(super) fn encode(self, name: &str, value: &Value, bytes: &mut Vec<u8>) -> Result<()> {
        let (inner, data_type) = self.enter(name)?;
        match (data_type, value) {
            (DataType::Basic(basic), _) => write_number(name, *basic, value, bytes),
            (DataType::Alias(target), _) => inner.encode(target, value, bytes),
            (DataType::Enumerated { representation, .. }, Value::Integer(_)) => {
                inner.encode(representation, value, bytes)
            }
            (DataType::Enumerated { representation, enumerators }, Value::Enumerator(given)) => {
                let Some(enumerator) = enumerators.iter().find(|own| own.name == *given) else {
                    refuse!(CouldNotEncode, "{name} has no enumerator {given:?}");
                };
                inner.encode(representation, &Value::Integer(enumerator.value), bytes)
            }
            (DataType::Array { element, length, encoding }, _) => {
                let array = ArrayType { element, layout: Layout::of(encoding, *length)? };
                inner.encode_array(array, value, bytes).map_err(|error| error.context(name))
            }
            (DataType::Record { fields, .. }, Value::Record(given)) => {
                inner.encode_record(name, fields, given, bytes)
            }
            (
                DataType::Variant { discriminant, alternatives, .. },
                Value::Variant(selector, data),
            ) => {
                let data = data.as_deref();
                inner.encode_variant(name, discriminant, alternatives, selector, data, bytes)
            }
            _ => refuse!(CouldNotEncode, "{value:?} does not fit {name}"),
        }
    }

    fn encode_record(
        self,
        name: &str,
        fields: &'m [Field],
        given: &[(String, Value)],
        bytes: &mut Vec<u8>,
    ) -> Result<()> {
        for (given_name, _) in given {
            if fields.iter().all(|field| field.name != *given_name) {
                refuse!(CouldNotEncode, "{name} has no field {given_name:?}");
            }
        }
        pad(bytes, self.boundary(fields.iter().map(|field| field.data_type.as_str()))?);
        for field in fields {
            let Some((_, value)) = given.iter().find(|(own, _)| *own == field.name) else {
                refuse!(CouldNotEncode, "field {:?} of {name} is missing", field.name);
            };
            self.encode_field(name, field, value, given, bytes)
                .map_err(|error| error.context(format_args!("{name}.{}", field.name)))?;
        }
        Ok(())
    }

    fn encode_field(
        self,
        record: &str,
        field: &Field,
        value: &Value,
        all_fields: &[(String, Value)],
        bytes: &mut Vec<u8>,
    ) -> Result<()> {
        let Some(computed) = self.computed_array(record, field) else {
            return self.encode(&field.data_type, value, bytes);
        };
        let layout = Layout::Fixed(length::evaluate(computed.formula, all_fields)?);
        self.encode_array(ArrayType { element: computed.element, layout }, value, bytes)
    }

    fn encode_variant(
        self,
        name: &str,
        discriminant: &str,
        alternatives: &'m [Alternative],
        selector: &Value,
        data: Option<&Value>,
        bytes: &mut Vec<u8>,
    ) -> Result<()> {
        let boundary = self.boundary(alternative_types(alternatives))?;
        pad(bytes, boundary);
        self.encode(discriminant, selector, bytes)?;
        match (self.alternative(discriminant, alternatives, selector)?, data) {
            (Some(data_type), Some(data)) => {
                pad(bytes, boundary);
                self.encode(data_type, data, bytes)
            }
            (None, None) => Ok(()),
            (Some(wanted), None) => refuse!(CouldNotEncode, "{selector:?} needs a {wanted}"),
            (None, Some(_)) => refuse!(CouldNotEncode, "{selector:?} of {name} has no data"),
        }
    }

    fn encode_array(self, array: ArrayType<'m>, value: &Value, bytes: &mut Vec<u8>) -> Result<()> {
        let ArrayType { element, layout } = array;
        let Some(elements) = elements_of(self.element(element)?, value) else {
            refuse!(CouldNotEncode, "{value:?} is not an array of {element}");
        };
        let terminator = Value::Integer(0);
        pad(bytes, self.boundary([element])?);
        match layout {
            Layout::Fixed(length) if length != elements.len() => {
                refuse!(CouldNotEncode, "{} elements where {length} belong", elements.len())
            }
            Layout::Terminated if elements.contains(&terminator) => {
                refuse!(CouldNotEncode, "a zero would end the array early")
            }
            Layout::PaddingTo(boundary) => {
                pad(bytes, boundary);
                return Ok(());
            }
            Layout::Counted => {
                self.encode("HLAinteger32BE", &Value::Integer(elements.len() as i128), bytes)?;
            }
            Layout::Fixed(_) | Layout::Terminated | Layout::Lengthless => {}
        }
        for value in elements.iter() {
            self.encode(element, value, bytes)?;
        }
        if layout == Layout::Terminated {
            self.encode(element, &terminator, bytes)?;
        }
        Ok(())
    }
}

/// The elements of an array, text or bytes, if the value is an array of that kind of element.
fn elements_of(kind: Element, value: &Value) -> Option<Cow<'_, [Value]>> {
    let code_units = |text: &str| text.encode_utf16().map(|n| Value::Integer(n.into())).collect();
    match (kind, value) {
        (_, Value::Array(elements)) => Some(Cow::Borrowed(elements)),
        (Element::Unicode, Value::Text(text)) => Some(code_units(text)),
        (Element::Ascii, Value::Text(text)) if text.is_ascii() => Some(code_units(text)),
        (Element::Octet, Value::Bytes(octets)) => {
            Some(octets.iter().map(|&octet| Value::Integer(octet.into())).collect())
        }
        _ => None,
    }
}
