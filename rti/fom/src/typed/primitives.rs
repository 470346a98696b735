//! The types of Rust itself that are HLA data: numbers, `bool`, text and arrays.

use muster_protocol::{ErrorKind, Result, refuse};

use super::codec::wrong_plan;
use super::{Encoded, HlaData, Plan, Reader, Shape, Writer};
use crate::data_type::Basic;
use crate::encoding::plan::{ArrayPlan, Node};

#[inline]
fn basic(plan: &Plan) -> Result<Basic> {
    if let Node::Number(basic) = plan.0 { Ok(basic) } else { Err(wrong_plan()) }
}

#[inline]
fn array(plan: &Plan) -> Result<&ArrayPlan> {
    if let Node::Array(array) = &plan.0 { Ok(array) } else { Err(wrong_plan()) }
}

macro_rules! numbers {
    ($($number:ident $({ $($more:item)* })?),*) => {$(
        impl HlaData for $number {
            fn shape() -> Shape {
                Shape::Number(stringify!($number))
            }

            #[inline]
            fn write(&self, plan: &Plan, writer: &mut Writer<'_>) -> Result<()> {
                let big_endian = basic(plan)?.big_endian;
                writer.pad(size_of::<Self>());
                writer.bytes.extend(if big_endian { self.to_be_bytes() } else { self.to_le_bytes() });
                Ok(())
            }

            #[inline]
            fn read(plan: &Plan, reader: &mut Reader<'_>) -> Result<Self> {
                let big_endian = basic(plan)?.big_endian;
                reader.align(size_of::<Self>());
                let bytes = reader.take_array()?;
                Ok(if big_endian { Self::from_be_bytes(bytes) } else { Self::from_le_bytes(bytes) })
            }

            $($($more)*)?
        }
    )*};
}

numbers! {
    i8, i16, i32, i64, u16, u32, u64, f32, f64,
    u8 {
        #[inline]
        fn write_all(all: &[u8], _: &Plan, writer: &mut Writer<'_>) -> Result<()> {
            writer.bytes.extend_from_slice(all);
            Ok(())
        }

        fn read_many(count: usize, _: &Plan, reader: &mut Reader<'_>) -> Result<Vec<u8>> {
            reader.take(count).map(Vec::from)
        }

        #[inline]
        fn read_array<const N: usize>(_: &Plan, reader: &mut Reader<'_>) -> Result<[u8; N]> {
            reader.take_array()
        }
    }
}

impl HlaData for bool {
    fn shape() -> Shape {
        Shape::Bool
    }

    fn write(&self, plan: &Plan, writer: &mut Writer<'_>) -> Result<()> {
        writer.integer(basic(plan)?, (*self).into())
    }

    fn read(plan: &Plan, reader: &mut Reader<'_>) -> Result<Self> {
        match reader.integer(basic(plan)?)? {
            0 => Ok(false),
            1 => Ok(true),
            other => refuse!(CouldNotDecode, "{other} is neither false nor true"),
        }
    }
}

impl HlaData for String {
    fn shape() -> Shape {
        Shape::Text
    }

    fn write(&self, plan: &Plan, writer: &mut Writer<'_>) -> Result<()> {
        if basic(&array(plan)?.element)?.size() > 1 {
            return Vec::from_iter(self.encode_utf16()).write(plan, writer);
        }
        if !self.is_ascii() {
            refuse!(CouldNotEncode, "{self:?} is not ASCII");
        }
        writer.array(plan, self.len(), |plan, writer| u8::write_all(self.as_bytes(), plan, writer))
    }

    fn read(plan: &Plan, reader: &mut Reader<'_>) -> Result<Self> {
        let array = array(plan)?;
        if basic(&array.element)?.size() == 1 {
            return Ok(reader.list::<u8>(array)?.into_iter().map(char::from).collect());
        }
        Self::from_utf16(&reader.list(array)?)
            .map_err(|_| ErrorKind::CouldNotDecode.error("the text is not UTF-16"))
    }
}

impl<T: HlaData> HlaData for Vec<T> {
    fn shape() -> Shape {
        Shape::List { element: T::shape, length: None }
    }

    fn write(&self, plan: &Plan, writer: &mut Writer<'_>) -> Result<()> {
        writer.array(plan, self.len(), |plan, writer| T::write_all(self, plan, writer))
    }

    fn read(plan: &Plan, reader: &mut Reader<'_>) -> Result<Self> {
        reader.list(array(plan)?)
    }
}

impl<T: HlaData, const N: usize> HlaData for [T; N] {
    fn shape() -> Shape {
        Shape::List { element: T::shape, length: Some(N) }
    }

    #[inline]
    fn write(&self, plan: &Plan, writer: &mut Writer<'_>) -> Result<()> {
        let array = array(plan)?;
        writer.pad(array.boundary);
        T::write_all(self, &array.element, writer)
    }

    #[inline]
    fn read(plan: &Plan, reader: &mut Reader<'_>) -> Result<Self> {
        let array = array(plan)?;
        reader.align(array.boundary);
        T::read_array(&array.element, reader)
    }
}

impl HlaData for Encoded {
    fn shape() -> Shape {
        Shape::Encoded
    }

    fn write(&self, plan: &Plan, writer: &mut Writer<'_>) -> Result<()> {
        u8::write_all(&self.0, plan, writer)
    }

    fn read(plan: &Plan, reader: &mut Reader<'_>) -> Result<Self> {
        u8::read_many(reader.rest().len(), plan, reader).map(Self)
    }
}
