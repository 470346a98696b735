//! `muster status` asks an executive who waits for whom.
//!
//! It connects without joining, so it changes nothing in any federation. The viewer shows a
//! federation's status in the same JSON.

use clap::Args;
use muster_gateway::Result;
use muster_gateway::sdk::blocking::Connection;
use muster_gateway::sdk::{FederateStatus, FederationStatus, Time};
use serde_json::{Value, json};

use crate::invite::InviteFlag;
use crate::terminal::Terminal;

/// Show an executive's federations, their times and queues, and who waits for whom
#[derive(Args)]
#[command(after_help = "Example:\n  muster status --invite run.invite --json")]
pub(crate) struct Status {
    #[command(flatten)]
    invite: InviteFlag,
}

impl Status {
    pub(crate) fn execute(self, terminal: &Terminal) -> Result<()> {
        let status = Connection::open(&self.invite.read()?)?.status()?;
        let federations: Value = status.federations.iter().map(federation_json).collect();
        terminal.print(&json!({ "federations": federations }), &status)
    }
}

pub(crate) fn federation_json(federation: &FederationStatus) -> Value {
    json!({
        "name": federation.name,
        "federates": federation.federates.iter().map(federate_json).collect::<Value>(),
        "sync_points": federation.sync_points,
        "saving": federation.saving,
        "restoring": federation.restoring,
        "objects": federation.objects,
        "regions": federation.regions,
    })
}

fn federate_json(federate: &FederateStatus) -> Value {
    json!({
        "name": federate.name,
        "federate_type": federate.federate_type,
        "time": time_json(federate.time),
        "requested": federate.requested.map(time_json),
        "lookahead": federate.lookahead.map(time_json),
        "constrained": federate.constrained,
        "waiting_for": federate.waiting_for,
        "sent_ahead": federate.sent_ahead,
        "queued": federate.queued,
        "unread_bytes": federate.unread_bytes,
    })
}

pub(crate) fn time_json(time: Time) -> Value {
    match time {
        Time::Integer(time) => json!(time),
        Time::Float(time) => json!(time),
    }
}
