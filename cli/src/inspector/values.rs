//! Decodes values by the object model's data types, and gives them as JSON, as text or as leaves.
//!
//! A *leaf* is a number, a text or an enumerator inside a value. Its *path* starts with the attribute, as in
//! `Spatial.WorldLocation.X` or `position[2]`. A variant record's alternative adds nothing to a path.

use muster_gateway::sdk::fom::{Model, Value};
use muster_gateway::sdk::inspection::Raw;
use serde::Serialize;
use serde_json::json;

/// The most leaves of one value, and the most characters of one text, that a page gets.
const MOST_LEAVES: usize = 200;
const LONGEST_TEXT: usize = 600;

/// The value, or why it cannot be decoded.
pub(super) fn decode(model: &Model, raw: &Raw) -> Result<Value, String> {
    let Some(data_type) = &raw.data_type else {
        return Err("the FOM gives it no data type".into());
    };
    if (raw.bytes.len() as u64) < raw.size {
        return Err(format!("only {} of its {} bytes were fetched", raw.bytes.len(), raw.size));
    }
    model
        .decode(data_type, &raw.bytes)
        .map_err(|error| format!("it cannot be read as {data_type}: {}", error.message()))
}

/// The value as JSON, or else in hexadecimal with the reason.
pub(super) fn json(model: &Model, raw: &Raw) -> (serde_json::Value, Option<String>) {
    match decode(model, raw) {
        Ok(value) => (to_json(&value), None),
        Err(reason) => (hex::encode(&*raw.bytes).into(), Some(reason)),
    }
}

fn to_json(value: &Value) -> serde_json::Value {
    match value {
        Value::Integer(number) => serde_json::Number::from_i128(*number).into(),
        Value::Float(number) if number.is_finite() => json!(number),
        Value::Array(elements) => elements.iter().map(to_json).collect(),
        Value::Record(fields) => {
            fields.iter().map(|(name, field)| (name, to_json(field))).collect()
        }
        Value::Variant(selector, data) => {
            json!({ leaf_text(selector): data.as_deref().map(to_json) })
        }
        other => leaf_text(other).into(),
    }
}

fn leaf_text(value: &Value) -> String {
    match value {
        Value::Integer(number) => number.to_string(),
        // One that was 32 bits wide is shown with only the digits that it had.
        Value::Float(number) if f64::from(*number as f32) == *number && number.abs() < 1e5 => {
            format!("{:?}", *number as f32)
        }
        Value::Float(number) => format!("{number:?}"),
        Value::Text(text) | Value::Enumerator(text) => text.clone(),
        Value::Bytes(bytes) => hex::encode(bytes),
        _ => "[]".into(),
    }
}

/// Octets that spell something, such as RPR's marking, are also shown as that text.
fn readable(value: &Value) -> String {
    match spelling(value) {
        Some(text) => format!("{text:?} ({})", leaf_text(value)),
        None => leaf_text(value),
    }
}

/// The text that some octets spell in ASCII, if they do.
pub(super) fn spelling(value: &Value) -> Option<&str> {
    let Value::Bytes(bytes) = value else { return None };
    let text = str::from_utf8(bytes).ok()?.trim_end_matches('\0');
    let is_printable = text.bytes().all(|byte| byte == b' ' || byte.is_ascii_graphic());
    (text.len() > 1 && is_printable).then_some(text)
}

pub(super) fn shortened(mut text: String) -> String {
    if let Some((end, _)) = text.char_indices().nth(LONGEST_TEXT) {
        text.replace_range(end.., "…");
    }
    text
}

/// The value on one line.
pub(super) fn text(model: &Model, raw: &Raw) -> String {
    shortened(match decode(model, raw) {
        Ok(value) => to_text(&value),
        Err(reason) => {
            format!("0x{} ({reason})", hex::encode(&raw.bytes[..raw.bytes.len().min(64)]))
        }
    })
}

