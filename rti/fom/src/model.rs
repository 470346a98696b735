//! A model is a federation's modules, merged, with a handle for everything that they declare.
//!
//! Modules may repeat and extend each other's declarations, and only a contradiction is an error.
//! Handles are given in the order of the modules, so merging one more changes none that exists.
//! The standard MIM is implied behind the modules, with handles of its own.

mod warnings;
mod write;

use std::collections::BTreeMap;
use std::ops::Range;

use muster_protocol::{
    Attribute, Dimension, Extent, InteractionClass, ObjectClass, Parameter, ResignAction, Result,
    Transport, refuse,
};
use serde::Serialize;

use crate::data_type::{DataType, standard};
use crate::list::List;
use crate::mim::{self, MIM};
use crate::module::{Declared, Placed};
use crate::tables::{Carried, Tables};
use crate::{Hierarchy, Module};

/// A federation's object model. It also has the classes of the management object model, under
/// `HLAmanager`, which can be looked up by name and are neither listed nor counted.
#[derive(Clone, Debug)]
pub struct Model {
    modules: Vec<Module>,
    objects: Hierarchy<ObjectClass>,
    interactions: Hierarchy<InteractionClass>,
    dimensions: List<DimensionEntry>,
    data_types: BTreeMap<String, Placed<DataType>>,
    tables: Tables,
    is_mim_implied: bool,
}

#[derive(Clone, Debug)]
struct DimensionEntry {
    name: String,
    upper_bound: Option<Placed<u64>>,
}

/// How much the modules of a model declare. Inherited members are counted once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Counts {
    /// Object classes, the root included.
    pub object_classes: usize,
    /// Attributes.
    pub attributes: usize,
    /// Interaction classes, the root included.
    pub interaction_classes: usize,
    /// Parameters.
    pub parameters: usize,
    /// Dimensions that are defined.
    pub dimensions: usize,
}

const MAX_DIMENSIONS: usize = 4096;
const MAX_MODULES: usize = 1024;

impl Model {
    /// Merges modules. Their order changes the handles and nothing else.
    pub fn new(modules: impl IntoIterator<Item = Module>) -> Result<Self> {
        let empty = Self {
            modules: Vec::new(),
            objects: Hierarchy::new(),
            interactions: Hierarchy::new(),
            dimensions: List::default(),
            data_types: BTreeMap::new(),
            tables: Tables::default(),
            is_mim_implied: false,
        };
        empty.extended(modules)
    }

    /// This model with more modules merged in. Every existing handle keeps its meaning, and a
    /// module that is already there is skipped.
    pub fn extended(&self, modules: impl IntoIterator<Item = Module>) -> Result<Self> {
        let mut model = self.clone();
        let mark = Module::new(mim::NAME);
        for mut module in modules {
            module.warnings.clear();
            if model.modules.contains(&module) {
                continue;
            }
            if module == mark {
                model.imply_mim();
            } else if model.is_mim_implied
                && mim::is_mentioned_by(&module)
                && !model.modules.contains(&mark)
            {
                model.modules.push(mark.clone());
            }
            model.merge(&module)?;
            model.modules.push(module);
        }
        model.imply_mim();
        let find = |name: &str| named(&model.dimensions, name).collect();
        model.objects.link(find);
        model.interactions.link(find);
        model.apply_own_transportations();
        Ok(model)
    }

    fn imply_mim(&mut self) {
        if std::mem::replace(&mut self.is_mim_implied, true) {
            return;
        }
        self.objects.imply(&MIM.objects);
        self.interactions.imply(&MIM.interactions);
        for Declared { name, value, .. } in &MIM.dimensions {
            if self.dimension(name).is_err() {
                let upper_bound = value.map(|value| Placed { value, place: MIM.place(0) });
                self.dimensions.imply(DimensionEntry { name: name.clone(), upper_bound });
            }
        }
    }

