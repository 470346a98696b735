//! Writes and reads the parts of a value as its plan says.
//!
//! The rules are those of [`Model::encode`](crate::Model::encode), and so are the bytes. No length from
//! a peer is believed beyond the bytes that are there.

use muster_protocol::{Error, ErrorKind, Result, refuse};

use super::{HlaData, Plan};
use crate::data_type::{Basic, Number};
use crate::encoding::length;
use crate::encoding::plan::{ArrayPlan, ChoicePlan, FieldPlan, Length, Node, RecordPlan};
use crate::{Model, Value};

#[cold]
pub(super) fn wrong_plan() -> Error {
    ErrorKind::RTIinternalError.error("a value was given the plan of another type")
}

/// The next multiple of a boundary, which is a power of two.
#[inline]
fn aligned(offset: usize, boundary: usize) -> usize {
    (offset + boundary - 1) & !(boundary - 1)
}

/// The value in the bytes of a whole attribute or parameter. Only padding may follow it.
#[inline(always)]
pub fn decode<T: HlaData>(plan: &Plan, bytes: &[u8]) -> Result<T> {
    let mut reader = Reader { bytes, offset: 0, computed_length: 0 };
    let value = T::read(plan, &mut reader)?;
    match reader.rest() {
        [] => Ok(value),
        rest if rest.len() < 8 && rest.iter().all(|byte| *byte == 0) => Ok(value),
        rest => refuse!(CouldNotDecode, "{} bytes are left after the value", rest.len()),
    }
}

/// Decodes some bytes of a data type as a Rust type, and encodes that again.
pub fn round_trip<T: HlaData>(model: &Model, data_type: &str, bytes: &[u8]) -> Result<Vec<u8>> {
    let (plan, mut again) = (Plan::fit(model, T::shape(), data_type)?, Vec::new());
    decode::<T>(&plan, bytes)?.write(&plan, &mut Writer::appending_to(&mut again))?;
    Ok(again)
}

pub struct Writer<'a> {
    pub(super) bytes: &'a mut Vec<u8>,
    /// Where the whole value starts, which padding is counted from.
    start: usize,
    computed_length: usize,
}

impl<'a> Writer<'a> {
    #[inline]
    pub(super) fn appending_to(bytes: &'a mut Vec<u8>) -> Self {
        Self { start: bytes.len(), bytes, computed_length: 0 }
    }

    #[inline]
    pub(super) fn pad(&mut self, boundary: usize) {
        if boundary > 1 {
            self.bytes.resize(self.start + aligned(self.bytes.len() - self.start, boundary), 0);
        }
    }

    pub(super) fn integer(&mut self, basic: Basic, value: i128) -> Result<()> {
        self.pad(basic.size());
        let (start, pattern) = (self.bytes.len(), value as u64);
        if basic.big_endian {
            self.bytes.extend(&pattern.to_be_bytes()[8 - basic.size()..]);
        } else {
            self.bytes.extend(&pattern.to_le_bytes()[..basic.size()]);
        }
        if basic.integer(&self.bytes[start..]) != value {
            refuse!(CouldNotEncode, "{value} does not fit in {} bits", basic.bits);
        }
        Ok(())
    }

    /// Writes an array of `count` elements, which `write_elements` gives.
    #[inline]
    pub(super) fn array(
        &mut self,
        plan: &Plan,
        count: usize,
        write_elements: impl FnOnce(&Plan, &mut Self) -> Result<()>,
    ) -> Result<()> {
        let Node::Array(ArrayPlan { boundary, length, element }) = &plan.0 else {
            return Err(wrong_plan());
        };
        self.pad(*boundary);
        let due = match length {
            Length::Fixed(due) => *due,
            Length::Computed => self.computed_length,
            Length::Counted => {
                self.integer(COUNT, count as i128)?;
                count
            }
            Length::Rest | Length::Terminated => count,
        };
        if count != due {
            refuse!(CouldNotEncode, "{count} elements where {due} belong");
        }
        let first = self.bytes.len();
        write_elements(element, self)?;
        if let (Length::Terminated, Node::Number(basic)) = (length, &element.0) {
            if first_zero(*basic, &self.bytes[first..]).is_some() {
                refuse!(CouldNotEncode, "a zero would end the array early");
            }
            self.integer(*basic, 0)?;
        }
        Ok(())
    }

