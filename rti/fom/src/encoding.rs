//! The encodings of IEEE 1516.2, driven by a model's data types.
//!
//! Every value starts at a multiple of its type's boundary, counted from the start of the whole,
//! and nothing pads the end. That one rule gives the standard's padding.

mod decode;
mod encode;

use muster_protocol::{Result, refuse};

use crate::Model;
use crate::data_type::{Alternative, DataType};
use crate::module::MAX_DEPTH;

/// A value of any HLA data type.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// Any integer type, or an enumerated value that has no name.
    Integer(i128),
    /// Either floating-point type.
    Float(f64),
    /// An array of `HLAASCIIchar` or `HLAunicodeChar`.
    Text(String),
    /// An array of any other octets.
    Bytes(Vec<u8>),
    /// An enumerator, by name.
    Enumerator(String),
    /// Any other array.
    Array(Vec<Value>),
    /// A fixed record's fields, by name.
    Record(Vec<(String, Value)>),
    /// A variant record: the enumerator, and the alternative unless it has no data.
    Variant(Box<Value>, Option<Box<Value>>),
}

impl Value {
    /// A fixed record.
    pub fn record<'a>(fields: impl IntoIterator<Item = (&'a str, Value)>) -> Self {
        Self::Record(fields.into_iter().map(|(name, value)| (name.to_owned(), value)).collect())
    }

    /// A variant record.
    pub fn variant(enumerator: &str, alternative: Option<Value>) -> Self {
        Self::Variant(Box::new(Self::Enumerator(enumerator.into())), alternative.map(Box::new))
    }

    /// A fixed record's field.
    pub fn field(&self, name: &str) -> Option<&Value> {
        let Self::Record(fields) = self else { return None };
        fields.iter().find_map(|(own, value)| (own == name).then_some(value))
    }
}

impl Model {
    /// The bytes of a value as the named data type.
    pub fn encode(&self, data_type: &str, value: &Value) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.types().encode(data_type, value, &mut bytes)?;
        Ok(bytes)
    }

    /// The value in some bytes of the named data type. Only padding may follow it.
    pub fn decode(&self, data_type: &str, bytes: &[u8]) -> Result<Value> {
        let mut input = decode::Input::new(bytes);
        let value = self.types().decode(data_type, &mut input)?;
        input.finish(data_type)?;
        Ok(value)
    }

    fn types(&self) -> Types<'_> {
        Types { model: self, depth: 0 }
    }
}

/// A model's data types, and how deep in them we are. The depth stops circular definitions.
#[derive(Clone, Copy)]
struct Types<'m> {
    model: &'m Model,
    depth: usize,
}

/// How an array says where it ends.
#[derive(Clone, Copy, PartialEq)]
enum Layout {
    Fixed(usize),
    Counted,
    /// RPR's `RPRlengthlessArray`: it runs to the end of the bytes.
    Lengthless,
    /// RPR's `RPRnullTerminatedArray`.
    Terminated,
    /// RPR's padding arrays: zeros up to a boundary.
    PaddingTo(usize),
}

/// What an array's elements are, where that makes it text or bytes.
#[derive(Clone, Copy, PartialEq)]
enum Element {
    Ascii,
    Unicode,
    Octet,
    Other,
}

impl<'m> Types<'m> {
    fn enter(self, name: &str) -> Result<(Self, &'m DataType)> {
        if self.depth == MAX_DEPTH {
            refuse!(LimitExceeded, "data type {name:?} nests over {MAX_DEPTH} deep");
        }
        let Some(data_type) = self.model.data_type(name) else {
            refuse!(NameNotFound, "no module defines data type {name:?}");
        };
        match data_type {
            DataType::Basic { bits, .. } if ![8, 16, 32, 64].contains(bits) => {
                refuse!(Unsupported, "{name} has {bits} bits; 8, 16, 32 and 64 are supported")
            }
            DataType::Record { encoding, .. } | DataType::Variant { encoding, .. }
                if !["HLAfixedRecord", "HLAvariantRecord", ""].contains(&encoding.as_str()) =>
            {
                refuse!(Unsupported, "the encoding {encoding:?} of {name} is not supported")
            }
            _ => Ok((Self { depth: self.depth + 1, ..self }, data_type)),
        }
    }

