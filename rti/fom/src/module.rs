//! A module is one part of an object model, as its author declared it in a file or in code.
//!
//! It names classes by *path*, a dotted name without the root, and has no handles yet. What it says
//! of a class or an attribute are that one's *traits*. Every declaration keeps its line, so that a
//! conflict can name both *places*. Modules travel in postcard, so these types keep their fields
//! and order.

use std::fmt;
use std::ops::Range;
use std::path::Path;

use muster_protocol::{Blob, Error, ErrorKind, Order, Result, Transport, refuse, text};
use serde::{Deserialize, Serialize};

use crate::data_type::DataType;
use crate::{fed, xml};

/// How deep classes, elements and data types may nest.
pub(crate) const MAX_DEPTH: usize = 64;
pub(crate) const LONGEST_NAME: usize = 1024;

/// A set of declarations that can be merged with others into a [`Model`](crate::Model).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Module {
    pub(crate) name: String,
    pub(crate) objects: Vec<Class>,
    pub(crate) interactions: Vec<Class>,
    pub(crate) dimensions: Vec<Declared<Option<u64>>>,
    pub(crate) data_types: Vec<Declared<DataType>>,
    /// The names of those that are on, and the facts of the module's smaller tables.
    pub(crate) switches: Vec<String>,
    #[serde(skip)]
    pub(crate) warnings: Vec<String>,
}

/// A named definition and its line, which is 0 in code.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Declared<T> {
    pub name: String,
    pub line: u32,
    pub value: T,
}

/// What is said of an attribute or a class. Whatever is left out may come from another module.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Traits {
    pub data_type: Option<String>,
    pub order: Option<Order>,
    pub transport: Option<Transport>,
    pub dimensions: Vec<String>,
}

/// The declaration of an object class or an interaction class.
///
/// Its order and transport apply to the attributes it lists, or to the interaction. To mix them
/// within an object class, declare the class twice.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Class {
    /// Dotted, without the root, whose own path is empty.
    pub(crate) path: String,
    pub(crate) line: u32,
    pub(crate) traits: Traits,
    pub(crate) members: Vec<Declared<Traits>>,
}

impl Class {
    /// A class with a dotted name such as `Vehicle.Tank`; missing ancestors are implied. It starts
    /// reliable, in timestamp order, and usable with regions of any dimension.
    pub fn new(name: &str) -> Self {
        let traits = Traits {
            order: Some(Order::Timestamp),
            transport: Some(Transport::Reliable),
            ..Traits::default()
        };
        Self { path: without_root(name).to_owned(), line: 0, traits, members: Vec::new() }
    }

    /// Adds attributes to an object class, or parameters to an interaction class.
    pub fn members(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let declare = |name: String| Declared { name, line: 0, value: Traits::default() };
        self.members.extend(names.into_iter().map(Into::into).map(declare));
        self
    }

    /// Sets the preferred order.
    pub fn order(mut self, order: Order) -> Self {
        self.traits.order = Some(order);
        self
    }

    /// Sets the transport.
    pub fn transport(mut self, transport: Transport) -> Self {
        self.traits.transport = Some(transport);
        self
    }

    /// Allows only regions within these dimensions.
    pub fn dimensions(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.traits.dimensions.extend(names.into_iter().map(Into::into));
        self
    }
}

/// A dotted class name without the root, which users may leave out.
pub(crate) fn without_root(name: &str) -> &str {
    let (first, rest) = name.split_once('.').unwrap_or((name, ""));
    let roots = ["HLAobjectRoot", "HLAinteractionRoot", "ObjectRoot", "InteractionRoot"];
    if roots.iter().any(|root| root.eq_ignore_ascii_case(first)) { rest } else { name }
}

/// The byte ranges of the comments of a file in either format.
fn comments(text: &str) -> Vec<Range<usize>> {
    if text.trim_start().starts_with('<') { xml::comments(text) } else { fed::comments(text) }
}

impl Module {
    /// The largest file that is read, in bytes.
    pub const MAX_SIZE: u64 = 32 << 20;

    /// An empty module. Messages about conflicts use the name.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// The name of its file, or the one that it was given.
    #[doc(hidden)]
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Declares an object class.
    pub fn object(mut self, mut class: Class) -> Self {
        // An object class has no order or transport of its own. Its attributes do.
        let order = class.traits.order.take();
        let transport = class.traits.transport.take();
        for member in &mut class.members {
            member.value.order = order;
            member.value.transport = transport;
        }
        self.objects.push(class);
        self
    }

    /// Declares an interaction class.
    pub fn interaction(mut self, class: Class) -> Self {
        self.interactions.push(class);
        self
    }

    /// Declares a dimension whose ranges lie within `0..upper_bound`.
    pub fn dimension(mut self, name: impl Into<String>, upper_bound: u64) -> Self {
        self.dimensions.push(Declared { name: name.into(), line: 0, value: Some(upper_bound) });
        self
    }

