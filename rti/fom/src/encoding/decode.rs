//! Turns bytes into values.
//!
//! An array with no count and no terminator can only be read to the end of the bytes. That is right
//! only if nothing follows it, so each value is decoded with the knowledge of its [`Position`].

use muster_protocol::{Result, refuse};

use super::{ArrayType, Element, Layout, Types, Value, alternative_types, length};
use crate::data_type::{Alternative, Basic, DataType, Field, Number};
use crate::module::MAX_DEPTH;

/// Where a value stands in the whole.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Position {
    /// Nothing follows it.
    Last,
    /// Other values may follow it.
    Inner,
}

impl Position {
    /// The position of the part with this index, in a value of `count` parts.
    pub(super) fn of_part(self, index: usize, count: usize) -> Self {
        if index + 1 == count { self } else { Self::Inner }
    }
}

/// The bytes, and how far they have been read.
pub(super) struct Input<'b> {
    bytes: &'b [u8],
    offset: usize,
    /// How many more values may be made. Types of no size could otherwise make any number.
    budget: usize,
}

impl<'b> Input<'b> {
    pub(super) fn new(bytes: &'b [u8]) -> Self {
        Self { bytes, offset: 0, budget: (bytes.len() + 16) * MAX_DEPTH }
    }

    fn align(&mut self, boundary: usize) {
        self.offset = self.offset.next_multiple_of(boundary);
    }

    fn rest(&self) -> &'b [u8] {
        self.bytes.get(self.offset..).unwrap_or_default()
    }

    fn count_value(&mut self) -> Result<()> {
        if self.budget == 0 {
            refuse!(CouldNotDecode, "there are more values than the bytes can hold");
        }
        self.budget -= 1;
        Ok(())
    }

    fn read_number(&mut self, name: &str, basic: Basic) -> Result<Value> {
        let size = basic.size();
        self.align(size);
        let Some(bytes) = self.rest().get(..size) else {
            refuse!(CouldNotDecode, "the bytes end inside a {name} at {}", self.offset);
        };
        self.offset += size;
        let integer = basic.integer(bytes);
        Ok(match basic.number {
            Number::Unsigned | Number::Signed => Value::Integer(integer),
            Number::Float if size == 4 => Value::Float(f32::from_bits(integer as u32).into()),
            Number::Float => Value::Float(f64::from_bits(integer as u64)),
        })
    }

    /// Checks that only padding is left.
    pub(super) fn finish(&self, name: &str) -> Result<()> {
        let rest = self.rest();
        if rest.len() >= 8 || rest.iter().any(|&byte| byte != 0) {
            refuse!(CouldNotDecode, "{} bytes are left after a {name}", rest.len());
        }
        Ok(())
    }
}

impl<'m> Types<'m> {
    pub(super) fn decode(
        self,
        name: &str,
        position: Position,
        input: &mut Input<'_>,
    ) -> Result<Value> {
        let (inner, data_type) = self.enter(name)?;
        input.count_value()?;
        match data_type {
            DataType::Basic(basic) => input.read_number(name, *basic),
            DataType::Alias(target) => inner.decode(target, position, input),
            DataType::Enumerated { representation, enumerators } => {
                let value = inner.decode(representation, position, input)?;
                match enumerators.iter().find(|own| value == Value::Integer(own.value)) {
                    Some(enumerator) => Ok(Value::Enumerator(enumerator.name.clone())),
                    None => Ok(value),
                }
            }
            DataType::Array { element, length, encoding } => {
                let array = ArrayType { element, layout: Layout::of(encoding, *length)? };
                inner.decode_array(array, position, input).map_err(|error| error.context(name))
            }
            DataType::Record { fields, .. } => inner.decode_record(name, fields, position, input),
            DataType::Variant { discriminant, alternatives, .. } => {
                inner.decode_variant(discriminant, alternatives, position, input)
            }
        }
    }

