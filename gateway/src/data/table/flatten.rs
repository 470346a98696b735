//! Walks a value through serde, and puts each number, flag and text in its column.

use std::fmt::Error as NotFlat;

use serde::ser::{self, Impossible, Serialize};

use super::Kind;
use super::rows::{Branch, Rows};

/// A longer array is a list, and gets no column for each element.
const MOST_ELEMENTS: usize = 16;

type Name = &'static str;
type Outcome<T = ()> = Result<T, NotFlat>;

/// It fails on a list or a map, whose parts have no columns.
pub(super) struct Flattener<'a> {
    pub rows: &'a mut Rows,
    pub node: usize,
}

/// The fields of a struct or of a tuple.
pub(super) struct Fields<'a> {
    whole: Flattener<'a>,
    next: u32,
}

impl<'a> Flattener<'a> {
    #[inline]
    fn fields(self) -> Outcome<Fields<'a>> {
        Ok(Fields { whole: self, next: 0 })
    }

    /// Notes which variant a value is, and goes on to what that holds.
    #[inline]
    fn enter_variant(self, number: u32, name: Name, branch: Branch) -> Self {
        self.rows.set_text(self.node, name);
        Self { node: self.rows.child(self.node, number, branch), rows: self.rows }
    }
}

impl Fields<'_> {
    #[inline]
    fn put<T: Serialize + ?Sized>(&mut self, branch: Branch, value: &T) -> Outcome {
        let Flattener { rows, node } = &mut self.whole;
        let child = rows.child(*node, self.next, branch);
        rows.put_at(child, value);
        self.next += 1;
        Ok(())
    }
}

/// Methods that set one cell.
macro_rules! cells {
    ($($method:ident($value:ident: $type:ty) => $kind:ident, $bits:expr;)*) => {$(
        #[inline]
        fn $method(self, $value: $type) -> Outcome {
            self.rows.set(self.node, Kind::$kind, $bits);
            Ok(())
        }
    )*};
}

impl<'a> ser::Serializer for Flattener<'a> {
    type Ok = ();
    type Error = NotFlat;
    type SerializeSeq = Impossible<(), NotFlat>;
    type SerializeMap = Impossible<(), NotFlat>;
    type SerializeTuple = Fields<'a>;
    type SerializeTupleStruct = Fields<'a>;
    type SerializeTupleVariant = Fields<'a>;
    type SerializeStruct = Fields<'a>;
    type SerializeStructVariant = Fields<'a>;

    cells! {
        serialize_bool(value: bool) => Bool, value.into();
        serialize_i8(value: i8) => Integer, value as u64;
        serialize_i16(value: i16) => Integer, value as u64;
        serialize_i32(value: i32) => Integer, value as u64;
        serialize_i64(value: i64) => Integer, value as u64;
        serialize_u8(value: u8) => Integer, value.into();
        serialize_u16(value: u16) => Integer, value.into();
        serialize_u32(value: u32) => Integer, value.into();
        serialize_u64(value: u64) => Unsigned, value;
        serialize_f32(value: f32) => Float, f64::from(value).to_bits();
        serialize_f64(value: f64) => Float, value.to_bits();
    }

    fn serialize_char(self, value: char) -> Outcome {
        self.serialize_str(value.encode_utf8(&mut [0; 4]))
    }

    fn serialize_str(self, value: &str) -> Outcome {
        self.rows.set_text(self.node, value);
        Ok(())
    }

    fn serialize_bytes(self, _: &[u8]) -> Outcome {
        Err(NotFlat)
    }

    fn serialize_none(self) -> Outcome {
        Ok(())
    }

    fn serialize_unit(self) -> Outcome {
        Ok(())
    }

    fn serialize_unit_struct(self, _: Name) -> Outcome {
        Ok(())
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Outcome {
        value.serialize(self)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: Name, value: &T) -> Outcome {
        value.serialize(self)
    }

    fn serialize_unit_variant(self, _: Name, _: u32, variant: Name) -> Outcome {
        self.serialize_str(variant)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: Name,
        number: u32,
        variant: Name,
        value: &T,
    ) -> Outcome {
        let Self { rows, node } = self.enter_variant(number, variant, Branch::Variant(variant));
        rows.put_at(node, value);
        Ok(())
    }

    fn serialize_seq(self, _: Option<usize>) -> Outcome<Self::SerializeSeq> {
        Err(NotFlat)
    }

    fn serialize_map(self, _: Option<usize>) -> Outcome<Self::SerializeMap> {
        Err(NotFlat)
    }

    #[inline]
    fn serialize_tuple(self, length: usize) -> Outcome<Fields<'a>> {
        if length > MOST_ELEMENTS { Err(NotFlat) } else { self.fields() }
    }

    #[inline]
    fn serialize_tuple_struct(self, _: Name, _: usize) -> Outcome<Fields<'a>> {
        self.fields()
    }

    #[inline]
    fn serialize_struct(self, _: Name, _: usize) -> Outcome<Fields<'a>> {
        self.fields()
    }

    fn serialize_tuple_variant(
        self,
        _: Name,
        number: u32,
        variant: Name,
        _: usize,
    ) -> Outcome<Fields<'a>> {
        self.enter_variant(number, variant, Branch::TupleVariant(variant)).fields()
    }

    fn serialize_struct_variant(
        self,
        _: Name,
        number: u32,
        variant: Name,
        _: usize,
    ) -> Outcome<Fields<'a>> {
        self.enter_variant(number, variant, Branch::Variant(variant)).fields()
    }
}

macro_rules! tuples {
    ($($compound:ident: $method:ident;)*) => {$(
        impl ser::$compound for Fields<'_> {
            type Ok = ();
            type Error = NotFlat;

            #[inline]
            fn $method<T: Serialize + ?Sized>(&mut self, value: &T) -> Outcome {
                self.put(Branch::Element, value)
            }

            fn end(self) -> Outcome {
                Ok(())
            }
        }
    )*};
}

tuples! {
    SerializeTuple: serialize_element;
    SerializeTupleStruct: serialize_field;
    SerializeTupleVariant: serialize_field;
}

macro_rules! structs {
    ($($compound:ident),*) => {$(
        impl ser::$compound for Fields<'_> {
            type Ok = ();
            type Error = NotFlat;

            #[inline]
            fn serialize_field<T: Serialize + ?Sized>(&mut self, name: Name, value: &T) -> Outcome {
                self.put(Branch::Field(name), value)
            }

            fn skip_field(&mut self, _: Name) -> Outcome {
                self.next += 1;
                Ok(())
            }

            fn end(self) -> Outcome {
                Ok(())
            }
        }
    )*};
}

structs!(SerializeStruct, SerializeStructVariant);