    fn apply_own_transportations(&mut self) {
        for Carried { by, class, attribute } in &self.tables.carried {
            let Some(&transport) = self.tables.transportations.get(by) else { continue };
            if attribute.is_empty() {
                self.interactions.carry(class, None, transport);
            } else {
                self.objects.carry(class, Some(attribute), transport);
            }
        }
    }

    fn merge(&mut self, module: &Module) -> Result<()> {
        if self.modules.len() >= MAX_MODULES
            || self.dimensions.declared.len() + module.dimensions.len() > MAX_DIMENSIONS
        {
            refuse!(LimitExceeded, "over {MAX_MODULES} modules or {MAX_DIMENSIONS} dimensions");
        }
        self.objects.merge(module, &module.objects)?;
        self.interactions.merge(module, &module.interactions)?;
        for dimension in &module.dimensions {
            self.merge_dimension(module, dimension)?;
        }
        for data_type in &module.data_types {
            self.merge_data_type(module, data_type)?;
        }
        for line in &module.switches {
            self.tables.absorb(line);
        }
        Ok(())
    }

    fn merge_dimension(&mut self, module: &Module, declared: &Declared<Option<u64>>) -> Result<()> {
        let name = &declared.name;
        let given =
            declared.value.map(|value| Placed { value, place: module.place(declared.line) });
        let mut declared = self.dimensions.declared.iter_mut();
        let Some(entry) = declared.find(|entry| entry.name == *name) else {
            self.dimensions.declare(DimensionEntry { name: name.clone(), upper_bound: given });
            return Ok(());
        };
        match (&entry.upper_bound, given) {
            (None, given) => entry.upper_bound = given,
            (Some(held), Some(given)) if held.value != given.value => {
                let what =
                    format!("the bound of dimension {name:?}: {} or {}", held.value, given.value);
                return Err(given.place.conflict(&held.place, what));
            }
            _ => {}
        }
        Ok(())
    }

    fn merge_data_type(&mut self, module: &Module, declared: &Declared<DataType>) -> Result<()> {
        let Declared { name, line, value } = declared;
        let place = module.place(*line);
        let Some(held) = self.data_types.get_mut(name) else {
            self.data_types.insert(name.clone(), Placed { value: value.clone(), place });
            return Ok(());
        };
        if !held.value.absorb(value) {
            return Err(place.conflict(&held.place, format_args!("data type {name:?}")));
        }
        Ok(())
    }

    /// The modules, in the order that gives this model's handles.
    pub fn modules(&self) -> &[Module] {
        &self.modules
    }

    /// The object classes and their attributes.
    pub fn objects(&self) -> &Hierarchy<ObjectClass> {
        &self.objects
    }

    /// The interaction classes and their parameters.
    pub fn interactions(&self) -> &Hierarchy<InteractionClass> {
        &self.interactions
    }

    /// The object class with a dotted name, with or without `HLAobjectRoot`.
    pub fn object_class(&self, name: &str) -> Result<ObjectClass> {
        self.objects.class(name)
    }

    /// An attribute of a class, its own or inherited.
    pub fn attribute(&self, class: ObjectClass, name: &str) -> Result<Attribute> {
        self.objects.member(class, name)
    }

    /// The interaction class with a dotted name, with or without `HLAinteractionRoot`.
    pub fn interaction_class(&self, name: &str) -> Result<InteractionClass> {
        self.interactions.class(name)
    }

    /// A parameter of a class, its own or inherited.
    pub fn parameter(&self, class: InteractionClass, name: &str) -> Result<Parameter> {
        self.interactions.member(class, name)
    }

    /// The dimension with a name. In an HLA 1.3 model that is `Space.Dimension`.
    pub fn dimension(&self, name: &str) -> Result<Dimension> {
        match self.dimensions.iter().find(|(_, entry)| entry.name == name) {
            Some((handle, _)) => Ok(Dimension(handle)),
            None => refuse!(NameNotFound, "no dimension {name:?}"),
        }
    }

