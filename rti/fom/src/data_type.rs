//! Describes the data types of an object model, and those that the standard predefines.
//!
//! A data type refers to others by name, since they may be defined in other modules. Modules travel
//! between federates in postcard, which is positional, so these types keep their fields and order.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum DataType {
    Basic(Basic),
    /// A simple or reference type: another name for its representation. Under a
    /// [`length_formula_name`], it holds a length formula.
    Alias(String),
    Enumerated {
        representation: String,
        enumerators: Vec<Enumerator>,
    },
    Array {
        element: String,
        length: Option<u32>,
        encoding: String,
    },
    Record {
        fields: Vec<Field>,
        encoding: String,
    },
    Variant {
        discriminant: String,
        alternatives: Vec<Alternative>,
        encoding: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Basic {
    pub number: Number,
    pub bits: u32,
    pub big_endian: bool,
}

impl Basic {
    /// The size in bytes.
    pub(crate) fn size(self) -> usize {
        self.bits as usize / 8
    }

    /// The integer in the bytes of one value. For a float it is the pattern of its bits.
    pub(crate) fn integer(self, bytes: &[u8]) -> i128 {
        let shift_in = |pattern: u64, byte: &u8| pattern << 8 | u64::from(*byte);
        let pattern = if self.big_endian {
            bytes.iter().fold(0, shift_in)
        } else {
            bytes.iter().rfold(0, shift_in)
        };
        let unused = 64 - self.bits;
        match self.number {
            Number::Signed => ((pattern << unused) as i64 >> unused).into(),
            Number::Unsigned | Number::Float => pattern.into(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Number {
    Signed,
    Unsigned,
    Float,
}

/// A name with one of its values. A name that has several appears once for each.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Enumerator {
    pub name: String,
    pub value: i128,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Field {
    pub name: String,
    pub data_type: String,
}

/// The name under which a module declares the length formula of a record's field.
///
/// A formula cannot be part of [`Field`], or federates of earlier releases could not read the
/// module. They pass a declaration of this name on, and never use it. No data type of the
/// standard's formats has a space in its name.
pub(crate) fn length_formula_name(record: &str, field: &str) -> String {
    format!("length of {record}.{field}")
}

pub(crate) fn is_length_formula_name(name: &str) -> bool {
    name.starts_with("length of ")
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Alternative {
    /// Names separated by commas, ranges such as `[A..B]`, or `HLAother`.
    pub enumerators: String,
    pub data_type: Option<String>,
}

impl Alternative {
    /// Whether this alternative names the discriminant's enumerator with this index.
    pub(crate) fn lists(&self, index: usize, all: &[Enumerator]) -> bool {
        let index_of = |name: &str| all.iter().position(|own| own.name == name.trim());
        self.enumerators.split(',').any(|item| {
            let item = item.trim().trim_matches(['[', ']']);
            let (first, last) = item.split_once("..").unwrap_or((item, item));
            match (index_of(first), index_of(last)) {
                (Some(first), Some(last)) => (first..=last).contains(&index),
                _ => false,
            }
        })
    }

    /// The enumerators that it names, singly or as the ends of ranges.
    pub(crate) fn named(&self) -> impl Iterator<Item = &str> {
        let items = self.enumerators.split(',').map(|item| item.trim().trim_matches(['[', ']']));
        items.flat_map(|item| item.split("..")).map(str::trim).filter(|name| !name.is_empty())
    }

    /// Whether this is the alternative for every enumerator that no other lists.
    pub(crate) fn is_other(&self) -> bool {
        self.enumerators == "HLAother"
    }
}

impl DataType {
    /// The names of the types that it is made of.
    pub(crate) fn parts(&self) -> Vec<&String> {
        match self {
            Self::Basic(_) => Vec::new(),
            Self::Alias(part)
            | Self::Enumerated { representation: part, .. }
            | Self::Array { element: part, .. } => vec![part],
            Self::Record { fields, .. } => fields.iter().map(|field| &field.data_type).collect(),
            Self::Variant { discriminant, alternatives, .. } => {
                let chosen = alternatives.iter().filter_map(|own| own.data_type.as_ref());
                chosen.chain([discriminant]).collect()
            }
        }
    }

    /// Merges a second definition into this one, and says whether they agree. Since 2025 a module
    /// may add enumerators and alternatives.
    pub(crate) fn absorb(&mut self, other: &Self) -> bool {
        match (self, other) {
            (
                Self::Enumerated { representation, enumerators },
                Self::Enumerated { representation: given, enumerators: more },
            ) => absorb_name(representation, given) && absorb_enumerators(enumerators, more),
            (
                Self::Variant { discriminant, alternatives, encoding },
                Self::Variant { discriminant: given, alternatives: more, encoding: given_encoding },
            ) => {
                absorb_alternatives(alternatives, more)
                    && absorb_name(discriminant, given)
                    && absorb_name(encoding, given_encoding)
            }
            (own, other) => own == other,
        }
    }
}

/// A name that one definition leaves empty agrees with any.
fn absorb_name(held: &mut String, given: &str) -> bool {
    if held.is_empty() {
        given.clone_into(held);
    }
    given.is_empty() || held == given
}

/// New enumerators agree unless they give a known name another value.
fn absorb_enumerators(held: &mut Vec<Enumerator>, given: &[Enumerator]) -> bool {
    let known: BTreeSet<&Enumerator> = held.iter().collect();
    let known_names: FxHashSet<&str> = held.iter().map(|own| own.name.as_str()).collect();
    let new: Vec<Enumerator> = given.iter().filter(|one| !known.contains(one)).cloned().collect();
    if new.iter().any(|one| known_names.contains(one.name.as_str())) {
        return false;
    }
    held.extend(new);
    true
}

fn absorb_alternatives(held: &mut Vec<Alternative>, given: &[Alternative]) -> bool {
    for alternative in given {
        match held.iter().find(|own| own.enumerators == alternative.enumerators) {
            Some(own) if own != alternative => return false,
            Some(_) => {}
            None => held.push(alternative.clone()),
        }
    }
    true
}

/// A data type that every object model has.
pub(crate) fn standard(name: &str) -> Option<&'static DataType> {
    static TYPES: LazyLock<FxHashMap<String, DataType>> = LazyLock::new(standard_types);
    TYPES.get(name)
}

fn standard_types() -> FxHashMap<String, DataType> {
    let mut types = FxHashMap::default();
    for (suffix, big_endian) in [("BE", true), ("LE", false)] {
        let mut basic = |name: String, number, bits| {
            types.insert(name + suffix, DataType::Basic(Basic { number, bits, big_endian }));
        };
        for bits in [16, 32, 64] {
            basic(format!("HLAinteger{bits}"), Number::Signed, bits);
            basic(format!("HLAunsignedInteger{bits}"), Number::Unsigned, bits);
        }
        basic("HLAfloat32".into(), Number::Float, 32);
        basic("HLAfloat64".into(), Number::Float, 64);
        basic("HLAoctetPair".into(), Number::Unsigned, 16);
    }
    let alias = |target: &str| DataType::Alias(target.into());
    let array = |element: &str| DataType::Array {
        element: element.into(),
        length: None,
        encoding: "HLAvariableArray".into(),
    };
    let octet = DataType::Basic(Basic { number: Number::Unsigned, bits: 8, big_endian: true });
    let boolean = DataType::Enumerated {
        representation: "HLAinteger32BE".into(),
        enumerators: vec![
            Enumerator { name: "HLAfalse".into(), value: 0 },
            Enumerator { name: "HLAtrue".into(), value: 1 },
        ],
    };
    let others = [
        ("HLAoctet", octet),
        ("HLAbyte", alias("HLAoctet")),
        ("HLAASCIIchar", alias("HLAoctet")),
        ("HLAunicodeChar", alias("HLAoctetPairBE")),
        ("HLAinteger64Time", alias("HLAinteger64BE")),
        ("HLAfloat64Time", alias("HLAfloat64BE")),
        ("HLAboolean", boolean),
        ("HLAASCIIstring", array("HLAASCIIchar")),
        ("HLAunicodeString", array("HLAunicodeChar")),
        ("HLAopaqueData", array("HLAbyte")),
    ];
    types.extend(others.map(|(name, data_type)| (name.to_owned(), data_type)));
    types
}