    /// Reads IEEE 1516-2025, -2010 or -2000 XML, or an HLA 1.3 `.fed` file. The content decides
    /// which, not the file's name.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        match text::read_commented(path.as_ref(), Self::MAX_SIZE, comments) {
            Ok(text) => Self::from_text(name, &text),
            Err(error) if error.raw_os_error().is_some() => {
                refuse!(CouldNotOpenFOM, "{name}: {error}")
            }
            Err(error) => refuse!(ErrorReadingFOM, "{name}: {error}"),
        }
    }

    /// As [`read`](Self::read), from the bytes of a file called `name`.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self> {
        if bytes.len() as u64 > Self::MAX_SIZE {
            refuse!(ErrorReadingFOM, "{name}: over the limit of {} bytes", Self::MAX_SIZE);
        }
        match text::decode_commented(bytes, comments) {
            Ok(text) => Self::from_text(name.to_owned(), &text),
            Err(error) => refuse!(ErrorReadingFOM, "{name}: {error}"),
        }
    }

    fn from_text(name: String, text: &str) -> Result<Self> {
        let mut module = Self::new(name);
        match text.trim_start().chars().next() {
            Some('<') => xml::read(text, &mut module)?,
            Some('(' | ';') => fed::read(text, &mut module)?,
            Some(_) => return Err(module.error(1, "this is neither XML nor an HLA 1.3 FED file")),
            None => return Err(module.error(1, "the file is empty")),
        }
        Ok(module)
    }

    /// What the reader accepted and had doubts about, each with its file and line.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Encodes a list of modules for the wire.
    #[doc(hidden)]
    pub fn pack(modules: &[Self]) -> Result<Blob> {
        postcard::to_stdvec(modules).map(Blob::from).map_err(|e| ErrorKind::CouldNotEncode.error(e))
    }

    /// Undoes [`pack`](Self::pack).
    #[doc(hidden)]
    pub fn unpack(bytes: &[u8]) -> Result<Vec<Self>> {
        postcard::from_bytes(bytes).map_err(|error| {
            ErrorKind::ErrorReadingFOM.error(format_args!("the modules are damaged: {error}"))
        })
    }

    pub(crate) fn place(&self, line: u32) -> Place {
        Place { module: self.name.as_str().into(), line }
    }

    pub(crate) fn error(&self, line: u32, message: impl fmt::Display) -> Error {
        ErrorKind::ErrorReadingFOM.error(format_args!("{}: {message}", self.place(line)))
    }

    pub(crate) fn warn(&mut self, line: u32, message: impl fmt::Display) {
        self.warnings.push(format!("{}: {message}", self.place(line)));
    }

    /// The path of a class called `name` inside `parent`, or at the top of its section.
    pub(crate) fn class_path(
        &mut self,
        parent: Option<&str>,
        name: &str,
        line: u32,
    ) -> Result<String> {
        if parent.map_or(0, str::len) + name.len() > LONGEST_NAME {
            return Err(self.error(line, format_args!("a name is over {LONGEST_NAME} bytes")));
        }
        Ok(match parent {
            Some("") => name.to_owned(),
            Some(parent) => format!("{parent}.{name}"),
            None => {
                if without_root(name) == name {
                    self.warn(line, format_args!("class {name:?} is placed under the root class"));
                }
                without_root(name).to_owned()
            }
        })
    }

    /// The order that a word names, in any of the formats.
    pub(crate) fn order(&self, word: &str, line: u32) -> Result<Order> {
        match word.to_ascii_lowercase().trim_start_matches("hla") {
            "receive" => Ok(Order::Receive),
            "timestamp" => Ok(Order::Timestamp),
            _ => Err(self.error(line, format_args!("order {word:?} is not Receive or TimeStamp"))),
        }
    }

    /// The transport that a word names, in any of the formats.
    pub(crate) fn transport(&mut self, word: &str, line: u32) -> Transport {
        standard_transport(word).unwrap_or_else(|| {
            self.warn(line, format_args!("transportation {word:?} is taken as reliable"));
            Transport::Reliable
        })
    }
}

pub(crate) fn standard_transport(word: &str) -> Option<Transport> {
    match word.to_ascii_lowercase().trim_start_matches("hla") {
        "besteffort" | "best_effort" => Some(Transport::BestEffort),
        "reliable" => Some(Transport::Reliable),
        _ => None,
    }
}

/// A value, and the place that first declared it.
#[derive(Clone, Debug)]
pub(crate) struct Placed<T> {
    pub value: T,
    pub place: Place,
}

/// Where something was declared.
#[derive(Clone, Debug, Default)]
pub(crate) struct Place {
    module: Box<str>,
    line: u32,
}

impl Place {
    /// The error for a second declaration, here, that contradicts the one at `first`.
    pub(crate) fn conflict(&self, first: &Place, what: impl fmt::Display) -> Error {
        ErrorKind::InconsistentFOM.error(format_args!("{first} and {self} disagree on {what}"))
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            0 => write!(f, "module {:?}", self.module),
            line => write!(f, "{}:{line}", self.module),
        }
    }
}
