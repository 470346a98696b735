//! The inspector's findings as text for a terminal, made from their JSON.

use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

use serde_json::Value;

/// A line names this many attributes, and counts the rest. An entity of RPR has about fifty.
const MOST_NAMED: usize = 5;

/// Text from a federate, with its control characters written out.
pub(super) fn plain(text: &str) -> String {
    text.chars()
        .map(|own| if own.is_control() { own.escape_default().to_string() } else { own.into() })
        .collect()
}

fn shown(value: &Value) -> String {
    value.as_str().map_or_else(|| plain(&value.to_string()), plain)
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn entries(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

fn joined(value: &Value, between: &str) -> String {
    Vec::from_iter(list(value).iter().map(shown)).join(between)
}

fn abridged(names: &[String]) -> String {
    if names.len() <= MOST_NAMED {
        return names.join(", ");
    }
    format!("{} and {} more", names[..MOST_NAMED].join(", "), names.len() - MOST_NAMED)
}

pub(super) fn log_line(entry: &Value) -> String {
    let mut line = ["kind", "federate", "name"].map(|key| shown(&entry[key])).join(" ");
    if !entry["time"].is_null() {
        line += &format!(" at {}", entry["time"]);
    }
    line = format!("{line} {}", shown(&entry["details"])).trim_end().into();
    for (name, value) in entries(&entry["values"]) {
        line += &format!(" {}={}", plain(name), shown(value));
    }
    line + "\n"
}

pub(super) struct Federations<'a>(pub &'a [Value]);

impl Display for Federations<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() {
            return writeln!(f, "no federations");
        }
        for federation in self.0 {
            writeln!(f, "federation {}", shown(&federation["name"]))?;
            list(&federation["federates"]).iter().try_for_each(|own| write_federate(f, own))?;
            let points =
                list(&federation["sync_points"]).iter().map(|own| ("synchronization point", own));
            for (what, point) in points
                .chain([("save", &federation["saving"]), ("restore", &federation["restoring"])])
            {
                if !point.is_null() {
                    writeln!(
                        f,
                        "  {what} {} waits for {}",
                        shown(&point["label"]),
                        joined(&point["waiting_for"], ", ")
                    )?;
                }
            }
            for (class, count) in entries(&federation["classes"]) {
                writeln!(f, "  class {}: {count}", plain(class))?;
            }
            list(&federation["objects"]).iter().try_for_each(|own| write_object(f, own))?;
        }
        Ok(())
    }
}

fn write_federate(f: &mut Formatter<'_>, federate: &Value) -> fmt::Result {
    write!(
        f,
        "  federate {} ({}) at time {}",
        shown(&federate["name"]),
        shown(&federate["api"]),
        federate["time"]
    )?;
    for (key, words) in [("lookahead", "lookahead"), ("requested", "asks for")] {
        if !federate[key].is_null() {
            write!(f, ", {words} {}", federate[key])?;
        }
    }
    if !list(&federate["waiting_for"]).is_empty() {
        write!(f, ", waits for {}", joined(&federate["waiting_for"], ", "))?;
    }
    let [calls, ahead, queued, unread] =
        ["calls", "sent_ahead", "queued", "unread_bytes"].map(|key| &federate[key]);
    writeln!(f, "\n    calls {calls}, sent ahead {ahead}, queued {queued}, unread bytes {unread}")?;
    for verb in ["publishes", "subscribes"] {
        for declared in list(&federate[verb]) {
            let place = if declared["is_regional"] == true { " in regions" } else { "" };
            write!(f, "    {verb} {}{place}", shown(&declared["class"]))?;
            match &Vec::from_iter(list(&declared["attributes"]).iter().map(shown))[..] {
                [] => writeln!(f)?,
                attributes => writeln!(f, ": {}", abridged(attributes))?,
            }
        }
    }
    Ok(())
}

fn write_object(f: &mut Formatter<'_>, object: &Value) -> fmt::Result {
    writeln!(f, "  object {}: {}", shown(&object["name"]), shown(&object["class"]))?;
    // The attributes with no value share a line if they have the same owner and regions.
    let mut unset = BTreeMap::<String, Vec<String>>::new();
    for (name, value) in entries(&object["attributes"]) {
        let owner = object["owners"][name].as_str().map_or("nobody".into(), plain);
        let mut facts = format!("owned by {owner}");
        if let Some(regions) = object["regions"].get(name) {
            facts += &format!(", in {}", joined(regions, " and "));
        }
        if let Some(reason) = object["undecoded"].get(name) {
            facts += &format!("; in hexadecimal, since {}", shown(reason));
        }
        if value.is_null() {
            unset.entry(facts).or_default().push(plain(name));
        } else {
            writeln!(f, "    {} = {}, {facts}", plain(name), plain(&value.to_string()))?;
        }
    }
    for (facts, names) in unset {
        writeln!(f, "    no value yet of {}, {facts}", abridged(&names))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_long_list_of_attributes_is_cut_and_counted() {
        let names = ["a", "b", "c", "d", "e", "f", "g"].map(String::from);
        assert_eq!(super::abridged(&names[..5]), "a, b, c, d, e");
        assert_eq!(super::abridged(&names), "a, b, c, d, e and 2 more");
    }
}
