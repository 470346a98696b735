//! A hierarchy is a tree of classes with inherited members. Objects and interactions each have one.
//!
//! A *member* is an attribute of an object class or a parameter of an interaction class. The handle
//! of a class or a member is its index in a list that only grows. What the MIM has and no module
//! declares is *implied*: it can be looked up, but is neither listed nor counted.

use std::fmt::{self, Debug};
use std::marker::PhantomData;

use muster_protocol::{
    Attribute, Dimension, ErrorKind, InteractionClass, Key, ObjectClass, Order, Parameter, Result,
    Transport, refuse,
};
use rustc_hash::FxHashMap;

use crate::list::List;
use crate::mim::IMPLIED;
use crate::module::{
    Class, Declared, LONGEST_NAME, MAX_DEPTH, Module, Place, Placed, Traits, without_root,
};

/// The handle of the root class.
const ROOT: u32 = 0;
const PRIVILEGE: &str = "HLAprivilegeToDeleteObject";

/// The most classes, and the most members, of one hierarchy.
const MAX_ENTRIES: usize = 100_000;

/// What differs between the two hierarchies.
pub trait Kind: Key {
    /// The handle of a member.
    type Member: Key;
    const ROOT: &str;
    const CLASS: &str;
    const MEMBER: &str;
    const NO_CLASS: ErrorKind;
    const NO_MEMBER: ErrorKind;
}

impl Kind for ObjectClass {
    type Member = Attribute;
    const ROOT: &str = "HLAobjectRoot";
    const CLASS: &str = "object class";
    const MEMBER: &str = "attribute";
    const NO_CLASS: ErrorKind = ErrorKind::ObjectClassNotDefined;
    const NO_MEMBER: ErrorKind = ErrorKind::AttributeNotDefined;
}

impl Kind for InteractionClass {
    type Member = Parameter;
    const ROOT: &str = "HLAinteractionRoot";
    const CLASS: &str = "interaction class";
    const MEMBER: &str = "parameter";
    const NO_CLASS: ErrorKind = ErrorKind::InteractionClassNotDefined;
    const NO_MEMBER: ErrorKind = ErrorKind::InteractionParameterNotDefined;
}

/// How the object model says that an attribute or an interaction travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Delivery {
    /// The preferred order.
    pub order: Order,
    /// The transport.
    pub transport: Transport,
}

/// A class or a member, with each trait and the place that gave it.
#[derive(Clone, Debug, Default)]
struct Entry {
    /// A class's full name, or a member's own.
    name: String,
    /// A class's parent, or a member's class.
    owner: Option<u32>,
    /// False for the roots and the privilege to delete, until a module mentions them.
    declared: bool,
    members: Vec<u32>,
    data_type: Option<Placed<String>>,
    order: Option<Placed<Order>>,
    transport: Option<Placed<Transport>>,
    /// What a transportation of the model's own makes of `transport`.
    own_transport: Option<Transport>,
    dimension_names: Vec<Placed<String>>,
    dimensions: Vec<Dimension>,
}

/// Takes a trait from a declaration, unless an earlier one gave it. Then the two must agree.
fn merge_trait<T: Clone + PartialEq + Debug>(
    held: &mut Option<Placed<T>>,
    given: &Option<T>,
    place: &Place,
    what: fmt::Arguments<'_>,
) -> Result<()> {
    let Some(given) = given else { return Ok(()) };
    let first = held.get_or_insert_with(|| Placed { value: given.clone(), place: place.clone() });
    if first.value != *given {
        let what = format_args!("{what}: {:?} or {given:?}", first.value);
        return Err(place.conflict(&first.place, what));
    }
    Ok(())
}

impl Entry {
    fn merge(&mut self, traits: &Traits, place: &Place, noun: &str) -> Result<()> {
        let Traits { data_type, order, transport, dimensions } = traits;
        self.declared = true;
        let of = format_args!("of {noun} {:?}", self.name);
        merge_trait(&mut self.data_type, data_type, place, format_args!("the data type {of}"))?;
        merge_trait(&mut self.order, order, place, format_args!("the order {of}"))?;
        merge_trait(&mut self.transport, transport, place, format_args!("the transport {of}"))?;
        for name in dimensions {
            self.dimension_names.push(Placed { value: name.clone(), place: place.clone() });
        }
        self.dimension_names.sort_by(|a, b| a.value.cmp(&b.value));
        self.dimension_names.dedup_by(|a, b| a.value == b.value);
        Ok(())
    }