    /// The largest octet boundary of these types and of all their parts.
    fn boundary(self, names: impl IntoIterator<Item = &'m str>) -> Result<usize> {
        let mut waiting: Vec<_> = names.into_iter().collect();
        let (mut seen, mut boundary) = (rustc_hash::FxHashSet::default(), 1);
        while let Some(name) = waiting.pop() {
            let Some(data_type) = self.model.data_type(name) else {
                refuse!(NameNotFound, "no module defines data type {name:?}");
            };
            match data_type {
                _ if !seen.insert(name) => {}
                DataType::Basic { bits, .. } => boundary = boundary.max(*bits as usize / 8),
                DataType::Alias(inner) | DataType::Enumerated { representation: inner, .. } => {
                    waiting.push(inner);
                }
                DataType::Array { element, encoding, .. } => {
                    boundary = boundary.max(if encoding == "HLAvariableArray" { 4 } else { 1 });
                    waiting.push(element);
                }
                DataType::Record { fields, .. } => waiting.extend(fields.iter().map(|f| &*f.1)),
                DataType::Variant { discriminant, alternatives, .. } => {
                    waiting.push(discriminant);
                    waiting.extend(alternative_types(alternatives));
                }
            }
        }
        Ok(boundary.min(8))
    }

    fn element(self, name: &str) -> Result<Element> {
        Ok(match (name, self.enter(name)?) {
            ("HLAASCIIchar", _) => Element::Ascii,
            ("HLAunicodeChar", _) => Element::Unicode,
            ("HLAoctet", _) => Element::Octet,
            (_, (inner, DataType::Alias(to))) => inner.element(to)?,
            _ => Element::Other,
        })
    }

    /// The data type of the alternative that a discriminant's value selects.
    fn alternative(
        self,
        discriminant: &str,
        alternatives: &'m [Alternative],
        value: &Value,
    ) -> Result<Option<&'m str>> {
        let (_, DataType::Enumerated { enumerators, .. }) = self.enter(discriminant)? else {
            refuse!(Unsupported, "the discriminant {discriminant} is not an enumerated type");
        };
        let position = |name: &str| enumerators.iter().position(|(own, _)| own == name.trim());
        let chosen = enumerators.iter().position(|(name, number)| match value {
            Value::Enumerator(given) => given == name,
            other => *other == Value::Integer(*number),
        });
        let selects = |item: &str| {
            let item = item.trim().trim_matches(['[', ']']);
            let (first, last) = item.split_once("..").unwrap_or((item, item));
            matches!((position(first), chosen, position(last)),
                (Some(first), Some(chosen), Some(last)) if (first..=last).contains(&chosen))
        };
        let listed = alternatives.iter().find(|a| a.enumerators.split(',').any(selects));
        let other = || alternatives.iter().find(|a| a.enumerators == "HLAother");
        Ok(listed.or_else(other).and_then(|alternative| alternative.data_type.as_deref()))
    }
}

fn alternative_types(alternatives: &[Alternative]) -> impl Iterator<Item = &str> {
    alternatives.iter().filter_map(|alternative| alternative.data_type.as_deref())
}

fn layout(encoding: &str, length: Option<u32>) -> Result<Layout> {
    Ok(match (encoding, length) {
        ("HLAfixedArray" | "RPRlengthlessArray", Some(length)) => Layout::Fixed(length as usize),
        ("HLAvariableArray", _) => Layout::Counted,
        ("RPRlengthlessArray", None) => Layout::Lengthless,
        ("RPRnullTerminatedArray", _) => Layout::Terminated,
        ("RPRpaddingTo32Array", _) => Layout::PaddingTo(4),
        ("RPRpaddingTo64Array", _) => Layout::PaddingTo(8),
        _ => refuse!(Unsupported, "the array encoding {encoding:?} is not supported here"),
    })
}
