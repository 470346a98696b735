//! Bytes to values.

use muster_protocol::{Result, refuse};

use super::{Element, Layout, Types, Value, alternative_types, layout};
use crate::data_type::{DataType, Number};
use crate::module::MAX_DEPTH;

pub(super) struct Input<'b> {
    bytes: &'b [u8],
    at: usize,
    /// How many more values may be made. Types of no size could otherwise make any number.
    budget: usize,
}

impl<'b> Input<'b> {
    pub(super) fn new(bytes: &'b [u8]) -> Self {
        Self { bytes, at: 0, budget: (bytes.len() + 16) * MAX_DEPTH }
    }

    fn align(&mut self, boundary: usize) {
        self.at = self.at.next_multiple_of(boundary);
    }

    fn rest(&self) -> &'b [u8] {
        self.bytes.get(self.at..).unwrap_or_default()
    }

    pub(super) fn finish(&self, name: &str) -> Result<()> {
        match self.rest() {
            rest if rest.len() < 8 && rest.iter().all(|&byte| byte == 0) => Ok(()),
            rest => refuse!(CouldNotDecode, "{} bytes are left after a {name}", rest.len()),
        }
    }
}

impl<'m> Types<'m> {
    pub(super) fn decode(self, name: &str, input: &mut Input<'_>) -> Result<Value> {
        let (inner, data_type) = self.enter(name)?;
        let Some(budget) = input.budget.checked_sub(1) else {
            refuse!(CouldNotDecode, "there are more values than the bytes can hold");
        };
        input.budget = budget;
        Ok(match data_type {
            &DataType::Basic { number, bits, big_endian } => {
                let size = bits as usize / 8;
                input.align(size);
                let Some(bytes) = input.rest().get(..size) else {
                    refuse!(CouldNotDecode, "the bytes end inside a {name} at {}", input.at);
                };
                input.at += size;
                let shift_in = |pattern: u64, byte: &u8| pattern << 8 | u64::from(*byte);
                let pattern = match big_endian {
                    true => bytes.iter().fold(0, shift_in),
                    false => bytes.iter().rfold(0, shift_in),
                };
                let unused = 64 - bits;
                match number {
                    Number::Unsigned => Value::Integer(pattern.into()),
                    Number::Signed => Value::Integer(((pattern << unused) as i64 >> unused).into()),
                    Number::Float if bits == 32 => {
                        Value::Float(f32::from_bits(pattern as u32).into())
                    }
                    Number::Float => Value::Float(f64::from_bits(pattern)),
                }
            }
            DataType::Alias(to) => inner.decode(to, input)?,
            DataType::Enumerated { representation, enumerators } => {
                let value = inner.decode(representation, input)?;
                match enumerators.iter().find(|(_, number)| value == Value::Integer(*number)) {
                    Some((name, _)) => Value::Enumerator(name.clone()),
                    None => value,
                }
            }
            DataType::Array { element, length, encoding } => inner
                .decode_array(element, layout(encoding, *length)?, input)
                .map_err(|error| error.context(name))?,
            DataType::Record { fields, .. } => {
                input.align(inner.boundary(fields.iter().map(|field| &*field.1))?);
                let decode =
                    |(field, data_type): &(String, String)| match inner.decode(data_type, input) {
                        Ok(value) => Ok((field.clone(), value)),
                        Err(error) => Err(error.context(format_args!("{name}.{field}"))),
                    };
                Value::Record(fields.iter().map(decode).collect::<Result<_>>()?)
            }
            DataType::Variant { discriminant, alternatives, .. } => {
                let boundary = inner.boundary(alternative_types(alternatives))?;
                input.align(boundary);
                let which = inner.decode(discriminant, input)?;
                let data =
                    inner.alternative(discriminant, alternatives, &which)?.map(|data_type| {
                        input.align(boundary);
                        inner.decode(data_type, input).map(Box::new)
                    });
                Value::Variant(Box::new(which), data.transpose()?)
            }
        })
    }

    fn decode_array(
        self,
        element: &'m str,
        layout: Layout,
        input: &mut Input<'_>,
    ) -> Result<Value> {
        input.align(self.boundary([element])?);
        let count = match layout {
            Layout::Fixed(length) => length,
            Layout::Counted => match self.decode("HLAinteger32BE", input)? {
                Value::Integer(count) if (0..=input.rest().len() as i128).contains(&count) => {
                    count as usize
                }
                count => {
                    refuse!(CouldNotDecode, "the length {count:?} is more than the bytes hold")
                }
            },
            Layout::PaddingTo(boundary) => {
                input.align(boundary);
                0
            }
            Layout::Lengthless | Layout::Terminated => usize::MAX,
        };
        let mut elements = Vec::new();
        while elements.len() < count && !(layout == Layout::Lengthless && input.rest().is_empty()) {
            match self.decode(element, input)? {
                Value::Integer(0) if layout == Layout::Terminated => break,
                value => elements.push(value),
            }
        }
        let units = elements.iter().map(|v| if let Value::Integer(n) = v { *n as u16 } else { 0 });
        Ok(match self.element(element)? {
            Element::Octet => Value::Bytes(units.map(|unit| unit as u8).collect()),
            Element::Ascii | Element::Unicode => {
                Value::Text(String::from_utf16_lossy(&units.collect::<Vec<_>>()))
            }
            Element::Other => Value::Array(elements),
        })
    }
}