    #[inline]
    fn delivery(&self) -> Delivery {
        let declared = self.transport.as_ref().map_or(Transport::Reliable, |given| given.value);
        Delivery {
            order: self.order.as_ref().map_or(Order::Receive, |given| given.value),
            transport: self.own_transport.unwrap_or(declared),
        }
    }
}

/// The handles of classes by path, and of members by their class and name.
#[derive(Clone, Debug, Default)]
struct Names {
    by_path: FxHashMap<String, u32>,
    by_name: FxHashMap<(u32, String), u32>,
}

/// The object classes with their attributes, or the interaction classes with their parameters.
///
/// Handles only ever grow, so adding a module changes none that is in use.
#[derive(Clone, Debug)]
pub struct Hierarchy<C> {
    classes: List<Entry>,
    members: List<Entry>,
    declared: Names,
    /// These come first in a look-up, so that no later module takes an implied handle away.
    implied: Names,
    kind: PhantomData<C>,
}

impl<C: Kind> Hierarchy<C> {
    pub(crate) fn new() -> Self {
        let mut hierarchy = Self {
            classes: List::default(),
            members: List::default(),
            declared: Names::default(),
            implied: Names::default(),
            kind: PhantomData,
        };
        hierarchy.classes.declare(Entry { name: C::ROOT.into(), ..Entry::default() });
        hierarchy.declared.by_path.insert(String::new(), ROOT);
        if C::ROOT == ObjectClass::ROOT {
            hierarchy.ensure_member(ROOT, PRIVILEGE);
        }
        hierarchy
    }

    pub(crate) fn merge(&mut self, module: &Module, declarations: &[Class]) -> Result<()> {
        for declaration in declarations {
            self.check_limits(module, declaration)?;
            let Class { path, line, traits, members } = declaration;
            let class = self.ensure_class(path);
            self.classes[class].merge(traits, &module.place(*line), C::CLASS)?;
            for member in members {
                // HLA 1.3 has another name for the privilege to delete.
                let is_privilege =
                    class == ROOT && member.name.eq_ignore_ascii_case("privilegeToDelete");
                let name = if is_privilege { PRIVILEGE } else { &member.name };
                let index = self.ensure_member(class, name);
                let place = module.place(member.line);
                self.members[index].merge(&member.value, &place, C::MEMBER)?;
            }
        }
        Ok(())
    }

    fn check_limits(&self, module: &Module, declaration: &Class) -> Result<()> {
        let Class { path, line, members, .. } = declaration;
        let mut names = Vec::new();
        if !path.is_empty() {
            names.extend(path.split('.').take(MAX_DEPTH + 1));
        }
        if names.len() > MAX_DEPTH {
            return Err(module.error(*line, format_args!("classes nest over {MAX_DEPTH} deep")));
        }
        names.extend(members.iter().map(|member| member.name.as_str()));
        if path.len() > LONGEST_NAME
            || names.iter().any(|name| name.is_empty() || name.len() > LONGEST_NAME)
        {
            let limit = format_args!("a name must have 1 to {LONGEST_NAME} bytes");
            return Err(module.error(*line, limit));
        }
        if self.classes.declared.len().max(self.members.declared.len() + members.len())
            > MAX_ENTRIES
        {
            let limit = format_args!("over {MAX_ENTRIES} classes or {}s", C::MEMBER);
            return Err(module.error(*line, limit));
        }
        Ok(())
    }

    /// The class with a path. It is added, with its ancestors, if it is new.
    fn ensure_class(&mut self, path: &str) -> u32 {
        if let Some(&class) = self.declared.by_path.get(path) {
            return class;
        }
        let parent = self.ensure_class(parent_of(path));
        self.classes[parent].declared = true;
        let name = format!("{}.{path}", C::ROOT);
        let class = self.classes.declare(Entry { name, owner: Some(parent), ..Entry::default() });
        self.declared.by_path.insert(path.to_owned(), class);
        class
    }

    fn ensure_member(&mut self, class: u32, name: &str) -> u32 {
        *self.declared.by_name.entry((class, name.to_owned())).or_insert_with(|| {
            let entry = Entry { name: name.into(), owner: Some(class), ..Entry::default() };
            let member = self.members.declare(entry);
            self.classes[class].members.push(member);
            member
        })
    }

