//! A *chunk* is one column of some rows, in Parquet's encoding.

use std::sync::Arc;

use parquet::basic::{Encoding, LogicalType, Repetition, Type as Physical};
use parquet::column::writer::{ColumnWriter, get_column_writer};
use parquet::data_type::ByteArray;
use parquet::errors::Result;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{ColumnDescriptor, ColumnPath, Type, TypePtr};

use crate::data::table::{Column, Kind};

pub(super) fn field(name: &str, kind: Kind) -> Result<TypePtr> {
    let (physical, logical) = match kind {
        Kind::Bool => (Physical::BOOLEAN, None),
        Kind::Integer => (Physical::INT64, None),
        Kind::Unsigned => (Physical::INT64, Some(LogicalType::integer(64, false))),
        Kind::Float => (Physical::DOUBLE, None),
        Kind::Text => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
    };
    let builder = Type::primitive_type_builder(name, physical);
    Ok(Arc::new(builder.with_repetition(Repetition::OPTIONAL).with_logical_type(logical).build()?))
}

/// Whole numbers are packed as differences, which is as small as compressing them and much faster.
fn properties(field: &Type, kind: Kind) -> WriterProperties {
    // With these two, a reader can pass over the steps and the agents that it does not want.
    let is_key = ["step", "id"].contains(&field.name());
    let statistics = if is_key { EnabledStatistics::Chunk } else { EnabledStatistics::None };
    let builder = WriterProperties::builder()
        .set_statistics_enabled(statistics)
        .set_dictionary_enabled(kind == Kind::Text);
    match kind {
        Kind::Integer | Kind::Unsigned => {
            builder.set_encoding(Encoding::DELTA_BINARY_PACKED).build()
        }
        Kind::Bool | Kind::Float | Kind::Text => builder.build(),
    }
}

/// Adds a column's chunk to some bytes, which are to begin at an offset of the file.
pub(super) fn encode(
    field: &TypePtr,
    column: &Column,
    bytes: &mut Vec<u8>,
    offset: u64,
) -> Result<ColumnChunkMetaData> {
    let start = offset as i64 + bytes.len() as i64;
    let descriptor = ColumnDescriptor::new(field.clone(), 1, 0, ColumnPath::from(field.name()));
    let mut sink = TrackedWrite::new(bytes);
    let mut writer = get_column_writer(
        Arc::new(descriptor),
        Arc::new(properties(field, column.heading.kind)),
        Box::new(SerializedPageWriter::new(&mut sink)),
    );
    write_values(&mut writer, column)?;
    let metadata = writer.close()?.metadata;
    sink.into_inner()?;
    let (data, dictionary) = (metadata.data_page_offset(), metadata.dictionary_page_offset());
    let builder = metadata.into_builder().set_data_page_offset(start + data);
    builder.set_dictionary_page_offset(dictionary.map(|place| start + place)).build()
}

fn write_values(writer: &mut ColumnWriter<'_>, column: &Column) -> Result<usize> {
    fn present<T>(column: &Column, convert: impl Fn(u64) -> T) -> Vec<T> {
        let cells = column.values.iter().zip(&column.is_present);
        cells.filter(|(_, is_present)| **is_present).map(|(value, _)| convert(*value)).collect()
    }

    let levels: Vec<i16> =
        column.is_present.iter().map(|is_present| (*is_present).into()).collect();
    let levels = Some(&levels[..]);
    match writer {
        ColumnWriter::BoolColumnWriter(writer) => {
            writer.write_batch(&present(column, |bits| bits != 0), levels, None)
        }
        ColumnWriter::Int64ColumnWriter(writer) => {
            writer.write_batch(&present(column, |bits| bits as i64), levels, None)
        }
        ColumnWriter::DoubleColumnWriter(writer) => {
            writer.write_batch(&present(column, f64::from_bits), levels, None)
        }
        ColumnWriter::ByteArrayColumnWriter(writer) => {
            let texts: Vec<ByteArray> =
                column.texts.iter().map(|text| text.as_str().into()).collect();
            writer.write_batch(
                &present(column, |place| texts[place as usize].clone()),
                levels,
                None,
            )
        }
        _ => unreachable!("no field has another type"),
    }
}