    #[inline]
    pub fn record<'p>(&mut self, plan: &'p Plan) -> Result<Fields<'p>> {
        let Node::Record(record) = &plan.0 else { return Err(wrong_plan()) };
        self.pad(record.boundary);
        Ok(Fields::of(record))
    }

    pub fn case(&mut self, plan: &Plan, index: usize) -> Result<()> {
        let Node::Choice(choice) = &plan.0 else { return Err(wrong_plan()) };
        self.pad(choice.boundary);
        self.integer(choice.discriminant, choice.cases[index].value)
    }

    pub fn case_with(&mut self, plan: &Plan, index: usize, data: &impl HlaData) -> Result<()> {
        let Node::Choice(choice) = &plan.0 else { return Err(wrong_plan()) };
        self.case(plan, index)?;
        self.pad(choice.boundary);
        data.write(choice.cases[index].data.as_ref().ok_or_else(wrong_plan)?, self)
    }

    pub fn unlisted(&mut self, plan: &Plan, value: i64) -> Result<()> {
        let Node::Choice(choice) = &plan.0 else { return Err(wrong_plan()) };
        self.integer(choice.discriminant, value.into())
    }
}

/// The type of a variable array's count.
const COUNT: Basic = Basic { number: Number::Signed, bits: 32, big_endian: true };

fn first_zero(element: Basic, bytes: &[u8]) -> Option<usize> {
    bytes.chunks_exact(element.size()).position(|one| one.iter().all(|byte| *byte == 0))
}

pub struct Reader<'a> {
    bytes: &'a [u8],
    offset: usize,
    computed_length: usize,
}

impl<'a> Reader<'a> {
    #[inline]
    pub(super) fn align(&mut self, boundary: usize) {
        self.offset = aligned(self.offset, boundary);
    }

    #[inline]
    pub(super) fn rest(&self) -> &'a [u8] {
        self.bytes.get(self.offset..).unwrap_or_default()
    }

    #[inline]
    pub(super) fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        let bytes = self.rest().get(..count).ok_or_else(|| self.cut_short())?;
        self.offset += count;
        Ok(bytes)
    }

    #[inline]
    pub(super) fn take_array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let bytes = self.rest().first_chunk().ok_or_else(|| self.cut_short())?;
        self.offset += N;
        Ok(*bytes)
    }

    #[cold]
    fn cut_short(&self) -> Error {
        let size = self.bytes.len();
        ErrorKind::CouldNotDecode.error(format_args!("its {size} bytes end inside the value"))
    }

    pub(super) fn integer(&mut self, basic: Basic) -> Result<i128> {
        self.align(basic.size());
        Ok(basic.integer(self.take(basic.size())?))
    }

    /// Reads one element of an array whose length the peer chose.
    pub(super) fn element<T: HlaData>(&mut self, plan: &Plan) -> Result<T> {
        let before = self.offset;
        let element = T::read(plan, self)?;
        if self.offset == before {
            refuse!(Unsupported, "the elements of this array have no bytes");
        }
        Ok(element)
    }

    pub(super) fn list<T: HlaData>(&mut self, array: &ArrayPlan) -> Result<Vec<T>> {
        self.align(array.boundary);
        let count = match (array.length, &array.element.0) {
            (Length::Fixed(count), _) => count as i128,
            (Length::Computed, _) => self.computed_length as i128,
            (Length::Counted, _) => self.integer(COUNT)?,
            (Length::Terminated, Node::Number(basic)) => {
                let count = first_zero(*basic, self.rest()).ok_or_else(|| self.cut_short())?;
                let elements = T::read_many(count, &array.element, self)?;
                self.offset += basic.size();
                return Ok(elements);
            }
            (Length::Rest | Length::Terminated, _) => {
                let mut elements = Vec::new();
                while !self.rest().is_empty() {
                    elements.push(self.element(&array.element)?);
                }
                return Ok(elements);
            }
        };
        if !(0..=self.rest().len() as i128).contains(&count) {
            refuse!(CouldNotDecode, "the length {count} is not one that the bytes hold");
        }
        T::read_many(count as usize, &array.element, self)
    }

    #[inline]
    pub fn record<'p>(&mut self, plan: &'p Plan) -> Result<Fields<'p>> {
        let Node::Record(record) = &plan.0 else { return Err(wrong_plan()) };
        self.align(record.boundary);
        Ok(Fields::of(record))
    }

    pub fn case<'p>(&mut self, plan: &'p Plan) -> Result<Chosen<'p>> {
        let Node::Choice(choice) = &plan.0 else { return Err(wrong_plan()) };
        self.align(choice.boundary);
        let value = self.integer(choice.discriminant)?;
        let found = choice.by_value.binary_search_by_key(&value, |(own, _)| *own);
        Ok(Chosen { index: found.map_or(usize::MAX, |at| choice.by_value[at].1), value, choice })
    }
}

