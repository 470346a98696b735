//! Values to bytes.

use muster_protocol::{Result, refuse};

use super::{Element, Layout, Types, Value, alternative_types, layout};
use crate::data_type::{DataType, Number};

fn pad(bytes: &mut Vec<u8>, boundary: usize) {
    bytes.resize(bytes.len().next_multiple_of(boundary), 0);
}

impl<'m> Types<'m> {
    pub(super) fn encode(self, name: &str, value: &Value, bytes: &mut Vec<u8>) -> Result<()> {
        let (inner, data_type) = self.enter(name)?;
        match (data_type, value) {
            (&DataType::Basic { number, bits, big_endian }, _) => {
                let half = 1i128 << (bits - 1);
                let pattern = match (number, value) {
                    (Number::Float, Value::Float(x)) if bits == 32 => (*x as f32).to_bits().into(),
                    (Number::Float, Value::Float(x)) if bits == 64 => x.to_bits(),
                    (Number::Signed, Value::Integer(n)) if (-half..half).contains(n) => *n as u64,
                    (Number::Unsigned, Value::Integer(n)) if (0..2 * half).contains(n) => *n as u64,
                    _ => refuse!(CouldNotEncode, "{value:?} does not fit {name}"),
                };
                let size = bits as usize / 8;
                pad(bytes, size);
                match big_endian {
                    true => bytes.extend(&pattern.to_be_bytes()[8 - size..]),
                    false => bytes.extend(&pattern.to_le_bytes()[..size]),
                }
                Ok(())
            }
            (DataType::Alias(to), _)
            | (DataType::Enumerated { representation: to, .. }, Value::Integer(_)) => {
                inner.encode(to, value, bytes)
            }
            (DataType::Enumerated { representation, enumerators }, Value::Enumerator(given)) => {
                let Some((_, number)) = enumerators.iter().find(|(own, _)| own == given) else {
                    refuse!(CouldNotEncode, "{name} has no enumerator {given:?}");
                };
                inner.encode(representation, &Value::Integer(*number), bytes)
            }
            (DataType::Array { element, length, encoding }, _) => inner
                .encode_array(element, layout(encoding, *length)?, value, bytes)
                .map_err(|error| error.context(name)),
            (DataType::Record { fields, .. }, Value::Record(given)) => {
                if let Some((extra, _)) = given.iter().find(|g| fields.iter().all(|f| f.0 != g.0)) {
                    refuse!(CouldNotEncode, "{name} has no field {extra:?}");
                }
                pad(bytes, inner.boundary(fields.iter().map(|field| &*field.1))?);
                fields.iter().try_for_each(|(field, data_type)| match value.field(field) {
                    Some(value) => inner
                        .encode(data_type, value, bytes)
                        .map_err(|error| error.context(format_args!("{name}.{field}"))),
                    None => refuse!(CouldNotEncode, "field {field:?} of {name} is missing"),
                })
            }
            (DataType::Variant { discriminant, alternatives, .. }, Value::Variant(which, data)) => {
                let boundary = inner.boundary(alternative_types(alternatives))?;
                pad(bytes, boundary);
                inner.encode(discriminant, which, bytes)?;
                match (inner.alternative(discriminant, alternatives, which)?, data) {
                    (Some(data_type), Some(data)) => {
                        pad(bytes, boundary);
                        inner.encode(data_type, data, bytes)
                    }
                    (None, None) => Ok(()),
                    (Some(wanted), None) => refuse!(CouldNotEncode, "{which:?} needs a {wanted}"),
                    (None, Some(_)) => refuse!(CouldNotEncode, "{which:?} of {name} has no data"),
                }
            }
            _ => refuse!(CouldNotEncode, "{value:?} does not fit {name}"),
        }
    }

    fn encode_array(
        self,
        element: &'m str,
        layout: Layout,
        value: &Value,
        bytes: &mut Vec<u8>,
    ) -> Result<()> {
        let integer = |unit: u16| Value::Integer(unit.into());
        let units: Vec<Value>;
        let elements = match (self.element(element)?, value) {
            (_, Value::Array(elements)) => elements,
            (Element::Unicode, Value::Text(text)) => {
                units = text.encode_utf16().map(integer).collect();
                &units
            }
            (Element::Ascii, Value::Text(text)) if text.is_ascii() => {
                units = text.encode_utf16().map(integer).collect();
                &units
            }
            (Element::Octet, Value::Bytes(octets)) => {
                units = octets.iter().map(|&octet| integer(octet.into())).collect();
                &units
            }
            _ => refuse!(CouldNotEncode, "{value:?} is not an array of {element}"),
        };
        pad(bytes, self.boundary([element])?);
        match layout {
            Layout::Fixed(length) if length != elements.len() => {
                refuse!(CouldNotEncode, "{} elements where {length} belong", elements.len())
            }
            Layout::Terminated if elements.contains(&integer(0)) => {
                refuse!(CouldNotEncode, "a zero would end the array early")
            }
            Layout::PaddingTo(boundary) => {
                pad(bytes, boundary);
                return Ok(());
            }
            Layout::Counted => {
                self.encode("HLAinteger32BE", &Value::Integer(elements.len() as i128), bytes)?;
            }
            _ => {}
        }
        let terminator = (layout == Layout::Terminated).then(|| integer(0));
        elements.iter().chain(&terminator).try_for_each(|value| self.encode(element, value, bytes))
    }
}
