//! Rust types that stand for the classes and the data types of an object model.
//!
//! A type's *shape* lists its parts, and says nothing of bytes. To *fit* a shape to a data type gives a
//! *plan*, which has the byte orders, the padding and the enumerators' values. So one `String` serves
//! for ASCII and for Unicode, and no name is looked up while values are encoded. A class's *binding*
//! has the handle and the plan of each of its fields.
//!
//! All but the traits is here for the derive macros and the SDK.

#![allow(missing_docs, reason = "only generated code uses the fields")]

mod binding;
mod codec;
mod declare;
mod primitives;

pub use binding::{Binding, Given, Packed, ValueWriter};
pub use codec::{Reader, Writer, decode, round_trip};
pub use muster_protocol::Result;

pub use crate::encoding::plan::Plan;

/// A type that an attribute, a parameter or a field can have. It is derived, and never written by hand.
///
/// | Rust | The FOM |
/// |---|---|
/// | integers and floats | a number of the same size and sign, in either byte order; or an enumeration of such |
/// | `bool` | an enumeration of 0 and 1 |
/// | `String` | an array of ASCII or Unicode characters |
/// | `Vec<T>`, `[T; N]` | any array; one of exactly that length |
/// | a struct | a fixed record with the same fields in the same order, apart from RPR's padding |
/// | an enum | an enumeration, or a variant record with a variant for each enumerator that is used |
/// | [`Encoded`] | any attribute or parameter |
///
/// Names match whatever their case and punctuation, and `#[hla(name = "...")]` gives an exact one. A
/// variant `#[hla(unlisted)] Unlisted(i64)` takes the values of an enumeration that the others lack.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no HLA encoding",
    note = "derive `HlaData` for a struct or an enum, and give numbers a size, as in `u64`",
    note = "`Option` is only for a whole attribute or parameter"
)]
pub trait HlaData: Sized {
    #[doc(hidden)]
    fn shape() -> Shape;

    #[doc(hidden)]
    fn write(&self, plan: &Plan, writer: &mut Writer<'_>) -> Result<()>;

    #[doc(hidden)]
    fn read(plan: &Plan, reader: &mut Reader<'_>) -> Result<Self>;

    /// Writes an array's elements. This and the next two let octets be copied whole.
    #[doc(hidden)]
    #[inline]
    fn write_all(all: &[Self], plan: &Plan, writer: &mut Writer<'_>) -> Result<()> {
        all.iter().try_for_each(|one| one.write(plan, writer))
    }

    #[doc(hidden)]
    fn read_many(count: usize, plan: &Plan, reader: &mut Reader<'_>) -> Result<Vec<Self>> {
        (0..count).map(|_| reader.element(plan)).collect()
    }

    #[doc(hidden)]
    #[inline]
    fn read_array<const N: usize>(plan: &Plan, reader: &mut Reader<'_>) -> Result<[Self; N]> {
        let mut slots = [const { None }; N];
        for slot in &mut slots {
            *slot = Some(Self::read(plan, reader)?);
        }
        Ok(slots.map(|slot| slot.expect("each has been filled")))
    }
}

/// A struct that stands for a class: an [`HlaObject`] or an [`HlaInteraction`].
///
/// Each field is an attribute or a parameter, of a type that is [`HlaData`]. A field of type `Option<T>`
/// is not sent while it is `None`. The struct need not have every member of its class.
///
/// The class is the one whose name ends in the struct's, or else `#[hla(name = "Vehicle.Car")]`. With
/// `#[hla(needs_fom)]`, the struct is never used to declare the class.
pub trait HlaClass: Sized + Send + Sync + 'static {
    #[doc(hidden)]
    const SHAPE: &'static ClassShape;

    #[doc(hidden)]
    fn write(&self, values: &mut ValueWriter<'_>) -> Result<()>;

    #[doc(hidden)]
    fn read(given: &Given<'_>) -> Result<Self>;

    #[doc(hidden)]
    fn change(&mut self, member: usize, plan: &Plan, bytes: &[u8]) -> Result<()>;
}

/// A struct that stands for an object class. See [`HlaClass`].
pub trait HlaObject: HlaClass {}

/// A struct that stands for an interaction class. See [`HlaClass`].
pub trait HlaInteraction: HlaClass {}

/// The bytes of a whole attribute or parameter, for one whose encoding no Rust type follows.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Encoded(
    /// The bytes, as they travel.
    pub Vec<u8>,
);

#[derive(Clone, Copy, Debug)]
pub struct Name {
    pub rust: &'static str,
    pub exact: Option<&'static str>,
}

impl Name {
    /// The name that it has in a module which the type itself declares.
    pub(crate) fn declared(self) -> &'static str {
        self.exact.unwrap_or(self.rust)
    }

    pub(crate) fn matches(self, in_model: &str) -> bool {
        match self.exact {
            Some(exact) => exact == in_model,
            None => letters(self.rust).eq(letters(in_model)),
        }
    }

    /// The one candidate that has this name. An error says that there is none, or that there are two.
    pub(crate) fn find<'a, T>(
        self,
        candidates: impl IntoIterator<Item = (&'a str, T)>,
    ) -> Result<T, String> {
        let mut found: Vec<_> =
            candidates.into_iter().filter(|(name, _)| self.matches(name)).collect();
        let same = found.iter().position(|(name, _)| *name == self.declared());
        match (same, &found[..]) {
            (_, []) => Err(format!("no {:?}", self.declared())),
            (None, [(one, _), (other, _), ..]) if one != other => {
                Err(format!("both {one:?} and {other:?}; choose with #[hla(name = \"...\")]"))
            }
            _ => Ok(found.swap_remove(same.unwrap_or(0)).1),
        }
    }
}

/// A name without its case and its punctuation.
pub(crate) fn letters(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|own| own.is_alphanumeric()).map(|own| own.to_ascii_lowercase())
}

#[derive(Clone, Copy, Debug)]
pub enum Shape {
    Bool,
    /// With the name of its Rust type.
    Number(&'static str),
    Text,
    Encoded,
    List {
        element: fn() -> Shape,
        length: Option<usize>,
    },
    Record {
        name: Name,
        parts: &'static [Part],
    },
    Choice {
        name: Name,
        cases: &'static [Case],
        has_unlisted: bool,
    },
}

#[derive(Debug)]
pub struct Part {
    pub name: Name,
    pub shape: fn() -> Shape,
}

#[derive(Debug)]
pub struct Case {
    pub name: Name,
    /// Its discriminant, if one is written.
    pub value: Option<i128>,
    pub data: Option<fn() -> Shape>,
}

#[derive(Debug)]
pub struct ClassShape {
    pub name: Name,
    pub is_object: bool,
    pub needs_fom: bool,
    pub members: &'static [Member],
}

#[derive(Debug)]
pub struct Member {
    pub name: Name,
    pub shape: fn() -> Shape,
    pub is_optional: bool,
    /// Decodes a value, only to see whether that can be done.
    pub check: fn(&Plan, &[u8]) -> Result<()>,
}

impl Member {
    pub const fn of<T: HlaData>(name: Name, is_optional: bool) -> Self {
        Self {
            name,
            shape: T::shape,
            is_optional,
            check: |plan, bytes| decode::<T>(plan, bytes).map(drop),
        }
    }
}
