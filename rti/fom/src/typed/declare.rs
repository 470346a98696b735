//! Declares a class and its data types from a struct, for a federation that has no FOM.
//!
//! Numbers are big-endian, text is Unicode, and enumerators count as Rust's do.

use muster_protocol::{Result, refuse};

use super::{Case, ClassShape, HlaClass, Shape};
use crate::data_type::{Alternative, DataType, Enumerator, Field, standard};
use crate::module::{Declared, MAX_DEPTH, Traits};
use crate::{Class, Module};

impl Module {
    /// Declares the class that a struct stands for, with the data types of its fields. It is reliable and
    /// in timestamp order. Declare a class before its subclasses.
    pub fn class<T: HlaClass>(self) -> Result<Self> {
        self.class_of(T::SHAPE)
    }

    #[doc(hidden)]
    pub fn class_of(mut self, shape: &ClassShape) -> Result<Self> {
        if shape.needs_fom {
            refuse!(
                InconsistentFOM,
                "struct {} needs the FOM that it was made from",
                shape.name.rust
            );
        }
        let mut class = Class::new(shape.name.declared());
        for member in shape.members {
            let name = member.name.declared();
            let classes = if shape.is_object { &self.objects } else { &self.interactions };
            let mut ancestors =
                classes.iter().filter(|own| class.path.starts_with(&format!("{}.", own.path)));
            if ancestors.any(|ancestor| ancestor.members.iter().any(|own| own.name == name)) {
                continue;
            }
            let data_type = match (member.shape)() {
                Shape::Encoded => None,
                own => Some(self.declare_data_type(own, 0)?),
            };
            let value = Traits { data_type, ..Traits::default() };
            class.members.push(Declared { name: name.into(), line: 0, value });
        }
        Ok(if shape.is_object { self.object(class) } else { self.interaction(class) })
    }

    /// Declares the data type of a shape, with those of its parts, and returns its name.
    pub(super) fn declare_data_type(&mut self, shape: Shape, depth: usize) -> Result<String> {
        if depth > MAX_DEPTH {
            refuse!(LimitExceeded, "a type holds itself, or nests over {MAX_DEPTH} deep");
        }
        match shape {
            Shape::Bool => Ok("HLAboolean".into()),
            Shape::Text => Ok("HLAunicodeString".into()),
            Shape::Number(rust) => self.declare_number(rust),
            Shape::Encoded => {
                refuse!(Unsupported, "Encoded is only for a whole attribute or parameter")
            }
            Shape::List { element, length } => {
                let element = self.declare_data_type(element(), depth + 1)?;
                let stem = element.trim_start_matches("HLA").to_owned();
                let (name, encoding) = match length {
                    None if element == "HLAbyte" => return Ok("HLAopaqueData".into()),
                    None => (format!("{stem}List"), "HLAvariableArray"),
                    Some(length) => (format!("{stem}Array{length}"), "HLAfixedArray"),
                };
                let length = length.map(|length| length as u32);
                self.add_data_type(
                    name,
                    DataType::Array { element, length, encoding: encoding.into() },
                )
            }
            Shape::Record { name, parts } => {
                let mut fields = Vec::new();
                for part in parts {
                    let data_type = self.declare_data_type((part.shape)(), depth + 1)?;
                    fields.push(Field { name: part.name.declared().into(), data_type });
                }
                let record = DataType::Record { fields, encoding: "HLAfixedRecord".into() };
                self.add_data_type(name.declared().into(), record)
            }
            Shape::Choice { name, cases, .. } => self.declare_choice(name.declared(), cases, depth),
        }
    }

    fn declare_number(&mut self, rust: &str) -> Result<String> {
        let (name, basic) = match rust.split_at(1) {
            (_, "8") => return Ok("HLAbyte".into()),
            ("f", bits) => (format!("Float{bits}"), format!("HLAfloat{bits}BE")),
            ("i", bits) => (format!("Integer{bits}"), format!("HLAinteger{bits}BE")),
            (_, bits) => (format!("Unsigned{bits}"), format!("HLAunsignedInteger{bits}BE")),
        };
        // The standard of 2010 lacks the unsigned ones.
        if let Some(unsigned) = standard(&basic).filter(|_| rust.starts_with('u')) {
            self.add_data_type(basic.clone(), unsigned.clone())?;
        }
        self.add_data_type(name, DataType::Alias(basic))
    }

    fn declare_choice(&mut self, name: &str, cases: &[Case], depth: usize) -> Result<String> {
        let mut enumerators: Vec<Enumerator> = Vec::new();
        let mut alternatives = Vec::new();
        for case in cases {
            let value = case.value.unwrap_or(enumerators.last().map_or(0, |last| last.value + 1));
            enumerators.push(Enumerator { name: case.name.declared().into(), value });
            if let Some(data) = case.data {
                let data_type = Some(self.declare_data_type(data(), depth + 1)?);
                alternatives
                    .push(Alternative { enumerators: case.name.declared().into(), data_type });
            }
        }
        let enumeration =
            DataType::Enumerated { representation: "HLAinteger32BE".into(), enumerators };
        if alternatives.is_empty() {
            return self.add_data_type(name.into(), enumeration);
        }
        let discriminant = self.add_data_type(format!("{name}Kind"), enumeration)?;
        let encoding = "HLAvariantRecord".into();
        self.add_data_type(name.into(), DataType::Variant { discriminant, alternatives, encoding })
    }

    fn add_data_type(&mut self, name: String, value: DataType) -> Result<String> {
        match self.data_types.iter().find(|own| own.name == name) {
            None => self.data_types.push(Declared { name: name.clone(), line: 0, value }),
            Some(same) if same.value == value => {}
            Some(_) => refuse!(
                InconsistentFOM,
                "two types are called {name}; rename one with #[hla(name)]"
            ),
        }
        Ok(name)
    }
}
