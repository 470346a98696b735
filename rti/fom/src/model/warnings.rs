//! Finds what is doubtful in a model as a whole, which no one module could show.

use std::collections::BTreeMap;

use super::{Model, named};
use crate::data_type::{DataType, is_length_formula_name};
use crate::module::Placed;

impl Model {
    /// The data types and dimensions that are used and that no module defines, each with the
    /// first place that uses it, and the data types whose parts do not fit. The RTI works without
    /// them, and a later module may bring what is missing.
    pub fn warnings(&self) -> Vec<String> {
        let mut missing = BTreeMap::new();
        for Placed { value: name, place } in
            self.objects.data_type_uses().chain(self.interactions.data_type_uses())
        {
            if self.data_type(name).is_none() {
                missing.entry(("data type", name)).or_insert(place);
            }
        }
        for Placed { value: name, place } in
            self.objects.dimension_uses().chain(self.interactions.dimension_uses())
        {
            if named(&self.dimensions, name).next().is_none() {
                missing.entry(("dimension", name)).or_insert(place);
            }
        }
        let mut misfits = Vec::new();
        for (name, Placed { value: data_type, place }) in &self.data_types {
            if is_length_formula_name(name) {
                continue;
            }
            for part in data_type.parts() {
                if !part.is_empty() && self.data_type(part).is_none() {
                    missing.entry(("data type", part)).or_insert(place);
                }
            }
            for misfit in self.misfits(data_type) {
                misfits.push(format!("{place}: data type {name:?} {misfit}"));
            }
        }
        let warn = |((noun, name), place)| format!("{place}: no module defines {noun} {name:?}");
        missing.into_iter().map(warn).chain(misfits).collect()
    }

    /// What is wrong with a data type, given the types that it names.
    fn misfits(&self, data_type: &DataType) -> Vec<String> {
        match data_type {
            DataType::Enumerated { representation, .. } if representation.is_empty() => {
                vec!["has no representation".into()]
            }
            DataType::Enumerated { representation, .. } => match self.data_type(representation) {
                None | Some(DataType::Basic(_)) => Vec::new(),
                Some(_) => {
                    vec![format!("is represented by {representation:?}, which is not basic")]
                }
            },
            DataType::Variant { discriminant, .. } if discriminant.is_empty() => {
                vec!["has no discriminant".into()]
            }
            DataType::Variant { discriminant, alternatives, .. } => {
                let Some(DataType::Enumerated { enumerators, .. }) = self.data_type(discriminant)
                else {
                    return Vec::new();
                };
                let mut misfits = Vec::new();
                for alternative in alternatives.iter().filter(|own| !own.is_other()) {
                    for name in alternative.named() {
                        if !enumerators.iter().any(|enumerator| enumerator.name == name) {
                            misfits.push(format!("names {name:?}, which {discriminant:?} lacks"));
                        }
                    }
                }
                misfits
            }
            _ => Vec::new(),
        }
    }
}
