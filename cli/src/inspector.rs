//! `muster inspect` looks inside an executive's federations. The viewer shows the same on a page.
//!
//! A [`Subject`] answers the questions: a live federation, or a recording of one. Values are decoded
//! here and not in the executive, whose time belongs to the members.

mod live;
mod plan;
mod recorded;
mod routes;
mod subject;
mod text;
mod values;

use std::time::Duration;

use clap::Args;
pub(crate) use live::Live;
use muster_gateway::sdk::blocking::Connection;
use muster_gateway::sdk::fom::Model;
use muster_gateway::sdk::inspection::{LogEntry, LogRequest, ObjectRow, Scan};
use muster_gateway::{Error, Result};
pub(crate) use recorded::Recorded;
pub(crate) use routes::{Parameters, answer};
use serde_json::{Map, Value, json};
pub(crate) use subject::Subject;

use crate::invite::InviteFlag;
use crate::terminal::Terminal;

const LOG_INTERVAL: Duration = Duration::from_millis(50);

/// Look inside an executive's federations: federates, objects and values, a log, or why one hears nothing
#[derive(Args)]
#[command(after_help = "Examples:
  muster inspect --invite run.invite --class Vehicle --json
  muster inspect --invite run.invite --why-not radar Tank-7
  muster inspect --invite run.invite --calls radar --search refusal")]
pub(crate) struct Inspect {
    #[command(flatten)]
    invite: InviteFlag,
    /// Only this federation
    #[arg(long, value_name = "NAME")]
    federation: Option<String>,
    /// Only the objects of this class and its subclasses
    #[arg(long, value_name = "CLASS", conflicts_with = "mode")]
    class: Option<String>,
    /// Only the objects whose names contain this, or the lines of a log that do
    #[arg(
        long,
        value_name = "TEXT",
        default_value = "",
        hide_default_value = true,
        conflicts_with = "why_not"
    )]
    search: String,
    /// Say why a federate hears nothing of an object, or of a class of objects or interactions
    #[arg(long, num_args = 2, value_names = ["FEDERATE", "NAME"], group = "mode", action = clap::ArgAction::Set)]
    why_not: Vec<String>,
    /// Print interactions as they are sent, until the federation ends or Ctrl-C
    #[arg(long, group = "mode")]
    interactions: bool,
    /// Print a federate's calls, callbacks and refusals, until the federation ends or Ctrl-C
    #[arg(long, value_name = "FEDERATE", group = "mode")]
    calls: Option<String>,
}

impl Inspect {
    pub(crate) fn execute(self, terminal: &Terminal) -> Result<()> {
        let mut connection = Connection::open(&self.invite.read()?)?;
        let names = match &self.federation {
            Some(name) => vec![name.clone()],
            None => connection.status()?.federations.into_iter().map(|own| own.name).collect(),
        };
        if self.why_not.is_empty() && !self.interactions && self.calls.is_none() {
            return self.list(connection, &names, terminal);
        }
        let mut live = match &names[..] {
            [only] => Live::new(connection, only),
            [] => return Err(Error::Input("the executive has no federation".into())),
            _ => return Err(Error::Input(format!("choose one of {names:?} with --federation"))),
        };
        match &self.why_not[..] {
            [federate, name] => {
                let verdict = live.why_not(federate, name)?;
                terminal.print(&verdict, format_args!("{}\n", text::plain(&verdict.explanation)))
            }
            _ => self.follow(&mut live, terminal),
        }
    }

    fn list(&self, connection: Connection, names: &[String], terminal: &Terminal) -> Result<()> {
        let mut live = Live::new(connection, "");
        let mut federations = Vec::new();
        let mut first_refusal = None;
        for name in names {
            live.turn_to(name);
            let (class, search) = (self.class.clone(), self.search.clone());
            let scan = Scan { class, search, most_rows: u64::MAX, ..Scan::default() };
            let mut json = routes::overview_json(&live.overview()?);
            let found = match live.scan(scan) {
                Err(error) if live.lacked_a_name() => {
                    first_refusal.get_or_insert(error);
                    continue;
                }
                outcome => outcome?,
            };
            json["classes"] = json!(found.counts);
            json["objects"] = found.rows.iter().map(|row| object_json(&found.model, row)).collect();
            federations.push(json);
        }
        if federations.is_empty()
            && let Some(error) = first_refusal
        {
            return Err(error);
        }
        terminal.print(&json!({ "federations": federations }), text::Federations(&federations))
    }

    fn follow(&self, live: &mut Live, terminal: &Terminal) -> Result<()> {
        let control = terminal.control();
        let reader = ring::rand::generate(&ring::rand::SystemRandom::new());
        let reader = reader.map_or(0, |random| u64::from_le_bytes(random.expose()));
        let request =
            LogRequest { reader, federate: self.calls.clone(), search: self.search.clone() };
        live.model()?;
        live.log(request.clone())?;
        match &self.calls {
            Some(name) if live.overview()?.federates.iter().all(|own| own.name != *name) => {
                tracing::warn!("listening, although {name:?} has not joined");
            }
            _ => tracing::info!("listening"),
        }
        while control.check().is_ok() {
            std::thread::sleep(LOG_INTERVAL);
            let log = match live.log(request.clone()) {
                Err(_) if live.has_ended() => {
                    tracing::info!("the federation has ended");
                    break;
                }
                outcome => outcome?,
            };
            if log.entries.is_empty() && log.skipped == 0 {
                continue;
            }
            let model = live.model()?;
            for entry in &log.entries {
                let mut json = routes::entry_json(&model, entry);
                let line = text::log_line(&json);
                set_values(&mut json, &model, entry);
                terminal.print(&json, line)?;
            }
            if log.skipped > 0 {
                let text = format_args!("and at least {} more, too quick to show\n", log.skipped);
                terminal.print(&json!({ "kind": "skipped", "count": log.skipped }), text)?;
            }
        }
        Ok(())
    }
}

/// Gives an entry's values as JSON, in place of the text that the page has.
fn set_values(json: &mut Value, model: &Model, entry: &LogEntry) {
    let (mut decoded, mut undecoded) = (Map::new(), Map::new());
    for (name, raw) in &entry.values {
        let (value, reason) = values::json(model, raw);
        decoded.insert(name.clone(), value);
        undecoded.extend(reason.map(|reason| (name.clone(), reason.into())));
    }
    json["values"] = decoded.into();
    json["undecoded"] = undecoded.into();
}

fn object_json(model: &Model, row: &ObjectRow) -> Value {
    let [mut attributes, mut owners, mut regions, mut undecoded] = [(); 4].map(|()| Map::new());
    for attribute in &row.attributes {
        let name = || attribute.name.clone();
        let (value, reason) =
            attribute.value.as_ref().map(|raw| values::json(model, raw)).unwrap_or_default();
        attributes.insert(name(), value);
        owners.insert(name(), json!(attribute.owner));
        undecoded.extend(reason.map(|reason| (name(), reason.into())));
        if !attribute.regions.is_empty() {
            regions.insert(name(), json!(attribute.regions));
        }
    }
    json!({
        "name": row.name,
        "class": row.class,
        "attributes": attributes,
        "owners": owners,
        "regions": regions,
        "undecoded": undecoded,
    })
}
