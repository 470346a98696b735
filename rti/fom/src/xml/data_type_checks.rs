//! Finds what is malformed in the tables of data types of an XML module.
//!
//! The RTI works without data types, so each fault is only a warning. Whether a type that is named
//! exists is checked by the model, since another module may define it.

use roxmltree::Node;

use super::data_types::enumerators;
use super::{Reader, children, raw_field};
use crate::data_type::{DataType, standard};

impl Reader<'_> {
    pub(super) fn check_data_type(&mut self, node: Node<'_, '_>) {
        match node.tag_name().name().to_ascii_lowercase().as_str() {
            "basicdata" => self.require(node, &["name", "size"]),
            "simpledata" => self.check_simple(node),
            "referencedatatype" => self.require(node, &["name", "representation"]),
            "enumerateddata" => self.check_enumeration(node),
            "arraydata" => self.check_array(node),
            "fixedrecorddata" => {
                for part in children(node, "field") {
                    self.require(part, &["name", "dataType"]);
                }
            }
            "variantrecorddata" => {
                for part in children(node, "alternative") {
                    self.require(part, &["enumerator", "name", "dataType"]);
                }
            }
            _ => {}
        }
    }

    fn require(&mut self, node: Node<'_, '_>, fields: &[&str]) {
        for name in fields {
            if raw_field(node, name).is_none() {
                self.complain(node, &format!("has no {name}"));
            }
        }
    }

    fn complain(&mut self, node: Node<'_, '_>, fault: &str) {
        let element = node.tag_name().name();
        match raw_field(node, "name") {
            Some(name) => self.warn(node, format_args!("<{element}> {name:?} {fault}")),
            None => self.warn(node, format_args!("this <{element}> {fault}")),
        }
    }

    fn check_simple(&mut self, node: Node<'_, '_>) {
        self.require(node, &["name", "representation"]);
        let Some(name) = raw_field(node, "representation") else { return };
        let declared = self.module.data_types.iter().find(|own| own.name == name);
        let known = standard(&name).or(declared.map(|own| &own.value));
        if known.is_some_and(|representation| !matches!(representation, DataType::Basic(_))) {
            self.complain(node, &format!("is represented by {name:?}, which is not basic"));
        }
    }

    fn check_enumeration(&mut self, node: Node<'_, '_>) {
        if children(node, "enumerator").next().is_none() {
            self.complain(node, "has no enumerator");
        }
        for enumerator in children(node, "enumerator") {
            self.require(enumerator, &["name"]);
            if enumerators(enumerator).is_empty() {
                self.complain(enumerator, "has no value that is a whole number");
            }
        }
    }

    fn check_array(&mut self, node: Node<'_, '_>) {
        self.require(node, &["name", "dataType", "cardinality"]);
        if let Some(text) = raw_field(node, "cardinality")
            && !text.split(',').all(is_cardinality)
        {
            self.complain(node, &format!("has the cardinality {text:?}, which is no length"));
        }
    }
}

/// Whether a text is a length, a range of lengths or `Dynamic`.
fn is_cardinality(text: &str) -> bool {
    let text = text.trim();
    let mut lengths = text.trim_matches(['[', ']']).split("..");
    text.eq_ignore_ascii_case("dynamic") || lengths.all(|word| word.trim().parse::<u64>().is_ok())
}