    fn decode_record(
        self,
        name: &str,
        fields: &'m [Field],
        position: Position,
        input: &mut Input<'_>,
    ) -> Result<Value> {
        input.align(self.boundary(fields.iter().map(|field| field.data_type.as_str()))?);
        let mut values = Vec::with_capacity(fields.len());
        for (index, field) in fields.iter().enumerate() {
            let position = position.of_part(index, fields.len());
            let value = self
                .decode_field(name, field, &values, position, input)
                .map_err(|error| error.context(format_args!("{name}.{}", field.name)))?;
            values.push((field.name.clone(), value));
        }
        Ok(Value::Record(values))
    }

    fn decode_field(
        self,
        record: &str,
        field: &Field,
        earlier: &[(String, Value)],
        position: Position,
        input: &mut Input<'_>,
    ) -> Result<Value> {
        let Some(computed) = self.computed_array(record, field) else {
            return self.decode(&field.data_type, position, input);
        };
        input.count_value()?;
        let layout = Layout::Fixed(length::evaluate(computed.formula, earlier)?);
        self.decode_array(ArrayType { element: computed.element, layout }, position, input)
    }

    fn decode_variant(
        self,
        discriminant: &str,
        alternatives: &'m [Alternative],
        position: Position,
        input: &mut Input<'_>,
    ) -> Result<Value> {
        let boundary = self.boundary(alternative_types(alternatives))?;
        input.align(boundary);
        let selector = self.decode(discriminant, Position::Inner, input)?;
        let Some(data_type) = self.alternative(discriminant, alternatives, &selector)? else {
            return Ok(Value::Variant(Box::new(selector), None));
        };
        input.align(boundary);
        let data = self.decode(data_type, position, input)?;
        Ok(Value::Variant(Box::new(selector), Some(Box::new(data))))
    }

    fn decode_array(
        self,
        array: ArrayType<'m>,
        position: Position,
        input: &mut Input<'_>,
    ) -> Result<Value> {
        let ArrayType { element, layout } = array;
        input.align(self.boundary([element])?);
        let mut elements = Vec::new();
        match layout {
            Layout::Fixed(count) => elements = self.decode_many(element, count, position, input)?,
            Layout::Counted => {
                let count = self.decode_count(input)?;
                elements = self.decode_many(element, count, position, input)?;
            }
            Layout::Lengthless if position == Position::Inner => refuse!(
                Unsupported,
                "more may follow this lengthless array, and no RPRlengthlessArrayLength note says \
                 where it ends"
            ),
            Layout::Lengthless => {
                while !input.rest().is_empty() {
                    elements.push(self.decode(element, Position::Inner, input)?);
                }
            }
            Layout::Terminated => loop {
                match self.decode(element, Position::Inner, input)? {
                    Value::Integer(0) => break,
                    value => elements.push(value),
                }
            },
            Layout::PaddingTo(boundary) => input.align(boundary),
        }
        array_value(self.element(element)?, elements)
    }

    fn decode_count(self, input: &mut Input<'_>) -> Result<usize> {
        match self.decode("HLAinteger32BE", Position::Inner, input)? {
            Value::Integer(count) if (0..=input.rest().len() as i128).contains(&count) => {
                Ok(count as usize)
            }
            count => refuse!(CouldNotDecode, "the length {count:?} is more than the bytes hold"),
        }
    }

    fn decode_many(
        self,
        element: &str,
        count: usize,
        position: Position,
        input: &mut Input<'_>,
    ) -> Result<Vec<Value>> {
        (0..count)
            .map(|index| self.decode(element, position.of_part(index, count), input))
            .collect()
    }
}

/// An array as text, as bytes or as it is, by the kind of its elements.
fn array_value(kind: Element, elements: Vec<Value>) -> Result<Value> {
    let code_units = elements.iter().filter_map(|element| match element {
        Value::Integer(unit) => Some(*unit as u16),
        _ => None,
    });
    match kind {
        Element::Octet => Ok(Value::Bytes(code_units.map(|unit| unit as u8).collect())),
        Element::Ascii | Element::Unicode => match char::decode_utf16(code_units).collect() {
            Ok(text) => Ok(Value::Text(text)),
            Err(error) => refuse!(CouldNotDecode, "the text is not UTF-16: {error}"),
        },
        Element::Other => Ok(Value::Array(elements)),
    }
}
