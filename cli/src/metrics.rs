//! Serves an executive's state in Prometheus's text format.
//!
//! A *counter* only ever grows, and is for the whole executive. A *gauge* is a present value, with one
//! sample for each federation or federate. Their names come from peers, and stay inside their labels.

use std::fmt::Write;
use std::sync::Weak;

use axum::http::header::CONTENT_TYPE;
use muster_gateway::Result;
use muster_gateway::sdk::executive::Executive;
use muster_gateway::sdk::{FederateStatus, FederationStatus};

pub(crate) fn serve(address: &str, executive: Weak<Executive>) -> Result<()> {
    let page = move || {
        let text = executive.upgrade().map_or(String::new(), |executive| render(&executive));
        async { ([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text) }
    };
    let bound = crate::http::serve(
        address,
        axum::Router::new().route("/metrics", axum::routing::get(page)),
    )?;
    tracing::info!("metrics are at http://{bound}/metrics");
    Ok(())
}

fn label(name: &str, value: &str) -> String {
    format!("{name}=\"{}\"", value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}

/// The text of the page, as it is written.
struct Page {
    federations: Vec<FederationStatus>,
    text: String,
}

impl Page {
    fn declare(&mut self, name: &str, kind: &str, help: &str) {
        _ = writeln!(self.text, "# HELP muster_{name} {help}\n# TYPE muster_{name} {kind}");
    }

    fn counter(&mut self, name: &str, help: &str, value: u64) {
        self.declare(name, "counter", help);
        _ = writeln!(self.text, "muster_{name} {value}");
    }

    fn federation_gauge(&mut self, name: &str, help: &str, value: fn(&FederationStatus) -> u64) {
        self.declare(name, "gauge", help);
        for federation in &self.federations {
            let labels = label("federation", &federation.name);
            _ = writeln!(self.text, "muster_{name}{{{labels}}} {}", value(federation));
        }
    }

    fn federate_gauge(&mut self, name: &str, help: &str, value: fn(&FederateStatus) -> f64) {
        self.declare(name, "gauge", help);
        for federation in &self.federations {
            for federate in &federation.federates {
                let labels =
                    [label("federation", &federation.name), label("federate", &federate.name)];
                _ = writeln!(
                    self.text,
                    "muster_{name}{{{}}} {}",
                    labels.join(","),
                    value(federate)
                );
            }
        }
    }
}

fn render(executive: &Executive) -> String {
    let counters = executive.counters();
    let mut page = Page { federations: executive.status().federations, text: String::new() };
    for (name, help, value) in [
        ("requests_total", "Requests carried out or refused.", counters.requests),
        ("received_bytes_total", "Bytes of requests.", counters.bytes_received),
        ("sent_bytes_total", "Bytes of callbacks and replies.", counters.bytes_sent),
        ("refused_connections_total", "Connections refused.", counters.connections_refused),
        ("shared_connections_total", "Connections through memory.", counters.shared_connections),
        ("lost_federates_total", "Federates that left without resigning.", counters.federates_lost),
        ("pauses_total", "Times a sender was paused for a slow reader.", counters.pauses),
    ] {
        page.counter(name, help, value);
    }
    page.federation_gauge("federates", "Members.", |federation| federation.federates.len() as u64);
    page.federation_gauge("objects", "Objects.", |federation| federation.objects);
    page.federation_gauge("regions", "Regions.", |federation| federation.regions);
    page.federate_gauge("federate_time", "The logical time last granted.", |federate| {
        federate.time.as_f64()
    });
    page.federate_gauge("federate_waiting_for", "Members that hold it up.", |federate| {
        federate.waiting_for.len() as f64
    });
    page.federate_gauge("federate_queued", "Callbacks that wait for its advance.", |federate| {
        federate.queued as f64
    });
    page.federate_gauge("federate_unread_bytes", "Bytes it has not read.", |federate| {
        federate.unread_bytes as f64
    });
    page.text
}

#[cfg(test)]
mod tests {
    use muster_gateway::sdk::blocking::Connection;
    use muster_gateway::sdk::{Federation, Join};

    use super::*;

    #[test]
    fn a_name_stays_inside_its_label() {
        let executive = Executive::start(Default::default()).unwrap();
        let join = Join::or_create(Federation::new("f"), "a\"} 1\nforged\\");
        let _member = Connection::embedded(&executive).unwrap().join(join).unwrap();
        let expected = r#"muster_federate_time{federation="f",federate="a\"} 1\nforged\\"} 0"#;
        assert!(render(&executive).lines().any(|line| line == expected));
    }
}
