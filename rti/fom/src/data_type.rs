//! The data types of an object model, and those that the standard predefines.

use std::sync::LazyLock;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum DataType {
    Basic {
        number: Number,
        bits: u32,
        big_endian: bool,
    },
    /// A simple or reference type: another name for its representation.
    Alias(String),
    Enumerated {
        representation: String,
        enumerators: Vec<(String, i128)>,
    },
    Array {
        element: String,
        length: Option<u32>,
        encoding: String,
    },
    Record {
        fields: Vec<(String, String)>,
        encoding: String,
    },
    Variant {
        discriminant: String,
        alternatives: Vec<Alternative>,
        encoding: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Number {
    Signed,
    Unsigned,
    Float,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Alternative {
    /// Names separated by commas, ranges such as `[A..B]`, or `HLAother`.
    pub enumerators: String,
    pub data_type: Option<String>,
}

impl DataType {
    /// Merges a second definition into this one, and says whether they agree. Since 2025 a module
    /// may add enumerators and alternatives.
    pub(crate) fn absorb(&mut self, other: &Self) -> bool {
        fn agree(held: &mut String, given: &str) -> bool {
            if held.is_empty() {
                given.clone_into(held);
            }
            given.is_empty() || held == given
        }

        match (self, other) {
            (
                Self::Enumerated { representation, enumerators },
                Self::Enumerated { representation: given, enumerators: more },
            ) => {
                let held: FxHashMap<_, _> = enumerators.iter().cloned().collect();
                let known: std::collections::BTreeSet<_> = enumerators.iter().cloned().collect();
                let new = || more.iter().filter(|entry| !known.contains(*entry));
                enumerators.extend(new().cloned());
                agree(representation, given) && new().all(|(name, _)| !held.contains_key(name))
            }
            (
                Self::Variant { discriminant, alternatives, encoding },
                Self::Variant { discriminant: given, alternatives: more, encoding: given_encoding },
            ) => {
                for alternative in more {
                    match alternatives.iter().find(|own| own.enumerators == alternative.enumerators)
                    {
                        Some(own) if own != alternative => return false,
                        Some(_) => {}
                        None => alternatives.push(alternative.clone()),
                    }
                }
                agree(discriminant, given) && agree(encoding, given_encoding)
            }
            (own, other) => own == other,
        }
    }
}

/// A data type that every object model has.
pub(crate) fn standard(name: &str) -> Option<&'static DataType> {
    static TYPES: LazyLock<FxHashMap<String, DataType>> = LazyLock::new(|| {
        let mut types = FxHashMap::default();
        for (suffix, big_endian) in [("BE", true), ("LE", false)] {
            let mut basic = |name: String, number, bits| {
                types.insert(name + suffix, DataType::Basic { number, bits, big_endian });
            };
            for bits in [16, 32, 64] {
                basic(format!("HLAinteger{bits}"), Number::Signed, bits);
                basic(format!("HLAunsignedInteger{bits}"), Number::Unsigned, bits);
            }
            basic("HLAfloat32".into(), Number::Float, 32);
            basic("HLAfloat64".into(), Number::Float, 64);
            basic("HLAoctetPair".into(), Number::Unsigned, 16);
        }
        let alias = |to: &str| DataType::Alias(to.into());
        let array = |element: &str| DataType::Array {
            element: element.into(),
            length: None,
            encoding: "HLAvariableArray".into(),
        };
        let boolean = DataType::Enumerated {
            representation: "HLAinteger32BE".into(),
            enumerators: vec![("HLAfalse".into(), 0), ("HLAtrue".into(), 1)],
        };
        let rest = [
            ("HLAoctet", DataType::Basic { number: Number::Unsigned, bits: 8, big_endian: true }),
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
        types.extend(rest.map(|(name, data_type)| (name.to_owned(), data_type)));
        types
    });
    TYPES.get(name)
}