fn to_text(value: &Value) -> String {
    match value {
        Value::Text(text) => format!("{text:?}"),
        Value::Array(elements) => format!(
            "[{}]",
            Vec::from_iter(elements.iter().take(MOST_LEAVES).map(to_text)).join(", ")
        ),
        Value::Record(fields) => {
            let fields = fields.iter().map(|(name, field)| format!("{name}: {}", to_text(field)));
            format!("{{{}}}", Vec::from_iter(fields).join(", "))
        }
        Value::Variant(selector, Some(data)) => {
            format!("{} {}", leaf_text(selector), to_text(data))
        }
        Value::Variant(selector, None) => leaf_text(selector),
        other => readable(other),
    }
}

#[derive(Serialize)]
pub(super) struct Leaf {
    path: String,
    text: String,
    number: Option<f64>,
}

pub(super) fn leaves(path: &str, value: &Value) -> Vec<Leaf> {
    let mut leaves = Vec::new();
    add_leaves(path, value, &mut leaves);
    if leaves.len() > MOST_LEAVES {
        leaves[MOST_LEAVES] = Leaf { path: path.into(), text: "… and more".into(), number: None };
    }
    leaves
}

fn add_leaves(path: &str, value: &Value, leaves: &mut Vec<Leaf>) {
    match value {
        _ if leaves.len() > MOST_LEAVES => {}
        Value::Array(elements) if !elements.is_empty() => {
            for (index, element) in elements.iter().enumerate().take(MOST_LEAVES + 1) {
                add_leaves(&format!("{path}[{index}]"), element, leaves);
            }
        }
        Value::Record(fields) => {
            fields
                .iter()
                .for_each(|(name, field)| add_leaves(&format!("{path}.{name}"), field, leaves));
        }
        Value::Variant(selector, data) => {
            leaves.push(Leaf { path: path.into(), text: leaf_text(selector), number: None });
            data.iter().for_each(|data| add_leaves(path, data, leaves));
        }
        leaf => leaves.push(Leaf {
            path: path.into(),
            text: shortened(readable(leaf)),
            number: number(leaf),
        }),
    }
}

fn number(value: &Value) -> Option<f64> {
    match value {
        Value::Integer(number) => Some(*number as f64),
        Value::Float(number) if number.is_finite() => Some(*number),
        Value::Variant(_, Some(data)) => number(data),
        _ => None,
    }
}

pub(super) fn attribute_of(path: &str) -> &str {
    path.split(['.', '[']).next().unwrap_or(path)
}

/// The number at a path, given the decoded value of the path's attribute.
pub(super) fn follow(mut value: &Value, path: &str) -> Option<f64> {
    for step in path.split(['.', '[']).skip(1) {
        while let Value::Variant(_, data) = value {
            value = data.as_deref()?;
        }
        value = match (step.strip_suffix(']'), value) {
            (Some(index), Value::Array(elements)) => elements.get(index.parse::<usize>().ok()?)?,
            _ => value.field(step)?,
        };
    }
    number(value)
}

pub(super) fn number_at(model: &Model, raw: &Raw, path: &str) -> Option<f64> {
    follow(&decode(model, raw).ok()?, path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn octets_are_also_text_only_if_they_spell_some() {
        assert_eq!(readable(&Value::Bytes(b"T 1\0\0".into())), r#""T 1" (5420310000)"#);
        assert_eq!(readable(&Value::Bytes(b"T\x001".into())), "540031");
    }

    #[test]
    fn the_path_of_every_number_leads_back_to_it() {
        let place =
            Value::record([("at", Value::Array(vec![Value::Float(0.5), Value::Integer(7)]))]);
        let value = Value::variant("Still", Some(place));
        let leaves = leaves("Spatial", &value);
        let paths: Vec<_> = leaves.iter().map(|leaf| leaf.path.as_str()).collect();
        assert_eq!(paths, ["Spatial", "Spatial.at[0]", "Spatial.at[1]"]);
        assert!(leaves.iter().all(|leaf| follow(&value, &leaf.path) == leaf.number));
        assert_eq!(to_json(&value), json!({ "Still": { "at": [0.5, 7] } }));
        assert_eq!(follow(&value, "Spatial.at[2]"), None);
    }
}