    /// Adds those of the MIM's classes and members that no module has declared.
    pub(crate) fn imply(&mut self, declarations: &[Class]) {
        let implied = |name: String, owner, traits: &Traits| {
            let mut entry = Entry { name, owner: Some(owner), ..Entry::default() };
            entry.merge(traits, &Place::default(), "").expect("a new entry has no traits");
            entry
        };
        for Class { path, traits, members, .. } in declarations {
            let class = self.find_class(path).unwrap_or_else(|| {
                let parent = self.find_class(parent_of(path)).expect("a parent comes first");
                let entry = implied(format!("{}.{path}", C::ROOT), parent, traits);
                let class = self.classes.imply(entry);
                self.implied.by_path.insert(path.clone(), class);
                class
            });
            for Declared { name, value: traits, .. } in members {
                let key = (class, name.clone());
                if !self.declared.by_name.contains_key(&key) {
                    let member = self.members.imply(implied(name.clone(), class, traits));
                    self.classes[class].members.push(member);
                    self.implied.by_name.insert(key, member);
                }
            }
        }
    }

    fn find_class(&self, path: &str) -> Option<u32> {
        self.implied.by_path.get(path).or_else(|| self.declared.by_path.get(path)).copied()
    }

    fn find_member(&self, class: u32, name: &str) -> Option<u32> {
        let key = (class, name.to_owned());
        self.implied.by_name.get(&key).or_else(|| self.declared.by_name.get(&key)).copied()
    }

    /// Turns the names of dimensions into handles, as far as they are defined by now.
    pub(crate) fn link(&mut self, find: impl Fn(&str) -> Vec<Dimension>) {
        for entry in self.classes.iter_mut().chain(self.members.iter_mut()) {
            entry.dimensions =
                entry.dimension_names.iter().flat_map(|name| find(&name.value)).collect();
        }
    }

    /// Gives a class, or one of its members, the transport of one of the model's own
    /// transportations.
    pub(crate) fn carry(&mut self, path: &str, member: Option<&str>, transport: Transport) {
        let Some(class) = self.find_class(path) else { return };
        let entry = match member.map(|name| self.find_member(class, name)) {
            None => &mut self.classes[class],
            Some(Some(member)) => &mut self.members[member],
            Some(None) => return,
        };
        entry.own_transport = Some(transport);
    }

    pub(crate) fn dimension_uses(&self) -> impl Iterator<Item = &Placed<String>> {
        let entries = self.classes.declared.iter().chain(&self.members.declared);
        entries.flat_map(|entry| &entry.dimension_names)
    }

    pub(crate) fn data_type_uses(&self) -> impl Iterator<Item = &Placed<String>> {
        self.members.declared.iter().filter_map(|entry| entry.data_type.as_ref())
    }

    /// How many classes the modules declare.
    pub(crate) fn declared_classes(&self) -> usize {
        self.classes.declared.iter().filter(|entry| entry.declared).count()
    }

    /// How many members the modules declare.
    pub(crate) fn declared_members(&self) -> usize {
        self.members.declared.iter().filter(|entry| entry.declared).count()
    }

    /// The class with a dotted name. The root's name may be left out.
    pub fn class(&self, name: &str) -> Result<C> {
        // The root's path is empty, but its name is not.
        if !name.is_empty()
            && let Some(class) = self.find_class(without_root(name))
        {
            return Ok(C::with_number(class));
        }
        let leaf = name.rsplit('.').next().unwrap_or(name).to_ascii_lowercase();
        let ending = format!(".{leaf}");
        let mut classes = self.classes.declared.iter().chain(&self.classes.implied);
        match classes.find(|class| class.name.to_ascii_lowercase().ends_with(&ending)) {
            Some(near) => {
                refuse!(NameNotFound, "no {} {name:?}; there is {:?}", C::CLASS, near.name)
            }
            None => refuse!(NameNotFound, "no {} {name:?}", C::CLASS),
        }
    }

    /// The attribute or parameter of a class, its own or inherited.
    pub fn member(&self, class: C, name: &str) -> Result<C::Member> {
        let class_name = self.class_name(class)?;
        match self.lineage(class).find_map(|class| self.find_member(class.number(), name)) {
            Some(member) => Ok(C::Member::with_number(member)),
            None => refuse!(NameNotFound, "{class_name} has no {} {name:?}", C::MEMBER),
        }
    }

    /// A class's full name.
    #[inline]
    pub fn class_name(&self, class: C) -> Result<&str> {
        match self.classes.get(class.number()) {
            Some(entry) => Ok(&entry.name),
            None => Err(C::NO_CLASS.error(format_args!("no {} {}", C::CLASS, class.number()))),
        }
    }

    /// The name of an attribute or parameter, if the class has it.
    #[inline]
    pub fn member_name(&self, class: C, member: C::Member) -> Result<&str> {
        let class_name = self.class_name(class)?;
        let entry = self.members.get(member.number());
        match entry {
            Some(entry) if self.has(class, member) => Ok(&entry.name),
            _ => {
                let name = entry.map_or(member.number().to_string(), |e| format!("{:?}", e.name));
                Err(C::NO_MEMBER.error(format_args!("{class_name} has no {} {name}", C::MEMBER)))
            }
        }
    }

