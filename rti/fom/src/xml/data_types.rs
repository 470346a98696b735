//! Reads the tables of data types of an XML module.
//!
//! A definition that lacks what its encoding needs is skipped with a warning, since the RTI works
//! without it.

use muster_protocol::Result;
use roxmltree::Node;
use rustc_hash::FxHashMap;

use super::{Reader, children, content, field, grandchildren, is, raw_field};
use crate::data_type::{
    Alternative, Basic, DataType, Enumerator, Field, Number, length_formula_name,
};
use crate::module::{Declared, LONGEST_NAME};

/// The length formulas of a module's notes, by the note's label.
type Formulas = FxHashMap<String, String>;

impl Reader<'_> {
    pub(super) fn read_data_types(&mut self, root: Node<'_, '_>) -> Result<()> {
        let formulas = length_formulas(root);
        let tables = children(root, "dataTypes").flat_map(|node| node.children());
        for node in tables.flat_map(|table| table.children()).filter(Node::is_element) {
            self.check_data_type(node);
            let Some(data_type) = self.data_type(node) else { continue };
            self.module.data_types.push(self.declared(node, data_type)?);
            if is(node, "fixedRecordData") {
                self.declare_lengths(node, &formulas)?;
            }
        }
        Ok(())
    }

    /// Declares the length formula of each field of a record that has a note with one.
    fn declare_lengths(&mut self, record: Node<'_, '_>, formulas: &Formulas) -> Result<()> {
        let record_name = self.name(record)?;
        for node in children(record, "field") {
            // The three editions each have their own name for the list of notes.
            let lists = ["nameNotes", "notes", "noteReferences"].map(|name| node.attribute(name));
            let mut labels = lists.into_iter().flatten().flat_map(str::split_whitespace);
            let Some(formula) = labels.find_map(|label| formulas.get(label)) else { continue };
            let line = self.line(node);
            // Both are copied for each such field, so a small file could otherwise grow large.
            if record_name.len().max(formula.len()) > LONGEST_NAME {
                let limit = format_args!("a name or a length formula is over {LONGEST_NAME} bytes");
                return Err(self.module.error(line, limit));
            }
            let name = length_formula_name(&record_name, &self.name(node)?);
            let value = DataType::Alias(formula.clone());
            self.module.data_types.push(Declared { name, line, value });
        }
        Ok(())
    }

    fn data_type(&mut self, node: Node<'_, '_>) -> Option<DataType> {
        let text = |name| field(node, name).unwrap_or_default();
        Some(match node.tag_name().name().to_ascii_lowercase().as_str() {
            "basicdata" => DataType::Basic(Basic {
                number: kind_of_number(&["name", "interpretation", "encoding"].map(text).concat()),
                bits: self.number(node, "size")?,
                big_endian: !text("endian").eq_ignore_ascii_case("little"),
            }),
            "simpledata" | "referencedatatype" => DataType::Alias(field(node, "representation")?),
            "enumerateddata" => DataType::Enumerated {
                representation: text("representation"),
                enumerators: children(node, "enumerator").flat_map(enumerators).collect(),
            },
            "arraydata" => {
                let length = text("cardinality").parse().ok();
                let usual = if length.is_some() { "HLAfixedArray" } else { "HLAvariableArray" };
                let encoding = field(node, "encoding").unwrap_or(usual.into());
                DataType::Array { element: field(node, "dataType")?, length, encoding }
            }
            "fixedrecorddata" => DataType::Record {
                fields: children(node, "field").map(record_field).collect(),
                encoding: field(node, "encoding").unwrap_or("HLAfixedRecord".into()),
            },
            "variantrecorddata" => DataType::Variant {
                discriminant: text("dataType"),
                alternatives: children(node, "alternative").map(alternative).collect(),
                encoding: text("encoding"),
            },
            _ => return None,
        })
    }
}

fn length_formulas(root: Node<'_, '_>) -> Formulas {
    let labelled_formula = |note| {
        let label = raw_field(note, "label").or_else(|| raw_field(note, "name"))?;
        let semantics = raw_field(note, "semantics")?;
        let rest = semantics.strip_prefix("RPRlengthlessArrayLength")?;
        Some((label, rest.trim_start().strip_prefix('=')?.trim().to_owned()))
    };
    grandchildren(root, "notes", "note").filter_map(labelled_formula).collect()
}

/// The format says what kind of number a basic type is only in prose.
fn kind_of_number(prose: &str) -> Number {
    let prose = prose.to_lowercase();
    if prose.contains("float") {
        Number::Float
    } else if prose.contains("signed") && !prose.contains("unsigned") {
        Number::Signed
    } else {
        Number::Unsigned
    }
}

fn record_field(node: Node<'_, '_>) -> Field {
    Field {
        name: raw_field(node, "name").unwrap_or_default(),
        data_type: field(node, "dataType").unwrap_or_default(),
    }
}

fn alternative(node: Node<'_, '_>) -> Alternative {
    Alternative {
        enumerators: raw_field(node, "enumerator").unwrap_or_default(),
        data_type: field(node, "dataType"),
    }
}

/// An enumerator's name with each of its values.
pub(super) fn enumerators(node: Node<'_, '_>) -> Vec<Enumerator> {
    let name = raw_field(node, "name").unwrap_or_default();
    let mut found = Vec::new();
    for list in children(node, "value").map(content).chain(field(node, "values")) {
        let values = list.split([',', ' ']).filter_map(whole_number);
        found.extend(values.map(|value| Enumerator { name: name.clone(), value }));
    }
    found
}

fn whole_number(word: &str) -> Option<i128> {
    match word.trim().strip_prefix("0x") {
        Some(digits) => i128::from_str_radix(digits, 16).ok(),
        None => word.trim().parse().ok(),
    }
}
