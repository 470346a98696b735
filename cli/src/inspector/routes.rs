//! Answers the inspector's page. The searching and the paging are done here, so an answer stays small.

use std::collections::BTreeMap;

use muster_gateway::Result;
use muster_gateway::sdk::fom::Model;
use muster_gateway::sdk::inspection::{
    AttributeRow, LogEntry, LogRequest, ObjectRow, Overview, Scan,
};
use muster_gateway::sdk::{FederateHandle, Object};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Subject, plan, values};
use crate::status::{federation_json, time_json};

const ROWS_A_PAGE: u64 = 50;

/// An empty text stands for none.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct Parameters {
    position: Option<u64>,
    class: String,
    search: String,
    first: u64,
    object: String,
    path: String,
    across: String,
    up: String,
    federate: String,
    name: String,
    reader: u64,
}

fn given(text: &str) -> Option<&str> {
    if text.is_empty() { None } else { Some(text) }
}

pub(super) fn id_of(object: Object) -> String {
    format!("{}.{}", object.creator.0, object.serial)
}

pub(super) fn object_with_id(id: &str) -> Option<Object> {
    let (creator, serial) = id.split_once('.')?;
    Some(Object { creator: FederateHandle(creator.parse().ok()?), serial: serial.parse().ok()? })
}

/// The answer to a route, if there is such a route.
pub(crate) fn answer(
    subject: &mut dyn Subject,
    route: &str,
    asked: &Parameters,
) -> Result<Option<Value>> {
    if let Some(position) = asked.position {
        subject.seek(position)?;
    }
    let search = asked.search.clone();
    let matching = Scan {
        class: given(&asked.class).map(Into::into),
        search: search.clone(),
        ..Scan::default()
    };
    Ok(Some(match (route, object_with_id(&asked.object)) {
        ("overview", _) => {
            let mut json = overview_json(&subject.overview()?);
            json["tape"] = json!(subject.tape());
            json
        }
        ("classes", _) => classes(subject)?,
        ("objects", _) => {
            let found =
                subject.scan(Scan { skip: asked.first, most_rows: ROWS_A_PAGE, ..matching })?;
            json!({ "total": found.total(), "rows": Value::from_iter(found.rows.iter().map(summary)) })
        }
        ("object", Some(object)) => {
            let found =
                subject.scan(Scan { only: Some(object), most_rows: 1, ..Scan::default() })?;
            found.rows.first().map(|row| details(&found.model, row)).into()
        }
        ("series", Some(object)) => json!(subject.series(object, &asked.path)?),
        ("plan", _) => {
            plan::of(subject, matching, given(&asked.across).zip(given(&asked.up)).map(Into::into))?
        }
        ("log", _) => {
            let federate = given(&asked.federate).map(Into::into);
            let log = subject.log(LogRequest { reader: asked.reader, federate, search })?;
            let model = subject.model()?;
            let entries: Value =
                log.entries.iter().map(|entry| entry_json(&model, entry)).collect();
            json!({ "entries": entries, "skipped": log.skipped })
        }
        ("why-not", _) => json!(subject.why_not(&asked.federate, &asked.name)?),
        _ => return Ok(None),
    }))
}

/// The status, with more about each federate.
pub(super) fn overview_json(overview: &Overview) -> Value {
    let mut json = federation_json(&overview.status);
    let by_name: BTreeMap<_, _> = overview.federates.iter().map(|own| (&own.name, own)).collect();
    for (index, status) in overview.status.federates.iter().enumerate() {
        if let (Value::Object(more), Value::Object(federate)) =
            (json!(by_name.get(&status.name)), &mut json["federates"][index])
        {
            federate.extend(more);
        }
    }
    json["interactions_sent"] = overview.interactions_sent.iter().cloned().collect();
    json
}

/// Every class with the number of its own objects.
fn classes(subject: &mut dyn Subject) -> Result<Value> {
    let mut found = subject.scan(Scan::default())?;
    let (objects, interactions) = (found.model.objects(), found.model.interactions());
    for class in objects.classes() {
        found.counts.entry(objects.class_name(class)?.into()).or_default();
    }
    let interactions: Vec<_> =
        interactions.classes().filter_map(|own| interactions.class_name(own).ok()).collect();
    Ok(json!({ "objects": found.counts, "interactions": interactions }))
}

fn summary(row: &ObjectRow) -> Value {
    let owners: std::collections::BTreeSet<_> =
        row.attributes.iter().filter_map(|own| own.owner.as_ref()).collect();
    json!({ "id": id_of(row.object), "name": row.name, "class": row.class, "owners": owners })
}

fn details(model: &Model, row: &ObjectRow) -> Value {
    let attribute = |AttributeRow { name, owner, regions, value }: &AttributeRow| {
        let mut json = json!({ "name": name, "owner": owner, "regions": regions, "leaves": [] });
        if let Some(raw) = value {
            json["dataType"] = json!(raw.data_type);
            match values::decode(model, raw) {
                Ok(value) => json["leaves"] = json!(values::leaves(name, &value)),
                Err(reason) => {
                    json["undecoded"] = json!({ "hex": values::shortened(hex::encode(&*raw.bytes)), "reason": reason })
                }
            }
        }
        json
    };
    let mut json = summary(row);
    json["attributes"] = row.attributes.iter().map(attribute).collect();
    json
}

pub(super) fn entry_json(model: &Model, entry: &LogEntry) -> Value {
    let values = entry.values.iter().map(|(name, raw)| (name, values::text(model, raw)));
    json!({
        "kind": entry.kind,
        "federate": entry.federate,
        "name": entry.name,
        "time": entry.time.map(time_json),
        "details": entry.details,
        "values": Value::from_iter(values),
    })
}
