//! An executive's state in Prometheus's text format.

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

fn render(executive: &Executive) -> String {
    let (counters, status, mut page) = (executive.counters(), executive.status(), String::new());
    let mut family = |name: &str, kind: &str, help: &str, samples: Vec<(String, f64)>| {
        _ = writeln!(page, "# HELP muster_{name} {help}\n# TYPE muster_{name} {kind}");
        samples
            .iter()
            .for_each(|(labels, value)| _ = writeln!(page, "muster_{name}{labels} {value}"));
    };
    for (name, help, value) in [
        ("requests_total", "Requests carried out or refused.", counters.requests),
        ("received_bytes_total", "Bytes of requests.", counters.bytes_received),
        ("sent_bytes_total", "Bytes of callbacks and replies.", counters.bytes_sent),
        ("refused_connections_total", "Connections refused.", counters.connections_refused),
        ("lost_federates_total", "Federates that left without resigning.", counters.federates_lost),
        ("pauses_total", "Times a sender was paused for a slow reader.", counters.pauses),
    ] {
        family(name, "counter", help, vec![(String::new(), value as f64)]);
    }
    let per_federation = |value: fn(&FederationStatus) -> u64| {
        let sample = |f: &FederationStatus| {
            (format!("{{{}}}", label("federation", &f.name)), value(f) as f64)
        };
        status.federations.iter().map(sample).collect()
    };
    family("federates", "gauge", "Members.", per_federation(|f| f.federates.len() as u64));
    family("objects", "gauge", "Objects.", per_federation(|f| f.objects));
    family("regions", "gauge", "Regions.", per_federation(|f| f.regions));
    let per_federate = |value: fn(&FederateStatus) -> f64| {
        let members = status
            .federations
            .iter()
            .flat_map(|f| f.federates.iter().map(move |member| (f, member)));
        let labels = |federation, federate| {
            format!("{{{},{}}}", label("federation", federation), label("federate", federate))
        };
        members.map(|(f, member)| (labels(&f.name, &member.name), value(member))).collect()
    };
    family(
        "federate_time",
        "gauge",
        "The logical time last granted.",
        per_federate(|f| f.time.as_f64()),
    );
    family(
        "federate_waiting_for",
        "gauge",
        "Members that hold it up.",
        per_federate(|f| f.waiting_for.len() as f64),
    );
    family(
        "federate_queued",
        "gauge",
        "Callbacks that wait for its advance.",
        per_federate(|f| f.queued as f64),
    );
    family(
        "federate_unread_bytes",
        "gauge",
        "Bytes it has not read.",
        per_federate(|f| f.unread_bytes as f64),
    );
    page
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
