//! Sends a sample of every data type of the public object models through its bytes and back.
//!
//! Each array of a sample has two entries, and each sample is also tried twice in a row, so a type
//! that reads past its own end swallows its neighbour and is caught.

use std::collections::BTreeSet;
use std::path::PathBuf;

use muster_protocol::{ErrorKind, Result};

use super::decode::{Input, Position};
use super::{Element, Layout, Types, Value, length};
use crate::data_type::{DataType, Number};
use crate::{Model, Module};

/// A value of a data type. Of a variant record's alternatives, `choice` picks one.
pub(super) fn sample(types: Types<'_>, name: &str, choice: usize) -> Result<Value> {
    let (inner, data_type) = types.enter(name)?;
    Ok(match data_type {
        DataType::Basic(basic) if basic.number == Number::Float => Value::Float(1.5),
        DataType::Basic(_) => Value::Integer(2),
        DataType::Alias(target) => sample(inner, target, choice)?,
        DataType::Enumerated { enumerators, .. } => match enumerators.first() {
            Some(first) => Value::Enumerator(first.name.clone()),
            None => Value::Integer(2),
        },
        DataType::Array { element, length, encoding } => {
            let count = match Layout::of(encoding, *length)? {
                Layout::Fixed(count) => count,
                Layout::PaddingTo(_) => 0,
                Layout::Counted | Layout::Lengthless | Layout::Terminated => 2,
            };
            sample_array(inner, element, count, choice)?
        }
        DataType::Record { fields, .. } => {
            let mut values = Vec::new();
            for field in fields {
                let value = match inner.computed_array(name, field) {
                    Some(array) => {
                        let count = length::evaluate(array.formula, &values)?;
                        sample_array(inner, array.element, count, choice)?
                    }
                    None => sample(inner, &field.data_type, choice)?,
                };
                values.push((field.name.clone(), value));
            }
            Value::Record(values)
        }
        DataType::Variant { discriminant, alternatives, .. } => {
            let listed = &alternatives[choice % alternatives.len()].enumerators;
            let selector = match listed.trim_start_matches('[').split([',', ' ']).next().unwrap() {
                "HLAother" => sample(inner, discriminant, choice)?,
                first => Value::Enumerator(first.into()),
            };
            let data_type = inner.alternative(discriminant, alternatives, &selector)?;
            let data = data_type.map(|data_type| sample(inner, data_type, choice)).transpose()?;
            Value::Variant(Box::new(selector), data.map(Box::new))
        }
    })
}

fn sample_array(types: Types<'_>, element: &str, count: usize, choice: usize) -> Result<Value> {
    Ok(match types.element(element)? {
        Element::Ascii | Element::Unicode => Value::Text("a".repeat(count)),
        Element::Octet => Value::Bytes(vec![7; count]),
        Element::Other => Value::Array(vec![sample(types, element, choice)?; count]),
    })
}

fn round_trip(model: &Model, name: &str, choice: usize) -> Result<()> {
    let value = sample(model.types(), name, choice)?;
    let mut bytes = model.encode(name, &value)?;
    assert_eq!(model.decode(name, &bytes)?, value, "{name}");

    model.types().encode(name, &value, &mut bytes)?;
    let mut input = Input::new(&bytes);
    match model.types().decode(name, Position::Inner, &mut input) {
        Ok(first) => {
            let second = model.types().decode(name, Position::Last, &mut input)?;
            assert_eq!([&first, &second], [&value; 2], "{name}");
            input.finish(name)
        }
        Err(error) if error.kind() == ErrorKind::Unsupported => Ok(()),
        Err(error) => Err(error),
    }
}

#[test]
#[ignore = "needs the public object models"]
fn every_public_data_type_reads_back_or_is_refused() {
    const MOST_ALTERNATIVES: usize = 32;

    let folder = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../../shared/foms");
    let table = std::fs::read_to_string(folder.join("expected.tsv")).unwrap();
    let mut read_back = 0;
    let mut refused = BTreeSet::new();
    for row in table.lines().skip(1) {
        let [set, _format, files, ..] = row.split('\t').collect::<Vec<_>>()[..] else { panic!() };
        let read = |file| Module::read(folder.join(set).join(file)).unwrap();
        let model = Model::new(files.split(',').map(read)).unwrap();
        let declared = model.modules().iter().flat_map(|module| &module.data_types);
        let names: BTreeSet<_> = declared.map(|declared| declared.name.as_str()).collect();
        for name in names.into_iter().filter(|name| !name.starts_with("length of ")) {
            match (0..MOST_ALTERNATIVES).try_for_each(|choice| round_trip(&model, name, choice)) {
                Ok(()) => read_back += 1,
                Err(error) => _ = refused.insert(format!("{name}: {}", error.kind())),
            }
        }
    }
    let expected = [
        // Its encoding is described in prose.
        "AddressBook: Unsupported",
        // These are, or hold, extended variant records.
        "DrinkGarnish: Unsupported",
        "EnvironmentRecStruct: Unsupported",
        "EnvironmentRecStructArray: Unsupported",
        "EnvironmentRecVariantStruct: Unsupported",
        // One set uses a type of the management model, and does not include that.
        "WaiterValue: NameNotFound",
    ];
    assert_eq!(Vec::from_iter(refused), expected);
    assert!(read_back > 1000, "{read_back}");
}
