//! Handles are the small numbers that stand for classes, federates, objects and regions.
//!
//! The object model numbers classes, members and dimensions, and the kernel numbers federates.
//! Objects, regions and messages are numbered by the federate that makes them, so their handles
//! hold that federate and a *serial* number. A handle means something only in its own federation.

use std::fmt;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

macro_rules! handles {
    ($($(#[$doc:meta])* $name:ident $noun:literal,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(pub u32);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, concat!($noun, " {}"), self.0)
            }
        }
    )*};
}

handles! {
    /// A joined federate. It depends on join order, so keep it out of simulation results.
    FederateHandle "federate",
    /// A class of objects.
    ObjectClass "object class",
    /// An attribute. Subclasses share the handle of an attribute they inherit.
    Attribute "attribute",
    /// A class of interactions.
    InteractionClass "interaction class",
    /// A parameter. Subclasses share the handle of a parameter they inherit.
    Parameter "parameter",
    /// A dimension of the routing space.
    Dimension "dimension",
}

impl FederateHandle {
    /// The RTI itself. It registers, owns and sends what belongs to the management object model.
    pub const RTI: Self = Self(i32::MAX as u32 - 1);
}

impl Attribute {
    /// `HLAprivilegeToDeleteObject`, which every object has. Its owner may delete the object.
    pub const PRIVILEGE_TO_DELETE: Self = Self(0);
}

macro_rules! serial_handles {
    ($($(#[$doc:meta])* $name:ident $noun:literal,)*) => {$(
        $(#[$doc])*
        ///
        /// Its creator numbers it, so that creating one needs no round trip.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name {
            /// The federate that created it.
            pub creator: FederateHandle,
            /// Its number among the creator's.
            pub serial: u64,
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, concat!($noun, " {}.{}"), self.creator.0, self.serial)
            }
        }
    )*};
}

serial_handles! {
    /// An object instance.
    Object "object",
    /// A box in the routing space that can move.
    Region "region",
}

/// A message sent in timestamp order, by which its sender can retract it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct MessageId {
    /// The federate that sent it.
    pub sender: FederateHandle,
    /// Its number among the sender's timestamped messages.
    pub serial: u64,
    /// Its timestamp.
    pub time: crate::Time,
}

/// A set of attributes, in the order of their handles.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "SmallVec<[Attribute; 4]>")]
pub struct AttributeSet(SmallVec<[Attribute; 4]>);

impl AttributeSet {
    /// The empty set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an attribute, and says whether it was new.
    pub fn insert(&mut self, attribute: Attribute) -> bool {
        match self.0.binary_search(&attribute) {
            Ok(_) => false,
            Err(index) => {
                self.0.insert(index, attribute);
                true
            }
        }
    }

    /// Whether the set holds the attribute.
    #[inline]
    pub fn contains(&self, attribute: Attribute) -> bool {
        self.0.binary_search(&attribute).is_ok()
    }

    /// The attributes of this set that `other` lacks.
    pub fn without(&self, other: &Self) -> Self {
        self.filter(|attribute| !other.contains(attribute))
    }

    /// The attributes of this set that pass the test.
    pub fn filter(&self, mut keep: impl FnMut(Attribute) -> bool) -> Self {
        Self(self.iter().filter(|&attribute| keep(attribute)).collect())
    }

    /// The attributes, in order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = Attribute> + '_ {
        self.0.iter().copied()
    }

    /// How many attributes the set holds.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether the set holds none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

#[doc(hidden)]
impl From<SmallVec<[Attribute; 4]>> for AttributeSet {
    fn from(mut attributes: SmallVec<[Attribute; 4]>) -> Self {
        attributes.sort_unstable();
        attributes.dedup();
        Self(attributes)
    }
}

impl FromIterator<Attribute> for AttributeSet {
    fn from_iter<I: IntoIterator<Item = Attribute>>(attributes: I) -> Self {
        SmallVec::from_iter(attributes).into()
    }
}

impl Extend<Attribute> for AttributeSet {
    fn extend<I: IntoIterator<Item = Attribute>>(&mut self, attributes: I) {
        for attribute in attributes {
            self.insert(attribute);
        }
    }
}

impl<const N: usize> From<[Attribute; N]> for AttributeSet {
    fn from(attributes: [Attribute; N]) -> Self {
        attributes.into_iter().collect()
    }
}

impl From<&[Attribute]> for AttributeSet {
    fn from(attributes: &[Attribute]) -> Self {
        attributes.iter().copied().collect()
    }
}