    /// Every dimension that the modules declare.
    pub fn dimensions(&self) -> impl Iterator<Item = Dimension> + use<> {
        (0..self.dimensions.declared.len() as u32).map(Dimension)
    }

    /// A dimension's name and upper bound, which is `u64::MAX` when none was declared.
    pub fn describe_dimension(&self, dimension: Dimension) -> Result<(&str, u64)> {
        let Some(entry) = self.dimensions.get(dimension.0) else {
            refuse!(InvalidDimensionHandle, "no {dimension}");
        };
        Ok((&entry.name, entry.upper_bound.as_ref().map_or(u64::MAX, |bound| bound.value)))
    }

    /// Checks that every range of an extent is within its dimension and not empty.
    pub fn check_extent(&self, extent: &Extent) -> Result<()> {
        for (dimension, range) in extent.ranges() {
            let (name, bound) = self.describe_dimension(*dimension)?;
            if range.is_empty() || range.end > bound {
                refuse!(InvalidRangeBound, "{range:?} is empty or outside 0..{bound} of {name:?}");
            }
        }
        Ok(())
    }

    /// Whether a module's table of switches turns one on, such as `autoProvide`.
    pub fn is_switched_on(&self, switch: &str) -> bool {
        self.modules
            .iter()
            .flat_map(|module| &module.switches)
            .any(|own| own.eq_ignore_ascii_case(switch))
    }

    /// Whether a module's table of switches turns one off, and none turns it on.
    #[doc(hidden)]
    pub fn is_switched_off(&self, switch: &str) -> bool {
        self.tables.switched_off.contains(&switch.to_ascii_lowercase())
            && !self.is_switched_on(switch)
    }

    /// What the table of switches says is to become of a federate that is lost.
    #[doc(hidden)]
    pub fn automatic_resign_action(&self) -> Option<ResignAction> {
        self.tables.resign_action
    }

    /// The updates a second that the table of update rates gives a name.
    #[doc(hidden)]
    pub fn update_rate(&self, name: &str) -> Option<f64> {
        self.tables.update_rates.get(name).copied()
    }

    /// The transport that serves one of the model's own transportations.
    #[doc(hidden)]
    pub fn transportation(&self, name: &str) -> Option<Transport> {
        self.tables.transportations.get(name).copied()
    }

    /// Whether any dimension has a default range.
    #[doc(hidden)]
    #[inline]
    pub fn has_default_ranges(&self) -> bool {
        !self.tables.default_ranges.is_empty()
    }

    /// The range that a region has in a dimension which it leaves out, unless that is excluded.
    #[doc(hidden)]
    pub fn default_range(&self, dimension: Dimension) -> Option<Range<u64>> {
        let (name, _) = self.describe_dimension(dimension).ok()?;
        self.tables.default_ranges.get(name).cloned()
    }

    /// How much the modules declare.
    pub fn counts(&self) -> Counts {
        Counts {
            object_classes: self.objects.declared_classes(),
            attributes: self.objects.declared_members(),
            interaction_classes: self.interactions.declared_classes(),
            parameters: self.interactions.declared_members(),
            dimensions: self.dimensions.declared.len(),
        }
    }

    pub(crate) fn data_type(&self, name: &str) -> Option<&DataType> {
        let declared = || self.data_types.get(name).map(|defined| &defined.value);
        let implied = || MIM.data_types.iter().find(|own| own.name == name).map(|own| &own.value);
        standard(name).or_else(declared).or_else(implied)
    }
}

/// The dimension with a name, or all those of the HLA 1.3 space with that name.
fn named(dimensions: &List<DimensionEntry>, name: &str) -> impl Iterator<Item = Dimension> {
    let is_named = move |entry: &DimensionEntry| {
        entry.name.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    dimensions.iter().filter(move |(_, entry)| is_named(entry)).map(|(at, _)| Dimension(at))
}