    /// The name of an attribute or parameter, whichever class has it.
    #[doc(hidden)]
    pub fn name_of_member(&self, member: C::Member) -> Option<&str> {
        Some(&self.members.get(member.number())?.name)
    }

    /// Checks that the class exists and has all these members.
    #[inline]
    pub fn check(&self, class: C, members: impl IntoIterator<Item = C::Member>) -> Result<()> {
        self.class_name(class)?;
        members.into_iter().try_for_each(|member| self.member_name(class, member).map(drop))
    }

    /// Whether a class declares or inherits a member.
    #[inline]
    pub fn has(&self, class: C, member: C::Member) -> bool {
        let declarer = self.members.get(member.number()).and_then(|entry| entry.owner);
        declarer.is_some_and(|declarer| self.is_a(class, C::with_number(declarer)))
    }

    /// Whether `class` is `ancestor` or one of its subclasses.
    #[inline]
    pub fn is_a(&self, class: C, ancestor: C) -> bool {
        self.lineage(class).any(|own| own == ancestor)
    }

    /// A class, then its parent, and so on up to the root.
    #[inline]
    pub fn lineage(&self, class: C) -> impl Iterator<Item = C> {
        let exists = self.classes.get(class.number()).is_some();
        let first = if exists { Some(class.number()) } else { None };
        std::iter::successors(first, |&class| self.classes[class].owner).map(C::with_number)
    }

    /// Every class that the modules declare, parents before their children.
    pub fn classes(&self) -> impl Iterator<Item = C> + use<C> {
        (0..self.classes.declared.len() as u32).map(C::with_number)
    }

    /// The members of a class, its own first and then those it inherits.
    pub fn members(&self, class: C) -> impl Iterator<Item = C::Member> {
        self.lineage(class)
            .flat_map(|class| &self.classes[class.number()].members)
            .map(|&member| C::Member::with_number(member))
    }

    /// The name of a member's data type, if one was declared.
    pub fn data_type(&self, member: C::Member) -> Option<&str> {
        let entry = self.members.get(member.number())?;
        Some(&entry.data_type.as_ref()?.value)
    }

    /// The dimensions that regions used with a class may have: those that it, its ancestors and
    /// their members name. None at all means that any may be used.
    pub fn dimensions(&self, class: C) -> impl Iterator<Item = Dimension> {
        let classes = self.lineage(class).map(|class| &self.classes[class.number()]);
        let members = self.members(class).map(|member| &self.members[member.number()]);
        classes.chain(members).flat_map(|entry| entry.dimensions.iter().copied())
    }

    fn write_class(&self, f: &mut fmt::Formatter<'_>, class: u32, depth: usize) -> fmt::Result {
        let entry = &self.classes[class];
        let name = entry.name.rsplit('.').next().unwrap_or_default();
        writeln!(f, "{:indent$}{}", "", name.escape_debug(), indent = depth * 2)?;
        let declared = entry.members.iter().filter(|&&member| member < IMPLIED);
        for member in declared.map(|&member| &self.members[member]) {
            write!(f, "{:indent$}  - {}", "", member.name.escape_debug(), indent = depth * 2)?;
            match &member.data_type {
                Some(data_type) => writeln!(f, ": {}", data_type.value.escape_debug())?,
                None => writeln!(f)?,
            }
        }
        (class..self.classes.declared.len() as u32)
            .filter(|&child| self.classes[child].owner == Some(class))
            .try_for_each(|child| self.write_class(f, child, depth + 1))
    }
}

fn parent_of(path: &str) -> &str {
    path.rsplit_once('.').map_or("", |(parent, _)| parent)
}

impl Hierarchy<ObjectClass> {
    /// How an attribute travels unless its owner changes that.
    #[inline]
    pub fn delivery(&self, attribute: Attribute) -> Option<Delivery> {
        self.members.get(attribute.0).map(Entry::delivery)
    }
}

impl Hierarchy<InteractionClass> {
    /// How an interaction travels unless its sender changes that.
    #[inline]
    pub fn delivery(&self, class: InteractionClass) -> Option<Delivery> {
        self.classes.get(class.0).map(Entry::delivery)
    }
}

/// The tree, indented, with each class's own members.
impl<C: Kind> fmt::Display for Hierarchy<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_class(f, ROOT, 0)
    }
}