/// The fields of a record, as they are written or read one after another.
pub struct Fields<'p> {
    rest: std::slice::Iter<'p, FieldPlan>,
    /// The integers so far, if a length formula will need them.
    integers: Option<Vec<(String, Value)>>,
}

impl<'p> Fields<'p> {
    #[inline]
    fn of(record: &'p RecordPlan) -> Self {
        Self { rest: record.fields.iter(), integers: record.has_formulas.then(Vec::new) }
    }

    #[inline]
    fn begin(&mut self, computed_length: &mut usize) -> Result<&'p FieldPlan> {
        let field = self.rest.next().ok_or_else(wrong_plan)?;
        if let (Some(formula), Some(integers)) = (&field.formula, &self.integers) {
            *computed_length = length::evaluate(formula, integers)?;
        }
        Ok(field)
    }

    /// Notes a field's value, given the bytes up to its end.
    #[inline]
    fn note(&mut self, field: &FieldPlan, bytes: &[u8]) {
        if let (Some(integers), Node::Number(basic)) = (&mut self.integers, &field.plan.0) {
            let value = basic.integer(&bytes[bytes.len() - basic.size()..]);
            integers.push((field.name.clone(), Value::Integer(value)));
        }
    }

    #[inline]
    pub fn write(&mut self, value: &impl HlaData, writer: &mut Writer<'_>) -> Result<()> {
        let field = self.begin(&mut writer.computed_length)?;
        value.write(&field.plan, writer).map_err(|error| error.context(&field.name))?;
        self.note(field, writer.bytes);
        writer.pad(field.padding);
        Ok(())
    }

    #[inline]
    pub fn read<T: HlaData>(&mut self, reader: &mut Reader<'_>) -> Result<T> {
        let field = self.begin(&mut reader.computed_length)?;
        let value = T::read(&field.plan, reader).map_err(|error| error.context(&field.name))?;
        self.note(field, &reader.bytes[..reader.offset.min(reader.bytes.len())]);
        reader.align(field.padding);
        Ok(value)
    }
}

/// A discriminant that has been read.
pub struct Chosen<'p> {
    /// That of the Rust type's variant. It is past the last if none has this value.
    pub index: usize,
    value: i128,
    choice: &'p ChoicePlan,
}

impl Chosen<'_> {
    pub fn data<T: HlaData>(&self, reader: &mut Reader<'_>) -> Result<T> {
        reader.align(self.choice.boundary);
        T::read(self.choice.cases[self.index].data.as_ref().ok_or_else(wrong_plan)?, reader)
    }

    pub fn unlisted(&self) -> Result<i64> {
        self.value.try_into().map_err(|_| self.refusal())
    }

    pub fn refusal(&self) -> Error {
        let Self { value, choice, .. } = self;
        ErrorKind::CouldNotDecode
            .error(format_args!("the enum has no variant for {value} of {}", choice.name))
    }
}
