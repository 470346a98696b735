//! `muster status`.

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
        terminal.print(
            &json!({
                "federations": status.federations.iter().map(federation_json).collect::<Value>(),
            }),
            &status,
        )
    }
}

pub(crate) fn federation_json(f: &FederationStatus) -> Value {
    let number = |time: Time| match time {
        Time::Integer(time) => json!(time),
        Time::Float(time) => json!(time),
    };
    let federate = |f: &FederateStatus| {
        json!({
            "name": f.name, "federate_type": f.federate_type, "time": number(f.time),
            "requested": f.requested.map(number), "lookahead": f.lookahead.map(number),
            "constrained": f.constrained, "waiting_for": f.waiting_for,
            "sent_ahead": f.sent_ahead, "queued": f.queued, "unread_bytes": f.unread_bytes,
        })
    };
    json!({
        "name": f.name, "federates": f.federates.iter().map(federate).collect::<Value>(),
        "sync_points": f.sync_points, "saving": f.saving, "restoring": f.restoring,
        "objects": f.objects, "regions": f.regions,
    })
}
