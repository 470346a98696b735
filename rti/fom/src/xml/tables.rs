//! Reads the smaller tables of an XML module: dimensions, switches, update rates and
//! transportations. An entry that makes no sense is left out, with a warning.

use std::ops::Range;

use muster_protocol::Result;
use roxmltree::Node;

use super::{Reader, children, field, grandchildren};
use crate::module::standard_transport;
use crate::tables::{Fact, RESIGN_ACTIONS};

impl Reader<'_> {
    fn state(&mut self, fact: &Fact<'_>) {
        self.module.switches.push(fact.to_line());
    }

    pub(super) fn read_dimensions(&mut self, root: Node<'_, '_>) -> Result<()> {
        for node in grandchildren(root, "dimensions", "dimension") {
            let bound = self.number(node, "upperBound");
            let dimension = self.declared(node, bound)?;
            if let Some(text) = field(node, "value")
                && !text.eq_ignore_ascii_case("excluded")
            {
                match range(&text).filter(|range| range.end <= bound.unwrap_or(u64::MAX)) {
                    Some(range) => {
                        self.state(&Fact::DefaultRange { dimension: &dimension.name, range });
                    }
                    None => self.warn(
                        node,
                        format_args!("{text:?} is no range within the dimension, and is ignored"),
                    ),
                }
            }
            self.module.dimensions.push(dimension);
        }
        Ok(())
    }

    /// The 2000 edition has its switches as attributes of the table.
    pub(super) fn read_switches(&mut self, root: Node<'_, '_>) {
        for table in children(root, "switches") {
            for node in table.children().filter(Node::is_element) {
                if let Some(word) = field(node, "resignAction") {
                    self.read_resign_action(node, &word);
                } else {
                    let word = field(node, "isEnabled").unwrap_or_default();
                    self.read_switch(node.tag_name().name(), &word);
                }
            }
            for attribute in table.attributes() {
                self.read_switch(attribute.name(), attribute.value());
            }
        }
    }

    fn read_switch(&mut self, name: &str, word: &str) {
        if is_yes(word) {
            self.module.switches.push(name.to_owned());
        } else {
            self.state(&Fact::SwitchedOff(name));
        }
    }

    fn read_resign_action(&mut self, node: Node<'_, '_>, word: &str) {
        match RESIGN_ACTIONS.iter().find(|(own, _)| own.eq_ignore_ascii_case(word)) {
            Some((word, _)) => self.state(&Fact::ResignAction(word)),
            None => self.warn(node, format_args!("{word:?} is no resign action, and is ignored")),
        }
    }

    pub(super) fn read_update_rates(&mut self, root: Node<'_, '_>) {
        for node in grandchildren(root, "updateRates", "updateRate") {
            let Some(name) = field(node, "name") else { continue };
            match field(node, "rate").and_then(|text| text.parse::<f64>().ok()) {
                Some(hertz) if hertz > 0.0 => self.state(&Fact::UpdateRate { name: &name, hertz }),
                _ => self.warn(node, format_args!("update rate {name:?} has no positive rate")),
            }
        }
    }

    pub(super) fn read_transportations(&mut self, root: Node<'_, '_>) {
        for node in grandchildren(root, "transportations", "transportation") {
            let Some(name) = field(node, "name") else { continue };
            if standard_transport(&name).is_some() {
                continue;
            }
            // The 2000 edition cannot say, and reliable delivery keeps any promise.
            let is_reliable = field(node, "reliable").is_none_or(|word| is_yes(&word));
            let standard = if is_reliable { "HLAreliable" } else { "HLAbestEffort" };
            self.warn(node, format_args!("transportation {name:?} is served as {standard}"));
            self.state(&Fact::Transportation { name: &name, is_reliable });
            self.own_transportations.insert(name);
        }
    }

    /// Notes it if an attribute, or else an interaction class, names no standard transportation.
    pub(super) fn note_transportation(
        &mut self,
        node: Node<'_, '_>,
        class: &str,
        attribute: Option<&str>,
    ) {
        if let Some(by) = field(node, "transportation")
            && standard_transport(&by).is_none()
        {
            self.state(&Fact::Carried { by: &by, class, attribute });
        }
    }
}

fn is_yes(word: &str) -> bool {
    ["true", "1", "enabled", "yes"].iter().any(|yes| yes.eq_ignore_ascii_case(word.trim()))
}

/// A range as `[2..5)` or `[2,5)`, or a single value as `[2)` or `2`.
fn range(text: &str) -> Option<Range<u64>> {
    let inside = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(')')).unwrap_or(text);
    let number = |word: &str| word.trim().parse::<u64>().ok();
    let range = match inside.split_once("..").or_else(|| inside.split_once(',')) {
        Some((start, end)) => number(start)?..number(end)?,
        None => number(inside)?..number(inside)?.checked_add(1)?,
    };
    if range.is_empty() { None } else { Some(range) }
}
